//! Giving an origin that was restored from an older backup what its mirrors have seen since.

use std::path::Path;
use std::sync::Arc;

use oldstock_client::{Address, Expiry, Signed, Source, SourceOptions};
use oldstock_indexer::{NewerCopy, RejoinReport, Repository};
use oldstock_schemas::{BlobRef, Error, Progress, Published, Result};

use crate::fetch::{Scope, fetch_snapshots};
use crate::sources::{require_repositories, source_into};

struct Mirrors {
    source: Source,
    signed: Signed,
}

impl NewerCopy for Mirrors {
    fn roots(&self) -> &[(String, Vec<u8>)] {
        &self.signed.roots
    }

    fn files(&self) -> &[(String, Vec<u8>)] {
        &self.signed.files
    }

    fn fetch(&self, snapshot: BlobRef, published: &Published) -> Result<()> {
        let fetched = fetch_snapshots(
            &self.source,
            &[snapshot].into(),
            Scope::Everything,
            &published.withdrawn,
        )?;
        Error::all(
            fetched
                .missing
                .into_iter()
                .map(|file| file.error.at(file.what))
                .collect(),
        )
    }
}

/// Takes back from the newest of `sources` what was published after the backup, and signs so that everyone follows again.
///
/// With no sources it only does the latter.
pub fn rejoin(
    repository: &Repository,
    sources: &[Address],
    options: &SourceOptions,
    root_key: Option<&Path>,
    progress: Arc<dyn Progress>,
) -> Result<RejoinReport> {
    if sources.is_empty() {
        return repository.rejoin(None, root_key);
    }

    require_repositories(sources)?;
    let source = source_into(repository, sources, options, progress)?;
    let signed = source.newest_signed(Expiry::Ignore)?;
    repository.rejoin(Some(&Mirrors { source, signed }), root_key)
}
