//! Disk and card images: what a writer is given, and what it gives back.

pub(crate) mod inspect;
pub(crate) mod partition;

use std::collections::BTreeMap;
use std::io::{self, Read, Seek, Write};

use oldstock_schemas::{
    BlobRef, Ecosystem, Error, Limits, Package, Recipe, Result, Spec, Stored, Table, Warning,
    parse_toml,
};
use serde::Serialize;
use serde::de::{DeserializeOwned, DeserializeSeed, IgnoredAny, MapAccess, Visitor};

use crate::ecosystems::format_of;
use crate::files::archive::Unpacked;
use crate::files::text::decode_text;
use crate::files::tree::ReadSeek;
use crate::release::resolve::{Request, Resolution};
use crate::release::set::PackageSet;
use crate::traits::identity::Identity;
pub(crate) use crate::traits::images::ImageWriter;

/// What an image is made from.
pub trait ImageInputs {
    /// The packages to choose from.
    fn packages(&self) -> &PackageSet;

    /// The bounds on reading them.
    fn limits(&self) -> &Limits;

    /// Says which blobs will be opened, so that they can be fetched together.
    fn prefetch(&self, blobs: &[BlobRef]) -> Result<()>;

    /// Opens a blob, verified.
    fn open(&self, blob: BlobRef) -> Result<Box<dyn ReadSeek>>;

    /// Opens a package's blob as a tree.
    fn unpack(&self, package: &Package) -> Result<Unpacked<'static>>;

    /// Reads a file that the recipe names.
    fn file(&self, name: &str) -> Result<Vec<u8>>;
}

/// The part of a recipe that can be filled in by ticking and choosing.
#[derive(Debug)]
#[non_exhaustive]
pub struct ImageForm {
    /// What is built.
    pub title: &'static str,
    /// A name for the image's file.
    pub file_name: &'static str,
    /// The recipe's key for the ticked packages, and what ticking means.
    pub list: (&'static str, &'static str),
    /// The settings.
    pub choices: Vec<Choice>,
}

/// One setting of a recipe, and its values. An empty value leaves the key out.
#[derive(Debug)]
#[non_exhaustive]
pub struct Choice {
    /// The recipe's key.
    pub key: &'static str,
    /// Its name for people.
    pub label: &'static str,
    /// What leaving it out means.
    pub default: &'static str,
    /// The other values.
    pub values: Vec<String>,
}

impl Choice {
    pub(crate) fn new(
        key: &'static str,
        label: &'static str,
        default: &'static str,
        values: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        Self {
            key,
            label,
            default,
            values: values.into_iter().map(|value| value.to_string()).collect(),
        }
    }
}

/// The form for an ecosystem's images; `None` if it has none.
pub fn image_form(ecosystem: &Ecosystem, set: &PackageSet) -> Option<ImageForm> {
    Some(
        format_of(ecosystem)
            .ok()?
            .image_writer()?
            .form(set.of(ecosystem.as_str())),
    )
}

/// How much of an image one thing takes.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Usage {
    /// A package's name, or what else it is.
    pub name: String,
    /// The bytes that it takes, with the medium's rounding.
    pub bytes: u64,
}

/// A finished image. Runs of zeros are not held in memory.
#[derive(Default)]
#[non_exhaustive]
pub struct Image {
    size: u64,
    extents: BTreeMap<u64, Vec<u8>>,
    /// The packages that had a say in it.
    pub packages: Vec<Package>,
    /// What takes up its space.
    pub usage: Vec<Usage>,
    /// The bytes that the medium has for content.
    pub capacity: u64,
    /// Why each package is in or out, where there is a choice.
    pub explanation: Vec<String>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

impl Image {
    pub(crate) fn blank(size: u64) -> Self {
        Self {
            size,
            ..Self::default()
        }
    }

    /// Sets bytes that no other call has set.
    pub(crate) fn put(&mut self, offset: u64, bytes: Vec<u8>) {
        if !bytes.is_empty() {
            self.extents.insert(offset, bytes);
        }
    }

    /// Moves the content up by `offset` in an image of `size` bytes.
    pub(crate) fn embed(&mut self, offset: u64, size: u64) {
        self.extents = std::mem::take(&mut self.extents)
            .into_iter()
            .map(|(at, bytes)| (at + offset, bytes))
            .collect();
        self.size = size;
    }

    /// Exchanges each two neighbouring bytes, as a 16-bit bus wired the other way round does.
    pub(crate) fn swap_pairs(&mut self) {
        let mut joined: Vec<(u64, Vec<u8>)> = Vec::new();
        for (offset, bytes) in std::mem::take(&mut self.extents) {
            // Extents that share a pair become one.
            if joined
                .last()
                .is_none_or(|(start, run)| start + (run.len() as u64) < offset & !1)
            {
                joined.push((offset & !1, Vec::new()));
            }
            if let Some((start, run)) = joined.last_mut() {
                run.resize((offset - *start) as usize, 0);
                run.extend(bytes);
            }
        }
        for (start, mut run) in joined {
            run.resize(run.len().next_multiple_of(2), 0);
            run.chunks_mut(2).for_each(<[u8]>::reverse);
            self.put(start, run);
        }
    }

    /// Its length in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Every byte, in order.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        static ZEROS: [u8; 1 << 16] = [0; 1 << 16];
        let mut position = 0;
        for (offset, bytes) in self
            .extents
            .iter()
            .map(|(at, bytes)| (*at, &bytes[..]))
            .chain([(self.size, &[][..])])
        {
            while position < offset {
                let gap = (offset - position).min(ZEROS.len() as u64);
                out.write_all(&ZEROS[..gap as usize])?;
                position += gap;
            }
            out.write_all(bytes)?;
            position += bytes.len() as u64;
        }
        Ok(())
    }

