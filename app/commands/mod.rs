//! The commands. Each is a function of its arguments, a store and a console, so a server can run it for a client.

mod batch;
mod check;
mod diff;
mod export;
mod import;
mod import_log;
mod lint;
mod log;
mod options;
mod report;
mod run;
mod verify;
mod who;

pub use check::{Check, Why};
pub use diff::Diff;
pub use export::Export;
pub use import::Import;
pub use lint::Lint;
pub use log::Log;
pub use report::Report;
pub use run::Run;
pub use verify::{Rebuild, Verify};
pub use who::{What, Who};

use super::Status;
use super::arguments::{Cli, Command, Global};
use super::console::Console;
use super::print::{Format, unguarded};
use crate::actors::Store;
use crate::events::property::TEMPLATE;
use crate::events::{Code, Error, ObjectId, PrincipalId, Result};
use crate::projections::{Detail, Privilege};
use crate::sql::audit::{Inquiry, Place};

pub fn execute(cli: &Cli, store: &Store, console: &mut Console<'_>) -> Result<Status> {
    let context = Context { global: &cli.global, store };
    match &cli.command {
        Command::Import(command) => command.execute(context, console),
        Command::Run(command) => command.execute(context, console),
        Command::Check(command) => command.execute(context, console),
        Command::Why(command) => command.execute(context, console),
        Command::Who(command) => command.execute(context, console),
        Command::What(command) => command.execute(context, console),
        Command::Diff(command) => command.execute(context, console),
        Command::Log(command) => command.execute(context, console),
        Command::Lint(command) => command.execute(context, console),
        Command::Report(command) => command.execute(context, console),
        Command::Export(command) => command.execute(context, console),
        Command::Verify(command) => command.execute(context, console),
        Command::Rebuild(command) => command.execute(context, console),
        Command::Serve(_) | Command::Shell(_) => Err(Error::new(Code::STORE_HELD, "a server already holds the store")),
    }
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub global: &'a Global,
    pub store: &'a Store,
}

impl<'a> Context<'a> {
    pub fn inquiry(&self) -> Result<Inquiry<'a>> {
        let place = Place::new(self.global.database.as_deref());
        Inquiry::new(&self.store.archive().history, self.store.now()?, self.login()?, place)
    }

    /// For a shell on a server, whose store was opened without a look at these arguments. A profile's file is the
    /// shell's own, and out of reach.
    pub fn require_profile(&self) -> Result<()> {
        let profile = self.store.now()?.catalog.profile().name.clone();
        match self.global.profile.as_deref().filter(|asked| **asked != *profile && !super::profile::is_file(asked)) {
            Some(asked) => {
                Err(Error::new(Code::BAD_VALUE, format!("the store has the profile {profile}, not {asked}")))
            }
            None => Ok(()),
        }
    }

    /// A table is for people, and stays short. CSV and JSON spell everything out.
    pub fn detail(&self) -> Detail {
        if self.global.format() == Format::Table { Detail::Brief } else { Detail::Full }
    }

    /// Whom the command acts as.
    pub fn login(&self) -> Result<PrincipalId> {
        let Some(name) = &self.global.acting_as else { return Ok(PrincipalId::ROOT) };
        Ok(self.store.now()?.catalog.require_principal(name).map_err(|error| error.at("--as"))?.id)
    }

    /// A script that misses a name may have been meant for another database.
    pub fn with_other_databases(&self, error: Error) -> Error {
        let is_missing = [Code::NO_SCHEMA, Code::NO_TABLE].contains(&error.code);
        let is_open = is_missing && error.hint.is_none() && self.global.database.is_none();
        let Some(now) = self.store.now().ok().filter(|_| is_open) else { return error };
        let usual = &now.catalog.profile().database;
        let others = now.catalog.databases().filter(|it| it.name != *usual && !it.properties.has(TEMPLATE));
        match others.map(|database| &*database.name).collect::<Vec<_>>().join(", ") {
            others if others.is_empty() => error,
            others => error
                .with_hint(format!("a script starts in database {usual}, unless --database names another: {others}")),
        }
    }

    /// The database that a session starts in.
    pub fn database(&self) -> Result<ObjectId> {
        let catalog = self.store.now()?.catalog;
        Ok(catalog.database_for(self.login()?, self.global.database.as_deref())?.id)
    }
}

/// A name may be copied with its quotes from a message, or from our CSV with the mark that kept a spreadsheet from
/// computing it.
fn principal_name<'n>(inquiry: &Inquiry<'_>, given: &'n str) -> &'n str {
    let bare = unguarded(given).or_else(|| given.strip_prefix('"')?.strip_suffix('"'));
    bare.filter(|_| inquiry.principals_ever_named(given).is_err()).unwrap_or(given)
}

/// `others` are the arguments beside it, and `order` is how they all go.
fn privilege_among(inquiry: &Inquiry<'_>, given: &str, others: &[&str], order: &str) -> Result<Privilege> {
    inquiry.privilege(given).map_err(|error| match others.iter().any(|other| inquiry.privilege(other).is_ok()) {
        true => error.with_hint(format!("the order is {order}")),
        false => error,
    })
}

fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
