//! `[EXPLAIN] CHECK permissions FOR principal [AS OF time]`, with the permissions spelled as in GRANT.

use std::sync::Arc;

use super::grants::{AUDIT, Subject};
use super::name;
use crate::events::property::ASSUME;
use crate::events::{Code, ObjectId, Result, Timestamp};
use crate::projections::{Catalog, Privilege, Target};
use crate::snapshots::Moment;
use crate::sql::audit::{Found, Inquiry, Line, Located, Origin, Place, Tabular, When, time_clause};
use crate::sql::cursor::Cursor;
use crate::sql::rows::Type;
use crate::sql::session::settings::time_in;
use crate::sql::statement::Listing;

/// Every one must be held.
fn items<'a>(catalog: &'a Catalog, subject: &Subject) -> Result<Found<Vec<(Privilege, Target<'a>)>>> {
    let single = |name, target| Ok(Ok(vec![(catalog.vocabulary().require_privilege(name)?, target)]));
    let permissions = match subject {
        Subject::Audit => return single(AUDIT, catalog.object(ObjectId::SYSTEM)?.into()),
        Subject::Link(name) => {
            let absent = || Ok(Err(format!("there is no service account called \"{name}\"")));
            return catalog.account(name).map_or_else(absent, |account| single(ASSUME, account.into()));
        }
        Subject::Permissions(permissions) => permissions,
    };
    let found = permissions.resolve(catalog).and_then(|asked| {
        let mut items = vec![];
        for (site, privileges) in asked {
            let target = catalog.target_at(&site)?;
            items.extend(privileges.iter().map(|privilege| (privilege, target)));
        }
        Ok(items)
    });
    match found {
        Err(missing) if [Code::NO_TABLE, Code::NO_COLUMN].contains(&missing.code) => Ok(Err(missing.message)),
        found => found.map(Ok),
    }
}

pub fn parse(cursor: &mut Cursor<'_>, explains: bool) -> Result<Listing> {
    let subject = Subject::parse(cursor)?;
    cursor.expect("for")?;
    let own = cursor.eat_any(&["current_user ( )", "current_user", "session_user ( )", "session_user"]);
    let named = own.is_none().then(|| name(cursor)).transpose()?;
    let time = cursor.eat("as of").then(|| time_clause(cursor)).transpose()?;
    let columns = if explains { Line::COLUMNS } else { &[("allowed", Type::BOOL)] };
    Ok(Listing::new("SELECT", columns, move |scope, archive| {
        let is_login = own.is_some_and(|word| word.starts_with("session_user"));
        let caller = if is_login { scope.state.session_user } else { scope.state.current_user() };
        let name = named.as_deref().unwrap_or(scope.catalog.principal_name(caller));
        let present = Moment { catalog: Arc::new(scope.catalog.clone()), at: scope.rights.at };
        let mut inquiry = Inquiry::new(&archive.history, present, scope.rights.asker(), Place::new(None))?;
        let when = match &time {
            Some(text) if Timestamp::parse(text).is_ok() => When::Time(time_in(scope.state, text)?),
            Some(text) => inquiry.when(text)?,
            None => When::Now,
        };
        if when != When::Now {
            // The past holds only what is committed.
            inquiry.now = archive.now()?;
        }
        let moment = inquiry.moment(when)?;
        if explains || when != When::Now {
            inquiry.require_self_or_auditor(&moment, name, "explain the access of others, or ask about their past")?;
        } else {
            scope.rights.require_may_see(name)?;
        }
        let catalog = &*moment.catalog;
        let principal = catalog.principal_named(name).ok_or_else(|| format!("\"{name}\" does not exist"));
        let (principal, items) = match items(catalog, &subject)?.and_then(|items| Ok((principal?.id, items))) {
            Ok(found) => found,
            Err(_) if !explains => return Ok(vec![vec![false.into()]]),
            Err(detail) => {
                return Ok(vec![Line { path: None, step: "denied", detail, origin: Origin::default() }.cells()]);
            }
        };
        let rights = catalog.rights(principal, moment.at, None)?;
        let is_held = |(privilege, target): &(Privilege, Target<'_>)| rights.held(*target).contains(*privilege);
        let is_allowed = items.iter().all(is_held);
        if !explains {
            return Ok(vec![vec![is_allowed.into()]]);
        }
        // Of a list that is denied, only what is lacking, so that the first row gives the answer.
        let mut rows = vec![];
        for (privilege, target) in items.iter().filter(|item| is_held(item) == is_allowed) {
            let located = Located { moment: moment.clone(), object: target.object.id, column: target.column };
            rows.extend(inquiry.explain(principal, *privilege, &located)?.lines.iter().map(Tabular::cells));
        }
        Ok(rows)
    }))
}
