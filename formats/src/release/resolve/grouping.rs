//! Which candidates are versions of one package, so that only one of them can be installed.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Need, PackageName, Spec};

use super::candidate::{Candidate, could_replace, is_hash_known};
use super::request::{Freedom, Present};
use super::succession::Succession;
use crate::release::set::PackageSet;
use crate::traits::dependencies::DependencyRules;

/// The versions of one package, best first. At most one is there already.
pub(super) type Group<'a> = Vec<Candidate<'a>>;

/// Groups candidates, of which some are there already. A released build that cannot replace those is left out.
pub(super) struct Grouper<'a> {
    pub(super) rules: &'a dyn DependencyRules,
    pub(super) set: &'a PackageSet,
    pub(super) specs: &'a [Spec],
}

/// Why a released package counts as a version of an installed one. The later reason is the stronger.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kinship {
    /// One is a later state of the other, and they have this many names in common.
    Succession(usize),
    SameNames,
    SameBytes,
}

/// An installed package, which gathers the released ones that could take its place.
struct Anchor<'a, 'c> {
    candidate: &'a Candidate<'c>,
    present: &'c Present,
    /// Its names that the user has asked for, now or earlier.
    asked: BTreeSet<&'a PackageName>,
    /// Its names that other installed packages use.
    used: BTreeSet<&'a PackageName>,
    /// Whether the user asks for a newer or another version of it.
    is_in_question: bool,
    /// Whether the user names a version, which may be an older one or a prerelease.
    has_version_named: bool,
}

