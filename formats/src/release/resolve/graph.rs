//! Packages, provided names and exclusive claims, as a graph that PubGrub can solve.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use oldstock_schemas::{
    Dependency, Error, ErrorKind, Need, Package, PackageName, Provide, Result, Spec,
};

use super::candidates::{CandidateId, Candidates, Provider};
use super::node::{Choice, Edge, Node, RequirementId, Solution, TextId};
use super::request::{Freedom, Request};
use super::requirement::{NewNeed, Origin, Requirement};
use crate::release::set::PackageSet;
use crate::release::versions::{list_versions, narrow, stable_and_newest_first};
use crate::traits::dependencies::{Alternatives, DependencyRules, TargetSystem};

/// The requirements and claims that the solver has reached so far.
#[derive(Default)]
struct Reached {
    /// By [`RequirementId`].
    requirements: Vec<Rc<Requirement>>,
    /// The requirement for each name and constraint that a dependency has had.
    by_dependency: BTreeMap<(String, String), RequirementId>,
    /// The requirement for each set of alternatives, by its text.
    by_alternatives: BTreeMap<String, RequirementId>,
    /// The requirement for each hand-picked list of providers.
    by_providers: BTreeMap<Vec<Provider>, RequirementId>,
    /// The texts of what is claimed and of who holds it, by [`TextId`].
    claim_texts: Vec<String>,
}

/// All that the solver needs to know for one request.
pub(super) struct Graph<'a> {
    pub(super) rules: &'static dyn DependencyRules,
    system: Box<dyn TargetSystem>,
    set: &'a PackageSet,
    pub(super) candidates: Candidates<'a>,
    /// Those of each candidate that has any.
    alternatives: BTreeMap<CandidateId, Vec<Alternatives>>,
    /// It grows while PubGrub runs, and PubGrub holds only a shared reference to the graph.
    reached: RefCell<Reached>,
}

impl<'a> Graph<'a> {
    /// Fails if the request's options, or a candidate's facts, do not parse.
    pub(super) fn new(
        rules: &'static dyn DependencyRules,
        set: &'a PackageSet,
        request: &'a Request,
    ) -> Result<Self> {
        let system = rules.system(&request.options)?;
        let candidates = Candidates::new(rules, &*system, set, request)?;

        let mut alternatives = BTreeMap::new();
        for id in candidates.ids() {
            let groups = system.alternatives(candidates[id].package)?;
            if !groups.is_empty() {
                alternatives.insert(id, groups);
            }
        }

        Ok(Self {
            rules,
            system,
            set,
            candidates,
            alternatives,
            reached: RefCell::default(),
        })
    }

    pub(super) fn requirement(&self, id: RequirementId) -> Rc<Requirement> {
        Rc::clone(&self.reached.borrow().requirements[id.0])
    }

