//! What an import took in, passed over and had to assume.

use std::collections::{BTreeMap, BTreeSet};

use super::Dump;
use super::scratch::counterpart;
use crate::actors::Receipt;
use crate::actors::plan::Coverage;
use crate::events::property::{ACL_UNKNOWN, BUILTIN, PLACEHOLDER, TEMPLATE};
use crate::events::{Cause, Name, ObjectId, PrincipalId, Seq};
use crate::projections::{Catalog, Object};

#[derive(Clone, Debug)]
pub struct Summary {
    pub file: Name,
    pub major_version: Option<u32>,
    /// `None` if the store already said the same.
    pub commit: Option<Seq>,
    /// The commit that the same file made under the same date, if that is why nothing was recorded.
    pub repeats: Option<Seq>,
    pub events: usize,
    /// What the dump holds, by kind, in the singular.
    pub taken: Vec<(String, u64)>,
    /// What has no bearing on access, by kind, in the plural.
    pub passed_over: Vec<(&'static str, u64)>,
    /// What the reader of an answer should know.
    pub notes: Vec<String>,
}

/// The first few, and how many more.
fn some_of(names: Vec<String>) -> Option<String> {
    const MOST: usize = 30;
    let more = names.len().checked_sub(MOST + 1).map(|_| format!(" and {} more", names.len() - MOST));
    (!names.is_empty()).then(|| names[..names.len().min(MOST)].join(", ") + &more.unwrap_or_default())
}

/// What a dump holds, by kind.
pub(super) fn taken(catalog: &Catalog, coverage: &Coverage) -> Vec<(String, u64)> {
    let is_shown = |object: &&Object| {
        let database = catalog.database_of(object.id);
        let is_stock = object.properties.has(BUILTIN)
            || (object.owned.cause == Cause::Stock && !object.acl_is_explicit && object.signature.is_none());
        let is_template =
            database.is_some_and(|database| database.properties.has(TEMPLATE) && database.owned.cause == Cause::Stock);
        let is_copied = object.owned.cause == Cause::Template && catalog.kind(object).gate.is_none();
        let is_covered = database.is_none_or(|database| coverage.contents.contains(&database.id));
        object.id != ObjectId::SYSTEM
            && is_covered
            && !is_template
            && !is_copied
            && (!is_stock || catalog.kind(object).is_database)
    };
    let mut by_kind = BTreeMap::<_, u64>::new();
    catalog.objects().filter(is_shown).for_each(|object| *by_kind.entry(object.kind).or_default() += 1);
    let is_granted = |item: &crate::projections::AclItem| {
        item.holds.iter().any(|hold| !matches!(hold.stamp.cause, Cause::Stock | Cause::Template))
    };
    let of_roles = [
        (
            "role",
            catalog
                .principals()
                .filter(|role| {
                    !role.attributes.has(BUILTIN)
                        && !role.attributes.has(PLACEHOLDER)
                        && (coverage.roles || role.id != PrincipalId::ROOT)
                })
                .count(),
        ),
        ("membership", catalog.memberships().filter(|membership| membership.stamp.cause != Cause::Stock).count()),
    ];
    let of_grants = [
        (
            "grant",
            catalog
                .objects()
                .flat_map(|object| object.acl.iter())
                .filter(|(key, item)| key.grantee != key.grantor && is_granted(item))
                .count(),
        ),
        ("default privilege", catalog.defaults().count()),
        ("setting", catalog.settings().count()),
    ];
    let counted = |(name, count): (&str, usize)| (name.to_owned(), count as u64);
    let of_objects = by_kind.into_iter().map(|(kind, count)| (catalog.vocabulary().kind(kind).name.to_string(), count));
    of_roles
        .map(counted)
        .into_iter()
        .chain(of_objects)
        .chain(of_grants.map(counted))
        .filter(|kind| kind.1 > 0)
        .collect()
}

impl Summary {
    pub(super) fn new(dump: &Dump, before: &Catalog, after: &Catalog, receipt: &Receipt) -> Self {
        let commit = (receipt.events > 0).then_some(receipt.head.seq);
        Self { commit, events: receipt.events, ..Self::of(dump, notes(dump, before, after)) }
    }

    pub(super) fn of_repeat(dump: &Dump, seq: Seq) -> Self {
        Self { repeats: Some(seq), ..Self::of(dump, vec![]) }
    }

