//! Running a Tcl script with the packages that it needs.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::Args;
use oldstock_client::{Home, Remembered, Script, Source, SourceState};
use oldstock_formats::{TclScript, TclVersion, Wanted};
use oldstock_schemas::{Error, InstallLock, Progress, Result, Stored, Table, Warning};
use serde::Deserialize;
use serde_json::json;

use super::{read_lock, require_place_for_lock, write_file};
use crate::context::Context;
use crate::places::SourceArgs;

const USUAL_INTERPRETER: &str = "tclsh";

/// The variable that lists the folders in which Tcl looks for packages.
const LIBRARY_PATH: &str = "TCLLIBPATH";

/// Install what a Tcl script needs into the cache, and run the script
#[derive(Args)]
#[command(after_help = "Examples:
  oldstock run --from http://127.0.0.1:8088 report.tcl data.csv
  oldstock run --lock report.lock report.tcl --help

All that follows SCRIPT goes to the script, so give Oldstock's own flags before it.")]
pub(crate) struct Run {
    /// The script, and its arguments
    #[arg(required = true, trailing_var_arg = true, value_names = ["SCRIPT", "ARG"], num_args = 1..)]
    command: Vec<OsString>,
    /// Use exactly the packages of this lock file; write it first if it is not there
    #[arg(long, value_name = "FILE")]
    lock: Option<PathBuf>,
    /// Choose the packages anew, and with --lock write the file again
    #[arg(long)]
    refresh: bool,
    /// The program to run the script with [default: the one that its #! line names, else tclsh]
    #[arg(long, value_name = "PROGRAM")]
    interpreter: Option<OsString>,
    /// The version of that program's Tcl: 8.6 or 9.0 [default: as its name says, else 8.6]
    #[arg(long, value_name = "VERSION")]
    tcl: Option<TclVersion>,
    #[command(flatten)]
    source: SourceArgs,
}

/// The packages for a run, and the source if it was opened to choose them.
struct Choice {
    lock: InstallLock,
    source: Option<Source>,
}

impl Choice {
    fn of_lock(lock: InstallLock) -> Self {
        Self { lock, source: None }
    }
}

/// What a run needs to know of a locked package's options.
#[derive(Deserialize)]
struct LockedOptions {
    #[serde(default)]
    tcl: TclVersion,
}

/// One run of one script.
struct Runner<'a> {
    arguments: &'a Run,
    context: &'a Context,
    script: Script,
    tcl: TclVersion,
    home: Home,
}

impl Run {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let Some((path, arguments)) = self.command.split_first() else {
            return Err(Error::bug("a script is required, but none was given"));
        };
        if let Some(lock) = &self.lock
            && self.refresh
        {
            require_place_for_lock(lock)?;
        }

        let script = Script::read(
            Path::new(path),
            context.limits.clone(),
            context.terminal.clone(),
        )?;
        let interpreter = self.interpreter(script.reading());

        let runner = Runner {
            arguments: &self,
            context,
            script,
            tcl: self.tcl.unwrap_or_else(|| version_in_name(&interpreter)),
            home: Home::find()?,
        };
        let mut command = Command::new(&interpreter);
        if let Some(library) = runner.prepare_library()? {
            command.env(LIBRARY_PATH, library_path(&library)?);
        }

        // To the interpreter, a name that starts with a dash would be an option.
        if path.as_encoded_bytes().starts_with(b"-") {
            command.arg(Path::new(".").join(path));
        } else {
            command.arg(path);
        }
        command.args(arguments);

        tracing::debug!(?interpreter, script = ?path, "starting the interpreter");
        context.terminal.carry_on();
        hand_over(command, context).map_err(|error| {
            Error::new(format!("cannot start it: {error}"))
                .at(interpreter.display())
                .hint("install Tcl, or name the program with --interpreter")
                .caused_by(error)
        })
    }

    fn interpreter(&self, script: &TclScript) -> OsString {
        if let Some(given) = &self.interpreter {
            return given.clone();
        }
        let Some(named) = script.interpreter.as_deref().map(Path::new) else {
            return USUAL_INTERPRETER.into();
        };

        // The author's machine may keep the program elsewhere.
        match named.file_name() {
            Some(name) if !named.exists() => name.to_owned(),
            _ => named.into(),
        }
    }
}

