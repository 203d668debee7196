//! What a command adds, changes and removes, by name, as it is printed and logged.

use std::fmt;

use oldstock_formats::{ChangeKind, PackageSet};
use oldstock_schemas::{
    Ecosystem, FileName, Package, PackageName, Sha256, Variant, Version, Withdrawal,
};
use serde::{Deserialize, Serialize};

use super::documents::RecordHead;

/// A shortened list has this many additions, and as many changes.
const SHOWN: usize = 20;

/// What happens to the builds of one name, or to one image.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NamedChange {
    /// `ECOSYSTEM/NAME`, or `images/FILE`.
    pub name: String,
    /// The builds that go: each is a version, with its variant or its hash where that tells it from another.
    pub before: Vec<String>,
    /// The builds that come.
    pub after: Vec<String>,
}

impl NamedChange {
    /// Whether builds only come, only go, or both.
    pub fn kind(&self) -> ChangeKind {
        if self.before.is_empty() {
            ChangeKind::Added
        } else if self.after.is_empty() {
            ChangeKind::Removed
        } else {
            ChangeKind::Changed
        }
    }

    /// Whether a build goes with none in its place.
    fn loses_a_build(&self) -> bool {
        self.before.len() > self.after.len()
    }
}

impl fmt::Display for NamedChange {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_image = self.name.split('/').next() == Some(Withdrawal::IMAGES);
        if self.before == self.after && !is_image {
            let line = format!(
                "{:8}{} {}",
                self.kind().to_string(),
                self.name,
                self.after.join(", ")
            );
            return write!(out, "{} (same content, new record)", line.trim_end());
        }

        let mut sides = Vec::new();
        for builds in [&self.before, &self.after] {
            if !builds.is_empty() {
                sides.push(builds.join(", "));
            }
        }
        let line = format!(
            "{:8}{} {}",
            self.kind().to_string(),
            self.name,
            sides.join(" -> ")
        );
        out.write_str(line.trim_end())
    }
}

/// Changes, sorted by name.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Changes(Vec<NamedChange>);

/// Whether a build goes or comes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Before,
    After,
}

/// A build that goes or comes. It only borrows, since one command may change a great many.
struct Build<'a> {
    side: Side,
    name: (&'a Ecosystem, &'a PackageName),
    version: &'a Version,
    variant: Option<&'a Variant>,
    sha256: &'a Sha256,
}

impl<'a> Build<'a> {
    fn of_record(side: Side, head: &'a RecordHead) -> Self {
        Self {
            side,
            name: (&head.ecosystem, &head.name),
            version: &head.version,
            variant: head.variant.as_ref(),
            sha256: &head.sha256,
        }
    }

    fn of_package(side: Side, package: &'a Package) -> Self {
        Self {
            side,
            name: (&package.ecosystem, &package.name),
            version: &package.version,
            variant: package.variant.as_ref(),
            sha256: &package.sha256,
        }
    }

    /// Its version, with what tells it from the other builds of its name.
    fn describe(&self, namesakes: &[Self]) -> String {
        let mut text = self.version.to_string();
        if let Some(variant) = self.variant {
            text += &format!(" ({variant})");
        }

        let mut alike = namesakes
            .iter()
            .filter(|it| it.version == self.version && it.variant == self.variant);
        if alike.any(|it| it.sha256 != self.sha256) {
            text += &format!(" [{}]", self.sha256.short());
        }
        text.trim_start().to_owned()
    }
}

/// Describes the builds of one name that go, or those that come.
fn describe_side(namesakes: &[Build], side: Side) -> Vec<String> {
    let builds = namesakes.iter().filter(|build| build.side == side);
    // Most names have one build, and a list that grows by itself would have room for four.
    let mut described = Vec::with_capacity(builds.clone().count());
    described.extend(builds.map(|build| build.describe(namesakes)));
    described
}

impl Changes {
    fn of_builds(mut builds: Vec<Build>) -> Self {
        builds.sort_by_key(|build| build.name);

        let mut changes = Vec::with_capacity(builds.len());
        for namesakes in builds.chunk_by(|a, b| a.name == b.name) {
            let (ecosystem, name) = namesakes[0].name;
            changes.push(NamedChange {
                name: format!("{ecosystem}/{name}"),
                before: describe_side(namesakes, Side::Before),
                after: describe_side(namesakes, Side::After),
            });
        }
        Self(changes)
    }

