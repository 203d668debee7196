//! All that a page needs to know of its request.

use std::fmt::Display;
use std::sync::Arc;

use hyper::header::HOST;
use hyper::http::request::Parts;
use oldstock_formats::has_dos_program;
use oldstock_schemas::{Ecosystem, Package, PartialMirror, ReleaseRef};

use crate::app::App;
use crate::backend::caches::Loaded;
use crate::backend::searchable::Searchable;
use crate::http::query::Query;
use crate::http::refusal::Outcome;

/// With an ecosystem after it, the parameter that holds the selection for that kind of image.
pub(super) const SELECTION_PREFIX: &str = "for-";

#[derive(Clone)]
pub(super) struct Visit {
    pub(super) app: Arc<App>,
    pub(super) query: Query,
    /// The release that the query names.
    pub(super) release: ReleaseRef,
    /// The server's address as the visitor knows it, with no final slash.
    pub(super) address: String,
    /// What this mirror is limited to, if it is.
    pub(super) partial: Option<PartialMirror>,
}

/// The address ends up in commands to copy, so only what a host name can hold is taken from the request.
fn host_of(head: &Parts) -> &str {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-:[]".contains(&byte);
    match head.headers.get(HOST).map(|host| host.to_str()) {
        Some(Ok(host)) if host.bytes().all(is_allowed) => host,
        _ => "localhost",
    }
}

impl Visit {
    /// A visit to `stable` with no query, which is all that the page of an error needs.
    pub(super) fn plain(app: &Arc<App>, head: &Parts) -> Self {
        let address = match &app.options.base_url {
            Some(url) => url.as_str().trim_end_matches('/').to_owned(),
            None => format!("http://{}", host_of(head)),
        };
        Self {
            app: app.clone(),
            query: Query::default(),
            release: ReleaseRef::default(),
            address,
            partial: None,
        }
    }

    pub(super) fn with_query(&self, query: Query) -> Outcome<Self> {
        Ok(Self {
            release: query.release()?,
            query,
            ..self.clone()
        })
    }

    /// A visit to one release, where `key` is `channel` or `snapshot`.
    pub(super) fn scoped(&self, key: &str, name: impl Display) -> Outcome<Self> {
        self.with_query(self.selections().with(key, name))
    }

    pub(super) fn loaded(&self) -> Outcome<Arc<Loaded>> {
        Ok(self.app.backend.release(&self.release)?)
    }

    pub(super) fn searchable(&self) -> Outcome<Searchable> {
        Ok(self.app.backend.searchable(&self.release)?)
    }

    /// Whether this mirror leaves out an ecosystem's files.
    pub(super) fn leaves_out(&self, ecosystem: &Ecosystem) -> bool {
        self.partial
            .as_ref()
            .is_some_and(|partial| !partial.ecosystems.contains(ecosystem))
    }

    /// A path of this server.
    pub(super) fn url(&self, path: &str) -> String {
        format!("{}/{path}", self.app.prefix)
    }

    /// What the visitor has chosen for images so far. Links carry it on, so no cookie has to.
    fn selections(&self) -> Query {
        self.query.only(|key| key.starts_with(SELECTION_PREFIX))
    }

    /// What links and forms carry on: the release and the selections.
    pub(super) fn carried(&self) -> Query {
        self.query.scope().and(&self.selections())
    }

    /// A page that is about no one release.
    pub(super) fn site_link(&self, path: &str) -> String {
        self.url(path) + &self.selections().suffix()
    }

    /// A page about the same release.
    pub(super) fn link(&self, path: &str) -> String {
        self.link_with(path, &Query::default())
    }

    /// The same, with parameters of its own.
    pub(super) fn link_with(&self, path: &str, own: &Query) -> String {
        self.url(path) + &own.and(&self.carried()).suffix()
    }

    pub(super) fn site_name(&self) -> &str {
        match self.app.options.title.as_deref() {
            Some(title) if !title.trim().is_empty() => title,
            _ => "Oldstock",
        }
    }

    /// The line that has FDNPKG use this release. DOS clients have no TLS.
    pub(super) fn fdnpkg_line(&self) -> String {
        let address = self.address.replacen("https://", "http://", 1);
        format!("repo {address}/{}/dos", self.release_path())
    }

    /// Whether a package can be run in the browser.
    pub(super) fn can_run(&self, package: &Package) -> bool {
        self.app.player.is_some()
            && !self.leaves_out(&package.ecosystem)
            && has_dos_program(package)
    }

    /// The release's own page, which is also the folder of its files.
    pub(super) fn release_url(&self) -> String {
        self.url(&self.release_path())
    }

    pub(super) fn release_path(&self) -> String {
        match &self.release {
            ReleaseRef::Channel(name) => format!("channels/{name}"),
            ReleaseRef::Snapshot(name) => format!("snapshots/{name}"),
        }
    }

    /// What a command line needs for this release, beyond `--from`.
    pub(super) fn release_flag(&self) -> String {
        match &self.release {
            release if *release == ReleaseRef::default() => String::new(),
            ReleaseRef::Channel(name) => format!(" --channel {name}"),
            ReleaseRef::Snapshot(name) => format!(" --snapshot {name}"),
        }
    }
}
