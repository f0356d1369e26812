//! Tables, views and sequences, with their columns and policies.

use std::collections::BTreeSet;

use super::{View, modelled};
use crate::events::property::{
    COMMAND, FORCE_ROW_SECURITY, FORM, PARTITIONED, RESTRICTIVE, ROW_SECURITY, SECURITY_INVOKER, USING, WITH_CHECK,
};
use crate::events::{ColumnId, Link, LinkKind, Name, ObjectId, PrincipalId};
use crate::projections::{Object, Privileges};
use crate::sql::rows::{Datum, Type};
use crate::sql::select::acl;
use crate::sql::select::oids::{self, Facet};
use crate::sql::system::SystemRelation;

relations! { "pg_catalog":
    pg_class(view) for class in classes(view, "") => {
        oid: OID = class.oid,
        relname: NAME = class.name,
        relnamespace: OID = view.oid_of(class.schema),
        reltype: OID = match class.object.filter(|_| class.system.is_none() && class.code != "S") {
            Some(object) => oids::facet(object.id.0, if class.code == "c" { Facet::Object } else { Facet::Twin }),
            None => 0,
        },
        reloftype: OID = 0,
        relowner: OID = view.role(class.owner(view)),
        relam: OID = if matches!(class.code, "r" | "m") { oids::HEAP } else { 0 },
        relfilenode: OID,
        reltablespace: OID = class.tablespace(view).map_or(0, |tablespace| view.oid(tablespace)),
        relpages: INT4,
        reltuples: FLOAT4,
        relallvisible: INT4,
        relallfrozen: INT4,
        reltoastrelid: OID = 0,
        relhasindex: BOOL,
        relisshared: BOOL,
        relpersistence: CHAR = "p",
        relkind: CHAR = class.code,
        relnatts: INT2 = attributes(view, class).len(),
        relchecks: INT2,
        relhasrules: BOOL,
        relhastriggers: BOOL,
        relhassubclass: BOOL = class.object.is_some_and(|object| {
            view.catalog.dependents(object.id).any(|(_, link)| is_parent(link))
        }),
        relrowsecurity: BOOL = class.has(ROW_SECURITY),
        relforcerowsecurity: BOOL = class.has(FORCE_ROW_SECURITY),
        relispopulated: BOOL,
        relreplident: CHAR = if matches!(class.code, "r" | "p" | "m") { "d" } else { "n" },
        relispartition: BOOL = class.object.is_some_and(|table| table.links_of(LinkKind::PartitionOf).next().is_some()),
        relrewrite: OID = 0,
        relfrozenxid: OID,
        relminmxid: OID,
        relacl: [ACLITEM] = class.acl(view),
        reloptions: [TEXT] = class.has(SECURITY_INVOKER).then(|| Datum::array(["security_invoker=true"])),
        relpartbound: NODE_TREE,
    }
    pg_attribute(view) by attrelid; for (class, attribute) in all_attributes(view) => {
        attrelid: OID = class.oid,
        attname: NAME = attribute.name,
        atttypid: OID = attribute.data_type,
        attlen: INT2,
        attnum: INT2 = attribute.number,
        atttypmod: INT4 = -1,
        attndims: INT2,
        attbyval: BOOL,
        attalign: CHAR,
        attstorage: CHAR,
        attcompression: CHAR,
        attnotnull: BOOL,
        atthasdef: BOOL = false,
        atthasmissing: BOOL,
        attidentity: CHAR,
        attgenerated: CHAR,
        attisdropped: BOOL = false,
        attislocal: BOOL,
        attinhcount: INT2,
        attcollation: OID = 0,
        attstattarget: INT2,
        attacl: [ACLITEM] = class.object.map(|object| view.acl(object, Some(ColumnId(attribute.number)))),
        attoptions: [TEXT],
        attfdwoptions: [TEXT],
        attmissingval: TEXT,
    }
    pg_tables(view) for class in classes(view, "rp") => {
        schemaname: NAME = view.name_of(class.schema),
        tablename: NAME = class.name,
        tableowner: NAME = view.role_name(class.owner(view)),
        tablespace: NAME = class.tablespace(view).map(|tablespace| &tablespace.name),
        hasindexes: BOOL,
        hasrules: BOOL,
        hastriggers: BOOL,
        rowsecurity: BOOL = class.has(ROW_SECURITY),
    }
    pg_stat_user_tables(view) for class in classes(view, "rpm").into_iter().filter(|class| class.system.is_none()) => {
        relid: OID = class.oid,
        schemaname: NAME = view.name_of(class.schema),
        relname: NAME = class.name,
    }
    pg_views(view) for class in classes(view, "v") => {
        schemaname: NAME = view.name_of(class.schema),
        viewname: NAME = class.name,
        viewowner: NAME = view.role_name(class.owner(view)),
        definition: TEXT,
    }
    pg_matviews(view) for class in classes(view, "m") => {
        schemaname: NAME = view.name_of(class.schema),
        matviewname: NAME = class.name,
        matviewowner: NAME = view.role_name(class.owner(view)),
        tablespace: NAME = class.tablespace(view).map(|tablespace| &tablespace.name),
        hasindexes: BOOL,
        ispopulated: BOOL,
        definition: TEXT,
    }
    pg_sequences(view) for class in classes(view, "S") => {
        schemaname: NAME = view.name_of(class.schema),
        sequencename: NAME = class.name,
        sequenceowner: NAME = view.role_name(class.owner(view)),
        data_type: REGTYPE,
        start_value: INT8,
        min_value: INT8,
        max_value: INT8,
        increment_by: INT8,
        cycle: BOOL,
        cache_size: INT8,
        last_value: INT8,
    }
    pg_sequence(view) for class in classes(view, "S") => {
        seqrelid: OID = class.oid,
        seqtypid: OID,
        seqstart: INT8,
        seqincrement: INT8,
        seqmax: INT8,
        seqmin: INT8,
        seqcache: INT8,
        seqcycle: BOOL,
    }
    pg_foreign_table(view) for class in classes(view, "f") => {
        ftrelid: OID = class.oid,
        ftserver: OID = class.object.and_then(|table| view.used_oid(table, "foreign server")),
        ftoptions: [TEXT],
    }
    pg_inherits(view) for (table, (link, number)) in view.objects(&["table"]).into_iter().flat_map(|table| {
        table.links.iter().filter(|link| is_parent(link)).zip(1..).map(move |parent| (table, parent))
    }) => {
        inhrelid: OID = view.oid(table),
        inhparent: OID = view.oid_of(link.target),
        inhseqno: INT4 = Datum::Int(number),
        inhdetachpending: BOOL = false,
    }
    pg_policy(view) for policy in view.objects(&["policy"]) => {
        oid: OID = view.oid(policy),
        polname: NAME = &policy.name,
        polrelid: OID = view.oid_of(policy.parent),
        polcmd: CHAR = match command(policy) {
            "SELECT" => "r",
            "INSERT" => "a",
            "UPDATE" => "w",
            "DELETE" => "d",
            _ => "*",
        },
        polpermissive: BOOL = !policy.properties.has(RESTRICTIVE),
        polroles: [OID] = Datum::array(policy.subjects.iter().map(|&role| view.role(role))),
        polqual: NODE_TREE = policy.properties.text(USING),
        polwithcheck: NODE_TREE = policy.properties.text(WITH_CHECK),
    }
    pg_policies(view) for policy in view.objects(&["policy"]) => {
        schemaname: NAME = view.catalog.object_ever(policy.parent).and_then(|table| view.name_of(table.parent)),
        tablename: NAME = view.name_of(policy.parent),
        policyname: NAME = &policy.name,
        permissive: TEXT = if policy.properties.has(RESTRICTIVE) { "RESTRICTIVE" } else { "PERMISSIVE" },
        roles: [NAME] = {
            let name = |&role| if role == PrincipalId::PUBLIC { "public" } else { view.role_name(role) };
            Datum::array(policy.subjects.iter().map(name).collect::<BTreeSet<_>>())
        },
        cmd: TEXT = command(policy),
        qual: TEXT = policy.properties.text(USING),
        with_check: TEXT = policy.properties.text(WITH_CHECK),
    }
}

