//! The environment variables that a drive's start-up file sets.

use std::collections::BTreeMap;

/// What separates a command or a key from its value.
pub(super) const BLANKS: [char; 2] = [' ', '\t'];

/// DOS's own lines end at 127 characters. A variable that doubles itself must not grow for ever.
const LONGEST_VALUE: usize = 256;

/// Variables by upper-case name.
#[derive(Default)]
pub(super) struct Environment(BTreeMap<String, String>);

impl Environment {
    /// Follows every `SET` line of a batch file from top to bottom, and nothing else in it.
    pub(super) fn from_batch_file(text: &str) -> Self {
        let mut environment = Self::default();
        for line in text.lines() {
            if let Some((name, value)) = parse_set_command(line) {
                let value = environment.expand(value);
                environment.set(name, value);
            }
        }
        environment
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(&name.to_ascii_uppercase()).map(String::as_str)
    }

    pub(super) fn set(&mut self, name: &str, value: String) {
        self.0.insert(name.to_ascii_uppercase(), value);
    }

    /// Replaces each `%NAME%` that is known.
    pub(super) fn expand(&self, text: &str) -> String {
        let mut expanded = String::new();
        for (index, part) in text.split('%').enumerate() {
            // Text and names take turns.
            if index % 2 == 0 {
                expanded.push_str(part);
            } else if let Some(value) = self.get(part) {
                expanded.push_str(value);
            } else {
                expanded.push_str(&format!("%{part}%"));
            }

            if let Some((end, _)) = expanded.char_indices().nth(LONGEST_VALUE) {
                expanded.truncate(end);
                break;
            }
        }
        expanded
    }
}

/// The name and the value in a line such as `@SET DOSDIR=C:\FDOS`.
fn parse_set_command(line: &str) -> Option<(&str, &str)> {
    let line = line.trim().trim_start_matches('@');
    let (command, assignment) = line.split_once(BLANKS)?;
    if !command.eq_ignore_ascii_case("set") {
        return None;
    }

    let (name, value) = assignment.split_once('=')?;
    Some((name.trim(), value.trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_may_use_the_variables_set_before_it() {
        let batch = "@set Drive=C:\nECHO DOSDIR=X\nSET DOSDIR=%DRIVE%\\%LATER%\nSET LATER=1";
        let environment = Environment::from_batch_file(batch);
        assert_eq!(environment.get("dosdir"), Some("C:\\%LATER%"));
    }

    #[test]
    fn a_variable_that_doubles_itself_stops_growing() {
        let batch = format!("SET A=é\n{}", "SET A=%A%%A%\n".repeat(100));
        let environment = Environment::from_batch_file(&batch);
        assert_eq!(environment.get("A").unwrap(), "é".repeat(LONGEST_VALUE));
    }
}
