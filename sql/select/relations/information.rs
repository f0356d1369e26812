//! `information_schema`. It shows only what concerns the roles that the current user inherits.

use std::collections::BTreeSet;

use super::View;
use super::classes::{Class, attributes, classes};
use crate::events::property::{FORM, SECURITY_DEFINER};
use crate::events::{ColumnId, LinkKind, Name, PrincipalId};
use crate::projections::{Object, Privileges};
use crate::sql::rows::{Datum, Type};
use crate::sql::select::oids;

/// Each view of grants, and its twin that leaves out what is the current user's only through PUBLIC.
macro_rules! with_twins {
    ($($name:ident $twin:ident($view:ident) for $row:ident in $rows:expr => $columns:tt)*; $($others:tt)*) => {
        relations! { "information_schema":
            $(
                $name($view) for $row in $rows.into_iter().filter(|grant| grant.is_shown($view, true)) => $columns
                $twin($view) for $row in $rows.into_iter().filter(|grant| grant.is_shown($view, false)) => $columns
            )*
            $($others)*
        }
    };
}

with_twins! {
    table_privileges role_table_grants(view) for grant in on_tables(view) => {
        grantor: NAME = view.role_name(grant.grantor),
        grantee: NAME = view.role_name(grant.grantee),
        table_catalog: NAME = view.name_of(view.database),
        table_schema: NAME = view.name_of(grant.object.parent),
        table_name: NAME = &grant.object.name,
        privilege_type: VARCHAR = grant.privilege,
        is_grantable: VARCHAR = grant.is_grantable(view),
        with_hierarchy: VARCHAR = yes(&**grant.privilege == "SELECT"),
    }
    column_privileges role_column_grants(view) for grant in on_columns(view) => {
        grantor: NAME = view.role_name(grant.grantor),
        grantee: NAME = view.role_name(grant.grantee),
        table_catalog: NAME = view.name_of(view.database),
        table_schema: NAME = view.name_of(grant.object.parent),
        table_name: NAME = &grant.object.name,
        column_name: NAME = grant.column.and_then(|id| grant.object.column(id)).map(|column| &column.name),
        privilege_type: VARCHAR = grant.privilege,
        is_grantable: VARCHAR = grant.is_grantable(view),
    }
    routine_privileges role_routine_grants(view) for grant in on(view, &["function"], |_| true) => {
        grantor: NAME = view.role_name(grant.grantor),
        grantee: NAME = view.role_name(grant.grantee),
        specific_catalog: NAME = view.name_of(view.database),
        specific_schema: NAME = view.name_of(grant.object.parent),
        specific_name: NAME = specific_name(view, grant.object),
        routine_catalog: NAME = view.name_of(view.database),
        routine_schema: NAME = view.name_of(grant.object.parent),
        routine_name: NAME = &grant.object.name,
        privilege_type: VARCHAR = grant.privilege,
        is_grantable: VARCHAR = grant.is_grantable(view),
    }
    usage_privileges role_usage_grants(view) for grant in on_usable(view) => {
        grantor: NAME = view.role_name(grant.grantor),
        grantee: NAME = view.role_name(grant.grantee),
        object_catalog: NAME = view.name_of(view.database),
        object_schema: NAME = view.name_of(grant.object.parent).filter(|_| grant.object.parent != view.database)
            .map_or("", |schema| schema),
        object_name: NAME = &grant.object.name,
        object_type: VARCHAR = view.kind(grant.object).to_ascii_uppercase(),
        privilege_type: VARCHAR = grant.privilege,
        is_grantable: VARCHAR = grant.is_grantable(view),
    }
    udt_privileges role_udt_grants(view) for grant in on_composites(view) => {
        grantor: NAME = view.role_name(grant.grantor),
        grantee: NAME = view.role_name(grant.grantee),
        udt_catalog: NAME = view.name_of(view.database),
        udt_schema: NAME = view.name_of(grant.object.parent),
        udt_name: NAME = &grant.object.name,
        privilege_type: VARCHAR = "TYPE USAGE",
        is_grantable: VARCHAR = grant.is_grantable(view),
    };

    enabled_roles(view) for role in view.principals().into_iter().filter(|role| is_enabled(view, role.id)) => {
        role_name: NAME = &role.name,
    }
    applicable_roles(view) for (member, role, admin) in applicable(view) => {
        grantee: NAME = view.role_name(member),
        role_name: NAME = view.role_name(role),
        is_grantable: VARCHAR = yes(admin),
    }
    administrable_role_authorizations(view) for (member, role, _) in applicable(view).into_iter().filter(|row| row.2) => {
        grantee: NAME = view.role_name(member),
        role_name: NAME = view.role_name(role),
        is_grantable: VARCHAR = yes(true),
    }
    information_schema_catalog_name(view) for name in view.name_of(view.database).into_iter() => {
        catalog_name: NAME = name,
    }
    schemata(view) for schema in accessible(view, "schema") => {
        catalog_name: NAME = view.name_of(view.database),
        schema_name: NAME = &schema.name,
        schema_owner: NAME = view.owner_id(schema).map(|owner| view.role_name(owner)),
        default_character_set_catalog: NAME,
        default_character_set_schema: NAME,
        default_character_set_name: NAME,
        sql_path: VARCHAR,
    }
    tables(view) for class in tables(view, "rpvf") => {
        table_catalog: NAME = view.name_of(view.database),
        table_schema: NAME = view.name_of(class.schema),
        table_name: NAME = class.name,
        table_type: VARCHAR = match class.code {
            "v" => "VIEW",
            "f" => "FOREIGN",
            _ => "BASE TABLE",
        },
        self_referencing_column_name: NAME,
        reference_generation: VARCHAR,
        user_defined_type_catalog: NAME,
        user_defined_type_schema: NAME,
        user_defined_type_name: NAME,
        is_insertable_into: VARCHAR,
        is_typed: VARCHAR,
        commit_action: VARCHAR,
    }
    views(view) for class in tables(view, "v") => {
        table_catalog: NAME = view.name_of(view.database),
        table_schema: NAME = view.name_of(class.schema),
        table_name: NAME = class.name,
        view_definition: VARCHAR,
        check_option: VARCHAR,
        is_updatable: VARCHAR,
        is_insertable_into: VARCHAR,
    }
    columns(view) for (class, column) in tables(view, "rpvf").flat_map(|class| {
        let shown = attributes(view, class).into_iter().filter(move |column| may_see_column(view, class, column.number));
        shown.map(move |column| (class, column))
    }) => {
        table_catalog: NAME = view.name_of(view.database),
        table_schema: NAME = view.name_of(class.schema),
        table_name: NAME = class.name,
        column_name: NAME = column.name,
        ordinal_position: INT4 = column.number,
        column_default: VARCHAR,
        is_nullable: VARCHAR,
        data_type: VARCHAR = column.data_type.and_then(|oid| type_class(view, oid)),
        character_maximum_length: INT4,
        numeric_precision: INT4,
        numeric_scale: INT4,
        udt_name: NAME = column.data_type.and_then(|oid| type_name(view, oid)),
    }
    view_table_usage(view) for (shown, table) in view_tables(view) => {
        view_catalog: NAME = view.name_of(view.database),
        view_schema: NAME = view.name_of(shown.parent),
        view_name: NAME = &shown.name,
        table_catalog: NAME = view.name_of(view.database),
        table_schema: NAME = view.name_of(table.parent),
        table_name: NAME = &table.name,
    }
    sequences(view) for sequence in accessible(view, "sequence").filter(|sequence| {
        sequence.links_of(LinkKind::PartOf).next().is_none()
    }) => {
        sequence_catalog: NAME = view.name_of(view.database),
        sequence_schema: NAME = view.name_of(sequence.parent),
        sequence_name: NAME = &sequence.name,
        data_type: VARCHAR,
    }
    routines(view) for routine in accessible(view, "function") => {
        specific_catalog: NAME = view.name_of(view.database),
        specific_schema: NAME = view.name_of(routine.parent),
        specific_name: NAME = specific_name(view, routine),
        routine_catalog: NAME = view.name_of(view.database),
        routine_schema: NAME = view.name_of(routine.parent),
        routine_name: NAME = &routine.name,
        routine_type: VARCHAR = Some(view.kind(routine).to_ascii_uppercase()).filter(|kind| kind != "AGGREGATE"),
        data_type: VARCHAR,
        routine_definition: VARCHAR,
        external_language: VARCHAR = view.used(routine, "language").map(|language| language.name.to_ascii_uppercase()),
        security_type: VARCHAR = if routine.properties.has(SECURITY_DEFINER) { "DEFINER" } else { "INVOKER" },
    }
}

