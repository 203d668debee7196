//! One package as an `.epr` file, which is what an emulator takes.

use std::io::Cursor;

use oldstock_schemas::{Limits, Package, Result};

use super::arrange::SourceCard;
use super::combine::{CardSettings, combine};
use super::forms::load_blob;
use super::identity::Z88;
use crate::files::archive::{ArchiveKind, Unpacked};
use crate::traits::identity::Identity;
use crate::traits::reading::plain_name;

/// The name to save a package under as a card; `None` if it is not for the Z88.
///
/// It has no version, because a card's file name is the name of its package.
pub fn z88_card_name(package: &Package) -> Option<String> {
    if package.ecosystem.as_str() != Z88.name() {
        return None;
    }
    Some(format!("{}.epr", plain_name(package.name.as_str())))
}

/// The card in a package's blob, without what the package requires; `None` if the blob is not
/// that of a Z88 package. An Installer set or a package of files gets a card to itself.
pub fn z88_card(blob: &[u8], limits: &Limits) -> Result<Option<Vec<u8>>> {
    let mut input = Cursor::new(blob);
    if ArchiveKind::sniff(&mut input)? != Some(ArchiveKind::Tar) {
        return Ok(None);
    }

    // A tar that is not compressed is read in place, and needs no scratch space.
    let no_scratch = Box::new(Cursor::new([0; 0]));
    let tree = Unpacked::open(
        "the package".to_owned(),
        Box::new(Cursor::new(blob)),
        no_scratch,
        limits,
    )?;
    let Some(mut loaded) = load_blob(&tree, limits)? else {
        return Ok(None);
    };
    if let Some(card) = loaded.files.remove("epr") {
        return Ok(Some(card));
    }

    let files = loaded.card.files.clone();
    let source = SourceCard {
        name: "the package".to_owned(),
        card: loaded.card,
        sidecar: loaded.sidecar,
    };
    let image = combine(&[source], &files, CardSettings::default())?;
    Ok(Some(image.to_vec()))
}
