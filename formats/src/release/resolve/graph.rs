//! Packages, provided names and exclusive claims, put in PubGrub's terms.
//!
//! PubGrub picks one version of each node. Here a "version" is an index into the node's choices.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

use oldstock_schemas::{
    Dependency, Error, Need, Package, PackageName, Provide, Result, Sha256, Spec,
};
use pubgrub::{
    Dependencies, DependencyProvider, PackageResolutionStatistics, PubGrubError, Ranges,
};

use super::{Freedom, Present, Request};
use crate::release::set::{PackageSet, list_versions, narrow, preference};
use crate::traits::dependencies::{DependencyRules, TargetSystem};

/// An index into the wants met so far.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Want(usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Node {
    Root,
    /// A package name, by its first candidate. Its choices are candidates.
    Slot(usize),
    /// A name and constraint. Its choices are the offers that meet it.
    Want(Want),
    /// Something exclusive. Its choices are holders.
    Claim(usize),
}

impl fmt::Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, out)
    }
}

pub(super) type Solution = BTreeMap<Node, usize>;

/// A node that must be in the solution, and the choice that it must have, if any.
pub(super) type Root = (Node, Option<usize>);

struct Candidate<'a> {
    package: &'a Package,
    present: Option<&'a Present>,
    slot: usize,
}

#[derive(Clone)]
pub(super) struct Offer {
    pub(super) candidate: usize,
    pub(super) provide: Provide,
}

struct Wanted {
    name: PackageName,
    text: String,
    /// Asked for by the user just now, so that the newest is preferred to what is there.
    fresh: bool,
    offers: Vec<Offer>,
}

pub(super) struct Graph<'a> {
    format: &'static dyn DependencyRules,
    system: Box<dyn TargetSystem>,
    request: &'a Request,
    /// By name, and within a name newest first.
    candidates: Vec<Candidate<'a>>,
    offers: BTreeMap<String, Vec<Offer>>,
    wants: RefCell<Vec<Wanted>>,
    want_of: RefCell<BTreeMap<(String, String), Want>>,
    /// What is claimed and who holds it, interned together.
    words: RefCell<Vec<String>>,
    roots: RefCell<Vec<Root>>,
}

impl<'a> Graph<'a> {
    pub(super) fn new(
        format: &'static dyn DependencyRules,
        set: &'a PackageSet,
        request: &'a Request,
    ) -> Result<Self> {
        let system = format.system(&request.options)?;
        let present: BTreeMap<&PackageName, &Present> = request
            .present
            .iter()
            .map(|old| (&old.package.name, old))
            .collect();
        let is_new = |package: &&Package| {
            present.get(&package.name).is_none_or(|old| {
                let unknown_build = old.package.sha256 == Sha256::default()
                    && old.package.version == package.version;
                old.freedom != Freedom::Fixed
                    && old.package.sha256 != package.sha256
                    && !unknown_build
            })
        };
        let new = set
            .of(format.name())
            .iter()
            .filter(is_new)
            .map(|package| Candidate {
                package,
                present: None,
                slot: 0,
            });
        let old = present.values().map(|old| Candidate {
            package: &old.package,
            present: Some(old),
            slot: 0,
        });
        let mut candidates: Vec<Candidate> = new.chain(old).collect();
        // A release that replaced a build has withdrawn the old one, so the release wins a tie of versions.
        let withdrawn = |candidate: &Candidate| {
            let builds = set.named(format.name(), candidate.package.name.as_str());
            candidate.present.is_some()
                && !builds
                    .iter()
                    .any(|build| build.sha256 == candidate.package.sha256)
        };
        candidates.sort_by(|a, b| {
            let newer = || format.compare(b.package.version.as_str(), a.package.version.as_str());
            let by_name = a.package.name.cmp(&b.package.name);
            by_name
                .then_with(newer)
                .then_with(|| withdrawn(a).cmp(&withdrawn(b)))
                .then_with(|| preference(a.package, b.package))
        });
        let mut offers: BTreeMap<String, Vec<Offer>> = BTreeMap::new();
        for candidate in 0..candidates.len() {
            let package = candidates[candidate].package;
            let previous = candidate
                .checked_sub(1)
                .map(|previous| &candidates[previous]);
            candidates[candidate].slot = previous
                .filter(|other| other.package.name == package.name)
                .map_or(candidate, |other| other.slot);
            for provide in system.provides(package)? {
                offers
                    .entry(format.name_key(&provide.name))
                    .or_default()
                    .push(Offer { candidate, provide });
            }
        }
        let (wants, want_of, words, roots) = Default::default();
        Ok(Self {
            format,
            system,
            request,
            candidates,
            offers,
            wants,
            want_of,
            words,
            roots,
        })
    }

