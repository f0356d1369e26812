//! The checks that every store gets.

use std::collections::{BTreeMap, BTreeSet};

use super::{Finding, Findings, Severity, accounts};
use crate::events::property::{BUILTIN, CREATEROLE, LOGIN, REACHES_SERVER, SECURITY_DEFINER, VALID_UNTIL};
use crate::events::{ObjectId, PrincipalId, Result, Timestamp, Value};
use crate::projections::{Catalog, Ground, Object, Path, Principal, Privileges, Rights, Target};
use crate::snapshots::Moment;
use crate::sql::audit::Label;
use crate::sql::audit::detours::roles_within_reach;
use crate::sql::audit::removal::{Removal, Remover};
use crate::sql::audit::wording::{described, some_of};

const MOST_ROLES_NAMED: usize = 8;

pub struct Check {
    pub name: &'static str,
    severity: Severity,
    title: &'static str,
    advice: &'static str,
    find: fn(&Catalog, Timestamp) -> Result<Vec<Finding>>,
}

/// The gravest first.
pub const CHECKS: &[Check] = &[
    Check {
        name: "superuser",
        severity: Severity::High,
        title: "Superusers besides the first",
        advice: "A superuser passes every check. Grant each only what its work needs, then take the status away.",
        find: superusers,
    },
    Check {
        name: "superuser-path",
        severity: Severity::High,
        title: "Paths to superuser",
        advice: "These are as strong as a superuser without being listed as one. End the first step of each path.",
        find: paths_to_superuser,
    },
    Check {
        name: "public-write",
        severity: Severity::High,
        title: "Writes open to PUBLIC",
        advice: "PUBLIC is every principal, present and future. Revoke these, and grant them to the roles that need them.",
        find: public_writes,
    },
    Check {
        name: "public-definer",
        severity: Severity::Medium,
        title: "SECURITY DEFINER functions open to PUBLIC",
        advice: "Whoever calls one acts as its owner. Revoke EXECUTE from PUBLIC, and grant it to the intended callers.",
        find: public_definers,
    },
    Check {
        name: "expired-login",
        severity: Severity::Medium,
        title: "Expired logins that keep access",
        advice: "Expiry stops only the password: other ways to log in, and SET ROLE, still work. Revoke the access, or \
                 drop the role.",
        find: expired_logins,
    },
    Check {
        name: "waiting-grant",
        severity: Severity::Medium,
        title: "Grants that wait for a name",
        advice: "They take effect unasked when a principal, table or column gets that name. Revoke those that are not \
                 meant to.",
        find: accounts::waiting_grants,
    },
    Check {
        name: "missed-defaults",
        severity: Severity::Low,
        title: "Objects that missed their schema's default privileges",
        advice: "Defaults apply only to what their own role creates afterwards. Grant what is missing, and have that \
                 role create the next ones.",
        find: missed_defaults,
    },
];

impl Check {
    pub(super) fn run(&self, moment: &Moment) -> Result<Findings> {
        let mut found = (self.find)(&moment.catalog, moment.at)?;
        found.sort_by_cached_key(|finding| (finding.object.clone().map(|it| it.1), finding.detail.clone()));
        let (check, title, advice) = (self.name.into(), self.title.into(), self.advice.into());
        Ok(Findings { check, severity: self.severity, title, advice, found })
    }
}

/// Whom a set of default privileges is for. PUBLIC's is for everyone.
fn creators<'a>(catalog: &'a Catalog, creator: PrincipalId, everyone: &'a str) -> &'a str {
    if creator == PrincipalId::PUBLIC { everyone } else { catalog.principal_name(creator) }
}

pub(super) fn about(principal: &Principal, detail: String, fix: String) -> Finding {
    Finding { principal: Some((principal.id, principal.name.clone())), object: None, detail, fix }
}

