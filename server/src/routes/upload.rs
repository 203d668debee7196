//! The requests that write: uploading and publishing.

use std::sync::Arc;

use headers::authorization::Bearer;
use headers::{Authorization, HeaderMapExt};
use hyper::StatusCode;
use hyper::body::Incoming;
use hyper::http::request::Parts;
use oldstock_indexer::{
    Actor, AddOptions, AddReport, Input, OnConflict, Publication, PublishOptions, Repository,
};
use oldstock_schemas::{Error, ErrorKind, Label, Package, RelPath, SnapshotRef, TokenScope};
use oldstock_storage::{Staging, create_folders};
use serde_json::{Value, json};

use crate::app::App;
use crate::backend::log::Log;
use crate::http::body::save;
use crate::http::query::Query;
use crate::http::refusal::{Blame, Outcome, Refusal, error_json};
use crate::http::reply::json;

/// Carries the token when `Authorization` is taken by a proxy's basic authentication.
const TOKEN_HEADER: &str = "x-oldstock-token";
const LONGEST_FILE_NAME: usize = 200;

fn unauthorized(cause: &str) -> Refusal {
    Refusal::new(
        StatusCode::UNAUTHORIZED,
        cause,
        "the operator makes one with `oldstock token create`",
    )
}

fn secret_of(head: &Parts) -> Outcome<String> {
    if let Some(bearer) = head.headers.typed_get::<Authorization<Bearer>>() {
        return Ok(bearer.token().trim().to_owned());
    }
    match head.headers.get(TOKEN_HEADER).map(|value| value.to_str()) {
        Some(Ok(secret)) => Ok(secret.trim().to_owned()),
        _ => Err(unauthorized("writing needs a bearer token")),
    }
}

/// The repository, acting for the request's token, if that has every one of `scopes`.
async fn authorize(app: &Arc<App>, head: &Parts, scopes: Vec<TokenScope>) -> Outcome<Repository> {
    let secret = secret_of(head)?;
    app.blocking(move |app| {
        let Some(root) = app.backend.root() else {
            let cause = "this server is a replica, and cannot be written to";
            return Err(Refusal::new(
                StatusCode::FORBIDDEN,
                cause,
                "write to the origin",
            ));
        };
        let Some((name, token)) = Repository::find_token(root, &secret)? else {
            return Err(unauthorized("the token is not known, or has been revoked"));
        };
        if let Some(scope) = scopes.iter().find(|scope| !token.scopes.contains(scope)) {
            let cause = format!("the token lacks the scope {scope}");
            return Err(Refusal::new(
                StatusCode::FORBIDDEN,
                cause,
                "use one that has it",
            ));
        }

        // A repository that has gone is the server's fault, and no 404.
        let repository =
            Repository::open(root, Arc::new(Log)).map_err(|error| error.of_kind(ErrorKind::Io))?;
        Ok(repository.acting_as(Actor::Token(name)))
    })
    .await
}

/// The parameters of an upload.
struct Upload {
    name: RelPath,
    options: AddOptions,
    publish: Option<PublishOptions>,
}

impl Upload {
    fn parse(query: &Query) -> Outcome<Self> {
        let name: RelPath = match query.get("name")? {
            Some(name) => name,
            None => "upload".parse()?,
        };
        if name.parts().count() != 1 || name.as_str().len() > LONGEST_FILE_NAME {
            return Err(Error::new("it must be one file name").at("name")).blame_request();
        }

        let mut options = AddOptions::default();
        options.variant = query.get("variant")?;
        if query.flag("replace")? {
            options.on_conflict = OnConflict::Replace;
        }

        let mut publish = PublishOptions::to(Label::stable());
        publish.force = query.flag("force")?;
        Ok(Self {
            name,
            options,
            publish: query.flag("publish")?.then_some(publish),
        })
    }
}

