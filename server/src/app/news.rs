//! Which packages a snapshot brought, compared with the one that was published before it.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use oldstock_formats::{Change, PackageSet, compare_versions};
use oldstock_schemas::{
    Ecosystem, Label, Package, PackageName, Published, Result, Sha256, Version, canonical_json,
};
use quick_cache::sync::Cache;

use crate::backend::Backend;
use crate::backend::state::State;

/// Of each kind of news, so many packages are named. The page of differences has them all.
const MOST_NAMED: usize = 50;
const CACHED_SNAPSHOTS: usize = 64;

/// What has become of a name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum NewsKind {
    New,
    /// A later version is offered, or another build of the same.
    Updated,
    Downgraded,
    Removed,
    /// The same build is offered, but others beside it have come or gone.
    Changed,
}

/// What has become of one name between two releases.
#[derive(Clone)]
pub(crate) struct NewsItem {
    pub(crate) kind: NewsKind,
    pub(crate) ecosystem: Ecosystem,
    pub(crate) name: PackageName,
    /// The version that is offered, or that was if the name is gone.
    pub(crate) version: Version,
    /// The version that was offered, if that is another.
    pub(crate) old_version: Option<Version>,
}

impl NewsItem {
    /// `change` is one of those from `old` to `new`.
    pub(crate) fn of(change: &Change, old: &PackageSet, new: &PackageSet) -> Option<Self> {
        let any = change.after.first().or(change.before.first())?;
        let before = old.named(any.ecosystem.as_str(), any.name.as_str()).first();
        let after = new.named(any.ecosystem.as_str(), any.name.as_str()).first();

        let mut item = Self {
            kind: NewsKind::New,
            ecosystem: any.ecosystem.clone(),
            name: any.name.clone(),
            version: any.version.clone(),
            old_version: None,
        };
        match (before, after) {
            (None, _) => {}
            (Some(_), None) => item.kind = NewsKind::Removed,
            (Some(before), Some(after)) => {
                item.kind = kind_of_change(before, after);
                if before.version != after.version {
                    item.old_version = Some(before.version.clone());
                }
                item.version = after.version.clone();
            }
        }
        Some(item)
    }
}

fn kind_of_change(before: &Package, after: &Package) -> NewsKind {
    if before.sha256 == after.sha256 {
        return NewsKind::Changed;
    }
    match compare_versions(&after.ecosystem, &after.version, &before.version) {
        Ordering::Less => NewsKind::Downgraded,
        Ordering::Equal | Ordering::Greater => NewsKind::Updated,
    }
}

/// The names that one kind of news is about.
#[derive(Default)]
pub(crate) struct NewsSection {
    pub(crate) count: usize,
    /// The first few.
    pub(crate) items: Vec<NewsItem>,
}

/// How one release differs from another, in brief.
#[derive(Default)]
pub(crate) struct News {
    pub(crate) sections: BTreeMap<NewsKind, NewsSection>,
}

impl News {
    fn between(old: &PackageSet, new: &PackageSet) -> Self {
        let changes = old.diff(new);
        Self::of(changes.iter().filter_map(|it| NewsItem::of(it, old, new)))
    }

    pub(crate) fn of(items: impl Iterator<Item = NewsItem>) -> Self {
        let mut news = Self::default();
        for item in items {
            let section = news.sections.entry(item.kind).or_default();
            section.count += 1;
            if section.items.len() < MOST_NAMED {
                section.items.push(item);
            }
        }
        news
    }

    /// Such as `2 new, 1 updated`.
    pub(crate) fn headline(&self) -> String {
        let mut parts = Vec::new();
        for (kind, section) in &self.sections {
            parts.push(format!("{} {kind}", section.count));
        }
        if parts.is_empty() {
            return "no package differs".to_owned();
        }
        parts.join(", ")
    }
}

/// The name and ID of the snapshot that was published last before the one with `id`.
pub(crate) fn predecessor(published: &Published, id: Sha256) -> Option<(&Label, Sha256)> {
    let by_date = published.snapshots_by_date();
    let place = by_date.iter().position(|(_, blob)| blob.sha256 == id)?;
    let (name, blob) = by_date[..place].last()?;
    Some((name, blob.sha256))
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    old: Option<Sha256>,
    new: Sha256,
    /// The hash of the takedowns, since what is taken down is in no news.
    withdrawn: Sha256,
}

/// The news of snapshots, which would otherwise take two releases in memory for each.
pub(crate) struct NewsCache(Cache<Key, Arc<News>>);

impl NewsCache {
    pub(super) fn new() -> Self {
        Self(Cache::new(CACHED_SNAPSHOTS))
    }

    /// All is new in a snapshot that has no predecessor.
    pub(crate) fn of(&self, backend: &Backend, state: &State, id: Sha256) -> Result<Arc<News>> {
        let key = Key {
            old: predecessor(&state.published, id).map(|(_, old)| old),
            new: id,
            withdrawn: Sha256::of(canonical_json(&state.published.withdrawn)?.as_bytes()),
        };

        self.0.get_or_insert_with(&key, || {
            let new = &backend.load(state, key.new)?.release.packages;
            let news = match key.old {
                Some(old) => News::between(&backend.load(state, old)?.release.packages, new),
                None => News::between(&PackageSet::default(), new),
            };
            Ok(Arc::new(news))
        })
    }
}
