//! Statements about things that have no privileges of their own and give none: indexes, triggers, operators, comments.
//! They are authorised as far as what is kept here can tell, and leave no trace.

use super::names::{self, ObjectName, RoleName};
use crate::actors::decide::require_manages;
use crate::actors::{Alteration, Operation};
use crate::events::property::COMMENT;
use crate::events::{Notice, Result};
use crate::sql::cursor::{Cursor, Path};
use crate::sql::planning::Planning;
use crate::sql::statement::Change;

/// What it takes to create one.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    Superuser,
    /// CREATE on the schema in its name.
    Schema,
    /// Owning the table that follows this word.
    Table(&'static str),
    Trigger,
    /// CREATE on the database.
    Database,
    /// USAGE on the foreign server.
    Server,
    /// It depends on owning things that are not kept here.
    Unknown,
}

/// The words for it, what an import counts it among, and what it takes. Longer phrases come before their beginnings.
const KINDS: &[(&str, &str, Need)] = &[
    ("unique index", "indexes", Need::Table("on")),
    ("index", "indexes", Need::Table("on")),
    ("constraint trigger", "triggers", Need::Trigger),
    ("trigger", "triggers", Need::Trigger),
    ("event trigger", "triggers", Need::Superuser),
    ("rule", "rules", Need::Table("to")),
    ("statistics", "statistics", Need::Table("from")),
    ("collation", "collations and conversions", Need::Schema),
    ("conversion", "collations and conversions", Need::Schema),
    ("default conversion", "collations and conversions", Need::Schema),
    ("operator class", "operators and casts", Need::Superuser),
    ("operator family", "operators and casts", Need::Superuser),
    ("operator", "operators and casts", Need::Unknown),
    ("cast", "operators and casts", Need::Unknown),
    ("transform", "operators and casts", Need::Unknown),
    ("access method", "access methods", Need::Superuser),
    ("text search configuration", "text search objects", Need::Schema),
    ("text search dictionary", "text search objects", Need::Schema),
    ("text search parser", "text search objects", Need::Superuser),
    ("text search template", "text search objects", Need::Superuser),
    ("publication", "publications and subscriptions", Need::Database),
    ("subscription", "publications and subscriptions", Need::Unknown),
    ("user mapping", "user mappings", Need::Server),
];

fn kind(cursor: &mut Cursor<'_>) -> Option<(&'static str, &'static str, Need)> {
    // A user may be called `mapping`.
    let is_user =
        cursor.is("user mapping") && !["for", "if"].iter().any(|next| cursor.is(&format!("user mapping {next}")));
    KINDS.iter().copied().find(|kind| !is_user && cursor.eat(kind.0))
}

/// The name after the first `word` that is outside brackets.
fn path_after(cursor: &mut Cursor<'_>, word: &str) -> Result<Path> {
    cursor.until(|next| next.is(word));
    cursor.expect(word)?;
    cursor.eat("only");
    cursor.path()
}

