//! Opening what is served, and the chores that keep it current.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use oldstock_client::Source;
use oldstock_indexer::Repository;
use oldstock_mirror::{MirrorOptions, mirror};
use oldstock_schemas::{Error, Progress, Result, Settings};

use crate::backend::Backend;
use crate::backend::log::Log;
use crate::options::ServeOptions;

const RENEWAL_INTERVAL: Duration = Duration::from_hours(1);

/// What a server serves.
#[non_exhaustive]
pub enum Content {
    /// A repository, which tokens can write to.
    Repository(PathBuf),
    /// A mirror in a repository's folder, which keeps itself current.
    Mirror(PathBuf, MirrorOptions),
    /// Any source, read-only, holding nothing that cannot be fetched again.
    Replica(Box<Source>),
}

impl Content {
    /// What `options` leaves open is filled in from the repository's settings.
    pub(crate) fn open(
        self,
        options: &mut ServeOptions,
        progress: Arc<dyn Progress>,
    ) -> Result<Backend> {
        match self {
            Self::Repository(root) => open_repository(root, options, progress),
            Self::Mirror(root, upstream) => open_mirror(root, upstream, options, progress),
            Self::Replica(source) => Backend::replica(*source, options),
        }
    }
}

/// Runs `chore` at intervals for as long as the process lives.
pub(crate) fn every(
    interval: Duration,
    what: &'static str,
    chore: impl Fn() -> Result<()> + Send + 'static,
) {
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(interval);
            if let Err(error) = chore() {
                tracing::warn!("cannot {what}: {error}");
            }
        }
    });
}

fn open_repository(
    root: PathBuf,
    options: &mut ServeOptions,
    progress: Arc<dyn Progress>,
) -> Result<Backend> {
    let repository = Repository::open(&root, progress.clone())?;
    apply_settings(repository.settings(), options);
    if let Err(error) = renew_if_due(&repository) {
        progress.warn(&error.at("cannot renew the signatures"));
    }

    every(RENEWAL_INTERVAL, "renew the signatures", move || {
        renew_if_due(&Repository::open(&root, Arc::new(Log))?)
    });
    Backend::local(&repository, None, options)
}

fn apply_settings(settings: &Settings, options: &mut ServeOptions) {
    if options.title.is_none() {
        options.title = settings.title.clone();
    }
    if options.introduction.is_none() {
        options.introduction = settings.introduction.clone();
    }
}

fn renew_if_due(repository: &Repository) -> Result<()> {
    if repository.is_due_for_renewal()? {
        repository.renew(None, None)?;
    }
    Ok(())
}

fn open_mirror(
    root: PathBuf,
    upstream: MirrorOptions,
    options: &mut ServeOptions,
    progress: Arc<dyn Progress>,
) -> Result<Backend> {
    if let Err(error) = update_mirror(&root, &upstream, progress.clone()) {
        if !Repository::exists(&root) || !root.join("public/tuf/timestamp.json").exists() {
            return Err(error);
        }
        progress.warn(&error.at("serving what the mirror has"));
    }

    let repository = Repository::open(&root, progress)?;
    apply_settings(repository.settings(), options);
    let fetch_from = if upstream.on_demand {
        Some(&upstream)
    } else {
        None
    };
    let backend = Backend::local(&repository, fetch_from, options)?;

    every(options.mirror_interval, "update the mirror", move || {
        update_mirror(&root, &upstream, Arc::new(Log))
    });
    Ok(backend)
}

fn update_mirror(root: &Path, upstream: &MirrorOptions, progress: Arc<dyn Progress>) -> Result<()> {
    let report = mirror(root, upstream, progress.clone())?;
    for line in report.moves().into_iter().chain(report.losses()) {
        progress.note(&line);
    }
    Error::all(report.errors)
}
