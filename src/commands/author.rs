//! Looking into packages and images, and making a DOS package.

use std::io::{self, BufReader, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use oldstock_client::{Address, Home, Source, SourceOptions};
use oldstock_formats::{
    Extract, ImageLocation, Inspection, PackedFolder, Tree, Unpacked, inspect_image,
    inspect_image_at, pack_dos_folder,
};
use oldstock_indexer::check;
use oldstock_schemas::{
    Error, ErrorKind, Progress, RelPath, ReleaseRef, Result, Unportable, printable,
};
use oldstock_storage::{
    Folder, Staging, create_file, create_folders, require_holdable, unless_missing,
};
use serde_json::{Value, json};
use tracing::debug;

use super::show::describe;
use super::{resolved, write_file};
use crate::context::Context;
use crate::inputs::{FetchArg, Inputs};
use crate::places::add_mirror;
use crate::terminal::count;

const FOLDER_MODE: u32 = 0o755;
const PROGRAM_MODE: u32 = 0o755;
const FILE_MODE: u32 = 0o644;

/// Writes into a folder that was empty, where no link can be waiting.
struct Extractor<'a> {
    root: &'a Path,
}

impl<'a> Extractor<'a> {
    fn new(root: &'a Path) -> Result<Self> {
        let entries = unless_missing(fs_err::read_dir(root))?;
        if entries.is_some_and(|mut entries| entries.next().is_some()) {
            return Err(Error::new("it is not empty")
                .at(root.display())
                .hint("extract into a new folder"));
        }
        Ok(Self { root })
    }

    fn create_parent(&self, path: &RelPath) -> Result<()> {
        match path.parent() {
            Some(parent) => create_folders(&parent.under(self.root), FOLDER_MODE),
            None => Err(Error::bug("a file with no name was to be extracted")),
        }
    }

    /// Fails if this disk cannot hold the name of one of a package's files.
    fn require_names(&self, package: &Unpacked) -> Result<()> {
        let faults = Unportable::find(package.files().map(|(path, _)| path));
        if faults.is_empty() {
            return Ok(());
        }
        require_holdable(&faults, Some(&Staging::new(self.root)?.fresh_path()))
    }

    fn copy_package(&self, package: &Unpacked) -> Result<()> {
        self.require_names(package)?;
        for (path, _) in package.files() {
            self.create_parent(path)?;
            let is_program = package.stat(path)?.is_some_and(|stat| stat.executable);
            let mode = if is_program { PROGRAM_MODE } else { FILE_MODE };

            let target = path.under(self.root);
            io::copy(&mut package.open(path)?, &mut create_file(&target, mode)?)?;
            debug!(path = ?target, "extracted a file");
        }
        Ok(())
    }
}

impl Extract for Extractor<'_> {
    fn folder(&mut self, path: &RelPath) -> Result<()> {
        create_folders(&path.under(self.root), FOLDER_MODE)
    }

    fn file(&mut self, path: &RelPath, content: &[u8], mode: u16) -> Result<()> {
        self.create_parent(path)?;

        // Two names in an image may be one on this machine, as where letter case is ignored.
        let target = path.under(self.root);
        if unless_missing(fs_err::symlink_metadata(&target))?.is_some() {
            let cause = format!("two files would be called `{path}` here");
            return Err(Error::new(cause).at(self.root.display()));
        }

        create_file(&target, mode.into())?.write_all(content)?;
        debug!(path = ?target, "extracted a file");
        Ok(())
    }
}

/// List and check any package, disk image or card image
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock inspect card.epr\n  oldstock inspect fuzix.dsk --extract root\n  oldstock inspect disk.img --partition 3"
)]
pub(crate) struct Inspect {
    /// The package or image
    file: PathBuf,
    /// Copy its files into this new or empty folder
    #[arg(long, value_name = "DIR")]
    extract: Option<PathBuf>,
    /// Where a filesystem or disk starts in the file, in bytes or as 640s in sectors
    #[arg(long, value_parser = ImageLocation::parse_offset)]
    offset: Option<ImageLocation>,
    /// Look into this partition, counted from 1 [default: the first with a filesystem]
    #[arg(long, value_name = "N", conflicts_with = "offset")]
    partition: Option<usize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let mut extractor = self.extract.as_deref().map(Extractor::new).transpose()?;

        if let Some(location) = self.offset.or(self.partition.map(ImageLocation::Partition)) {
            let mut image = BufReader::new(fs_err::File::open(&self.file)?);
            let extract = extractor
                .as_mut()
                .map(|extractor| extractor as &mut dyn Extract);
            let inspection = inspect_image_at(&mut image, location, extract, &context.limits)
                .map_err(|error| error.at(self.file.display()))?;
            return self.print_image(&inspection, context);
        }

