//! Building an image from a recipe, and writing it out: what the `image` commands share.

use std::path::{Path, PathBuf};

use clap::Args;
use oldstock_client::{BuiltImage, ImageBuilder, RecipeFiles, write_image};
use oldstock_formats::{Release, recipe_for_file};
use oldstock_schemas::{Progress, Recipe, Result, Sha256, Stored, Table};
use serde::Serialize;
use tracing::debug;

use crate::commands::write_file;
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
    /// Writes the image, and its lock if one is asked for. The lock notes `snapshot`.
    pub(super) fn write(
        &self,
        built: &BuiltImage,
        snapshot: Option<Sha256>,
        context: &Context,
    ) -> Result<()> {
        let image = &built.image;
        write_image(image, &self.output)?;

        if let Some(path) = &self.lock {
            let mut lock = built.lock()?;
            lock.snapshot = snapshot;
            write_file(path, &lock.to_pretty_json()?)?;
            debug!(?path, "wrote an image's lock");
        }

        let used: u64 = image.usage.iter().map(|usage| usage.bytes).sum();
        let percent = used * 100 / image.capacity.max(1);
        context.terminal.note(&format!(
            "Wrote {}: {} bytes, {percent}% full",
            self.output.display(),
            image.size()
        ));
        Ok(())
    }
}

/// An image, and the release that it was built from.
pub(super) struct Build {
    pub(super) built: BuiltImage,
    pub(super) release: Release,
}

impl Build {
    pub(super) fn from_recipe(
        recipe: &Recipe,
        files: RecipeFiles,
        source: &SourceArgs,
        context: &Context,
    ) -> Result<Self> {
        // A recipe that lists no packages, such as FUZIX's, chooses from all that there are.
        // One that could not be read would then change the image without anyone noticing.
        let (ecosystem, table) = recipe.table()?;
        let fields: serde_json::Value = table.parse()?;
        let needed_whole = match fields.get("packages") {
            Some(_) => None,
            None => Some(ecosystem),
        };
        let (source, release) = source.open(context, needed_whole)?;

        let built = ImageBuilder::new(&source, files).build(recipe, &release.packages)?;
        for note in &built.image.notes {
            context.terminal.note(note);
        }
        for warning in &built.image.warnings {
            context.terminal.warn(warning);
        }
        Ok(Self { built, release })
    }

    /// The flags stand for a recipe in the current folder.
    pub(super) fn from_flags(
        ecosystem: &str,
        flags: &impl Serialize,
        source: &SourceArgs,
        context: &Context,
    ) -> Result<Self> {
        let recipe = Recipe::new(ecosystem.parse()?, Table::of(flags)?);
        Self::from_recipe(&recipe, RecipeFiles::In(PathBuf::new()), source, context)
    }

    pub(super) fn write(&self, out: &OutputArgs, context: &Context) -> Result<()> {
        out.write(&self.built, Some(self.release.blob.sha256), context)
    }
}
