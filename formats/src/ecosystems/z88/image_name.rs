//! What the name of an image's file says that it holds.

use oldstock_schemas::{Error, Result, Table};
use serde_json::json;

use super::ram_application::RamForm;
use crate::files::tree::split_ending;

/// The keys of a recipe that a name stands for.
///
/// `NAME.app` stands for none, because only the version of OZ tells whether it is compressed.
pub(super) fn implied_settings(file_name: &str) -> Result<Table> {
    let (stem, ending) = split_ending(file_name);
    let (inner_stem, inner_ending) = split_ending(stem);

    match (inner_ending.as_str(), ending.as_str()) {
        (_, "a5p") => Table::of(&json!({ "compress": true })),
        ("app", "zip") => Table::of(&json!({ "app": inner_stem })),
        _ => Ok(Table::default()),
    }
}

/// Refuses a name whose ending belongs to another form. With no `ram_form` the image is a card.
pub(super) fn require_fitting_name(file_name: &str, ram_form: Option<RamForm>) -> Result<()> {
    let (_, ending) = split_ending(file_name);
    let is_named_like_part = matches!(ending.as_bytes(), b"63" | [b'a', b'p', b'0'..=b'7']);
    if is_named_like_part {
        let cause = format!("a .{ending} file is one bank of a set, and not a whole image");
        return Err(Error::new(cause).hint(
            "name it NAME.epr, to which --banks adds a bank set, or NAME.app for a RAM application",
        ));
    }

    match (ram_form, ending.as_str()) {
        (None, "app" | "a5p") => {
            let cause = "this recipe makes a card, so it would not be a RAM application";
            Err(Error::new(cause).hint(
                "name a card NAME.epr; from a recipe, NAME.app.zip gives a RAM application, \
                 and NAME.a5p a compressed one for OZ 5",
            ))
        }
        (None, "zip") => Err(Error::new("this is a card, and not a zip")
            .hint("name a card NAME.epr, or a zipped RAM application NAME.app.zip")),
        (Some(RamForm::Zip { stem }), "epr" | "app" | "a5p") => {
            let cause = "`app` makes a zip, which needs a name that says so";
            let hint = format!("name it {stem}.app.zip, in the recipe's `name` and in any -o");
            Err(Error::new(cause).hint(hint))
        }
        (Some(RamForm::Compressed), "epr" | "zip") => {
            let cause = "`compress` makes an .app file, which needs a name that says so";
            Err(Error::new(cause).hint("name it NAME.app, in the recipe's `name` and in any -o"))
        }
        _ => Ok(()),
    }
}
