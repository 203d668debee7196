//! Laying a DOS package out on drive C:, as FDINST or PKG would.

use oldstock_schemas::{Error, Limit, Limits, Package, RelPath, Result, Table, Warning};

use super::Dos;
use super::config::{DosLayout, DosOptions};
use super::lsm::Lsm;
use super::names::is_in;
use super::package::{checksums, has_stray_part, is_lsm, name_of, refuse_file_list};
use super::records;
use crate::files::archive::Unpacked;
use crate::files::portable::check_paths;
use crate::files::text::{Legacy, decode, to_cp437};
use crate::files::tree::{Tree, read_file};
use crate::traits::layout::{Layout, Origin, Placed, Placement, Resident};

/// The path that a file in LINKS holds; `None` if it holds something else.
pub(super) fn link_target(content: &[u8]) -> Option<RelPath> {
    let text = decode(content, Legacy::Cp437).ok()?;
    let path = text.trim().replace('\\', "/");
    let is_path = !path.is_empty()
        && !path.contains(|c: char| c.is_whitespace() || c.is_control() || ":%<>|".contains(c));
    path.trim_start_matches('/')
        .parse()
        .ok()
        .filter(|_| is_path)
}

fn link_batch(target: &RelPath, options: &DosOptions) -> Vec<u8> {
    to_cp437(&format!(
        "@ECHO OFF\r\n{} %1 %2 %3 %4 %5 %6 %7 %8 %9\r\n",
        options.place(target.as_str())
    ))
}

pub(super) fn lay_out(
    package: &Package,
    blob: &Unpacked,
    options: &DosOptions,
    limits: &Limits,
) -> Result<Layout> {
    let members: Vec<_> = blob
        .members()
        .filter(|(path, _)| !has_stray_part(path))
        .collect();
    check_paths(members.iter().map(|(path, _)| *path))?;
    let is_own_lsm =
        |path: &RelPath| is_lsm(path) && name_of(path).is_ok_and(|name| name == package.name);
    let Some(&(lsm_path, lsm_member)) = members.iter().find(|(path, _)| is_own_lsm(path)) else {
        return Err(Error::new(format!(
            "it has no APPINFO/{}.LSM",
            package.name.as_str().to_ascii_uppercase()
        )));
    };
    let lsm = Lsm::parse(&read_file(blob, lsm_path, Limit::MetadataBytes, limits)?)?;
    refuse_file_list(&lsm, lsm_path)?;
    let svardos = options.layout() == DosLayout::Svardos;
    let mut layout = Layout::default();
    layout.warnings.extend(
        lsm.values("warn")
            .map(|text| Warning::new(text).at(format!("{package} says"))),
    );

    // Each file's DOS path and CRC-32, for the native record.
    let mut listed = Vec::new();
    for &(path, member) in &members {
        let left_out = (is_in(path, "source") && !options.sources)
            || (is_in(path, "links") && options.skip_links);
        if left_out || (svardos && path == lsm_path) {
            continue;
        }
        let mut inside = path.as_str().to_ascii_lowercase();
        let mut origin = Origin::Member(path.clone());
        if path == lsm_path {
            origin = Origin::Made(lsm.for_fdnpkg());
        } else if is_in(path, "links") && member.stat.size < 1024 {
            if let Some(target) = link_target(&read_file(blob, path, Limit::MetadataBytes, limits)?)
            {
                inside = format!(
                    "{}.bat",
                    inside
                        .rsplit_once('.')
                        .map_or(inside.as_str(), |(stem, _)| stem)
                );
                origin = Origin::Made(link_batch(&target, options));
            }
        } else if is_in(path, "appinfo") && (svardos || is_lsm(path)) {
            // There it would pass for the record of another package.
            inside = inside.replacen("appinfo", &format!("doc/{}", package.name), 1);
        } else if is_in(path, "packages")
            && records::is_list_name(path.name())
            && path.parts().count() == 2
        {
            return Err(
                Error::new(format!("`{path}` would pass for an install record"))
                    .hint("remove it from the package"),
            );
        }
        let dos_path = options.place(&inside);
        let placed = Placed {
            path: options.on_drive(&dos_path)?,
            origin,
            executable: false,
            modified: member.modified,
        };
        let crc = if svardos {
            checksums(std::io::BufReader::new(placed.open(blob)?))?.0
        } else {
            0
        };
        listed.push((dos_path, crc));
        layout.files.push(placed);
    }
    for (path, content) in records::write(package, &lsm, &listed, options)? {
        layout.files.push(Placed {
            modified: lsm_member.modified,
            ..Placed::made(path, content)
        });
    }
    Ok(layout)
}

impl Placement for Dos {
    fn settle(&self, options: &Table, target: &dyn Tree, limits: &Limits) -> Result<Table> {
        Table::of(
            &options
                .parse::<DosOptions>()?
                .settle(Some(target), limits)?,
        )
    }

    fn check_change(&self, before: &Table, after: &Table) -> Result<()> {
        let (before, after): (DosOptions, DosOptions) = (before.parse()?, after.parse()?);
        if before.layout() == after.layout() && before.dosdir().eq_ignore_ascii_case(after.dosdir())
        {
            return Ok(());
        }
        Err(Error::new(format!(
            "this drive was installed with --layout {} --dosdir {}",
            before.layout(),
            before.dosdir()
        ))
        .hint("keep those, or uninstall its packages first"))
    }

    fn remembered(&self, given: &Table, settled: &Table) -> Result<Table> {
        let (DosOptions { dirs, .. }, DosOptions { layout, dosdir, .. }) =
            (given.parse()?, settled.parse()?);
        Table::of(&DosOptions {
            layout,
            dosdir,
            dirs,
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
        lay_out(package, blob, &options.parse()?, limits).map_err(|error| error.at(package))
    }

    fn survey(&self, target: &dyn Tree, options: &Table, limits: &Limits) -> Result<Vec<Resident>> {
        records::survey(target, &options.parse()?, limits)
    }

    fn advice(&self, folder: &str, options: &Table) -> Vec<String> {
        let options: DosOptions = options.parse().unwrap_or_default();
        let folder_of = |top: &str| {
            options
                .place(&format!("{top}/"))
                .trim_end_matches('\\')
                .to_ascii_uppercase()
        };
        vec![
            format!("With {folder} as drive C:, put these in AUTOEXEC.BAT:"),
            format!("  SET DOSDIR={}", options.dosdir()),
            format!("  PATH %PATH%;{};{}", folder_of("bin"), folder_of("links")),
        ]
    }
}
