//! What happened in the period, commit by commit, and the files that the journal was imported from.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::ops::ControlFlow;

use serde::Serialize;

use crate::events::{Cause, Code, Error, Hash, Name, ObjectId, PrincipalId, Result, Seq, Timestamp};
use crate::projections::{Catalog, Entry, Follow, Target};
use crate::snapshots::{History, Moment};
use crate::sql::audit::filter::Extent;
use crate::sql::audit::wording::described;
use crate::sql::audit::{Filter, Inquiry, LogQuery, Origin, When};

/// Beyond this many, the earliest commits keep only their counts.
const MOST_EVENTS: usize = 20_000;
/// Beyond this many, the earliest are left out.
const MOST_COMMITS: usize = 20_000;

#[derive(Serialize)]
pub struct Changes {
    #[serde(skip)]
    pub(super) since: Option<Timestamp>,
    /// Oldest first.
    commits: VecDeque<Change>,
    /// With those that are not listed.
    pub events: usize,
    earlier_commits: usize,
}

/// A commit, or an expiry, which has none.
#[derive(Serialize)]
struct Change {
    #[serde(skip)]
    time: Timestamp,
    seq: Option<Seq>,
    at: String,
    /// In words, which for a dump give a window.
    when: String,
    /// For a commit that was written later than it took effect.
    recorded_at: Option<String>,
    by: String,
    source: Option<Name>,
    count: usize,
    /// What happened, to whom, privileges, object, detail and cause.
    events: Vec<[String; 6]>,
}

