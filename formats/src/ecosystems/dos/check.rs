//! The Svarog386 rules, for package authors.

use std::collections::BTreeSet;
use std::io::BufReader;

use oldstock_schemas::{Error, Limit, Limits, Result, Warning};

use super::links::link_target;
use super::names::{
    CORE_FOLDERS, OTHER_CATEGORIES, SVAROG_CATEGORIES, is_category, is_in, is_strict_name,
    require_short_path, top_folder,
};
use super::package::Opened;
use super::repack::LZMA;
use crate::files::archive::zip_reader::LocalHeader;
use crate::files::tree::{Tree, locate_file, split_ending};
use crate::traits::reading::{Reading, Site};

pub(super) fn check(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
    let mut reading = super::package::read(tree, site, limits)?;
    let Some(package) = reading.found.first().map(|found| &found.package) else {
        return Ok(reading);
    };
    let path = locate_file(tree, &site.path)?.path;
    let Some(mut opened) =
        Opened::new(BufReader::new(tree.open(&path)?), site.path.name(), limits)?
    else {
        return Ok(reading);
    };
    let (mut errors, mut warnings) = (Vec::new(), Vec::new());

    let name = package.name.as_str();
    if !is_strict_name(name) {
        errors.push(
            Error::new(format!(
                "the name `{name}` has a character other than letters, digits and `_`"
            ))
            .hint("rename the LSM and the file"),
        );
    } else if name.len() < 3 {
        warnings.push(Warning::new(format!(
            "the name `{name}` is so short that it may confuse"
        )));
    }
    let (stem, ending) = split_ending(site.path.name());
    let stem = if ending == "svp" {
        stem.split('-').next().unwrap_or(stem)
    } else {
        stem
    };
    if !stem.eq_ignore_ascii_case(name) {
        errors.push(
            Error::new(format!(
                "the file's name is not that of {}, so FDINST refuses it",
                opened.lsm_path
            ))
            .hint(format!("call it {name}.{ending}")),
        );
    }
    if package.version.as_str().len() > 15 {
        warnings.push(Warning::new(format!(
            "FDNPKG cuts the version `{}` to 15 characters",
            package.version
        )));
    }

    let files: Vec<_> = opened.real_files().cloned().collect();
    errors.extend(
        files
            .iter()
            .filter_map(|entry| require_short_path(&entry.path).err()),
    );
    let tops: BTreeSet<String> = files
        .iter()
        .filter_map(|entry| top_folder(&entry.path))
        .collect();
    let categories = SVAROG_CATEGORIES.join(", ").to_uppercase();
    for top in &tops {
        let shown = top.to_uppercase();
        if OTHER_CATEGORIES.contains(&top.as_str()) {
            warnings.push(Warning::new(format!(
                "the category {shown} is not one of Svarog386's: {categories}"
            )));
        } else if is_category(top) && !SVAROG_CATEGORIES.contains(&top.as_str()) {
            errors.push(
                Error::new(format!("{shown} is not a category"))
                    .hint(format!("move it below one of {categories}")),
            );
        } else if CORE_FOLDERS.contains(&top.as_str()) && tops.iter().any(|top| is_category(top)) {
            errors.push(
                Error::new(format!(
                    "{shown} is reserved to core packages, and this one has a category"
                ))
                .hint("keep those files in the program's own folder"),
            );
        }
    }

    let paths: BTreeSet<String> = files
        .iter()
        .map(|entry| entry.path.as_str().to_lowercase())
        .collect();
    for link in files.iter().filter(|entry| is_in(&entry.path, "links")) {
        let content = opened.zip.read(link, Limit::MetadataBytes, limits)?;
        let hint =
            "a link is a .BAT file that holds only the path of its program inside the package";
        let fault = match link_target(&content) {
            Some(target) if !paths.contains(&target.as_str().to_lowercase()) => {
                format!("the link's target `{target}` is not in the package")
            }
            None => "the link does not hold just one path".to_owned(),
            Some(_) if split_ending(link.path.name()).1 != "bat" => {
                "the link is not a .BAT file".to_owned()
            }
            Some(_) => continue,
        };
        errors.push(Error::new(fault).at(&link.path).hint(hint));
    }
    let mut raw = tree.open(&path)?;
    if files
        .iter()
        .any(|entry| LocalHeader::read(&mut raw, entry).is_ok_and(|header| header.method == LZMA))
    {
        warnings.push(
            Warning::new("LZMA needs the 32-bit FDNPKG and about 24 MiB of memory")
                .hint("use deflate, as `oldstock pack` does"),
        );
    }

    // Long names are errors here, each on a line of its own.
    reading
        .warnings
        .retain(|warning| !warning.cause().contains("is not an 8.3 path"));
    let here = |finding: Error| finding.at(tree.show(&site.path));
    reading.errors.extend(errors.into_iter().map(here));
    reading.warnings.extend(warnings.into_iter().map(here));
    Ok(reading)
}
