//! What a script would require, provide and load, found by parsing it without running it.

use oldstock_schemas::Limits;

use super::fault::check_nesting;
use super::guards::{Clause, Guards};
use super::list;
use super::parse::{Parser, Piece, Word};
use super::scanned::{Context, Load, LoadKind, OneOf, ProvideCommand, Require, Scan, SearchPath};
use super::script_paths::ScriptPaths;
use super::words::{braced_text, command_name, is_option, literal_at, may_return, parse_require};

/// Commands whose arguments are data, however much they look like scripts.
const DATA_COMMANDS: [&str; 11] = [
    "append", "error", "format", "lappend", "list", "puts", "return", "set", "string", "subst",
    "variable",
];

/// The depth of a file's own commands.
const TOP_DEPTH: usize = 1;

/// In bytes. A longer list in a `foreach` is not taken for names of packages.
const LONGEST_LOOP_LIST: usize = 500;

/// How a script asks for its own path.
const OWN_PATH: &str = "info script";

/// What a scan looks for. A body that mentions none of it is not worth parsing.
const WANTED_TEXTS: [&str; 6] = [
    "package",
    "source",
    "load",
    OWN_PATH,
    "auto_path",
    "tm::path",
];

pub(super) fn scan(script: &str, limits: &Limits) -> Scan {
    let mut scanner = Scanner {
        found: Scan::default(),
        paths: ScriptPaths::default(),
        loop_names: None,
        limits,
    };
    scanner.script(script, 1, Context::Certain, 0);
    scanner.found.finds_own_folder = script.contains(OWN_PATH);
    scanner.found
}

/// How a command reads one of its arguments.
enum Role {
    Script,
    Expression,
    /// A list that has scripts among its elements: a lambda, or the arms of a `switch`.
    ListOfScripts,
}

/// The variable and the literal list of `foreach name {a b} {package require $name}`.
struct LoopNames {
    variable: String,
    values: Vec<String>,
}

impl LoopNames {
    fn of(variable: &str, values: &Word) -> Option<Self> {
        let text = values
            .literal()
            .filter(|text| text.len() <= LONGEST_LOOP_LIST)?;
        Some(Self {
            variable: variable.to_owned(),
            values: list::split(text).ok()?,
        })
    }
}

/// Syntax errors are not reported: a word in braces is only guessed to be a script, and often is none.
struct Scanner<'a> {
    found: Scan,
    paths: ScriptPaths,
    /// Those of the innermost loop that is being read.
    loop_names: Option<LoopNames>,
    limits: &'a Limits,
}

impl Scanner<'_> {
    /// A syntax error ends the script, as it would in Tcl.
    fn script(&mut self, text: &str, line: usize, mut context: Context, depth: usize) {
        if check_nesting(depth, self.limits).is_err() {
            return;
        }

        let mut parser = Parser::new(text, line, depth, self.limits);
        let mut guards = Guards::new(depth, self.limits);
        while let Ok(Some(command)) = parser.next_command() {
            self.command(&command, context, depth + 1);
            for clause in guards.next_command(&command) {
                self.add_clause(clause, context);
            }
            if may_return(&command) {
                context = Context::Conditional.within(context);
            }
        }
    }

    /// Adds what turns out to be needed although it is asked for under `catch` or `try`.
    fn add_clause(&mut self, clause: Clause, mut context: Context) {
        if !clause.is_certain {
            // A procedure that returns early does so to go without the package.
            if !context.can_break_loading() {
                return;
            }
            context = Context::Conditional;
        }

        let mut any_of = clause.any_of;
        match &mut any_of[..] {
            [] => {}
            [only] => {
                only.context = context;
                self.found.requires.append(&mut any_of);
            }
            _ => self.found.one_of.push(OneOf { any_of, context }),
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

        self.paths.note(words);
        for folder in added_search_paths(words) {
            self.add_search_path(folder);
        }

        match (command_name(words), literal_at(words, 1)) {
            (Some("package"), Some("require" | "req")) => {
                self.require(words, context);
            }
            (Some("package"), Some("provide")) if words.len() == 4 => {
                self.provide(words, context, depth)
            }
            (Some("source"), _) => self.source(&words[1..], context),
            (Some("load"), _) => self.load(&words[1..], context),
            (Some(name), _) if DATA_COMMANDS.contains(&name) => {}
            (Some("foreach"), Some(variable)) if words.len() == 4 => {
                self.loop_names = LoopNames::of(variable, &words[2]);
                self.bodies(words, context, depth);
                self.loop_names = None;
            }
            _ => self.bodies(words, context, depth),
        }
    }

    /// The arguments in braces, of which any may be a script.
    fn bodies(&mut self, words: &[Word], around: Context, depth: usize) {
        for (at, word) in words.iter().enumerate().skip(1) {
            let Some(text) = braced_text(word) else {
                continue;
            };
            if !WANTED_TEXTS.iter().any(|name| text.contains(name)) {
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

    fn require(&mut self, words: &[Word], context: Context) {
        self.found.requires.extend(parse_require(words, context));

        let (Some(names), Some(name)) = (&self.loop_names, words.get(2)) else {
            return;
        };
        if matches!(&name.pieces[..], [Piece::Variable(variable)] if *variable == names.variable) {
            self.found
                .requires
                .extend(names.values.iter().map(|value| Require {
                    name: value.clone(),
                    constraint: String::new(),
                    context,
                }));
        }
    }

    fn add_search_path(&mut self, folder: &Word) {
        let path = if let Some(path) = self.paths.path_of(folder) {
            SearchPath::FromScript(path)
        } else if let Some(path) = folder.literal() {
            SearchPath::Literal(path.to_owned())
        } else {
            SearchPath::Computed
        };
        self.found.search_paths.push(path);
    }

    fn provide(&mut self, words: &[Word], context: Context, depth: usize) {
        self.found.provides.push(ProvideCommand {
            name: literal_at(words, 2).map(str::to_owned),
            version: literal_at(words, 3).map(str::to_owned),
            line: words[0].line,
            is_unconditional: context == Context::Certain || depth == TOP_DEPTH,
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
        let from_script = self.paths.path_of(file);
        let Some(path) = literal_end(file).or_else(|| from_script.clone()) else {
            self.found.has_computed_source |= matches!(kind, LoadKind::Script);
            return;
        };
        self.found.loads.push(Load {
            kind,
            path,
            is_whole_path: file.literal().is_some(),
            from_script,
            context,
        });
    }
}

/// The folders that a command adds to `auto_path` or to the module path.
fn added_search_paths(words: &[Word]) -> &[Word] {
    let subject = literal_at(words, 1).map(|name| name.trim_start_matches("::"));
    match (command_name(words), subject) {
        (Some("lappend"), Some("auto_path")) | (Some("tcl::tm::path"), Some("add")) => &words[2..],
        // The usual value is `[linsert $auto_path 0 FOLDER...]`.
        (Some("set"), Some("auto_path")) => match words.get(2).map(|value| &value.pieces[..]) {
            Some([Piece::Script(commands)]) => match commands.last().map(Vec::as_slice) {
                Some([name, _list, _index, folders @ ..]) if name.literal() == Some("linsert") => {
                    folders
                }
                _ => &words[2..],
            },
            _ => &words[2..],
        },
        _ => &[],
    }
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
        ("apply", 1) => Context::Certain,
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
