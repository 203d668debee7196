//! Finding packages in a tree and reading them into records and blobs.
//!
//! 1. [`PackageReader::find`] looks at a folder's listing, and gives a [`Site`] for each place that may
//!    hold a package. The site's [`Scope`] tells the walk how much of the tree it takes up.
//! 2. [`PackageReader::read`] turns a site into a [`Reading`]: errors, warnings, and a [`Found`] for each
//!    sound package.
//! 3. A `Found` has the package's record, and the [`Content`] of its blob. That is one [`Part`] or a tar of
//!    several (the two cases of `Source`), and a part is bytes in memory or a file of the tree. Files are
//!    copied only when the caller writes the blob, so a package need not fit in memory.

use std::collections::BTreeMap;
use std::io::{self, Write};

use oldstock_schemas::{
    Error, ErrorKind, Limits, Package, RelPath, Result, Sha256, Unportable, Warning,
};
use serde::{Deserialize, Serialize};

use super::identity::Identity;
use crate::ecosystems::{FORMATS, format_named};
use crate::files::archive::canonical::TarWriter;
use crate::files::tree::{Kind, Located, Tree};

/// The buffer through which a whole file is copied into its blob.
const COPY_BUFFER: usize = 256 * 1024;

/// The most characters that [`plain_name`] keeps.
const LONGEST_PLAIN_NAME: usize = 100;

/// Finds an ecosystem's packages among files, and reads them.
pub(crate) trait PackageReader: Identity {
    /// What marks a package, for the error about a file that is none.
    fn looked_for(&self) -> &'static str;

    /// The places in one folder that may hold a package. `entries` is the folder's listing.
    fn find(
        &self,
        tree: &dyn Tree,
        folder: &RelPath,
        entries: &[(RelPath, Kind)],
        limits: &Limits,
    ) -> Vec<Site>;

    /// Whether a file that the user named is worth reading whatever it is called.
    fn tries_any_file(&self) -> bool {
        false
    }

    /// Reads a site into records and blobs. An error that has no place is given the site's.
    fn read(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading>;

    /// Like `read`, with the further rules that an author should hear about.
    fn check(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        self.read(tree, site, limits)
    }

    /// Like `read`, where the tree is the content of a blob that `read` once gave.
    fn read_stored(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        self.read(tree, site, limits)
    }

    /// What the blobs that `read` gives are.
    fn blob_kind(&self) -> BlobKind {
        BlobKind::CanonicalTar
    }

    /// The roles of the attachments that `read` takes from files beside a package, and not from the package.
    fn supplied_attachments(&self) -> &'static [&'static str] {
        &[]
    }

    /// How a fetched blob is named.
    fn file_stem(&self) -> FileStem {
        FileStem::NameAndVersion
    }
}

/// What the blob of a package is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum BlobKind {
    /// A canonical tar of the package's files.
    CanonicalTar,
    /// The one file that the package came as.
    File { ending: &'static str },
}

impl BlobKind {
    /// The ending of a fetched blob.
    pub(crate) fn ending(self) -> &'static str {
        match self {
            Self::CanonicalTar => "tar",
            Self::File { ending } => ending,
        }
    }
}

/// What comes before the ending in the name of a fetched blob.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileStem {
    /// The package's name, version and variant.
    NameAndVersion,
    /// The package's name alone.
    Name,
}

/// How much of a tree a site takes up.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// Some files of a folder.
    Files,
    /// A folder and all below it.
    Folder,
    /// A folder, below which further packages of the same ecosystem may lie.
    NestingFolder,
    /// Something that is no package itself, such as the index of a bundle. Packages may lie below it.
    Signpost,
}

/// A place that may hold a package.
#[derive(Clone)]
pub struct Site {
    reader: &'static dyn PackageReader,
    scope: Scope,
    /// The file or folder that stands for the package.
    pub(crate) path: RelPath,
    /// The files by which a user may name it.
    pub(crate) files: Vec<RelPath>,
    /// Files beside it that affect how it is read, such as a sidecar.
    pub(crate) companions: Vec<RelPath>,
}

impl Site {
    /// A package that is one file, or a few beside each other.
    pub(crate) fn file(reader: &'static dyn PackageReader, path: RelPath) -> Self {
        Self {
            reader,
            scope: Scope::Files,
            files: vec![path.clone()],
            path,
            companions: Vec::new(),
        }
    }

    /// A package that is a folder. `files` are those in it that show this, such as its index.
    pub(crate) fn folder(
        reader: &'static dyn PackageReader,
        scope: Scope,
        path: RelPath,
        files: Vec<RelPath>,
    ) -> Self {
        Self {
            reader,
            scope,
            path,
            files,
            companions: Vec::new(),
        }
    }

    pub(crate) fn with_companions(self, companions: Vec<RelPath>) -> Self {
        Self { companions, ..self }
    }

    /// The sites of every ecosystem in one folder, whose listing is `entries`.
    pub fn find(
        tree: &dyn Tree,
        folder: &RelPath,
        entries: &[(RelPath, Kind)],
        limits: &Limits,
    ) -> Vec<Site> {
        FORMATS
            .iter()
            .flat_map(|format| format.find(tree, folder, entries, limits))
            .collect()
    }

