//! Narrowing an answer to some principals and objects.

use super::Inquiry;
use super::lookup::SCHEMA;
use crate::events::{Code, Error, Name, ObjectId, PrincipalId, Result, Timestamp};
use crate::projections::{Catalog, Principal, closest};

#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub only_logins: bool,
    pub no_superusers: bool,
    /// These schemas and what is in them. Empty is everything.
    pub schemas: Vec<Name>,
}

impl Filter {
    pub fn admits(&self, catalog: &Catalog, at: Timestamp, principal: &Principal) -> bool {
        let can_log_in = || principal.id == PrincipalId::PUBLIC || catalog.can_log_in(principal, at);
        (!self.only_logins || can_log_in()) && !(self.no_superusers && catalog.is_superuser(principal, at))
    }
}

/// The part of the store that a question is narrowed to. It goes by identity, so a rename hides nothing.
pub struct Extent {
    databases: Vec<ObjectId>,
    schemas: Vec<ObjectId>,
}

impl Extent {
    pub fn covers(&self, catalog: &Catalog, object: ObjectId) -> bool {
        let is_within =
            |ids: &[ObjectId]| ids.is_empty() || catalog.ancestry(object).any(|above| ids.contains(&above.id));
        is_within(&self.databases) && is_within(&self.schemas)
    }
}

impl Inquiry<'_> {
    /// By the filter's schemas and the place's database. A name that `catalog` never knew is an error: narrowing to
    /// a slip of the finger would answer "nothing".
    pub fn extent(&self, catalog: &Catalog, filter: &Filter) -> Result<Extent> {
        self.place.require_known(catalog)?;
        let mut schemas = vec![];
        for name in &filter.schemas {
            let named = catalog.databases_ever().flat_map(|database| catalog.children_ever_named(database.id, name));
            let known = schemas.len();
            schemas.extend(named.filter(|object| *catalog.kind(object).name == *SCHEMA).map(|schema| schema.id));
            if schemas.len() == known {
                let error = Error::new(Code::NO_SCHEMA, format!("schema \"{name}\" has never existed"));
                let all = catalog.objects().filter(|object| *catalog.kind(object).name == *SCHEMA);
                return Err(match closest(name, all.map(|schema| &*schema.name)) {
                    Some(other) => error.with_hint(format!("did you mean \"{other}\"?")),
                    None => error,
                });
            }
        }
        Ok(Extent {
            databases: self.place.databases_ever(catalog).iter().map(|database| database.id).collect(),
            schemas,
        })
    }
}
