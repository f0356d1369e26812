//! `export`: principals, stand-in tables, and grants, those that wait too.

use std::collections::BTreeMap;

use crate::events::property::LOGIN;
use crate::events::{Column, ObjectId, PrincipalId, Result, Timestamp};
use crate::projections::{Catalog, Hold, Object, Privileges, Sort, Target, quote};
use crate::sql::export::{Output, Source, literal};
use crate::sql::sited::{permissions_at, permissions_on};

pub fn write(source: &Source<'_>, out: &mut Output) -> Result<()> {
    let (catalog, at) = (source.catalog, source.at);
    out.section("Users, groups and service accounts", |out| principals(source, out))?;
    out.section("Members of groups", |out| {
        for held in catalog.memberships().filter(|held| held.in_force(at)) {
            let [user, group] = [held.member, held.role].map(|id| quote(catalog.principal_name(id)));
            out.grant(&format!("ADD USER {user} TO {group}"), held.options.until);
        }
        Ok(())
    })?;
    out.section("Tables", |out| {
        catalog.tables().for_each(|object| table(catalog, object, out));
        Ok(())
    })?;
    out.section("Grants", |out| {
        for object in catalog.objects() {
            for (key, item) in object.acl.iter() {
                let spell = |privileges| permissions_on(catalog, privileges, Target { object, column: key.column });
                for (sql, until) in grants(item.holds.iter(), at, catalog.principal_name(key.grantee), spell) {
                    if object.id == ObjectId::SYSTEM { out.extension(&sql, until) } else { out.grant(&sql, until) }
                }
            }
        }
        Ok(())
    })?;
    out.section("Grants that wait for a principal, a table or a column", |out| {
        let root = source.stock.principal_name(PrincipalId::ROOT);
        let waiting: Vec<_> = catalog.waiting().filter(|(grantee, ..)| ***grantee != *root).collect();
        for same in waiting.chunk_by(|one, next| (one.0, one.1) == (next.0, next.1)) {
            let ((grantee, site, _), holds) = (same[0], same.iter().map(|each| each.2));
            let spelled = grants(holds, at, grantee, |privileges| permissions_at(catalog, privileges, site));
            spelled.iter().for_each(|(sql, until)| out.grant(sql, *until));
        }
        Ok(())
    })
}

fn principals(source: &Source<'_>, out: &mut Output) -> Result<()> {
    let root = source.catalog.principal(PrincipalId::ROOT)?;
    if source.stock_principal(root).is_none() || !root.attributes.has(LOGIN) {
        let state = if root.attributes.has(LOGIN) { "on" } else { "off" };
        out.warn(format!("the built-in admin is called {} and is turned {state}: configure that first", root.name));
    }
    for principal in source.catalog.principals().filter(|principal| principal.id != root.id) {
        let named = format!("{} {}", principal.sort().word().to_uppercase(), quote(&principal.name));
        out.statement(format!("CREATE {named}"));
        if principal.sort() != Sort::Group && !principal.attributes.has(LOGIN) {
            out.statement(format!("ALTER {named} DISABLE"));
        }
        principal
            .aliases()
            .for_each(|alias| out.statement(format!("ALTER {named} WITH EXTERNAL ALIAS {}", literal(alias))));
    }
    Ok(())
}

fn table(catalog: &Catalog, object: &Object, out: &mut Output) {
    let (name, is_view) = (quote(&object.name), *catalog.kind(object).name != *"table");
    let column = |column: &Column| match &column.data_type {
        _ if is_view => format!("NULL AS \"{}\"", column.name.replace('"', "\"\"")),
        Some(data_type) => format!("{} {}", quote(&column.name), catalog.spell_type(data_type)),
        None => format!("{} varchar", quote(&column.name)),
    };
    let columns = object.columns.iter().map(column).collect::<Vec<_>>().join(", ");
    let timestamp = object.timestamp().map(|column| format!(" TIMESTAMP({})", quote(&column.name))).unwrap_or_default();
    if is_view {
        out.statement(format!("CREATE MATERIALIZED VIEW {name} AS (SELECT {columns}){timestamp}"));
    } else if columns.is_empty() {
        out.statement(format!("CREATE TABLE {name} (placeholder int)"));
        out.statement(format!("ALTER TABLE {name} DROP COLUMN placeholder"));
    } else {
        out.statement(format!("CREATE TABLE {name} ({columns}){timestamp}"));
    }
}

/// One statement, with its end, for all that share their terms.
fn grants<'h>(
    holds: impl Iterator<Item = &'h Hold>,
    at: Timestamp,
    grantee: &str,
    spell: impl Fn(Privileges) -> String,
) -> Vec<(String, Option<Timestamp>)> {
    let mut by_terms = BTreeMap::<_, Privileges>::new();
    for hold in holds.filter(|hold| hold.in_force(at)) {
        *by_terms.entry((hold.until, hold.grantable)).or_default() |= hold.privilege.into();
    }
    let statement = |((until, grantable), privileges)| {
        let option = if grantable { " WITH GRANT OPTION" } else { "" };
        (format!("GRANT {} TO {}{option}", spell(privileges), quote(grantee)), until)
    };
    by_terms.into_iter().map(statement).collect()
}