fn change(
    tag: &str,
    counted: &'static str,
    test: impl Fn(&Planning<'_>) -> Result<Vec<Operation>> + Send + Sync + 'static,
) -> Change {
    let tag = tag.replace("unique ", "").replace("constraint ", "").replace("default ", "");
    Change::new(&tag, move |cx| if cx.is_trusted() { Ok(vec![]) } else { test(cx) }).passed_over_as(counted)
}

fn untested(cx: &Planning<'_>, counted: &str) -> Vec<Operation> {
    let notice = Notice::remark(format!("{counted} are not kept, so the right to change them was not tested"));
    Vec::from_iter((!cx.rights.is_superuser).then_some(Operation::Notify(notice)))
}

pub fn create(cursor: &mut Cursor<'_>) -> Result<Option<Change>> {
    let Some((words, counted, need)) = kind(cursor) else { return Ok(None) };
    // Such a rule is what a view is, and reads with its owner's rights.
    if words == "rule" && cursor.contains("as on select") {
        return Err(super::unsupported("a rule ON SELECT").with_hint("use CREATE OR REPLACE VIEW"));
    }
    let stands_alone = cursor.eat("concurrently");
    cursor.eat("if not exists");
    let path = match need {
        Need::Schema => cursor.path()?,
        Need::Table(word) => path_after(cursor, word)?,
        Need::Trigger => path_after(cursor, "on")?,
        Need::Server => path_after(cursor, "server")?,
        Need::Superuser | Need::Database | Need::Unknown => vec![],
    };
    cursor.rest();
    let change = change(&format!("CREATE {words}"), counted, move |cx| {
        match need {
            Need::Superuser => cx.require_superuser(&format!("create {counted}"))?,
            Need::Schema => cx.rights.require("CREATE", cx.home(&path)?)?,
            Need::Table(_) => {
                let table = cx.own_relation(&path)?.filter(|_| counted == "indexes");
                table.iter().try_for_each(|table| cx.rights.require("CREATE", cx.catalog.object(table.parent)?))?;
            }
            Need::Trigger => {
                cx.stored_relation(&path)?.iter().try_for_each(|table| cx.rights.require("TRIGGER", *table))?
            }
            Need::Database => cx.rights.require("CREATE", cx.database()?)?,
            Need::Server => cx.rights.require("USAGE", cx.unqualified("foreign server", &path.join("."))?)?,
            Need::Unknown => return Ok(untested(cx, counted)),
        }
        Ok(vec![])
    });
    Ok(Some(Change { stands_alone, ..change }))
}

pub fn alter_or_drop(cursor: &mut Cursor<'_>, verb: &str) -> Result<Option<Change>> {
    let Some((words, counted, need)) = kind(cursor) else { return Ok(None) };
    let if_exists = cursor.eat("if exists");
    let table = (words == "rule" || need == Need::Trigger).then(|| path_after(cursor, "on")).transpose()?;
    cursor.rest();
    Ok(Some(change(&format!("{verb} {words}"), counted, move |cx| match &table {
        Some(table) if if_exists && cx.find_relation(table).ok().flatten().is_none() => Ok(vec![]),
        Some(table) => cx.own_relation(table).map(|_| vec![]),
        None => Ok(untested(cx, counted)),
    })))
}

/// Only a schema's comment is kept. Any other may hold anything at all, and nothing can be erased from the journal.
pub fn comment(cursor: &mut Cursor<'_>) -> Result<Change> {
    let mut subject = cursor.until(|next| next.is("is"));
    cursor.expect("is")?;
    let text = if cursor.eat("null") { String::new() } else { cursor.text()? };
    if subject.eat("schema") {
        let (name, text) = (subject.whole(Cursor::name)?, Some(text).filter(|text| !text.is_empty()));
        let plan = move |cx: &Planning<'_>| {
            Ok(vec![Operation::alter(cx.base("schema", &name)?.id, [Alteration::text(COMMENT, text.as_deref())])])
        };
        return Ok(Change::new("COMMENT", plan).passed_over_as("comments"));
    }
    about(subject, "COMMENT", "comments")
}

pub fn security_label(cursor: &mut Cursor<'_>) -> Result<Change> {
    cursor.until(|next| next.is("on"));
    cursor.expect("on")?;
    let subject = cursor.until(|next| next.is("is"));
    cursor.rest();
    about(subject, "SECURITY LABEL", "security labels")
}

/// Saying something about an object takes its ownership.
fn about(mut subject: Cursor<'_>, tag: &str, counted: &'static str) -> Result<Change> {
    if subject.eat("role") {
        let name = subject.whole(RoleName::parse)?;
        return Ok(change(tag, counted, move |cx| {
            require_manages(&cx.rights, cx.catalog.principal(cx.role(&name)?)?, "comment on").map(|()| vec![])
        }));
    }
    let (name, column) = if subject.eat("column") {
        let mut path = subject.whole(Cursor::path)?;
        let column = path.pop().filter(|_| !path.is_empty()).ok_or_else(|| subject.unexpected())?;
        (Some(ObjectName::Relation("table", path)), Some(column))
    } else if subject.is_any("constraint trigger rule") && !subject.contains("on domain") {
        (Some(ObjectName::Relation("table", path_after(&mut subject, "on")?)), None)
    } else if subject.eat("constraint") || kind(&mut subject).is_some() {
        (None, None)
    } else {
        let kind = names::kind(&mut subject).ok_or_else(|| subject.unexpected())?;
        let name = subject.whole(|subject| ObjectName::parse(subject, kind))?;
        (Some(name).filter(|name| !matches!(name, ObjectName::Plain("extension", name) if &**name == "plpgsql")), None)
    };
    Ok(change(tag, counted, move |cx| {
        let Some(name) = &name else { return Ok(untested(cx, "such objects")) };
        // The columns of a composite type are commented on in the same words.
        let found = cx.find(name).or_else(|error| match name {
            ObjectName::Relation(_, path) if column.is_some() => cx
                .find(&ObjectName::Type("type", crate::sql::types::TypeSyntax { path: path.clone(), array: false }))
                .map_err(|_| error),
            _ => Err(error),
        });
        if let Some(object) = found? {
            column.iter().try_for_each(|column| cx.column(object, column).map(drop))?;
            cx.rights.require_owns(object)?;
        }
        Ok(vec![])
    }))
}
