//! Creating what is in no schema: databases, schemas, tablespaces, extensions, languages, wrappers and servers.

use super::lookup::skipping;
use super::names::{RoleName, boolean};
use super::roles::connection_limit;
use crate::actors::decide::{may_create, require_free, require_switch};
use crate::actors::{Alteration, NewObject, Operation, plan};
use crate::events::property::{CONNECTION_LIMIT, NO_CONNECTIONS, TEMPLATE, UNTRUSTED};
use crate::events::{Code, Error, Link, LinkKind, Name, ObjectId, Result};
use crate::projections::quote;
use crate::sql::cursor::Cursor;
use crate::sql::lexer::Kind;
use crate::sql::planning::{Plan, Planning};
use crate::sql::state::{DEFAULT_SEARCH_PATH, SEARCH_PATH};
use crate::sql::statement::{Change, Statement};

/// The extensions that come with PostgreSQL and that anyone with CREATE on the database may install.
const TRUSTED_EXTENSIONS: &str = "bool_plperl btree_gin btree_gist citext cube dict_int fuzzystrmatch hstore intarray isn \
    jsonb_plperl lo ltree pg_trgm pgcrypto plperl plpgsql pltcl seg tablefunc tcn tsm_system_rows tsm_system_time \
    unaccent uuid-ossp";

impl Planning<'_> {
    /// Tests the authority to create, which PostgreSQL does before it looks at the definition.
    /// For IF NOT EXISTS with a name that is taken, gives what to do in place of creating.
    pub(in crate::sql) fn prepare(&self, new: &NewObject, if_not_exists: bool) -> Result<Option<Vec<Operation>>> {
        let kind = self.catalog.vocabulary().kind_named(&new.kind)?;
        may_create(&self.rights, kind, new.parent)?;
        new.owner.iter().try_for_each(|&owner| require_switch(&self.rights, owner))?;
        let taken = require_free(self.catalog, kind, new.parent, &new.name, None).err();
        Ok(taken.filter(|taken| if_not_exists && taken.code == kind.taken).map(|taken| vec![skipping(&taken)]))
    }

    /// A link to a tablespace. The default one needs no privilege, and is not worth recording.
    pub(super) fn in_tablespace(&self, name: Option<&Name>) -> Result<Option<Link>> {
        let name = name.filter(|name| !["", "pg_default"].contains(&&***name));
        name.map(|name| Ok(Link::to(LinkKind::Uses, self.base("tablespace", name)?.id))).transpose()
    }
}

/// The options of CREATE DATABASE and ALTER DATABASE.
#[derive(Clone, Default)]
pub struct DatabaseOptions {
    owner: Option<Name>,
    template: Option<Name>,
    pub tablespace: Option<Name>,
    pub properties: Vec<Alteration>,
}

impl DatabaseOptions {
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        const OF_STORAGE: &str = "encoding strategy locale lc_collate lc_ctype builtin_locale icu_locale icu_rules locale_provider \
            collation_version oid location";
        let mut options = Self::default();
        cursor.eat("with");
        while !cursor.is_done() {
            let unknown = cursor.unexpected();
            let name = if cursor.eat("connection limit") { CONNECTION_LIMIT.into() } else { cursor.label()? };
            cursor.eat("=");
            if cursor.eat("default") {
                continue;
            }
            if &*name == CONNECTION_LIMIT {
                options.properties.push(Alteration::Property(name, connection_limit(cursor.integer()?)?));
                continue;
            }
            let mut taken = 0;
            let mut value = cursor.until(|_| std::mem::replace(&mut taken, 1) == 1);
            match &*name {
                "owner" => options.owner = Some(value.advance()?.name()?),
                "template" => options.template = Some(value.advance()?.name()?),
                "tablespace" => options.tablespace = Some(value.advance()?.name()?),
                "is_template" => options.properties.push(Alteration::flag(TEMPLATE, boolean(value)?)),
                "allow_connections" => options.properties.push(Alteration::flag(NO_CONNECTIONS, !boolean(value)?)),
                name if OF_STORAGE.split(' ').any(|known| known == name) => value.skip()?,
                _ => return Err(unknown),
            }
        }
        Ok(options)
    }
}

