//! How the packages of a folder stand.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Ecosystem, PackageName, RelPath, Result, Version};
use serde::Serialize;

use super::disk::{Disk, FileState};
use super::inventory::FoundPackage;

/// One package of a folder, and how its files stand.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// Its ecosystem.
    pub ecosystem: Ecosystem,
    /// Its name.
    pub name: PackageName,
    /// Its version.
    pub version: Version,
    /// Whether it was asked for, and is not only a dependency.
    pub asked: bool,
    /// The names under which it was asked for.
    pub asked_as: BTreeSet<PackageName>,
    /// Whether this program installed it.
    pub ours: bool,
    /// Whether a change to it was given up halfway, so that its files may be of two versions.
    pub unfinished: bool,
    /// The files that are not as they were installed.
    pub files: BTreeMap<RelPath, FileState>,
}

impl Status {
    pub(super) fn of(found: &FoundPackage, disk: &Disk) -> Result<Self> {
        let mut files = BTreeMap::new();
        for (path, checksum) in found.known_files() {
            let state = disk.state(path, checksum)?;
            if state != FileState::Intact {
                files.insert(path.clone(), state);
            }
        }

        let package = found.package();
        Ok(Self {
            ecosystem: package.ecosystem.clone(),
            name: package.name.clone(),
            version: package.version.clone(),
            asked: !found.locked.asked.is_empty(),
            asked_as: found.locked.asked.clone(),
            ours: found.is_ours,
            unfinished: found.is_unfinished,
            files,
        })
    }
}
