//! What writers share for reading their part of a recipe.

use std::fmt;
use std::marker::PhantomData;

use oldstock_schemas::{Result, parse_toml};
use serde::de::{DeserializeOwned, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::partition::SECTOR;

/// Checks that the one table of a recipe can be read as `T`.
///
/// It reads straight from the text, because a parsed recipe no longer has line numbers.
pub(crate) fn check_table<T: DeserializeOwned>(text: &str) -> Result<()> {
    parse_toml::<RecipeWith<T>>(text)?;
    Ok(())
}

/// A recipe whose table is a `T`. It keeps nothing, and is its own visitor.
struct RecipeWith<T>(PhantomData<T>);

impl<'de, T: DeserializeOwned> Deserialize<'de> for RecipeWith<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Self(PhantomData))
    }
}

impl<'de, T: DeserializeOwned> Visitor<'de> for RecipeWith<T> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a recipe")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            // Every recipe may have these two keys. The only other one is its table.
            if key == "format" || key == "name" {
                map.next_value::<IgnoredAny>()?;
            } else {
                map.next_value::<T>()?;
            }
        }
        Ok(self)
    }
}

/// A number, decimal or `0x`/`$` hex, with an optional unit: `s` for sectors, `k`, `m` or `g`.
pub(crate) fn parse_amount(text: &str) -> Option<u64> {
    let text = text.to_ascii_lowercase();
    if let Some(hex) = text.strip_prefix("0x").or(text.strip_prefix('$')) {
        return u64::from_str_radix(hex, 16).ok();
    }

    let unit_start = text.find(|c: char| !c.is_ascii_digit());
    let (digits, unit) = text.split_at(unit_start.unwrap_or(text.len()));

    // `k`, `kb` and `kib` all mean 1024.
    let unit = match unit.trim_end_matches("ib").trim_end_matches('b') {
        "" => 1,
        "s" => SECTOR,
        "k" => 1 << 10,
        "m" => 1 << 20,
        "g" => 1 << 30,
        _ => return None,
    };
    digits.parse::<u64>().ok()?.checked_mul(unit)
}
