//! The statements that every dialect shares: queries, data statements, maintenance and CHECK.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use sqlparser::ast::Statement;

use super::{Description, Reply, Session};
use crate::actors::{Archive, Caller, Operation, Step};
use crate::events::{Code, Error, Name, Result};
use crate::sql::cursor::Cursor;
use crate::sql::rows::{Datum, Field, Rows, Type};
use crate::sql::scope::Scope;
use crate::sql::select::{self, Effect};
use crate::sql::statement::{Listing, Setting};
use crate::sql::usage::{self, Usage};
use crate::sql::{ast, audit, parameters, postgres};

/// Beyond this many queries in a transaction, any concurrent commit counts as having changed their answers.
const MOST_READINGS: usize = 256;
/// COMMIT runs them again while every other change waits, revokes included, so together they get only this long.
const LONGEST_REREADING: Duration = Duration::from_secs(1);

/// It is told when to give up.
type Reading = Arc<dyn Fn(&Scope<'_>, &Archive, Instant) -> Result<Rows> + Send + Sync>;

fn text_fields(usage: &Usage) -> Option<Vec<Field>> {
    usage.columns.as_ref().map(|names| names.iter().map(|name| Field::new(name, Type::TEXT)).collect())
}

fn selected(rows: Rows) -> Reply {
    Reply { tag: format!("SELECT {}", rows.rows.len()), rows: Some(rows) }
}

fn is_check(cursor: Cursor<'_>) -> bool {
    cursor.is("check") || cursor.is("explain check")
}

fn check(sql: &str, scope: &Scope<'_>, archive: &Archive) -> Result<Rows> {
    crate::sql::cursor::parse_text_in(scope.catalog.profile(), sql, |cursor| {
        let whole = cursor.rest();
        audit::check_statement(scope, archive, whole).unwrap_or_else(|| Err(whole.unexpected()))
    })
}

impl Session {
    pub(super) fn show(&mut self, name: &Name) -> Result<Rows> {
        if &**name != "all" {
            let value = self.with_scope(|scope| parameters::show(scope, name))?;
            let spelled = parameters::DEFAULTS
                .iter()
                .find(|known| known.0.eq_ignore_ascii_case(name))
                .map_or(&**name, |known| known.0);
            return Ok(Rows { fields: vec![Field::new(spelled, Type::TEXT)], rows: vec![vec![value.as_str().into()]] });
        }
        let row = |scope: &Scope<'_>, name: &str| {
            Ok(vec![name.into(), parameters::show(scope, name)?.as_str().into(), "".into()])
        };
        let rows = self.with_scope(|scope| parameters::DEFAULTS.iter().map(|known| row(scope, known.0)).collect())?;
        Ok(Rows { fields: ["name", "setting", "description"].map(|name| Field::new(name, Type::TEXT)).into(), rows })
    }

    pub(super) fn list(&mut self, Listing { tag, fields, list }: Listing) -> Result<Reply> {
        let archive = self.store.archive().clone();
        let read = move |scope: &Scope<'_>, archive: &Archive| {
            list(scope, archive).map(|rows| Rows { fields: fields.clone(), rows })
        };
        let rows = self.with_scope(|scope| read(scope, &archive))?;
        self.note_reading(&rows, Arc::new(move |scope, archive, _| read(scope, archive)));
        Ok(if tag == "SELECT" { selected(rows) } else { Reply { tag: tag.into(), rows: Some(rows) } })
    }

    pub(super) async fn shared(&mut self, cursor: Cursor<'_>, parameters: &[(Type, Datum)]) -> Result<Reply> {
        let mut effects = vec![];
        let reply = self.answer(cursor, parameters, &mut effects)?;
        self.take_effects(effects).await.map(|()| reply)
    }

    fn answer(&mut self, cursor: Cursor<'_>, parameters: &[(Type, Datum)], effects: &mut Vec<Effect>) -> Result<Reply> {
        let (archive, cancel) = (self.store.archive().clone(), self.cancel.clone());
        if is_check(cursor) {
            let sql = cursor.source().to_owned();
            let rows = self.with_scope(|scope| check(&sql, scope, &archive))?;
            self.note_reading(&rows, Arc::new(move |scope, archive, _| check(&sql, scope, archive)));
            return Ok(selected(rows));
        }
        if let Some((query, options)) = super::copy::of_query(cursor) {
            return super::copy::reply(self.answer(query, parameters, effects)?, options);
        }
        if !ast::starts_statement(&cursor) {
            usage::check_block(cursor, self.is_in_block())?;
            let done =
                self.with_scope(|scope| usage::utility(scope, cursor).unwrap_or_else(|| Err(cursor.unexpected())))?;
            if done.writes {
                self.require_writable(&done.tag)?;
            }
            self.notices.extend(done.notices);
            return Ok(Reply { tag: done.tag, rows: None });
        }

        let statement = ast::parse(cursor.source())?;
        let usage = self.with_scope(|scope| usage::analyse(scope, &statement))?;
        if usage.writes() {
            self.require_writable(usage.tag.split(' ').next().unwrap_or_default())?;
        }
        let (uses, unrun) =
            self.with_scope(|scope| Ok((usage.authorise_audited(scope)?, usage.unrun_changes(scope))))?;
        self.notices.extend(unrun);
        effects.extend((!uses.is_empty()).then_some(Effect::Journal(uses)));
        let Statement::Query(query) = &statement else { return Ok(no_rows(&usage)) };
        if usage.touches_user_objects() {
            return Ok(no_rows(&usage));
        }
        let (declared, parameters): (Vec<_>, Vec<_>) =
            parameters.iter().map(|(of, value)| (of.oid(), value.clone())).unzip();
        let (prepared, output) = self.with_scope(|scope| {
            let context = select::Context { scope: scope.clone(), archive: &archive, cancel: &cancel };
            let prepared = select::prepare(&context, query, &declared)?;
            prepared.run(&context, &parameters).map(|output| (prepared, output))
        })?;
        self.note_reading(
            &output.rows,
            Arc::new(move |scope, archive, deadline| {
                let context = select::Context { scope: scope.clone(), archive, cancel: &AtomicBool::new(false) };
                prepared.run_until(&context, &parameters, Some(deadline)).map(|output| output.rows)
            }),
        );
        *effects = output.effects;
        Ok(selected(output.rows))
    }

    /// Does what functions in a query asked for.
    async fn take_effects(&mut self, effects: Vec<Effect>) -> Result<()> {
        for effect in effects {
            match effect {
                // Outside a transaction a local setting ends with its query.
                Effect::SetConfig { is_local: true, .. } if !self.is_in_block() => {}
                Effect::SetConfig { name, value, is_local } => self.set(&Setting::of(&name, value), is_local)?,
                Effect::Journal(uses) => self.journal(uses).await?,
                Effect::CreateLargeObject(number) => drop(self.change(postgres::create_large_object(number)).await?),
            }
        }
        Ok(())
    }

    pub(super) fn describe_shared(&mut self, cursor: Cursor<'_>, declared: &[u32]) -> Result<Description> {
        let (archive, cancel) = (self.store.archive().clone(), self.cancel.clone());
        let typed = |usage: Option<&Usage>| {
            let oid = |at| declared.get(at).copied().filter(|&oid| oid != 0);
            let of = |at| oid(at).map(Type).or_else(|| usage?.parameter_type(at + 1)).unwrap_or(Type::TEXT);
            (0..usage.map_or(0, |usage| usage.parameters).max(declared.len())).map(of).collect()
        };
        if !ast::starts_statement(&cursor) {
            let rows = is_check(cursor)
                .then(|| self.with_scope(|scope| check(cursor.source(), scope, &archive)))
                .transpose()?;
            return Ok(Description {
                parameters: typed(None),
                fields: rows.map(|rows| rows.fields),
                reads_values: false,
            });
        }
        let statement = ast::parse(cursor.source())?;
        self.with_scope(|scope| match (usage::analyse(scope, &statement)?, &statement) {
            (usage, Statement::Query(query)) if !usage.touches_user_objects() => {
                let prepared = select::prepare(
                    &select::Context { scope: scope.clone(), archive: &archive, cancel: &cancel },
                    query,
                    declared,
                )?;
                Ok(Description {
                    parameters: prepared.parameters.clone(),
                    fields: Some(prepared.columns.clone()),
                    reads_values: true,
                })
            }
            (usage, _) => {
                Ok(Description { parameters: typed(Some(&usage)), fields: text_fields(&usage), reads_values: false })
            }
        })
    }

    /// A transaction's changes may rest on what its client read, so it commits only if that still reads the same.
    fn note_reading(&mut self, rows: &Rows, read: Reading) {
        let is_read_only = self.is_read_only();
        let Some(block) = self.block.as_mut().filter(|block| !is_read_only && block.readings <= MOST_READINGS) else {
            return;
        };
        block.readings += 1;
        let (head, at) = (block.transaction.catalog().position().head, block.transaction.at());
        let (hasher, is_kept) = (RandomState::new(), block.readings <= MOST_READINGS);
        let (seen, state, archive) = (hasher.hash_one(&rows.rows), self.state.clone(), self.archive.clone());
        let ends = block.rereading_ends.clone();
        let operation = Operation::later(move |situation| {
            let reads_the_same = || {
                let Some(archive) = archive.load_full() else { return Ok(false) };
                let deadline = *ends.get_or_init(|| Instant::now() + LONGEST_REREADING);
                let rows = read(&Scope::new(situation.catalog, at, &state)?, &archive, deadline);
                if Instant::now() > deadline {
                    return Err(Error::new(Code::CONFLICT, "its queries take too long to run again"));
                }
                Ok(hasher.hash_one(&rows?.rows) == seen)
            };
            if situation.catalog.position().head == head || (is_kept && reads_the_same()?) {
                return Ok(vec![]);
            }
            Err(Error::new(Code::CONFLICT, "a query now has another answer"))
        });
        block.transaction.note_reading(Step { caller: Caller::TRUSTED, operation });
    }
}

fn no_rows(usage: &Usage) -> Reply {
    Reply { tag: usage.tag.into(), rows: text_fields(usage).map(|fields| Rows { fields, rows: vec![] }) }
}
