//! One resolver for every ecosystem, on PubGrub.
//!
//! Required dependencies are solved first. Those wanted only if available are then added, and are
//! left out, with a warning, if they cannot be had without changing what the user asked for.
//! A dependency on a package that has been withdrawn fails, or is left out, with the reason for that.
//!
//! - `request` has the public question and answer.
//! - `candidates` lists the packages that could be chosen, and the names that they provide.
//! - `grouping` says which of them are versions of one package, with the help of `succession`.
//! - `node` has the terms in which a problem is put to the solver.
//! - `graph` turns them into the nodes and edges that `solver` gives to PubGrub.
//! - `overlap` deals with packages that are installed side by side although they share names.
//! - `explain` puts a failure into words.
//! - `reach` answers the questions that need no choice of versions.

mod candidate;
mod candidates;
mod explain;
mod graph;
mod grouping;
mod node;
mod overlap;
mod reach;
mod request;
mod requirement;
mod solver;
mod succession;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Error, Need, PackageName, Result, Spec, Warning};

use crate::ecosystems::format_of;
use crate::release::set::PackageSet;
use candidates::CandidateId;
use graph::Graph;
use node::{Choice, Edge, Node, RequirementId, Solution};
pub use reach::{broken_by_removal, unsatisfied, with_dependencies};
pub use request::{Chosen, Freedom, Missing, Present, Request, Resolution};
use solver::solve;
pub use succession::succeeds;

/// Each explanation takes a whole resolution, and one cause may hold back thousands of packages.
const MOST_EXPLAINED_HOLDS: usize = 10;

impl Request {
    /// Picks one version of each package needed, or explains why there is no such choice.
    pub fn resolve(&self, set: &PackageSet) -> Result<Resolution> {
        let graph = Graph::new(format_of(&self.ecosystem)?, set, self)?;
        let requested = self.add_specs(&graph)?;

        let mut roots = graph.edges_keeping_present();
        roots.extend(requested.iter().copied().map(Edge::requiring));
        let mut resolver = Resolver::start(&graph, roots)?;
        let mut warnings = resolver.check_older_choices(&requested)?;

        let mut asked = requested.clone();
        asked.extend(resolver.add_newer_elsewhere(&self.specs)?);
        warnings.extend(resolver.add_if_available()?);
        let solution = resolver.solution;

        let chosen = chosen(&graph, &solution, &asked)?;
        if graph.rules.identifies_by_provides() {
            warnings.extend(overlap::hidden_names(&graph, &solution, &chosen));
            for &spec in &requested {
                warnings.extend(overlap::load_order_risks(&graph, &solution, spec));
            }
        }

        let resolution = Resolution {
            chosen,
            unprovided: unprovided(&graph, &solution),
            missing: missing(&graph, &solution),
            warnings,
        };
        log_resolution(&resolution);
        Ok(resolution)
    }

    /// A requirement for each spec, in order. It fails with all the specs that match nothing.
    fn add_specs(&self, graph: &Graph) -> Result<Vec<RequirementId>> {
        let mut requirements = Vec::new();
        let mut errors = Vec::new();
        for spec in &self.specs {
            tracing::debug!(spec = ?spec.to_string(), "resolving");
            match graph.add_spec(spec) {
                Ok(requirement) => requirements.push(requirement),
                Err(error) => errors.push(error),
            }
        }

        Error::all(errors)?;
        Ok(requirements)
    }
}

/// The packages of a solution: those that meet the `asked` requirements, in that order, and then the rest by name.
fn chosen(graph: &Graph, solution: &Solution, asked: &[RequirementId]) -> Result<Vec<Chosen>> {
    let mut asked_now: Vec<(CandidateId, PackageName)> = Vec::new();
    for &requirement in asked {
        let candidate = graph.candidate_meeting(requirement, solution)?;
        asked_now.push((candidate, graph.requirement(requirement).name.clone()));
    }

    let mut candidates = solution.candidates();
    candidates.sort_by_key(|candidate| {
        let position = asked_now.iter().position(|(asked, _)| asked == candidate);
        position.unwrap_or(usize::MAX)
    });

    let mut chosen = Vec::new();
    for id in candidates {
        let earlier = graph.candidates.present_in_group(id);
        let mut names: BTreeSet<PackageName> =
            earlier.iter().flat_map(|it| it.asked.clone()).collect();
        for (meeting, name) in &asked_now {
            // A name goes over to the package that now stands for it, unless nothing else accounts for this one.
            if *meeting != id && names.len() > 1 {
                names.remove(name);
            }
        }
        let own = asked_now.iter().filter(|(meeting, _)| *meeting == id);
        names.extend(own.map(|(_, name)| name.clone()));

        let candidate = &graph.candidates[id];
        chosen.push(Chosen {
            package: candidate.package.clone(),
            asked: names,
            present: candidate.is_present(),
            earlier: earlier.map(|present| present.package.clone()),
        });
    }
    Ok(chosen)
}

