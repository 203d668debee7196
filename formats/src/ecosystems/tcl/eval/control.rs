//! The commands that run scripts or steer them: conditions, loops, errors, procedures and namespaces.

use super::commands::dict::Dictionary;
use super::evaluator::Evaluator;
use super::outcome::{Flow, Outcome, boolean, fail, unknown};
use super::pattern;
use super::procedures::Procedure;
use super::script::{Call, Script};
use super::variables::{FrameKind, GLOBAL_NAMESPACE, tail};
use crate::ecosystems::tcl::fault::Fault;
use crate::ecosystems::tcl::list;

/// The words of one handler of `try`: `on CODE VARIABLES SCRIPT`.
const HANDLER_WORDS: usize = 4;

/// How a script ended. `catch` gives the number, and `try` takes the name.
#[derive(Clone, Copy, strum::AsRefStr)]
#[strum(serialize_all = "lowercase")]
enum ReturnCode {
    Ok = 0,
    Error = 1,
    Return = 2,
    Break = 3,
    Continue = 4,
}

/// An outcome that `catch` or `try` has stopped.
struct Caught {
    code: ReturnCode,
    value: String,
}

impl Caught {
    /// Lets the outcome go on its way.
    fn resume(self) -> Outcome {
        match self.code {
            ReturnCode::Ok => Ok(self.value),
            ReturnCode::Error => fail(self.value),
            ReturnCode::Return => Err(Flow::Return(self.value)),
            ReturnCode::Break => Err(Flow::Break),
            ReturnCode::Continue => Err(Flow::Continue),
        }
    }
}

/// What a loop does after one run of its body.
#[derive(PartialEq, Eq)]
enum Loop {
    GoOn,
    Stop,
}

/// One of the lists that a `foreach` walks side by side, and the variables that take its items.
struct Walk {
    names: Vec<String>,
    items: std::vec::IntoIter<String>,
}

