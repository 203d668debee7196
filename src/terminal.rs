//! All that is printed. Data goes to stdout; progress, warnings and errors go to stderr.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicU8, Ordering};

use console::measure_text_width;
use indicatif::{ProgressBar, ProgressStyle};
use oldstock_schemas::{Error, Progress, Result, Warning, printable};
use parking_lot::Mutex;
use serde::Serialize;

use crate::windows::paths::without_verbatim_prefixes;

/// A warning that many packages share is shown this often, and then counted.
const REPEATS_SHOWN: usize = 3;
/// A column is not made wider than this for the sake of one long cell.
const WIDEST_COLUMN: usize = 32;

/// For a terminal that does not say how wide it is.
const USUAL_WIDTH: usize = 80;

const BOLD_RED: &str = "\x1b[1;31m";
const BOLD_YELLOW: &str = "\x1b[1;33m";
const PLAIN: &str = "\x1b[0m";

pub(crate) struct Terminal {
    bar: Mutex<Option<ProgressBar>>,
    has_colour: bool,
    exit_code: AtomicU8,
}

fn wants_colour() -> bool {
    let has_no_color = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    io::stderr().is_terminal() && !has_no_color && !is_dumb && understands_colour()
}

/// A Windows console has to be told to, which asking for its features does. Old ones cannot.
fn understands_colour() -> bool {
    !cfg!(windows) || console::Term::stderr().features().colors_supported()
}

fn write_to_stderr(line: &str) {
    // There is nowhere left to report a failure of this.
    let _ = io::stderr().write_all(line.as_bytes());
}

impl Terminal {
    pub(crate) fn new() -> Self {
        Self {
            bar: Mutex::default(),
            has_colour: wants_colour(),
            exit_code: AtomicU8::new(0),
        }
    }

    fn clear_bar(&self) {
        if let Some(bar) = self.bar.lock().take() {
            bar.finish_and_clear();
        }
    }

    fn say(&self, text: impl Display) {
        let mut line = format!("{text}\n");
        if cfg!(windows) {
            line = without_verbatim_prefixes(&line);
        }

        match &*self.bar.lock() {
            Some(bar) => bar.suspend(|| write_to_stderr(&line)),
            None => write_to_stderr(&line),
        }
    }

    fn say_labelled(&self, label: &str, colour: &str, faults: &Error) {
        let label = if self.has_colour {
            format!("{colour}{label}{PLAIN}")
        } else {
            label.to_owned()
        };
        for fault in faults.clone().split() {
            self.say(format_args!("{label}: {fault}"));
        }
    }

    /// Reports an error. The command may go on, and ends with exit code 1.
    pub(crate) fn error(&self, error: &Error) {
        self.say_labelled("error", BOLD_RED, error);
        for source in std::iter::successors(std::error::Error::source(error), |&it| it.source()) {
            tracing::debug!(cause = ?source.to_string(), "caused by");
        }
        self.fail(1);
    }

    /// Makes the command end with at least this exit code.
    pub(crate) fn fail(&self, code: u8) {
        self.exit_code.fetch_max(code, Ordering::Relaxed);
    }

    /// Forgives the errors so far.
    pub(crate) fn carry_on(&self) {
        self.clear_bar();
        self.exit_code.store(0, Ordering::Relaxed);
    }

    /// Prints warnings about packages. Of those with one cause, only the first few are shown.
    pub(crate) fn warn_all(&self, warnings: &[Warning]) {
        self.warn_shortened(warnings, "`oldstock check PATH` lists them all");
    }

    /// Like [`Self::warn_all`]. `hint` says where the others can be seen.
    pub(crate) fn warn_shortened(&self, warnings: &[Warning], hint: &str) {
        let mut counts = BTreeMap::<&str, usize>::new();
        for warning in warnings {
            let count = counts.entry(warning.cause()).or_default();
            *count += 1;
            if *count <= REPEATS_SHOWN {
                self.warn(warning);
            }
        }

        for (cause, count) in counts {
            if count > REPEATS_SHOWN {
                let place = format!("and {} more like this", count - REPEATS_SHOWN);
                self.warn(&Warning::new(cause).at(place).hint(hint));
            }
        }
    }

