//! Statements on databases, tenants and OIDC providers. No location is opened or kept.

use super::names::{TenantName, name};
use crate::actors::decide::tenancy::require_superuser;
use crate::actors::plan::databases::{self, Sweep};
use crate::actors::plan::{gate, tenants};
use crate::actors::{Operation, Situation};
use crate::events::property::{AUDIENCE, AUDIT_DML, CLONE, IDLE_TIMEOUT, ISSUER, JWKS_URI, MIRROR, QUOTA};
use crate::events::{Code, Error, Name, Result, Value};
use crate::projections::{ClaimRule, Object};
use crate::sql::cursor::Cursor;
use crate::sql::lexer::Kind;
use crate::sql::postgres::lookup::skipping;
use crate::sql::statement::Change;

/// `k = v, ...`, as properties. Of two with one key the later counts.
fn quota(cursor: &mut Cursor<'_>) -> Result<Vec<(Name, Value)>> {
    let pairs = cursor.list(|cursor| {
        let key = format!("{QUOTA}{}", cursor.label()?);
        cursor.expect("=")?;
        let sign = if cursor.eat("-") { "-" } else { "" };
        let token = cursor.peek().filter(|token| !matches!(token.kind, Kind::Symbol | Kind::Parameter));
        let value = token.ok_or_else(|| cursor.unexpected())?.value()?;
        cursor.advance().map(|_| (Name::from(key), Value::Text(format!("{sign}{value}").into())))
    })?;
    Ok(pairs.into_iter().collect::<std::collections::BTreeMap<_, _>>().into_iter().collect())
}

