//! Building an image from a recipe, and writing it out: what the `image` commands share.

use std::path::{Path, PathBuf};

use clap::Args;
use oldstock_client::{Address, BuiltImage, ImageBuilder, RecipeFiles, write_image};
use oldstock_formats::{Release, Wanted, check_image_name, recipe_for_file};
use oldstock_schemas::{Ecosystem, Progress, Recipe, Result, Sha256, Spec, Stored, Table};
use serde::{Deserialize, Serialize};
use tracing::debug;

use super::outputs::{added_by, refuse_overlap, refuse_to_replace_own_file, way_from_lock};
use super::sources::PlainSources;
use crate::commands::{require_place_for_lock, write_file};
use crate::context::Context;
use crate::places::SourceArgs;

#[derive(Args)]
pub(super) struct OutputArgs {
    /// The image file
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: PathBuf,
    /// Also write a lock from which `image build` makes the same bytes
    #[arg(long, value_name = "FILE")]
    pub(super) lock: Option<PathBuf>,
}

/// The recipe, with the settings that the name of the file to be written implies.
pub(super) fn recipe_for_output(recipe: &Recipe, output: &Path) -> Result<Recipe> {
    match output.file_name() {
        Some(name) => recipe_for_file(recipe, &name.to_string_lossy()),
        None => Ok(recipe.clone()),
    }
}

impl OutputArgs {
    /// Fails if writing would destroy one of `inputs`, or put the lock in the image's place.
    pub(super) fn keep_apart_from(&self, inputs: &[PathBuf]) -> Result<()> {
        let mut outputs = vec![self.output.as_path()];
        outputs.extend(self.lock.as_deref());
        refuse_overlap(&outputs, inputs)?;

        match &self.lock {
            Some(lock) => require_place_for_lock(lock),
            None => Ok(()),
        }
    }

    /// Fails if the image's name would pass it off as something that the recipe does not make.
    pub(super) fn check_name(&self, recipe: &Recipe) -> Result<()> {
        let Some(name) = self.output.file_name() else {
            return Ok(());
        };
        check_image_name(recipe, &name.to_string_lossy())
            .map_err(|error| error.at(self.output.display()))
    }

    /// Keeps the outputs apart from all that is known to be read before a recipe in `base` is built.
    pub(super) fn keep_apart_from_recipe(
        &self,
        recipe: &Recipe,
        base: &Path,
        source: &SourceArgs,
    ) -> Result<()> {
        let mut inputs = added_by(recipe, base)?;
        for address in &source.from {
            if let Address::Plain(path) | Address::Bundle(path) = address
                && !path.is_dir()
            {
                inputs.push(path.clone());
            }
        }
        self.keep_apart_from(&inputs)
    }

    /// Writes the image, and its lock if one is asked for. The lock notes `snapshot`.
    ///
    /// The files that the recipe names were read from `base`.
    pub(super) fn write(
        &self,
        built: &BuiltImage,
        base: &Path,
        snapshot: Option<Sha256>,
        context: &Context,
    ) -> Result<()> {
        let read: Vec<PathBuf> = built.files.keys().map(|name| base.join(name)).collect();
        self.keep_apart_from(&read)?;
        refuse_to_replace_own_file(&self.output, &built.image)?;

        let image = &built.image;
        write_image(image, &self.output)?;

        if let Some(path) = &self.lock {
            let mut lock = built.lock()?;
            lock.snapshot = snapshot;
            if !lock.files.is_empty() {
                lock.files_in = way_from_lock(path, base)?;
            }
            write_file(path, &lock.to_pretty_json()?)?;
            debug!(?path, "wrote an image's lock");
        }

        let used: u64 = image.usage.iter().map(|usage| usage.bytes).sum();
        let mut percent = used * 100 / image.capacity.max(1);
        if used > 0 {
            // "0% full" would read as if nothing had been put on it.
            percent = percent.max(1);
        }
        context.terminal.note(&format!(
            "Wrote {}: {} bytes, {percent}% full",
            self.output.display(),
            image.size()
        ));
        Ok(())
    }
}

/// The field in which the recipes of several ecosystems name their packages.
#[derive(Deserialize)]
struct NamedPackages {
    packages: Option<Vec<Spec>>,
}

/// In a recipe, a spec means a package of the image's own ecosystem.
fn wanted_for(ecosystem: &Ecosystem, mut specs: Vec<Spec>) -> Wanted {
    for spec in &mut specs {
        spec.ecosystem.get_or_insert_with(|| ecosystem.clone());
    }
    Wanted::resolved_for(&specs)
}

/// An image, and the release that it was built from.
pub(super) struct Build {
    pub(super) built: BuiltImage,
    pub(super) release: Release,
    /// The recipe, with the settings that its `name` implies.
    recipe: Recipe,
    /// The folder from which the files that the recipe names were read.
    base: PathBuf,
    plain_sources: PlainSources,
}

impl Build {
    pub(super) fn from_recipe(
        recipe: &Recipe,
        base: &Path,
        source: &SourceArgs,
        context: &Context,
    ) -> Result<Self> {
        let plain_sources = PlainSources::of(source, context)?;

        let (ecosystem, table) = recipe.table()?;
        let NamedPackages { packages } = table.parse()?;
        let (source, release) = match packages {
            Some(specs) => source.open_part(context, &wanted_for(ecosystem, specs))?,
            // A recipe that lists no packages, such as FUZIX's, chooses from all that there are.
            // One that could not be read would then change the image without anyone noticing.
            None => source.open(context, Some(ecosystem))?,
        };

        let files = RecipeFiles::In(base.to_owned());
        let built = ImageBuilder::new(&source, files).build_from_release(recipe, &release)?;
        for note in &built.image.notes {
            context.terminal.note(note);
        }
        for warning in &built.image.warnings {
            context.terminal.warn(warning);
        }

        let recipe = match &recipe.name {
            Some(name) => recipe_for_file(recipe, name.as_str())?,
            None => recipe.clone(),
        };
        Ok(Self {
            built,
            release,
            recipe,
            base: base.to_owned(),
            plain_sources,
        })
    }

    /// The flags stand for a recipe in the current folder.
    pub(super) fn from_flags(
        ecosystem: &str,
        flags: &impl Serialize,
        out: &OutputArgs,
        source: &SourceArgs,
        context: &Context,
    ) -> Result<Self> {
        let recipe = Recipe::new(ecosystem.parse()?, Table::of(flags)?);
        let recipe = recipe_for_output(&recipe, &out.output)?;

        let base = Path::new("");
        out.keep_apart_from_recipe(&recipe, base, source)?;
        Self::from_recipe(&recipe, base, source, context)
    }

    /// Fails if the image must not be written to `out`.
    pub(super) fn check(&self, out: &OutputArgs) -> Result<()> {
        let packages = &self.built.image.packages;
        self.plain_sources
            .require_replaceable(&out.output, packages)?;
        out.check_name(&self.recipe)
    }

    /// Fails if a package in the image was read from `file`, which it lists under the name of `stored_as`.
    pub(super) fn refuse_to_replace_package(&self, file: &Path, stored_as: &Path) -> Result<()> {
        let packages = &self.built.image.packages;
        self.plain_sources
            .refuse_to_replace_package(file, stored_as, packages)
    }

    pub(super) fn write(&self, out: &OutputArgs, context: &Context) -> Result<()> {
        self.check(out)?;
        out.write(
            &self.built,
            &self.base,
            Some(self.release.blob.sha256),
            context,
        )
    }
}
