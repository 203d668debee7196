//! The one interface behind which everything about an ecosystem lives.

use std::cmp::Ordering;

use oldstock_schemas::{
    Ecosystem, Error, Facts, Limits, Package, PackageName, Provide, RelPath, Result, Table, Version,
};

use crate::ecosystems::FORMATS;
use crate::files::text::{compare_numbers, is_number};
use crate::files::tree::{Kind, ReadSeek, Tree};
use crate::image::ImageWriter;
use crate::image::inspect::{Collector, Inspection};
use crate::release::Served;
use crate::release::set::PackageSet;
use crate::traits::layout::Placement;
use crate::traits::reading::{Reading, Site};

/// Something that only one package at a time may hold, unless both hold it under one name.
pub(crate) struct Claim {
    pub(crate) what: String,
    pub(crate) holder: String,
}

pub(crate) trait Format: Sync {
    /// The name in specs and routes.
    fn name(&self) -> &'static str;

    /// The name for people.
    fn title(&self) -> &'static str;

    /// What marks a package, for the error about a file that is none.
    fn looked_for(&self) -> &'static str;

    /// How a user gets a package, with `{from}` for the source and `{spec}` or `{name}` for the package.
    fn usage(&self) -> &'static str;

    fn schemas(&self) -> Vec<(&'static str, schemars::Schema)>;

    /// The places in one folder that may hold a package.
    fn find(
        &self,
        tree: &dyn Tree,
        folder: &RelPath,
        entries: &[(RelPath, Kind)],
        limits: &Limits,
    ) -> Vec<Site>;

    /// Whether a file that the user named is worth reading whatever it is called.
    fn tries_any_file(&self) -> bool {
        false
    }

    fn read(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading>;

    /// Like `read`, with the further rules that an author should hear about.
    fn check(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        self.read(tree, site, limits)
    }

    /// The ending of a fetched package.
    fn blob_ending(&self) -> &'static str {
        "tar"
    }

    /// A total order.
    fn compare(&self, a: &str, b: &str) -> Ordering {
        compare_naturally(a, b)
    }

    /// Whether one version may have several contents.
    fn keeps_builds(&self) -> bool {
        false
    }

    fn is_case_blind(&self) -> bool {
        false
    }

    /// The names that a package answers to.
    fn offers(&self, package: &Package, _options: &Table) -> Vec<Provide> {
        std::iter::once(own_name(package))
            .chain(package.provides.iter().cloned())
            .collect()
    }

    /// Whether `version` meets a dependency's constraint. By default a constraint is a minimum.
    fn admits(&self, constraint: &str, version: &str) -> bool {
        constraint.is_empty() || self.compare(version, constraint).is_ge()
    }

    /// Whether a version is taken only when no other fits.
    fn is_prerelease(&self, _version: &str) -> bool {
        false
    }

    /// The versions of `name` that the native system has of itself.
    fn built_in(&self, _name: &str, _options: &Table) -> &'static [&'static str] {
        &[]
    }

    /// Whether a required name that nobody provides is left for the user to supply.
    fn tolerates_unknown_names(&self) -> bool {
        false
    }

    /// Why a package will not work with these options.
    fn unusable(&self, _package: &Package, _options: &Table) -> Option<String> {
        None
    }

    fn claims(&self, _package: &Package) -> Vec<Claim> {
        Vec::new()
    }

    fn placement(&self) -> Option<&dyn Placement> {
        None
    }

    fn image_writer(&self) -> Option<&dyn ImageWriter> {
        None
    }

    /// Lists an image of this ecosystem; `None` if it is none.
    fn inspect(
        &self,
        _image: &mut dyn ReadSeek,
        _out: &mut Collector,
    ) -> Result<Option<Inspection>> {
        Ok(None)
    }

    /// The paths that native clients fetch, below the ecosystem's own.
    fn native_paths(&self, _set: &PackageSet) -> Vec<String> {
        Vec::new()
    }

    fn native_file(&self, _set: &PackageSet, _path: &str) -> Result<Option<Served>> {
        Ok(None)
    }
}

impl dyn Format + '_ {
    pub(crate) fn ecosystem(&self) -> Ecosystem {
        self.name()
            .parse()
            .expect("the names of ecosystems are constants")
    }

    pub(crate) fn package(
        &self,
        name: PackageName,
        version: Version,
        facts: &impl serde::Serialize,
    ) -> Result<Package> {
        Ok(Package::new(
            self.ecosystem(),
            name,
            version,
            Facts::of(facts)?,
        ))
    }

    /// The spelling under which names are matched.
    pub(crate) fn key(&self, name: &PackageName) -> String {
        if self.is_case_blind() {
            name.as_str().to_lowercase()
        } else {
            name.to_string()
        }
    }
}

pub(crate) fn own_name(package: &Package) -> Provide {
    Provide {
        name: package.name.clone(),
        version: package.version.clone(),
    }
}

pub(crate) fn format_named(name: &str) -> Option<&'static dyn Format> {
    FORMATS.into_iter().find(|format| format.name() == name)
}

