//! `export` for a host's own profile: a script for a new store of that profile.

use crate::events::{ObjectId, PrincipalId, Result};
use crate::projections::{Catalog, Object};
use crate::sql::export::{Output, Source};
use crate::sql::postgres::export::create_role;

fn named(catalog: &Catalog, object: &Object) -> String {
    format!("{} {}", catalog.kind(object).name.to_uppercase(), catalog.spell(object))
}

pub fn write(source: &Source<'_>, out: &mut Output) -> Result<()> {
    let catalog = source.catalog;
    out.section("Roles", |out| {
        let made = catalog.principals().filter(|principal| principal.id != PrincipalId::ROOT);
        made.for_each(|principal| out.statement(create_role(principal, true)));
        for (held, _) in source.memberships() {
            let [group, member] = [held.role, held.member].map(|id| catalog.spell_principal(id));
            let options = [(held.options.admin, "ADMIN"), (held.options.inherit, "INHERIT"), (held.options.set, "SET")];
            let options = options.map(|(is_on, name)| format!("{name} {}", if is_on { "TRUE" } else { "FALSE" }));
            out.grant(&format!("GRANT {group} TO {member} WITH {}", options.join(", ")), held.options.until);
        }
        Ok(())
    })?;
    out.section("Objects and grants", |out| {
        for object in [catalog.object(ObjectId::SYSTEM)?].into_iter().chain(catalog.descendants(ObjectId::SYSTEM)) {
            let name = named(catalog, object);
            if object.parent != ObjectId::SYSTEM {
                out.statement(format!("CREATE {name}"));
            }
            if let Some(owner) = object.owner.filter(|&owner| owner != PrincipalId::ROOT) {
                out.statement(format!("ALTER {name} OWNER TO {}", catalog.spell_principal(owner)));
            }
            for (key, item) in object.acl.listed(None) {
                for hold in item.holds.iter().filter(|hold| hold.in_force(source.at)) {
                    let privilege = catalog.vocabulary().name(hold.privilege);
                    let what = match object.id {
                        ObjectId::SYSTEM => format!("SYSTEM {privilege}"),
                        _ => format!("{privilege} ON {name}"),
                    };
                    let option = if hold.grantable { " WITH GRANT OPTION" } else { "" };
                    out.grant(&format!("GRANT {what} TO {}{option}", catalog.spell_principal(key.grantee)), hold.until);
                }
            }
        }
        Ok(())
    })
}
