//! `serve`: listens until it is told to stop, with a thread for each connection.
//!
//! A query is computed where it is asked, so on shared threads a slow one would hold up logins and cancellations.

mod admin;
mod clients;
mod config;
mod pg;
mod users;

use std::env::{self, VarError};
use std::io::{self};
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::time::{interval, sleep, timeout};
use tokio_util::sync::CancellationToken;

use self::clients::Clients;
use self::config::Config;
use self::pg::{Door, Tls};
use self::users::{Source, UserConfig};
use super::arguments::Cli;
use super::console::Console;
use super::open::Reached;
use super::relay::{self, Listener};
use super::{Status, open};
use crate::actors::Store;
use crate::events::profile::Users;
use crate::events::property::PASSWORD;
use crate::events::{Code, Error, PrincipalId, Result};

const ROOT_PASSWORD: &str = "GRANTLOG_ROOT_PASSWORD";
/// How often the server looks whether its store has closed itself.
const HEALTH_CHECK: Duration = Duration::from_secs(1);
/// How long connections have to go once they have been ended.
const LAST_WAIT: Duration = Duration::from_secs(1);
/// After a failure to accept, which mostly means that file descriptors have run out.
const PAUSE: Duration = Duration::from_millis(100);

/// Answer psql and PostgreSQL's drivers
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  GRANTLOG_ROOT_PASSWORD=... grantlog serve --pg 127.0.0.1:5433
  psql -h 127.0.0.1 -p 5433 -U postgres

