//! What a script would require, provide and load, found by parsing it.

use oldstock_schemas::Limits;

use super::fault::check_nesting;
use super::parse::{Command, Parser, Piece, Word};
use super::version::is_requirement;

/// How sure it is that a command runs when its file is loaded. What lies within is never surer than what is around it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Context {
    Certain,
    /// Under `if` or a loop.
    Conditional,
    /// In a procedure or some other body that runs later.
    Deferred,
    /// Under `catch` or `try`.
    Guarded,
}

#[derive(Debug, Clone)]
pub(super) struct Require {
    pub(super) name: String,
    /// Requirements of which any one will do, joined by spaces.
    pub(super) constraint: String,
    pub(super) context: Context,
}

#[derive(Debug, Clone)]
pub(super) struct Load {
    /// The whole path if it is literal, else its literal end.
    pub(super) path: String,
    pub(super) is_whole: bool,
    /// For `load`: the prefix of the `_Init` routine, empty if none is given.
    pub(super) prefix: Option<String>,
    pub(super) context: Context,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Scan {
    pub(super) requires: Vec<Require>,
    /// Name and version, each `None` if computed, and the line.
    pub(super) provides: Vec<(Option<String>, Option<String>, usize)>,
    /// The files of `source` and `load`.
    pub(super) loads: Vec<Load>,
}

/// The literal end of a path such as `[file join $dir a b.tcl]` or `$dir/b.tcl`.
fn literal_end(word: &Word) -> Option<String> {
    match word.pieces.last()? {
        Piece::Text(text) => Some(text.clone()),
        Piece::Script(commands) => {
            let mut parts: Vec<&str> = commands
                .last()?
                .iter()
                .skip(2)
                .rev()
                .map_while(Word::literal)
                .collect();
            parts.reverse();
            (!parts.is_empty()).then(|| parts.join("/"))
        }
        Piece::Variable(_) | Piece::Element { .. } => None,
    }
}

/// Whether the word at `at` is all the arms of a `switch`, not just one of its bodies.
fn holds_all_arms(words: &[Word], at: usize) -> bool {
    words[1..at]
        .iter()
        .filter(|word| !word.literal().is_some_and(|text| text.starts_with('-')))
        .count()
        == 1
}

struct Scanner<'a> {
    found: Scan,
    limits: &'a Limits,
}

impl Scanner<'_> {
    /// A syntax error ends the script, as it would in Tcl. Often the text was no script in the first place.
    fn script(&mut self, text: &str, line: usize, mut context: Context, depth: usize) {
        let mut parser = Parser::new(text, line, depth, self.limits);
        while let Ok(Some(command)) =
            check_nesting(depth, self.limits).and_then(|()| parser.next_command())
        {
            self.command(&command, context, depth + 1);
            let may_return = |word: &Word| {
                word.literal().is_some_and(|text| {
                    text.split(|c: char| !c.is_alphanumeric())
                        .any(|it| it == "return")
                })
            };
            if matches!(command[0].literal(), Some("if" | "return"))
                && command.iter().any(may_return)
            {
                context = context.max(Context::Conditional);
            }
        }
    }

    fn pieces(&mut self, pieces: &[Piece], context: Context, depth: usize) {
        for piece in pieces {
            if let Piece::Script(commands) = piece {
                commands
                    .iter()
                    .for_each(|command| self.command(command, context, depth + 1));
            }
        }
    }

    fn command(&mut self, words: &Command, context: Context, depth: usize) {
        words
            .iter()
            .for_each(|word| self.pieces(&word.pieces, context, depth));
        let literal = |at: usize| words.get(at).and_then(Word::literal);
        let name = literal(0).unwrap_or_default().trim_start_matches("::");
        match (name, literal(1)) {
            ("package", Some("require" | "req")) => return self.require(&words[2..], context),
            ("package", Some("provide")) if words.len() == 4 => {
                return self.found.provides.push((
                    literal(2).map(str::to_owned),
                    literal(3).map(str::to_owned),
                    words[0].line,
                ));
            }
            ("source" | "load", _) => return self.load(name, words, context),
            // Their arguments are data.
            (
                "set" | "puts" | "append" | "lappend" | "return" | "error" | "list" | "string"
                | "format" | "subst" | "variable",
                _,
            ) => return,
            _ => {}
        }
        for (at, word) in words.iter().enumerate().skip(1) {
            let Some(text) = word.literal().filter(|text| {
                word.is_braced
                    && ["package", "source", "load"]
                        .iter()
                        .any(|it| text.contains(it))
            }) else {
                continue;
            };
            let is_condition = matches!((name, at), ("if" | "while" | "expr", 1))
                || literal(at - 1) == Some("elseif");
            let within = match (name, at) {
                ("if" | "while" | "expr", 1) if !text.contains(['&', '|', '?']) => Context::Certain,
                ("namespace" | "eval" | "uplevel", _) if literal(1) != Some("code") => {
                    Context::Certain
                }
                ("catch" | "try", 1) => Context::Guarded,
                ("if" | "while" | "expr" | "for" | "foreach" | "switch" | "try" | "apply", _) => {
                    Context::Conditional
                }
                _ => Context::Deferred,
            };
            let (context, mut parser) = (
                context.max(within),
                Parser::new(text, word.line, depth, self.limits),
            );
            if is_condition {
                self.pieces(
                    &parser.remaining_pieces().unwrap_or_default(),
                    context,
                    depth + 1,
                );
            } else if name == "apply" || (name == "switch" && holds_all_arms(words, at)) {
                // A list of bodies rather than a script.
                while let Ok(Some(items)) = parser.next_command() {
                    let bodies = items
                        .iter()
                        .filter(|item| item.is_braced)
                        .filter_map(|item| Some((item.literal()?, item.line)));
                    bodies.for_each(|(body, line)| self.script(body, line, context, depth + 1));
                }
            } else {
                self.script(text, word.line, context, depth + 1);
            }
        }
    }

    fn require(&mut self, words: &[Word], context: Context) {
        let exact = words.first().and_then(Word::literal) == Some("-exact");
        let Some((name, requirements)) = words[usize::from(exact)..].split_first() else {
            return;
        };
        let Some(name) = name.literal() else { return };
        // With a computed version, any may be the right one.
        let requirements: Option<Vec<&str>> = requirements
            .iter()
            .map(|word| word.literal().filter(|text| is_requirement(text)))
            .collect();
        let constraint = match &requirements.unwrap_or_default()[..] {
            [version] if exact => format!("{version}-{version}"),
            any_of => any_of.join(" "),
        };
        self.found.requires.push(Require {
            name: name.to_owned(),
            constraint,
            context,
        });
    }

    fn load(&mut self, command: &str, words: &[Word], context: Context) {
        let mut arguments = words[1..]
            .iter()
            .skip_while(|word| word.literal().is_some_and(|text| text.starts_with('-')));
        let Some(file) = (if command == "load" {
            arguments.next()
        } else {
            words[1..].last()
        }) else {
            return;
        };
        let prefix = (command == "load").then(|| {
            arguments
                .next()
                .and_then(Word::literal)
                .unwrap_or_default()
                .to_owned()
        });
        self.found.loads.extend(literal_end(file).map(|path| Load {
            path,
            is_whole: file.literal().is_some(),
            prefix,
            context,
        }));
    }
}

pub(super) fn scan(script: &str, limits: &Limits) -> Scan {
    let mut scanner = Scanner {
        found: Scan::default(),
        limits,
    };
    scanner.script(script, 1, Context::Certain, 0);
    scanner.found
}
