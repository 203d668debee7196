//! Building images for visitors, within bounds on size, number at once and cache space.

use std::sync::Arc;
use std::time::Duration;

use hyper::StatusCode;
use hyper::header::{CONTENT_DISPOSITION, HeaderMap, HeaderValue};
use oldstock_client::{ImageBuilder, RecipeFiles};
use oldstock_formats::{Release, check_image_name, image_form, recipe_for_file};
use oldstock_schemas::{
    CacheLifetime, Error, FileHeaders, Recipe, ReleaseRef, Result, Sha256, canonical_json,
};
use oldstock_storage::BlobFault;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::backend::Backend;
use crate::backend::caches::{BuiltImage, Loaded};
use crate::backend::state::State;
use crate::http::refusal::{Blame, Outcome, Refusal};
use crate::http::reply::Reply;
use crate::http::resource::{Payload, Resource};
use crate::options::ServeOptions;

/// How long a build waits for its turn. It holds no thread meanwhile, so downloads never queue behind it.
const PATIENCE: Duration = Duration::from_secs(10);
const MOST_AT_ONCE: usize = 1024;

/// A recipe, and the release to build it from.
pub(super) struct Order {
    state: Arc<State>,
    loaded: Arc<Loaded>,
    recipe: Recipe,
    key: Sha256,
}

impl Order {
    pub(super) fn new(backend: &Backend, release: &ReleaseRef, recipe: Recipe) -> Result<Self> {
        let state = backend.current();
        let id = state.published.find(release)?;
        Ok(Self {
            loaded: backend.load(&state, id)?,
            key: Sha256::of(format!("{id}{}", canonical_json(&recipe)?).as_bytes()),
            state,
            recipe,
        })
    }

    pub(super) fn cached(&self) -> Option<Arc<BuiltImage>> {
        self.state.caches.images.get(&self.key)
    }
}

pub(crate) struct Builder {
    /// `None` when the builder is off.
    turns: Option<Arc<Semaphore>>,
    largest: u64,
}

fn builder_is_off() -> Refusal {
    Refusal::new(
        StatusCode::FORBIDDEN,
        "this server does not build images",
        "build it on your own machine with `oldstock image`",
    )
}

impl Builder {
    pub(super) fn new(options: &ServeOptions) -> Self {
        let turns = match options.builds {
            0 => None,
            builds => Some(Arc::new(Semaphore::new(builds.min(MOST_AT_ONCE)))),
        };
        Self {
            turns,
            largest: options.largest_build,
        }
    }

    pub(crate) fn is_on(&self) -> bool {
        self.turns.is_some()
    }

    pub(crate) fn require_on(&self) -> Outcome<()> {
        if self.is_on() {
            Ok(())
        } else {
            Err(builder_is_off())
        }
    }

    pub(super) async fn wait_for_turn(&self) -> Outcome<OwnedSemaphorePermit> {
        let turns = self.turns.clone().ok_or_else(builder_is_off)?;
        match tokio::time::timeout(PATIENCE, turns.acquire_owned()).await {
            Ok(turn) => Ok(turn.map_err(Error::internal)?),
            Err(_) => Err(Refusal::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "other images are being built",
                "try again in a few seconds",
            )),
        }
    }

    /// Builds an image into a temporary file, and caches it.
    pub(super) fn build(&self, backend: &Backend, order: &Order) -> Outcome<Arc<BuiltImage>> {
        require_fitting_name(&order.recipe).blame_request()?;

        let release = &order.loaded.release;
        let built = ImageBuilder::new(&backend.blobs, RecipeFiles::Refused)
            .at_most(self.largest)
            .build(&order.recipe, &release.packages)
            .map_err(|error| match error.find_source::<BlobFault>() {
                Some(_) => backend.explain_missing(error),
                None => error,
            })
            .blame_request()?;

        let mut lock = built.lock()?;
        lock.snapshot = Some(release.blob.sha256);
        let file = to_temporary_file(&built.image)?;

        let mut warnings = built.image.warnings;
        warnings.extend(withdrawn_from(&order.recipe, release)?);

        let image = Arc::new(BuiltImage {
            resource: Resource::new(lock.output, Payload::File(Arc::new(file), None))?,
            lock,
            warnings,
            notes: built.image.notes,
        });
        order.state.caches.images.insert(order.key, image.clone());
        Ok(image)
    }
}

/// A download is saved under the recipe's name, which must not pass it off as something else.
fn require_fitting_name(recipe: &Recipe) -> Result<()> {
    let Some(name) = &recipe.name else {
        return Ok(());
    };
    let completed = recipe_for_file(recipe, name.as_str())?;
    check_image_name(&completed, name.as_str()).map_err(|error| error.at(name))
}

/// A warning for each withdrawn package that an image may lack without its recipe having failed.
fn withdrawn_from(recipe: &Recipe, release: &Release) -> Result<Vec<Error>> {
    let (ecosystem, _) = recipe.table()?;

    // A recipe that lists its packages has got them all. Only one that takes a whole ecosystem can lose some.
    let form = image_form(ecosystem, &release.packages);
    if form.is_some_and(|form| form.starts_empty()) {
        return Ok(Vec::new());
    }

    let mut warnings = Vec::new();
    for notice in release.withdrawn.iter() {
        if notice.ecosystem == *ecosystem {
            warnings.push(notice.error().at("not in this image"));
        }
    }
    Ok(warnings)
}

fn to_temporary_file(image: &oldstock_formats::Image) -> Result<std::fs::File> {
    let mut file = tempfile::tempfile()?;
    file.set_len(image.size())?;
    image.write_sparse(&mut file)?;
    Ok(file)
}

/// Sends a built image as a download.
pub(crate) fn send_image(image: &BuiltImage, request: &HeaderMap) -> Outcome {
    let mut reply: Reply =
        image
            .resource
            .clone()
            .send(request, FileHeaders::BINARY, CacheLifetime::Revalidate);
    if let Some(name) = &image.lock.recipe.name {
        // An image's name has nothing in it that needs quoting.
        let value = HeaderValue::try_from(format!("attachment; filename=\"{name}\""))
            .map_err(Error::internal)?;
        reply.headers_mut().insert(CONTENT_DISPOSITION, value);
    }
    Ok(reply)
}