fn on(catalog: &Catalog, principal: PrincipalId, target: Target<'_>, detail: String, fix: String) -> Finding {
    let principal = Some((principal, catalog.principal_name(principal).into()));
    Finding { principal, object: Some((target.object.id, Label::of(catalog, target))), detail, fix }
}

/// The statements that `why` would offer for these paths.
pub(super) fn removal(mut remover: Remover, paths: impl IntoIterator<Item = Path>) -> Result<String> {
    let mut statements = vec![];
    for path in paths {
        if let Removal::Run(sql) = remover.remove(&path)? {
            statements.push(sql);
        }
    }
    Ok(statements.join(" "))
}

/// Those that every store of the profile starts with are no news.
fn superusers(catalog: &Catalog, at: Timestamp) -> Result<Vec<Finding>> {
    let mut found = vec![];
    for role in catalog.principals().filter(|role| role.id != PrincipalId::ROOT && !role.attributes.has(BUILTIN)) {
        let rights = catalog.rights(role.id, at, None)?;
        if rights.is_superuser {
            let system = catalog.object(ObjectId::SYSTEM)?;
            let any = catalog.vocabulary().kinds().iter().find_map(|kind| kind.valid.iter().next());
            let explained = any.map(|privilege| catalog.explain(role.id, privilege, system.into(), at)).transpose()?;
            let paths = explained.into_iter().flat_map(|explanation| explanation.paths);
            let mut paths: Vec<_> = paths.filter(|path| matches!(path.ground, Ground::Superuser { .. })).collect();
            for (database, privilege) in catalog.databases().zip(catalog.vocabulary().supreme.iter()) {
                let granted = catalog.explain(role.id, privilege, database.into(), at)?.paths.into_iter();
                paths
                    .extend(granted.filter(|path| matches!(path.ground, Ground::Grant { hold, .. } if hold.grantable)));
            }
            let login = if catalog.can_log_in(role, at) { ", and can log in" } else { "" };
            let fix = removal(Remover::new(catalog, at, system.id), paths)?;
            found.push(about(role, format!("{} is a superuser{login}", role.name), fix));
        }
    }
    Ok(found)
}

fn paths_to_superuser(catalog: &Catalog, at: Timestamp) -> Result<Vec<Finding>> {
    if catalog.has_accounts() {
        return accounts::paths_to_superuser(catalog, at);
    }
    let is_manager = |role: &Principal| catalog.vocabulary().has_plain_memberships && role.attributes.has(CREATEROLE);
    let mut prizes = BTreeMap::new();
    for role in catalog.principals() {
        if catalog.rights(role.id, at, None)?.is_superuser {
            prizes.insert(role.id, "is a superuser");
        } else if role.attributes.has(REACHES_SERVER) {
            prizes.insert(role.id, "reaches the server's files or programs");
        } else if is_manager(role) {
            prizes.insert(role.id, "has CREATEROLE, and on this version can join any role but a superuser");
        }
    }
    let mut found = vec![];
    for id in catalog.heirs(prizes.keys().copied(), None) {
        let own = catalog.rights(id, at, None)?;
        let (role, remover) = (own.principal, Remover::new(catalog, at, ObjectId::SYSTEM));
        if own.is_superuser || role.attributes.has(BUILTIN) {
            continue;
        }
        if let Some(prize) = prizes.get(&id) {
            found.push(about(role, format!("{} {prize}", role.name), String::new()));
        }
        // Unlike an attribute, such a role's power is inherited.
        let is_inherited =
            |other| own.includes(other) && catalog.principal(other).is_ok_and(|it| it.attributes.has(REACHES_SERVER));
        for (&other, prize) in prizes.iter().filter(|(other, _)| is_inherited(**other)) {
            let leads_there = |role| catalog.rights(role, at, None).is_ok_and(|rights| rights.includes(other));
            let steps = catalog.memberships_of(id).filter(|held| held.in_force(at) && leads_there(held.role));
            let fix: Vec<_> = steps.filter_map(|step| remover.end_membership(step)).collect();
            let detail = format!("{} inherits {}, which {prize}", role.name, catalog.principal_name(other));
            found.push(about(role, detail, fix.join(" ")));
        }
        let gain = |rights: &Rights<'_>| {
            let acting = rights.principal.id;
            Ok(prizes.get(&acting).filter(|_| acting != id && !is_inherited(acting)).map(ToString::to_string))
        };
        for (how, first) in roles_within_reach(&own, gain)? {
            let fix = first.and_then(|step| remover.end_membership(step)).unwrap_or_default();
            found.push(about(role, format!("{} {how}", role.name), fix));
        }
    }
    Ok(found)
}

