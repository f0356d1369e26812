//! The words and columns that the answers share.

use crate::events::property::{BYPASSRLS, COMMAND, FORCE_ROW_SECURITY, RESTRICTIVE, ROW_SECURITY};
use crate::events::{Name, PrincipalId};
use crate::projections::{Catalog, Ground, Object, Obstacle, Privilege, Rights, Target, quote};
use crate::sql::rows::{Datum, Field, Rows, Type};

pub const PUBLIC: &str = "PUBLIC";

/// A row of an answer.
pub trait Tabular: Sized {
    const COLUMNS: &[(&str, Type)];

    fn cells(&self) -> Vec<Datum>;

    fn rows(all: &[Self]) -> Rows {
        let fields = Self::COLUMNS.iter().map(|(name, data_type)| Field::new(name, *data_type)).collect();
        Rows { fields, rows: all.iter().map(Self::cells).collect() }
    }
}

/// NULL for no text.
pub(super) fn text_or_null(text: &str) -> Datum {
    Some(text).filter(|text| !text.is_empty()).into()
}

/// An object or column as the columns `kind`, `database` and `object` show it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Label {
    pub database: Option<Name>,
    pub object: Name,
    pub kind: Name,
}

impl Label {
    pub fn of(catalog: &Catalog, target: Target<'_>) -> Self {
        Self {
            database: catalog.database_of(target.object.id).map(|database| database.name.clone()),
            object: catalog.spell_target(target).into(),
            kind: catalog.kind_of_target(target).into(),
        }
    }

    pub(super) fn cells(&self) -> [Datum; 3] {
        [(&self.kind).into(), self.database.clone().into(), (&self.object).into()]
    }
}

/// `table sales.orders in database shop`
pub(super) fn described(catalog: &Catalog, target: Target<'_>) -> String {
    let inside = catalog.database_of(target.object.parent).map(|database| format!(" in database {}", database.name));
    catalog.describe_target(target) + &inside.unwrap_or_default()
}

/// In a word for each ground, how the principal comes by a privilege: the role that has it, or else in what capacity.
pub(super) fn via(rights: &Rights<'_>, target: Target<'_>, grounds: &[Ground]) -> Vec<String> {
    let (object, mut words) = (target.object, vec![]);
    for ground in grounds {
        let holder = ground.holder();
        let word = match ground {
            _ if holder == PrincipalId::PUBLIC => PUBLIC.into(),
            _ if ground.is_implicit_for(target) && holder == rights.principal.id => "implicit".into(),
            _ if ground.is_implicit_for(target) => format!("role {} (implicit)", rights.catalog.principal_name(holder)),
            _ if holder != rights.principal.id => format!("role {}", rights.catalog.principal_name(holder)),
            Ground::Superuser { .. } => "superuser".into(),
            Ground::Attribute { .. } => "role option".into(),
            Ground::Blanket { .. } => "built in".into(),
            Ground::Owner { on, .. } if *on != object.id => format!("owner of {}", rights.catalog.describe(*on)),
            Ground::Grant { on, .. } if *on != object.id => format!("grant on {}", rights.catalog.describe(*on)),
            Ground::Grant { .. } if object.owner != Some(holder) => "grant".into(),
            Ground::Grant { .. } | Ground::Owner { .. } => "owner".into(),
        };
        if !words.contains(&word) {
            words.push(word);
        }
    }
    words
}

pub(super) fn obstacle(catalog: &Catalog, obstacle: &Obstacle) -> String {
    match obstacle {
        Obstacle::NoLogin => "no LOGIN".into(),
        Obstacle::NoEndpoint => "no endpoint permission".into(),
        Obstacle::Barred(privilege) => privilege.to_string(),
        Obstacle::NoConnections(database) => format!("{} takes no connections", catalog.describe(*database)),
        Obstacle::Gate(above, privilege) => format!("no {privilege} on {}", catalog.describe(*above)),
    }
}

/// What row security does to the principal's use of a privilege. `None` where it plays no part.
pub(super) fn row_security(rights: &Rights<'_>, privilege: Privilege, table: &Object) -> Option<String> {
    let catalog = rights.catalog;
    let command = &**catalog.vocabulary().name(privilege);
    let has_policies = catalog.has_tenants() && catalog.policies_of(table).next().is_some();
    if !(has_policies || table.properties.has(ROW_SECURITY))
        || !["SELECT", "INSERT", "UPDATE", "DELETE"].contains(&command)
    {
        return None;
    }
    if rights.is_superuser {
        return Some("bypassed as a superuser".into());
    }
    if has_policies {
        let side = if command == "SELECT" { "READ" } else { "WRITE" };
        let mut policies = rights.binding_policies(table);
        policies.retain(|policy| policy.properties.text(COMMAND).is_none_or(|given| ["ALL", side].contains(&&**given)));
        return (!policies.is_empty()).then(|| applying(&policies));
    }
    if rights.has_attribute(BYPASSRLS) {
        return Some("bypassed with BYPASSRLS".into());
    }
    if rights.owns(table) && !table.properties.has(FORCE_ROW_SECURITY) {
        return Some("bypassed as the owner".into());
    }
    let applies = |policy: &&Object| {
        policy.properties.text(COMMAND).is_none_or(|given| ["ALL", command].contains(&&**given))
            && policy.subjects.iter().any(|&subject| rights.includes(subject))
    };
    let policies: Vec<_> = catalog.children(table.id).filter(applies).collect();
    if policies.iter().all(|policy| policy.properties.has(RESTRICTIVE)) {
        return Some("applies, and no policy lets a row through".into());
    }
    Some(applying(&policies))
}

fn applying(policies: &[&Object]) -> String {
    let names: Vec<_> = policies.iter().map(|policy| quote(&policy.name)).collect();
    format!("applies, with {} {}", if names.len() == 1 { "policy" } else { "policies" }, names.join(", "))
}

/// `a, b, c and 4 more`
pub(super) fn some_of(items: &[impl AsRef<str>], most: usize) -> String {
    let shown: Vec<_> = items.iter().take(most).map(AsRef::as_ref).collect();
    let more = Some(items.len() - shown.len()).filter(|more| *more > 0).map(|more| format!(" and {more} more"));
    shown.join(", ") + &more.unwrap_or_default()
}
