//! The commands that read and write variables and arrays.

use crate::ecosystems::tcl::eval::budget::{BYTES_PER_STEP, Budget};
use crate::ecosystems::tcl::eval::number::integer;
use crate::ecosystems::tcl::eval::outcome::{Outcome, boolean, unknown};
use crate::ecosystems::tcl::eval::pattern;
use crate::ecosystems::tcl::eval::variables::{Variables, tail};
use crate::ecosystems::tcl::list;

pub(crate) fn run(words: &[&str], variables: &mut Variables) -> Outcome {
    // `append`, `lappend` and `incr` create a variable that is not set.
    match *words {
        ["set", name] => variables.read(name),
        ["set", name, value] => assign(variables, name, value.to_owned()),
        ["append", name, ref parts @ ..] => {
            let text = variables.get(name).unwrap_or("").to_owned() + &parts.concat();
            assign(variables, name, text)
        }
        ["lappend", name, ref new @ ..] => {
            let mut items = list::split(variables.get(name).unwrap_or(""))?;
            items.extend(new.iter().map(|&item| item.to_owned()));
            assign(variables, name, list::join(items))
        }
        ["incr", name] => increment(variables, name, "1"),
        ["incr", name, step, ..] => increment(variables, name, step),
        ["lassign", items, ref names @ ..] => assign_each(variables, items, names),
        ["unset", ref names @ ..] => unset(variables, names),
        ["global", ref names @ ..] => {
            for name in names {
                let full_name = format!("::{}", name.trim_start_matches("::"));
                variables.link(tail(name), full_name);
            }
            Ok(String::new())
        }
        ["variable", ref pairs @ ..] => declare(variables, pairs),
        _ => unknown(words),
    }
}

pub(crate) fn array(words: &[&str], variables: &mut Variables, budget: &mut Budget) -> Outcome {
    match words[1..] {
        ["exists", name] => Ok(boolean(variables.elements(name).next().is_some())),
        ["names", name] => list_indexes(variables, name, budget),
        ["size", name] => {
            // Counting the elements is charged like listing them.
            list_indexes(variables, name, budget)?;
            Ok(variables.elements(name).count().to_string())
        }
        ["get", name] => {
            let elements = variables.elements(name);
            let pairs = list::join(elements.flat_map(|element| [element.index, element.value]));
            budget.charge(pairs.len())?;
            Ok(pairs)
        }
        ["set", name, pairs] => {
            let pairs = list::split(pairs)?;
            // The key of each element repeats the array's name.
            budget.charge_product(pairs.len(), name.len() + BYTES_PER_STEP)?;
            for [index, value] in pairs.as_chunks().0 {
                variables.set(&format!("{name}({index})"), value.clone());
            }
            Ok(String::new())
        }
        ["unset", name] => unset_elements(variables, name, "*", budget),
        ["unset", name, wanted] => unset_elements(variables, name, wanted, budget),
        _ => unknown(words),
    }
}

/// `array unset`, which leaves a variable that is no array alone.
fn unset_elements(
    variables: &mut Variables,
    array: &str,
    wanted: &str,
    budget: &mut Budget,
) -> Outcome {
    let mut matching = Vec::new();
    for element in variables.elements(array) {
        budget.charge_product(element.index.len(), wanted.len())?;
        if pattern::matches(wanted, element.index) {
            matching.push(format!("{array}({})", element.index));
        }
    }

    for name in matching {
        variables.unset(&name);
    }
    Ok(String::new())
}

fn list_indexes(variables: &Variables, array: &str, budget: &mut Budget) -> Outcome {
    let indexes = list::join(variables.elements(array).map(|element| element.index));
    budget.charge(indexes.len())?;
    Ok(indexes)
}

/// Sets a variable, and gives its new value.
fn assign(variables: &mut Variables, name: &str, value: String) -> Outcome {
    variables.set(name, value.clone());
    Ok(value)
}

fn increment(variables: &mut Variables, name: &str, step: &str) -> Outcome {
    let start = integer(variables.get(name).unwrap_or("0"))?;
    let sum = i128::from(start) + i128::from(integer(step)?);
    assign(variables, name, sum.to_string())
}

/// `lassign`, which gives the items that are left over.
fn assign_each(variables: &mut Variables, items: &str, names: &[&str]) -> Outcome {
    let mut items = list::split(items)?.into_iter();
    for name in names {
        // The names that are left over get empty strings.
        variables.set(name, items.next().unwrap_or_default());
    }
    Ok(list::join(items))
}

fn unset(variables: &mut Variables, names: &[&str]) -> Outcome {
    for name in names {
        variables.unset(name);
    }
    Ok(String::new())
}

/// `variable`. Names and values alternate, and the last name may have no value.
fn declare(variables: &mut Variables, pairs: &[&str]) -> Outcome {
    for pair in pairs.chunks(2) {
        let name = pair[0];
        variables.link(tail(name), variables.qualify(name));
        if let Some(&value) = pair.get(1) {
            variables.set(tail(name), value.to_owned());
        }
    }
    Ok(String::new())
}
