//! The details of a FUZIX package, from the manual pages and the licence that it installs.

use std::collections::BTreeMap;

use oldstock_schemas::{Details, Package, RelPath, Result};

use super::identity::Fuzix;
use super::language::{self, Attributes, Command};
use crate::files::manual_page::ManualPage;
use crate::files::prose::license_named_in;
use crate::files::tree::{Tree, split_ending};
use crate::traits::details::{DetailsReader, PackageBlob, Property, read_document};

const MANUAL_FOLDER: &str = "usr/man/";
const LICENSE_NAMES: [&str; 3] = ["copying", "license", "licence"];

impl DetailsReader for Fuzix {
    fn details(&self, package: &Package, blob: &PackageBlob) -> Result<Details> {
        let mut files = package.files.iter();
        if !files.any(|path| is_manual_page(path) || is_license(path)) {
            return Ok(Details::default());
        }

        let tree = blob.open_tar()?;
        let mut pages = BTreeMap::new();
        let mut license = None;
        for (destination, stored) in installed_files(package, &tree)? {
            if is_manual_page(destination.as_str()) {
                let (subject, _) = split_ending(destination.name());
                let page = ManualPage::parse(&read_document(&tree, &stored)?);
                pages.insert(subject.to_owned(), page);
            } else if is_license(destination.as_str()) && license.is_none() {
                license = license_named_in(&read_document(&tree, &stored)?);
            }
        }

        let mut details = from_pages(package, &pages);
        if let Some(license) = license {
            license.clone_into(&mut details.license);
        }
        Ok(details)
    }

    fn properties(&self, package: &Package) -> Result<Vec<Property>> {
        let attributes: Attributes = package.facts.parse()?;
        let missing = attributes.missing.iter().map(|file| &file.source);
        Ok(vec![
            Property::list("lacks", missing),
            Property::list("enables", attributes.enable_pkg),
            Property::list("disables", attributes.disable_pkg),
            Property::list("for CPUs", attributes.if_cpu),
            Property::list("for platforms", attributes.if_platform),
            Property::list("sets CPU", attributes.set_cpu),
            Property::list("sets platform", attributes.set_platform),
        ])
    }
}

fn is_manual_page(path: &str) -> bool {
    path.trim_start_matches('/').starts_with(MANUAL_FOLDER)
}

fn is_license(path: &str) -> bool {
    let (stem, _) = split_ending(path.rsplit('/').next().unwrap_or(path));
    LICENSE_NAMES.contains(&stem.to_ascii_lowercase().as_str())
}

/// For each file that a package installs, where its blob has the content.
fn installed_files(package: &Package, tree: &dyn Tree) -> Result<BTreeMap<RelPath, RelPath>> {
    let attributes: Attributes = package.facts.parse()?;
    let package_file: RelPath = attributes.file.parse()?;
    let folder = package_file.parent().unwrap_or_default();
    let text = read_document(tree, &package_file)?;

    let mut files = BTreeMap::new();
    for definition in language::parse(&text, &attributes.file, &attributes.file).definitions {
        for command in definition.commands.into_values() {
            let Command::File { path, source, .. } = command else {
                continue;
            };
            // A file that was not built keeps the name that it has in the source tree, and is not in the blob.
            if let Ok(stored) = folder.join(&source)
                && tree.stat(&stored)?.is_some()
            {
                files.insert(path, stored);
            }
        }
    }
    Ok(files)
}

/// A package is described by the page about itself or about its only program. Otherwise each page gives a line.
fn from_pages(package: &Package, pages: &BTreeMap<String, ManualPage>) -> Details {
    // A package for one terminal or machine has a name such as `levee-vt52`.
    let name = package.name.as_str();
    let mut subjects = vec![name];
    subjects.extend(name.split('-').next());

    let mut programs = package.files.iter().filter(|path| path.contains("bin/"));
    if let (Some(only), None) = (programs.next(), programs.next()) {
        subjects.extend(only.rsplit('/').next());
    }
    if let Some(page) = subjects.into_iter().find_map(|it| pages.get(it)) {
        return page.details();
    }

    let mut details = Details::default();
    for (subject, page) in pages {
        let purpose = page.purpose();
        if !purpose.is_empty() {
            details.long_description += &format!("{subject}: {purpose}\n\n");
        }
    }
    details
}