fn yes(truth: bool) -> &'static str {
    if truth { "YES" } else { "NO" }
}

fn is_enabled(view: &View<'_>, role: PrincipalId) -> bool {
    role != PrincipalId::PUBLIC && (view.is_past || view.env.scope.rights.inherits(role))
}

/// One privilege of one entry of an ACL.
#[derive(Clone, Copy)]
struct Grant<'a> {
    object: &'a Object,
    column: Option<ColumnId>,
    grantor: PrincipalId,
    grantee: PrincipalId,
    privilege: &'a Name,
    has_option: bool,
}

impl Grant<'_> {
    fn is_shown(&self, view: &View<'_>, with_public: bool) -> bool {
        let is_open = if self.grantee == PrincipalId::PUBLIC { with_public } else { view.shows_by_database() };
        is_open || is_enabled(view, self.grantor) || is_enabled(view, self.grantee)
    }

    fn is_grantable(&self, view: &View<'_>) -> &'static str {
        let rights = || view.catalog.rights(self.grantee, view.at, Some(view.database));
        yes(self.has_option || rights().is_ok_and(|rights| rights.owns(self.object)))
    }
}

fn grants<'a>(view: &View<'a>, object: &'a Object, column: Option<ColumnId>) -> Vec<Grant<'a>> {
    let vocabulary = view.catalog.vocabulary();
    if vocabulary.admin_role.is_some() && column.is_none() {
        let grant = |(grantee, privilege, has_option)| Grant {
            object,
            column,
            grantor: PrincipalId::ROOT,
            grantee,
            privilege: vocabulary.name(privilege),
            has_option,
        };
        return view.catalog.grant_rows(object, view.at).into_iter().map(grant).collect();
    }
    let mut found = vec![];
    // An object that is here only for naming a principal of the focus counts only with that principal's grants.
    let narrowed = view.focus.filter(|focus| !focus.objects.contains(&object.id));
    let items: Vec<_> = match narrowed {
        Some(focus) => object.acl.on(column).filter(|(key, _)| focus.principals.contains(&key.grantee)).collect(),
        None => object.acl.listed(column),
    };
    for (key, item) in items {
        found.extend(item.holds.iter().filter(|hold| hold.in_force(view.at)).map(|hold| {
            let privilege = view.catalog.vocabulary().name(hold.privilege);
            Grant { object, column, grantor: key.grantor, grantee: key.grantee, privilege, has_option: hold.grantable }
        }));
    }
    found
}

