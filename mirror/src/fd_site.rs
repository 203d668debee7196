//! Taking in an FD-REPOv1 site. It has no signatures, so its packages are added and signed here.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use oldstock_client::{Http, SourceOptions};
use oldstock_formats::{FdIndexEntry, PackageSet, crc32_of, parse_fd_index};
use oldstock_indexer::{AddOptions, Input, OnConflict, Repository};
use oldstock_schemas::{Error, ErrorKind, Label, Limit, Limits, Progress, Result};
use oldstock_storage::{Staging, create_file, create_folders};
use rayon::prelude::*;

use crate::report::MirrorReport;

const LARGEST_INDEX: u64 = 64 << 20;

/// The files that a site lists, by their path there.
type Listing = BTreeMap<String, FdIndexEntry>;

/// The files that the index in one folder of the site lists, if it has one.
fn listing_in(site: &Http, folder: &str, limits: &Limits) -> Result<Option<Listing>> {
    for name in ["index.gz", "index.lst"] {
        let path = format!("{folder}{name}");
        let bytes = match site.copy(&path, LARGEST_INDEX, || Ok(Vec::new())) {
            // A bucket that may not be listed denies what it lacks.
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Denied) => {
                continue;
            }
            other => other?,
        };

        let entries = parse_fd_index(&bytes, limits)
            .map_err(|error| error.at(format!("{}/{path}", site.address())))?;
        let by_path = entries
            .into_iter()
            .map(|entry| (format!("{folder}{}.zip", entry.name), entry));
        return Ok(Some(by_path.collect()));
    }
    Ok(None)
}

/// Every file that the site lists: from the index of the whole, or else from those of the usual groups.
fn listing(site: &Http, limits: &Limits) -> Result<Option<Listing>> {
    if let Some(whole) = listing_in(site, "", limits)? {
        return Ok(Some(whole));
    }

    let mut files: Option<Listing> = None;
    for group in FdIndexEntry::usual_groups() {
        if let Some(of_group) = listing_in(site, &format!("{group}/"), limits)? {
            files.get_or_insert_default().extend(of_group);
        }
    }
    Ok(files)
}

/// Whether the repository has the very file that an entry describes. One that cannot be read is fetched again.
fn has_file(repository: &Repository, working_set: &PackageSet, entry: &FdIndexEntry) -> bool {
    entry.builds_in(working_set).iter().any(|build| {
        let file = fs_err::File::open(repository.blobs().path(build.sha256));
        file.is_ok_and(|file| crc32_of(file) == Ok(entry.crc32))
    })
}

/// A file that has arrived whole.
struct Download {
    input: Input,
    size: u64,
}

fn download(
    site: &Http,
    name: &str,
    entry: &FdIndexEntry,
    folder: &Path,
    limits: &Limits,
) -> Result<Download> {
    let path = folder.join(name);
    let shown = format!("{}/{name}", site.address());
    create_folders(path.parent().unwrap_or(folder), 0o755)?;
    let file = site.copy(name, limits.get(Limit::PackedBytes), || {
        create_file(&path, 0o644)
    })?;

    let crc = crc32_of(fs_err::File::open(&path)?)?;
    if crc != entry.crc32 {
        return Err(Error::new(format!(
            "its CRC is {crc:08X}, and the index says {:08X}",
            entry.crc32
        ))
        .at(shown)
        .hint("the site may be in the middle of an update; run this again later"));
    }
    Ok(Download {
        size: file.metadata()?.len(),
        input: Input::new(path).shown_as(shown),
    })
}

/// `None` if there is no such site at `url`.
pub(crate) fn mirror(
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
    let working_set = repository.working_set()?;
    files.retain(|_, entry| !has_file(&repository, &working_set, entry));

    let limits = repository.settings().limits.overridden_by(&options.limits);
    let staging = Staging::new(&repository.temporary_folder())?;
    let folder = staging.fresh_path();
    progress.stage("Downloading", files.len() as u64);
    let downloads: Vec<Result<Download>> = files
        .par_iter()
        .map(|(name, entry)| download(&site, name, entry, &folder, &limits))
        .inspect(|_| progress.advance(1))
        .collect();

    let mut report = MirrorReport {
        was_unsigned: true,
        snapshots: 1,
        ..MirrorReport::default()
    };
    let mut inputs = Vec::new();
    for download in downloads {
        match download {
            Ok(download) => {
                inputs.push(download.input);
                report.fetched += 1;
                report.bytes += download.size;
            }
            Err(error) => report.errors.push(error),
        }
    }

    add_and_publish(&repository, &inputs, limits, &mut report, &*progress)?;
    Ok(Some(report))
}

fn add_and_publish(
    repository: &Repository,
    inputs: &[Input],
    limits: Limits,
    report: &mut MirrorReport,
    progress: &dyn Progress,
) -> Result<()> {
    let mut options = AddOptions::default();
    options.on_conflict = OnConflict::Replace;
    options.limits = limits;
    let added = repository.add(inputs, &options)?;
    report.errors.extend(added.errors);

    let publication = repository.publish_working_set(None, &Label::stable())?;
    for warning in added
        .warnings
        .iter()
        .chain(&added.surprises)
        .chain(&publication.warnings)
    {
        progress.warn(warning);
    }
    if !publication.changes.is_empty() {
        report
            .changes
            .moved
            .push((publication.channel, publication.changes));
    }
    report.fingerprint = repository.key_report()?.fingerprint;

    if report.errors.is_empty() {
        let mut record = repository.mirror_record()?;
        record.last_sync = Some(jiff::Timestamp::now().as_second());
        repository.save_mirror_record(&record)?;
    }
    Ok(())
}
