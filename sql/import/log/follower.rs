//! Repeats one session's statements in a [`Session`] of ours.

use super::parts::{LOG_STATEMENT, Part};
use super::record::Peer;
use super::secrets::without_strings;
use crate::actors::{Store, block_on};
use crate::events::property::RUNS_DDL;
use crate::events::{Code, Error, Notice, ObjectId, Result, Timestamp};
use crate::projections::{Catalog, Object};
use crate::sql::cursor::parse_text;
use crate::sql::postgres;
use crate::sql::session::settings::{self, DEFAULT_READ_ONLY};
use crate::sql::session::{Session, Status};
use crate::sql::state::SessionState;
use crate::sql::statement::{Change, Control, Setting, Statement};

/// A setting of our own, so that it ends as the one that it stands for would.
const UNSURE: &str = "grantlog.unsure";
/// Relations of common extensions whose names do not begin with the extension's.
const OF_EXTENSIONS: [(&str, &str); 2] =
    [("postgis", "spatial_ref_sys geometry_columns geography_columns"), ("pg_cron", "job job_run_details")];

/// What a statement that was followed came to.
pub enum Effect {
    Changed,
    None,
}

/// Whether the server warned that a GRANT or REVOKE fell short. `None` where the log cannot tell.
pub type Shortfall = Option<bool>;

pub struct Follower {
    pub session: Session,
    /// What the open transaction has run, for the next import to run again.
    pub transaction: Vec<Part>,
    horizon: Option<ObjectId>,
}

/// How a session starts. A log gives the names as they were at its login, which may be before the catalog's.
pub fn state_at_login(catalog: &Catalog, at: Timestamp, peer: &Peer) -> Result<SessionState> {
    let untold = |what: &str, hint: &str| {
        let hint = format!("put %u and %d in log_line_prefix, or switch log_connections on{hint}");
        Error::new(Code::BAD_VALUE, format!("the log does not say {what}")).with_hint(hint)
    };
    let user = peer.user.as_ref().ok_or_else(|| untold("who ran the statement", ""))?;
    let database = peer.database.as_ref();
    let database = database.ok_or_else(|| untold("in which database the statement ran", "; or give --database"))?;
    let renamed = || catalog.principals_ever_named(user).into_iter().rev().find_map(|id| catalog.principal(id).ok());
    let lacking = |error: Error| error.with_hint("import a dump from before the log first, with --at");
    let login = catalog.require_principal(user).or_else(|error| renamed().ok_or(error)).map_err(lacking)?;
    let (mut state, _) =
        settings::at_login(catalog, at, login.id, catalog.require_database(database).map_err(lacking)?.id)?;
    // What the log shows to have succeeded was not in a read-only transaction.
    state.settings.remove(DEFAULT_READ_ONLY);
    Ok(state)
}

fn parse(sql: &str) -> Result<Statement> {
    parse_text(sql, |cursor| postgres::parse(cursor.rest()))
}

fn not_understood() -> Error {
    Error::new(Code::NOT_SUPPORTED, "the statement is not understood")
}

fn change(sql: &str) -> Result<Change> {
    if let Statement::Change(change) = parse(sql)? { Ok(change) } else { Err(not_understood()) }
}

pub fn falls_short(notices: &[Notice]) -> bool {
    notices.iter().any(|notice| [Code::NOT_GRANTED, Code::NOT_REVOKED].contains(&notice.code))
}

impl Follower {
    pub fn new(store: &Store, [initial, state]: [SessionState; 2]) -> Result<Self> {
        Ok(Self { session: Session::resume(store, initial, state)?, transaction: vec![], horizon: None })
    }

    /// Whether its own `log_statement` is `all`. `None` if it has the server's.
    pub fn logs_all(&self) -> Option<bool> {
        self.session.state().setting(LOG_STATEMENT).map(|value| value.eq_ignore_ascii_case("all"))
    }

    pub fn kept_transaction(&self) -> Vec<Part> {
        let kept =
            |part: &Part| if let Part::Change(sql) = part { Part::Change(without_strings(sql)) } else { part.clone() };
        self.transaction.iter().filter(|_| self.session.status() != Status::Idle).map(kept).collect()
    }

