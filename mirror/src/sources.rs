//! Sources that read from a repository, or fetch into one.

use std::path::Path;
use std::sync::Arc;

use oldstock_client::{Address, Signed, Source, SourceOptions};
use oldstock_indexer::Repository;
use oldstock_schemas::{Error, Progress, Result, Silent};
use oldstock_storage::BlobStore;

/// A source that fetches from `addresses` into a repository.
pub fn source_into(
    repository: &Repository,
    addresses: &[Address],
    options: &SourceOptions,
    progress: Arc<dyn Progress>,
) -> Result<Source> {
    let store = repository.blobs().clone();
    let mut source = Source::stored(
        store,
        repository.temporary_folder(),
        options.clone(),
        progress,
    );
    for address in addresses {
        source.add(address.clone())?;
    }
    Ok(source)
}

/// A source that only reads metadata, for a repository that need not exist yet.
pub(crate) fn metadata_source(
    public: &Path,
    addresses: &[Address],
    options: &SourceOptions,
    progress: Arc<dyn Progress>,
) -> Result<Source> {
    let store = BlobStore::new(public.to_owned());
    let mut source = Source::stored(store, std::env::temp_dir(), options.clone(), progress);
    for address in addresses {
        source.add(address.clone())?;
    }
    Ok(source)
}

/// A source that reads a repository's own metadata, and writes nothing there.
pub fn own_source(public: &Path) -> Result<Source> {
    let address = Address::Public(public.to_owned());
    metadata_source(
        public,
        &[address],
        &SourceOptions::default(),
        Arc::new(Silent),
    )
}

/// Refuses a bundle or a plain folder, where signatures are needed.
pub(crate) fn require_repositories(addresses: &[Address]) -> Result<()> {
    for address in addresses {
        let (Address::Bundle(path) | Address::Plain(path)) = address else {
            continue;
        };
        // A repository that cannot be looked into must not be called something else.
        if let Err(error) = fs_err::exists(path.join("tuf"))
            && error.kind() == std::io::ErrorKind::PermissionDenied
        {
            return Err(error.into());
        }
        return Err(Error::new("it is not a repository, so it has no signatures to mirror")
            .at(address)
            .hint("check the path; take in a bundle with `oldstock import`, and packages with `oldstock add`"));
    }
    Ok(())
}

/// Refuses metadata of another repository. A first root that is itself damaged cannot be held against anything.
pub(crate) fn require_same_root(repository: &Repository, signed: &Signed) -> Result<()> {
    let Some(ours) = repository.fingerprint()? else {
        return Ok(());
    };
    if ours == signed.fingerprint || !repository.has_sound_root() {
        return Ok(());
    }

    Err(Error::new(format!(
        "wrong root: the source's fingerprint is {}, and this repository's is {ours}",
        signed.fingerprint
    ))
    .at(repository.root().display())
    .hint("mirror each repository into a folder of its own; one that has been adopted counts as another"))
}
