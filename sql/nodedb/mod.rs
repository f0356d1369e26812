//! NodeDB's dialect. Its parsers look names up, and leave every question of authority to the planners and deciders.

mod body;
mod cluster;
mod export;
mod grants;
mod names;
mod objects;
mod principals;
mod show;

use self::names::TenantName;
use super::cursor::Cursor;
use super::dialect::{Dialect, Habits};
use super::lexer::{Kind, Lexer, NAME_LIMIT};
use super::postgres::{control, unsupported};
use super::select::relations::nodedb::RELATIONS;
use super::session::masked_where;
use super::session::settings::{Update, authorise};
use super::statement::{Change, Setting, Statement, Switch};
use crate::actors::decide::tenancy::require_superuser;
use crate::events::{Code, Result};

pub static DIALECT: Dialect = Dialect {
    name: "nodedb",
    parse,
    name_limit: NAME_LIMIT,
    export: Some(export::write),
    relations: RELATIONS,
    lacks: &[],
    habits: Habits { mask, wrong_level: Code::INVALID_GRANT, ..Habits::USUAL },
};

type Parser = fn(&mut Cursor<'_>) -> Result<Change>;

/// The first words of a statement, and what reads the rest.
const CHANGES: &[(&str, Parser)] = &[
    ("grant", |cursor| grants::parse(cursor, true)),
    ("revoke", |cursor| grants::parse(cursor, false)),
    ("create user", |cursor| principals::create(cursor, true)),
    ("create role", |cursor| principals::create(cursor, false)),
    ("alter user", principals::alter),
    ("drop user", |cursor| principals::drop_one(cursor, true)),
    ("drop role", |cursor| principals::drop_one(cursor, false)),
    ("create collection", |cursor| objects::create_collection(cursor, "CREATE COLLECTION")),
    ("create table", |cursor| objects::create_collection(cursor, "CREATE TABLE")),
    ("create function", objects::create_function),
    ("create trigger", objects::create_trigger),
    ("create rls policy", objects::create_policy),
    ("alter collection", |cursor| objects::change_owner(cursor, "collection")),
    ("alter table", |cursor| objects::change_owner(cursor, "table")),
    ("alter function", |cursor| objects::change_owner(cursor, "function")),
    ("drop collection", |cursor| objects::drop_one(cursor, "collection")),
    ("drop table", |cursor| objects::drop_one(cursor, "table")),
    ("drop function", |cursor| objects::drop_one(cursor, "function")),
    ("drop trigger", |cursor| objects::drop_one(cursor, "trigger")),
    ("drop rls policy", |cursor| objects::drop_one(cursor, "policy")),
    ("truncate", objects::truncate),
    ("create database", cluster::create_database),
    ("alter database", cluster::alter_database),
    ("drop database", cluster::drop_database),
    ("clone database", |cursor| cluster::copy_database(cursor, false)),
    ("mirror database", |cursor| cluster::copy_database(cursor, true)),
    ("backup database", cluster::backup_database),
    ("restore database", cluster::restore_database),
    ("create tenant", cluster::create_tenant),
    ("alter tenant", cluster::alter_tenant),
    ("drop tenant", cluster::drop_tenant),
    ("move tenant", cluster::move_tenant),
    ("backup tenant", cluster::backup_tenant),
    ("create oidc provider", cluster::create_provider),
    ("alter oidc provider", cluster::alter_provider),
    ("drop oidc provider", cluster::drop_provider),
];

/// PostgreSQL has them, under rules that this profile has no privileges for.
const FOREIGN: &str =
    "create alter drop reassign comment do call lock vacuum analyze analyse reindex cluster refresh checkpoint";

fn parse(mut cursor: Cursor<'_>) -> Result<Statement> {
    if let Some((_, parser)) = CHANGES.iter().find(|(words, _)| cursor.eat(words)) {
        return cursor.whole(parser).map(Statement::Change);
    }
    if let Some(listing) = show::parse(cursor)? {
        return Ok(Statement::Listing(listing));
    }
    if cursor.eat("kill session") {
        return cursor.whole(Cursor::text).map(|name| Statement::Kill(name.into()));
    }
    if cursor.eat("use database") {
        let name = cursor.whole(names::name)?;
        let choose = Switch::new("USE DATABASE", move |scope| {
            Ok(vec![Update::Database(scope.catalog.require_database(&name)?.id)])
        });
        return Ok(Statement::Switch(choose));
    }
    if let Some(words) = cursor.eat_any(&["set tenant", "set session tenant", "set local tenant", "reset tenant"]) {
        let switch = cursor.whole(|cursor| set_tenant(cursor, words == "reset tenant"))?;
        return Ok(Statement::Switch(Switch { is_local: words.contains("local"), ..switch }));
    }
    // Either would get at a collection's rows without AUDIT_DML hearing of it.
    let is_unaudited = (cursor.is("copy") && !cursor.is("copy ("))
        || (cursor.is("explain")
            && !cursor.is("explain check")
            && cursor.tokens().iter().any(|it| it.is_any("analyze analyse")));
    if cursor.is_any(FOREIGN) || is_unaudited {
        let words = cursor.tokens().iter().take_while(|token| token.kind == Kind::Word).take(2).map(|token| token.raw);
        return Err(unsupported(&words.collect::<Vec<_>>().join(" ").to_uppercase()));
    }
    Ok(match control::parse(cursor)? {
        // An unknown name is the same error here as in any other statement.
        Statement::Set(Setting::SessionAuthorization(Some(name)), is_local) => Statement::Switch(Switch {
            is_local,
            ..Switch::new("SET", move |scope| {
                scope.catalog.require_principal(&name)?;
                let setting = Setting::SessionAuthorization(Some(name.clone()));
                Ok(vec![authorise(scope.catalog, scope.rights.at, scope.state, &setting)?])
            })
        }),
        other => other,
    })
}

/// DEFAULT goes back to the user's own tenant.
fn set_tenant(cursor: &mut Cursor<'_>, is_reset: bool) -> Result<Switch> {
    if !is_reset {
        cursor.eat_any(&["=", "to"]).ok_or_else(|| cursor.unexpected())?;
    }
    let name = (!is_reset && !cursor.eat("default")).then(|| TenantName::parse(cursor)).transpose()?;
    Ok(Switch::new("SET", move |scope| {
        let tenant = name.as_ref().map(|name| name.number(scope.catalog)).transpose()?;
        require_superuser(&scope.rights, "SET TENANT").map(|()| vec![Update::Tenant(tenant)])
    }))
}

/// Hides passwords and locations.
fn mask(sql: &str) -> String {
    let has_location =
        Lexer::new(sql, 0).map_while(Result::ok).next().is_some_and(|it| it.is_any("backup restore copy"));
    let mut is_after_password = false;
    masked_where(sql, |token| {
        let is_secret = token.kind == Kind::Text && (has_location || is_after_password);
        is_after_password = token.is("password") || (is_after_password && token.is("="));
        is_secret
    })
}
