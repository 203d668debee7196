//! Looking at a release: `list`, `search` and `show`.

use std::collections::BTreeMap;

use clap::Args;
use oldstock_formats::PackageSet;
use oldstock_indexer::Repository;
use oldstock_schemas::{Ecosystem, Need, Package, Progress, Result, Spec, Variant, Withdrawals};

use crate::context::Context;
use crate::places::SourceArgs;

/// The width of the labels in what `show` prints.
const LABEL_WIDTH: usize = 14;

/// The packages of a release, or of a repository's working set.
struct Listing {
    packages: PackageSet,
    /// What the release has, and does not give out.
    withdrawn: Withdrawals,
}

impl Listing {
    /// `--repo` alone means the working set, except for a mirror, which has only releases.
    fn open(source: &SourceArgs, context: &Context) -> Result<Self> {
        if let Some(path) = source.working_set_of() {
            let repository = Repository::open(path, context.terminal.clone())?;
            if !repository.is_mirror() {
                return Ok(Self {
                    packages: repository.working_set()?,
                    withdrawn: Withdrawals::default(),
                });
            }
        }

        let (_, release) = source.open(context, None)?;
        Ok(Self {
            packages: release.packages,
            withdrawn: release.withdrawn,
        })
    }
}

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
        let mut version = package.version.to_string();
        if version.is_empty() {
            version.push('-');
        }
        if let Some(variant) = &package.variant {
            version += &format!(" ({variant})");
        }

        let name = format!("{}/{}", package.ecosystem, package.name);
        rows.push(vec![
            name,
            version,
            package.sha256.short(),
            package.description.clone(),
        ]);
    }
    context.terminal.table(&rows)
}

/// List every version and build; with --repo, of the working set
#[derive(Args)]
#[command(
    after_help = "Example:\n  oldstock list --from http://127.0.0.1:8088 --ecosystem dos --json"
)]
pub(crate) struct List {
    /// Only this ecosystem
    #[arg(long, value_name = "E")]
    ecosystem: Option<Ecosystem>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: SourceArgs,
}

impl List {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let listing = Listing::open(&self.source, context)?;
        for notice in listing.withdrawn.iter() {
            if self
                .ecosystem
                .as_ref()
                .is_none_or(|only| *only == notice.ecosystem)
            {
                context.terminal.warn(&notice.error().at("left out"));
            }
        }

        let packages = match &self.ecosystem {
            Some(ecosystem) => listing.packages.of(ecosystem.as_str()),
            None => listing.packages.all(),
        };
        print_packages(packages, self.json, context)
    }
}

/// Search names, provided names, descriptions and file names
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock search --from http://127.0.0.1:8088 keyboard driver")]
pub(crate) struct Search {
    /// Words that must all occur
    #[arg(required = true, value_name = "WORD")]
    words: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: SourceArgs,
}

impl Search {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let listing = Listing::open(&self.source, context)?;
        let found = listing.packages.search(&self.words);
        if found.is_empty() {
            context.note("Nothing matches");
        }
        print_packages(found, self.json, context)
    }
}

fn labelled(label: &str, value: &str) -> String {
    format!("  {label:LABEL_WIDTH$}{value}")
}

fn dependencies(package: &Package, need: Need) -> String {
    let matching = package
        .requires
        .iter()
        .filter(|dependency| dependency.need == need);
    matching
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(", ")
}

/// All that a record says, a line a fact.
pub(super) fn describe(package: &Package) -> Result<Vec<String>> {
    let provides: Vec<String> = package
        .provides
        .iter()
        .map(|it| format!("{} {}", it.name, it.version))
        .collect();
    let attachments: Vec<&str> = package.attachments.keys().map(String::as_str).collect();
    let mut fields = vec![
        ("description", package.description.clone()),
        ("sha256", package.sha256.to_string()),
        ("size", format!("{} bytes", package.size)),
        ("built", package.built.clone().unwrap_or_default()),
        ("provides", provides.join(", ")),
        ("requires", dependencies(package, Need::Required)),
        ("if available", dependencies(package, Need::IfAvailable)),
        ("optional", dependencies(package, Need::Optional)),
        ("attachments", attachments.join(", ")),
    ];

    let facts: BTreeMap<String, serde_json::Value> =
        package.facts.parse().map_err(|error| error.at(package))?;
    for (key, value) in &facts {
        let text = value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned);
        fields.push((key, text));
    }

    let mut lines = vec![package.to_string()];
    for (label, value) in fields {
        if !value.is_empty() {
            lines.push(labelled(label, &value));
        }
    }
    for (place, file) in package.files.iter().enumerate() {
        lines.push(labelled(if place == 0 { "files" } else { "" }, file));
    }
    Ok(lines)
}

/// Show a package's record and files
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock show --from http://127.0.0.1:8088 tcl/struct::set@2")]
pub(crate) struct Show {
    /// The package
    spec: Spec,
    /// Only this variant
    #[arg(long, value_name = "V")]
    variant: Option<Variant>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: SourceArgs,
}

impl Show {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let listing = Listing::open(&self.source, context)?;
        let matches = listing
            .packages
            .select_variant(&self.spec, self.variant.as_ref())?;
        if self.json {
            return context.terminal.json(matches[0]);
        }

        let mut lines = describe(matches[0])?;
        for other in &matches[1..] {
            lines.push(labelled(
                "also",
                &format!("{other} [{}]", other.sha256.short()),
            ));
        }
        context.terminal.lines(lines)
    }
}
