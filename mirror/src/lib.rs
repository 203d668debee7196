//! Filling a repository from elsewhere: mirroring, importing and repairing.

mod fd_site;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use oldstock_client::{Address, Expiry, Reach, Signed, Source, SourceOptions};
use oldstock_indexer::{Holding, Repository, VerifyReport};
use oldstock_schemas::{
    BlobRef, Error, ErrorKind, Label, Progress, ReleaseRef, Result, Sha256, Warning,
};
use oldstock_storage::BlobStore;

/// What to mirror.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct MirrorOptions {
    /// The repository, at one or more of its mirrors.
    pub sources: Vec<Address>,
    /// The channels and snapshots to copy; all when empty.
    pub releases: Vec<ReleaseRef>,
    /// Whether only indexes are copied, and the rest is left until a client asks for it.
    pub on_demand: bool,
    /// How to treat the sources.
    pub source_options: SourceOptions,
}

/// What mirroring did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct MirrorReport {
    /// The snapshots that the mirror now has.
    pub snapshots: usize,
    /// The files fetched.
    pub fetched: usize,
    /// Their bytes.
    pub bytes: u64,
    /// The root that clients of the mirror will see.
    pub fingerprint: Sha256,
    /// Whether the upstream had no signatures, so that its content is signed with the repository's own keys.
    pub was_unsigned: bool,
    /// Why some packages of an unsigned upstream were left out.
    pub errors: Vec<Error>,
}

/// A source that fetches into a repository.
pub fn source_into(
    repository: &Repository,
    addresses: &[Address],
    options: &SourceOptions,
    progress: Arc<dyn Progress>,
) -> Result<Source> {
    let mut source = Source::stored(
        repository.blobs().clone(),
        repository.temporary_folder(),
        options.clone(),
        progress,
    );
    addresses
        .iter()
        .try_for_each(|address| source.add(address.clone()))?;
    Ok(source)
}

/// A source that reads a repository's own metadata, and writes nothing there.
pub fn own_source(public: &Path) -> Result<Source> {
    let mut source = Source::stored(
        BlobStore::new(public.to_owned()),
        std::env::temp_dir(),
        SourceOptions::default(),
        Arc::new(oldstock_schemas::Silent),
    );
    source.add(Address::Public(public.to_owned()))?;
    Ok(source)
}

fn require_same_root(repository: &Repository, signed: &Signed) -> Result<()> {
    match repository.fingerprint()? {
        Some(ours) if ours != signed.fingerprint => {
            let cause = format!(
                "wrong root: the source's fingerprint is {}, and this repository's is {ours}",
                signed.fingerprint
            );
            Err(Error::new(cause)
                .at(repository.root().display())
                .hint("mirror each repository into a folder of its own"))
        }
        _ => Ok(()),
    }
}

/// Fetches all that is missing of some snapshots.
fn fetch_whole(
    source: &Source,
    snapshots: impl IntoIterator<Item = BlobRef>,
    holding: Holding,
) -> Result<Vec<BlobRef>> {
    let mut reach = Reach::default();
    source.follow(snapshots, &mut reach)?;
    let missing: Vec<BlobRef> = reach
        .blobs()
        .filter(|blob| holding == Holding::Whole && !source.store().has(*blob))
        .collect();
    source.fetch_missing(&missing).map(|()| missing)
}

