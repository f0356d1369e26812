//! CREATE, ALTER and DROP of users and roles.

use super::names::{TenantName, name};
use crate::actors::decide::tenancy::{
    may_enrol, may_grant_role, require_sort, require_superuser, require_tenant_admin,
};
use crate::actors::{MemberChange, Operation, PrincipalCommand, Secret, plan};
use crate::events::property::{BUILTIN, DEFAULT_DATABASE, INHERIT, LOGIN, PASSWORD, TENANT};
use crate::events::{Name, Notice, PrincipalId, Result, Value};
use crate::sql::cursor::Cursor;
use crate::sql::postgres::lookup::skipping;
use crate::sql::postgres::roles::password;
use crate::sql::statement::Change;

/// What follows PASSWORD: the key of its hash, and the operations that go with setting it.
fn secret(cursor: &mut Cursor<'_>) -> Result<(Option<Name>, Vec<Operation>)> {
    let mut notices = vec![];
    let secret: Option<Secret> = password(cursor, &mut notices)?;
    let key = secret.as_ref().map(|secret| secret.key.clone());
    Ok((key, secret.map(Operation::Shelve).into_iter().chain(notices.into_iter().map(Operation::Notify)).collect()))
}

pub fn create(cursor: &mut Cursor<'_>, is_user: bool) -> Result<Change> {
    let (if_missing, new) = (cursor.eat("if not exists"), name(cursor)?);
    let has_password = is_user && cursor.eat_any(&["with password", "password"]).is_some();
    let (key, shelving) = if has_password { secret(cursor)? } else { Default::default() };
    let roles = if cursor.eat(if is_user { "role" } else { "inherit" }) { cursor.list(name)? } else { vec![] };
    let tenant = cursor.eat("tenant").then(|| TenantName::parse(cursor)).transpose()?;
    Ok(Change::new(if is_user { "CREATE USER" } else { "CREATE ROLE" }, move |cx| {
        let roles = roles.iter().map(|role| cx.catalog.require_principal(role)).collect::<Result<Vec<_>>>()?;
        roles.iter().try_for_each(|role| require_sort(role, false))?;
        let named = tenant.as_ref().map(|tenant| tenant.number(cx.catalog)).transpose()?;

        // All authority comes before the test whether the name is free.
        may_enrol(&cx.rights, &new, is_user)?;
        named.iter().try_for_each(|_| require_superuser(&cx.rights, "give a TENANT clause"))?;
        roles.iter().try_for_each(|role| may_grant_role(&cx.rights, role, "grant"))?;
        if if_missing && cx.catalog.principal_named(&new).is_some() {
            return Ok(vec![Operation::Notify(Notice::remark(format!("\"{new}\" already exists, skipping")))]);
        }

        let flags = [INHERIT].into_iter().chain(is_user.then_some(LOGIN)).map(|flag| (flag.into(), Value::On));
        let attributes = flags.chain([(TENANT.into(), Value::Number(named.unwrap_or(cx.tenant())))]).collect();
        let (id, secrets) =
            (cx.catalog.next_principal(), key.iter().map(|key| (PASSWORD.into(), key.clone())).collect());
        let created = Operation::Principal(id, PrincipalCommand::Create { name: new.clone(), attributes, secrets });
        let joined = PrincipalCommand::AddMembers(MemberChange { members: vec![id], ..MemberChange::default() });
        let joined = roles.iter().map(|role| Operation::Principal(role.id, joined.clone()));
        Ok([created].into_iter().chain(shelving.clone()).chain(joined).collect())
    }))
}

pub fn alter(cursor: &mut Cursor<'_>) -> Result<Change> {
    let user = name(cursor)?;
    cursor.expect("set")?;
    if cursor.eat("password") {
        let (key, shelving) = secret(cursor)?;
        return Ok(Change::new("ALTER USER", move |cx| {
            let command = PrincipalCommand::Alter { attributes: vec![], secrets: vec![(PASSWORD.into(), key.clone())] };
            Ok([vec![Operation::Principal(cx.catalog.require_principal(&user)?.id, command)], shelving.clone()]
                .concat())
        }));
    }
    cursor.expect("default database")?;
    let database = name(cursor)?;
    Ok(Change::new("ALTER USER", move |cx| {
        let (user, database) = (cx.catalog.require_principal(&user)?.id, cx.catalog.require_database(&database)?.id);
        let mark = |database, value: Option<&str>| {
            let settings = vec![(DEFAULT_DATABASE.into(), value.map(Name::from))];
            Operation::Principal(user, PrincipalCommand::Configure { database: Some(database), settings })
        };
        let old = cx.catalog.default_database(user).filter(|old| old.id != database);
        Ok(old.map(|old| mark(old.id, None)).into_iter().chain([mark(database, Some("on"))]).collect())
    }))
}

pub fn drop_one(cursor: &mut Cursor<'_>, is_user: bool) -> Result<Change> {
    let (if_exists, name) = (cursor.eat("if exists"), name(cursor)?);
    Ok(Change::new(if is_user { "DROP USER" } else { "DROP ROLE" }, move |cx| {
        let found = cx.catalog.require_principal(&name).and_then(|principal| {
            // What is built in cannot be dropped as either.
            let is_builtin = principal.id == PrincipalId::ROOT || principal.attributes.has(BUILTIN);
            if is_builtin { Ok(principal) } else { require_sort(principal, is_user).map(|()| principal) }
        });
        match found {
            Ok(principal) => Ok(plan::drop_principals(vec![principal.id])),
            Err(missing) if if_exists => {
                require_tenant_admin(&cx.rights, "drop", &name).map(|()| vec![skipping(&missing)])
            }
            Err(missing) => Err(missing),
        }
    }))
}
