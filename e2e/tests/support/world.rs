//! A temporary folder in which commands are run.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

/// The root of the source tree.
pub(crate) const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

/// The binary under test.
const OLDSTOCK: &str = env!("CARGO_BIN_EXE_oldstock");

/// A temporary folder in which commands are run. Every path that its methods take is relative to it.
///
/// It starts with a copy of the samples in `samples/`. The client's home is `home/`, and the default
/// repository is `repo/`.
pub(crate) struct World(tempfile::TempDir);

/// How a program ended, and what it printed.
#[derive(Debug)]
pub(crate) struct Outcome {
    /// `None` if a signal ended it.
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Outcome {
    /// Runs a command to its end.
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command
            .output()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));

        Self {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    /// Expects exit code 0, and gives stdout without the last newline.
    #[track_caller]
    pub(crate) fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout.trim_end_matches('\n').to_owned()
    }

    /// Expects exit code 1, and gives stderr.
    #[track_caller]
    pub(crate) fn failed(self) -> String {
        assert_eq!(self.code, Some(1), "{}{}", self.stdout, self.stderr);
        self.stderr
    }
}

pub(crate) fn sha256(bytes: &[u8]) -> String {
    oldstock_schemas::Sha256::of(bytes).to_string()
}

/// Every file below a folder, with its content. A folder that is not there has no files.
pub(crate) fn files_of(root: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    let mut pending = vec![root.to_owned()];
    while let Some(folder) = pending.pop() {
        let entries = match std::fs::read_dir(&folder) {
            Ok(entries) => entries,
            Err(error) if error.kind() == ErrorKind::NotFound => continue,
            Err(error) => panic!("{}: {error}", folder.display()),
        };

        for entry in entries {
            let path = entry.unwrap().path();
            if path.is_dir() && !path.is_symlink() {
                pending.push(path);
            } else {
                let name = path.strip_prefix(root).unwrap().display().to_string();
                files.insert(name, content_of(&path));
            }
        }
    }
    files
}

fn content_of(path: &Path) -> Vec<u8> {
    match std::fs::read(path) {
        Ok(content) => content,
        // A link may lead to a folder or to nothing, and a running server may have just removed a file.
        Err(error) if path.is_symlink() || error.kind() == ErrorKind::NotFound => Vec::new(),
        Err(error) => panic!("{}: {error}", path.display()),
    }
}

/// `ECOSYSTEM/NAME VERSION` for one row of a JSON listing.
fn name_of(row: &Value) -> String {
    let ecosystem = row["ecosystem"].as_str().unwrap();
    let name = row["name"].as_str().unwrap();
    let version = row["version"].as_str().unwrap();
    format!("{ecosystem}/{name} {version}")
        .trim_end()
        .to_owned()
}

impl World {
    pub(crate) fn new() -> Self {
        let world = Self(tempfile::tempdir().unwrap());
        world.sh(&format!("cp -R '{PROJECT}/e2e/samples' samples"));
        world
    }

    /// A world whose repository has the samples on the `stable` channel.
    pub(crate) fn published() -> Self {
        let world = Self::new();
        world.ok("add --publish samples");
        world
    }

    pub(crate) fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    /// Any program, with nothing of the caller's environment but `PATH`, which also leads to `oldstock`.
    pub(crate) fn program(&self, program: &str) -> Command {
        let built = Path::new(OLDSTOCK).parent().unwrap();
        let search_path = format!("{}:{}", built.display(), std::env::var("PATH").unwrap());

        let mut command = Command::new(program);
        command
            .current_dir(self.path(""))
            .stdin(Stdio::null())
            .env_clear()
            .env("PATH", search_path)
            .env("USER", "test")
            .env("HOME", self.path(""))
            .env("OLDSTOCK_HOME", self.path("home"))
            .env("OLDSTOCK_REPO", "repo");
        command
    }

