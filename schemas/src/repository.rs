//! A repository's settings, what it has published, and the bundles that carry a release out of it.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU16;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    BlobRef, Error, ErrorKind, FormatVersion, Label, Limits, ReleaseRef, Result, Sha256,
    SnapshotRef, Stored,
};

/// `oldstock.toml`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Settings {
    /// The format version of the whole repository.
    pub format: FormatVersion,
    /// How many days signatures last; 365 when absent.
    pub metadata_days: Option<NonZeroU16>,
    /// Bounds on what is added.
    #[serde(default)]
    pub limits: Limits,
}

impl Stored for Settings {
    const WHAT: &'static str = "repository";
}

/// What the signed metadata says: the TUF targets `channels/NAME` and `snapshots/NAME`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Published {
    /// The snapshot that each channel points at.
    pub channels: BTreeMap<Label, BlobRef>,
    /// Every published snapshot.
    pub snapshots: BTreeMap<Label, BlobRef>,
    /// When each snapshot was first published, in RFC 3339 and UTC, with six decimals.
    pub dates: BTreeMap<Label, String>,
}

impl Published {
    /// Reads a TUF `targets.json`, whose signatures are the caller's to check. Targets of other kinds are ignored.
    pub fn from_targets(json: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Signed {
            signed: Targets,
        }
        #[derive(Deserialize)]
        struct Targets {
            targets: BTreeMap<String, Target>,
        }
        #[derive(Deserialize)]
        struct Target {
            length: u64,
            hashes: Hashes,
            #[serde(default)]
            custom: BTreeMap<String, serde_json::Value>,
        }
        #[derive(Deserialize)]
        struct Hashes {
            sha256: Sha256,
        }
        let mut published = Self::default();
        for (path, target) in serde_json::from_slice::<Signed>(json)
            .map_err(Error::new)?
            .signed
            .targets
        {
            let (table, name) = match path.split_once('/') {
                Some(("channels", name)) => (&mut published.channels, name),
                Some(("snapshots", name)) => (&mut published.snapshots, name),
                _ => continue,
            };
            table.insert(
                name.parse()?,
                BlobRef {
                    sha256: target.hashes.sha256,
                    size: target.length,
                },
            );
            if let Some(date) = target
                .custom
                .get("published")
                .and_then(serde_json::Value::as_str)
            {
                published.dates.insert(name.parse()?, date.to_owned());
            }
        }
        Ok(published)
    }

    /// The same, as TUF targets.
    pub fn targets(&self) -> impl Iterator<Item = (&'static str, &Label, BlobRef)> {
        let channels = self
            .channels
            .iter()
            .map(|(name, blob)| ("channels", name, *blob));
        channels.chain(
            self.snapshots
                .iter()
                .map(|(name, blob)| ("snapshots", name, *blob)),
        )
    }

    /// The ID of a published release.
    pub fn find(&self, release: &ReleaseRef) -> Result<Sha256> {
        let (what, table, name) = match release {
            ReleaseRef::Channel(name) => ("channel", &self.channels, name),
            ReleaseRef::Snapshot(SnapshotRef::Name(name)) => ("snapshot", &self.snapshots, name),
            ReleaseRef::Snapshot(SnapshotRef::Id(id)) => {
                let unknown = || {
                    Error::new(format!("snapshot {id} is not published"))
                        .of_kind(ErrorKind::NotFound)
                };
                return self
                    .targets()
                    .any(|(_, _, blob)| blob.sha256 == *id)
                    .then_some(*id)
                    .ok_or_else(unknown);
            }
        };
        table.get(name).map(|blob| blob.sha256).ok_or_else(|| {
            let names: Vec<&str> = table.keys().take(20).map(Label::as_str).collect();
            let hint = if names.is_empty() {
                "its owner can publish one with `oldstock add --publish` or `oldstock publish`"
                    .to_owned()
            } else {
                format!("published {what}s: {}", names.join(", "))
            };
            Error::new(format!("no {what} called `{name}` is published"))
                .hint(hint)
                .of_kind(ErrorKind::NotFound)
        })
    }
}

/// `keys/tokens.json`: who may write through the API.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Tokens {
    /// The format version.
    pub format: FormatVersion,
    /// The tokens, by name.
    pub tokens: BTreeMap<Label, Token>,
}

impl Stored for Tokens {
    const WHAT: &'static str = "token list";
}

/// A bearer token. The secret itself is kept nowhere.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Token {
    /// The hash of the secret.
    pub sha256: Sha256,
    /// What it allows.
    pub scopes: BTreeSet<TokenScope>,
}

/// Something that a token allows.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TokenScope {
    /// Adding packages to the working set.
    Upload,
    /// Making snapshots and switching channels.
    Publish,
}

impl std::fmt::Display for TokenScope {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(if *self == Self::Upload {
            "upload"
        } else {
            "publish"
        })
    }
}

impl std::str::FromStr for TokenScope {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = [Self::Upload, Self::Publish]
            .into_iter()
            .find(|scope| scope.to_string() == text);
        known.ok_or_else(|| {
            Error::new(format!(
                "`{text}` is not a scope: choose from upload, publish"
            ))
        })
    }
}

/// `bundle.json`, the first member of a bundle.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct BundleManifest {
    /// The format version.
    pub format: FormatVersion,
    /// The snapshot that the bundle carries.
    pub snapshot: BlobRef,
    /// Its name where it came from.
    pub name: Option<Label>,
    /// The snapshot whose blobs are left out, if this is not a whole bundle.
    pub since: Option<Sha256>,
}

impl BundleManifest {
    /// The name of the member.
    pub const MEMBER: &'static str = "bundle.json";
}

impl Stored for BundleManifest {
    const WHAT: &'static str = "bundle";
}
