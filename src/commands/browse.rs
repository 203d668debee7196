//! Looking through a release: `list` and `search`.

use clap::Args;
use oldstock_client::{Source, SourceOptions};
use oldstock_formats::{
    DetailsSet, Match, MatchedField, PackageFilter, PackageSet, Release, SearchIndex, SearchQuery,
    Wanted,
};
use oldstock_indexer::Repository;
use oldstock_schemas::{
    Details, DetailsRef, Ecosystem, Error, Package, Progress, Result, Sha256, Spec, Warning,
    Withdrawals,
};

use crate::context::Context;
use crate::places::SourceArgs;
use crate::terminal::{count, cut_to_width, stdout_width};

/// On a terminal, these columns leave room for the description.
const WIDEST_VERSION: usize = 12;
const WIDEST_MATCHES: usize = 24;

/// The packages of a release, or of a repository's working set.
pub(super) struct Listing {
    pub(super) packages: PackageSet,
    /// What the release has, and does not give out.
    withdrawn: Withdrawals,
    pub(super) source: Source,
    /// The release's ID; a working set has none.
    snapshot: Option<Sha256>,
}

impl Listing {
    pub(super) fn open(source: &SourceArgs, context: &Context) -> Result<Self> {
        if let Some(repository) = repository_with_working_set(source, context)? {
            return Self::of_working_set(&repository, context);
        }
        let (source, release) = source.open(context, None)?;
        Ok(Self::of_release(source, release))
    }

    /// Like [`Self::open`], but it may leave out the packages that do not answer to the spec's name.
    pub(super) fn open_for(spec: &Spec, source: &SourceArgs, context: &Context) -> Result<Self> {
        if let Some(repository) = repository_with_working_set(source, context)? {
            return Self::of_working_set(&repository, context);
        }
        let wanted = Wanted::selected_by(std::slice::from_ref(spec));
        let (source, release) = source.open_part(context, &wanted)?;
        Ok(Self::of_release(source, release))
    }

    fn of_release(source: Source, release: Release) -> Self {
        Self {
            packages: release.packages,
            withdrawn: release.withdrawn,
            source,
            snapshot: Some(release.blob.sha256),
        }
    }

    fn of_working_set(repository: &Repository, context: &Context) -> Result<Self> {
        let mut options = SourceOptions::default();
        options.limits = repository.settings().limits.overridden_by(&context.limits);
        let source = Source::stored(
            repository.blobs().clone(),
            std::env::temp_dir(),
            options,
            context.terminal.clone(),
        );
        Ok(Self {
            packages: repository.working_set()?,
            withdrawn: Withdrawals::default(),
            source,
            snapshot: None,
        })
    }

    fn signed_details(&self) -> Option<DetailsRef> {
        self.source.details_ref(self.snapshot?)
    }

    fn details(&self) -> Result<DetailsSet> {
        self.source.details(&self.packages, self.signed_details())
    }

    pub(super) fn details_of(&self, package: &Package) -> Result<Details> {
        self.source.details_of(package, self.signed_details())
    }
}

/// `--repo` alone means the working set, except for a mirror, which has only releases.
fn repository_with_working_set(
    source: &SourceArgs,
    context: &Context,
) -> Result<Option<Repository>> {
    let Some(path) = source.working_set_of() else {
        return Ok(None);
    };
    let repository = Repository::open(path, context.terminal.clone())?;
    if repository.is_mirror() {
        return Ok(None);
    }
    Ok(Some(repository))
}

fn full_name(package: &Package) -> String {
    format!("{}/{}", package.ecosystem, package.name)
}

fn version_and_variant(package: &Package) -> String {
    let mut version = package.version.to_string();
    if version.is_empty() {
        version.push('-');
    }
    if let Some(variant) = &package.variant {
        version += &format!(" ({variant})");
    }
    version
}

