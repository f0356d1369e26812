//! `who --between`: who held a privilege at any moment of a period. It replays only the period, and after each commit
//! or expiry asks again only about those whom that can have affected.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::lookup::locate;
use super::wording::{PUBLIC, text_or_null, via};
use super::{Answer, Filter, Inquiry, Label, Located, ObjectName, Origin, Tabular, When};
use crate::events::{
    Cause, Change, Code, ColumnId, Error, Name, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId, Result, Timestamp,
};
use crate::projections::{Detail, Ground, Privilege};
use crate::snapshots::Moment;
use crate::sql::rows::{Datum, Type};

/// An unbroken stretch of the period for which a principal held the privilege on one object.
#[derive(Clone, Debug)]
pub struct Tenure {
    /// This and the object are called what they were called at `from`.
    pub principal: Name,
    pub label: Label,
    /// No earlier than the start of the period.
    pub from: Timestamp,
    /// The first moment without it. `None` if it lasted to the end of the period.
    pub until: Option<Timestamp>,
    /// Every ground that it had at some time.
    pub via: Vec<String>,
    pub given_by: String,
    /// An author, or `expiry`.
    pub ended_by: Option<String>,
    /// What the principal is called now, if that differs.
    pub now_called: Option<Name>,
}

impl Tabular for Tenure {
    const COLUMNS: &[(&str, Type)] = &[
        ("principal", Type::NAME),
        ("from", Type::TIMESTAMPTZ),
        ("until", Type::TIMESTAMPTZ),
        ("via", Type::TEXT),
        ("given_by", Type::TEXT),
        ("ended_by", Type::TEXT),
        ("now_called", Type::NAME),
        ("kind", Type::TEXT),
        ("database", Type::NAME),
        ("object", Type::TEXT),
    ];

    fn cells(&self) -> Vec<Datum> {
        let mut cells = vec![(&self.principal).into(), self.from.into(), self.until.into(), self.via.join("; ").into()];
        cells.extend([text_or_null(&self.given_by), self.ended_by.clone().into(), self.now_called.clone().into()]);
        cells.extend(self.label.cells());
        cells
    }
}

/// What a commit or an expiry changed.
#[derive(Default)]
struct Touched {
    principals: BTreeSet<PrincipalId>,
    objects: BTreeSet<ObjectId>,
    /// Whether an object or column may have got a name.
    names: bool,
    /// `None` for an expiry.
    origin: Option<Origin>,
}

/// What is followed through the period.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Registered(ObjectId, Option<ColumnId>),
    /// Whatever has the name: a parameter has no other identity.
    Named,
}

impl Subject {
    fn of(located: &Located) -> Result<Self> {
        Ok(if located.is_implicit()? { Self::Named } else { Self::Registered(located.object, located.column) })
    }
}

