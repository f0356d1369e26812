//! What a connection remembers between statements. Transactions and savepoints roll all of it back.

use std::sync::Arc;

use imbl::{OrdMap, OrdSet};
use serde::{Deserialize, Serialize};

use super::cursor::parse_text;
use super::lexer::{NAME_LIMIT, clip};
use crate::events::{Name, ObjectId, PrincipalId, Result, Timestamp};
use crate::projections::{Catalog, Rights};

pub const SEARCH_PATH: &str = "search_path";
pub const DEFAULT_SEARCH_PATH: &str = "\"$user\", public";

/// Cheap to clone. A log's bookmark stores it, so a field that is added needs a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SessionState {
    /// Who logged in.
    pub login: PrincipalId,
    pub session_user: PrincipalId,
    /// What SET ROLE chose.
    pub role: Option<PrincipalId>,
    /// That is a service account, and the right to assume it has ended since.
    pub has_lapsed: bool,
    pub database: ObjectId,
    /// What SET TENANT chose. It counts only while the user is a superuser.
    pub tenant: Option<i64>,
    /// Those that differ from their default, by lower-case name.
    pub settings: OrdMap<Name, Name>,
    /// The names of temporary relations. They hide stored ones, and never reach the journal.
    pub temporary: OrdSet<Name>,
    /// The statements are a dump's: facts, for which no authority is tested.
    pub is_trusted: bool,
    /// The users that a server's configuration lists, in a profile that takes them from there.
    pub configured: Option<Arc<[Name]>>,
    /// The session user is a configured one whom the journal has never named. It has PUBLIC's id, and no more rights.
    pub guest: Option<Name>,
    /// In a log, ALL ... IN SCHEMA leaves out what others create between it and its COMMIT: the objects from this id on.
    #[serde(skip)]
    pub horizon: Option<ObjectId>,
}

impl SessionState {
    pub fn new(login: PrincipalId, database: ObjectId) -> Self {
        let (settings, temporary, configured, guest) = Default::default();
        Self {
            login,
            session_user: login,
            role: None,
            has_lapsed: false,
            tenant: None,
            database,
            settings,
            temporary,
            is_trusted: false,
            configured,
            guest,
            horizon: None,
        }
    }

    /// Without a configuration, the root user is the only one.
    pub fn configured_users(&self, catalog: &Catalog) -> Arc<[Name]> {
        self.configured.clone().unwrap_or_else(|| [catalog.profile().root_user.clone()].into())
    }

    /// What the session user or the current user is called.
    pub fn name_of<'a>(&'a self, catalog: &'a Catalog, user: PrincipalId) -> &'a str {
        self.guest.as_deref().filter(|_| user == PrincipalId::PUBLIC).unwrap_or_else(|| catalog.principal_name(user))
    }

    pub fn current_user(&self) -> PrincipalId {
        self.role.unwrap_or(self.session_user)
    }

    /// On whose right it acts as the current user.
    pub fn lender(&self) -> PrincipalId {
        if self.has_lapsed { PrincipalId::PUBLIC } else { self.session_user }
    }

    /// The current user's.
    pub fn rights<'a>(&self, catalog: &'a Catalog, at: Timestamp) -> Result<Rights<'a>> {
        catalog.rights_as(self.lender(), self.current_user(), at, Some(self.database))
    }

    pub fn setting(&self, name: &str) -> Option<&str> {
        self.settings.get(name).map(|value| &**value)
    }

    /// The names in `search_path`, with `$user` still among them.
    pub fn search_path(&self) -> Vec<Name> {
        identifier_list(self.setting(SEARCH_PATH).unwrap_or(DEFAULT_SEARCH_PATH)).unwrap_or_default()
    }
}

/// Reads a setting that lists names. Unlike in SQL, a bare one may hold any character but a comma or a blank.
pub fn identifier_list(text: &str) -> Option<Vec<Name>> {
    let mut is_quoted = false;
    let ends_item = |character| {
        is_quoted ^= character == '"';
        character == ',' && !is_quoted
    };
    let name = |item: &str| match item.trim() {
        "\"\"" => Some("".into()),
        quoted if quoted.starts_with('"') => parse_text(quoted, |cursor| cursor.label()).ok(),
        bare if bare.is_empty() || bare.contains(char::is_whitespace) => None,
        bare => Some(clip(&bare.to_ascii_lowercase(), NAME_LIMIT).into()),
    };
    if text.trim().is_empty() { Some(vec![]) } else { text.split(ends_item).map(name).collect() }
}
