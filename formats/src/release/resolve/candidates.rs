//! The packages that the resolver can choose from, and the names that they provide.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::{Index, Range};

use oldstock_schemas::{Package, PackageName, Provide, Result, Sha256};

use super::request::{Freedom, Present};
use crate::release::set::PackageSet;
use crate::release::versions::preference;
use crate::traits::dependencies::{DependencyRules, TargetSystem};

/// A place among the [`Candidates`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct CandidateId(pub(super) usize);

/// One build that could be in the solution.
pub(super) struct Candidate<'a> {
    pub(super) package: &'a Package,
    /// What the request says of it, if it is already there.
    pub(super) present: Option<&'a Present>,
}

impl Candidate<'_> {
    pub(super) fn is_present(&self) -> bool {
        self.present.is_some()
    }
}

/// A name and version, and the candidate that provides it.
#[derive(Clone)]
pub(super) struct Provider {
    pub(super) candidate: CandidateId,
    pub(super) provide: Provide,
}

/// The packages of a release and those already there: by name, and within a name the best first.
pub(super) struct Candidates<'a> {
    rules: &'static dyn DependencyRules,
    all: Vec<Candidate<'a>>,
    /// For each candidate, the places of all that have its name.
    namesakes: Vec<Range<usize>>,
    /// By the spelling under which the ecosystem matches a name.
    providers: BTreeMap<String, Vec<Provider>>,
}

impl<'a> Candidates<'a> {
    pub(super) fn new(
        rules: &'static dyn DependencyRules,
        system: &dyn TargetSystem,
        set: &'a PackageSet,
        present: &'a [Present],
    ) -> Result<Self> {
        let mut all = collect(set.of(rules.name()), present);
        all.sort_by(|a, b| compare(rules, set, a, b));

        let mut namesakes = Vec::new();
        for group in all.chunk_by(|a, b| a.package.name == b.package.name) {
            let places = namesakes.len()..namesakes.len() + group.len();
            namesakes.resize(places.end, places);
        }

        let mut providers = BTreeMap::<_, Vec<_>>::new();
        for (place, candidate) in all.iter().enumerate() {
            for provide in system.provides(candidate.package)? {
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
            namesakes,
            providers,
        })
    }

    /// Every candidate, in order.
    pub(super) fn ids(&self) -> impl Iterator<Item = CandidateId> {
        (0..self.all.len()).map(CandidateId)
    }

    /// The candidates that have the name of this one, itself included, best first.
    pub(super) fn namesakes(&self, id: CandidateId) -> impl Iterator<Item = CandidateId> {
        self.namesakes[id.0].clone().map(CandidateId)
    }

    /// The first of [`Self::namesakes`], which stands for them all.
    pub(super) fn first_namesake(&self, id: CandidateId) -> CandidateId {
        CandidateId(self.namesakes[id.0].start)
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

/// What is already there, and those of the released packages that could join or replace it.
fn collect<'a>(released: &'a [Package], present: &'a [Present]) -> Vec<Candidate<'a>> {
    let present_by_name: BTreeMap<&PackageName, &Present> = present
        .iter()
        .map(|present| (&present.package.name, present))
        .collect();

    let mut candidates = Vec::new();
    for package in released {
        let namesake = present_by_name.get(&package.name);
        if namesake.is_none_or(|present| could_replace(package, present)) {
            candidates.push(Candidate {
                package,
                present: None,
            });
        }
    }
    for present in present_by_name.into_values() {
        candidates.push(Candidate {
            package: &present.package,
            present: Some(present),
        });
    }
    candidates
}

/// Whether `package` is another build than the one that is there, and may take its place.
fn could_replace(package: &Package, present: &Present) -> bool {
    let old = &present.package;
    if present.freedom == Freedom::Fixed || old.sha256 == package.sha256 {
        return false;
    }

    // What another tool installed has no known hash, so the same version counts as the same build.
    let is_hash_known = old.sha256 != Sha256::default();
    is_hash_known || old.version != package.version
}

/// By name, and within a name the better first.
fn compare(
    rules: &dyn DependencyRules,
    set: &PackageSet,
    a: &Candidate,
    b: &Candidate,
) -> Ordering {
    a.package
        .name
        .cmp(&b.package.name)
        .then_with(|| rules.compare(b.package.version.as_str(), a.package.version.as_str()))
        // A release that has dropped a build prefers its own of the same version, whatever the dates.
        .then_with(|| is_dropped(set, a).cmp(&is_dropped(set, b)))
        .then_with(|| preference(a.package, b.package))
}

/// Whether a candidate is a build that is there already, but that the release does not have.
fn is_dropped(set: &PackageSet, candidate: &Candidate) -> bool {
    let package = candidate.package;
    let builds = set.named(package.ecosystem.as_str(), package.name.as_str());
    candidate.is_present() && !builds.iter().any(|build| build.sha256 == package.sha256)
}
