//! Loading a site, which may have one program in several forms.
//!
//! Compilers leave a card, a bank set and an Installer set side by side. One of them becomes the
//! package. The others are compared with it, so that none is passed over in silence.

use oldstock_schemas::{Error, ErrorKind, Limits, RelPath, Result, Warning};
use tracing::debug;

use super::card::{Card, CardKind};
use super::load::{LoadedCard, load, read_bytes};
use super::sites::{self, Role, split_into_forms};
use super::slot::{BANK_SIZE, ERASED};
use super::{file_package, header};
use crate::files::tree::Tree;
use crate::traits::reading::Site;

/// `None` if the files only have the names of a package's.
pub(super) fn load_site(
    tree: &dyn Tree,
    site: &Site,
    limits: &Limits,
) -> Result<Option<LoadedCard>> {
    let forms = split_into_forms(site);
    for (index, form) in forms.iter().enumerate() {
        let Some(mut loaded) = load(tree, form, limits)? else {
            continue;
        };
        for other in &forms[index + 1..] {
            compare_form(tree, &mut loaded, &form.path, other, limits)?;
        }
        return Ok(Some(loaded));
    }

    if Role::of(&site.path) == Some(Role::Sidecar) {
        return file_package::load(tree, site, limits);
    }
    Ok(None)
}

/// A blob holds a package's files as a folder would, so it is read in the same way.
pub(super) fn load_blob(blob: &dyn Tree, limits: &Limits) -> Result<Option<LoadedCard>> {
    let sites = sites::find(&blob.list(&RelPath::default())?);
    match sites.last() {
        Some(site) => load_site(blob, site, limits),
        None => Ok(None),
    }
}

/// Holds another form against the one that was loaded from `taken`.
fn compare_form(
    tree: &dyn Tree,
    loaded: &mut LoadedCard,
    taken: &RelPath,
    form: &Site,
    limits: &Limits,
) -> Result<()> {
    let name = form.path.name();
    let other = match load(tree, form, limits) {
        Ok(Some(other)) => other.card,
        Ok(None) => return Ok(()),
        Err(error) if error.kind() != ErrorKind::Invalid => return Err(error),
        Err(error) => {
            // Beside an Installer set, z88dk leaves a `.63` without the banks below it.
            let content = read_bytes(tree, &form.path)?;
            if loaded.card.banks.top() != Some(&content[..]) {
                let warning = Warning::new(format!("{name} is left out: {}", error.cause()));
                loaded.card.warnings.push(warning);
            }
            return Ok(());
        }
    };

    if application_names(&other) != application_names(&loaded.card) {
        let cause = format!("{name} has the same stem, but holds other applications");
        return Err(Error::new(cause).hint("rename one of them, since the stem names the package"));
    }
    if !is_part_of(&other, &loaded.card) {
        let cause = format!("{name} is another build of the same program, and is left out");
        let hint = format!("if that is the newer one, remove {}", taken.name());
        loaded.card.warnings.push(Warning::new(cause).hint(hint));
        return Ok(());
    }
    debug!(form = ?tree.show(&form.path), "passed over another form of the same program");

    // Only an Installer set can say that a bank must be even.
    if !other.rules.even_banks.is_empty() && loaded.card.kind != CardKind::InstallerSet {
        loaded.sidecar.even = true;
    }
    Ok(())
}

fn application_names(card: &Card) -> Vec<&str> {
    let applications = card.applications.iter();
    applications
        .map(|application| application.name.as_str())
        .collect()
}

/// Whether `card` has all that `other` has. A form may leave out what is not in use, which is then
/// erased, and each has a header of its own.
fn is_part_of(other: &Card, card: &Card) -> bool {
    let erased_bank = [ERASED; BANK_SIZE];
    let mut banks = card.banks.bytes().rchunks(BANK_SIZE);

    for (depth, other_bank) in other.banks.bytes().rchunks(BANK_SIZE).enumerate() {
        let bank = banks.next().unwrap_or(&erased_bank);
        let end = if depth == 0 { header::START } else { BANK_SIZE };

        let mut pairs = std::iter::zip(&other_bank[..end], bank);
        if pairs.any(|(other_byte, byte)| *other_byte != ERASED && other_byte != byte) {
            return false;
        }
    }
    other.files.iter().all(|file| card.files.contains(file))
}
