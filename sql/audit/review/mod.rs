//! An access review, as plain data for a page to present. It holds the grounds of access and the graph of roles, from
//! which any one cell follows, so it grows with the grants and never with principals times objects.

mod access;
mod changes;

use serde::Serialize;

pub use access::Access;
pub use changes::{Changes, Import};

use super::{Filter, Findings, Inquiry, When};
use crate::events::property::{ACL_UNKNOWN, BUILTIN, PLACEHOLDER};
use crate::events::{Head, Name, Result, Timestamp};
use crate::snapshots::Moment;

pub struct Review {
    pub profile: Name,
    pub store: Name,
    pub at: Timestamp,
    /// `None` for the whole history.
    pub since: Option<Timestamp>,
    pub made_at: Timestamp,
    pub made_by: Name,
    /// The last commit that the review takes in.
    pub reviewed: Head,
    pub head: Head,
    pub databases: Vec<Name>,
    pub counts: Counts,
    pub findings: Vec<Findings>,
    /// What its reader should know before relying on it.
    pub notes: Vec<String>,
    pub imports: Vec<Import>,
    pub explorer: Explorer,
}

/// Of what is in scope.
pub struct Counts {
    pub logins: usize,
    pub roles: usize,
    pub superusers: usize,
    pub objects: usize,
}

/// All that the page's script reads. `app/report/model.js` describes its JSON.
#[derive(Serialize)]
pub struct Explorer {
    /// The moment, as `--at` takes it.
    at: String,
    #[serde(flatten)]
    pub access: Access,
    pub changes: Changes,
}

impl Inquiry<'_> {
    pub fn review(
        &self,
        [since, until]: [Option<When>; 2],
        moment: &Moment,
        filter: &Filter,
        mut findings: Vec<Findings>,
    ) -> Result<Review> {
        self.require_whole_store("review access")?;
        let (catalog, extent) = (&*moment.catalog, self.extent(&self.now.catalog, filter)?);
        let access = Access::of(self, moment, filter, &extent)?;
        let changes = Changes::of(self, [since, until], moment, filter, &extent)?;

        let all = findings.iter().map(|group| group.found.len()).sum::<usize>();
        for group in &mut findings {
            group.found.retain(|found| {
                found
                    .principal
                    .as_ref()
                    .is_none_or(|(id, _)| catalog.principal(*id).is_ok_and(|it| filter.admits(catalog, moment.at, it)))
                    && found.object.as_ref().is_none_or(|(id, _)| extent.covers(catalog, *id))
            });
        }
        let outside = all - findings.iter().map(|group| group.found.len()).sum::<usize>();
        let objects = || catalog.objects().filter(|object| extent.covers(catalog, object.id));
        let roles = || {
            catalog.principals().filter(|role| !role.attributes.has(BUILTIN) && filter.admits(catalog, moment.at, role))
        };
        let (assumed, uncreated): (Vec<_>, Vec<_>) =
            objects().filter(|object| object.properties.has(ACL_UNKNOWN)).partition(|it| catalog.kind(it).is_database);
        let notes = [
            (outside, "Findings outside the scope, which are not shown"),
            (assumed.len(), "Databases whose owner and grants no dump has shown, and are assumed to be the defaults"),
            (uncreated.len(), "Objects that a dump named without creating them, on which only later grants count"),
            (
                roles().filter(|role| role.attributes.has(PLACEHOLDER)).count(),
                "Roles that a dump named without defining them, whose attributes and memberships are unknown",
            ),
            (
                objects().filter(|object| catalog.doubt_caveat(None, object.id, moment.at).is_some()).count(),
                "Objects whose access rests on a change that a log could not confirm",
            ),
        ];
        let notes = notes.iter().filter(|note| note.0 > 0).map(|(count, what)| format!("{what}: {count}."));
        let notes =
            self.blind_spots(moment)?.into_iter().map(|spot| format!("Caution: {spot}.")).chain(notes).collect();
        let logins = roles().filter(|role| catalog.can_log_in(role, moment.at)).count();
        let databases = catalog.databases().filter(|database| access.lists_inside(&database.name));
        let at = match until {
            Some(When::Commit(seq)) => format!("@{seq}"),
            _ => moment.at.to_string(),
        };
        Ok(Review {
            profile: catalog.profile().name.clone(),
            store: catalog.store_id().into(),
            at: moment.at,
            since: changes.since,
            made_at: self.now.at,
            made_by: self.now.catalog.principal_name(self.asker).into(),
            reviewed: catalog.position().head,
            head: self.now.catalog.position().head,
            databases: databases.map(|database| database.name.clone()).collect(),
            counts: Counts {
                logins,
                roles: roles().count() - logins,
                superusers: access.superusers(),
                objects: access.objects(),
            },
            findings,
            notes,
            imports: Import::all(self.history, catalog.position().head.seq)?,
            explorer: Explorer { at, access, changes },
        })
    }
}
