//! Uploading packages to a server.

use std::collections::BTreeSet;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::time::Duration;

use oldstock_formats::{Site, Tree};
use oldstock_schemas::{Error, Limits, RelPath, Result, Sha256, Variant, Warning};
use oldstock_storage::{Folder, Staging, create_file};
use reqwest::StatusCode;
use reqwest::blocking::Body;
use serde_json::Value;
use url::Url;

use crate::transport::http::Http;

/// The server reads and stores the whole upload before it answers.
const PATIENCE: Duration = Duration::from_secs(3600);

/// How to upload.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PushOptions {
    /// The bearer token.
    pub token: String,
    /// Whether the upload takes the place of a package with the same name and version.
    pub replace: bool,
    /// Whether the server then publishes to `stable`.
    pub publish: bool,
    /// The machine that the packages were built for.
    pub variant: Option<Variant>,
}

/// A file, and those beside it that are part of the same package.
fn with_companions(path: &Path) -> Result<BTreeSet<PathBuf>> {
    let (folder, root) = (
        Folder::new(path.parent().unwrap_or(path)),
        RelPath::default(),
    );
    let is_named = |file: &RelPath| path.file_name().is_some_and(|name| name == file.name());
    let sites = Site::find(&folder, &root, &folder.list(&root)?, &Limits::default());
    let parts = sites
        .iter()
        .filter(|site| site.files().iter().any(is_named))
        .flat_map(|site| site.files().iter().chain(site.companions()));
    Ok(parts
        .map(|part| path.with_file_name(part.name()))
        .chain([path.to_owned()])
        .collect())
}

/// The name and content to send: a lone file as it is, and anything more as a tar.
fn body_of(path: &Path, staging: &Staging) -> Result<(String, std::fs::File)> {
    let name = fs_err::canonicalize(path)?
        .file_name()
        .map_or("upload".into(), |name| name.to_string_lossy().into_owned());
    let files = if path.is_dir() {
        BTreeSet::new()
    } else {
        with_companions(path)?
    };
    if files.len() == 1 {
        return Ok((name, fs_err::File::open(path)?.into_file()));
    }
    let mut tar = tar::Builder::new(create_file(&staging.fresh_path(), 0o600)?.into_file());
    tar.sparse(false);
    for file in &files {
        tar.append_path_with_name(file, file.file_name().unwrap_or_default())?;
    }
    if path.is_dir() {
        // The server, not this machine, decides which links may be followed.
        tar.follow_symlinks(false);
        tar.append_dir_all(&name, fs_err::canonicalize(path)?)?;
    }
    let mut file = tar.into_inner()?;
    file.rewind()?;
    Ok((format!("{name}.tar"), file))
}

/// What a server made of some uploads.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct PushReport {
    /// The packages that were new to it.
    pub added: usize,
    /// Those that it had already.
    pub unchanged: usize,
    /// What it found odd.
    pub warnings: Vec<Warning>,
    /// What it refused.
    pub errors: Vec<Error>,
    /// The snapshot that it published.
    pub published: Option<Sha256>,
}

/// An error as the API gives it.
fn error_of(value: &Value) -> Error {
    let mut lines = value["error"]
        .as_str()
        .unwrap_or("it is not an oldstock server")
        .lines();
    let error = Error::new(lines.next().unwrap_or_default())
        .details(lines.map(|line| line.trim().to_owned()));
    value["hint"].as_str().into_iter().fold(error, Error::hint)
}

fn post(server: &Http, url: &Url, token: &str, body: Body) -> Result<(StatusCode, Value)> {
    let response = server.send(
        server
            .client()
            .post(url.clone())
            .bearer_auth(token)
            .timeout(PATIENCE)
            .body(body),
    )?;
    Ok((
        response.status(),
        serde_json::from_reader(response.take(64 << 20)).unwrap_or_default(),
    ))
}

fn send(
    server: &Http,
    paths: &[PathBuf],
    staging: &Staging,
    options: &PushOptions,
) -> Result<PushReport> {
    let refused = |status: StatusCode, answer: &Value| error_of(answer).at(status);
    let mut url = server.url("api/v1/packages");
    url.query_pairs_mut().extend_pairs(
        options
            .variant
            .iter()
            .map(|variant| ("variant", variant.as_str())),
    );
    url.query_pairs_mut()
        .append_pair("replace", &options.replace.to_string());
    let with = |key: &str, value: &str| {
        let mut url = url.clone();
        url.query_pairs_mut().append_pair(key, value);
        url
    };
    // A server that refuses the token hangs up during a large body, and its reason would be lost; so ask first.
    match post(
        server,
        &with("publish", &options.publish.to_string()),
        &options.token,
        Vec::new().into(),
    )? {
        (StatusCode::BAD_REQUEST, _) => {}
        (status, answer) => return Err(refused(status, &answer)),
    }
    let mut report = PushReport::default();
    for path in paths {
        let (name, body) = body_of(path, staging)?;
        let (status, answer) = post(server, &with("name", &name), &options.token, body.into())?;
        let listed = |key: &str| {
            answer[key]
                .as_array()
                .into_iter()
                .flatten()
                .map(error_of)
                .collect::<Vec<_>>()
        };
        report.added += answer["added"]
            .as_array()
            .ok_or_else(|| refused(status, &answer))?
            .len();
        report.unchanged += answer["unchanged"].as_u64().unwrap_or_default() as usize;
        report.warnings.extend(listed("warnings"));
        report.errors.extend(listed("errors"));
    }
    if options.publish && report.added + report.unchanged > 0 {
        let (status, answer) = post(
            server,
            &server.url("api/v1/publish"),
            &options.token,
            Vec::new().into(),
        )?;
        report.published = Some(
            answer["id"]
                .as_str()
                .ok_or_else(|| refused(status, &answer))?
                .parse()?,
        );
    }
    Ok(report)
}

/// Uploads files and folders through a server's API, and publishes once at the end if asked.
pub fn push(
    server: &Http,
    paths: &[PathBuf],
    staging: &Staging,
    options: &PushOptions,
) -> Result<PushReport> {
    send(server, paths, staging, options).map_err(|error| error.at(server.address()))
}
