//! The addresses of the pages about a package, and which build such an address means.

use maud::{Markup, html};
use oldstock_formats::PackageSet;
use oldstock_schemas::{Ecosystem, Package, PackageName, RelPath, Result, Spec};

use super::visit::Visit;
use crate::http::query::{Query, encode};
use crate::http::refusal::{Blame, Outcome, not_found};

/// The parameter that names a build by the start of its hash.
pub(super) const BUILD: &str = "build";

pub(super) fn package_path(ecosystem: &Ecosystem, name: &PackageName) -> String {
    format!("packages/{ecosystem}/{}", encode(name.as_str()))
}

pub(super) fn package_link(visit: &Visit, package: &Package) -> Markup {
    let path = package_path(&package.ecosystem, &package.name);
    html! { a href=(visit.link(&path)) { (package.name) } }
}

/// One build of a package, which is the offered one unless the address says otherwise.
#[derive(Clone, Copy)]
pub(super) struct Build<'a> {
    pub(super) package: &'a Package,
    /// The build that its name alone means.
    pub(super) offered: &'a Package,
}

impl<'a> Build<'a> {
    /// The one that a visit asks for. `name` may end in `@VERSION`.
    pub(super) fn asked_for(
        visit: &Visit,
        set: &'a PackageSet,
        ecosystem: &str,
        name: &str,
    ) -> Outcome<Self> {
        let spec = format!("{ecosystem}/{name}").parse().blame_request()?;
        let mut package = best_match(set, &spec).blame_request()?;
        let builds = set.named(package.ecosystem.as_str(), package.name.as_str());

        if let Some(hash) = visit.query.all(BUILD).next() {
            let chosen = builds.iter().find(|build| build.sha256.short() == hash);
            package = chosen.ok_or_else(|| not_found("build of this package"))?;
        }
        Ok(Self {
            package,
            offered: &builds[0],
        })
    }

    pub(super) fn offered(package: &'a Package) -> Self {
        Self {
            package,
            offered: package,
        }
    }

    pub(super) fn is_offered(self) -> bool {
        self.package.sha256 == self.offered.sha256
    }

    /// What an address needs for this build.
    pub(super) fn query(self) -> Query {
        let mut query = Query::default();
        if !self.is_offered() {
            query.push(BUILD, self.package.sha256.short());
        }
        query
    }

    /// How a command line or a recipe names it within its ecosystem.
    pub(super) fn spec(self) -> String {
        let Package { name, version, .. } = self.package;
        if *version == self.offered.version || version.as_str().is_empty() {
            name.to_string()
        } else {
            format!("{name}@{version}")
        }
    }

    /// Its path below one of `packages`, `files`, `raw` and `run`.
    pub(super) fn path(self, top: &str) -> String {
        let name = encode(self.package.name.as_str());
        format!("{top}/{}/{name}", self.package.ecosystem)
    }

    pub(super) fn link(self, visit: &Visit, top: &str) -> String {
        visit.link_with(&self.path(top), &self.query())
    }

    /// The path of one of its files below `files` or `raw`.
    pub(super) fn file_path(self, top: &str, file: &str) -> String {
        let file = file.trim_start_matches('/');
        let encoded = match file.parse::<RelPath>() {
            Ok(path) => path.parts().map(encode).collect::<Vec<_>>().join("/"),
            // A browser would tidy away parts such as `..`, which a name on a Z88 card may have.
            Err(_) => encode(file),
        };
        format!("{}/{encoded}", self.path(top))
    }

    pub(super) fn file_link(self, visit: &Visit, top: &str, file: &str) -> String {
        visit.link_with(&self.file_path(top, file), &self.query())
    }
}

/// A package's own name goes before one that another provides.
pub(super) fn best_match<'a>(set: &'a PackageSet, spec: &Spec) -> Result<&'a Package> {
    if let Some(ecosystem) = &spec.ecosystem
        && spec.version.is_none()
        && let Some(own) = set.named(ecosystem.as_str(), spec.name.as_str()).first()
    {
        return Ok(own);
    }
    Ok(set.select(spec)?[0])
}
