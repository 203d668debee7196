//! Checking out one commit with the user's own git, so that their keys, helpers and proxies apply.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::Duration;

use oldstock_schemas::{Error, ErrorKind, Limit, Limits, RelPath, Result, Warning};
use oldstock_storage::{Durability, Staging, create_file};

use super::git_address::GitAddress;

/// What git sets when it runs a hook. They would turn our commands on the hook's repository.
const VARIABLES_OF_ANOTHER_REPOSITORY: [&str; 9] = [
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_DIR",
    "GIT_INDEX_FILE",
    "GIT_NAMESPACE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_PREFIX",
    "GIT_QUARANTINE_PATH",
    "GIT_WORK_TREE",
];

/// With these, a commit gives the same files whatever the user's own settings are.
const SETTINGS: [&str; 7] = [
    "core.attributesFile=",
    "core.autocrlf=false",
    "core.eol=lf",
    "core.fsmonitor=false",
    "core.longpaths=true",
    "core.sparseCheckout=false",
    "core.symlinks=true",
];

/// Overrules a repository that asks for its files to be put through a program.
const ATTRIBUTES: &[u8] = b"* -filter\n";

/// What Git LFS keeps in the place of a large file starts so, and is shorter than this.
const LFS_POINTER_START: &[u8] = b"version https://git-lfs.";
const LONGEST_LFS_POINTER: u64 = 1024;

/// How many digits of a commit's hash the places in messages have.
const SHORT_COMMIT: usize = 12;

/// The files of one commit.
#[derive(Debug)]
#[non_exhaustive]
pub struct Checkout {
    /// Where they lie.
    pub folder: PathBuf,
    /// The commit's whole hash.
    pub commit: String,
    /// The folder, for messages: the repository's address and the start of that hash.
    pub shown: String,
    /// Text that is the same whenever this address is given, and holds no secret.
    pub origin: String,
    /// What the commit refers to, and the folder lacks.
    pub warnings: Vec<Warning>,
}

impl GitAddress {
    /// Fetches the commit, and puts its files into `staging`. `timeout` is how long a web server may stay silent.
    pub fn check_out(
        &self,
        staging: &Staging,
        timeout: Duration,
        limits: &Limits,
    ) -> Result<Checkout> {
        let git = Git {
            address: self,
            repository: staging.fresh_path(),
            timeout,
        };
        git.check_out(staging.fresh_path(), limits)
            .map_err(|error| error.at(self))
    }

    /// A relative path means another repository in each folder, so it is made absolute.
    fn origin(&self) -> Result<String> {
        let mut address = self.clone();
        if self.is_path() {
            address.url = std::path::absolute(&self.url)?.display().to_string();
        }
        address
            .url
            .truncate(address.url.trim_end_matches('/').len());
        Ok(address.to_string())
    }
}

/// Runs git on a temporary clone.
struct Git<'a> {
    address: &'a GitAddress,
    /// The clone, which is bare.
    repository: PathBuf,
    timeout: Duration,
}

