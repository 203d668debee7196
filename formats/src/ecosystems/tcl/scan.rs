//! What a script would require, provide and load, found by parsing it without running it.

use oldstock_schemas::Limits;

use super::fault::check_nesting;
use super::parse::{Parser, Piece, Word};
use super::scanned::{Context, Load, LoadKind, ProvideCommand, Require, Scan};
use super::version::{exact_requirement, is_requirement};
use super::words::{braced_text, command_name, is_option, literal_at, may_return};

/// Commands whose arguments are data, however much they look like scripts.
const DATA_COMMANDS: [&str; 11] = [
    "append", "error", "format", "lappend", "list", "puts", "return", "set", "string", "subst",
    "variable",
];

/// The commands that a scan looks for. A body that mentions none of them is not worth parsing.
const WANTED_COMMANDS: [&str; 3] = ["package", "source", "load"];

pub(super) fn scan(script: &str, limits: &Limits) -> Scan {
    let mut scanner = Scanner {
        found: Scan::default(),
        limits,
    };
    scanner.script(script, 1, Context::Certain, 0);
    scanner.found
}

/// How a command reads one of its arguments.
enum Role {
    Script,
    Expression,
    /// A list that has scripts among its elements: a lambda, or the arms of a `switch`.
    ListOfScripts,
}

/// Syntax errors are not reported: a word in braces is only guessed to be a script, and often is none.
struct Scanner<'a> {
    found: Scan,
    limits: &'a Limits,
}

impl Scanner<'_> {
    /// A syntax error ends the script, as it would in Tcl.
    fn script(&mut self, text: &str, line: usize, mut context: Context, depth: usize) {
        if check_nesting(depth, self.limits).is_err() {
            return;
        }

        let mut parser = Parser::new(text, line, depth, self.limits);
        while let Ok(Some(command)) = parser.next_command() {
            self.command(&command, context, depth + 1);
            if may_return(&command) {
                context = Context::Conditional.within(context);
            }
        }
    }

    /// The commands in brackets within a word.
    fn substitutions(&mut self, pieces: &[Piece], context: Context, depth: usize) {
        for piece in pieces {
            if let Piece::Script(commands) = piece {
                for command in commands {
                    self.command(command, context, depth + 1);
                }
            }
        }
    }

    fn command(&mut self, words: &[Word], context: Context, depth: usize) {
        for word in words {
            self.substitutions(&word.pieces, context, depth);
        }

        match (command_name(words), literal_at(words, 1)) {
            (Some("package"), Some("require" | "req")) => self.require(&words[2..], context),
            (Some("package"), Some("provide")) if words.len() == 4 => self.provide(words),
            (Some("source"), _) => self.source(&words[1..], context),
            (Some("load"), _) => self.load(&words[1..], context),
            (Some(name), _) if DATA_COMMANDS.contains(&name) => {}
            _ => self.bodies(words, context, depth),
        }
    }

    /// The arguments in braces, of which any may be a script.
    fn bodies(&mut self, words: &[Word], around: Context, depth: usize) {
        for (at, word) in words.iter().enumerate().skip(1) {
            let Some(text) = braced_text(word) else {
                continue;
            };
            if !WANTED_COMMANDS.iter().any(|name| text.contains(name)) {
                continue;
            }

            let context = context_of_argument(words, at, text).within(around);
            let mut parser = Parser::new(text, word.line, depth, self.limits);
            match role_of_argument(words, at) {
                Role::Script => self.script(text, word.line, context, depth + 1),
                Role::Expression => {
                    if let Ok(pieces) = parser.remaining_pieces() {
                        self.substitutions(&pieces, context, depth + 1);
                    }
                }
                Role::ListOfScripts => self.list_of_scripts(parser, context, depth + 1),
            }
        }
    }

    /// The list is parsed as commands, since words know their lines and list elements do not.
    fn list_of_scripts(&mut self, mut parser: Parser, context: Context, depth: usize) {
        while let Ok(Some(elements)) = parser.next_command() {
            for element in &elements {
                if let Some(body) = braced_text(element) {
                    self.script(body, element.line, context, depth);
                }
            }
        }
    }

    fn require(&mut self, arguments: &[Word], context: Context) {
        let is_exact = literal_at(arguments, 0) == Some("-exact");
        let arguments = if is_exact { &arguments[1..] } else { arguments };
        let Some(name) = literal_at(arguments, 0) else {
            return;
        };

        let constraint = match literal_requirements(&arguments[1..]).as_deref() {
            Some([version]) if is_exact => exact_requirement(version),
            Some(any_of) => any_of.join(" "),
            // With a computed version, any may be the right one.
            None => String::new(),
        };
        self.found.requires.push(Require {
            name: name.to_owned(),
            constraint,
            context,
        });
    }

    fn provide(&mut self, words: &[Word]) {
        self.found.provides.push(ProvideCommand {
            name: literal_at(words, 2).map(str::to_owned),
            version: literal_at(words, 3).map(str::to_owned),
            line: words[0].line,
        });
    }

    /// `source ?-encoding NAME? FILE`
    fn source(&mut self, arguments: &[Word], context: Context) {
        if let Some(file) = arguments.last() {
            self.add_load(LoadKind::Script, file, context);
        }
    }

    /// `load ?OPTION...? FILE ?PREFIX?`
    fn load(&mut self, arguments: &[Word], context: Context) {
        let mut arguments = arguments.iter().skip_while(|word| is_option(word));
        let Some(file) = arguments.next() else {
            return;
        };

        // To Tcl, an empty prefix is the same as none.
        let prefix = match arguments.next().and_then(Word::literal) {
            None | Some("") => None,
            Some(prefix) => Some(prefix.to_owned()),
        };
        self.add_load(LoadKind::Library { prefix }, file, context);
    }

    fn add_load(&mut self, kind: LoadKind, file: &Word, context: Context) {
        let Some(path) = literal_end(file) else {
            return;
        };
        self.found.loads.push(Load {
            kind,
            path,
            is_whole_path: file.literal().is_some(),
            context,
        });
    }
}

