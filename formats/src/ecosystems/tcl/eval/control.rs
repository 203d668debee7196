//! The commands that run scripts: conditions, loops, procedures and namespaces.

use std::rc::Rc;

use super::{Evaluator, Fault, Flow, Outcome, Parser, Procedure, boolean, fail, list, unknown};

/// `return` ends a procedure or file, with its value.
pub(super) fn returned(outcome: Outcome) -> Outcome {
    match outcome {
        Err(Flow::Return(value)) => Ok(value),
        other => other,
    }
}

/// A script that is an argument, and the line that it starts on.
type Body<'a> = (&'a str, usize);

impl Evaluator<'_> {
    pub(super) fn control_command(&mut self, words: &[&str], lines: &[usize]) -> Outcome {
        let body = |at: usize| (words[at], lines[at]);
        let last = body(words.len() - 1);
        match *words {
            ["if", _, _, ..] => self.branch(words, lines),
            ["expr", _, ..] => self.expression(&words[1..].join(" "), lines[1]),
            ["foreach", ref pairs @ .., _]
                if !pairs.is_empty() && pairs.len().is_multiple_of(2) =>
            {
                self.each(pairs, last)
            }
            ["dict", "for", names, pairs, _] => self.each(&[names, pairs], last),
            ["while", _, _] => self.repeat(body(1), last, ""),
            ["for", start, _, next, _] => self
                .script(start, lines[1])
                .and_then(|_| self.repeat(body(2), last, next)),
            ["switch", _, _, ..] => self.switch(words, last.1),
            ["break"] => Err(Flow::Break),
            ["continue"] => Err(Flow::Continue),
            ["return", "-code", "error", ..] | ["error", _, ..] => fail(if words[0] == "error" {
                words[1]
            } else {
                last.0
            }),
            ["return", ref rest @ ..] => Err(Flow::Return(if rest.len() % 2 == 1 {
                last.0.to_owned()
            } else {
                String::new()
            })),
            ["catch", _, ref names @ ..] => {
                let (code, value) = self.catch(body(1))?;
                names
                    .first()
                    .into_iter()
                    .for_each(|name| self.variables.set(name, value.clone()));
                Ok(code.to_string())
            }
            ["try", _, ..] => self.attempt(words, lines),
            ["proc", name, parameters, text] => {
                let name = self.variables.qualify(name);
                let namespace = name
                    .rsplit_once("::")
                    .map_or("", |(namespace, _)| namespace)
                    .to_owned();
                self.procedures.insert(
                    name,
                    Rc::new(Procedure {
                        parameters: parameters.to_owned(),
                        body: text.to_owned(),
                        line: last.1,
                        namespace,
                    }),
                );
                Ok(String::new())
            }
            ["rename", old, new] => {
                let Some(procedure) = self.find_procedure(old) else {
                    return unknown(words);
                };
                self.procedures
                    .retain(|_, other| !Rc::ptr_eq(other, &procedure));
                self.procedures
                    .insert(self.variables.qualify(new), procedure);
                Ok(String::new())
            }
            ["apply", lambda, ref arguments @ ..] => match &list::split(lambda)?[..] {
                [parameters, text, namespace @ ..] => {
                    let namespace = namespace.first().map_or(String::new(), |name| {
                        format!("::{}", name.trim_start_matches(':'))
                    });
                    self.call(
                        &Procedure {
                            parameters: parameters.clone(),
                            body: text.clone(),
                            line: lines[1],
                            namespace,
                        },
                        arguments,
                    )
                }
                _ => fail("can't interpret the argument of apply as a lambda expression"),
            },
            ["eval", _, ..] => self.script(&words[1..].join(" "), lines[1]),
            ["uplevel", "#0", _, ..] => self.in_frame(String::new(), false, |this| {
                this.script(&words[2..].join(" "), lines[2])
            }),
            ["subst", text] => {
                let pieces =
                    Parser::new(text, last.1, self.depth, self.limits).pieces(&|_| false)?;
                self.deeper(|this| this.substitute(&pieces))
            }
            ["namespace", "eval", name, _, ..] => {
                let namespace = self
                    .variables
                    .qualify(name)
                    .trim_end_matches(':')
                    .to_owned();
                self.charge(namespace.len())?;
                self.in_frame(namespace, false, |this| {
                    this.script(&words[3..].join(" "), lines[3])
                })
            }
            ["namespace", "current"] => Ok(format!(
                "::{}",
                self.variables.namespace().trim_start_matches(':')
            )),
            ["namespace", "tail", name] => {
                Ok(name.rsplit("::").next().unwrap_or_default().to_owned())
            }
            ["namespace", "exists", name] => Ok(boolean(matches!(name, "::" | "::tcl" | "::oo"))),
            ["namespace", "export" | "delete", ..] => Ok(String::new()),
            _ => unknown(
                &words[..if matches!(words[0], "namespace" | "uplevel") {
                    words.len()
                } else {
                    1
                }],
            ),
        }
    }

    fn branch(&mut self, words: &[&str], lines: &[usize]) -> Outcome {
        let mut at = 1;
        while let Some(condition) = words.get(at) {
            let body = at + 1 + usize::from(words.get(at + 1) == Some(&"then"));
            let Some(text) = words.get(body) else {
                return fail("no script follows the condition of if");
            };
            if self.condition(condition, lines[at])? {
                return self.script(text, lines[body]);
            }
            match words[body + 1..] {
                ["elseif", ..] => at = body + 2,
                ["else", text] | [text] => return self.script(text, lines[words.len() - 1]),
                [] => break,
                _ => return fail("extra words after the else clause of if"),
            }
        }
        Ok(String::new())
    }

    /// Runs a loop's body; false after `break`.
    fn round(&mut self, (text, line): Body) -> Outcome<bool> {
        match self.script(text, line) {
            Ok(_) | Err(Flow::Continue) => Ok(true),
            Err(Flow::Break) => Ok(false),
            Err(other) => Err(other),
        }
    }

    fn repeat(&mut self, test: Body, body: Body, next: &str) -> Outcome {
        while self.condition(test.0, test.1)? && self.round(body)? {
            self.script(next, test.1)?;
        }
        Ok(String::new())
    }

    fn each(&mut self, pairs: &[&str], body: Body) -> Outcome {
        let mut loops = Vec::new();
        for pair in pairs.chunks(2) {
            loops.push((list::split(pair[0])?, list::split(pair[1])?.into_iter()));
        }
        if loops.iter().any(|(names, _)| names.is_empty()) {
            return fail("foreach varlist is empty");
        }
        while loops.iter().any(|(_, items)| items.len() > 0) {
            for (names, items) in &mut loops {
                for name in names {
                    self.charge(name.len())?;
                    self.variables.set(name, items.next().unwrap_or_default());
                }
            }
            if !self.round(body)? {
                break;
            }
        }
        Ok(String::new())
    }

    fn switch(&mut self, words: &[&str], line: usize) -> Outcome {
        let (options, rest) = words[1..].split_at(
            words[1..words.len() - 2]
                .iter()
                .take_while(|word| word.starts_with('-'))
                .count(),
        );
        if options
            .iter()
            .any(|option| !matches!(*option, "-exact" | "-glob" | "--"))
        {
            return unknown(words);
        }
        let arms = if rest.len() == 2 {
            list::split(rest[1])?
        } else {
            rest[1..].iter().map(|word| (*word).to_owned()).collect()
        };
        self.charge(
            arms.iter()
                .step_by(2)
                .map(String::len)
                .sum::<usize>()
                .saturating_mul(rest[0].len()),
        )?;
        let fits = |pattern: &str| {
            pattern == "default"
                || pattern == rest[0]
                || (options.contains(&"-glob") && list::matches(pattern, rest[0]))
        };
        let arm = arms
            .chunks_exact(2)
            .skip_while(|arm| !fits(&arm[0]))
            .find(|arm| arm[1] != "-");
        arm.map_or(Ok(String::new()), |arm| self.script(&arm[1], line))
    }

    /// The return code and value of a script.
    fn catch(&mut self, (text, line): Body) -> Outcome<(u8, String)> {
        let file = self.place.0.clone();
        let caught = match self.script(text, line) {
            Ok(value) => (0, value),
            Err(Flow::Fault(Fault::Script(message))) => (1, message),
            Err(Flow::Fault(fault @ Fault::Unknown(_))) => {
                self.warn(&fault);
                (1, String::new())
            }
            Err(limit @ Flow::Fault(Fault::Limit(_))) => return Err(limit),
            Err(Flow::Return(value)) => (2, value),
            Err(Flow::Break) => (3, String::new()),
            Err(Flow::Continue) => (4, String::new()),
        };
        self.place.0 = file;
        Ok(caught)
    }

    /// `try`, with `on` handlers and `finally`.
    fn attempt(&mut self, words: &[&str], lines: &[usize]) -> Outcome {
        let (code, value) = self.catch((words[1], lines[1]))?;
        let name = ["ok", "error", "return", "break", "continue"][usize::from(code)];
        let handler = (2..words.len())
            .step_by(4)
            .find(|&at| words.len() > at + 3 && words[at] == "on" && words[at + 1] == name);
        let outcome = match (handler, code) {
            (Some(at), _) => {
                list::split(words[at + 2])?
                    .first()
                    .into_iter()
                    .for_each(|name| self.variables.set(name, value.clone()));
                self.script(words[at + 3], lines[at + 3])
            }
            (None, 0) => Ok(value),
            (None, 1) => fail(value),
            (None, 2) => Err(Flow::Return(value)),
            (None, 3) => Err(Flow::Break),
            (None, _) => Err(Flow::Continue),
        };
        if let [_, _, .., "finally", text] = *words {
            self.script(text, lines[words.len() - 1])?;
        }
        outcome
    }

    pub(super) fn call(&mut self, procedure: &Procedure, arguments: &[&str]) -> Outcome {
        self.charge(procedure.parameters.len() + procedure.namespace.len())?;
        let parameters = list::split(&procedure.parameters)?;
        self.in_frame(procedure.namespace.clone(), true, |this| {
            let mut arguments = arguments.iter();
            for (number, parameter) in (1..).zip(&parameters) {
                let mut parts = list::split(parameter)?.into_iter();
                let name = parts.next().unwrap_or_default();
                let value = if name == "args" && number == parameters.len() {
                    Some(list::join(arguments.by_ref()))
                } else {
                    arguments
                        .next()
                        .map(|argument| (*argument).to_owned())
                        .or(parts.next())
                };
                this.variables
                    .set(&name, value.map_or_else(|| fail("wrong # args"), Ok)?);
            }
            if arguments.next().is_some() {
                fail("wrong # args")
            } else {
                returned(this.script(&procedure.body, procedure.line))
            }
        })
    }
}