/// Whether a grant counts as grantable depends on its grantee, so a focus on a principal takes in what names it.
fn objects<'a>(view: &View<'a>, families: &[&str]) -> Vec<&'a Object> {
    let mut found = view.objects(families);
    if let Some(focus) = view.focus {
        let named = focus.principals.iter().flat_map(|&principal| view.catalog.mentions(principal));
        found.extend(
            named.filter(|object| families.contains(&&*view.catalog.kind(object).family) && view.is_near(object)),
        );
        found.sort_by_key(|object| object.id);
        found.dedup_by_key(|object| object.id);
    }
    found
}

fn on<'a>(view: &View<'a>, families: &[&str], fits: impl Fn(&Object) -> bool) -> Vec<Grant<'a>> {
    objects(view, families)
        .into_iter()
        .filter(|object| fits(object))
        .flat_map(|object| grants(view, object, None))
        .collect()
}

fn is_standard_table(view: &View<'_>, table: &Object) -> bool {
    view.kind(table) != "materialized view"
}

fn on_tables<'a>(view: &View<'a>) -> impl Iterator<Item = Grant<'a>> {
    on(view, &["table"], |table| is_standard_table(view, table))
        .into_iter()
        .filter(|grant| &**grant.privilege != "MAINTAIN")
}

/// A grant on a table shows on each of its columns.
fn on_columns<'a>(view: &View<'a>) -> impl Iterator<Item = Grant<'a>> {
    objects(view, &["table"]).into_iter().filter(|table| is_standard_table(view, table)).flat_map(move |table| {
        let mut whole = grants(view, table, None);
        whole.retain(|grant| view.catalog.kind(table).column_privileges.contains(grant.privilege));
        table.columns.iter().flat_map(move |column| {
            let (column, mut seen) = (Some(column.id), BTreeSet::new());
            let mut all: Vec<_> =
                whole.iter().map(|grant| Grant { column, ..*grant }).chain(grants(view, table, column)).collect();
            all.retain(|grant| seen.insert((grant.grantor, grant.grantee, grant.privilege, grant.has_option)));
            all
        })
    })
}

fn on_usable<'a>(view: &View<'a>) -> impl Iterator<Item = Grant<'a>> {
    let families = ["type", "sequence", "foreign data wrapper", "foreign server"];
    on(view, &families, |object| view.kind(object) != "type").into_iter().filter(|grant| &**grant.privilege == "USAGE")
}

