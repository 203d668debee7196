//! Variables, arrays, and the frames that they live in.

use std::collections::BTreeMap;

use super::{Evaluator, Outcome, boolean, fail, list, unknown, values};

struct Frame {
    /// Empty for the global one, else like `::a::b`.
    namespace: String,
    /// What the keys of a procedure's locals start with.
    locals: Option<String>,
    links: BTreeMap<String, String>,
}

/// Every variable under one key each: `::a::name` or `3 name`, with `(index)` after it for an element.
#[derive(Default)]
pub(super) struct Variables {
    values: BTreeMap<String, String>,
    frames: Vec<Frame>,
    calls: u64,
}

impl Variables {
    pub(super) fn enter(&mut self, namespace: String, has_locals: bool) {
        self.calls += 1;
        self.frames.push(Frame {
            namespace,
            locals: has_locals.then(|| format!("{} ", self.calls)),
            links: BTreeMap::new(),
        });
    }

    pub(super) fn leave(&mut self) {
        self.frames.pop();
    }

    pub(super) fn namespace(&self) -> &str {
        self.frames.last().map_or("", |frame| &frame.namespace)
    }

    pub(super) fn qualify(&self, name: &str) -> String {
        if name.starts_with("::") {
            name.to_owned()
        } else {
            format!("{}::{name}", self.namespace())
        }
    }

    pub(super) fn link(&mut self, local: &str, key: String) {
        self.frames
            .last_mut()
            .map(|frame| frame.links.insert(local.to_owned(), key));
    }

    fn key(&self, name: &str) -> String {
        let (base, index) = name.split_at(
            name.find('(')
                .filter(|_| name.ends_with(')'))
                .unwrap_or(name.len()),
        );
        let frame = self.frames.last();
        let base = match (
            frame.and_then(|frame| frame.links.get(base)),
            frame.and_then(|frame| frame.locals.as_ref()),
        ) {
            (Some(key), _) => key.clone(),
            (None, Some(locals)) if !base.contains("::") => format!("{locals}{base}"),
            // Outside procedures a name that the namespace lacks means the global of that name, if there is one.
            _ if !self.has(&self.qualify(base)) && self.has(&format!("::{base}")) => {
                format!("::{base}")
            }
            _ => self.qualify(base),
        };
        base + index
    }

    fn elements<'a>(&'a self, key: &str) -> impl Iterator<Item = (&'a str, &'a String)> + use<'a> {
        let prefix = format!("{key}(");
        self.values
            .range(prefix.clone()..)
            .map_while(move |(key, value)| {
                Some((key.strip_prefix(&prefix)?.strip_suffix(')')?, value))
            })
    }

    fn has(&self, key: &str) -> bool {
        self.values.contains_key(key) || self.elements(key).next().is_some()
    }

    pub(super) fn exists(&self, name: &str) -> bool {
        self.has(&self.key(name))
    }

    pub(super) fn get(&self, name: &str) -> Outcome {
        self.values.get(&self.key(name)).cloned().map_or_else(
            || fail(format!("can't read \"{name}\": no such variable")),
            Ok,
        )
    }

    pub(super) fn set(&mut self, name: &str, value: String) {
        self.values.insert(self.key(name), value);
    }

    fn unset(&mut self, name: &str) {
        let key = self.key(name);
        let elements: Vec<String> = self
            .elements(&key)
            .map(|(index, _)| format!("{key}({index})"))
            .collect();
        elements
            .into_iter()
            .chain([key])
            .for_each(|key| drop(self.values.remove(&key)));
    }
}

impl Evaluator<'_> {
    pub(super) fn variable_command(&mut self, words: &[&str]) -> Outcome {
        let variables = &mut self.variables;
        let tail = |name: &str| name.rsplit("::").next().unwrap_or_default().to_owned();
        let old = |name: &str| variables.get(name).unwrap_or_default();
        let (name, value) = match *words {
            ["set", name] => return variables.get(name),
            ["set", name, value] => (name, value.to_owned()),
            ["append", name, ref parts @ ..] => (name, old(name) + &parts.concat()),
            ["lappend", name, ref items @ ..] => (
                name,
                list::join(
                    list::split(&old(name))?
                        .iter()
                        .map(String::as_str)
                        .chain(items.iter().copied()),
                ),
            ),
            ["incr", name, ref step @ ..] => {
                let start =
                    values::integer(&variables.get(name).unwrap_or_else(|_| "0".to_owned()))?;
                (
                    name,
                    start
                        .wrapping_add(step.first().map_or(Ok(1), |step| values::integer(step))?)
                        .to_string(),
                )
            }
            ["array", "exists", name] => {
                return Ok(boolean(
                    variables.elements(&variables.key(name)).next().is_some(),
                ));
            }
            ["array", what @ ("get" | "names" | "size"), name] => {
                let elements: Vec<_> = variables.elements(&variables.key(name)).collect();
                let (count, listed) = (
                    elements.len(),
                    list::join(elements.into_iter().flat_map(|(index, value)| {
                        [index, value]
                            .into_iter()
                            .take(1 + usize::from(what == "get"))
                    })),
                );
                self.charge(listed.len())?;
                return Ok(if what == "size" {
                    count.to_string()
                } else {
                    listed
                });
            }
            ["lassign", items, ref names @ ..] => {
                let mut items = list::split(items)?.into_iter();
                names
                    .iter()
                    .for_each(|name| variables.set(name, items.next().unwrap_or_default()));
                return Ok(list::join(items));
            }
            _ => {
                match *words {
                    ["unset", ref names @ ..] | ["array", "unset", ref names @ ..] => {
                        names.iter().for_each(|name| variables.unset(name))
                    }
                    ["global", ref names @ ..] => names.iter().for_each(|name| {
                        variables.link(&tail(name), format!("::{}", name.trim_start_matches("::")))
                    }),
                    ["array", "set", name, pairs] => {
                        let pairs = list::split(pairs)?;
                        self.charge(pairs.len().saturating_mul(name.len() + 32))?;
                        pairs.chunks_exact(2).for_each(|pair| {
                            self.variables
                                .set(&format!("{name}({})", pair[0]), pair[1].clone())
                        });
                    }
                    ["variable", ref pairs @ ..] => {
                        for pair in pairs.chunks(2) {
                            variables.link(&tail(pair[0]), variables.qualify(pair[0]));
                            pair.get(1).into_iter().for_each(|value| {
                                variables.set(&tail(pair[0]), (*value).to_owned())
                            });
                        }
                    }
                    _ => return unknown(words),
                }
                return Ok(String::new());
            }
        };
        variables.set(name, value.clone());
        Ok(value)
    }
}
