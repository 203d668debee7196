//! Setting up the S3 library from the usual `AWS_` variables.

use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::{ClientConfigKey, RetryConfig};
use oldstock_schemas::{Error, Result};
use reqwest::{Certificate, ClientBuilder, NoProxy, Proxy};
use url::{Host, Url};

use crate::bucket::connection::Connection;

/// Lets the machine's own cloud identity be looked up, which means asking a metadata service.
const INSTANCE_CREDENTIALS: &str = "OLDSTOCK_S3_INSTANCE_CREDENTIALS";
const ALLOW_HTTP: &str = "AWS_ALLOW_HTTP";

/// A builder that is ready to make any number of stores, which share connections and credentials.
pub(super) fn store_builder(bucket: &str, timeout: Duration) -> Result<AmazonS3Builder> {
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket);

    let has_keys = setting(&builder, AmazonS3ConfigKey::AccessKeyId).is_some()
        && setting(&builder, AmazonS3ConfigKey::SecretAccessKey).is_some();
    let is_anonymous = switch("AWS_SKIP_SIGNATURE")? == Some(true);
    if !has_keys && !is_anonymous {
        if switch(INSTANCE_CREDENTIALS)? != Some(true) {
            return Err(Error::new("there are no S3 credentials").hint(format!(
                "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; or AWS_SKIP_SIGNATURE=true for a public bucket; or {INSTANCE_CREDENTIALS}=true"
            )));
        }
        // The look-up keeps the library's own connection, timeouts and retries.
        let plain = builder.clone().build().map_err(Error::invalid)?;
        builder = builder.with_credentials(plain.credentials().clone());
    }

    let connection = Connection {
        client: http_client(&builder, timeout)?,
        timeout,
    };
    // We try again ourselves, since the library cannot wait longer for one failure than for another.
    let no_retries = RetryConfig {
        max_retries: 0,
        ..RetryConfig::default()
    };
    Ok(builder
        .with_http_connector(connection)
        .with_retry(no_retries)
        // Not every store that speaks S3 has it.
        .with_disable_bulk_delete(true))
}

fn setting(builder: &AmazonS3Builder, key: AmazonS3ConfigKey) -> Option<String> {
    let value = builder.get_config_value(&key);
    value.filter(|value| !value.is_empty())
}

fn client_setting(builder: &AmazonS3Builder, key: ClientConfigKey) -> Option<String> {
    setting(builder, AmazonS3ConfigKey::Client(key))
}

/// A variable that is on or off; `None` if it is not set.
fn switch(name: &str) -> Result<Option<bool>> {
    let Some(value) = std::env::var_os(name) else {
        return Ok(None);
    };
    match value.to_string_lossy().to_ascii_lowercase().as_str() {
        "" => Ok(None),
        "1" | "true" | "on" | "yes" | "y" => Ok(Some(true)),
        "0" | "false" | "off" | "no" | "n" => Ok(Some(false)),
        other => Err(Error::new(format!("`{other}` is neither true nor false")).at(name)),
    }
}

/// The endpoint, unless it is Amazon's own.
fn endpoint(builder: &AmazonS3Builder) -> Result<Option<Url>> {
    let specific = setting(builder, AmazonS3ConfigKey::S3Endpoint);
    let Some(text) = specific.or_else(|| setting(builder, AmazonS3ConfigKey::Endpoint)) else {
        return Ok(None);
    };

    match Url::parse(&text) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(Some(url)),
        _ => Err(Error::new("it is not an http:// or https:// address").at("AWS_ENDPOINT_URL")),
    }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

fn http_client(builder: &AmazonS3Builder, timeout: Duration) -> Result<reqwest::Client> {
    let endpoint = endpoint(builder)?;
    let is_plain = endpoint.as_ref().is_some_and(|url| url.scheme() == "http");
    let is_local = endpoint.as_ref().is_some_and(is_loopback);

    let forbids_http = switch(ALLOW_HTTP)? == Some(false);
    if is_plain && forbids_http {
        return Err(Error::new(format!(
            "the endpoint is plain HTTP, which {ALLOW_HTTP} forbids"
        ))
        .hint(format!(
            "use an https:// endpoint, or set {ALLOW_HTTP}=true"
        )));
    }

    let mut client = reqwest::Client::builder()
        .user_agent(concat!("oldstock/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(timeout)
        .https_only(forbids_http)
        .http1_only();
    if is_local {
        // A proxy would reach its own loopback, not ours.
        client = client.no_proxy();
    } else {
        client = with_proxy(client, builder)?;
    }
    if is_local && is_plain {
        // Loading the system's certificates takes time, and fails where there are none.
        client = client.tls_certs_only([]);
    }
    client.build().map_err(Error::invalid)
}

/// Without `AWS_PROXY_URL`, the usual `HTTPS_PROXY` and its like apply.
fn with_proxy(mut client: ClientBuilder, builder: &AmazonS3Builder) -> Result<ClientBuilder> {
    let Some(url) = client_setting(builder, ClientConfigKey::ProxyUrl) else {
        return Ok(client);
    };
    // The URL may hold a password.
    let proxy =
        Proxy::all(url).map_err(|error| Error::invalid(error.without_url()).at("AWS_PROXY_URL"))?;
    let excluded = client_setting(builder, ClientConfigKey::ProxyExcludes);
    client = client.proxy(proxy.no_proxy(excluded.as_deref().and_then(NoProxy::from_string)));

    if let Some(pem) = client_setting(builder, ClientConfigKey::ProxyCaCertificate) {
        let certificate = Certificate::from_pem(pem.as_bytes())
            .map_err(|error| Error::invalid(error).at("AWS_PROXY_CA_CERTIFICATE"))?;
        client = client.tls_certs_merge([certificate]);
    }
    Ok(client)
}
