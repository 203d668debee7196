//! A release, and the plain files that stand for it: package lists, native indexes, images and checksums.

pub(crate) mod resolve;
pub(crate) mod set;
mod withdrawn;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use oldstock_schemas::{
    BlobRef, Error, FileName, Index, Package, Result, Snapshot, SnapshotImage, Stored, Withdrawals,
};

use crate::ecosystems::{FORMATS, format_named};
use crate::release::set::{ChangeKind, PackageSet};
pub use crate::traits::native::Served;

/// A snapshot with its packages. As a tree of files it is the same from a server and from a static host.
#[derive(Debug)]
#[non_exhaustive]
pub struct Release {
    /// The snapshot's blob, whose hash is its ID.
    pub blob: BlobRef,
    /// The snapshot.
    pub snapshot: Snapshot,
    /// Its packages.
    pub packages: PackageSet,
    /// The notices about what [`Release::without_withdrawn`] has taken out of it.
    pub withdrawn: Withdrawals,
}

impl Release {
    /// Reads a snapshot's bytes, and through `read` its indexes.
    pub fn load(bytes: &[u8], read: impl Fn(BlobRef) -> Result<Vec<u8>>) -> Result<Self> {
        let blob = BlobRef::of(bytes);
        let load = || {
            let (snapshot, mut packages) = (Snapshot::from_json(bytes)?, Vec::new());
            for index in snapshot.indexes.values().flatten() {
                packages.extend(Index::from_json(&read(*index)?)?.packages);
            }
            Ok(Self {
                blob,
                snapshot,
                packages: PackageSet::new(packages),
                withdrawn: Withdrawals::default(),
            })
        };
        load().map_err(|error: Error| error.at(format!("snapshot {}", blob.sha256.short())))
    }

    /// Every blob that the release is made of, itself included.
    pub fn blobs(&self) -> BTreeSet<BlobRef> {
        let (indexes, images) = (
            self.snapshot.indexes.values().flatten().copied(),
            self.snapshot.images.values(),
        );
        let packages = self.packages.all().iter().flat_map(Package::blobs);
        indexes
            .chain(images.flat_map(SnapshotImage::blobs))
            .chain(packages)
            .chain([self.blob])
            .collect()
    }

    /// The images that differ from here to `other`.
    pub fn image_changes<'a>(&'a self, other: &'a Release) -> BTreeMap<&'a FileName, ChangeKind> {
        let (before, after) = (&self.snapshot.images, &other.snapshot.images);
        let kind = |name: &'a FileName| match (before.get(name), after.get(name)) {
            (None, _) => Some((name, ChangeKind::Added)),
            (_, None) => Some((name, ChangeKind::Removed)),
            (old, new) => (old != new).then_some((name, ChangeKind::Changed)),
        };
        before.keys().chain(after.keys()).filter_map(kind).collect()
    }

    /// Every path. A list comes after the files that it names.
    pub fn paths(&self) -> Vec<String> {
        let mut paths: Vec<String> = self
            .snapshot
            .images
            .keys()
            .map(|name| format!("images/{name}"))
            .collect();
        for format in FORMATS {
            let lists = ["index.json", "index.txt"].map(str::to_owned);
            let routes = format.native_routes().into_iter();
            let own = routes
                .flat_map(|routes| routes.paths(&self.packages))
                .chain(lists);
            paths.extend(own.map(|path| format!("{}/{path}", format.name())));
        }
        paths.extend(["images/SHA256SUMS", "SHA256SUMS"].map(str::to_owned));
        paths
    }

    /// The file at `path`, if there is one.
    pub fn file(&self, path: &str) -> Result<Option<Served>> {
        let (top, rest) = path.split_once('/').unwrap_or(("", path));
        let packages = self.packages.of(top);
        let mut text = String::new();
        match (top, format_named(top), rest) {
            ("" | "images", _, "SHA256SUMS") => {
                let folder = if top.is_empty() { "images/" } else { "" };
                for (name, image) in &self.snapshot.images {
                    writeln!(text, "{}  {folder}{name}", image.blob.sha256).map_err(Error::new)?;
                }
            }
            ("images", _, name) => {
                let image = name
                    .parse()
                    .ok()
                    .and_then(|name| self.snapshot.images.get(&name));
                return Ok(image.map(|image| Served::Blob(image.blob)));
            }
            (_, None, _) => return Ok(None),
            (_, Some(_), "index.json") => {
                text = serde_json::to_string(
                    &packages
                        .iter()
                        .map(Package::without_files)
                        .collect::<Vec<_>>(),
                )
                .map_err(Error::new)?
                    + "\n"
            }
            (_, Some(_), "index.txt") => {
                for package in packages {
                    let (name, version, about) =
                        (&package.name, &package.version, &package.description);
                    let about = oldstock_schemas::printable(about);
                    writeln!(
                        text,
                        "{name}\t{version}\t{}\t{}\t{about}",
                        package.sha256, package.size
                    )
                    .map_err(Error::new)?;
                }
            }
            (_, Some(format), _) => {
                return match format.native_routes() {
                    Some(routes) => routes.file(&self.packages, rest),
                    None => Ok(None),
                };
            }
        }
        Ok(Some(Served::Bytes(text.into_bytes())))
    }
}
