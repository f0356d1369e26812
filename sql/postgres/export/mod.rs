//! Writes a moment as a script for `psql`, which `grantlog run` and `grantlog import` read too.

mod grants;
mod objects;
mod queries;
mod routines;

use std::borrow::Cow;
use std::collections::HashSet;

use super::control::lists_names;
use super::roles::{FLAGS, WITHHELD};
use crate::events::property::{
    BUILTIN, CONNECTION_LIMIT, INHERIT, NO_CONNECTIONS, PLACEHOLDER, SUPERUSER, TEMPLATE, VALID_UNTIL,
};
use crate::events::{Code, Error, MemberOptions, ObjectId, PrincipalId, Result};
use crate::projections::{Catalog, Object, Principal, Properties, quote};
use crate::sql::export::{Output, Source, literal};
use crate::sql::state::identifier_list;

/// It is never changed, so a copy of it has known contents.
const PRISTINE: &str = "template0";
/// What every session of the script starts with. Types in `public` are recorded without their schema.
const SETTINGS: [&str; 5] = [
    "client_encoding = 'UTF8'",
    "standard_conforming_strings = on",
    "client_min_messages = warning",
    "check_function_bodies = off",
    "search_path = public",
];

/// Dialects that create objects as PostgreSQL does use it for their stand-ins.
pub struct Writer<'a> {
    source: &'a Source<'a>,
    catalog: &'a Catalog,
    policies: Vec<&'a Object>,
}

pub fn write(source: &Source<'_>, out: &mut Output) -> Result<()> {
    let (catalog, writer) = (source.catalog, Writer::new(source));
    out.line("\\set ON_ERROR_STOP on");
    SETTINGS.iter().for_each(|setting| out.statement(format!("SET {setting}")));
    out.section("Roles", |out| writer.roles(out))?;
    out.section("Memberships", |out| writer.memberships(out))?;
    out.section("Databases, tablespaces and parameters", |out| {
        let objects = source.objects_in(None);
        objects.iter().try_for_each(|object| writer.create(out, object))?;
        objects.into_iter().chain([catalog.object(ObjectId::SYSTEM)?]).try_for_each(|object| writer.acl(out, object))
    })?;
    for database in catalog.databases().filter(|database| *database.name != *PRISTINE) {
        out.preceded_by(|out| connect(out, &database.name), |out| writer.contents(out, database))?;
    }
    // These would get in the script's way: a superuser grants as the owner, and a setting applies to its sessions.
    let gone = source.stock_gone(catalog.object(ObjectId::SYSTEM)?, None);
    let gone: Vec<_> = gone.into_iter().filter(|object| source.stock.kind(object).is_database).collect();
    let is_open = |database: &&Object| !database.properties.has(NO_CONNECTIONS) && *database.name != *PRISTINE;
    let home = catalog.databases().filter(is_open).min_by_key(|database| database.name != catalog.profile().database);
    out.preceded_by(
        |out| home.map_or(Ok(()), |home| connect(out, &home.name)),
        |out| {
            out.section("Superusers", |out| writer.superusers(out))?;
            out.section("Databases' options", |out| writer.database_options(out, &gone))?;
            out.section("Settings", |out| writer.settings(out))
        },
    )
}

fn connect(out: &mut Output, database: &str) -> Result<()> {
    if database.contains(['\n', '\r']) {
        let message =
            format!("database {} has a line break in its name, which psql cannot connect to", quote(database));
        return Err(Error::new(Code::NOT_SUPPORTED, message));
    }
    out.line("");
    out.line(&if quote(database) == database {
        format!("\\connect {database}")
    } else {
        let escaped = database.replace('\\', "\\\\").replace('\'', "\\'").replace('"', "\"\"");
        format!("\\connect -reuse-previous=on \"dbname='{escaped}'\"")
    });
    SETTINGS.iter().for_each(|setting| out.statement(format!("SET {setting}")));
    Ok(())
}

impl<'a> Writer<'a> {
    pub fn new(source: &'a Source<'a>) -> Self {
        let catalog = source.catalog;
        let policies = catalog.objects().filter(|object| *catalog.kind(object).name == *"policy").collect();
        Self { source, catalog, policies }
    }

