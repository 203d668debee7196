//! Uploading packages to a server.

use std::collections::BTreeSet;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

use oldstock_formats::Site;
use oldstock_schemas::{Error, ErrorKind, Limits, RelPath, Result, Sha256, Tree, Variant, Warning};
use oldstock_storage::{Folder, Staging, create_file};
use reqwest::StatusCode;
use reqwest::blocking::Client;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use url::Url;

use crate::transport::http::Http;
use crate::transport::upload::{Reply, upload};

/// Carries the token when `Authorization` is taken by a proxy's basic authentication.
const TOKEN_HEADER: &str = "X-Oldstock-Token";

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
    /// Whether it publishes even if that undoes what something else has done to `stable`.
    pub force: bool,
    /// The machine that the packages were built for.
    pub variant: Option<Variant>,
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
    /// Lines that name what the publish added, changed and removed.
    pub summary: Vec<String>,
}

/// Uploads files and folders through a server's API, and publishes once at the end if asked.
pub fn push(
    server: &Http,
    paths: &[PathBuf],
    staging: &Staging,
    options: &PushOptions,
) -> Result<PushReport> {
    let api = Api {
        server,
        client: server.upload_client()?,
        options,
    };
    api.push(paths, staging)
        .map_err(|error| error.at(server.address()))
}

/// An error or a warning as the API gives it.
#[derive(Deserialize)]
struct ApiError {
    error: String,
    hint: Option<String>,
}

impl From<ApiError> for Error {
    fn from(api: ApiError) -> Self {
        let (cause, details) = api.error.split_once('\n').unwrap_or((&api.error, ""));
        let error = Error::new(cause).details(details.lines().map(|line| line.trim().to_owned()));
        match api.hint {
            Some(hint) => error.hint(hint),
            None => error,
        }
    }
}

#[derive(Deserialize)]
struct UploadAnswer {
    added: Vec<IgnoredAny>,
    unchanged: usize,
    #[serde(default)]
    warnings: Vec<ApiError>,
    #[serde(default)]
    errors: Vec<ApiError>,
}

#[derive(Deserialize)]
struct PublishAnswer {
    id: Sha256,
    #[serde(default)]
    summary: Vec<String>,
    #[serde(default)]
    warnings: Vec<ApiError>,
}

struct Api<'a> {
    server: &'a Http,
    client: Client,
    options: &'a PushOptions,
}

impl Api<'_> {
    fn push(&self, paths: &[PathBuf], staging: &Staging) -> Result<PushReport> {
        self.check_token()?;

        let mut report = PushReport::default();
        for path in paths {
            let answer = self.upload(path, staging)?;
            report.added += answer.added.len();
            report.unchanged += answer.unchanged;
            report.warnings.extend(into_errors(answer.warnings));
            report.errors.extend(into_errors(answer.errors));
        }

        if self.options.publish && report.added + report.unchanged > 0 {
            let answer = self.publish()?;
            report.published = Some(answer.id);
            report.summary = answer.summary;
            report.warnings.extend(into_errors(answer.warnings));
        }
        Ok(report)
    }

    /// A server that refuses the token hangs up during a large body, and its reason would be lost. So this asks
    /// first with an upload that has no name, which is a bad request only once the token has been accepted.
    fn check_token(&self) -> Result<()> {
        let url = self.packages_url("publish", &self.options.publish.to_string());
        let reply = self.post(url, io::empty(), 0)?;
        if reply.status == StatusCode::BAD_REQUEST {
            return Ok(());
        }
        Err(refusal(&reply))
    }

    fn upload(&self, path: &Path, staging: &Staging) -> Result<UploadAnswer> {
        let (name, file) = content_of(path, staging)?;
        let length = file.metadata()?.len();
        parse_answer(&self.post(self.packages_url("name", &name), file, length)?)
    }

    fn publish(&self) -> Result<PublishAnswer> {
        let mut url = self.server.url("api/v1/publish");
        if self.options.force {
            url.query_pairs_mut().append_pair("force", "true");
        }
        parse_answer(&self.post(url, io::empty(), 0)?)
    }

    fn packages_url(&self, key: &str, value: &str) -> Url {
        let mut url = self.server.url("api/v1/packages");
        if let Some(variant) = &self.options.variant {
            url.query_pairs_mut()
                .append_pair("variant", variant.as_str());
        }
        url.query_pairs_mut()
            .append_pair("replace", &self.options.replace.to_string())
            .append_pair(key, value);
        url
    }

    fn post(&self, url: Url, content: impl Read + Send + 'static, length: u64) -> Result<Reply> {
        tracing::debug!(path = ?url.path(), query = ?url.query(), length, "POST");
        let token = &self.options.token;
        let has_password = !url.username().is_empty() || url.password().is_some();

        // reqwest puts the address's credentials into `Authorization`, and there can be only one of those.
        let request = self.client.post(url);
        let request = if has_password {
            request.header(TOKEN_HEADER, token)
        } else {
            request.bearer_auth(token)
        };
        upload(request, content, length, self.server.timeout())
    }
}

