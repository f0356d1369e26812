//! How GRANT and REVOKE are written where grants are made at sites: for `export`, and for what `why` and `lint` offer.

use crate::events::{ObjectId, Site};
use crate::projections::{Catalog, Privileges, Target, quote};

/// What follows GRANT or REVOKE.
pub fn permissions_at(catalog: &Catalog, privileges: Privileges, site: &Site) -> String {
    let vocabulary = catalog.vocabulary();
    let of_tables: Privileges = vocabulary.kind_named("table").map(|table| table.valid).unwrap_or_default();
    let on = match site.table {
        Some(_) => format!(" ON {}", catalog.spell_site(site)),
        None if (privileges & of_tables).is_empty() => String::new(),
        None => " ON ALL TABLES".into(),
    };
    vocabulary.list(privileges) + &on
}

/// As [`permissions_at`], on anything that exists.
pub fn permissions_on(catalog: &Catalog, privileges: Privileges, target: Target<'_>) -> String {
    let list = catalog.vocabulary().list(privileges);
    match catalog.site_of(target) {
        Some(site) => permissions_at(catalog, privileges, &site),
        None if target.object.id == ObjectId::SYSTEM => format!("SYSTEM {list}"),
        None => format!("{list} {}", quote(&target.object.name)),
    }
}
