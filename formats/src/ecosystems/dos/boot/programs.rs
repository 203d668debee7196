//! Choosing the kernel, the shell and the CD drivers among a release's packages.
//!
//! They are known by their files' names, since every distribution names its packages differently.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Package, RelPath, Result};

use crate::ecosystems::dos::identity::Dos;
use crate::ecosystems::dos::names::{is_documentation, is_in};
use crate::image::ImageInputs;
use crate::traits::identity::Identity;

/// A job that some program does when a disk starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
pub(crate) enum Role {
    #[strum(to_string = "kernel")]
    Kernel,
    #[strum(to_string = "shell")]
    Shell,
    /// The CD driver needs extended memory.
    #[strum(to_string = "memory manager")]
    MemoryManager,
    #[strum(to_string = "CD driver")]
    CdDriver,
    /// Gives a CD a drive letter.
    #[strum(to_string = "CD file system")]
    CdFileSystem,
}

impl Role {
    /// All three are needed to read a CD.
    const FOR_CD: [Self; 3] = [Self::MemoryManager, Self::CdDriver, Self::CdFileSystem];

    /// The files that do the job, the best first.
    fn file_names(self) -> &'static [&'static str] {
        match self {
            Self::Kernel => &["KERNEL.SYS", "KERNL86.SYS", "KERNL386.SYS"],
            Self::Shell => &["COMMAND.COM"],
            Self::MemoryManager => &["HIMEMX.EXE"],
            Self::CdDriver => &["UDVD2.SYS", "XCDROM.SYS"],
            Self::CdFileSystem => &["SHSUCDX.COM", "SHSUCDX.EXE"],
        }
    }

    /// The packages that are made for the job, the best first. Others may merely carry a copy.
    fn usual_packages(self) -> &'static [&'static str] {
        match self {
            Self::Kernel => &["kernel", "kernledr"],
            // SvarCOM is less than half the size of FreeCOM.
            Self::Shell => &["svarcom", "freecom", "command"],
            Self::MemoryManager => &["himemx"],
            Self::CdDriver => &["udvd2", "xcdrom"],
            Self::CdFileSystem => &["shsucdx"],
        }
    }

    /// Lower is better.
    fn rank_of(self, package: &Package) -> usize {
        let usual = self.usual_packages();
        let place = usual.iter().position(|name| *name == package.name.as_str());
        place.unwrap_or(usual.len())
    }

    /// The one of a package's files that does the job.
    fn file_among(self, files: &[RelPath]) -> Option<&RelPath> {
        for name in self.file_names() {
            for file in files {
                let is_program = !is_documentation(file) && !is_in(file, "source");
                if is_program && file.name().eq_ignore_ascii_case(name) {
                    return Some(file);
                }
            }
        }
        None
    }

    pub(super) fn missing(self) -> Error {
        let file = self.file_names()[0];
        let packages = self.usual_packages().join(" or ");
        Error::new(format!(
            "the disk cannot boot without a {self}, and no package of this release has a {file}"
        ))
        .hint(format!(
            "add {packages} from SvarDOS or FreeDOS to the release, or give your own with --file {file}"
        ))
    }
}

/// A file of a package.
#[derive(Clone)]
pub(crate) struct Program {
    pub(super) package: Package,
    pub(super) member: RelPath,
}

/// The programs with which a disk starts.
pub(crate) struct BootPrograms<'a> {
    inputs: &'a dyn ImageInputs,
    /// The packages that the user named, in that order, and then those that were added.
    packages: Vec<Package>,
    named_count: usize,
    chosen: BTreeMap<Role, Program>,
}

impl<'a> BootPrograms<'a> {
    /// Starts with nothing chosen.
    pub(crate) fn new(named: &[Package], inputs: &'a dyn ImageInputs) -> Self {
        Self {
            inputs,
            packages: named.to_vec(),
            named_count: named.len(),
            chosen: BTreeMap::new(),
        }
    }

    /// Chooses a program for a role, if the release has one.
    pub(crate) fn choose(&mut self, role: Role) -> Result<()> {
        if let Some(program) = self.find(role)? {
            self.take(role, program);
        }
        Ok(())
    }

    /// Chooses all that it takes to read a CD, or nothing.
    pub(crate) fn choose_cd_drivers(&mut self) -> Result<()> {
        let mut found = Vec::new();
        for role in Role::FOR_CD {
            let Some(program) = self.find(role)? else {
                return Ok(());
            };
            found.push((role, program));
        }

        for (role, program) in found {
            self.take(role, program);
        }
        Ok(())
    }

    pub(crate) fn can_read_cd(&self) -> bool {
        self.chosen.contains_key(&Role::CdDriver)
    }

    pub(super) fn get(&self, role: Role) -> Option<&Program> {
        self.chosen.get(&role)
    }

    /// The packages that the chosen programs are in.
    pub(crate) fn packages(&self) -> impl Iterator<Item = &Package> {
        self.chosen.values().map(|program| &program.package)
    }

    /// Says which package does each job.
    pub(crate) fn notes(&self) -> Vec<String> {
        let named = &self.packages[..self.named_count];

        let mut notes = Vec::new();
        for (role, program) in &self.chosen {
            let package = &program.package;
            if named.contains(package) {
                notes.push(format!("The {role} is that of {package}"));
            } else {
                notes.push(format!("Added {package} as the {role}"));
            }
        }
        notes
    }

    fn take(&mut self, role: Role, program: Program) {
        if !self.packages.contains(&program.package) {
            self.packages.push(program.package.clone());
        }
        self.chosen.insert(role, program);
    }

    /// Looks among the packages that are on the disk anyway, and then in the release.
    ///
    /// A lock keeps only the packages that were used. The choice among those is the same again,
    /// because it is the best by an order that does not depend on the others.
    fn find(&self, role: Role) -> Result<Option<Program>> {
        let mut on_disk: Vec<&Package> = self.packages.iter().collect();
        on_disk.sort_by_key(|package| role.rank_of(package) == role.usual_packages().len());

        let mut others = Vec::new();
        for package in self.inputs.all_packages()?.newest(Dos.name()) {
            if !on_disk.iter().any(|other| other.name == package.name) {
                others.push(package);
            }
        }
        others.sort_by_key(|package| (role.rank_of(package), package.size, &package.name));

        for package in on_disk.into_iter().chain(others) {
            if let Some(member) = role.file_among(&self.files_of(package)?) {
                return Ok(Some(Program {
                    package: package.clone(),
                    member: member.clone(),
                }));
            }
        }
        Ok(None)
    }

    /// The sorted paths of a package's files.
    fn files_of(&self, package: &Package) -> Result<Vec<RelPath>> {
        let mut files: Vec<RelPath> = Vec::new();
        for path in package.files.iter() {
            files.push(path.parse()?);
        }

        // The records in a lock have no list of files.
        if files.is_empty() {
            self.inputs.prefetch(&[package.blob()])?;
            let blob = self.inputs.unpack(package)?;
            files.extend(blob.members().map(|(path, _)| path.clone()));
        }

        files.sort();
        Ok(files)
    }
}