    /// The ways to read a file whose name gives nothing away.
    pub fn guesses(file: &RelPath) -> Vec<Site> {
        FORMATS
            .iter()
            .filter(|format| format.tries_any_file())
            .map(|format| Site::file(*format, file.clone()))
            .collect()
    }

    /// The ecosystem's name.
    pub fn ecosystem(&self) -> &'static str {
        self.reader.name()
    }

    /// The file or folder that stands for the package.
    pub fn path(&self) -> &RelPath {
        &self.path
    }

    /// How much of the tree it takes up.
    pub fn scope(&self) -> Scope {
        self.scope
    }

    /// The files by which a user may name it.
    pub fn files(&self) -> &[RelPath] {
        &self.files
    }

    /// Files beside it that affect how it is read.
    pub fn companions(&self) -> &[RelPath] {
        &self.companions
    }

    /// Reads what is there.
    pub fn read(&self, tree: &dyn Tree, limits: &Limits) -> Reading {
        self.conclude(self.reader.read(tree, self, limits), tree)
    }

    /// Reads what is there, and applies the further rules for authors.
    pub fn check(&self, tree: &dyn Tree, limits: &Limits) -> Reading {
        self.conclude(self.reader.check(tree, self, limits), tree)
    }

    /// Reads what is there, where the tree is the content of one of this ecosystem's blobs.
    pub fn read_stored(&self, tree: &dyn Tree, limits: &Limits) -> Reading {
        self.conclude(self.reader.read_stored(tree, self, limits), tree)
    }

    /// Makes a reading of a reader's outcome, in which each error says where it is.
    fn conclude(&self, outcome: Result<Reading>, tree: &dyn Tree) -> Reading {
        let mut reading = outcome.unwrap_or_else(Reading::failed);
        if !reading.errors.is_empty() {
            reading.refused = reading.refused.max(1);
        }
        for error in &mut reading.errors {
            if !says_where(error) {
                *error = error.clone().at(tree.show(&self.path));
            }
        }

        for found in &reading.found {
            let warnings = unportable_files(&found.package).into_iter();
            let shown = tree.show(&self.path);
            reading.warnings.extend(warnings.map(|it| it.at(&shown)));
        }
        reading
    }
}

/// Warns of the files that an install could not make on every system. Names in an image never meet a host's disk.
fn unportable_files(package: &Package) -> Vec<Warning> {
    let format = format_named(package.ecosystem.as_str());
    if format.is_none_or(|format| format.placement().is_none()) {
        return Vec::new();
    }

    let paths: Vec<RelPath> = package.files.iter().flat_map(str::parse).collect();
    let hint = "it cannot be installed there; rename that in the package";
    Unportable::find(&paths)
        .into_iter()
        .map(|fault| Warning::new(fault).hint(hint))
        .collect()
}

/// Whether an error has a place, or is one of the host's, which name the file in their cause.
fn says_where(error: &Error) -> bool {
    let is_from_host =
        error.kind() != ErrorKind::Invalid && error.find_source::<io::Error>().is_some();
    is_from_host || error.place().is_some()
}

/// What a site turned out to hold.
#[derive(Default)]
#[non_exhaustive]
pub struct Reading {
    /// The sound packages.
    pub found: Vec<Found>,
    /// What is wrong with the others.
    pub errors: Vec<Error>,
    /// How many packages those errors are about. A reader need set it only if there are several.
    pub refused: usize,
    /// Records that stand for refused packages, where their absence would go unnoticed.
    pub placeholders: Vec<Found>,
    /// What is odd but acceptable.
    pub warnings: Vec<Warning>,
    /// What is left out that the author may have meant. Unlike other warnings, these also concern
    /// whoever installs straight from the site.
    pub omissions: Vec<Warning>,
    /// Why the site is no package after all.
    pub not_a_package: Option<String>,
    /// Whether it was plainly meant to be one, so that the reason is worth telling unasked.
    pub is_near_miss: bool,
    /// What a folder lacks to be a package. It is a warning, or the error if nothing else is found.
    pub shortfall: Option<Warning>,
}

impl Reading {
    /// One sound package.
    pub(crate) fn of(found: Found, warnings: Vec<Warning>) -> Self {
        Self {
            found: vec![found],
            warnings,
            ..Self::default()
        }
    }

    /// No package, and no fault either.
    pub(crate) fn nothing(why: impl Into<String>) -> Self {
        Self {
            not_a_package: Some(why.into()),
            ..Self::default()
        }
    }

    pub(crate) fn failed(error: Error) -> Self {
        Self {
            errors: error.split(),
            ..Self::default()
        }
    }
}

/// A package whose blobs have yet to be stored.
#[non_exhaustive]
pub struct Found {
    /// Its record, without hashes.
    pub package: Package,
    /// Its blob.
    pub content: Content,
    /// Its attachments, by role.
    pub attachments: Vec<(&'static str, Content)>,
    /// How plainly it was offered as a package.
    pub standing: Standing,
    /// Where it lies, if that is not the site's own path.
    pub place: Option<RelPath>,
    /// Set where a package may be found both as a folder and as the file that was made from it.
    pub likeness: Option<Likeness>,
}

/// What tells whether a folder and a file, of one name and version, are the same package.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Likeness {
    /// Which of the two it is.
    pub form: Form,
    /// The same for both, whatever did the packing.
    pub fingerprint: Sha256,
}

