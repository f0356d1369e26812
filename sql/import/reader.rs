//! Runs a dump's statements on a scratch catalog, as facts: no authority is tested.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use crate::actors::plan::genesis_catalog;
use crate::actors::{Draft, Step};
use crate::events::{Change, Code, Error, Name, ObjectId, PrincipalEvent, PrincipalId, Profile, Result, Timestamp};
use crate::projections::quote;
use crate::sql::cursor::{Cursor, parse_text};
use crate::sql::lexer::{Lexer, tokenize};
use crate::sql::planning::Occasion;
use crate::sql::postgres;
use crate::sql::runner::{Command, new_encoding, psql_command};
use crate::sql::script::{Piece, Script};
use crate::sql::session::settings;
use crate::sql::state::SessionState;
use crate::sql::statement::{self, Control, Setting, Statement};
use crate::sql::usage::{CopyStream, copy_stream};

const ROWS: &str = "rows of data";

/// What a dump's comments say about the dump itself.
#[derive(Default)]
pub struct Banner {
    /// `pg_dumpall` wrote it.
    pub is_of_cluster: bool,
    /// It goes on to list every database.
    pub has_databases: bool,
    pub has_data: bool,
    pub major_version: Option<u32>,
    /// How many of the dumps in it have begun and not yet said that they are complete.
    unfinished: i64,
}

impl Banner {
    fn note(&mut self, comment: &str) {
        match comment {
            "PostgreSQL database cluster dump" => (self.is_of_cluster, self.unfinished) = (true, self.unfinished + 1),
            "PostgreSQL database dump" => self.unfinished += 1,
            "PostgreSQL database cluster dump complete" | "PostgreSQL database dump complete" => self.unfinished -= 1,
            "Databases" => self.has_databases = self.is_of_cluster,
            _ => self.has_data |= comment.starts_with("Data for Name: "),
        }
        if let Some(version) = comment.strip_prefix("Dumped from database version ") {
            self.major_version =
                version.split(|digit: char| !digit.is_ascii_digit()).next().and_then(|major| major.parse().ok());
        }
    }
}

pub struct Reader {
    pub draft: Draft,
    state: SessionState,
    pub banner: Banner,
    /// The database that statements go to until a `\connect`.
    pub first: ObjectId,
    /// Those that it connected to or changed something in.
    pub contents: BTreeSet<ObjectId>,
    pub connected: BTreeSet<ObjectId>,
    /// The databases, tablespaces and parameters that it said something about.
    pub shared: BTreeSet<ObjectId>,
    /// The command tags of the changes that it held, each with how often.
    pub tags: BTreeMap<String, u64>,
    pub passed_over: BTreeMap<&'static str, u64>,
}

impl Reader {
    /// A database that every cluster has is started in as it is. Any other gets its name once it turns out to be used.
    pub fn new(profile: &Profile, database: &str, at: Timestamp) -> Result<Self> {
        let draft = Draft::new(genesis_catalog(profile)?, at, None);
        let first = draft.catalog.require_database(&profile.database)?.id;
        let state = SessionState { is_trusted: true, ..SessionState::new(PrincipalId::ROOT, first) };
        let (banner, contents, connected, shared, tags, passed_over) = Default::default();
        let mut reader = Self { draft, state, banner, first, contents, connected, shared, tags, passed_over };
        reader.first = reader.database(if reader.draft.catalog.require_database(database).is_ok() {
            database
        } else {
            UNNAMED
        })?;
        reader.state.database = reader.first;
        Ok(reader)
    }

    /// Creates it if need be, without that counting as something that the dump said.
    fn database(&mut self, name: &str) -> Result<ObjectId> {
        if self.draft.catalog.require_database(name).is_err() {
            self.silently(&format!("CREATE DATABASE {} TEMPLATE template0", quote(name)))?;
        }
        Ok(self.draft.catalog.require_database(name)?.id)
    }

