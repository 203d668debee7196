//! Text that is to be evaluated, with the line numbers that warnings need.

use oldstock_schemas::RelPath;

/// A line of one of the package's files.
#[derive(Debug, Clone, Default)]
pub(super) struct Place {
    pub(super) file: RelPath,
    pub(super) line: usize,
}

/// A script or an expression, and the line that it starts on.
#[derive(Clone, Copy)]
pub(super) struct Script<'a> {
    pub(super) text: &'a str,
    pub(super) line: usize,
}

/// A command after substitution: its words, and the line that each of them starts on.
#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    pub(super) words: &'a [&'a str],
    pub(super) lines: &'a [usize],
}

impl<'a> Call<'a> {
    /// The word at `index`, as a script. The command's name is word 0.
    pub(super) fn script(self, index: usize) -> Script<'a> {
        Script {
            text: self.words[index],
            line: self.lines[index],
        }
    }

    pub(super) fn last_script(self) -> Script<'a> {
        self.script(self.words.len() - 1)
    }

    /// The same call without its first `count` words.
    pub(super) fn skip(self, count: usize) -> Self {
        Self {
            words: &self.words[count..],
            lines: &self.lines[count..],
        }
    }
}
