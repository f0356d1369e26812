//! `export`: the secondary databases and the pairs.

use crate::events::Result;
use crate::projections::quote;
use crate::sql::export::{Output, Source};

pub fn write(source: &Source<'_>, out: &mut Output) -> Result<()> {
    let catalog = source.catalog;
    out.section("Secondary databases, without their configuration", |out| {
        let secondaries = catalog.databases().filter(|database| database.name != catalog.profile().database);
        secondaries.for_each(|database| out.statement(format!("ATTACH DATABASE {}", quote(&database.name))));
        Ok(())
    })?;
    out.section("Memberships", |out| {
        for held in catalog.memberships() {
            let [role, user] = [held.role, held.member].map(|id| quote(catalog.principal_name(id)));
            out.statement(format!("GRANT {role} TO {user}"));
        }
        Ok(())
    })
}
