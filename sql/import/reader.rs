//! Runs a dump's statements on a scratch catalog, as facts: no authority is tested.

use std::collections::{BTreeMap, BTreeSet};

use super::scratch::Scratch;
use super::survey::{CLOSED_PUBLIC, Item, Survey};
use crate::actors::{Caller, Step};
use crate::events::property::DATABASE_OWNER;
use crate::events::{Change, Code, Error, Name, ObjectId, PrincipalEvent, PrincipalId, Result};
use crate::projections::{Catalog, quote};
use crate::sql::cursor::Cursor;
use crate::sql::lexer::tokenize;
use crate::sql::planning::Occasion;
use crate::sql::postgres;
use crate::sql::session::settings;
use crate::sql::state::SessionState;
use crate::sql::statement::{self, Control, Setting, Statement};

pub struct Reader<'a> {
    pub scratch: Scratch,
    survey: &'a Survey,
    is_generated: bool,
    /// The store, from which a dump without owners gets them.
    present: &'a Catalog,
    state: SessionState,
    /// The databases that it connected to or changed something in.
    pub contents: BTreeSet<ObjectId>,
    /// The databases, tablespaces and parameters that it said something about.
    pub shared: BTreeSet<ObjectId>,
    /// The objects inside databases that it said something about.
    pub stated: BTreeSet<ObjectId>,
    /// The command tags of the changes that it held, each with how often.
    pub tags: BTreeMap<String, u64>,
    pub passed_over: BTreeMap<&'static str, u64>,
}

pub fn trusted(database: ObjectId) -> SessionState {
    SessionState { is_trusted: true, ..SessionState::new(PrincipalId::ROOT, database) }
}

impl<'a> Reader<'a> {
    /// Statements go to `database` until a `\connect`.
    pub fn new(mut scratch: Scratch, survey: &'a Survey, present: &'a Catalog, database: &str) -> Result<Self> {
        let state = trusted(scratch.database(database)?);
        let (contents, shared, stated, tags) = Default::default();
        Ok(Self {
            scratch,
            survey,
            is_generated: survey.is_generated(),
            present,
            state,
            contents,
            shared,
            stated,
            tags,
            passed_over: survey.passed_over.clone(),
        })
    }

    /// The database that it is connected to is one that the dump shows, even if it turns out to be empty.
    pub fn enter(&mut self) -> Result<()> {
        let (database, banner) = (self.state.database, &self.survey.banner);
        let is_older = banner.major_version.is_some_and(|version| version < CLOSED_PUBLIC);
        if self.contents.insert(database) && is_older && banner.dumper_version >= Some(CLOSED_PUBLIC) {
            self.scratch.run(database, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")?;
            let owner = self.scratch.catalog().principals().find(|role| role.attributes.has(DATABASE_OWNER));
            let handed = owner.map(|owner| format!("ALTER SCHEMA public OWNER TO {}", quote(&owner.name)));
            handed.iter().try_for_each(|sql| self.scratch.run(database, sql))?;
        }
        Ok(())
    }

    /// `progress` is told how many items are done.
    pub fn read(&mut self, items: &[(u64, Item)], progress: &dyn Fn(u64)) -> Result<()> {
        for (done, (line, item)) in (1..).zip(items) {
            self.scratch.draft.seq = *line;
            self.item(item).map_err(|error| error.at(self.survey.place(*line)))?;
            progress(done);
        }
        self.lend_owners()
    }

    fn item(&mut self, item: &Item) -> Result<()> {
        self.lend_owners()?;
        match item {
            Item::Statement(sql) => self.statement(Cursor::new(sql, &tokenize(sql)?)),
            Item::Connect(name) => {
                self.state = trusted(self.scratch.database(name)?);
                self.enter()
            }
            Item::Describes(name) => {
                self.shared.insert(self.scratch.database(name)?);
                Ok(())
            }
        }
    }

    fn lend_owners(&mut self) -> Result<()> {
        if self.survey.banner.has_owners == Some(false) { self.scratch.lend_owners(self.present) } else { Ok(()) }
    }

    fn pass_over(&mut self, kind: &'static str, count: u64) {
        *self.passed_over.entry(kind).or_default() += count;
    }

    fn statement(&mut self, cursor: Cursor<'_>) -> Result<()> {
        match postgres::parse(cursor)? {
            Statement::Change(_) if self.is_clearing_the_way(cursor) => {
                self.pass_over("drops before creation", 1);
                Ok(())
            }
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
            Statement::Control(_)
            | Statement::Show(_)
            | Statement::Listing(_)
            | Statement::Switch(_)
            | Statement::Kill(_)
            | Statement::Translated(_) => Err(foreign(cursor)),
        }
    }

    /// With `--clean`, a dump first takes apart what it is going to create. Of all that, the scratch catalog has only
    /// some databases.
    fn is_clearing_the_way(&self, cursor: Cursor<'_>) -> bool {
        let is_undoing = (is_cleaning(cursor) && !cursor.is("drop database")) || cursor.is("create or replace view");
        is_undoing && !self.tags.keys().any(|tag| tag.starts_with("CREATE")) && self.is_generated
    }

    fn set(&mut self, setting: &Setting) -> Result<()> {
        if let Setting::SessionAuthorization(Some(name)) | Setting::Role(Some(name)) = setting
            && &**name != "none"
            && self.scratch.draft.catalog.principal_named(name).is_none()
        {
            let operation = postgres::placeholder(&self.scratch.draft.catalog, name);
            self.scratch.draft.rehearse(&Step { caller: Caller::TRUSTED, operation })?;
        }
        // Whatever this says, `pg_dump` doubles the quotes in a string, so it ends in the same place.
        if self.is_generated
            && matches!(setting, Setting::Parameter(name, _) if &**name == "standard_conforming_strings")
        {
            return Ok(());
        }
        let update = match settings::authorise(&self.scratch.draft.catalog, self.scratch.draft.at, &self.state, setting)
        {
            // Another version's parameter, such as `default_with_oids`.
            Err(error) if error.code == Code::NO_OBJECT && matches!(setting, Setting::Parameter(..)) => return Ok(()),
            update => update?,
        };
        let initial = trusted(self.state.database);
        update.apply(&mut self.state, &initial);
        Ok(())
    }

    fn change(&mut self, change: statement::Change) -> Result<()> {
        let occasion = Occasion::new(&self.state);
        self.scratch.draft.rehearse(&occasion.step(change.plan))?;
        if !occasion.take_temporary().is_empty() {
            return Err(Error::new(Code::NOT_SUPPORTED, "a dump holds no temporary relations"));
        }
        change.passed_over.into_iter().for_each(|kind| self.pass_over(kind, 1));
        let makes_database = change.tag == "CREATE DATABASE";
        *self.tags.entry(change.tag).or_default() += 1;
        let catalog = &self.scratch.draft.catalog;
        for event in self.scratch.draft.events.drain(..) {
            match event.change {
                Change::Object(ObjectId::SYSTEM, _) => {
                    return Err(Error::new(Code::NOT_SUPPORTED, "a dump holds no system privileges"));
                }
                Change::Object(id, _) => {
                    match catalog.object_ever(id).and_then(|object| catalog.database_of(object.parent)) {
                        // What a new database has of its template is nothing that the dump said.
                        Some(_) if makes_database => false,
                        Some(database) => {
                            self.stated.insert(id);
                            self.contents.insert(database.id)
                        }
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
            "setval" => self.pass_over("sequence values", 1),
            "pg_restore_relation_stats" | "pg_restore_attribute_stats" => self.pass_over("statistics", 1),
            _ => return Err(foreign(whole)),
        }
        Ok(())
    }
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
