//! Making a DOS disk start.
//!
//! The BIOS runs the first sector of a disk. On a hard disk that is the master boot record (MBR),
//! which runs the *boot sector* of the active partition. The boot sector loads the *kernel*,
//! `\KERNEL.SYS`. That reads `\CONFIG.SYS` and starts the *shell*, which runs `\AUTOEXEC.BAT`.
//! A CD holds the image of a floppy, which the BIOS presents as drive A:.

mod code;
mod programs;
mod start_up;
mod supplied;
mod system;

pub(super) use code::{BOOT_SECTOR, MBR};
pub(super) use programs::{BootPrograms, Role};
pub(super) use supplied::supplied_code_warnings;
pub(super) use system::{expected_path, install_system, make_cd_floppy};
