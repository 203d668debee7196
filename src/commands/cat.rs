//! `oldstock cat`.

use std::io::{IsTerminal, Read};

use clap::Args;
use oldstock_formats::{CodePage, PackageFiles, PackageSet};
use oldstock_schemas::{Error, Package, Result, Spec, Variant};

use super::browse::Listing;
use crate::context::Context;
use crate::places::SourceArgs;

/// Print a file of a package, or its readme
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock cat --from http://127.0.0.1:8088 dos/bell\n  oldstock cat --from http://127.0.0.1:8088 fuzix/basefs /etc/motd\n  oldstock cat --raw dos/hello hello.com >HELLO.COM"
)]
pub(crate) struct Cat {
    /// The package
    spec: Spec,
    /// The file, as `show` lists it, or the end of that; the readme if left out
    path: Option<String>,
    /// Print the file's own bytes, and not its text in UTF-8
    #[arg(long)]
    raw: bool,
    /// Read the text in this code page: 437, 850, 852, 857, 866, 775, mazovia, kamenicky or 1252
    #[arg(long, value_name = "PAGE", conflicts_with = "raw")]
    code_page: Option<CodePage>,
    /// Which variant, where there are several
    #[arg(long, value_name = "V")]
    variant: Option<Variant>,
    #[command(flatten)]
    source: SourceArgs,
}

impl Cat {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let Listing {
            source, packages, ..
        } = Listing::open_for(&self.spec, &self.source, context)?;
        let package = self.choose(&packages)?;
        let files = PackageFiles::open(package, source.unpack(package)?, source.limits())?;

        let path = match &self.path {
            Some(wanted) => files.find(wanted)?.0,
            None => readme_of(package, &files)?,
        };
        if self.path.is_none() {
            context.note(format!("This is {path}"));
        }

        if !self.raw {
            if let Some(document) = files.document(path, self.code_page)? {
                tracing::debug!(?path, code_page = ?document.code_page, "read a document");
                return context.terminal.raw(document.text.as_bytes());
            }
            // Other bytes are of use in a file or a pipe, unless the user has asked for text.
            if self.code_page.is_some() || std::io::stdout().is_terminal() {
                return Err(Error::new("it is not text")
                    .at(path)
                    .hint("save its bytes with `--raw >FILE`"));
            }
        }

        let mut bytes = Vec::new();
        files.reader(path)?.read_to_end(&mut bytes)?;
        context.terminal.raw(&bytes)
    }

    fn choose<'a>(&self, packages: &'a PackageSet) -> Result<&'a Package> {
        let builds = packages.select_variant(&self.spec, self.variant.as_ref())?;
        let best = builds[0];

        let is_rival = |it: &&Package| it.version == best.version && it.variant != best.variant;
        if builds.iter().any(is_rival) {
            return Err(Error::new(format!("`{}` has several variants", self.spec))
                .hint("choose one with --variant; `oldstock show` lists them"));
        }
        Ok(best)
    }
}

fn readme_of<'a>(package: &Package, files: &'a PackageFiles) -> Result<&'a str> {
    match files.readme()? {
        Some((path, _)) => Ok(path),
        None => Err(Error::new(format!("{package} has no readme"))
            .hint("name one of the files that `oldstock show` lists")),
    }
}
