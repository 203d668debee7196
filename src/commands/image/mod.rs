//! `oldstock image`.

mod build;
mod dos;
pub(super) mod fuzix;
mod outputs;
mod sources;
mod z88;

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use oldstock_client::{ImageBuilder, RecipeFiles};
use oldstock_formats::{PackageSet, Release, Wanted, decode_text, image_form, parse_recipe};
use oldstock_schemas::{
    Error, FileName, ImageLock, Progress, Recipe, Result, SnapshotImage, Stored,
};
use tracing::debug;

use self::build::{Build, OutputArgs, recipe_for_output};
use self::dos::DosCommand;
use self::fuzix::FuzixCommand;
use self::outputs::refuse_overlap;
use self::sources::PlainSources;
use self::z88::Z88Command;
use super::fetch::save;
use super::{read_lock, suggesting_a_mirror};
use crate::context::Context;
use crate::places::SourceArgs;

/// Build, download and verify disk and card images
#[derive(Args)]
pub(crate) struct Image {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Build a DOS floppy, hard disk or CD
    #[command(
        after_help = "Example:\n  oldstock image dos --from ~/packages -o games.img --media 720k dos/snake"
    )]
    Dos(DosCommand),
    /// Build a FUZIX filesystem or whole disk
    #[command(
        after_help = "Example:\n  oldstock image fuzix --from ~/FUZIX -o disk.img --select mini --disk 20m --place 2s=fuzix.bin"
    )]
    Fuzix(FuzixCommand),
    /// Combine Z88 cards and files on one card
    #[command(
        after_help = "Example:\n  oldstock image z88 --from ~/cards -o card.epr --card 128k pdrom camelforth"
    )]
    Z88(Z88Command),
    /// Build from a TOML recipe and write a lock; or from a lock, to the same bytes
    #[command(
        after_help = "Examples:\n  oldstock image build games.toml --from ~/packages\n  oldstock image build games.img.lock --from https://mirror.example"
    )]
    Build(BuildCommand),
    /// List the images of a release
    List(ListCommand),
    /// Download an image of a release, resuming and verifying
    #[command(
        after_help = "Example:\n  oldstock image get games.img --from https://mirror.example"
    )]
    Get(GetCommand),
    /// Build an image of a release again from its recipe, and compare
    #[command(
        after_help = "Example:\n  oldstock image verify games.img --from https://mirror.example\n\nFor a lock of your own, `oldstock image build LOCK` builds the image again and compares it with the lock."
    )]
    Verify(VerifyCommand),
}

impl Image {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        match self.action {
            Action::Dos(command) => command.run(context),
            Action::Fuzix(command) => command.run(context),
            Action::Z88(command) => command.run(context),
            Action::Build(command) => command.run(context),
            Action::List(command) => command.run(context),
            Action::Get(command) => command.run(context),
            Action::Verify(command) => command.run(context),
        }
    }
}

/// A recipe, and the file that it is from.
pub(super) struct RecipeFile<'a> {
    path: &'a Path,
    pub(super) recipe: Recipe,
}

impl<'a> RecipeFile<'a> {
    pub(super) fn read(path: &'a Path) -> Result<Self> {
        let bytes = fs_err::read(path)?;
        let recipe = parse_recipe(&bytes).map_err(|error| error.at(path.display()))?;
        Ok(Self { path, recipe })
    }

    /// The files that a recipe names lie beside it.
    pub(super) fn files(&self) -> RecipeFiles {
        RecipeFiles::In(self.folder().to_owned())
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(self.path)
    }

    /// The name that it gives, or else its own with the ending of that kind of image.
    pub(super) fn name(&self, packages: &PackageSet) -> Result<FileName> {
        let (ecosystem, _) = self.recipe.table()?;
        if let Some(name) = &self.recipe.name {
            return Ok(name.clone());
        }

        let usual_name = image_form(ecosystem, packages).map(|form| Path::new(form.file_name));
        let ending = usual_name.and_then(Path::extension).unwrap_or_default();
        let path = self.path.with_extension(ending);

        // A path with no name gives the empty one, which is refused like any other bad name.
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.parse()
            .map_err(|error: Error| error.hint("give the recipe a `name`"))
    }
}

#[derive(Args)]
struct BuildCommand {
    /// A recipe or a lock
    #[arg(value_name = "RECIPE|LOCK")]
    input: PathBuf,
    /// The image file [default: the recipe's name]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Where to write the lock [default: the image's name and .lock]
    #[arg(long, value_name = "FILE")]
    lock: Option<PathBuf>,
    #[command(flatten)]
    source: SourceArgs,
}

impl BuildCommand {
    fn run(self, context: &Context) -> Result<()> {
        // A lock is JSON, and no TOML file starts with a brace. A file that is not text at all is
        // left to the reader of recipes, which says so.
        let bytes = fs_err::read(&self.input)?;
        let is_lock = decode_text(&bytes).is_ok_and(|text| text.trim_start().starts_with('{'));
        debug!(input = ?self.input, is_lock, "building an image from a file");

        if is_lock {
            self.build_from_lock(context)
        } else {
            self.build_from_recipe(context)
        }
    }

