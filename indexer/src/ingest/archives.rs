//! Telling which files are archives to read, and naming those that give no package.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{Packing, StoredForm};
use oldstock_schemas::{Error, Kind, Limits, Package, RelPath, Result, Tree, Warning, first_few};
use serde::{Deserialize, Serialize};

/// An archive that was met in a folder, and passed over.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct PassedOver {
    /// The place, for messages.
    pub(super) shown: String,
    pub(super) reason: Reason,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Reason {
    /// It was read.
    HoldsNoPackage,
    /// It was read, and is no package itself for this reason.
    IsNoPackage(String),
    /// It is a link or a special file.
    NotAFile,
    /// It is of this kind, which is not read.
    Unsupported(String),
}

/// What a file that may be an archive turns out to be.
pub(super) enum Candidate {
    Readable,
    Unread(Reason),
    NoArchive,
}

/// A file's content decides. Its name only says whether an archive was to be expected.
pub(super) fn examine(tree: &dyn Tree, file: &RelPath, limits: &Limits) -> Result<Candidate> {
    let by_name = Packing::of_name(file.name());
    if tree.stat(file)?.is_none_or(|stat| stat.kind != Kind::File) {
        return Ok(match by_name {
            Packing::Readable | Packing::Unsupported(_) => Candidate::Unread(Reason::NotAFile),
            _ => Candidate::NoArchive,
        });
    }

    if is_first_of_several_volumes(tree, file)? {
        return Ok(Candidate::Unread(Reason::Unsupported("split".to_owned())));
    }

    let by_content = Packing::of_content(&mut tree.open(file)?, limits)
        .map_err(|error| error.at(tree.show(file)))?;
    match (by_content, by_name) {
        (Packing::Readable, _) => Ok(Candidate::Readable),
        (Packing::Unsupported(kind), _) | (_, Packing::Unsupported(kind)) => {
            Ok(Candidate::Unread(Reason::Unsupported(kind.to_owned())))
        }
        // A download that was cut short must not pass for something else.
        (_, Packing::Readable) => Err(Error::new("it is named like an archive, but is none")
            .at(tree.show(file))
            .hint("get a fresh copy of it")),
        _ => Ok(Candidate::NoArchive),
    }
}

/// Such a file starts as a whole archive does, and would pass for one that is cut short.
fn is_first_of_several_volumes(tree: &dyn Tree, file: &RelPath) -> Result<bool> {
    let Some((stem, ending)) = file.as_str().rsplit_once('.') else {
        return Ok(false);
    };
    let other_ending = match ending {
        "001" => "002",
        "z01" => "zip",
        "Z01" => "ZIP",
        _ => return Ok(false),
    };

    let other_volume = format!("{stem}.{other_ending}").parse()?;
    Ok(tree.stat(&other_volume)?.is_some())
}

/// Names the archives that were not looked into, and so may hold packages.
pub(super) fn unread_warning(archives: &[PassedOver]) -> Option<Warning> {
    let mut lines = Vec::new();
    for PassedOver { shown, reason } in archives {
        match reason {
            Reason::HoldsNoPackage | Reason::IsNoPackage(_) => {}
            Reason::NotAFile => lines.push(format!("{shown}: it is a link or a special file")),
            Reason::Unsupported(kind) => lines.push(format!("{shown}: {}", not_read(kind))),
        }
    }

    let warning = listing(
        "passed over these archives without looking into them",
        lines,
    )?;
    Some(warning.hint("if one holds packages, unpack it, or name the file that it links to"))
}

/// Names the archives that were read in vain, with one warning for each reason.
pub(super) fn no_package_warnings(archives: &[PassedOver]) -> Vec<Warning> {
    const CAUSE: &str = "passed over these archives, which hold no package";
    const MOST_NAMED: usize = 10;

    let mut by_cause: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    for archive in archives {
        let cause = match &archive.reason {
            Reason::HoldsNoPackage => CAUSE.to_owned(),
            Reason::IsNoPackage(why) => format!("{CAUSE}; in each, {why}"),
            Reason::NotAFile | Reason::Unsupported(_) => continue,
        };
        by_cause.entry(cause).or_default().insert(&archive.shown);
    }

    let mut warnings = Vec::new();
    for (cause, names) in by_cause {
        tracing::debug!(?names, ?cause, "passed over archives");
        let mut lines = first_few(&names, MOST_NAMED);
        if let Some(count_of_others) = lines.get_mut(MOST_NAMED) {
            count_of_others.push_str(", which RUST_LOG=debug names");
        }

        let hint = "`oldstock check FILE` says what was looked for";
        warnings.push(Warning::new(cause).details(lines).hint(hint));
    }
    warnings
}

/// Names the packages that depend on the names of their files. One that is a single file keeps those inside itself.
pub(super) fn altered_names_warning<'a>(
    packages: impl Iterator<Item = &'a Package>,
) -> Result<Option<Warning>> {
    let mut lines = Vec::new();
    for package in packages {
        if StoredForm::of(package)?.file_name.is_none() {
            lines.push(package.to_string());
        }
    }

    let cause = "it has neither Rock Ridge nor Joliet names, so these packages' files have short names in capitals, by which they may not be found";
    let warning = listing(cause, lines);
    Ok(warning.map(|it| {
        it.hint("make the image again with `-R` or `-J`, or add the folder that it was made of")
    }))
}

/// Why an archive of an unsupported kind gives nothing.
pub(super) fn not_read(kind: &str) -> String {
    format!("{kind} archives are not read")
}

fn listing(cause: &str, mut lines: Vec<String>) -> Option<Warning> {
    if lines.is_empty() {
        return None;
    }
    lines.sort();
    lines.dedup();
    Some(Warning::new(cause).details(lines))
}
