//! The arguments that name a repository or a source, and opening what they name.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use oldstock_client::{Address, Home, Source, SourceOptions};
use oldstock_formats::Release;
use oldstock_indexer::{Input, Opened, Repository, scan};
use oldstock_schemas::{
    Ecosystem, Error, Label, Progress, ReleaseRef, Result, Sha256, SnapshotRef,
};

use crate::cli::{Context, parse_duration};

fn from_environment(name: &str) -> Option<std::ffi::OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

#[derive(Args, Clone)]
pub(crate) struct RepoArg {
    /// The repository [default: $OLDSTOCK_REPO, else ./oldstock-repo]
    #[arg(long, value_name = "R", global = true)]
    pub(crate) repo: Option<PathBuf>,
}

impl RepoArg {
    pub(crate) fn path(&self) -> PathBuf {
        self.repo
            .clone()
            .or(from_environment("OLDSTOCK_REPO").map(PathBuf::from))
            .unwrap_or_else(|| "oldstock-repo".into())
    }

    pub(crate) fn open(&self, context: &Context) -> Result<Repository> {
        Repository::open(&self.path(), context.terminal.clone())
    }

    pub(crate) fn open_or_create(&self, context: &Context) -> Result<(Repository, Opened)> {
        let (repository, opened) =
            Repository::open_or_create(&self.path(), context.terminal.clone())?;
        if opened == Opened::Created {
            let fingerprint = repository.fingerprint()?.unwrap_or_default();
            context.terminal.note(&format!(
                "Created the repository {}, with root fingerprint {fingerprint}",
                self.path().display()
            ));
            // Whatever was pinned for this folder, its owner has just replaced. Failing that, a client says what to do.
            let _ = Home::find().and_then(|home| home.forget(&Address::of_path(&self.path())));
        }
        Ok((repository, opened))
    }
}

#[derive(Args, Clone)]
pub(crate) struct TrustArgs {
    /// Insist on this root fingerprint
    #[arg(long, value_name = "FINGERPRINT")]
    trust: Option<Sha256>,
    /// How long a server may stay silent
    #[arg(long, value_name = "DURATION", env = "OLDSTOCK_TIMEOUT", default_value = "30s", value_parser = parse_duration)]
    timeout: Duration,
}

impl TrustArgs {
    pub(crate) fn options(&self, context: &Context) -> SourceOptions {
        let mut options = SourceOptions::default();
        (options.trust, options.timeout, options.limits) =
            (self.trust, self.timeout, context.limits.clone());
        options
    }
}

/// Adds a mirror to a source, scanning it first if it is a plain folder. Gives what was wrong with its packages.
pub(crate) fn add_mirror(
    source: &mut Source,
    address: Address,
    context: &Context,
) -> Result<Vec<(Option<String>, Error)>> {
    let Address::Plain(path) = &address else {
        return source.add(address).map(|()| Vec::new());
    };
    let (scanned, store, snapshot) = scan(
        &[Input::new(path)],
        source.staging()?,
        &context.limits,
        &*context.terminal,
    )?;
    if scanned.packages.is_empty() {
        Error::all(
            scanned
                .errors
                .iter()
                .map(|(_, error)| error.clone())
                .collect(),
        )?;
    }
    source.add_scanned(address, &store, snapshot);
    Ok(scanned.errors)
}

/// Where packages come from.
#[derive(Args, Clone)]
#[command(next_help_heading = "Source")]
pub(crate) struct SourceArgs {
    /// The source; give several for mirrors of one [default: $OLDSTOCK_FROM, else the repository]
    #[arg(long, value_name = "SOURCE")]
    pub(crate) from: Vec<Address>,
    /// Use this repository
    #[arg(long, value_name = "R", conflicts_with = "from")]
    repo: Option<PathBuf>,
    /// The channel [default: stable]
    #[arg(long, value_name = "C")]
    channel: Option<Label>,
    /// A snapshot instead of a channel
    #[arg(long, value_name = "NAME|ID", conflicts_with = "channel")]
    snapshot: Option<SnapshotRef>,
    #[command(flatten)]
    trust: TrustArgs,
}

impl SourceArgs {
    fn addresses(&self) -> Result<Vec<Address>> {
        let repository = RepoArg {
            repo: self.repo.clone(),
        }
        .path();
        match from_environment("OLDSTOCK_FROM").filter(|_| self.repo.is_none()) {
            _ if !self.from.is_empty() => Ok(self.from.clone()),
            Some(source) => Ok(vec![source.to_string_lossy().parse()?]),
            None if Repository::exists(&repository) => Ok(vec![Address::of_path(&repository)]),
            None => Err(Error::new(format!(
                "no source is given, and there is no repository at {}",
                repository.display()
            ))
            .hint("name one with --from")),
        }
    }

    fn empty(&self, context: &Context) -> Result<Source> {
        Ok(Source::cached(
            Home::find()?,
            self.trust.options(context),
            context.terminal.clone(),
        ))
    }

    /// The repository whose working set is meant, if `--repo` is all that was said.
    pub(crate) fn working_set_of(&self) -> Option<&Path> {
        self.repo
            .as_deref()
            .filter(|_| self.channel.is_none() && self.snapshot.is_none())
    }

    /// Opens the release. A bad package in a plain folder is an error if it is of `needed_whole`, and else a warning.
    pub(crate) fn open(
        &self,
        context: &Context,
        needed_whole: Option<&Ecosystem>,
    ) -> Result<(Source, Release)> {
        let (mut source, addresses) = (self.empty(context)?, self.addresses()?);
        let (mut failures, mut faults) = (Vec::new(), Vec::new());
        for address in &addresses {
            add_mirror(&mut source, address.clone(), context)
                .map_or_else(|error| failures.push(error), |found| faults.extend(found));
        }
        let (fatal, others): (Vec<_>, Vec<_>) = faults.into_iter().partition(|(ecosystem, _)| {
            needed_whole.is_some_and(|it| ecosystem.as_deref() == Some(it.as_str()))
        });
        Error::all(if failures.len() == addresses.len() {
            failures.clone()
        } else {
            fatal.into_iter().map(|(_, error)| error).collect()
        })?;
        failures
            .into_iter()
            .chain(others.into_iter().map(|(_, error)| error))
            .for_each(|error| context.terminal.warn(&error.at("left out")));
        let release = self
            .snapshot
            .clone()
            .map(ReleaseRef::Snapshot)
            .or(self.channel.clone().map(ReleaseRef::Channel));
        let release = source.release(&release.unwrap_or_default())?;
        Ok((source, release))
    }

    /// Opens the source for a lock, which names its blobs itself and needs no source at all if the cache has them.
    pub(crate) fn open_for_lock(&self, context: &Context) -> Result<Source> {
        let mut source = self.empty(context)?;
        for address in self.addresses().unwrap_or_default() {
            add_mirror(&mut source, address, context)
                .err()
                .iter()
                .for_each(|error| context.terminal.warn(error));
        }
        Ok(source)
    }
}
