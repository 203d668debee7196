//! Pointing a channel at a snapshot, or at the working set.

use oldstock_schemas::{
    Error, ErrorKind, Label, Package, Published, Result, Sha256, Snapshot, SnapshotRef, Warning,
};
use serde::Serialize;

use super::draft::Draft;
use super::portable_names::warnings_about;
use super::snapshots::{all_but_last, unlist};
use super::withdraw::widen_notices;
use crate::catalog::channels::{Channel, Standing};
use crate::catalog::log::Action;
use crate::catalog::snapshots::NamedSnapshot;
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::store::difference::Difference;
use crate::store::documents::packages_digest;
use crate::upkeep::gc::GcReport;

/// How to publish.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PublishOptions {
    /// The channel.
    pub channel: Label,
    /// The name for a snapshot of the working set; one made from its ID when absent.
    pub name: Option<Label>,
    /// Whether to publish the working set over a channel that something else last moved.
    pub force: bool,
}

impl PublishOptions {
    /// To a channel, with no force.
    pub fn to(channel: Label) -> Self {
        Self {
            channel,
            name: None,
            force: false,
        }
    }
}

/// What a publish did.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Publication {
    /// The channel.
    pub channel: Label,
    /// The name of the snapshot that it now points at.
    pub name: Label,
    /// That snapshot's ID.
    pub id: Sha256,
    /// How the channel's packages and images differ from before.
    pub changes: Changes,
    /// Whether there was no such channel before.
    pub is_new_channel: bool,
    /// How the channel now stands to the working set.
    pub standing: Option<Standing>,
    /// The automatic snapshots that `keep-auto-snapshots` has dropped.
    pub dropped: Vec<Label>,
    /// What was freed after that.
    #[serde(skip)]
    pub collected: Option<GcReport>,
    /// What native clients will make of the change, and whatever else is worth knowing.
    #[serde(skip)]
    pub warnings: Vec<Warning>,
}

/// A channel, and where it points.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct ChannelStatus {
    /// The channel.
    pub name: Label,
    /// The name of its snapshot.
    pub snapshot: Label,
    /// That snapshot's ID.
    pub id: Sha256,
    /// How it got there. A mirror, which has no working set, does not say.
    pub standing: Option<Standing>,
}

/// A move of a channel that is worked out, and not yet signed.
struct Move {
    channel: Label,
    published: Published,
    difference: Difference,
    warnings: Vec<Warning>,
}

impl Repository {
    /// Points a channel at a snapshot, atomically. An older snapshot rolls the channel back.
    pub fn publish(&self, snapshot: &SnapshotRef, channel: &Label) -> Result<Publication> {
        self.publish_with(Some(snapshot), &PublishOptions::to(channel.clone()))
    }

    /// Snapshots the working set, with the images that the channel has, and publishes it there.
    ///
    /// It fails, with [`ErrorKind::Conflict`], if something else than the working set last moved the channel.
    pub fn publish_working_set(
        &self,
        name: Option<&Label>,
        channel: &Label,
    ) -> Result<Publication> {
        let mut options = PublishOptions::to(channel.clone());
        options.name = name.cloned();
        self.publish_with(None, &options)
    }

    /// Publishes a snapshot, or with none the working set.
    pub fn publish_with(
        &self,
        snapshot: Option<&SnapshotRef>,
        options: &PublishOptions,
    ) -> Result<Publication> {
        self.require_keys()?;
        // Taken first, so that of several publishers the last to switch is the last to have looked.
        let _lock = self.lock_for_change()?;

        let mut publication = match snapshot {
            Some(snapshot) => self.publish_snapshot(snapshot, &options.channel)?,
            None => self.publish_draft(options)?,
        };
        if !publication.dropped.is_empty() && self.is_writable() {
            match self.collect_if_idle() {
                Ok(collected) => publication.collected = collected,
                Err(error) => publication
                    .warnings
                    .push(error.at("published, but cannot free what was dropped")),
            }
        }
        Ok(publication)
    }