fn on_database(
    tag: &str,
    name: Name,
    plan: impl Fn(&Situation<'_>, &Object) -> Result<Vec<Operation>> + Send + Sync + 'static,
) -> Change {
    Change::new(tag, move |cx| plan(&cx.situation, cx.catalog.require_database(&name)?))
}

/// The error does not show what was there, which may be the location with its quotes forgotten.
fn location(cursor: &mut Cursor<'_>, preposition: &str) -> Result<()> {
    cursor.expect(preposition)?;
    cursor
        .text()
        .map(drop)
        .map_err(|_| Error::new(Code::SYNTAX, "syntax error: a location is a string in single quotes"))
}

pub fn create_database(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (if_missing, name) = (cursor.eat("if not exists"), name(cursor)?);
    let has_quota = cursor.eat_any(&["with quota", "with"]).is_some();
    let quota = if has_quota { cursor.group()?.whole(quota)? } else { vec![] };
    Ok(Change::new("CREATE DATABASE", move |cx| databases::create_database(&cx.situation, &name, &quota, if_missing)))
}

pub fn alter_database(cursor: &mut Cursor<'_>) -> Result<Change> {
    const TAG: &str = "ALTER DATABASE";
    let database = name(cursor)?;
    let actions = ["RENAME TO", "MATERIALIZE", "PROMOTE", "SET QUOTA", "SET IDLE_TIMEOUT", "SET AUDIT_DML"];
    let action = cursor.eat_any(&actions).ok_or_else(|| cursor.unexpected())?;
    let properties = match action {
        "RENAME TO" => {
            let to = name(cursor)?;
            return Ok(on_database(TAG, database, move |now, database| databases::rename_database(now, database, &to)));
        }
        "MATERIALIZE" => return Ok(on_database(TAG, database, databases::materialize)),
        "PROMOTE" => return Ok(on_database(TAG, database, databases::promote)),
        "SET QUOTA" => Ok(cursor.group()?.whole(quota)?.into_iter().map(|(key, value)| (key, Some(value))).collect()),
        "SET IDLE_TIMEOUT" => {
            cursor.eat_any(&["=", "to"]);
            match cursor.integer()? {
                ..0 => Err(Error::new(Code::BAD_VALUE, "IDLE_TIMEOUT is a number of seconds, or 0 for none")),
                seconds => Ok(vec![(IDLE_TIMEOUT.into(), (seconds > 0).then_some(Value::Number(seconds)))]),
            }
        }
        _ => {
            cursor.eat_any(&["=", "to"]);
            let mode =
                if cursor.next_is(Kind::Text) { cursor.text()?.to_lowercase().into() } else { cursor.label()? };
            match &*mode {
                "none" => Ok(vec![(AUDIT_DML.into(), None)]),
                "writes" | "all" => Ok(vec![(AUDIT_DML.into(), Some(Value::Text(mode)))]),
                _ => Err(Error::new(Code::BAD_VALUE, "AUDIT_DML is 'none', 'writes' or 'all'")),
            }
        }
    };
    let operation = format!("{TAG} {action}");
    Ok(on_database(TAG, database, move |now, database| {
        databases::configure_database(now, &operation, database, &properties)
    }))
}

pub fn drop_database(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (if_exists, name) = (cursor.eat("if exists"), name(cursor)?);
    let sweep = match cursor.eat_any(&["cascade force", "cascade", "force"]) {
        None => Sweep::Nothing,
        Some("cascade") => Sweep::Contents,
        Some(_) => Sweep::Force,
    };
    Ok(Change::new("DROP DATABASE", move |cx| match cx.catalog.require_database(&name) {
        Err(missing) if if_exists => {
            databases::permit_on_any(&cx.situation, sweep.operation(), &name).map(|()| vec![skipping(&missing)])
        }
        found => databases::drop_database(&cx.situation, found?, sweep),
    }))
}

/// The time and the mode are about rows, of which there are none.
pub fn copy_database(cursor: &mut Cursor<'_>, is_mirror: bool) -> Result<Change> {
    let (new, source) = (name(cursor)?, cursor.expect("from").and_then(|()| name(cursor))?);
    if is_mirror && cursor.eat("mode") {
        cursor.eat("=");
        let start = *cursor;
        if !["sync", "async"].contains(&&*name(cursor)?) {
            return Err(start.unexpected().with_hint("MODE is sync or async"));
        }
    }
    if !is_mirror && cursor.eat("as of system time") {
        cursor.integer()?;
    }
    let status = if is_mirror { MIRROR } else { CLONE };
    Ok(on_database(&format!("{status} DATABASE"), source, move |now, source| {
        databases::copy_database(now, source, &new, status)
    }))
}

pub fn backup_database(cursor: &mut Cursor<'_>) -> Result<Change> {
    const TAG: &str = "BACKUP DATABASE";
    let (name, ()) = (name(cursor)?, location(cursor, "to")?);
    Ok(on_database(TAG, name, |now, database| Ok(vec![databases::permit(now, TAG, database)?])))
}

pub fn restore_database(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (name, ()) = (name(cursor)?, location(cursor, "from")?);
    Ok(Change::new("RESTORE DATABASE", move |cx| databases::restore_database(&cx.situation, &name)))
}

pub fn create_tenant(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (name, number) = (name(cursor)?, cursor.eat("id").then(|| cursor.integer()).transpose()?);
    Ok(Change::new("CREATE TENANT", move |cx| tenants::create_tenant(&cx.situation, &name, number)))
}

pub fn alter_tenant(cursor: &mut Cursor<'_>) -> Result<Change> {
    let tenant = TenantName::parse(cursor)?;
    cursor.expect("set quota")?;
    let quota = if cursor.is("(") { cursor.group()?.whole(quota)? } else { quota(cursor)? };
    Ok(Change::new("ALTER TENANT", move |cx| {
        tenants::configure_tenant(&cx.situation, tenant.find(cx.catalog)?, &quota)
    }))
}

pub fn drop_tenant(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (if_exists, tenant) = (cursor.eat("if exists"), TenantName::parse(cursor)?);
    Ok(Change::new("DROP TENANT", move |cx| match tenant.find(cx.catalog) {
        Err(missing) if if_exists => require_superuser(&cx.rights, "drop a tenant").map(|()| vec![skipping(&missing)]),
        found => tenants::drop_tenant(&cx.situation, found?),
    }))
}

pub fn move_tenant(cursor: &mut Cursor<'_>) -> Result<Change> {
    let tenant = TenantName::parse(cursor)?;
    let from = cursor.expect("from").and_then(|()| name(cursor))?;
    let to = cursor.expect("to").and_then(|()| name(cursor))?;
    Ok(Change::new("MOVE TENANT", move |cx| {
        let (catalog, tenant) = (cx.catalog, tenant.find(cx.catalog)?);
        tenants::move_tenant(&cx.situation, tenant, catalog.require_database(&from)?, catalog.require_database(&to)?)
    }))
}

pub fn backup_tenant(cursor: &mut Cursor<'_>) -> Result<Change> {
    const TAG: &str = "BACKUP TENANT";
    let (tenant, ()) = (TenantName::parse(cursor)?, location(cursor, "to")?);
    Ok(Change::new(TAG, move |cx| Ok(vec![gate(&cx.situation, TAG, &["BACKUP"], tenant.find(cx.catalog)?)?])))
}

/// `[a, b]`
fn bracketed<T>(cursor: &mut Cursor<'_>, item: fn(&mut Cursor<'_>) -> Result<T>) -> Result<Vec<T>> {
    cursor.expect("[")?;
    let items = if cursor.is("]") { vec![] } else { cursor.list(item)? };
    cursor.expect("]").map(|()| items)
}

