use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{
    BlobRef, Error, ErrorKind, Facts, Index, LockedPackage, Need, Package, Provide, Result, Sha256,
    Snapshot, Spec, Table, Withdrawals, canonical_json,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use super::{DocumentStore, Lookup, Wanted};
use crate::testing::{dependency, notice_about, record, seeded};
use crate::{Freedom, Present, Release, Request};

/// So few that packages often meet. Some differ only in case, and `$1E` is what a Z88 block answers to.
const NAMES: &[&str] = &[
    "a", "A", "a::x", "b", "b::x", "c", "C", "d", "e", "f", "g", "h", "$1E",
];

/// An index starts at each of these.
const CUTS: &[&str] = &["a", "b", "c", "e", "g", "h"];

#[derive(Default)]
struct Blobs(BTreeMap<BlobRef, Vec<u8>>);

impl DocumentStore for Blobs {
    fn read(&self, blob: BlobRef) -> Result<Vec<u8>> {
        let missing = || Error::new("no such blob").of_kind(ErrorKind::NotFound);
        self.0.get(&blob).cloned().ok_or_else(missing)
    }
}

impl Blobs {
    fn put(&mut self, json: String) -> BlobRef {
        let blob = BlobRef::of(json.as_bytes());
        self.0.insert(blob, json.into_bytes());
        blob
    }

    fn add_index(&mut self, snapshot: &mut Snapshot, packages: &[Package]) {
        let mut index = Index::default();
        index.packages = packages.to_vec();
        let blob = self.put(canonical_json(&index).unwrap());

        let ecosystem = packages[0].ecosystem.clone();
        snapshot.indexes.entry(ecosystem).or_default().push(blob);
    }

    fn snapshot_of(&mut self, packages: &[Package]) -> Snapshot {
        let mut sorted = packages.to_vec();
        sorted.sort_by_key(|it| (it.ecosystem.clone(), it.name.clone(), it.sha256));

        let share_an_index = |a: &Package, b: &Package| {
            a.ecosystem == b.ecosystem && (a.name == b.name || !CUTS.contains(&b.name.as_str()))
        };
        let mut snapshot = Snapshot::default();
        for run in sorted.chunk_by(share_an_index) {
            self.add_index(&mut snapshot, run);
        }
        snapshot
    }

    fn lookup_of(&mut self, packages: &[Package], base: Option<&Lookup>) -> Lookup {
        let snapshot = self.snapshot_of(packages);
        let (lookup, shards) = Lookup::write(snapshot, base, self).unwrap();
        for shard in shards {
            self.put(shard);
        }
        lookup
    }

    fn part(
        &self,
        lookup: &Lookup,
        wanted: &Wanted,
        notices: &Withdrawals,
    ) -> Result<Option<Release>> {
        let bytes = canonical_json(&lookup.snapshot)?;
        Release::load_part(bytes.as_bytes(), &lookup.list, wanted, notices, self)
    }

    fn whole(&self, lookup: &Lookup, notices: &Withdrawals) -> Release {
        let bytes = canonical_json(&lookup.snapshot).unwrap();
        let whole = Release::load(bytes.as_bytes(), |index| self.read(index));
        whole.unwrap().without_withdrawn(notices)
    }
}

fn provide(name: &str, version: u8) -> Provide {
    Provide {
        name: name.parse().unwrap(),
        version: version.to_string().parse().unwrap(),
    }
}

fn card_with(blocks: Value) -> Value {
    json!({ "banks": 1, "applications": [], "packages": blocks, "rom": false })
}

/// Facts with which an ecosystem's packages provide, need or claim more than their common fields say.
fn facts_with(ecosystem: &str, name: &str, other: &str, variety: u8) -> Facts {
    let any_of = [name, other].map(|it| dependency(it, "", Need::Required));
    let facts = match (ecosystem, variety) {
        ("tcl", 0) => json!({ "provides-on": { "9.0": [provide(name, 1), provide(other, 2)] } }),
        ("tcl", 1) => json!({ "alternatives": [{ "any-of": any_of, "by": [] }] }),
        ("z88", 0) => card_with(json!([{ "id": 0x1E, "name": other, "version": "1" }])),
        ("z88", _) => card_with(json!([])),
        ("apl", 0) => json!({ "prefix": other }),
        _ => json!({}),
    };
    Facts::of(&facts).unwrap()
}

prop_compose! {
    fn any_package(ecosystem: &'static str)(
        name in select(NAMES),
        version in 1..4u8,
        provides in vec((select(NAMES), 1..4u8), 0..2),
        requires in vec(
            (
                select(NAMES),
                select(&["", "", "2"][..]),
                select(&[Need::Required, Need::IfAvailable, Need::Optional][..]),
            ),
            0..3,
        ),
        other in select(NAMES),
        variety in 0..4u8,
    ) -> Package {
        let mut package = record(ecosystem, name, &version.to_string());
        package.facts = facts_with(ecosystem, name, other, variety);
        if ecosystem == "tcl" {
            package.provides.push(provide(name, version));
        }
        for (name, version) in provides {
            package.provides.push(provide(name, version));
        }
        for (name, constraint, need) in requires {
            package.requires.push(dependency(name, constraint, need));
        }
        package.sha256 = Sha256::of(canonical_json(&package).unwrap().as_bytes());
        package
    }
}

/// A release, a folder that has packages already, and what is asked for.
#[derive(Debug)]
struct TestCase {
    ecosystem: &'static str,
    released: Vec<Package>,
    notices: Withdrawals,
    present: Vec<Present>,
    specs: Vec<Spec>,
    tcl: &'static str,
}

prop_compose! {
    fn any_present(ecosystem: &'static str)(
        package in any_package(ecosystem),
        asked in vec(select(NAMES), 0..2),
        freedom in select(&[Freedom::Fixed, Freedom::IfNeeded, Freedom::Upgrade][..]),
    ) -> Present {
        let mut present = Present::new(package, freedom);
        present.asked.extend(asked.iter().map(|name| name.parse().unwrap()));
        present
    }
}

prop_compose! {
    fn any_case()(ecosystem in select(&["tcl", "tcl", "dos", "apl", "z88"][..]))(
        ecosystem in Just(ecosystem),
        mut released in vec(any_package(ecosystem), 8..20),
        foreign in vec(any_package("fuzix"), 0..2),
        withdrawn in 0..3usize,
        present in vec(any_present(ecosystem), 0..3),
        specs in vec((select(NAMES), select(&["", "", "", "@2"][..])), 0..3),
        tcl in select(&["8.6", "9.0"][..]),
    ) -> TestCase {
        let notices = released[..withdrawn].iter().map(notice_about).collect();
        released.extend(foreign);
        let specs = specs.iter().map(|(name, version)| format!("{ecosystem}/{name}{version}"));
        let specs = specs.map(|spec| spec.parse().unwrap()).collect();
        TestCase { ecosystem, released, notices, present, specs, tcl }
    }
}

impl TestCase {
    fn wanted(&self) -> Wanted {
        let mut installed = Vec::new();
        for present in &self.present {
            let mut locked = LockedPackage::new(present.package.clone(), Table::default());
            locked.asked.clone_from(&present.asked);
            installed.push(locked);
        }
        Wanted::resolved_for(&self.specs).with_installed(installed)
    }

    /// The resolution with all its warnings, or the error with its hint.
    fn resolve(&self, release: &Release) -> String {
        let mut request = Request::new(self.ecosystem.parse().unwrap(), self.specs.clone());
        request.present.clone_from(&self.present);
        if self.ecosystem == "tcl" {
            request.options = Table::of(&json!({ "tcl": self.tcl })).unwrap();
        }
        format!("{:?}", request.resolve(&release.packages))
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_part_resolves_as_the_whole_release_does(case in any_case()) {
        let mut blobs = Blobs::default();
        let lookup = blobs.lookup_of(&case.released, None);

        let part = blobs.part(&lookup, &case.wanted(), &case.notices).unwrap();
        prop_assume!(part.is_some());
        let whole = blobs.whole(&lookup, &case.notices);
        prop_assert_eq!(case.resolve(&part.unwrap()), case.resolve(&whole));
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_part_selects_as_the_whole_release_does(case in any_case(), name in select(NAMES)) {
        let mut blobs = Blobs::default();
        let lookup = blobs.lookup_of(&case.released, None);
        let whole = blobs.whole(&lookup, &case.notices);

        let spec: Spec = name.parse().unwrap();
        let wanted = Wanted::selected_by(std::slice::from_ref(&spec));
        let expected = whole.packages.select(&spec);
        match blobs.part(&lookup, &wanted, &case.notices).unwrap() {
            Some(part) => prop_assert_eq!(part.packages.select(&spec), expected),
            None => prop_assert!(expected.is_err()),
        }
    }

    #[test]
    fn a_base_changes_nothing_in_a_lookup(case in any_case(), start in 0..8usize, dropped in 0..8usize) {
        let before = &case.released[start..];
        let after = &case.released[..case.released.len() - dropped];

        let mut blobs = Blobs::default();
        let base = blobs.lookup_of(before, None);
        let from_base = blobs.lookup_of(after, Some(&base));
        prop_assert!(from_base.list.blobs().all(|shard| blobs.0.contains_key(&shard)));
        prop_assert_eq!(from_base.list, blobs.lookup_of(after, None).list);
    }
}

/// A package for each of the [`CUTS`], so that each has an index of its own.
fn one_for_each_index() -> Vec<Package> {
    CUTS.iter().map(|name| record("apl", name, "1")).collect()
}

#[test]
fn only_the_indexes_of_a_package_and_of_what_it_needs_are_read() {
    let mut packages = one_for_each_index();
    packages[0]
        .requires
        .push(dependency("zeta", "", Need::Required));
    packages[0]
        .requires
        .push(dependency("c", "", Need::Optional));
    packages[1].provides.push(provide("zeta", 1));
    let mut blobs = Blobs::default();
    let lookup = blobs.lookup_of(&packages, None);

    // The last index stays, since a package called `zeta` would be there.
    let indexes = lookup.snapshot.indexes.values().flatten();
    for index in indexes.skip(2).take(3) {
        blobs.0.remove(index);
    }

    let wanted = Wanted::resolved_for(&["a".parse().unwrap()]);
    let part = blobs.part(&lookup, &wanted, &Withdrawals::default());
    assert_eq!(part.unwrap().unwrap().packages.all(), &packages[..2]);
}

#[test]
fn a_new_version_costs_only_its_own_index_and_leaves_the_lookup_as_it_is() {
    let mut packages = one_for_each_index();
    packages[1].provides.push(provide("zeta", 1));
    let mut blobs = Blobs::default();
    let base = blobs.lookup_of(&packages, None);

    packages.push(record("apl", "c", "2"));
    let snapshot = blobs.snapshot_of(&packages);
    let indexes_of = |it: &Snapshot| BTreeSet::from_iter(it.indexes.values().flatten().copied());
    let differing = &indexes_of(&snapshot) ^ &indexes_of(&base.snapshot);
    blobs.0.retain(|blob, _| differing.contains(blob));

    let (lookup, shards) = Lookup::write(snapshot, Some(&base), &blobs).unwrap();
    assert_eq!(lookup.list, base.list);
    assert!(shards.is_empty());
}

#[test]
fn indexes_that_are_out_of_order_get_no_lookup() {
    let [a, b, c, d] = ["a", "b", "c", "d"].map(|name| record("apl", name, "1"));
    let mut blobs = Blobs::default();
    let base = blobs.lookup_of(&[c.clone(), d.clone()], None);

    let unsorted = vec![vec![b.clone(), a.clone()]];
    let reversed = vec![vec![b], vec![a.clone()]];
    let overlapping = vec![vec![c.clone(), d.clone()], vec![d]];
    let mixed = vec![vec![a, record("dos", "b", "1")]];
    for indexes in [unsorted, reversed, overlapping, mixed] {
        let mut snapshot = Snapshot::default();
        for packages in indexes {
            blobs.add_index(&mut snapshot, &packages);
        }
        for base in [None, Some(&base)] {
            let error = Lookup::write(snapshot.clone(), base, &blobs).unwrap_err();
            assert!(error.cause().contains("sorted by name"), "{error}");
        }
    }
}

#[test]
fn a_lookup_of_other_indexes_is_an_error_and_no_answer() {
    let mut blobs = Blobs::default();
    let mut packages = one_for_each_index();
    let mut lookup = blobs.lookup_of(&packages, None);
    packages[0] = record("apl", "A", "1");
    lookup.snapshot = blobs.snapshot_of(&packages);

    let wanted = Wanted::selected_by(&["a".parse().unwrap()]);
    let part = blobs.part(&lookup, &wanted, &Withdrawals::default());
    assert!(part.unwrap_err().cause().contains("does not match"));
}
