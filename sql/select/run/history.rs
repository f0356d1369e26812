//! A relation's rows over time, each with the interval for which it stood.
//!
//! The journal is replayed once. At each commit and each expiry, only the rows that it can have touched are computed,
//! before and after, and the difference opens and closes intervals.

use std::collections::{BTreeMap, HashMap};

use super::Row;
use crate::events::property::BUILTIN;
use crate::events::{Change, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId, Result, Timestamp};
use crate::projections::Catalog;
use crate::snapshots::Moment;
use crate::sql::rows::Datum;
use crate::sql::select::relations::{Focus, Relation, View};

/// Both ends belong to it.
#[derive(Clone, Copy)]
pub struct Span {
    pub first: Timestamp,
    pub last: Timestamp,
}

/// What has changed since the rows were last brought up to date.
#[derive(Default)]
struct Touched {
    /// A name shows in rows about many other things.
    everything: bool,
    focus: Focus,
    /// Those whose rights changed, and with them those of all their members.
    heirs_of: Vec<PrincipalId>,
    /// Those whose contents are affected.
    contents_of: Vec<ObjectId>,
}

impl Touched {
    fn note(&mut self, change: &Change) {
        match change {
            Change::Store(_)
            | Change::Principal(_, PrincipalEvent::Renamed { .. } | PrincipalEvent::BlanketGranted { .. })
            | Change::Object(_, ObjectEvent::Renamed { .. } | ObjectEvent::Moved { .. }) => self.everything = true,
            Change::Principal(id, event) => {
                self.focus.principals.insert(*id);
                match event {
                    PrincipalEvent::MemberSet { member, .. } | PrincipalEvent::MemberRemoved { member, .. } => {
                        self.heirs_of.push(*member)
                    }
                    PrincipalEvent::Dropped => self.heirs_of.push(*id),
                    _ => {}
                }
            }
            Change::Object(id, event) => {
                self.focus.objects.insert(*id);
                match event {
                    ObjectEvent::Linked(link) | ObjectEvent::Unlinked(link) => self.focus.objects.extend([link.target]),
                    ObjectEvent::Dropped | ObjectEvent::OwnerChanged { .. } => self.contents_of.push(*id),
                    _ => {}
                }
            }
        }
    }

    /// `None` for everything.
    fn widened(mut self, catalogs: [&Catalog; 2]) -> Option<Focus> {
        for catalog in catalogs {
            let (mut waiting, mut seen) = (self.heirs_of.clone(), std::collections::HashSet::new());
            // A dropped role's own memberships go without an event.
            let roles = waiting
                .iter()
                .filter(|&&id| catalogs[1].principal(id).is_err())
                .flat_map(|&id| catalog.memberships_of(id));
            self.focus.principals.extend(roles.map(|membership| membership.role));
            while let Some(principal) = waiting.pop() {
                if seen.insert(principal) {
                    waiting.extend(catalog.members_of(principal).map(|membership| membership.member));
                }
            }
            self.focus.principals.extend(seen);
            let changed = self.focus.objects.iter().filter_map(|&id| catalog.object(id).ok());
            let reached: Vec<_> = changed.flat_map(|object| catalog.reach_of(object)).map(|object| object.id).collect();
            self.focus.objects.extend(reached);
            for &id in &self.contents_of {
                let linked = catalog.object(id).into_iter().flat_map(|object| &object.links).map(|link| link.target);
                let related =
                    catalog.descendants(id).into_iter().chain(catalog.dependents(id).map(|(object, _)| object));
                self.focus.objects.extend(related.map(|object| object.id).chain(linked));
            }
        }
        let is_system = |&id: &ObjectId| catalogs[1].ancestry(id).any(|object| object.properties.has(BUILTIN));
        self.focus.has_system = self.focus.objects.iter().any(is_system);
        (!self.everything).then_some(self.focus)
    }
}

struct Replay<'r> {
    view: &'r View<'r>,
    relation: &'r Relation,
    span: Span,
    /// The state that `open` stands for.
    settled: (Catalog, Timestamp),
    /// Rows that stand, each with when it began, once for each copy.
    open: HashMap<Row, Vec<Timestamp>>,
    closed: Vec<Row>,
    expiries: BTreeMap<Timestamp, Touched>,
}