pub fn create_database(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (name, options) = (cursor.name()?, DatabaseOptions::parse(cursor)?);
    let change = Change::new("CREATE DATABASE", move |cx| {
        let mut new = NewObject::new("database", ObjectId::SYSTEM, name.clone());
        new.owner = options.owner.clone().map(|owner| cx.role(&RoleName::Named(owner))).transpose()?;
        cx.prepare(&new, false)?;
        let template = cx.catalog.require_database(options.template.as_deref().unwrap_or("template1"))?;
        if !template.properties.has(TEMPLATE) {
            cx.rights.require_owns(template)?;
        }
        new.details = options.properties.clone();
        new.details.extend(cx.in_tablespace(options.tablespace.as_ref())?.map(Alteration::Link));
        let (template, id) = (template.id, cx.catalog.next_object());
        Ok(vec![
            new.create(&cx.situation),
            Operation::later(move |situation| plan::copy_contents(situation, template, id)),
        ])
    });
    Ok(change.standing_alone())
}

pub fn create_tablespace(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (name, owner) = (cursor.name()?, cursor.eat("owner").then(|| RoleName::parse(cursor)).transpose()?);
    cursor.expect("location").and_then(|()| cursor.text())?;
    cursor.eat("with").then(|| cursor.group()).transpose()?;
    let change = Change::new("CREATE TABLESPACE", move |cx| {
        cx.require_superuser("create a tablespace")?;
        let owner = owner.as_ref().map(|owner| cx.role(owner)).transpose()?;
        Ok(vec![
            NewObject { owner, ..NewObject::new("tablespace", ObjectId::SYSTEM, name.clone()) }.create(&cx.situation),
        ])
    });
    Ok(change.standing_alone())
}

pub fn create_schema(cursor: &mut Cursor<'_>) -> Result<Change> {
    let if_not_exists = cursor.eat("if not exists");
    let name = (!cursor.is("authorization")).then(|| cursor.name()).transpose()?;
    let owner = cursor.eat("authorization").then(|| RoleName::parse(cursor)).transpose()?;
    let elements = schema_elements(cursor)?;
    if if_not_exists && !elements.is_empty() {
        return Err(super::unsupported("CREATE SCHEMA IF NOT EXISTS with statements inside"));
    }
    Ok(Change::new("CREATE SCHEMA", move |cx| {
        let owner = owner.as_ref().map_or(Ok(cx.state.current_user()), |owner| cx.role(owner))?;
        let name = name.clone().unwrap_or_else(|| cx.catalog.principal_name(owner).into());
        let new = NewObject { owner: Some(owner), ..NewObject::new("schema", cx.state.database, name.clone()) };
        // A dump may create `public`, which every database has.
        if let Some(skipped) = cx.prepare(&new, if_not_exists || (cx.is_trusted() && &*name == "public"))? {
            return Ok(skipped);
        }
        let mut inside = cx.state.clone();
        let path = format!("{}, {}", quote(&name), inside.setting(SEARCH_PATH).unwrap_or(DEFAULT_SEARCH_PATH));
        inside.settings.insert(SEARCH_PATH.into(), path.into());
        inside.role = Some(owner);
        Ok([new.create(&cx.situation)]
            .into_iter()
            .chain(elements.iter().map(|element| cx.then_within(&inside, element)))
            .collect())
    }))
}

/// The statements within CREATE SCHEMA. They run as its owner, with the schema first on the search path.
fn schema_elements(cursor: &mut Cursor<'_>) -> Result<Vec<Plan>> {
    let starts_element = |next: &Cursor<'_>| {
        let kinds =
            ["create table", "create view", "create sequence", "create index", "create unique index", "create trigger"];
        kinds.iter().any(|words| next.is(words)) || (next.is("grant") && !next.is("grant option"))
    };
    let mut elements = vec![];
    while starts_element(cursor) {
        let mut is_first = true;
        match super::parse(cursor.until(|next| !std::mem::take(&mut is_first) && starts_element(next)))? {
            Statement::Change(change) => elements.push(change),
            _ => return Err(cursor.unexpected()),
        }
    }
    let order = ["CREATE SEQUENCE", "CREATE TABLE", "CREATE VIEW", "CREATE INDEX", "CREATE TRIGGER", "GRANT"];
    if let Some(other) = elements.iter().find(|element| !order.contains(&element.tag.as_str())) {
        return Err(Error::new(Code::SYNTAX, format!("{} cannot be part of CREATE SCHEMA", other.tag)));
    }
    elements.sort_by_key(|element| order.iter().position(|tag| *tag == element.tag));
    Ok(elements.into_iter().map(|element| element.plan).collect())
}

