//! Versions and requirements, exactly as `package` has them.

use std::cmp::Ordering;

use crate::files::text::{compare_numbers, is_number};

/// `a` and `b` count as elements of their own, below every number.
#[derive(Debug, Clone, Copy)]
enum Element<'a> {
    Alpha,
    Beta,
    Number(&'a str),
}

fn elements(version: &str) -> Vec<Element<'_>> {
    let mut elements = Vec::new();
    for piece in version.split_inclusive(['.', 'a', 'b']) {
        elements.push(Element::Number(piece.trim_end_matches(['.', 'a', 'b'])));
        elements.extend(
            piece
                .ends_with('a')
                .then_some(Element::Alpha)
                .or(piece.ends_with('b').then_some(Element::Beta)),
        );
    }
    elements
}

fn compare_elements(a: &[Element], b: &[Element]) -> Ordering {
    fn key<'a>(elements: &[Element<'a>], index: usize) -> (u8, &'a str) {
        match elements.get(index) {
            Some(Element::Alpha) => (0, ""),
            Some(Element::Beta) => (1, ""),
            Some(Element::Number(digits)) => (2, digits),
            None => (2, ""),
        }
    }
    let orders = (0..a.len().max(b.len())).map(|index| (key(a, index), key(b, index)));
    orders
        .map(|(a, b)| a.0.cmp(&b.0).then_with(|| compare_numbers(a.1, b.1)))
        .find(|order| order.is_ne())
        .unwrap_or(Ordering::Equal)
}

pub(super) fn is_version(text: &str) -> bool {
    text.split(['.', 'a', 'b']).all(is_number) && text.matches(['a', 'b']).count() <= 1
}

pub(super) fn is_requirement(text: &str) -> bool {
    let (min, max) = text.split_once('-').unwrap_or((text, ""));
    is_version(min) && (max.is_empty() || is_version(max))
}

pub(super) fn compare(a: &str, b: &str) -> Ordering {
    compare_elements(&elements(a), &elements(b))
}

fn satisfies(version: &str, requirement: &str) -> bool {
    let have = elements(version);
    // A bound takes in its own alphas and betas.
    let reaches = |bound: &str| {
        compare_elements(&have, &[elements(bound), vec![Element::Alpha]].concat()).is_ge()
    };
    let major = |version: &str| {
        version
            .split(['.', 'a', 'b'])
            .next()
            .unwrap_or_default()
            .to_owned()
    };
    match requirement.split_once('-') {
        None => {
            reaches(requirement) && compare_numbers(&major(version), &major(requirement)).is_eq()
        }
        Some((min, "")) => reaches(min),
        Some((min, max)) if compare(min, max).is_eq() => compare(version, min).is_eq(),
        Some((min, max)) => reaches(min) && !reaches(max),
    }
}

/// Any one requirement will do, and so will none at all.
pub(super) fn satisfies_any<'a>(
    version: &str,
    requirements: impl IntoIterator<Item = &'a str>,
) -> bool {
    let mut requirements = requirements.into_iter().peekable();
    requirements.peek().is_none() || requirements.any(|requirement| satisfies(version, requirement))
}
