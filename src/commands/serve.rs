//! `oldstock serve`.

use std::io::IsTerminal;
use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use oldstock_client::{Address, Home, Source};
use oldstock_formats::{Shell, command_in_shell};
use oldstock_indexer::AddOptions;
use oldstock_schemas::{Error, Label, Package, Progress, Result, Silent};
use oldstock_server::{Content, ServeOptions, Server};

use super::first_add::is_worth_adding;
use super::mirror::MirrorArgs;
use super::publish::report_publication;
use super::working_set::add;
use crate::context::{Context, parse_duration};
use crate::inputs::Inputs;
use crate::places::{RepoArg, add_mirror};

fn parse_address(text: &str) -> Result<SocketAddr> {
    let malformed = Error::new("write it as HOST:PORT, such as 127.0.0.1:8088");
    match text.to_socket_addrs() {
        Ok(mut found) => found.next().ok_or(malformed),
        Err(error) => Err(malformed.caused_by(error)),
    }
}

fn bytes(mebibytes: u32) -> u64 {
    u64::from(mebibytes) << 20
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
    /// The site's name, in place of `title` in oldstock.toml
    #[arg(long, value_name = "TEXT", help_heading = "Web site")]
    title: Option<String>,
    /// The text on its first page, in place of `introduction` in oldstock.toml
    #[arg(long, value_name = "TEXT", help_heading = "Web site")]
    introduction: Option<String>,
    /// Let visitors run DOS packages in their browser, with the emulator that
    /// `npm install --ignore-scripts --prefix FOLDER emulators@8.4.2` fetches
    #[arg(long, value_name = "FOLDER", help_heading = "Web site")]
    player: Option<PathBuf>,
    /// Keep the repository a current mirror of this source
    #[arg(long, value_name = "SOURCE", help_heading = "Mirroring")]
    mirror: Vec<Address>,
    /// Fetch each package only when it is first asked for
    #[arg(long, requires = "mirror", help_heading = "Mirroring")]
    on_demand: bool,
    /// How often to check the source for changes
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = parse_duration, help_heading = "Mirroring")]
    interval: Duration,
    /// For a mirror or replica: /readyz fails when the last good sync is older than this
    #[arg(long, value_name = "DURATION", default_value = "24h", value_parser = parse_duration, help_heading = "Mirroring")]
    max_sync_age: Duration,
    #[command(flatten, next_help_heading = "Mirroring")]
    what: MirrorArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// How long a request's headers may take to arrive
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
    /// Channels whose search index is built ahead and kept in memory, `stable` first
    #[arg(long, value_name = "N", default_value_t = 4)]
    indexed_channels: usize,
    /// Disk space for the blobs that --from keeps, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 10240)]
    disk_cache: u32,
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
    /// What is logged when `RUST_LOG` does not say.
    pub(crate) fn default_log_filter(&self) -> &'static str {
        if self.log_requests || std::io::stderr().is_terminal() {
            "warn,oldstock=info"
        } else {
            "warn"
        }
    }

    pub(crate) fn run(self, context: &Context) -> Result<()> {
        if self.mirror.is_empty() && self.what.has_selection() {
            return Err(
                Error::new("--ecosystem and --keep-dropped are for a mirror")
                    .hint("name its origin with --mirror"),
            );
        }
        let options = self.options()?;
        let examples = self.add_and_publish(context)?;
        let server = Server::bind(
            self.listen,
            self.content(context)?,
            options,
            context.terminal.clone(),
        )?;

        // A package that was refused has been reported, and is no reason for a server to end in failure.
        context.terminal.carry_on();
        let address = format!("http://{}", server.address()?);
        context
            .terminal
            .lines([format!("listening on {address}")])?;
        if !examples.is_empty() {
            suggest_commands(&address, &examples, context);
        }

        server.run();
        Ok(())
    }

    fn options(&self) -> Result<ServeOptions> {
        let mut options = ServeOptions::default();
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
        options.mirror_interval = self.interval;
        options.oldest_sync = self.max_sync_age;
        options.title = self.title.clone();
        options.introduction = self.introduction.clone();
        options.player = self.player.clone();

        let limits = &self.limits;
        options.header_timeout = limits.header_timeout;
        options.idle_timeout = limits.idle_timeout;
        options.connections = limits.max_connections.get();
        options.largest_upload = bytes(limits.max_upload);
        options.cache_bytes = bytes(limits.cache);
        options.indexed_channels = limits.indexed_channels;

        options.builds = if limits.no_builder {
            0
        } else {
            limits.max_builds.get()
        };
        options.largest_build = bytes(limits.max_image);
        options.build_cache_bytes = bytes(limits.build_cache);
        Ok(options)
    }

    /// Carries out `--add`, and gives one package of each ecosystem to suggest.
    fn add_and_publish(&self, context: &Context) -> Result<Vec<Package>> {
        if self.add.is_empty() {
            return Ok(Vec::new());
        }

        let timeout = self.what.trust.options(context).timeout;
        let inputs = Inputs::gather(&self.add, timeout, context);
        if !is_worth_adding(&inputs.list, &self.repo, context) {
            return Err(Error::new("there is nothing to serve"));
        }

        let (repository, _) = self.repo.open_or_create(context)?;
        if !add(&repository, &inputs.list, AddOptions::default(), context)?.found_any() {
            return Err(Error::new("there is nothing to serve"));
        }
        let publication = repository.publish_working_set(None, &Label::stable())?;
        report_publication(&repository, &publication, context);

        let working_set = repository.working_set()?;
        let by_ecosystem = working_set
            .all()
            .chunk_by(|a, b| a.ecosystem == b.ecosystem);
        Ok(by_ecosystem.filter_map(best_example).cloned().collect())
    }

    fn content(&self, context: &Context) -> Result<Content> {
        if !self.mirror.is_empty() {
            let mut options = self.what.options(self.mirror.clone(), context);
            options.on_demand = self.on_demand;
            return Ok(Content::Mirror(self.repo.path(), options));
        }
        if !self.from.is_empty() {
            return Ok(Content::Replica(Box::new(self.replica_source(context)?)));
        }
        Ok(Content::Repository(self.repo.path()))
    }

    fn replica_source(&self, context: &Context) -> Result<Source> {
        let mut options = self.what.trust.options(context);
        options.cache_bytes = Some(bytes(self.limits.disk_cache));
        let mut source = Source::cached(Home::find()?, options, Arc::new(Silent));

        for address in &self.from {
            for bad in add_mirror(&mut source, address.clone(), context)? {
                context.terminal.warn(&bad.error);
            }
        }
        if source.only_release().is_some() {
            context.note(
                "This source has no signatures: browsers and DOS clients can use it, \
                 but oldstock needs --snapshot ID. Use --add to sign it.",
            );
        }
        Ok(source)
    }
}

/// The first of the packages that have most to show: dependencies, and failing that files.
fn best_example(packages: &[Package]) -> Option<&Package> {
    packages
        .iter()
        .min_by_key(|package| (package.requires.is_empty(), package.files.is_empty()))
}

fn suggest_commands(address: &str, examples: &[Package], context: &Context) {
    let source = Shell::NATIVE.quote(address);
    let mut commands = vec![format!("oldstock list --from {source}")];
    commands.extend(
        examples
            .iter()
            .map(|package| command_in_shell(Shell::NATIVE, package, address, None)),
    );

    // The program may not be on the user's path yet, so it is named as it was started.
    let program = std::env::args_os()
        .next()
        .unwrap_or_else(|| "oldstock".into());
    let program = Shell::NATIVE.program(&program.to_string_lossy());
    context.note(format!(
        "Open {address}/ in a browser, or try these in another terminal:"
    ));
    context.note_details(
        commands
            .iter()
            .map(|command| command.replacen("oldstock", &program, 1)),
    );
}
