//! Made-up packages. The bytes of each hold a label, by which it is known wherever they turn up.

use std::collections::BTreeSet;
use std::fmt;

use super::random::Random;
use crate::support::dos_package;

/// Packages that the keeper adds by hand, or imports.
pub(super) const BY_HAND: [&str; 5] = ["dos/ant", "dos/bee", "dos/cat", "tcl/doe", "tcl/elk"];
/// Packages that come from the folder that is synced.
pub(super) const SYNCED: [&str; 4] = ["dos/fox", "dos/gnu", "tcl/hen", "tcl/jay"];
/// Packages that only other repositories have.
pub(super) const FOREIGN: [&str; 2] = ["dos/koi", "tcl/owl"];

const LABEL_START: &str = "<<build ";
const LABEL_END: &str = ">>";

/// One content of one version of a package.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Build {
    /// `ECOSYSTEM/NAME`.
    pub(super) name: &'static str,
    pub(super) version: usize,
    /// Tells apart the contents of one version.
    pub(super) edition: usize,
}

pub(crate) type Builds = BTreeSet<Build>;

impl Build {
    /// There are few versions and editions, so that steps often meet the same build or a rival.
    pub(super) fn random(names: &[&'static str], random: &mut Random) -> Self {
        Self {
            name: random.pick(names).unwrap(),
            version: 1 + random.below(2),
            edition: 1 + random.below(2),
        }
    }

    /// Whether several builds of one version may stand side by side.
    pub(super) fn is_dos(self) -> bool {
        self.name.starts_with("dos/")
    }

    pub(super) fn has_version_of(self, other: Self) -> bool {
        self.name == other.name && self.version == other.version
    }

    /// Whether it is another content of the same version.
    pub(super) fn is_rival_of(self, other: Self) -> bool {
        self.has_version_of(other) && self != other
    }

    pub(super) fn conflicts_with(self, others: &Builds) -> bool {
        !self.is_dos() && others.iter().any(|other| other.is_rival_of(self))
    }

    pub(super) fn version_text(self) -> String {
        format!("{}.0", self.version)
    }

    /// The spec for every build of its version.
    pub(super) fn spec(self) -> String {
        format!("{}@{}", self.name, self.version_text())
    }

    fn bare_name(self) -> &'static str {
        self.name.split_once('/').unwrap().1
    }

    /// Where its file lies below a folder. Rivals have the same path.
    pub(super) fn path(self) -> String {
        if self.is_dos() {
            format!("{}/{}.zip", self.version, self.bare_name())
        } else {
            format!("{}-{}.tm", self.bare_name(), self.version_text())
        }
    }

    pub(super) fn bytes(self) -> Vec<u8> {
        let text = format!("# {LABEL_START}{self:?}{LABEL_END}\n");
        if !self.is_dos() {
            return text.into_bytes();
        }

        let path = format!("PROGS/{}/LABEL.TXT", self.bare_name().to_uppercase());
        dos_package(
            self.bare_name(),
            &self.version_text(),
            &[(&path, text.as_bytes())],
        )
    }

    /// The builds whose labels are in some bytes. Nothing that a history makes is compressed.
    pub(super) fn found_in(bytes: &[u8]) -> Builds {
        let text = String::from_utf8_lossy(bytes);
        let labels = text.split(LABEL_START).skip(1);
        labels.map(Self::from_label).collect()
    }

    fn from_label(text: &str) -> Self {
        let (label, _) = text.split_once(LABEL_END).unwrap();
        let (name, numbers) = label.split_once('@').unwrap();
        let (version, edition) = numbers.split_once('#').unwrap();

        let mut names = BY_HAND.iter().chain(&SYNCED).chain(&FOREIGN);
        Self {
            name: names.find(|known| **known == name).unwrap(),
            version: version.parse().unwrap(),
            edition: edition.parse().unwrap(),
        }
    }
}

impl fmt::Debug for Build {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}@{}#{}", self.name, self.version, self.edition)
    }
}
