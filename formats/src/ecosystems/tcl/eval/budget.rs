//! The count of an index's work, which the `tcl-steps` limit bounds.

use oldstock_schemas::{Limit, Limits};

use super::outcome::Outcome;

/// Bytes count as well as commands, so the limit bounds memory too.
pub(super) const BYTES_PER_STEP: usize = 32;

/// What it costs to pass over one name in a folder, or one registration.
const BYTES_PER_ENTRY: usize = 8;

pub(super) struct Budget<'a> {
    limits: &'a Limits,
    steps: u64,
}

impl<'a> Budget<'a> {
    pub(super) fn new(limits: &'a Limits) -> Self {
        Self { limits, steps: 0 }
    }

    /// Counts one step, and more in proportion to the bytes that it handles.
    pub(super) fn charge(&mut self, bytes: usize) -> Outcome<()> {
        let steps = 1 + (bytes / BYTES_PER_STEP) as u64;
        self.steps = self.steps.saturating_add(steps);
        self.limits.check(Limit::TclSteps, self.steps)?;
        Ok(())
    }

    /// Counts work whose time or memory grows with the product of two sizes. Call it before doing the work.
    pub(super) fn charge_product(&mut self, a: usize, b: usize) -> Outcome<()> {
        self.charge(a.saturating_mul(b))
    }

    /// Counts a search through `count` entries.
    pub(super) fn charge_entries(&mut self, count: usize) -> Outcome<()> {
        self.charge_product(count, BYTES_PER_ENTRY)
    }
}
