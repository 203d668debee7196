//! What a script cannot do without, although it asks for it under `catch` or `try`.
//!
//! The answer is a list of clauses, all of which must hold if the script is not to fail. A clause holds if any one
//! of its packages loads. So `package require a` gives the clause "a", and `error` gives a clause with no packages,
//! which never holds. In `if {[catch {A}]} {B}` either A or B must succeed, so each clause of A is joined with each
//! of B.

use std::collections::BTreeMap;

use oldstock_schemas::Limits;

use super::fault::check_nesting;
use super::parse::{Parser, Piece, Word};
use super::scanned::{Context, Require};
use super::words::{command_name, literal_at, may_return, parse_require};

/// Joining multiplies clauses. Those beyond this many are dropped, which only makes the answer less complete.
const MOST_CLAUSES: usize = 32;

/// Likewise, a clause with more alternatives than this is dropped.
const MOST_ALTERNATIVES: usize = 16;

/// A scan reads each level of a script anew, so only this many levels below one command are looked into.
const MOST_LEVELS: usize = 6;

/// The words of one handler of `try`: `on CODE VARIABLES SCRIPT` or `trap PATTERN VARIABLES SCRIPT`.
const HANDLER_WORDS: usize = 4;

/// Stands for the result of a `catch` in the text of a condition.
const CATCH_MARK: char = '\0';

/// Packages of which one must load.
#[derive(Clone)]
pub(super) struct Clause {
    /// In the order in which the script tries them. One under `catch` or `try` is [`Context::Guarded`].
    pub(super) any_of: Vec<Require>,
    /// Whether the script is sure to fail without them, and not only likely to.
    pub(super) is_certain: bool,
}

type Clauses = Vec<Clause>;

/// What one part of a condition says when it is true.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Failed,
    Succeeded,
}

/// A condition that tests whether caught scripts have failed.
struct Test {
    meaning: Meaning,
    /// What must hold for the `if` not to take the branch that handles the failure.
    to_succeed: Clauses,
}

/// Reads the commands of one script, in order.
pub(super) struct Guards<'a> {
    limits: &'a Limits,
    depth: usize,
    /// The depth below which no script is read.
    deepest: usize,
    /// For each variable that holds the result of a `catch`, what the caught script needs.
    caught: BTreeMap<String, Clauses>,
}

impl<'a> Guards<'a> {
    pub(super) fn new(depth: usize, limits: &'a Limits) -> Self {
        Self {
            limits,
            depth,
            deepest: depth + MOST_LEVELS,
            caught: BTreeMap::new(),
        }
    }

    /// What the next command needs of that which has been asked for under `catch` or `try`.
    pub(super) fn next_command(&mut self, words: &[Word]) -> Clauses {
        match command_name(words) {
            Some("if") => self.needs_of_if(&words[1..], self.depth),
            Some("try") => self.needs_of_try(&words[1..]),
            Some("set") => {
                self.note_assignment(words);
                Vec::new()
            }
            _ => Vec::new(),
        }
    }

    fn note_assignment(&mut self, words: &[Word]) {
        let [_, name, value] = words else {
            return;
        };
        let Some(name) = name.literal() else {
            return;
        };

        let needs = match &value.pieces[..] {
            [piece] => self.needs_of_catch(piece),
            _ => None,
        };
        match needs {
            Some(needs) => self.caught.insert(name.to_owned(), needs),
            None => self.caught.remove(name),
        };
    }

    /// What the script that is the text of `word` needs.
    fn needs_of_script(&self, word: &Word) -> Clauses {
        let depth = self.depth + 1;
        let Some(text) = word.literal() else {
            return Vec::new();
        };
        if depth > self.deepest {
            return Vec::new();
        }

        let mut inner = Self {
            deepest: self.deepest,
            ..Self::new(depth, self.limits)
        };
        let mut parser = Parser::new(text, word.line, depth, self.limits);
        let mut clauses = Vec::new();
        while let Ok(Some(command)) = parser.next_command() {
            if raises_error(&command) {
                return vec![Clause::never(true)];
            }
            // A file that returns early has usually not provided its package yet.
            if clauses.is_empty() && command.len() == 1 && may_return(&command) {
                return vec![Clause::never(false)];
            }

            clauses.extend(inner.needs_of_command(&command));
            if may_return(&command) {
                break;
            }
        }
        clauses
    }

