//! `dict`. A dictionary is a list in which keys and values alternate.

use crate::ecosystems::tcl::eval::outcome::{Outcome, boolean, fail, unknown};
use crate::ecosystems::tcl::list;

pub(crate) fn run(words: &[&str]) -> Outcome {
    match words[1..] {
        ["create", ref pairs @ ..] => Ok(list::join(pairs)),
        ["keys", dictionary] => Ok(list::join(list::split(dictionary)?.iter().step_by(2))),
        ["exists", dictionary, key] => Ok(boolean(look_up(dictionary, key)?.is_some())),
        ["get", dictionary, key] => match look_up(dictionary, key)? {
            Some(value) => Ok(value),
            None => fail(format!("key \"{key}\" not known in dictionary")),
        },
        _ => unknown(words),
    }
}

/// Of a key that is given twice, the later value counts.
fn look_up(dictionary: &str, wanted: &str) -> Outcome<Option<String>> {
    let items = list::split(dictionary)?;
    for [key, value] in items.as_chunks().0.iter().rev() {
        if key == wanted {
            return Ok(Some(value.clone()));
        }
    }
    Ok(None)
}
