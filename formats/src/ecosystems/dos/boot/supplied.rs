//! Telling the user when boot code of their own cannot start the disk.

use oldstock_schemas::Warning;

use crate::ecosystems::dos::fat::{FatType, code_fault, stated_file_system};
use crate::ecosystems::dos::short_name::ShortName;
use crate::ecosystems::dos::volume::Folder;

/// The kernels of FreeDOS, MS-DOS, PC DOS and DR-DOS, for a sector that names no file.
const USUAL_KERNELS: [&str; 4] = ["KERNEL.SYS", "IO.SYS", "IBMBIO.COM", "DRBIO.SYS"];

/// The endings of the files that boot sectors load.
const KERNEL_ENDINGS: [&[u8]; 3] = [b"SYS", b"COM", b"BIN"];

/// What stops `sector` from starting a volume of that type which holds `root`.
pub(crate) fn supplied_code_warnings(sector: &[u8], fat: FatType, root: &Folder) -> Vec<Warning> {
    let mut warnings = Vec::new();

    if let Some(stated) = stated_file_system(sector)
        && stated != fat.to_string()
    {
        let cause = format!("it is made for {stated}, and this disk is {fat}");
        warnings.push(Warning::new(cause).hint(format!(
            "use a sector for {fat}, or leave it out and use --bootable"
        )));
    }

    if let Some(fault) = code_fault(sector) {
        warnings.push(
            Warning::new(fault)
                .hint("use a sector of DOS 4 or later, or leave it out and use --bootable"),
        );
    }

    let has = |name: &str| root.file_at_top(name).is_some();
    let named = files_named_in(sector);
    let cause = match named.first() {
        Some(first) if !named.iter().any(|name| has(name)) => Some(format!(
            "it loads {first}, which is not at the top of the disk"
        )),
        None if !USUAL_KERNELS.into_iter().any(has) => {
            Some("there is no kernel at the top of the disk for it to load".to_owned())
        }
        _ => None,
    };
    if let Some(cause) = cause {
        warnings
            .push(Warning::new(cause).hint("put the kernel there with --file, or use --bootable"));
    }
    warnings
}

/// A boot sector has the names that it looks for as a directory does, padded with spaces.
fn files_named_in(sector: &[u8]) -> Vec<String> {
    let mut names = Vec::new();
    for window in sector.array_windows() {
        let name = ShortName(*window);
        let base = name.base();
        let is_plain = |byte: &u8| byte.is_ascii_uppercase() || byte.is_ascii_digit();

        if KERNEL_ENDINGS.contains(&name.extension())
            && !base.is_empty()
            && base.iter().all(is_plain)
        {
            names.push(name.to_string());
        }
    }
    names
}
