//! The end of a shell that has the store: the shell's own process, or the server that holds it.

use std::io;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::completion::NAME_QUERIES;
use crate::actors::{Store, block_on};
use crate::app::Status;
use crate::app::arguments::Global;
use crate::app::commands::Context;
use crate::app::console::Console;
use crate::app::print::Format;
use crate::events::{Code, Error, Name, Result};
use crate::sql::session::{self, Parked, Session};

#[derive(Serialize, Deserialize)]
pub enum Work {
    /// Only starts the session.
    Greet,
    Run {
        sql: String,
        place: Option<String>,
    },
    /// Without a database, it says where the session is.
    Connect(Option<Name>),
    /// Those that can be completed.
    ListNames,
}

#[derive(Serialize, Deserialize)]
pub struct Answer {
    pub stdout: ByteBuf,
    pub stderr: ByteBuf,
    pub status: Status,
    pub names: Vec<String>,
    /// `None` if there is no session.
    pub prompt: Option<Prompt>,
}

#[derive(Serialize, Deserialize)]
pub struct Prompt {
    pub text: String,
    pub is_in_transaction: bool,
}

impl Answer {
    /// What `work` prints, and its error.
    pub fn of(is_terminal: bool, work: impl FnOnce(&mut Console<'_>) -> Result<Vec<String>>) -> Self {
        let (mut stdout, mut stderr) = (vec![], vec![]);
        let mut console = Console::new(io::empty(), &mut stdout, &mut stderr, Default::default());
        console.is_terminal = is_terminal;
        let (names, status) = match work(&mut console).and_then(|names| console.flush().map(|()| names)) {
            Ok(names) => (names, Status::Yes),
            Err(error) => (vec![], console.script_failed(&error)),
        };
        drop(console);
        Self { stdout: stdout.into(), stderr: stderr.into(), status, names, prompt: None }
    }
}

pub struct Desk<'a> {
    store: Store,
    global: &'a Global,
    is_terminal: bool,
    /// Until the session has been resumed from it.
    parked: Option<Parked>,
    session: Option<Session>,
}

impl<'a> Desk<'a> {
    pub fn new(store: Store, global: &'a Global, is_terminal: bool, parked: Option<Parked>) -> Self {
        Self { store, global, is_terminal, parked, session: None }
    }

    /// What a shell in another process needs to carry on without this one.
    pub fn outline(&self) -> Option<Parked> {
        self.session.as_ref()?.outline().ok()
    }

    pub(super) fn park(self) -> Result<Option<Parked>> {
        Ok(self.session.map(Session::park).transpose()?.or(self.parked))
    }

    pub fn answer(&mut self, work: Work) -> Answer {
        let answer = Answer::of(self.is_terminal, |console| self.work(work, console));
        Answer { prompt: self.session.as_ref().and_then(|session| prompt(session).ok()), ..answer }
    }

    fn session(&mut self) -> Result<&mut Session> {
        if let Some(session) = self.session.take() {
            return Ok(self.session.insert(session));
        }
        let context = Context { global: self.global, store: &self.store };
        context.require_profile()?;
        // Tested while it is still kept: to start afresh would undo a SET ROLE without a word.
        self.parked.iter().try_for_each(|parked| parked.require_of(&self.store))?;
        let Some(parked) = self.parked.take() else {
            return Ok(self.session.insert(Session::start(&self.store, context.login()?, context.database()?)?));
        };
        let is_lost = parked.has_lost_transaction();
        let session = self.session.insert(parked.resume(&self.store)?);
        if is_lost {
            // Otherwise what was meant as the rest of it would be committed, statement by statement.
            session.execute_blocking("BEGIN")?;
            session.fail();
            return Err(Error::new(Code::CONFLICT, "the transaction was lost when a server took or left the store")
                .with_hint("ROLLBACK, and begin it again"));
        }
        Ok(session)
    }

    fn work(&mut self, work: Work, console: &mut Console<'_>) -> Result<Vec<String>> {
        let format = self.global.format();
        let session = self.session()?;
        match work {
            Work::Greet => notices(session, None, console),
            Work::Run { sql, place } => {
                let reply = block_on(session.run(&sql, &[]));
                notices(session, place.as_deref(), console);
                let reply = reply.map_err(|error| place.into_iter().fold(error, Error::at))?;
                match reply.rows {
                    Some(rows) => console.print(format, &rows)?,
                    None if format == Format::Table => console.say(reply.tag)?,
                    None => {}
                }
            }
            Work::Connect(database) => {
                database.iter().try_for_each(|database| session.connect(database))?;
                let (user, database) = whereabouts(session)?;
                console.note(format_args!("in database {database} as {user}"));
            }
            Work::ListNames => {
                // In a session of their own, so that they can neither fail a transaction nor become part of one.
                let mut aside = session.outline()?.resume(session.store())?;
                let found = NAME_QUERIES.iter().filter_map(|sql| block_on(aside.run(sql, &[])).ok()?.rows);
                return Ok(found.flat_map(|found| found.rows).flatten().filter_map(|name| name.to_text()).collect());
            }
        }
        Ok(vec![])
    }
}

fn notices(session: &mut Session, place: Option<&str>, console: &mut Console<'_>) {
    let place = place.map(|place| format!("{place}: ")).unwrap_or_default();
    for notice in session.take_notices() {
        console.remark(if notice.is_warning() { "warning" } else { "note" }, format_args!("{place}{notice}"));
    }
}

/// The current user and database, by their committed names.
fn whereabouts(session: &Session) -> Result<(String, Name)> {
    let (catalog, state) = (session.store().now()?.catalog, session.state());
    let database = catalog.object_ever(state.database).map_or("?".into(), |database| database.name.clone());
    Ok((state.name_of(&catalog, state.current_user()).into(), database))
}

fn prompt(session: &Session) -> Result<Prompt> {
    let ((user, database), status) = (whereabouts(session)?, session.status());
    let mark = match status {
        session::Status::Idle => "",
        session::Status::InTransaction => "*",
        session::Status::Failed => "!",
    };
    Ok(Prompt { text: format!("{user}@{database}{mark}"), is_in_transaction: status != session::Status::Idle })
}
