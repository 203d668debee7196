//! Telling the builder's parameters from mistyped ones, which would change nothing in silence.

use oldstock_formats::ImageForm;
use oldstock_schemas::{Error, Result};

use super::catalogue::{LISTED_WORDS, WORDS};
use super::panel::BUILD_BUTTON;
use crate::pages::selection::{ADD_PREFIX, PACKAGE, REMOVE_PREFIX};
use crate::pages::visit::Visit;

/// The parameters of the page itself, other than the image's settings and what every link carries.
const PAGE_KEYS: [&str; 6] = [PACKAGE, BUILD_BUTTON, WORDS, LISTED_WORDS, "group", "page"];

/// Fails for the first parameter that the builder has no use for.
pub(super) fn require_known(visit: &Visit, form: &ImageForm) -> Result<()> {
    let mut settings: Vec<&str> = form.choices.iter().map(|choice| choice.key).collect();
    settings.extend(form.switches.iter().map(|switch| switch.key));
    let carried = visit.carried();

    for (key, _) in visit.query.pairs() {
        let is_known = settings.contains(&key.as_str())
            || PAGE_KEYS.contains(&key.as_str())
            || key.starts_with(ADD_PREFIX)
            || key.starts_with(REMOVE_PREFIX)
            || !carried.text(key).is_empty();
        if !is_known {
            let settings = settings.join(", ");
            return Err(Error::new(format!(
                "the builder has no setting `{key}`; it has {settings}"
            )));
        }
    }
    Ok(())
}
