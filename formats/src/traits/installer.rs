//! The public side of installing: one ecosystem's [`Placement`], with the checks that all share.

use oldstock_schemas::{
    Ecosystem, Error, Limits, LockedPackage, Package, PackageName, RelPath, Result, Table,
};

use super::dependencies::{provides_or_declared, system_or_plain};
use super::format::Format;
use super::layout::{Layout, Placed, Placement, Resident};
use crate::ecosystems::format_of;
use crate::files::archive::Unpacked;
use crate::files::portable::check_paths;
use crate::files::tree::Tree;

/// Installs one ecosystem's packages.
#[derive(Clone, Copy)]
pub struct Installer {
    format: &'static dyn Format,
    placement: &'static dyn Placement,
}

impl Installer {
    /// Fails for an ecosystem whose packages only go into images.
    pub fn of(ecosystem: &Ecosystem) -> Result<Self> {
        let format = format_of(ecosystem)?;
        let Some(placement) = format.placement() else {
            let title = format.title();
            let cause = format!("{title} packages are not installed into a folder");
            let hint = format!("put them in an image with `oldstock image {ecosystem}`");
            return Err(Error::new(cause).hint(hint));
        };
        Ok(Self { format, placement })
    }

    /// The options with every default, and all that the folder has to say, filled in.
    pub fn settle(self, options: &Table, target: &dyn Tree, limits: &Limits) -> Result<Table> {
        self.placement.settle(options, target, limits)
    }

    /// Whether a file of this name may change what [`Self::settle`] gives.
    pub fn affects_placement(self, file_name: &str) -> bool {
        self.placement.affects_placement(file_name)
    }

    /// Whether tools that follow the options `now` overlook a package installed with `before`.
    pub fn hides(self, before: &Table, now: &Table) -> Result<bool> {
        self.placement.hides(before, now)
    }

    /// The path and content of a settings file that makes the system's own tools follow settled
    /// options. `None` if they need none, or if the folder has one.
    pub fn missing_settings(
        self,
        options: &Table,
        target: &dyn Tree,
    ) -> Result<Option<(RelPath, Vec<u8>)>> {
        let settings = self.placement.missing_settings(options, target)?;
        check_paths(settings.iter().map(|(path, _)| path))?;
        Ok(settings)
    }

    /// Refuses settled options under which a package installed with `before` could no longer be found.
    pub fn check_change(self, before: &Table, after: &Table) -> Result<()> {
        self.placement.check_change(before, after)
    }

    /// Whether the native system ignores letter case.
    pub fn ignores_case(self) -> bool {
        self.format.names_ignore_case()
    }

    /// Whether the native system keeps install records of its own, which have the last word.
    pub fn keeps_native_records(self) -> bool {
        self.placement.keeps_native_records()
    }

    /// Whether both [`Self::ignores_case`] and [`Self::keeps_native_records`] hold, as on a DOS drive.
    ///
    /// Use whichever of those two you mean instead, since an ecosystem may have one without the other.
    pub fn is_drive(self) -> bool {
        self.ignores_case() && self.keeps_native_records()
    }

    /// What later installs into the folder start from.
    pub fn remembered(self, given: &Table, settled: &Table) -> Result<Table> {
        self.placement.remembered(given, settled)
    }

    /// Whether `package` answers to `name`.
    pub fn answers_to(self, package: &Package, name: &PackageName, options: &Table) -> bool {
        let key = self.format.name_key(name);
        if self.format.name_key(&package.name) == key {
            return true;
        }

        let system = system_or_plain(self.format, options);
        provides_or_declared(&*system, package)
            .iter()
            .any(|provide| self.format.name_key(&provide.name) == key)
    }

    /// Changes the options of a package that would otherwise be put in the same place as one of `others`.
    pub fn keep_apart(self, new: &mut LockedPackage, others: &[&LockedPackage]) -> Result<()> {
        self.placement.keep_apart(new, others)
    }

    /// Lays out a package under settled options. No path is taken on trust.
    pub fn lay_out(
        self,
        package: &Package,
        blob: &Unpacked,
        options: &Table,
        limits: &Limits,
    ) -> Result<Layout> {
        blob.require_plain_files()?;
        let layout = self.placement.lay_out(package, blob, options, limits)?;
        check_paths(layout.files.iter().map(Placed::path)).map_err(|error| error.at(package))?;
        Ok(layout)
    }

    /// The packages that the native system would find in the folder.
    pub fn survey(
        self,
        target: &dyn Tree,
        options: &Table,
        limits: &Limits,
    ) -> Result<Vec<Resident>> {
        self.placement.survey(target, options, limits)
    }

    /// How to make the native system see `folder`.
    pub fn advice(self, folder: &str, options: &Table) -> Vec<String> {
        self.placement.advice(folder, options)
    }

    /// Like [`Self::advice`], for a folder that has just gained the packages `new`. `target` is that folder.
    pub fn first_steps(
        self,
        folder: &str,
        options: &Table,
        target: &dyn Tree,
        new: &[&Package],
    ) -> Result<Vec<String>> {
        self.placement.first_steps(folder, options, target, new)
    }
}
