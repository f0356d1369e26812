//! The commands. Each is a function of its arguments, a store and a console, so a server can run it for a client.

mod import;
mod verify;

pub use import::Import;
pub use verify::{Rebuild, Verify};

use super::Status;
use super::arguments::{Cli, Command, Global};
use super::console::Console;
use crate::actors::Store;
use crate::events::{ObjectId, PrincipalId, Result};

pub fn execute(cli: &Cli, store: &Store, console: &mut Console<'_>) -> Result<Status> {
    let context = Context { global: &cli.global, store };
    match &cli.command {
        Command::Import(command) => command.execute(context, console),
        Command::Verify(command) => command.execute(context, console),
        Command::Rebuild(command) => command.execute(context, console),
    }
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub global: &'a Global,
    pub store: &'a Store,
}

impl Context<'_> {
    /// Whom the command acts as.
    pub fn login(&self) -> Result<PrincipalId> {
        let Some(name) = &self.global.acting_as else { return Ok(PrincipalId::ROOT) };
        Ok(self.store.now()?.catalog.require_principal(name).map_err(|error| error.at("--as"))?.id)
    }

    /// The database that a session starts in.
    pub fn database(&self) -> Result<ObjectId> {
        let catalog = self.store.now()?.catalog;
        Ok(catalog.require_database(self.global.database.as_deref().unwrap_or(&catalog.profile().database))?.id)
    }
}