    pub(crate) fn of_records<'a>(
        gone: impl IntoIterator<Item = &'a RecordHead>,
        new: impl IntoIterator<Item = &'a RecordHead>,
    ) -> Self {
        let gone = gone
            .into_iter()
            .map(|it| Build::of_record(Side::Before, it));
        let new = new.into_iter().map(|it| Build::of_record(Side::After, it));
        Self::of_builds(gone.chain(new).collect())
    }

    pub(crate) fn of_packages<'a>(
        gone: impl IntoIterator<Item = &'a Package>,
        new: impl IntoIterator<Item = &'a Package>,
    ) -> Self {
        let gone = gone
            .into_iter()
            .map(|it| Build::of_package(Side::Before, it));
        let new = new.into_iter().map(|it| Build::of_package(Side::After, it));
        Self::of_builds(gone.chain(new).collect())
    }

    pub(crate) fn between(before: &PackageSet, after: &PackageSet) -> Self {
        let mut gone = Vec::new();
        let mut new = Vec::new();
        for change in before.diff(after) {
            gone.extend(change.before);
            new.extend(change.after);
        }
        Self::of_packages(gone, new)
    }

    pub(crate) fn append(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    /// Notices that come into force count as removals, and those that are lifted as additions.
    pub(crate) fn of_notices(withdrawn: &[Withdrawal], lifted: &[Withdrawal]) -> Self {
        let mut changes = Vec::new();
        for notice in withdrawn {
            changes.push(NamedChange {
                name: format!("{}/{}", notice.ecosystem, notice.name),
                before: vec![notice.version.to_string()],
                after: Vec::new(),
            });
        }
        for notice in lifted {
            changes.push(NamedChange {
                name: format!("{}/{}", notice.ecosystem, notice.name),
                before: Vec::new(),
                after: vec![notice.version.to_string()],
            });
        }
        Self(changes)
    }

    /// Adds an image, with the start of its hash before and after.
    pub(crate) fn push_image(
        &mut self,
        name: &FileName,
        before: Option<String>,
        after: Option<String>,
    ) {
        self.0.push(NamedChange {
            name: format!("{}/{name}", Withdrawal::IMAGES),
            before: Vec::from_iter(before),
            after: Vec::from_iter(after),
        });
    }

    pub(crate) fn retain(&mut self, is_kept: impl Fn(&NamedChange) -> bool) {
        self.0.retain(is_kept);
    }

    /// Whether nothing changes.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Every change.
    pub fn iter(&self) -> impl Iterator<Item = &NamedChange> {
        self.0.iter()
    }

    /// A line for every change: additions, then changes, then removals.
    pub fn lines(&self) -> Vec<String> {
        self.lines_up_to(usize::MAX)
    }

    /// The same, shortened when it is long. Whatever is lost is always named.
    pub fn summary(&self) -> Vec<String> {
        self.lines_up_to(SHOWN)
    }

    fn lines_up_to(&self, most: usize) -> Vec<String> {
        let mut lines = Vec::new();
        for kind in [ChangeKind::Added, ChangeKind::Changed, ChangeKind::Removed] {
            let mut left_out = 0;
            for (place, change) in self.iter().filter(|it| it.kind() == kind).enumerate() {
                if place < most || change.loses_a_build() {
                    lines.push(change.to_string());
                } else {
                    left_out += 1;
                }
            }
            if left_out > 0 {
                lines.push(format!("{:8}and {left_out} more", kind.to_string()));
            }
        }
        lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn build(name: &str, version: &str, content: &str) -> RecordHead {
        let record = serde_json::json!({
            "ecosystem": "dos",
            "name": name,
            "version": version,
            "sha256": Sha256::of(content.as_bytes()),
            "size": 1,
        });
        RecordHead::parse(&record.to_string()).unwrap()
    }

    #[test]
    fn builds_of_one_version_are_told_apart_by_their_hash() {
        let gone = [build("a", "1", "old"), build("b", "1", "old")];
        let new = [build("a", "1", "new"), build("b", "2", "new")];
        assert_eq!(
            Changes::of_records(&gone, &new).lines(),
            [
                "changed dos/a 1 [cba06b5736fa] -> 1 [11507a0e2f5e]",
                "changed dos/b 1 -> 2"
            ]
        );
    }

    #[test]
    fn a_new_record_of_the_same_content_is_named_once() {
        let builds = [build("a", "1", "same")];
        assert_eq!(
            Changes::of_records(&builds, &builds).lines(),
            ["changed dos/a 1 (same content, new record)"]
        );
    }

    #[test]
    fn a_summary_shortens_additions_but_names_every_loss() {
        let many = |prefix: &str| -> Vec<RecordHead> {
            (0..30)
                .map(|n| build(&format!("{prefix}{n:02}"), "1", ""))
                .collect()
        };
        let summary = Changes::of_records(&many("gone"), &many("new")).summary();

        assert_eq!(summary.len(), 20 + 1 + 30);
        assert_eq!(summary[20], "added   and 10 more");
        assert_eq!(summary[50], "removed dos/gone29 1");
    }
}