    fn publish_snapshot(&self, wanted: &SnapshotRef, channel: &Label) -> Result<Publication> {
        let _hold = self.hold_blobs()?;
        let snapshot = self.find_snapshot(wanted)?;
        let release = self.release(snapshot.blob.sha256)?;

        let mut published = self.published()?;
        published.withdrawn = widen_notices(&published.withdrawn, &release);
        self.require_stored(release.blobs(), &published.withdrawn)?;

        // However it was made, a snapshot with the working set's very packages is a state of it.
        let mut hashes: Vec<Sha256> = release
            .packages
            .all()
            .iter()
            .map(|package| package.sha256)
            .collect();
        let mut working = self.catalog.package_hashes()?;
        hashes.sort();
        working.sort();
        let mut state = None;
        if hashes == working {
            let digest = packages_digest(&release.snapshot)?;
            state = Some(
                self.catalog
                    .transaction(|| self.catalog.note_working_state(digest))?,
            );
        }

        let mut planned = self.plan_move(channel, published, &release.snapshot)?;
        for notice in release
            .without_withdrawn(&planned.published.withdrawn)
            .withdrawn
            .iter()
        {
            planned
                .warnings
                .push(notice.error().hint("clients get the rest of this snapshot"));
        }
        self.switch(planned, snapshot, state)
    }

    fn publish_draft(&self, options: &PublishOptions) -> Result<Publication> {
        let published = self.published()?;
        let mut draft = self.draft()?;
        self.carry_images_over(&mut draft, &published, &options.channel)?;

        let mut planned = self.plan_move(&options.channel, published, &draft.snapshot)?;
        if !options.force {
            self.require_following(&planned)?;
        }
        if !self.is_dry_run() {
            let new_blobs = planned
                .difference
                .new
                .iter()
                .flat_map(|record| record.head.blobs());
            self.require_stored(new_blobs, &planned.published.withdrawn)?;
        }
        planned.warnings.extend(images_with_removed_packages(
            &draft.snapshot,
            &planned.difference,
        )?);

        let snapshot = draft.store_as(options.name.as_ref())?;
        let state = self
            .catalog
            .working_state(packages_digest(&draft.snapshot)?)?;
        self.switch(planned, snapshot, state)
    }

    /// Gives a draft the images that a channel has, apart from those that are withdrawn.
    fn carry_images_over(
        &self,
        draft: &mut Draft,
        published: &Published,
        channel: &Label,
    ) -> Result<()> {
        let Some(current) = published.channels.get(channel) else {
            return Ok(());
        };
        // If it is damaged, planning the move says so.
        let Ok(current) = self.documents().snapshot(current.sha256) else {
            return Ok(());
        };

        for (name, image) in current.images {
            if published.withdrawn.of_image(&image).is_none() {
                draft.add_image(name, image)?;
            }
        }
        Ok(())
    }

    fn plan_move(&self, channel: &Label, published: Published, to: &Snapshot) -> Result<Move> {
        let mut warnings = Vec::new();
        let difference = match self.difference(published.channels.get(channel).copied(), to) {
            Ok(difference) => difference,
            // An old snapshot that is damaged must not stop its own replacement.
            Err(error) => {
                let difference = self.difference(None, to)?;
                warnings.push(error.at(format!(
                    "cannot tell which packages and images leave {channel}"
                )));
                difference
            }
        };

        if !published.channels.contains_key(channel) {
            let others = published.channels.keys().map(Label::as_str);
            warnings.extend(warnings_about(channel.as_str(), "channels", others)?);
        }
        warnings.extend(difference.native_warnings()?);
        warnings.extend(difference.dependants_warning(self.documents(), to)?);
        Ok(Move {
            channel: channel.clone(),
            published,
            difference,
            warnings,
        })
    }

    /// Stops a publish of the working set that would undo what something else did to the channel.
    fn require_following(&self, planned: &Move) -> Result<()> {
        let channel = &planned.channel;
        let Some(current) = planned.published.channels.get(channel) else {
            return Ok(());
        };

        // What is withdrawn has left the working set, and is no loss to the channel.
        let withdrawn = &planned.published.withdrawn;
        let loses_nothing = planned
            .difference
            .gone
            .iter()
            .all(|record| withdrawn.covers(record.head.sha256));
        if loses_nothing && planned.difference.new.is_empty() {
            return Ok(());
        }

        let name = planned.published.name_of(*current);
        let how = match self.catalog.channels()?.get(channel).map(|it| it.standing) {
            Some(Standing::Follows) => return Ok(()),
            Some(Standing::RolledBack) => format!("was rolled back to snapshot {name}"),
            Some(Standing::Foreign) => {
                format!("has snapshot {name}, which did not come from the working set")
            }
            Some(Standing::Unknown) | None => {
                format!("has snapshot {name}, which may not have come from the working set")
            }
        };
        Err(Error::new(format!("{channel} {how}, so the working set was not published. It would make these changes:"))
            .details(planned.difference.changes.summary())
            .hint(format!(
                "to carry on from what {channel} has, run `oldstock reset {channel}` and add what is new again; \
                 to publish the working set as it is, use --force"
            ))
            .of_kind(ErrorKind::Conflict))
    }

