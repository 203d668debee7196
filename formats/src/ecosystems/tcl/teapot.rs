//! Teapot metadata: `teapot.txt`, and the `# @@ Meta` block of a script.

use std::collections::BTreeMap;

use oldstock_schemas::Limits;

use super::list;
use super::parse::Parser;
use super::scan::{Context, Require};
use super::version::{is_requirement, is_version};

#[derive(Debug, Clone)]
pub(super) struct Record {
    pub(super) name: String,
    pub(super) version: String,
    /// By lower-case key.
    meta: BTreeMap<String, Vec<String>>,
}

impl Record {
    pub(super) fn words(&self, key: &str) -> &[String] {
        self.meta.get(key).map_or(&[], Vec::as_slice)
    }

    /// Its `require` references in the given context, and its `recommend` ones as optional.
    pub(super) fn requires(&self, context: Context) -> Vec<Require> {
        let required = self
            .words("require")
            .iter()
            .filter_map(|word| reference(word, context));
        required
            .chain(
                self.words("recommend")
                    .iter()
                    .filter_map(|word| reference(word, Context::Guarded)),
            )
            .collect()
    }
}

/// A name, requirements, then options with a value each.
fn reference(word: &str, mut context: Context) -> Option<Require> {
    let items = list::split(word).ok()?;
    let (name, rest) = items.split_first()?;
    let (plain, options) = rest.split_at(
        rest.iter()
            .take_while(|item| !item.starts_with('-'))
            .count(),
    );
    let (mut requirements, mut exact) = (plain.to_vec(), false);
    for option in options.chunks_exact(2) {
        match (option[0].as_str(), option[1].as_str()) {
            ("-version" | "-require", value) => requirements.push(value.to_owned()),
            ("-exact", value) => exact = matches!(value, "1" | "true" | "yes" | "on"),
            ("-is", kind) if kind != "package" => return None,
            ("-platform" | "-archglob", _) => context = context.max(Context::Conditional),
            _ => {}
        }
    }
    // Teapot writes a range as a list of its two ends.
    let spelt = requirements.iter().map(|it| {
        if exact {
            format!("{it}-{it}")
        } else {
            it.replace(" {}", "-").replace(' ', "-")
        }
    });
    Some(Require {
        name: name.clone(),
        constraint: spelt
            .filter(|it| is_requirement(it))
            .collect::<Vec<_>>()
            .join(" "),
        context,
    })
}

pub(super) fn parse(text: &str, limits: &Limits) -> Vec<Record> {
    let (mut parser, mut records, mut in_package) =
        (Parser::new(text, 1, 0, limits), Vec::<Record>::new(), false);
    while let Ok(Some(command)) = parser.next_command() {
        match command
            .iter()
            .filter_map(|word| word.literal())
            .collect::<Vec<_>>()[..]
        {
            ["Meta", key, ref words @ ..] => {
                let record = records.last_mut().filter(|_| in_package);
                record.into_iter().for_each(|it| {
                    it.meta
                        .entry(key.to_lowercase())
                        .or_default()
                        .extend(words.iter().map(|word| (*word).to_owned()))
                });
            }
            [kind, name, version] => {
                in_package = kind == "Package" && is_version(version);
                records.extend(in_package.then(|| Record {
                    name: name.to_owned(),
                    version: version.to_owned(),
                    meta: BTreeMap::new(),
                }));
            }
            _ => {}
        }
    }
    records
}

/// The records in a script's comment block.
pub(super) fn parse_block(script: &str, limits: &Limits) -> Vec<Record> {
    let block = script
        .split_once("@@ Meta Begin")
        .and_then(|(_, rest)| rest.split_once("@@ Meta End"))
        .map_or("", |(block, _)| block);
    parse(
        &block
            .lines()
            .map(|line| line.trim_start().trim_start_matches('#'))
            .collect::<Vec<_>>()
            .join("\n"),
        limits,
    )
}
