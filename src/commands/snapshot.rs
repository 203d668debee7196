//! `oldstock snapshot`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use oldstock_client::{ImageBuilder, Source, SourceOptions};
use oldstock_formats::{ChangeKind, Release, unsatisfied};
use oldstock_indexer::{Draft, Filter, OnConflict, Repository};
use oldstock_schemas::{
    Ecosystem, Error, Label, Package, Progress, Result, SnapshotImage, SnapshotRef, Warning,
    canonical_json,
};
use serde_json::json;

use super::browse::print_packages;
use super::image::RecipeFile;
use crate::cli::Context;
use crate::places::RepoArg;

/// Make, compare and drop snapshots
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock snapshot create 2026.12 --image games.toml\n  oldstock snapshot diff stable 2026.12\n  oldstock snapshot filter 2026.12 mail 'tcl/mime'"
)]
pub(crate) struct Snapshot {
    #[command(flatten)]
    repo: RepoArg,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Snapshot the working set, and print the ID
    Create {
        /// Its name, which is never reused
        name: Label,
        /// A .toml recipe to build into the snapshot, or a ready-made image
        #[arg(long = "image", value_name = "RECIPE|FILE")]
        images: Vec<PathBuf>,
    },
    /// List the snapshots, oldest first
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// List a snapshot's packages and images
    Show {
        /// Its name or ID, or a channel
        snapshot: SnapshotRef,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// List what is added, removed and changed between two
    Diff {
        /// The earlier one
        from: SnapshotRef,
        /// The later one
        to: SnapshotRef,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Make a snapshot of all that several have, and print its ID
    Merge {
        /// The new snapshot's name
        name: Label,
        /// The snapshots to merge
        #[arg(required = true, value_name = "SNAPSHOT")]
        sources: Vec<SnapshotRef>,
        /// Of two packages with one name and version, take the later snapshot's
        #[arg(long)]
        replace: bool,
    },
    /// Make a snapshot of some of another's packages, with their dependencies, and print its ID
    Filter {
        /// The snapshot to take from
        source: SnapshotRef,
        /// The new snapshot's name
        name: Label,
        /// Names to keep, with * and ?, such as 'struct*' or 'dos/k*'
        #[arg(value_name = "PATTERN")]
        patterns: Vec<String>,
        /// Keep only this ecosystem
        #[arg(long = "ecosystem", value_name = "E")]
        ecosystems: Vec<Ecosystem>,
        /// Leave out dependencies
        #[arg(long)]
        no_deps: bool,
    },
    /// Withdraw a snapshot that no channel points at
    Drop {
        /// Its name or ID
        snapshot: SnapshotRef,
    },
}

fn add_image(
    draft: &mut Draft,
    path: &Path,
    release: &Release,
    source: &Source,
    context: &Context,
) -> Result<()> {
    if !path
        .extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("toml"))
    {
        let name = path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .parse()?;
        let blob = draft.store(|out| {
            Ok(std::io::copy(
                &mut std::io::BufReader::with_capacity(1 << 18, fs_err::File::open(path)?),
                out,
            )
            .map(drop)?)
        })?;
        return draft.add_image(name, SnapshotImage::ready_made(blob));
    }
    let file = RecipeFile::read(path)?;
    let built = ImageBuilder::new(source, file.files())
        .build(&file.recipe, &release.packages)
        .map_err(|error| error.at(path.display()))?;
    context.terminal.warn_all(&built.image.warnings);
    let mut image = SnapshotImage::ready_made(draft.store(|out| Ok(built.image.write(out)?))?);
    image.lock =
        Some(draft.store(|out| Ok(out.write_all(canonical_json(&built.lock()?)?.as_bytes())?))?);
    let files = built
        .files
        .values()
        .map(|bytes| draft.store(|out| Ok(out.write_all(bytes)?)))
        .collect::<Result<BTreeSet<_>>>()?;
    image.inputs = files
        .into_iter()
        .chain(built.blobs)
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect();
    draft.add_image(file.name(&release.packages)?, image)
}

fn finish(
    repository: &Repository,
    mut draft: Draft,
    name: &Label,
    images: &[PathBuf],
    context: &Context,
) -> Result<()> {
    let (release, mut options) = (draft.release()?, SourceOptions::default());
    options.limits = repository.settings().limits.overridden_by(&context.limits);
    let source = Source::stored(
        repository.blobs().clone(),
        repository.temporary_folder(),
        options,
        context.terminal.clone(),
    );
    images
        .iter()
        .try_for_each(|path| add_image(&mut draft, path, &release, &source, context))?;
    let mut unmet = std::collections::BTreeMap::<String, BTreeSet<&str>>::new();
    for (package, dependency) in unsatisfied(&release.packages) {
        unmet
            .entry(format!("{}/{dependency}", package.ecosystem))
            .or_default()
            .insert(package.name.as_str());
    }
    if !unmet.is_empty() {
        let lines = unmet
            .into_iter()
            .map(|(need, names)| format!("{need}, for {}", Vec::from_iter(names).join(", ")));
        context
            .terminal
            .warn(&Warning::new("the snapshot cannot satisfy these dependencies").details(lines));
    }
    context
        .terminal
        .lines([draft.finish(Some(name))?.blob.sha256])
}

fn list(repository: &Repository, as_json: bool, context: &Context) -> Result<()> {
    let (published, mut rows, mut objects) = (repository.published()?, Vec::new(), Vec::new());
    for snapshot in repository.snapshots()? {
        let channels: Vec<&str> = published
            .channels
            .iter()
            .filter(|(_, blob)| **blob == snapshot.blob)
            .map(|(channel, _)| channel.as_str())
            .collect();
        let is_published = published.snapshots.contains_key(&snapshot.name);
        let state = if is_published {
            "published"
        } else {
            "unpublished"
        };
        rows.push(vec![
            snapshot.name.to_string(),
            snapshot.blob.sha256.to_string(),
            state.to_owned(),
            channels.join(" "),
        ]);
        objects.push(json!({ "name": snapshot.name, "id": snapshot.blob.sha256, "published": is_published, "channels": channels }));
    }
    if as_json {
        context.terminal.json(&objects)
    } else {
        context.terminal.table(&rows)
    }
}

fn diff(from: &Release, to: &Release, as_json: bool, context: &Context) -> Result<()> {
    let (changes, images) = (from.packages.diff(&to.packages), from.image_changes(to));
    let listed = |packages: &[&Package]| {
        packages
            .iter()
            .map(|package| package.without_files())
            .collect::<Vec<_>>()
    };
    if as_json {
        let of_kind = |kind: ChangeKind| changes.iter().filter(move |change| change.kind() == kind);
        let changed = of_kind(ChangeKind::Changed).map(|change| {
            json!({ "ecosystem": change.after[0].ecosystem, "name": change.after[0].name, "before": listed(&change.before), "after": listed(&change.after) })
        });
        return context.terminal.json(&json!({
            "added": of_kind(ChangeKind::Added).flat_map(|change| listed(&change.after)).collect::<Vec<_>>(),
            "removed": of_kind(ChangeKind::Removed).flat_map(|change| listed(&change.before)).collect::<Vec<_>>(),
            "changed": changed.collect::<Vec<_>>(),
            "images": images,
        }));
    }
    let builds = |packages: &[&Package]| {
        packages
            .iter()
            .map(|it| format!("{} [{}]", it.version, it.sha256.short()))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let mut rows = Vec::new();
    for change in &changes {
        let (package, sides) = (
            change.before.iter().chain(&change.after).next(),
            [builds(&change.before), builds(&change.after)],
        );
        let sides: Vec<&str> = sides
            .iter()
            .map(|side| side.trim_start())
            .filter(|side| !side.is_empty())
            .collect();
        rows.extend(package.map(|it| {
            vec![
                change.kind().to_string(),
                format!("{}/{}", it.ecosystem, it.name),
                sides.join(" -> "),
            ]
        }));
    }
    rows.extend(
        images
            .into_iter()
            .map(|(name, kind)| vec![kind.to_string(), format!("images/{name}"), String::new()]),
    );
    context.terminal.table(&rows)
}

impl Snapshot {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let repository = self.repo.open(context)?;
        let release = |snapshot: &SnapshotRef| {
            repository.release(repository.find_snapshot(snapshot)?.blob.sha256)
        };
        match self.action {
            Action::Create { name, images } => {
                finish(&repository, repository.draft()?, &name, &images, context)
            }
            Action::List { json } => list(&repository, json, context),
            Action::Diff { from, to, json } => {
                diff(&release(&from)?, &release(&to)?, json, context)
            }
            Action::Show {
                snapshot,
                json: true,
            } => {
                let release = release(&snapshot)?;
                let packages: Vec<Package> = release
                    .packages
                    .all()
                    .iter()
                    .map(Package::without_files)
                    .collect();
                context.terminal.json(
                    &json!({ "id": release.blob.sha256, "packages": packages, "images": release.snapshot.images }),
                )
            }
            Action::Show {
                snapshot,
                json: false,
            } => {
                let release = release(&snapshot)?;
                context
                    .terminal
                    .lines([format!("snapshot {}", release.blob.sha256)])?;
                print_packages(release.packages.all(), false, context)?;
                context.terminal.lines(
                    release
                        .snapshot
                        .images
                        .iter()
                        .map(|(name, image)| format!("images/{name}  {}", image.blob.sha256)),
                )
            }
            Action::Merge {
                name,
                sources,
                replace,
            } => {
                let draft = repository.draft_merged(
                    &sources,
                    if replace {
                        OnConflict::Replace
                    } else {
                        OnConflict::Keep
                    },
                )?;
                finish(&repository, draft, &name, &[], context)
            }
            Action::Filter {
                source,
                name,
                patterns,
                ecosystems,
                no_deps,
            } => {
                if patterns.is_empty() && ecosystems.is_empty() {
                    return Err(Error::new("nothing says what to keep")
                        .hint("give a PATTERN or --ecosystem"));
                }
                let mut filter = Filter::default();
                (
                    filter.patterns,
                    filter.ecosystems,
                    filter.without_dependencies,
                ) = (patterns, ecosystems, no_deps);
                finish(
                    &repository,
                    repository.draft_filtered(&source, &filter)?,
                    &name,
                    &[],
                    context,
                )
            }
            Action::Drop { snapshot } => repository.drop_snapshot(&snapshot).map(|dropped| {
                context
                    .terminal
                    .note(&format!("Dropped snapshot {}", dropped.name))
            }),
        }
    }
}