The root user's password comes from GRANTLOG_ROOT_PASSWORD or from ALTER ROLE. Some profiles have a default one.")]
pub struct Serve {
    /// Where to speak PostgreSQL's protocol
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5432", value_parser = address)]
    pg: SocketAddr,
    /// Ask for no passwords; only on a loopback address
    #[arg(long)]
    trust: bool,
    /// A PEM certificate chain; clients on other machines must then use TLS
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Make clients on this machine use TLS too
    #[arg(long, requires = "tls_cert")]
    require_tls: bool,
    /// A TOML file of limits, and of users where the profile takes them from there
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

/// Of the addresses that a name has, IPv4 comes first, since every client tries that.
fn address(text: &str) -> Result<SocketAddr, String> {
    let found =
        text.to_socket_addrs().map_err(|cause| format!("{cause}; an address is HOST:PORT, such as 127.0.0.1:5432"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| "the name has no address".into())
}

fn failed(action: impl std::fmt::Display) -> impl Fn(io::Error) -> Error {
    move |cause| Error::new(Code::IO, format!("cannot {action}: {cause}"))
}

fn runtime() -> io::Result<Runtime> {
    Builder::new_current_thread().enable_all().build()
}

fn root_password() -> Result<Option<String>> {
    match env::var(ROOT_PASSWORD) {
        Err(VarError::NotPresent) => Ok(None),
        Ok(password) if !password.is_empty() => Ok(Some(password)),
        _ => Err(Error::new(Code::BAD_VALUE, format!("{ROOT_PASSWORD} is empty or not UTF-8"))),
    }
}

fn read_config(path: &Path, console: &mut Console<'_>) -> Result<Config> {
    Config::parse(&console.read_text(path)?, &path.display().to_string())
}

/// `None` in a profile whose users are in the journal.
fn configure_users(store: &Store, users: Option<UserConfig>, has_root_password: bool) -> Result<Option<UserConfig>> {
    let catalog = store.now()?.catalog;
    let profile = catalog.profile();
    if profile.rules.users == Users::Journalled {
        let message = format!("the {} profile takes no [users] from a configuration: use CREATE USER", profile.name);
        return if users.is_some() { Err(Error::new(Code::BAD_VALUE, message)) } else { Ok(None) };
    }
    let users = users.unwrap_or_default();
    if has_root_password && users.source != Source::SingleRootUser {
        return Err(Error::new(Code::BAD_VALUE, format!("{ROOT_PASSWORD} is only for a single root user")));
    }
    store.archive().configured_users.get_or_init(|| users.names(&profile.root_user));
    Ok(Some(users))
}

impl Serve {
    pub fn run(&self, cli: &Cli, console: &mut Console<'_>) -> Result<Status> {
        let is_local = self.pg.ip().to_canonical().is_loopback();
        if self.trust && !is_local {
            return Err(Error::new(Code::BAD_VALUE, format!("--trust would let anyone who can reach {} in", self.pg))
                .with_hint("listen on 127.0.0.1, or leave --trust out"));
        }
        if cli.global.acting_as.is_some() {
            return Err(Error::new(Code::BAD_VALUE, "serve takes no --as: each client logs in as itself"));
        }
        // All that can be wrong with the call is found before a store is made.
        let Config { limits, users, acl } =
            self.config.as_ref().map(|path| read_config(path, console)).transpose()?.unwrap_or_default();
        let tls =
            self.tls_cert.as_ref().zip(self.tls_key.as_ref()).map(|(chain, key)| Tls::load(chain, key)).transpose()?;
        let password = root_password()?;
        let runtime = runtime().map_err(failed("start the server"))?;
        let bind = || runtime.block_on(TcpListener::bind(self.pg)).map_err(failed(format!("listen on {}", self.pg)));
        // No other machine can connect before the store has shown that logins need passwords.
        let early = is_local.then(bind).transpose()?;
        let Reached::Here(store) = open::store(cli, console)? else {
            return Err(Error::new(Code::STORE_HELD, format!("another server holds {}", cli.global.store.display())));
        };

        let has_default_password = admin::configure(&store, acl, password.as_deref())?;
        let root = store.now()?.catalog.principal(PrincipalId::ROOT)?.clone();
        let users = configure_users(&store, users, password.is_some())?;
        let is_open = password.is_none() && users.as_ref().is_some_and(|users| users.source == Source::SingleRootUser);
        if is_open && !is_local {
            let message = format!("{} has no password, so anyone who can reach {} could log in", root.name, self.pg);
            return Err(Error::new(Code::BAD_VALUE, message)
                .with_hint(format!("listen on 127.0.0.1, set {ROOT_PASSWORD}, or list users in --config")));
        }
        let listener = early.map_or_else(bind, Ok)?;
        if is_open && !self.trust {
            console.note(format_args!("{} logs in without a password; {ROOT_PASSWORD} sets one", root.name));
        }
        if has_default_password && !self.trust {
            console.note(format_args!("{} has the default password, which is taken on loopback only", root.name));
        }
        let is_configured = users.is_some() || store.now()?.catalog.has_accounts();
        if !self.trust && !is_configured && password.is_none() && !root.secrets.has(PASSWORD) {
            console.note(format_args!(
                "{} has no password and cannot log in; set {ROOT_PASSWORD} or use ALTER ROLE",
                root.name
            ));
        }
        if !is_local && tls.is_none() {
            console.remark("warning", "without --tls-cert, statements and answers cross the network in the clear");
        }
        let door = Arc::new(Door {
            clients: Clients::new(limits.max_connections.get()),
            limits,
            trusts: self.trust || is_open,
            users,
            tls,
            requires_tls: self.require_tls,
            draining: CancellationToken::new(),
            store,
        });
        runtime.block_on(listen(door, listener, &cli.global.store, console)).map(|()| Status::Yes)
    }
}

async fn listen(door: Arc<Door>, listener: TcpListener, dir: &Path, console: &mut Console<'_>) -> Result<()> {
    let watch = |kind| signal(kind).map_err(failed("watch for signals"));
    let (mut terminate, mut interrupt) = (watch(SignalKind::terminate())?, watch(SignalKind::interrupt())?);
    let commands = Listener::bind(dir)?;
    console.note(format_args!("listening on {}", listener.local_addr().map_err(failed("listen"))?));
    // Each connection's thread holds a sender, so the channel closes with the last of them.
    let (alive, mut all_gone) = mpsc::channel::<()>(1);
    let mut health = interval(HEALTH_CHECK);
    let outcome = loop {
        let started = tokio::select! {
            accepted = listener.accept() => accepted.and_then(|(socket, peer)| {
                let (door, socket, ticket) = (door.clone(), socket.into_std()?, door.clients.arrive());
                spawn(&alive, move || runtime()?.block_on(async {
                    door.attend(TcpStream::from_std(socket)?, peer, ticket).await;
                    Ok(())
                }))
            }),
            accepted = commands.accept() => accepted.and_then(|socket| {
                let store = door.store.clone();
                spawn(&alive, move || relay::attend(socket, &store))
            }),
            _ = health.tick() => match door.store.now() {
                Err(error) if error.code == Code::STORE_CLOSED => break Err(error),
                _ => Ok(()),
            },
            _ = terminate.recv() => break Ok(()),
            _ = interrupt.recv() => break Ok(()),
        };
        if let Err(cause) = started {
            tracing::warn!("cannot take a connection: {cause}");
            sleep(PAUSE).await;
        }
    };
    drop((listener, commands, alive));
    door.draining.cancel();
    tokio::select! {
        _ = timeout(door.limits.drain(), all_gone.recv()) => {}
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    door.clients.end_all();
    // Whatever is still running was never acknowledged, and the journal is safe however the process ends.
    let _ = timeout(LAST_WAIT, all_gone.recv()).await;
    outcome
}

fn spawn(alive: &mpsc::Sender<()>, work: impl FnOnce() -> io::Result<()> + Send + 'static) -> io::Result<()> {
    // As much as a main thread has, so that whatever the command line can run, the server can.
    const STACK: usize = 8 << 20;
    let alive = alive.clone();
    let thread = std::thread::Builder::new().name("connection".into()).stack_size(STACK).spawn(move || {
        work().unwrap_or_else(|cause| tracing::debug!("a connection failed: {cause}"));
        drop(alive);
    });
    thread.map(drop)
}