    /// Prints data as it is.
    pub(crate) fn raw(&self, bytes: &[u8]) -> Result<()> {
        self.clear_bar();
        let mut out = io::stdout().lock();
        match out.write_all(bytes).and_then(|()| out.flush()) {
            // A reader that has seen enough, such as `head`, is no error.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::from(error).at("stdout"))
            }
            _ => Ok(()),
        }
    }

    /// Prints lines of data, with nothing in them that could steer a terminal. Tabs are kept.
    pub(crate) fn lines(&self, lines: impl IntoIterator<Item = impl Display>) -> Result<()> {
        let mut text = String::new();
        for line in lines {
            let line = line.to_string();
            let cells: Vec<_> = line.split('\t').map(printable).collect();
            text += &cells.join("\t");
            text.push('\n');
        }
        self.raw(text.as_bytes())
    }

    /// Prints rows in columns.
    pub(crate) fn table(&self, rows: &[Vec<String>]) -> Result<()> {
        self.lines(in_columns(rows))
    }

    /// Prints rows in columns, and cuts each line to a width.
    pub(crate) fn table_within(&self, rows: &[Vec<String>], width: usize) -> Result<()> {
        let lines = in_columns(rows);
        self.lines(lines.iter().map(|line| cut_to_width(line, width)))
    }

    pub(crate) fn json(&self, value: &impl Serialize) -> Result<()> {
        let text = serde_json::to_string_pretty(value).map_err(Error::internal)?;

        // JSON escapes the lower control characters, and leaves the upper ones to us.
        let mut escaped = String::with_capacity(text.len() + 1);
        for character in text.chars() {
            match character {
                '\u{7f}'..='\u{9f}' => escaped += &format!("\\u{:04x}", u32::from(character)),
                _ => escaped.push(character),
            }
        }
        escaped.push('\n');
        self.raw(escaped.as_bytes())
    }

    pub(crate) fn finish(&self, outcome: Result<()>) -> ExitCode {
        self.clear_bar();
        if let Err(error) = outcome {
            self.error(&error);
        }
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
        self.clear_bar();
        let bar = ProgressBar::new(steps)
            .with_style(style)
            .with_message(name.to_owned());
        bar.tick();
        *self.bar.lock() = Some(bar);
    }

    fn advance(&self, steps: u64) {
        if let Some(bar) = &*self.bar.lock() {
            bar.inc(steps);
        }
    }

    fn note(&self, text: &str) {
        self.say(printable(text));
    }

    fn warn(&self, warning: &Warning) {
        self.say_labelled("warning", BOLD_YELLOW, warning);
    }
}

fn in_columns(rows: &[Vec<String>]) -> Vec<String> {
    let mut widths = vec![0; rows.first().map_or(0, Vec::len)];
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            let length = cell.chars().count();
            if length <= WIDEST_COLUMN {
                *width = length.max(*width);
            }
        }
    }

    let mut lines = Vec::new();
    for row in rows {
        let mut line = String::new();
        for (cell, &width) in row.iter().zip(&widths) {
            line += &format!("{:width$}  ", printable(cell));
        }
        lines.push(line.trim_end().to_owned());
    }
    lines
}

/// How many columns stdout has, if it is a terminal.
pub(crate) fn stdout_width() -> Option<usize> {
    if !io::stdout().is_terminal() {
        return None;
    }
    Some(match console::Term::stdout().size_checked() {
        Some((_rows, columns)) => columns.into(),
        None => USUAL_WIDTH,
    })
}

/// Text that takes at most `width` columns. Dots say where it was cut.
pub(crate) fn cut_to_width(text: &str, width: usize) -> String {
    console::truncate_str(&printable(text), width, "...").into_owned()
}

/// Text in lines of at most `width` columns. A word is never broken, so that a hash or an address can be copied.
pub(crate) fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in printable(text).split(' ') {
        match lines.last_mut() {
            Some(line) if measure_text_width(line) + 1 + measure_text_width(word) <= width => {
                line.push(' ');
                line.push_str(word);
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

/// A number and its noun, which takes an `s` unless the number is 1.
pub(crate) fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    let plural = if number == 1 { "" } else { "s" };
    format!("{number} {noun}{plural}")
}
