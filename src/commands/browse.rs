//! Looking at a release, and fetching from it.

use std::path::{Path, PathBuf};

use clap::Args;
use oldstock_client::Source;
use oldstock_formats::{PackageSet, file_name_of};
use oldstock_indexer::Repository;
use oldstock_schemas::{BlobRef, Ecosystem, Error, Need, Package, Progress, Result, Spec, Variant};
use oldstock_storage::{Durability, write_atomic};

use crate::cli::Context;
use crate::places::SourceArgs;

/// The release of a source or, with `--repo` alone, a repository's working set.
fn packages_of(source: &SourceArgs, context: &Context) -> Result<PackageSet> {
    let repository = source
        .working_set_of()
        .map(|path| Repository::open(path, context.terminal.clone()))
        .transpose()?;
    // A mirror has only releases.
    match repository.filter(|repository| !repository.is_mirror()) {
        Some(repository) => repository.working_set(),
        None => Ok(source.open(context, None)?.1.packages),
    }
}

pub(super) fn print_packages<'a>(
    packages: impl IntoIterator<Item = &'a Package>,
    as_json: bool,
    context: &Context,
) -> Result<()> {
    let packages = packages.into_iter();
    if as_json {
        return context
            .terminal
            .json(&packages.map(Package::without_files).collect::<Vec<_>>());
    }
    let row = |package: &Package| {
        let version = Some(package.version.as_str())
            .filter(|version| !version.is_empty())
            .unwrap_or("-");
        let version = package
            .variant
            .as_ref()
            .map_or(version.to_owned(), |variant| {
                format!("{version} ({variant})")
            });
        vec![
            format!("{}/{}", package.ecosystem, package.name),
            version,
            package.sha256.short(),
            package.description.clone(),
        ]
    };
    context
        .terminal
        .table(&packages.map(row).collect::<Vec<_>>())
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
        let set = packages_of(&self.source, context)?;
        print_packages(
            self.ecosystem
                .map_or(set.all(), |ecosystem| set.of(ecosystem.as_str())),
            self.json,
            context,
        )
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
        let set = packages_of(&self.source, context)?;
        let found = set.search(&self.words);
        if found.is_empty() {
            context.terminal.note("Nothing matches");
        }
        print_packages(found, self.json, context)
    }
}

/// All that a record says, a line a fact.
pub(super) fn describe(package: &Package) -> Vec<String> {
    let field = |label: &str, values: Vec<String>| {
        (values.iter().any(|value| !value.is_empty()))
            .then(|| format!("{label:14}{}", values.join(", ")))
    };
    let needs = |need: Need| {
        package
            .requires
            .iter()
            .filter(|it| it.need == need)
            .map(ToString::to_string)
            .collect()
    };
    let facts: std::collections::BTreeMap<String, serde_json::Value> =
        package.facts.parse().unwrap_or_default();
    let fields = [
        field("description", vec![package.description.clone()]),
        field("sha256", vec![package.sha256.to_string()]),
        field("size", vec![format!("{} bytes", package.size)]),
        field("built", package.built.iter().cloned().collect()),
        field(
            "provides",
            package
                .provides
                .iter()
                .map(|provide| format!("{} {}", provide.name, provide.version))
                .collect(),
        ),
        field("requires", needs(Need::Required)),
        field("if available", needs(Need::IfAvailable)),
        field("optional", needs(Need::Optional)),
        field("attachments", package.attachments.keys().cloned().collect()),
    ];
    let facts = facts.iter().filter_map(|(key, value)| {
        field(
            key,
            vec![
                value
                    .as_str()
                    .map_or_else(|| value.to_string(), str::to_owned),
            ],
        )
    });
    let files = package
        .files
        .iter()
        .enumerate()
        .map(|(index, file)| format!("{:14}{file}", if index == 0 { "files" } else { "" }));
    std::iter::once(package.to_string())
        .chain(
            fields
                .into_iter()
                .flatten()
                .chain(facts)
                .chain(files)
                .map(|line| format!("  {line}")),
        )
        .collect()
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
        let set = packages_of(&self.source, context)?;
        let matches = set.select_variant(&self.spec, self.variant.as_ref())?;
        if self.json {
            return context.terminal.json(matches[0]);
        }
        let others = matches[1..]
            .iter()
            .map(|other| format!("  {:14}{other} [{}]", "also", other.sha256.short()));
        context
            .terminal
            .lines(describe(matches[0]).into_iter().chain(others))
    }
}

/// Copies a verified blob to a file.
pub(super) fn save(source: &Source, blob: BlobRef, path: &Path) -> Result<()> {
    let mut content = source.open(blob)?;
    write_atomic(path, Durability::Synced, |file| {
        Ok(std::io::copy(content.file_mut(), file.file_mut()).map(drop)?)
    })
}

/// Download packages as they are stored, and print their paths
#[derive(Args)]
#[command(
    after_help = "Example:\n  oldstock fetch --from http://127.0.0.1:8088 -o downloads dos/keyb"
)]
pub(crate) struct Fetch {
    /// The packages
    #[arg(required = true, value_name = "SPEC")]
    specs: Vec<Spec>,
    /// The folder to save into
    #[arg(short, long, alias = "into", value_name = "DIR", default_value = ".")]
    output: PathBuf,
    /// Which variant, where there are several
    #[arg(long, value_name = "V")]
    variant: Option<Variant>,
    /// Fetch the source archive that goes with each instead
    #[arg(long)]
    sources: bool,
    /// Overwrite a file that has other content
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    source: SourceArgs,
}

impl Fetch {
    fn choose(&self, set: &PackageSet, spec: &Spec) -> Result<(PathBuf, BlobRef)> {
        let matches = set.select_variant(spec, self.variant.as_ref())?;
        let (package, name) = (matches[0], file_name_of(matches[0]));
        if matches
            .iter()
            .any(|other| other.version == package.version && other.variant != package.variant)
        {
            return Err(Error::new(format!("`{spec}` has several variants"))
                .hint("choose one with --variant; `oldstock show` lists them"));
        } else if !self.sources {
            return Ok((self.output.join(name), package.blob()));
        }
        let sources = matches
            .iter()
            .filter(|build| build.version == package.version)
            .find_map(|build| build.attachments.get("sources"));
        Ok((
            self.output.join(name.replacen('.', "-src.", 1)),
            *sources.ok_or_else(|| Error::new(format!("{package} has no source archive")))?,
        ))
    }

    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let (source, release) = self.source.open(context, None)?;
        let mut files = std::collections::BTreeMap::new();
        for spec in &self.specs {
            let (path, blob) = self.choose(&release.packages, spec)?;
            let differs = fs_err::File::open(&path)
                .and_then(BlobRef::of_reader)
                .is_ok_and(|there| there != blob);
            if (differs && !self.force)
                || files
                    .insert(path.clone(), blob)
                    .is_some_and(|other| other != blob)
            {
                return Err(Error::new("a file with other content has this name")
                    .at(path.display())
                    .hint("choose another folder with -o, or overwrite it with --force"));
            }
        }
        source.fetch(files.values().copied())?;
        files
            .iter()
            .try_for_each(|(path, blob)| save(&source, *blob, path))?;
        context
            .terminal
            .lines(files.keys().map(|path| path.display()))
    }
}