    pub(super) fn package(&self, candidate: usize) -> &'a Package {
        self.candidates[candidate].package
    }

    pub(super) fn is_present(&self, candidate: usize) -> bool {
        self.candidates[candidate].present.is_some()
    }

    pub(super) fn offers_of(&self, name: &PackageName) -> &[Offer] {
        self.offers
            .get(&self.format.name_key(name))
            .map_or(&[], Vec::as_slice)
    }

    pub(super) fn built_in(&self, name: &PackageName) -> &'static [&'static str] {
        self.system.built_in(name.as_str())
    }

    fn add_want(
        &self,
        name: &PackageName,
        text: String,
        fresh: bool,
        mut offers: Vec<Offer>,
    ) -> Want {
        let rank = |offer: &Offer| {
            (
                !fresh && !self.is_present(offer.candidate),
                self.format.is_prerelease(offer.provide.version.as_str()),
            )
        };
        let newer = |a: &Offer, b: &Offer| {
            self.format
                .compare(b.provide.version.as_str(), a.provide.version.as_str())
        };
        offers.sort_by(|a, b| rank(a).cmp(&rank(b)).then_with(|| newer(a, b)));
        let mut wants = self.wants.borrow_mut();
        wants.push(Wanted {
            name: name.clone(),
            text,
            fresh,
            offers,
        });
        Want(wants.len() - 1)
    }

    /// The want for something that the user asks for.
    pub(super) fn request(&self, spec: &Spec, set: &PackageSet) -> Result<Want> {
        let mut offers = self.offers_of(&spec.name).to_vec();
        if offers.is_empty() {
            let known = set
                .select(&Spec::new(
                    self.request.ecosystem.clone(),
                    spec.name.clone(),
                ))
                .map_err(|_| set.unknown(spec))?;
            let why = self.system.why_unusable(known[0])?;
            let why = why.unwrap_or_else(|| format!("does not provide `{}` here", spec.name));
            return Err(Error::new(format!("{} {why}", known[0])));
        }
        let versions = list_versions(offers.iter().map(|offer| &offer.provide.version));
        if let Some(version) = &spec.version {
            narrow(&mut offers, version, |offer| &offer.provide.version);
        }
        if offers.is_empty() {
            return Err(set.no_such_version(spec, &versions));
        }
        Ok(self.add_want(&spec.name, spec.to_string(), true, offers))
    }

    /// The want for a dependency; `None` if the native system meets it.
    fn want_for(&self, dependency: &Dependency) -> Option<Want> {
        let admitted = |version: &str| self.format.admits(&dependency.constraint, version);
        if self
            .built_in(&dependency.name)
            .iter()
            .any(|version| admitted(version))
        {
            return None;
        }
        let key = (
            self.format.name_key(&dependency.name),
            dependency.constraint.clone(),
        );
        Some(*self.want_of.borrow_mut().entry(key).or_insert_with(|| {
            let offers = self
                .offers_of(&dependency.name)
                .iter()
                .filter(|offer| admitted(offer.provide.version.as_str()));
            self.add_want(
                &dependency.name,
                dependency.to_string(),
                false,
                offers.cloned().collect(),
            )
        }))
    }

    /// The roots that keep what is there, and what it was asked for as.
    pub(super) fn keep_present(&self) -> Vec<Root> {
        let mut roots = Vec::new();
        for candidate in &self.candidates {
            let Some(present) = candidate.present else {
                continue;
            };
            roots.push((Node::Slot(candidate.slot), None));
            let asked = present
                .asked
                .iter()
                .filter(|name| !self.offers_of(name).is_empty());
            let wants = asked.filter_map(|name| {
                self.want_for(&Dependency::new(
                    name.clone(),
                    String::new(),
                    Need::Required,
                ))
            });
            roots.extend(wants.map(|want| (Node::Want(want), None)));
        }
        roots
    }

    pub(super) fn slot(&self, first: usize) -> impl Iterator<Item = usize> {
        (first..self.candidates.len())
            .take_while(move |&candidate| self.candidates[candidate].slot == first)
    }

    /// Whether the user asked just now for this node's newest choice.
    pub(super) fn is_fresh(&self, node: Node) -> bool {
        match node {
            Node::Want(want) => self.wants.borrow()[want.0].fresh,
            Node::Slot(first) => self
                .slot(first)
                .filter_map(|it| self.candidates[it].present)
                .any(|old| old.freedom == Freedom::Upgrade),
            Node::Root | Node::Claim(_) => false,
        }
    }

    pub(super) fn name_of(&self, want: Want) -> PackageName {
        self.wants.borrow()[want.0].name.clone()
    }

    pub(super) fn describe(&self, want: Want) -> String {
        self.wants.borrow()[want.0].text.clone()
    }

    pub(super) fn choices_of(&self, want: Want) -> Vec<Offer> {
        self.wants.borrow()[want.0].offers.clone()
    }

    pub(super) fn word(&self, index: usize) -> String {
        self.words.borrow()[index].clone()
    }

    /// Whether anything has the name, in whatever version.
    pub(super) fn is_provided(&self, want: Want) -> bool {
        let name = self.name_of(want);
        !self.offers_of(&name).is_empty() || !self.built_in(&name).is_empty()
    }

    fn offer(&self, want: Want, choice: usize) -> Offer {
        self.wants.borrow()[want.0].offers[choice].clone()
    }

    pub(super) fn taken_for(&self, want: Want, solution: &Solution) -> Option<usize> {
        solution
            .get(&Node::Want(want))
            .map(|&choice| self.offer(want, choice).candidate)
    }

    pub(super) fn candidates_in(&self, solution: &Solution) -> Vec<usize> {
        solution
            .iter()
            .filter(|(node, _)| matches!(node, Node::Slot(_)))
            .map(|(_, &candidate)| candidate)
            .collect()
    }

    /// The candidate behind a choice, and its dependencies of one strength that the choice brings into force.
    fn dependencies(&self, node: Node, choice: usize, need: Need) -> Option<(usize, Vec<Want>)> {
        let (candidate, provide) = match node {
            Node::Slot(_) => (choice, None),
            Node::Want(want) => Some(self.offer(want, choice))
                .map(|offer| (offer.candidate, Some(offer.provide)))?,
            Node::Root | Node::Claim(_) => return None,
        };
        let in_force = |dependency: &&Dependency| {
            dependency.need == need
                && provide
                    .as_ref()
                    .map_or(dependency.by.is_empty(), |provide| {
                        dependency.by.contains(provide)
                    })
        };
        Some((
            candidate,
            self.package(candidate)
                .requires
                .iter()
                .filter(in_force)
                .filter_map(|it| self.want_for(it))
                .collect(),
        ))
    }

    /// The dependencies of one strength of all that is new in a solution, or asked for again.
    pub(super) fn wishes(&self, solution: &Solution, need: Need) -> Vec<(&'a Package, Want)> {
        let mut wishes = Vec::new();
        for (&node, &choice) in solution {
            let Some((candidate, wants)) = self.dependencies(node, choice, need) else {
                continue;
            };
            if !self.is_present(candidate) || self.is_fresh(node) {
                wishes.extend(
                    wants
                        .into_iter()
                        .map(|want| (self.package(candidate), want)),
                );
            }
        }
        wishes
    }

    fn intern(&self, word: String) -> usize {
        let mut words = self.words.borrow_mut();
        words
            .iter()
            .position(|known| *known == word)
            .unwrap_or_else(|| {
                words.push(word);
                words.len() - 1
            })
    }

    pub(super) fn solve(&self, roots: &[Root]) -> Result<Solution> {
        *self.roots.borrow_mut() = roots.to_vec();
        match pubgrub::resolve(self, Node::Root, 0usize) {
            Ok(solution) => Ok(solution
                .iter()
                .map(|(&node, &choice)| (node, choice))
                .collect()),
            Err(PubGrubError::NoSolution(proof)) => Err(super::explain::explain(self, &proof)),
            Err(
                PubGrubError::ErrorRetrievingDependencies { source, .. }
                | PubGrubError::ErrorChoosingVersion { source, .. }
                | PubGrubError::ErrorInShouldCancel(source),
            ) => Err(source),
        }
    }
}

