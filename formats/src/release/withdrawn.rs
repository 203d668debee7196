//! A release as it is given out while some of it is taken down.

use std::sync::Arc;

use oldstock_schemas::{Error, Spec, Withdrawal, Withdrawals};

use super::set::{Absence, PackageSet};
use super::snapshot::Release;

/// Explains that a package is missing because it has been taken down.
#[derive(Debug)]
struct Withdrawn {
    notices: Withdrawals,
    /// The records that were taken out of the release. They know which other names they provide.
    packages: PackageSet,
}

impl Absence for Withdrawn {
    fn explain(&self, spec: &Spec) -> Option<Error> {
        let notice = match self.packages.select(spec) {
            Ok(packages) => self.notices.of_blob(packages.first()?.sha256),
            // A later release no longer has the record, but the name is still worth a reason.
            Err(_) => self.notices.iter().find(|notice| notice.is_named_by(spec)),
        };
        notice.map(Withdrawal::error)
    }
}

impl Release {
    /// The release without the packages and images that are taken down. Its ID stays.
    ///
    /// Asking its packages for one of those gives the reason, and [`Release::withdrawn`] lists them.
    #[must_use]
    pub fn without_withdrawn(mut self, notices: &Withdrawals) -> Self {
        if notices.is_empty() {
            return self;
        }

        let packages = self
            .packages
            .take_out(|package| notices.covers(package.sha256));
        let mut applied = Vec::new();
        for package in packages.all() {
            applied.extend(notices.of_blob(package.sha256).cloned());
        }

        for (name, image) in std::mem::take(&mut self.snapshot.images) {
            let Some(notice) = notices.of_image(&image) else {
                self.snapshot.images.insert(name, image);
                continue;
            };
            let mut notice = notice.clone();
            notice.images.insert(image.blob.sha256, name);
            applied.push(notice);
        }

        self.withdrawn = applied.into();
        self.packages.explain_absences_with(Arc::new(Withdrawn {
            notices: notices.clone(),
            packages,
        }));
        self
    }
}

#[cfg(test)]
mod tests {
    use oldstock_schemas::{BlobRef, ErrorKind, Package, Provide, SnapshotImage};

    use super::*;
    use crate::testing::{notice_about, record, release_of};

    fn notices_about(package: &Package) -> Withdrawals {
        vec![notice_about(package)].into()
    }

    fn error_for(release: &Release, spec: &str) -> Error {
        release.packages.select(&spec.parse().unwrap()).unwrap_err()
    }

    #[test]
    fn only_the_withdrawn_build_is_taken_out_and_the_id_stays() {
        let packages = [record("apl", "lib", "2"), record("apl", "lib", "1")];
        let whole = release_of(&packages);
        let id = whole.blob;

        let notices = notices_about(&packages[0]);
        let release = whole.without_withdrawn(&notices);

        assert_eq!(release.packages.all(), &packages[1..]);
        assert_eq!(release.withdrawn, notices);
        assert_eq!(release.blob, id);
    }

    #[test]
    fn asking_for_a_withdrawn_package_by_any_of_its_names_gives_the_reason() {
        let mut package = record("apl", "lib", "2");
        package.provides.push(Provide {
            name: "alias".parse().unwrap(),
            version: "2".parse().unwrap(),
        });
        let notices = notices_about(&package);
        let release = release_of(&[package]).without_withdrawn(&notices);

        for spec in ["lib", "apl/lib@2", "alias"] {
            let error = error_for(&release, spec);
            assert_eq!(error.kind(), ErrorKind::Withdrawn, "{spec}");
            assert_eq!(error.cause(), "apl/lib 2 has been withdrawn: no licence");
        }
        assert_eq!(error_for(&release, "lib@3").kind(), ErrorKind::NotFound);
        assert_eq!(error_for(&release, "other").kind(), ErrorKind::NotFound);
    }

    #[test]
    fn a_release_that_lacks_the_package_lists_no_notice_but_gives_the_reason() {
        let notices = notices_about(&record("apl", "lib", "2"));
        let release = release_of(&[record("apl", "app", "1")]).without_withdrawn(&notices);

        assert!(release.withdrawn.is_empty());
        assert_eq!(error_for(&release, "lib").kind(), ErrorKind::Withdrawn);
    }

    #[test]
    fn an_image_goes_with_a_package_that_it_was_built_from() {
        let package = record("apl", "lib", "2");
        let mut holding = SnapshotImage::ready_made(BlobRef::of(b"holding"));
        holding.inputs.push(package.blob());
        let other = SnapshotImage::ready_made(BlobRef::of(b"other"));

        let notices = notices_about(&package);
        let mut release = release_of(&[package]);
        let images = &mut release.snapshot.images;
        images.insert("holding.img".parse().unwrap(), holding.clone());
        images.insert("other.img".parse().unwrap(), other.clone());
        let release = release.without_withdrawn(&notices);

        assert_eq!(Vec::from_iter(release.snapshot.images.values()), [&other]);
        let refusal = release.withdrawn.require_available(holding.blob.sha256);
        assert_eq!(
            refusal.unwrap_err().cause(),
            "the image holding.img holds apl/lib 2, which has been withdrawn: no licence"
        );
    }
}
