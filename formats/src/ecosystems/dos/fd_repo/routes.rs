//! The files that FDNPKG fetches from a release.
//!
//! The top folder lists the newest version of every package, and each group has a folder below it.

use std::collections::BTreeSet;

use oldstock_schemas::{Package, Result};
use tracing::debug;

use super::gzip::gzip_compressed;
use super::index::{Listed, WHOLE_TITLE, write_index};
use crate::ecosystems::dos::facts::{DosFacts, FOR_FDNPKG, blob_for};
use crate::ecosystems::dos::identity::Dos;
use crate::ecosystems::dos::names::{CORE_GROUP, SVAROG_CATEGORIES};
use crate::release::set::PackageSet;
use crate::traits::identity::Identity;
use crate::traits::native::Served;

const PLAIN_INDEX: &str = "index.lst";
const GZIP_INDEX: &str = "index.gz";

/// The prefix of the paths in the top folder.
const TOP_FOLDER: &str = "";

/// Every path, with the indexes after the packages that they name.
pub(crate) fn paths(set: &PackageSet) -> Vec<String> {
    let mut paths = Vec::new();
    let mut all_folders = BTreeSet::from([TOP_FOLDER.to_owned()]);

    for package in set.newest(Dos.name()) {
        for folder in folders_of(package) {
            paths.push(format!("{folder}{}.zip", package.name));
            all_folders.insert(folder);
        }
    }

    for folder in all_folders {
        paths.push(format!("{folder}{PLAIN_INDEX}"));
        paths.push(format!("{folder}{GZIP_INDEX}"));
    }
    paths
}

/// The folders that hold a package, each as a prefix of paths.
fn folders_of(package: &Package) -> Vec<String> {
    let mut folders = Vec::new();
    match DosFacts::of(package) {
        Ok(facts) => folders.extend(facts.groups.iter().map(|group| format!("{group}/"))),
        // The top folder's index is always among the paths, and making it fails with this error.
        Err(error) => debug!(cause = ?error.summary(), "cannot tell the groups of a package"),
    }

    folders.push(TOP_FOLDER.to_owned());
    folders
}

/// The file at `path`, in any letter case.
pub(crate) fn file(set: &PackageSet, path: &str) -> Result<Option<Served>> {
    // A repository line with a final slash makes the client ask for `dos//index.gz`.
    let path = path.trim_start_matches('/').to_ascii_lowercase();
    let (group, file_name) = match path.split_once('/') {
        Some((group, file_name)) => (Some(group), file_name.trim_start_matches('/')),
        None => (None, path.as_str()),
    };

    if let Some(name) = file_name.strip_suffix(".zip") {
        return package_file(set, group, name);
    }
    if file_name != PLAIN_INDEX && file_name != GZIP_INDEX {
        return Ok(None);
    }

    let Some(mut index) = index_of(set, group)? else {
        return Ok(None);
    };
    if file_name == GZIP_INDEX {
        index = gzip_compressed(&index)?;
    }
    Ok(Some(Served::Bytes(index)))
}

fn package_file(set: &PackageSet, group: Option<&str>, name: &str) -> Result<Option<Served>> {
    let Some(newest) = set.named(Dos.name(), name).first() else {
        return Ok(None);
    };
    if let Some(group) = group
        && !DosFacts::of(newest)?.is_in_group(group)
    {
        return Ok(None);
    }

    Ok(Some(Served::Blob(blob_for(newest, FOR_FDNPKG))))
}

/// The plain index of one group, or of all packages; `None` for a group that does not exist.
fn index_of(set: &PackageSet, group: Option<&str>) -> Result<Option<Vec<u8>>> {
    let mut packages = Vec::new();
    for package in set.newest(Dos.name()) {
        packages.push(Listed::new(package)?);
    }
    let Some(group) = group else {
        return Ok(Some(write_index(WHOLE_TITLE, &packages)));
    };

    packages.retain(|listed| listed.facts.is_in_group(group));

    // A stock FDNPKG.CFG names these groups, so they answer even when empty.
    let is_stock_group = group == CORE_GROUP || SVAROG_CATEGORIES.contains(&group);
    if packages.is_empty() && !is_stock_group {
        return Ok(None);
    }
    Ok(Some(write_index(group, &packages)))
}
