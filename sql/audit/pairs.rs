//! Where memberships are bare pairs they are all the access there is, so `what` and `diff` list them as such.

use std::collections::BTreeSet;

use super::{Filter, Label};
use crate::events::Name;
use crate::events::profile::Memberships;
use crate::projections::Catalog;

/// What stands in the place of a privilege.
pub const MEMBER: &str = "MEMBER";

/// Each member with its role. In other profiles there are none.
pub fn pairs(catalog: &Catalog, filter: &Filter) -> BTreeSet<(Name, Label)> {
    if catalog.profile().rules.memberships != Memberships::Pairs || !filter.schemas.is_empty() {
        return BTreeSet::new();
    }
    // Every member is a user.
    let filter = Filter { only_logins: false, no_superusers: filter.no_superusers, schemas: vec![] };
    let held_at = catalog.position().at;
    let pairs = catalog.memberships().filter_map(|held| {
        let member = catalog.principal(held.member).ok().filter(|member| filter.admits(catalog, held_at, member))?;
        let role = Label { database: None, object: catalog.principal_name(held.role).into(), kind: "role".into() };
        Some((member.name.clone(), role))
    });
    pairs.collect()
}
