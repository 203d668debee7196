//! The paths that a script builds from its own, as in `[file join [file dirname [info script]] .. lib]`.

use std::collections::BTreeMap;

use super::parse::{Piece, Word};
use super::words::{command_name, literal_at};

/// Stands for the name of the script's own file, which `file dirname` takes off again.
const OWN_NAME: &str = "script";

/// A longer path is not followed, so that a script cannot make paths grow without end.
const LONGEST_PATH: usize = 1024;

/// The variables of a script that hold such paths. Each path starts at the script's folder, which is the empty path.
#[derive(Default)]
pub(super) struct ScriptPaths {
    /// By the name without its namespace, since a script spells one variable in several ways.
    variables: BTreeMap<String, String>,
}

impl ScriptPaths {
    /// Takes note of a `set` or a `variable`, and passes over any other command.
    pub(super) fn note(&mut self, words: &[Word]) {
        let [_, name, value] = words else {
            return;
        };
        let (Some("set" | "variable"), Some(name)) = (command_name(words), name.literal()) else {
            return;
        };

        match self.path_of(value) {
            Some(path) => self.variables.insert(tail(name).to_owned(), path),
            None => self.variables.remove(tail(name)),
        };
    }

    /// The path that a word stands for, if it starts at the script's folder and the rest is literal.
    pub(super) fn path_of(&self, word: &Word) -> Option<String> {
        match &word.pieces[..] {
            [start] => self.path_of_piece(start),
            [start, Piece::Text(rest)] if rest.starts_with('/') => {
                join(&self.path_of_piece(start)?, rest)
            }
            _ => None,
        }
    }

    fn path_of_piece(&self, piece: &Piece) -> Option<String> {
        match piece {
            Piece::Variable(name) => self.variables.get(tail(name)).cloned(),
            Piece::Element { array, index } => {
                let [Piece::Text(index)] = &index[..] else {
                    return None;
                };
                let name = format!("{}({index})", tail(array));
                self.variables.get(&name).cloned()
            }
            Piece::Script(commands) => self.path_of_command(commands.last()?),
            Piece::Text(_) => None,
        }
    }

    fn path_of_command(&self, words: &[Word]) -> Option<String> {
        match (command_name(words)?, literal_at(words, 1)?, &words[2..]) {
            ("info", "script", []) => Some(OWN_NAME.to_owned()),
            ("file", "dirname" | "dir", [path]) => join(&self.path_of(path)?, ".."),
            ("file", "normalize" | "nativename", [path]) => self.path_of(path),
            ("file", "join", parts) => self.joined_path(parts),
            _ => None,
        }
    }

    fn joined_path(&self, parts: &[Word]) -> Option<String> {
        // Scripts put `[pwd]` in front to make the path absolute.
        let mut parts = parts.iter().skip_while(|part| is_pwd(part));

        let mut path = self.path_of(parts.next()?)?;
        for part in parts {
            let part = part.literal()?;
            if part.starts_with('/') {
                return None;
            }
            path = join(&path, part)?;
        }
        Some(path)
    }
}

fn tail(name: &str) -> &str {
    name.rsplit_once("::").map_or(name, |(_, tail)| tail)
}

fn is_pwd(word: &Word) -> bool {
    let [Piece::Script(commands)] = &word.pieces[..] else {
        return false;
    };
    commands
        .iter()
        .all(|words| command_name(words) == Some("pwd"))
}

/// Joins two relative paths. The result has `..` only at its start. Gives `None` if it would be very long.
pub(super) fn join(start: &str, rest: &str) -> Option<String> {
    if start.len() + rest.len() > LONGEST_PATH {
        return None;
    }

    let mut names = Vec::new();
    for name in start.split('/').chain(rest.split('/')) {
        match name {
            "" | "." => {}
            ".." if names.last().is_some_and(|last| *last != "..") => {
                names.pop();
            }
            _ => names.push(name),
        }
    }
    Some(names.join("/"))
}
