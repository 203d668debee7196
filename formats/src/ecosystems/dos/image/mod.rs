//! Building DOS floppies, hard disks and CDs from a recipe.

mod contents;
mod disk;
mod drive;
mod first_layout;
mod medium;
mod own_files;
mod recipe;

use oldstock_schemas::{Package, Result, Table};
use serde_json::json;
use tracing::debug;

use super::config::DosLayout;
use super::identity::Dos;
use super::media::Media;
use crate::image::{Choice, Image, ImageForm, ImageInputs, Switch, check_table, choose};
use crate::traits::images::{ImageWriter, LayoutVersion};
pub(super) use recipe::DosRecipe;

impl ImageWriter for Dos {
    fn layout(&self) -> LayoutVersion {
        LayoutVersion(2)
    }

    fn form(&self, _: &[Package]) -> ImageForm {
        let other_media = ["360k", "720k", "1200k", "2880k", "32m", "iso"];
        ImageForm {
            title: "DOS disk",
            file_name: "dos.img",
            list: ("packages", "Packages to install"),
            choices: vec![
                Choice::new("media", "Medium", "1440k", other_media),
                Choice::new("layout", "Layout", "fdnpkg", [DosLayout::Svardos]),
            ],
            switches: vec![
                Switch {
                    key: "bootable",
                    label: "Bootable",
                },
                Switch {
                    key: "no-docs",
                    label: "Leave out documentation and translations",
                },
            ],
        }
    }

    fn check_recipe(&self, text: &str) -> Result<()> {
        check_table::<DosRecipe>(text)
    }

    fn implied_by_name(&self, file_name: &str) -> Result<Table> {
        Table::of(&json!({ "media": Media::implied_by(file_name) }))
    }

    fn build(
        &self,
        table: &Table,
        layout: LayoutVersion,
        inputs: &dyn ImageInputs,
    ) -> Result<Image> {
        let recipe: DosRecipe = table.parse()?;
        let chosen = choose(self, &recipe.packages, inputs)?.chosen;
        let mut named: Vec<Package> = chosen.into_iter().map(|it| it.package).collect();
        debug!(media = %recipe.media, packages = named.len(), "building a DOS image");

        if layout == LayoutVersion::FIRST {
            let packages = disk::sorted_by_name(&named);
            let mut image = first_layout::build(&recipe, &packages, inputs)?;
            image.packages = packages;
            return Ok(image);
        }

        // Of two shells, the one that is named first is started.
        named.sort_by_key(|package| {
            let mut names = recipe.packages.iter().map(|spec| spec.name.as_str());
            names.position(|name| name.eq_ignore_ascii_case(package.name.as_str()))
        });
        disk::build(&recipe, &named, inputs)
    }
}
