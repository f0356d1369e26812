//! GRANT and REVOKE, and the permissions that they and CHECK name.

use std::sync::LazyLock;

use super::{name, short_name};
use crate::actors::plan::{change_at_sites, change_link, change_on};
use crate::events::property::ASSUME;
use crate::events::{Code, Error, Name, ObjectId, Profile, Result, Site};
use crate::projections::{Catalog, Privileges, closest};
use crate::sql::cursor::Cursor;
use crate::sql::expiry::Expiry;
use crate::sql::statement::Change;

const ALL: &str = "ALL";
pub const AUDIT: &str = "AUDIT";

/// The longest first, since one may begin with another.
static PHRASES: LazyLock<Vec<Name>> = LazyLock::new(|| {
    let names = Profile::questdb().privileges.into_iter().map(|row| row.name);
    let mut phrases: Vec<_> = names.filter(|name| ![ASSUME, AUDIT].contains(&&**name)).chain([ALL.into()]).collect();
    phrases.sort_by_key(|phrase| std::cmp::Reverse(phrase.len()));
    phrases
});

pub enum Subject {
    /// The right to assume this account.
    Link(Name),
    Audit,
    Permissions(Permissions),
}

pub struct Permissions {
    named: Vec<Name>,
    /// `None` without ON, and empty for ALL TABLES.
    on: Option<Vec<(Name, Columns)>>,
}

enum Columns {
    Whole,
    Listed(Vec<Name>),
    AllBut(Vec<Name>),
}

fn permission(cursor: &mut Cursor<'_>) -> Result<Name> {
    PHRASES.iter().find(|phrase| cursor.eat(phrase)).cloned().ok_or_else(|| {
        let written = cursor.clone().until(|next| next.is_any(", on to from for")).source();
        cursor.unexpected().with_hint(match closest(written, PHRASES.iter()) {
            Some(other) => format!("did you mean {other}?"),
            None => "SELECT * FROM all_permissions() lists the permissions".into(),
        })
    })
}

fn columns(cursor: &mut Cursor<'_>) -> Result<Columns> {
    if !cursor.is("(") {
        return Ok(Columns::Whole);
    }
    cursor.group()?.whole(|inside| match (inside.eat("*"), inside.is("exclude (")) {
        (false, _) => inside.list(short_name).map(Columns::Listed),
        (true, false) => Ok(Columns::AllBut(vec![])),
        (true, true) => {
            inside.expect("exclude")?;
            inside.group()?.whole(|excluded| excluded.list(short_name)).map(Columns::AllBut)
        }
    })
}

impl Subject {
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        if cursor.eat(ASSUME) {
            return name(cursor).map(Self::Link);
        }
        if cursor.eat("system audit") {
            return Ok(Self::Audit);
        }
        let named = cursor.list(permission)?;
        let on = match cursor.eat_any(&["on all tables", "on"]) {
            None => None,
            Some("on") => Some(cursor.list(|cursor| Ok((short_name(cursor)?, columns(cursor)?)))?),
            Some(_) => Some(vec![]),
        };
        Ok(Self::Permissions(Permissions { named, on }))
    }
}

impl Permissions {
    /// What is asked for where, with ALL and the wildcards spelled out.
    pub fn resolve(&self, catalog: &Catalog) -> Result<Vec<(Site, Privileges)>> {
        let vocabulary = catalog.vocabulary();
        let (all, named): (Vec<_>, Vec<_>) = self.named.iter().cloned().partition(|name| **name == *ALL);
        let (named, table) = (vocabulary.bits(&named)?, vocabulary.kind_named("table")?);
        let with = |every: Privileges| if all.is_empty() { named } else { named | every };
        let Some(tables) = &self.on else {
            // A forgotten clause must not grant everything.
            if let Some(narrow) = (named & table.valid).iter().next() {
                return Err(Error::new(Code::INVALID_GRANT, format!("{} needs an ON clause", vocabulary.name(narrow)))
                    .with_hint("name the tables, or write ON ALL TABLES"));
            }
            return Ok(vec![(Site::DATABASE, with(vocabulary.kind_named("database")?.all))]);
        };
        let mut asked = Vec::from_iter(tables.is_empty().then(|| (Site::DATABASE, with(table.valid))));
        for (name, columns) in tables {
            let whole = Site::table(name);
            let level = if matches!(columns, Columns::Whole) { whole.clone() } else { Site::column(name, name) };
            catalog.require_valid_at(&level, named)?;
            let columns = match columns {
                Columns::Whole => {
                    asked.push((whole, with(table.valid)));
                    continue;
                }
                Columns::Listed(listed) => listed.clone(),
                Columns::AllBut(excluded) => remaining(catalog, name, excluded)?,
            };
            asked.extend(columns.iter().map(|column| (Site::column(name, column), with(table.on_columns))));
        }
        Ok(asked)
    }
}

fn remaining(catalog: &Catalog, table: &Name, excluded: &[Name]) -> Result<Vec<Name>> {
    let columns = &catalog.target_at(&Site::table(table))?.object.columns;
    excluded.iter().try_for_each(|column| catalog.target_at(&Site::column(table, column)).map(drop))?;
    let left: Vec<_> = columns.iter().map(|column| column.name.clone()).filter(|it| !excluded.contains(it)).collect();
    if left.is_empty() {
        return Err(Error::new(Code::INVALID_GRANT, format!("the wildcard leaves no column of {table}")));
    }
    Ok(left)
}

pub fn parse(cursor: &mut Cursor<'_>, verb: &str) -> Result<Change> {
    let (is_grant, subject) = (verb == "grant", Subject::parse(cursor)?);
    cursor.expect(if is_grant { "to" } else { "from" })?;
    let grantee = name(cursor)?;
    let grantable = is_grant && cursor.eat("with grant option");
    let verifies = is_grant && matches!(subject, Subject::Permissions(_)) && cursor.eat("with verification");
    let until = Expiry::parse(cursor, is_grant)?;
    Ok(Change::new(verb, move |cx| {
        let (situation, action) = (&cx.situation, until.action(cx.state, is_grant, grantable)?);
        match &subject {
            Subject::Link(account) => change_link(situation, account, &grantee, action),
            Subject::Permissions(asked) => {
                change_at_sites(situation, &asked.resolve(cx.catalog)?, &grantee, action, verifies)
            }
            Subject::Audit => {
                let (system, audit) =
                    (cx.catalog.object(ObjectId::SYSTEM)?, cx.catalog.vocabulary().require_privilege(AUDIT)?);
                change_on(situation, system.into(), audit.into(), &grantee, action)
            }
        }
    }))
}
