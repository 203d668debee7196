//! The packages that the resolver can choose from, and the names that they provide.

use std::collections::BTreeMap;
use std::ops::{Index, Range};

use oldstock_schemas::{PackageName, Provide, Result};

use super::candidate::Candidate;
use super::grouping::{Grouper, count_successors};
use super::request::{Present, Request};
use crate::release::set::PackageSet;
use crate::traits::dependencies::{DependencyRules, TargetSystem};

/// A place among the [`Candidates`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct CandidateId(pub(super) usize);

/// A name and version, and the candidate that provides it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Provider {
    pub(super) candidate: CandidateId,
    pub(super) provide: Provide,
}

/// The packages of a release and those already there. The versions of one package form a group, best first.
pub(super) struct Candidates<'a> {
    rules: &'static dyn DependencyRules,
    all: Vec<Candidate<'a>>,
    /// For each candidate, the places of all in its group.
    groups: Vec<Range<usize>>,
    /// By the spelling under which the ecosystem matches a name.
    providers: BTreeMap<String, Vec<Provider>>,
}

impl<'a> Candidates<'a> {
    pub(super) fn new(
        rules: &'static dyn DependencyRules,
        system: &dyn TargetSystem,
        set: &'a PackageSet,
        request: &'a Request,
    ) -> Result<Self> {
        let mut present = Vec::new();
        for there in &request.present {
            present.push(Candidate::new(rules, system, &there.package, Some(there))?);
        }
        let mut released = Vec::new();
        for package in set.of(rules.name()).iter().chain(&request.unreleased) {
            released.push(Candidate::new(rules, system, package, None)?);
        }

        let specs = &request.specs;
        let mut all = Vec::new();
        let mut groups = Vec::new();
        for group in (Grouper { rules, set, specs }).group(present, released) {
            let places = all.len()..all.len() + group.len();
            groups.resize(places.end, places);
            all.extend(group);
        }

        let mut providers = BTreeMap::<_, Vec<_>>::new();
        for (place, candidate) in all.iter().enumerate() {
            for provide in candidate.provides.iter().cloned() {
                let key = rules.name_key(&provide.name);
                providers.entry(key).or_default().push(Provider {
                    candidate: CandidateId(place),
                    provide,
                });
            }
        }

        Ok(Self {
            rules,
            all,
            groups,
            providers,
        })
    }

    /// Every candidate, in order.
    pub(super) fn ids(&self) -> impl Iterator<Item = CandidateId> {
        (0..self.all.len()).map(CandidateId)
    }

    /// The versions of this package, itself included, best first.
    pub(super) fn group_of(&self, id: CandidateId) -> impl Iterator<Item = CandidateId> {
        self.groups[id.0].clone().map(CandidateId)
    }

    /// The first of [`Self::group_of`], which stands for them all.
    pub(super) fn first_in_group(&self, id: CandidateId) -> CandidateId {
        CandidateId(self.groups[id.0].start)
    }

    /// The version of this package that is there already, if one is.
    pub(super) fn present_in_group(&self, id: CandidateId) -> Option<&'a Present> {
        self.group_of(id).find_map(|member| self[member].present)
    }

    /// Orders packages that provide one name in one version.
    ///
    /// A later state goes before an earlier one. Then comes what is installed, and then what brings the least with it.
    pub(super) fn sort_equal_providers(&self, providers: &mut [Provider]) {
        if providers.len() < 2 || !self.rules.identifies_by_provides() {
            return;
        }

        let all: Vec<&Candidate> = providers.iter().map(|it| &self[it.candidate]).collect();
        providers.sort_by_cached_key(|provider| {
            let candidate = &self[provider.candidate];
            let successors = count_successors(self.rules, candidate, all.iter().copied());
            let is_new = self.present_in_group(provider.candidate).is_none();
            let further_names = if is_new {
                candidate.offer.versions.len()
            } else {
                0
            };
            (successors, further_names)
        });
    }

    /// All that provide a name, in whatever version.
    pub(super) fn providers_of(&self, name: &PackageName) -> &[Provider] {
        match self.providers.get(&self.rules.name_key(name)) {
            Some(providers) => providers,
            None => &[],
        }
    }
}

impl<'a> Index<CandidateId> for Candidates<'a> {
    type Output = Candidate<'a>;

    fn index(&self, id: CandidateId) -> &Candidate<'a> {
        &self.all[id.0]
    }
}
