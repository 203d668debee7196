//! What a visitor has chosen for an image. All of it is in the address, so it can be bookmarked and shared.
//!
//! The builder's own address has it as parameters, such as `p=hello&media=720k`. On other pages it
//! travels as the value of one parameter, such as `for-dos`.

use oldstock_formats::ImageForm;
use oldstock_schemas::{Ecosystem, Error, Recipe, Result, Table};

use super::visit::{SELECTION_PREFIX, Visit};
use crate::http::query::Query;

/// The parameter that each package is given under.
pub(super) const PACKAGE: &str = "p";

/// A button sends its label as its value, so the package that it is for has to be in its name.
pub(super) const ADD_PREFIX: &str = "add.";
pub(super) const REMOVE_PREFIX: &str = "remove.";

/// The value of a switch that is on.
pub(super) const ON: &str = "true";

/// The packages and settings for one kind of image.
#[derive(Clone)]
pub(super) struct Selection {
    pub(super) ecosystem: Ecosystem,
    /// Specs, in the order in which they were chosen.
    pub(super) packages: Vec<String>,
    pub(super) settings: Query,
}

impl Selection {
    /// The selection that a visitor has brought along to another page. It may be empty.
    pub(super) fn carried(visit: &Visit, ecosystem: &Ecosystem) -> Self {
        let key = carrier_key(ecosystem);
        let query = Query::parse(visit.query.all(&key).next());
        Self {
            ecosystem: ecosystem.clone(),
            packages: query.all(PACKAGE).map(str::to_owned).collect(),
            settings: query.without(PACKAGE),
        }
    }

    /// The selection in the builder's address, after the button that was pressed.
    pub(super) fn submitted(
        query: &Query,
        ecosystem: &Ecosystem,
        form: &ImageForm,
    ) -> Result<Self> {
        let mut selection = Self {
            ecosystem: ecosystem.clone(),
            packages: Vec::new(),
            settings: Query::default(),
        };

        for (key, value) in query.pairs() {
            if key == PACKAGE {
                selection.add(value);
            } else if let Some(spec) = key.strip_prefix(ADD_PREFIX) {
                // Another version takes the place of the one that was chosen.
                selection.packages.retain(|it| name_in(it) != name_in(spec));
                selection.add(spec);
            }
        }
        for (key, _) in query.pairs() {
            if let Some(spec) = key.strip_prefix(REMOVE_PREFIX) {
                selection.packages.retain(|chosen| chosen != spec);
            }
        }

        for choice in &form.choices {
            selection.settings.push(choice.key, query.text(choice.key));
        }
        for switch in &form.switches {
            if is_on(query, switch.key)? {
                selection.settings.push(switch.key, ON);
            }
        }
        Ok(selection)
    }

    fn add(&mut self, spec: &str) {
        if !spec.is_empty() && !self.has(spec) {
            self.packages.push(spec.to_owned());
        }
    }

    pub(super) fn has(&self, spec: &str) -> bool {
        self.packages.iter().any(|chosen| chosen == spec)
    }

    pub(super) fn is_on(&self, switch: &str) -> bool {
        self.settings.text(switch) == ON
    }

    /// Only its packages, as parameters.
    pub(super) fn package_query(&self) -> Query {
        let mut query = Query::default();
        for spec in &self.packages {
            query.push(PACKAGE, spec);
        }
        query
    }

    pub(super) fn query(&self) -> Query {
        self.package_query().and(&self.settings)
    }

    /// What a visit carries on, other than this selection.
    pub(super) fn others(&self, visit: &Visit) -> Query {
        visit.carried().without(&carrier_key(&self.ecosystem))
    }

    /// This selection in the form in which it travels, with all else that a visit carries on.
    pub(super) fn carried_by(&self, visit: &Visit) -> Query {
        let mut query = self.others(visit);
        query.push(&carrier_key(&self.ecosystem), self.query().encoded());
        query
    }

    pub(super) fn builder_path(&self) -> String {
        format!("build/{}", self.ecosystem)
    }

    /// The builder's page for it.
    pub(super) fn link(&self, visit: &Visit) -> String {
        visit.url(&self.builder_path()) + &self.query().and(&self.others(visit)).suffix()
    }

    pub(super) fn recipe(&self, form: &ImageForm) -> Result<Recipe> {
        let mut table = serde_json::Map::new();
        for choice in &form.choices {
            if let Some(value) = self.settings.all(choice.key).next() {
                table.insert(choice.key.to_owned(), value.into());
            }
        }
        for switch in form.switches.iter().filter(|switch| self.is_on(switch.key)) {
            table.insert(switch.key.to_owned(), true.into());
        }
        let (list_key, _) = form.list;
        table.insert(list_key.to_owned(), self.packages.clone().into());

        let mut name = form.file_name.to_owned();
        if self.settings.text("media").eq_ignore_ascii_case("iso") {
            name = name.replace(".img", ".iso");
        }

        let mut recipe = Recipe::new(self.ecosystem.clone(), Table::of(&table)?);
        recipe.name = Some(name.parse()?);
        Ok(recipe)
    }
}

fn carrier_key(ecosystem: &Ecosystem) -> String {
    format!("{SELECTION_PREFIX}{ecosystem}")
}

fn name_in(spec: &str) -> &str {
    spec.split_once('@').map_or(spec, |(name, _version)| name)
}

/// People also type these addresses, so the usual words for a switch are all understood.
fn is_on(query: &Query, switch: &str) -> Result<bool> {
    match query.text(switch) {
        ON | "on" | "yes" | "1" => Ok(true),
        "" | "false" | "off" | "no" | "0" => Ok(false),
        other => Err(Error::new(format!("`{other}` is neither true nor false")).at(switch)),
    }
}