    pub fn silently(&mut self, sql: &str) -> Result<()> {
        if let Statement::Change(change) = parse_text(sql, |cursor| postgres::parse(cursor.rest()))? {
            let state = SessionState { is_trusted: true, ..SessionState::new(PrincipalId::ROOT, ObjectId::SYSTEM) };
            self.draft.rehearse(&Occasion::new(&state).step(change.plan))?;
        }
        self.draft.events.clear();
        Ok(())
    }

    pub fn read(&mut self, name: &str, input: impl Read) -> Result<()> {
        let mut script = Script::new(input).map_err(|error| error.at(name))?;
        while let Some((line, piece)) = script.next() {
            piece
                .and_then(|piece| self.piece(&mut script, piece))
                .map_err(|error| error.at(format_args!("{name}:{line}")))?;
        }
        // Grants come last, and so do the revokes that close what is open by default.
        if self.banner.unfinished > 0 {
            return Err(Error::new(
                Code::SYNTAX,
                format!("{name} is cut short: it lacks the closing \"dump complete\" comment"),
            ));
        }
        Ok(())
    }

    fn piece(&mut self, script: &mut Script<'_>, piece: Piece) -> Result<()> {
        match piece {
            Piece::Comment(comment) => self.banner.note(&comment),
            Piece::Command(command) => match psql_command(&command)? {
                Command::Connect(name) => {
                    let database = self.database(&name)?;
                    self.state = SessionState { is_trusted: true, ..SessionState::new(PrincipalId::ROOT, database) };
                    self.connected.insert(database);
                }
                Command::Encoding(encoding) => script.set_encoding(&encoding)?,
                Command::Nothing => {}
            },
            Piece::Statement(sql) if is_insert(&sql) => self.pass_over(ROWS, 1),
            Piece::Statement(sql) => match new_encoding(&sql) {
                Some(encoding) => script.set_encoding(&encoding)?,
                None if copy_stream(&sql) == Some(CopyStream::In) => self.pass_over(ROWS, script.skip_rows()?),
                None => self.statement(Cursor::new(&sql, &tokenize(&sql)?))?,
            },
        }
        Ok(())
    }

    fn pass_over(&mut self, kind: &'static str, count: u64) {
        self.banner.has_data |= kind == ROWS;
        *self.passed_over.entry(kind).or_default() += count;
    }

    fn statement(&mut self, cursor: Cursor<'_>) -> Result<()> {
        match postgres::parse(cursor)? {
            Statement::Change(change) => match self.change(change) {
                // A dump that cleans up first drops things that a new cluster does not have.
                Err(error) if is_cleaning(cursor) && postgres::is_missing(&error) => {
                    self.pass_over("drops before creation", 1);
                    Ok(())
                }
                outcome => outcome,
            },
            Statement::Set(setting, _) => self.set(&setting),
            Statement::Control(Control::Begin(_) | Control::Commit(_)) | Statement::Idle(_) => Ok(()),
            Statement::Shared => self.call(cursor),
            Statement::Control(_) | Statement::Show(_) | Statement::Listing(_) | Statement::Switch(_) => {
                Err(foreign(cursor))
            }
        }
    }

    fn set(&mut self, setting: &Setting) -> Result<()> {
        if let Setting::SessionAuthorization(Some(name)) | Setting::Role(Some(name)) = setting
            && &**name != "none"
            && self.draft.catalog.principal_named(name).is_none()
        {
            let operation = postgres::placeholder(&self.draft.catalog, name);
            self.draft.rehearse(&Step { caller: crate::actors::Caller::TRUSTED, operation })?;
        }
        let update = match settings::authorise(&self.draft.catalog, self.draft.at, &self.state, setting) {
            // Another version's parameter, such as `default_with_oids`.
            Err(error) if error.code == Code::NO_OBJECT && matches!(setting, Setting::Parameter(..)) => return Ok(()),
            update => update?,
        };
        let initial = SessionState { is_trusted: true, ..SessionState::new(PrincipalId::ROOT, self.state.database) };
        update.apply(&mut self.state, &initial);
        Ok(())
    }