impl Grouper<'_> {
    /// The groups are in the order of their names.
    pub(super) fn group<'c>(
        &self,
        present: Vec<Candidate<'c>>,
        released: Vec<Candidate<'c>>,
    ) -> Vec<Group<'c>> {
        let mut groups = if self.rules.identifies_by_provides() {
            self.by_provides(present, released)
        } else {
            self.by_name(present, released)
        };

        for group in &mut groups {
            self.sort(group);
        }
        groups.sort_by_key(|group| &group[0].package.name);
        groups
    }

    fn by_name<'c>(
        &self,
        present: Vec<Candidate<'c>>,
        released: Vec<Candidate<'c>>,
    ) -> Vec<Group<'c>> {
        let mut groups = BTreeMap::<&PackageName, Group>::new();
        for candidate in present {
            groups.insert(&candidate.package.name, vec![candidate]);
        }
        for candidate in released {
            self.join(
                groups.entry(&candidate.package.name).or_default(),
                candidate,
            );
        }
        groups.into_values().collect()
    }

    /// Adds a released candidate to a group, unless that starts with an installed one that it cannot replace.
    fn join<'c>(&self, group: &mut Group<'c>, candidate: Candidate<'c>) {
        let present = group.first().and_then(|first| first.present);
        if present.is_none_or(|present| could_replace(self.rules, candidate.package, present)) {
            group.push(candidate);
        }
    }

    /// Packages that provide the same names are versions of one. So are an installed package and its successors.
    ///
    /// Any others can lie side by side, even if they share some names.
    fn by_provides<'c>(
        &self,
        present: Vec<Candidate<'c>>,
        released: Vec<Candidate<'c>>,
    ) -> Vec<Group<'c>> {
        let places = self.places_among(&present, &released);

        let mut groups: Vec<Group> = present.into_iter().map(|it| vec![it]).collect();
        let mut by_names = BTreeMap::<Vec<PackageName>, Group>::new();
        for (candidate, place) in std::iter::zip(released, places) {
            if let Some(place) = place {
                self.join(&mut groups[place], candidate);
            } else {
                let names = candidate.offer.versions.keys().cloned().collect();
                by_names.entry(names).or_default().push(candidate);
            }
        }

        groups.extend(by_names.into_values());
        groups
    }

    /// For each released candidate, the place of the installed one that it is a version of, if there is one.
    fn places_among(&self, present: &[Candidate], released: &[Candidate]) -> Vec<Option<usize>> {
        let anchors: Vec<Option<Anchor>> =
            present.iter().map(|it| self.anchor(it, present)).collect();
        let mut places_by_name = BTreeMap::<&PackageName, Vec<usize>>::new();
        for (place, candidate) in present.iter().enumerate() {
            for name in candidate.offer.versions.keys() {
                places_by_name.entry(name).or_default().push(place);
            }
        }

        let mut places = Vec::new();
        for candidate in released {
            let names = candidate.offer.versions.keys();
            let sharing: BTreeSet<usize> = names
                .filter_map(|name| places_by_name.get(name))
                .flatten()
                .copied()
                .collect();

            let mut kin = Vec::new();
            for place in sharing {
                let Some(anchor) = &anchors[place] else {
                    continue;
                };
                match self.kinship(anchor, candidate) {
                    Some(Kinship::Succession(_))
                        if !can_do_without(candidate, anchor.candidate, present, released) => {}
                    Some(kinship) => kin.push((kinship, place)),
                    None => {}
                }
            }
            places.push(kin.into_iter().max().map(|(_, place)| place));
        }
        places
    }

    fn anchor<'a, 'c>(
        &'a self,
        candidate: &'a Candidate<'c>,
        all: &'a [Candidate],
    ) -> Option<Anchor<'a, 'c>> {
        let present = candidate.present?;
        let offer = &candidate.offer;
        let specs: Vec<&Spec> = self
            .specs
            .iter()
            .filter(|spec| offer.has(&spec.name))
            .collect();

        let asked_earlier = present.asked.iter().filter(|name| offer.has(name));
        let asked = specs
            .iter()
            .map(|spec| &spec.name)
            .chain(asked_earlier)
            .collect();
        let used = all
            .iter()
            .flat_map(|other| &other.package.requires)
            .filter(|dependency| dependency.need != Need::Optional && offer.has(&dependency.name))
            .map(|dependency| &dependency.name)
            .collect();

        Some(Anchor {
            candidate,
            present,
            asked,
            used,
            is_in_question: present.freedom == Freedom::Upgrade || !specs.is_empty(),
            has_version_named: specs.iter().any(|spec| spec.version.is_some()),
        })
    }

    fn kinship(&self, anchor: &Anchor, released: &Candidate) -> Option<Kinship> {
        let installed = anchor.candidate;
        if !is_hash_known(installed.package) {
            let is_namesake = installed.package.name == released.package.name;
            return is_namesake.then_some(Kinship::SameNames);
        }
        if installed.package.sha256 == released.package.sha256 {
            return Some(Kinship::SameBytes);
        }

        let old = &installed.offer;
        let new = &released.offer;
        if new.has_same_names(old) {
            return Some(Kinship::SameNames);
        }
        if anchor.present.freedom == Freedom::Fixed
            || !anchor.asked.iter().all(|name| new.has(name))
        {
            return None;
        }

        let mut succession = new.succession_of(old, self.rules);
        if anchor.has_version_named && succession == Succession::Unrelated {
            succession = old.succession_of(new, self.rules);
        }
        if !anchor.has_version_named && new.is_less_stable_than(old, self.rules) {
            return None;
        }

        let may_replace = match succession {
            Succession::Unrelated => false,
            Succession::Possible => {
                anchor.is_in_question && anchor.used.iter().all(|name| new.has(name))
            }
            Succession::Certain => true,
        };
        let shared = new.versions.keys().filter(|name| old.has(name)).count();
        may_replace.then_some(Kinship::Succession(shared))
    }

    fn sort(&self, group: &mut Group) {
        group.sort_by(|a, b| a.compare(b, self.rules, self.set));

        let first = &group[0];
        let is_uniform = group.iter().all(|it| {
            it.package.name == first.package.name && it.offer.has_same_names(&first.offer)
        });
        if is_uniform || !self.rules.identifies_by_provides() {
            return;
        }

        // The versions that they are listed under are then not comparable, so those go first that the fewest succeed.
        let successors: Vec<usize> = group
            .iter()
            .map(|it| count_successors(self.rules, it, &*group))
            .collect();
        let mut ranked: Vec<(usize, Candidate)> =
            std::iter::zip(successors, group.drain(..)).collect();
        ranked.sort_by_key(|(successors, it)| {
            (
                *successors,
                it.is_dropped(self.rules, self.set),
                it.offer.versions.len(),
            )
        });
        group.extend(ranked.into_iter().map(|(_, candidate)| candidate));
    }
}

/// Whether each name that `new` requires, and that `old` provides, can be had from an unrelated package.
fn can_do_without(
    new: &Candidate,
    old: &Candidate,
    present: &[Candidate],
    released: &[Candidate],
) -> bool {
    new.offer.unbundled_from(&old.offer).iter().all(|name| {
        let present = present.iter().map(|it| &it.offer);
        let mut offers = present.chain(released.iter().map(|it| &it.offer));
        offers.any(|other| other.has(name) && !other.shares_a_name_with(&new.offer))
    })
}

/// How many of `others` are later states of `candidate`.
pub(super) fn count_successors<'a, 'c: 'a>(
    rules: &dyn DependencyRules,
    candidate: &Candidate,
    others: impl IntoIterator<Item = &'a Candidate<'c>>,
) -> usize {
    let others = others.into_iter();
    others
        .filter(|other| other.offer.succeeds(&candidate.offer, rules))
        .count()
}
