//! Stand-ins for the two SvarDOS packages that the manual has its reader download.

use crate::dos_boot::floppy_kernel;
use crate::support::{World, dos_package, zip_of};

/// The folder on the web that has the real ones.
pub(super) const ADDRESS: &str = "https://raw.githubusercontent.com/roytam1/SvarDOS/\
    38d9b937804117d4045ec7d090c09acf57c08868/packages";

/// Writes them at the top of the world, with the real ones' file names, package names and versions.
pub(super) fn write_stand_ins(world: &World) {
    let kernel = floppy_kernel(world);
    world.write(
        "kernel.svp",
        dos_package("kernel", "2042", &[("BIN/KERNEL.SYS", &kernel)]),
    );

    // The real LSM lacks `Begin3` too, and the tutorial shows the warning about that.
    let lsm = b"Description: a shell\r\nVersion: 2023.1\r\n";
    world.write(
        "svarcom-2023.1.svp",
        zip_of(&[("APPINFO/SVARCOM.LSM", lsm), ("COMMAND.COM", b"shell")]),
    );
}
