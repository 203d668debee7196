//! Variables, arrays, and the frames that they live in.
//!
//! All values are kept in one map, each under a key:
//!
//! | Variable | Key |
//! |---|---|
//! | `name` in the namespace `a` | `::a::name` |
//! | `name`, local to the third frame entered | `3 name` |
//! | an element of an array | the array's key, then `(index)` |

use std::collections::BTreeMap;

use super::outcome::{Outcome, fail};

/// The global namespace. Others are spelt like `::a::b`.
pub(super) const GLOBAL_NAMESPACE: &str = "";

/// A name without the namespaces before it.
pub(super) fn tail(name: &str) -> &str {
    name.rsplit_once("::").map_or(name, |(_, tail)| tail)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FrameKind {
    /// Plain names are local variables.
    Procedure,
    /// Plain names are variables of the namespace.
    Namespace,
}

struct Frame {
    kind: FrameKind,
    /// It keeps this frame's locals apart from those of all others.
    number: u64,
    namespace: String,
    /// The keys of the names that `global` and `variable` have brought in.
    links: BTreeMap<String, String>,
}

/// One element of an array.
pub(super) struct Element<'a> {
    pub(super) index: &'a str,
    pub(super) value: &'a str,
}

#[derive(Default)]
pub(super) struct Variables {
    values: BTreeMap<String, String>,
    frames: Vec<Frame>,
    frames_entered: u64,
}

impl Variables {
    pub(super) fn enter(&mut self, kind: FrameKind, namespace: &str) {
        self.frames_entered += 1;
        self.frames.push(Frame {
            kind,
            number: self.frames_entered,
            namespace: namespace.to_owned(),
            links: BTreeMap::new(),
        });
    }

    pub(super) fn leave(&mut self) {
        self.frames.pop();
    }

    /// The current namespace.
    pub(super) fn namespace(&self) -> &str {
        self.frames
            .last()
            .map_or(GLOBAL_NAMESPACE, |frame| &frame.namespace)
    }

    /// The full name of something in the current namespace.
    pub(super) fn qualify(&self, name: &str) -> String {
        if name.starts_with("::") {
            name.to_owned()
        } else {
            format!("{}::{name}", self.namespace())
        }
    }

    /// Makes `local` stand for the variable `full_name`, until the current frame is left.
    pub(super) fn link(&mut self, local: &str, full_name: String) {
        if let Some(frame) = self.frames.last_mut() {
            frame.links.insert(local.to_owned(), full_name);
        }
    }

    /// Whether there is a variable, an array or an element of this name.
    pub(super) fn exists(&self, name: &str) -> bool {
        self.has_key(&self.key(name))
    }

    /// A variable's value, if it is set.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.values.get(&self.key(name)).map(String::as_str)
    }

    /// A variable's value, or Tcl's error if it is not set.
    pub(super) fn read(&self, name: &str) -> Outcome {
        match self.get(name) {
            Some(value) => Ok(value.to_owned()),
            None => fail(format!("can't read \"{name}\": no such variable")),
        }
    }

    pub(super) fn set(&mut self, name: &str, value: String) {
        self.values.insert(self.key(name), value);
    }

    /// Removes a variable, an element or a whole array.
    pub(super) fn unset(&mut self, name: &str) {
        let key = self.key(name);
        let element_keys: Vec<String> = self
            .elements_under(&key)
            .map(|element| format!("{key}({})", element.index))
            .collect();

        for element_key in element_keys {
            self.values.remove(&element_key);
        }
        self.values.remove(&key);
    }

    /// The elements of an array; none if there is no such array.
    pub(super) fn elements(&self, array: &str) -> impl Iterator<Item = Element<'_>> + use<'_> {
        self.elements_under(&self.key(array))
    }

    /// The key that a name stands for in the current frame.
    fn key(&self, name: &str) -> String {
        match name.find('(') {
            Some(open) if name.ends_with(')') => {
                let (array, index) = name.split_at(open);
                self.key_without_index(array) + index
            }
            _ => self.key_without_index(name),
        }
    }

    fn key_without_index(&self, name: &str) -> String {
        if let Some(frame) = self.frames.last() {
            if let Some(key) = frame.links.get(name) {
                return key.clone();
            }
            if frame.kind == FrameKind::Procedure && !name.contains("::") {
                return format!("{} {name}", frame.number);
            }
        }

        // A name that the current namespace lacks means the global of that name, if there is one.
        let in_namespace = self.qualify(name);
        let global = format!("::{name}");
        if !self.has_key(&in_namespace) && self.has_key(&global) {
            global
        } else {
            in_namespace
        }
    }

    fn has_key(&self, key: &str) -> bool {
        self.values.contains_key(key) || self.elements_under(key).next().is_some()
    }

    /// The keys of an array's elements start alike, so they are neighbours in the map.
    fn elements_under<'a>(&'a self, key: &str) -> impl Iterator<Item = Element<'a>> + use<'a> {
        let prefix = format!("{key}(");
        let from_prefix = self.values.range(prefix.clone()..);
        from_prefix.map_while(move |(key, value)| {
            let index = key.strip_prefix(&prefix)?.strip_suffix(')')?;
            Some(Element { index, value })
        })
    }
}
