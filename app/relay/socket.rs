//! Where the socket is, and who may reach it.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::path::{Path, PathBuf};

use tokio::net::UnixListener;

use crate::events::{Result, create_private_dir, io_error};

/// In the store's directory. It is private before the socket is in it, whatever the mode of the store and the umask.
const DIR: &str = "server";
const SOCKET: &str = "socket";

/// A socket's address holds about a hundred bytes. Linux can name a deeper directory by its descriptor.
fn with_address<T>(store: &Path, act: impl FnOnce(PathBuf) -> io::Result<T>) -> io::Result<T> {
    let path = store.join(DIR).join(SOCKET);
    if SocketAddr::from_pathname(&path).is_ok() {
        return act(path);
    }
    let dir = File::open(store.join(DIR))?;
    act(format!("/proc/self/fd/{}/{SOCKET}", dir.as_raw_fd()).into())
}

pub fn connect(store: &Path) -> io::Result<UnixStream> {
    with_address(store, UnixStream::connect)
}

/// Dropping it removes the socket.
pub struct Listener {
    listener: UnixListener,
    dir: PathBuf,
}

impl Listener {
    /// The caller holds the store, so a socket that is there already was left by a crash.
    pub fn bind(store: &Path) -> Result<Self> {
        let (dir, path) = (store.join(DIR), store.join(DIR).join(SOCKET));
        create_private_dir(&dir)?;
        let bind = || {
            fs::set_permissions(&dir, Permissions::from_mode(0o700))?;
            let _ = fs::remove_file(&path);
            let listener = with_address(store, UnixListener::bind)?;
            fs::set_permissions(&path, Permissions::from_mode(0o600)).map(|()| listener)
        };
        Ok(Self { listener: bind().map_err(io_error("listen on", &path))?, dir })
    }

    pub async fn accept(&self) -> io::Result<UnixStream> {
        let socket = self.listener.accept().await?.0.into_std()?;
        socket.set_nonblocking(false).map(|()| socket)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        // One that stays does no harm: nothing answers on it.
        let _ = fs::remove_file(self.dir.join(SOCKET)).and_then(|()| fs::remove_dir(&self.dir));
    }
}
