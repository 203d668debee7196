//! `oldstock image`.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use oldstock_client::{BuiltImage, ImageBuilder, RecipeFiles, write_image};
use oldstock_formats::{
    PackageSet, Release, decode_text, image_form, parse_recipe, z88_bank_set, z88_romupdate,
};
use oldstock_schemas::{
    BlobRef, Error, FileName, ImageLock, Progress, Recipe, Result, SnapshotImage, Stored, Table,
};
use serde::Serialize;

use super::browse::save;
use super::image_recipe::{DosImage, FuzixImage, Z88Image};
use super::{read_lock, write_file};
use crate::cli::Context;
use crate::places::SourceArgs;

/// Build, download and verify disk and card images
#[derive(Args)]
pub(crate) struct Image {
    #[command(subcommand)]
    action: Action,
}

#[derive(Args)]
struct OutputArgs {
    /// The image file
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Also write a lock from which `image build` makes the same bytes
    #[arg(long, value_name = "FILE")]
    lock: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Action {
    /// Build a DOS floppy, hard disk or CD
    #[command(
        after_help = "Example:\n  oldstock image dos --from ~/packages -o games.img --media 720k dos/snake"
    )]
    Dos {
        #[command(flatten)]
        out: OutputArgs,
        #[command(flatten)]
        recipe: DosImage,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// Build a FUZIX filesystem or whole disk
    #[command(
        after_help = "Example:\n  oldstock image fuzix --from ~/FUZIX -o disk.img --select mini --disk 20m --place 2s=fuzix.bin"
    )]
    Fuzix {
        #[command(flatten)]
        out: OutputArgs,
        /// Print why each package is in or out
        #[arg(long)]
        explain: bool,
        #[command(flatten)]
        recipe: FuzixImage,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// Combine Z88 cards and files on one card
    #[command(
        after_help = "Example:\n  oldstock image z88 --from ~/cards -o card.epr --card 128k pdrom camelforth"
    )]
    Z88 {
        #[command(flatten)]
        out: OutputArgs,
        /// Also write the card as a bank set, beside the image
        #[arg(long)]
        banks: bool,
        /// Also write the bank set, and a romupdate.cfg for it
        #[arg(long)]
        romupdate: bool,
        #[command(flatten)]
        recipe: Z88Image,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// Build from a TOML recipe and write a lock; or from a lock, to the same bytes
    #[command(
        after_help = "Examples:\n  oldstock image build games.toml --from ~/packages\n  oldstock image build games.img.lock --from https://mirror.example"
    )]
    Build {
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
    },
    /// List the images of a release
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// Download an image of a release, resuming and verifying
    #[command(
        after_help = "Example:\n  oldstock image get games.img --from https://mirror.example"
    )]
    Get {
        /// The image
        name: FileName,
        /// The file to write [default: its name]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// Build an image of a release again from its recipe, and compare
    Verify {
        /// The image
        name: FileName,
        #[command(flatten)]
        source: SourceArgs,
    },
}

pub(super) struct RecipeFile<'a> {
    path: &'a Path,
    pub(super) recipe: Recipe,
}

impl<'a> RecipeFile<'a> {
    pub(super) fn read(path: &'a Path) -> Result<Self> {
        Ok(Self {
            path,
            recipe: parse_recipe(&fs_err::read(path)?).map_err(|error| error.at(path.display()))?,
        })
    }

    pub(super) fn files(&self) -> RecipeFiles {
        RecipeFiles::In(self.path.parent().unwrap_or(self.path).to_owned())
    }

    /// The name that it gives, or else its own with the ending of that kind of image.
    pub(super) fn name(&self, packages: &PackageSet) -> Result<FileName> {
        let usual = image_form(self.recipe.table()?.0, packages)
            .and_then(|form| Path::new(form.file_name).extension());
        let own = || {
            self.path
                .with_extension(usual.unwrap_or_default())
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .parse()
        };
        self.recipe
            .name
            .clone()
            .map_or_else(own, Ok)
            .map_err(|error: Error| error.hint("give the recipe a `name`"))
    }
}

/// Builds from a release. A FUZIX image is chosen from all packages, so none of them may be missing.
fn build(
    recipe: &Recipe,
    files: RecipeFiles,
    source: &SourceArgs,
    context: &Context,
) -> Result<(BuiltImage, Release)> {
    let (ecosystem, table) = recipe.table()?;
    let names_its_packages = table
        .parse::<serde_json::Value>()?
        .get("packages")
        .is_some();
    let (source, release) =
        source.open(context, Some(ecosystem).filter(|_| !names_its_packages))?;
    let built = ImageBuilder::new(&source, files).build(recipe, &release.packages)?;
    built
        .image
        .warnings
        .iter()
        .for_each(|warning| context.terminal.warn(warning));
    Ok((built, release))
}

impl OutputArgs {
    fn write(
        &self,
        built: &BuiltImage,
        release: Option<&Release>,
        context: &Context,
    ) -> Result<()> {
        write_image(&built.image, &self.output)?;
        if let Some(path) = &self.lock {
            let mut lock = built.lock()?;
            lock.snapshot = release.map(|release| release.blob.sha256);
            write_file(path, &lock.to_pretty_json()?)?;
        }
        let used = built
            .image
            .usage
            .iter()
            .map(|usage| usage.bytes)
            .sum::<u64>()
            * 100
            / built.image.capacity.max(1);
        context.terminal.note(&format!(
            "Wrote {}: {} bytes, {used}% full",
            self.output.display(),
            built.image.size()
        ));
        Ok(())
    }
}

