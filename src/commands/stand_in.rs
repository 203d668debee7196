//! `build-filesystem-ng`, with the flags and defaults of FUZIX's script.

use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};

use oldstock_client::write_image;
use oldstock_formats::build_fuzix_from_tree;
use oldstock_schemas::{Error, Limits, Progress, RelPath, Result, Table};
use oldstock_storage::Folder;
use tracing::debug;

use super::image::fuzix::FuzixImage;
use crate::terminal::Terminal;

pub(crate) const NAME: &str = "build-filesystem-ng";

const HELP: &str = "\
Builds a FUZIX filesystem from the source tree. Run it from Standalone/filesystem-src.

Usage: build-filesystem-ng [-x] [-f FILE] [-g ISIZE FSIZE] [-p PKG] [-v] [-y] [-h]

  -f FILE         the image [default: fuzix.dsk]
  -g ISIZE FSIZE  the first data block and the number of blocks [default: 256 65535]
  -p PKG          a package to enable, such as mini
  -x              big-endian
  -v              print why each package is in or out
  -y              accepted, and not needed
  -h              print this

Flags may be in either letter case.
";

/// The script exits with this after its help.
const EXIT_AFTER_HELP: u8 = 1;
/// As for a wrong flag of any other command.
const EXIT_USAGE: u8 = 2;

/// The top of the source tree, from `Standalone/filesystem-src`.
const TOP_OF_TREE: &str = "../..";

struct Flags {
    output: PathBuf,
    recipe: FuzixImage,
    verbose: bool,
}

enum Request {
    Help,
    Build(Box<Flags>),
}

/// The script's flags are matched in either letter case, which clap cannot do.
fn parse(arguments: &[OsString]) -> Result<Request> {
    let mut flags = Flags {
        output: "fuzix.dsk".into(),
        recipe: FuzixImage::default(),
        verbose: false,
    };

    let mut arguments = arguments.iter();
    while let Some(flag) = arguments.next() {
        let flag = flag.to_string_lossy();
        match flag.to_ascii_lowercase().as_str() {
            "-f" => flags.output = value_of(&flag, &mut arguments)?.into(),
            "-g" => {
                let isize = value_of(&flag, &mut arguments)?.display();
                let fsize = value_of(&flag, &mut arguments)?.display();
                flags.recipe.geometry = Some(format!("{isize},{fsize}").parse()?);
            }
            "-p" => {
                let name = value_of(&flag, &mut arguments)?.to_string_lossy();
                flags.recipe.select = Some(name.parse()?);
            }
            "-x" => flags.recipe.endian.big_endian = true,
            "-v" => flags.verbose = true,
            "-y" => {}
            "-h" | "--help" => return Ok(Request::Help),
            _ => return Err(Error::new(format!("`{flag}` is not a flag of {NAME}"))),
        }
    }
    Ok(Request::Build(Box::new(flags)))
}

/// Takes the next argument, as a value of `flag`.
fn value_of<'a>(
    flag: &str,
    arguments: &mut impl Iterator<Item = &'a OsString>,
) -> Result<&'a OsStr> {
    match arguments.next() {
        Some(value) => Ok(value),
        None => Err(Error::new(format!("{flag} needs a value"))),
    }
}

pub(crate) fn run(arguments: &[OsString], terminal: &Terminal) -> Result<()> {
    match parse(arguments) {
        Ok(Request::Build(flags)) => build(&flags, terminal),
        Ok(Request::Help) => {
            terminal.fail(EXIT_AFTER_HELP);
            terminal.raw(HELP.as_bytes())
        }
        Err(error) => {
            terminal.fail(EXIT_USAGE);
            Err(error.hint("see -h"))
        }
    }
}

fn build(flags: &Flags, terminal: &Terminal) -> Result<()> {
    let top = fs_err::canonicalize(TOP_OF_TREE)?;
    debug!(?top, "building from a FUZIX source tree");

    // As with the script, a source may lie anywhere on the machine, so the tree is all of it.
    let (root, top) = split_at_root(&top)?;
    let recipe = Table::of(&flags.recipe)?;
    let image = build_fuzix_from_tree(&Folder::new(&root), &top, &recipe, &Limits::default())?;

    for warning in &image.warnings {
        terminal.warn(warning);
    }
    if flags.verbose {
        terminal.lines(&image.explanation)?;
    }
    write_image(&image, &flags.output)
}

/// The root of an absolute path, such as `/` or `C:\`, and the way down from there.
fn split_at_root(path: &Path) -> Result<(PathBuf, RelPath)> {
    let mut root = PathBuf::new();
    let mut names = Vec::new();
    for component in path.components() {
        match component {
            Component::Normal(name) => names.push(name.to_string_lossy()),
            _ => root.push(component),
        }
    }
    Ok((root, names.join("/").parse()?))
}
