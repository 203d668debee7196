//! What `/metrics` reports.

use hyper::StatusCode;
use oldstock_schemas::Error;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use crate::http::reply::{Outcome, reply};
use crate::origin::Current;

pub(crate) struct Metrics {
    registry: Registry,
    /// From 1xx to 5xx, looked up once so that a request costs no hashing.
    requests: [Counter; 5],
    bytes: Counter,
    snapshots: Gauge,
    pub(crate) connections: Gauge,
    pub(crate) builds: Counter,
    pub(crate) uploads: Counter,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let mut registry = Registry::with_prefix("oldstock");
        let family = Family::<[(&str, &str); 1], Counter>::default();
        let requests = ["1xx", "2xx", "3xx", "4xx", "5xx"]
            .map(|class| family.get_or_create_owned(&[("status", class)]));
        registry.register("http_requests", "Requests answered", family);
        let mut counter = |name: &str, help: &str| {
            let counter = Counter::default();
            registry.register(name, help, counter.clone());
            counter
        };
        let bytes = counter(
            "http_response_bytes",
            "Bytes in the bodies of answers, counted when they start",
        );
        let (builds, uploads) = (
            counter("image_builds", "Images built"),
            counter("uploads", "Uploads received whole"),
        );
        let (connections, snapshots) = (Gauge::default(), Gauge::default());
        registry.register("connections", "Open connections", connections.clone());
        registry.register(
            "published_snapshots",
            "Published snapshots",
            snapshots.clone(),
        );
        Self {
            registry,
            requests,
            bytes,
            snapshots,
            connections,
            builds,
            uploads,
        }
    }

    pub(crate) fn count(&self, status: StatusCode, bytes: u64) {
        self.requests[usize::from(status.as_u16() / 100 - 1).min(4)].inc();
        self.bytes.inc_by(bytes);
    }

    pub(crate) fn report(&self, current: &Current) -> Outcome {
        self.snapshots.set(current.published.snapshots.len() as i64);
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).map_err(Error::new)?;
        Ok(reply(
            StatusCode::OK,
            "application/openmetrics-text; version=1.0.0; charset=utf-8",
            text,
        ))
    }
}
