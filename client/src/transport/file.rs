//! Downloading one file by its own address. Nothing vouches for what arrives.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use oldstock_schemas::{BlobRef, Error, ErrorKind, HashingWriter, Limit, Limits, Result, Sha256};
use oldstock_storage::retry::retrying;
use oldstock_storage::{Staging, create_file, put_in_place};
use percent_encoding::percent_decode_str;
use reqwest::blocking::Response;
use reqwest::header::CONTENT_DISPOSITION;
use url::Url;

use super::address::without_credentials;
use super::http::{Http, whole_body};
use super::page::{SAMPLE_BYTES, is_web_page};

/// What a file is called when neither its address nor its server gives a usable name.
const NO_NAME: &str = "download";

/// The longest name that common filesystems hold, in bytes.
const LONGEST_NAME: usize = 255;

/// A file that has been downloaded.
#[derive(Debug)]
#[non_exhaustive]
pub struct Download {
    /// Where it lies, under its own name.
    pub path: PathBuf,
    /// Its name, as a browser would save it.
    pub name: String,
    /// The address of its folder on the web, fit to be shown.
    pub folder: String,
    /// Text that is the same whenever this address is given, and holds no secret.
    pub origin: String,
    /// Its hash and length.
    pub blob: BlobRef,
}

impl Download {
    /// The file, for messages.
    pub fn shown(&self) -> String {
        format!("{}/{}", self.folder, self.name)
    }
}

/// Downloads a file into `staging`. `timeout` is how long the server may stay silent.
pub fn download(
    url: &Url,
    staging: &Staging,
    timeout: Duration,
    limits: &Limits,
) -> Result<Download> {
    let shown = without_secrets(url);
    let http = Http::new(url, timeout)?;

    let arriving = staging.fresh_path();
    let arrival = retrying(|| receive(&http, url, &arriving, limits))
        .map_err(|error| with_own_hint(error).at(&shown))?;
    refuse_web_page(&arriving).map_err(|error| error.at(&shown))?;

    let path = staging.fresh_path().join(&arrival.name);
    put_in_place(&arriving, &path)?;

    // A query may be a token, and may also be all that tells two files apart.
    let origin = match url.query() {
        Some(query) => format!("{shown}?{}", Sha256::of(query.as_bytes()).short()),
        None => shown,
    };
    Ok(Download {
        path,
        name: arrival.name,
        folder: without_secrets(&url.join(".").map_err(Error::internal)?),
        origin,
        blob: arrival.blob,
    })
}

/// The usual hints speak of other mirrors and of resuming, and a lone file has neither.
fn with_own_hint(error: Error) -> Error {
    if error.kind() != ErrorKind::Transient {
        return error;
    }
    Error::new(error.cause())
        .of_kind(ErrorKind::Transient)
        .hint("check the address, or try again later")
        .caused_by(error)
}

fn without_secrets(url: &Url) -> String {
    let mut url = url.clone();
    url.set_query(None);
    url.set_fragment(None);
    without_credentials(&url)
}

struct Arrival {
    name: String,
    blob: BlobRef,
}

/// One attempt at the whole file.
fn receive(http: &Http, url: &Url, path: &Path, limits: &Limits) -> Result<Arrival> {
    let response = http.get_url(url)?;
    tracing::debug!(file = ?without_secrets(url), status = %response.status(), "GET");
    if let Some(length) = response.content_length() {
        limits.check(Limit::PackedBytes, length)?;
    }

    let name = name_of(url, &response);
    // One byte more than the limit shows that the file is over it.
    let most = limits.get(Limit::PackedBytes).saturating_add(1);
    let mut content = whole_body(&name, response)?.reader.take(most);

    let mut file = HashingWriter::new(create_file(path, 0o644)?);
    let length = io::copy(&mut content, &mut file)?;
    limits.check(Limit::PackedBytes, length)?;

    let (_, blob) = file.finish();
    Ok(Arrival { name, blob })
}

/// The name matters, since a Z88 card and a Tcl module take theirs from their file.
fn name_of(url: &Url, response: &Response) -> String {
    let header = response.headers().get(CONTENT_DISPOSITION);
    let offered = header.and_then(|value| offered_name(&String::from_utf8_lossy(value.as_bytes())));

    // An address such as `…/download` leads to the file's own, and that of a file may lead to a cache's.
    let given = last_segment(url);
    let reached = last_segment(response.url());
    let from_address = match &given {
        Some(name) if name.contains('.') => given,
        _ => reached.or(given),
    };
    offered
        .or(from_address)
        .unwrap_or_else(|| NO_NAME.to_owned())
}

/// The `filename` of a `Content-Disposition` header.
fn offered_name(header: &str) -> Option<String> {
    for parameter in header.split(';') {
        if let Some((key, value)) = parameter.split_once('=')
            && key.trim().eq_ignore_ascii_case("filename")
        {
            return usable_name(value.trim().trim_matches('"'));
        }
    }
    None
}

fn last_segment(url: &Url) -> Option<String> {
    let segment = url.path_segments()?.next_back()?;
    usable_name(&percent_decode_str(segment).decode_utf8_lossy())
}

/// `None` unless it can be nothing but the name of a file in the folder that it is joined to.
fn usable_name(name: &str) -> Option<String> {
    let has_odd_character = name.contains(|c: char| c.is_control() || "/\\:".contains(c));
    if name.is_empty() || name.starts_with('.') || name.len() > LONGEST_NAME || has_odd_character {
        return None;
    }
    Some(name.to_owned())
}

fn refuse_web_page(path: &Path) -> Result<()> {
    let mut start = Vec::new();
    fs_err::File::open(path)?
        .take(SAMPLE_BYTES)
        .read_to_end(&mut start)?;

    if is_web_page(&start) {
        return Err(
            Error::new("it is a web page, and not a package or an archive").hint(
                "give the address of the file itself, or put git+ before that of a git repository",
            ),
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_server_names_a_file_but_cannot_choose_its_folder() {
        let name = offered_name("attachment; FileName=\"card (1).epr\"; size=3");
        assert_eq!(name.as_deref(), Some("card (1).epr"));

        for name in ["../a", "/a", "a\\b", "c:a", "..", ""] {
            assert_eq!(offered_name(&format!("inline; filename={name}")), None);
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_name_that_is_offered_is_one_plain_part_of_a_path(
            header in r#"(inline; ?)?filename ?=([a.é/\\:;="\t ]|filename){0,8}"#,
        ) {
            if let Some(name) = offered_name(&header) {
                prop_assert_eq!(Path::new(&name).file_name(), Some(name.as_ref()));
            }
        }
    }
}
