//! Taking packages and images down, and lifting that.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{PackageSet, Release};
use oldstock_schemas::{
    BlobRef, Error, ErrorKind, FileName, ImageLock, Package, Reason, Result, Sha256, SnapshotImage,
    Spec, Stored, Version, Warning, Withdrawal, Withdrawals,
};

use crate::catalog::log::Action;
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::store::difference::dependants_warning;
use crate::store::documents::{Documents, parse_record};

/// What a takedown, or the lifting of one, did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct WithdrawReport {
    /// The notices that now stand, or that were lifted.
    pub notices: Vec<Withdrawal>,
    /// What could not be reached.
    pub warnings: Vec<Warning>,
}

/// Every record and image that a repository knows of. One build may have several records, with other attachments.
#[derive(Default)]
struct Inventory {
    records: Vec<Package>,
    images: BTreeMap<Sha256, (FileName, SnapshotImage)>,
    indexes_read: BTreeSet<BlobRef>,
    records_read: BTreeSet<Sha256>,
}

impl Inventory {
    fn read_snapshot(&mut self, documents: Documents, id: Sha256) -> Result<()> {
        let snapshot = documents.snapshot(id)?;
        for index in snapshot.indexes.into_values().flatten() {
            if !self.indexes_read.insert(index) {
                continue;
            }
            for text in documents.records(index)? {
                if self.records_read.insert(Sha256::of(text.as_bytes())) {
                    self.records.push(parse_record(&text)?.without_files());
                }
            }
        }

        for (name, image) in snapshot.images {
            // An image that is carried over may outlast every snapshot that lists its packages.
            if let Some(lock) = image.lock
                && !self.images.contains_key(&image.blob.sha256)
            {
                self.records
                    .extend(ImageLock::from_json(&documents.read(lock.sha256)?)?.packages);
            }
            self.images.insert(image.blob.sha256, (name, image));
        }
        Ok(())
    }

    /// The builds that a spec means. A package's own name goes before one that another merely provides.
    fn select<'a>(set: &'a PackageSet, spec: &Spec) -> Result<Vec<&'a Package>> {
        let mut matches = set.select(spec)?;
        let has_own_name = |package: &&Package| {
            package
                .name
                .as_str()
                .eq_ignore_ascii_case(spec.name.as_str())
        };
        if matches.iter().any(has_own_name) {
            matches.retain(has_own_name);
        }
        Ok(matches)
    }

    /// The notices for some builds, each with all that holds its bytes.
    fn package_notices(&self, builds: &[&Package], template: &Template) -> Vec<Withdrawal> {
        let hashes: BTreeSet<Sha256> = builds.iter().map(|package| package.sha256).collect();
        // Builds can share a source archive, and one that stays keeps it.
        let staying = self
            .records
            .iter()
            .filter(|record| !hashes.contains(&record.sha256));
        let still_needed: BTreeSet<Sha256> = staying
            .flat_map(Package::blobs)
            .map(|blob| blob.sha256)
            .collect();

        let mut notices = Vec::new();
        for record in self
            .records
            .iter()
            .filter(|record| hashes.contains(&record.sha256))
        {
            let mut notice = template.for_package(record);
            notice
                .attachments
                .extend(record.attachments.values().map(|blob| blob.sha256));
            notice
                .attachments
                .retain(|hash| !still_needed.contains(hash));

            let blobs: BTreeSet<Sha256> = notice.blobs().collect();
            for (hash, (name, image)) in &self.images {
                if image.blobs().any(|blob| blobs.contains(&blob.sha256)) {
                    notice.images.insert(*hash, name.clone());
                }
            }
            notices.push(notice);
        }
        notices
    }

    /// The notices for every image that has had a name.
    fn image_notices(&self, spec: &Spec, template: &Template) -> Result<Vec<Withdrawal>> {
        let mut notices = Vec::new();
        for (hash, (name, _)) in &self.images {
            if name.as_str() == spec.name.as_str() {
                notices.push(Withdrawal::new(
                    Withdrawal::IMAGES.parse()?,
                    spec.name.clone(),
                    Version::default(),
                    *hash,
                    template.reason.clone(),
                    template.date.clone(),
                ));
            }
        }

        if notices.is_empty() {
            return Err(
                Error::new(format!("no snapshot has an image called `{}`", spec.name))
                    .hint("see `oldstock snapshot show stable`")
                    .of_kind(ErrorKind::NotFound),
            );
        }
        Ok(notices)
    }

    /// Warns of the images that stay although nothing says what is in them.
    fn ready_made_warning(&self, notices: &Withdrawals) -> Option<Warning> {
        let mut names = BTreeSet::new();
        for (hash, (name, image)) in &self.images {
            if image.lock.is_none() && !notices.covers(*hash) {
                names.insert(name.to_string());
            }
        }
        if names.is_empty() {
            return None;
        }

        let warning = Warning::new(
            "these images were added ready-made, so nothing says whether they hold it",
        );
        Some(
            warning
                .details(names)
                .hint("take one down with `oldstock withdraw images/NAME`"),
        )
    }
}

