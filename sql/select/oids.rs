//! Oids, computed from ids. One never changes and is never reused, so a join on it follows identity through history.
//!
//! As in PostgreSQL, what comes with a new cluster lies below 16384, and the few that queries spell out are the same.

use std::sync::LazyLock;

use crate::events::property::BUILTIN;
use crate::events::{ObjectId, PrincipalId, TypeName, TypeRef};
use crate::projections::{Catalog, Membership, Object};
use crate::sql::scope::PG_CATALOG;
use crate::sql::system::{BUILTIN_TYPES, SystemRelation, system_relations};

const SYSTEM_OWNER: u32 = 9;
pub const ROOT: u32 = 10;
pub const DEFAULT_TABLESPACE: u32 = 1663;
pub const CATALOG_SCHEMA: u32 = 11;
pub const HEAP: u32 = 2;
const FIRST_STOCK_ROLE: u32 = 7000;
const FIRST_SYSTEM_VIEW: u32 = 12_000;
const FIRST_STOCK_OBJECT: u32 = 13_000;
pub const FIRST_USER: u32 = 16_384;

/// Each id has a run of oids, one for each thing that it can stand for.
#[derive(Clone, Copy, PartialEq)]
pub enum Facet {
    Role,
    Object,
    /// A table's row type, or a composite type's row in `pg_class`.
    Twin,
    Array,
    /// The rule that a view is in `pg_rewrite`.
    Rule,
}

const FACETS: [Facet; 5] = [Facet::Role, Facet::Object, Facet::Twin, Facet::Array, Facet::Rule];

/// Namespace, name and oid.
const FIXED: [(&str, &str, u32); 5] = [
    ("schema", PG_CATALOG, CATALOG_SCHEMA),
    ("schema", "public", 2200),
    ("database", "template1", 1),
    ("tablespace", "pg_default", DEFAULT_TABLESPACE),
    ("tablespace", "pg_global", 1664),
];

/// The relations of `pg_catalog` that are tables.
const TABLES: &str = "\
    aggregate:2600 am:2601 amop:2602 amproc:2603 attrdef:2604 attribute:1249 auth_members:1261 authid:1260 cast:2605 \
    class:1259 collation:3456 constraint:2606 conversion:2607 database:1262 db_role_setting:2964 default_acl:826 \
    depend:2608 description:2609 enum:3501 event_trigger:3466 extension:3079 foreign_data_wrapper:2328 \
    foreign_server:1417 foreign_table:3118 index:2610 inherits:2611 init_privs:3394 language:2612 largeobject:2613 \
    largeobject_metadata:2995 namespace:2615 opclass:2616 operator:2617 opfamily:2753 parameter_acl:6243 \
    partitioned_table:3350 policy:3256 proc:1255 publication:6104 publication_namespace:6237 publication_rel:6106 \
    range:3541 replication_origin:6000 rewrite:2618 seclabel:3596 sequence:2224 shdepend:1214 shdescription:2396 \
    shseclabel:3592 statistic:2619 statistic_ext:3381 statistic_ext_data:3429 subscription:6100 subscription_rel:6102 \
    tablespace:1213 transform:3576 trigger:2620 ts_config:3602 ts_config_map:3603 ts_dict:3600 ts_parser:3601 \
    ts_template:3764 type:1247 user_mapping:1418";

pub static SYSTEM: LazyLock<Vec<(SystemRelation, u32)>> = LazyLock::new(|| {
    let tables: Vec<_> = TABLES.split(' ').filter_map(|entry| entry.split_once(':')).collect();
    let known = |name: &str| tables.iter().find(|table| name.strip_prefix("pg_") == Some(table.0))?.1.parse().ok();
    system_relations()
        .zip(FIRST_SYSTEM_VIEW..)
        .map(|(system, spare)| (system, known(system.name).unwrap_or(spare)))
        .collect()
});

pub fn of_system(schema: &str, name: &str) -> u32 {
    SYSTEM.iter().find(|(system, _)| system.name == name && system.schema == schema).map_or(0, |(_, oid)| *oid)
}

pub fn system(oid: u32) -> Option<SystemRelation> {
    if oid >= FIRST_USER { None } else { SYSTEM.iter().find(|(_, known)| *known == oid).map(|(system, _)| *system) }
}

pub fn is_table(oid: u32) -> bool {
    oid < FIRST_SYSTEM_VIEW
}

pub fn is_catalog_table(system: SystemRelation) -> bool {
    is_table(of_system(system.schema, system.name))
}

pub fn facet(id: u32, facet: Facet) -> u32 {
    id.saturating_mul(FACETS.len() as u32).saturating_add(FIRST_USER + facet as u32)
}

