//! The kinds of place that a release can be read from.

use std::fmt;
use std::io::Read;
use std::path::{Component, Path, PathBuf, Prefix};
use std::str::FromStr;

use oldstock_schemas::{BundleManifest, Error, Result, has_password, mask_password};
use url::Url;

use super::git_address::GitAddress;

/// A SOURCE, as the user gave it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Address {
    /// `http://` or `https://`.
    Web(Url),
    /// `s3://`.
    Bucket(String),
    /// A repository's `public/`, or a copy of it.
    Public(PathBuf),
    /// A bundle.
    Bundle(PathBuf),
    /// A file or folder of packages, which must be scanned before it can be read.
    Plain(PathBuf),
    /// `git+URL[@REF]`, which must be checked out and then scanned.
    Git(GitAddress),
}

impl FromStr for Address {
    type Err = Error;

    /// A path is looked at, to tell which kind it is.
    fn from_str(text: &str) -> Result<Self> {
        if text.starts_with(GitAddress::PREFIX) && !Path::new(text).exists() {
            return Ok(Self::Git(text.parse()?));
        }
        let Some((scheme, _)) = text.split_once("://") else {
            return Ok(match server_without_scheme(text) {
                Some(url) => Self::Web(url),
                None => Self::of_path(Path::new(text)),
            });
        };

        match scheme.to_ascii_lowercase().as_str() {
            "http" | "https" => Ok(Self::Web(parse_url(text)?)),
            "s3" if has_password(text) => Err(Error::new(format!(
                "`{}` has a password, which the address of a bucket cannot",
                mask_password(text)
            ))
            .hint("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead")),
            "s3" => Ok(Self::Bucket(text.trim_end_matches('/').to_owned())),
            "file" => {
                let path = parse_url(text)?.to_file_path().map_err(|()| {
                    Error::new(format!("`{}` is not a local path", mask_password(text)))
                })?;
                Ok(Self::of_path(&path))
            }
            // `C://packages` is a path.
            _ if Path::new(text).is_absolute() && cfg!(windows) => {
                Ok(Self::of_path(Path::new(text)))
            }
            scheme => Err(Error::new(format!("`{scheme}://` is not supported"))
                .hint("use http://, https://, s3://, git+URL or a path")),
        }
    }
}

impl Address {
    /// Looks at a path to tell which kind it is.
    pub fn of_path(path: &Path) -> Self {
        let public = path.join("public");
        if path.join("oldstock.toml").is_file() || is_public(&public) {
            Self::Public(public)
        } else if is_public(path) {
            Self::Public(path.to_owned())
        } else if is_bundle(path) {
            Self::Bundle(path.to_owned())
        } else {
            // What cannot be read ends here too, and the scan then says why.
            Self::Plain(path.to_owned())
        }
    }

    /// The same for every spelling of one place: what trust is pinned under.
    pub(crate) fn identity(&self) -> String {
        let (Self::Public(path) | Self::Bundle(path) | Self::Plain(path)) = self else {
            return self.to_string();
        };
        match std::fs::canonicalize(path) {
            Ok(canonical) => canonical.display().to_string(),
            // A folder that is gone can still be forgotten by the path that it had.
            Err(_) => as_if_canonical(path),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Web(url) => out.write_str(&without_credentials(url)),
            Self::Bucket(address) => out.write_str(address),
            Self::Git(address) => address.fmt(out),
            Self::Public(path) | Self::Bundle(path) | Self::Plain(path) => path.display().fmt(out),
        }
    }
}

/// On Windows, a canonical path has a prefix that messages leave out.
fn as_if_canonical(path: &Path) -> String {
    let text = path.display().to_string();
    let Some(Component::Prefix(prefix)) = path.components().next() else {
        return text;
    };
    match prefix.kind() {
        Prefix::Disk(_) => format!(r"\\?\{text}"),
        Prefix::UNC(..) => text.replacen(r"\\", r"\\?\UNC\", 1),
        _ => text,
    }
}

/// A URL that is fit to be shown.
pub(crate) fn without_credentials(url: &Url) -> String {
    let mut url = url.clone();
    // These fail only for a URL that cannot hold credentials.
    let _ = url.set_username("");
    let _ = url.set_password(None);
    url.as_str().trim_end_matches('/').to_owned()
}

fn parse_url(text: &str) -> Result<Url> {
    const ENCODE: &str = "percent-encode the special characters of a password: / as %2F, # as %23, ? as %3F and % as %25";

    let shown = mask_password(text);
    let invalid = format!("`{shown}` is not a valid address");
    let url = Url::parse(text).map_err(|error| {
        let invalid = Error::new(format!("{invalid}: {error}")).caused_by(error);
        if shown == text {
            return invalid;
        }
        invalid.hint(ENCODE)
    })?;

    // Otherwise the user's name would be taken for the host, and be sent the password as a path.
    if has_password(text) && url.password().is_none() {
        let cause = format!("{invalid}: its password has a character that ends a host's name");
        let hint = format!("{ENCODE}; if it has no password, write the @ of its path as %40");
        return Err(Error::new(cause).hint(hint));
    }
    Ok(url)
}

/// The URL that `HOST:PORT` or `HOST:PORT/PATH` stands for, unless there is a file of that name.
fn server_without_scheme(text: &str) -> Option<Url> {
    const HTTPS_PORT: u16 = 443;

    let authority = text.split('/').next()?;
    let (host, port) = authority.rsplit_once(':')?;
    let port: u16 = port.parse().ok()?;
    // One letter is a Windows drive.
    if host.len() < 2 || Path::new(authority).exists() {
        return None;
    }

    let scheme = if port == HTTPS_PORT { "https" } else { "http" };
    Url::parse(&format!("{scheme}://{text}")).ok()
}

fn is_public(folder: &Path) -> bool {
    folder.join("tuf").is_dir() || folder.join("blobs/sha256").is_dir()
}

/// A tar begins with the name of its first member, ended by a zero byte.
fn is_bundle(path: &Path) -> bool {
    let mut start = [0; BundleManifest::MEMBER.len() + 1];
    let read = std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start));
    read.is_ok() && start.strip_suffix(b"\0") == Some(BundleManifest::MEMBER.as_bytes())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_password_that_starts_with_a_slash_or_a_hash_is_refused_and_masked() {
        for scheme in ["http", "git+http", "s3"] {
            for password in ["/secret", "#secret", "?secret", "12/secret"] {
                let text = format!("{scheme}://me:{password}@host.example/x");
                let error = text.parse::<Address>().unwrap_err().to_string();
                assert!(error.contains("me:***@host"), "{error}");
                assert!(!error.contains("secret"), "{error}");
            }
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_address_is_read_or_refused(
            text in r"((git\+)?(https?|s3|ssh)://|git\+)([-a1.:/@#?%\\\[\]é ]|::1|%2F|localhost){0,16}",
        ) {
            match text.parse::<Address>() {
                Ok(address) => prop_assert!(!address.to_string().is_empty()),
                Err(error) => prop_assert!(!error.cause().is_empty()),
            }
        }

        #[test]
        fn no_password_is_shown_whether_the_address_is_read_or_refused(
            scheme in r"(git\+)?https?|s3|git\+ssh",
            password in r"[0-9]{0,3}[a/#?%\\:é]{0,3}secret",
            rest in r"(:80)?(/a(@v1)?)?",
        ) {
            let shown = match format!("{scheme}://me:{password}@example.org{rest}").parse::<Address>() {
                Ok(address) => address.to_string(),
                Err(error) => error.to_string(),
            };
            prop_assert!(!shown.contains("secret"), "{shown}");
        }
    }
}
