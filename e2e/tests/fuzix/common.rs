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

/// A small filesystem of the samples, with no repository.
pub(super) const SMALL_IMAGE: &str = "image fuzix --from samples --geometry 8,200";

/// Asserts that an image is sound, and has just what the samples give.
#[track_caller]
pub(super) fn assert_has_samples(world: &World, image: &str) {
    assert_eq!(listed(world, image).join(" "), SAMPLE_PATHS);
}

pub(super) fn has_path(world: &World, image: &str, path: &str) -> bool {
    listed(world, image).iter().any(|listed| listed == path)
}

/// How many errors a command has printed.
pub(super) fn error_count(stderr: &str) -> usize {
    stderr
        .lines()
        .filter(|line| line.starts_with("error: "))
        .count()
}
