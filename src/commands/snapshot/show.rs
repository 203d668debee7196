//! Listing snapshots, what one holds, and how two differ.

use oldstock_formats::{Change, ChangeKind, Release};
use oldstock_indexer::{Holding, Repository};
use oldstock_schemas::{Error, Label, Package, Progress, Result, SnapshotRef};
use serde_json::json;

use crate::commands::browse::print_packages;
use crate::context::Context;

fn release(repository: &Repository, snapshot: &SnapshotRef) -> Result<Release> {
    repository.release(repository.find_snapshot(snapshot)?.blob.sha256)
}

pub(super) fn list(repository: &Repository, as_json: bool, context: &Context) -> Result<()> {
    let published = repository.published()?;
    let mut rows = Vec::new();
    let mut objects = Vec::new();

    for snapshot in repository.snapshots()? {
        let channels: Vec<&str> = published
            .channels_at(snapshot.blob)
            .map(Label::as_str)
            .collect();
        let is_published = published.snapshots.get(&snapshot.name) == Some(&snapshot.blob);
        let orphaned = snapshot
            .orphaned
            .map(jiff::Timestamp::from_second)
            .transpose()
            .map_err(Error::internal)?;

        let mut state = match orphaned {
            Some(time) => format!("dropped by origin {}", time.strftime("%F")),
            None if is_published => "published".to_owned(),
            None => "unpublished".to_owned(),
        };
        if snapshot.holding == Holding::Partial {
            state += ", partial";
        }

        rows.push(vec![
            snapshot.name.to_string(),
            snapshot.blob.sha256.to_string(),
            state,
            channels.join(" "),
        ]);
        objects.push(json!({
            "name": snapshot.name,
            "id": snapshot.blob.sha256,
            "published": is_published,
            "channels": channels,
            "holding": snapshot.holding,
            "dropped_by_origin": orphaned.map(|time| time.to_string()),
        }));
    }

    if as_json {
        context.terminal.json(&objects)
    } else {
        context.terminal.table(&rows)
    }
}

pub(super) fn contents(
    repository: &Repository,
    snapshot: &SnapshotRef,
    as_json: bool,
    context: &Context,
) -> Result<()> {
    let release = release(repository, snapshot)?;
    if as_json {
        context.terminal.json(&json!({
            "id": release.blob.sha256,
            "packages": records(release.packages.all()),
            "images": release.snapshot.images,
        }))?;
    } else {
        context
            .terminal
            .lines([format!("snapshot {}", release.blob.sha256)])?;
        print_packages(release.packages.all(), false, context)?;
        let images = release.snapshot.images.iter();
        context
            .terminal
            .lines(images.map(|(name, image)| format!("images/{name}  {}", image.blob.sha256)))?;
    }

    for notice in release
        .without_withdrawn(&repository.published()?.withdrawn)
        .withdrawn
        .iter()
    {
        context.terminal.warn(&notice.error());
    }
    Ok(())
}

fn records<'a>(packages: impl IntoIterator<Item = &'a Package>) -> Vec<Package> {
    packages.into_iter().map(Package::without_files).collect()
}

pub(super) fn diff(
    repository: &Repository,
    from: &SnapshotRef,
    to: &SnapshotRef,
    as_json: bool,
    context: &Context,
) -> Result<()> {
    let from = release(repository, from)?;
    let to = release(repository, to)?;
    if as_json {
        return context.terminal.json(&diff_as_json(&from, &to));
    }

    let mut rows: Vec<Vec<String>> = from
        .packages
        .diff(&to.packages)
        .iter()
        .filter_map(diff_row)
        .collect();
    for (name, kind) in from.image_changes(&to) {
        rows.push(vec![
            kind.to_string(),
            format!("images/{name}"),
            String::new(),
        ]);
    }
    context.terminal.table(&rows)
}

fn diff_row(change: &Change) -> Option<Vec<String>> {
    let mut sides = Vec::new();
    for packages in [&change.before, &change.after] {
        let builds: Vec<String> = packages
            .iter()
            .map(|it| format!("{} [{}]", it.version, it.sha256.short()))
            .collect();
        if !builds.is_empty() {
            sides.push(builds.join(", ").trim_start().to_owned());
        }
    }

    let package = change.before.first().or(change.after.first())?;
    let name = format!("{}/{}", package.ecosystem, package.name);
    Some(vec![change.kind().to_string(), name, sides.join(" -> ")])
}

fn diff_as_json(from: &Release, to: &Release) -> serde_json::Value {
    let mut added = Vec::new();
    let mut removed = Vec::new();
    let mut changed = Vec::new();
    for change in from.packages.diff(&to.packages) {
        match change.kind() {
            ChangeKind::Added => added.extend(records(change.after)),
            ChangeKind::Removed => removed.extend(records(change.before)),
            ChangeKind::Changed => changed.push(json!({
                "ecosystem": change.after[0].ecosystem,
                "name": change.after[0].name,
                "before": records(change.before),
                "after": records(change.after),
            })),
        }
    }

    json!({ "added": added, "removed": removed, "changed": changed, "images": from.image_changes(to) })
}
