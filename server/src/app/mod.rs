//! What every request shares.

pub(crate) mod builder;
pub(crate) mod metrics;
pub(crate) mod snapshots;

use std::sync::Arc;

use oldstock_schemas::{Error, Recipe, ReleaseRef};

use self::builder::{Builder, Order};
use self::metrics::Metrics;
use crate::backend::Backend;
use crate::backend::caches::BuiltImage;
use crate::http::refusal::Outcome;
use crate::options::ServeOptions;

pub(crate) struct App {
    pub(crate) backend: Backend,
    pub(crate) options: ServeOptions,
    pub(crate) metrics: Metrics,
    pub(crate) builder: Builder,
    /// The path of the base URL, with no final slash.
    pub(crate) prefix: String,
}

impl App {
    pub(crate) fn new(backend: Backend, options: ServeOptions) -> Self {
        let base_path = options.base_url.as_ref().map_or("", |url| url.path());
        Self {
            backend,
            metrics: Metrics::new(),
            builder: Builder::new(&options),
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
        tokio::task::spawn_blocking(move || work(&app))
            .await
            .map_err(Error::internal)?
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
