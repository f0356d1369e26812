//! Gives the root user the name of a server's first superuser.

use super::pairing::Pairing;
use super::{Coverage, contents, principals};
use crate::actors::{Operation, Situation};
use crate::events::property::{ACL_UNKNOWN, INHERIT, PLACEHOLDER};
use crate::events::{Cause, Name, PrincipalEvent, PrincipalId, Result, Value};
use crate::projections::{Catalog, Object};

/// `source` has every role of the server. If the store knows another role by the first superuser's name, or the server
/// knows one by the root user's, then the two change places, and what an earlier import said of a name stays with it.
pub fn succession(situation: &Situation<'_>, source: &Catalog) -> Vec<Operation> {
    let catalog = situation.catalog;
    let [old, new] = [catalog, source].map(|side| Name::from(side.principal_name(PrincipalId::ROOT)));
    let rename =
        |id, to: &Name| Operation::record_principal(id, Cause::Dump, [PrincipalEvent::Renamed { to: to.clone() }]);
    let (other, mut operations) = match catalog.principal_named(&new) {
        _ if old == new => return vec![],
        None if source.principal_named(&old).is_none() => return vec![rename(PrincipalId::ROOT, &new)],
        None => {
            let attributes = [INHERIT, PLACEHOLDER].map(|flag| (flag.into(), Value::On)).into();
            let (id, created) = (catalog.next_principal(), PrincipalEvent::Created { name: old, attributes });
            (id, vec![rename(PrincipalId::ROOT, &new), Operation::record_principal(id, Cause::Dump, [created])])
        }
        // No two principals have one name, even for a moment.
        Some(other) => {
            let aside = format!("{new} (before {old} took its place)").into();
            (other.id, vec![rename(other.id, &aside), rename(PrincipalId::ROOT, &new), rename(other.id, &old)])
        }
    };
    operations.push(Operation::later(move |situation| exchange(situation.catalog, other)));
    operations
}

fn exchange(catalog: &Catalog, other: PrincipalId) -> Result<Vec<Operation>> {
    // These are the root user's only because nothing has said whose they are.
    let is_default = |object: &&Object| {
        object.owner == Some(PrincipalId::ROOT) && (catalog.is_stock(object) || object.properties.has(ACL_UNKNOWN))
    };
    let coverage = Coverage {
        contents: catalog.databases().map(|database| database.id).collect(),
        shared: catalog
            .objects()
            .filter(|object| catalog.database_of(object.parent).is_none())
            .map(|object| object.id)
            .collect(),
        spared: catalog.objects().filter(is_default).map(|object| object.id).collect(),
        ..Coverage::default()
    };
    let mut pairing = Pairing::new(catalog, catalog, &coverage, Cause::Dump);
    pairing.principals.extend([(PrincipalId::ROOT, other), (other, PrincipalId::ROOT)]);
    pairing.pair_cluster();
    Ok([contents(&pairing)?, principals::scoped_facts(&pairing)].concat())
}
