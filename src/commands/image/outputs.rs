//! Keeping the files that an `image` command writes apart from those that it reads, and from the user's own.

use std::path::{Component, Path, PathBuf};

use oldstock_formats::{FileEntry, Image, Packing};
use oldstock_schemas::{Error, Recipe, Result};
use oldstock_storage::unless_missing;
use serde::Deserialize;

use crate::commands::resolved;

/// No image has one of these endings.
const DOCUMENT_ENDINGS: [&str; 14] = [
    ".apl", ".bat", ".cfg", ".doc", ".ini", ".json", ".lock", ".lsm", ".md", ".pkg", ".tcl", ".tm",
    ".toml", ".txt",
];

/// The kinds of image that are also archives.
const ARCHIVE_IMAGE_ENDINGS: [&str; 2] = [".app.zip", ".iso"];

/// Fails if `output` is a package, an archive or a document, and so was surely not meant to be replaced by `image`.
pub(super) fn refuse_to_replace_own_file(output: &Path, image: &Image) -> Result<()> {
    let Some(what) = own_file_kind(output) else {
        return Ok(());
    };
    let size = match unless_missing(fs_err::metadata(output))? {
        Some(metadata) if metadata.is_file() && metadata.len() > 0 => metadata.len(),
        _ => return Ok(()),
    };

    // A lock may be built again and again under any name.
    if size == image.size() && fs_err::read(output)? == image.to_vec() {
        return Ok(());
    }
    Err(Error::new(format!("it is {what}, which would be lost"))
        .at(output.display())
        .hint("give -o the name of the image to make, or delete the file first"))
}

/// What a file's name says that it is; `None` if it may be an image.
fn own_file_kind(path: &Path) -> Option<&'static str> {
    let name = path.to_string_lossy().to_ascii_lowercase();
    let has_ending = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));
    let is_archive = matches!(
        Packing::of_name(&name),
        Packing::Readable | Packing::Unsupported(_)
    );

    if has_ending(&ARCHIVE_IMAGE_ENDINGS) {
        None
    } else if is_archive || name.ends_with(".svp") {
        Some("a package or an archive")
    } else if has_ending(&DOCUMENT_ENDINGS) {
        Some("a document")
    } else {
        None
    }
}

/// Fails if an output is one of the inputs, lies in a folder among them, or is another output.
pub(super) fn refuse_overlap(outputs: &[&Path], inputs: &[PathBuf]) -> Result<()> {
    let mut taken = Vec::new();
    for input in inputs {
        taken.push(as_the_disk_compares(resolved(input)?));
    }

    for output in outputs {
        let place = as_the_disk_compares(resolved(output)?);
        if let Some(other) = taken.iter().find(|other| place.starts_with(other)) {
            let cause = if *other == place {
                "this command also reads or writes it as something else, which would be lost"
                    .to_owned()
            } else {
                format!(
                    "it would lie in {}, which goes into the image",
                    other.display()
                )
            };
            return Err(Error::new(cause)
                .at(output.display())
                .hint("write it elsewhere, or under another name"));
        }
        taken.push(place);
    }
    Ok(())
}

/// Windows and macOS usually ignore case, and a file that is not there yet has no spelling of its own.
fn as_the_disk_compares(path: PathBuf) -> PathBuf {
    if cfg!(any(windows, target_os = "macos")) {
        return path.as_os_str().to_ascii_lowercase().into();
    }
    path
}

/// The files and folders that a recipe in `base` puts on its medium. Every kind has them as `files`.
pub(super) fn added_by(recipe: &Recipe, base: &Path) -> Result<Vec<PathBuf>> {
    #[derive(Deserialize)]
    struct Added {
        #[serde(default)]
        files: Vec<String>,
    }

    let (_, table) = recipe.table()?;
    let mut paths = Vec::new();
    for entry in table.parse::<Added>()?.files {
        paths.push(base.join(FileEntry::parse(&entry).file));
    }
    Ok(paths)
}

/// The way from the folder of `lock` to `folder`, with `/` between its parts. `None` if they are one.
pub(super) fn way_from_lock(lock: &Path, folder: &Path) -> Result<Option<String>> {
    let mut from = resolved(lock)?;
    from.pop();
    let to = resolved(folder)?;

    let pairs = from.components().zip(to.components());
    let shared = pairs.take_while(|(a, b)| a == b).count();
    // On Windows, no way leads from one drive to another.
    if shared == 0 {
        return Ok(Some(to.to_string_lossy().into_owned()));
    }

    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    let down = to.components().skip(shared);

    let parts: Vec<_> = up
        .chain(down)
        .map(|part| part.as_os_str().to_string_lossy())
        .collect();
    if parts.is_empty() {
        return Ok(None);
    }
    Ok(Some(parts.join("/")))
}
