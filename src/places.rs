//! The arguments that name a repository or a source, and opening what they name.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use clap::Args;
use oldstock_client::{Address, Home, Source, SourceOptions, download};
use oldstock_formats::{Absence, PackageSet, Packing, Release, Wanted};
use oldstock_indexer::{Input, Opened, Repository, scan};
use oldstock_schemas::{
    Ecosystem, Error, ErrorKind, Label, Progress, ReleaseRef, Result, Sha256, Silent, SnapshotRef,
    Spec,
};

use crate::context::{Context, parse_duration};
use crate::inputs::{check_out, input_of, note_download};
use crate::other_repository;

fn from_environment(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

fn repository_path(given: Option<&Path>) -> PathBuf {
    match (given, from_environment("OLDSTOCK_REPO")) {
        (Some(path), _) => path.to_owned(),
        (None, Some(path)) => path.into(),
        (None, None) => "oldstock-repo".into(),
    }
}

#[derive(Args, Clone)]
pub(crate) struct RepoArg {
    /// The repository [default: $OLDSTOCK_REPO, else ./oldstock-repo]
    #[arg(long, value_name = "R", global = true)]
    pub(crate) repo: Option<PathBuf>,
}

impl RepoArg {
    pub(crate) fn path(&self) -> PathBuf {
        repository_path(self.repo.as_deref())
    }

    pub(crate) fn open(&self, context: &Context) -> Result<Repository> {
        Repository::open(&self.path(), context.terminal.clone())
    }

    pub(crate) fn open_or_create(&self, context: &Context) -> Result<(Repository, Opened)> {
        let (repository, opened) =
            Repository::open_or_create(&self.path(), context.terminal.clone())?;
        if opened == Opened::Created {
            let fingerprint = repository.key_report()?.fingerprint;
            context.note(format!(
                "Created the repository {}, with root fingerprint {fingerprint}",
                self.path().display()
            ));
            self.forget_pin();
            self.warn_of_other_repository(context)?;
        }
        Ok((repository, opened))
    }

    /// Warns if the repository that has just been made was probably meant to be another.
    pub(crate) fn warn_of_other_repository(&self, context: &Context) -> Result<()> {
        let is_named = self.repo.is_some() || from_environment("OLDSTOCK_REPO").is_some();
        let warning = if is_named {
            other_repository::one_beside(&self.path())?
        } else {
            other_repository::one_above(&self.path())?
        };

        if let Some(warning) = warning {
            context.terminal.warn(&warning);
        }
        Ok(())
    }

    /// Forgets the root that this user has pinned for the folder, whose owner has just replaced it.
    pub(crate) fn forget_pin(&self) {
        let address = Address::of_path(&self.path());
        if let Err(error) = Home::find().and_then(|home| home.forget(&address)) {
            // A client that meets the old pin says what to do.
            tracing::debug!(%error, "did not forget the folder's old root");
        }
    }
}

/// The flag of the commands that can show their changes first.
#[derive(Args, Clone, Copy)]
pub(crate) struct DryRunArg {
    /// Print the changes, but make none
    #[arg(long)]
    pub(crate) dry_run: bool,
}

impl DryRunArg {
    /// Opens a repository, or for a dry run its stand-in.
    pub(crate) fn open(self, repo: &RepoArg, context: &Context) -> Result<Repository> {
        if self.dry_run {
            Repository::open_dry_run(&repo.path(), context.terminal.clone())
        } else {
            repo.open(context)
        }
    }

    /// `done`, or for a dry run `would`.
    pub(crate) fn verb(self, done: &'static str, would: &'static str) -> &'static str {
        if self.dry_run { would } else { done }
    }

    pub(crate) fn finish(self, context: &Context) {
        if self.dry_run {
            context.note("This was a dry run: nothing was changed");
        }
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
        options.trust = self.trust;
        options.timeout = self.timeout;
        options.limits = context.limits.clone();
        options
    }
}

/// A bad package in a plain folder.
pub(crate) struct BadPackage {
    /// Its ecosystem, if that is known.
    ecosystem: Option<String>,
    pub(crate) error: Error,
}

