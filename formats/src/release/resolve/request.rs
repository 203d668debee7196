//! What the resolver is asked, and what it answers.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Ecosystem, Package, PackageName, Spec, Table, Warning};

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
    /// What specs may name although the release lacks it, such as a record that stands for a script.
    pub unreleased: Vec<Package>,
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
    /// The one already there that it is, or whose place it takes.
    pub earlier: Option<Package>,
}

/// A required dependency that nothing provides, and that is left for the user to supply.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Missing {
    /// The name that does not work without it.
    pub dependant: PackageName,
    /// The dependency, in words.
    pub text: String,
    /// The names of which any one would do.
    pub names: Vec<PackageName>,
}

/// A set of packages that work together.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Resolution {
    /// Those asked for, in that order, and then the rest by name.
    pub chosen: Vec<Chosen>,
    /// Names that a new package wants and nobody provides, with who wants them.
    pub unprovided: BTreeMap<PackageName, BTreeSet<PackageName>>,
    /// The dependencies on those names that are required.
    pub missing: BTreeSet<Missing>,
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
            unreleased: Vec::new(),
        }
    }
}
