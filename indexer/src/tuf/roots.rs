//! The chain of roots. Each lists the keys of every role, and is signed by the one before it.

use oldstock_schemas::Result;
use tough::schema::Root;

use super::metadata::{Reader, TufFile};

/// One root, with the file that it came from.
#[derive(Debug, Clone)]
pub(crate) struct RootFile {
    pub(crate) file: TufFile,
    pub(crate) root: Root,
}

pub(crate) fn root_name(version: u64) -> String {
    format!("{version}.root.json")
}

/// Every root from the first on, each checked against itself and the one before.
pub(crate) fn read_roots(read: Reader) -> Result<Vec<RootFile>> {
    let mut roots: Vec<RootFile> = Vec::new();
    loop {
        let name = root_name(roots.len() as u64 + 1);
        let Some(bytes) = read(&name)? else {
            return Ok(roots);
        };

        let file = TufFile { name, bytes };
        let root = file.parse::<Root>()?.signed;
        if let Some(previous) = roots.last() {
            file.verify::<Root>(&previous.root)?;
        }
        file.verify::<Root>(&root)?;
        roots.push(RootFile { file, root });
    }
}

/// Whether one chain is the other, or the start of it.
pub(crate) fn is_one_chain(these: &[RootFile], those: &[RootFile]) -> bool {
    these.iter().zip(those).all(|(a, b)| a.file == b.file)
}
