//! Our own relations. A superuser or an auditor sees all their rows, and anyone else those about themselves.

use super::View;
use super::roles::memberships;

use crate::events::{Head, ObjectId, PrincipalId, Result};
use crate::projections::{Entry, Object, Principal, Privilege, Privileges, Target, entries_of};
use crate::sql::rows::{Datum, Type};

relations! { "grantlog":
    events(view) by principal, object; for (entry, privilege) in events(view)?.iter().flat_map(|entry| {
        (0..entry.privileges.len().max(1)).map(move |at| (entry, entry.privileges.get(at)))
    }) => {
        seq: INT8 = entry.seq,
        at: TIMESTAMPTZ = entry.at,
        recorded_at: TIMESTAMPTZ = entry.recorded_at,
        login: TEXT = entry.login.as_deref(),
        acting_as: TEXT = entry.acting_as.as_deref(),
        event: TEXT = entry.event,
        principal: TEXT = entry.principal.as_deref(),
        object: TEXT = entry.object.as_deref(),
        privilege: TEXT = privilege,
        cause: TEXT = &*entry.cause,
        kind: TEXT = entry.kind.as_deref(),
        database: TEXT = entry.database.as_deref(),
        detail: TEXT = &*entry.detail,
    }
    access(view) by principal, object, privilege, kind, database; for (principal, privilege, target) in access(view)? => {
        principal: TEXT = &principal.name,
        privilege: TEXT = view.catalog.vocabulary().name(privilege),
        kind: TEXT = view.catalog.kind_of_target(target),
        database: TEXT = view.catalog.database_of(target.object.id).map(|database| &database.name),
        object: TEXT = view.catalog.spell_target(target),
    }
    memberships(view) for held in {
        let reader = only_about(view);
        memberships(view).filter(move |held| reader.is_none_or(|reader| [held.role, held.member, held.grantor].contains(&reader)))
    } => {
        role: TEXT = view.role_name(held.role),
        member: TEXT = view.role_name(held.member),
        grantor: TEXT = view.role_name(held.grantor),
        admin_option: BOOL = held.options.admin,
        inherit_option: BOOL = held.options.inherit,
        set_option: BOOL = held.options.set,
        valid_until: TIMESTAMPTZ = held.options.until,
    }
    denials(view) for denial in {
        let reader = only_about(view);
        view.env.archive.denials.list().into_iter().filter(move |denial| reader.is_none_or(|reader| reader == denial.id))
            .filter(|denial| view.env.scope.rights.wall().is_none_or(|own| {
            denial.id == view.env.scope.rights.principal.id || view.catalog.tenant_of_principal(denial.id) == Some(own)
        }))
        // Guests share an id.
            .filter(|denial| view.env.scope.state.guest.as_ref().is_none_or(|guest| *guest == denial.principal))
    } => {
        at: TIMESTAMPTZ = denial.at,
        principal: TEXT = denial.principal,
        statement: TEXT = denial.statement,
        privilege: TEXT = denial.privilege,
        object: TEXT = denial.object,
        count: INT8 = denial.count,
    }
}

/// The reader, unless they may see everything.
fn only_about(view: &View<'_>) -> Option<PrincipalId> {
    (!view.env.scope.rights.is_auditor()).then_some(view.env.scope.rights.principal.id)
}

fn events(view: &View<'_>) -> Result<Vec<Entry>> {
    let (archive, budget, reader) = (view.env.archive, &view.env.budget, only_about(view));
    let is_wanted = |entry: &Entry| {
        reader.is_none_or(|reader| entry.principals.contains(&reader))
            && view.allows("principal", entry.principal.as_deref().unwrap_or_default())
            && view.allows("object", entry.object.as_deref().unwrap_or_default())
    };
    let (mut catalog, mut found) = (archive.history.origin()?, vec![]);
    for next in archive.history.commits(Head::default(), archive.now()?.catalog.position().head.seq) {
        let (commit, record) = next?;
        budget.spend(1 + commit.events.len())?;
        let entries = entries_of(&mut catalog, &commit, &record)?.into_iter().filter(is_wanted);
        found.extend(entries.filter(|entry| catalog.shows_entry(view.env.scope.rights.wall(), entry)));
    }
    Ok(found)
}

type Held<'a> = (&'a Principal, Privilege, Target<'a>);

/// A column is listed only for what is not held on its whole table, and only some can be.
fn targets<'a>(object: &'a Object) -> impl Iterator<Item = Target<'a>> {
    let granted = object.granted_columns();
    [None].into_iter().chain(granted.map(|column| Some(column.id))).map(move |column| Target { object, column })
}

/// Whether the query's filters leave the target in.
fn is_asked(view: &View<'_>, target: Target<'_>) -> bool {
    let catalog = view.catalog;
    view.allows("kind", catalog.kind_of_target(target))
        && view.allows("database", catalog.database_of(target.object.id).map_or("", |database| &database.name))
        && view.allows("object", &catalog.spell_target(target))
}