impl Replay<'_> {
    fn count(
        &self,
        catalog: &Catalog,
        at: Timestamp,
        focus: Option<&Focus>,
        sign: isize,
        into: &mut HashMap<Row, isize>,
    ) -> Result<()> {
        // Rows are told apart by all their columns, so that the intervals do not depend on which are selected.
        let all = vec![true; self.relation.columns.len()];
        let budget = &self.view.env.budget;
        let before = budget.passing.get();
        let seen = catalog.seen_from(self.view.env.scope.rights.wall(), at)?;
        (self.relation.scan)(&self.view.past(&seen, at, focus), &all, &mut |row| {
            budget.hold(&row)?;
            *into.entry(row).or_default() += sign;
            Ok(true)
        })?;
        budget.passing.set(before);
        Ok(())
    }

    fn apply(&mut self, difference: HashMap<Row, isize>, at: Timestamp) -> Result<()> {
        for (row, change) in difference.into_iter().filter(|(_, change)| *change != 0) {
            let starts = self.open.entry(row.clone()).or_default();
            let copies = starts.len().saturating_add_signed(change);
            let ended = starts.split_off(copies.min(starts.len()));
            starts.resize(copies, at);
            (0..change).try_for_each(|_| self.view.env.budget.hold(&row))?;
            let ended = ended.into_iter().filter(|_| at > self.span.first);
            self.closed.extend(ended.map(|from| row.iter().cloned().chain([from.into(), at.into()]).collect()));
            if copies == 0 {
                self.open.remove(&row);
            }
        }
        Ok(())
    }

    fn settle(&mut self, catalog: &Catalog, at: Timestamp, touched: Touched) -> Result<()> {
        let (focus, mut difference) = (touched.widened([&self.settled.0, catalog]), HashMap::new());
        self.count(&self.settled.0, self.settled.1, focus.as_ref(), -1, &mut difference)?;
        self.count(catalog, at, focus.as_ref(), 1, &mut difference)?;
        self.settled = (catalog.clone(), at);
        self.apply(difference, at)
    }

    /// Ends what expires with no commit, for as long as `is_due` holds of its time.
    fn expire(&mut self, is_due: impl Fn(Timestamp) -> bool) -> Result<()> {
        while let Some((at, touched)) =
            self.expiries.first_entry().filter(|next| is_due(*next.key())).map(|next| next.remove_entry())
        {
            self.settle(&self.settled.0.clone(), at, touched)?;
        }
        Ok(())
    }

    fn expect_grant(&mut self, until: Option<Timestamp>, now: Timestamp, object: ObjectId) {
        if let Some(until) = until.filter(|&until| until > now) {
            self.expiries.entry(until).or_default().focus.objects.insert(object);
        }
    }

    fn expect_membership(&mut self, until: Option<Timestamp>, now: Timestamp, role: PrincipalId, member: PrincipalId) {
        if let Some(until) = until.filter(|&until| until > now) {
            let touched = self.expiries.entry(until).or_default();
            touched.focus.principals.insert(role);
            touched.heirs_of.push(member);
        }
    }
}

/// The rows that stood at any moment of the span, each followed by its start and its end. Those are known only as far
/// as they lie within `replayed`, which takes in the span.
pub fn intervals(view: &View<'_>, relation: &Relation, now: &Moment, span: Span, replayed: Span) -> Result<Vec<Row>> {
    if span.first > span.last {
        return Ok(vec![]);
    }
    let history = &view.env.archive.history;
    let start = history.at_time(now, replayed.first)?;
    let mut catalog = Catalog::clone(&start.catalog);
    let (open, closed, expiries, mut initial) = Default::default();
    let mut replay = Replay { view, relation, span, settled: (catalog.clone(), start.at), open, closed, expiries };
    replay.count(&catalog, start.at, None, 1, &mut initial)?;
    replay.apply(initial, start.at)?;
    for object in catalog.objects() {
        object
            .acl
            .iter()
            .flat_map(|(_, item)| &item.holds)
            .for_each(|hold| replay.expect_grant(hold.until, start.at, object.id));
    }
    for held in catalog.memberships() {
        replay.expect_membership(held.options.until, start.at, held.role, held.member);
    }

    let last = history.seq_at(replayed.last, now.catalog.position().head.seq)?;
    let mut commits = history.commits(catalog.position().head, last).peekable();
    while let Some(first) = commits.peek() {
        let at = first.as_ref().map_err(Clone::clone)?.0.header.at;
        replay.expire(|expiry| expiry < at)?;
        let mut touched = replay.expiries.remove(&at).unwrap_or_default();
        // Commits that share a time are one change: what lies between them never stood.
        while let Some(Ok((commit, record))) =
            commits.next_if(|next| matches!(next, Ok((commit, _)) if commit.header.at == at))
        {
            view.env.budget.spend(1 + commit.events.len())?;
            catalog.apply(&commit, &record)?;
            for event in &commit.events {
                touched.note(&event.change);
                match event.change {
                    Change::Object(id, ObjectEvent::Granted { until, .. }) => replay.expect_grant(until, at, id),
                    Change::Principal(role, PrincipalEvent::MemberSet { member, options, .. }) => {
                        replay.expect_membership(options.until, at, role, member);
                    }
                    _ => {}
                }
            }
        }
        replay.settle(&catalog, at, touched)?;
    }
    replay.expire(|expiry| expiry <= replayed.last)?;

    let Replay { open, closed: mut rows, .. } = replay;
    for (row, starts) in open {
        rows.extend(starts.into_iter().map(|from| row.iter().cloned().chain([from.into(), Datum::Null]).collect()));
    }
    let width = relation.columns.len();
    rows.retain(|row| row[width] <= Datum::Time(span.last));
    rows.sort_by(|one, other| (&one[width..], one).cmp(&(&other[width..], other)));
    Ok(rows)
}