/// What the notices of one takedown have in common.
struct Template {
    reason: Reason,
    date: String,
}

impl Template {
    fn for_package(&self, package: &Package) -> Withdrawal {
        Withdrawal::new(
            package.ecosystem.clone(),
            package.name.clone(),
            package.version.clone(),
            package.sha256,
            self.reason.clone(),
            self.date.clone(),
        )
    }
}

fn names_an_image(spec: &Spec) -> bool {
    spec.ecosystem
        .as_ref()
        .is_some_and(|it| it.as_str() == Withdrawal::IMAGES)
}

/// The notices, made to cover also the images and attachments that a release has of withdrawn packages.
pub(super) fn widen_notices(notices: &Withdrawals, release: &Release) -> Withdrawals {
    let mut wider: Vec<Withdrawal> = notices.iter().cloned().collect();

    let staying = release
        .packages
        .all()
        .iter()
        .filter(|package| !notices.covers(package.sha256));
    let still_needed: BTreeSet<Sha256> = staying
        .flat_map(Package::blobs)
        .map(|blob| blob.sha256)
        .collect();
    for package in release.packages.all() {
        if let Some(notice) = notices.of_blob(package.sha256) {
            let mut notice = notice.clone();
            let attachments = package.attachments.values().map(|blob| blob.sha256);
            notice
                .attachments
                .extend(attachments.filter(|hash| !still_needed.contains(hash)));
            wider.push(notice);
        }
    }

    for (name, image) in &release.snapshot.images {
        if let Some(notice) = notices.of_image(image)
            && !notices.covers(image.blob.sha256)
        {
            let mut notice = notice.clone();
            notice.images.insert(image.blob.sha256, name.clone());
            wider.push(notice);
        }
    }
    wider.into()
}

impl Repository {
    fn inventory(&self) -> Result<Inventory> {
        let mut inventory = Inventory {
            records: [self.catalog.packages()?, self.catalog.set_aside_packages()?].concat(),
            ..Inventory::default()
        };

        for snapshot in self.catalog.all_snapshots()? {
            let read = inventory.read_snapshot(self.documents(), snapshot.blob.sha256);
            match read {
                // A dropped snapshot's packages stay in `public/` until `gc` has been.
                Err(error) if snapshot.dropped.is_some() && error.kind() == ErrorKind::NotFound => {
                }
                other => other.map_err(|error| error.at(format!("snapshot {}", snapshot.name)))?,
            }
        }
        Ok(inventory)
    }

    /// Takes down every build that the specs match, in all snapshots, with its attachments and the images that hold it.
    ///
    /// `images/NAME` takes down an image by itself. Snapshots keep their IDs. The bytes move out of `public/`.
    pub fn withdraw(&self, specs: &[Spec], reason: &Reason) -> Result<WithdrawReport> {
        self.require_keys()?;
        let _lock = self.lock_for_change()?;
        // An add that is under way could put the bytes back.
        let _blobs = self.lock_blobs()?;

        let inventory = self.inventory()?;
        let set = PackageSet::new(inventory.records.clone());
        let template = Template {
            reason: reason.clone(),
            date: format!("{:.6}", jiff::Timestamp::now()),
        };

        let mut builds = Vec::new();
        let mut notices = Vec::new();
        for spec in specs {
            if names_an_image(spec) {
                notices.extend(inventory.image_notices(spec, &template)?);
            } else {
                builds.extend(Inventory::select(&set, spec)?);
            }
        }
        notices.extend(inventory.package_notices(&builds, &template));
        let notices: Vec<Withdrawal> = Withdrawals::from(notices).into();

        let (leaving, staying): (Vec<Package>, Vec<Package>) = self
            .catalog
            .packages()?
            .into_iter()
            .partition(|package| builds.iter().any(|build| build.sha256 == package.sha256));

        let mut published = self.published()?;
        // The new ones come first, so that withdrawing again changes the reason.
        published.withdrawn = notices
            .iter()
            .chain(published.withdrawn.iter())
            .cloned()
            .collect();
        self.commit(
            &published,
            Action::Withdraw,
            reason.as_str(),
            &Changes::of_notices(&notices, &[]),
        )?;

        let mut report = WithdrawReport {
            notices,
            warnings: Vec::from_iter(dependants_warning(&staying, &leaving)),
        };
        if !builds.is_empty() {
            report
                .warnings
                .extend(inventory.ready_made_warning(&published.withdrawn));
        }
        Ok(report)
    }

