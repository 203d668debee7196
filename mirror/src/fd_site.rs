//! Moving an FD-REPOv1 site into a repository.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use oldstock_client::{Http, SourceOptions};
use oldstock_formats::{FdIndexEntry, parse_fd_index};
use oldstock_indexer::{AddOptions, Input, OnConflict, Repository};
use oldstock_schemas::{Error, ErrorKind, Label, Limit, Limits, Progress, Result};
use oldstock_storage::{Staging, create_file, create_folders};
use rayon::prelude::*;

use super::MirrorReport;

fn crc32_of(path: &Path) -> Result<u32> {
    oldstock_formats::crc32_of(fs_err::File::open(path)?)
}

/// The index in one folder of the site, if there is one.
fn index_in(site: &Http, folder: &str, limits: &Limits) -> Result<Option<Vec<FdIndexEntry>>> {
    for name in ["index.gz", "index.lst"].map(|name| format!("{folder}{name}")) {
        match site.copy(&name, 64 << 20, || Ok(Vec::new())) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            bytes => {
                return parse_fd_index(&bytes?, limits)
                    .map(Some)
                    .map_err(|error| error.at(format!("{}/{name}", site.address())));
            }
        }
    }
    Ok(None)
}

/// Every file that the site lists, by its path: from the index of the whole, or else from those of the usual groups.
fn listing(site: &Http, limits: &Limits) -> Result<Option<BTreeMap<String, FdIndexEntry>>> {
    let mut files: Option<BTreeMap<_, _>> = None;
    for folder in std::iter::once(String::new())
        .chain(FdIndexEntry::usual_groups().map(|group| format!("{group}/")))
    {
        if let Some(entries) = index_in(site, &folder, limits)? {
            files.get_or_insert_default().extend(
                entries
                    .into_iter()
                    .map(|entry| (format!("{folder}{}.zip", entry.name), entry)),
            );
            if folder.is_empty() {
                break;
            }
        }
    }
    Ok(files)
}

/// `None` if there is no such site at `url`.
pub(super) fn mirror(
    root: &Path,
    url: &url::Url,
    options: &SourceOptions,
    progress: Arc<dyn Progress>,
) -> Result<Option<MirrorReport>> {
    let site = Http::new(url, options.timeout)?;
    let Some(mut files) = listing(&site, &options.limits)? else {
        return Ok(None);
    };
    let (repository, _) = Repository::open_or_create(root, progress.clone())?;
    if repository.is_mirror() {
        return Err(Error::new(
            "the source has no signatures, and this is a mirror of one that has",
        )
        .at(root.display())
        .hint("check the address"));
    }
    let (have, limits) = (
        repository.working_set()?,
        repository.settings().limits.overridden_by(&options.limits),
    );
    files.retain(|_, entry| {
        !entry
            .builds_in(&have)
            .iter()
            .any(|build| crc32_of(&repository.blobs().path(build.sha256)) == Ok(entry.crc32))
    });

    let staging = Staging::new(&repository.temporary_folder())?;
    let folder = staging.fresh_path();
    progress.stage("Downloading", files.len() as u64);
    let download = |(name, entry): (&String, &FdIndexEntry)| {
        let (path, shown) = (folder.join(name), format!("{}/{name}", site.address()));
        create_folders(path.parent().unwrap_or(&folder), 0o755)?;
        let size = site
            .copy(name, limits.get(Limit::PackedBytes), || {
                create_file(&path, 0o644)
            })?
            .metadata()?
            .len();
        progress.advance(1);
        match crc32_of(&path)? {
            crc if crc == entry.crc32 => Ok((Input::new(path).shown_as(shown), size)),
            crc => Err(Error::new(format!(
                "its CRC is {crc:08X}, and the index says {:08X}",
                entry.crc32
            ))
            .at(shown)
            .hint("the site may be in the middle of an update; run this again later")),
        }
    };
    let mut report = MirrorReport {
        was_unsigned: true,
        snapshots: 1,
        ..MirrorReport::default()
    };
    let mut inputs = Vec::new();
    for outcome in files.par_iter().map(download).collect::<Vec<_>>() {
        match outcome {
            Ok((input, size)) => (_, report.bytes) = (inputs.push(input), report.bytes + size),
            Err(error) => report.errors.push(error),
        }
    }
    let mut how = AddOptions::default();
    (how.on_conflict, how.limits) = (OnConflict::Replace, limits);
    let added = repository.add(&inputs, &how)?;
    let publication = repository.publish_working_set(None, &Label::stable())?;
    added
        .warnings
        .iter()
        .chain(&publication.warnings)
        .for_each(|warning| progress.warn(warning));
    report.errors.extend(added.errors);
    (report.fetched, report.fingerprint) =
        (inputs.len(), repository.fingerprint()?.unwrap_or_default());
    Ok(Some(report))
}
