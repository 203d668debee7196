//! The commands that only compute: lists, strings and dictionaries.

use super::{Evaluator, Outcome, boolean, fail, list, unknown};

pub(super) fn integer(text: &str) -> Outcome<i64> {
    let trimmed = text.trim();
    let parsed = trimmed
        .strip_prefix("0x")
        .map_or_else(|| trimmed.parse(), |hex| i64::from_str_radix(hex, 16));
    parsed.or_else(|_| fail(format!("expected integer but got \"{text}\"")))
}

/// `3`, `end` or `end-1`, in something of `length` items.
fn position(text: &str, length: usize) -> Outcome<i64> {
    match text.strip_prefix("end") {
        Some("") => Ok(length as i64 - 1),
        Some(offset) => Ok(integer(offset)?.saturating_add(length as i64 - 1)),
        None => integer(text),
    }
}

fn range<'a, T>(items: &'a [T], first: &str, last: &str) -> Outcome<&'a [T]> {
    let clamp = |at: i64| at.clamp(0, items.len() as i64) as usize;
    Ok(items
        .get(
            clamp(position(first, items.len())?)
                ..clamp(position(last, items.len())?.saturating_add(1)),
        )
        .unwrap_or_default())
}

fn string(words: &[&str]) -> Outcome {
    let characters = |text: &str| text.chars().collect::<Vec<_>>();
    Ok(match words[1..] {
        ["length", text] => text.chars().count().to_string(),
        ["tolower", text] => text.to_lowercase(),
        ["toupper", text] => text.to_uppercase(),
        ["totitle", text] => text
            .chars()
            .take(1)
            .flat_map(char::to_uppercase)
            .chain(text.chars().skip(1).flat_map(char::to_lowercase))
            .collect(),
        ["cat", ref parts @ ..] => parts.concat(),
        [how @ ("equal" | "compare" | "match"), "-nocase", a, b] => {
            return string(&["string", how, &a.to_lowercase(), &b.to_lowercase()]);
        }
        ["equal", a, b] => boolean(a == b),
        ["compare", a, b] => (a.cmp(b) as i8).to_string(),
        ["match", pattern, text] => boolean(list::matches(pattern, text)),
        ["first", needle, text] => text
            .find(needle)
            .map_or(-1, |at| text[..at].chars().count() as i64)
            .to_string(),
        ["index", text, at] => range(&characters(text), at, at)?.iter().collect(),
        ["range", text, first, last] => range(&characters(text), first, last)?.iter().collect(),
        [
            how @ ("trim" | "trimleft" | "trimright"),
            text,
            ref set @ ..,
        ] => {
            let trims = |c: char| set.first().map_or(c.is_whitespace(), |set| set.contains(c));
            let text = if how == "trimright" {
                text
            } else {
                text.trim_start_matches(trims)
            };
            if how == "trimleft" {
                text
            } else {
                text.trim_end_matches(trims)
            }
            .to_owned()
        }
        ["map", pairs, mut text] => {
            let (pairs, mut mapped) = (list::split(pairs)?, String::new());
            while let Some(first) = text.chars().next() {
                let pair = pairs
                    .chunks_exact(2)
                    .find(|pair| !pair[0].is_empty() && text.starts_with(&pair[0]));
                let (from, to) = pair
                    .map_or((first.len_utf8(), &text[..first.len_utf8()]), |pair| {
                        (pair[0].len(), &pair[1])
                    });
                mapped += to;
                text = &text[from..];
            }
            mapped
        }
        _ => return unknown(words),
    })
}

fn format(template: &str, arguments: &[&str]) -> Outcome {
    let (mut text, mut arguments, mut characters) =
        (String::new(), arguments.iter(), template.chars());
    while let Some(c) = characters.next() {
        match (
            c,
            if c == '%' {
                characters.next()
            } else {
                Some('%')
            },
        ) {
            (c, Some('%')) => text.push(c),
            (_, Some('s' | 'd')) => {
                text += arguments
                    .next()
                    .map_or_else(|| fail("not enough arguments for format"), Ok)?
            }
            _ => return unknown(&["format", template]),
        }
    }
    Ok(text)
}

impl Evaluator<'_> {
    pub(super) fn value_command(&mut self, words: &[&str]) -> Outcome {
        // These can take time or memory in proportion to the product of two arguments.
        if let ["join", a, b]
        | ["split", a, b]
        | ["lsearch", .., a, b]
        | [
            "string",
            "map" | "match" | "trim" | "trimleft" | "trimright",
            ..,
            a,
            b,
        ] = *words
        {
            self.charge(a.len().saturating_mul(b.len()))?;
        }
        Ok(match *words {
            ["list", ref items @ ..] => list::join(items),
            ["llength", items] => list::split(items)?.len().to_string(),
            ["lindex", items, ref positions @ ..] => {
                let mut item = items.to_owned();
                for at in positions {
                    self.charge(item.len())?;
                    item = range(&list::split(&item)?, at, at)?.concat();
                }
                item
            }
            ["lrange", items, first, last] => list::join(range(&list::split(items)?, first, last)?),
            ["linsert", items, at, ref new @ ..] => {
                let items = list::split(items)?;
                let (before, after) = items
                    .split_at(position(at, items.len() + 1)?.clamp(0, items.len() as i64) as usize);
                list::join(
                    before
                        .iter()
                        .map(String::as_str)
                        .chain(new.iter().copied())
                        .chain(after.iter().map(String::as_str)),
                )
            }
            ["lsearch", ref options @ .., items, wanted]
                if options
                    .iter()
                    .all(|option| matches!(*option, "-exact" | "-glob")) =>
            {
                let is_it = |item: &String| {
                    if options.last() == Some(&"-exact") {
                        item == wanted
                    } else {
                        list::matches(wanted, item)
                    }
                };
                list::split(items)?
                    .iter()
                    .position(is_it)
                    .map_or(-1, |at| at as i64)
                    .to_string()
            }
            ["lsort", items] => {
                let mut items = list::split(items)?;
                items.sort();
                list::join(items)
            }
            ["concat", ref parts @ ..] => parts
                .iter()
                .map(|part| part.trim())
                .filter(|part| !part.is_empty())
                .collect::<Vec<_>>()
                .join(" "),
            ["join", items, ref separator @ ..] => {
                list::split(items)?.join(separator.first().unwrap_or(&" "))
            }
            ["split", "", ..] => String::new(),
            ["split", text, ""] => list::join(text.chars().map(String::from)),
            ["split", text, ref separators @ ..] => {
                list::join(text.split(|c| separators.first().unwrap_or(&" \t\n\r").contains(c)))
            }
            ["dict", "create", ref pairs @ ..] => list::join(pairs),
            ["dict", "keys", pairs] => list::join(list::split(pairs)?.into_iter().step_by(2)),
            ["dict", what @ ("get" | "exists"), pairs, key] => {
                match list::split(pairs)?
                    .chunks_exact(2)
                    .rfind(|pair| pair[0] == key)
                {
                    found if what == "exists" => boolean(found.is_some()),
                    Some(pair) => pair[1].clone(),
                    None => return fail(format!("key \"{key}\" not known in dictionary")),
                }
            }
            ["format", template, ref arguments @ ..] => format(template, arguments)?,
            ["string", _, ..] => string(words)?,
            _ => return unknown(words),
        })
    }
}