impl Inquiry<'_> {
    /// Both ends count. Every object that had the name at some moment of the period is followed through all of it,
    /// under any name. In order of principal and time.
    pub fn who_between(
        &self,
        privilege: Privilege,
        object: &ObjectName,
        period: [When; 2],
        filter: &Filter,
        detail: Detail,
    ) -> Result<Answer<Vec<Tenure>>> {
        self.require_auditor("list who held a privilege")?;
        let (start, end) = (self.moment(period[0])?, self.moment(period[1])?);
        if (start.at, start.catalog.position().head.seq) > (end.at, end.catalog.position().head.seq) {
            return Err(Error::new(
                Code::BAD_VALUE,
                format!("the period ends at {}, before it starts at {}", end.at, start.at),
            ));
        }
        let (mut subjects, mut notes) = (BTreeSet::new(), Vec::from_iter(self.before_first_dump(&start)?));
        let mut look = |moment: &Moment| {
            subjects.extend(locate(moment, &self.place, object, privilege)?.as_ref().map(Subject::of).transpose()?);
            Ok(())
        };
        look(&start)?;
        self.replay(&start, &end, |moment, touched| if touched.names { look(moment) } else { Ok(()) })?;
        if subjects.is_empty() {
            // An empty answer would be wrong for a table that was only renamed since.
            let today = self.object(&self.now, object, privilege)?.ok();
            let existed = |today: &Located| today.object < end.catalog.next_object();
            notes.extend(match today.filter(existed) {
                Some(today) => {
                    subjects.insert(Subject::of(&today)?);
                    Some(format!("nothing was called {object} in the period; this is about what has that name now"))
                }
                None => notes.is_empty().then(|| format!("{object} did not exist at any moment of the period")),
            });
        }

        let extent = self.extent(&self.now.catalog, filter)?;
        let is_covered =
            |id| filter.schemas.is_empty() || [&start, &end].iter().any(|side| extent.covers(&side.catalog, id));
        subjects.retain(|subject| !matches!(subject, Subject::Registered(id, _) if !is_covered(*id)));
        let mut tracker = Tracker { inquiry: self, privilege, object, filter, tenures: BTreeMap::new(), notes };
        subjects.iter().try_for_each(|&subject| tracker.review(subject, &start, None))?;
        self.replay(&start, &end, |moment, touched| {
            subjects.iter().try_for_each(|&subject| tracker.review(subject, moment, Some(touched)))
        })?;
        Ok(tracker.finish(detail))
    }

    /// Visits the state after each commit and each expiry, in order.
    fn replay(
        &self,
        start: &Moment,
        end: &Moment,
        mut visit: impl FnMut(&Moment, &Touched) -> Result<()>,
    ) -> Result<()> {
        let mut expiries = BTreeMap::<Timestamp, Touched>::new();
        let to_come = |until: Option<Timestamp>, now: Timestamp| until.filter(|until| now < *until && *until <= end.at);
        for held in start.catalog.memberships() {
            to_come(held.options.until, start.at)
                .map(|until| expiries.entry(until).or_default().principals.insert(held.member));
        }
        for object in start.catalog.objects() {
            for hold in object.acl.iter().flat_map(|(_, item)| &item.holds) {
                to_come(hold.until, start.at).map(|until| expiries.entry(until).or_default().objects.insert(object.id));
            }
        }
        // Commits fit only the whole catalog.
        let mut moment = Moment { at: start.at, ..self.history.at_seq(&self.now, start.catalog.position().head.seq)? };
        let mut visit = |moment: &Moment, touched: &Touched| visit(&self.screened(moment.clone())?, touched);
        let mut commits = self.history.commits(start.catalog.position().head, end.catalog.position().head.seq);
        loop {
            let next = commits.next().transpose()?;
            let horizon = next.as_ref().map_or(end.at, |(commit, _)| commit.header.at);
            while let Some(due) = expiries.first_entry().filter(|due| *due.key() <= horizon) {
                moment.at = *due.key();
                visit(&moment, &due.remove())?;
            }
            let Some((commit, record)) = next else { return Ok(()) };
            Arc::make_mut(&mut moment.catalog).apply(&commit, &record)?;
            moment.at = horizon;
            let origin = Origin::of(&moment.catalog, &commit.header, commit.header.acting_as, Cause::Asked);
            let mut touched = Touched { origin: Some(origin), ..Touched::default() };
            for event in &commit.events {
                match &event.change {
                    Change::Principal(_, PrincipalEvent::MemberSet { member, options, .. }) => {
                        touched.principals.insert(*member);
                        to_come(options.until, horizon)
                            .map(|until| expiries.entry(until).or_default().principals.insert(*member));
                    }
                    Change::Principal(_, PrincipalEvent::MemberRemoved { member: id, .. })
                    | Change::Principal(id, _) => {
                        touched.principals.insert(*id);
                    }
                    Change::Object(id, ObjectEvent::Granted { until, .. }) => {
                        touched.objects.insert(*id);
                        to_come(*until, horizon).map(|until| expiries.entry(until).or_default().objects.insert(*id));
                    }
                    Change::Object(id, event) => {
                        touched.objects.insert(*id);
                        touched.names |= !matches!(event, ObjectEvent::Revoked { .. });
                    }
                    Change::Store(_) => {
                        touched.objects.insert(ObjectId::SYSTEM);
                        touched.names = true;
                    }
                }
            }
            visit(&moment, &touched)?;
        }
    }
}

struct Tracker<'a> {
    inquiry: &'a Inquiry<'a>,
    privilege: Privilege,
    object: &'a ObjectName,
    filter: &'a Filter,
    /// Each with whether the filter admitted the principal at any time during it. The last may still be open.
    tenures: BTreeMap<(Subject, PrincipalId), Vec<(Tenure, bool)>>,
    notes: Vec<String>,
}