        match self.read_as_image(extractor.as_mut(), context) {
            Ok(Some(inspection)) => self.print_image(&inspection, context),
            Ok(None) => self
                .inspect_packages(extractor.as_ref(), context)
                .map_err(|error| error.hint("nor is it a FUZIX, FAT, ISO 9660 or Z88 image")),
            // The top bank of a set looks like a card that is cut short, and yet is a package.
            Err(image_error) if image_error.kind() == ErrorKind::Invalid => {
                debug!(error = ?image_error.summary(), "not a sound image; trying packages");
                let Err(error) = self.inspect_packages(extractor.as_ref(), context) else {
                    return Ok(());
                };
                if !matches!(error.kind(), ErrorKind::Invalid | ErrorKind::NotFound) {
                    return Err(error);
                }
                debug!(error = ?error.summary(), "not a sound package either");
                Err(image_error.at(self.file.display()))
            }
            // A failure to read or write says nothing about what the file is.
            Err(error) => Err(error.at(self.file.display())),
        }
    }

    /// `None` if it is no kind of image that is known.
    fn read_as_image(
        &self,
        extractor: Option<&mut Extractor>,
        context: &Context,
    ) -> Result<Option<Inspection>> {
        let metadata = unless_missing(fs_err::metadata(&self.file))?;
        if !metadata.is_some_and(|metadata| metadata.is_file()) {
            return Ok(None);
        }

        let mut image = BufReader::new(fs_err::File::open(&self.file)?);
        let extract = extractor.map(|extractor| extractor as &mut dyn Extract);
        inspect_image(&mut image, extract, &context.limits)
    }

    fn print_image(&self, inspection: &Inspection, context: &Context) -> Result<()> {
        let terminal = &context.terminal;
        for line in &inspection.summary {
            terminal.note(line);
        }
        for fault in &inspection.faults {
            terminal.error(&Error::new(fault).at(self.file.display()));
        }
        if self.json {
            return terminal.json(inspection);
        }

        // Each cell is escaped by itself, so that a tab in a name cannot pass for a new column.
        let mut lines = Vec::new();
        for row in &inspection.rows {
            let cells: Vec<_> = row.iter().map(|cell| printable(cell)).collect();
            lines.push(cells.join("\t"));
        }
        terminal.lines(lines)
    }

    /// Opens the file as a source, as `--from` would, and describes its packages.
    fn inspect_packages(&self, extractor: Option<&Extractor>, context: &Context) -> Result<()> {
        let terminal = &context.terminal;
        let mut options = SourceOptions::default();
        options.limits = context.limits.clone();
        let mut source = Source::cached(Home::find()?, options, terminal.clone());

        let faults = add_mirror(&mut source, Address::of_path(&self.file), context)?;
        for fault in &faults {
            terminal.error(&fault.error);
        }

        let release = source.release(&ReleaseRef::default())?;
        let packages = release.packages.all();
        if self.json {
            terminal.json(&packages)?;
        } else {
            for package in packages {
                terminal.lines(describe(package)?)?;
            }
        }

        let Some(extractor) = extractor else {
            return Ok(());
        };
        let [package] = packages else {
            let cause = "it holds several packages, and only one can be extracted";
            return Err(Error::new(cause).at(self.file.display()));
        };
        extractor.copy_package(&source.unpack(package)?)
    }
}

/// Tell an author what is wrong with packages
#[derive(Args)]
#[command(after_help = "Example:\n  oldstock check hello.zip my-tcl-package/")]
pub(crate) struct Check {
    /// Packages, or folders and archives of them; addresses too, as for `add`
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Exit with 1 for warnings too
    #[arg(long)]
    strict: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    fetch: FetchArg,
}

impl Check {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let terminal = &*context.terminal;
        let inputs = Inputs::gather(&self.paths, self.fetch.timeout, context);
        let temporary_folder = Home::find()?.temporary_folder();
        let report = check(&inputs.list, &temporary_folder, &context.limits, terminal)?;

        let warnings = report.warnings;
        let errors: Vec<Error> = report.errors.into_iter().map(|(_, error)| error).collect();
        for warning in &warnings {
            terminal.warn(warning);
        }
        for error in &errors {
            terminal.error(error);
        }
        if self.strict && !warnings.is_empty() {
            terminal.fail(1);
        }

        terminal.note(&format!(
            "Checked {}, {}, {}",
            count(report.packages.len(), "package"),
            count(errors.len(), "error"),
            count(warnings.len(), "warning"),
        ));
        if self.json {
            terminal.json(&json!({
                "errors": findings_as_json(&errors),
                "warnings": findings_as_json(&warnings),
            }))?;
        }
        Ok(())
    }
}

fn findings_as_json(findings: &[Error]) -> Vec<Value> {
    findings
        .iter()
        .map(|finding| json!({ "error": finding.summary(), "hint": finding.advice() }))
        .collect()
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
        // A folder that cannot be listed gets the system's own error, not one about its content.
        fs_err::read_dir(&self.folder)?;
        let folder = Folder::new(&self.folder);
        let PackedFolder {
            name,
            zip,
            left_out,
            ..
        } = pack_dos_folder(&folder, &RelPath::default(), &context.limits)?;

        let output = self.output.unwrap_or_else(|| format!("{name}.zip").into());
        if would_lie_in(&output, &self.folder)? {
            return Err(
                Error::new("it would lie in the folder, and be packed next time")
                    .at(output.display())
                    .hint("write it elsewhere with -o"),
            );
        }

        write_file(&output, &zip)?;
        debug!(path = ?output, bytes = zip.len(), "wrote a DOS package");

        if !left_out.is_empty() {
            let names: Vec<&str> = left_out.iter().map(RelPath::as_str).collect();
            context.terminal.note(&format!(
                "Only folders are packed, so these are left out: {}",
                names.join(", ")
            ));
        }
        context.terminal.lines([output.display()])
    }
}

/// Whether a file that is yet to be written would lie in a folder of `folder`, and so be packed.
fn would_lie_in(file: &Path, folder: &Path) -> Result<bool> {
    let folder = fs_err::canonicalize(folder)?;

    let place = resolved(file)?;
    Ok(place.starts_with(&folder) && place.parent() != Some(&folder))
}
