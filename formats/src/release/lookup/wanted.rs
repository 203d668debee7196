//! Which packages of a release a command can come to look at.

use oldstock_schemas::{FileName, LockedPackage, Package, Result, Spec, Withdrawals};

use crate::ecosystems::FORMATS;
use crate::release::set::PackageSet;
use crate::release::snapshot::Release;
use crate::traits::format::Format;

/// What a command will ask of a release. A part that is read for it gives the answers that the whole would.
#[derive(Debug, Clone, Default)]
pub struct Wanted {
    pub(super) specs: Vec<Spec>,
    /// Whether the specs are resolved, and not just selected.
    pub(super) has_dependencies: bool,
    /// Packages from elsewhere, which take part in the resolution.
    pub(super) unreleased: Vec<Package>,
    pub(super) installed: Vec<LockedPackage>,
    images: Vec<FileName>,
}

impl Wanted {
    /// The packages that some specs select.
    pub fn selected_by(specs: &[Spec]) -> Self {
        Self {
            specs: specs.to_vec(),
            ..Self::default()
        }
    }

    /// All that the resolver may consider for some specs.
    pub fn resolved_for(specs: &[Spec]) -> Self {
        Self {
            has_dependencies: true,
            ..Self::selected_by(specs)
        }
    }

    /// One of the release's images, and no package.
    pub fn image(name: &FileName) -> Self {
        Self {
            images: vec![name.clone()],
            ..Self::default()
        }
    }

    /// Adds all that bears on packages which are resolved with the release, perhaps in the place of their namesakes.
    #[must_use]
    pub fn with_unreleased(mut self, packages: &[Package]) -> Self {
        self.has_dependencies = true;
        self.unreleased.extend_from_slice(packages);
        self
    }

    /// Adds all that bears on packages which are installed already.
    #[must_use]
    pub fn with_installed(mut self, packages: Vec<LockedPackage>) -> Self {
        self.has_dependencies = true;
        self.installed.extend(packages);
        self
    }

    /// False if the command will say something that depends on packages which no name leads to.
    pub(super) fn is_answered_by(&self, part: &Release, notices: &Withdrawals) -> Result<bool> {
        // The error for an unknown name suggests similar ones.
        for spec in &self.specs {
            if !self.has_provider(spec, &part.packages)? {
                return Ok(false);
            }
        }

        // A takedown goes by a blob's hash, and the release may list that blob under any name.
        for LockedPackage { package, .. } in &self.installed {
            let mut spec = Spec::new(package.ecosystem.clone(), package.name.clone());
            spec.version = Some(package.version.clone());
            if notices.covers(package.sha256) || part.packages.explain_absence(&spec).is_some() {
                return Ok(false);
            }
        }

        // The notice about any package may say why an image is gone.
        let images = &part.snapshot.images;
        Ok(self.images.iter().all(|name| images.contains_key(name)))
    }

    fn has_provider(&self, spec: &Spec, set: &PackageSet) -> Result<bool> {
        for format in formats_meant_by(spec) {
            if let Some(provider) = set.best_provider(format, &spec.name)?
                && !self.may_replace(provider)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn may_replace(&self, released: &Package) -> bool {
        self.unreleased
            .iter()
            .any(|it| it.ecosystem == released.ecosystem && it.name == released.name)
    }
}

/// The ecosystem that a spec names, or else all of them.
pub(super) fn formats_meant_by(spec: &Spec) -> impl Iterator<Item = &'static dyn Format> {
    FORMATS.iter().copied().filter(|format| {
        let named = spec.ecosystem.as_ref();
        named.is_none_or(|ecosystem| ecosystem.as_str() == format.name())
    })
}
