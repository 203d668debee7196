//! Accepting connections, within limits, until told to stop.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use oldstock_client::Source;
use oldstock_indexer::Repository;
use oldstock_schemas::{Error, Progress, Result, Silent};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use url::Url;

use crate::origin::Origin;
use crate::routes::router::App;
use oldstock_mirror::{MirrorOptions, mirror};

const RENEWAL_CHECK: Duration = Duration::from_secs(3600);
const SHUTDOWN_GRACE: Duration = Duration::from_secs(30);
/// Bounds a request's head, and what waits in memory for a slow client.
const CONNECTION_BUFFER: usize = 32 << 10;

/// What a server serves.
#[non_exhaustive]
pub enum Content {
    /// A repository, which tokens can write to.
    Repository(PathBuf),
    /// A mirror in a repository's folder, which keeps itself current.
    Mirror(PathBuf, MirrorOptions),
    /// Any source, read-only, holding nothing that cannot be fetched again.
    Replica(Box<Source>),
}

/// How to serve.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ServeOptions {
    /// The address that visitors use, behind a proxy or under a path.
    pub base_url: Option<Url>,
    /// How long a request's head may take, and a connection may wait for the next one.
    pub header_timeout: Duration,
    /// How long an upload or download may make no progress.
    pub idle_timeout: Duration,
    /// The largest upload, in bytes.
    pub largest_upload: u64,
    /// How many connections are served at once.
    pub connections: usize,
    /// The memory for small files and rendered lists, in bytes.
    pub cache_bytes: u64,
    /// How many images are built at once; 0 turns the builder off.
    pub builds: usize,
    /// The largest image that is built, in bytes.
    pub largest_build: u64,
    /// The disk space for built images, in bytes.
    pub build_cache_bytes: u64,
    /// How often a mirror looks for news.
    pub mirror_interval: Duration,
    /// How long ago a mirror or replica may last have synced, and still be ready.
    pub oldest_sync: Duration,
}

impl Default for ServeOptions {
    fn default() -> Self {
        Self {
            base_url: None,
            header_timeout: Duration::from_secs(30),
            idle_timeout: Duration::from_secs(300),
            largest_upload: 2 << 30,
            connections: 4096,
            cache_bytes: 64 << 20,
            builds: 1,
            largest_build: 64 << 20,
            build_cache_bytes: 256 << 20,
            mirror_interval: Duration::from_secs(60),
            oldest_sync: Duration::from_hours(24),
        }
    }
}

/// A server that is listening, and ready to run.
pub struct Server {
    runtime: tokio::runtime::Runtime,
    listener: TcpListener,
    stop: std::pin::Pin<Box<dyn Future<Output = ()>>>,
    app: Arc<App>,
}

/// Runs `chore` for as long as the process lives.
fn every(interval: Duration, what: &'static str, chore: impl Fn() -> Result<()> + Send + 'static) {
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(interval);
            chore().unwrap_or_else(|error| tracing::warn!("cannot {what}: {error}"));
        }
    });
}

fn renew_if_due(root: &std::path::Path) -> Result<()> {
    let repository = Repository::open(root, Arc::new(Silent))?;
    if repository.is_due_for_renewal()? {
        repository.renew(None, None)
    } else {
        Ok(())
    }
}

fn open(content: Content, options: &ServeOptions, progress: Arc<dyn Progress>) -> Result<Origin> {
    match content {
        Content::Replica(source) => Origin::replica(*source, options),
        Content::Repository(root) => {
            let repository = Repository::open(&root, progress.clone())?;
            renew_if_due(&root)
                .unwrap_or_else(|error| progress.warn(&error.at("cannot renew the signatures")));
            every(RENEWAL_CHECK, "renew the signatures", move || {
                renew_if_due(&root)
            });
            Origin::local(&repository, None, options)
        }
        Content::Mirror(root, upstream) => {
            match mirror(&root, &upstream, progress.clone()) {
                Err(error)
                    if Repository::exists(&root)
                        && root.join("public/tuf/timestamp.json").exists() =>
                {
                    progress.warn(&error.at("serving what the mirror has"))
                }
                outcome => outcome?
                    .errors
                    .iter()
                    .for_each(|error| progress.warn(error)),
            }
            let origin = Origin::local(
                &Repository::open(&root, progress)?,
                Some(&upstream).filter(|upstream| upstream.on_demand),
                options,
            )?;
            every(options.mirror_interval, "update the mirror", move || {
                Error::all(mirror(&root, &upstream, Arc::new(Silent))?.errors)
            });
            Ok(origin)
        }
    }
}

