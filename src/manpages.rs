//! The manual pages, which are made from the help texts.

use std::path::Path;

use clap::Command;
use clap_mangen::Man;
use oldstock_schemas::{Error, Result};

/// Writes a page for the program, and one for each command.
pub(crate) fn write_all(program: Command, folder: &Path) -> Result<()> {
    oldstock_storage::create_folders(folder, 0o755)?;

    // Building gives each command its whole name.
    let mut program = program.disable_help_subcommand(true);
    program.build();
    write_with_subcommands(&program, folder)
}

fn write_with_subcommands(command: &Command, folder: &Path) -> Result<()> {
    for subcommand in command.get_subcommands().filter(|it| !it.is_hide_set()) {
        write_with_subcommands(subcommand, folder)?;
    }

    let page = Man::new(command.clone()).source(concat!("Oldstock ", env!("CARGO_PKG_VERSION")));
    let mut roff = Vec::new();
    page.render(&mut roff)?;

    // The library's heading for the text after the options, which here is always examples.
    // `.nf` keeps each on one line, so that it can be copied.
    let roff = String::from_utf8(roff).map_err(Error::internal)?;
    let roff = roff.replace("\n.SH EXTRA\n", "\n.SH EXAMPLES\n.nf\n");
    Ok(fs_err::write(folder.join(page.get_filename()), roff)?)
}
