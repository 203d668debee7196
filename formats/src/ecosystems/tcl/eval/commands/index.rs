//! Indexes into lists and strings: `3`, `end` or `end-1`.

use crate::ecosystems::tcl::eval::number::integer;
use crate::ecosystems::tcl::eval::outcome::Outcome;

/// What the search commands give when they find nothing.
pub(super) const NOT_FOUND: &str = "-1";

/// The position that an index stands for, given that of `end`. It may lie outside the items.
fn position(index: &str, end: i64) -> Outcome<i64> {
    match index.strip_prefix("end") {
        Some("") => Ok(end),
        Some(offset) => Ok(integer(offset)?.saturating_add(end)),
        None => integer(index),
    }
}

fn clamp(position: i64, length: usize) -> usize {
    position.clamp(0, length as i64) as usize
}

/// The items from `first` to `last`, both included, as far as there are any.
pub(super) fn range<'a, T>(items: &'a [T], first: &str, last: &str) -> Outcome<&'a [T]> {
    let end = items.len() as i64 - 1;
    let start = clamp(position(first, end)?, items.len());
    let stop = clamp(position(last, end)?.saturating_add(1), items.len());

    if start >= stop {
        return Ok(&[]);
    }
    Ok(&items[start..stop])
}

/// Where to insert among `length` items. Here `end` means after the last one.
pub(super) fn insertion_point(index: &str, length: usize) -> Outcome<usize> {
    Ok(clamp(position(index, length as i64)?, length))
}