fn into_errors(listed: Vec<ApiError>) -> impl Iterator<Item = Error> {
    listed.into_iter().map(Error::from)
}

/// The status does not decide: an upload of which some packages are refused still has a report.
fn parse_answer<T: DeserializeOwned>(reply: &Reply) -> Result<T> {
    serde_json::from_slice(&reply.body).map_err(|error| refusal(reply).caused_by(error))
}

fn refusal(reply: &Reply) -> Error {
    let error = match serde_json::from_slice::<ApiError>(&reply.body) {
        Ok(api) => Error::from(api),
        Err(_) if reply.status == StatusCode::UNAUTHORIZED => {
            Error::new("a proxy in front of the server asks for a user name and password")
                .hint("give them in the address, as https://USER:PASSWORD@HOST")
        }
        Err(_) if reply.status.is_redirection() => Error::new("the server sends uploads elsewhere")
            .hint("give the address that it redirects to"),
        Err(_) => Error::new("it is not an oldstock server"),
    };
    let kind = match reply.status {
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => ErrorKind::Denied,
        StatusCode::CONFLICT => ErrorKind::Conflict,
        _ => ErrorKind::Invalid,
    };
    error.of_kind(kind).at(reply.status)
}

/// The name and content to send: a lone file as it is, and anything more as a tar.
fn content_of(path: &Path, staging: &Staging) -> Result<(String, std::fs::File)> {
    let canonical = fs_err::canonicalize(path)?;
    let name = match canonical.file_name() {
        Some(name) => name.to_string_lossy().into_owned(),
        None => "upload".to_owned(),
    };

    let mut files = BTreeSet::new();
    if !path.is_dir() {
        files = with_companions(path)?;
        if files.len() == 1 {
            return Ok((name, fs_err::File::open(path)?.into_file()));
        }
    }

    let mut tar = tar::Builder::new(create_file(&staging.fresh_path(), 0o600)?.into_file());
    tar.sparse(false);
    if path.is_dir() {
        // The server, not this machine, decides which links may be followed.
        tar.follow_symlinks(false);
        tar.append_dir_all(&name, canonical)?;
    }
    for file in &files {
        let member = file
            .file_name()
            .ok_or_else(|| Error::bug("a file to upload has no name"))?;
        tar.append_path_with_name(file, member)?;
    }

    let mut file = tar.into_inner()?;
    file.rewind()?;
    Ok((format!("{name}.tar"), file))
}

/// A file, and those beside it that are part of the same package.
fn with_companions(path: &Path) -> Result<BTreeSet<PathBuf>> {
    let folder = Folder::new(path.parent().unwrap_or(path));
    let root = RelPath::default();
    let sites = Site::find(&folder, &root, &folder.list(&root)?, &Limits::default());

    let is_this_file = |file: &RelPath| path.file_name().is_some_and(|name| name == file.name());
    let mut files = BTreeSet::from([path.to_owned()]);
    for site in &sites {
        if !site.files().iter().any(is_this_file) {
            continue;
        }
        for part in site.files().iter().chain(site.companions()) {
            files.insert(path.with_file_name(part.name()));
        }
    }
    Ok(files)
}
