//! Takedowns, as far as they concern the catalog.

use oldstock_formats::{are_same_version, keeps_builds};
use oldstock_schemas::{Package, Result, Withdrawal, Withdrawals, canonical_json};
use serde::{Deserialize, Serialize};

use super::database::Catalog;
use super::state::StateValue;
use crate::store::indexes::VersionKey;

impl StateValue for Withdrawals {
    const KEY: &'static str = "withdrawn";
}

/// The notices that were lifted while a mirror did not have their bytes.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Unrecovered(pub(crate) Withdrawals);

impl StateValue for Unrecovered {
    const KEY: &'static str = "unrecovered";
}

impl Catalog {
    /// The notices that were in force when the signed metadata was last seen.
    pub(crate) fn withdrawals(&self) -> Result<Withdrawals> {
        Ok(self.state()?.unwrap_or_default())
    }

    /// When this repository first saw a notice, in seconds since 1970.
    pub(crate) fn withdrawal_seen(&self, notice: &Withdrawal) -> Result<Option<i64>> {
        self.query_one(
            "SELECT seen FROM withdrawals WHERE (sha256, date) = (?, ?)",
            [&notice.sha256.to_string(), &notice.date],
            |row| row.get(0),
        )
    }

    pub(crate) fn note_withdrawals_seen(&self, notices: &Withdrawals) -> Result<()> {
        for notice in notices.iter() {
            self.execute(
                "INSERT OR IGNORE INTO withdrawals (sha256, date, seen) VALUES (?, ?, unixepoch())",
                [&notice.sha256.to_string(), &notice.date],
            )?;
        }
        Ok(())
    }

    /// Whether this repository has a notice, or has lifted it.
    pub(crate) fn has_known_withdrawal(&self, notice: &Withdrawal) -> Result<bool> {
        Ok(self.withdrawal_seen(notice)?.is_some())
    }

    /// The records that wait for their takedown to be lifted.
    pub(crate) fn set_aside_packages(&self) -> Result<Vec<Package>> {
        self.query(
            "SELECT record FROM withdrawn_packages ORDER BY record",
            [],
            |row| self.package_of(row),
        )
    }

    /// Keeps a record out of the working set until its takedown is lifted.
    pub(crate) fn set_aside(&self, package: &Package) -> Result<()> {
        self.remove(package)?;
        self.execute(
            "INSERT OR IGNORE INTO withdrawn_packages (record) VALUES (?)",
            [canonical_json(package)?],
        )
    }

    pub(crate) fn forget_set_aside(&self, package: &Package) -> Result<()> {
        self.execute(
            "DELETE FROM withdrawn_packages WHERE record = ?",
            [canonical_json(package)?],
        )
    }

    /// Where a version has only one content, the one that the working set had last is the one to return.
    fn forget_set_aside_rivals(&self, package: &Package) -> Result<()> {
        if keeps_builds(&package.ecosystem) {
            return Ok(());
        }
        for other in self.set_aside_packages()? {
            if VersionKey::of(&other) == VersionKey::of(package)
                && are_same_version(&other, package)
            {
                self.forget_set_aside(&other)?;
            }
        }
        Ok(())
    }

    /// Puts a package into the working set, or aside if it is withdrawn.
    pub(crate) fn put_unless_withdrawn(
        &self,
        package: &Package,
        notices: &Withdrawals,
    ) -> Result<()> {
        if notices.covers(package.sha256) {
            self.set_aside(package)
        } else {
            self.put(package)
        }
    }

    /// Takes what is newly withdrawn out of the working set, and puts back what no longer is.
    pub(crate) fn apply_withdrawals(&self, notices: &Withdrawals) -> Result<()> {
        if self.withdrawals()? == *notices {
            return Ok(());
        }

        self.note_withdrawals_seen(notices)?;
        for package in self.packages()? {
            if notices.covers(package.sha256) {
                self.forget_set_aside_rivals(&package)?;
                self.set_aside(&package)?;
            }
        }

        for package in self.set_aside_packages()? {
            if notices.covers(package.sha256) {
                continue;
            }
            self.forget_set_aside(&package)?;
            // Corrected content may have taken its name and version meanwhile.
            let builds = self.builds_of(VersionKey::of(&package))?;
            let is_taken = builds.iter().any(|it| are_same_version(it, &package));
            if keeps_builds(&package.ecosystem) || !is_taken {
                self.put(&package)?;
            }
        }
        self.set_state(notices)
    }
}
