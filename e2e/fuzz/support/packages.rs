//! Taking the packages of a tree through all that reads them, from an add to an install.

use std::io::Cursor;

use oldstock_formats::{
    BlobCheck, DetailsSet, DosDrive, Found, Installer, PackageFiles, PackageFilter, PackageSet,
    SearchIndex, SearchQuery, Site, Tree, Unpacked, completeness_of, file_name_of, findings_of,
    groups_of, has_dos_program, installed_size, properties_of, read_details,
};
use oldstock_schemas::{DetailsEntry, Package, RelPath, Sha256, Table};

use super::input::{limits, open};

/// A record, with the blob that it names.
pub(super) struct StoredPackage {
    pub(super) package: Package,
    pub(super) blob: Vec<u8>,
}

impl StoredPackage {
    pub(super) fn of(tree: &dyn Tree, found: &Found) -> Option<Self> {
        let mut blob = Vec::new();
        found.content.write(tree, &mut blob).ok()?;

        let mut package = found.package.clone();
        package.sha256 = Sha256::of(&blob);
        package.size = blob.len() as u64;
        Some(Self { package, blob })
    }

    pub(super) fn details(&self) -> DetailsEntry {
        let read = read_details(&self.package, BlobCheck::Hash, &|_| {
            Ok(Box::new(Cursor::new(&self.blob)))
        });
        DetailsEntry {
            name: self.package.name.clone(),
            sha256: self.package.sha256,
            details: read.ok(),
        }
    }
}

/// The packages at the top of a tree, by the rules for authors.
pub(super) fn find(tree: &dyn Tree) -> Vec<Found> {
    let root = RelPath::default();
    let limits = limits();
    let entries = tree.list(&root).expect("listing an archive in memory");

    let mut found = Vec::new();
    for site in Site::find(tree, &root, &entries, &limits) {
        // Those rules refuse some packages that an add takes.
        let checked = site.check(tree, &limits).found;
        if checked.is_empty() {
            found.extend(site.read(tree, &limits).found);
        }
        found.extend(checked);
    }
    found
}

/// Takes every package at the top of a tree as far towards being installed as it will go.
pub(crate) fn read(tree: &dyn Tree) {
    for found in find(tree) {
        for (_role, attachment) in &found.attachments {
            let _ = attachment.write(tree, &mut Vec::new());
        }
        if let Some(stored) = StoredPackage::of(tree, &found) {
            describe_record(&stored.package);
            search_for_itself(&stored);
            read_blob(stored);
        }
    }
}

/// Reads a folder as an install into it does, for its settings and the packages that it has already.
pub(crate) fn survey(ecosystem: &str, folder: &dyn Tree) {
    let ecosystem = ecosystem.parse().expect("a constant");
    let installer = Installer::of(&ecosystem).expect("an ecosystem that installs");

    if let Ok(options) = installer.settle(&Table::default(), folder, &limits()) {
        let _ = installer.survey(folder, &options, &limits());
        let _ = installer.missing_settings(&options, folder);
        let _ = installer.first_steps("folder", &options, folder, &[]);
    }
}

/// Reads the facts of a record, as the pages and `show` do.
pub(crate) fn describe_record(package: &Package) {
    let _ = properties_of(package);
    let _ = groups_of(package);
    let _ = completeness_of(package);
    file_name_of(package);
    has_dos_program(package);
}

/// Reads a package's details from its blob, and searches for it by its own summary.
fn search_for_itself(stored: &StoredPackage) {
    let mut details = DetailsSet::default();
    details.extend([stored.details()]);

    let query = SearchQuery::new(details.summary(&stored.package), PackageFilter::default());
    let packages = PackageSet::new(vec![stored.package.clone()]);
    let index = SearchIndex::build(&packages, &details).expect("a record of our own");
    index
        .find(&packages, &details, &query, 0..1)
        .expect("the same set");
}

fn read_blob(StoredPackage { package, blob }: StoredPackage) {
    let limits = limits();
    let _ = findings_of(&package, &blob, &limits);
    let _ = installed_size(&package, Box::new(Cursor::new(blob.clone())), &limits);

    let Some(blob) = open(blob) else {
        return;
    };
    if let Ok(installer) = Installer::of(&package.ecosystem) {
        let _ = installer.lay_out(&package, &blob, &Table::default(), &limits);
    }

    let mut drive = DosDrive::default();
    if package.ecosystem.as_str() == "dos" && drive.install(&package, &blob, &limits).is_ok() {
        drive.programs(Some(&package));
        drive.lacks_dpmi_host();
    }
    read_documents(&package, blob);
}

fn read_documents(package: &Package, blob: Unpacked<'static>) {
    let Ok(files) = PackageFiles::open(package, blob, &limits()) else {
        return;
    };
    let _ = files.readme();
    for (path, _) in files.list() {
        let _ = files.document(path, None);
    }
}
