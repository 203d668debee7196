//! The binary operators of expressions.

use std::cmp::Ordering;

use strum::IntoEnumIterator;

use super::number::{integer, number, truth};
use super::outcome::{Outcome, boolean, fail, unknown};
use crate::ecosystems::tcl::list;

/// An operator whose spelling starts another's comes after that one.
#[derive(Clone, Copy, strum::EnumIter, strum::AsRefStr)]
pub(super) enum Operator {
    #[strum(serialize = "||")]
    Or,
    #[strum(serialize = "&&")]
    And,
    #[strum(serialize = "in")]
    In,
    #[strum(serialize = "ni")]
    NotIn,
    #[strum(serialize = "eq")]
    SameString,
    #[strum(serialize = "ne")]
    OtherString,
    #[strum(serialize = "==")]
    Equal,
    #[strum(serialize = "!=")]
    NotEqual,
    #[strum(serialize = "<=")]
    LessOrEqual,
    #[strum(serialize = ">=")]
    GreaterOrEqual,
    #[strum(serialize = "<")]
    Less,
    #[strum(serialize = ">")]
    Greater,
    #[strum(serialize = "+")]
    Add,
    #[strum(serialize = "-")]
    Subtract,
    #[strum(serialize = "*")]
    Multiply,
    #[strum(serialize = "/")]
    Divide,
    #[strum(serialize = "%")]
    Remainder,
}

impl Operator {
    /// The operator that `text` starts with.
    pub(super) fn at_start_of(text: &str) -> Option<Self> {
        Self::iter().find(|operator| text.starts_with(operator.as_ref()))
    }

    /// A higher number binds tighter. All are above zero.
    pub(super) fn precedence(self) -> u8 {
        match self {
            Self::Or => 1,
            Self::And => 2,
            Self::In | Self::NotIn => 3,
            Self::SameString | Self::OtherString => 4,
            Self::Equal | Self::NotEqual => 5,
            Self::LessOrEqual | Self::GreaterOrEqual | Self::Less | Self::Greater => 6,
            Self::Add | Self::Subtract => 7,
            Self::Multiply | Self::Divide | Self::Remainder => 8,
        }
    }

    /// The result, if the left operand alone decides it.
    pub(super) fn short_circuit(self, left: &str) -> Outcome<Option<bool>> {
        Ok(match self {
            Self::Or if truth(left)? => Some(true),
            Self::And if !truth(left)? => Some(false),
            _ => None,
        })
    }

    pub(super) fn apply(self, left: &str, right: &str) -> Outcome {
        let holds = match self {
            Self::Or => truth(left)? || truth(right)?,
            Self::And => truth(left)? && truth(right)?,
            Self::In => is_element(left, right)?,
            Self::NotIn => !is_element(left, right)?,
            Self::SameString => left == right,
            Self::OtherString => left != right,
            Self::Equal => compare(left, right).is_eq(),
            Self::NotEqual => compare(left, right).is_ne(),
            Self::LessOrEqual => compare(left, right).is_le(),
            Self::GreaterOrEqual => compare(left, right).is_ge(),
            Self::Less => compare(left, right).is_lt(),
            Self::Greater => compare(left, right).is_gt(),
            Self::Add => return self.calculate(left, right, i64::checked_add),
            Self::Subtract => return self.calculate(left, right, i64::checked_sub),
            Self::Multiply => return self.calculate(left, right, i64::checked_mul),
            Self::Divide => return self.calculate(left, right, i64::checked_div_euclid),
            Self::Remainder => return self.calculate(left, right, i64::checked_rem_euclid),
        };
        Ok(boolean(holds))
    }

    /// Arithmetic is known for integers only.
    fn calculate(self, left: &str, right: &str, operation: fn(i64, i64) -> Option<i64>) -> Outcome {
        let (Ok(left), Ok(right)) = (integer(left), integer(right)) else {
            return unknown(&["expr", self.as_ref()]);
        };
        match operation(left, right) {
            Some(result) => Ok(result.to_string()),
            None => fail("divide by zero, or a number too large"),
        }
    }
}

fn is_element(item: &str, items: &str) -> Outcome<bool> {
    Ok(list::split(items)?.iter().any(|element| element == item))
}

/// Two numbers are compared by value, and anything else as strings.
fn compare(left: &str, right: &str) -> Ordering {
    if let (Some(left), Some(right)) = (number(left), number(right))
        && let Some(order) = left.partial_cmp(&right)
    {
        return order;
    }
    left.cmp(right)
}
