//! `[EXPLAIN] CHECK role FOR user [AS OF time]`: whether that very pair is in force.

use std::sync::Arc;

use super::{name, name_or_text};
use crate::events::Result;
use crate::projections::quote;
use crate::snapshots::Moment;
use crate::sql::audit::{Inquiry, Line, Origin, Place, Tabular, When, time_clause};
use crate::sql::cursor::Cursor;
use crate::sql::rows::Type;
use crate::sql::statement::Listing;

pub fn parse(cursor: &mut Cursor<'_>, explains: bool) -> Result<Listing> {
    let role = name(cursor)?;
    cursor.expect("for")?;
    let is_own = cursor.eat_any(&["current_user", "current_role", "session_user"]).is_some();
    let user = (!is_own).then(|| name_or_text(cursor)).transpose()?;
    let time = cursor.eat("as of").then(|| time_clause(cursor)).transpose()?;
    let columns = if explains { Line::COLUMNS } else { &[("allowed", Type::BOOL)] };
    Ok(Listing::new("SELECT", columns, move |scope, archive| {
        let user = user.as_deref().unwrap_or(scope.state.name_of(scope.catalog, scope.state.session_user));
        let present = Moment { catalog: Arc::new(scope.catalog.clone()), at: scope.rights.at };
        let mut inquiry = Inquiry::new(&archive.history, present, scope.rights.principal.id, Place::new(None))?;
        let when = time.as_deref().map_or(Ok(When::Now), |time| inquiry.when(time))?;
        if when != When::Now {
            // The past holds only what is committed.
            inquiry.now = archive.now()?;
        }
        let catalog = inquiry.moment(when)?.catalog;
        let pair = catalog.pair(&role, user);
        if !explains {
            return Ok(vec![vec![pair.is_some().into()]]);
        }
        let (role, user) = (quote(&role), quote(user));
        let line = |path, step, detail| Line { path, step, detail, origin: Origin::default() };
        let lines = match pair {
            None => vec![line(None, "denied", format!("{user} is not a member of {role}"))],
            Some(held) => vec![
                line(None, "allowed", format!("{user} is a member of {role}")),
                Line {
                    origin: inquiry.origin(&catalog, held.stamp)?,
                    ..line(Some(1), "member", format!("{role} was granted to {user}"))
                },
                line(Some(1), "remove", format!("REVOKE {role} FROM {user};")),
            ],
        };
        Ok(lines.iter().map(Tabular::cells).collect())
    }))
}