    pub fn role(&self, id: PrincipalId) -> Cow<'a, str> {
        self.catalog.spell_principal(id)
    }

    fn kind(&self, object: &Object) -> &'a str {
        &self.catalog.kind(object).name
    }

    /// Only a large object is named by a bare number.
    pub fn name(&self, object: &Object) -> String {
        let spelled = self.catalog.spell(object);
        let is_number = spelled.bytes().all(|byte| byte.is_ascii_digit());
        if is_number && self.kind(object) != "large object" { quote(&spelled).into() } else { spelled }
    }

    fn stock(&self, object: &Object) -> Option<&'a Object> {
        self.source.stock_object(object, Some(PRISTINE))
    }

    /// The name of the superuser that runs the script. It is the usual one, unless a lesser role has that name.
    fn runner(&self) -> &'a str {
        let usual = &self.catalog.profile().root_user;
        let is_taken = self.catalog.principal_named(usual).is_some_and(|role| !role.attributes.has(SUPERUSER));
        if is_taken { self.catalog.principal_name(PrincipalId::ROOT) } else { usual }
    }

    fn is_runner(&self, id: PrincipalId) -> bool {
        self.catalog.principal_name(id) == self.runner()
    }

    fn roles(&self, out: &mut Output) -> Result<()> {
        if *self.runner() != *self.catalog.profile().root_user {
            out.warn(format!("the server's first superuser must be called {}", quote(self.runner())));
        }
        let is_there = |role: &Principal| role.attributes.has(BUILTIN) && self.source.stock_principal(role).is_some();
        for role in self.catalog.principals().filter(|role| !is_there(role) && !self.is_runner(role.id)) {
            if role.attributes.has(PLACEHOLDER) {
                out.comment("A dump named this role without defining it.");
            }
            out.statement(create_role(role, false));
        }
        Ok(())
    }

    fn superusers(&self, out: &mut Output) -> Result<()> {
        for role in self.catalog.principals().filter(|role| role.attributes.has(SUPERUSER)) {
            let is_runner = self.is_runner(role.id);
            let is_news = |&flag: &&str| if is_runner { !role.attributes.has(flag) } else { flag == SUPERUSER };
            let limits = if is_runner { &role.attributes } else { &Properties::default() };
            let options = flag_words(&role.attributes, FLAGS.into_iter().filter(is_news)) + &limit_words(limits);
            if !options.is_empty() {
                out.statement(format!("ALTER ROLE {}{options}", self.role(role.id)));
            }
        }
        Ok(())
    }

    /// Lets a role do what only a superuser may, before it is known to be one.
    fn as_superuser(&self, out: &mut Output, role: PrincipalId, write: impl FnOnce(&mut Output)) {
        let is_needed = !self.is_runner(role);
        let alter = |out: &mut Output, option| {
            if is_needed {
                out.statement(format!("ALTER ROLE {} {option}", self.role(role)));
            }
        };
        alter(out, "SUPERUSER");
        write(out);
        alter(out, "NOSUPERUSER");
    }

    fn memberships(&self, out: &mut Output) -> Result<()> {
        for [role, member] in self.source.memberships_gone() {
            out.statement(format!("REVOKE {} FROM {}", quote(role), quote(member)));
        }
        for (held, is_supported) in self.source.memberships() {
            let [role, member, grantor] = [held.role, held.member, held.grantor].map(|id| self.role(id));
            let MemberOptions { admin, inherit, set, until } = held.options;
            let mut options = vec![(admin, "ADMIN"), (inherit, "INHERIT"), (set, "SET")];
            let mut granted_by = String::new();
            if !is_supported {
                out.warn(format!("{grantor} has no ADMIN on {role}, so {member} gets it from the first superuser"));
                // It adds to what the member already has from there.
                if self.catalog.membership(held.role, held.member, PrincipalId::ROOT).is_some() {
                    options.retain(|(is_on, _)| *is_on);
                }
            } else if held.grantor != PrincipalId::ROOT {
                granted_by = format!(" GRANTED BY {grantor}");
            }
            let options = options.iter().map(|(is_on, name)| format!("{name} {}", is_on.to_string().to_uppercase()));
            let options = options.collect::<Vec<_>>().join(", ");
            if !options.is_empty() {
                out.grant(&format!("GRANT {role} TO {member} WITH {options}{granted_by}"), until);
            }
        }
        Ok(())
    }

    fn contents(&self, out: &mut Output, database: &Object) -> Result<()> {
        let objects = self.source.objects_in(Some(database.id));
        out.section("Stand-ins", |out| {
            for gone in self.source.stock_gone(database, Some(PRISTINE)) {
                if *self.source.stock.kind(gone).name == *"schema" {
                    out.statement(format!("DROP SCHEMA {}", quote(&gone.name)));
                }
            }
            let mut waiting: HashSet<_> = objects.iter().map(|object| object.id).collect();
            let mut early_views = vec![];
            for object in &objects {
                if self.kind(object) == "view" && object.links.iter().any(|link| waiting.contains(&link.target)) {
                    // It starts with its columns alone, which is all that a function of its row type needs.
                    self.create(out, &Object { links: vec![], ..Object::clone(object) })?;
                    early_views.push(object);
                } else {
                    self.create(out, object)?;
                }
                waiting.remove(&object.id);
            }
            for view in early_views {
                let definition = self.view(out, view);
                out.statement(format!("CREATE OR REPLACE {definition}"));
            }
            objects.iter().try_for_each(|object| self.complete(out, object))
        })?;
        // A grantor needs USAGE on the schema, so schemas come first.
        let (schemas, others): (Vec<&Object>, _) = objects.iter().partition(|object| self.kind(object) == "schema");
        out.section("Grants", |out| schemas.iter().chain(&others).try_for_each(|object| self.acl(out, object)))?;
        out.section("Default privileges", |out| self.defaults(out, database.id))
    }

    fn database_options(&self, out: &mut Output, gone: &[&Object]) -> Result<()> {
        for database in gone {
            if database.properties.has(TEMPLATE) {
                out.statement(format!("ALTER DATABASE {} IS_TEMPLATE false", quote(&database.name)));
            }
            out.statement(format!("DROP DATABASE {}", quote(&database.name)));
        }
        for database in self.catalog.databases() {
            let has = |flag| database.properties.has(flag);
            let differs = |flag| has(flag) != self.stock(database).is_some_and(|stock| stock.properties.has(flag));
            let options = [
                differs(TEMPLATE).then(|| format!(" IS_TEMPLATE {}", has(TEMPLATE))),
                differs(NO_CONNECTIONS).then(|| format!(" ALLOW_CONNECTIONS {}", !has(NO_CONNECTIONS))),
                Some(limit_words(&database.properties)),
            ];
            let options: String = options.into_iter().flatten().collect();
            if !options.is_empty() {
                out.statement(format!("ALTER DATABASE {}{options}", self.name(database)));
            }
        }
        Ok(())
    }

    fn settings(&self, out: &mut Output) -> Result<()> {
        for (role, database, name, value) in self.catalog.settings() {
            let database = database.map(|id| self.catalog.object(id).map(|found| self.name(found))).transpose()?;
            let whose = match (role, database) {
                (PrincipalId::PUBLIC, None) => "ROLE ALL".into(),
                (PrincipalId::PUBLIC, Some(database)) => format!("DATABASE {database}"),
                (role, None) => format!("ROLE {}", self.role(role)),
                (role, Some(database)) => format!("ROLE {} IN DATABASE {database}", self.role(role)),
            };
            if **value == *WITHHELD {
                out.comment(&format!("{whose} sets {name}, whose value is not recorded."));
                continue;
            }
            let items = identifier_list(value).filter(|items| lists_names(name) && !items.is_empty());
            let items: Vec<_> = items.unwrap_or_else(|| vec![value.clone()]).iter().map(|item| literal(item)).collect();
            out.statement(format!("ALTER {whose} SET {} TO {}", parameter(name), items.join(", ")));
        }
        Ok(())
    }
}