/// Whether a path, or that of a web address, ends like an archive or a package.
pub(crate) fn is_package_file(path: &str) -> bool {
    let path = path.to_ascii_lowercase();
    let is_package = [".svp", ".epr", ".tm"].iter().any(|it| path.ends_with(it));
    is_package || Packing::of_name(&path) == Packing::Readable
}

/// Adds a mirror to a source, scanning it first if it is no repository or bundle. Gives what was wrong with its packages.
pub(crate) fn add_mirror(
    source: &mut Source,
    address: Address,
    context: &Context,
) -> Result<Vec<BadPackage>> {
    let timeout = source.timeout();
    let input = match &address {
        Address::Plain(path) => Input::new(path),
        Address::Git(git) => check_out(git, source.staging()?, timeout, context)?,
        Address::Web(url) if is_package_file(url.path()) => {
            let file = download(url, source.staging()?, timeout, &context.limits)?;
            note_download(&file, context);
            if let bundle @ Address::Bundle(_) = Address::of_path(&file.path) {
                return add_mirror(source, bundle, context);
            }
            input_of(&file)
        }
        _ => {
            source.add(address)?;
            return Ok(Vec::new());
        }
    };

    let (scanned, store, snapshot) = scan(
        &[input],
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
    for warning in &scanned.omissions {
        context.terminal.warn(warning);
    }

    let errors = scanned.errors.into_iter();
    Ok(errors
        .map(|(ecosystem, error)| BadPackage { ecosystem, error })
        .collect())
}

/// Explains that a package is in a local repository, but not in the release that is being read.
#[derive(Debug)]
struct Unpublished {
    root: PathBuf,
    /// Read when first needed. It only improves a message, so a failure counts as empty.
    working_set: OnceLock<Option<PackageSet>>,
}

impl Unpublished {
    fn read_working_set(&self) -> Option<PackageSet> {
        let repository = Repository::open(&self.root, Arc::new(Silent)).ok()?;
        repository.working_set().ok()
    }
}

impl Absence for Unpublished {
    fn explain(&self, spec: &Spec) -> Option<Error> {
        let working_set = self
            .working_set
            .get_or_init(|| self.read_working_set())
            .as_ref()?;
        let package = *working_set.select(spec).ok()?.first()?;

        let root = self.root.display();
        let error = Error::new(format!(
            "no package is called or provides `{spec}` in this release: {package} is in the working set of {root}, but is not published here"
        ));
        Some(
            error
                .hint("release the working set with `oldstock publish`")
                .of_kind(ErrorKind::NotFound),
        )
    }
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
    /// The sources that are given, or else the usual repository; none if that does not exist.
    pub(crate) fn addresses(&self) -> Result<Vec<Address>> {
        if !self.from.is_empty() {
            return Ok(self.from.clone());
        }
        if self.repo.is_none()
            && let Some(source) = from_environment("OLDSTOCK_FROM")
        {
            let address = source.to_string_lossy().parse();
            return Ok(vec![
                address.map_err(|error: Error| error.at("OLDSTOCK_FROM"))?,
            ]);
        }

        let repository = repository_path(self.repo.as_deref());
        if Repository::exists(&repository) {
            return Ok(vec![Address::Public(repository.join("public"))]);
        }
        Ok(Vec::new())
    }

    pub(crate) fn has_source(&self) -> Result<bool> {
        Ok(!self.addresses()?.is_empty())
    }

    fn no_source(&self) -> Error {
        let repository = repository_path(self.repo.as_deref());
        Error::new(format!(
            "no source is given, and there is no repository at {}",
            repository.display()
        ))
        .hint("name one with --from")
    }

    fn release(&self) -> ReleaseRef {
        match (&self.snapshot, &self.channel) {
            (Some(snapshot), _) => ReleaseRef::Snapshot(snapshot.clone()),
            (None, Some(channel)) => ReleaseRef::Channel(channel.clone()),
            (None, None) => ReleaseRef::default(),
        }
    }

    /// Text that differs whenever another release, or another root, is asked for.
    pub(crate) fn describe_release(&self) -> String {
        format!("{:?} {:?}", self.release(), self.trust.trust)
    }

    pub(crate) fn source_with_no_mirrors(&self, context: &Context) -> Result<Source> {
        Ok(Source::cached(
            Home::find()?,
            self.trust.options(context),
            context.terminal.clone(),
        ))
    }

    /// The repository whose working set is meant, if `--repo` is all that was said.
    pub(crate) fn working_set_of(&self) -> Option<&Path> {
        if self.channel.is_some() || self.snapshot.is_some() {
            None
        } else {
            self.repo.as_deref()
        }
    }

    /// Opens the release. `needed_whole` is an ecosystem of which the command takes packages that are not named.
    ///
    /// A bad package in a plain folder is an error if it is of that ecosystem, and else a warning.
    pub(crate) fn open(
        &self,
        context: &Context,
        needed_whole: Option<&Ecosystem>,
    ) -> Result<(Source, Release)> {
        let source = self.open_source(context, needed_whole)?;
        let release = source.release(&self.release())?;
        for notice in release.withdrawn.iter() {
            if needed_whole == Some(&notice.ecosystem) {
                context.terminal.warn(&notice.error().at("left out"));
            }
        }
        Ok((source, self.explaining_unpublished(release)?))
    }

    /// Opens the release for a command that needs only some of its packages. The others may be left out.
    pub(crate) fn open_part(
        &self,
        context: &Context,
        wanted: &Wanted,
    ) -> Result<(Source, Release)> {
        let source = self.open_source(context, None)?;
        let release = source.release_part(&self.release(), wanted)?;
        Ok((source, self.explaining_unpublished(release)?))
    }

    fn open_source(&self, context: &Context, needed_whole: Option<&Ecosystem>) -> Result<Source> {
        let addresses = self.addresses()?;
        if addresses.is_empty() {
            return Err(self.no_source());
        }

        let mut source = self.source_with_no_mirrors(context)?;
        for error in add_mirrors(&mut source, &addresses, needed_whole, context)? {
            context.terminal.warn(&error.at("left out"));
        }

        let has_plain = addresses
            .iter()
            .any(|it| matches!(it, Address::Plain(_) | Address::Git(_)));
        if has_plain && addresses.len() > 1 {
            context.note(
                "Several sources count as mirrors of one: the first lists the packages, and the others only supply \
                 copies. To combine them, add them to a repository",
            );
        }
        Ok(source)
    }

    /// Has the errors about missing packages say so if a local repository has one that is not published.
    pub(crate) fn explaining_unpublished(&self, mut release: Release) -> Result<Release> {
        if let Some(root) = self.addresses()?.iter().find_map(repository_at) {
            release
                .packages
                .explain_absences_with(Arc::new(Unpublished {
                    root: root.to_owned(),
                    working_set: OnceLock::new(),
                }));
        }
        Ok(release)
    }

    /// Opens the source for a lock, which names its blobs itself and needs no source at all if the cache has them.
    pub(crate) fn open_for_lock(&self, context: &Context) -> Result<Source> {
        let addresses = self.addresses()?;
        if addresses.is_empty() && self.repo.is_some() {
            return Err(self.no_source());
        }

        let mut source = self.source_with_no_mirrors(context)?;
        for address in addresses {
            if let Err(error) = add_mirror(&mut source, address, context) {
                context.terminal.warn(&error);
            }
        }
        Ok(source)
    }
}

/// Adds the mirrors that can be opened, of which there must be one. Gives what was left out.
fn add_mirrors(
    source: &mut Source,
    addresses: &[Address],
    needed_whole: Option<&Ecosystem>,
    context: &Context,
) -> Result<Vec<Error>> {
    let mut left_out = Vec::new();
    let mut bad_packages = Vec::new();
    for address in addresses {
        match add_mirror(source, address.clone(), context) {
            Ok(found) => bad_packages.extend(found),
            Err(error) => left_out.push(error),
        }
    }
    if left_out.len() == addresses.len() {
        Error::all(left_out.clone())?;
    }

    let mut fatal = Vec::new();
    for BadPackage { ecosystem, error } in bad_packages {
        if needed_whole.is_some_and(|needed| ecosystem.as_deref() == Some(needed.as_str())) {
            fatal.push(error);
        } else {
            left_out.push(error);
        }
    }
    Error::all(fatal)?;
    Ok(left_out)
}

/// The repository whose `public/` an address is.
fn repository_at(address: &Address) -> Option<&Path> {
    let Address::Public(public) = address else {
        return None;
    };
    public
        .parent()
        .filter(|root| public.ends_with("public") && Repository::exists(root))
}