/// A finding for what PUBLIC holds of these privileges, if anything.
fn open_to_public(
    catalog: &Catalog,
    at: Timestamp,
    target: Target<'_>,
    privileges: Privileges,
    remark: &str,
) -> Result<Option<Finding>> {
    if privileges.is_empty() {
        return Ok(None);
    }
    let mut paths = vec![];
    for privilege in privileges.iter() {
        paths.extend(catalog.explain(PrincipalId::PUBLIC, privilege, target, at)?.paths);
    }
    let detail =
        format!("everyone holds {} on {}{remark}", catalog.vocabulary().list(privileges), described(catalog, target));
    let fix = removal(Remover::new(catalog, at, target.object.id), paths)?;
    Ok(Some(on(catalog, PrincipalId::PUBLIC, target, detail, fix)))
}

fn public_writes(catalog: &Catalog, at: Timestamp) -> Result<Vec<Finding>> {
    let (vocabulary, mut found) = (catalog.vocabulary(), vec![]);
    for object in catalog.objects() {
        let (public, writes) =
            (catalog.rights_near(PrincipalId::PUBLIC, at, object)?, vocabulary.writes(catalog.kind(object)));
        let on_object = public.held(object) & writes;
        found.extend(open_to_public(catalog, at, object.into(), on_object, "")?);
        for target in object.columns.iter().map(|column| Target { object, column: Some(column.id) }) {
            found.extend(open_to_public(catalog, at, target, (public.held(target) & writes) - on_object, "")?);
        }
    }
    for (creator, scope, grants) in catalog.defaults() {
        let given = grants.iter().filter(|grant| grant.grantee == PrincipalId::PUBLIC);
        let given: Privileges = given.filter_map(|grant| vocabulary.privilege(&grant.privilege)).collect();
        let kind = vocabulary.kind_named(&scope.family)?;
        let writes = vocabulary.spelled_out(given, kind) & vocabulary.writes(kind);
        if !writes.is_empty() {
            let place = catalog.object(scope.schema.unwrap_or(scope.database))?.into();
            let detail = format!(
                "everyone will hold {} on each {} that {} creates in {}, by its default privileges",
                vocabulary.list(writes),
                scope.family,
                creators(catalog, creator, "any role"),
                described(catalog, place)
            );
            found.push(on(catalog, PrincipalId::PUBLIC, place, detail, String::new()));
        }
    }
    Ok(found)
}

fn public_definers(catalog: &Catalog, at: Timestamp) -> Result<Vec<Finding>> {
    let mut found = vec![];
    for routine in catalog.objects().filter(|object| object.properties.has(SECURITY_DEFINER)) {
        let owner = catalog.rights(routine.owner.unwrap_or(PrincipalId::ROOT), at, None)?;
        let remark = format!(
            ", which runs as {}{}",
            if owner.is_superuser { "the superuser " } else { "" },
            owner.principal.name
        );
        let held = catalog.rights_near(PrincipalId::PUBLIC, at, routine)?.held(routine);
        let execute = catalog.vocabulary().privilege("EXECUTE").into_iter().collect();
        found.extend(open_to_public(catalog, at, routine.into(), held & execute, &remark)?);
    }
    Ok(found)
}

