//! Laying a DOS package out on drive C:, as FDINST or PKG would.

use oldstock_schemas::{Error, Limit, Limits, Package, RelPath, Result, Table, Warning};
use tracing::debug;

use super::config::{DosLayout, DosOptions};
use super::drive::Drive;
use super::identity::Dos;
use super::links::{LARGEST_LINK, batch_file_for, link_target};
use super::lsm::Lsm;
use super::names::{
    has_stray_part, is_directly_in, is_documentation, is_in, is_lsm, is_translation,
    package_name_of,
};
use super::records::{self, InstalledFile};
use super::{settings, settle};
use crate::files::archive::{Member, Unpacked};
use crate::files::portable::check_paths;
use crate::files::tree::{Tree, read_file};
use crate::traits::layout::{Layout, Origin, Placed, Placement, Resident};

/// Places a package's files and its install records.
pub(super) fn lay_out(
    package: &Package,
    blob: &Unpacked,
    drive: &Drive,
    limits: &Limits,
) -> Result<Layout> {
    let members: Vec<(&RelPath, &Member)> = blob
        .members()
        .filter(|(path, _)| !has_stray_part(path))
        .collect();
    check_paths(members.iter().map(|(path, _)| *path))?;

    let own_lsm = members.iter().find(|(path, _)| is_lsm_of(package, path));
    let Some(&(lsm_path, lsm_member)) = own_lsm else {
        let name = package.name.as_str().to_ascii_uppercase();
        return Err(Error::new(format!("it has no APPINFO/{name}.LSM")));
    };
    let lsm = Lsm::parse(&read_file(blob, lsm_path, Limit::MetadataBytes, limits)?)?;
    lsm.refuse_file_list(lsm_path)?;

    debug!(package = ?package.name.as_str(), "placing the files of a package");
    let placer = Placer {
        package,
        blob,
        lsm_path,
        lsm: &lsm,
        drive,
        limits,
    };
    let mut files = Vec::new();
    for (path, member) in members {
        if let Some(reason) = placer.reason_to_skip(path) {
            debug!(path = ?path.as_str(), reason, "skipped a file");
            continue;
        }
        files.push(placer.place(path, member)?);
    }
    let records = records::write(package, &lsm, &files, blob, drive)?;

    let mut layout = Layout::default();
    for file in files {
        layout.files.push(file.placed);
    }
    for mut record in records {
        record.modified = lsm_member.modified;
        layout.files.push(record);
    }

    layout.warnings.extend(wrong_layout_warning(package, drive));

    // PKG shows these lines after an install.
    for text in lsm.values("warn") {
        let warning = Warning::new(text).at(format!("{package} says"));
        layout.warnings.push(warning);
    }
    Ok(layout)
}

/// A package tool finds its settings and records only in its own layout.
fn wrong_layout_warning(package: &Package, drive: &Drive) -> Option<Warning> {
    let own_layout = match package.name.as_str() {
        "pkg" | "pkgnet" => DosLayout::Svardos,
        "fdnpkg" | "fdnpkg16" | "fdinst" => DosLayout::Fdnpkg,
        _ => return None,
    };
    if own_layout == drive.layout {
        return None;
    }

    let cause = format!(
        "{package} will not find its settings in the {} layout",
        drive.layout
    );
    Some(Warning::new(cause).hint(format!(
        "to use it, make the drive with --layout {own_layout}"
    )))
}

fn is_lsm_of(package: &Package, path: &RelPath) -> bool {
    is_lsm(path) && package_name_of(path).is_ok_and(|name| name == package.name)
}

/// Decides what becomes of each member of one package.
struct Placer<'a, 'blob> {
    package: &'a Package,
    blob: &'a Unpacked<'blob>,
    lsm_path: &'a RelPath,
    lsm: &'a Lsm,
    drive: &'a Drive,
    limits: &'a Limits,
}

