//! Taking in a bundle.

use std::path::Path;
use std::sync::Arc;

use oldstock_client::{Address, Reach, Source, SourceOptions};
use oldstock_indexer::{Holding, Repository};
use oldstock_schemas::{
    BlobRef, BundleManifest, Error, Label, Progress, Result, Sha256, Warning, Withdrawals,
};

use crate::sources::source_into;

/// Verifies a bundle and stores its snapshot, under `name` or the name that it came with. Gives that name and the ID.
///
/// What the repository has withdrawn is not taken in. Where the bundle leaves out withdrawn bytes
/// that the repository lacks, its notices are published here.
pub fn import(
    repository: &Repository,
    bundle: &Path,
    name: Option<&Label>,
    expected: Option<Sha256>,
    progress: Arc<dyn Progress>,
) -> Result<(Label, Sha256)> {
    fs_err::metadata(bundle)?;
    let address = Address::of_path(bundle);
    let source = source_into(
        repository,
        &[address],
        &SourceOptions::default(),
        progress.clone(),
    )
    .map_err(|error| {
        error.hint("a bundle is made by `oldstock export`; for packages use `oldstock add`")
    })?;
    let Some(manifest) = source.only_release() else {
        return Err(Error::new("it is a repository, not a bundle")
            .at(bundle.display())
            .hint("use `oldstock mirror`"));
    };

    let id = manifest.snapshot.sha256;
    if let Some(expected) = expected
        && expected != id
    {
        return Err(
            Error::new(format!("it holds snapshot {id}, not {expected}")).at(bundle.display()),
        );
    }
    let name = name
        .or(manifest.name.as_ref())
        .cloned()
        .unwrap_or_else(|| Label::automatic(id));

    let _metadata = repository.lock_metadata()?;
    let _blobs = repository.hold_blobs()?;
    let absent = copy_blobs(repository, &source, manifest, &*progress)?;

    warn_of_notices_not_applied(repository, manifest, &*progress)?;

    let mut holding = Holding::Whole;
    if repository.is_mirror() && !absent.is_empty() {
        // It has no keys to publish the bundle's notices with.
        holding = Holding::Partial;
    } else {
        repository.publish_notices_for(&absent, &manifest.withdrawn)?;
    }
    repository
        .name_snapshot(&name, manifest.snapshot, holding)
        .map_err(|error| error.at(bundle.display()))?;
    Ok((name, id))
}

/// A bundle is not signed, so its word alone takes down nothing that the repository has.
fn warn_of_notices_not_applied(
    repository: &Repository,
    manifest: &BundleManifest,
    progress: &dyn Progress,
) -> Result<()> {
    for notice in manifest.withdrawn.iter() {
        if repository.blobs().find(notice.sha256)?.is_none() {
            continue;
        }
        let warning = Warning::new(format!(
            "{notice} is still given out here, though the bundle says that it has been withdrawn: {}",
            notice.reason
        ));
        progress.warn(&warning.hint("to take it down here too, use `oldstock withdraw`"));
    }
    Ok(())
}

/// Copies all that is not withdrawn. Gives the blobs that only the bundle says are, and that the repository lacks.
fn copy_blobs(
    repository: &Repository,
    source: &Source,
    manifest: &BundleManifest,
    progress: &dyn Progress,
) -> Result<Vec<Sha256>> {
    let mut reach = Reach::default();
    source.follow([manifest.snapshot], &mut reach)?;
    let own_notices = repository.published()?.withdrawn;

    let mut wanted: Vec<BlobRef> = Vec::new();
    let mut absent = Vec::new();
    let mut left_out = Vec::new();
    for blob in reach.blobs() {
        if let Some(notice) = own_notices.of_blob(blob.sha256) {
            left_out.push(notice.clone());
        } else if let Some(notice) = manifest.withdrawn.of_blob(blob.sha256)
            && repository.blobs().find(blob.sha256)?.is_none()
        {
            left_out.push(notice.clone());
            absent.push(blob.sha256);
        } else {
            wanted.push(blob);
        }
    }

    source.fetch(wanted)?;
    for notice in Withdrawals::from(left_out).iter() {
        progress.warn(&notice.error().hint("the rest of the snapshot is imported"));
    }
    Ok(absent)
}
