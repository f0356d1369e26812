//! What a connection remembers between statements. Transactions and savepoints roll all of it back.

use imbl::{OrdMap, OrdSet};

use super::cursor::parse_text;
use super::lexer::{NAME_LIMIT, clip};
use crate::events::{Name, ObjectId, PrincipalId};

pub const SEARCH_PATH: &str = "search_path";
pub const DEFAULT_SEARCH_PATH: &str = "\"$user\", public";

/// Cheap to clone.
#[derive(Clone, Debug, PartialEq)]
pub struct SessionState {
    /// Who logged in.
    pub login: PrincipalId,
    pub session_user: PrincipalId,
    /// What SET ROLE chose.
    pub role: Option<PrincipalId>,
    pub database: ObjectId,
    /// Those that differ from their default, by lower-case name.
    pub settings: OrdMap<Name, Name>,
    /// The names of temporary relations. They hide stored ones, and never reach the journal.
    pub temporary: OrdSet<Name>,
    /// The statements are a dump's: facts, for which no authority is tested.
    pub is_trusted: bool,
}

impl SessionState {
    pub fn new(login: PrincipalId, database: ObjectId) -> Self {
        let (settings, temporary) = Default::default();
        Self { login, session_user: login, role: None, database, settings, temporary, is_trusted: false }
    }

    pub fn current_user(&self) -> PrincipalId {
        self.role.unwrap_or(self.session_user)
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