impl Placer<'_, '_> {
    fn reason_to_skip(&self, path: &RelPath) -> Option<&'static str> {
        if is_in(path, "source") && !self.drive.installs_sources {
            Some("sources are not installed")
        } else if is_in(path, "links") && !self.drive.installs_links {
            Some("links are not installed")
        } else if !self.drive.installs_docs && (is_documentation(path) || is_translation(path)) {
            Some("documentation and translations are not installed")
        } else if path == self.lsm_path && self.drive.layout == DosLayout::Svardos {
            Some("the install record takes its place")
        } else {
            None
        }
    }

    fn place(&self, path: &RelPath, member: &Member) -> Result<InstalledFile> {
        if is_directly_in(path, "packages") && records::is_list(path) {
            return Err(
                Error::new(format!("`{path}` would pass for an install record"))
                    .hint("remove it from the package"),
            );
        }

        // The DOS tools put paths in lower case before they place and record them.
        let mut inner_path = path.as_str().to_ascii_lowercase();
        let mut origin = Origin::Member(path.clone());

        if path == self.lsm_path {
            origin = Origin::Made(self.lsm.for_fdnpkg());
        } else if let Some(target) = self.link_target(path, member)? {
            let program = self.drive.dos_path(target.as_str());
            origin = Origin::Made(batch_file_for(&program));
            inner_path = with_bat_extension(&inner_path);
        } else if self.would_pass_for_another_package(path) {
            let doc_folder = format!("doc/{}", self.package.name);
            inner_path = inner_path.replacen("appinfo", &doc_folder, 1);
        }

        let dos_path = self.drive.dos_path(&inner_path);
        let placed = Placed {
            path: self.drive.host_path(&dos_path)?,
            origin,
            executable: false,
            modified: member.modified,
        };
        Ok(InstalledFile { dos_path, placed })
    }

    /// The program that a member leads to, if the member is a link.
    fn link_target(&self, path: &RelPath, member: &Member) -> Result<Option<RelPath>> {
        if !is_in(path, "links") || member.stat.size > LARGEST_LINK {
            return Ok(None);
        }

        let content = read_file(self.blob, path, Limit::MetadataBytes, self.limits)?;
        Ok(link_target(&content))
    }

    /// FDNPKG takes each LSM in APPINFO for a package's, and PKG allows a package one file there.
    fn would_pass_for_another_package(&self, path: &RelPath) -> bool {
        match self.drive.layout {
            DosLayout::Fdnpkg => is_lsm(path),
            DosLayout::Svardos => is_in(path, "appinfo"),
        }
    }
}

fn with_bat_extension(path: &str) -> String {
    let (stem, _extension) = path.rsplit_once('.').unwrap_or((path, ""));
    format!("{stem}.bat")
}

fn parse_drive(options: &Table) -> Result<Drive> {
    Drive::new(&options.parse()?)
}

impl Placement for Dos {
    fn settle(&self, options: &Table, target: &dyn Tree, limits: &Limits) -> Result<Table> {
        let settled = settle::for_folder(options.parse()?, target, limits)?;
        Table::of(&settled)
    }

    fn check_change(&self, before: &Table, after: &Table) -> Result<()> {
        let before: DosOptions = before.parse()?;
        let after: DosOptions = after.parse()?;

        // These two decide where the install records are looked for.
        let layout = before.layout();
        let dosdir = before.dosdir();
        if layout == after.layout() && dosdir.eq_ignore_ascii_case(after.dosdir()) {
            return Ok(());
        }

        Err(Error::new(format!(
            "this drive was installed with --layout {layout} --dosdir {dosdir}"
        ))
        .hint("keep those, or uninstall its packages first"))
    }

    fn remembered(&self, given: &Table, settled: &Table) -> Result<Table> {
        let given: DosOptions = given.parse()?;
        let settled: DosOptions = settled.parse()?;

        Table::of(&DosOptions {
            layout: settled.layout,
            dosdir: settled.dosdir,
            // The tool's own mappings are read afresh each time, since the user may edit them.
            dirs: given.dirs,
            ..DosOptions::default()
        })
    }

    fn lay_out(
        &self,
        package: &Package,
        blob: &Unpacked,
        options: &Table,
        limits: &Limits,
    ) -> Result<Layout> {
        let drive = parse_drive(options)?;
        lay_out(package, blob, &drive, limits).map_err(|error| error.at(package))
    }

    fn affects_placement(&self, file_name: &str) -> bool {
        settle::is_read_when_settling(file_name)
    }

    fn hides(&self, before: &Table, now: &Table) -> Result<bool> {
        Ok(parse_drive(now)?.keeps_lists && !parse_drive(before)?.keeps_lists)
    }

    fn missing_settings(
        &self,
        options: &Table,
        target: &dyn Tree,
    ) -> Result<Option<(RelPath, Vec<u8>)>> {
        settings::unless_present(&options.parse()?, target)
    }

    fn survey(&self, target: &dyn Tree, options: &Table, limits: &Limits) -> Result<Vec<Resident>> {
        records::survey(target, &parse_drive(options)?, limits)
    }

    fn keeps_native_records(&self) -> bool {
        true
    }

    fn advice(&self, folder: &str, options: &Table) -> Vec<String> {
        let drive = match parse_drive(options) {
            Ok(drive) => drive,
            Err(error) => return vec![format!("The install options cannot be read: {error}")],
        };

        let bin = drive.folder_of("bin");
        let links = drive.folder_of("links");
        vec![
            format!("With {folder} as drive C:, put these in AUTOEXEC.BAT:"),
            format!("  SET DOSDIR={}", drive.dosdir),
            format!("  PATH %PATH%;{bin};{links}"),
        ]
    }
}
