//! `install FILE`: packages that are named by their path, while what they need comes from the source.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use oldstock_client::{Address, Source, Target};
use oldstock_formats::{PackageFilter, PackageSet, Release, Wanted, ecosystems};
use oldstock_schemas::{Error, Package, ReleaseRef, Result, Spec};

use crate::context::Context;
use crate::places::{SourceArgs, add_mirror, is_package_file};

/// An argument of `install`.
#[derive(Clone)]
pub(super) enum SpecOrPath {
    Spec(Spec),
    Path(PathBuf),
}

impl FromStr for SpecOrPath {
    type Err = Error;

    /// `hello` and `tcl/mime` stay specs even where a file or folder has that name.
    fn from_str(text: &str) -> Result<Self> {
        if text.contains("://") {
            return Err(Error::new("it is an address")
                .hint("name it with --from, and then the packages to install"));
        }

        let path = Path::new(text);
        let is_written_as_path = path.is_absolute() || text.starts_with('.');
        if is_written_as_path || (path.extension().is_some() && path.is_file()) {
            return Ok(Self::Path(path.to_owned()));
        }

        // A file that is missing from a folder that exists is best reported as such.
        let is_file_in_folder =
            path.extension().is_some() && path.parent().is_some_and(Path::is_dir);
        let may_be_path = path.exists() || is_file_in_folder;
        match text.parse::<Spec>() {
            Ok(spec) if has_known_ecosystem(&spec) || !may_be_path => Ok(Self::Spec(spec)),
            Err(error) if !may_be_path => Err(error),
            _ => Ok(Self::Path(path.to_owned())),
        }
    }
}

/// Reads an argument of a command that takes no paths, and says what to do with one.
pub(super) fn parse_spec_not_path(text: &str) -> Result<Spec> {
    let parsed = text.parse::<Spec>();
    let may_be_name = parsed.as_ref().is_ok_and(has_known_ecosystem) && !is_package_file(text);
    if may_be_name || !Path::new(text).exists() {
        return parsed;
    }

    Err(
        Error::new("it is a path, and an image takes packages by name").hint(
            "release it with `oldstock add --publish PATH`, or name its folder with --from; \
         --file copies a file as it is",
        ),
    )
}

fn has_known_ecosystem(spec: &Spec) -> bool {
    let ecosystem = spec.ecosystem.as_ref();
    ecosystem.is_none_or(|ecosystem| ecosystems().contains(ecosystem))
}

/// What an install chooses from, and what it is asked for.
pub(super) struct Selection {
    pub(super) source: Source,
    /// Its packages include those of the paths, in the place of any that have their names.
    pub(super) release: Release,
    pub(super) specs: Vec<Spec>,
    pub(super) has_paths: bool,
    from_paths: PackageSet,
    /// What the release has been read for.
    wanted: Wanted,
}

impl Selection {
    pub(super) fn open(
        arguments: &[SpecOrPath],
        source_args: &SourceArgs,
        context: &Context,
    ) -> Result<Self> {
        let mut specs = Vec::new();
        let mut from_paths = Vec::new();
        let mut last_path = None;
        for argument in arguments {
            match argument {
                SpecOrPath::Spec(spec) => specs.push(spec.clone()),
                SpecOrPath::Path(path) => {
                    let (source, release) = open_path(path, source_args, context)?;
                    from_paths.extend_from_slice(release.packages.all());
                    last_path = Some((source, release));
                }
            }
        }

        let has_paths = last_path.is_some();
        let has_dependencies = from_paths.iter().any(|it| !it.requires.is_empty());
        let needs_source = !specs.is_empty() || (has_dependencies && source_args.has_source()?);
        let wanted = Wanted::resolved_for(&specs).with_unreleased(&from_paths);
        let (source, mut release) = match last_path {
            Some(opened) if !needs_source => opened,
            _ => source_args.open_part(context, &wanted)?,
        };

        let from_paths = PackageSet::new(from_paths);
        if has_paths {
            let newest = from_paths.newest_filtered(&PackageFilter::default())?;
            specs.extend(newest.into_iter().map(spec_of));
            release.packages.replace_names(from_paths.clone());
        }
        Ok(Self {
            source,
            release,
            specs,
            has_paths,
            from_paths,
            wanted,
        })
    }

    /// Where only a part of the release has been read, adds what bears on the packages that a folder has already.
    pub(super) fn cover(mut self, target: &Target, source_args: &SourceArgs) -> Result<Self> {
        if !self.release.is_part() {
            return Ok(self);
        }

        let release = match target.packages_bearing_on(&self.release) {
            Ok(installed) if installed.is_empty() => return Ok(self),
            Ok(installed) => {
                self.wanted = self.wanted.with_installed(installed);
                self.source.other_part(&self.release, &self.wanted)?
            }
            // The plan fails with this too, if it touches that ecosystem.
            Err(error) => {
                tracing::debug!(error = ?error.summary(), "cannot tell what is installed");
                self.source.whole_of(&self.release)?
            }
        };
        self.release = source_args.explaining_unpublished(release)?;
        if self.has_paths {
            self.release.packages.replace_names(self.from_paths.clone());
        }
        Ok(self)
    }
}

/// Reads the packages at a path into the cache, where any source finds them.
fn open_path(
    path: &Path,
    source_args: &SourceArgs,
    context: &Context,
) -> Result<(Source, Release)> {
    let address = Address::of_path(path);
    if !matches!(address, Address::Plain(_)) {
        return Err(Error::new("it holds a whole release")
            .at(path.display())
            .hint("name it with --from, and then the packages to install"));
    }

    let mut source = source_args.source_with_no_mirrors(context)?;
    let bad_packages = add_mirror(&mut source, address, context)?;
    Error::all(bad_packages.into_iter().map(|bad| bad.error).collect())?;

    let release = source.release(&ReleaseRef::default())?;
    source.fetch_packages(release.packages.all())?;
    Ok((source, release))
}

fn spec_of(package: &Package) -> Spec {
    let mut spec = Spec::new(package.ecosystem.clone(), package.name.clone());
    if !package.version.as_str().is_empty() {
        spec.version = Some(package.version.clone());
    }
    spec
}
