//! The SHOW statements.

use std::collections::BTreeSet;

use super::grants::{FAMILIES, Sets};
use super::names::{self, Target};
use super::roles::FLAGS;
use crate::actors::decide::usual_defaults;
use crate::events::property::{BUILTIN, LOGIN, VALID_UNTIL};
use crate::events::{Code, Error, Name, ObjectId, PrincipalId, Result, Value};
use crate::projections::{Catalog, Object, Principal};
use crate::sql::cursor::Cursor;
use crate::sql::postgres::names::RoleName;
use crate::sql::rows::{Datum, Type};
use crate::sql::scope::Scope;
use crate::sql::select::oids;
use crate::sql::statement::Listing;

type Row = Vec<Datum>;
type Parser = fn(&mut Cursor<'_>) -> Result<Listing>;

const LISTINGS: &[(&str, Parser)] = &[
    ("show roles", |_| Ok(roles())),
    ("show users", |_| Ok(roles())),
    ("show grants on role", memberships),
    ("show grants on", grants_on),
    ("show grants", grants),
    ("show system grants", system_grants),
    ("show default privileges", defaults),
    ("show databases", |_| Ok(databases())),
    ("show database", |_| Ok(listing(&["database"], |scope| Ok(vec![vec![(&scope.database()?.name).into()]])))),
    ("show tables", tables),
];

/// `None` for any other statement.
pub fn parse(mut cursor: Cursor<'_>) -> Result<Option<Listing>> {
    LISTINGS.iter().find(|(words, _)| cursor.eat(words)).map(|(_, parser)| cursor.whole(parser)).transpose()
}

/// Its rows are sorted, and each is given once.
fn listing(columns: &[&'static str], list: impl Fn(&Scope<'_>) -> Result<Vec<Row>> + Send + Sync + 'static) -> Listing {
    let typed = |&name| match name {
        "is_grantable" | "is_admin" | "for_all_roles" => (name, Type::BOOL),
        "member_of" | "regions" => (name, Type::TEXT_ARRAY),
        "estimated_row_count" | "routine_id" => (name, Type::INT8),
        _ => (name, Type::TEXT),
    };
    Listing::new("SHOW", &columns.iter().map(typed).collect::<Vec<_>>(), move |scope, _| {
        Ok(BTreeSet::from_iter(list(scope)?).into_iter().collect())
    })
}

fn name_of(catalog: &Catalog, id: PrincipalId) -> Datum {
    if id == PrincipalId::PUBLIC { "public" } else { catalog.principal_name(id) }.into()
}

fn require_admin(scope: &Scope<'_>, what: &str) -> Result<()> {
    if scope.rights.is_superuser {
        return Ok(());
    }
    let message = format!("permission denied to list {what}: {} is not an admin", scope.rights.principal.name);
    Err(Error::new(Code::DENIED, message).lacking("SUPERUSER", ""))
}

/// As CREATE ROLE would take them, but for VALID UNTIL and the password.
pub fn flag_words(role: &Principal) -> Vec<String> {
    let word = |flag: &str| match (flag, role.attributes.has(flag)) {
        (LOGIN, can_log_in) => (!can_log_in).then(|| "NOLOGIN".into()),
        (_, is_on) => is_on.then(|| flag.to_uppercase()),
    };
    FLAGS.into_iter().filter_map(word).collect()
}

fn roles() -> Listing {
    listing(&["username", "options", "member_of"], |scope| {
        require_admin(scope, "roles")?;
        let row = |role: &Principal| {
            let mut options = flag_words(role);
            if let Some(Value::Time(until)) = role.attributes.get(VALID_UNTIL) {
                let spelled = until.instant().map(|instant| instant.strftime("%Y-%m-%d %H:%M:%S%.f+00:00").to_string());
                options.push(format!("VALID UNTIL={}", spelled.unwrap_or_else(|| until.to_string())));
            }
            options.sort();
            let held = scope.catalog.memberships_of(role.id).filter(|held| held.in_force(scope.rights.at));
            let member_of: BTreeSet<_> = held.map(|held| scope.catalog.principal_name(held.role)).collect();
            vec![(&role.name).into(), options.join(", ").into(), Datum::array(member_of)]
        };
        Ok(scope.catalog.principals().map(row).collect())
    })
}

/// The principals after FOR. None stands for all.
struct Whom(Vec<RoleName>);

impl Whom {
    fn parse(cursor: &mut Cursor<'_>, words: &str) -> Result<Self> {
        Ok(Self(if cursor.eat(words) { cursor.list(names::role)? } else { vec![] }))
    }

    fn named(&self, scope: &Scope<'_>) -> Result<impl Fn(PrincipalId) -> bool + use<>> {
        let ids = self.0.iter().map(|name| names::principal(scope, name)).collect::<Result<Vec<_>>>()?;
        Ok(move |id| ids.is_empty() || ids.contains(&id))
    }

    /// Their rows on some objects, with those of the roles that they inherit from and of `public`. `head` gives the
    /// columns that name an object.
    fn rows(&self, scope: &Scope<'_>, objects: &[&Object], head: impl Fn(&Object) -> Row) -> Result<Vec<Row>> {
        let (catalog, at, mut wanted) = (scope.catalog, scope.rights.at, BTreeSet::new());
        for name in &self.0 {
            wanted.extend(catalog.rights(names::principal(scope, name)?, at, None)?.roles());
        }
        let mut rows = vec![];
        for object in objects {
            for (grantee, privilege, grantable) in catalog.grant_rows(object, at) {
                let privilege = catalog.vocabulary().name(privilege);
                // AUDIT is grantlog's own.
                if (wanted.is_empty() || wanted.contains(&grantee)) && **privilege != *"AUDIT" {
                    rows.push(
                        [head(object), vec![name_of(catalog, grantee), privilege.into(), grantable.into()]].concat(),
                    );
                }
            }
        }
        Ok(rows)
    }
}

const GRANT: [&str; 3] = ["grantee", "privilege_type", "is_grantable"];

fn memberships(cursor: &mut Cursor<'_>) -> Result<Listing> {
    let roles = Whom(if cursor.is_done() || cursor.is("for") { vec![] } else { cursor.list(names::role)? });
    let members = Whom::parse(cursor, "for")?;
    Ok(listing(&["role_name", "member", "is_admin"], move |scope| {
        require_admin(scope, "memberships")?;
        let (catalog, is_role, is_member) = (scope.catalog, roles.named(scope)?, members.named(scope)?);
        let held = catalog.memberships().filter(|held| held.in_force(scope.rights.at));
        let asked = held.filter(|held| is_role(held.role) && is_member(held.member));
        Ok(asked
            .map(|held| vec![name_of(catalog, held.role), name_of(catalog, held.member), held.options.admin.into()])
            .collect())
    }))
}

/// The names of its database, its schema and itself, as far as it goes.
fn place(catalog: &Catalog, object: &Object) -> Row {
    let mut names: Row = catalog.ancestry(object.id).map(|above| (&above.name).into()).collect();
    names.reverse();
    names
}

fn signature(catalog: &Catalog, routine: &Object) -> String {
    let inputs: Vec<_> = routine.signature.iter().flatten().map(|input| catalog.spell_type(input)).collect();
    format!("{}({})", routine.name, inputs.join(", "))
}

fn grants_on(cursor: &mut Cursor<'_>) -> Result<Listing> {
    let (target, whom) = (Target::parse(cursor)?, Whom::parse(cursor, "for")?);
    let own: &[&str] = match target.level {
        "database" => &[],
        "schema" => &["schema_name"],
        "type" => &["schema_name", "type_name"],
        "function" => &["schema_name", "routine_id", "routine_signature"],
        _ => &["schema_name", "table_name"],
    };
    Ok(listing(&[&["database_name"], own, &GRANT].concat(), move |scope| {
        whom.rows(scope, &target.find(scope)?, |object| {
            let mut head = place(scope.catalog, object);
            if object.signature.is_some() {
                head.pop();
                head.extend([oids::of_object(scope.catalog, object).into(), signature(scope.catalog, object).into()]);
            }
            head
        })
    }))
}

fn grants(cursor: &mut Cursor<'_>) -> Result<Listing> {
    let whom = Whom::parse(cursor, "for")?;
    Ok(listing(&[&["database_name", "schema_name", "object_name", "object_type"][..], &GRANT].concat(), move |scope| {
        let (catalog, database) = (scope.catalog, scope.database()?);
        let mut objects = [vec![database], catalog.descendants(database.id)].concat();
        objects.retain(|object| !object.properties.has(BUILTIN));
        whom.rows(scope, &objects, |object| {
            let (mut head, family) = (place(catalog, object), &*catalog.kind(object).family);
            if family == "function" && catalog.overloads(object.parent, family, &object.name).len() > 1 {
                head.splice(2.., [signature(catalog, object).into()]);
            }
            head.resize(3, Datum::Null);
            head.push(if family == "function" { "routine" } else { family }.into());
            head
        })
    }))
}

fn system_grants(cursor: &mut Cursor<'_>) -> Result<Listing> {
    let whom = Whom::parse(cursor, "for")?;
    Ok(listing(&GRANT, move |scope| whom.rows(scope, &[scope.catalog.object(ObjectId::SYSTEM)?], |_| vec![])))
}

fn defaults(cursor: &mut Cursor<'_>) -> Result<Listing> {
    let (grantees, sets) = (Whom::parse(cursor, "for grantee")?, Sets::parse(cursor)?);
    if !grantees.0.is_empty() && sets.names_creators() {
        return Err(Error::new(Code::SYNTAX, "FOR can be given once"));
    }
    Ok(listing(&[&["role", "for_all_roles", "object_type"][..], &GRANT].concat(), move |scope| {
        let (catalog, is_grantee, mut rows) = (scope.catalog, grantees.named(scope)?, vec![]);
        let everyone = || catalog.principals().map(|role| role.id).chain([PrincipalId::PUBLIC]).collect();
        let creators = if grantees.0.is_empty() { sets.creators(scope)? } else { everyone() };
        for (_, family, shown) in FAMILIES {
            for within in sets.scopes(scope, family)? {
                let database = catalog.object(within.database)?;
                if scope.rights.held(database).is_empty() {
                    return Err(scope.rights.denial("CONNECT", database).with_hint("any privilege on it will do"));
                }
                for &creator in &creators {
                    let (usual, is_for_all) =
                        (usual_defaults(catalog, creator, &within)?, creator == PrincipalId::PUBLIC);
                    let role = if is_for_all { Datum::Null } else { name_of(catalog, creator) };
                    let set = catalog.defaults_of(creator, &within).unwrap_or(&usual);
                    rows.extend(set.iter().filter(|grant| is_grantee(grant.grantee)).map(|grant| {
                        let (grantee, privilege) = (name_of(catalog, grant.grantee), (&grant.privilege).into());
                        vec![role.clone(), is_for_all.into(), shown.into(), grantee, privilege, grant.grantable.into()]
                    }));
                }
            }
        }
        Ok(rows)
    }))
}

fn owner(catalog: &Catalog, object: &Object) -> Datum {
    object.owner.map(|owner| catalog.principal_name(owner)).into()
}

fn databases() -> Listing {
    listing(&["database_name", "owner", "primary_region", "secondary_region", "regions", "survival_goal"], |scope| {
        let row = |database: &Object| {
            let (name, regions) = ((&database.name).into(), Datum::array::<Datum>([]));
            vec![name, owner(scope.catalog, database), Datum::Null, Datum::Null, regions, Datum::Null]
        };
        Ok(scope.catalog.databases().filter(|database| scope.rights.is_shown(database)).map(row).collect())
    })
}

fn tables(cursor: &mut Cursor<'_>) -> Result<Listing> {
    let from: Vec<Name> = if cursor.eat("from") { cursor.path()? } else { vec![] };
    Ok(listing(&["schema_name", "table_name", "type", "owner", "estimated_row_count", "locality"], move |scope| {
        let catalog = scope.catalog;
        let within = match &from[..] {
            [] => scope.database()?,
            [name] => catalog.require_database(name).or_else(|error| scope.schema(name).map_err(|_| error))?,
            path => names::schema(scope, path)?,
        };
        let mut found = if scope.rights.is_shown(within) { catalog.descendants(within.id) } else { vec![] };
        found.retain(|object| *catalog.kind(object).namespace == *"relation");
        let row = |table: &Object| {
            let rest = [(&catalog.kind(table).name).into(), owner(catalog, table), Datum::Int(0), Datum::Null];
            place(catalog, table).into_iter().skip(1).chain(rest).collect()
        };
        Ok(found.into_iter().map(row).collect())
    }))
}