impl Git<'_> {
    fn check_out(&self, folder: PathBuf, limits: &Limits) -> Result<Checkout> {
        self.fetch()?;
        let commit = self.find_commit()?;
        let listing = self.list(&commit, limits)?;
        self.write_files(&commit, &folder)?;

        let short_commit: String = commit.chars().take(SHORT_COMMIT).collect();
        let shown = format!("{}@{short_commit}", self.address.repository());
        let warnings = listing.warnings(&folder)?;
        Ok(Checkout {
            folder,
            commit,
            origin: self.address.origin()?,
            warnings: warnings.into_iter().map(|it| it.at(&shown)).collect(),
            shown,
        })
    }

    fn command(&self) -> Command {
        let mut command = Command::new("git");
        command.stdin(Stdio::null());
        for variable in VARIABLES_OF_ANOTHER_REPOSITORY {
            command.env_remove(variable);
        }
        for setting in SETTINGS {
            command.args(["-c", setting]);
        }

        let patience = format!("http.lowSpeedTime={}", self.timeout.as_secs().max(1));
        command.args(["-c", "http.lowSpeedLimit=1", "-c", &patience]);
        command
    }

    fn command_in_clone(&self) -> Command {
        let mut command = self.command();
        command.arg("--git-dir").arg(&self.repository);
        command
    }

    /// Fetches the one commit if git can, and else the whole history.
    ///
    /// It cannot for a commit that is given by its hash, or from a server that only serves files.
    fn fetch(&self) -> Result<()> {
        let mut only_the_commit = vec!["--bare", "--depth=1"];
        if let Some(reference) = &self.address.reference {
            only_the_commit.extend(["--branch", reference]);
        }

        let shallow = self.clone_with(&only_the_commit)?;
        if shallow.status.success() {
            return Ok(());
        }
        tracing::debug!(why = ?self.complaint(&shallow), "fetching the whole history");

        let whole = self.clone_with(&["--mirror"])?;
        self.require_success(&whole, "git cannot fetch it")
            .map_err(|error| error.hint("check the address, and that `git clone` works for it"))
    }

    fn clone_with(&self, options: &[&str]) -> Result<Output> {
        tracing::debug!(address = ?self.address, ?options, "running git clone");
        let mut command = self.command();
        // With no template, the clone has no hooks.
        command
            .args(["clone", "--quiet", "--template="])
            .args(options);
        command
            .args(["--", &self.address.url])
            .arg(&self.repository);
        command.output().map_err(cannot_run)
    }

    fn find_commit(&self) -> Result<String> {
        let reference = self.address.reference.as_deref();
        let wanted = format!("{}^{{commit}}", reference.unwrap_or("HEAD"));
        let output = self
            .command_in_clone()
            .args(["rev-parse", "--quiet", "--verify", &wanted])
            .output()
            .map_err(cannot_run)?;
        if output.status.success() {
            return Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned());
        }

        let cause = match reference {
            Some(name) => format!("the repository has no branch, tag or commit `{name}`"),
            None => "the repository has no commit on its default branch".to_owned(),
        };
        Err(Error::new(cause)
            .details(self.complaint(&output))
            .hint("`git ls-remote URL` lists its branches and tags; name one after an @")
            .of_kind(ErrorKind::NotFound))
    }

    /// Holds a commit against the limits before any of it is written, since a small repository can describe endless files.
    fn list(&self, commit: &str, limits: &Limits) -> Result<Listing> {
        let mut child = self
            .command_in_clone()
            .args(["ls-tree", "-r", "-t", "--long", "-z", commit])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(cannot_run)?;
        let Some(entries) = child.stdout.take() else {
            return Err(Error::bug("git's output was not captured"));
        };

        // If this stops early, the pipe closes, and that ends git.
        let listing = Listing::read(BufReader::new(entries), limits);
        let output = child.wait_with_output()?;
        let listing = listing?;
        self.require_success(&output, "git cannot list its files")?;
        Ok(listing)
    }

    fn write_files(&self, commit: &str, folder: &Path) -> Result<()> {
        let info = self.repository.join("info");
        Durability::Unsynced.create_folders(&info, 0o755)?;
        create_file(&info.join("attributes"), 0o644)?.write_all(ATTRIBUTES)?;
        Durability::Unsynced.create_folders(folder, 0o755)?;

        let output = self
            .command_in_clone()
            .arg("--work-tree")
            .arg(folder)
            .args([
                "read-tree",
                "--reset",
                "-u",
                "--no-recurse-submodules",
                commit,
            ])
            .output()
            .map_err(cannot_run)?;
        self.require_success(&output, "git cannot check it out")
    }

    fn require_success(&self, output: &Output, cause: &str) -> Result<()> {
        if output.status.success() {
            return Ok(());
        }
        Err(Error::new(cause).details(self.complaint(output)))
    }

    /// What git said, fit to be shown.
    fn complaint(&self, output: &Output) -> Vec<String> {
        let text = String::from_utf8_lossy(&output.stderr);
        let text = self.address.without_credentials(&text);
        let lines = text.lines().filter(|line| !line.trim().is_empty());
        lines.map(str::to_owned).collect()
    }
}

