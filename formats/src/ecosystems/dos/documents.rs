//! The files of a DOS package, for people to read.

use std::io::BufReader;

use oldstock_schemas::{Limit, Limits, Package, Result};

use super::identity::Dos;
use super::names::has_stray_part;
use crate::files::archive::{Unpacked, unreadable_zip};
use crate::files::tree::ReadSeek;
use crate::traits::layout::Origin;
use crate::traits::listing::{FileListing, ListedFile, files_of_blob};

impl FileListing for Dos {
    fn list(&self, _: &Package, blob: &Unpacked, _: &Limits) -> Result<Vec<ListedFile>> {
        let mut files = files_of_blob(blob);
        files.retain(|file| !matches!(&file.origin, Origin::Member(path) if has_stray_part(path)));
        Ok(files)
    }

    fn has_pc_text(&self) -> bool {
        true
    }

    /// The zip's directory has the lengths. Sources are not installed unless they are asked for.
    fn installed_size(&self, blob: Box<dyn ReadSeek>, limits: &Limits) -> Result<u64> {
        let mut zip = zip::ZipArchive::new(BufReader::new(blob)).map_err(unreadable_zip)?;
        limits.check(Limit::Files, zip.len() as u64)?;

        let mut total: u64 = 0;
        for index in 0..zip.len() {
            let member = zip.by_index_raw(index).map_err(unreadable_zip)?;
            let name = member.name_raw().to_ascii_lowercase();
            if !name.starts_with(b"source/") && !name.starts_with(b"source\\") {
                total = total.saturating_add(member.size());
            }
        }
        Ok(total)
    }
}
