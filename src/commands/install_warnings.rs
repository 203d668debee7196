//! What `install` and `upgrade` say of the packages that a folder already has.

use oldstock_client::{Change, Source, Target};
use oldstock_formats::{Release, Shell, compare_versions};
use oldstock_schemas::{ErrorKind, Package, Spec, Warning};

/// Whether a change puts another build in the place of `package`.
pub(super) fn replaces(change: &Change, package: &Package) -> bool {
    match (&change.before, &change.after) {
        (Some(before), Some(after)) => {
            before.sha256 == package.sha256 && after.sha256 != package.sha256
        }
        _ => false,
    }
}

/// How to be rid of an installed package that the release does not offer.
pub(super) fn way_out(package: &Package, target: &Target, release: &Release) -> String {
    let set = &release.packages;
    for offered in set.named(package.ecosystem.as_str(), package.name.as_str()) {
        let mut spec = Spec::new(package.ecosystem.clone(), package.name.clone());
        spec.version = Some(offered.version.clone());

        // Other installed packages may rule a version out, so the command is tried before it is advised.
        let changes = match target.plan_upgrade(set, std::slice::from_ref(&spec)) {
            Ok(plan) => plan.changes(),
            Err(error) => {
                tracing::debug!(?spec, error = ?error.summary(), "cannot replace what is installed");
                continue;
            }
        };
        if changes.iter().any(|change| replaces(change, package)) {
            let spec = Shell::NATIVE.quote(&spec);
            return format!(
                "it is installed here; to replace it, run `oldstock upgrade {spec}` with the same source and --into"
            );
        }
    }
    "it is installed here, and no version on offer can replace it; you can only keep or uninstall it".to_owned()
}

/// A warning if the source has published an installed package, but the release has only older versions.
pub(super) fn rollback_of(
    package: &Package,
    source: &Source,
    release: &Release,
) -> Option<Warning> {
    let ecosystem = &package.ecosystem;
    let offered = release
        .packages
        .named(ecosystem.as_str(), package.name.as_str());
    let newest = &offered.first()?.version;
    if compare_versions(ecosystem, newest, &package.version).is_ge() {
        return None;
    }

    // The folder's record does not say where a package came from, but the source's other releases do.
    match source.has_published(package.sha256) {
        Ok(true) => Some(Warning::new(format!(
            "the source no longer offers {package} in this release, whose newest version is {newest}"
        ))),
        Ok(false) => None,
        Err(error) => Some(error.at(format!(
            "cannot tell whether the source has gone back from {package}"
        ))),
    }
}

/// Why a package has been withdrawn, if it has.
pub(super) fn withdrawal_of(package: &Package, release: &Release) -> Option<Warning> {
    if let Some(notice) = release.withdrawn.of_blob(package.sha256) {
        return Some(notice.error());
    }
    let offered = release.packages.all();
    if offered
        .iter()
        .any(|offered| offered.sha256 == package.sha256)
    {
        return None;
    }

    // A release made after the withdrawal never had the package, but still knows the notice by name.
    let mut spec = Spec::new(package.ecosystem.clone(), package.name.clone());
    spec.version = Some(package.version.clone());
    let reason = release.packages.explain_absence(&spec);
    reason.filter(|reason| reason.kind() == ErrorKind::Withdrawn)
}
