//! The plain files that stand for a release: package lists, native indexes, images and checksums.

use oldstock_schemas::{Error, FileName, Package, Result, printable};

use super::snapshot::Release;
use crate::ecosystems::{FORMATS, format_named};
use crate::traits::native::Served;

/// The folder of a release that holds its images.
const IMAGES: &str = "images";
/// The hashes of the images, for `sha256sum -c`. It lies both at the top and among the images.
const CHECKSUMS: &str = "SHA256SUMS";
/// The two lists of packages in each ecosystem's folder.
const JSON_LIST: &str = "index.json";
const TEXT_LIST: &str = "index.txt";

impl Release {
    /// Every path. A list comes after the files that it names.
    pub fn paths(&self) -> Vec<String> {
        let mut paths = Vec::new();
        for name in self.snapshot.images.keys() {
            paths.push(format!("{IMAGES}/{name}"));
        }

        for format in FORMATS {
            let folder = format.name();
            if let Some(routes) = format.native_routes() {
                for path in routes.paths(&self.packages) {
                    paths.push(format!("{folder}/{path}"));
                }
            }
            paths.push(format!("{folder}/{JSON_LIST}"));
            paths.push(format!("{folder}/{TEXT_LIST}"));
        }

        paths.push(format!("{IMAGES}/{CHECKSUMS}"));
        paths.push(CHECKSUMS.to_owned());
        paths
    }

    /// The file at `path`, if there is one.
    pub fn file(&self, path: &str) -> Result<Option<Served>> {
        let (folder, rest) = path.split_once('/').unwrap_or(("", path));
        match (folder, rest) {
            ("", CHECKSUMS) => Ok(Some(self.checksums(&format!("{IMAGES}/")))),
            (IMAGES, CHECKSUMS) => Ok(Some(self.checksums(""))),
            (IMAGES, name) => Ok(self.image(name)),
            (ecosystem, path) => self.ecosystem_file(ecosystem, path),
        }
    }

    /// A line for each image. `prefix` leads from the list's own folder to the images.
    fn checksums(&self, prefix: &str) -> Served {
        let mut text = String::new();
        for (name, image) in &self.snapshot.images {
            text += &format!("{}  {prefix}{name}\n", image.blob.sha256);
        }
        Served::Bytes(text.into_bytes())
    }

    fn image(&self, name: &str) -> Option<Served> {
        // No image has a name that is not valid.
        let name: FileName = name.parse().ok()?;
        let image = self.snapshot.images.get(&name)?;
        Some(Served::Blob(image.blob))
    }

    fn ecosystem_file(&self, ecosystem: &str, path: &str) -> Result<Option<Served>> {
        let Some(format) = format_named(ecosystem) else {
            return Ok(None);
        };

        match path {
            JSON_LIST => Ok(Some(json_list(self.packages.of(ecosystem))?)),
            TEXT_LIST => Ok(Some(text_list(self.packages.of(ecosystem)))),
            _ => match format.native_routes() {
                Some(routes) => routes.file(&self.packages, path),
                None => Ok(None),
            },
        }
    }
}

fn json_list(packages: &[Package]) -> Result<Served> {
    let records: Vec<Package> = packages.iter().map(Package::without_files).collect();
    let mut json = serde_json::to_vec(&records).map_err(Error::internal)?;
    json.push(b'\n');
    Ok(Served::Bytes(json))
}

/// A line for each package, with tabs between its fields.
fn text_list(packages: &[Package]) -> Served {
    let mut text = String::new();
    for package in packages {
        text += &format!(
            "{}\t{}\t{}\t{}\t{}\n",
            package.name,
            package.version,
            package.sha256,
            package.size,
            printable(&package.description)
        );
    }
    Served::Bytes(text.into_bytes())
}