    fn needs_of_command(&mut self, words: &[Word]) -> Clauses {
        let mut clauses = self.next_command(words);
        for piece in words.iter().flat_map(|word| &word.pieces) {
            if let Piece::Script(commands) = piece {
                clauses.extend(commands.iter().filter_map(|it| Clause::of_require(it)));
            }
        }
        clauses.extend(Clause::of_require(words));

        let runs_last_word = match command_name(words) {
            Some("eval" | "uplevel") => true,
            Some("namespace") => literal_at(words, 1) == Some("eval"),
            _ => false,
        };
        if runs_last_word && let Some(script) = words.last() {
            clauses.extend(self.needs_of_script(script));
        }
        clauses
    }

    /// `arguments` start with a condition. Each `elseif` counts as one level of `depth`.
    fn needs_of_if(&self, arguments: &[Word], depth: usize) -> Clauses {
        let Some((condition, rest)) = arguments.split_first() else {
            return Vec::new();
        };
        let Some((body, rest)) = without_keyword(rest, "then").split_first() else {
            return Vec::new();
        };
        if check_nesting(depth, self.limits).is_err() {
            return Vec::new();
        }
        let Some(test) = self.parse_test(condition) else {
            return Vec::new();
        };

        let to_recover = if test.meaning == Meaning::Failed {
            self.needs_of_script(body)
        } else if literal_at(rest, 0) == Some("elseif") {
            self.needs_of_if(&rest[1..], depth + 1)
        } else if let [otherwise] = without_keyword(rest, "else") {
            self.needs_of_script(otherwise)
        } else {
            Vec::new()
        };
        either(&test.to_succeed, &to_recover)
    }

    /// `arguments` start with the body.
    fn needs_of_try(&self, arguments: &[Word]) -> Clauses {
        let Some((body, handlers)) = arguments.split_first() else {
            return Vec::new();
        };
        let needs = guarded(self.needs_of_script(body));

        // A script of `-` stands for that of the next handler.
        let mut has_matched = false;
        for handler in handlers.as_chunks::<HANDLER_WORDS>().0 {
            let [.., script] = handler;
            has_matched = has_matched || handles_missing_package(handler);
            if has_matched && script.literal() != Some("-") {
                return either(&needs, &self.needs_of_script(script));
            }
        }
        needs
    }

    /// What the caught script needs, if `piece` is the result of a `catch`.
    fn needs_of_catch(&self, piece: &Piece) -> Option<Clauses> {
        match piece {
            Piece::Variable(name) => self.caught.get(name).cloned(),
            Piece::Script(commands) => {
                let [command] = &commands[..] else {
                    return None;
                };
                if command_name(command) != Some("catch") {
                    return None;
                }
                Some(guarded(self.needs_of_script(command.get(1)?)))
            }
            Piece::Text(_) | Piece::Element { .. } => None,
        }
    }

    /// Gives `None` unless the condition tests results of `catch`, all in one sense and with one kind of joint.
    fn parse_test(&self, condition: &Word) -> Option<Test> {
        let pieces = match condition.literal() {
            Some(text) => {
                let mut parser = Parser::new(text, condition.line, self.depth, self.limits);
                parser.remaining_pieces().ok()?
            }
            None => condition.pieces.clone(),
        };

        let mut outline = String::new();
        let mut caught = Vec::new();
        for piece in &pieces {
            if let Piece::Text(text) = piece {
                outline.extend(
                    text.chars()
                        .filter(|&c| !c.is_whitespace() && c != CATCH_MARK),
                );
            } else if let Some(needs) = self.needs_of_catch(piece) {
                outline.push(CATCH_MARK);
                caught.push(needs);
            } else {
                outline.push('_');
            }
        }
        Test::of_outline(&outline, caught)
    }
}

