//! Statements that are authorised and journalled, and nothing else. Their locations, values and options are not kept.

use super::names::{self, Pattern, Target};
use super::roles::CONTROLCHANGEFEED;
use crate::actors::Operation;
use crate::actors::plan::gate;
use crate::events::{ObjectId, Result};
use crate::projections::Object;
use crate::sql::cursor::Cursor;
use crate::sql::planning::Planning;
use crate::sql::postgres::unsupported;
use crate::sql::scope::Relation;
use crate::sql::statement::Change;

/// Any one of the privileges will do. A refusal names the first.
fn any_of(cx: &Planning<'_>, operation: &str, privileges: &[&str], object: &Object) -> Result<Operation> {
    let held = privileges.iter().find(|privilege| cx.rights.holds(privilege, object));
    gate(&cx.situation, operation, &[held.or(privileges.first()).copied().unwrap_or_default()], object)
}

fn on_system(operation: &str, tag: &str, privileges: &[&'static str]) -> Change {
    let (operation, privileges) = (operation.to_owned(), privileges.to_vec());
    Change::new(tag, move |cx| Ok(vec![any_of(cx, &operation, &privileges, cx.catalog.object(ObjectId::SYSTEM)?)?]))
}

/// One or more strings, and the clauses after them, which bear on no authority.
fn location(cursor: &mut Cursor<'_>) -> Result<()> {
    if cursor.is("(") {
        cursor.group()?.whole(|inside| inside.list(Cursor::text))?;
    } else {
        cursor.text()?;
    }
    if cursor.is("as of system time") || cursor.is("with") {
        cursor.rest();
    }
    Ok(())
}

/// `None` for the whole cluster, in which case `next` comes at once.
fn target(cursor: &mut Cursor<'_>, next: &str) -> Result<Option<Target>> {
    let target = (!cursor.is(next)).then(|| Target::parse(cursor)).transpose()?;
    if target.as_ref().is_some_and(|target| !["database", "table"].contains(&target.level)) {
        return Err(unsupported("a target other than databases or tables"));
    }
    cursor.expect(next)?;
    if cursor.eat("latest") {
        cursor.expect("in")?;
    } else if cursor.tokens().get(1).is_some_and(|token| token.is("in")) {
        cursor.text().and_then(|_| cursor.expect("in"))?;
    }
    Ok(target)
}

pub fn backup(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (target, ()) = (target(cursor, "into")?, location(cursor)?);
    let Some(target) = target else { return Ok(on_system("BACKUP", "BACKUP", &["BACKUP"])) };
    let needed: &[&str] = if target.level == "database" { &["BACKUP", "CONNECT"] } else { &["BACKUP"] };
    Ok(Change::new("BACKUP", move |cx| {
        let mut objects = target.find(cx)?;
        // A wildcard takes in sequences, which have no privilege for this.
        objects.retain(|object| *cx.catalog.kind(object).name != *"sequence");
        if objects.is_empty() {
            return Err(unsupported("a backup that holds no table"));
        }
        objects.into_iter().map(|object| gate(&cx.situation, "BACKUP", needed, object)).collect()
    }))
}

pub fn restore(cursor: &mut Cursor<'_>) -> Result<Change> {
    let target = target(cursor, "from")?;
    // It would restore to another place than the one that is tested.
    if cursor.tokens().iter().any(|token| token.value().is_ok_and(|word| word.eq_ignore_ascii_case("into_db"))) {
        return Err(unsupported("RESTORE with into_db").with_hint("name the table where it is to be"));
    }
    location(cursor)?;
    let Some(target) = target.filter(|target| target.level == "table") else {
        return Ok(on_system("RESTORE", "RESTORE", &["RESTORE"]));
    };
    Ok(Change::new("RESTORE", move |cx| {
        let restore = |pattern: &Pattern| {
            let Pattern::Relation(_, path) = pattern else { return Err(unsupported("RESTORE with a wildcard")) };
            let database = cx.catalog.object(cx.database_for(path)?)?;
            let object = match cx.find_relation(path) {
                Ok(Some(Relation::Stored(table))) if cx.rights.holds("RESTORE", table) => table,
                _ => database,
            };
            gate(&cx.situation, "RESTORE TABLE", &["RESTORE"], object)
        };
        target.patterns.iter().map(restore).collect()
    }))
}

pub fn changefeed(cursor: &mut Cursor<'_>) -> Result<Change> {
    let table = |cursor: &mut Cursor<'_>| {
        cursor.eat("table");
        cursor.path()
    };
    let paths = cursor.list(table)?;
    if cursor.eat("into") {
        location(cursor)?;
    } else if cursor.is("with") {
        cursor.rest();
    }
    Ok(Change::new("CREATE CHANGEFEED", move |cx| {
        let ways: &[&str] =
            if cx.rights.has_attribute(CONTROLCHANGEFEED) { &["CHANGEFEED", "SELECT"] } else { &["CHANGEFEED"] };
        let feed = |path: &Vec<_>| {
            let table = names::relation(cx, path)?;
            cx.catalog.require_kind(table, &["table", "view"])?;
            any_of(cx, "CREATE CHANGEFEED", ways, table)
        };
        paths.iter().map(feed).collect()
    }))
}

pub fn external_connection(cursor: &mut Cursor<'_>) -> Result<Change> {
    const TAG: &str = "CREATE EXTERNAL CONNECTION";
    cursor.eat("if not exists");
    names::name_or_text(cursor)?;
    cursor.expect("as").and_then(|()| cursor.text())?;
    Ok(on_system(TAG, TAG, &["EXTERNALCONNECTION"]))
}

/// `verb` is SET, RESET or SHOW.
pub fn setting(cursor: &mut Cursor<'_>, verb: &str) -> Result<Change> {
    let mut name = cursor.label()?.to_string();
    while cursor.eat(".") {
        name = format!("{name}.{}", cursor.label()?);
    }
    if verb == "SET" && (cursor.eat_any(&["=", "to"]).is_none() || cursor.rest().is_done()) {
        return Err(cursor.unexpected());
    }
    let name = name.to_lowercase();
    let ways = [
        (verb == "SHOW").then_some("VIEWCLUSTERSETTING"),
        Some("MODIFYCLUSTERSETTING"),
        name.starts_with("sql.").then_some("MODIFYSQLCLUSTERSETTING"),
    ];
    let tag = format!("{verb} CLUSTER SETTING");
    Ok(on_system(&format!("{tag} {name}"), &tag, &ways.into_iter().flatten().collect::<Vec<_>>()))
}

pub fn configure_zone(cx: &Planning<'_>, object: &Object) -> Result<Operation> {
    any_of(cx, "CONFIGURE ZONE", &["ZONECONFIG", "CREATE"], object)
}
