//! `dict`, apart from `dict for`. A dictionary is a list in which keys and values alternate.

use std::collections::BTreeMap;

use crate::ecosystems::tcl::eval::outcome::{Outcome, boolean, fail, unknown};
use crate::ecosystems::tcl::eval::variables::Variables;
use crate::ecosystems::tcl::list;

/// Keys and values, in the order in which the keys were first given.
#[derive(Default)]
pub(crate) struct Dictionary {
    pub(crate) entries: Vec<Entry>,
    positions: BTreeMap<String, usize>,
}

pub(crate) struct Entry {
    pub(crate) key: String,
    pub(crate) value: String,
}

impl Dictionary {
    pub(crate) fn parse(text: &str) -> Outcome<Self> {
        let items = list::split(text)?;
        let (pairs, []) = items.as_chunks() else {
            return fail("missing value to go with key");
        };

        let mut dictionary = Self::default();
        for [key, value] in pairs {
            dictionary.insert(key, value);
        }
        Ok(dictionary)
    }

    /// A key that is given again keeps its place, and takes the later value.
    fn insert(&mut self, key: &str, value: &str) {
        if let Some(&position) = self.positions.get(key) {
            value.clone_into(&mut self.entries[position].value);
            return;
        }
        self.positions.insert(key.to_owned(), self.entries.len());
        self.entries.push(Entry {
            key: key.to_owned(),
            value: value.to_owned(),
        });
    }

    fn get(&self, key: &str) -> Option<&str> {
        let &position = self.positions.get(key)?;
        Some(&self.entries[position].value)
    }

    fn to_list(&self) -> String {
        let entries = self.entries.iter();
        list::join(entries.flat_map(|entry| [&entry.key, &entry.value]))
    }
}

pub(crate) fn run(words: &[&str], variables: &mut Variables) -> Outcome {
    match words[1..] {
        ["create", ref pairs @ ..] => Ok(Dictionary::parse(&list::join(pairs))?.to_list()),
        ["size", text] => Ok(Dictionary::parse(text)?.entries.len().to_string()),
        ["keys", text] => {
            let entries = Dictionary::parse(text)?.entries;
            Ok(list::join(entries.iter().map(|entry| &entry.key)))
        }
        ["values", text] => {
            let entries = Dictionary::parse(text)?.entries;
            Ok(list::join(entries.iter().map(|entry| &entry.value)))
        }
        // To `dict exists`, text that is no dictionary merely lacks the key.
        ["exists", text, key] => {
            let dictionary = Dictionary::parse(text);
            Ok(boolean(dictionary.is_ok_and(|it| it.get(key).is_some())))
        }
        ["get", text, key] => match Dictionary::parse(text)?.get(key) {
            Some(value) => Ok(value.to_owned()),
            None => fail(format!("key \"{key}\" not known in dictionary")),
        },
        ["set", name, key, value] => {
            let mut dictionary = Dictionary::parse(variables.get(name).unwrap_or(""))?;
            dictionary.insert(key, value);

            let text = dictionary.to_list();
            variables.set(name, text.clone());
            Ok(text)
        }
        _ => unknown(words),
    }
}
