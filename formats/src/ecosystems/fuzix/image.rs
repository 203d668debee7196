//! FUZIX images from stored packages.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Package, RelPath, Result, Table, Variant};

use super::Fuzix;
use super::assemble::{PackageSource, assemble};
use super::disk::Disk;
use super::filesystem;
use super::language::Attributes;
use super::on_disk::Endian;
use super::package_file::PackageFile;
use super::recipe::{DiskPreset, FuzixRecipe};
use super::select::{Selection, select};
use crate::image::{Choice, Image, ImageForm, ImageInputs, ImageWriter, check_table};

/// The packages of the one variant that the image is made from.
fn one_variant<'a>(packages: &'a [Package], recipe: &FuzixRecipe) -> Result<Vec<&'a Package>> {
    let variants: BTreeSet<Option<&str>> = packages
        .iter()
        .map(|package| package.variant.as_ref().map(Variant::as_str))
        .collect();
    let (asked, cpu) = (
        recipe.variant.as_ref().map(Variant::as_str),
        recipe.cpu.as_deref(),
    );
    let chosen = match variants.first() {
        None => {
            return Err(Error::new("there are no FUZIX packages to build from")
                .hint("add a FUZIX source tree first"));
        }
        _ if asked.is_some() => asked,
        _ if variants.contains(&cpu) => cpu,
        Some(&only) if variants.len() == 1 && cpu.is_none() => only,
        _ => None,
    };
    if !variants.contains(&chosen) {
        let known: Vec<&str> = variants
            .iter()
            .map(|variant| variant.unwrap_or("(none)"))
            .collect();
        let cause = asked
            .or(cpu)
            .map_or("there are several variants".to_owned(), |name| {
                format!("there is no variant `{name}`")
            });
        return Err(
            Error::new(cause).hint(format!("choose one with --variant: {}", known.join(", ")))
        );
    }
    Ok(packages
        .iter()
        .filter(|package| package.variant.as_ref().map(Variant::as_str) == chosen)
        .collect())
}

/// The image of the enabled packages, given in the order in which they run.
pub(super) fn finish(
    units: &[PackageSource],
    mut selection: Selection,
    recipe: &FuzixRecipe,
    inputs: Option<&dyn ImageInputs>,
) -> Result<Image> {
    let disk = Disk::of(recipe)?;
    let nodes = assemble(units, &mut selection.warnings)?;
    let geometry = selection
        .geometry
        .map_or_else(|| disk.default_geometry(), Ok)?;
    let mut image = filesystem::write(&nodes, geometry, selection.endian)?;
    disk.wrap(&mut image, inputs)?;
    (image.explanation, image.warnings) = (selection.explanation, selection.warnings);
    Ok(image)
}

impl ImageWriter for Fuzix {
    fn layout(&self) -> u32 {
        1
    }

    fn form(&self, packages: &[Package]) -> ImageForm {
        let is_selection = |package: &&Package| {
            package
                .facts
                .parse::<Attributes>()
                .is_ok_and(|it| it.disable_pkg.contains(&package.name))
        };
        let selections: BTreeSet<_> = packages
            .iter()
            .filter(is_selection)
            .map(|package| &package.name)
            .collect();
        let variants: BTreeSet<_> = packages
            .iter()
            .filter_map(|package| package.variant.as_ref())
            .collect();
        let mut choices = vec![
            Choice::new("select", "Selection", "all that is built", selections),
            Choice::new(
                "geometry",
                "Size",
                "32 MB",
                ["256,16384", "64,2880", "64,1440"],
            ),
            Choice::new("endian", "Byte order", "little", [Endian::Big]),
            Choice::new(
                "disk",
                "Partition table",
                "none",
                [DiskPreset::Small, DiskPreset::Large],
            ),
        ];
        choices.extend(
            (!variants.is_empty())
                .then(|| Choice::new("variant", "Variant", "the only one", variants)),
        );
        ImageForm {
            title: "FUZIX filesystem",
            file_name: "fuzix.dsk",
            list: ("with", "Packages to add to the selection"),
            choices,
        }
    }

    fn check_recipe(&self, text: &str) -> Result<()> {
        check_table::<FuzixRecipe>(text)
    }

    fn build(&self, table: &Table, inputs: &dyn ImageInputs) -> Result<Image> {
        let recipe: FuzixRecipe = table.parse()?;
        let packages = one_variant(inputs.packages().of("fuzix"), &recipe)?;
        let attributes = packages
            .iter()
            .map(|it| it.facts.parse().map_err(|error| error.at(it)))
            .collect::<Result<Vec<Attributes>>>()?;
        let selection = select(
            &packages
                .iter()
                .map(|package| &package.name)
                .zip(&attributes)
                .collect::<Vec<_>>(),
            &recipe,
        )?;
        inputs.prefetch(
            &selection
                .order
                .iter()
                .map(|&index| packages[index].blob())
                .collect::<Vec<_>>(),
        )?;
        let mut opened = Vec::new();
        for &index in &selection.order {
            let (blob, path) = (
                inputs.unpack(packages[index])?,
                attributes[index].file.parse::<RelPath>()?,
            );
            let PackageFile {
                folder,
                mut definitions,
                errors,
            } = PackageFile::read(&blob, &path, path.as_str(), inputs.limits())?;
            Error::all(errors)?;
            let definition = definitions
                .pop()
                .ok_or_else(|| Error::new("its blob defines no package").at(packages[index]))?;
            opened.push((definition, blob, folder));
        }
        let units: Vec<PackageSource> = opened
            .iter()
            .map(|(definition, blob, folder)| PackageSource {
                definition,
                tree: blob,
                folder,
            })
            .collect();
        let mut image = finish(&units, selection, &recipe, Some(inputs))?;
        image.packages = packages.into_iter().cloned().collect();
        Ok(image)
    }
}
