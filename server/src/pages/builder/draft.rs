//! The image that a request to the builder is about.

use std::sync::Arc;

use oldstock_formats::{
    ImageForm, PackageSet, check_image_name, ecosystems, image_form, recipe_for_file,
};
use oldstock_schemas::{Ecosystem, Package, Recipe, Result, Spec};

use crate::backend::caches::{BuiltImage, Loaded};
use crate::http::query::Query;
use crate::http::refusal::{Blame, Outcome, not_found};
use crate::pages::links::best_match;
use crate::pages::selection::Selection;
use crate::pages::visit::Visit;

/// One kind of image that can be built.
pub(super) struct Kind {
    pub(super) ecosystem: Ecosystem,
    pub(super) form: ImageForm,
}

/// A selection, and the release that it is from.
pub(in crate::pages) struct Draft {
    pub(super) loaded: Arc<Loaded>,
    pub(super) kinds: Vec<Kind>,
    /// The place in `kinds` of the one that is being built.
    chosen: usize,
    pub(in crate::pages) selection: Selection,
}

impl Draft {
    /// `wanted` is an ecosystem, or empty for the first that has packages.
    pub(in crate::pages) async fn of(visit: &Visit, wanted: &str) -> Outcome<Self> {
        visit.app.builder.require_on()?;
        let own_visit = visit.clone();
        let wanted = wanted.to_owned();
        let read = move |_: &_| Self::read(&own_visit, &wanted);
        visit.app.blocking(read).await
    }

    fn read(visit: &Visit, wanted: &str) -> Outcome<Self> {
        let loaded = visit.loaded()?;
        let set = &loaded.release.packages;
        let kinds = kinds_of_image(set);

        let is_wanted = |kind: &Kind| wanted.is_empty() || kind.ecosystem.as_str() == wanted;
        let (chosen, kind) = kinds
            .iter()
            .enumerate()
            .filter(|(_, kind)| is_wanted(kind))
            .min_by_key(|(_, kind)| set.of(kind.ecosystem.as_str()).is_empty())
            .ok_or_else(|| not_found("kind of image"))?;

        let selection = Selection::submitted(&visit.query, &kind.ecosystem, &kind.form);
        Ok(Self {
            selection: selection.blame_request()?,
            loaded,
            kinds,
            chosen,
        })
    }

    pub(super) fn form(&self) -> &ImageForm {
        &self.kinds[self.chosen].form
    }

    pub(super) fn recipe(&self) -> Outcome<Recipe> {
        self.selection.recipe(self.form()).blame_request()
    }

    /// The recipe for a download, whose name counts as it does on the command line.
    pub(super) fn recipe_for(&self, file_name: &str) -> Result<Recipe> {
        let recipe = self.selection.recipe(self.form())?;
        let mut completed = recipe_for_file(&recipe, file_name)?;
        check_image_name(&completed, file_name).map_err(|error| error.at(file_name))?;

        // The form's own name, such as `dos.img`, does not suit what `games.iso` asks for.
        if completed != recipe {
            completed.name = Some(file_name.parse()?);
        }
        Ok(completed)
    }

    pub(in crate::pages) async fn build(&self, visit: &Visit) -> Outcome<Arc<BuiltImage>> {
        let release = visit.release.clone();
        visit.app.build_image(release, self.recipe()?).await
    }

    /// The package that one of the selection's specs means. Where there is none, the build says why.
    pub(in crate::pages) fn package(&self, spec: &str) -> Option<&Package> {
        let mut spec: Spec = spec.parse().ok()?;
        spec.ecosystem
            .get_or_insert(self.selection.ecosystem.clone());
        best_match(&self.loaded.release.packages, &spec).ok()
    }

    /// The parameters of an image, pinned so that a publish in between cannot change it.
    pub(in crate::pages) fn pinned_query(&self) -> Query {
        let id = self.loaded.release.blob.sha256;
        self.selection.query().with("snapshot", id)
    }

    /// The address of the image, its recipe or its lock.
    pub(in crate::pages) fn file_url(&self, visit: &Visit, file: &str) -> String {
        let path = format!("{}/{file}", self.selection.builder_path());
        visit.url(&path) + &self.pinned_query().suffix()
    }
}

fn kinds_of_image(set: &PackageSet) -> Vec<Kind> {
    let mut kinds = Vec::new();
    for ecosystem in ecosystems() {
        if let Some(form) = image_form(&ecosystem, set) {
            kinds.push(Kind { ecosystem, form });
        }
    }
    kinds
}
