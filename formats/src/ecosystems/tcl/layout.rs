//! Installing Tcl packages as the children of one library folder.

use oldstock_schemas::{Limit, Limits, Package, RelPath, Result, Sha256, Table};

use super::index::{Folder, evaluate};
use super::package::loader;
use super::{INDEX, Tcl, TclFacts, TclOptions, list};
use crate::files::archive::Unpacked;
use crate::files::text::{Legacy, decode, is_marked};
use crate::files::tree::{Tree, locate, read_file, split_ending};
use crate::traits::format::Format;
use crate::traits::layout::{Layout, Placed, Placement, Resident, copy_into, library_folders};
use crate::traits::reading::plain_name;

/// `NAME-VERSION`. A name that had to be respelt gets part of its hash, so that no two share a folder on any disk.
fn folder_name(package: &Package) -> Result<RelPath> {
    let (name, plain) = (
        package.name.as_str(),
        plain_name(package.name.as_str())
            .to_lowercase()
            .replace('.', "_"),
    );
    let mark = if plain == name {
        String::new()
    } else {
        format!("-{:.6}", Sha256::of(name.as_bytes()).short())
    };
    format!("{plain}{mark}-{}", plain_name(package.version.as_str())).parse()
}

/// Tcl reads neither a byte-order mark nor UTF-16 in the system's encoding; any line ends are fine.
fn readable(blob: &Unpacked, path: &RelPath, limits: &Limits) -> Result<Option<Vec<u8>>> {
    if !matches!(split_ending(path.name()).1.as_str(), "tcl" | "tm")
        || !is_marked(&crate::image::inspect::read_at(
            &mut *blob.open(path)?,
            0,
            4,
        )?)
    {
        return Ok(None);
    }
    Ok(decode(
        &read_file(blob, path, Limit::PackedBytes, limits)?,
        Legacy::Latin1,
    )
    .ok()
    .map(String::into_bytes))
}

impl Placement for Tcl {
    fn settle(&self, options: &Table, _: &dyn Tree, _: &Limits) -> Result<Table> {
        Table::of(&options.parse::<TclOptions>()?)
    }

    fn remembered(&self, _: &Table, settled: &Table) -> Result<Table> {
        Table::of(&TclOptions {
            platform: None,
            ..settled.parse()?
        })
    }

    fn lay_out(
        &self,
        package: &Package,
        blob: &Unpacked,
        _: &Table,
        limits: &Limits,
    ) -> Result<Layout> {
        let folder = folder_name(package)?;
        let mut layout = copy_into(&folder, blob, |path| readable(blob, path, limits))?;
        for file in layout
            .files
            .iter_mut()
            .filter(|file| file.path.name().eq_ignore_ascii_case(INDEX))
        {
            file.path = file.path.parent().unwrap_or_default().join(INDEX)?;
        }
        if let Some(entry) = package.facts.parse::<TclFacts>()?.entry {
            let (name, file) = (
                list::join([package.name.as_str(), package.version.as_str()]),
                list::quote(entry.as_str()),
            );
            let script = format!(
                "[list package provide {name}]\\n[list {} [file join $dir {file}]]",
                loader(&entry)
            );
            layout.files.push(Placed::made(
                folder.join(INDEX)?,
                format!("package ifneeded {name} {script}\n").into_bytes(),
            ));
        }
        Ok(layout)
    }

    fn survey(&self, target: &dyn Tree, options: &Table, limits: &Limits) -> Result<Vec<Resident>> {
        let resident = |path: RelPath| {
            let root = locate(
                target,
                &RelPath::default(),
                &RelPath::default(),
                path.as_str(),
            )
            .ok()??
            .path;
            let provides = evaluate(
                &Folder {
                    tree: target,
                    root: &root,
                    limits,
                },
                TclOptions::of(options).tcl,
            )
            .ok()?
            .provides();
            // Named for its folder, it is never taken for another version of one of ours.
            let name = format!("{path} (not installed by oldstock)")
                .parse()
                .ok()
                .filter(|_| !provides.is_empty())?;
            let mut package =
                <dyn Format>::package(&Tcl, name, Default::default(), &TclFacts::default()).ok()?;
            package.provides = provides;
            Some(Resident {
                package,
                mark: path.join(INDEX).ok()?,
                files: None,
                held: true,
            })
        };
        Ok(library_folders(target)?
            .into_iter()
            .filter_map(resident)
            .collect())
    }

    fn advice(&self, folder: &str, _: &Table) -> Vec<String> {
        // The variable holds a Tcl list, in which a backslash would be an escape.
        let folder = if cfg!(windows) {
            folder.replace('\\', "/")
        } else {
            folder.to_owned()
        };
        let element = list::quote(&folder);
        let value = if element == folder {
            element
        } else {
            format!("'{}'", element.replace('\'', "'\\''"))
        };
        vec![
            "To let Tcl find these packages, set:".to_owned(),
            format!("  TCLLIBPATH={value}"),
        ]
    }
}
