//! What `publish --to` is asked, and what it answers.

use std::time::Duration;

use oldstock_schemas::{Error, Label, Warning, Withdrawal};

use crate::store::changes::Changes;

/// How to bring a folder or bucket up to date.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PublishToOptions {
    /// The channel that is being published. Any other that someone else has moved there stays where it is.
    pub channel: Label,
    /// Whether every file there is read and checked, and not only looked for.
    pub repair: bool,
    /// Whether to go on although that moves the channel away from what another publisher has put there.
    pub force: bool,
    /// Whether only to report what would happen.
    pub dry_run: bool,
    /// How long a blob stays there after nothing needs it; by default, as long as in the repository.
    pub grace: Option<Duration>,
    /// How long a bucket may stay silent.
    pub timeout: Duration,
}

impl Default for PublishToOptions {
    fn default() -> Self {
        Self {
            channel: Label::stable(),
            repair: false,
            force: false,
            dry_run: false,
            grace: None,
            timeout: Duration::from_secs(60),
        }
    }
}

/// What has changed at a destination, or would in a dry run.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct PublishToReport {
    /// The number of blobs sent.
    pub sent: usize,
    /// The channels whose content has changed, with how.
    pub channels: Vec<(Label, Changes)>,
    /// The channels that are gone.
    pub deleted_channels: Vec<Label>,
    /// The snapshots that are gone.
    pub dropped: Vec<Label>,
    /// The takedowns that are new there.
    pub withdrawn: Vec<Withdrawal>,
    /// The takedowns that have been lifted there.
    pub lifted: Vec<Withdrawal>,
    /// The snapshots that the signatures name, but that this mirror does not hold.
    pub left_out: Vec<Label>,
    /// The channels that point at those snapshots, and so do not work there.
    pub left_out_channels: Vec<Label>,
    /// The paths of the files that should have been right there, and were not.
    pub mended: Vec<String>,
    /// The paths of the files removed from the folders of channels and snapshots that stay.
    pub removed: Vec<String>,
    /// The number of blobs deleted, because they are withdrawn or nothing has needed them for the grace period.
    pub deleted_blobs: usize,
    /// The number of blobs that nothing needs, but that are still in their grace period.
    pub waiting_blobs: usize,
    /// What is odd.
    pub warnings: Vec<Warning>,
    /// What is wrong there and could not be mended. All the rest has been done.
    pub errors: Vec<Error>,
}
