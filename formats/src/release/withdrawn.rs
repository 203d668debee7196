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
