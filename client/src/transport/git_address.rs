//! `git+URL[@REF]`.

use std::fmt;
use std::str::FromStr;

use oldstock_schemas::{Error, Result, has_password, mask_password};

/// The schemes that git itself speaks. Any other would have it run a helper program.
const SCHEMES: [&str; 5] = ["https", "http", "ssh", "git", "file"];

/// A git repository, with a branch, a tag or a commit.
///
/// It is shown, also by `Debug`, without the credentials that it may hold.
#[derive(Clone, PartialEq, Eq)]
pub struct GitAddress {
    /// The repository, as git is given it.
    pub(super) url: String,
    /// `None` for the repository's default branch.
    pub(super) reference: Option<String>,
}

impl GitAddress {
    /// What such an address starts with.
    pub const PREFIX: &'static str = "git+";

    /// The part of the URL that may be secret, with the `@` that ends it. A token may stand as the user's name.
    pub(super) fn credentials(&self) -> Option<&str> {
        let (scheme, rest) = self.url.split_once("://")?;
        let authority = rest.split('/').next()?;
        let credentials = &authority[..=authority.rfind('@')?];

        // For ssh, a user's name is only a part of the address.
        if scheme == "ssh" && !credentials.contains(':') {
            return None;
        }
        Some(credentials)
    }

    /// Text, such as a message of git's, with the credentials taken out.
    pub(super) fn without_credentials(&self, text: &str) -> String {
        match self.credentials() {
            Some(credentials) => text.replace(credentials, ""),
            None => text.to_owned(),
        }
    }

    /// Whether the URL is a plain path on this machine.
    pub(super) fn is_path(&self) -> bool {
        start_of_path(&self.url) == 0
    }

    /// The address of the repository alone.
    pub(super) fn repository(&self) -> String {
        format!("{}{}", Self::PREFIX, self.without_credentials(&self.url))
    }
}

/// Where the path begins in a URL, in `USER@HOST:PATH`, or in a plain path.
fn start_of_path(url: &str) -> usize {
    if let Some((scheme, rest)) = url.split_once("://") {
        let authority = rest.find('/').unwrap_or(rest.len());
        return scheme.len() + "://".len() + authority;
    }

    // As for git, a colon ends a host's name only if no slash comes before it.
    match url.split_once(':') {
        Some((host, _)) if !host.contains('/') && !is_drive(host) => host.len() + 1,
        _ => 0,
    }
}

fn is_drive(text: &str) -> bool {
    cfg!(windows) && text.len() == 1
}

impl FromStr for GitAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse(text).map_err(|error| error.at(mask_password(text)))
    }
}

fn parse(text: &str) -> Result<GitAddress> {
    const FORM: &str = "write git+URL or git+URL@REF, where REF is a branch, a tag or a commit";

    let Some(rest) = text.strip_prefix(GitAddress::PREFIX) else {
        return Err(Error::new("it is not the address of a git repository").hint(FORM));
    };
    let address = match rest.rsplit_once('@') {
        Some((url, reference)) if url.len() >= start_of_path(rest) => GitAddress {
            url: url.to_owned(),
            reference: Some(reference.to_owned()),
        },
        _ => GitAddress {
            url: rest.to_owned(),
            reference: None,
        },
    };

    let is_whole = |credentials: &str| !credentials.contains(['#', '?']);
    if seems_to_have_password(rest, &address) && !address.credentials().is_some_and(is_whole) {
        return Err(
            Error::new("its password has a character that ends a host's name")
                .hint("percent-encode the special characters of a password, such as / as %2F"),
        );
    }
    if !is_repository_url(&address.url) {
        let hint =
            "after git+, give an https, http, ssh, git or file URL, USER@HOST:PATH, or a path";
        return Err(Error::new("it is not the address of a git repository").hint(hint));
    }
    if address
        .reference
        .as_deref()
        .is_some_and(|it| !is_reference(it))
    {
        return Err(Error::new("what follows its last @ is no name that git allows").hint(FORM));
    }
    Ok(address)
}

/// A branch such as `fix/it` must not pass for a host and a path, so only its first part is looked at.
fn seems_to_have_password(text: &str, address: &GitAddress) -> bool {
    match address
        .reference
        .as_deref()
        .and_then(|it| it.split_once('/'))
    {
        Some((first_part, _)) => has_password(&format!("{}@{first_part}", address.url)),
        None => has_password(text),
    }
}

fn is_repository_url(url: &str) -> bool {
    if let Some((scheme, _)) = url.split_once("://") {
        return SCHEMES.contains(&scheme);
    }

    // `HELPER::ADDRESS` names a program too.
    let names_helper = url[start_of_path(url)..].starts_with(':');
    !url.is_empty() && !url.starts_with('-') && !names_helper
}

/// It also keeps out what git would take for an option or for a way to search its history.
fn is_reference(text: &str) -> bool {
    let is_forbidden = |c: char| c.is_control() || " ~^:?*[\\{".contains(c);
    !text.is_empty()
        && !text.starts_with('-')
        && !text.contains(is_forbidden)
        && !text.contains("..")
}

impl fmt::Display for GitAddress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.repository())?;
        if let Some(reference) = &self.reference {
            write!(out, "@{reference}")?;
        }
        Ok(())
    }
}

impl fmt::Debug for GitAddress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "GitAddress({:?})", self.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reference_follows_the_last_at_sign_of_the_path() {
        for (text, url, reference) in [
            ("git+https://h/a.git", "https://h/a.git", None),
            ("git+https://u:p@h/a", "https://u:p@h/a", None),
            ("git+https://h:8/a@x/y", "https://h:8/a", Some("x/y")),
            ("git+ssh://git@h/a@v1", "ssh://git@h/a", Some("v1")),
            ("git+git@h:a", "git@h:a", None),
            ("git+git@h:a@v1", "git@h:a", Some("v1")),
            ("git+../a@b@HEAD", "../a@b", Some("HEAD")),
        ] {
            let address: GitAddress = text.parse().unwrap();
            assert_eq!(address.url, url);
            assert_eq!(address.reference.as_deref(), reference);
        }
    }

    #[test]
    fn what_git_would_take_for_an_option_or_a_program_is_refused() {
        for text in [
            "git+",
            "git+--help",
            "git+ext::x",
            "git+ext::x://y",
            "git+ftp://h/a",
            "git+a@",
            "git+a@--all",
            "git+./a@x:y",
        ] {
            assert!(text.parse::<GitAddress>().is_err(), "{text}");
        }
    }

    #[test]
    fn credentials_are_never_shown() {
        for text in ["git+https://me:secret@h/a@v1", "git+https://secret@h/a@v1"] {
            let address: GitAddress = text.parse().unwrap();
            assert_eq!(address.to_string(), "git+https://h/a@v1");
            assert!(!format!("{address:?}").contains("secret"));
        }

        for text in [
            "git+https://me:/secret@h/a",
            "git+https://me:a/secret@h/a",
            "git+https://me:12/secret@example.org/a",
            "git+https://me:12/secret@example.org/a@v1",
        ] {
            let error = text.parse::<GitAddress>().unwrap_err().to_string();
            assert!(!error.contains("secret"), "{error}");
        }
    }
}
