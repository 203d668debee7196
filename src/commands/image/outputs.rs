//! Keeping the files that an `image` command writes apart from those that it reads, and from the user's own.

use std::path::{Component, Path, PathBuf};

use oldstock_formats::{ArchiveKind, FileEntry};
use oldstock_schemas::{Error, Recipe, Result};
use oldstock_storage::unless_missing;
use serde::Deserialize;

use crate::commands::resolved;

/// No image has one of these endings.
const DOCUMENT_ENDINGS: [&str; 14] = [
    "apl", "bat", "cfg", "doc", "ini", "json", "lock", "lsm", "md", "pkg", "tcl", "tm", "toml",
    "txt",
];

/// The one kind of image that is an archive.
const ZIPPED_APPLICATION_ENDING: &str = ".app.zip";

/// Fails if `output` is an archive or a document, and so was surely not meant to be replaced by an image.
pub(super) fn refuse_to_replace_own_file(output: &Path) -> Result<()> {
    let metadata = unless_missing(fs_err::metadata(output))?;
    if !metadata.is_some_and(|it| it.is_file() && it.len() > 0) {
        return Ok(());
    }

    let name = output.to_string_lossy().to_ascii_lowercase();
    let ending = name.rsplit_once('.').map(|(_, ending)| ending);
    let what = if name.ends_with(ZIPPED_APPLICATION_ENDING) {
        return Ok(());
    } else if ending.is_some_and(|ending| DOCUMENT_ENDINGS.contains(&ending)) {
        "a document"
    } else if ArchiveKind::sniff(&mut fs_err::File::open(output)?)?.is_some() {
        "a package or an archive"
    } else {
        return Ok(());
    };

    Err(Error::new(format!("it is {what}, which would be lost"))
        .at(output.display())
        .hint("give -o the name of the image to make, or delete the file first"))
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
