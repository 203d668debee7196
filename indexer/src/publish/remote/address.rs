//! Telling a folder from a mistake, before anything is made.

use std::path::{Component, Path};

use oldstock_schemas::{Error, Result, mask_password};

use crate::repository::Repository;

const HINT: &str = "give a folder, or s3://BUCKET/PREFIX";

/// Fails unless `address` is a folder to publish to, or can become one.
pub(super) fn require_folder(address: &str) -> Result<()> {
    let refusal = format!("cannot publish to `{}`", mask_password(address));
    if address.is_empty() || address.contains("://") {
        return Err(Error::new(refusal).hint(HINT));
    }

    let path = Path::new(address);
    if !fs_err::exists(path)? {
        if looks_remote(address) {
            return Err(Error::new(format!(
                "{refusal}: it looks like a mistyped remote address"
            ))
            .hint(format!(
                "{HINT}; to make a folder of that name, begin it with ./"
            )));
        }
        return Ok(());
    }

    if !path.is_dir() {
        return Err(Error::new(format!("{refusal}: it is not a folder")).hint(HINT));
    }
    if Repository::exists(path) {
        return Err(
            Error::new(format!("{refusal}: it is a repository's top folder")).hint(
                "give a folder of its own; a mirror is brought up to date with `oldstock mirror`",
            ),
        );
    }
    Ok(())
}

/// Whether it is like `s3:/bucket`, `s3//bucket` or `me@host:/srv`.
fn looks_remote(address: &str) -> bool {
    let lacks_colon = ["s3//", "http//", "https//"]
        .iter()
        .any(|start| address.starts_with(start));
    let has_colon = match Path::new(address).components().next() {
        Some(Component::Normal(first)) => first.to_string_lossy().contains(':'),
        _ => false,
    };
    lacks_colon || has_colon
}
