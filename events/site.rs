//! Where a grant applies, by name, so that it can be spoken of before the table exists and after it has gone.

use serde::{Deserialize, Serialize};

use super::{Name, PrincipalId, Seq};

/// The database, a table or a column. Each sorts just before all that lies beneath it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Site {
    pub table: Option<Name>,
    pub column: Option<Name>,
}

impl Site {
    pub const DATABASE: Self = Self { table: None, column: None };

    pub fn table(table: &Name) -> Self {
        Self { table: Some(table.clone()), column: None }
    }

    pub fn column(table: &Name, column: &Name) -> Self {
        Self { table: Some(table.clone()), column: Some(column.clone()) }
    }

    /// Whether `other` is this site or lies beneath it.
    pub fn covers(&self, other: &Self) -> bool {
        self.table.is_none() || (self.table == other.table && (self.column.is_none() || self.column == other.column))
    }

    /// The sites above it, the widest first.
    pub fn wider(&self) -> impl Iterator<Item = Self> + use<> {
        let table = self.table.as_ref().filter(|_| self.column.is_some()).map(Self::table);
        self.table.is_some().then_some(Self::DATABASE).into_iter().chain(table)
    }
}

/// The GRANT that a grant goes back to, where it has since been split or has waited.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FirstGrant {
    pub seq: Seq,
    pub by: Option<PrincipalId>,
}