/// Gives `None` unless every word is a literal requirement.
fn literal_requirements(words: &[Word]) -> Option<Vec<&str>> {
    words
        .iter()
        .map(|word| word.literal().filter(|text| is_requirement(text)))
        .collect()
}

/// How sure it is that a command runs its argument `text`, which is the word at `at`.
fn context_of_argument(words: &[Word], at: usize, text: &str) -> Context {
    let Some(name) = command_name(words) else {
        return Context::Deferred;
    };

    match (name, at) {
        // All of a condition is evaluated, unless `&&`, `||` or `?` passes a part of it by.
        ("if" | "while" | "expr", 1) if !text.contains(['&', '|', '?']) => Context::Certain,
        // `namespace code` only wraps a script for later.
        ("namespace" | "eval" | "uplevel", _) if literal_at(words, 1) != Some("code") => {
            Context::Certain
        }
        ("catch" | "try", 1) => Context::Guarded,
        ("if" | "while" | "expr" | "for" | "foreach" | "switch" | "try" | "apply", _) => {
            Context::Conditional
        }
        _ => Context::Deferred,
    }
}

fn role_of_argument(words: &[Word], at: usize) -> Role {
    if literal_at(words, at - 1) == Some("elseif") {
        return Role::Expression;
    }

    match command_name(words) {
        Some("if" | "while" | "expr") if at == 1 => Role::Expression,
        Some("apply") => Role::ListOfScripts,
        Some("switch") if follows_switch_subject(words, at) => Role::ListOfScripts,
        _ => Role::Script,
    }
}

/// The word right after the subject of a `switch` holds all its arms. Any later word is just one body.
fn follows_switch_subject(words: &[Word], at: usize) -> bool {
    let before = &words[1..at];
    before.iter().filter(|word| !is_option(word)).count() == 1
}

/// The literal end of a path such as `[file join $dir a b.tcl]` or `$dir/b.tcl`.
fn literal_end(word: &Word) -> Option<String> {
    let commands = match word.pieces.last()? {
        Piece::Text(text) => return Some(text.clone()),
        Piece::Variable(_) | Piece::Element { .. } => return None,
        Piece::Script(commands) => commands,
    };

    // The command is taken to be `file join`, so its first two words are no part of the path.
    let parts = commands.last()?.iter().skip(2);
    let mut last_parts: Vec<&str> = parts.rev().map_while(Word::literal).collect();
    if last_parts.is_empty() {
        return None;
    }
    last_parts.reverse();
    Some(last_parts.join("/"))
}