impl Changes {
    pub(super) fn of(
        inquiry: &Inquiry<'_>,
        [since, until]: [Option<When>; 2],
        moment: &Moment,
        filter: &Filter,
        extent: &Extent,
    ) -> Result<Self> {
        let start = since.map(|since| inquiry.moment(since)).transpose()?.map(|start| start.at);
        if let Some(start) = start.filter(|&start| start > moment.at) {
            return Err(Error::new(
                Code::BAD_TIME,
                format!("the period starts at {start}, after its end at {}", moment.at),
            ));
        }
        let (catalog, latest) = (&*moment.catalog, &*inquiry.now.catalog);
        let bearing = bearing_on(catalog, filter);
        let concerns = |principals: &[PrincipalId], target: Option<_>| {
            (principals.is_empty()
                || principals.iter().any(|id| bearing.contains(id) || catalog.principal(*id).is_err()))
                && target.is_none_or(|target| extent.covers(catalog, target) || extent.covers(latest, target))
        };
        let since_time = start.filter(|&start| start != Timestamp::START);
        let mut this = Self { since: since_time, commits: VecDeque::new(), events: 0, earlier_commits: 0 };
        let (mut listed, mut emptied) = (0, 0);
        inquiry.log(&LogQuery { since, until, ..LogQuery::default() }, |entry, header| {
            // What every new object starts with is part of its creation.
            let is_routine =
                [Cause::Stock, Cause::Template].iter().any(|&it| entry.cause == catalog.describe_cause(it, header));
            // What a dump shows was done before its date.
            let is_earlier = header.sighting().is_some() && matches!(since, Some(When::Time(at)) if at == header.at);
            if header.seq == 1 || is_routine || is_earlier || !concerns(&entry.principals, entry.target) {
                return Ok(ControlFlow::Continue(()));
            }
            if this.commits.back().is_none_or(|last| last.seq != Some(header.seq)) {
                let origin = Origin::of(catalog, header, header.acting_as, Cause::Asked);
                let source = origin.evidence().map(Name::from).or_else(|| Some(header.source.as_ref()?.file.clone()));
                this.commits.push_back(Change {
                    time: header.at,
                    seq: Some(header.seq),
                    at: header.at.to_string(),
                    when: origin.when().unwrap_or_default(),
                    recorded_at: (header.recorded_at > header.at).then(|| header.recorded_at.to_string()),
                    by: author(entry).unwrap_or(origin.by),
                    source,
                    count: 0,
                    events: vec![],
                });
            }
            while listed >= MOST_EVENTS && emptied + 1 < this.commits.len() {
                listed -= std::mem::take(&mut this.commits[emptied].events).len();
                emptied += 1;
            }
            if let Some(change) = this.commits.back_mut() {
                (change.count, this.events) = (change.count + 1, this.events + 1);
                if listed < MOST_EVENTS {
                    change.events.push(event(entry, &change.by));
                    listed += 1;
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        this.add_expiries(moment, concerns);
        this.earlier_commits = this.commits.len().saturating_sub(MOST_COMMITS);
        this.commits.drain(..this.earlier_commits);
        Ok(this)
    }

    /// Of the grants and memberships that are still on record.
    fn add_expiries(&mut self, moment: &Moment, concerns: impl Fn(&[PrincipalId], Option<ObjectId>) -> bool) {
        let (catalog, mut ended) = (&*moment.catalog, BTreeMap::<_, Vec<_>>::new());
        let mut add = |until: Option<Timestamp>, principal, privilege: &str, object: &dyn Fn() -> String| {
            if let Some(until) =
                until.filter(|&until| until <= moment.at && self.since.is_none_or(|since| since <= until))
            {
                let row = ["expired", catalog.principal_name(principal), privilege, &object(), "", ""];
                ended.entry(until).or_default().push(row.map(String::from));
            }
        };
        for held in catalog.memberships().filter(|held| concerns(&[held.member], None)) {
            add(held.options.until, held.member, "", &|| format!("role {}", catalog.principal_name(held.role)));
        }
        for object in catalog.objects() {
            let holds = object.acl.iter().flat_map(|(key, item)| item.holds.iter().map(move |hold| (key, hold)));
            for (key, hold) in
                holds.filter(|(key, hold)| hold.until.is_some() && concerns(&[key.grantee], Some(object.id)))
            {
                let describe = || described(catalog, Target { object, column: key.column });
                add(hold.until, key.grantee, catalog.vocabulary().name(hold.privilege), &describe);
            }
        }
        for (time, events) in ended {
            self.events += events.len();
            let (at, by, count) = (time.to_string(), String::new(), events.len());
            let change =
                Change { time, seq: None, when: at.clone(), at, recorded_at: None, by, source: None, count, events };
            self.commits.insert(self.commits.partition_point(|other| other.time < time), change);
        }
    }
}

/// The principals in scope, and every role that one of them belongs or belonged to.
fn bearing_on(catalog: &Catalog, filter: &Filter) -> HashSet<PrincipalId> {
    let (admitted, others): (Vec<_>, Vec<_>) =
        catalog.principals().partition(|principal| filter.admits(catalog, catalog.position().at, principal));
    let mut found: HashSet<_> = admitted.iter().map(|principal| principal.id).chain([PrincipalId::PUBLIC]).collect();
    if !others.is_empty() {
        found.extend(admitted.iter().flat_map(|it| catalog.reach(it.id, Follow::Any, Timestamp::START, None)));
    }
    found
}

/// By the names that they had at the time.
fn author(entry: &Entry) -> Option<String> {
    let acting = entry.acting_as.as_ref().filter(|&acting| Some(acting) != entry.login.as_ref());
    entry.login.as_ref().map(|login| acting.map_or_else(|| login.clone(), |acting| format!("{login} as {acting}")))
}

fn event(entry: &Entry, commit_by: &str) -> [String; 6] {
    let inside = entry.database.as_ref().filter(|&database| Some(database) != entry.object.as_ref());
    let object = [entry.kind.clone(), entry.object.clone(), inside.map(|database| format!("in database {database}"))];
    let cause = [
        author(entry).filter(|by| by != commit_by).map(|by| format!("by {by}")),
        Some(entry.cause.clone()).filter(|cause| cause != "asked"),
    ];
    [
        entry.event.into(),
        entry.principal.clone().unwrap_or_default(),
        entry.privileges.join(", "),
        object.into_iter().flatten().collect::<Vec<_>>().join(" "),
        entry.detail.clone(),
        cause.into_iter().flatten().collect::<Vec<_>>().join(", "),
    ]
}

/// A file that commits were imported from.
pub struct Import {
    pub file: Name,
    pub sha256: Hash,
    /// The first and the last.
    pub commits: [Seq; 2],
    pub times: [Timestamp; 2],
}

impl Import {
    pub(super) fn all(history: &History, last: Seq) -> Result<Vec<Self>> {
        let mut all: Vec<Self> = vec![];
        for record in history.journal().read(1..=last) {
            let header = record?.header()?;
            let Some(source) = header.source else { continue };
            match all.iter_mut().rfind(|known| known.sha256 == source.sha256 && known.file == source.file) {
                Some(known) => (known.commits[1], known.times[1]) = (header.seq, header.at),
                None => all.push(Self {
                    file: source.file,
                    sha256: source.sha256,
                    commits: [header.seq; 2],
                    times: [header.at; 2],
                }),
            }
        }
        Ok(all)
    }
}
