//! Finding, waiting for and opening the store.

use std::path::Path;
use std::time::Duration;

use super::arguments::{Cli, Command};
use super::console::{Console, STDIN};
use super::relay::Server;
use crate::actors::{Storage, Store};
use crate::events::journal::DiskJournal;
use crate::events::{Code, Error, Profile, Result};

type MakeProfile = fn() -> Profile;

/// What `--profile` takes. The first is the default.
pub const PROFILES: &[(&str, MakeProfile)] = &[
    ("postgres", Profile::postgres),
    ("cockroach", Profile::cockroach),
    ("questdb", Profile::questdb),
    ("nodedb", Profile::nodedb),
    ("xtdb", Profile::xtdb),
];

const RETRY_EVERY: Duration = Duration::from_millis(25);
/// Most commands hold the store for less time than this many tries take, and those are not worth a note.
const QUIET_TRIES: u64 = 20;
const MOST_READ_AHEAD: u64 = 256 << 20;

/// The store itself, or the server that holds it.
pub enum Reached<T> {
    Here(T),
    Served(Server),
}

pub fn store(cli: &Cli, console: &mut Console<'_>) -> Result<Reached<Store>> {
    let Cli { global, command } = cli;
    // Before the store, so that a mistyped file name leaves none behind.
    let (piped, files): (Vec<_>, Vec<_>) =
        command.inputs(console).into_iter().partition(|path| path == Path::new(STDIN));
    files.iter().try_for_each(|path| console.require_file(path))?;
    let asked = global.profile.as_deref().map(|asked| super::profile::load(asked, console)).transpose()?;
    // A trial leaves no store behind.
    if matches!(command, Command::Import(import) if import.dry_run) && !DiskJournal::exists(&global.store) {
        return on(Storage::in_memory(), asked.as_ref(), true).map(Reached::Here);
    }
    if !command.creates_store() {
        require_exists(&global.store)?;
    }
    // In `grantlog ... | grantlog ... -`, the first must get the store first, and be able to finish.
    if !piped.is_empty() {
        console.read_ahead(1)?;
    }
    let reached = match reach(&global.store) {
        Err(held) if held.code == Code::STORE_HELD => {
            if !piped.is_empty() {
                console.read_ahead(MOST_READ_AHEAD)?;
            }
            wait_for(&global.store, console)?
        }
        opened => opened?,
    };
    match reached {
        Reached::Here(storage) => on(storage, asked.as_ref(), command.creates_store()).map(Reached::Here),
        Reached::Served(server) => Ok(Reached::Served(server)),
    }
}

fn reach(dir: &Path) -> Result<Reached<Storage>> {
    match Storage::on_disk(dir) {
        Err(held) if held.code == Code::STORE_HELD => Server::of(dir)?.map(Reached::Served).ok_or(held),
        opened => opened.map(Reached::Here),
    }
}

/// Only a command that may create a store adds to its profile.
pub fn on(storage: Storage, asked: Option<&Profile>, may_create: bool) -> Result<Store> {
    if may_create && storage.history.journal().head()?.seq == 0 {
        return Store::on(storage, Some(&asked.cloned().unwrap_or_else(PROFILES[0].1)));
    }
    let store = Store::on(storage, None)?;
    asked.into_iter().try_for_each(|asked| store.conform_to(asked, may_create)).map(|()| store)
}

pub fn require_exists(dir: &Path) -> Result<()> {
    if DiskJournal::exists(dir) {
        return Ok(());
    }
    Err(Error::new(Code::IO, format!("there is no store at {}", dir.display()))
        .with_hint("`grantlog import` or `grantlog run` creates one; --store or GRANTLOG_STORE names another"))
}

/// fjall admits one process at a time.
pub fn wait_for(dir: &Path, console: &mut Console<'_>) -> Result<Reached<Storage>> {
    let mut tries = 0;
    loop {
        match reach(dir) {
            Err(held) if held.code == Code::STORE_HELD => tries += 1,
            opened => return opened,
        }
        if tries == QUIET_TRIES {
            console.note(format_args!("waiting for {}, which another process has open", dir.display()));
        }
        std::thread::sleep(RETRY_EVERY);
    }
}
