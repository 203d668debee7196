//! What `inspect` reports of a FAT or ISO volume.

use oldstock_schemas::{RelPath, Result, Sha256};

use crate::image::inspect::{Collector, Inspection};

const COLUMNS: [&str; 4] = ["path", "size", "modified", "sha256"];

/// Stands in for the size and the hash of a folder.
const NO_VALUE: &str = "-";

/// DOS has no permissions, so every extracted file gets the usual ones.
const FILE_MODE: u16 = 0o644;

/// Takes note of each entry that a reader finds, and hands it on for extraction.
pub(super) struct Listing<'a, 'b> {
    collector: &'a mut Collector<'b>,
    rows: Vec<Vec<String>>,
    faults: Vec<String>,
}

impl<'a, 'b> Listing<'a, 'b> {
    pub(super) fn new(collector: &'a mut Collector<'b>) -> Self {
        Self {
            collector,
            rows: Vec::new(),
            faults: Vec::new(),
        }
    }

    /// Counts an entry against the limits. Call this before reading its content.
    pub(super) fn admit(&mut self, path: &RelPath, size: u64) -> Result<()> {
        self.collector.admit(path, size)
    }

    /// The path of the entry `name` in `folder`. A name that no file can have is noted as a fault.
    pub(super) fn child_path(&mut self, folder: &RelPath, name: &str) -> Option<RelPath> {
        let is_one_part = !name.is_empty() && !name.contains('/');
        if is_one_part && let Ok(path) = folder.join(name) {
            return Some(path);
        }

        self.faults.push(format!(
            "/{folder} has an entry with the impossible name `{name}`"
        ));
        None
    }

    pub(super) fn add_folder(&mut self, path: &RelPath, modified: String) -> Result<()> {
        self.collector.folder(path)?;
        self.rows.push(vec![
            format!("/{path}/"),
            NO_VALUE.to_owned(),
            modified,
            NO_VALUE.to_owned(),
        ]);
        Ok(())
    }

    pub(super) fn add_file(
        &mut self,
        path: &RelPath,
        modified: String,
        content: &[u8],
    ) -> Result<()> {
        self.collector.file(path, content, FILE_MODE)?;
        self.rows.push(vec![
            format!("/{path}"),
            content.len().to_string(),
            modified,
            Sha256::of(content).to_string(),
        ]);
        Ok(())
    }

    pub(super) fn add_fault(&mut self, path: &RelPath, fault: &str) {
        self.faults.push(format!("/{path}: {fault}"));
    }

    pub(super) fn finish(mut self, summary: String) -> Inspection {
        self.rows.sort();
        Inspection {
            summary: vec![summary],
            columns: COLUMNS.into(),
            rows: self.rows,
            faults: self.faults,
        }
    }
}
