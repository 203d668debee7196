//! Teapot metadata: `teapot.txt`, and the `# @@ Meta` block of a script.
//!
//! Its lines are Tcl commands. `Package NAME VERSION` opens a record, and `Meta KEY WORD...` adds to it.

use std::collections::BTreeMap;

use oldstock_schemas::{Limits, RelPath, Result};

use super::list;
use super::parse::{Parser, Word};
use super::scanned::{Context, Require};
use super::version::{exact_requirement, is_requirement, is_version};
use crate::files::text::{Legacy, read_text};
use crate::files::tree::Tree;

const BLOCK_START: &str = "@@ Meta Begin";
const BLOCK_END: &str = "@@ Meta End";

/// What the metadata says of one package.
#[derive(Debug, Clone)]
pub(super) struct Record {
    pub(super) name: String,
    pub(super) version: String,
    /// The words of each key, by the key in lower case.
    meta: BTreeMap<String, Vec<String>>,
}

impl Record {
    pub(super) fn words(&self, key: &str) -> &[String] {
        self.meta.get(key).map_or(&[], Vec::as_slice)
    }

    /// Its `require` references in the given context, and its `recommend` ones as optional.
    pub(super) fn requires(&self, context: Context) -> Vec<Require> {
        let mut requires = Vec::new();
        for reference in self.words("require") {
            requires.extend(parse_reference(reference, context));
        }
        for reference in self.words("recommend") {
            requires.extend(parse_reference(reference, Context::Guarded));
        }
        requires
    }

    fn add(&mut self, key: &str, words: &[&str]) {
        let known = self.meta.entry(key.to_lowercase()).or_default();
        known.extend(words.iter().map(|&word| word.to_owned()));
    }
}

/// The records of a `teapot.txt`.
pub(super) fn read_file(tree: &dyn Tree, path: &RelPath, limits: &Limits) -> Result<Vec<Record>> {
    let text = read_text(tree, path, Legacy::Latin1, limits)?;
    Ok(parse(&text, limits))
}

/// The records in a script's comment block.
pub(super) fn parse_block(script: &str, limits: &Limits) -> Vec<Record> {
    let Some((_, after_start)) = script.split_once(BLOCK_START) else {
        return Vec::new();
    };
    let Some((block, _)) = after_start.split_once(BLOCK_END) else {
        return Vec::new();
    };

    let uncommented: Vec<&str> = block
        .lines()
        .map(|line| line.trim_start().trim_start_matches('#'))
        .collect();
    parse(&uncommented.join("\n"), limits)
}

/// Reads up to the first syntax error.
pub(super) fn parse(text: &str, limits: &Limits) -> Vec<Record> {
    let mut records = Vec::new();
    // It is `None` within a record of another kind, such as an `Application`.
    let mut open: Option<Record> = None;

    let mut parser = Parser::new(text, 1, 0, limits);
    while let Ok(Some(command)) = parser.next_command() {
        let words: Vec<&str> = command.iter().filter_map(Word::literal).collect();
        match words[..] {
            ["Meta", key, ref values @ ..] => {
                if let Some(record) = &mut open {
                    record.add(key, values);
                }
            }
            [kind, name, version] => {
                records.extend(open.take());
                if kind == "Package" && is_version(version) {
                    open = Some(Record {
                        name: name.to_owned(),
                        version: version.to_owned(),
                        meta: BTreeMap::new(),
                    });
                }
            }
            _ => {}
        }
    }

    records.extend(open);
    records
}

/// A reference is a list: a name, requirements, then options with a value each.
///
/// Gives `None` for one that is no such list, or that names something other than a package.
fn parse_reference(reference: &str, mut context: Context) -> Option<Require> {
    let items = list::split(reference).ok()?;
    let (name, rest) = items.split_first()?;
    let before_options = rest.iter().take_while(|item| !item.starts_with('-'));
    let (requirements, options) = rest.split_at(before_options.count());

    let mut requirements = requirements.to_vec();
    let mut is_exact = false;
    for [option, value] in options.as_chunks().0 {
        match option.as_str() {
            "-version" | "-require" => requirements.push(value.clone()),
            "-exact" => is_exact = matches!(value.as_str(), "1" | "true" | "yes" | "on"),
            "-is" if value != "package" => return None,
            "-platform" | "-archglob" => context = Context::Conditional.within(context),
            _ => {}
        }
    }

    let mut any_of = Vec::new();
    for requirement in &requirements {
        let requirement = if is_exact {
            exact_requirement(requirement)
        } else {
            range_with_dash(requirement)
        };
        if is_requirement(&requirement) {
            any_of.push(requirement);
        }
    }

    Some(Require {
        name: name.clone(),
        constraint: any_of.join(" "),
        context,
    })
}

/// Teapot writes a range as a list of its two ends, `1 2` or `1 {}`, where Tcl writes `1-2` or `1-`.
fn range_with_dash(requirement: &str) -> String {
    requirement.replace(" {}", "-").replace(' ', "-")
}
