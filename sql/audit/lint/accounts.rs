//! The stock checks' findings where principals are accounts and grants go by name.

use std::collections::BTreeMap;

use super::Finding;
use super::stock::{about, removal};
use crate::events::{PrincipalId, Result, Timestamp};
use crate::projections::{Catalog, Privileges, quote};
use crate::sql::audit::removal::Remover;
use crate::sql::audit::takeovers::{by_assuming, by_managing};
use crate::sql::audit::wording::some_of;
use crate::sql::sited::permissions_at;

const MOST_PERMISSIONS_NAMED: usize = 4;

pub(super) fn paths_to_superuser(catalog: &Catalog, at: Timestamp) -> Result<Vec<Finding>> {
    let (database, vocabulary, mut found) = (catalog.main_database()?, catalog.vocabulary(), vec![]);
    let supreme = |id| -> Result<Privileges> { Ok(catalog.rights(id, at, None)?.held(database) & vocabulary.supreme) };
    let gain = |id| supreme(id).map(|held| (!held.is_empty()).then(|| format!("holds {}", vocabulary.list(held))));
    for principal in catalog.principals().filter(|principal| principal.id != PrincipalId::PUBLIC) {
        let own = catalog.rights(principal.id, at, None)?;
        if own.is_superuser {
            continue;
        }
        if let Some(held) = gain(principal.id)? {
            let mut paths = vec![];
            for privilege in vocabulary.supreme.iter() {
                paths.extend(catalog.explain(principal.id, privilege, database.into(), at)?.paths);
            }
            let fix = removal(Remover::new(catalog, at, database.id), paths)?;
            found.push(about(principal, format!("{} {held}, which gives every permission", principal.name), fix));
            continue;
        }
        for how in [by_assuming(&own, &gain)?, by_managing(&own, &gain)?].concat() {
            found.push(about(principal, format!("{} {how}", principal.name), String::new()));
        }
    }
    Ok(found)
}

pub(super) fn waiting_grants(catalog: &Catalog, at: Timestamp) -> Result<Vec<Finding>> {
    let mut waiting = BTreeMap::<_, Privileges>::new();
    for (grantee, site, hold) in catalog.waiting().filter(|(_, _, hold)| hold.in_force(at)) {
        *waiting.entry((grantee, site)).or_default() |= hold.privilege.into();
    }
    let mut found = vec![];
    for ((grantee, site), privileges) in waiting {
        let (principal, place) = (catalog.principal_named(grantee), catalog.spell_site(site));
        let own = principal.map(|principal| catalog.rights(principal.id, at, None)).transpose()?;
        let wider = site.wider().filter_map(|wider| catalog.target_at(&wider).ok());
        let above: Privileges = wider.filter_map(|target| own.as_ref().map(|own| own.held(target))).collect();
        // The revoke would split a wider grant.
        let fix = match (above & privileges).is_empty() {
            true => format!("REVOKE {} FROM {};", permissions_at(catalog, privileges, site), quote(grantee)),
            false => String::new(),
        };
        let list = some_of(&catalog.vocabulary().names(privileges), MOST_PERMISSIONS_NAMED);
        found.push(match principal {
            Some(principal) => {
                about(principal, format!("{grantee} will hold {list} on {place}, once that exists"), fix)
            }
            None => {
                let detail = format!("whoever is named {grantee} will hold {list} on {place}");
                Finding { detail, fix, ..Finding::default() }
            }
        });
    }
    Ok(found)
}
