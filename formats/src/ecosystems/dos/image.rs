//! DOS floppies, hard disks and CDs.

use std::fmt;
use std::str::FromStr;

use oldstock_schemas::{Error, Package, Result, Spec, Table};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::config::{DosLayout, DosOptions};
use super::fat::{self, NOT_BOOTABLE, Shape};
use super::volume::{File, Folder};
use super::{Dos, FOR_FDNPKG, blob_for, fd_repo, iso, layout};
use crate::files::archive::DosTime;
use crate::image::partition::Partition;
use crate::image::{
    Choice, Image, ImageForm, ImageInputs, ImageWriter, check_table, choose, extra_file,
    parse_amount, read_all,
};
use crate::traits::format::written_as_string;

/// Kilobytes, sectors a cluster, root entries, sectors a FAT, sectors a track, media byte.
const FLOPPIES: [(u32, u8, u16, u16, u16, u8); 5] = [
    (360, 2, 112, 2, 9, 0xfd),
    (720, 2, 112, 3, 9, 0xf9),
    (1200, 1, 224, 7, 15, 0xf9),
    (1440, 1, 224, 9, 18, 0xf0),
    (2880, 2, 240, 9, 36, 0xf0),
];

/// A floppy of 360k, 720k, 1200k, 1440k or 2880k; a hard disk of 3m to 2047m; or `iso`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
pub struct Media(Option<u64>);

written_as_string!(Media);

impl Default for Media {
    fn default() -> Self {
        Self(Some(1440 << 10))
    }
}

fn floppy(bytes: u64) -> Option<Shape> {
    let &(size, cluster_sectors, root_entries, fat_sectors, track_sectors, media) =
        FLOPPIES.iter().find(|it| u64::from(it.0) << 10 == bytes)?;
    Some(Shape {
        sectors: size * 2,
        cluster_sectors,
        root_entries,
        fat_sectors,
        track_sectors,
        heads: 2,
        media,
        hidden: 0,
    })
}

impl FromStr for Media {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_disk = |bytes: &u64| {
            floppy(*bytes).is_some()
                || ((3 << 20..=2047 << 20).contains(bytes) && bytes.is_multiple_of(1024))
        };
        match parse_amount(text).filter(is_disk) {
            None if !text.eq_ignore_ascii_case("iso") => Err(Error::new(format!(
                "`{text}` is not a medium: choose 360k, 720k, 1200k, 1440k, 2880k, a hard disk from 3m to 2047m, or iso"
            ))),
            size => Ok(Self(size)),
        }
    }
}

impl fmt::Display for Media {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            None => out.write_str("iso"),
            Some(bytes) if bytes.is_multiple_of(1 << 20) => write!(out, "{}m", bytes >> 20),
            Some(bytes) => write!(out, "{}k", bytes >> 10),
        }
    }
}

/// The `[dos]` table of a recipe.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct DosRecipe {
    /// The packages.
    packages: Vec<Spec>,
    /// The medium; 1440k when absent.
    media: Media,
    /// Whether it holds a repository for FDNPKG, in \REPO, instead of an installed tree.
    as_repo: bool,
    /// Whose habits the installed tree follows.
    layout: Option<DosLayout>,
    /// The value of %DOSDIR%.
    dosdir: Option<String>,
    /// `CATEGORY=PATH`.
    dirs: Vec<String>,
    /// Whether SOURCE is installed.
    sources: bool,
    /// A file of 512 bytes whose code boots the volume.
    boot_sector: Option<String>,
    /// A file whose first 446 bytes boot a hard disk.
    mbr: Option<String>,
    /// Further files, each `FILE` or `FILE=PATH`.
    files: Vec<String>,
}

fn add_repository(
    root: &mut Folder,
    mut packages: Vec<&Package>,
    inputs: &dyn ImageInputs,
) -> Result<()> {
    packages.sort_by_key(|package| &package.name);
    inputs.prefetch(
        &packages
            .iter()
            .map(|package| blob_for(package, FOR_FDNPKG))
            .collect::<Vec<_>>(),
    )?;
    let mut add = |name: &str, owner: &str, content| {
        root.insert(
            &format!("REPO/{name}").parse()?,
            File {
                content,
                modified: DosTime::default(),
                owner: owner.to_owned(),
            },
        )
    };
    let index = fd_repo::whole_index(&packages.iter().map(|it| (*it).clone()).collect::<Vec<_>>())?;
    add("INDEX.GZ", "the index", fd_repo::gzip_stored(&index))?;
    add("INDEX.LST", "the index", index)?;
    packages.iter().try_for_each(|package| {
        add(
            &format!("{}.ZIP", package.name),
            package.name.as_str(),
            read_all(inputs.open(blob_for(package, FOR_FDNPKG))?)?,
        )
    })
}