impl Runner<'_> {
    /// Gives the folder with the script's packages, unless it needs none.
    fn prepare_library(&self) -> Result<Option<PathBuf>> {
        let Choice { lock, source } = match &self.arguments.lock {
            Some(path) if !self.arguments.refresh && fs_err::exists(path)? => {
                self.read_lock(path)?
            }
            Some(_) => self.choose()?,
            None => self.recall_or_choose()?,
        };
        let is_new = self.arguments.refresh || source.is_some();

        let mut library = None;
        if !lock.packages.is_empty() {
            let open_source = || match source {
                Some(source) => Ok(source),
                None => self.arguments.source.open_for_lock(self.context),
            };
            library = Some(self.script.install(&lock, &self.home, open_source)?);
        }

        if let Some(path) = &self.arguments.lock
            && (is_new || !fs_err::exists(path)?)
        {
            write_file(path, &lock.to_pretty_json()?)?;
            self.context
                .note(format!("Wrote the lock {}", path.display()));
        }
        Ok(library)
    }

    fn options(&self) -> Result<Table> {
        Table::of(&json!({ "tcl": self.tcl }))
    }

    fn read_lock(&self, path: &Path) -> Result<Choice> {
        let lock = read_lock(path)?;
        self.script
            .require_covered_by(&lock, &self.options()?)
            .map_err(|error| {
                error
                    .at(path.display())
                    .hint("write it anew with --refresh")
            })?;

        if let Some(locked) = lock.packages.first() {
            let LockedOptions { tcl } = locked.options.parse()?;
            if tcl != self.tcl {
                let warning = Warning::new(format!(
                    "its packages were chosen for Tcl {tcl}, but the interpreter is taken for {}",
                    self.tcl
                ))
                .at(path.display())
                .hint("write it anew with --refresh, or give the interpreter's version with --tcl");
                self.context.terminal.warn(&warning);
            }
        }
        Ok(Choice::of_lock(lock))
    }

    fn choose(&self) -> Result<Choice> {
        if !self.script.reading().needs_packages(self.tcl)? {
            return Ok(Choice::of_lock(InstallLock::default()));
        }

        let script = std::slice::from_ref(&self.script.reading().package);
        let wanted = Wanted::default().with_unreleased(script);
        let (source, release) = self.arguments.source.open_part(self.context, &wanted)?;
        let mut lock = self
            .script
            .choose_packages(&release.packages, &self.options()?)?;
        lock.snapshot = Some(release.blob.sha256);
        Ok(Choice {
            lock,
            source: Some(source),
        })
    }

    /// Takes the packages of the last run if nothing suggests that a new choice would differ.
    fn recall_or_choose(&self) -> Result<Choice> {
        if !self.script.reading().needs_packages(self.tcl)? {
            return self.choose();
        }

        let addresses = self.arguments.source.addresses()?;
        let settings = format!("{} {}", self.tcl, self.arguments.source.describe_release());
        let remembered = Remembered::new(&self.home, &self.script, &addresses, &settings)?;
        let state = SourceState::of(&addresses);

        let earlier = if self.arguments.refresh {
            None
        } else {
            remembered.read()
        };
        if let Some(earlier) = &earlier
            && earlier.holds_for(&state)
        {
            return Ok(Choice::of_lock(earlier.lock.clone()));
        }

        match (self.choose(), earlier) {
            (Ok(choice), _) => {
                remembered.write(&choice.lock, state)?;
                Ok(choice)
            }
            (Err(error), Some(earlier)) if state.explains(&error) => {
                let warning = Warning::new(
                    "the source cannot be reached, so the packages of the last run are used",
                );
                self.context
                    .terminal
                    .warn(&warning.details(error.summary().lines().map(str::to_owned)));
                Ok(Choice::of_lock(earlier.lock))
            }
            (Err(error), _) => Err(error),
        }
    }
}

/// Programs are called `tclsh9.0`, or on Windows `tclsh90.exe`.
fn version_in_name(interpreter: &OsStr) -> TclVersion {
    let name = Path::new(interpreter).file_name().unwrap_or(interpreter);
    let name = name.to_string_lossy();
    if name
        .trim_start_matches(char::is_alphabetic)
        .starts_with('9')
    {
        TclVersion::V9_0
    } else {
        TclVersion::V8_6
    }
}

/// The value of `TCLLIBPATH` with `library` in front of what the user has there.
fn library_path(library: &Path) -> Result<OsString> {
    let Some(library) = library.to_str() else {
        return Err(Error::new("Tcl cannot be given a path that is not Unicode")
            .at(library.display())
            .hint("set OLDSTOCK_HOME to another folder"));
    };

    let mut value = OsString::from(TclScript::library_path_element(library));
    if let Some(others) = std::env::var_os(LIBRARY_PATH) {
        value.push(" ");
        value.push(others);
    }
    Ok(value)
}

/// The interpreter takes this process's place, and so gets its signals and gives its exit code.
#[cfg(unix)]
fn hand_over(mut command: Command, _: &Context) -> io::Result<()> {
    use std::os::unix::process::CommandExt;

    Err(command.exec())
}

#[cfg(windows)]
fn hand_over(mut command: Command, context: &Context) -> io::Result<()> {
    // The interpreter gets these keys too. Listening keeps them from ending this process before it.
    let _ctrl_c = tokio::signal::windows::ctrl_c()?;
    let _ctrl_break = tokio::signal::windows::ctrl_break()?;

    match command.status()?.code() {
        Some(code) => std::process::exit(code),
        None => context.terminal.fail(1),
    }
    Ok(())
}