fn split(oid: u32) -> Option<(u32, Facet)> {
    oid.checked_sub(FIRST_USER).map(|number| (number / FACETS.len() as u32, FACETS[number as usize % FACETS.len()]))
}

/// For a row that has no id, such as a membership.
pub fn derived(parts: [u32; 3]) -> u32 {
    parts.iter().fold(0u32, |sum, part| (sum.rotate_left(11) ^ part).wrapping_mul(0x9E37_79B1)) | 1 << 31
}

pub fn of_membership(held: &Membership) -> u32 {
    derived([held.role.0, held.member.0, held.grantor.0])
}

/// PUBLIC is 0.
pub fn of_role(catalog: &Catalog, id: PrincipalId) -> u32 {
    match id {
        PrincipalId::PUBLIC => 0,
        PrincipalId::ROOT => ROOT,
        PrincipalId::SYSTEM => SYSTEM_OWNER,
        _ if id.0 as usize <= catalog.profile().roles.len() => FIRST_STOCK_ROLE + id.0,
        _ => facet(id.0, Facet::Role),
    }
}

/// It may have been dropped, or never have been made.
pub fn role(catalog: &Catalog, oid: u32) -> Option<PrincipalId> {
    let id = match oid {
        0 => 0,
        ROOT => PrincipalId::ROOT.0,
        _ => split(oid).map(|(id, _)| id).or(oid.checked_sub(FIRST_STOCK_ROLE))?,
    };
    Some(PrincipalId(id)).filter(|&id| of_role(catalog, id) == oid)
}

pub fn of_object(catalog: &Catalog, object: &Object) -> u32 {
    let stock = (object.id.0 as usize).checked_sub(1).and_then(|at| catalog.profile().objects.get(at));
    let first_name =
        stock.and_then(|stock| stock.path.last()).or(object.properties.has(BUILTIN).then_some(&object.name));
    let kind = catalog.kind(object);
    match first_name.and_then(|name| FIXED.iter().find(|fixed| fixed.1 == &**name && fixed.0 == &*kind.namespace)) {
        Some(fixed) => fixed.2,
        None if stock.is_some() => FIRST_STOCK_OBJECT + object.id.0,
        None if &*kind.name == "large object" => object.name.parse().unwrap_or(0),
        None if &*kind.name == "system table" => {
            catalog.object_ever(object.parent).map_or(0, |schema| of_system(&schema.name, &object.name))
        }
        None => facet(object.id.0, Facet::Object),
    }
}

/// What an oid stands for within a database, dropped or not. System relations and large objects are found by name.
pub fn object(catalog: &Catalog, database: ObjectId, oid: u32) -> Option<(&Object, Facet)> {
    let (object, facet) = match split(oid) {
        Some((_, Facet::Role)) => return None,
        Some((id, facet)) => (catalog.object_ever(ObjectId(id))?, facet),
        None if oid >= FIRST_STOCK_OBJECT => (catalog.object_ever(ObjectId(oid - FIRST_STOCK_OBJECT))?, Facet::Object),
        None => {
            FIXED.iter().find(|fixed| fixed.2 == oid)?;
            let mut near = catalog.children(ObjectId::SYSTEM).chain(catalog.children(database));
            (near.find(|object| of_object(catalog, object) == oid)?, Facet::Object)
        }
    };
    let is_near =
        object.parent == ObjectId::SYSTEM || catalog.ancestry(object.parent).any(|above| above.id == database);
    (is_near && (facet != Facet::Object || of_object(catalog, object) == oid)).then_some((object, facet))
}

/// An extension's type has no row in `pg_type`, but still an oid for `format_type` to name it by.
pub fn of_type(catalog: &Catalog, data_type: &TypeRef) -> u32 {
    match &data_type.name {
        TypeName::Opaque(spelling) => (BUILTIN_TYPES.iter().find(|builtin| builtin.spelling == &**spelling))
            .map_or_else(
                || opaque(spelling, data_type.array),
                |builtin| if data_type.array { builtin.array_oid } else { builtin.oid },
            ),
        TypeName::Registered(id) if data_type.array => facet(id.0, Facet::Array),
        TypeName::Registered(id) => {
            let is_type = catalog.object_ever(*id).is_some_and(|object| &*catalog.kind(object).family == "type");
            facet(id.0, if is_type { Facet::Object } else { Facet::Twin })
        }
    }
}

fn opaque(spelling: &str, array: bool) -> u32 {
    spelling.bytes().fold(array.into(), |sum, byte| derived([sum, byte.into(), 0]))
}