fn held<'a>(
    view: &View<'a>,
    principal: &'a Principal,
    target: Target<'a>,
    asked: Privileges,
) -> impl Iterator<Item = Held<'a>> + use<'a> {
    // Both exist in this catalog, so their rights do.
    let rights = view.catalog.rights_near(principal.id, view.at, target.object).into_iter();
    let on_table = |rights: &crate::projections::Rights<'_>| {
        if target.column.is_some() { rights.held(target.object) } else { Privileges::NONE }
    };
    let held: Privileges = rights.map(|rights| rights.held(target) - on_table(&rights)).collect();
    (held & asked).iter().map(move |privilege| (principal, privilege, target))
}

/// The objects that a filter names. Only those whose name stands in its text need to be spelled.
fn named_objects<'a>(view: &View<'a>, spellings: &[&str]) -> Vec<&'a Object> {
    let (catalog, mut found, mut parents) = (view.catalog, vec![], vec![ObjectId::SYSTEM]);
    let unspoken = catalog.databases().filter_map(|database| catalog.unspoken_schema_in(database));
    parents.extend(catalog.databases().chain(unspoken).map(|parent| parent.id));
    for spelling in spellings {
        // What comes before the arguments or the column. A bracket within quotes is part of a name.
        let mut is_quoted = false;
        let dotted = spelling.split(|letter| {
            is_quoted ^= letter == '"';
            letter == '(' && !is_quoted
        });
        let path = dotted.take(1).flat_map(crate::sql::select::names::dotted).flatten();
        let step = |ids: Vec<ObjectId>, name: crate::events::Name| {
            ids.into_iter().flat_map(|id| catalog.children_ever_named(id, &name)).map(|object| object.id).collect()
        };
        found.extend(path.fold(parents.clone(), step));
    }
    found.sort_unstable();
    found.dedup();
    found.into_iter().filter_map(|id| catalog.object(id).ok()).collect()
}

/// Goes by way of the indexes, never through every principal for every object.
fn access<'a>(view: &View<'a>) -> Result<impl Iterator<Item = Held<'a>> + use<'a>> {
    let (view, catalog, reader) = (*view, view.catalog, only_about(view));
    let vocabulary = catalog.vocabulary();
    let rows = catalog.profile().privileges.iter().filter(|row| view.allows("privilege", &row.name));
    let asked: Privileges = rows.filter_map(|row| vocabulary.privilege(&row.name)).collect();
    let texts = |key| view.hint(key).map(|values| values.into_iter().filter_map(Datum::as_str).collect::<Vec<_>>());
    let principals: Option<Vec<_>> = match (reader, texts("principal")) {
        (Some(reader), _) => Some(vec![catalog.principal(reader)?]),
        (None, names) => {
            names.map(|names| names.into_iter().filter_map(|name| catalog.principal_named(name)).collect())
        }
    };
    let objects = texts("object").map(|spellings| named_objects(&view, &spellings));
    let has_principal =
        move |principal: &Principal| view.focus.is_some_and(|focus| focus.principals.contains(&principal.id));
    let has_object = |object: &Object| view.focus.is_none_or(|focus| focus.objects.contains(&object.id));
    let asked_in = move |objects: Vec<&'a Object>| -> Vec<_> {
        objects.into_iter().flat_map(targets).filter(|&target| is_asked(&view, target)).collect()
    };

    // First all that these principals hold, then everybody else's rights on these targets.
    let (whole, others) = match (&principals, view.focus) {
        (Some(named), None) => (named.clone(), Some(vec![])),
        (Some(named), Some(_)) => {
            let (whole, others) = named.iter().partition(|principal| has_principal(principal));
            (whole, Some(others))
        }
        (None, Some(_)) => (view.principals(), None),
        (None, None) => (vec![], None),
    };
    let touched = match &objects {
        _ if others.as_ref().is_some_and(Vec::is_empty) => vec![],
        Some(named) => named.iter().copied().filter(|object| has_object(object)).collect(),
        None => view.everything(),
    };
    let of_principals = whole.into_iter().flat_map(move |principal| {
        let candidates =
            objects.clone().unwrap_or_else(|| catalog.within_reach(principal.id, view.at).unwrap_or_default());
        asked_in(candidates).into_iter().flat_map(move |target| held(&view, principal, target, asked))
    });
    let on_targets = asked_in(touched).into_iter().flat_map(move |target| {
        let holders = || {
            let valid = catalog.kind(target.object).valid_for(target.column.is_some()) & asked;
            let holdings = valid.iter().flat_map(|privilege| catalog.who(privilege, target, view.at)).flatten();
            let mut holders: Vec<_> =
                holdings.map(|holding| holding.rights.principal).filter(|holder| !has_principal(holder)).collect();
            holders.sort_by_key(|holder| &holder.name);
            holders.dedup_by_key(|holder| holder.id);
            holders
        };
        others
            .clone()
            .unwrap_or_else(holders)
            .into_iter()
            .flat_map(move |principal| held(&view, principal, target, asked))
    });
    Ok(of_principals.chain(on_targets))
}
