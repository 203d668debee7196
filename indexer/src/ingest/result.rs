//! What reading some files gave.

use std::path::{Path, PathBuf};

use oldstock_formats::{Form, Likeness, Standing};
use oldstock_schemas::{Error, Package, RelPath, Warning};
use serde::{Deserialize, Serialize};

use super::archives::PassedOver;

/// A package, and where it was found.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FoundPackage {
    pub(crate) package: Package,
    /// The place, for messages.
    pub(crate) shown: String,
    #[serde(default)]
    pub(crate) likeness: Option<Likeness>,
    /// The file or folder on this machine: for a package in an archive, the outermost archive.
    #[serde(skip)]
    pub(crate) path: PathBuf,
    pub(crate) standing: Standing,
}

impl FoundPackage {
    /// Whether its blob is a package file that was made of a folder while reading it.
    pub(crate) fn is_packed_folder(&self) -> bool {
        self.likeness.is_some_and(|it| it.form == Form::Folder)
    }

    pub(crate) fn new(package: Package, shown: String) -> Self {
        Self {
            package,
            shown,
            likeness: None,
            path: PathBuf::new(),
            standing: Standing::Declared,
        }
    }
}

/// Why something was refused.
#[derive(Debug, Clone)]
pub(super) struct Refusal {
    /// Its ecosystem, if that is known.
    pub(super) ecosystem: Option<&'static str>,
    pub(super) error: Error,
}

/// Only a result with no refusal and no shortfall is cached, and warnings are given once.
#[derive(Default, Clone, Serialize, Deserialize)]
pub(super) struct IngestResult {
    pub(super) packages: Vec<FoundPackage>,
    /// How many files and folders were not packages.
    pub(super) passed_over: usize,
    /// The archives that gave nothing.
    pub(super) passed_over_archives: Vec<PassedOver>,
    /// The files that were opened for one place.
    pub(super) opened: Vec<RelPath>,
    /// Why one place that looked like a package is none.
    pub(super) not_a_package: Option<String>,
    /// Whether that place was plainly meant to be one.
    pub(super) is_near_miss: bool,
    #[serde(skip)]
    pub(super) refusals: Vec<Refusal>,
    /// How many packages and files were refused. Each may have several refusals.
    #[serde(skip)]
    pub(super) refused: usize,
    /// Records that stand for some of those.
    #[serde(skip)]
    pub(super) placeholders: Vec<FoundPackage>,
    #[serde(skip)]
    pub(super) warnings: Vec<Warning>,
    /// The warnings that something is left out.
    #[serde(skip)]
    pub(super) omissions: Vec<Warning>,
    /// What each folder lacks that seems meant as a package, and is none.
    #[serde(skip)]
    pub(super) shortfalls: Vec<Warning>,
}

impl IngestResult {
    pub(super) fn failed(error: Error) -> Self {
        let mut result = Self::default();
        result.refuse(None, error);
        result
    }

    /// One file that is not a package.
    pub(super) fn passed_over() -> Self {
        Self {
            passed_over: 1,
            ..Self::default()
        }
    }

    /// Refuses one package or file.
    pub(super) fn refuse(&mut self, ecosystem: Option<&'static str>, error: Error) {
        self.refuse_several(ecosystem, 1, vec![error]);
    }

    /// Refuses `count` packages, which have `errors` between them.
    pub(super) fn refuse_several(
        &mut self,
        ecosystem: Option<&'static str>,
        count: usize,
        errors: Vec<Error>,
    ) {
        self.refused += count;
        for error in errors {
            self.refusals.push(Refusal { ecosystem, error });
        }
    }

    pub(super) fn append(&mut self, other: Self) {
        // A folder's whole list is passed up in this way, and a copy would double the memory that it takes.
        if self.packages.capacity() == 0 {
            self.packages = other.packages;
        } else {
            self.packages.extend(other.packages);
        }

        self.refusals.extend(other.refusals);
        self.refused += other.refused;
        self.placeholders.extend(other.placeholders);
        self.warnings.extend(other.warnings);
        self.omissions.extend(other.omissions);
        self.shortfalls.extend(other.shortfalls);
        self.passed_over += other.passed_over;
        self.passed_over_archives.extend(other.passed_over_archives);
    }

    /// If nothing was found, what came near to being a package is the reason for that.
    pub(super) fn blame_shortfalls(&mut self) {
        if self.is_empty() {
            for shortfall in std::mem::take(&mut self.shortfalls) {
                self.refuse(None, shortfall);
            }
        }
    }

    /// The packages and the placeholders.
    pub(super) fn all_mut(&mut self) -> impl Iterator<Item = &mut FoundPackage> {
        self.packages.iter_mut().chain(&mut self.placeholders)
    }

    pub(super) fn set_path(&mut self, path: &Path) {
        for found in self.all_mut() {
            path.clone_into(&mut found.path);
        }
    }

    /// Whether nothing was found, good or bad.
    pub(super) fn is_empty(&self) -> bool {
        self.packages.is_empty() && self.refusals.is_empty()
    }
}