    /// Writes into a file that is already [`Image::size`] zeros long, leaving its holes alone.
    pub fn write_sparse(&self, out: &mut (impl Write + Seek)) -> io::Result<()> {
        self.extents.iter().try_for_each(|(offset, bytes)| {
            out.seek(io::SeekFrom::Start(*offset))?;
            out.write_all(bytes)
        })
    }

    /// Every byte, in memory.
    pub fn to_vec(&self) -> Vec<u8> {
        let mut all = vec![0; self.size as usize];
        for (offset, bytes) in &self.extents {
            all[*offset as usize..][..bytes.len()].copy_from_slice(bytes);
        }
        all
    }
}

impl Usage {
    pub(crate) fn new(name: impl ToString, bytes: u64) -> Self {
        Self {
            name: name.to_string(),
            bytes,
        }
    }

    /// A line that names the five largest, for an error about space.
    pub(crate) fn largest(usage: &[Usage]) -> String {
        let mut sorted: Vec<&Usage> = usage.iter().collect();
        sorted.sort_by_key(|entry| std::cmp::Reverse(entry.bytes));
        let parts: Vec<String> = sorted
            .iter()
            .take(5)
            .map(|entry| format!("{} ({} bytes)", entry.name, entry.bytes))
            .collect();
        format!("largest: {}", parts.join(", "))
    }
}

fn writer_of(recipe: &Recipe) -> Result<(&'static dyn ImageWriter, &Table)> {
    let (ecosystem, table) = recipe.table()?;
    let format = format_of(ecosystem)?;
    let writer = format
        .image_writer()
        .ok_or_else(|| Error::new(format!("{} has no images", format.title())))?;
    Ok((writer, table))
}

/// Reads a recipe file.
pub fn parse_recipe(bytes: &[u8]) -> Result<Recipe> {
    let text = decode_text(bytes)?;
    let recipe = Recipe::from_toml(&text)?;
    writer_of(&recipe)?.0.check_recipe(&text)?;
    Ok(recipe)
}

/// The version of the layout that this program gives such an image.
pub fn image_layout(recipe: &Recipe) -> Result<u32> {
    Ok(writer_of(recipe)?.0.layout())
}

/// Builds an image. The same recipe, packages, files and layout version give the same bytes.
pub fn build_image(recipe: &Recipe, inputs: &dyn ImageInputs) -> Result<Image> {
    let (writer, table) = writer_of(recipe)?;
    writer.build(table, inputs)
}

/// Reads the one table of a recipe as `T`, straight from the text.
pub(crate) fn check_table<T: DeserializeOwned>(text: &str) -> Result<()> {
    struct Only<T>(std::marker::PhantomData<T>);

    impl<'de, T: DeserializeOwned> Visitor<'de> for Only<T> {
        type Value = Self;

        fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
            out.write_str("a recipe")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self, A::Error> {
            fn skip<'de, A: MapAccess<'de>>(
                map: &mut A,
                seed: impl DeserializeSeed<'de>,
            ) -> Result<(), A::Error> {
                map.next_value_seed(seed).map(drop)
            }
            while let Some(key) = map.next_key::<String>()? {
                match key.as_str() {
                    "format" | "name" => skip(&mut map, std::marker::PhantomData::<IgnoredAny>)?,
                    _ => skip(&mut map, self.0)?,
                }
            }
            Ok(self)
        }
    }

    impl<'de, T: DeserializeOwned> serde::Deserialize<'de> for Only<T> {
        fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
            input.deserialize_map(Self(std::marker::PhantomData))
        }
    }

    parse_toml::<Only<T>>(text).map(drop)
}

/// The packages that a recipe's specs mean, with their dependencies, fetched.
pub(crate) fn choose(
    format: &dyn Identity,
    specs: &[Spec],
    inputs: &dyn ImageInputs,
) -> Result<Resolution> {
    let ecosystem = format.ecosystem();
    if let Some(other) = specs.iter().find(|spec| {
        spec.ecosystem
            .as_ref()
            .is_some_and(|named| *named != ecosystem)
    }) {
        return Err(Error::new(format!(
            "`{other}` cannot go into a {} image",
            format.title()
        )));
    }
    Request::new(ecosystem, specs.to_vec()).resolve(inputs.packages())
}

/// `FILE` or `FILE=NAME`: the content, and the name that it gets on the medium.
pub(crate) fn extra_file(entry: &str, inputs: &dyn ImageInputs) -> Result<(String, Vec<u8>)> {
    let (file, name) = entry
        .rsplit_once('=')
        .unwrap_or((entry, entry.rsplit(['/', '\\']).next().unwrap_or(entry)));
    Ok((name.to_owned(), inputs.file(file)?))
}

pub(crate) fn read_all(mut reader: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A number, decimal or `0x`/`$` hex, with an optional unit: `s` for sectors, `k`, `m` or `g`.
pub(crate) fn parse_amount(text: &str) -> Option<u64> {
    let text = text.to_ascii_lowercase();
    if let Some(hex) = text.strip_prefix("0x").or(text.strip_prefix('$')) {
        return u64::from_str_radix(hex, 16).ok();
    }
    let (digits, unit) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let unit = match unit.trim_end_matches("ib").trim_end_matches('b') {
        "" => 1,
        "s" => 512,
        "k" => 1 << 10,
        "m" => 1 << 20,
        "g" => 1 << 30,
        _ => return None,
    };
    digits.parse::<u64>().ok()?.checked_mul(unit)
}