/// A row of `pg_class`.
#[derive(Clone, Copy)]
pub(super) struct Class<'a> {
    pub oid: u32,
    pub name: &'a str,
    pub schema: ObjectId,
    /// `relkind`
    pub code: &'static str,
    /// A system relation has one once somebody has granted or revoked on it.
    pub object: Option<&'a Object>,
    pub system: Option<SystemRelation>,
}

impl<'a> Class<'a> {
    fn stored(view: &View<'a>, object: &'a Object) -> Option<Self> {
        let code = match view.kind(object) {
            "table" if object.properties.has(PARTITIONED) => "p",
            "table" => "r",
            "view" => "v",
            "materialized view" => "m",
            "foreign table" => "f",
            "sequence" => "S",
            "type" if object.properties.text(FORM).is_some_and(|form| &**form == "composite") => "c",
            _ => return None,
        };
        let oid = oids::facet(object.id.0, if code == "c" { Facet::Twin } else { Facet::Object });
        Some(Self { oid, name: &object.name, schema: object.parent, code, object: Some(object), system: None })
    }

    fn system(view: &View<'a>, schema: &Object, system: SystemRelation, oid: u32, may_have_object: bool) -> Self {
        let object = may_have_object.then(|| view.catalog.child(schema.id, "relation", system.name)).flatten();
        let code = if oids::is_table(oid) { "r" } else { "v" };
        Self { oid, name: system.name, schema: schema.id, code, object, system: Some(system) }
    }