pub(crate) fn format_of(ecosystem: &Ecosystem) -> Result<&'static dyn Format> {
    format_named(ecosystem.as_str()).ok_or_else(|| {
        Error::new(format!(
            "`{ecosystem}` is not an ecosystem that this program knows"
        ))
        .hint(format!(
            "there are {}",
            FORMATS.map(|format| format.name()).join(", ")
        ))
    })
}

/// A version's runs of digits and of letters.
pub(crate) fn components(version: &str) -> impl Iterator<Item = &str> {
    let mut rest = version;
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches(|c: char| !c.is_alphanumeric());
        let digits = rest.chars().next()?.is_ascii_digit();
        let end = rest
            .find(|c: char| !c.is_alphanumeric() || c.is_ascii_digit() != digits)
            .unwrap_or(rest.len());
        let (run, after) = rest.split_at(end);
        rest = after;
        Some(run)
    })
}

/// Component by component: numbers by value and above words, words ignoring case.
pub(crate) fn compare_naturally(a: &str, b: &str) -> Ordering {
    let compare = |(a, b): (&str, &str)| match (is_number(a), is_number(b)) {
        (true, true) => compare_numbers(a, b),
        (false, false) => a.to_lowercase().cmp(&b.to_lowercase()),
        (a, b) => a.cmp(&b),
    };
    let differing = components(a)
        .zip(components(b))
        .map(compare)
        .find(|order| order.is_ne());
    differing.unwrap_or_else(|| components(a).count().cmp(&components(b).count()))
}

/// The ecosystems that this program knows.
pub fn ecosystems() -> Vec<Ecosystem> {
    FORMATS.iter().map(|format| format.ecosystem()).collect()
}

/// An ecosystem's name for people.
pub fn ecosystem_title(ecosystem: &Ecosystem) -> &str {
    format_named(ecosystem.as_str()).map_or(ecosystem.as_str(), |format| format.title())
}

/// The command line that gets a package from `source`, safe to paste into a shell.
pub fn command_for(package: &Package, source: &str, version: Option<&Version>) -> String {
    let quoted = |word: &str| match word
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b"/:._+-@".contains(&byte))
    {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', "'\\''")),
    };
    let fill = |word: &str| match word {
        "{from}" => quoted(source),
        "{spec}" => quoted(&format!(
            "{}/{}{}",
            package.ecosystem,
            package.name,
            version
                .map(|version| format!("@{version}"))
                .unwrap_or_default()
        )),
        "{name}" => quoted(package.name.as_str()),
        word => word.to_owned(),
    };
    let usage = format_named(package.ecosystem.as_str())
        .map_or("fetch --from {from} {spec}", |format| format.usage());
    std::iter::once("oldstock")
        .chain(usage.split(' '))
        .map(fill)
        .collect::<Vec<_>>()
        .join(" ")
}

/// Orders two versions as their ecosystem does, older first.
pub fn compare_versions(ecosystem: &Ecosystem, a: &Version, b: &Version) -> Ordering {
    match format_named(ecosystem.as_str()) {
        Some(format) => format.compare(a.as_str(), b.as_str()),
        None => compare_naturally(a.as_str(), b.as_str()),
    }
}

/// Whether one version may have several contents, kept side by side as builds.
pub fn keeps_builds(ecosystem: &Ecosystem) -> bool {
    format_named(ecosystem.as_str()).is_some_and(|format| format.keeps_builds())
}

/// What marks a package, a line for each ecosystem.
pub fn looked_for() -> Vec<String> {
    FORMATS
        .iter()
        .map(|format| format!("looked for {}: {}", format.title(), format.looked_for()))
        .collect()
}

/// The JSON Schema of every stored format, by file stem.
pub fn json_schemas() -> Vec<(&'static str, schemars::Schema)> {
    oldstock_schemas::json_schemas()
        .into_iter()
        .chain(FORMATS.iter().flat_map(|format| format.schemas()))
        .collect()
}

/// Declares an enum that is written as one of a few fixed words, in any letter case.
macro_rules! worded_enum {
    ($(#[$attribute:meta])* $visibility:vis $name:ident, $what:literal { $($(#[$note:meta])* $variant:ident = $word:literal,)+ }) => {
        $(#[$attribute])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[non_exhaustive]
        $visibility enum $name {
            $($(#[$note])* #[serde(rename = $word)] $variant,)+
        }

        impl std::str::FromStr for $name {
            type Err = oldstock_schemas::Error;

            fn from_str(text: &str) -> oldstock_schemas::Result<Self> {
                match text.to_ascii_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(oldstock_schemas::Error::new(
                        format!("`{text}` is not {}: choose from {}", $what, [$($word),+].join(", ")),
                    )),
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.write_str(match self { $(Self::$variant => $word,)+ })
            }
        }
    };
}

/// Lets a type with `FromStr` and `Display` stand in a recipe as a string.
macro_rules! written_as_string {
    ($name:ident) => {
        impl TryFrom<String> for $name {
            type Error = oldstock_schemas::Error;

            fn try_from(text: String) -> oldstock_schemas::Result<Self> {
                text.parse()
            }
        }

        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.to_string()
            }
        }
    };
}

pub(crate) use {worded_enum, written_as_string};
