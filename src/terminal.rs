//! All that is printed. Data goes to stdout; progress, warnings and errors go to stderr.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, PoisonError};

use indicatif::{ProgressBar, ProgressStyle};
use oldstock_schemas::{Error, Progress, Result, Warning, printable};
use serde::Serialize;

/// A warning that many packages share is shown this often, and then counted.
const REPEATS_SHOWN: usize = 3;

pub(crate) struct Terminal {
    bar: Mutex<Option<ProgressBar>>,
    has_colour: bool,
    exit_code: AtomicU8,
}

/// A reader that has seen enough, such as `head`, is no error.
fn unless_closed(written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::from(error).at("stdout"))
        }
        _ => Ok(()),
    }
}

impl Terminal {
    pub(crate) fn new() -> Self {
        let is_plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        Self {
            bar: Mutex::default(),
            has_colour: cfg!(unix) && io::stderr().is_terminal() && !is_plain,
            exit_code: AtomicU8::new(0),
        }
    }

    fn replace_bar(&self, bar: Option<ProgressBar>) {
        std::mem::replace(
            &mut *self.bar.lock().unwrap_or_else(PoisonError::into_inner),
            bar,
        )
        .iter()
        .for_each(ProgressBar::finish_and_clear);
    }

    fn say(&self, text: impl Display) {
        let write = || drop(io::stderr().write_all(format!("{text}\n").as_bytes()));
        match &*self.bar.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    fn say_labelled(&self, label: &str, colour: u8, fault: &Error) {
        let label = if self.has_colour {
            format!("\x1b[1;{colour}m{label}\x1b[0m")
        } else {
            label.to_owned()
        };
        fault
            .clone()
            .split()
            .into_iter()
            .for_each(|fault| self.say(format_args!("{label}: {fault}")));
    }

    /// Reports an error. The command may go on, and ends with exit code 1.
    pub(crate) fn error(&self, error: &Error) {
        self.say_labelled("error", 31, error);
        self.fail(1);
    }

    pub(crate) fn fail(&self, code: u8) {
        self.exit_code.fetch_max(code, Ordering::Relaxed);
    }

    /// Forgives the errors so far.
    pub(crate) fn carry_on(&self) {
        self.replace_bar(None);
        self.exit_code.store(0, Ordering::Relaxed);
    }

    pub(crate) fn warn_all(&self, warnings: &[Warning]) {
        let mut counts = BTreeMap::<&str, usize>::new();
        for warning in warnings {
            let count = counts.entry(warning.cause()).or_default();
            *count += 1;
            if *count <= REPEATS_SHOWN {
                self.warn(warning);
            }
        }
        for (cause, count) in counts
            .into_iter()
            .filter(|(_, count)| *count > REPEATS_SHOWN)
        {
            self.warn(
                &Warning::new(cause)
                    .at(format!("and {} more like this", count - REPEATS_SHOWN))
                    .hint("`oldstock check` lists them all"),
            );
        }
    }

    /// Prints data as it is.
    pub(crate) fn raw(&self, bytes: &[u8]) -> Result<()> {
        self.replace_bar(None);
        let mut out = io::stdout().lock();
        unless_closed(out.write_all(bytes).and_then(|()| out.flush()))
    }

    /// Prints lines of data, with nothing in them that could steer a terminal. Tabs are kept.
    pub(crate) fn lines(&self, lines: impl IntoIterator<Item = impl Display>) -> Result<()> {
        let safe = |line: String| {
            line.split('\t')
                .map(printable)
                .collect::<Vec<_>>()
                .join("\t")
                + "\n"
        };
        self.raw(
            lines
                .into_iter()
                .map(|line| safe(line.to_string()))
                .collect::<String>()
                .as_bytes(),
        )
    }

    /// Prints rows in columns. The last column is not padded, nor is any for the sake of one long cell.
    pub(crate) fn table(&self, rows: &[Vec<String>]) -> Result<()> {
        let width = |column: usize| {
            rows.iter()
                .filter_map(|row| row.get(column))
                .map(|cell| cell.chars().count())
                .filter(|width| *width <= 32)
                .max()
        };
        let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len))
            .map(|column| width(column).unwrap_or(0))
            .collect();
        let line = |row: &Vec<String>| {
            row.iter()
                .zip(&widths)
                .map(|(cell, &width)| format!("{:width$}  ", printable(cell)))
                .collect::<String>()
        };
        self.lines(rows.iter().map(|row| line(row).trim_end().to_owned()))
    }

    pub(crate) fn json(&self, value: &impl Serialize) -> Result<()> {
        // JSON escapes the lower control characters, and leaves the upper ones to us.
        let escape = |c: char| {
            if ('\u{7f}'..='\u{9f}').contains(&c) {
                format!("\\u{:04x}", u32::from(c))
            } else {
                c.to_string()
            }
        };
        let text = serde_json::to_string_pretty(value).map_err(Error::new)? + "\n";
        self.raw(
            if text.contains(|c| ('\u{7f}'..='\u{9f}').contains(&c)) {
                text.chars().map(escape).collect()
            } else {
                text
            }
            .as_bytes(),
        )
    }

    pub(crate) fn finish(&self, outcome: Result<()>) -> ExitCode {
        self.replace_bar(None);
        outcome.unwrap_or_else(|error| self.error(&error));
        self.exit_code.load(Ordering::Relaxed).into()
    }
}

impl Progress for Terminal {
    fn stage(&self, name: &str, steps: u64) {
        let template = if steps == 0 {
            "{msg}..."
        } else {
            "{msg} [{bar:30}] {pos}/{len}"
        };
        let style = ProgressStyle::with_template(template)
            .unwrap_or_else(|_| ProgressStyle::default_bar())
            .progress_chars("=> ");
        // indicatif draws nothing unless stderr is a terminal.
        let bar = ProgressBar::new(steps)
            .with_style(style)
            .with_message(name.to_owned());
        self.replace_bar(Some(bar.clone()));
        bar.tick();
    }

    fn advance(&self, steps: u64) {
        self.bar
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .for_each(|bar| bar.inc(steps));
    }

    fn note(&self, text: &str) {
        self.say(printable(text));
    }

    fn warn(&self, warning: &Warning) {
        self.say_labelled("warning", 33, warning);
    }
}

/// A number and its noun, which takes an `s` unless the number is 1.
pub(crate) fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
