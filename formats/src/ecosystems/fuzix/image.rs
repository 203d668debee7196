//! FUZIX images from stored packages.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Package, PackageName, RelPath, Result, Table, Variant};
use tracing::debug;

use super::assemble::PackageSource;
use super::build::Builder;
use super::candidate::Candidate;
use super::identity::Fuzix;
use super::language::{Attributes, Definition};
use super::missing::incomplete_error;
use super::on_disk::Endian;
use super::package_file::PackageFile;
use super::recipe::{DiskPreset, FuzixRecipe, SECOND_LAYOUT};
use super::select::{Selection, select};
use super::source_tree::BASE_PACKAGE;
use super::variant::VariantChoice;
use crate::files::archive::Unpacked;
use crate::image::{Choice, Image, ImageForm, ImageInputs, check_table};
use crate::traits::dependencies::facts_of;
use crate::traits::images::{ImageWriter, LayoutVersion};

/// The sizes that the form offers beside the default: 8 MiB, and floppies of 1440K and 720K.
const COMMON_GEOMETRIES: [&str; 3] = ["256,16384", "64,2880", "64,1440"];

impl ImageWriter for Fuzix {
    fn layout(&self) -> LayoutVersion {
        SECOND_LAYOUT
    }

    fn form(&self, packages: &[Package]) -> ImageForm {
        let selections = selectable_names(packages);
        let disks = [DiskPreset::Small, DiskPreset::Large];
        let mut choices = vec![
            Choice::new("select", "Selection", "all that is built", selections),
            Choice::new("geometry", "Size", "32 MB", COMMON_GEOMETRIES),
            Choice::new(
                "endian",
                "Byte order",
                "the variant's, else little",
                [Endian::Big, Endian::Little],
            ),
            Choice::new("disk", "Partition table", "none", disks),
        ];

        let variants: BTreeSet<&Variant> = packages
            .iter()
            .filter_map(|package| package.variant.as_ref())
            .collect();
        if !variants.is_empty() {
            choices.push(Choice::new("variant", "Variant", "the only one", variants));
        }

        ImageForm {
            title: "FUZIX filesystem",
            file_name: "fuzix.dsk",
            list: ("with", "Packages to add to the selection"),
            switches: Vec::new(),
            choices,
        }
    }

    fn check_recipe(&self, text: &str) -> Result<()> {
        check_table::<FuzixRecipe>(text)
    }

    fn build(
        &self,
        table: &Table,
        layout: LayoutVersion,
        inputs: &dyn ImageInputs,
    ) -> Result<Image> {
        let recipe: FuzixRecipe = table.parse()?;
        let choice = VariantChoice::of(inputs.all_packages()?.of("fuzix"), &recipe, layout)?;
        let mut records = Vec::new();
        for package in &choice.packages {
            records.push(Record::parse(package)?);
        }

        // The choice is made from the records, so only the blobs that are needed are fetched.
        let candidates: Vec<Candidate> = records.iter().map(Record::candidate).collect();
        let selection = select(&candidates, &recipe)?;
        require_complete(&records, &selection)?;

        let mut blobs = Vec::new();
        for &index in &selection.order {
            blobs.push(records[index].package.blob());
        }
        inputs.prefetch(&blobs)?;

        let mut opened = Vec::new();
        for &index in &selection.order {
            opened.push(records[index].open(inputs)?);
        }
        let sources: Vec<PackageSource> = opened.iter().map(OpenPackage::source).collect();

        let variant_note = choice.note(&selection.order);
        let builder = Builder {
            recipe: &recipe,
            layout,
            variant: choice.variant,
            inputs: Some(inputs),
        };
        let mut image = builder.build(&sources, selection)?;
        image.notes.extend(variant_note);

        // Those that are out had a say in the choice, so a lock needs them too.
        for record in records {
            image.packages.push(record.package.clone());
        }
        Ok(image)
    }
}

/// Fails if a package that is in lacks files. One that is out may well do so.
fn require_complete(records: &[Record], selection: &Selection) -> Result<()> {
    let mut errors = Vec::new();
    for &index in &selection.order {
        let Record {
            package,
            attributes,
        } = &records[index];
        let name = &package.name;
        let Some(error) = incomplete_error(name, &attributes.file, &attributes.missing) else {
            continue;
        };

        let mut hint =
            "build what is missing, and add the tree again if you use a repository".to_owned();
        if name.as_str() != BASE_PACKAGE {
            hint += &format!("; or leave the package out with --without {name}");
        }
        errors.push(error.hint(hint));
    }
    Error::all(errors)
}

/// The packages that are off by default, such as `mini`.
fn selectable_names(packages: &[Package]) -> BTreeSet<&PackageName> {
    let mut names = BTreeSet::new();
    for package in packages {
        match Record::parse(package) {
            Ok(record) if record.attributes.is_off_by_default(&package.name) => {
                names.insert(&package.name);
            }
            Ok(_) => {}
            // A form has no place for an error. The build that it leads to fails with this one.
            Err(error) => debug!(error = ?error.summary(), "not offering a FUZIX package"),
        }
    }
    names
}

/// A stored package, with its facts parsed.
struct Record<'a> {
    package: &'a Package,
    attributes: Attributes,
}

impl<'a> Record<'a> {
    fn parse(package: &'a Package) -> Result<Self> {
        let attributes = facts_of(package)?;
        Ok(Self {
            package,
            attributes,
        })
    }

    fn candidate(&self) -> Candidate<'_> {
        Candidate {
            name: &self.package.name,
            attributes: &self.attributes,
        }
    }

    /// Reads the package file in its blob.
    fn open(&self, inputs: &dyn ImageInputs) -> Result<OpenPackage> {
        let blob = inputs.unpack(self.package)?;
        let path: RelPath = self.attributes.file.parse()?;
        let mut file = PackageFile::read(&blob, &path, path.as_str(), inputs.limits())?;
        Error::all(file.errors)?;

        let Some(definition) = file.definitions.pop() else {
            return Err(Error::new("its blob defines no package").at(self.package));
        };
        Ok(OpenPackage {
            definition,
            blob,
            folder: file.folder,
        })
    }
}

struct OpenPackage {
    definition: Definition,
    blob: Unpacked<'static>,
    /// The folder of its package file, within the blob.
    folder: RelPath,
}

impl OpenPackage {
    fn source(&self) -> PackageSource<'_> {
        PackageSource {
            definition: &self.definition,
            tree: &self.blob,
            folder: &self.folder,
        }
    }
}