    fn of(dump: &Dump, notes: Vec<String>) -> Self {
        let passed_over = dump.survey.passed_over.iter().map(|(kind, count)| (*kind, *count));
        Self {
            file: dump.survey.name.as_str().into(),
            major_version: dump.survey.banner.major_version,
            commit: None,
            repeats: None,
            events: 0,
            taken: dump.taken.clone(),
            passed_over: passed_over.filter(|kind| kind.1 > 0).collect(),
            notes,
        }
    }
}

/// What the dump may merely have left out, where the store's differs from what it would otherwise have become.
pub(super) fn left_alone(source: &Catalog, coverage: &Coverage, before: &Catalog) -> Option<String> {
    let grants = |catalog: &Catalog, object: &Object| -> BTreeSet<_> {
        let items = object.acl.iter();
        items
            .map(|(key, item)| {
                (catalog.principal_name(key.grantee).to_owned(), catalog.vocabulary().list(item.recorded()))
            })
            .collect()
    };
    let is_as_new = |old: &Object| {
        before.is_stock(old)
            && counterpart(before, old, source).is_some_and(|new| grants(source, new) == grants(before, old))
    };
    let spared = coverage.spared.iter().filter_map(|&id| before.object(id).ok());
    let spared: Vec<_> = spared.filter(|old| old.parent != ObjectId::SYSTEM && !is_as_new(old)).collect();
    let ids: BTreeSet<_> = spared.iter().map(|old| old.id).collect();
    let outermost = spared.iter().filter(|old| !ids.contains(&old.parent)).map(|old| before.describe(old.id));
    let defaults = before.defaults().filter_map(|(creator, scope, _)| {
        let database = counterpart(before, before.object(scope.database).ok()?, source)?;
        (scope.schema.is_none() && coverage.partial.contains(&database.id) && !coverage.omits_grants)
            .then(|| format!("the default privileges of {} for a new {}", before.principal_name(creator), scope.family))
    });
    some_of(outermost.chain(defaults).collect()).map(|names| {
        format!("the dump may be of only some schemas or tables, so what it lacks of these is left as it was (--complete records it as gone): {names}")
    })
}

fn notes(dump: &Dump, before: &Catalog, after: &Catalog) -> Vec<String> {
    let was_placeholder = |name: &str| before.principal_named(name).is_some_and(|old| old.attributes.has(PLACEHOLDER));
    let placeholders =
        after.principals().filter(|role| role.attributes.has(PLACEHOLDER) && !was_placeholder(&role.name));
    let placeholders = some_of(placeholders.map(|role| role.name.to_string()).collect()).map(|names| {
        format!("these roles are named but not defined, so they are placeholders without LOGIN or memberships (`pg_dumpall` shows them in full): {names}")
    });

    let is_newly_unknown = |object: &&Object| {
        object.properties.has(ACL_UNKNOWN) && !before.object(object.id).is_ok_and(|old| old.properties.has(ACL_UNKNOWN))
    };
    let (databases, others): (Vec<_>, Vec<_>) =
        after.objects().filter(is_newly_unknown).partition(|object| after.kind(object).is_database);
    let databases = some_of(databases.iter().map(|database| database.name.to_string()).collect()).map(|names| {
        format!(
            "the dump does not say who owns or may connect to these databases, so the defaults are assumed: {names}"
        )
    });
    let others = some_of(others.iter().map(|object| after.describe(object.id)).collect())
        .map(|names| format!("these are used but not created, so only the dump's own grants on them count: {names}"));

    let gone = before.databases().filter(|database| after.object(database.id).is_err());
    let gone = some_of(gone.map(|database| database.name.to_string()).collect()).map(|names| {
        format!("these databases are not in the dump, and are recorded as dropped (--partial keeps them): {names}")
    });
    let has_relations = dump.catalog.objects().any(|object| !object.columns.is_empty());
    let no_grants = (has_relations && dump.coverage.omits_grants).then(|| {
        "the dump has no GRANT or REVOKE; if it was made with --no-privileges, answers about what it adds will be wrong".to_owned()
    });
    let no_owners = (dump.survey.banner.has_owners == Some(false)).then(|| {
        "the dump was made with --no-owner, so objects keep the owners that the store knows, and new ones go to the first superuser".to_owned()
    });
    let [old, new] = [before, after].map(|side| side.server().map(|server| server.0));
    let version = match (old, new) {
        (Some(old), Some(new)) if old != new => {
            Some(format!("the store followed PostgreSQL {old}, and now follows {new}"))
        }
        (_, None) if dump.survey.banner.is_of_cluster => {
            Some("the dump does not say its server's version, so the latest is assumed until one does".to_owned())
        }
        _ => None,
    };
    let [old, new] = [before, after].map(|side| side.principal_name(PrincipalId::ROOT));
    let root =
        (old != new).then(|| format!("the first superuser is taken to be {new}, which is now the store's root user"));
    let notes = [version, root, placeholders, databases, others, gone, no_grants, no_owners];
    dump.survey.notes.iter().cloned().chain(notes.into_iter().flatten()).collect()
}
