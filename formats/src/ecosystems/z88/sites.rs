//! Which files of a folder make up Z88 packages.

use std::collections::BTreeMap;

use oldstock_schemas::RelPath;

use super::identity::Z88;
use super::package::tidy_stem;
use super::slot::{TOP_BANK, bank_number};
use crate::files::tree::{Kind, files_in, split_ending};
use crate::traits::reading::Site;

/// What a file is, by its ending.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Role {
    /// `.epr`: a whole card.
    Card,
    /// `.63`, which stands for a set of bank files.
    TopBank,
    /// `.0` to `.62`.
    LowerBank,
    /// `.app` or `.a5p`, which stands for an Installer application.
    Application,
    /// `.ap0` to `.ap7`.
    ApplicationBank,
    /// `.toml`.
    Sidecar,
}

impl Role {
    /// `ending` is in lower case.
    fn of(ending: &str) -> Option<Self> {
        match ending.as_bytes() {
            b"epr" => Some(Self::Card),
            b"app" | b"a5p" => Some(Self::Application),
            [b'a', b'p', b'0'..=b'7'] => Some(Self::ApplicationBank),
            b"toml" => Some(Self::Sidecar),
            _ => match bank_number(ending)? {
                TOP_BANK => Some(Self::TopBank),
                _ => Some(Self::LowerBank),
            },
        }
    }
}

/// A site for each file that stands for a package, with the other files of its stem that belong to it.
pub(super) fn find(entries: &[(RelPath, Kind)]) -> Vec<Site> {
    let mut by_stem = BTreeMap::<String, Vec<(Role, &RelPath)>>::new();
    for path in files_in(entries) {
        let (stem, ending) = split_ending(path.name());
        if let Some(role) = Role::of(&ending) {
            let namesakes = by_stem.entry(tidy_stem(stem)).or_default();
            namesakes.push((role, path));
        }
    }

    let mut sites = Vec::new();
    for namesakes in by_stem.values() {
        for &(role, path) in namesakes {
            let banks = match role {
                Role::Card => Vec::new(),
                Role::TopBank => with_role(namesakes, Role::LowerBank),
                Role::Application => with_role(namesakes, Role::ApplicationBank),
                Role::LowerBank | Role::ApplicationBank | Role::Sidecar => continue,
            };
            let sidecars = with_role(namesakes, Role::Sidecar);

            let mut site = Site::file(&Z88, path.clone()).with_companions(sidecars);
            site.files.extend(banks);
            sites.push(site);
        }
    }
    sites
}

fn with_role(files: &[(Role, &RelPath)], wanted: Role) -> Vec<RelPath> {
    files
        .iter()
        .filter(|(role, _)| *role == wanted)
        .map(|&(_, path)| path.clone())
        .collect()
}