/// A solution, and the edges from the root that it was found for.
struct Resolver<'a> {
    graph: &'a Graph<'a>,
    roots: Vec<Edge>,
    solution: Solution,
}

impl<'a> Resolver<'a> {
    /// Solves the required dependencies.
    fn start(graph: &'a Graph<'a>, mut roots: Vec<Edge>) -> Result<Self> {
        let solution = solve(graph, &roots)?.map_err(|conflict| conflict.explain(graph))?;

        // From here on, nothing may cost the user the versions just chosen for them.
        for edge in &mut roots {
            if graph.is_requested(edge.node) {
                edge.choice = solution.choice(edge.node);
            }
        }
        Ok(Self {
            graph,
            roots,
            solution,
        })
    }

    /// Keeps the user from getting an older version in silence.
    ///
    /// It fails if the best match of a spec needs a withdrawn package. For an upgrade that is only
    /// a warning, so that the other packages can still be upgraded.
    fn check_older_choices(&self, requested: &[RequirementId]) -> Result<Vec<Warning>> {
        let mut warnings = Vec::new();
        let mut not_taken = Vec::new();
        for edge in &self.roots {
            if !self.graph.is_requested(edge.node) {
                continue;
            }
            let best = Edge {
                node: edge.node,
                choice: self.graph.best_choice(edge.node),
            };
            if best.choice == edge.choice {
                continue;
            }

            let Some(reason) = self.withdrawal_against(best)? else {
                not_taken.push(best);
                continue;
            };
            match edge.node {
                Node::Package(_) => warnings.push(reason.at("not upgraded to the newest version")),
                _ => return Err(reason),
            }
        }

        warnings.extend(self.report_held_back(&not_taken, requested)?);
        Ok(warnings)
    }

    /// A warning for each package whose best choice is `not_taken`, unless its version is `requested`.
    fn report_held_back(
        &self,
        not_taken: &[Edge],
        requested: &[RequirementId],
    ) -> Result<Vec<Warning>> {
        let graph = self.graph;
        let mut named = BTreeSet::new();
        for &requirement in requested {
            named.insert(graph.candidate_meeting(requirement, &self.solution)?);
        }

        let mut warnings = Vec::new();
        for best in not_taken {
            let Some(Choice::Candidate(chosen)) = self.solution.choice(best.node) else {
                continue;
            };
            let Some(Choice::Candidate(newest)) = best.choice else {
                continue;
            };

            // Newer candidates have lower IDs. The best may also be older than a prerelease that is needed, or be
            // the installed one, which the source may no longer offer.
            let is_newer_on_offer = newest < chosen && !graph.candidates[newest].is_present();
            if !is_newer_on_offer || named.contains(&chosen) {
                continue;
            }

            let mut conflict = None;
            if warnings.len() < MOST_EXPLAINED_HOLDS {
                let mut roots = self.roots.clone();
                if let Some(edge) = roots.iter_mut().find(|edge| edge.node == best.node) {
                    *edge = *best;
                }
                conflict = solve(graph, &roots)?.err();
            }
            warnings.push(explain::held_back(graph, chosen, newest, conflict));
        }
        Ok(warnings)
    }

    /// The reason why an edge cannot be followed even alone, if that is a withdrawal.
    fn withdrawal_against(&self, edge: Edge) -> Result<Option<Error>> {
        let Err(conflict) = solve(self.graph, &[edge])? else {
            return Ok(None);
        };
        Ok(conflict.require_no_withdrawal(self.graph).err())
    }

    /// Adds packages beside those that are upgraded, where only they have a newer version of a name that was asked
    /// for. It gives the requirements that it has added.
    fn add_newer_elsewhere(&mut self, specs: &[Spec]) -> Result<Vec<RequirementId>> {
        let mut added = Vec::new();
        if !self.graph.rules.identifies_by_provides() {
            return Ok(added);
        }

        for id in overlap::newer_elsewhere(self.graph, &self.solution) {
            let name = &self.graph.requirement(id).name;
            if specs.iter().any(|spec| spec.name == *name) {
                continue;
            }
            match self.try_adding(&[id])? {
                None => added.push(id),
                Some(why) => tracing::debug!(?name, why = ?why.summary(), "not upgraded"),
            }
        }
        Ok(added)
    }