/// A row for each build, in full. Scripts read these.
pub(super) fn print_packages<'a>(
    packages: impl IntoIterator<Item = &'a Package>,
    as_json: bool,
    context: &Context,
) -> Result<()> {
    if as_json {
        let records: Vec<Package> = packages.into_iter().map(Package::without_files).collect();
        return context.terminal.json(&records);
    }

    let mut rows = Vec::new();
    for package in packages {
        rows.push(vec![
            full_name(package),
            version_and_variant(package),
            package.sha256.short(),
            package.description.clone(),
        ]);
    }
    context.terminal.table(&rows)
}

/// The flags that say how packages are printed.
#[derive(Args)]
struct OutputArgs {
    /// On a terminal too, print every version and build
    #[arg(long)]
    all: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl OutputArgs {
    /// The width to fit rows to, if they are for a person to read.
    fn terminal_width(&self) -> Option<usize> {
        if self.json { None } else { stdout_width() }
    }

    /// The columns of a row on a terminal that say which build it is.
    fn identify(&self, package: &Package) -> Vec<String> {
        let version = version_and_variant(package);
        if self.all {
            vec![full_name(package), version, package.sha256.short()]
        } else {
            vec![full_name(package), cut_to_width(&version, WIDEST_VERSION)]
        }
    }
}

fn note_hidden_builds(hidden: usize, context: &Context) {
    if hidden > 0 {
        context.note(format!("--all shows {} more", count(hidden, "build")));
    }
}

fn parse_ecosystem(text: &str) -> Result<Ecosystem> {
    // A spec starts with `dos/`, so people write that here too.
    let name = text.strip_suffix('/').unwrap_or(text);
    name.to_ascii_lowercase().parse()
}

/// List packages, or their groups; with --repo, those of the working set
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock list --from http://127.0.0.1:8088 dos --json\n  oldstock list --group\n  oldstock list --group games"
)]
pub(crate) struct List {
    /// Only this ecosystem
    #[arg(value_name = "ECOSYSTEM", conflicts_with = "ecosystem", value_parser = parse_ecosystem)]
    only: Option<Ecosystem>,
    /// Only this ecosystem; the same as the argument
    #[arg(long, value_name = "E", value_parser = parse_ecosystem)]
    ecosystem: Option<Ecosystem>,
    /// Only this group; with no G, list the groups and how many packages each has
    #[arg(long, value_name = "G")]
    group: Option<Option<String>>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    source: SourceArgs,
}

impl List {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let listing = Listing::open(&self.source, context)?;
        let ecosystem = self.only.clone().or(self.ecosystem.clone());
        let filter = PackageFilter::new(ecosystem, self.group.clone().flatten().as_deref());
        filter
            .require_known(&listing.packages)
            .map_err(|error| self.explain_word(error))?;

        if self.group == Some(None) {
            return self.print_groups(&listing.packages, &filter, context);
        }
        for notice in listing.withdrawn.iter() {
            if filter.admits_ecosystem(&notice.ecosystem) {
                context.terminal.warn(&notice.error().at("left out"));
            }
        }

        let builds = listing.packages.filtered(&filter)?;
        let Some(width) = self.output.terminal_width() else {
            return print_packages(builds, self.output.json, context);
        };
        let shown = if self.output.all {
            builds.clone()
        } else {
            listing.packages.newest_filtered(&filter)?
        };

        let details = listing.details()?;
        let mut rows = Vec::new();
        for package in shown {
            let mut row = self.output.identify(package);
            row.push(details.summary(package).to_owned());
            rows.push(row);
        }
        context.terminal.table_within(&rows, width)?;
        note_hidden_builds(builds.len() - rows.len(), context);
        Ok(())
    }

    /// `list games` and `list editor` are meant as a group and as a search.
    fn explain_word(&self, error: Error) -> Error {
        match &self.only {
            Some(word) if self.group.is_none() => error.details([format!(
                "for a group use `oldstock list --group {word}`, and for a word `oldstock search {word}`"
            )]),
            _ => error,
        }
    }

    fn print_groups(
        &self,
        packages: &PackageSet,
        filter: &PackageFilter,
        context: &Context,
    ) -> Result<()> {
        let mut groups = packages.groups()?;
        groups.retain(|group| filter.admits_ecosystem(&group.ecosystem));
        if self.output.json {
            return context.terminal.json(&groups);
        }
        if groups.is_empty() {
            context.note("These packages have no groups");
        }

        let mut rows = Vec::new();
        for group in groups {
            rows.push(vec![
                group.name,
                group.ecosystem.to_string(),
                count(group.count, "package"),
            ]);
        }
        context.terminal.table(&rows)
    }
}

