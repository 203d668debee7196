//! Writing commands that a user can paste into a shell.

/// The characters that mean nothing to either shell, besides letters and digits.
const PLAIN_PUNCTUATION: &str = "/:._+-@";

/// PowerShell takes each of these for a single quote.
const POWERSHELL_QUOTES: [char; 5] = ['\'', '\u{2018}', '\u{2019}', '\u{201a}', '\u{201b}'];

/// The syntax of a suggested command.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shell {
    /// That of `sh`, `bash` and `zsh`.
    Posix,
    /// That of the usual shell on Windows.
    PowerShell,
}

impl Shell {
    /// The usual shell of the system that this program was built for.
    pub const NATIVE: Self = if cfg!(windows) {
        Self::PowerShell
    } else {
        Self::Posix
    };

    /// Writes one argument, in quotes if it needs them.
    pub fn quote(self, word: impl ToString) -> String {
        let word = word.to_string();
        if self.is_plain(&word) {
            return word;
        }
        self.in_quotes(&word)
    }

    /// Writes the start of a command that runs the program at `path`.
    pub fn program(self, path: &str) -> String {
        // To PowerShell, a line that starts with a quote is only a string.
        if self == Self::PowerShell && !self.is_plain(path) {
            return format!("& {}", self.in_quotes(path));
        }
        self.quote(path)
    }

    /// Writes the setting of an environment variable.
    pub(crate) fn assignment(self, name: &str, value: &str) -> String {
        match self {
            Self::Posix => format!("{name}={}", self.quote(value)),
            // Without quotes, the value would be run as a command.
            Self::PowerShell => format!("$env:{name} = {}", self.in_quotes(value)),
        }
    }

    fn is_plain(self, word: &str) -> bool {
        // To PowerShell, `@name` is a variable, and `-a.b` is two words.
        let has_special_start = self == Self::PowerShell && word.starts_with(['@', '-']);
        !word.is_empty() && !has_special_start && word.chars().all(|it| self.is_plain_character(it))
    }

    fn is_plain_character(self, character: char) -> bool {
        character.is_ascii_alphanumeric()
            || PLAIN_PUNCTUATION.contains(character)
            || (self == Self::PowerShell && character == '\\')
    }

    fn in_quotes(self, word: &str) -> String {
        let mut quoted = String::from('\'');
        for character in word.chars() {
            match self {
                Self::Posix if character == '\'' => quoted.push_str(r"'\''"),
                Self::PowerShell if POWERSHELL_QUOTES.contains(&character) => {
                    quoted.extend([character, character]);
                }
                _ => quoted.push(character),
            }
        }
        quoted.push('\'');
        quoted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_is_quoted_only_where_its_shell_needs_that() {
        let cases = [
            ("tcl/a::b@1.0", "tcl/a::b@1.0", "tcl/a::b@1.0"),
            ("", "''", "''"),
            (r"C:\lib", r"'C:\lib'", r"C:\lib"),
            ("$a b", "'$a b'", "'$a b'"),
            ("it's", r"'it'\''s'", "'it''s'"),
            ("it’s", "'it’s'", "'it’’s'"),
            ("@home", "@home", "'@home'"),
        ];
        for (word, posix, powershell) in cases {
            assert_eq!(Shell::Posix.quote(word), posix);
            assert_eq!(Shell::PowerShell.quote(word), powershell);
        }
    }

    #[test]
    fn powershell_has_its_own_ways_to_set_a_variable_and_to_run_a_quoted_program() {
        assert_eq!(Shell::Posix.assignment("A", "/lib"), "A=/lib");
        assert_eq!(Shell::PowerShell.assignment("A", "/lib"), "$env:A = '/lib'");

        assert_eq!(Shell::Posix.program("/a b/c"), "'/a b/c'");
        assert_eq!(Shell::PowerShell.program(r"C:\a b\c"), r"& 'C:\a b\c'");
        assert_eq!(Shell::PowerShell.program(r".\c.exe"), r".\c.exe");
    }
}
