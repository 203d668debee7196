//! What every request shares.

pub(crate) mod builder;
pub(crate) mod contents;
pub(crate) mod metrics;
pub(crate) mod news;
pub(crate) mod player;
pub(crate) mod snapshots;

use std::sync::Arc;

use oldstock_schemas::{Error, Recipe, ReleaseRef};
use tokio::sync::Semaphore;

use self::builder::{Builder, Order};
use self::contents::Contents;
use self::metrics::Metrics;
use self::news::NewsCache;
use self::player::Player;
use crate::backend::Backend;
use crate::backend::caches::BuiltImage;
use crate::http::refusal::Outcome;
use crate::options::ServeOptions;

/// How many visitors may have a package or an image unpacked at once.
const UNPACKING_AT_ONCE: usize = 2;

pub(crate) struct App {
    pub(crate) backend: Backend,
    pub(crate) options: ServeOptions,
    pub(crate) metrics: Metrics,
    pub(crate) builder: Builder,
    pub(crate) player: Option<Player>,
    pub(crate) contents: Contents,
    pub(crate) news: NewsCache,
    unpacking_turns: Arc<Semaphore>,
    /// The path of the base URL, with no final slash.
    pub(crate) prefix: String,
}

impl App {
    pub(crate) fn new(backend: Backend, player: Option<Player>, options: ServeOptions) -> Self {
        let base_path = options.base_url.as_ref().map_or("", |url| url.path());
        Self {
            backend,
            metrics: Metrics::new(),
            builder: Builder::new(&options),
            player,
            contents: Contents::new(),
            news: NewsCache::new(),
            unpacking_turns: Arc::new(Semaphore::new(UNPACKING_AT_ONCE)),
            prefix: base_path.trim_end_matches('/').to_owned(),
            options,
        }
    }

    /// Runs work that may wait for a disk or a network.
    pub(crate) async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&App) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let app = self.clone();

        // In a box, so that tokio's tasks are compiled once for each kind of result, and not for each caller.
        let task: Box<dyn FnOnce() -> Outcome<T> + Send> = Box::new(move || work(&app));
        tokio::task::spawn_blocking(task)
            .await
            .map_err(Error::internal)?
    }

    /// Like [`Self::blocking`], for work that unpacks something. It holds no thread while it waits.
    pub(crate) async fn unpacking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&App) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let turns = self.unpacking_turns.clone();
        let turn = turns.acquire_owned().await.map_err(Error::internal)?;
        self.blocking(move |app| {
            let _turn = turn;
            work(app)
        })
        .await
    }

    /// Builds an image for a visitor, unless it has been built before.
    pub(crate) async fn build_image(
        self: &Arc<Self>,
        release: ReleaseRef,
        recipe: Recipe,
    ) -> Outcome<Arc<BuiltImage>> {
        self.builder.require_on()?;
        let order = self
            .blocking(move |app| Ok(Order::new(&app.backend, &release, recipe)?))
            .await?;
        if let Some(image) = order.cached() {
            return Ok(image);
        }

        // The turn goes with the work, which carries on even if the visitor leaves.
        let turn = self.builder.wait_for_turn().await?;
        self.blocking(move |app| {
            let _turn = turn;
            // Another visitor may have asked for the same while this one waited.
            if let Some(image) = order.cached() {
                return Ok(image);
            }

            let image = app.builder.build(&app.backend, &order)?;
            app.metrics.builds.inc();
            Ok(image)
        })
        .await
    }
}