fn expired_logins(catalog: &Catalog, at: Timestamp) -> Result<Vec<Finding>> {
    let mut found = vec![];
    for role in catalog.principals().filter(|role| role.attributes.has(LOGIN)) {
        let Some(&Value::Time(until)) = role.attributes.get(VALID_UNTIL) else { continue };
        if until > at {
            continue;
        }
        let memberships: Vec<_> = catalog.memberships_of(role.id).filter(|held| held.in_force(at)).collect();
        let roles =
            Vec::from_iter(memberships.iter().map(|held| catalog.principal_name(held.role)).collect::<BTreeSet<_>>());
        let is_granted = |object: &&Object| {
            object.owner == Some(role.id)
                || object.acl.iter().any(|(key, item)| key.grantee == role.id && !item.held(at).is_empty())
        };
        let objects: Vec<_> =
            catalog.mentions(role.id).filter(is_granted).map(|object| catalog.describe(object.id)).collect();
        let kept = [
            catalog.rights(role.id, at, None)?.is_superuser.then(|| "is a superuser".into()),
            (!roles.is_empty()).then(|| format!("belongs to {}", some_of(&roles, MOST_ROLES_NAMED))),
            (!objects.is_empty()).then(|| format!("has access to {}", some_of(&objects, MOST_ROLES_NAMED))),
        ];
        let kept: Vec<String> = kept.into_iter().flatten().collect();
        if !kept.is_empty() {
            let remover = Remover::new(catalog, at, ObjectId::SYSTEM);
            let fix: Vec<_> = memberships.iter().filter_map(|held| remover.end_membership(held)).collect();
            found.push(about(
                role,
                format!("{} expired at {until}, and still {}", role.name, kept.join(" and ")),
                fix.join(" "),
            ));
        }
    }
    Ok(found)
}

/// An object answers to its owner's defaults for its schema or, if there are none, to everyone else's.
fn missed_defaults(catalog: &Catalog, at: Timestamp) -> Result<Vec<Finding>> {
    let mut by_schema = BTreeMap::<_, Vec<_>>::new();
    for (creator, scope, grants) in catalog.defaults() {
        scope
            .schema
            .into_iter()
            .for_each(|schema| by_schema.entry((schema, &scope.family)).or_default().push((creator, grants)));
    }
    let mut found = vec![];
    for ((schema, family), sets) in by_schema {
        for object in catalog.children(schema).filter(|object| catalog.kind(object).family == *family) {
            let has_own = sets.iter().any(|(creator, _)| Some(*creator) == object.owner);
            let mut wanted = BTreeMap::<_, Privileges>::new();
            // PUBLIC's are for all roles.
            let applies = |creator| !has_own || Some(creator) == object.owner || creator == PrincipalId::PUBLIC;
            for &(creator, grants) in sets.iter().filter(|(creator, _)| applies(*creator)) {
                for grant in grants {
                    let privilege = catalog.vocabulary().require_privilege(&grant.privilege)?;
                    *wanted.entry((grant.grantee, creator)).or_default() |=
                        catalog.vocabulary().spelled_out(privilege.into(), catalog.kind(object));
                }
            }
            for ((grantee, creator), wanted) in wanted {
                let missing =
                    (wanted & catalog.kind(object).valid) - catalog.rights_near(grantee, at, object)?.held(object);
                if missing.is_empty() {
                    continue;
                }
                let (name, creator) = (catalog.principal_name(grantee), creators(catalog, creator, "all roles"));
                let (list, what) = (catalog.vocabulary().list(missing), described(catalog, object.into()));
                let detail = format!("{name} lacks {list} on {what}, which the defaults of {creator} give");
                let fix = Remover::new(catalog, at, object.id).granting(missing, object, grantee);
                found.push(on(catalog, grantee, object.into(), detail, fix));
            }
        }
    }
    Ok(found)
}
