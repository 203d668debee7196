//! The settings of a recipe that a web page offers.

/// The part of a recipe that can be filled in by ticking and choosing.
#[derive(Debug)]
#[non_exhaustive]
pub struct ImageForm {
    /// What is built.
    pub title: &'static str,
    /// A name for the image's file.
    pub file_name: &'static str,
    /// The recipe's key for the ticked packages, and what ticking means.
    pub list: (&'static str, &'static str),
    /// The settings.
    pub choices: Vec<Choice>,
    /// The settings that are either on or off.
    pub switches: Vec<Switch>,
}

impl ImageForm {
    /// Whether an image holds only the packages that are listed, and so is empty without any.
    pub fn starts_empty(&self) -> bool {
        let (key, _) = self.list;
        key == "packages"
    }
}

/// A setting of a recipe that is `true`, or left out.
#[derive(Debug)]
#[non_exhaustive]
pub struct Switch {
    /// The recipe's key.
    pub key: &'static str,
    /// What it does, for people.
    pub label: &'static str,
}

/// One setting of a recipe, and its values. An empty value leaves the key out.
#[derive(Debug)]
#[non_exhaustive]
pub struct Choice {
    /// The recipe's key.
    pub key: &'static str,
    /// Its name for people.
    pub label: &'static str,
    /// What leaving it out means.
    pub default: &'static str,
    /// The other values.
    pub values: Vec<String>,
}

impl Choice {
    pub(crate) fn new(
        key: &'static str,
        label: &'static str,
        default: &'static str,
        values: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        Self {
            key,
            label,
            default,
            values: values.into_iter().map(|value| value.to_string()).collect(),
        }
    }
}