    fn change(&mut self, change: statement::Change) -> Result<()> {
        let occasion = Occasion::new(&self.state);
        self.draft.rehearse(&occasion.step(change.plan))?;
        if !occasion.take_temporary().is_empty() {
            return Err(Error::new(Code::NOT_SUPPORTED, "a dump holds no temporary relations"));
        }
        change.passed_over.into_iter().for_each(|kind| self.pass_over(kind, 1));
        *self.tags.entry(change.tag).or_default() += 1;
        let catalog = &self.draft.catalog;
        for event in self.draft.events.drain(..) {
            match event.change {
                Change::Object(ObjectId::SYSTEM, _) => {
                    return Err(Error::new(Code::NOT_SUPPORTED, "a dump holds no system privileges"));
                }
                Change::Object(id, _) => {
                    match catalog.object_ever(id).and_then(|object| catalog.database_of(object.parent)) {
                        Some(database) => self.contents.insert(database.id),
                        None => self.shared.insert(id),
                    }
                }
                Change::Principal(_, PrincipalEvent::DefaultsSet { scope, .. }) => self.contents.insert(scope.database),
                Change::Principal(..) | Change::Store(_) => false,
            };
        }
        Ok(())
    }

    /// The few queries and data statements that a dump holds.
    fn call(&mut self, whole: Cursor<'_>) -> Result<()> {
        let mut cursor = whole;
        if cursor.eat("refresh materialized view") {
            self.pass_over("refreshes of materialized views", 1);
            return Ok(());
        }
        if cursor.eat("update pg_catalog . pg_database set datistemplate = false") {
            self.pass_over("drops before creation", 1);
            return Ok(());
        }
        if !cursor.eat("select") {
            return Err(foreign(whole));
        }
        cursor.eat("* from");
        cursor.eat("pg_catalog .");
        let (Ok(function), Ok(arguments)) = (cursor.label(), cursor.group()) else { return Err(foreign(whole)) };
        let text = |at: usize| {
            arguments.parts()?.get(at).ok_or_else(|| foreign(whole))?.whole(|argument| argument.advance()?.value())
        };
        match &*function {
            "lo_unlink" => self.pass_over("drops before creation", 1),
            _ if !cursor.is_done() => return Err(foreign(whole)),
            "set_config" => self.set(&Setting::of(&text(0)?, Some(Name::from(text(1)?))))?,
            "lo_create" => self.change(postgres::create_large_object(text(0)?.parse().map_err(|_| foreign(whole))?))?,
            "lo_open" | "lo_close" => {}
            "lowrite" => self.pass_over("pieces of large objects", 1),
            "setval" => self.pass_over("sequence values", 1),
            "pg_restore_relation_stats" | "pg_restore_attribute_stats" => self.pass_over("statistics", 1),
            _ => return Err(foreign(whole)),
        }
        Ok(())
    }
}

/// No statement can create a database of this name by accident.
pub const UNNAMED: &str = "\u{1}unnamed";

/// A dump may hold millions, so only the first tokens are read. A write to a system catalog is no mere data.
fn is_insert(sql: &str) -> bool {
    let mut tokens = Lexer::new(sql, 0).map_while(Result::ok);
    ["insert", "into"].iter().all(|word| tokens.next().is_some_and(|token| token.is(word)))
        && tokens.next().and_then(|token| token.value().ok()).is_some_and(|name| !name.starts_with("pg_"))
}

fn is_cleaning(cursor: Cursor<'_>) -> bool {
    cursor.is("drop") || (cursor.is("alter") && (cursor.contains("drop constraint") || cursor.contains("drop default")))
}

fn foreign(statement: Cursor<'_>) -> Error {
    let words = statement.tokens().iter().take(3).take_while(|token| token.is_name()).map(|token| token.raw);
    Error::new(
        Code::NOT_SUPPORTED,
        format!(
            "this statement is not understood, and could affect access: {} ...",
            words.collect::<Vec<_>>().join(" ")
        ),
    )
    .with_hint("`import` takes what pg_dump and pg_dumpall write; `run` takes scripts")
}