impl Evaluator<'_> {
    /// Runs a command of this module, and declines any other.
    pub(super) fn run_control(&mut self, call: Call) -> Outcome {
        match *call.words {
            ["if", _, _, ..] => self.run_if(call),
            ["switch", _, _, ..] => self.run_switch(call),
            ["while", _test, _body] => self.run_loop(call.script(1), "", call.script(2)),
            ["for", _start, _test, next, _body] => {
                self.run(call.script(1))?;
                self.run_loop(call.script(2), next, call.script(4))
            }
            ["foreach", ref pairs @ .., _body]
                if !pairs.is_empty() && pairs.len().is_multiple_of(2) =>
            {
                self.run_foreach(pairs, call.last_script())
            }
            ["dict", "for", names, entries, _body] => {
                self.run_dict_for(names, entries, call.last_script())
            }
            ["break"] => Err(Flow::Break),
            ["continue"] => Err(Flow::Continue),

            ["error", message, ..] => fail(message),
            ["return", "-code", "error", ..] => fail(call.last_script().text),
            // Options come in pairs, so an odd word at the end is the value.
            ["return", ref options @ .., value] if options.len().is_multiple_of(2) => {
                Err(Flow::Return(value.to_owned()))
            }
            ["return", ..] => Err(Flow::Return(String::new())),
            ["catch", _script, ref names @ ..] => self.run_catch(call.script(1), names),
            ["try", _, ..] => self.run_try(call),

            ["proc", name, parameters, _body] => {
                self.define_procedure(name, parameters, call.script(3));
                Ok(String::new())
            }
            ["rename", old, new] => self.rename_procedure(old, new),
            ["apply", _lambda, ref arguments @ ..] => self.apply(call.script(1), arguments),

            ["expr", _, ..] => self.run_joined(call.skip(1), Self::expression),
            ["eval", _, ..] => self.run_joined(call.skip(1), Self::run),
            ["uplevel", "#0", _, ..] => self.run_in_namespace(GLOBAL_NAMESPACE, call.skip(2)),
            ["uplevel", ..] => unknown(call.words),
            ["subst", _text] => {
                let pieces = self.parser(call.script(1)).remaining_pieces()?;
                self.nested(|this| this.substitute(&pieces))
            }
            ["namespace", ..] => self.run_namespace(call),

            // The second word of any other command is no subcommand, so the warning leaves it out.
            _ => unknown(&call.words[..1]),
        }
    }

    /// Joins one or more words with spaces, and evaluates the result.
    fn run_joined(&mut self, parts: Call, evaluate: fn(&mut Self, Script) -> Outcome) -> Outcome {
        let text = parts.words.join(" ");
        let script = Script {
            text: &text,
            line: parts.lines[0],
        };
        evaluate(self, script)
    }

    fn run_if(&mut self, call: Call) -> Outcome {
        // At the top of the loop, `rest` starts with a condition.
        let mut rest = call.skip(1);
        while !rest.words.is_empty() {
            let condition = rest.script(0);
            rest = rest.skip(1);
            if rest.words.first() == Some(&"then") {
                rest = rest.skip(1);
            }
            if rest.words.is_empty() {
                return fail("no script follows the condition of if");
            }

            if self.condition(condition)? {
                return self.run(rest.script(0));
            }

            rest = rest.skip(1);
            match rest.words {
                [] => break,
                ["elseif", ..] => rest = rest.skip(1),
                ["else", _] | [_] => return self.run(rest.last_script()),
                _ => return fail("extra words after the else clause of if"),
            }
        }
        Ok(String::new())
    }

    fn run_switch(&mut self, call: Call) -> Outcome {
        // The last two words are never options, even if they start with a dash.
        let arguments = &call.words[1..];
        let option_count = arguments[..arguments.len() - 2]
            .iter()
            .take_while(|word| word.starts_with('-'))
            .count();
        let (options, rest) = arguments.split_at(option_count);
        for option in options {
            if !matches!(*option, "-exact" | "-glob" | "--") {
                return unknown(call.words);
            }
        }

        // Patterns and bodies alternate, either in one list or as words of the command.
        let subject = rest[0];
        let arms: Vec<String> = match rest[1..] {
            [all_arms] => list::split(all_arms)?,
            ref words => words.iter().map(|&word| word.to_owned()).collect(),
        };
        let pattern_bytes = arms.iter().step_by(2).map(String::len).sum();
        self.budget.charge_product(pattern_bytes, subject.len())?;

        let is_glob = options.contains(&"-glob");
        let mut has_matched = false;
        for [label, body] in arms.as_chunks().0 {
            has_matched = has_matched
                || label == "default"
                || label == subject
                || (is_glob && pattern::matches(label, subject));
            // A body of `-` stands for the next one.
            if has_matched && body != "-" {
                let line = call.last_script().line;
                return self.run(Script { text: body, line });
            }
        }
        Ok(String::new())
    }

    /// `while` and `for`. The script `next` runs after each round.
    fn run_loop(&mut self, test: Script, next: &str, body: Script) -> Outcome {
        let next = Script {
            text: next,
            line: test.line,
        };
        while self.condition(test)? {
            if self.run_loop_body(body)? == Loop::Stop {
                break;
            }
            self.run(next)?;
        }
        Ok(String::new())
    }

    /// In `pairs`, lists of names and lists of items alternate.
    fn run_foreach(&mut self, pairs: &[&str], body: Script) -> Outcome {
        let mut walks = Vec::new();
        for [names, items] in pairs.as_chunks().0 {
            walks.push(Walk {
                names: list::split(names)?,
                items: list::split(items)?.into_iter(),
            });
        }
        if walks.iter().any(|walk| walk.names.is_empty()) {
            return fail("foreach varlist is empty");
        }

        while walks.iter().any(|walk| walk.items.len() > 0) {
            for walk in &mut walks {
                for name in &walk.names {
                    self.budget.charge(name.len())?;
                    // A list that runs out before the others gives empty strings.
                    let item = walk.items.next().unwrap_or_default();
                    self.variables.set(name, item);
                }
            }
            if self.run_loop_body(body)? == Loop::Stop {
                break;
            }
        }
        Ok(String::new())
    }

    fn run_dict_for(&mut self, names: &str, entries: &str, body: Script) -> Outcome {
        let names = list::split(names)?;
        let [key_name, value_name] = &names[..] else {
            return fail("must have exactly two variable names");
        };

        for entry in Dictionary::parse(entries)?.entries {
            self.budget.charge(key_name.len() + value_name.len())?;
            self.variables.set(key_name, entry.key);
            self.variables.set(value_name, entry.value);
            if self.run_loop_body(body)? == Loop::Stop {
                break;
            }
        }
        Ok(String::new())
    }

    fn run_loop_body(&mut self, body: Script) -> Outcome<Loop> {
        match self.run(body) {
            Ok(_) | Err(Flow::Continue) => Ok(Loop::GoOn),
            Err(Flow::Break) => Ok(Loop::Stop),
            Err(other) => Err(other),
        }
    }

    fn run_catch(&mut self, script: Script, names: &[&str]) -> Outcome {
        let caught = self.catch(script)?;
        if let Some(name) = names.first() {
            self.variables.set(name, caught.value);
        }
        Ok((caught.code as u8).to_string())
    }

    /// `try`, with `on` handlers and `finally`.
    fn run_try(&mut self, call: Call) -> Outcome {
        let caught = self.catch(call.script(1))?;
        let clauses = call.skip(2);

        let outcome = match find_handler(clauses, caught.code) {
            Some(handler) => {
                if let Some(name) = list::split(handler.variables)?.first() {
                    self.variables.set(name, caught.value);
                }
                self.run(handler.script)
            }
            None => caught.resume(),
        };

        if let [.., "finally", _script] = clauses.words {
            self.run(clauses.last_script())?;
        }
        outcome
    }

    /// Runs a script, and stops whatever leaves it early, apart from a fatal fault.
    fn catch(&mut self, script: Script) -> Outcome<Caught> {
        let file = self.place.file.clone();
        self.packages.catch_depth += 1;
        let outcome = self.run(script);
        self.packages.catch_depth -= 1;

        let (code, value) = match outcome {
            Ok(value) => (ReturnCode::Ok, value),
            Err(Flow::Return(value)) => (ReturnCode::Return, value),
            Err(Flow::Break) => (ReturnCode::Break, String::new()),
            Err(Flow::Continue) => (ReturnCode::Continue, String::new()),
            Err(Flow::Fault(Fault::Script(message))) => (ReturnCode::Error, message),
            Err(Flow::Fault(Fault::Unknown(command))) => {
                // Tcl might have run it, and the index might then have gone another way.
                self.warn_of_unknown(&command);
                (ReturnCode::Error, String::new())
            }
            Err(fatal @ Flow::Fault(Fault::Fatal(_))) => return Err(fatal),
        };

        // The fault may have been in a file that the script sourced.
        self.place.file = file;
        Ok(Caught { code, value })
    }

    fn define_procedure(&mut self, name: &str, parameters: &str, body: Script) {
        let full_name = self.variables.qualify(name);
        let namespace = full_name
            .rsplit_once("::")
            .map_or(GLOBAL_NAMESPACE, |(namespace, _)| namespace);

        let procedure = Procedure {
            parameters: parameters.to_owned(),
            body: body.text.to_owned(),
            line: body.line,
            namespace: namespace.to_owned(),
        };
        self.procedures.define(full_name, procedure);
    }

    fn rename_procedure(&mut self, old: &str, new: &str) -> Outcome {
        // It may be one of Tcl's own commands, which cannot be renamed here.
        let Some(procedure) = self.procedures.find(old, &self.variables) else {
            return unknown(&["rename", old]);
        };

        self.procedures
            .rename(procedure, self.variables.qualify(new));
        Ok(String::new())
    }

    /// A lambda is a list of parameters, a body, and perhaps a namespace.
    fn apply(&mut self, lambda: Script, arguments: &[&str]) -> Outcome {
        let mut parts = list::split(lambda.text)?.into_iter();
        let (Some(parameters), Some(body)) = (parts.next(), parts.next()) else {
            return fail("can't interpret the argument of apply as a lambda expression");
        };
        let namespace = match parts.next() {
            Some(name) => format!("::{}", name.trim_start_matches(':')),
            None => GLOBAL_NAMESPACE.to_owned(),
        };

        let procedure = Procedure {
            parameters,
            body,
            line: lambda.line,
            namespace,
        };
        self.call_procedure(&procedure, arguments)
    }

    fn run_namespace(&mut self, call: Call) -> Outcome {
        match call.words[1..] {
            ["eval", name, _, ..] => {
                let full_name = self.variables.qualify(name);
                let namespace = full_name.trim_end_matches(':');
                self.budget.charge(namespace.len())?;
                self.run_in_namespace(namespace, call.skip(3))
            }
            ["current"] => {
                let namespace = self.variables.namespace();
                Ok(format!("::{}", namespace.trim_start_matches(':')))
            }
            ["tail", name] => Ok(tail(name).to_owned()),
            // An index asks this to learn what the interpreter has, so only Tcl's own count.
            ["exists", name] => Ok(boolean(matches!(name, "::" | "::tcl" | "::oo"))),
            ["export" | "delete", ..] => Ok(String::new()),
            _ => unknown(call.words),
        }
    }

    fn run_in_namespace(&mut self, namespace: &str, parts: Call) -> Outcome {
        self.in_frame(FrameKind::Namespace, namespace, |this| {
            this.run_joined(parts, Self::run)
        })
    }
}

/// One `on` clause of `try`.
struct Handler<'a> {
    /// A list of names, of which the first takes the value.
    variables: &'a str,
    script: Script<'a>,
}

/// The first of the clauses after the body of `try` that handles `code`.
fn find_handler(mut clauses: Call<'_>, code: ReturnCode) -> Option<Handler<'_>> {
    while let [keyword, handled, variables, _script, ..] = *clauses.words {
        if keyword == "on" && handled == code.as_ref() {
            let script = clauses.script(HANDLER_WORDS - 1);
            return Some(Handler { variables, script });
        }
        clauses = clauses.skip(HANDLER_WORDS);
    }
    None
}