pub(super) async fn add(app: &Arc<App>, head: &Parts, query: Query, body: Incoming) -> Outcome {
    let mut scopes = vec![TokenScope::Upload];
    if query.text("publish") == "true" {
        scopes.push(TokenScope::Publish);
    }
    let temporary = authorize(app, head, scopes.clone())
        .await?
        .temporary_folder();
    let upload = Upload::parse(&query)?;

    let staging = Staging::new(&temporary)?;
    let folder = staging.fresh_path();
    create_folders(&folder, 0o755)?;
    let path = upload.name.under(&folder);
    let options = &app.options;
    let length = save(body, &path, options.largest_upload, options.idle_timeout).await?;
    if length == 0 {
        return Err(Refusal::new(
            StatusCode::BAD_REQUEST,
            "the body is empty",
            "send the package's bytes",
        ));
    }
    app.metrics.uploads.inc();

    // The body may have taken hours, and the token may have been revoked meanwhile.
    let repository = authorize(app, head, scopes).await?;
    app.blocking(move |_| {
        let input = Input::new(path).shown_as(upload.name.as_str());
        let report = repository.add(&[input], &upload.options)?;
        drop(staging);
        answer_upload(&repository, &report, upload.publish.as_ref())
    })
    .await
}

/// Publishes if that was asked for, and says what became of the upload.
fn answer_upload(
    repository: &Repository,
    report: &AddReport,
    publish: Option<&PublishOptions>,
) -> Outcome {
    let mut status = if report.errors.is_empty() {
        StatusCode::OK
    } else {
        StatusCode::UNPROCESSABLE_ENTITY
    };
    let mut warnings = [&report.warnings[..], &report.surprises].concat();
    warnings.extend(
        report
            .withdrawn
            .iter()
            .map(|notice| notice.error().at("left out")),
    );
    let mut answer = json!({
        "added": report.added.iter().map(Package::without_files).collect::<Vec<_>>(),
        "removed": report.removed.iter().map(Package::without_files).collect::<Vec<_>>(),
        "unchanged": report.unchanged,
        "passed_over": report.passed_over,
        "errors": errors_json(&report.errors),
        "published": null,
    });

    if let Some(options) = publish
        && report.found_any()
    {
        match repository.publish_with(None, options) {
            Ok(publication) => {
                warnings.extend(publication.warnings.iter().cloned());
                answer["published"] = publication_json(&publication)?;
            }
            // The packages are in the working set all the same, and the answer still says so.
            Err(error) if error.kind() == ErrorKind::Conflict => {
                status = StatusCode::CONFLICT;
                answer["error"] = error.summary().into();
                answer["hint"] = error.advice().into();
            }
            Err(error) => return Err(error.into()),
        }
    }

    answer["warnings"] = errors_json(&warnings);
    Ok(json(status, &answer)?)
}

pub(super) async fn publish(app: &Arc<App>, head: &Parts, query: Query) -> Outcome {
    let repository = authorize(app, head, vec![TokenScope::Publish]).await?;

    let snapshot: Option<SnapshotRef> = query.get("snapshot")?;
    let mut options = PublishOptions::to(query.get("channel")?.unwrap_or_else(Label::stable));
    options.name = query.get("name")?;
    options.force = query.flag("force")?;
    let is_dry_run = query.flag("dry_run")?;

    app.blocking(move |_| {
        let repository = if is_dry_run {
            repository.dry_run()?
        } else {
            repository
        };
        let publication = repository.publish_with(snapshot.as_ref(), &options)?;
        Ok(json(StatusCode::OK, &publication_json(&publication)?)?)
    })
    .await
}

fn errors_json(errors: &[Error]) -> Value {
    errors.iter().map(error_json).collect()
}

fn publication_json(publication: &Publication) -> Outcome<Value> {
    let mut value = serde_json::to_value(publication).map_err(Error::internal)?;
    value["summary"] = publication.changes.summary().into();
    value["warnings"] = errors_json(&publication.warnings);
    Ok(value)
}
