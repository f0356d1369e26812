//! Where principals are accounts: how the right to manage others leads to their access.

use std::collections::BTreeMap;

use super::wording::some_of;
use crate::events::property::{ASSUME, LOGIN};
use crate::events::{PrincipalId, Result};
use crate::projections::{Endpoint, Principal, Rights, Sort, quote};

const MOST_NAMED: usize = 4;

/// Each permission that gives another a secret, with where that secret logs in.
const SECRETS: [(&str, &[Endpoint]); 3] = [
    ("ADD PASSWORD", &[Endpoint::Http, Endpoint::Pgwire]),
    ("CREATE REST TOKEN", &[Endpoint::Http]),
    ("CREATE JWK", &[Endpoint::Ilp]),
];

/// What there is to be had from acting as a principal, in words that follow "which".
pub(super) type Gain<'a> = &'a dyn Fn(PrincipalId) -> Result<Option<String>>;

/// The service accounts that it may assume and that `gain` has something to say of.
pub(super) fn by_assuming(own: &Rights<'_>, gain: Gain<'_>) -> Result<Vec<String>> {
    let mut found = vec![];
    for account in own.catalog.accounts().filter(|_| own.principal.id != PrincipalId::ROOT) {
        let gain = own.require_may_assume(&account.name).ok().map(gain).transpose()?.flatten();
        found.extend(gain.map(|gain| format!("can {ASSUME} {}, which {gain}", quote(&account.name))));
    }
    Ok(found)
}

/// As [`by_assuming`], for the groups that it can join, and those whom it can give a secret and then log in as.
pub(super) fn by_managing(own: &Rights<'_>, gain: Gain<'_>) -> Result<Vec<String>> {
    let (catalog, mut found) = (own.catalog, vec![]);
    let holds = |permission| catalog.has_accounts() && own.require_on_database(permission).is_ok();
    let mut add = |means: String, is_open: &dyn Fn(&Principal) -> bool| -> Result<()> {
        let mut by_gain = BTreeMap::<_, Vec<_>>::new();
        let is_other = |other: &&Principal| other.id != PrincipalId::ROOT && !own.includes(other.id);
        for other in catalog.principals().filter(is_other).filter(|other| is_open(other)) {
            if let Some(gain) = gain(other.id)? {
                by_gain.entry(gain).or_default().push(quote(&other.name));
            }
        }
        for (gain, mut names) in by_gain {
            names.sort();
            let each = if names.len() > 1 { "each of which" } else { "which" };
            found.push(format!("can use {means} {}, {each} {gain}", some_of(&names, MOST_NAMED)));
        }
        Ok(())
    };
    if own.principal.sort() == Sort::User && holds("ADD USER") {
        add("ADD USER to join".into(), &|other| other.sort() == Sort::Group)?;
    }
    for (permission, endpoints) in SECRETS.into_iter().filter(|secret| holds(secret.0)) {
        let gets_in = |rights: Rights<'_>| endpoints.iter().any(|&endpoint| rights.require_endpoint(endpoint).is_ok());
        let can_log_in = |other: &Principal| {
            other.attributes.has(LOGIN) && catalog.rights(other.id, own.at, None).is_ok_and(gets_in)
        };
        add(format!("{permission} to log in as"), &can_log_in)?;
    }
    Ok(found)
}
