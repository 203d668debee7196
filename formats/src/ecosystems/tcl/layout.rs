//! Installing Tcl packages as the children of one library folder.

use std::io::Read;

use oldstock_schemas::{
    Limit, Limits, LockedPackage, Package, RelPath, Result, Sha256, Table, Version,
};

use super::facts::TclFacts;
use super::file_names::INDEX;
use super::identity::Tcl;
use super::index::{Folder, evaluate};
use super::indexless::generated_index;
use super::list;
use super::options::TclOptions;
use super::tcl_version::TclVersion;
use crate::files::archive::Unpacked;
use crate::files::shell::Shell;
use crate::files::text::{Legacy, decode, is_marked};
use crate::files::tree::{Tree, locate, read_file, split_ending};
use crate::image::read_all;
use crate::traits::identity::Identity;
use crate::traits::layout::{Layout, Placed, Placement, Resident, copy_into, library_folders};
use crate::traits::reading::plain_name;

/// This many bytes show whether a file has a byte-order mark or is UTF-16.
const ENCODING_PROBE_BYTES: u64 = 4;

/// The digits of a name's hash that go into the name of its folder.
const HASH_DIGITS: usize = 6;

impl Placement for Tcl {
    fn settle(&self, options: &Table, _: &dyn Tree, _: &Limits) -> Result<Table> {
        let options: TclOptions = options.parse()?;
        Table::of(&options)
    }

    fn remembered(&self, _: &Table, settled: &Table) -> Result<Table> {
        // A library serves one Tcl for good, but `--platform` is meant for one install.
        let mut options: TclOptions = settled.parse()?;
        options.platform = None;
        options.folder_has_hash = false;
        Table::of(&options)
    }

    fn keep_apart(&self, new: &mut LockedPackage, others: &[&LockedPackage]) -> Result<()> {
        let mut options: TclOptions = new.options.parse()?;
        let folder = folder_name(&new.package, &options)?;

        for other in others {
            if other.package.name == new.package.name
                && folder_name(&other.package, &other.options.parse()?)? == folder
            {
                options.folder_has_hash = true;
                new.options = Table::of(&options)?;
            }
        }
        Ok(())
    }

    fn lay_out(
        &self,
        package: &Package,
        blob: &Unpacked,
        options: &Table,
        limits: &Limits,
    ) -> Result<Layout> {
        let folder = folder_name(package, &options.parse()?)?;
        let mut layout = copy_into(&folder, blob, |path| recoded_script(blob, path, limits))?;

        // Tcl finds an index only under its exact name.
        for file in &mut layout.files {
            if file.path.name().eq_ignore_ascii_case(INDEX)
                && let Some(parent) = file.path.parent()
            {
                file.path = parent.join(INDEX)?;
            }
        }

        let facts: TclFacts = package.facts.parse()?;
        if let Some(entry) = facts.entry {
            tracing::debug!(
                ?folder,
                ?entry,
                "making an index for a Tcl package without one"
            );
            let index = generated_index(package, &entry).into_bytes();
            layout.files.push(Placed::made(folder.join(INDEX)?, index));
        }
        Ok(layout)
    }

    fn survey(&self, target: &dyn Tree, options: &Table, limits: &Limits) -> Result<Vec<Resident>> {
        let options: TclOptions = options.parse()?;

        let mut residents = Vec::new();
        for folder in library_folders(target)? {
            match resident_in(target, &folder, options.tcl, limits) {
                Ok(resident) => residents.extend(resident),
                // Tcl too goes on past an index that it cannot run.
                Err(error) => tracing::debug!(?folder, %error, "skipping a folder of the library"),
            }
        }
        Ok(residents)
    }

    fn advice(&self, folder: &str, _: &Table) -> Vec<String> {
        // The variable holds a Tcl list.
        let setting = Shell::NATIVE.assignment("TCLLIBPATH", &list::quote_path(folder));
        vec![
            "To let Tcl find these packages, set:".to_owned(),
            format!("  {setting}"),
        ]
    }
}

/// `NAME-VERSION`. A name that had to be respelt gets part of its hash, so that no two share a folder on any disk.
fn folder_name(package: &Package, options: &TclOptions) -> Result<RelPath> {
    let name = package.name.as_str();
    let respelt = plain_name(name).to_lowercase().replace('.', "_");
    let mut version = plain_name(package.version.as_str());
    if options.folder_has_hash {
        version = format!("{version}-{}", package.sha256.short());
    }

    if respelt == name {
        return format!("{name}-{version}").parse();
    }
    let hash = Sha256::of(name.as_bytes()).short();
    format!("{respelt}-{hash:.HASH_DIGITS$}-{version}").parse()
}

/// A script as plain UTF-8, if it has a byte-order mark or is UTF-16. Tcl reads neither, but takes any line ends.
fn recoded_script(blob: &Unpacked, path: &RelPath, limits: &Limits) -> Result<Option<Vec<u8>>> {
    let (_, ending) = split_ending(path.name());
    if ending != "tcl" && ending != "tm" {
        return Ok(None);
    }
    let start = read_all(blob.open(path)?.take(ENCODING_PROBE_BYTES))?;
    if !is_marked(&start) {
        return Ok(None);
    }

    let bytes = read_file(blob, path, Limit::PackedBytes, limits)?;
    match decode(&bytes, Legacy::Latin1) {
        Ok(text) => {
            tracing::debug!(?path, "installing a Tcl script as plain UTF-8");
            Ok(Some(text.into_bytes()))
        }
        Err(error) => {
            tracing::debug!(?path, %error, "installing a file that is not text as it is");
            Ok(None)
        }
    }
}

/// What Tcl would find in one folder of a library, if that registers anything.
fn resident_in(
    library: &dyn Tree,
    path: &RelPath,
    tcl: TclVersion,
    limits: &Limits,
) -> Result<Option<Resident>> {
    let top = RelPath::default();
    let Some(found) = locate(library, &top, &top, path.as_str())? else {
        return Ok(None);
    };
    let folder = Folder {
        tree: library,
        root: &found.path,
        limits,
    };
    let provides = evaluate(&folder, tcl)?.provides();
    if provides.is_empty() {
        return Ok(None);
    }

    // Named for its folder, it is never taken for another version of one of ours.
    let name = format!("{path} (not installed by oldstock)").parse()?;
    let mut package = Tcl.new_package(name, Version::default(), &TclFacts::default())?;
    package.provides = provides;

    Ok(Some(Resident {
        package,
        mark: path.join(INDEX)?,
        files: None,
        held: true,
    }))
}
