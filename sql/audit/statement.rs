//! `[EXPLAIN] CHECK {privilege [ON object] | SYSTEM privilege} FOR principal [AS OF time]`

use std::sync::Arc;

use super::{Inquiry, Line, ObjectName, Place, Question, Tabular, When};
use crate::actors::Archive;
use crate::events::{Code, Error, Name, Result, Timestamp};
use crate::snapshots::Moment;
use crate::sql::cursor::Cursor;
use crate::sql::lexer::Kind;
use crate::sql::rows::{Field, Rows, Type};
use crate::sql::scope::{PG_CATALOG, Scope};
use crate::sql::session::settings::time_in;
use crate::sql::types::TypeSyntax;

/// `None` if the statement is no CHECK. The present is the scope's, with what its transaction has done.
pub fn check_statement(scope: &Scope<'_>, archive: &Archive, mut cursor: Cursor<'_>) -> Option<Result<Rows>> {
    let explains = cursor.eat_any(&["check", "explain check"])? != "check";
    Some(answer(scope, archive, cursor, explains))
}

fn answer(scope: &Scope<'_>, archive: &Archive, mut cursor: Cursor<'_>, explains: bool) -> Result<Rows> {
    let present = Moment { catalog: Arc::new(scope.catalog.clone()), at: scope.rights.at };
    let mut inquiry = Inquiry::new(&archive.history, present, scope.rights.principal.id, place(scope))?;
    if scope.catalog.has_tenants() {
        // The tenant that a superuser chose may have been dropped.
        inquiry.place = place(scope)
            .in_tenant(scope.catalog, scope.tenant())
            .unwrap_or(Place { schemas: vec!["".into()], ..place(scope) });
    }
    inquiry.forgives_unknown_names = true;

    let is_system = cursor.eat("system");
    let mut words = vec![];
    while words.is_empty() || !cursor.is_any("on for (") {
        words.push(cursor.label()?);
    }
    let privilege = inquiry.privilege(&words.join(" "))?;
    let column = if cursor.is("(") { Some(cursor.group()?.whole(Cursor::label)?) } else { None };
    let mut object = ObjectName::system();
    if !is_system && cursor.eat("on") {
        let mut is_after_dot = false;
        let mut name = cursor.until(|next| !std::mem::replace(&mut is_after_dot, next.is(".")) && next.is("for"));
        object = ObjectName::read(scope.catalog.vocabulary(), None, &mut name)?;
    }
    if column.is_some() {
        if scope.catalog.vocabulary().kinds().iter().all(|kind| kind.on_columns.is_empty()) {
            return Err(Error::new(Code::NOT_SUPPORTED, "there are no privileges on columns"));
        }
        if object.has_parentheses() || object.path.is_empty() {
            return Err(Error::new(Code::SYNTAX, "a column needs a table: CHECK privilege (column) ON table"));
        }
        object.column = column;
    }
    cursor.expect("for")?;
    let principal: Name = match cursor.eat_any(&["current_user", "current_role", "session_user"]) {
        Some("session_user") => scope.catalog.principal_name(scope.state.session_user).into(),
        Some(_) => scope.rights.principal.name.clone(),
        None if cursor.next_is(Kind::Text) => cursor.text()?.into(),
        None => cursor.label()?,
    };
    let when = match cursor.eat("as of").then(|| time_clause(&mut cursor)).transpose()? {
        Some(text) if Timestamp::parse(&text).is_ok() => When::Time(time_in(scope.state, &text)?),
        Some(text) => inquiry.when(&text)?,
        None => When::Now,
    };
    cursor.end()?;

    if when != When::Now {
        // The past holds only what is committed, and the session's database is the same one under any name.
        inquiry.now = inquiry.screened(archive.now()?)?;
        let then = inquiry.moment(when)?;
        let name = then.catalog.object(scope.state.database).map(|database| database.name.clone());
        inquiry.place.database = Some(name.unwrap_or_default());
    }
    let question = Question { principal: &principal, privilege, object: &object, when };
    if explains {
        return Ok(Line::rows(&inquiry.why(&question)?.lines));
    }
    Ok(Rows {
        fields: vec![Field::new("allowed", Type::BOOL)],
        rows: vec![vec![inquiry.check(&question)?.value.into()]],
    })
}

/// The session's search path, whether or not its user may use the schemas on it: the question is about someone else.
fn place(scope: &Scope<'_>) -> Place {
    let own = |name: Name| if *name == *"$user" { scope.rights.principal.name.clone() } else { name };
    let mut schemas: Vec<_> = scope.state.search_path().into_iter().map(own).collect();
    if !schemas.iter().any(|name| **name == *PG_CATALOG) {
        schemas.insert(0, PG_CATALOG.into());
    }
    Place { database: Some(scope.database().map(|database| database.name.clone()).unwrap_or_default()), schemas }
}

/// A string in any spelling that the command line takes, perhaps with a type, or the present.
pub fn time_clause(cursor: &mut Cursor<'_>) -> Result<String> {
    cursor.eat("system time");
    if cursor.eat_any(&["now ( )", "current_timestamp"]).is_some() {
        return Ok("now".into());
    }
    if cursor.eat("@") {
        return Ok(format!("@{}", cursor.integer()?));
    }
    cursor.eat_any(&["timestamp with time zone", "timestamp without time zone", "timestamp", "timestamptz", "date"]);
    let text = cursor.text()?;
    let mut cast = *cursor;
    let is_time = |cast: TypeSyntax| cast.path.last().is_some_and(|name| name.starts_with("timestamp"));
    if cast.eat("::") && is_time(TypeSyntax::parse(&mut cast)?) {
        *cursor = cast;
    }
    Ok(text)
}
