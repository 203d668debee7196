//! Versions of up to four numbers, and the constraints on them.

use crate::files::text::is_number;

/// Missing parts are zero, and so is a missing version.
pub(super) type Version = [u32; 4];

const LARGEST: Version = [999, 9999, 99_999, 999_999];

/// Parts are separated by spaces; dots are taken too, as the manager loads such packages all the same.
pub(super) fn parse(text: &str) -> Option<Version> {
    let mut version = Version::default();
    for (index, part) in text
        .split([' ', '\t', '.'])
        .filter(|part| !part.is_empty())
        .enumerate()
    {
        *version.get_mut(index)? = part.parse().ok().filter(|number| {
            is_number(part) && LARGEST.get(index).is_some_and(|most| number <= most)
        })?;
    }
    Some(version)
}

/// Each operator with the text of its version; `None` unless all of `text` is such pairs.
pub(super) fn constraints(text: &str) -> Option<Vec<(&str, &str)>> {
    const OPERATORS: [char; 3] = ['_', '<', '!'];
    let mut versions = text.split(OPERATORS).map(str::trim);
    versions.next().filter(|before| before.is_empty())?;
    text.matches(OPERATORS)
        .zip(versions)
        .map(|pair| (!pair.1.is_empty() && parse(pair.1).is_some()).then_some(pair))
        .collect()
}

/// All constraints must hold: `_` at least, `<` below, `!` not exactly.
pub(super) fn admits(constraint: &str, version: &str) -> bool {
    let version = parse(version).unwrap_or_default();
    let holds = |(operator, bound): &(&str, &str)| match (
        *operator,
        version.cmp(&parse(bound).unwrap_or_default()),
    ) {
        ("_", order) => order.is_ge(),
        ("<", order) => order.is_lt(),
        (_, order) => order.is_ne(),
    };
    constraints(constraint).is_some_and(|all| all.iter().all(holds))
}