/// The usual allowance of 1,024 open files is less than the connections need.
fn allow_many_files() {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let maximum = getrlimit(Resource::Nofile).maximum;
        let _ = setrlimit(
            Resource::Nofile,
            Rlimit {
                current: maximum,
                maximum,
            },
        );
    }
}

/// The kernel ends a connection that takes nothing for `idle`. A timer of ours would see a slow client's
/// progress only when a whole socket buffer had drained, which at 9600 baud takes far longer.
fn tune(stream: &TcpStream, idle: Duration) -> std::io::Result<()> {
    let socket = socket2::SockRef::from(stream);
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(idle))?;
    #[cfg(not(target_os = "linux"))]
    socket.set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(idle))?;
    socket.set_tcp_nodelay(true)
}

impl Server {
    /// Opens the content and starts to listen. Port 0 picks a free one.
    pub fn bind(
        address: SocketAddr,
        content: Content,
        options: ServeOptions,
        progress: Arc<dyn Progress>,
    ) -> Result<Self> {
        allow_many_files();
        let one_core = std::thread::available_parallelism().is_ok_and(|cores| cores.get() == 1);
        let mut builder = if one_core {
            tokio::runtime::Builder::new_current_thread()
        } else {
            tokio::runtime::Builder::new_multi_thread()
        };
        // The Tcl evaluator, which package pages use, recurses as deep as its limit lets it.
        let runtime = builder
            .enable_all()
            .max_blocking_threads(128)
            .thread_stack_size(8 << 20)
            .build()?;
        let listen = || {
            let _entered = runtime.enter();
            let socket = if address.is_ipv4() {
                tokio::net::TcpSocket::new_v4()
            } else {
                tokio::net::TcpSocket::new_v6()
            }?;
            socket.set_reuseaddr(cfg!(unix))?;
            socket.bind(address)?;
            socket.listen(4096)
        };
        let listener = listen().map_err(|error| {
            Error::new(format!("cannot listen: {error}"))
                .at(address)
                .hint("choose another address with --listen")
        })?;
        let app = Arc::new(App::new(open(content, &options, progress)?, options));
        // Set up now, so that a signal just after the server says that it is ready is not fatal.
        #[cfg(unix)]
        let stop = {
            use tokio::signal::unix::{SignalKind, signal};
            let _entered = runtime.enter();
            let (mut terminate, mut interrupt) = (
                signal(SignalKind::terminate())?,
                signal(SignalKind::interrupt())?,
            );
            Box::pin(async move {
                tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
            })
        };
        #[cfg(not(unix))]
        let stop = Box::pin(async { drop(tokio::signal::ctrl_c().await) });
        Ok(Self {
            runtime,
            listener,
            stop,
            app,
        })
    }

    /// The address that it listens on.
    pub fn address(&self) -> Result<SocketAddr> {
        Ok(self.listener.local_addr()?)
    }

    /// Serves until SIGTERM or Ctrl-C, and then gives the requests under way half a minute to finish.
    pub fn run(self) {
        let Self {
            runtime,
            listener,
            mut stop,
            app,
        } = self;
        runtime.block_on(async {
            let (graceful, room) = (
                GracefulShutdown::new(),
                Arc::new(Semaphore::new(
                    app.options.connections.min(Semaphore::MAX_PERMITS),
                )),
            );
            let mut http = http1::Builder::new();
            http.timer(TokioTimer::new())
                .header_read_timeout(app.options.header_timeout)
                .half_close(true)
                .max_buf_size(CONNECTION_BUFFER);
            loop {
                let accept =
                    async { (room.clone().acquire_owned().await, listener.accept().await) };
                let (place, stream, peer) = tokio::select! {
                    () = &mut stop => break,
                    (place, accepted) = accept => match accepted {
                        Ok((stream, peer)) => (place, stream, peer),
                        Err(error) => {
                            tracing::warn!("cannot accept a connection: {error}");
                            tokio::time::sleep(Duration::from_millis(100)).await;
                            continue;
                        }
                    },
                };
                let _ = tune(&stream, app.options.idle_timeout);
                let (handler, open) = (app.clone(), app.metrics.connections.clone());
                let connection = graceful.watch(http.serve_connection(
                    TokioIo::new(stream),
                    service_fn(move |request| handler.clone().handle(request, peer)),
                ));
                tokio::spawn(async move {
                    open.inc();
                    // A client that goes away is no news.
                    let _ = connection.await;
                    open.dec();
                    drop(place);
                });
            }
            drop(listener);
            let _ = tokio::time::timeout(SHUTDOWN_GRACE, graceful.shutdown()).await;
        });
        runtime.shutdown_background();
    }
}
