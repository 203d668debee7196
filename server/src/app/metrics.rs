//! What the server counts, for `/metrics`.

use hyper::StatusCode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

const STATUS_CLASSES: [&str; 5] = ["1xx", "2xx", "3xx", "4xx", "5xx"];

pub(crate) struct Metrics {
    pub(crate) registry: Registry,
    /// One for each class of status, looked up once so that a request costs no hashing.
    requests: [Counter; STATUS_CLASSES.len()],
    bytes: Counter,
    pub(crate) connections: Gauge,
    pub(crate) builds: Counter,
    pub(crate) uploads: Counter,
}

fn counter(registry: &mut Registry, name: &str, help: &str) -> Counter {
    let counter = Counter::default();
    registry.register(name, help, counter.clone());
    counter
}

impl Metrics {
    pub(crate) const PREFIX: &'static str = "oldstock";

    pub(super) fn new() -> Self {
        let mut registry = Registry::with_prefix(Self::PREFIX);

        let by_status = Family::<[(&str, &str); 1], Counter>::default();
        let requests =
            STATUS_CLASSES.map(|class| by_status.get_or_create_owned(&[("status", class)]));
        registry.register("http_requests", "Requests answered", by_status);

        let connections = Gauge::default();
        registry.register("connections", "Open connections", connections.clone());

        Self {
            requests,
            connections,
            bytes: counter(
                &mut registry,
                "http_response_bytes",
                "Bytes in the bodies of answers, counted when they start",
            ),
            builds: counter(&mut registry, "image_builds", "Images built"),
            uploads: counter(&mut registry, "uploads", "Uploads received whole"),
            registry,
        }
    }

    pub(crate) fn count(&self, status: StatusCode, bytes: u64) {
        let class = usize::from(status.as_u16() / 100 - 1);
        self.requests[class.min(STATUS_CLASSES.len() - 1)].inc();
        self.bytes.inc_by(bytes);
    }
}
