//! Making a store's files: for their owner only, and with errors that name them.

use std::fs::{DirBuilder, File, OpenOptions};
use std::io;
use std::path::Path;

use super::{Code, Error, Result};

/// For `map_err`: "cannot `verb` `path`: cause".
pub fn io_error<'a>(verb: &'a str, path: &'a Path) -> impl Fn(io::Error) -> Error + 'a {
    move |cause| Error::new(Code::IO, format!("cannot {verb} {}: {cause}", path.display()))
}

pub fn create_private_dir(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).map_err(io_error("create", path))?;
    sync_dir(path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new(".")))
}

/// Opens a file for writing, creating it if need be and keeping what it holds.
pub fn private_file(path: &Path) -> Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create(true).truncate(false).open(path).map_err(io_error("open", path))
}

/// Makes the names in a directory durable. Only Unix has a way to ask for that.
pub(super) fn sync_dir(path: &Path) -> Result<()> {
    if cfg!(unix) { File::open(path).and_then(|dir| dir.sync_all()).map_err(io_error("sync", path)) } else { Ok(()) }
}
