//! Accepting connections, within limits, until told to stop.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use oldstock_schemas::{Error, Progress, Result};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::app::App;
use crate::app::player::Player;
use crate::content::{Content, every};
use crate::options::ServeOptions;
use crate::routes::router;
use crate::system::{StopSignal, allow_many_files, stop_signal};

const SHUTDOWN_GRACE: Duration = Duration::from_secs(30);
/// How often a server with no visitors looks for new metadata, so that a takedown clears its caches all the same.
const IDLE_REFRESH: Duration = Duration::from_mins(1);
/// How often it looks for a new release to index.
const INDEXING_POLL: Duration = Duration::from_millis(250);
/// The pause after a failure to accept, such as when no file descriptor is left.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const BACKLOG: u32 = 4096;

/// Bounds a request's head, and what waits in this process for a slow client.
const CONNECTION_BUFFER: usize = 32 << 10;
/// Bounds what waits in the kernel for a slow client, where the usual limit is 4 MB. Bytes in flight do not count.
#[cfg(target_os = "linux")]
const UNSENT_BYTES: u32 = 128 << 10;

/// A server that is listening, and ready to run.
pub struct Server {
    runtime: Runtime,
    listener: TcpListener,
    stop: StopSignal,
    app: Arc<App>,
}

impl Server {
    /// Opens the content and starts to listen. Port 0 picks a free one.
    pub fn bind(
        address: SocketAddr,
        content: Content,
        mut options: ServeOptions,
        progress: Arc<dyn Progress>,
    ) -> Result<Self> {
        allow_many_files();
        let runtime = new_runtime()?;
        let listener = listen(&runtime, address).map_err(|error| {
            let hint = if error.kind() == std::io::ErrorKind::AddrInUse {
                "another server has this port: stop it, or choose another address with --listen"
            } else {
                "choose another address with --listen"
            };
            Error::new(format!("cannot listen: {error}"))
                .at(address)
                .hint(hint)
                .caused_by(error)
        })?;

        // A mirror may take hours to open, so what can be wrong at once is tried first.
        let player = options.player.as_deref().map(Player::load).transpose()?;
        let backend = content.open(&mut options, progress)?;
        let app = Arc::new(App::new(backend, player, options));
        let idle = Arc::downgrade(&app);
        every(IDLE_REFRESH, "read the metadata", move || {
            match idle.upgrade() {
                Some(app) => app.backend.refresh().map(drop),
                None => Ok(()),
            }
        });

        keep_channels_indexed(&app);

        // Set up now, so that a signal just after the server says that it is ready is not fatal.
        let stop = stop_signal(&runtime)?;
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
        self.runtime
            .block_on(serve(self.listener, self.stop, &self.app));
        self.runtime.shutdown_background();
    }
}

/// Builds the channels' search indexes, and builds them again whenever something is published.
fn keep_channels_indexed(app: &Arc<App>) {
    let index = |app: &App| {
        let state = app.backend.latest();
        app.backend
            .index_channels(&state, app.options.indexed_channels);
    };

    // The first visitor should not wait either, but a slow source must not keep a server from starting.
    if !app.backend.fetches() {
        index(app);
    }

    let app = Arc::downgrade(app);
    every(INDEXING_POLL, "index the channels", move || {
        if let Some(app) = app.upgrade() {
            index(&app);
        }
        Ok(())
    });
}

fn new_runtime() -> io::Result<Runtime> {
    let has_one_core = std::thread::available_parallelism().is_ok_and(|cores| cores.get() == 1);
    let mut builder = if has_one_core {
        Builder::new_current_thread()
    } else {
        Builder::new_multi_thread()
    };

    // The Tcl evaluator, which package pages use, recurses as deep as its limit lets it.
    builder
        .enable_all()
        .max_blocking_threads(128)
        .thread_stack_size(8 << 20)
        .build()
}

fn listen(runtime: &Runtime, address: SocketAddr) -> io::Result<TcpListener> {
    let _entered = runtime.enter();
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    // On Windows this would let another program take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// The kernel ends a connection that takes nothing for `idle`. A timer of ours would see a slow client's
/// progress only when a whole socket buffer had drained, which at 9600 baud takes far longer.
fn tune(stream: &TcpStream, idle: Duration) -> io::Result<()> {
    let socket = socket2::SockRef::from(stream);
    #[cfg(target_os = "linux")]
    {
        socket.set_tcp_user_timeout(Some(idle))?;
        socket.set_tcp_notsent_lowat(UNSENT_BYTES)?;
    }
    #[cfg(not(target_os = "linux"))]
    socket.set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(idle))?;
    socket.set_tcp_nodelay(true)
}

/// A client, with its place among the connections that are served at once.
struct Accepted {
    stream: TcpStream,
    peer: SocketAddr,
    place: OwnedSemaphorePermit,
}

async fn accept(listener: &TcpListener, places: &Arc<Semaphore>) -> io::Result<Accepted> {
    let place = places
        .clone()
        .acquire_owned()
        .await
        .map_err(io::Error::other)?;
    let (stream, peer) = listener.accept().await?;
    Ok(Accepted {
        stream,
        peer,
        place,
    })
}

async fn serve(listener: TcpListener, mut stop: StopSignal, app: &Arc<App>) {
    let graceful = GracefulShutdown::new();
    let places = Arc::new(Semaphore::new(
        app.options.connections.min(Semaphore::MAX_PERMITS),
    ));
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(app.options.header_timeout)
        .half_close(true)
        .max_buf_size(CONNECTION_BUFFER);

    loop {
        let accepted = tokio::select! {
            () = &mut stop => break,
            accepted = accept(&listener, &places) => accepted,
        };
        match accepted {
            Ok(client) => spawn_connection(client, &http, &graceful, app),
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }

    drop(listener);
    if tokio::time::timeout(SHUTDOWN_GRACE, graceful.shutdown())
        .await
        .is_err()
    {
        tracing::warn!("stopping, with some requests unfinished");
    }
}

fn spawn_connection(
    client: Accepted,
    http: &http1::Builder,
    graceful: &GracefulShutdown,
    app: &Arc<App>,
) {
    let Accepted {
        stream,
        peer,
        place,
    } = client;
    if let Err(error) = tune(&stream, app.options.idle_timeout) {
        tracing::debug!(%peer, %error, "did not set the connection's options");
    }

    let open_connections = app.metrics.connections.clone();
    let app = app.clone();
    let service = service_fn(move |request| router::handle(app.clone(), request, peer));
    let connection = graceful.watch(http.serve_connection(TokioIo::new(stream), service));

    tokio::spawn(async move {
        open_connections.inc();
        if let Err(error) = connection.await {
            tracing::debug!(%peer, %error, "a connection ended early");
        }
        open_connections.dec();
        drop(place);
    });
}
