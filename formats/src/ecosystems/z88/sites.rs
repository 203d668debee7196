//! Which files of a folder make up Z88 packages.

use std::collections::BTreeMap;

use oldstock_schemas::RelPath;

use super::identity::Z88;
use super::slot::{TOP_BANK, bank_number};
use crate::files::text::is_number;
use crate::files::tree::{Kind, files_in, split_ending};
use crate::traits::reading::Site;

/// z88card leaves the compressed form of `NAME` as `NAME-oz5.app`.
const OZ5_SUFFIX: &str = "-oz5";

/// What a file is, by its ending.
///
/// The first four each stand for one form of a program. Of several forms the first is taken,
/// because only a card says which banks lie next to each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// `.epr`: a whole card.
    Card,
    /// `.63`, which stands for a set of bank files.
    TopBank,
    /// `.app`, which stands for an Installer set.
    Application,
    /// `.a5p`: an Installer set in one file.
    CompressedApplication,
    /// `.0` to `.62`.
    LowerBank,
    /// `.ap0` to `.ap7`.
    ApplicationBank,
    /// `.toml`.
    Sidecar,
    /// `.zip`, which a sidecar may take files from.
    Zip,
}

impl Role {
    pub(super) fn of(path: &RelPath) -> Option<Self> {
        let (_, ending) = split_ending(path.name());
        match ending.as_bytes() {
            b"epr" => Some(Self::Card),
            b"app" => Some(Self::Application),
            b"a5p" => Some(Self::CompressedApplication),
            [b'a', b'p', b'0'..=b'7'] => Some(Self::ApplicationBank),
            b"toml" => Some(Self::Sidecar),
            b"zip" => Some(Self::Zip),
            _ => match bank_number(&ending)? {
                TOP_BANK => Some(Self::TopBank),
                _ => Some(Self::LowerBank),
            },
        }
    }

    pub(super) fn is_form(self) -> bool {
        self <= Self::CompressedApplication
    }

    /// The role of the further files that a form has.
    fn banks(self) -> Option<Self> {
        match self {
            Self::TopBank => Some(Self::LowerBank),
            Self::Application | Self::CompressedApplication => Some(Self::ApplicationBank),
            _ => None,
        }
    }
}

/// The files of one stem, by their roles.
type Namesakes = BTreeMap<Role, Vec<RelPath>>;

/// A site for each package, with the other files of its stem that belong to it.
pub(super) fn find(entries: &[(RelPath, Kind)]) -> Vec<Site> {
    let mut by_stem = BTreeMap::<String, Namesakes>::new();
    for path in files_in(entries) {
        if let Some(role) = Role::of(path) {
            let (stem, _) = split_ending(path.name());
            let namesakes = by_stem.entry(tidy_stem(stem)).or_default();
            namesakes.entry(role).or_default().push(path.clone());
        }
    }
    join_oz5_forms(&mut by_stem);

    let mut sites = Vec::new();
    for namesakes in by_stem.values() {
        match first_form(namesakes) {
            Some(form) => sites.extend(card_sites(namesakes, form)),
            None => sites.extend(lone_sidecar_sites(namesakes)),
        }
    }
    sites
}

fn first_form(namesakes: &Namesakes) -> Option<Role> {
    namesakes.keys().copied().find(|role| role.is_form())
}

fn with_role(namesakes: &Namesakes, role: Role) -> Vec<RelPath> {
    match namesakes.get(&role) {
        Some(paths) => paths.clone(),
        None => Vec::new(),
    }
}

/// Moves each `NAME-oz5.app` to the stem `NAME`, if it is alone and the program has other forms.
fn join_oz5_forms(by_stem: &mut BTreeMap<String, Namesakes>) {
    let stems: Vec<String> = by_stem.keys().cloned().collect();
    for stem in stems {
        let is_alone = by_stem[&stem].keys().eq([&Role::Application]);
        let paths = with_role(&by_stem[&stem], Role::Application);

        if is_alone
            && let Some(program) = stem.strip_suffix(OZ5_SUFFIX)
            && let Some(namesakes) = by_stem.get_mut(program)
            && first_form(namesakes).is_some()
        {
            let compressed = namesakes.entry(Role::CompressedApplication).or_default();
            compressed.extend(paths);
            by_stem.remove(&stem);
        }
    }
}

/// Two downloads in the same form, such as `NAME.epr` and `NAME (1).epr`, are a site each, so that
/// they conflict if they differ.
fn card_sites(namesakes: &Namesakes, first_form: Role) -> Vec<Site> {
    let mut other_files = Vec::new();
    for (&role, paths) in namesakes {
        let belongs = match role {
            // Manual pages and the parts of split archives have such endings too.
            Role::LowerBank => namesakes.contains_key(&Role::TopBank),
            // z88dk leaves an `.ap0` even when it makes no `.app`.
            Role::ApplicationBank => true,
            _ => role.is_form() && role != first_form,
        };
        if belongs {
            other_files.extend_from_slice(paths);
        }
    }

    let mut sites = Vec::new();
    for path in with_role(namesakes, first_form) {
        let mut site = Site::file(&Z88, path).with_companions(with_role(namesakes, Role::Sidecar));
        site.files.extend_from_slice(&other_files);
        sites.push(site);
    }
    sites
}

/// A sidecar with no card may make a package of files. Only reading it can tell.
fn lone_sidecar_sites(namesakes: &Namesakes) -> Vec<Site> {
    let mut sites = Vec::new();
    for path in with_role(namesakes, Role::Sidecar) {
        let mut site = Site::file(&Z88, path);
        site.files.extend(with_role(namesakes, Role::Zip));
        sites.push(site);
    }
    sites
}

/// A site for each form that a card's site has, the preferred one first.
pub(super) fn split_into_forms(site: &Site) -> Vec<Site> {
    let mut forms = Vec::new();
    for path in &site.files {
        // A file that the user named is tried whatever it is called.
        let role = Role::of(path);
        if *path != site.path && !role.is_some_and(Role::is_form) {
            continue;
        }

        let mut form = Site::file(&Z88, path.clone()).with_companions(site.companions.clone());
        if let Some(bank_role) = role.and_then(Role::banks) {
            let banks = site
                .files
                .iter()
                .filter(|file| Role::of(file) == Some(bank_role));
            form.files.extend(banks.cloned());
        }
        forms.push(form);
    }
    forms
}

/// A stem in lower case, without the ` (1)` that a browser adds to a second download.
pub(super) fn tidy_stem(stem: &str) -> String {
    without_copy_number(stem).trim().to_lowercase()
}

fn without_copy_number(stem: &str) -> &str {
    if let Some(rest) = stem.strip_suffix(')')
        && let Some((name, number)) = rest.rsplit_once('(')
        && !name.is_empty()
        && is_number(number)
    {
        return name;
    }
    stem
}
