//! `oldstock fetch`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;
use oldstock_client::Source;
use oldstock_formats::{PackageSet, Wanted, file_name_of, z88_card, z88_card_name};
use oldstock_schemas::{BlobRef, Error, Package, Result, Spec, Variant};
use oldstock_storage::{Durability, write_atomic};

use super::write_file;
use crate::context::Context;
use crate::places::SourceArgs;

/// The role of the attachment that holds a package's source code.
const SOURCES: &str = "sources";

/// Copies a verified blob to a file.
pub(super) fn save(source: &Source, blob: BlobRef, path: &Path) -> Result<()> {
    let mut content = source.open(blob)?;
    write_atomic(path, Durability::Synced, |file| {
        std::io::copy(content.file_mut(), file.file_mut())?;
        Ok(())
    })
}

/// Download packages as they are stored, and print their paths
#[derive(Args)]
#[command(
    after_help = "Example:\n  oldstock fetch --from http://127.0.0.1:8088 -o downloads dos/keyb"
)]
pub(crate) struct Fetch {
    /// The packages
    #[arg(required = true, value_name = "SPEC")]
    specs: Vec<Spec>,
    /// The folder to save into
    #[arg(short, long, alias = "into", value_name = "DIR", default_value = ".")]
    output: PathBuf,
    /// Which variant, where there are several
    #[arg(long, value_name = "V")]
    variant: Option<Variant>,
    /// Fetch the source archive that goes with each instead
    #[arg(long)]
    sources: bool,
    /// Save each Z88 package as a card, NAME.epr, instead of as a tar
    #[arg(long, conflicts_with = "sources")]
    epr: bool,
    /// Overwrite a file that has other content
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    source: SourceArgs,
}

impl Fetch {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let wanted = Wanted::selected_by(&self.specs);
        let (source, release) = self.source.open_part(context, &wanted)?;
        let paths = if self.epr {
            self.fetch_cards(&source, &release.packages)?
        } else {
            self.fetch_blobs(&source, &release.packages, context)?
        };
        context
            .terminal
            .lines(paths.iter().map(|path| path.display()))
    }

    fn fetch_blobs(
        &self,
        source: &Source,
        set: &PackageSet,
        context: &Context,
    ) -> Result<Vec<PathBuf>> {
        let mut files = BTreeMap::new();
        let mut has_card = false;
        for spec in &self.specs {
            let builds = self.builds_of(set, spec)?;
            let (path, blob) = self.stored_file(&builds)?;
            self.claim(&mut files, path, blob)?;
            has_card |= z88_card_name(builds[0]).is_some();
        }

        source.fetch(files.values().copied())?;
        for (path, blob) in &files {
            save(source, *blob, path)?;
        }

        if has_card {
            context.note("A Z88 package is stored as a tar; --epr fetches it as a card");
        }
        Ok(files.into_keys().collect())
    }

    fn fetch_cards(&self, source: &Source, set: &PackageSet) -> Result<Vec<PathBuf>> {
        let mut files = BTreeMap::new();
        let mut cards = Vec::new();
        for spec in &self.specs {
            let package = self.builds_of(set, spec)?[0];
            let Some(name) = z88_card_name(package) else {
                return Err(Error::new(format!(
                    "{package} is not a Z88 package, so it has no card"
                ))
                .hint("fetch it without --epr"));
            };
            let card = z88_card(&source.read(package.blob())?, source.limits())
                .map_err(|error| error.at(package))?
                .ok_or_else(|| Error::new("its blob holds no card").at(package))?;

            let path = self.output.join(name);
            self.claim(&mut files, path.clone(), BlobRef::of(&card))?;
            cards.push((path, card));
        }

        for (path, card) in &cards {
            write_file(path, card)?;
        }
        Ok(files.into_keys().collect())
    }

    /// Adds a file to those that will be written, unless that would lose other content.
    fn claim(
        &self,
        files: &mut BTreeMap<PathBuf, BlobRef>,
        path: PathBuf,
        content: BlobRef,
    ) -> Result<()> {
        let is_wanted_twice = files.get(&path).is_some_and(|other| *other != content);
        if is_wanted_twice || (!self.force && has_other_content(&path, content)?) {
            return Err(Error::new("a file with other content has this name")
                .at(path.display())
                .hint("choose another folder with -o, or overwrite it with --force"));
        }

        files.insert(path, content);
        Ok(())
    }

    /// The builds of the version that a spec means, best first. There is at least one.
    fn builds_of<'a>(&self, set: &'a PackageSet, spec: &Spec) -> Result<Vec<&'a Package>> {
        let mut builds = set.select_variant(spec, self.variant.as_ref())?;
        let package = builds[0];
        builds.retain(|build| build.version == package.version);
        if builds.iter().any(|other| other.variant != package.variant) {
            return Err(Error::new(format!("`{spec}` has several variants"))
                .hint("choose one with --variant; `oldstock show` lists them"));
        }
        Ok(builds)
    }

    /// The blob that is asked for, and the file to save it as.
    fn stored_file(&self, builds: &[&Package]) -> Result<(PathBuf, BlobRef)> {
        let package = builds[0];
        let name = file_name_of(package);
        if !self.sources {
            return Ok((self.output.join(name), package.blob()));
        }
        let Some(sources) = builds
            .iter()
            .find_map(|build| build.attachments.get(SOURCES))
        else {
            return Err(Error::new(format!("{package} has no source archive")));
        };
        Ok((self.output.join(name.replacen('.', "-src.", 1)), *sources))
    }
}

/// Whether a file is there that is not `blob`. One that cannot be read is an error, since it might be.
fn has_other_content(path: &Path, blob: BlobRef) -> Result<bool> {
    match fs_err::File::open(path) {
        Ok(file) => Ok(BlobRef::of_reader(file)? != blob),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error.into()),
    }
}