impl DependencyProvider for Graph<'_> {
    type P = Node;
    type V = usize;
    type VS = Ranges<usize>;
    type Priority = (bool, bool, Reverse<Node>);
    type M = String;
    type Err = Error;

    /// What the user asked for goes first, then what is there, so that mere dependencies give way to both.
    fn prioritize(
        &self,
        node: &Node,
        range: &Ranges<usize>,
        _: &PackageResolutionStatistics,
    ) -> Self::Priority {
        (
            range.as_singleton().is_some(),
            self.is_fresh(*node),
            Reverse(*node),
        )
    }

    fn choose_version(&self, node: &Node, range: &Ranges<usize>) -> Result<Option<usize>> {
        let open = |choice: &usize| range.contains(choice);
        Ok(match *node {
            Node::Root => Some(0),
            Node::Claim(_) => (0..self.words.borrow().len()).find(open),
            Node::Want(want) => (0..self.wants.borrow()[want.0].offers.len()).find(open),
            Node::Slot(first) => {
                let fresh = self.is_fresh(*node);
                let prerelease = |it: usize| {
                    !self.is_present(it)
                        && self.format.is_prerelease(self.package(it).version.as_str())
                };
                self.slot(first)
                    .filter(open)
                    .min_by_key(|&it| (!fresh && !self.is_present(it), prerelease(it)))
            }
        })
    }

    fn get_dependencies(
        &self,
        node: &Node,
        &choice: &usize,
    ) -> Result<Dependencies<Node, Ranges<usize>, String>> {
        let mut edges: Vec<Root> = if *node == Node::Root {
            self.roots.borrow().clone()
        } else {
            Vec::new()
        };
        if let Some((candidate, wants)) = self.dependencies(*node, choice, Need::Required) {
            let package = self.package(candidate);
            let binding = |want: &Want| {
                self.is_provided(*want)
                    || !(self.format.tolerates_unknown_names() || self.is_present(candidate))
            };
            edges.extend(
                wants
                    .into_iter()
                    .filter(binding)
                    .map(|want| (Node::Want(want), None)),
            );
            if matches!(node, Node::Want(_)) {
                edges.push((Node::Slot(self.candidates[candidate].slot), Some(candidate)));
            } else if let Some(why) = self
                .system
                .why_unusable(package)?
                .filter(|_| !self.is_present(candidate))
            {
                return Ok(Dependencies::Unavailable(why));
            } else {
                let claims = self.system.claims(package)?.into_iter();
                edges.extend(claims.map(|claim| {
                    (
                        Node::Claim(self.intern(claim.what)),
                        Some(self.intern(claim.holder)),
                    )
                }));
            }
        }
        let mut ranges: BTreeMap<Node, Ranges<usize>> = BTreeMap::new();
        for (other, choice) in edges.into_iter().filter(|(other, _)| other != node) {
            let range = ranges.entry(other).or_insert_with(Ranges::full);
            *range = range.intersection(&choice.map_or_else(Ranges::full, Ranges::singleton));
        }
        Ok(Dependencies::Available(ranges.into_iter().collect()))
    }
}
