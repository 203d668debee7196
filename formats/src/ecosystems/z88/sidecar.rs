//! `NAME.toml`: the facts that a Z88 card cannot state about itself.

use std::collections::BTreeMap;

use oldstock_schemas::{
    Error, FormatVersion, Limits, RelPath, Result, Spec, Stored, Table, Version,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::chip::CardSize;
use super::slot::TOP_BANK;
use crate::files::text::{Legacy, one_line, read_text};
use crate::files::tree::{Tree, locate_file};

/// Facts about the Z88 card of the same stem, or about a package of files.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Sidecar {
    /// The format version.
    pub(super) format: FormatVersion,
    /// The card's version.
    pub(super) version: Option<Version>,
    /// One line about it.
    pub(super) description: Option<String>,
    /// Cards, package names or package IDs that it needs; `NAME@VERSION` is a minimum.
    pub(super) requires: Vec<Spec>,
    /// Whether it must be on top of the card.
    pub(super) top: bool,
    /// The number that its own top bank must have.
    pub(super) bank: Option<u8>,
    /// Whether its banks must keep their parity, because its code binds one to segment 0.
    pub(super) even: bool,
    /// The only size of chip on which it works.
    pub(super) card: Option<CardSize>,
    /// Whether it calls packages though it has none of its own.
    pub(super) needs_handler: bool,
    /// For a package of files and no card: files, folders or zips, each `PATH` or `PATH=NAME`.
    pub(super) z88_files: Vec<String>,
}

impl Stored for Sidecar {
    const WHAT: &'static str = "sidecar";
}

impl Sidecar {
    /// Reads the sidecar of a card whose applications take `bank_count` banks.
    pub(super) fn read(
        tree: &dyn Tree,
        path: &RelPath,
        bank_count: usize,
        limits: &Limits,
    ) -> Result<Self> {
        let sidecar = Self::read_unchecked(tree, path, limits)?;
        sidecar
            .check_for_card(bank_count)
            .map_err(|error| error.at(tree.show(path)))?;
        Ok(sidecar)
    }

    /// Reads the sidecar of a package of files.
    pub(super) fn read_for_files(tree: &dyn Tree, path: &RelPath, limits: &Limits) -> Result<Self> {
        let sidecar = Self::read_unchecked(tree, path, limits)?;
        if sidecar.top || sidecar.bank.is_some() || sidecar.even {
            let cause = "a package of files has no banks, so `top`, `bank` and `even` do not apply";
            return Err(Error::new(cause).at(tree.show(path)));
        }
        Ok(sidecar)
    }

    fn read_unchecked(tree: &dyn Tree, path: &RelPath, limits: &Limits) -> Result<Self> {
        let file = locate_file(tree, path)?;
        let text = read_text(tree, &file.path, Legacy::Refuse, limits)?;

        let mut sidecar = Self::from_toml(&text).map_err(|error| error.at(tree.show(path)))?;
        sidecar.description = sidecar.description.as_deref().map(one_line);
        Ok(sidecar)
    }

    fn check_for_card(&self, bank_count: usize) -> Result<()> {
        if !self.z88_files.is_empty() {
            let cause = "`z88-files` is for a package with no card, and a card has this stem";
            let hint = "list the files in a sidecar with another stem, and name that in `requires`";
            return Err(Error::new(cause).hint(hint));
        }

        if let Some(bank) = self.bank {
            // The card's other banks lie below that one, and none of them can be bank 0.
            let possible = bank_count..=usize::from(TOP_BANK);
            let contradicts_top = self.top && bank != TOP_BANK;
            if !possible.contains(&usize::from(bank)) || contradicts_top {
                return Err(Error::new(format!(
                    "`bank` must be from {bank_count} to {TOP_BANK}, and {TOP_BANK} with `top`"
                )));
            }
        }
        Ok(())
    }

    /// The text that a blob holds. The same facts give the same text, however they were written.
    pub(super) fn canonical(&self) -> Result<String> {
        let fields: BTreeMap<String, serde_json::Value> = Table::of(self)?.parse()?;

        // JSON writes strings, numbers and lists as TOML does.
        let mut text = String::new();
        for (key, value) in fields {
            text += &format!("{key} = {value}\n");
        }
        Ok(text)
    }
}
