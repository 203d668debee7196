//! What `add` and `check` are given: paths, and addresses that are fetched first.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use oldstock_client::{Address, Download, GitAddress, Home, download};
use oldstock_indexer::Input;
use oldstock_schemas::{Error, Result, mask_password};
use oldstock_storage::{Staging, put_in_place};

use crate::context::{Context, parse_duration};

/// The flag of the commands whose inputs may be addresses.
#[derive(Args, Clone, Copy)]
pub(crate) struct FetchArg {
    /// How long a server may stay silent
    #[arg(long, value_name = "DURATION", env = "OLDSTOCK_TIMEOUT", default_value = "30s", value_parser = parse_duration)]
    pub(crate) timeout: Duration,
}

/// Files and folders on this machine. Those that were fetched last as long as this does.
pub(crate) struct Inputs {
    pub(crate) list: Vec<Input>,
    /// It is made for the first address, since paths alone need no temporary folder.
    staging: Option<Staging>,
    /// The folder that stands for each folder on the web.
    download_folders: BTreeMap<String, PathBuf>,
}

impl Inputs {
    /// Fetches the arguments that are addresses. One that fails is reported and left out, as a bad package is.
    pub(crate) fn gather(arguments: &[PathBuf], timeout: Duration, context: &Context) -> Self {
        let mut inputs = Self {
            list: Vec::new(),
            staging: None,
            download_folders: BTreeMap::new(),
        };
        for argument in arguments {
            match inputs.input_for(argument, timeout, context) {
                Ok(input) => inputs.list.push(input),
                Err(error) => context.terminal.error(&error),
            }
        }
        inputs
    }

    fn input_for(
        &mut self,
        argument: &Path,
        timeout: Duration,
        context: &Context,
    ) -> Result<Input> {
        let Some(text) = as_address(argument) else {
            return Ok(Input::new(argument));
        };

        match text.parse()? {
            Address::Git(address) => check_out(&address, self.staging()?, timeout, context),
            Address::Web(url) => {
                let file = download(&url, self.staging()?, timeout, &context.limits)?;
                note_download(&file, context);
                self.beside_its_neighbours(file)
            }
            Address::Plain(path) | Address::Bundle(path) => Ok(Input::new(path)),
            _ => Err(Error::new("packages cannot be taken from there")
                .at(mask_password(text))
                .hint("give a path, the http(s) address of a file, or git+URL")),
        }
    }

    fn staging(&mut self) -> Result<&Staging> {
        let staging = match self.staging.take() {
            Some(staging) => staging,
            None => Staging::new(&Home::find()?.temporary_folder())?,
        };
        Ok(self.staging.insert(staging))
    }

    /// Puts the files of one folder on the web side by side, since a package may be several files.
    fn beside_its_neighbours(&mut self, mut file: Download) -> Result<Input> {
        let fresh_folder = self.staging()?.fresh_path();
        let folder = self
            .download_folders
            .entry(file.folder.clone())
            .or_insert(fresh_folder);

        // Addresses that differ only in their query may give files of one name.
        let place = folder.join(&file.name);
        if !fs_err::exists(&place)? {
            put_in_place(&file.path, &place)?;
            file.path = place;
        }
        Ok(input_of(&file))
    }
}

/// The argument's text, if it is an address. A file or folder that exists is never taken for one.
fn as_address(argument: &Path) -> Option<&str> {
    let text = argument.to_str()?;
    let looks_like_one = text.contains("://") || text.starts_with(GitAddress::PREFIX);
    if !looks_like_one || argument.exists() {
        return None;
    }
    Some(text)
}

/// Checks a commit out into `staging`, and says which.
pub(crate) fn check_out(
    address: &GitAddress,
    staging: &Staging,
    timeout: Duration,
    context: &Context,
) -> Result<Input> {
    let checkout = address.check_out(staging, timeout, &context.limits)?;
    context.note(format!("Fetched {address} at commit {}", checkout.commit));
    context.warn_each(&checkout.warnings);

    let input = Input::new(checkout.folder).shown_as(checkout.shown);
    Ok(input.fetched_from(checkout.origin))
}

pub(crate) fn note_download(file: &Download, context: &Context) {
    context.note(format!(
        "Fetched {}: {} bytes with SHA-256 {}",
        file.shown(),
        file.blob.size,
        file.blob.sha256
    ));
}

pub(crate) fn input_of(file: &Download) -> Input {
    Input::new(&file.path)
        .shown_as(file.shown())
        .fetched_from(&file.origin)
}
