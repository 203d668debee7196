//! Looking into packages and images, and making a DOS package.

use std::io::{BufReader, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use oldstock_client::{Address, Home, Source, SourceOptions};
use oldstock_formats::{Extract, Inspection, Tree, inspect_image, pack_dos};
use oldstock_indexer::{Input, check};
use oldstock_schemas::{Error, Progress, RelPath, ReleaseRef, Result, printable};
use oldstock_storage::{Folder, create_file, create_folders};
use serde_json::json;

use super::browse::describe;
use super::write_file;
use crate::cli::Context;
use crate::places::add_mirror;
use crate::terminal::count;

/// Writes into a folder that was empty, where no link can be waiting.
struct Extraction<'a>(&'a Path);

impl Extract for Extraction<'_> {
    fn folder(&mut self, path: &RelPath) -> Result<()> {
        create_folders(&path.under(self.0), 0o755)
    }

    fn file(&mut self, path: &RelPath, content: &[u8], mode: u16) -> Result<()> {
        self.folder(&path.parent().unwrap_or_default())?;
        if path.under(self.0).exists() {
            return Err(
                Error::new(format!("two files would be called `{path}` here")).at(self.0.display()),
            );
        }
        Ok(create_file(&path.under(self.0), mode.into())?.write_all(content)?)
    }
}

/// List and check any package, disk image or card image
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock inspect card.epr\n  oldstock inspect fuzix.dsk --extract root"
)]
pub(crate) struct Inspect {
    /// The package or image
    file: PathBuf,
    /// Copy its files into this new or empty folder
    #[arg(long, value_name = "DIR")]
    extract: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Inspect {
    fn print_image(&self, inspection: &Inspection, context: &Context) -> Result<()> {
        inspection
            .summary
            .iter()
            .for_each(|line| context.terminal.note(line));
        inspection.faults.iter().for_each(|fault| {
            context
                .terminal
                .error(&Error::new(fault).at(self.file.display()))
        });
        let line = |row: &Vec<String>| {
            row.iter()
                .map(|cell| printable(cell))
                .collect::<Vec<_>>()
                .join("\t")
        };
        if self.json {
            context.terminal.json(inspection)
        } else {
            context.terminal.lines(inspection.rows.iter().map(line))
        }
    }

    fn packages(&self, context: &Context) -> Result<()> {
        let mut options = SourceOptions::default();
        options.limits = context.limits.clone();
        let mut source = Source::cached(Home::find()?, options, context.terminal.clone());
        add_mirror(&mut source, Address::of_path(&self.file), context)?
            .iter()
            .for_each(|(_, error)| context.terminal.error(error));
        let release = source.release(&ReleaseRef::default())?;
        let packages = release.packages.all();
        if self.json {
            context.terminal.json(&packages)
        } else {
            context.terminal.lines(packages.iter().flat_map(describe))
        }?;
        match (&self.extract, packages) {
            (Some(folder), [package]) => {
                let blob = source.unpack(package)?;
                blob.files().try_for_each(|(path, _)| {
                    create_folders(&path.parent().unwrap_or_default().under(folder), 0o755)?;
                    let mode = if blob.stat(path)?.is_some_and(|stat| stat.executable) {
                        0o755
                    } else {
                        0o644
                    };
                    Ok(std::io::copy(
                        &mut blob.open(path)?,
                        &mut create_file(&path.under(folder), mode)?,
                    )
                    .map(drop)?)
                })
            }
            (Some(_), _) => Err(Error::new(
                "it holds several packages, and only one can be extracted",
            )
            .at(self.file.display())),
            (None, _) => Ok(()),
        }
    }

    pub(crate) fn run(self, context: &Context) -> Result<()> {
        if let Some(folder) = self.extract.as_ref().filter(|folder| {
            folder
                .read_dir()
                .is_ok_and(|mut entries| entries.next().is_some())
        }) {
            return Err(Error::new("it is not empty")
                .at(folder.display())
                .hint("extract into a new folder"));
        }
        let mut extraction = self.extract.as_deref().map(Extraction);
        let as_image = self.file.is_file().then(|| {
            let extract = extraction
                .as_mut()
                .map(|extraction| extraction as &mut dyn Extract);
            inspect_image(
                &mut BufReader::new(fs_err::File::open(&self.file)?),
                extract,
                &context.limits,
            )
        });
        match as_image.unwrap_or(Ok(None)) {
            Ok(Some(inspection)) => self.print_image(&inspection, context),
            Ok(None) => self
                .packages(context)
                .map_err(|error| error.hint("nor is it a FUZIX, FAT, ISO 9660 or Z88 image")),
            // The top bank of a set looks like a card that is cut short.
            Err(error) => self
                .packages(context)
                .map_err(|_| error.at(self.file.display())),
        }
    }
}

/// Tell an author what is wrong with packages
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock check hello.zip my-tcl-package/")]
pub(crate) struct Check {
    /// Packages, or folders and archives of them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Exit with 1 for warnings too
    #[arg(long)]
    strict: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Check {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let inputs: Vec<Input> = self.paths.iter().map(Input::new).collect();
        let found = check(
            &inputs,
            &Home::find()?.temporary_folder(),
            &context.limits,
            &*context.terminal,
        )?;
        let errors: Vec<Error> = found.errors.into_iter().map(|(_, error)| error).collect();
        found
            .warnings
            .iter()
            .for_each(|warning| context.terminal.warn(warning));
        errors
            .iter()
            .for_each(|error| context.terminal.error(error));
        context
            .terminal
            .fail((self.strict && !found.warnings.is_empty()).into());
        let counts = [
            count(found.packages.len(), "package"),
            count(errors.len(), "error"),
            count(found.warnings.len(), "warning"),
        ];
        context
            .terminal
            .note(&format!("Checked {}", counts.join(", ")));
        let listed = |findings: &[Error]| {
            findings
                .iter()
                .map(|it| json!({ "error": it.summary(), "hint": it.advice() }))
                .collect::<Vec<_>>()
        };
        if self.json {
            context
                .terminal
                .json(&json!({ "errors": listed(&errors), "warnings": listed(&found.warnings) }))
        } else {
            Ok(())
        }
    }
}

/// Make a reproducible DOS package from a folder that has APPINFO/NAME.LSM
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock pack hello/ -o hello.svp")]
pub(crate) struct Pack {
    /// The folder
    folder: PathBuf,
    /// The package file [default: NAME.zip]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Pack {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        fs_err::read_dir(&self.folder)?;
        let (name, zip) = pack_dos(&Folder::new(&self.folder), &context.limits)?;
        let output = self.output.unwrap_or_else(|| format!("{name}.zip").into());
        let (inside, around) = (
            fs_err::canonicalize(&self.folder)?,
            Path::new(".")
                .join(&output)
                .parent()
                .and_then(|folder| folder.canonicalize().ok()),
        );
        if around.is_some_and(|around| around.starts_with(inside)) {
            return Err(
                Error::new("it would lie in the folder, and be packed next time")
                    .at(output.display())
                    .hint("write it elsewhere with -o"),
            );
        }
        write_file(&output, &zip)?;
        context.terminal.lines([output.display()])
    }
}
