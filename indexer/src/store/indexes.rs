//! Writing a snapshot and its indexes.

use std::collections::BTreeMap;

use oldstock_schemas::{BlobRef, Ecosystem, Package, Result, Sha256, Snapshot, canonical_json};
use oldstock_storage::Batch;

pub(crate) type Indexes = BTreeMap<Ecosystem, Vec<BlobRef>>;

/// What the builds of one version have in common, in the order in which an index sorts by it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct VersionKey<'a> {
    pub(crate) ecosystem: &'a str,
    pub(crate) name: &'a str,
    pub(crate) version: &'a str,
    /// Empty for none.
    pub(crate) variant: &'a str,
}

impl<'a> VersionKey<'a> {
    pub(crate) fn of(package: &'a Package) -> Self {
        Self {
            ecosystem: package.ecosystem.as_str(),
            name: package.name.as_str(),
            version: package.version.as_str(),
            variant: package.variant.as_ref().map_or("", |it| it.as_str()),
        }
    }
}

/// Whether a name's hash begins with ten zero bits, as one in 1,024 does.
///
/// The cuts depend on the names alone, so a change to one package changes one small blob.
fn starts_an_index(name: &str) -> bool {
    matches!(Sha256::of(name.as_bytes()).bytes(), [0, 0..64, ..])
}

/// Cuts sorted records into index blobs.
pub(crate) struct IndexWriter<'a> {
    batch: &'a Batch<'a>,
    indexes: Indexes,
    last_ecosystem: String,
    last_name: String,
    /// The records of the index under way, with commas between them.
    records: String,
}

impl<'a> IndexWriter<'a> {
    pub(crate) fn new(batch: &'a Batch<'a>) -> Self {
        Self {
            batch,
            indexes: Indexes::new(),
            last_ecosystem: String::new(),
            last_name: String::new(),
            records: String::new(),
        }
    }

    pub(crate) fn push(&mut self, ecosystem: &str, name: &str, record: &str) -> Result<()> {
        if ecosystem != self.last_ecosystem || (name != self.last_name && starts_an_index(name)) {
            self.cut()?;
        }
        ecosystem.clone_into(&mut self.last_ecosystem);
        name.clone_into(&mut self.last_name);

        if !self.records.is_empty() {
            self.records.push(',');
        }
        self.records.push_str(record);
        Ok(())
    }

    fn cut(&mut self) -> Result<()> {
        if self.records.is_empty() {
            return Ok(());
        }

        let blob = self.batch.put(|out| {
            Ok(write!(
                out,
                r#"{{"format":1,"packages":[{}]}}"#,
                self.records
            )?)
        })?;
        let ecosystem = self.last_ecosystem.parse()?;
        self.indexes.entry(ecosystem).or_default().push(blob);
        self.records.clear();
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Indexes> {
        self.cut()?;
        Ok(self.indexes)
    }
}

pub(crate) fn write_indexes_of(packages: &[Package], batch: &Batch) -> Result<Indexes> {
    let mut sorted: Vec<&Package> = packages.iter().collect();
    sorted.sort_by_key(|package| (VersionKey::of(package), package.sha256));

    let mut writer = IndexWriter::new(batch);
    for package in sorted {
        let key = VersionKey::of(package);
        writer.push(key.ecosystem, key.name, &canonical_json(package)?)?;
    }
    writer.finish()
}

pub(crate) fn write_snapshot(snapshot: &Snapshot, batch: &Batch) -> Result<BlobRef> {
    batch.put(|out| Ok(out.write_all(canonical_json(snapshot)?.as_bytes())?))
}
