//! The files that are to be sent, read and encoded.

use std::io::Read;
use std::path::{Path, PathBuf};

use oldstock_formats::{
    FileEntry, ImpExportFile, imp_export_file, z88_application_is_compressed, z88_application_parts,
};
use oldstock_schemas::{Error, ErrorKind, Result};

/// A file lies on one device, and the largest RAM card has this size.
const LARGEST_FILE: u64 = 1 << 20;

const APPLICATION_ENDING: &str = ".app";
const ZIPPED_APPLICATION_ENDING: &str = ".app.zip";

pub(super) struct OutgoingFile {
    /// Its name on the Z88.
    pub(super) name: String,
    pub(super) size: usize,
    pub(super) encoded: ImpExportFile,
}

/// A RAM application, by the name of its `.app` file on the Z88.
pub(super) enum Application {
    WithParts(String),
    Compressed(String),
}

#[derive(Default)]
pub(super) struct Batch {
    pub(super) files: Vec<OutgoingFile>,
    /// The first RAM application among them.
    pub(super) application: Option<Application>,
}

impl Batch {
    /// Reads entries that are each `FILE` or `FILE=NAME`, and reports all that are wrong.
    pub(super) fn read(entries: &[String]) -> Result<Self> {
        let mut batch = Self::default();
        let mut errors = Vec::new();
        for entry in entries {
            if let Err(error) = batch.add_entry(entry) {
                errors.push(error);
            }
        }

        Error::all(errors)?;
        Ok(batch)
    }

    fn add_entry(&mut self, entry: &str) -> Result<()> {
        let (path, name) = split_entry(entry);
        let content = read_file(path)?;
        if has_ending(&name, ZIPPED_APPLICATION_ENDING) {
            return Err(Error::new("the Z88 cannot install from a zip")
                .at(path.display())
                .hint("unpack it, and send the .app"));
        }
        self.add(path, &name, &content)?;

        let parts = z88_application_parts(&content);
        if z88_application_is_compressed(&content) {
            self.application
                .get_or_insert(Application::Compressed(name));
        } else if parts > 0 && has_ending(&name, APPLICATION_ENDING) {
            self.add_parts(path, &name, parts)?;
            self.application.get_or_insert(Application::WithParts(name));
        } else if parts > 0 && has_ending(&file_name(path), APPLICATION_ENDING) {
            let cause = format!("as `{name}` it could not be installed");
            return Err(Error::new(cause)
                .at(path.display())
                .hint("give it a name that ends with .app"));
        }
        Ok(())
    }

    /// Adds the files from `.ap0` on that lie beside `app_file`, which is sent as `app_name`.
    fn add_parts(&mut self, app_file: &Path, app_name: &str, count: usize) -> Result<()> {
        let stem = &app_name[..app_name.len() - APPLICATION_ENDING.len()];
        for part in 0..count {
            let ending = format!("ap{part}");
            let path = find_part(app_file, &ending)?;
            self.add(&path, &format!("{stem}.{ending}"), &read_file(&path)?)?;
        }
        Ok(())
    }

    fn add(&mut self, path: &Path, name: &str, content: &[u8]) -> Result<()> {
        let encoded = imp_export_file(name, content).map_err(|error| error.at(path.display()))?;

        // The Z88 ignores letter case, and would write one file over the other.
        let mut earlier = self.files.iter();
        let Some(namesake) = earlier.find(|file| file.name.eq_ignore_ascii_case(name)) else {
            self.files.push(OutgoingFile {
                name: name.to_owned(),
                size: content.len(),
                encoded,
            });
            return Ok(());
        };

        // `NAME.ap*` names the parts that the `.app` brings along too.
        if namesake.encoded == imp_export_file(&namesake.name, content)? {
            return Ok(());
        }
        Err(
            Error::new(format!("two files would be called `{name}` on the Z88"))
                .at(path.display())
                .hint("give one another name as FILE=NAME"),
        )
    }
}

/// The file that an entry names, and its name on the Z88.
fn split_entry(entry: &str) -> (&Path, String) {
    let entry = FileEntry::parse(entry);
    let path = Path::new(entry.file);
    let name = entry.name.unwrap_or("");

    // With only a device or a directory, the file keeps its own name there.
    if name.is_empty() || name.ends_with('/') {
        return (path, format!("{name}{}", file_name(path)));
    }
    (path, name.to_owned())
}

fn has_ending(name: &str, ending: &str) -> bool {
    name.to_ascii_lowercase().ends_with(ending)
}

/// A path with no name gives the empty one, which is refused like any other bad name.
fn file_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().into_owned()
}

/// A part beside its `.app` file. Sets from the time of DOS have their names in capitals.
fn find_part(app_file: &Path, ending: &str) -> Result<PathBuf> {
    for spelling in [ending.to_owned(), ending.to_ascii_uppercase()] {
        let path = app_file.with_extension(spelling);
        if fs_err::exists(&path)? {
            return Ok(path);
        }
    }

    Err(Error::new(format!("its .{ending} is missing"))
        .at(app_file.display())
        .of_kind(ErrorKind::NotFound)
        .hint("put that file beside it"))
}

fn read_file(path: &Path) -> Result<Vec<u8>> {
    if path.is_dir() {
        return Err(
            Error::new("it is a folder, and Imp-Export makes no directories")
                .at(path.display())
                .hint("name the files in it"),
        );
    }

    // One byte over the limit is enough to tell that a file is too large.
    let mut content = Vec::new();
    let file = fs_err::File::open(path)?;
    file.take(LARGEST_FILE + 1).read_to_end(&mut content)?;
    if content.len() as u64 > LARGEST_FILE {
        return Err(
            Error::new("it is larger than the 1 MB of the largest RAM card").at(path.display()),
        );
    }
    Ok(content)
}