    /// Adds the if-available dependencies that fit, and gives a warning for each that does not.
    fn add_if_available(&mut self) -> Result<Vec<Warning>> {
        let mut warnings = Vec::new();
        let mut tried = BTreeSet::new();

        // What one round adds may have such dependencies of its own.
        loop {
            let untried: Vec<_> = self.if_available().difference(&tried).copied().collect();
            if untried.is_empty() {
                return Ok(warnings);
            }
            tried.extend(&untried);

            // They usually all fit, which one run of the solver shows.
            if self.try_adding(&untried)?.is_none() {
                continue;
            }
            for id in untried {
                if let Some(why) = self.try_adding(&[id])? {
                    warnings.push(explain::left_out(self.graph, id, why));
                }
            }
        }
    }

    /// The if-available dependencies of the solution whose name is provided, or was until it was withdrawn.
    fn if_available(&self) -> BTreeSet<RequirementId> {
        let mut requirements = BTreeSet::new();
        for need in self.graph.new_needs(&self.solution, Need::IfAvailable) {
            let id = need.requirement;
            let requirement = self.graph.requirement(id);

            // Such a dependency belongs to code for another version of the system.
            let is_systems_own = !self.graph.built_in(&requirement.name).is_empty();
            if is_systems_own && requirement.providers.is_empty() {
                continue;
            }
            if self.graph.is_provided(id) || self.graph.withdrawal_of(id).is_some() {
                requirements.insert(id);
            }
        }

        if self.graph.rules.identifies_by_provides() {
            requirements.extend(overlap::unplanned_providers(self.graph, &self.solution));
        }
        requirements
    }

    /// Solves again with more requirements. If they do not fit, it changes nothing and says why.
    fn try_adding(&mut self, requirements: &[RequirementId]) -> Result<Option<Warning>> {
        let mut roots = self.roots.clone();
        roots.extend(requirements.iter().copied().map(Edge::requiring));

        match solve(self.graph, &roots)? {
            Ok(solution) => {
                self.roots = roots;
                self.solution = solution;
                Ok(None)
            }
            Err(conflict) => Ok(Some(conflict.explain(self.graph))),
        }
    }
}

/// The names that new packages depend on and nothing provides, each with its dependants.
fn unprovided(graph: &Graph, solution: &Solution) -> BTreeMap<PackageName, BTreeSet<PackageName>> {
    let mut unprovided = BTreeMap::<_, BTreeSet<_>>::new();
    for need in [Need::Required, Need::IfAvailable] {
        for new_need in graph.new_needs(solution, need) {
            let id = new_need.requirement;
            if graph.is_provided(id) {
                continue;
            }
            // Such a name has a warning of its own, which gives the reason.
            if need == Need::IfAvailable && graph.withdrawal_of(id).is_some() {
                continue;
            }

            let name = graph.requirement(id).name.clone();
            let dependants = unprovided.entry(name).or_default();
            dependants.insert(graph.candidates[new_need.dependant].package.name.clone());
        }
    }
    unprovided
}

fn missing(graph: &Graph, solution: &Solution) -> BTreeSet<Missing> {
    let mut missing = BTreeSet::new();
    for need in graph.new_needs(solution, Need::Required) {
        if graph.is_provided(need.requirement) {
            continue;
        }

        let requirement = graph.requirement(need.requirement);
        missing.insert(Missing {
            dependant: need
                .for_name
                .unwrap_or_else(|| graph.wanted_name(need.dependant, solution)),
            text: requirement.text.clone(),
            names: requirement.names.clone(),
        });
    }
    missing
}

fn log_resolution(resolution: &Resolution) {
    for chosen in &resolution.chosen {
        tracing::debug!(
            package = ?chosen.package.to_string(),
            sha256 = %chosen.package.sha256.short(),
            asked_for = !chosen.asked.is_empty(),
            already_present = chosen.present,
            "chose"
        );
    }
    for name in resolution.unprovided.keys() {
        tracing::debug!(name = ?name.as_str(), "left out a name that nothing provides");
    }
    for warning in &resolution.warnings {
        tracing::debug!(why = ?warning.summary(), "left out a package");
    }
}
