//! `oldstock fetch`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;
use oldstock_client::Source;
use oldstock_formats::{PackageSet, file_name_of};
use oldstock_schemas::{BlobRef, Error, Result, Spec, Variant};
use oldstock_storage::{Durability, write_atomic};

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
    /// Overwrite a file that has other content
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    source: SourceArgs,
}

impl Fetch {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let (source, release) = self.source.open(context, None)?;

        let mut files = BTreeMap::new();
        for spec in &self.specs {
            let (path, blob) = self.choose(&release.packages, spec)?;
            let is_wanted_twice = files
                .insert(path.clone(), blob)
                .is_some_and(|other| other != blob);
            if is_wanted_twice || (!self.force && has_other_content(&path, blob)?) {
                return Err(Error::new("a file with other content has this name")
                    .at(path.display())
                    .hint("choose another folder with -o, or overwrite it with --force"));
            }
        }

        source.fetch(files.values().copied())?;
        for (path, blob) in &files {
            save(&source, *blob, path)?;
        }
        context
            .terminal
            .lines(files.keys().map(|path| path.display()))
    }

    /// The blob that a spec means, and the file to save it as.
    fn choose(&self, set: &PackageSet, spec: &Spec) -> Result<(PathBuf, BlobRef)> {
        let mut builds = set.select_variant(spec, self.variant.as_ref())?;
        let package = builds[0];
        builds.retain(|build| build.version == package.version);
        if builds.iter().any(|other| other.variant != package.variant) {
            return Err(Error::new(format!("`{spec}` has several variants"))
                .hint("choose one with --variant; `oldstock show` lists them"));
        }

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