    /// `oldstock` with arguments that hold no spaces.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(OLDSTOCK);
        command.args(arguments.split_whitespace());
        command
    }

    /// Runs `oldstock`, however it may end.
    pub(crate) fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// Expects success, and gives stdout without the last newline.
    #[track_caller]
    pub(crate) fn ok(&self, arguments: &str) -> String {
        self.run(arguments).ok()
    }

    /// Expects exit code 1 and a message that holds `cause`.
    #[track_caller]
    pub(crate) fn fails(&self, arguments: &str, cause: &str) {
        super::assert_has(self.run(arguments).failed(), cause);
    }

    /// Expects success, and gives stderr.
    #[track_caller]
    pub(crate) fn notes(&self, arguments: &str) -> String {
        let outcome = self.run(arguments);
        assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
        outcome.stderr
    }

    /// Adds `--json`, expects success, and parses stdout.
    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json"))).unwrap()
    }

    /// `ECOSYSTEM/NAME VERSION` for each row of a listing.
    #[track_caller]
    pub(crate) fn names(&self, arguments: &str) -> Vec<String> {
        let listing = self.json(arguments);
        listing.as_array().unwrap().iter().map(name_of).collect()
    }

    /// Runs a bash script, which stops at the first command that fails.
    pub(crate) fn try_sh(&self, script: &str) -> Outcome {
        let mut bash = self.program("bash");
        bash.args(["-euo", "pipefail", "-c", script]);
        Outcome::of(&mut bash)
    }

    /// Expects a bash script to succeed, and gives its stdout without the last newline.
    #[track_caller]
    pub(crate) fn sh(&self, script: &str) -> String {
        self.try_sh(script).ok()
    }

    /// Writes a file, and makes the folders above it.
    pub(crate) fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        let path = self.path(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    #[track_caller]
    pub(crate) fn read(&self, path: &str) -> Vec<u8> {
        std::fs::read(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    #[track_caller]
    pub(crate) fn text(&self, path: &str) -> String {
        String::from_utf8_lossy(&self.read(path)).into_owned()
    }

    #[track_caller]
    pub(crate) fn hash(&self, path: &str) -> String {
        sha256(&self.read(path))
    }

    pub(crate) fn has(&self, path: &str) -> bool {
        self.path(path).exists()
    }

    /// The hash of every file below a folder.
    pub(crate) fn tree(&self, folder: &str) -> BTreeMap<String, String> {
        files_of(&self.path(folder))
            .into_iter()
            .map(|(name, content)| (name, sha256(&content)))
            .collect()
    }

    /// The paths of the files below a folder, apart from Oldstock's own records.
    pub(crate) fn paths(&self, folder: &str) -> Vec<String> {
        self.tree(folder)
            .into_keys()
            .filter(|path| !path.starts_with(".oldstock/"))
            .collect()
    }

    /// Where a package of `repo/` lies below `public/`.
    pub(crate) fn blob_of(&self, spec: &str) -> String {
        let package = self.json(&format!("show --repo repo {spec}"));
        let hash = package["sha256"].as_str().unwrap();
        format!("blobs/sha256/{}/{hash}", &hash[..2])
    }

    /// Writes the zip of a Tcl package whose record has more than `bytes`, by the names of its files.
    pub(crate) fn wordy_package(&self, path: &str, bytes: usize) {
        const NAME_LENGTH: usize = 200;

        let names: Vec<String> = (0..bytes / NAME_LENGTH)
            .map(|number| format!("{number:x<NAME_LENGTH$}"))
            .collect();
        let index = b"package ifneeded wordy 1.0 {package provide wordy 1.0}\n";

        let mut members: Vec<(&str, &[u8])> = vec![("pkgIndex.tcl", index)];
        for name in &names {
            members.push((name, b""));
        }
        self.write(path, super::zip_of(&members));
    }

    /// Writes a Tcl package whose one file holds `code`.
    pub(crate) fn tcl_package(&self, folder: &str, name: &str, version: &str, code: &str) {
        let index =
            format!("package ifneeded {name} {version} [list source [file join $dir main.tcl]]\n");
        self.write(&format!("{folder}/pkgIndex.tcl"), index);

        let script = format!("{code}\npackage provide {name} {version}\n");
        self.write(&format!("{folder}/main.tcl"), script);
    }
}
