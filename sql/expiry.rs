//! The VALID UNTIL of a grant or membership, which every dialect with grants has.

use super::cursor::Cursor;
use super::session::settings::time_in;
use super::state::SessionState;
use crate::actors::{Action, Behaviour};
use crate::events::{Result, Timestamp};

/// The end as it is written, if one is. What that means depends on the session's time zone.
#[derive(Clone, Default)]
pub struct Expiry(Option<String>);

impl Expiry {
    /// Takes the clause if it comes next and none has been read, and says whether it did.
    pub fn read(&mut self, cursor: &mut Cursor<'_>) -> Result<bool> {
        if self.0.is_some() || !cursor.eat("valid until") {
            return Ok(false);
        }
        cursor.eat_any(&["timestamptz", "timestamp"]);
        self.0 = Some(cursor.text()?);
        Ok(true)
    }

    /// Where the clause has a fixed place. A revoke has none.
    pub fn parse(cursor: &mut Cursor<'_>, is_grant: bool) -> Result<Self> {
        let mut expiry = Self::default();
        is_grant.then(|| expiry.read(cursor)).transpose()?;
        Ok(expiry)
    }

    /// `infinity` is no end at all.
    pub fn time(&self, state: &SessionState) -> Result<Option<Timestamp>> {
        let until = self.0.as_ref().map(|text| time_in(state, text)).transpose()?;
        Ok(until.filter(|&until| until != Timestamp::END))
    }

    /// A grant with this end, or else a revoke that does not cascade. `has_option` says whether it names the option.
    pub fn action(&self, state: &SessionState, is_grant: bool, has_option: bool) -> Result<Action> {
        Ok(match is_grant {
            true => Action::Grant { grantable: has_option, until: self.time(state)? },
            false => Action::Revoke { only_option: has_option, behaviour: Behaviour::Restrict },
        })
    }
}
