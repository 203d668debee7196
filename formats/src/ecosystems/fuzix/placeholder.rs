//! What is stored for a package that is refused.
//!
//! An image has every package that is not left out, so one that was simply absent would not be
//! missed. Its placeholder has no files, and fails each image that would include it.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, PackageName, RelPath, Result};

use super::language::{Attributes, Definition, LineNumber, REFUSED};
use super::package_file::path_in_source_tree;

/// The placeholder of a package. Of its statements, only the one that makes it off by default is kept.
pub(super) fn for_package(faulty: &Definition) -> Definition {
    let Definition {
        name, attributes, ..
    } = faulty;
    let mut placeholder = new(name.clone(), attributes.file.clone(), attributes.line);

    if attributes.is_off_by_default(name) {
        let line = attributes.line + placeholder.attribute_lines.len();
        placeholder
            .attribute_lines
            .insert(line, format!("disable-pkg {name}"));
        placeholder.attributes.disable_pkg.push(name.clone());
    }
    placeholder
}

/// The placeholder of packages whose names cannot be read. It is named for their file.
pub(super) fn for_file(path: &RelPath) -> Result<Definition> {
    let is_unfit = |letter: char| !letter.is_ascii_alphanumeric() && !"-.".contains(letter);
    let name = path.name().replace(is_unfit, "_").parse()?;
    Ok(new(name, path_in_source_tree(path), 1))
}

fn new(name: PackageName, file: String, line: LineNumber) -> Definition {
    let attribute_lines = BTreeMap::from([
        (line, format!("package {name}")),
        (line + 1, REFUSED.to_owned()),
    ]);
    Definition {
        name,
        attributes: Attributes {
            file,
            line,
            refused: true,
            ..Attributes::default()
        },
        if_files: BTreeMap::new(),
        commands: BTreeMap::new(),
        attribute_lines,
    }
}

/// The error for an image that would include a placeholder; `None` for any other package.
pub(super) fn error(name: &PackageName, attributes: &Attributes) -> Option<Error> {
    if !attributes.refused {
        return None;
    }
    let hint = format!(
        "mend what `oldstock check` finds in the tree, and add it again with --sync; or use --without {name}"
    );
    let error = Error::new(format!("{name} was refused when its tree was added"));
    Some(error.at_line(&attributes.file, attributes.line).hint(hint))
}
