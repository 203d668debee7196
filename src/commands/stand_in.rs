//! `build-filesystem-ng`, with the flags and defaults of FUZIX's script.

use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

use oldstock_client::write_image;
use oldstock_formats::build_fuzix_from_tree;
use oldstock_schemas::{Error, Limits, Progress, RelPath, Result, Table};
use oldstock_storage::Folder;

use super::image_recipe::FuzixImage;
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

struct Flags {
    output: PathBuf,
    recipe: FuzixImage,
    verbose: bool,
}

/// `None` when help is asked for.
fn parse(arguments: &[OsString]) -> Result<Option<Flags>> {
    let mut flags = Flags {
        output: "fuzix.dsk".into(),
        recipe: FuzixImage::default(),
        verbose: false,
    };
    let mut arguments = arguments.iter();
    while let Some(flag) = arguments.next().map(|flag| flag.to_string_lossy()) {
        let mut value = || {
            arguments
                .next()
                .ok_or_else(|| Error::new(format!("{flag} needs a value")))
        };
        match flag.to_ascii_lowercase().as_str() {
            "-f" => flags.output = value()?.into(),
            "-g" => {
                flags.recipe.geometry =
                    Some(format!("{},{}", value()?.display(), value()?.display()).parse()?)
            }
            "-p" => flags.recipe.select = Some(value()?.to_string_lossy().parse()?),
            "-x" => flags.recipe.big_endian = true,
            "-v" => flags.verbose = true,
            "-y" => {}
            "-h" | "--help" => return Ok(None),
            _ => return Err(Error::new(format!("`{flag}` is not a flag of {NAME}"))),
        }
    }
    Ok(Some(flags))
}

pub(crate) fn run(arguments: &[OsString], terminal: &Terminal) -> Result<()> {
    let Some(flags) = parse(arguments)
        .map_err(|error| error.hint("see -h"))
        .inspect_err(|_| terminal.fail(2))?
    else {
        // The script exits with 1 after its help.
        terminal.fail(1);
        return terminal.raw(HELP.as_bytes());
    };
    // As with the script, a source may lie anywhere on the machine.
    let top = fs_err::canonicalize(Path::new("../.."))?;
    let (root, below): (Vec<Component>, Vec<Component>) = top
        .components()
        .partition(|part| !matches!(part, Component::Normal(_)));
    let below: RelPath = below
        .iter()
        .map(|part| part.as_os_str().to_string_lossy())
        .collect::<Vec<_>>()
        .join("/")
        .parse()?;
    let image = build_fuzix_from_tree(
        &Folder::new(&root.iter().collect::<PathBuf>()),
        &below,
        &Table::of(&flags.recipe)?,
        &Limits::default(),
    )?;
    image
        .warnings
        .iter()
        .for_each(|warning| terminal.warn(warning));
    terminal.lines(image.explanation.iter().filter(|_| flags.verbose))?;
    write_image(&image, &flags.output)
}
