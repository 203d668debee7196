//! Recipes, which describe an image, and the locks that pin one.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{
    BlobRef, Ecosystem, Error, ErrorKind, FileName, FormatVersion, Package, Result, Sha256, Stored,
};

/// Settings that one ecosystem understands; its own schema describes them.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Table(Map<String, Value>);

impl Table {
    /// The fields of `settings` that are set, which are those that are not null, false or an empty list.
    pub fn of(settings: &impl Serialize) -> Result<Self> {
        let value = serde_json::to_value(settings).map_err(Error::invalid)?;
        let Value::Object(mut fields) = value else {
            return Err(Error::new("settings must be a table").of_kind(ErrorKind::Internal));
        };

        fields.retain(|_name, value| is_set(value));
        Ok(Self(fields))
    }

    /// Reads the settings as an ecosystem's own type.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(&self.0).map_err(Error::invalid)
    }

    /// These settings, with those of `other` on top.
    #[must_use]
    pub fn overridden_by(&self, other: &Table) -> Table {
        let mut merged = self.clone();
        merged.0.extend(other.0.clone());
        merged
    }
}

/// Whether a value differs from what a flag that was not given leaves behind.
fn is_set(value: &Value) -> bool {
    match value {
        Value::Null | Value::Bool(false) => false,
        Value::Array(items) => !items.is_empty(),
        _ => true,
    }
}

/// A description of an image: one table, named for an ecosystem, in the `recipe-ECOSYSTEM` schema.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Recipe {
    /// The format version.
    #[serde(default)]
    pub format: FormatVersion,
    /// The image's file name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<FileName>,
    #[serde(flatten)]
    tables: BTreeMap<Ecosystem, Table>,
}

impl Recipe {
    /// A recipe with no name.
    pub fn new(ecosystem: Ecosystem, table: Table) -> Self {
        Self {
            tables: [(ecosystem, table)].into(),
            ..Self::default()
        }
    }

    /// The kind of image, and its settings.
    pub fn table(&self) -> Result<(&Ecosystem, &Table)> {
        let count = self.tables.len();
        if count == 1
            && let Some(table) = self.tables.first_key_value()
        {
            return Ok(table);
        }

        let cause = format!("a recipe needs exactly one table, and this has {count}");
        let hint = "start its settings with the kind of image, such as [dos], [fuzix] or [z88]";
        Err(Error::new(cause).hint(hint))
    }

    /// The recipe as a file.
    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(Error::invalid)
    }
}

impl Stored for Recipe {
    const WHAT: &'static str = "recipe";
}

/// All that went into an image, and what came out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ImageLock {
    /// The format version.
    pub format: FormatVersion,
    /// The release that the packages came from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub snapshot: Option<Sha256>,
    /// The recipe.
    pub recipe: Recipe,
    /// The version of the image writer's layout.
    pub layout: u32,
    /// The packages that had a say in the image.
    pub packages: Vec<Package>,
    /// Other files that the recipe names, by the name that it uses.
    pub files: BTreeMap<String, BlobRef>,
    /// The folder that those names start from, as seen from the lock, unless it is the lock's own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub files_in: Option<String>,
    /// The image.
    pub output: BlobRef,
    /// The bytes that each package takes in it.
    #[serde(default)]
    pub usage: BTreeMap<String, u64>,
    /// The bytes that the medium has for content.
    #[serde(default)]
    pub capacity: u64,
}

impl Stored for ImageLock {
    const WHAT: &'static str = "image lock";
}
