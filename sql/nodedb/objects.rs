//! Collections, functions, triggers and row-security policies.

use super::body::Body;
use super::names::{Target, collection, contents, name};
use crate::actors::plan::{Part, drop_parts};
use crate::actors::{Alteration, Behaviour, NewObject, ObjectCommand, Operation, decide};
use crate::events::property::{ARGUMENTS, BODY, COMMAND, RESTRICTIVE, RETURNS, SECURITY_DEFINER, TIMING, USING};
use crate::events::{Code, Error, Name, Notice, ObjectId, Result, TypeName, TypeRef};
use crate::projections::{Object, quote};
use crate::sql::cursor::Cursor;
use crate::sql::planning::Planning;
use crate::sql::postgres::lookup::skipping;
use crate::sql::postgres::unsupported;
use crate::sql::session::masked;
use crate::sql::signature::{Argument, arguments};
use crate::sql::statement::Change;
use crate::sql::usage::{Builtin, authorise_uses, spell_body};

/// Where the session's new collections and functions go.
fn home(cx: &Planning<'_>) -> Result<ObjectId> {
    let database = cx.database().map_err(|gone| Error { code: Code::NO_DATABASE, ..gone })?;
    if let Some(schema) = cx.catalog.schema_of(cx.tenant(), database.id) {
        return Ok(schema.id);
    }
    if !cx.rights.holds_in("CREATE", database) {
        return Err(cx.rights.denial("CREATE", database));
    }
    let tenant = &cx.catalog.tenant(cx.tenant())?.name;
    Err(Error::new(Code::WRONG_STATE, format!("database \"{}\" is not the home of tenant \"{tenant}\"", database.name)))
}

/// Creates an object whose name must be free among `rivals`, which the decider alone would not know.
fn create_unique<'a>(
    cx: &Planning<'a>,
    new: NewObject,
    mut rivals: impl Iterator<Item = &'a Object>,
    if_missing: bool,
) -> Result<Vec<Operation>> {
    let kind = cx.catalog.vocabulary().kind_named(&new.kind)?;
    let Some(rival) = rivals.find(|rival| rival.kind == kind.id && rival.name == new.name) else {
        return Ok(vec![new.create(&cx.situation)]);
    };
    decide::may_create(&cx.rights, kind, new.parent)?;
    cx.catalog.refuse_mirror(new.parent)?;
    let taken = format!("{} already exists", cx.catalog.describe(rival.id));
    if if_missing {
        Ok(vec![Operation::Notify(Notice::remark(taken + ", skipping"))])
    } else {
        Err(Error::new(kind.taken, taken))
    }
}

/// A collection has no fixed columns, so those that are declared bear on nothing.
pub fn create_collection(cursor: &mut Cursor<'_>, tag: &str) -> Result<Change> {
    let (if_missing, name) = (cursor.eat("if not exists"), cursor.name()?);
    if cursor.is("(") {
        cursor.group()?;
    }
    if cursor.eat("with") {
        cursor.group()?;
    }
    Ok(Change::new(tag, move |cx| {
        let home = home(cx)?;
        create_unique(
            cx,
            NewObject::new("table", home, name.clone()),
            cx.catalog.children_named(home, &name),
            if_missing,
        )
    }))
}

fn security(cursor: &mut Cursor<'_>) -> Alteration {
    let mode = cursor.eat_any(&["security definer", "security invoker"]);
    Alteration::flag(SECURITY_DEFINER, mode == Some("security definer"))
}

fn with_body(cx: &Planning<'_>, details: &[Alteration], body: &Body) -> Result<Vec<Alteration>> {
    let uses = Some(spell_body(&body.mentions(cx)?)).filter(|uses| !uses.is_empty());
    Ok([details, &[Alteration::text(BODY, uses.as_deref())]].concat())
}

/// No type is registered, so one that is not built in is known by its name.
fn input(cx: &Planning<'_>, Argument { data_type, .. }: &Argument) -> TypeRef {
    let builtin = cx.data_type(data_type).ok().filter(|found| matches!(found.name, TypeName::Opaque(_)));
    let name = data_type.path.last().map(|name| quote(name)).unwrap_or_default();
    builtin.unwrap_or_else(|| TypeRef { name: TypeName::Opaque(name.into()), array: data_type.array })
}

/// A default is the caller's expression and no part of the body, so nothing would authorise what it uses.
fn require_plain_defaults(cx: &Planning<'_>, inputs: &[Argument]) -> Result<()> {
    for default in inputs.iter().filter_map(|argument| argument.default.as_deref()) {
        let uses = Body::of_expression(default)?.mentions(cx)?;
        if let Some((_, name)) = uses.iter().find(|(how, name)| *how != "EXECUTE" || Builtin::function(name).is_none())
        {
            return Err(unsupported(&format!("a default that uses {}", quote(name))));
        }
    }
    Ok(())
}

pub fn create_function(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (name, declared) = (cursor.name()?, { *cursor }.group()?.source());
    let inputs = arguments(cursor)?;
    cursor.expect("returns")?;
    let returns = cursor.until(|next| next.is_any("security as"));
    if returns.is_done() {
        return Err(cursor.unexpected());
    }
    // A default may be a secret.
    let declared = [(ARGUMENTS, declared), (RETURNS, returns.source())]
        .map(|(key, text)| Alteration::text(key, Some(&masked(text))));
    let details = [&declared[..], &[security(cursor)]].concat();
    cursor.expect("as")?;
    let body = Body::parse(cursor)?;
    Ok(Change::new("CREATE FUNCTION", move |cx| {
        require_plain_defaults(cx, &inputs)?;
        let (details, home) = (with_body(cx, &details, &body)?, home(cx)?);
        let signature = Some(inputs.iter().map(|argument| input(cx, argument)).collect());
        let new = NewObject { signature, details, ..NewObject::new("function", home, name.clone()) };
        create_unique(cx, new, cx.catalog.children_named(home, &name), false)
    }))
}