    /// Lifts the takedowns that the specs name. The bytes return, and so does a package that was in the working set.
    pub fn lift(&self, specs: &[Spec]) -> Result<WithdrawReport> {
        self.require_keys()?;
        let _lock = self.lock_for_change()?;
        let _hold = self.hold_blobs()?;
        let mut published = self.published()?;

        let mut lifted = BTreeSet::new();
        for spec in specs {
            lifted.extend(self.withdrawn_builds(spec, &published.withdrawn)?);
        }
        let (notices, standing): (Vec<Withdrawal>, Vec<Withdrawal>) = published
            .withdrawn
            .iter()
            .cloned()
            .partition(|notice| lifted.contains(&notice.sha256));
        published.withdrawn = standing.into();
        for notice in &notices {
            published.lifted.insert(notice.sha256, notice.date.clone());
        }

        let mut warnings = Vec::new();
        for notice in &notices {
            if self.withdrawn.find(notice.sha256)?.is_none()
                && self.blobs.find(notice.sha256)?.is_none()
            {
                let warning =
                    Warning::new(format!("the bytes of {notice} are not in this repository"));
                warnings.push(
                    warning.hint("add it again, or run `oldstock verify --repair-from SOURCE`"),
                );
            }
        }

        self.commit(
            &published,
            Action::Lift,
            "a takedown",
            &Changes::of_notices(&[], &notices),
        )?;
        Ok(WithdrawReport { notices, warnings })
    }

    /// The hashes of the withdrawn builds that a spec means, by their own name or as `withdraw` reads it.
    fn withdrawn_builds(&self, spec: &Spec, notices: &Withdrawals) -> Result<Vec<Sha256>> {
        let named: Vec<&Withdrawal> = notices
            .iter()
            .filter(|notice| notice.is_named_by(spec))
            .collect();
        if let Some(first) = named.first() {
            if named
                .iter()
                .any(|notice| notice.ecosystem != first.ecosystem)
            {
                return Err(
                    Error::new(format!("`{spec}` is withdrawn in several ecosystems"))
                        .hint(format!("say which, as in {}/{spec}", first.ecosystem)),
                );
            }
            return Ok(named.iter().map(|notice| notice.sha256).collect());
        }

        let mut records = self.inventory()?.records;
        records.retain(|record| notices.covers(record.sha256));
        match Inventory::select(&PackageSet::new(records), spec) {
            Ok(builds) => Ok(builds.iter().map(|build| build.sha256).collect()),
            Err(error) => Err(Error::new(format!("`{spec}` is not withdrawn"))
                .hint("see `oldstock withdraw --list`")
                .of_kind(ErrorKind::NotFound)
                .caused_by(error)),
        }
    }

    /// Publishes the notices that came with a bundle, for the `absent` blobs alone. The caller holds the metadata lock.
    ///
    /// A bundle is not signed, so it can explain what it leaves out, but cannot take down anything that is here.
    pub fn publish_notices_for(&self, absent: &[Sha256], notices: &Withdrawals) -> Result<()> {
        let mut taken = Vec::new();
        for hash in absent {
            let Some(notice) = notices.of_blob(*hash) else {
                continue;
            };
            let mut notice = notice.clone();
            notice.attachments.retain(|hash| absent.contains(hash));
            notice.details.clear();
            notice.images.retain(|hash, _| absent.contains(hash));
            if self.blobs.find(notice.sha256)?.is_some() {
                // The package is here and stays. Only its image or attachment is missing.
                notice.sha256 = *hash;
            }
            taken.push(notice);
        }
        if taken.is_empty() {
            return Ok(());
        }

        self.require_keys()?;
        let taken: Vec<Withdrawal> = Withdrawals::from(taken).into();
        let mut published = self.published()?;
        published.withdrawn = published.withdrawn.iter().chain(&taken).cloned().collect();
        self.commit(
            &published,
            Action::Withdraw,
            "as a bundle says",
            &Changes::of_notices(&taken, &[]),
        )
    }
}
