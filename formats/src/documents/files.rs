//! Finding and reading the files of a stored package.

use std::io::{Cursor, Read};

use oldstock_schemas::{Error, ErrorKind, Limits, Package, Result, Tree};

use super::code_page::CodePage;
use super::document::Document;
use super::readme::likely_readmes;
use crate::ecosystems::format_named;
use crate::files::archive::Unpacked;
use crate::files::tree::ReadSeek;
use crate::image::read_all;
use crate::traits::layout::Origin;
use crate::traits::listing::{FileListing, ListedFile, PlainListing};

/// A larger file is not taken for a readme.
const LARGEST_README: u64 = 1 << 20;

/// How many files an error names, of those that might have been meant.
const MOST_SUGGESTIONS: usize = 8;

fn listing_of(package: &Package) -> &'static dyn FileListing {
    match format_named(package.ecosystem.as_str()) {
        Some(format) => format.file_listing(),
        None => &PlainListing,
    }
}

/// About how many bytes a package takes once installed. Its `blob` is not unpacked for this.
pub fn installed_size(package: &Package, blob: Box<dyn ReadSeek>, limits: &Limits) -> Result<u64> {
    listing_of(package)
        .installed_size(blob, limits)
        .map_err(|error| error.at(package))
}

/// The files of a package, under the names that its record gives them.
pub struct PackageFiles<'a> {
    package: &'a Package,
    blob: Unpacked<'static>,
    /// Sorted by path, in any letter case.
    files: Vec<ListedFile>,
}

impl<'a> PackageFiles<'a> {
    /// Lists the files in a package's `blob`.
    pub fn open(package: &'a Package, blob: Unpacked<'static>, limits: &Limits) -> Result<Self> {
        let mut files = listing_of(package).list(package, &blob, limits)?;
        files.sort_by_cached_key(|file| file.path.to_lowercase());
        Ok(Self {
            package,
            blob,
            files,
        })
    }

    /// The path and length of each file.
    pub fn list(&self) -> impl Iterator<Item = (&str, u64)> {
        self.files.iter().map(|it| (it.path.as_str(), it.size))
    }

    /// The path and length of the one file that a user means.
    ///
    /// Where no file has exactly that path, letter case, the kind of slash and leading folders may differ.
    pub fn find(&self, wanted: &str) -> Result<(&str, u64)> {
        let file = self.file(wanted)?;
        Ok((&file.path, file.size))
    }

    /// The bytes of a file.
    pub fn reader(&self, path: &str) -> Result<Box<dyn Read + '_>> {
        Ok(match &self.file(path)?.origin {
            Origin::Member(member) => self.blob.open(member)?,
            Origin::Made(bytes) => Box::new(Cursor::new(bytes)),
        })
    }

    /// The text of a file, or `None` if it is not text. With no `code_page`, one is guessed.
    pub fn document(&self, path: &str, code_page: Option<CodePage>) -> Result<Option<Document>> {
        let (path, _) = self.find(path)?;
        let usual = if listing_of(self.package).has_pc_text() {
            CodePage::Cp437
        } else {
            CodePage::Windows1252
        };

        let bytes = read_all(self.reader(path)?)?;
        Ok(Document::read(path, &bytes, usual, code_page))
    }

    /// The path and text of the document to read first, if the package has one.
    pub fn readme(&self) -> Result<Option<(&str, Document)>> {
        let small = self.list().filter(|(_, size)| *size <= LARGEST_README);
        for path in likely_readmes(self.package.name.as_str(), small.map(|(path, _)| path)) {
            if let Some(document) = self.document(path, None)?
                && !document.text.trim().is_empty()
            {
                return Ok(Some((path, document)));
            }
        }
        Ok(None)
    }

    fn file(&self, wanted: &str) -> Result<&ListedFile> {
        let relative = wanted.trim_start_matches('/');
        let mut files = self.files.iter();
        if let Some(exact) = files.find(|file| file.path.trim_start_matches('/') == relative) {
            return Ok(exact);
        }

        let loose = loose_form(wanted);
        let mut matches: Vec<&ListedFile> = self.files.iter().collect();
        matches.retain(|file| loose_form(&file.path).ends_with(&loose));
        if matches.iter().any(|file| loose_form(&file.path) == loose) {
            matches.retain(|file| loose_form(&file.path) == loose);
        }

        let package = self.package;
        match matches[..] {
            [only] => Ok(only),
            [] => Err(Error::new(format!("{package} has no file `{wanted}`"))
                .hint("`oldstock show` lists its files")
                .of_kind(ErrorKind::NotFound)),
            _ => {
                let named = matches.iter().take(MOST_SUGGESTIONS);
                let cause = format!("`{wanted}` could be {} files of {package}", matches.len());
                Err(Error::new(cause)
                    .details(named.map(|file| file.path.clone()))
                    .hint("give the whole path"))
            }
        }
    }
}

/// A path in lower case, with `/` before each of its names.
fn loose_form(path: &str) -> String {
    let path = path.to_lowercase().replace('\\', "/");
    format!("/{}", path.trim_start_matches('/'))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{record, tree_of};

    fn files_of<'a>(package: &'a Package, files: &[(&str, &[u8])]) -> PackageFiles<'a> {
        let blob = tree_of(files.iter().copied());
        PackageFiles::open(package, blob, &Limits::default()).unwrap()
    }

    #[test]
    fn a_file_is_found_by_any_end_of_its_path_that_only_it_has() {
        let package = record("dos", "maze", "1");
        let paths = ["DOC/A.TXT", "DOC/OLD/DOC/A.TXT", "DOC/B.TXT", "DOC/AB.TXT"];
        let files = files_of(&package, &paths.map(|path| (path, b"".as_slice())));

        assert_eq!(files.find("doc\\a.txt").unwrap().0, "DOC/A.TXT");
        assert_eq!(files.find("b.txt").unwrap().0, "DOC/B.TXT");

        let ambiguous = files.find("a.txt").unwrap_err();
        assert_eq!(ambiguous.cause(), "`a.txt` could be 2 files of dos/maze 1");
        for missing in ["c.txt", "DOC", ""] {
            assert_eq!(files.find(missing).unwrap_err().kind(), ErrorKind::NotFound);
        }
    }

    #[test]
    fn a_readme_that_is_blank_or_not_text_is_passed_over() {
        let package = record("dos", "maze", "1");
        let files = files_of(
            &package,
            &[
                ("README.TXT", b"\r\n"),
                ("README.DOC", b"\xd0\xcf\x11\xe0\0\x01"),
                ("MAZE.TXT", b"\xc4\xc4 Maze"),
            ],
        );

        let (path, document) = files.readme().unwrap().unwrap();
        assert_eq!(path, "MAZE.TXT");
        assert_eq!(document.text, "── Maze");
    }
}