/// A table's row type counts too, with the ACL that every new type has.
fn on_composites<'a>(view: &View<'a>) -> Vec<Grant<'a>> {
    let mut found =
        on(view, &["type"], |object| object.properties.text(FORM).is_some_and(|form| &**form == "composite"));
    let vocabulary = view.catalog.vocabulary();
    let Some(privilege) = vocabulary.privilege("USAGE").map(|usage| vocabulary.name(usage)) else { return found };
    for object in view.objects(&["table"]) {
        let grantor = object.owner.unwrap_or(PrincipalId::ROOT);
        found.extend([PrincipalId::PUBLIC, grantor].map(|grantee| Grant {
            object,
            column: None,
            grantor,
            grantee,
            privilege,
            has_option: false,
        }));
    }
    found
}

fn specific_name(view: &View<'_>, routine: &Object) -> String {
    let ending = format!("_{}", view.oid(routine));
    crate::sql::lexer::clip(&routine.name, crate::sql::lexer::NAME_LIMIT - ending.len()).to_owned() + &ending
}

/// Member, role and ADMIN.
fn applicable(view: &View<'_>) -> BTreeSet<(PrincipalId, PrincipalId, bool)> {
    let owner = view.catalog.object(view.database).ok().and_then(|database| database.owner);
    let implicit = owner.zip(view.catalog.database_owner_role()).map(|(owner, role)| (owner, role, false));
    let all = super::roles::memberships(view).map(|held| (held.member, held.role, held.options.admin)).chain(implicit);
    all.filter(|(member, ..)| is_enabled(view, *member)).collect()
}

fn is_accessible(view: &View<'_>, object: &Object) -> bool {
    let rights = &view.env.scope.rights;
    let ignored = view.catalog.vocabulary().privilege("MAINTAIN").map_or(Privileges::NONE, Into::into);
    view.is_past
        || view.shows_by_database()
        || rights.owns(object)
        || !((rights.held(object) | rights.held_on_any_column(object)) - ignored).is_empty()
}

fn accessible<'a>(view: &View<'a>, family: &str) -> impl Iterator<Item = &'a Object> {
    view.objects(&[family]).into_iter().filter(|object| is_accessible(view, object))
}

fn tables<'a>(view: &View<'a>, codes: &str) -> impl Iterator<Item = Class<'a>> {
    classes(view, codes).into_iter().filter(|class| match (class.object, class.system) {
        (Some(object), _) => is_accessible(view, object),
        (None, system) => view.is_past || system.is_some_and(|system| view.env.scope.may_read(system, None)),
    })
}

fn may_see_column(view: &View<'_>, class: Class<'_>, number: u32) -> bool {
    let rights = &view.env.scope.rights;
    let holds_any =
        |object| !rights.held(crate::projections::Target { object, column: Some(ColumnId(number)) }).is_empty();
    view.is_past
        || view.shows_by_database()
        || class.object.is_none_or(|object| rights.owns(object) || holds_any(object))
}

/// Each view, with what it reads of the relations that an enabled role owns.
fn view_tables<'a>(view: &View<'a>) -> impl Iterator<Item = (&'a Object, &'a Object)> {
    let views = view.objects(&["table"]).into_iter().filter(|object| view.kind(object) == "view");
    let pairs = views.flat_map(move |shown| {
        let read: BTreeSet<_> = shown.links_of(LinkKind::Reads).map(|link| link.target).collect();
        read.into_iter().filter_map(move |id| Some((shown, view.catalog.object(id).ok()?)))
    });
    pairs
        .filter(|(_, table)| is_standard_table(view, table) && table.owner.is_some_and(|owner| is_enabled(view, owner)))
}

/// As in `pg_type`. NULL for a domain and for an extension's type.
fn type_name(view: &View<'_>, oid: u32) -> Option<String> {
    let element = Type(oid).element().and_then(Type::builtin);
    match (Type(oid).builtin(), element, oids::object(view.catalog, view.database, oid)) {
        (Some(builtin), ..) => Some(builtin.name.into()),
        (_, Some(element), _) => Some(format!("_{}", element.name)),
        (.., Some((object, oids::Facet::Array))) => Some(format!("_{}", object.name)),
        (.., found) => found.filter(|(object, _)| view.kind(object) != "domain").map(|(it, _)| it.name.to_string()),
    }
}

/// NULL for a domain, whose base type is not recorded.
fn type_class(view: &View<'_>, oid: u32) -> Option<String> {
    match (Type(oid).builtin(), oids::object(view.catalog, view.database, oid)) {
        (Some(builtin), _) => Some(builtin.spelling.into()),
        (_, Some((_, oids::Facet::Array))) => Some("ARRAY".into()),
        (_, Some((object, _))) if view.kind(object) == "domain" => None,
        _ => Some(if Type(oid).element().is_some() { "ARRAY" } else { "USER-DEFINED" }.into()),
    }
}
