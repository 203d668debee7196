//! Building images for visitors, within bounds on size, number at once and cache space.

use std::sync::Arc;
use std::time::Duration;

use hyper::StatusCode;
use hyper::header::{CONTENT_DISPOSITION, HeaderMap, HeaderValue};
use oldstock_client::{ImageBuilder, RecipeFiles};
use oldstock_schemas::{
    Error, ErrorKind, ImageLock, Recipe, ReleaseRef, Result, Sha256, Warning, canonical_json,
};
use quick_cache::sync::Cache;
use tokio::sync::Semaphore;

use crate::http::reply::{BINARY, Outcome, Refusal, Reply};
use crate::http::resource::{Lifetime, Payload, Resource};
use crate::listen::ServeOptions;
use crate::origin::bounded_cache;
use crate::routes::router::App;

/// How long a build waits for its turn. It holds no thread meanwhile, so downloads never queue behind it.
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Built {
    resource: Resource,
    pub(crate) lock: ImageLock,
    pub(crate) warnings: Vec<Warning>,
}

impl Built {
    pub(crate) fn send(&self, request: &HeaderMap) -> Reply {
        let mut reply = self
            .resource
            .clone()
            .send(request, BINARY, Lifetime::Revalidate);
        // An image's name has nothing in it that needs quoting.
        let disposition = self.lock.recipe.name.as_ref().and_then(|name| {
            HeaderValue::try_from(format!("attachment; filename=\"{name}\"")).ok()
        });
        reply
            .headers_mut()
            .extend(disposition.map(|value| (CONTENT_DISPOSITION, value)));
        reply
    }
}

#[derive(Clone)]
struct Weight;

impl quick_cache::Weighter<Sha256, Arc<Built>> for Weight {
    /// Each also holds an open file, so none counts as small.
    fn weight(&self, _: &Sha256, built: &Arc<Built>) -> u64 {
        built.resource.size.max(1 << 20)
    }
}

pub(crate) struct Builds {
    turns: Arc<Semaphore>,
    /// `None` when the builder is off.
    cache: Option<Cache<Sha256, Arc<Built>, Weight>>,
}

impl Builds {
    pub(crate) fn new(options: &ServeOptions) -> Self {
        let cache = bounded_cache(options.build_cache_bytes, Weight)
            .ok()
            .filter(|_| options.builds > 0);
        Self {
            turns: Arc::new(Semaphore::new(options.builds.min(1024))),
            cache,
        }
    }

    pub(crate) fn is_on(&self) -> bool {
        self.cache.is_some()
    }

    pub(crate) fn require_on(&self) -> Outcome<()> {
        let off = || {
            Refusal::new(
                StatusCode::FORBIDDEN,
                "this server does not build images",
                "build it on your own machine with `oldstock image`",
            )
        };
        if self.is_on() { Ok(()) } else { Err(off()) }
    }
}

fn run(app: &App, release: &crate::origin::Loaded, recipe: &Recipe) -> Result<Built> {
    let builder = ImageBuilder::new(&app.origin.blobs, RecipeFiles::Refused)
        .at_most(app.options.largest_build);
    let built = builder
        .build(recipe, &release.release.packages)
        .map_err(|error| {
            // A blob's fault names the server's own paths.
            if error.summary().contains("blobs/sha256") {
                error.of_kind(ErrorKind::Io)
            } else {
                error
            }
        })?;
    let (mut file, mut lock) = (tempfile::tempfile()?, built.lock()?);
    file.set_len(built.image.size())?;
    built.image.write_sparse(&mut file)?;
    lock.snapshot = Some(release.release.blob.sha256);
    app.metrics.builds.inc();
    Ok(Built {
        resource: Resource::new(lock.output, Payload::File(Arc::new(file))),
        lock,
        warnings: built.image.warnings,
    })
}

pub(crate) async fn build(
    app: &Arc<App>,
    release: ReleaseRef,
    recipe: Recipe,
) -> Outcome<Arc<Built>> {
    app.builds.require_on()?;
    let release = app
        .blocking(move |app| app.origin.release(&release))
        .await?;
    let key = Sha256::of(
        format!(
            "{}{}",
            release.release.blob.sha256,
            canonical_json(&recipe)?
        )
        .as_bytes(),
    );
    let cached = move |app: &App| app.builds.cache.as_ref()?.get(&key);
    if let Some(built) = cached(app) {
        return Ok(built);
    }
    let busy = |_| {
        Refusal::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "other images are being built",
            "try again in a few seconds",
        )
    };
    let turn = tokio::time::timeout(PATIENCE, app.builds.turns.clone().acquire_owned())
        .await
        .map_err(busy)?;
    // The turn goes with the work, which carries on even if the visitor leaves.
    app.blocking(move |app| {
        let _turn = turn;
        let built = cached(app).map_or_else(|| run(app, &release, &recipe).map(Arc::new), Ok)?;
        app.builds
            .cache
            .iter()
            .for_each(|cache| cache.insert(key, built.clone()));
        Ok::<_, Error>(built)
    })
    .await
}
