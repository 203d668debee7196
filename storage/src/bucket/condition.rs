//! Conditional writes.

use object_store::{PutMode, UpdateVersion};
use oldstock_schemas::{Error, ErrorKind};
use reqwest::StatusCode;

use crate::bucket::failure::Refusal;

/// Names one state of an object.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Revision(pub String);

/// What must hold for a write to happen.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Precondition {
    /// Nothing.
    None,
    /// The object does not exist.
    Absent,
    /// The object is still as it was read.
    Unchanged(Revision),
}

pub(super) fn put_mode(precondition: &Precondition) -> PutMode {
    match precondition {
        Precondition::None => PutMode::Overwrite,
        Precondition::Absent => PutMode::Create,
        Precondition::Unchanged(Revision(tag)) => PutMode::Update(UpdateVersion {
            e_tag: Some(tag.clone()),
            version: None,
        }),
    }
}

/// Whether a write failed because of its precondition.
pub(super) fn is_unmet(precondition: &Precondition, error: &Error) -> bool {
    let status = Refusal::behind(error).map(|refusal| refusal.status);
    match precondition {
        Precondition::None => false,
        Precondition::Absent => matches!(
            status,
            Some(StatusCode::PRECONDITION_FAILED | StatusCode::NOT_MODIFIED)
        ),
        Precondition::Unchanged(_) => {
            status == Some(StatusCode::PRECONDITION_FAILED) || error.kind() == ErrorKind::NotFound
        }
    }
}
