//! The binary operators of expressions.

use std::cmp::Ordering;

use strum::IntoEnumIterator;

use super::number::{Number, truth};
use super::outcome::{Outcome, boolean, fail, unknown};
use crate::ecosystems::tcl::list;
use crate::ecosystems::tcl::tcl_version::TclVersion;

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
        Self::iter().find(|operator| operator.starts(text))
    }

    /// An operator that is a word must not run on into a longer one: `int` does not start with `in`.
    fn starts(self, text: &str) -> bool {
        let is_letter = |c: char| c.is_ascii_alphabetic();
        let spelling = self.as_ref();
        let Some(rest) = text.strip_prefix(spelling) else {
            return false;
        };
        !(spelling.starts_with(is_letter) && rest.starts_with(is_letter))
    }

    /// A higher number binds tighter. All are above zero.
    pub(super) fn precedence(self) -> u8 {
        match self {
            Self::Or => 1,
            Self::And => 2,
            // Tcl's manual puts these on three levels, but Tcl has them on one.
            Self::In | Self::NotIn => 3,
            Self::SameString | Self::OtherString => 3,
            Self::Equal | Self::NotEqual => 3,
            Self::LessOrEqual | Self::GreaterOrEqual | Self::Less | Self::Greater => 4,
            Self::Add | Self::Subtract => 5,
            Self::Multiply | Self::Divide | Self::Remainder => 6,
        }
    }

    /// The result, if the left operand alone decides it.
    pub(super) fn short_circuit(self, left: &str, tcl: TclVersion) -> Outcome<Option<bool>> {
        Ok(match self {
            Self::Or if truth(left, tcl)? => Some(true),
            Self::And if !truth(left, tcl)? => Some(false),
            _ => None,
        })
    }

    pub(super) fn apply(self, left: &str, right: &str, tcl: TclVersion) -> Outcome {
        let operation = Operation {
            operator: self,
            left,
            right,
            tcl,
        };
        let holds = match self {
            Self::Or => truth(left, tcl)? || truth(right, tcl)?,
            Self::And => truth(left, tcl)? && truth(right, tcl)?,
            Self::In => is_element(left, right)?,
            Self::NotIn => !is_element(left, right)?,
            Self::SameString => left == right,
            Self::OtherString => left != right,
            Self::Equal => operation.compare()?.is_eq(),
            Self::NotEqual => operation.compare()?.is_ne(),
            Self::LessOrEqual => operation.compare()?.is_le(),
            Self::GreaterOrEqual => operation.compare()?.is_ge(),
            Self::Less => operation.compare()?.is_lt(),
            Self::Greater => operation.compare()?.is_gt(),
            Self::Add => return operation.calculate(i128::checked_add),
            Self::Subtract => return operation.calculate(i128::checked_sub),
            Self::Multiply => return operation.calculate(i128::checked_mul),
            Self::Divide => return operation.calculate(floored_quotient),
            Self::Remainder => return operation.calculate(floored_remainder),
        };
        Ok(boolean(holds))
    }
}

/// An operator with two operands that may be numbers.
struct Operation<'a> {
    operator: Operator,
    left: &'a str,
    right: &'a str,
    tcl: TclVersion,
}

impl Operation<'_> {
    /// Gives `None` unless both operands are numbers.
    fn numbers(&self) -> Option<(Number, Number)> {
        Number::parse(self.left, self.tcl).zip(Number::parse(self.right, self.tcl))
    }

    /// Two numbers are compared by value, and anything else as strings.
    fn compare(&self) -> Outcome<Ordering> {
        let Some((left, right)) = self.numbers() else {
            return Ok(self.left.cmp(self.right));
        };
        match left.compare(right) {
            Some(order) => Ok(order),
            None => self.decline(),
        }
    }

    /// Arithmetic is known for integers only.
    fn calculate(&self, function: fn(i128, i128) -> Option<i128>) -> Outcome {
        let Some((Number::Integer(left), Number::Integer(right))) = self.numbers() else {
            return self.decline();
        };
        if right == 0 && matches!(self.operator, Operator::Divide | Operator::Remainder) {
            return fail("divide by zero");
        }

        match function(left, right) {
            Some(result) => Ok(result.to_string()),
            // Tcl's integers have no bounds.
            None => self.decline(),
        }
    }

    fn decline<T>(&self) -> Outcome<T> {
        unknown(&["expr", self.operator.as_ref()])
    }
}

fn is_element(item: &str, items: &str) -> Outcome<bool> {
    let elements = list::split_strictly(items)?;
    Ok(elements.iter().any(|element| element == item))
}

/// Tcl rounds a quotient down, where Rust rounds it towards zero: `7 / -2` is -4.
fn floored_quotient(dividend: i128, divisor: i128) -> Option<i128> {
    let towards_zero = dividend.checked_div(divisor)?;
    let is_negative = (dividend < 0) != (divisor < 0);
    if is_negative && dividend % divisor != 0 {
        return Some(towards_zero - 1);
    }
    Some(towards_zero)
}

/// What [`floored_quotient`] leaves over. It has the sign of the divisor: `7 % -2` is -1.
fn floored_remainder(dividend: i128, divisor: i128) -> Option<i128> {
    let multiple = floored_quotient(dividend, divisor)?.checked_mul(divisor)?;
    dividend.checked_sub(multiple)
}