    /// The versions of a name that the system has without any package.
    pub(super) fn built_in(&self, name: &PackageName) -> &'static [&'static str] {
        self.system.built_in(name.as_str())
    }

    /// Whether anything has a requirement's name, in whatever version.
    pub(super) fn is_provided(&self, id: RequirementId) -> bool {
        let name = &self.requirement(id).name;
        !self.candidates.providers_of(name).is_empty() || !self.built_in(name).is_empty()
    }

    /// The reason, if a package that has a requirement's name has been taken down.
    pub(super) fn withdrawal_of(&self, id: RequirementId) -> Option<Error> {
        let spec = Spec::new(self.rules.ecosystem(), self.requirement(id).name.clone());
        let reason = self.set.explain_absence(&spec);
        reason.filter(|reason| reason.kind() == ErrorKind::Withdrawn)
    }

    /// Whether the user asks just now for this node's newest choice.
    pub(super) fn is_requested(&self, node: Node) -> bool {
        match node {
            Node::Requirement(id) => self.requirement(id).origin == Origin::Spec,
            Node::Package(first) => {
                let present = self.candidates.present_in_group(first);
                present.is_some_and(|present| present.freedom == Freedom::Upgrade)
            }
            Node::Root | Node::Claim(_) => false,
        }
    }

    /// Adds the requirement for something that the user asks for.
    pub(super) fn add_spec(&self, spec: &Spec) -> Result<RequirementId> {
        let all = self.candidates.providers_of(&spec.name);
        if all.is_empty() {
            return Err(self.why_unprovided(spec)?);
        }

        let mut providers = all.to_vec();
        if let Some(wanted) = &spec.version {
            narrow(&mut providers, wanted, |provider| &provider.provide.version);
        }
        if providers.is_empty() {
            let versions = list_versions(all.iter().map(|provider| &provider.provide.version));
            return Err(self.set.no_such_version(spec, &versions));
        }

        self.sort_providers(&mut providers);
        Ok(self.add_requirement(Requirement {
            name: spec.name.clone(),
            names: vec![spec.name.clone()],
            text: spec.to_string(),
            providers,
            origin: Origin::Spec,
        }))
    }

    /// The error for a spec whose name nothing provides. Something may do so under other options.
    fn why_unprovided(&self, spec: &Spec) -> Result<Error> {
        let Some(package) = self.set.best_provider(self.rules, &spec.name)? else {
            return Ok(self.set.unknown(spec));
        };

        let why = match self.system.why_unusable(package)? {
            Some(why) => why,
            None => format!("does not provide `{}` here", spec.name),
        };
        Ok(Error::new(format!("{package} {why}")))
    }

    /// The requirement for a dependency; `None` if the system meets it by itself.
    fn add_dependency(&self, dependency: &Dependency) -> Option<RequirementId> {
        let admits = |version: &str| self.rules.admits(&dependency.constraint, version);
        if self.built_in(&dependency.name).iter().copied().any(admits) {
            return None;
        }

        let name_key = self.rules.name_key(&dependency.name);
        let key = (name_key, dependency.constraint.clone());
        if let Some(&id) = self.reached.borrow().by_dependency.get(&key) {
            return Some(id);
        }

        let mut providers = self.candidates.providers_of(&dependency.name).to_vec();
        providers.retain(|provider| admits(provider.provide.version.as_str()));
        self.sort_providers(&mut providers);
        let id = self.add_requirement(Requirement {
            name: dependency.name.clone(),
            names: vec![dependency.name.clone()],
            text: dependency.to_string(),
            providers,
            origin: Origin::Dependency,
        });
        self.reached.borrow_mut().by_dependency.insert(key, id);
        Some(id)
    }

    /// The requirement that any one of some dependencies meets; `None` if the system meets one by itself.
    fn add_alternatives(&self, dependant: &Package, group: &Alternatives) -> Option<RequirementId> {
        let mut each = Vec::new();
        for dependency in &group.any_of {
            each.push(self.add_dependency(dependency)?);
        }
        let texts: Vec<String> = group.any_of.iter().map(Dependency::to_string).collect();
        let text = texts.join(" or ");
        if let Some(&id) = self.reached.borrow().by_alternatives.get(&text) {
            return Some(id);
        }

        // One that the package brings in any case costs nothing.
        each.sort_by_key(|&id| {
            let name = &self.requirement(id).name;
            !dependant
                .requires
                .iter()
                .any(|it| it.name == *name && it.need != Need::Optional)
        });
        let providers: Vec<Provider> = each
            .iter()
            .flat_map(|&id| self.requirement(id).providers.clone())
            .collect();

        // The name decides whether the user may supply it: that is so if none is met, and one is not provided at all.
        let deciding = each
            .iter()
            .find(|&&id| self.is_provided(id) != providers.is_empty());
        let id = self.add_requirement(Requirement {
            name: self.requirement(*deciding.or(each.first())?).name.clone(),
            names: group.any_of.iter().map(|it| it.name.clone()).collect(),
            text: text.clone(),
            providers,
            origin: Origin::Dependency,
        });
        self.reached.borrow_mut().by_alternatives.insert(text, id);
        Some(id)
    }

    /// The requirement that only some of a name's providers meet.
    pub(super) fn add_providers(
        &self,
        name: &PackageName,
        mut providers: Vec<Provider>,
    ) -> RequirementId {
        self.sort_providers(&mut providers);
        if let Some(&id) = self.reached.borrow().by_providers.get(&providers) {
            return id;
        }

        let versions = list_versions(providers.iter().map(|it| &it.provide.version));
        let id = self.add_requirement(Requirement {
            name: name.clone(),
            names: vec![name.clone()],
            text: format!("{name} {versions}"),
            providers: providers.clone(),
            origin: Origin::Dependency,
        });
        self.reached.borrow_mut().by_providers.insert(providers, id);
        id
    }

    /// Puts the providers of one name in their order, best first.
    fn sort_providers(&self, providers: &mut [Provider]) {
        let order = |a: &Provider, b: &Provider| {
            stable_and_newest_first(self.rules, &a.provide, &b.provide)
        };
        providers.sort_by(order);
        for equals in providers.chunk_by_mut(|a, b| order(a, b).is_eq()) {
            self.candidates.sort_equal_providers(equals);
        }
    }

    /// Gives an ID to a requirement whose providers are in order.
    fn add_requirement(&self, mut requirement: Requirement) -> RequirementId {
        let providers = &mut requirement.providers;
        if requirement.origin == Origin::Dependency {
            providers.sort_by_key(|provider| !self.candidates[provider.candidate].is_present());
        }

        let requirements = &mut self.reached.borrow_mut().requirements;
        requirements.push(Rc::new(requirement));
        RequirementId(requirements.len() - 1)
    }

    /// The edges that keep each present package, in some version, and the names it was asked for as.
    pub(super) fn edges_keeping_present(&self) -> Vec<Edge> {
        let mut edges = Vec::new();
        for id in self.candidates.ids() {
            let Some(present) = self.candidates[id].present else {
                continue;
            };
            edges.push(Edge {
                node: Node::Package(self.candidates.first_in_group(id)),
                choice: None,
            });

            for name in &present.asked {
                if self.candidates.providers_of(name).is_empty() {
                    continue;
                }
                let any_version = Dependency::new(name.clone(), String::new(), Need::Required);
                edges.extend(self.add_dependency(&any_version).map(Edge::requiring));
            }
        }
        edges
    }

    /// The choice that a package or requirement would get if nothing stood in its way.
    pub(super) fn best_choice(&self, node: Node) -> Option<Choice> {
        match node {
            Node::Package(first) => self.best_candidate(first, |_| true).map(Choice::Candidate),
            // A requirement's providers are sorted.
            Node::Requirement(_) => Some(Choice::Provider(0)),
            Node::Root | Node::Claim(_) => None,
        }
    }

    /// The best of a package's candidates among those that `is_open` allows.
    pub(super) fn best_candidate(
        &self,
        first: CandidateId,
        is_open: impl Fn(&CandidateId) -> bool,
    ) -> Option<CandidateId> {
        let open: Vec<CandidateId> = self.candidates.group_of(first).filter(is_open).collect();

        if !self.is_requested(Node::Package(first)) {
            let present = open.iter().find(|&&id| self.candidates[id].is_present());
            if let Some(&present) = present {
                return Some(present);
            }
        }

        // A prerelease that is there already is not given up for an older stable version.
        let stable = open.iter().find(|&&id| {
            let candidate = &self.candidates[id];
            candidate.is_present() || !self.rules.is_prerelease(candidate.package.version.as_str())
        });
        stable.or(open.first()).copied()
    }

    /// The candidate that a choice stands for, if the node's choices are packages.
    pub(super) fn candidate_of(&self, node: Node, choice: Choice) -> Option<CandidateId> {
        match (node, choice) {
            (_, Choice::Candidate(id)) => Some(id),
            (Node::Requirement(id), Choice::Provider(place)) => {
                Some(self.requirement(id).providers[place].candidate)
            }
            _ => None,
        }
    }

    /// The candidate that meets one of the requirements that `solution` was found for.
    pub(super) fn candidate_meeting(
        &self,
        id: RequirementId,
        solution: &Solution,
    ) -> Result<CandidateId> {
        let requirement = self.requirement(id);
        let Some(Choice::Provider(place)) = solution.choice(Node::Requirement(id)) else {
            let cause = format!("the resolver chose nothing for `{}`", requirement.text);
            return Err(Error::bug(cause));
        };
        Ok(requirement.providers[place].candidate)
    }

    /// The dependencies of one strength that a choice brings into force.
    ///
    /// Choosing a package brings those of the whole package. Choosing it to meet a requirement brings
    /// those that it has only for the sake of that provided name.
    fn needs_of(&self, node: Node, choice: Choice, need: Need) -> Vec<RequirementId> {
        let Some(candidate) = self.candidate_of(node, choice) else {
            return Vec::new();
        };

        let is_in_force = |by: &[Provide]| match (node, choice) {
            (Node::Requirement(id), Choice::Provider(place)) => {
                by.contains(&self.requirement(id).providers[place].provide)
            }
            _ => by.is_empty(),
        };

        let package = self.candidates[candidate].package;
        let mut requirements = Vec::new();
        for dependency in &package.requires {
            if dependency.need == need && is_in_force(&dependency.by) {
                requirements.extend(self.add_dependency(dependency));
            }
        }
        for group in self.alternatives.get(&candidate).into_iter().flatten() {
            if need == Need::Required && is_in_force(&group.by) {
                requirements.extend(self.add_alternatives(package, group));
            }
        }
        requirements
    }

    /// The name for whose sake a candidate is in a solution, which may not be the one that it is listed under.
    pub(super) fn wanted_name(&self, candidate: CandidateId, solution: &Solution) -> PackageName {
        for (&node, &choice) in &solution.0 {
            if self.candidate_of(node, choice) == Some(candidate)
                && let Some(name) = self.provided_name(node, choice)
            {
                return name;
            }
        }
        self.candidates[candidate].package.name.clone()
    }

    /// The name that meets a requirement, if the node is one.
    pub(super) fn provided_name(&self, node: Node, choice: Choice) -> Option<PackageName> {
        let (Node::Requirement(id), Choice::Provider(place)) = (node, choice) else {
            return None;
        };
        Some(self.requirement(id).providers[place].provide.name.clone())
    }

    /// The dependencies of one strength, each with its dependant, of all that is new in a solution
    /// or is asked for again.
    pub(super) fn new_needs(&self, solution: &Solution, need: Need) -> Vec<NewNeed> {
        let mut needs = Vec::new();
        for (&node, &choice) in &solution.0 {
            let Some(id) = self.candidate_of(node, choice) else {
                continue;
            };
            let candidate = &self.candidates[id];
            let requirements = self.needs_of(node, choice, need);
            if candidate.is_present() && !self.is_requested(node) {
                continue;
            }
            needs.extend(requirements.into_iter().map(|requirement| NewNeed {
                dependant: id,
                for_name: self.provided_name(node, choice),
                requirement,
            }));
        }
        needs
    }

    /// The edges to what a choice cannot do without.
    pub(super) fn required_edges(&self, node: Node, choice: Choice) -> Vec<Edge> {
        let Some(dependant) = self.candidate_of(node, choice) else {
            return Vec::new();
        };

        let mut edges = Vec::new();
        for id in self.needs_of(node, choice, Need::Required) {
            if !self.may_go_without(dependant, id) {
                edges.push(Edge::requiring(id));
            }
        }
        edges
    }

    /// Whether a required dependency can be left for the user to supply.
    fn may_go_without(&self, dependant: CandidateId, id: RequirementId) -> bool {
        if self.is_provided(id) {
            return false;
        }
        // What is there already has managed without the name, and must not block other installs.
        if self.candidates[dependant].is_present() {
            return true;
        }
        // A withdrawn name is not an unknown one: the release was meant to provide it.
        self.rules.tolerates_unknown_names() && self.withdrawal_of(id).is_none()
    }

    /// Why a candidate cannot be chosen on this system. One that is there already may always stay.
    pub(super) fn why_unusable(&self, id: CandidateId) -> Result<Option<String>> {
        let candidate = &self.candidates[id];
        if candidate.is_present() {
            return Ok(None);
        }
        self.system.why_unusable(candidate.package)
    }

    /// The edges that give each of a candidate's claims to the holder that it names.
    pub(super) fn claim_edges(&self, id: CandidateId) -> Result<Vec<Edge>> {
        let mut edges = Vec::new();
        for claim in self.system.claims(self.candidates[id].package)? {
            edges.push(Edge {
                node: Node::Claim(self.intern(claim.what)),
                choice: Some(Choice::Holder(self.intern(claim.holder))),
            });
        }
        Ok(edges)
    }

    /// The text of a claim or of a holder.
    pub(super) fn claim_text(&self, id: TextId) -> String {
        self.reached.borrow().claim_texts[id.0].clone()
    }

    /// Every text of a claim or of a holder so far.
    pub(super) fn claim_text_ids(&self) -> impl Iterator<Item = TextId> + use<> {
        let count = self.reached.borrow().claim_texts.len();
        (0..count).map(TextId)
    }

    fn intern(&self, text: String) -> TextId {
        let texts = &mut self.reached.borrow_mut().claim_texts;
        if let Some(known) = texts.iter().position(|known| *known == text) {
            return TextId(known);
        }
        texts.push(text);
        TextId(texts.len() - 1)
    }
}
