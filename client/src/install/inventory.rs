//! Finding the packages that are in a folder, whoever put them there.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{Installer, Resident, ecosystems};
use oldstock_schemas::{
    Ecosystem, Error, InstallRecord, Installed, Limits, LockedPackage, Package, PackageName,
    RelPath, Result, Sha256, Spec, Table,
};
use oldstock_storage::Folder;

use super::disk::{Checksum, Disk, FileState};
use super::watched::WatchedTree;

/// The ecosystems whose packages are installed into folders.
pub(super) fn installable_ecosystems() -> impl Iterator<Item = Ecosystem> {
    ecosystems()
        .into_iter()
        .filter(|ecosystem| Installer::of(ecosystem).is_ok())
}

/// A package in the folder.
#[derive(Debug, Clone)]
pub(super) struct FoundPackage {
    pub(super) locked: LockedPackage,
    /// By their spelling on the disk; `None` if nothing says which they are.
    pub(super) files: Option<BTreeMap<RelPath, Checksum>>,
    /// Whether this program installed it.
    pub(super) is_ours: bool,
    /// Whether the native tool was told not to update it.
    pub(super) is_held: bool,
    /// Whether a change to it was given up halfway.
    pub(super) is_unfinished: bool,
}

impl FoundPackage {
    fn ours(installed: &Installed) -> Self {
        let files = installed
            .files
            .iter()
            .map(|(path, hash)| (path.clone(), Checksum::Sha256(*hash)))
            .collect();
        Self {
            locked: installed.locked.clone(),
            files: Some(files),
            is_ours: true,
            is_held: false,
            is_unfinished: installed.unfinished,
        }
    }

    pub(super) fn package(&self) -> &Package {
        &self.locked.package
    }

    /// The files that it is known to have.
    pub(super) fn known_files(&self) -> impl Iterator<Item = (&RelPath, Checksum)> {
        let files = self.files.iter().flatten();
        files.map(|(path, checksum)| (path, *checksum))
    }
}

/// What a folder holds of one ecosystem.
pub(super) struct Inventory {
    pub(super) ecosystem: Ecosystem,
    pub(super) installer: Installer,
    /// The options with every default, and all that the folder has to say, filled in.
    pub(super) settled: Table,
    pub(super) packages: Vec<FoundPackage>,
    /// The top folders that may hold more packages but cannot be read, each with the reason.
    pub(super) unreadable: BTreeMap<String, Error>,
}

impl Inventory {
    /// Compares our record with what the native system sees in the folder.
    /// Where the native tool keeps records of its own, they have the last word.
    pub(super) fn take(
        ecosystem: &Ecosystem,
        settled: Table,
        folder: &Folder,
        record: &InstallRecord,
        limits: &Limits,
    ) -> Result<Self> {
        let installer = Installer::of(ecosystem)?;
        let mut disk = Disk::new(folder);

        let mut ours = Vec::new();
        for installed in &record.packages {
            if installed.locked.package.ecosystem == *ecosystem {
                installer.check_change(&installed.locked.options, &settled)?;
                ours.push(installed);
            }
        }

        let watched = WatchedTree::new(folder);
        let residents = installer.survey(&watched, &settled, limits)?;
        if installer.keeps_native_records() {
            ours = untouched_by_native_tool(ours, &residents, &disk)?;
        }

        let our_files: BTreeSet<&RelPath> = ours
            .iter()
            .flat_map(|installed| installed.files.keys())
            .collect();
        let mut packages: Vec<_> = ours.into_iter().map(FoundPackage::ours).collect();
        for resident in residents {
            if our_files.contains(&resident.mark) {
                continue;
            }
            packages.push(FoundPackage {
                files: files_of_resident(&resident, record, &mut disk)?,
                is_ours: false,
                is_held: resident.held,
                is_unfinished: false,
                locked: LockedPackage::new(resident.package, settled.clone()),
            });
        }

        Ok(Self {
            ecosystem: ecosystem.clone(),
            installer,
            settled,
            packages,
            unreadable: watched.into_failures(),
        })
    }

    /// Whether a package of this ecosystem answers to a spec's name. The version is not looked at.
    pub(super) fn is_named(&self, package: &Package, spec: &Spec) -> bool {
        let has_ecosystem = spec
            .ecosystem
            .as_ref()
            .is_none_or(|ecosystem| *ecosystem == package.ecosystem);
        has_ecosystem
            && self
                .installer
                .answers_to(package, &spec.name, &self.settled)
    }

    /// Takes a package out of the inventory.
    pub(super) fn take_out(&mut self, package: &Package) -> Option<FoundPackage> {
        self.take_first(|other| other == package)
    }

    /// Takes out the package that `new` stands in for: the same build, or else one of its name.
    ///
    /// `others` are the builds that are wanted as well, and so must stay.
    pub(super) fn take_counterpart(
        &mut self,
        new: &Package,
        others: &BTreeSet<Sha256>,
    ) -> Option<FoundPackage> {
        let same = self.take_first(|old| old.name == new.name && old.sha256 == new.sha256);
        same.or_else(|| {
            self.take_first(|old| old.name == new.name && !others.contains(&old.sha256))
        })
    }

    fn take_first(&mut self, is_meant: impl Fn(&Package) -> bool) -> Option<FoundPackage> {
        let index = self
            .packages
            .iter()
            .position(|found| is_meant(found.package()))?;
        Some(self.packages.swap_remove(index))
    }
}

/// Those of our packages whose native record is still the one that we wrote.
fn untouched_by_native_tool<'a>(
    ours: Vec<&'a Installed>,
    residents: &[Resident],
    disk: &Disk,
) -> Result<Vec<&'a Installed>> {
    let by_name: BTreeMap<&PackageName, &Resident> = residents
        .iter()
        .map(|resident| (&resident.package.name, resident))
        .collect();

    let mut untouched = Vec::new();
    for installed in ours {
        // Its native record may be old, new or gone, and it was we who left it so.
        if installed.unfinished {
            untouched.push(installed);
            continue;
        }

        let package = &installed.locked.package;
        let Some(resident) = by_name.get(&package.name) else {
            tracing::debug!(name = ?package.name, "a native tool has removed a package");
            continue;
        };
        let Some(&hash) = installed.files.get(&resident.mark) else {
            continue;
        };

        if resident.package.version == package.version
            && disk.state(&resident.mark, Checksum::Sha256(hash))? == FileState::Intact
        {
            untouched.push(installed);
        }
    }
    Ok(untouched)
}

/// The files that a native record lists, each with the best checksum that is known.
fn files_of_resident(
    resident: &Resident,
    record: &InstallRecord,
    disk: &mut Disk,
) -> Result<Option<BTreeMap<RelPath, Checksum>>> {
    let Some(listed) = &resident.files else {
        return Ok(None);
    };

    // Hashes from before the native tool touched its record still tell which files the user changed.
    let earlier = record.packages.iter().find(|installed| {
        let package = &installed.locked.package;
        package.name == resident.package.name && package.version == resident.package.version
    });

    let mut files = BTreeMap::new();
    for (path, crc) in listed {
        let path = disk.spelling(path)?;
        let earlier_hash = earlier.and_then(|earlier| earlier.files.get(&path));
        let checksum = match (crc, earlier_hash) {
            (Some(crc), _) => Checksum::Crc32(*crc),
            (None, Some(hash)) if path != resident.mark => Checksum::Sha256(*hash),
            (None, _) => Checksum::Unknown,
        };
        files.insert(path, checksum);
    }
    Ok(Some(files))
}