/// Search names, keywords, descriptions, authors and file names
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock search --from http://127.0.0.1:8088 keyboard driver\n  oldstock search --ecosystem fuzix /bin/ls"
)]
pub(crate) struct Search {
    /// Words that must all match; plurals and small typos are forgiven
    #[arg(required = true, value_name = "WORD")]
    words: Vec<String>,
    /// Only this ecosystem
    #[arg(long, value_name = "E", value_parser = parse_ecosystem)]
    ecosystem: Option<Ecosystem>,
    /// Only this group
    #[arg(long, value_name = "G")]
    group: Option<String>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    source: SourceArgs,
}

impl Search {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let listing = Listing::open(&self.source, context)?;
        let packages = &listing.packages;
        let filter = PackageFilter::new(self.ecosystem.clone(), self.group.as_deref());
        filter.require_known(packages)?;

        let details = listing.details()?;
        warn_of_unread(packages, &details, context);
        let query = SearchQuery::new(&self.words.join(" "), filter);
        let index = SearchIndex::build(packages, &details)?;
        let names = index.find(packages, &details, &query, 0..usize::MAX)?;
        if names.is_empty() {
            context.note("Nothing matches");
        }

        let mut builds = Vec::new();
        for hit in &names {
            builds.push(hit);
            builds.extend(&hit.others);
        }
        if self.output.json {
            let rows: Vec<_> = builds.iter().map(|hit| hit.to_row(&details)).collect();
            return context.terminal.json(&rows);
        }
        let Some(width) = self.output.terminal_width() else {
            return print_packages(builds.iter().map(|hit| hit.package), false, context);
        };

        let shown = if self.output.all {
            builds.clone()
        } else {
            names.iter().collect()
        };
        let mut rows = Vec::new();
        for hit in shown {
            let mut row = self.output.identify(hit.package);
            row.push(what_matched(&hit.matches));
            row.push(details.summary(hit.package).to_owned());
            rows.push(row);
        }
        context.terminal.table_within(&rows, width)?;
        note_hidden_builds(builds.len() - rows.len(), context);
        Ok(())
    }
}

fn warn_of_unread(packages: &PackageSet, details: &DetailsSet, context: &Context) {
    let builds = packages.all().iter();
    let unread = builds.filter(|it| details.is_unread(it)).count();
    if unread == 0 {
        return;
    }

    let warning = Warning::new(format!(
        "the source gives no details of {}, whose keywords and authors were not searched",
        count(unread, "package")
    ));
    let hint =
        "its owner can add them by publishing or mirroring again with this version of oldstock";
    context.terminal.warn(&warning.hint(hint));
}

/// What matched, in few words. The name and the description are in the same row, and are not repeated.
fn what_matched(matches: &[Match]) -> String {
    let mut parts = Vec::new();
    for found in matches {
        let part = match found.field {
            MatchedField::Name | MatchedField::Description | MatchedField::Ecosystem => {
                found.field.to_string()
            }
            MatchedField::File => format!("file: {}", shortened_path(&found.text)),
            _ => found.to_string(),
        };
        if !parts.contains(&part) {
            parts.push(part);
        }
    }
    cut_to_width(&parts.join(", "), WIDEST_MATCHES)
}

/// The end of a path says the most, so a long one loses its folders.
fn shortened_path(path: &str) -> &str {
    match path.rsplit_once('/') {
        Some((_, name)) if "file: ".len() + path.len() > WIDEST_MATCHES => name,
        _ => path,
    }
}
