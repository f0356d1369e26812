//! The SHOW listings.

use super::name;
use crate::actors::Archive;
use crate::events::property::{JWK, PASSWORD};
use crate::events::{Name, PrincipalId, Result, Site};
use crate::projections::{Principal, Rights, Sort, Target};
use crate::sql::cursor::Cursor;
use crate::sql::rows::{Datum, Type};
use crate::sql::scope::Scope;
use crate::sql::statement::{Listing, Statement};

type Rows = Vec<Vec<Datum>>;
type About = fn(&Rights<'_>, &Archive) -> Result<Rows>;

const NAME: (&str, Type) = ("name", Type::TEXT);
const OPTION: (&str, Type) = ("grant_option", Type::BOOL);
const SECRETS: &[(&str, Type)] = &[("auth_type", Type::TEXT), ("enabled", Type::BOOL)];
const PERMISSIONS: &[(&str, Type)] = &[
    ("permission", Type::TEXT),
    ("table_name", Type::TEXT),
    ("column_name", Type::TEXT),
    OPTION,
    ("origin", Type::TEXT),
];

pub fn parse(cursor: &mut Cursor<'_>) -> Result<Option<Statement>> {
    let listings = ["users", "groups", "service accounts", "user", "service account", "permissions"];
    if ["tables", "columns", "partitions", "create"].iter().any(|it| cursor.is(&format!("show {it}"))) {
        cursor.advance()?;
        return Err(cursor.unexpected().with_hint("information_schema.tables and .columns list what there is"));
    }
    let Some(listing) = cursor.eat("show").then(|| cursor.eat_any(&listings)).flatten() else { return Ok(None) };
    let name = (!cursor.is_done() && listing != "users").then(|| name(cursor)).transpose()?;
    Ok(Some(Statement::Listing(match (listing, name.is_some()) {
        ("users", _) => everyone(Sort::User),
        ("groups", false) => everyone(Sort::Group),
        ("service accounts", false) => everyone(Sort::ServiceAccount),
        ("groups", true) => about(name, &[Sort::User], &[NAME], groups),
        ("service accounts", true) => about(name, &[Sort::User, Sort::Group], &[NAME, OPTION], links),
        ("user", _) => about(name, &[Sort::User], SECRETS, secrets),
        ("service account", _) => about(name, &[Sort::ServiceAccount], SECRETS, secrets),
        _ => about(name, Sort::ANY, PERMISSIONS, permissions),
    })))
}

fn names<'a>(principals: impl Iterator<Item = &'a Principal>) -> Rows {
    let mut names: Vec<_> = principals.map(|principal| &principal.name).collect();
    names.sort();
    names.into_iter().map(|name| vec![name.into()]).collect()
}

fn everyone(sort: Sort) -> Listing {
    Listing::new("SHOW", &[NAME], move |scope, _| {
        scope.rights.require_may_list()?;
        Ok(names(scope.catalog.principals().filter(|principal| principal.sort() == sort)))
    })
}

/// Without a name it is about the caller, of whatever sort.
fn about(name: Option<Name>, sorts: &'static [Sort], columns: &[(&str, Type)], list: About) -> Listing {
    let subject = move |scope: &Scope<'_>| match &name {
        None => Ok(scope.state.current_user()),
        Some(name) => scope.rights.require_may_see(name).and_then(|()| Ok(scope.catalog.require_sort(name, sorts)?.id)),
    };
    Listing::new("SHOW", columns, move |scope, archive| {
        list(&scope.catalog.rights(subject(scope)?, scope.rights.at, None)?, archive)
    })
}

fn groups(of: &Rights<'_>, _: &Archive) -> Result<Rows> {
    Ok(names(of.roles().filter_map(|id| of.catalog.principal(id).ok()).filter(|role| role.sort() == Sort::Group)))
}

fn links(of: &Rights<'_>, _: &Archive) -> Result<Rows> {
    let rows = of.catalog.accounts().filter_map(|account| {
        let items = of.roles().flat_map(|role| account.acl.to(None, role));
        let holds = items.flat_map(|(_, item)| &item.holds).filter(|hold| hold.in_force(of.at));
        holds.map(|hold| hold.grantable).max().map(|grantable| vec![(&account.name).into(), grantable.into()])
    });
    Ok(rows.collect())
}

fn secrets(of: &Rights<'_>, archive: &Archive) -> Result<Rows> {
    let principal = of.principal;
    let rows = [
        ("Password", principal.id == PrincipalId::ROOT || principal.secrets.has(PASSWORD)),
        ("JWK Token", principal.secrets.has(JWK)),
        ("REST Token", !archive.tokens_by_life(principal)?.0.is_empty()),
    ];
    Ok(rows.into_iter().map(|(kind, is_set)| vec![kind.into(), is_set.into()]).collect())
}

fn permissions(of: &Rights<'_>, _: &Archive) -> Result<Rows> {
    let (catalog, granted) = (of.catalog, of.sited_grants().0);
    let mut rows = vec![];
    for ((privilege, site), hold) in &granted {
        rows.push((site.clone(), catalog.vocabulary().name(*privilege), "G", hold.grantable));
        let object = catalog.target_at(site)?.object;
        let Some(timestamp) = object.timestamp().filter(|_| site.column.is_some()) else { continue };
        let implied = Site::column(&object.name, &timestamp.name);
        let is_explicit =
            implied.wider().chain([implied.clone()]).any(|site| granted.contains_key(&(*privilege, site)));
        if catalog.implied_on(Target { object, column: Some(timestamp.id) }).contains(*privilege) && !is_explicit {
            rows.push((implied, catalog.vocabulary().name(*privilege), "I", false));
        }
    }
    rows.sort();
    rows.dedup();
    let cells = |(site, name, origin, grantable): (Site, &Name, &str, bool)| {
        vec![name.into(), site.table.into(), site.column.into(), grantable.into(), origin.into()]
    };
    Ok(rows.into_iter().map(cells).collect())
}