    fn build_from_recipe(self, context: &Context) -> Result<()> {
        let mut file = RecipeFile::read(&self.input)?;
        if let Some(output) = &self.output {
            file.recipe = recipe_for_output(&file.recipe, output)?;
        }

        let output = match self.output {
            Some(output) => output,
            None => file.name(&PackageSet::default())?.as_str().into(),
        };
        let lock = self
            .lock
            .unwrap_or_else(|| output.with_added_extension("lock"));
        let out = OutputArgs {
            output,
            lock: Some(lock.clone()),
        };

        out.keep_apart_from(std::slice::from_ref(&self.input))?;
        out.keep_apart_from_recipe(&file.recipe, file.folder(), &self.source)?;

        let build = Build::from_recipe(&file.recipe, file.folder(), &self.source, context)?;
        build.write(&out, context)?;
        context.terminal.note(&format!("Wrote {}", lock.display()));
        Ok(())
    }

    fn build_from_lock(self, context: &Context) -> Result<()> {
        let lock: ImageLock = read_lock(&self.input)?;
        let file = RecipeFile {
            path: &self.input,
            recipe: lock.recipe.clone(),
        };

        let source = self.source.open_for_lock(context)?;
        let base = folder_of_files(&lock, file.folder());
        let built = ImageBuilder::new(&source, RecipeFiles::In(base.clone()))
            .rebuild(&lock)
            .map_err(|error| suggesting_a_mirror(error).at(self.input.display()))?;

        let output = match self.output.or_else(|| image_named_by_lock(&self.input)) {
            Some(output) => output,
            None => file.name(&PackageSet::default())?.as_str().into(),
        };
        let out = OutputArgs {
            output,
            lock: self.lock,
        };
        refuse_overlap(&[&out.output], std::slice::from_ref(&self.input))?;
        PlainSources::of(&self.source, context)?
            .require_replaceable(&out.output, &built.image.packages)?;
        out.check_name(&lock.recipe)?;
        out.write(&built, &base, None, context)
    }
}

/// Where a lock's files were when it was written; or else beside it, where they may have been copied.
fn folder_of_files(lock: &ImageLock, beside_lock: &Path) -> PathBuf {
    if let Some(way) = &lock.files_in {
        let folder = beside_lock.join(way);
        if lock.files.keys().any(|name| folder.join(name).exists()) {
            return folder;
        }
    }
    beside_lock.to_owned()
}

/// `games.img` for `games.img.lock`; `None` for a lock with one ending, such as `games.lock`.
fn image_named_by_lock(lock: &Path) -> Option<PathBuf> {
    let stem = Path::new(lock.file_stem()?);
    stem.extension()?;
    Some(stem.to_owned())
}

#[derive(Args)]
struct ListCommand {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: SourceArgs,
}

impl ListCommand {
    fn run(self, context: &Context) -> Result<()> {
        let (_, release) = self.source.open_part(context, &Wanted::default())?;
        let images = &release.snapshot.images;
        if self.json {
            return context.terminal.json(images);
        }

        let mut rows = Vec::new();
        for (name, image) in images {
            rows.push(vec![
                name.to_string(),
                image.blob.size.to_string(),
                image.blob.sha256.to_string(),
            ]);
        }
        context.terminal.table(&rows)
    }
}

fn find_image<'a>(release: &'a Release, name: &FileName) -> Result<&'a SnapshotImage> {
    if let Some(image) = release.snapshot.images.get(name) {
        return Ok(image);
    }
    if let Some(error) = release.withdrawn.error_for_image(name.as_str()) {
        return Err(error);
    }
    Err(Error::new(format!("this release has no image `{name}`")).hint("see `oldstock image list`"))
}

#[derive(Args)]
struct GetCommand {
    /// The image
    name: FileName,
    /// The file to write [default: its name]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    source: SourceArgs,
}

impl GetCommand {
    fn run(self, context: &Context) -> Result<()> {
        let (source, release) = self.source.open_part(context, &Wanted::image(&self.name))?;
        let image = find_image(&release, &self.name)?;

        let output = self.output.unwrap_or_else(|| self.name.as_str().into());
        save(&source, image.blob, &output)?;
        context.terminal.lines([output.display()])
    }
}

#[derive(Args)]
struct VerifyCommand {
    /// The image
    name: FileName,
    #[command(flatten)]
    source: SourceArgs,
}

impl VerifyCommand {
    fn run(self, context: &Context) -> Result<()> {
        let name = &self.name;
        let (source, release) = self.source.open_part(context, &Wanted::image(name))?;
        let image = find_image(&release, name)?;
        let Some(lock_blob) = image.lock else {
            let cause = format!("{name} was added ready-made, so it has no recipe");
            return Err(Error::new(cause).hint("`oldstock image get` checks its hash"));
        };

        // The recipe is the publisher's, so it must not get to read this machine's files.
        let lock = ImageLock::from_json(&source.read(lock_blob)?)?;
        let built = ImageBuilder::new(&source, RecipeFiles::Refused).rebuild(&lock)?;

        let rebuilt = built.lock()?.output;
        if rebuilt != image.blob {
            let cause = format!(
                "its recipe gives {}, but the published image is {}",
                rebuilt.sha256, image.blob.sha256
            );
            return Err(Error::new(cause).at(name));
        }
        context.terminal.lines([format!(
            "{name}: its recipe gives the published bytes, {}",
            rebuilt.sha256
        )])
    }
}
