//! The socket's file: where it is by default, and how one weir claims it.

use std::fs::{self, DirBuilder, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use socket2::{Domain, SockAddr, Socket, Type};

use crate::server::MOST_CONNECTIONS;
use crate::view::human;

const SYSTEM_FOLDER: &str = "/run/weir";
const NAME: &str = "weir.sock";

/// Where this user's weir listens unless it is told otherwise.
pub fn default_path() -> PathBuf {
    own_folder().join(NAME)
}

/// Where to look for a weir: this user's own if there is one, else the system's.
pub fn find() -> PathBuf {
    let own = default_path();
    if is_ours(&own_folder()) && is_live(&own).unwrap_or(false) {
        own
    } else {
        Path::new(SYSTEM_FOLDER).join(NAME)
    }
}

fn own_folder() -> PathBuf {
    let user = rustix::process::geteuid();
    let runtime = std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    match runtime.filter(|folder| folder.is_absolute() && is_ours(folder)) {
        _ if user.is_root() => SYSTEM_FOLDER.into(),
        Some(folder) => folder.join("weir"),
        None => std::env::temp_dir().join(format!("weir-{}", user.as_raw())),
    }
}

/// Whoever owns a socket's folder can put another socket in its place.
fn is_ours(folder: &Path) -> bool {
    let user = rustix::process::geteuid();
    let owned = |folder: fs::Metadata| folder.uid() == user.as_raw();
    user.is_root() || fs::symlink_metadata(folder).is_ok_and(owned)
}

/// Whether a process listens at `path`.
pub fn is_live(path: &Path) -> io::Result<bool> {
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.set_nonblocking(true)?;
    match socket
        .connect(&SockAddr::unix(path)?)
        .map_err(|e| (e.kind(), e))
    {
        Ok(()) | Err((ErrorKind::WouldBlock, _)) => Ok(true),
        Err((ErrorKind::ConnectionRefused | ErrorKind::NotFound, _)) => Ok(false),
        Err((_, error)) => Err(error),
    }
}

/// A listening socket. Dropping it removes its file.
pub struct Claim {
    pub listener: Socket,
    pub path: PathBuf,
    inode: u64,
}

impl Claim {
    /// The default socket; else one beside it, as when another weir has that; else none, as on a
    /// read-only file system. weir forwards either way.
    pub fn any() -> Option<Self> {
        let usual = default_path();
        let own = usual.with_file_name(format!("weir-{}.sock", std::process::id()));
        let claim = Self::new(&usual).or_else(|error| {
            let claim = Self::new(&own)?;
            let (usual, own) = (human::path(&usual), human::path(&own));
            tracing::warn!("cannot have {usual}: {error}; reach this weir with --socket {own}");
            Ok(claim)
        });
        let warn = |error: &io::Error| {
            let usual = human::path(&usual);
            tracing::warn!("no control socket at {usual}: {error}; name another in runtime.socket");
        };
        claim.inspect_err(warn).ok()
    }

    /// Listens at `path`, for its owner and group alone. A socket that a dead process left is
    /// replaced; a live one gives [`ErrorKind::AddrInUse`].
    pub fn new(path: &Path) -> io::Result<Self> {
        let address = SockAddr::unix(path)
            .map_err(|_| io::Error::other("a socket's path is 107 bytes at most"))?;
        if let Some(folder) = path.parent() {
            DirBuilder::new()
                .recursive(true)
                .mode(0o755)
                .create(folder)?;
            if folder == own_folder() && !is_ours(folder) {
                return Err(io::Error::other("its folder belongs to another user"));
            }
        }
        remove_stale(path)?;
        let listener = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        listener.bind(&address)?;
        let claim = Self {
            listener,
            path: path.into(),
            inode: fs::symlink_metadata(path)?.ino(),
        };
        // Nobody can connect before `listen`, so the umask never decides who may.
        fs::set_permissions(path, Permissions::from_mode(0o660))?;
        claim.listener.listen(MOST_CONNECTIONS as i32)?;
        Ok(claim)
    }
}

fn remove_stale(path: &Path) -> io::Result<()> {
    match fs::symlink_metadata(path) {
        Err(_) => Ok(()),
        Ok(file) if !file.file_type().is_socket() => {
            Err(io::Error::other("a file that is no socket is there"))
        }
        Ok(_) if is_live(path)? => Err(io::Error::new(
            ErrorKind::AddrInUse,
            "another weir is listening there",
        )),
        Ok(_) => fs::remove_file(path),
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|file| file.ino() == self.inode) {
            // What is left behind is no obstacle to the next start.
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixListener;

    use super::*;

    #[test]
    fn a_stale_socket_is_replaced_and_a_live_one_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(NAME);
        drop(UnixListener::bind(&path).unwrap());

        let claim = Claim::new(&path).unwrap();
        assert_eq!(fs::metadata(&path).unwrap().mode() & 0o777, 0o660);
        let second = Claim::new(&path).err().map(|error| error.kind());
        assert_eq!(second, Some(ErrorKind::AddrInUse));
        assert!(is_live(&path).unwrap());

        drop(claim);
        assert!(!path.exists());
    }

    #[test]
    fn a_file_in_the_way_is_kept() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, "notes").unwrap();
        assert!(Claim::new(file.path()).is_err());
        assert_eq!(fs::read_to_string(&file).unwrap(), "notes");
    }
}