fn cannot_run(error: io::Error) -> Error {
    Error::new(format!("git cannot be run: {error}"))
        .hint("install git, or download an archive of the repository and add that")
        .of_kind(ErrorKind::Io)
        .caused_by(error)
}

/// What is kept of a commit's list of files.
#[derive(Default)]
struct Listing {
    submodules: Vec<String>,
    /// The regular files that are short enough to be pointers of Git LFS.
    short_files: Vec<RelPath>,
}

impl Listing {
    /// Reads what `git ls-tree -r -t --long -z` prints: `MODE TYPE HASH SIZE`, a tab, and a path.
    fn read(entries: impl BufRead, limits: &Limits) -> Result<Self> {
        const LINK_MODE: &str = "120000";

        let mut listing = Self::default();
        let mut bytes = 0_u64;
        for (count, entry) in (1..).zip(entries.split(0)) {
            limits.check(Limit::Files, count)?;
            let entry = entry?;
            let text = String::from_utf8_lossy(&entry);
            let Some((fields, path)) = text.split_once('\t') else {
                return Err(unexpected_entry(&text));
            };

            match fields.split_whitespace().collect::<Vec<_>>()[..] {
                [_, "tree", _, _] => {}
                [_, "commit", _, _] => listing.submodules.push(path.to_owned()),
                [mode, "blob", _, size] => {
                    let size: u64 = size.parse().map_err(Error::invalid)?;
                    bytes = bytes.saturating_add(size);
                    limits.check(Limit::UnpackedBytes, bytes)?;

                    let has_unicode_name = str::from_utf8(&entry).is_ok();
                    if mode != LINK_MODE && size < LONGEST_LFS_POINTER && has_unicode_name {
                        listing.short_files.push(path.parse()?);
                    }
                }
                _ => return Err(unexpected_entry(&text)),
            }
        }
        Ok(listing)
    }

    /// Names what the commit keeps elsewhere. `folder` has its files.
    fn warnings(self, folder: &Path) -> Result<Vec<Warning>> {
        const HINT: &str =
            "if a package needs them, make a full clone with git, and add that folder";

        let mut pointers = Vec::new();
        for file in &self.short_files {
            let mut start = Vec::new();
            fs_err::File::open(file.under(folder))?
                .take(LFS_POINTER_START.len() as u64)
                .read_to_end(&mut start)?;
            if start == LFS_POINTER_START {
                pointers.push(file.to_string());
            }
        }

        let mut warnings = Vec::new();
        if !self.submodules.is_empty() {
            let warning = Warning::new("these submodules were not fetched");
            warnings.push(warning.details(self.submodules).hint(HINT));
        }
        if !pointers.is_empty() {
            let warning = Warning::new(
                "these files are kept in Git LFS, and only their pointers were fetched",
            );
            warnings.push(warning.details(pointers).hint(HINT));
        }
        Ok(warnings)
    }
}

fn unexpected_entry(text: &str) -> Error {
    Error::new(format!(
        "git listed something that is not understood: `{text}`"
    ))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn a_listing_names_no_file_outside_the_checkout(
            entries in r"((100644|120000) (blob|tree|commit) ab +(-|[0-9]{1,21})\t?[a.é/\\]{0,5}\x00){0,3}",
        ) {
            if let Ok(listing) = Listing::read(entries.as_bytes(), &Limits::default()) {
                for file in listing.short_files {
                    prop_assert!(file.parts().all(|part| part != ".."), "{file}");
                    prop_assert!(file.under(Path::new("top")).starts_with("top"), "{file}");
                }
            }
        }
    }
}