fn add_installed(
    root: &mut Folder,
    packages: Vec<&Package>,
    recipe: &DosRecipe,
    inputs: &dyn ImageInputs,
) -> Result<()> {
    let (dosdir, dirs) = (recipe.dosdir.clone(), recipe.dirs.clone());
    let given = DosOptions {
        layout: recipe.layout,
        dosdir,
        dirs,
        sources: recipe.sources,
        ..DosOptions::default()
    };
    let options = super::drive::Drive::new(&super::settle::for_image(given)?)?;
    inputs.prefetch(
        &packages
            .iter()
            .map(|package| package.blob())
            .collect::<Vec<_>>(),
    )?;
    for package in packages {
        let blob = inputs.unpack(package)?;
        blob.require_plain_files()?;
        for placed in layout::lay_out(package, &blob, &options, inputs.limits())
            .map_err(|error| error.at(package))?
            .files
        {
            let content = read_all(placed.open(&blob)?)?;
            root.insert(
                &placed.path,
                File {
                    content,
                    modified: placed.modified,
                    owner: package.name.to_string(),
                },
            )?;
        }
    }
    Ok(())
}

fn boot_code(
    name: Option<&String>,
    lengths: std::ops::RangeInclusive<usize>,
    inputs: &dyn ImageInputs,
) -> Result<Option<Vec<u8>>> {
    let read = |name: &String| match inputs.file(name)? {
        code if lengths.contains(&code.len()) => Ok(code),
        code => Err(Error::new(format!(
            "it has {} bytes, so it is not one 512-byte sector",
            code.len()
        ))
        .at(name)),
    };
    name.map(read).transpose()
}

impl ImageWriter for Dos {
    fn layout(&self) -> u32 {
        1
    }

    fn form(&self, _: &[Package]) -> ImageForm {
        let choices = vec![
            Choice::new(
                "media",
                "Medium",
                "1440k",
                ["360k", "720k", "1200k", "2880k", "32m", "iso"],
            ),
            Choice::new("layout", "Layout", "fdnpkg", [DosLayout::Svardos]),
        ];
        ImageForm {
            title: "DOS disk",
            file_name: "dos.img",
            list: ("packages", "Packages to install"),
            choices,
        }
    }

    fn check_recipe(&self, text: &str) -> Result<()> {
        check_table::<DosRecipe>(text)
    }

    fn build(&self, table: &Table, inputs: &dyn ImageInputs) -> Result<Image> {
        let recipe: DosRecipe = table.parse()?;
        let chosen = choose(self, &recipe.packages, inputs)?.chosen;
        let mut packages: Vec<Package> = chosen.into_iter().map(|chosen| chosen.package).collect();
        packages.sort_by(|a, b| a.name.cmp(&b.name));
        let mut root = Folder::default();
        if recipe.as_repo {
            add_repository(&mut root, packages.iter().collect(), inputs)?;
        } else {
            add_installed(&mut root, packages.iter().collect(), &recipe, inputs)?;
        }
        for entry in &recipe.files {
            let (name, content) = extra_file(entry, inputs)?;
            let path = name.replace('\\', "/").trim_start_matches('/').parse()?;
            crate::files::portable::check_paths([&path])?;
            root.insert(
                &path,
                File {
                    content,
                    modified: DosTime::default(),
                    owner: "other files".to_owned(),
                },
            )?;
        }

        let boot_sector = boot_code(recipe.boot_sector.as_ref(), 512..=512, inputs)?;
        let mbr = boot_code(recipe.mbr.as_ref(), 1..=512, inputs)?;
        let mut image = match (recipe.media.0, recipe.media.0.and_then(floppy)) {
            (None, _) if boot_sector.is_some() => {
                return Err(
                    Error::new("a CD has no boot sector").hint("choose a floppy or a hard disk")
                );
            }
            (None, _) | (_, Some(_)) if mbr.is_some() => {
                return Err(Error::new("only a hard disk has a master boot record"));
            }
            (None, _) => iso::write(&root)?,
            (_, Some(shape)) => fat::write(&root, shape, boot_sector.as_deref())?,
            (Some(bytes), None) => {
                let shape = Shape::hard_disk(bytes);
                let partition = Partition {
                    kind: if shape.sectors < 0x1_0000 { 4 } else { 6 },
                    first: shape.hidden,
                    sectors: shape.sectors,
                };
                let mut image = fat::write(&root, shape, boot_sector.as_deref())?;
                image.embed(partition.bytes().start, bytes);
                image.put(
                    0,
                    mbr.unwrap_or(NOT_BOOTABLE.into())
                        .into_iter()
                        .take(Partition::TABLE as usize)
                        .collect(),
                );
                image.put(
                    Partition::TABLE,
                    Partition::table(&[partition], shape.heads.into()),
                );
                image
            }
        };
        image.packages = packages;
        Ok(image)
    }
}
