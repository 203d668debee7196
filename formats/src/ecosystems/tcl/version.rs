//! Versions and requirements, exactly as the `package` command has them.
//!
//! A version is numbers joined by dots. One joint may instead be `a`, for an alpha, or `b`, for a beta.
//! A requirement is `MIN`, `MIN-` or `MIN-MAX`.

use std::cmp::Ordering;

use crate::files::text::{compare_numbers, is_number};

const JOINTS: [char; 3] = ['.', 'a', 'b'];

/// `a` and `b` count as elements of their own, below every number.
#[derive(Debug, Clone, Copy)]
enum Element<'a> {
    Alpha,
    Beta,
    /// Digits, of any length.
    Number(&'a str),
}

impl Element<'_> {
    /// What the shorter of two versions is padded with.
    const ZERO: Self = Self::Number("0");

    fn compare(self, other: Self) -> Ordering {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => compare_numbers(a, b),
            (Self::Alpha, Self::Alpha) | (Self::Beta, Self::Beta) => Ordering::Equal,
            (Self::Alpha, _) | (Self::Beta, Self::Number(_)) => Ordering::Less,
            (Self::Number(_), _) | (Self::Beta, Self::Alpha) => Ordering::Greater,
        }
    }
}

fn elements(version: &str) -> Vec<Element<'_>> {
    let mut elements = Vec::new();
    for piece in version.split_inclusive(JOINTS) {
        elements.push(Element::Number(piece.trim_end_matches(JOINTS)));
        if piece.ends_with('a') {
            elements.push(Element::Alpha);
        } else if piece.ends_with('b') {
            elements.push(Element::Beta);
        }
    }
    elements
}

fn compare_elements(a: &[Element], b: &[Element]) -> Ordering {
    for index in 0..a.len().max(b.len()) {
        let left = a.get(index).copied().unwrap_or(Element::ZERO);
        let right = b.get(index).copied().unwrap_or(Element::ZERO);
        let order = left.compare(right);
        if order.is_ne() {
            return order;
        }
    }
    Ordering::Equal
}

pub(super) fn is_version(text: &str) -> bool {
    text.split(JOINTS).all(is_number) && text.matches(['a', 'b']).count() <= 1
}

pub(super) fn is_requirement(text: &str) -> bool {
    let (min, max) = text.split_once('-').unwrap_or((text, ""));
    is_version(min) && (max.is_empty() || is_version(max))
}

/// The requirement that `-exact VERSION` stands for.
pub(super) fn exact_requirement(version: &str) -> String {
    format!("{version}-{version}")
}

pub(super) fn compare(a: &str, b: &str) -> Ordering {
    compare_elements(&elements(a), &elements(b))
}

/// Whether `version` is at least `bound`, or is one of the alphas and betas that lead up to it.
fn reaches(version: &str, bound: &str) -> bool {
    let mut first_alpha = elements(bound);
    first_alpha.push(Element::Alpha);
    compare_elements(&elements(version), &first_alpha).is_ge()
}

fn major(version: &str) -> &str {
    version
        .split_once(JOINTS)
        .map_or(version, |(major, _)| major)
}

fn satisfies(version: &str, requirement: &str) -> bool {
    match requirement.split_once('-') {
        None => {
            let has_same_major = compare_numbers(major(version), major(requirement)).is_eq();
            has_same_major && reaches(version, requirement)
        }
        Some((min, "")) => reaches(version, min),
        Some((min, max)) if compare(min, max).is_eq() => compare(version, min).is_eq(),
        Some((min, max)) => reaches(version, min) && !reaches(version, max),
    }
}

/// Whether `version` meets any one of the requirements. With no requirements, every version does.
pub(super) fn satisfies_any<'a>(
    version: &str,
    requirements: impl IntoIterator<Item = &'a str>,
) -> bool {
    let mut requirements = requirements.into_iter().peekable();
    requirements.peek().is_none() || requirements.any(|requirement| satisfies(version, requirement))
}