    /// Signs a move. `state` is the state of the working set that the snapshot is, if it is the current one.
    fn switch(
        &self,
        planned: Move,
        snapshot: NamedSnapshot,
        state: Option<i64>,
    ) -> Result<Publication> {
        let Move {
            channel,
            mut published,
            difference,
            warnings,
        } = planned;
        let is_new_channel = published
            .channels
            .insert(channel.clone(), snapshot.blob)
            .is_none();
        published
            .snapshots
            .insert(snapshot.name.clone(), snapshot.blob);
        let now = format!("{:.6}", jiff::Timestamp::now());
        published.dates.entry(snapshot.name.clone()).or_insert(now);
        let dropped = self.unlist_old_automatic_snapshots(&mut published, &snapshot)?;

        if published != self.published()? {
            let mut summary = format!("{} to {channel}", snapshot.name);
            for name in &dropped {
                summary += &format!("; dropped {name}");
            }
            self.commit(&published, Action::Publish, &summary, &difference.changes)?;
        } else if self.is_due_for_renewal()? {
            self.sign(&published, self.settings.lifetime())?;
        }

        // The channel may have been at this snapshot already, and follows from now on.
        let before = self.catalog.channels()?.remove(&channel);
        let after = Channel::moved(before, snapshot.blob.sha256, state);
        if state.is_some() && before != Some(after) {
            self.catalog
                .transaction(|| self.catalog.set_channel(&channel, after))?;
        }

        let standing = self.catalog.channels()?.get(&channel).map(|it| it.standing);
        Ok(Publication {
            channel,
            is_new_channel,
            standing,
            name: snapshot.name,
            id: snapshot.blob.sha256,
            changes: difference.changes,
            dropped,
            collected: None,
            warnings,
        })
    }

    /// Applies `keep-auto-snapshots`, and gives the names that go. One that a channel points at stays.
    fn unlist_old_automatic_snapshots(
        &self,
        published: &mut Published,
        newest: &NamedSnapshot,
    ) -> Result<Vec<Label>> {
        let Some(keep) = self.settings.keep_auto_snapshots else {
            return Ok(Vec::new());
        };

        let mut others = self.snapshots()?;
        others.retain(|it| it.is_automatic() && it.is_published && it.name != newest.name);
        let keep = keep.get() as usize - usize::from(newest.is_automatic());

        let mut dropped = Vec::new();
        for snapshot in all_but_last(others, keep) {
            if unlist(published, &snapshot).is_ok() {
                dropped.push(snapshot.name);
            }
        }
        Ok(dropped)
    }

    /// The channels, by name.
    pub fn channels(&self) -> Result<Vec<ChannelStatus>> {
        let published = self.published()?;
        let mut known = self.catalog.channels()?;
        if self.is_mirror() {
            known.clear();
        }

        let mut channels = Vec::new();
        for (name, blob) in &published.channels {
            channels.push(ChannelStatus {
                name: name.clone(),
                snapshot: published.name_of(*blob),
                id: blob.sha256,
                standing: known.get(name).map(|channel| channel.standing),
            });
        }
        Ok(channels)
    }

    /// Deletes a channel. Its snapshot stays published under the name that this gives.
    pub fn delete_channel(&self, channel: &Label) -> Result<Label> {
        self.require_keys()?;
        let _lock = self.lock_for_change()?;
        let mut published = self.published()?;

        let Some(blob) = published.channels.remove(channel) else {
            return Err(Error::new(format!("there is no channel `{channel}`"))
                .hint("see `oldstock channel list`")
                .of_kind(ErrorKind::NotFound));
        };
        let name = published.name_of(blob);
        let summary = format!("the channel {channel}, which had {name}");
        self.commit(&published, Action::Delete, &summary, &Changes::default())?;
        Ok(name)
    }
}

/// Warns of images that are carried over with a package in them whose name leaves the channel.
fn images_with_removed_packages(
    snapshot: &Snapshot,
    difference: &Difference,
) -> Result<Vec<Warning>> {
    let renewed = difference.renewed_names();

    let mut warnings = Vec::new();
    for (name, image) in &snapshot.images {
        for record in &difference.gone {
            let is_in_image = record.head.blobs().any(|blob| image.inputs.contains(&blob));
            if is_in_image && !renewed.contains(&(&record.head.ecosystem, &record.head.name)) {
                let package: Package = record.package()?;
                let warning = Warning::new(format!("the image {name} is carried over, and still holds {package}"))
                    .hint("build it again with `oldstock snapshot create --image`, or take both down with `oldstock withdraw`");
                warnings.push(warning);
            }
        }
    }
    Ok(warnings)
}
