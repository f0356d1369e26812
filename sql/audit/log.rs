//! `log`: the timeline. Its filters go by identity, so they follow renames and cover everything that ever had a name.

use std::ops::ControlFlow;

use super::lookup::ever_named;
use super::wording::text_or_null;
use super::{Filter, Inquiry, ObjectName, Tabular, When};
use crate::events::{Header, ObjectId, PrincipalId, Result, Seq, Timestamp};
use crate::projections::{Catalog, Entry, GAP, entries_of};
use crate::sql::rows::{Datum, Type};

#[derive(Clone, Debug, Default)]
pub struct LogQuery {
    /// Whom it happened to.
    pub principal: Option<String>,
    /// The login that did it.
    pub author: Option<String>,
    /// With all that is inside it. A column stands for its table.
    pub object: Option<ObjectName>,
    /// A time counts, and a commit does not: `@SEQ` is just after it.
    pub since: Option<When>,
    pub until: Option<When>,
}

impl Tabular for Entry {
    const COLUMNS: &[(&str, Type)] = &[
        ("seq", Type::INT8),
        ("at", Type::TIMESTAMPTZ),
        ("recorded_at", Type::TIMESTAMPTZ),
        ("login", Type::NAME),
        ("acting_as", Type::NAME),
        ("event", Type::TEXT),
        ("principal", Type::NAME),
        ("privilege", Type::TEXT),
        ("kind", Type::TEXT),
        ("database", Type::NAME),
        ("object", Type::TEXT),
        ("detail", Type::TEXT),
        ("cause", Type::TEXT),
        ("file", Type::TEXT),
        ("sha256", Type::TEXT),
        ("line", Type::INT8),
        ("pid", Type::INT8),
        ("application", Type::TEXT),
        ("client", Type::TEXT),
        ("doubt", Type::TEXT),
    ];

    fn cells(&self) -> Vec<Datum> {
        let mut cells = vec![self.seq.into(), self.at.into(), self.recorded_at.into()];
        cells.extend(
            [self.login.as_deref(), self.acting_as.as_deref(), Some(self.event), self.principal.as_deref()]
                .map(Datum::from),
        );
        cells.push(text_or_null(&self.privileges.join(", ")));
        cells.extend([&self.kind, &self.database, &self.object].map(|text| text.as_deref().into()));
        cells.extend([text_or_null(&self.detail), text_or_null(&self.cause)]);
        let (source, entry) = (self.source.as_ref(), self.source.as_ref().and_then(|source| source.entry.as_deref()));
        cells.extend([source.map(|it| it.file.to_string()), source.map(|it| it.sha256.to_string())].map(Datum::from));
        cells.extend([entry.map(|it| it.line).or(self.line), entry.map(|it| it.pid.into())].map(Datum::from));
        cells.extend(
            [entry.and_then(|it| it.application.clone()), entry.and_then(|it| it.client.clone())].map(Datum::from),
        );
        cells.push(entry.and_then(|it| it.doubt).map(|doubt| doubt.to_string()).into());
        cells
    }
}

impl Inquiry<'_> {
    /// Shows each entry to `each`, oldest first, until that breaks off. Whoever is no auditor sees only the entries
    /// about themselves. What a store starts with is left out, unless a principal or object is asked about.
    pub fn log(
        &self,
        query: &LogQuery,
        mut each: impl FnMut(&Entry, &Header) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let now = &*self.now.catalog;
        if let Some(name) = &query.principal {
            self.require_self_or_auditor(&self.now, name, "read the history of others")?;
        }
        let ever = |name: &Option<String>| name.as_deref().map(|name| self.principals_ever_named(name)).transpose();
        let (asked, authors) = (ever(&query.principal)?, ever(&query.author)?);
        let is_auditor = self.is_auditor()?;
        let principals = if is_auditor { asked } else { Some(vec![self.asker]) };
        let objects = query.object.as_ref().map(|name| ever_named(now, &self.place, name, None)).transpose()?;
        let objects: Option<Vec<_>> = objects.map(|all| all.iter().map(|object| object.id).collect());
        let extent = self.extent(now, &Filter::default())?;

        let after = match query.since {
            None | Some(When::Time(Timestamp::START) | When::Commit(0)) => 0,
            Some(When::Time(at)) => self.last_commit(When::Time(Timestamp(at.0 - 1)))?,
            Some(when) => self.last_commit(when)?,
        };
        let last = self.last_commit(query.until.unwrap_or(When::Now))?;
        let mut catalog = match after {
            0 => self.history.origin()?,
            _ if after >= last => return Ok(()),
            _ => Catalog::clone(&self.history.at_seq(&self.now, after)?.catalog),
        };
        let shows_stock = query.principal.is_some() || query.object.is_some();
        for next in self.history.commits(catalog.position().head, last) {
            let (commit, record) = next?;
            let header = &commit.header;
            let is_among = |ids: &[PrincipalId]| header.login.is_some_and(|login| ids.contains(&login));
            if !authors.as_deref().is_none_or(is_among) {
                catalog.apply(&commit, &record)?;
                continue;
            }
            let mut entries = entries_of(&mut catalog, &commit, &record)?;
            if header.seq == 1 && !shows_stock {
                entries.truncate(1);
            }
            let is_inside = |target: ObjectId, ids: &[ObjectId]| {
                ids.contains(&target) || catalog.ancestry(target).any(|above| ids.contains(&above.id))
            };
            for entry in &entries {
                let is_about = |ids: &Vec<PrincipalId>| {
                    let is_named = |id: &PrincipalId| entry.principal.as_deref() == Some(now.principal_name(*id));
                    ids.iter().any(|id| entry.principals.contains(id) || (entry.waits_at.is_some() && is_named(id)))
                };
                let is_on = |ids: &Vec<ObjectId>| {
                    let awaited = entry.waits_at.as_ref().and_then(Option::as_ref);
                    let named = query.object.as_ref().and_then(|name| name.path.last());
                    entry.target.is_some_and(|target| is_inside(target, ids)) || (awaited.is_some() && awaited == named)
                };
                let is_wanted = catalog.shows_entry(self.wall, entry) && principals.as_ref().is_none_or(is_about)
                    && objects.as_ref().is_none_or(is_on)
                    // Roles belong to every database.
                    && entry.target.is_none_or(|target| objects.is_some() || extent.covers(&catalog, target));
                if (is_wanted || (entry.event == GAP && is_auditor)) && each(entry, header)?.is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// The last commit at or before a moment.
    fn last_commit(&self, when: When) -> Result<Seq> {
        let head = self.now.catalog.position().head.seq;
        match when {
            When::Now => Ok(head),
            When::Time(at) => self.history.seq_at(at, head),
            When::Commit(seq) if (1..=head).contains(&seq) => Ok(seq),
            When::Commit(_) => self.moment(when).map(|moment| moment.catalog.position().head.seq),
        }
    }
}