impl Tracker<'_> {
    fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    fn find(&self, subject: Subject, moment: &Moment) -> Result<Option<Located>> {
        let Subject::Registered(id, column) = subject else {
            return locate(moment, &self.inquiry.place, self.object, self.privilege);
        };
        let exists = moment.catalog.object(id).is_ok_and(|object| column.is_none_or(|id| object.column(id).is_some()));
        Ok(exists.then(|| Located { moment: moment.clone(), object: id, column }))
    }

    /// `touched` is `None` at the start of the period.
    fn review(&mut self, subject: Subject, moment: &Moment, touched: Option<&Touched>) -> Result<()> {
        let is_changed = touched.is_none_or(|touched| match subject {
            Subject::Registered(id, _) => {
                [id, ObjectId::SYSTEM].iter().any(|id| touched.objects.contains(id))
                    || moment.catalog.ancestry(id).any(|above| touched.objects.contains(&above.id))
            }
            Subject::Named => !touched.objects.is_empty(),
        });
        let mut suspects = BTreeSet::from_iter(
            moment.catalog.heirs(touched.iter().flat_map(|touched| touched.principals.clone()), None),
        );
        moment.catalog.gap_caveat().into_iter().for_each(|note| self.note(note));
        if !is_changed && suspects.is_empty() {
            return Ok(());
        }
        let located = self.find(subject, moment)?;
        let target = located.as_ref().map(Located::target).transpose()?;
        let catalog = located.as_ref().map_or(&moment.catalog, |located| &located.moment.catalog);
        if is_changed {
            let known = self.tenures.range((subject, PrincipalId::PUBLIC)..=(subject, PrincipalId::MAX));
            suspects.extend(known.map(|((_, id), _)| *id).chain([PrincipalId::PUBLIC]));
            if let Some(target) = target {
                suspects.extend(
                    catalog.who(self.privilege, target, moment.at)?.iter().map(|held| held.rights.principal.id),
                );
            }
            located.as_ref().map(Located::caveat).transpose()?.flatten().into_iter().for_each(|note| self.note(note));
        }
        let doubt = target.and_then(|target| catalog.doubt_caveat(None, target.object.id, moment.at));
        doubt.into_iter().for_each(|note| self.note(note));
        let grounds =
            target.map(|target| catalog.grounds_in_force(self.privilege, target, moment.at)).unwrap_or_default();
        let origin = touched.and_then(|touched| touched.origin.as_ref());
        let mut has_moved = false;
        for id in suspects {
            let rights =
                target.and_then(|target| Some((catalog.rights_near(id, moment.at, target.object).ok()?, target)));
            let Some((rights, target)) =
                rights.filter(|(rights, target)| rights.held(*target).contains(self.privilege))
            else {
                let last = self.tenures.get_mut(&(subject, id)).and_then(|all| all.last_mut());
                if let Some((open, _)) = last.filter(|(last, _)| last.until.is_none()) {
                    (open.until, open.ended_by) =
                        (Some(moment.at), Some(origin.map_or("expiry".into(), Origin::author)));
                    has_moved = true;
                }
                continue;
            };
            let all = self.tenures.entry((subject, id)).or_default();
            // One that ended at this very moment goes on: no time saw the gap.
            if all.last().is_none_or(|(last, _)| last.until.is_some_and(|until| until < moment.at)) {
                let given_by = match origin {
                    Some(origin) => origin.author(),
                    None => {
                        // The path that was whole first, and whoever made its last piece.
                        let paths = catalog.explain(id, self.privilege, target, moment.at)?.paths;
                        let latest = paths.iter().filter_map(|path| {
                            path.steps
                                .iter()
                                .map(|step| step.stamp)
                                .chain([path.ground.stamp()])
                                .max_by_key(|stamp| stamp.seq)
                        });
                        let first =
                            latest.min_by_key(|stamp| stamp.seq).map(|stamp| self.inquiry.origin(catalog, stamp));
                        first.transpose()?.unwrap_or_default().author()
                    }
                };
                let (principal, now) = (rights.principal.name.clone(), self.inquiry.now.catalog.principal_name(id));
                let now_called = (*now != *principal).then(|| now.into());
                let (label, from) = (Label::of(catalog, target), moment.at);
                all.push((
                    Tenure { principal, label, from, until: None, via: vec![], given_by, ended_by: None, now_called },
                    false,
                ));
                has_moved = true;
            }
            let Some((open, is_admitted)) = all.last_mut() else { continue };
            (open.until, open.ended_by) = (None, None);
            *is_admitted |= self.filter.admits(catalog, moment.at, rights.principal);
            let inherited = grounds.iter().filter(|ground| rights.stands_on(ground, target.object)).copied();
            let own: Vec<Ground> = rights.own_grounds(self.privilege, target).chain(inherited).collect();
            for word in via(&rights, target, &own) {
                if !open.via.contains(&word) {
                    open.via.push(word);
                }
            }
        }
        if let Some(span) = origin.and_then(|origin| origin.window.as_ref()).filter(|_| has_moved) {
            self.note(format!("a change that a dump showed was made some time {span}"));
        }
        Ok(())
    }

    fn finish(self, detail: Detail) -> Answer<Vec<Tenure>> {
        let mut value = vec![];
        for ((_, id), all) in self.tenures {
            let is_shown = |tenure: &Tenure| match detail {
                Detail::Full => id != PrincipalId::PUBLIC,
                Detail::Brief => id == PrincipalId::PUBLIC || tenure.via != [PUBLIC],
            };
            value.extend(
                all.into_iter().filter(|(tenure, is_admitted)| *is_admitted && is_shown(tenure)).map(|kept| kept.0),
            );
        }
        value.sort_by(|one, other| (&one.principal, one.from).cmp(&(&other.principal, other.from)));
        Answer { value, notes: self.notes }
    }
}