fn parameter(name: &str) -> String {
    name.split('.').map(quote).collect::<Vec<_>>().join(".")
}

/// These flags as they stand, and the limits, each after a space.
/// With the attributes that a new role would not have anyway.
pub fn create_role(role: &Principal, names_superuser: bool) -> String {
    let flags = FLAGS.into_iter().filter(|&flag| names_superuser || flag != SUPERUSER);
    let unusual = flags.filter(|&flag| role.attributes.has(flag) != (flag == INHERIT));
    format!("CREATE ROLE {}{}", quote(&role.name), options(&role.attributes, unusual))
}

fn options<'f>(attributes: &Properties, flags: impl Iterator<Item = &'f str>) -> String {
    flag_words(attributes, flags) + &limit_words(attributes)
}

fn flag_words<'f>(attributes: &Properties, flags: impl Iterator<Item = &'f str>) -> String {
    flags.map(|flag| format!(" {}{}", if attributes.has(flag) { "" } else { "NO" }, flag.to_uppercase())).collect()
}

fn limit_words(properties: &Properties) -> String {
    let limit = properties.get(CONNECTION_LIMIT).map(|limit| format!(" CONNECTION LIMIT {limit}"));
    limit.into_iter().chain(properties.get(VALID_UNTIL).map(|until| format!(" VALID UNTIL '{until}'"))).collect()
}