/// A token's claims keep their letter case, so a bare one is not folded.
fn claim(cursor: &mut Cursor<'_>) -> Result<Name> {
    let mut parts = vec![];
    while parts.is_empty() || cursor.eat(".") {
        parts.push(match cursor.peek().map(|token| token.kind) {
            Some(Kind::Word) => cursor.advance()?.raw.to_owned(),
            Some(Kind::Quoted | Kind::Text) => cursor.advance()?.value()?,
            _ => return Err(cursor.unexpected()),
        });
    }
    Ok(parts.join(".").into())
}

/// What follows CLAIM MAPPING.
fn rules(cursor: &mut Cursor<'_>) -> Result<Vec<ClaimRule>> {
    let mut rules = vec![];
    while rules.is_empty() || cursor.eat(",") || cursor.is("when") {
        let claim = cursor.expect("when").and_then(|()| claim(cursor))?;
        let value = cursor.expect("=").and_then(|()| cursor.text())?.into();
        let mut rule = ClaimRule { claim, value, ..ClaimRule::default() };
        while let Some(clause) = cursor.eat_any(&["set default_database =", "add databases", "add roles"]) {
            match clause {
                "add roles" => rule.roles.extend(bracketed(cursor, name)?),
                "add databases" => rule.databases.extend(bracketed(cursor, |cursor| cursor.integer())?),
                _ => rule.default_database = Some(cursor.integer()?),
            }
        }
        rules.push(rule);
    }
    Ok(rules)
}

pub fn create_provider(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (name, mut properties, mut tenant) = (name(cursor)?, vec![], None);
    for key in [ISSUER, JWKS_URI] {
        properties.push((Name::from(key), Value::Text(cursor.expect(key).and_then(|()| cursor.text())?.into())));
    }
    loop {
        if tenant.is_none() && cursor.eat("tenant") {
            tenant = Some(TenantName::parse(cursor)?);
        } else if properties.iter().all(|(key, _)| **key != *AUDIENCE) && cursor.eat(AUDIENCE) {
            properties.push((AUDIENCE.into(), Value::Text(cursor.text()?.into())));
        } else {
            break;
        }
    }
    let rules = if cursor.eat("claim mapping") { rules(cursor)? } else { vec![] };
    Ok(Change::new("CREATE OIDC PROVIDER", move |cx| {
        let tenant = tenant.as_ref().map(|tenant| tenant.number(cx.catalog)).transpose()?;
        tenants::create_provider(&cx.situation, &name, tenant, &properties, &rules)
    }))
}

pub fn alter_provider(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (name, rules) = (name(cursor)?, cursor.expect("set claim mapping").and_then(|()| rules(cursor))?);
    Ok(Change::new("ALTER OIDC PROVIDER", move |cx| {
        tenants::map_claims(&cx.situation, cx.catalog.provider(&name)?, &rules)
    }))
}

pub fn drop_provider(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (if_exists, name) = (cursor.eat("if exists"), name(cursor)?);
    Ok(Change::new("DROP OIDC PROVIDER", move |cx| match cx.catalog.provider(&name) {
        Err(missing) if if_exists => tenants::drop_provider(&cx.situation, None).map(|_| vec![skipping(&missing)]),
        found => tenants::drop_provider(&cx.situation, Some(found?)),
    }))
}