    /// Any part but one that ends a transaction. `judge` is told whether a change fell short here.
    pub fn follow(&mut self, part: &Part, judge: impl FnOnce(bool) -> Result<()>) -> Result<Effect> {
        match part {
            Part::Begin => block_on(self.session.follow_control(Control::Begin(Default::default())))?,
            Part::Savepoint(sql) | Part::Reset(sql) => match parse(sql)? {
                Statement::Control(control) => block_on(self.session.follow_control(control))?,
                Statement::Set(setting, _) => self.session.follow_setting(&setting, false)?,
                _ => return Err(not_understood()),
            },
            Part::Set { name, value, is_local } => {
                let setting = Setting::of(name, value.clone());
                self.session.follow_setting(&setting, *is_local).or_else(|_| self.lose_track(*is_local))?;
            }
            Part::Unsure { is_local } => self.lose_track(*is_local)?,
            Part::Temporary(sql) => block_on(self.session.follow_change(change(sql)?, None, |_| Ok(())))?,
            Part::Horizon(horizon) => self.horizon = Some(*horizon),
            Part::Change(sql) => return self.change(sql, judge),
            Part::Call(name) => {
                let runs_ddl = |routine: &&Object| routine.properties.has(RUNS_DDL);
                let found = self.session.with_scope(|scope| {
                    let schemas = scope.catalog.children(scope.state.database);
                    let mut routines = schemas.flat_map(|schema| scope.catalog.overloads(schema.id, "function", name));
                    Ok(routines.find(runs_ddl).map(|routine| scope.catalog.describe(routine.id)))
                });
                if let Some(routine) = found? {
                    let message = format!("{routine} may change access, and the log does not show what it did");
                    return Err(Error::new(Code::NOT_SUPPORTED, message));
                }
            }
            Part::Opaque(why) => return Err(Error::new(Code::NOT_SUPPORTED, why)),
            Part::Noise | Part::Commit(_) | Part::Rollback(_) | Part::Prepare | Part::Failure => {}
        }
        Ok(Effect::None)
    }

    fn lose_track(&mut self, is_local: bool) -> Result<()> {
        self.session.follow_setting(&Setting::of(UNSURE, Some("on".into())), is_local)
    }

    fn change(&mut self, sql: &str, judge: impl FnOnce(bool) -> Result<()>) -> Result<Effect> {
        let next = self.session.store().now()?.catalog.next_object();
        let horizon = self.horizon.take().unwrap_or_else(|| {
            self.transaction.push(Part::Horizon(next));
            next
        });
        let parsed = change(sql)?;
        let (tag, is_passed_over) = (parsed.tag.clone(), parsed.passed_over.is_some());
        let outcome = if self.session.state().setting(UNSURE).is_some() {
            Err(Error::new(
                Code::NOT_SUPPORTED,
                "the session had set its role or search_path in a way that cannot be followed",
            ))
        } else {
            block_on(self.session.follow_change(parsed, Some(horizon), |notices| judge(falls_short(notices))))
        };
        match outcome {
            _ if is_passed_over => Ok(Effect::None),
            Err(error) if self.is_our_limit(&tag, sql, &error)? => {
                let retried = block_on(self.session.follow_change(change(sql)?, None, |_| Ok(())));
                retried.map(|()| Effect::Changed).map_err(|_| error)
            }
            outcome => outcome.map(|()| Effect::Changed),
        }
    }

    /// Whether a refusal comes of what is not modelled here, so that the statement is better taken as a dump's would be.
    fn is_our_limit(&mut self, tag: &str, sql: &str, error: &Error) -> Result<bool> {
        let holds_query = ["CREATE VIEW", "SELECT 0", "CREATE TABLE AS", "CREATE MATERIALIZED VIEW"].contains(&tag);
        let is_unsure = self.session.state().setting(UNSURE).is_some();
        self.session.with_scope(|scope| {
            let extensions = scope.catalog.children(scope.state.database);
            let mut extensions = extensions.filter(|object| *scope.catalog.kind(object).name == *"extension");
            let names_its_relation = |extension: &Object| {
                let others = OF_EXTENSIONS
                    .iter()
                    .filter(|known| *known.0 == *extension.name)
                    .flat_map(|known| known.1.split(' '));
                others.chain([&*extension.name]).any(|name| sql.contains(name) && error.message.contains(name))
            };
            Ok(match error.code {
                _ if is_unsure => false,
                // A managed service lets its administrators, who are no superusers, create them.
                Code::DENIED => tag == "CREATE EXTENSION",
                Code::NO_TABLE | Code::NO_SCHEMA => extensions.any(names_its_relation),
                _ => holds_query,
            })
        })
    }
}