impl Test {
    /// `outline` is a condition without white space, in which a [`CATCH_MARK`] stands for each of `caught`.
    fn of_outline(outline: &str, caught: Vec<Clauses>) -> Option<Self> {
        let is_conjunction = outline.contains("&&");
        if (is_conjunction && outline.contains("||")) || outline.contains("!(") {
            return None;
        }

        let outline = outline.replace(['(', ')'], "").replace("||", "&&");
        let mut meanings = Vec::new();
        let mut has_other_terms = false;
        for term in outline.split("&&") {
            if term.contains(CATCH_MARK) {
                meanings.push(meaning_of(term)?);
            } else {
                has_other_terms = true;
            }
        }
        let meaning = *meanings.first()?;
        if meanings.iter().any(|other| *other != meaning) {
            return None;
        }

        // One success is enough if the condition is "all failed" or "any succeeded".
        let is_one_enough = is_conjunction == (meaning == Meaning::Failed);
        if !is_one_enough {
            let to_succeed = caught.concat();
            return Some(Self {
                meaning,
                to_succeed,
            });
        }

        // Another term may then avoid the failure by itself.
        let mut to_succeed = vec![Clause::never(!has_other_terms)];
        for needs in &caught {
            to_succeed = either(&to_succeed, needs);
        }
        Some(Self {
            meaning,
            to_succeed,
        })
    }
}

impl Clause {
    fn never(is_certain: bool) -> Self {
        Self {
            any_of: Vec::new(),
            is_certain,
        }
    }

    fn of_require(words: &[Word]) -> Option<Self> {
        Some(Self {
            any_of: vec![parse_require(words, Context::Certain)?],
            is_certain: true,
        })
    }
}

fn meaning_of(term: &str) -> Option<Meaning> {
    match term.split_once(CATCH_MARK)? {
        ("", "" | "!=0" | "==1" | ">0") | ("0!=" | "1==", "") => Some(Meaning::Failed),
        ("!" | "0==", "") | ("", "==0" | "!=1") => Some(Meaning::Succeeded),
        _ => None,
    }
}

/// What is needed if either of two scripts must succeed.
fn either(first: &[Clause], second: &[Clause]) -> Clauses {
    let mut joined = Vec::new();
    for a in first.iter().take(MOST_CLAUSES) {
        for b in second.iter().take(MOST_CLAUSES) {
            if joined.len() < MOST_CLAUSES && a.any_of.len() + b.any_of.len() <= MOST_ALTERNATIVES {
                joined.push(Clause {
                    any_of: [&a.any_of[..], &b.any_of[..]].concat(),
                    is_certain: a.is_certain && b.is_certain,
                });
            }
        }
    }
    joined
}

fn guarded(mut clauses: Clauses) -> Clauses {
    clauses.truncate(MOST_CLAUSES);
    for require in clauses.iter_mut().flat_map(|clause| &mut clause.any_of) {
        require.context = Context::Guarded;
    }
    clauses
}

fn without_keyword<'a>(words: &'a [Word], keyword: &str) -> &'a [Word] {
    if literal_at(words, 0) == Some(keyword) {
        &words[1..]
    } else {
        words
    }
}

fn raises_error(words: &[Word]) -> bool {
    match command_name(words) {
        Some("error" | "throw" | "exit") => true,
        Some("return") => (1..words.len()).any(|at| is_error_option(&words[at..])),
        _ => false,
    }
}

/// Whether `words` start with `-code error`, or with the `-options` by which a handler passes its error on.
fn is_error_option(words: &[Word]) -> bool {
    match literal_at(words, 0) {
        Some("-code") => matches!(literal_at(words, 1), Some("error" | "1")),
        Some("-options") => true,
        _ => false,
    }
}

/// Tcl gives a missing package the error code `TCL PACKAGE UNFOUND`.
fn handles_missing_package(handler: &[Word]) -> bool {
    match (literal_at(handler, 0), literal_at(handler, 1)) {
        (Some("on"), Some(code)) => matches!(code, "error" | "1"),
        (Some("trap"), Some(pattern)) => {
            matches!(pattern.split_whitespace().next(), None | Some("TCL"))
        }
        // What is computed may well match.
        _ => true,
    }
}