/// The form in which a package was found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Form {
    /// The author's folder.
    Folder,
    /// A package file.
    Packed,
}

/// How plainly something was offered as a package. Of two with one version, the later kind gives way.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Standing {
    /// It has what marks a package.
    #[default]
    Declared,
    /// Its index had to be made for it.
    Unindexed,
    /// It lies inside another package.
    Enclosed,
}

impl Found {
    pub(crate) fn new(package: Package, content: Content) -> Self {
        Self {
            package,
            content,
            attachments: Vec::new(),
            likeness: None,
            standing: Standing::Declared,
            place: None,
        }
    }

    /// A package stored as a canonical tar.
    pub(crate) fn tar(package: Package, members: BTreeMap<RelPath, Part>) -> Self {
        Self::new(package, Content(Source::Tar(members)))
    }

    /// A package that is stored as a canonical tar of `files`. Their names go into its record.
    pub(crate) fn folder(mut package: Package, files: BTreeMap<RelPath, Located>) -> Self {
        let names: Vec<String> = files.keys().map(RelPath::to_string).collect();
        package.files = names.into();

        let members = files
            .into_iter()
            .map(|(name, file)| (name, Part::File(file)))
            .collect();
        Self::tar(package, members)
    }

    /// Adds a file to a package that is stored as a tar.
    pub(crate) fn add_made_file(&mut self, name: RelPath, bytes: Vec<u8>) -> Result<()> {
        let Source::Tar(members) = &mut self.content.0 else {
            return Err(Error::bug(
                "a file was to be added to a blob that is no tar",
            ));
        };
        members.insert(name, Part::Bytes(bytes));

        let names: Vec<String> = members.keys().map(RelPath::to_string).collect();
        self.package.files = names.into();
        Ok(())
    }
}

/// One file's worth of bytes.
pub(crate) enum Part {
    /// Bytes in memory.
    Bytes(Vec<u8>),
    /// A file of the tree, which is read only when the blob is written.
    File(Located),
}

enum Source {
    Whole(Part),
    Tar(BTreeMap<RelPath, Part>),
}

/// The bytes of a blob, to be drawn from the tree that they were found in.
pub struct Content(Source);

impl From<Part> for Content {
    fn from(part: Part) -> Self {
        Self(Source::Whole(part))
    }
}

impl Content {
    /// Writes the blob.
    pub fn write(&self, tree: &dyn Tree, out: &mut dyn Write) -> Result<()> {
        match &self.0 {
            Source::Whole(Part::Bytes(bytes)) => out.write_all(bytes)?,
            Source::Whole(Part::File(file)) => {
                let mut input = io::BufReader::with_capacity(COPY_BUFFER, tree.open(&file.path)?);
                io::copy(&mut input, out)?;
            }
            Source::Tar(members) => write_tar(members, tree, out)?,
        }
        Ok(())
    }
}

fn write_tar(
    members: &BTreeMap<RelPath, Part>,
    tree: &dyn Tree,
    out: &mut dyn Write,
) -> Result<()> {
    let mut tar = TarWriter::new(out);
    for (name, part) in members {
        match part {
            Part::Bytes(bytes) => tar.add(name, bytes.len() as u64, &bytes[..])?,
            Part::File(Located { path, stat }) if stat.executable => {
                tar.add_executable(name, stat.size, tree.open(path)?)?;
            }
            Part::File(Located { path, stat }) => tar.add(name, stat.size, tree.open(path)?)?,
        }
    }
    tar.finish()
}

/// Text reduced to what is safe in a file name on any host.
pub(crate) fn plain_name(text: &str) -> String {
    let mut plain = String::new();
    // The separator in Tcl's names becomes one underscore rather than two.
    for character in text.replace("::", "_").chars().take(LONGEST_PLAIN_NAME) {
        let is_safe = character.is_ascii_alphanumeric() || "_+-.".contains(character);
        plain.push(if is_safe { character } else { '_' });
    }
    plain.trim_matches(['.', '-']).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::tree_of;

    #[test]
    fn only_an_error_that_names_no_file_is_given_the_site() {
        let tree = tree_of([("a.toy", "")]);
        let site = Site::file(FORMATS[0], "a.toy".parse().unwrap());
        let faults = vec![
            Error::new("no name").details(["a detail".to_owned()]),
            Error::new("no version").at_line("b.toy", 3),
            io::Error::new(io::ErrorKind::PermissionDenied, "cannot open c.toy").into(),
        ];

        let reading = site.conclude(Err(Error::all(faults).unwrap_err()), &tree);

        let shown: Vec<String> = reading.errors.iter().map(Error::summary).collect();
        let placed = format!("{}: no name\n  a detail", tree.show(site.path()));
        assert_eq!(shown, [&placed, "b.toy:3: no version", "cannot open c.toy"]);
    }
}
