//! From a typed command to the engine's operations, where principals are accounts and grants go by name.

use super::Request;
use super::plan::{asked, new_name};
use crate::actors::plan::{self, NewPrincipal, NewTable};
use crate::actors::{Operation, Situation};
use crate::api::ObjectPath;
use crate::events::{Code, Error, Name, Result, Site};
use crate::projections::{Catalog, Sort};

fn folded(catalog: &Catalog, name: &str) -> Result<Name> {
    new_name(catalog, &catalog.folded(name))
}

fn unsupported(what: &str) -> Error {
    Error::new(Code::NOT_SUPPORTED, format!("{what} in this profile"))
}

/// The table or column that a path names, whether or not it exists. `None` for another kind of object.
fn site(catalog: &Catalog, path: &ObjectPath) -> Result<Option<Site>> {
    let kind = path.kind_in(catalog)?;
    if kind.on_columns.is_empty() {
        return Ok(None);
    }
    let is_at_home = path.parent_in(catalog, kind).is_some_and(|parent| Some(parent) == catalog.unspoken_schema());
    let table = path.names().last().filter(|_| is_at_home).ok_or_else(|| path.missing())?;
    let column = path.column().map(|name| folded(catalog, name)).transpose()?;
    Ok(Some(Site { table: Some(folded(catalog, table)?), column }))
}

fn table(catalog: &Catalog, path: &ObjectPath) -> Result<Name> {
    let whole = site(catalog, path)?.filter(|_| path.is_plain()).and_then(|site| site.table);
    whole.ok_or_else(|| unsupported(&format!("a typed command can only grant and revoke on {path}")))
}

impl Request {
    pub(super) fn plan_for_accounts(&self, situation: &Situation<'_>) -> Result<Vec<Operation>> {
        let catalog = situation.catalog;
        match self {
            Self::CreatePrincipal { name, is_user } => {
                let sort = if *is_user { Sort::User } else { Sort::Group };
                plan::create_principal(situation, &NewPrincipal::new(sort, folded(catalog, name)?))
            }
            Self::DropPrincipal(name) => {
                let name = folded(catalog, name)?;
                let sort = catalog.principal_named(&name).map_or(Sort::User, |found| found.sort());
                plan::drop_principal(situation, sort, &name, false)
            }
            Self::Secret(name, secretive) => {
                let sorts = [Sort::User, Sort::ServiceAccount];
                plan::change_secret(situation, &sorts, &folded(catalog, name)?, &secretive.change.clone()?)
            }
            Self::Membership { role, member, action } => {
                plan::change_group(situation, &folded(catalog, member)?, &folded(catalog, role)?, *action)
            }
            Self::Privileges { grantee: None, .. } => Err(unsupported("nothing is granted to everyone")),
            Self::Privileges { privileges, object, grantee: Some(grantee), action } => {
                let grantee = folded(catalog, grantee)?;
                if let Some(site) = site(catalog, object)? {
                    let privileges = asked(catalog, privileges, catalog.valid_at(&site)?)?;
                    return plan::change_at_sites(situation, &[(site, privileges)], &grantee, *action, false);
                }
                let target = object.find(catalog)?.ok_or_else(|| object.missing())?;
                let privileges = asked(catalog, privileges, catalog.kind(target.object).all)?;
                plan::change_on(situation, target, privileges, &grantee, *action)
            }
            Self::Create(path) => {
                let (kind, name) = (path.kind().into(), table(catalog, path)?);
                let new = NewTable { kind, name, if_not_exists: false, columns: vec![], timestamp: None, owner: None };
                plan::create_table(situation, &new)
            }
            Self::Rename(path, to) => plan::rename_table(situation, &table(catalog, path)?, &folded(catalog, to)?),
            Self::Drop(path) => plan::drop_table(situation, path.kind(), &table(catalog, path)?, false),
            Self::RenamePrincipal { .. } => Err(unsupported("a principal cannot be renamed")),
            Self::Move(..) => Err(unsupported("nothing can be moved")),
            Self::SetOwner(..) => Err(unsupported("nothing has an owner")),
        }
    }
}
