//! What the FUZIX tests share.

use crate::support::World;

pub(super) const SECTOR: usize = 512;

pub(super) const SAMPLE_PATHS: &str =
    "/ /bin /bin/motto /bin/saying /dev /dev/null /etc /etc/motd /tmp";

/// The script that the sample package `motto` installs as `/bin/motto`.
pub(super) const MOTTO_SOURCE: &str = "samples/fuzix/Applications/motto/motto.sh";

/// The paths in an image.
pub(super) fn listed(world: &World, image: &str) -> Vec<String> {
    let listing = world.ok(&format!("inspect {image}"));
    listing
        .lines()
        .map(|line| line.split('\t').next().unwrap().to_owned())
        .collect()
}