pub fn create_extension(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (if_not_exists, name, mut schema) = (cursor.eat("if not exists"), cursor.name()?, None);
    while let Some(option) = cursor.eat_any(&["with", "schema", "version", "cascade"]) {
        match option {
            "schema" => schema = Some(cursor.name()?),
            "version" => cursor.skip()?,
            _ => {}
        }
    }
    Ok(Change::new("CREATE EXTENSION", move |cx| {
        let mut new = NewObject::new("extension", cx.state.database, name.clone());
        if &*name == "plpgsql" || cx.catalog.child(cx.state.database, "extension", &name).is_some() {
            let taken = Error::new(Code::DUPLICATE_OBJECT, format!("extension \"{name}\" already exists"));
            return if if_not_exists { Ok(vec![skipping(&taken)]) } else { Err(taken) };
        }
        if !TRUSTED_EXTENSIONS.split(' ').any(|trusted| trusted == &*name) {
            cx.require_superuser(&format!("create extension \"{name}\""))?;
        }
        let home = cx.home(&schema.iter().chain([&name]).cloned().collect::<Vec<_>>())?;
        new.details.push(Alteration::Link(Link::to(LinkKind::Uses, home.id)));
        Ok(vec![new.create(&cx.situation)])
    }))
}

pub fn create_language(cursor: &mut Cursor<'_>, or_replace: bool) -> Result<Change> {
    let is_trusted = cursor.eat("trusted");
    cursor.eat("procedural");
    cursor.expect("language")?;
    let name = if cursor.next_is(Kind::Text) { cursor.text()?.into() } else { cursor.name()? };
    // Without a handler it stands for an extension, and then only the name tells.
    let untrusted =
        Alteration::flag(UNTRUSTED, if cursor.rest().is_done() { name.ends_with('u') } else { !is_trusted });
    Ok(Change::new("CREATE LANGUAGE", move |cx| {
        cx.require_superuser("create a language")?;
        Ok(vec![match cx.unqualified("language", &name) {
            Ok(old) if or_replace => Operation::alter(old.id, [untrusted.clone()]),
            _ => NewObject {
                details: vec![untrusted.clone()],
                ..NewObject::new("language", cx.state.database, name.clone())
            }
            .create(&cx.situation),
        }])
    }))
}

/// Its options may hold passwords, and are not kept.
pub fn create_wrapper(cursor: &mut Cursor<'_>) -> Result<Change> {
    let name = cursor.name()?;
    cursor.rest();
    Ok(Change::new("CREATE FOREIGN DATA WRAPPER", move |cx| {
        Ok(vec![NewObject::new("foreign data wrapper", cx.state.database, name.clone()).create(&cx.situation)])
    }))
}

pub fn create_server(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (if_not_exists, name) = (cursor.eat("if not exists"), cursor.name()?);
    cursor.until(|next| next.is("foreign"));
    cursor.expect("foreign data wrapper")?;
    let wrapper = cursor.name()?;
    cursor.eat("options").then(|| cursor.group()).transpose()?;
    Ok(Change::new("CREATE SERVER", move |cx| {
        let mut new = NewObject::new("foreign server", cx.state.database, name.clone());
        if let Some(skipped) = cx.prepare(&new, if_not_exists)? {
            return Ok(skipped);
        }
        new.details.push(Alteration::Link(Link::to(LinkKind::Uses, cx.base("foreign data wrapper", &wrapper)?.id)));
        Ok(vec![new.create(&cx.situation)])
    }))
}

/// What `lo_create` does.
pub fn create_large_object(number: u32) -> Change {
    Change::new("lo_create", move |cx| {
        Ok(vec![NewObject::new("large object", cx.state.database, number.to_string().into()).create(&cx.situation)])
    })
}
