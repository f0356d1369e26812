//! XTDB's dialect: GRANT and REVOKE of one role, and secondary databases.

mod check;
mod export;

use super::cursor::Cursor;
use super::dialect::{Dialect, Habits};
use super::lexer::Kind;
use super::planning::Planning;
use super::postgres::control;
use super::scope::{PG_CATALOG, spell_path};
use super::select::relations::xtdb::RELATIONS;
use super::statement::{Change, Setting, Statement};
use crate::actors::plan::{Part, drop_parts, grant_pair, register, require_primary_superuser, revoke_pair};
use crate::actors::{Behaviour, NewObject, Operation};
use crate::events::{Code, Error, Name, ObjectId, Result};

pub static DIALECT: Dialect = Dialect {
    name: "xtdb",
    parse,
    name_limit: usize::MAX,
    export: Some(export::write),
    relations: RELATIONS,
    // They would list every name that was ever in a pair.
    lacks: &["pg_authid", "pg_group", "pg_shadow"],
    habits: Habits::USUAL,
};

/// The schemas that only the system writes.
const SYSTEM_SCHEMAS: [&str; 4] = ["xt", PG_CATALOG, "information_schema", "grantlog"];

fn parse(mut cursor: Cursor<'_>) -> Result<Statement> {
    if let Some(refusal) = write_to_system(cursor) {
        return Ok(Statement::Change(refusal));
    }
    let verbs = [
        "grant",
        "revoke",
        "attach database",
        "detach database",
        "check",
        "explain check",
        "set session authorization",
        "set local session authorization",
        "create",
        "alter",
        "drop",
    ];
    let Some(verb) = cursor.eat_any(&verbs) else { return control::parse(cursor) };
    cursor.whole(|cursor| match verb {
        "grant" | "revoke" => membership(cursor, verb).map(Statement::Change),
        "attach database" => attach(cursor).map(Statement::Change),
        "detach database" => detach(cursor).map(Statement::Change),
        "check" | "explain check" => check::parse(cursor, verb != "check").map(Statement::Listing),
        "create" | "alter" | "drop" => Err(definition(cursor, verb)),
        _ => {
            let user = if cursor.eat("default") { None } else { Some(name_or_text(cursor)?) };
            Ok(Statement::Set(Setting::SessionAuthorization(user), verb.contains("local")))
        }
    })
}

/// An identifier of any length.
fn name(cursor: &mut Cursor<'_>) -> Result<Name> {
    let mut start = *cursor;
    cursor.name()?;
    Ok(start.advance()?.value()?.into())
}

fn name_or_text(cursor: &mut Cursor<'_>) -> Result<Name> {
    if cursor.next_is(Kind::Text) { Ok(cursor.text()?.into()) } else { name(cursor) }
}

/// The root user is a superuser only while the configuration lists it.
fn require_configured(cx: &Planning<'_>) -> Result<()> {
    let root = &cx.catalog.profile().root_user;
    if cx.state.configured_users(cx.catalog).contains(root) {
        return Ok(());
    }
    Err(Error::new(Code::DENIED, format!("there is no superuser: the server's configuration has no user {root}"))
        .lacking("SUPERUSER", ""))
}

fn membership(cursor: &mut Cursor<'_>, verb: &'static str) -> Result<Change> {
    let (is_grant, role) = (verb == "grant", name(cursor)?);
    let form = if is_grant { "GRANT role TO user" } else { "REVOKE role FROM user" };
    let rest = cursor.rest().whole(|rest| rest.expect(if is_grant { "to" } else { "from" }).and_then(|()| name(rest)));
    let user = rest.map_err(|error| error.with_hint(format!("the only form is {form}")))?;
    Ok(Change::new(verb, move |cx| {
        let operations =
            if is_grant { grant_pair(&cx.situation, &role, &user) } else { revoke_pair(&cx.situation, &role, &user) }?;
        require_configured(cx).map(|()| operations)
    }))
}

fn attach(cursor: &mut Cursor<'_>) -> Result<Change> {
    let name = name(cursor)?;
    // It may hold credentials, and nothing here would use it.
    if cursor.eat("with") {
        cursor.text()?;
    }
    let change = Change::new("ATTACH DATABASE", move |cx| {
        require_primary_superuser(&cx.situation, "attach a database")?;
        require_configured(cx)?;
        let (database, primary) = (cx.catalog.next_object(), cx.state.database);
        let schemas = cx.catalog.children(primary).map(|schema| {
            let new = NewObject::new("schema", database, schema.name.clone());
            Operation::later(move |situation| Ok(vec![register(situation, new.clone(), None)?]))
        });
        let created = NewObject::new("database", ObjectId::SYSTEM, name.clone()).create(&cx.situation);
        Ok([created].into_iter().chain(schemas).collect())
    });
    Ok(change.standing_alone())
}

fn detach(cursor: &mut Cursor<'_>) -> Result<Change> {
    let name = name(cursor)?;
    let change = Change::new("DETACH DATABASE", move |cx| {
        require_primary_superuser(&cx.situation, "detach a database")?;
        require_configured(cx)?;
        match cx.catalog.require_database(&name)?.id {
            id if id == cx.state.database => {
                Err(Error::new(Code::NOT_SUPPORTED, "the primary database cannot be detached"))
            }
            id => drop_parts(&cx.situation, &[Part::Object(id)], Behaviour::Cascade),
        }
    });
    Ok(change.standing_alone())
}

fn definition(cursor: &Cursor<'_>, verb: &str) -> Error {
    let Some(kind) = cursor.peek().filter(|token| token.kind == Kind::Word) else { return cursor.unexpected() };
    let statement = format!("{verb} {}", kind.raw).to_uppercase();
    Error::new(Code::NOT_SUPPORTED, format!("{statement} is not supported in the xtdb profile")).with_hint(
        if kind.is_any("role user group") {
            "GRANT brings a role into being, and users come from the server's configuration"
        } else {
            "it keeps only users, roles and databases"
        },
    )
}

/// The refusal of a statement that writes a system relation, whether or not there is one of that name.
fn write_to_system(mut cursor: Cursor<'_>) -> Option<Change> {
    let writes = ["insert into", "update", "delete from", "merge into", "erase from", "patch into"];
    let is_table_wide = cursor.eat_any(&["truncate table", "truncate"]).is_some();
    if !is_table_wide && !cursor.is_any("insert update delete merge erase patch with explain") {
        return None;
    }
    let (mut targets, mut is_target_next) = (vec![], is_table_wide);
    while !cursor.is_done() {
        if is_target_next {
            cursor.eat("only");
            targets.extend(cursor.path().ok());
        }
        is_target_next = cursor.eat_any(&writes).is_some() || (is_table_wide && cursor.eat(","));
        if !is_target_next {
            cursor.advance().ok();
        }
    }
    let target = targets.into_iter().find(|path| match &path[..] {
        [.., schema, _] => SYSTEM_SCHEMAS.contains(&&**schema),
        _ => path.iter().any(|name| DIALECT.system_relation(PG_CATALOG, name).is_some()),
    })?;
    Some(Change::new("a write", move |_| {
        let name = spell_path(&target);
        Err(Error::new(Code::DENIED, format!("{name} cannot be written directly"))
            .with_hint("GRANT and REVOKE change memberships")
            .lacking("WRITE", name))
    }))
}
