//! One resolver for every ecosystem, on PubGrub.
//!
//! Required dependencies are solved first. Those wanted only if available are then tried one by one, and
//! left out, with a warning, if they cannot be had without changing what the user asked for.

mod explain;
mod graph;
mod reach;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{
    Ecosystem, Error, Need, Package, PackageName, Result, Spec, Table, Warning,
};

use crate::ecosystems::format_of;
use crate::release::set::PackageSet;
use graph::{Graph, Node, Solution, Want};
pub use reach::{broken_by_removal, unsatisfied, with_dependencies};

/// How far a package that is already there may be changed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Freedom {
    /// Not at all.
    Fixed,
    /// Only if something asked for needs that.
    IfNeeded,
    /// To the newest version that fits.
    Upgrade,
}

/// A package that is already there.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Present {
    /// The package; its hash is zero if it is not known.
    pub package: Package,
    /// The names under which it was asked for.
    pub asked: BTreeSet<PackageName>,
    /// How far it may be changed.
    pub freedom: Freedom,
}

impl Present {
    /// A package that was not asked for by name.
    pub fn new(package: Package, freedom: Freedom) -> Self {
        Self {
            package,
            asked: BTreeSet::new(),
            freedom,
        }
    }
}

/// What is wanted from one ecosystem.
#[non_exhaustive]
pub struct Request {
    /// The ecosystem.
    pub ecosystem: Ecosystem,
    /// What the user asks for now.
    pub specs: Vec<Spec>,
    /// What is there already.
    pub present: Vec<Present>,
    /// The ecosystem's install options.
    pub options: Table,
}

/// One package of a resolution.
#[derive(Debug)]
#[non_exhaustive]
pub struct Chosen {
    /// The package.
    pub package: Package,
    /// The names under which it was asked for, now or earlier.
    pub asked: BTreeSet<PackageName>,
    /// Whether it is one of those already there.
    pub present: bool,
}

/// A set of packages that work together.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Resolution {
    /// Those asked for, in that order, and then the rest by name.
    pub chosen: Vec<Chosen>,
    /// Names that a new package wants and nobody provides, with who wants them.
    pub unprovided: BTreeMap<PackageName, BTreeSet<PackageName>>,
    /// What was left out, and why.
    pub warnings: Vec<Warning>,
}

impl Request {
    /// A request into an empty folder, with default options.
    pub fn new(ecosystem: Ecosystem, specs: Vec<Spec>) -> Self {
        Self {
            ecosystem,
            specs,
            present: Vec::new(),
            options: Table::default(),
        }
    }

    /// Picks one version of each package needed, or explains why there is no such choice.
    pub fn resolve(&self, set: &PackageSet) -> Result<Resolution> {
        let graph = Graph::new(format_of(&self.ecosystem)?, set, self)?;
        let mut requested = Vec::new();
        let mut errors = Vec::new();
        for spec in &self.specs {
            graph
                .request(spec, set)
                .map_or_else(|error| errors.push(error), |want| requested.push(want));
        }
        Error::all(errors)?;
        let mut roots = graph.keep_present();
        roots.extend(requested.iter().map(|&want| (Node::Want(want), None)));
        let mut solution = graph.solve(&roots)?;

        // From here on nothing may cost the user the versions just chosen for them.
        for (node, choice) in &mut roots {
            if graph.is_fresh(*node) {
                *choice = solution.get(node).copied();
            }
        }
        let mut resolution = Resolution::default();
        let mut tried = BTreeSet::new();
        loop {
            let wishes = graph.wishes(&solution, Need::IfAvailable);
            let wishes: BTreeSet<Want> = wishes
                .into_iter()
                .map(|(_, want)| want)
                .filter(|&want| graph.is_provided(want))
                .collect();
            let wishes: Vec<Want> = wishes
                .into_iter()
                .filter(|&want| tried.insert(want))
                .collect();
            if wishes.is_empty() {
                break;
            }
            let mut grant = |wishes: &[Want]| {
                let extended = [
                    &roots[..],
                    &wishes
                        .iter()
                        .map(|&want| (Node::Want(want), None))
                        .collect::<Vec<_>>(),
                ]
                .concat();
                solution = graph.solve(&extended)?;
                roots = extended;
                Ok::<(), Error>(())
            };
            if grant(&wishes).is_err() {
                for want in wishes {
                    if let Err(why) = grant(&[want]) {
                        resolution.warnings.push(why.at(format!(
                            "left out {}, which is wanted only if it fits",
                            graph.describe(want)
                        )));
                    }
                }
            }
        }
        for (wanter, want) in [Need::Required, Need::IfAvailable]
            .into_iter()
            .flat_map(|need| graph.wishes(&solution, need))
        {
            if !graph.is_provided(want) {
                resolution
                    .unprovided
                    .entry(graph.name_of(want))
                    .or_default()
                    .insert(wanter.name.clone());
            }
        }
        resolution.chosen = self.chosen(&graph, &solution, &requested);
        Ok(resolution)
    }

    fn chosen(&self, graph: &Graph, solution: &Solution, requested: &[Want]) -> Vec<Chosen> {
        let taken: Vec<usize> = requested
            .iter()
            .filter_map(|&want| graph.taken_for(want, solution))
            .collect();
        let mut candidates = graph.candidates_in(solution);
        candidates.sort_by_key(|candidate| {
            taken
                .iter()
                .position(|asked| asked == candidate)
                .unwrap_or(usize::MAX)
        });
        let choose = |candidate: usize| {
            let package = graph.package(candidate).clone();
            let earlier = self
                .present
                .iter()
                .filter(|old| old.package.name == package.name)
                .flat_map(|old| &old.asked);
            let now = self
                .specs
                .iter()
                .zip(&taken)
                .filter(|(_, asked)| **asked == candidate)
                .map(|(spec, _)| &spec.name);
            Chosen {
                asked: earlier.chain(now).cloned().collect(),
                present: graph.is_present(candidate),
                package,
            }
        };
        candidates.into_iter().map(choose).collect()
    }
}
