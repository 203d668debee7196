//! The Cambridge Z88: application cards, their packages, and file cards.

mod arrange;
mod bank_set;
mod card;
mod chip;
mod dor;
mod facts;
mod file_area;
mod image;
mod installer;
mod listing;
mod package;
mod sidecar;
mod slot;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use oldstock_schemas::{Limits, Package, Provide, RelPath, Result, Table};
use schemars::schema_for;

use crate::files::tree::{Kind, ReadSeek, Tree, split_ending};
use crate::image::ImageWriter;
use crate::image::inspect::{Collector, Inspection};
use crate::traits::format::{Claim, Format, own_name};
use crate::traits::reading::{Reading, Site};
pub use bank_set::{z88_bank_set, z88_romupdate};
pub use chip::{CardSize, Chip};
use facts::{ApplicationFacts, BlockFacts, Z88Facts};
use slot::{BANK, HANDLER_ID, HEADER, TOP, bank_number, word};

pub(crate) struct Z88;

impl Format for Z88 {
    fn name(&self) -> &'static str {
        "z88"
    }

    fn title(&self) -> &'static str {
        "Z88"
    }

    fn looked_for(&self) -> &'static str {
        "an .epr card, a NAME.63 bank set, or an Installer .app"
    }

    fn usage(&self) -> &'static str {
        "image z88 --from {from} -o card.epr {spec}"
    }

    fn schemas(&self) -> Vec<(&'static str, schemars::Schema)> {
        vec![
            ("facts-z88", schema_for!(Z88Facts)),
            ("recipe-z88", schema_for!(image::Z88Recipe)),
            ("sidecar-z88", schema_for!(sidecar::Sidecar)),
        ]
    }

    fn find(
        &self,
        _: &dyn Tree,
        _: &RelPath,
        entries: &[(RelPath, Kind)],
        _: &Limits,
    ) -> Vec<Site> {
        let is_part = |ending: &str| matches!(ending.as_bytes(), [b'a', b'p', b'0'..=b'7']);
        let mut by_stem = BTreeMap::<String, Vec<(String, &RelPath)>>::new();
        for (path, _) in entries
            .iter()
            .filter(|(_, kind)| matches!(kind, Kind::File | Kind::Link))
        {
            let (stem, ending) = split_ending(path.name());
            if matches!(ending.as_str(), "epr" | "app" | "a5p" | "toml")
                || is_part(&ending)
                || bank_number(&ending).is_some()
            {
                by_stem
                    .entry(package::tidy_stem(stem))
                    .or_default()
                    .push((ending, path));
            }
        }
        let mut sites = Vec::new();
        for files in by_stem.values() {
            let those = |test: &dyn Fn(&str) -> bool| {
                files
                    .iter()
                    .filter(|(ending, _)| test(ending))
                    .map(|(_, path)| (*path).clone())
                    .collect::<Vec<_>>()
            };
            for (ending, path) in files {
                let parts = match ending.as_str() {
                    "epr" => Vec::new(),
                    "63" => those(&|ending| bank_number(ending).is_some_and(|number| number < TOP)),
                    "app" | "a5p" => those(&is_part),
                    _ => continue,
                };
                let mut site = Site::file(&Z88, (*path).clone())
                    .with_companions(those(&|ending| ending == "toml"));
                site.files.extend(parts);
                sites.push(site);
            }
        }
        sites
    }

    fn tries_any_file(&self) -> bool {
        true
    }

    fn read(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        package::read(tree, site, limits)
    }

    fn is_case_blind(&self) -> bool {
        true
    }

    /// A package block answers to its name, and to its ID as `$1E` or `0x1E`.
    fn offers(&self, package: &Package, _: &Table) -> Vec<Provide> {
        let blocks = package
            .facts
            .parse::<Z88Facts>()
            .unwrap_or_default()
            .packages;
        let by_id = blocks.iter().flat_map(|block| {
            let provide = |name: String| {
                Some(Provide {
                    name: name.parse().ok()?,
                    version: block.version.parse().ok()?,
                })
            };
            [format!("${:02X}", block.id), format!("0x{:02X}", block.id)]
                .into_iter()
                .filter_map(provide)
        });
        std::iter::once(own_name(package))
            .chain(package.provides.iter().cloned())
            .chain(by_id)
            .collect()
    }

    fn claims(&self, package: &Package) -> Vec<Claim> {
        let blocks = package
            .facts
            .parse::<Z88Facts>()
            .unwrap_or_default()
            .packages
            .into_iter();
        let named = blocks.filter(|block| !block.name.is_empty());
        named
            .map(|block| Claim {
                what: format!("the package ID ${:02X} under a name of its own", block.id),
                holder: block.name,
            })
            .collect()
    }

    fn image_writer(&self) -> Option<&dyn ImageWriter> {
        Some(self)
    }

    fn inspect(&self, image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
        listing::inspect(image, out)
    }
}
