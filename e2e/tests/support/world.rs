//! A temporary folder in which commands are run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

pub(crate) const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

/// It starts with a copy of the samples in `samples/`. The client's home is `home/`, and the repository `repo/`.
pub(crate) struct World(tempfile::TempDir);

#[derive(Debug)]
pub(crate) struct Outcome {
    /// `None` if a signal ended it.
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Outcome {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command
            .output()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Its stdout, without the last newline.
    #[track_caller]
    pub(crate) fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout.trim_end_matches('\n').to_owned()
    }

    /// Its stderr.
    #[track_caller]
    pub(crate) fn failed(self) -> String {
        assert_eq!(self.code, Some(1), "{}{}", self.stdout, self.stderr);
        self.stderr
    }
}

pub(crate) fn sha256(bytes: &[u8]) -> String {
    oldstock_schemas::Sha256::of(bytes).to_string()
}

/// Every file below a folder, with its content.
pub(crate) fn files_of(root: &Path) -> BTreeMap<String, Vec<u8>> {
    let (mut files, mut pending) = (BTreeMap::new(), vec![root.to_owned()]);
    while let Some(folder) = pending.pop() {
        for path in std::fs::read_dir(folder)
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().path())
        {
            if path.is_dir() && !path.is_symlink() {
                pending.push(path);
            } else {
                let name = path.strip_prefix(root).unwrap().display().to_string();
                files.insert(name, std::fs::read(path).unwrap_or_default());
            }
        }
    }
    files
}

impl World {
    pub(crate) fn new() -> Self {
        let world = Self(tempfile::tempdir().unwrap());
        world.sh(&format!("cp -R '{PROJECT}/e2e/samples' samples"));
        world
    }

    /// With the samples published.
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
        let (mut command, built) = (
            Command::new(program),
            Path::new(env!("CARGO_BIN_EXE_oldstock")),
        );
        command
            .current_dir(self.path(""))
            .stdin(Stdio::null())
            .env_clear();
        command.env(
            "PATH",
            format!(
                "{}:{}",
                built.parent().unwrap().display(),
                std::env::var("PATH").unwrap()
            ),
        );
        command
            .env("USER", "test")
            .env("HOME", self.path(""))
            .env("OLDSTOCK_HOME", self.path("home"))
            .env("OLDSTOCK_REPO", "repo");
        command
    }

    /// `oldstock` with arguments that hold no spaces.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_oldstock"));
        command.args(arguments.split_whitespace());
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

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

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json"))).unwrap()
    }

    /// `ECOSYSTEM/NAME VERSION` for each row of a listing.
    #[track_caller]
    pub(crate) fn names(&self, arguments: &str) -> Vec<String> {
        let name = |row: &Value| {
            let [ecosystem, name, version] =
                ["ecosystem", "name", "version"].map(|key| row[key].as_str().unwrap());
            format!("{ecosystem}/{name} {version}")
                .trim_end()
                .to_owned()
        };
        self.json(arguments)
            .as_array()
            .unwrap()
            .iter()
            .map(name)
            .collect()
    }

    pub(crate) fn try_sh(&self, script: &str) -> Outcome {
        Outcome::of(
            self.program("bash")
                .args(["-euo", "pipefail", "-c", script]),
        )
    }

    #[track_caller]
    pub(crate) fn sh(&self, script: &str) -> String {
        self.try_sh(script).ok()
    }

    pub(crate) fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        std::fs::write(self.path(path), content).unwrap();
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
        let hash = self.json(&format!("show --repo repo {spec}"))["sha256"]
            .as_str()
            .unwrap()
            .to_owned();
        format!("blobs/sha256/{}/{hash}", &hash[..2])
    }

    /// A Tcl package whose one file holds `code`.
    pub(crate) fn tcl_package(&self, folder: &str, name: &str, version: &str, code: &str) {
        let index =
            format!("package ifneeded {name} {version} [list source [file join $dir main.tcl]]\n");
        self.write(&format!("{folder}/pkgIndex.tcl"), index);
        self.write(
            &format!("{folder}/main.tcl"),
            format!("{code}\npackage provide {name} {version}\n"),
        );
    }
}