/// Makes or updates a mirror. It switches only when it has everything. An FD-REPOv1 site is taken in as packages.
pub fn mirror(
    root: &Path,
    options: &MirrorOptions,
    progress: Arc<dyn Progress>,
) -> Result<MirrorReport> {
    if let Some(unsigned) = options
        .sources
        .iter()
        .find(|source| matches!(source, Address::Bundle(_) | Address::Plain(_)))
    {
        let hint = "check the path; take in a bundle with `oldstock import`, and packages with `oldstock add`";
        return Err(
            Error::new("it is not a repository, so it has no signatures to mirror")
                .at(unsigned)
                .hint(hint),
        );
    }
    // Looked at before anything is made, since it decides whether the repository gets keys.
    let mut probe = Source::stored(
        BlobStore::new(root.join("public")),
        std::env::temp_dir(),
        options.source_options.clone(),
        progress.clone(),
    );
    options
        .sources
        .iter()
        .try_for_each(|address| probe.add(address.clone()))?;
    let ours = Repository::exists(root)
        .then(|| own_source(&root.join("public"))?.signed(Expiry::Ignore))
        .and_then(Result::ok);
    let signed = match (probe.signed(Expiry::Ignore), &options.sources[..]) {
        (Err(error), [Address::Web(url)])
            if error.kind() == ErrorKind::NotFound
                && options.source_options.trust.is_none()
                && !options.on_demand =>
        {
            return fd_site::mirror(root, url, &options.source_options, progress)?.ok_or(error);
        }
        (signed, _) => signed?,
    };
    let wanted = options
        .releases
        .iter()
        .map(|release| signed.published.find(release))
        .collect::<Result<BTreeSet<_>>>()?;

    let (repository, _) = Repository::open_or_create_mirror(root, progress.clone())?;
    let (_lock, _hold) = (repository.lock_metadata()?, repository.hold_blobs()?);
    require_same_root(&repository, &signed)?;
    if !repository.is_mirror() {
        return Err(
            Error::new("this repository has keys of its own, so it is no mirror")
                .at(root.display())
                .hint("mirror into a new folder"),
        );
    } else if let Some(ours) = &ours {
        signed
            .require_successor_of(&ours.pin(String::new()))
            .map_err(|error| {
                error
                    .at(&options.sources[0])
                    .hint("mirror from a source that is up to date")
            })?;
    }
    if signed.has_expired {
        progress.warn(&Warning::new(
            "the source's signatures have expired; clients of the mirror will need a lock file or a snapshot ID",
        ));
    }
    let mut snapshots: Vec<_> = signed
        .published
        .snapshots
        .iter()
        .filter(|(_, blob)| wanted.is_empty() || wanted.contains(&blob.sha256))
        .collect();
    snapshots.sort_by_key(|(name, _)| signed.published.dates.get(*name));
    let holding = if options.on_demand {
        Holding::Partial
    } else {
        Holding::Whole
    };
    let source = source_into(
        &repository,
        &options.sources,
        &options.source_options,
        progress,
    )?;
    let fetched = fetch_whole(&source, snapshots.iter().map(|(_, blob)| **blob), holding)?;
    snapshots
        .iter()
        .try_for_each(|(name, blob)| repository.name_snapshot(name, **blob, holding))?;
    // Another run may have got further while this one waited for the lock.
    if ours.as_ref().map_or(0, |ours| ours.version) == repository.metadata_version().unwrap_or(0)
        || repository
            .metadata_version()
            .is_ok_and(|version| version <= signed.version)
    {
        repository.adopt_metadata(&signed.roots, &signed.files, &signed.published)?;
    }
    let (snapshots, bytes) = (snapshots.len(), fetched.iter().map(|blob| blob.size).sum());
    Ok(MirrorReport {
        snapshots,
        fetched: fetched.len(),
        bytes,
        fingerprint: signed.fingerprint,
        ..MirrorReport::default()
    })
}

/// Verifies a bundle and stores its snapshot, under `name` or the name that it came with. Gives that name and the ID.
pub fn import(
    repository: &Repository,
    bundle: &Path,
    name: Option<&Label>,
    expected: Option<Sha256>,
    progress: Arc<dyn Progress>,
) -> Result<(Label, Sha256)> {
    let _hold = repository.hold_blobs()?;
    fs_err::metadata(bundle)?;
    let source = source_into(
        repository,
        &[Address::of_path(bundle)],
        &SourceOptions::default(),
        progress,
    );
    let source = source.map_err(|error| {
        error.hint("a bundle is made by `oldstock export`; for packages use `oldstock add`")
    })?;
    let manifest = source.only_release().ok_or_else(|| {
        Error::new("it is a repository, not a bundle")
            .at(bundle.display())
            .hint("use `oldstock mirror`")
    })?;
    let id = manifest.snapshot.sha256;
    if let Some(expected) = expected.filter(|expected| *expected != id) {
        return Err(
            Error::new(format!("it holds snapshot {id}, not {expected}")).at(bundle.display()),
        );
    }
    let name = name
        .or(manifest.name.as_ref())
        .cloned()
        .map_or_else(|| format!("auto-{}", id.short()).parse(), Ok)?;
    let mut reach = Reach::default();
    source.follow([manifest.snapshot], &mut reach)?;
    source.fetch(reach.blobs())?;
    repository
        .name_snapshot(&name, manifest.snapshot, Holding::Whole)
        .map_err(|error| error.at(bundle.display()))?;
    Ok((name, id))
}

/// Verifies a repository, and mends from `source` what that can supply. Gives the number mended, and what is still wrong.
pub fn repair(repository: &Repository, source: &Source) -> Result<(usize, VerifyReport)> {
    let (mut report, mut mended) = (repository.verify()?, 0);
    let mut failures = Vec::new();
    if report.metadata_fault.is_some() {
        let _lock = repository.lock_metadata()?;
        let adopt = |signed: Signed| {
            // A first root that is itself the damage cannot be held against anything.
            if repository.has_sound_root() {
                require_same_root(repository, &signed)?;
            }
            repository.adopt_metadata(&signed.roots, &signed.files, &signed.published)
        };
        source
            .signed(Expiry::Ignore)
            .and_then(adopt)
            .map_or_else(|error| failures.push(error), |()| mended += 1);
        drop(_lock);
        report = repository.verify()?;
    }
    // A mended index may name further blobs that are broken.
    let mut tried = BTreeSet::new();
    while report.broken.iter().any(|blob| !tried.contains(blob)) {
        let hold = repository.hold_blobs()?;
        for blob in report.broken.iter().filter(|blob| tried.insert(**blob)) {
            source
                .fetch_missing(&[*blob])
                .map_or_else(|error| failures.push(error), |()| mended += 1);
        }
        drop(hold);
        report = repository.verify()?;
    }
    report.warnings.extend(
        failures
            .into_iter()
            .flat_map(Error::split)
            .map(|error| error.at("cannot repair from")),
    );
    Ok((mended, report))
}