    pub fn owner(&self, view: &View<'_>) -> PrincipalId {
        self.object.and_then(|object| object.owner).unwrap_or(view.catalog.system_owner())
    }

    fn has(&self, property: &str) -> bool {
        self.object.is_some_and(|object| object.properties.has(property))
    }

    fn tablespace(&self, view: &View<'a>) -> Option<&'a Object> {
        view.used(self.object?, "tablespace").filter(|tablespace| view.oid(tablespace) != oids::DEFAULT_TABLESPACE)
    }

    fn acl(&self, view: &View<'_>) -> Datum {
        let vocabulary = view.catalog.vocabulary();
        match (self.object, self.system) {
            (Some(object), _) if self.code != "c" => view.acl(object, None),
            (_, Some(system)) => {
                let all = vocabulary.kind_named("table").map(|kind| (PrincipalId::ROOT, kind.all)).ok();
                let open = system.for_public().iter().filter_map(|name| vocabulary.privilege(name));
                let open = system.is_open.then(|| (PrincipalId::PUBLIC, open.collect()));
                let item =
                    |(grantee, held)| acl::item(view.catalog, grantee, PrincipalId::ROOT, held, Privileges::NONE);
                Datum::array(all.into_iter().chain(open).map(item))
            }
            _ => Datum::Null,
        }
    }
}

/// Those with one of these codes, or all if none is given.
pub(super) fn classes<'a>(view: &View<'a>, codes: &str) -> Vec<Class<'a>> {
    let objects = view.objects(&["table", "sequence", "type"]);
    let mut found: Vec<_> = objects.iter().filter_map(|object| Class::stored(view, object)).collect();
    if view.focus.is_none_or(|focus| focus.has_system) {
        for schema in ["pg_catalog", "information_schema"]
            .iter()
            .filter_map(|name| view.catalog.child(view.database, "schema", name))
        {
            let may_have_object = view.catalog.children(schema.id).next().is_some();
            let inside = oids::SYSTEM.iter().filter(|(system, _)| system.schema == &*schema.name);
            found.extend(inside.map(|&(system, oid)| Class::system(view, schema, system, oid, may_have_object)));
        }
    }
    found.retain(|class| codes.is_empty() || codes.contains(class.code));
    found
}

pub(super) struct Attribute {
    pub number: u32,
    pub name: Name,
    /// Unknown for most columns of a view.
    pub data_type: Option<u32>,
}

pub(super) fn attributes(view: &View<'_>, class: Class<'_>) -> Vec<Attribute> {
    let Some(system) = class.system else {
        let columns = class.object.into_iter().flat_map(|object| &object.columns);
        let attribute = |column: &crate::events::Column| Attribute {
            number: column.id.0,
            name: column.name.clone(),
            data_type: column.data_type.as_ref().map(|data_type| oids::of_type(view.catalog, data_type)),
        };
        return columns.map(attribute).collect();
    };
    let columns = modelled(system).into_iter().flat_map(|relation| relation.columns).zip(1..);
    columns
        .map(|(column, number)| Attribute {
            number,
            name: column.name.into(),
            data_type: Some(column.data_type().oid()),
        })
        .collect()
}

fn all_attributes<'a>(view: &View<'a>) -> impl Iterator<Item = (Class<'a>, Attribute)> {
    let by_oid = |oid: &Datum| {
        let oid = oid.as_int()? as u32;
        match oids::system(oid) {
            Some(system) => Some(Class::system(
                view,
                view.catalog.child(view.database, "schema", system.schema)?,
                system,
                oid,
                true,
            )),
            None => {
                Class::stored(view, view.catalog.object(oids::object(view.catalog, view.database, oid)?.0.id).ok()?)
                    .filter(|class| class.oid == oid && view.is_open)
            }
        }
    };
    let classes =
        view.hint("attrelid").map_or_else(|| classes(view, ""), |oids| oids.into_iter().filter_map(by_oid).collect());
    classes.into_iter().flat_map(|class| attributes(view, class).into_iter().map(move |attribute| (class, attribute)))
}

fn is_parent(link: &Link) -> bool {
    matches!(link.kind, LinkKind::PartitionOf | LinkKind::Inherits)
}

fn command(policy: &Object) -> &str {
    policy.properties.text(COMMAND).map_or("ALL", |command| command)
}
