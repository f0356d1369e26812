//! What a cluster has besides grants: its gating matrix, the state of its databases, and its OIDC providers.

use std::collections::BTreeSet;

use super::{Catalog, Object};
use crate::events::profile::Granted;
use crate::events::property::{CLONE, DEFAULT_DATABASE, MIRROR, RULE};
use crate::events::{Code, Error, LinkKind, Name, ObjectId, PrincipalId, Result, Value};

pub const PROVIDER_KIND: &str = "oidc provider";
/// The number of the first database that a statement makes. The one that a store starts with has 0.
const FIRST_DATABASE: usize = 1024;

/// One rule of a provider's claim mapping.
#[derive(Clone, Debug, Default)]
pub struct ClaimRule {
    pub claim: Name,
    /// `*` is any value.
    pub value: Name,
    pub default_database: Option<i64>,
    pub databases: Vec<i64>,
    pub roles: Vec<Name>,
}

impl ClaimRule {
    /// The properties of its provider that keep it as the rule of that number, counted from 1.
    pub fn properties(&self, number: usize) -> Vec<(Name, Value)> {
        let databases: Vec<_> = self.databases.iter().map(i64::to_string).collect();
        let mut parts = vec![
            ("claim".to_owned(), Value::Text(self.claim.clone())),
            ("value".to_owned(), Value::Text(self.value.clone())),
        ];
        parts.extend(self.default_database.map(|id| (DEFAULT_DATABASE.to_owned(), Value::Number(id))));
        parts
            .extend((!databases.is_empty()).then(|| ("databases".to_owned(), Value::Text(databases.join(",").into()))));
        parts.extend(self.roles.iter().map(|role| (format!("role.{role}"), Value::On)));
        parts.into_iter().map(|(part, value)| (format!("{RULE}{number}.{part}").into(), value)).collect()
    }

    /// In order.
    pub fn all_of(provider: &Object) -> Vec<Self> {
        let properties = &provider.properties;
        let read = |number: usize| {
            let key = |part: &str| format!("{RULE}{number}.{part}");
            let (databases, role) = (properties.text(&key("databases")), key("role."));
            Some(Self {
                claim: properties.text(&key("claim"))?.clone(),
                value: properties.text(&key("value"))?.clone(),
                default_database: properties.number(&key(DEFAULT_DATABASE)),
                databases: databases.iter().flat_map(|list| list.split(',')).filter_map(|id| id.parse().ok()).collect(),
                roles: properties.iter().filter_map(|(name, _)| name.strip_prefix(&role)).map(Name::from).collect(),
            })
        };
        (1..).map_while(read).collect()
    }

    /// The roles of all the rules that match. A claim that is an array comes once for each element.
    pub fn roles_for(provider: &Object, claims: &[(String, String)]) -> BTreeSet<Name> {
        let matches = |rule: &Self| {
            claims
                .iter()
                .any(|(claim, value)| **claim == *rule.claim && (*rule.value == *"*" || **value == *rule.value))
        };
        Self::all_of(provider).into_iter().filter(matches).flat_map(|rule| rule.roles).collect()
    }
}

impl Catalog {
    /// Each operation, with who may run it: built-in roles, roles on the database, and `session owner`.
    pub fn gating_matrix(&self) -> Vec<(&str, Vec<&str>)> {
        let (vocabulary, profile) = (self.vocabulary(), self.profile());
        let superuser = vocabulary.admin_role.map(|role| self.principal_name(role));
        let rows = profile.privileges.iter().filter_map(|row| {
            let Granted::Operation { on_own_sessions } = row.granted else { return None };
            let roles = profile.roles.iter().filter(|role| role.blankets.iter().any(|all| all.1.contains(&row.name)));
            let on_database = profile.privileges.iter().filter(|other| other.implies.contains(&row.name));
            let named = roles.map(|role| &*role.name).chain(on_database.map(|other| &*other.name));
            Some((
                &*row.name,
                superuser.into_iter().chain(named).chain(on_own_sessions.then_some("session owner")).collect(),
            ))
        });
        rows.collect()
    }

    /// Every database that there ever was, in order, with the number that it is known by.
    pub fn numbered_databases(&self) -> Vec<(usize, &Object)> {
        let mut all: Vec<_> = self.databases_ever().collect();
        all.sort_by_key(|database| database.id);
        [0].into_iter().chain(FIRST_DATABASE..).zip(all).collect()
    }

    /// The database that a user has chosen for connections that name none.
    pub fn default_database(&self, user: PrincipalId) -> Option<&Object> {
        self.databases().find(|it| self.settings_of(user, Some(it.id)).any(|(name, _)| **name == *DEFAULT_DATABASE))
    }

    /// Where a session starts: in the database that it names, or else its user's default, or else the first.
    pub fn database_for(&self, user: PrincipalId, named: Option<&str>) -> Result<&Object> {
        match named {
            Some(name) => self.require_database(name),
            None => self.default_database(user).map_or_else(|| self.main_database(), Ok),
        }
    }

    /// `active`, `clone` or `mirror`.
    pub fn status_of(&self, database: &Object) -> &'static str {
        [CLONE, MIRROR].into_iter().find(|status| database.properties.has(status)).unwrap_or("active")
    }

    /// The database that a clone or a mirror was made from.
    pub fn origin_of(&self, database: &Object) -> Option<&Object> {
        self.object(database.links_of(LinkKind::CopyOf).next()?.target).ok()
    }

    /// Refuses a change to a mirror, or to anything in one.
    pub fn refuse_mirror(&self, id: ObjectId) -> Result<()> {
        self.database_of(id).filter(|database| database.properties.has(MIRROR)).map_or(Ok(()), |mirror| {
            Err(Error::new(Code::READ_ONLY, format!("database \"{}\" is a mirror, and takes no writes", mirror.name))
                .with_hint("ALTER DATABASE ... PROMOTE makes it active"))
        })
    }

    /// In order of name.
    pub fn children_of_kind<'a>(&'a self, parent: ObjectId, kind: &'static str) -> impl Iterator<Item = &'a Object> {
        self.children(parent).filter(move |child| *self.kind(child).name == *kind)
    }

    pub fn policies_of<'a>(&'a self, table: &Object) -> impl Iterator<Item = &'a Object> + use<'a> {
        self.children_of_kind(table.id, "policy")
    }

    pub fn provider(&self, name: &str) -> Result<&Object> {
        self.child(ObjectId::SYSTEM, PROVIDER_KIND, name)
            .ok_or_else(|| Error::new(Code::NO_OBJECT, format!("OIDC provider \"{name}\" does not exist")))
    }
}
