//! What a store's refusals mean, and what to do about them.

use std::error::Error as StdError;
use std::fmt;

use object_store::client::HttpError;
use oldstock_schemas::{Error, ErrorKind, Result};
use reqwest::StatusCode;

use crate::retry::RetryAdvice;

const SETTINGS_HINT: &str = "check AWS_ENDPOINT_URL, AWS_REGION and the bucket's name";

/// An answer that is no success, with what its body says. An answer to HEAD has no body.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Refusal {
    pub(super) status: StatusCode,
    code: Option<String>,
    message: Option<String>,
    has_body: bool,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, body: &str) -> Self {
        Self {
            status,
            code: xml_element(body, "Code"),
            message: xml_element(body, "Message"),
            has_body: !body.is_empty(),
        }
    }

    /// The refusal behind an error of [`describe_failure`], if the store did answer.
    pub(super) fn behind(error: &Error) -> Option<&Self> {
        error.find_source()
    }

    /// Whether the object may just not be there. S3 denies a missing key to whoever may not list the bucket.
    fn may_mean_absent(&self) -> bool {
        let code = self.code.as_deref();
        match self.status {
            StatusCode::NOT_FOUND => code != Some("NoSuchBucket"),
            // Any other code is about the credentials themselves.
            StatusCode::FORBIDDEN => matches!(code, None | Some("AccessDenied")),
            _ => false,
        }
    }

    fn to_error(&self) -> Error {
        let error = match (self.status, self.code.as_deref()) {
            (StatusCode::NOT_FOUND, Some("NoSuchBucket")) => {
                Error::new("there is no such bucket").hint(SETTINGS_HINT)
            }
            (StatusCode::NOT_FOUND, _) => Error::new("not found").of_kind(ErrorKind::NotFound),
            (StatusCode::FORBIDDEN | StatusCode::UNAUTHORIZED, _) => self.denial(),
            _ if self.is_throttling() => {
                return Error::new(format!("the store asks for fewer requests: {self}"))
                    .hint("try again later")
                    .of_kind(ErrorKind::Transient)
                    .caused_by(RetryAdvice::SlowDown);
            }
            _ if self.may_pass() => Error::new(format!("the store answered {self}"))
                .hint("try again later")
                .of_kind(ErrorKind::Transient),
            _ => Error::new(format!("the store answered {self}")).hint(SETTINGS_HINT),
        };
        error.caused_by(self.clone())
    }

    fn denial(&self) -> Error {
        let hint = if self.may_mean_absent() {
            "check the AWS_ credentials, and what they may do in this bucket; one that may not be listed also says this of a file that it lacks"
        } else {
            "check the AWS_ credentials, AWS_REGION and this machine's clock"
        };
        Error::new(format!("access is denied: {self}"))
            .hint(hint)
            .of_kind(ErrorKind::Denied)
    }

    fn is_throttling(&self) -> bool {
        match self.status {
            StatusCode::TOO_MANY_REQUESTS => true,
            StatusCode::SERVICE_UNAVAILABLE => {
                !self.has_body || self.code.as_deref() == Some("SlowDown")
            }
            _ => false,
        }
    }

    fn may_pass(&self) -> bool {
        match self.status {
            StatusCode::NOT_IMPLEMENTED => false,
            // S3 answers 409 to one of two conditional writes at the same moment.
            StatusCode::REQUEST_TIMEOUT | StatusCode::CONFLICT => true,
            StatusCode::BAD_REQUEST => self.code.as_deref() == Some("RequestTimeout"),
            status => status.is_server_error(),
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.code {
            Some(code) => write!(out, "{} {code}", self.status.as_u16())?,
            None => write!(out, "{}", self.status)?,
        }
        if let Some(message) = &self.message {
            write!(out, " ({message})")?;
        }
        Ok(())
    }
}

impl StdError for Refusal {}

/// The text of the first element of that name. S3's errors are flat, so this needs no parser.
fn xml_element(xml: &str, name: &str) -> Option<String> {
    let (_, rest) = xml.split_once(&format!("<{name}>"))?;
    let (text, _) = rest.split_once(&format!("</{name}>"))?;
    Some(text.to_owned())
}

fn find_cause<'a, T: StdError + 'static>(error: &'a (dyn StdError + 'static)) -> Option<&'a T> {
    let mut chain = std::iter::successors(Some(error), |&error| error.source());
    chain.find_map(|error| error.downcast_ref())
}

/// Our own error for one of the library's.
pub(super) fn describe_failure(error: object_store::Error) -> Error {
    if let Some(refusal) = find_cause::<Refusal>(&error) {
        return refusal.to_error();
    }
    if let Some(ours) = find_cause::<Error>(&error) {
        return ours.clone();
    }

    let Some(network) = find_cause::<HttpError>(&error) else {
        return Error::invalid(error).hint(SETTINGS_HINT);
    };
    let chain = std::iter::successors(network.source(), |&error| error.source());
    let mut causes: Vec<String> = chain.map(ToString::to_string).collect();
    causes.dedup();
    Error::new(causes.join(": "))
        .hint("check the connection and AWS_ENDPOINT_URL, and run the command again")
        .of_kind(ErrorKind::Transient)
        .caused_by(error)
}

/// Whether a listing failed because it is not allowed, or not offered.
pub(super) fn forbids_listing(error: &Error) -> bool {
    Refusal::behind(error).is_some_and(|refusal| match refusal.status {
        StatusCode::FORBIDDEN => refusal.may_mean_absent(),
        status => status == StatusCode::NOT_IMPLEMENTED,
    })
}

/// `None` in place of an error that may mean that the object is not there.
pub(super) fn unless_absent<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(error) if Refusal::behind(&error).is_some_and(Refusal::may_mean_absent) => Ok(None),
        Err(error) => Err(error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(status: u16, code: &str) -> Refusal {
        let body = format!("<Error><Code>{code}</Code><Message>Why</Message></Error>");
        Refusal::new(StatusCode::from_u16(status).unwrap(), &body)
    }

    #[test]
    fn wrong_credentials_and_a_missing_bucket_never_mean_a_missing_object() {
        assert!(refusal(404, "NoSuchKey").may_mean_absent());
        assert!(refusal(403, "AccessDenied").may_mean_absent());
        assert!(!refusal(404, "NoSuchBucket").may_mean_absent());
        assert!(!refusal(403, "InvalidAccessKeyId").may_mean_absent());
        assert!(!refusal(403, "SignatureDoesNotMatch").may_mean_absent());
    }

    #[test]
    fn slow_down_is_named_and_waited_for() {
        let error = refusal(503, "SlowDown").to_error();
        assert!(error.cause().ends_with("503 SlowDown (Why)"), "{error}");
        assert_eq!(error.find_source(), Some(&RetryAdvice::SlowDown));
    }

    #[test]
    fn only_what_may_pass_is_transient() {
        let kind = |status, code| refusal(status, code).to_error().kind();
        assert_eq!(kind(500, "InternalError"), ErrorKind::Transient);
        assert_eq!(kind(400, "RequestTimeout"), ErrorKind::Transient);
        assert_eq!(kind(400, "InvalidRequest"), ErrorKind::Invalid);
        assert_eq!(kind(501, "NotImplemented"), ErrorKind::Invalid);
        assert_eq!(kind(403, "AccessDenied"), ErrorKind::Denied);
    }
}
