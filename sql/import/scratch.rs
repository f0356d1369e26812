//! The catalog that a dump is run on: a server as it is installed, and what the dump needs of the store besides.

use std::collections::{BTreeSet, HashMap};

use super::reader::trusted;
use crate::actors::plan::{genesis_catalog, register};
use crate::actors::{Alteration, Caller, Draft, NewObject, Operation, Step};
use crate::events::property::{ACL_UNKNOWN, BUILTIN};
use crate::events::{Cause, Column, Name, ObjectEvent, ObjectId, Result, StoreEvent, Timestamp, TypeName, TypeRef};
use crate::projections::{Catalog, Object, quote};
use crate::sql::cursor::parse_text;
use crate::sql::planning::Occasion;
use crate::sql::postgres;
use crate::sql::statement::Statement;
use crate::sql::system::SYSTEM_COLUMNS;

pub struct Scratch {
    pub draft: Draft,
    /// The objects before this one have been lent their owners.
    lent: ObjectId,
}

/// The object of `other` that has the same name and place.
pub fn counterpart<'o>(catalog: &Catalog, object: &Object, other: &'o Catalog) -> Option<&'o Object> {
    let parent = match object.parent {
        ObjectId::SYSTEM => ObjectId::SYSTEM,
        parent => counterpart(catalog, catalog.object(parent).ok()?, other)?.id,
    };
    let spelled = |side: &Catalog, object: &Object| side.spell_name(ObjectId::SYSTEM, "", object.signature.as_deref());
    let namesakes = other.overloads(parent, &catalog.kind(object).namespace, &object.name);
    namesakes.into_iter().find(|found| spelled(other, found) == spelled(catalog, object))
}

impl Scratch {
    pub fn new(present: &Catalog, version: Option<u32>, root: &Name, at: Timestamp) -> Result<Self> {
        let catalog = genesis_catalog(&present.profile().as_installed(version, root))?;
        let mut scratch = Self { draft: Draft::new(catalog, at, None), lent: ObjectId(ObjectId::SYSTEM.0 + 1) };
        if let Some(major_version) = version {
            scratch
                .apply(Operation::Store(StoreEvent::ServerRecorded { major_version, first_superuser: root.clone() }))?;
        }
        Ok(scratch)
    }

    pub fn catalog(&self) -> &Catalog {
        &self.draft.catalog
    }

    /// Nothing that is done here counts as something that the dump said.
    pub fn apply(&mut self, operation: Operation) -> Result<()> {
        self.step(&Step { caller: Caller::TRUSTED, operation })
    }

    pub fn run(&mut self, database: ObjectId, sql: &str) -> Result<()> {
        match parse_text(sql, |cursor| postgres::parse(cursor.rest()))? {
            Statement::Change(change) => self.step(&Occasion::new(&trusted(database)).step(change.plan)),
            _ => Ok(()),
        }
    }

    fn step(&mut self, step: &Step) -> Result<()> {
        self.draft.rehearse(step).map(|_| self.draft.events.clear())
    }

    /// Creates it if need be.
    pub fn database(&mut self, name: &str) -> Result<ObjectId> {
        if self.catalog().require_database(name).is_err() {
            self.run(ObjectId::SYSTEM, &format!("CREATE DATABASE {} TEMPLATE template0", quote(name)))?;
        }
        Ok(self.catalog().require_database(name)?.id)
    }

    /// Gives each new object the owner that it has in the store. That must come before its grants, which are written
    /// as changes to what its owner starts with.
    pub fn lend_owners(&mut self, present: &Catalog) -> Result<()> {
        let next = self.catalog().next_object();
        for id in (std::mem::replace(&mut self.lent, next).0..next.0).map(ObjectId) {
            let catalog = self.catalog();
            // A tablespace is created with its owner whatever the options.
            let object = catalog.object(id).ok().filter(|_| catalog.database_of(id).is_some());
            let owners = object.and_then(|object| object.owner.zip(counterpart(catalog, object, present)?.owner));
            let Some((from, owner)) = owners else { continue };
            let name = Name::from(present.principal_name(owner));
            if catalog.principal_named(&name).is_none() {
                self.apply(postgres::placeholder(catalog, &name))?;
            }
            let to = self.catalog().require_principal(&name)?.id;
            let events = [ObjectEvent::OwnerChanged { to }, ObjectEvent::GrantsHandedOver { from, to }];
            self.apply(Operation::record_object(id, Cause::Dump, events.into_iter().filter(|_| from != to)))?;
        }
        Ok(())
    }

    /// Puts in the names and columns of the store's objects that the dump leaves out, so that what it builds on them is
    /// understood. Those inside something that the dump has yet to create cannot be put in.
    pub fn stand_in(&mut self, present: &Catalog, spared: &BTreeSet<ObjectId>) -> Result<()> {
        let mut ids = HashMap::new();
        for database in present.databases() {
            let mut inside = present.descendants(database.id);
            // A whole dump would not have created the others either, only granted on them.
            let is_created = |object: &Object| {
                !present.ancestry(object.id).any(|above| above.properties.has(ACL_UNKNOWN) && above.id != database.id)
                    && !present.ancestry(object.parent).any(|above| above.properties.has(BUILTIN))
            };
            inside.retain(|object| spared.contains(&object.id) && is_created(object));
            inside.sort_by_key(|object| object.signature.is_some());
            ids.extend(self.catalog().require_database(&database.name).ok().map(|own| (database.id, own.id)));
            for object in inside {
                if let Some(own) = counterpart(present, object, self.catalog()) {
                    ids.insert(object.id, own.id);
                } else if let Some(new) = bare_copy(present, object, &ids) {
                    ids.insert(object.id, self.catalog().next_object());
                    self.apply(Operation::later(move |situation| Ok(vec![register(situation, new.clone(), None)?])))?;
                }
            }
        }
        Ok(())
    }
}

fn bare_copy(present: &Catalog, object: &Object, ids: &HashMap<ObjectId, ObjectId>) -> Option<NewObject> {
    let translated = |of: &TypeRef| match of.name {
        TypeName::Registered(id) => Some(TypeRef { name: TypeName::Registered(*ids.get(&id)?), array: of.array }),
        TypeName::Opaque(_) => Some(of.clone()),
    };
    let mut new = NewObject::new(&present.kind(object).name, *ids.get(&object.parent)?, object.name.clone());
    if let Some(inputs) = &object.signature {
        new.signature = Some(inputs.iter().map(translated).collect::<Option<_>>()?);
    }
    let column =
        |column: &Column| Column { data_type: column.data_type.as_ref().and_then(translated), ..column.clone() };
    // A grant on a system column has registered it, but a child must not inherit it.
    let is_system = |column: &Column| column.data_type.is_none() && SYSTEM_COLUMNS.contains(&&*column.name);
    new.details.extend(object.columns.iter().filter(|column| !is_system(column)).map(column).map(Alteration::Column));
    new.details
        .extend(object.properties.iter().map(|(name, value)| Alteration::Property(name.clone(), Some(value.clone()))));
    Some(new)
}
