//! `/metrics` and `/readyz`.

use std::time::Duration;

use hyper::StatusCode;
use jiff::Timestamp;
use oldstock_schemas::{Error, Result};
use prometheus_client::encoding::text::{encode_eof, encode_registry};
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use crate::app::App;
use crate::app::metrics::Metrics;
use crate::http::refusal::Outcome;
use crate::http::reply::{reply, text};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// How current the content is.
struct Health {
    snapshots: usize,
    /// When the signatures run out, if there are any.
    expires: Option<Timestamp>,
    /// For a mirror or replica.
    time_since_sync: Option<Duration>,
}

impl Health {
    fn of(app: &App) -> Result<Self> {
        let state = app.backend.current();
        Ok(Self {
            snapshots: state.published.snapshots.len(),
            expires: state.signatures.map(|signatures| signatures.expires),
            time_since_sync: app.backend.time_since_sync()?,
        })
    }

    fn gauges(&self) -> Registry {
        let mut registry = Registry::with_prefix(Metrics::PREFIX);
        registry.register(
            "published_snapshots",
            "Published snapshots",
            ConstGauge::new(self.snapshots as u64),
        );

        if let Some(expires) = self.expires {
            let left = expires.duration_since(Timestamp::now()).as_secs();
            let help = "Time until the signatures expire, negative once they have";
            registry.register("signatures_expire_in_seconds", help, ConstGauge::new(left));
        }
        if let Some(age) = self.time_since_sync {
            let help = "Time since this mirror or replica last had all that its source had";
            registry.register(
                "last_sync_age_seconds",
                help,
                ConstGauge::new(age.as_secs()),
            );
        }
        registry
    }
}

pub(super) fn metrics(app: &App) -> Outcome {
    let mut body = String::new();
    for registry in [&app.metrics.registry, &Health::of(app)?.gauges()] {
        encode_registry(&mut body, registry).map_err(Error::internal)?;
    }
    encode_eof(&mut body).map_err(Error::internal)?;
    Ok(reply(StatusCode::OK, OPEN_METRICS, body))
}

/// Fails when clients would refuse the signatures, or would get a release that is long out of date.
pub(super) fn readiness(app: &App) -> Outcome {
    let health = Health::of(app)?;

    let mut faults = String::new();
    if let Some(expires) = health.expires
        && expires <= Timestamp::now()
    {
        faults += &format!("the signatures expired at {expires}\n");
    }
    if let Some(age) = health.time_since_sync
        && age > app.options.oldest_sync
    {
        faults += &format!("the last good sync was {} seconds ago\n", age.as_secs());
    }

    if faults.is_empty() {
        return Ok(text(StatusCode::OK, "ready\n"));
    }
    Ok(text(StatusCode::SERVICE_UNAVAILABLE, faults))
}