fn from_flags(
    kind: &str,
    flags: &impl Serialize,
    source: &SourceArgs,
    context: &Context,
) -> Result<(BuiltImage, Release)> {
    build(
        &Recipe::new(kind.parse()?, Table::of(flags)?),
        RecipeFiles::In(PathBuf::new()),
        source,
        context,
    )
}

fn from_file(
    input: &Path,
    output: Option<PathBuf>,
    lock: Option<PathBuf>,
    source: &SourceArgs,
    context: &Context,
) -> Result<()> {
    if decode_text(&fs_err::read(input)?).is_ok_and(|text| text.trim_start().starts_with('{')) {
        let locked: ImageLock = read_lock(input)?;
        let file = RecipeFile {
            path: input,
            recipe: locked.recipe.clone(),
        };
        let built = ImageBuilder::new(&source.open_for_lock(context)?, file.files())
            .rebuild(&locked)
            .map_err(|error| error.at(input.display()))?;
        let by_lock = input
            .file_stem()
            .filter(|stem| Path::new(stem).extension().is_some())
            .map(PathBuf::from);
        let output = output.or(by_lock).map_or_else(
            || {
                file.name(&PackageSet::default())
                    .map(|name| name.as_str().into())
            },
            Ok,
        )?;
        return OutputArgs { output, lock }.write(&built, None, context);
    }
    let file = RecipeFile::read(input)?;
    let (built, release) = build(&file.recipe, file.files(), source, context)?;
    let output: PathBuf = output.map_or_else(
        || {
            file.name(&release.packages)
                .map(|name| name.as_str().into())
        },
        Ok,
    )?;
    let lock = lock.unwrap_or_else(|| output.with_added_extension("lock"));
    OutputArgs {
        output,
        lock: Some(lock.clone()),
    }
    .write(&built, Some(&release), context)?;
    context.terminal.note(&format!("Wrote {}", lock.display()));
    Ok(())
}

fn find<'a>(release: &'a Release, name: &FileName) -> Result<&'a SnapshotImage> {
    release.snapshot.images.get(name).ok_or_else(|| {
        Error::new(format!("this release has no image `{name}`")).hint("see `oldstock image list`")
    })
}

impl Image {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        match self.action {
            Action::Dos {
                out,
                recipe,
                source,
            } => from_flags("dos", &recipe, &source, context)
                .and_then(|(built, release)| out.write(&built, Some(&release), context)),
            Action::Fuzix {
                out,
                explain,
                recipe,
                source,
            } => {
                let (built, release) = from_flags("fuzix", &recipe, &source, context)?;
                let rows: Vec<Vec<String>> = built
                    .image
                    .explanation
                    .iter()
                    .filter(|_| explain)
                    .map(|line| line.split('\t').map(str::to_owned).collect())
                    .collect();
                context
                    .terminal
                    .table(&rows)
                    .and_then(|()| out.write(&built, Some(&release), context))
            }
            Action::Z88 {
                out,
                banks,
                romupdate,
                recipe,
                source,
            } => {
                let (built, release) = from_flags("z88", &recipe, &source, context)?;
                let (card, stem) = (
                    built.image.to_vec(),
                    out.output.file_stem().unwrap_or_default().to_string_lossy(),
                );
                let (config, mut files) = (
                    romupdate.then(|| z88_romupdate(&card, &stem)).transpose()?,
                    Vec::new(),
                );
                if banks || romupdate {
                    files = z88_bank_set(&card, &stem)?;
                    // A bank left over from an earlier card would be read as part of this one.
                    (0..64).try_for_each(|bank| {
                        oldstock_storage::remove_file(
                            &out.output.with_file_name(format!("{stem}.{bank}")),
                        )
                    })?;
                }
                files.extend(
                    config
                        .iter()
                        .map(|config| ("romupdate.cfg".to_owned(), config.as_bytes())),
                );
                out.write(&built, Some(&release), context)?;
                files.iter().try_for_each(|(name, bytes)| {
                    write_file(&out.output.with_file_name(name), bytes)
                })
            }
            Action::Build {
                input,
                output,
                lock,
                source,
            } => from_file(&input, output, lock, &source, context),
            Action::List { json, source } => {
                let images = source.open(context, None)?.1.snapshot.images;
                let rows = images.iter().map(|(name, image)| {
                    vec![
                        name.to_string(),
                        image.blob.size.to_string(),
                        image.blob.sha256.to_string(),
                    ]
                });
                if json {
                    context.terminal.json(&images)
                } else {
                    context.terminal.table(&rows.collect::<Vec<_>>())
                }
            }
            Action::Get {
                name,
                output,
                source,
            } => {
                let ((source, release), output) = (
                    source.open(context, None)?,
                    output.unwrap_or_else(|| name.as_str().into()),
                );
                save(&source, find(&release, &name)?.blob, &output)?;
                context.terminal.lines([output.display()])
            }
            Action::Verify { name, source } => {
                let (source, release) = source.open(context, None)?;
                let image = find(&release, &name)?;
                let lock = image.lock.ok_or_else(|| {
                    Error::new(format!("{name} was added ready-made, so it has no recipe"))
                        .hint("`oldstock image get` checks its hash")
                })?;
                let rebuilt: BlobRef = ImageBuilder::new(&source, RecipeFiles::Refused)
                    .rebuild(&ImageLock::from_json(&source.read(lock)?)?)?
                    .lock()?
                    .output;
                if rebuilt != image.blob {
                    return Err(Error::new(format!(
                        "its recipe gives {}, but the published image is {}",
                        rebuilt.sha256, image.blob.sha256
                    ))
                    .at(&name));
                }
                context.terminal.lines([format!(
                    "{name}: its recipe gives the published bytes, {}",
                    rebuilt.sha256
                )])
            }
        }
    }
}
