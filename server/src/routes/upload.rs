//! Requests that write: their tokens, and their bodies.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::StatusCode;
use hyper::body::{Body, Incoming};
use hyper::header::AUTHORIZATION;
use hyper::http::request::Parts;
use oldstock_indexer::{Access, AddOptions, Input, OnConflict, Repository};
use oldstock_schemas::{Error, Label, Package, RelPath, TokenScope};
use oldstock_storage::{Staging, create_file, create_folders};
use tokio::io::AsyncWriteExt;

use crate::http::query::Query;
use crate::http::reply::{Outcome, Refusal, error_json, json};
use crate::routes::router::App;

const LARGEST_SMALL_BODY: u64 = 1 << 20;

/// A body that is read within the limits on size and idle time.
struct Limited<'a> {
    body: Incoming,
    most: u64,
    received: u64,
    app: &'a App,
}

impl Limited<'_> {
    async fn next(&mut self) -> Outcome<Option<Bytes>> {
        loop {
            if self.received.saturating_add(self.body.size_hint().lower()) > self.most {
                let cause = format!("the body is larger than the {} bytes allowed", self.most);
                return Err(Refusal::new(
                    StatusCode::PAYLOAD_TOO_LARGE,
                    cause,
                    "the operator sets the limit for uploads with --max-upload",
                ));
            }
            let Ok(frame) =
                tokio::time::timeout(self.app.options.idle_timeout, self.body.frame()).await
            else {
                return Err(Refusal::new(
                    StatusCode::REQUEST_TIMEOUT,
                    "the body stopped coming",
                    "send it again",
                ));
            };
            let Some(frame) = frame
                .transpose()
                .map_err(|_| Error::new("the body was cut off").hint("send it again"))?
            else {
                return Ok(None);
            };
            if let Ok(bytes) = frame.into_data() {
                self.received += bytes.len() as u64;
                return Ok(Some(bytes));
            }
        }
    }
}

pub(crate) async fn read_small(body: Incoming, app: &App) -> Outcome<Vec<u8>> {
    let (mut body, mut all) = (
        Limited {
            body,
            most: LARGEST_SMALL_BODY,
            received: 0,
            app,
        },
        Vec::new(),
    );
    while let Some(bytes) = body.next().await? {
        all.extend(bytes);
    }
    Ok(all)
}

/// The repository, if the request's token has every one of `scopes`.
async fn authorize(app: &Arc<App>, head: &Parts, scopes: Vec<TokenScope>) -> Outcome<Repository> {
    let given = head
        .headers
        .get(AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '));
    let secret = given
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map(|(_, secret)| secret.trim().to_owned());
    let unknown = |cause| {
        Refusal::new(
            StatusCode::UNAUTHORIZED,
            cause,
            "the operator makes one with `oldstock token create`",
        )
    };
    let secret = secret.ok_or_else(|| unknown("writing needs a bearer token"))?;
    app.blocking(move |app| {
        let internal = |error: Error| error.of_kind(oldstock_schemas::ErrorKind::Io);
        let read_only = || {
            Refusal::new(
                StatusCode::FORBIDDEN,
                "this server is a replica, and cannot be written to",
                "write to the origin",
            )
        };
        let repository = app
            .origin
            .repository()
            .map_err(internal)?
            .ok_or_else(read_only)?;
        for scope in scopes {
            match repository.access(&secret, scope).map_err(internal)? {
                Access::Granted => {}
                Access::Unknown => {
                    return Err(unknown("the token is not known, or has been revoked"));
                }
                Access::WrongScope => {
                    return Err(Refusal::new(
                        StatusCode::FORBIDDEN,
                        format!("the token lacks the scope {scope}"),
                        "use one that has it",
                    ));
                }
            }
        }
        Ok(repository)
    })
    .await
}

async fn receive(app: &App, body: Incoming, path: &Path) -> Outcome<()> {
    let mut body = Limited {
        body,
        most: app.options.largest_upload,
        received: 0,
        app,
    };
    let mut file = tokio::io::BufWriter::with_capacity(
        1 << 18,
        tokio::fs::File::from_std(create_file(path, 0o644)?.into_file()),
    );
    while let Some(bytes) = body.next().await? {
        file.write_all(&bytes).await.map_err(Error::from)?;
    }
    file.flush().await.map_err(Error::from)?;
    if body.received == 0 {
        Err(Error::new("the body is empty")
            .hint("send the package's bytes")
            .into())
    } else {
        Ok(())
    }
}

pub(crate) async fn add(app: &Arc<App>, head: &Parts, query: Query, body: Incoming) -> Outcome {
    let publish = query.text("publish") == "true";
    let repository = authorize(
        app,
        head,
        [TokenScope::Upload]
            .into_iter()
            .chain(publish.then_some(TokenScope::Publish))
            .collect(),
    )
    .await?;
    let name = query
        .get::<RelPath>("name")?
        .map_or_else(|| "upload".parse(), Ok)?;
    if name.parts().count() != 1 || name.as_str().len() > 200 {
        return Err(Error::new("it must be one file name").at("name").into());
    }
    let mut options = AddOptions::default();
    options.variant = query.get("variant")?;
    options.on_conflict = if query.get("replace")? == Some(true) {
        OnConflict::Replace
    } else {
        OnConflict::Keep
    };
    query.get::<bool>("publish")?;

    let staging = Staging::new(&repository.temporary_folder())?;
    let folder = staging.fresh_path();
    create_folders(&folder, 0o755)?;
    receive(app, body, &name.under(&folder)).await?;
    app.metrics.uploads.inc();
    app.blocking(move |_| {
        let mut report = repository.add(
            &[Input::new(name.under(&folder)).shown_as(name.as_str())],
            &options,
        )?;
        drop(staging);
        let has_any = report.errors.is_empty() || !report.added.is_empty();
        let published = (publish && has_any)
            .then(|| repository.publish_working_set(None, &Label::stable()))
            .transpose()?;
        report.warnings.extend(
            published
                .iter()
                .flat_map(|publication| publication.warnings.clone()),
        );
        let listed = |errors: &[Error]| errors.iter().map(error_json).collect::<Vec<_>>();
        let answer = serde_json::json!({
            "added": report.added.iter().map(Package::without_files).collect::<Vec<_>>(),
            "unchanged": report.unchanged,
            "passed_over": report.passed_over,
            "warnings": listed(&report.warnings),
            "errors": listed(&report.errors),
            "published": published,
        });
        json(
            if report.errors.is_empty() {
                StatusCode::OK
            } else {
                StatusCode::UNPROCESSABLE_ENTITY
            },
            &answer,
        )
    })
    .await
}

pub(crate) async fn publish(app: &Arc<App>, head: &Parts, query: Query) -> Outcome {
    let repository = authorize(app, head, vec![TokenScope::Publish]).await?;
    app.blocking(move |_| {
        let channel = query.get("channel")?.unwrap_or_else(Label::stable);
        let publication = match query.get("snapshot")? {
            Some(snapshot) => repository.publish(&snapshot, &channel)?,
            None => repository.publish_working_set(query.get("name")?.as_ref(), &channel)?,
        };
        json(StatusCode::OK, &publication)
    })
    .await
}
