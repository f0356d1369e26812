//! Keyed bytes kept beside the journal: snapshots and secrets. Unlike commits, they can be erased.

use std::collections::BTreeMap;
use std::fs;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::files::sync_dir;
use super::{Result, create_private_dir, io_error, private_file, random_token};

/// Keys are made by the engine, of letters, digits and `-`.
pub trait Shelf: Send + Sync {
    fn get(&self, key: &str) -> Result<Option<Vec<u8>>>;
    /// When this returns, the bytes survive a crash. A reader sees all of them or none.
    fn put(&self, key: &str, bytes: &[u8]) -> Result<()>;
    fn remove(&self, key: &str) -> Result<()>;
    /// In order.
    fn keys(&self) -> Result<Vec<String>>;
}

#[derive(Default)]
pub struct MemoryShelf(Mutex<BTreeMap<String, Vec<u8>>>);

impl MemoryShelf {
    fn items(&self) -> MutexGuard<'_, BTreeMap<String, Vec<u8>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Shelf for MemoryShelf {
    fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        Ok(self.items().get(key).cloned())
    }

    fn put(&self, key: &str, bytes: &[u8]) -> Result<()> {
        self.items().insert(key.into(), bytes.into());
        Ok(())
    }

    fn remove(&self, key: &str) -> Result<()> {
        self.items().remove(key);
        Ok(())
    }

    fn keys(&self) -> Result<Vec<String>> {
        Ok(self.items().keys().cloned().collect())
    }
}

/// One plain file for each key. fjall would keep a removed value on disk until some later compaction.
pub struct DirShelf(PathBuf);

const UNFINISHED: &str = ".part";

impl DirShelf {
    /// The caller must hold the store, since this removes what a crash left half written.
    pub fn open(dir: PathBuf) -> Result<Self> {
        create_private_dir(&dir)?;
        let shelf = Self(dir);
        for name in shelf.files()?.iter().filter(|name| name.ends_with(UNFINISHED)) {
            shelf.remove(name)?;
        }
        Ok(shelf)
    }

    fn files(&self) -> Result<Vec<String>> {
        let names = fs::read_dir(&self.0)
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect());
        names.map_err(io_error("list", &self.0))
    }
}

impl Shelf for DirShelf {
    fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        let path = self.0.join(key);
        match fs::read(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            read => read.map(Some).map_err(io_error("read", &path)),
        }
    }

    fn put(&self, key: &str, bytes: &[u8]) -> Result<()> {
        let (part, path) = (self.0.join(format!("{}{UNFINISHED}", random_token()?)), self.0.join(key));
        let mut file = private_file(&part)?;
        let written = file.write_all(bytes).and_then(|()| file.sync_all()).and_then(|()| fs::rename(&part, &path));
        if written.is_err() {
            // The failed write is the error to report. The next open removes the file if this cannot.
            let _ = fs::remove_file(&part);
        }
        written.map_err(io_error("write", &path))?;
        sync_dir(&self.0)
    }

    fn remove(&self, key: &str) -> Result<()> {
        let path = self.0.join(key);
        match fs::remove_file(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
            removed => removed.map_err(io_error("remove", &path)),
        }
    }

    fn keys(&self) -> Result<Vec<String>> {
        let mut keys = self.files()?;
        keys.retain(|name| !name.ends_with(UNFINISHED));
        keys.sort();
        Ok(keys)
    }
}