fn one_of(cursor: &mut Cursor<'_>, property: &str, words: &[&'static str]) -> Result<Alteration> {
    Ok(Alteration::text(property, Some(cursor.eat_any(words).ok_or_else(|| cursor.unexpected())?)))
}

pub fn create_trigger(cursor: &mut Cursor<'_>) -> Result<Change> {
    let name = cursor.name()?;
    let mut details =
        vec![one_of(cursor, TIMING, &["BEFORE", "AFTER"])?, one_of(cursor, COMMAND, &["INSERT", "UPDATE", "DELETE"])?];
    let path = cursor.expect("on").and_then(|()| cursor.path())?;
    cursor.expect("for each row")?;
    details.push(security(cursor));
    let body = Body::parse(cursor)?;
    Ok(Change::new("CREATE TRIGGER", move |cx| {
        let (details, table) = (with_body(cx, &details, &body)?, collection(cx, &path)?);
        let new = NewObject { details, ..NewObject::new("trigger", table.id, name.clone()) };
        // DROP TRIGGER names no collection.
        create_unique(cx, new, cx.catalog.descendants(table.parent).into_iter(), false)
    }))
}

pub fn create_policy(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (name, path) = (cursor.name()?, cursor.expect("on").and_then(|()| cursor.path())?);
    let command = cursor.expect("for").and_then(|()| one_of(cursor, COMMAND, &["READ", "WRITE", "ALL"]))?;
    let predicate = cursor.expect("using").and_then(|()| cursor.group())?;
    if predicate.is_done() {
        return Err(Error::new(Code::SYNTAX, "USING needs a predicate"));
    }
    let is_restrictive = cursor.eat_any(&["restrictive", "permissive"]) == Some("restrictive");
    let details =
        [command, Alteration::text(USING, Some(predicate.source())), Alteration::flag(RESTRICTIVE, is_restrictive)];
    Ok(Change::new("CREATE RLS POLICY", move |cx| {
        let new = NewObject::new("policy", collection(cx, &path)?.id, name.clone());
        Ok(vec![NewObject { details: details.to_vec(), ..new }.create(&cx.situation)])
    }))
}

pub fn change_owner(cursor: &mut Cursor<'_>, kind: &str) -> Result<Change> {
    let (tag, target) = (format!("ALTER {kind}").to_uppercase(), Target::of_kind(cursor, kind)?);
    if !cursor.is_done() && !cursor.is("owner") {
        return Err(unsupported(&format!("{tag} with anything but OWNER TO")));
    }
    let owner = cursor.expect("owner to").and_then(|()| name(cursor))?;
    Ok(Change::new(&tag, move |cx| {
        let (object, to) = (target.find(cx)?, cx.catalog.require_principal(&owner)?.id);
        Ok(vec![Operation::Object(object.id, ObjectCommand::ChangeOwner { to, needs: None })])
    }))
}

pub fn drop_one(cursor: &mut Cursor<'_>, kind: &'static str) -> Result<Change> {
    let if_exists = cursor.eat("if exists");
    let part: Option<Name> = ["trigger", "policy"].contains(&kind).then(|| cursor.name()).transpose()?;
    let has_target = match kind {
        "policy" => cursor.expect("on").map(|()| true)?,
        "trigger" => cursor.eat("on"),
        _ => true,
    };
    let target = has_target.then(|| Target::of_kind(cursor, kind)).transpose()?;
    Ok(Change::new(&format!("DROP {kind}"), move |cx| {
        let found = match (&part, target.as_ref().map(|target| target.find(cx)).transpose()) {
            (_, Err(missing)) => Err(missing),
            (None, Ok(Some(whole))) => Ok(whole),
            (name, Ok(on)) => {
                let among = on.map_or_else(|| contents(cx), |table| cx.catalog.descendants(table.id));
                let is_it = |it: &&Object| Some(&it.name) == name.as_ref() && *cx.catalog.kind(it).name == *kind;
                let missing = || format!("{kind} \"{}\" does not exist", name.as_deref().unwrap_or_default());
                among.into_iter().find(is_it).ok_or_else(|| Error::new(Code::NO_OBJECT, missing()))
            }
        };
        let object = match found {
            Err(missing) if if_exists => return Ok(vec![skipping(&missing)]),
            found => found?,
        };
        decide::may_drop(&cx.rights, object)?;
        drop_parts(&cx.situation, &[Part::Object(object.id)], Behaviour::Restrict)
    }))
}

/// It is a DELETE of every row.
pub fn truncate(cursor: &mut Cursor<'_>) -> Result<Change> {
    if cursor.tokens().len() > 1 {
        cursor.eat_any(&["table", "collection"]);
    }
    let paths = cursor.list(Cursor::path)?;
    Ok(Change::new("TRUNCATE TABLE", move |cx| {
        let wanted = paths.iter().map(|path| Ok(("DELETE", collection(cx, path)?))).collect::<Result<Vec<_>>>()?;
        authorise_uses(cx, &wanted)?.iter().map(|used| used.record(cx.catalog)).collect()
    }))
}
