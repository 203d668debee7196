//! `oldstock serve`.

use std::io::IsTerminal;
use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use oldstock_client::{Address, Home, Source};
use oldstock_formats::command_for;
use oldstock_indexer::AddOptions;
use oldstock_schemas::{Error, Label, Progress, Result};
use oldstock_server::{Content, ServeOptions, Server};
use tracing_subscriber::EnvFilter;

use super::repository::{add, report_publication};
use super::transfer::MirrorArgs;
use crate::cli::{Context, parse_duration};
use crate::places::{RepoArg, add_mirror};

fn parse_address(text: &str) -> Result<SocketAddr> {
    text.to_socket_addrs()
        .ok()
        .and_then(|mut found| found.next())
        .ok_or_else(|| Error::new("write it as HOST:PORT, such as 127.0.0.1:8088"))
}

/// Serve a repository: its releases, the DOS protocols, web pages and the API
#[derive(Args)]
#[command(
    after_help = "Examples:\n  oldstock serve --add packages/\n  oldstock serve --mirror https://origin.example --on-demand --listen 0.0.0.0:80\n  oldstock serve --from s3://archive/oldstock"
)]
pub(crate) struct Serve {
    #[command(flatten)]
    repo: RepoArg,
    /// The address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8088", value_parser = parse_address)]
    listen: SocketAddr,
    /// First add and publish this, making the repository if need be
    #[arg(long, value_name = "PATH", conflicts_with_all = ["from", "mirror"])]
    add: Vec<PathBuf>,
    /// Serve this source read-only, with no repository
    #[arg(long, value_name = "SOURCE", conflicts_with_all = ["mirror", "repo"])]
    from: Vec<Address>,
    /// The address that visitors use, behind a proxy or under a path
    #[arg(long, value_name = "URL")]
    base_url: Option<Address>,
    /// Log every request to stderr; the default on a terminal
    #[arg(long)]
    log_requests: bool,
    /// Keep the repository a current mirror of this source
    #[arg(long, value_name = "SOURCE", help_heading = "Mirroring")]
    mirror: Vec<Address>,
    /// Fetch each package only when it is first asked for
    #[arg(long, requires = "mirror", help_heading = "Mirroring")]
    on_demand: bool,
    /// How often to look for news
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = parse_duration, help_heading = "Mirroring")]
    interval: Duration,
    #[command(flatten, next_help_heading = "Mirroring")]
    what: MirrorArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// How long a request's head may take
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = parse_duration)]
    header_timeout: Duration,
    /// How long a transfer may make no progress
    #[arg(long, value_name = "DURATION", default_value = "5m", value_parser = parse_duration)]
    idle_timeout: Duration,
    /// Connections served at once; further ones wait
    #[arg(long, value_name = "N", default_value = "4096")]
    max_connections: NonZeroUsize,
    /// The largest upload, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 2048)]
    max_upload: u32,
    /// Memory for small files and package lists, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 64)]
    cache: u32,
    /// Turn the image builder off
    #[arg(long)]
    no_builder: bool,
    /// Images built at once
    #[arg(long, value_name = "N", default_value = "1")]
    max_builds: NonZeroUsize,
    /// The largest image that is built, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 64)]
    max_image: u32,
    /// Disk space for built images, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 256)]
    build_cache: u32,
}

impl Serve {
    fn options(&self) -> Result<ServeOptions> {
        let (limits, mut options, bytes) =
            (&self.limits, ServeOptions::default(), |mebibytes: u32| {
                u64::from(mebibytes) << 20
            });
        options.base_url = match &self.base_url {
            Some(Address::Web(url)) => Some(url.clone()),
            Some(other) => {
                return Err(
                    Error::new(format!("`{other}` is not an http:// or https:// address"))
                        .at("--base-url"),
                );
            }
            None => None,
        };
        (
            options.header_timeout,
            options.idle_timeout,
            options.mirror_interval,
        ) = (limits.header_timeout, limits.idle_timeout, self.interval);
        (options.connections, options.builds) = (
            limits.max_connections.get(),
            if limits.no_builder {
                0
            } else {
                limits.max_builds.get()
            },
        );
        (options.largest_upload, options.cache_bytes) =
            (bytes(limits.max_upload), bytes(limits.cache));
        (options.largest_build, options.build_cache_bytes) =
            (bytes(limits.max_image), bytes(limits.build_cache));
        Ok(options)
    }

    /// Adds and publishes, and gives one package of each ecosystem to suggest.
    fn add(&self, context: &Context) -> Result<Vec<oldstock_schemas::Package>> {
        let repository = self.repo.open_or_create(context)?.0;
        if !add(&repository, &self.add, AddOptions::default(), context)? {
            return Err(Error::new("there is nothing to serve"));
        }
        report_publication(
            &repository.publish_working_set(None, &Label::stable())?,
            context,
        );
        let set = repository.working_set()?;
        let with_most_to_show = |run: &[oldstock_schemas::Package]| {
            run.iter()
                .rev()
                .max_by_key(|package| (!package.requires.is_empty(), !package.files.is_empty()))
                .cloned()
        };
        Ok(set
            .all()
            .chunk_by(|a, b| a.ecosystem == b.ecosystem)
            .filter_map(with_most_to_show)
            .collect())
    }

    fn content(&self, context: &Context) -> Result<Content> {
        if !self.mirror.is_empty() {
            let mut options = self.what.options(self.mirror.clone(), context);
            options.on_demand = self.on_demand;
            return Ok(Content::Mirror(self.repo.path(), options));
        } else if self.from.is_empty() {
            return Ok(Content::Repository(self.repo.path()));
        }
        let mut source = Source::cached(
            Home::find()?,
            self.what.trust.options(context),
            std::sync::Arc::new(oldstock_schemas::Silent),
        );
        for address in &self.from {
            add_mirror(&mut source, address.clone(), context)?
                .iter()
                .for_each(|(_, error)| context.terminal.warn(error));
        }
        if source.only_release().is_some() {
            context.terminal.note("This source has no signatures: browsers and DOS clients can use it, but oldstock needs --snapshot ID. Use --add to sign it.");
        }
        Ok(Content::Replica(Box::new(source)))
    }

    pub(crate) fn run(self, context: &Context) -> Result<()> {
        let level = if self.log_requests || std::io::stderr().is_terminal() {
            "warn,oldstock=info"
        } else {
            "warn"
        };
        tracing_subscriber::fmt()
            .with_writer(std::io::stderr)
            .with_env_filter(EnvFilter::try_from_default_env().unwrap_or_else(|_| level.into()))
            .init();
        let (options, examples) = (
            self.options()?,
            if self.add.is_empty() {
                Vec::new()
            } else {
                self.add(context)?
            },
        );
        let server = Server::bind(
            self.listen,
            self.content(context)?,
            options,
            context.terminal.clone(),
        )?;
        let address = format!("http://{}", server.address()?);
        context.terminal.carry_on();
        context
            .terminal
            .lines([format!("listening on {address}")])?;
        if !examples.is_empty() {
            let program = std::env::args().next().unwrap_or_default();
            context.terminal.note(&format!(
                "Open {address}/ in a browser, or try these in another terminal:"
            ));
            let commands = std::iter::once(format!("oldstock list --from {address}")).chain(
                examples
                    .iter()
                    .map(|package| command_for(package, &address, None)),
            );
            commands.for_each(|command| {
                context
                    .terminal
                    .note(&format!("  {}", command.replacen("oldstock", &program, 1)))
            });
        }
        server.run();
        Ok(())
    }
}
