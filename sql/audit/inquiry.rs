//! What every question starts from: who asks, about which moment, and what its names meant then.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use super::lookup::{ever_named, locate};
use super::{Located, ObjectName, Place};
use crate::events::property::{ACL_UNKNOWN, DUMPED_WITH, PLACEHOLDER};
use crate::events::{Cause, Code, Error, Header, PrincipalId, Result, Seq, Source, Timestamp};
use crate::projections::{Catalog, Object, Privilege, Stamp, closest};
use crate::snapshots::{History, Moment};

/// A moment as it is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum When {
    Now,
    Time(Timestamp),
    /// Just after this commit, at its time.
    Commit(Seq),
}

/// What a name meant at a moment or, as a sentence, that it meant nothing then.
pub type Found<T> = std::result::Result<T, String>;

/// A result, with what its reader should know before relying on it.
#[derive(Clone, Debug, Default)]
pub struct Answer<T> {
    pub value: T,
    pub notes: Vec<String>,
}

pub struct Question<'a> {
    pub principal: &'a str,
    pub privilege: Privilege,
    pub object: &'a ObjectName,
    pub when: When,
}

/// Who made a fact, and when.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Origin {
    /// `ann`, `ann as admins`, or `unknown`. Empty for what a store starts with.
    pub by: String,
    /// `None` for what a store starts with, and for what is not committed.
    pub commit: Option<(Seq, Timestamp)>,
    /// Where a dump showed the fact, the span in which it was made.
    pub window: Option<String>,
    /// How it came about. Empty if a statement simply asked for it.
    pub cause: String,
    /// The file that it was imported from.
    pub source: Option<Source>,
}

impl Origin {
    pub(super) fn of(catalog: &Catalog, header: &Header, acting: Option<PrincipalId>, cause: Cause) -> Self {
        let by = match (header.login, acting) {
            (None, _) => "unknown".into(),
            (Some(login), Some(acting)) if acting != login => {
                format!("{} as {}", catalog.principal_name(login), catalog.principal_name(acting))
            }
            (Some(login), _) => catalog.principal_name(login).into(),
        };
        let cause =
            if header.sighting().is_some() && !matches!(cause, Cause::DumpLine(_)) { Cause::Dump } else { cause };
        let cause = if cause == Cause::Asked { String::new() } else { catalog.describe_cause(cause, header) };
        Self {
            by,
            commit: Some((header.seq, header.at)),
            window: header.window(),
            cause,
            source: header.source.clone(),
        }
    }

    /// The file that showed the fact, with its hash. For a log, also the session and what the log cannot prove.
    pub fn evidence(&self) -> Option<String> {
        let source = self.source.as_ref()?;
        if source.sighting.is_some() {
            return Some(format!("{}, sha256 {}", source.file, source.sha256));
        }
        let doubt = source.entry.as_ref()?.doubt.map(|_| ", unconfirmed").unwrap_or_default();
        Some(format!("{}, sha256 {}{doubt}", source.evidence()?, source.sha256))
    }

    pub fn when(&self) -> Option<String> {
        self.commit
            .map(|(_, at)| self.window.as_ref().map_or_else(|| at.to_string(), |span| format!("some time {span}")))
    }

    /// The author or, where there is none to name, what stands in for one.
    pub fn author(&self) -> String {
        match self.commit {
            None => self.cause.clone(),
            Some(_) if self.window.is_some() => format!("{} ({})", self.by, self.cause),
            Some(_) => self.by.clone(),
        }
    }
}

pub struct Inquiry<'a> {
    pub history: &'a History,
    /// Fixed, so that all of one answer is about one state.
    pub now: Moment,
    pub asker: PrincipalId,
    pub place: Place,
    /// Whether a name that never existed is merely absent, as in SQL's CHECK. Otherwise it is an error.
    pub forgives_unknown_names: bool,
    /// The tenant that the asker is confined to. Every moment is screened for it.
    pub(super) wall: Option<i64>,
    /// Whether that hides anything.
    is_screened: bool,
    /// Reading a header takes hashing its whole commit.
    headers: RefCell<HashMap<Seq, Header>>,
}

impl<'a> Inquiry<'a> {
    pub fn new(history: &'a History, now: Moment, asker: PrincipalId, place: Place) -> Result<Self> {
        let wall = now.catalog.rights(asker, now.at, None)?.wall();
        let is_screened = wall.is_some() && now.catalog.has_walls();
        let place = wall.map_or(Ok(place.clone()), |tenant| place.in_tenant(&now.catalog, tenant))?;
        let mut this = Self {
            history,
            now,
            asker,
            place,
            forgives_unknown_names: false,
            wall,
            is_screened,
            headers: RefCell::default(),
        };
        this.now = this.screened(this.now.clone())?;
        Ok(this)
    }

    /// Without what other tenants have.
    pub fn screened(&self, moment: Moment) -> Result<Moment> {
        Ok(match moment.catalog.seen_from(self.wall, moment.at)? {
            Cow::Owned(seen) => Moment { catalog: Arc::new(seen), at: moment.at },
            Cow::Borrowed(_) => moment.clone(),
        })
    }

    /// For what reads the whole store at once, which no wall can be put through.
    pub fn require_whole_store(&self, to: &str) -> Result<()> {
        self.require_auditor(to)?;
        if self.is_screened {
            let message = format!("permission denied to {to}: where there are several tenants, it takes a superuser");
            return Err(Error::new(Code::DENIED, message).lacking("SUPERUSER", ""));
        }
        Ok(())
    }

    /// Reads a time in any spelling, `now`, or `@SEQ`.
    pub fn when(&self, text: &str) -> Result<When> {
        let text = text.trim();
        if let Some(seq) = text.strip_prefix('@').and_then(|seq| seq.parse().ok()) {
            return Ok(When::Commit(seq));
        }
        if text.eq_ignore_ascii_case("now") {
            return Ok(When::Now);
        }
        Timestamp::parse_relative(text, self.now.at).map(When::Time).map_err(|error| {
            error
                .with_hint("write it as 2026-03-01, '2026-03-01 14:30', 2026-03-01T14:30:00+01:00, '3 days ago' or @42")
        })
    }

    pub fn moment(&self, when: When) -> Result<Moment> {
        match when {
            When::Now => Ok(self.now.clone()),
            When::Time(at) => self.screened(self.history.at_time(&self.now, at)?),
            When::Commit(seq) => self.screened(self.history.at_seq(&self.now, seq)?),
        }
    }

    pub fn privilege(&self, name: &str) -> Result<Privilege> {
        let vocabulary = self.now.catalog.vocabulary();
        vocabulary.require_privilege(&name.split_whitespace().collect::<Vec<_>>().join(" ")).map_err(|error| {
            let names = || vocabulary.profile.privileges.iter().map(|row| &*row.name);
            error.with_hint(match closest(name, names()) {
                Some(other) => format!("did you mean {other}?"),
                None if names().next().is_none() => "this profile has only roles: in SQL, CHECK role FOR user".into(),
                None => format!("ask about one of {}", names().collect::<Vec<_>>().join(", ")),
            })
        })
    }

    pub fn object_name(&self, text: &str) -> Result<ObjectName> {
        ObjectName::parse(self.now.catalog.vocabulary(), text)
    }

    /// Judged by the present, whatever moment is asked about.
    pub fn is_auditor(&self) -> Result<bool> {
        Ok(self.now.catalog.rights(self.asker, self.now.at, None)?.is_auditor())
    }

    pub fn require_auditor(&self, to: &str) -> Result<()> {
        if self.is_auditor()? {
            return Ok(());
        }
        let name = self.now.catalog.principal_name(self.asker);
        Err(Error::new(Code::DENIED, format!("permission denied to {to}: {name} lacks AUDIT"))
            .with_hint("a superuser can give it with GRANT SYSTEM AUDIT")
            .lacking("AUDIT", "system"))
    }

    /// Anyone may ask about themselves, which is a matter of identity: another may have had their name before.
    pub fn require_self_or_auditor(&self, moment: &Moment, name: &str, to: &str) -> Result<()> {
        let named = moment.catalog.principal_named(name).or_else(|| self.now.catalog.principal_named(name));
        if named.is_some_and(|principal| principal.id == self.asker) { Ok(()) } else { self.require_auditor(to) }
    }

    /// Every principal that has or had the name. It is an error if there is none.
    pub fn principals_ever_named(&self, name: &str) -> Result<Vec<PrincipalId>> {
        match self.now.catalog.principals_ever_named(name) {
            all if !all.is_empty() => Ok(all),
            _ if name.eq_ignore_ascii_case("public") => Ok(vec![PrincipalId::PUBLIC]),
            _ => Err(self.now.catalog.unknown_principal(name, true)),
        }
    }

    pub fn principal(&self, moment: &Moment, name: &str) -> Result<Found<PrincipalId>> {
        if let Some(principal) = moment.catalog.principal_named(name) {
            return Ok(Ok(principal.id));
        }
        let ever = self.forgiving(self.principals_ever_named(name))?;
        if ever == [PrincipalId::PUBLIC] {
            return Ok(Ok(PrincipalId::PUBLIC));
        }
        let other = ever.iter().find_map(|&id| moment.catalog.principal(id).ok());
        self.absence(moment, &format!("role \"{name}\""), other.map(|other| format!("\"{}\"", other.name))).map(Err)
    }

    pub fn object(&self, moment: &Moment, name: &ObjectName, privilege: Privilege) -> Result<Found<Located>> {
        if let Some(located) = locate(moment, &self.place, name, privilege)? {
            return Ok(Ok(located));
        }
        let ever = self.forgiving(ever_named(&self.now.catalog, &self.place, name, Some(privilege)))?;
        let other = ever.iter().find_map(|object| moment.catalog.object(object.id).ok());
        let other = other.filter(|object| name.column.is_none() || object.signature.is_some());
        self.absence(moment, &name.to_string(), other.map(|other| moment.catalog.spell(other))).map(Err)
    }

    fn forgiving<T>(&self, found: Result<Vec<T>>) -> Result<Vec<T>> {
        if self.forgives_unknown_names { Ok(found.unwrap_or_default()) } else { found }
    }

    fn absence(&self, moment: &Moment, what: &str, other_name: Option<String>) -> Result<String> {
        if let Some(unknown) = self.before_first_dump(moment)? {
            return Ok(unknown);
        }
        let (absent, called) = if moment.at == self.now.at {
            ("does not exist now".into(), "what had that name is now called")
        } else {
            (format!("did not exist at {}", moment.at), "what has or had that name was then called")
        };
        Ok(format!("{what} {absent}{}", other_name.map(|other| format!("; {called} {other}")).unwrap_or_default()))
    }

    /// A store that begins with a dump is empty before it, but the cluster was not.
    pub(super) fn before_first_dump(&self, moment: &Moment) -> Result<Option<String>> {
        if moment.catalog.position().head.seq > 1 || self.now.catalog.position().head.seq == 1 {
            return Ok(None);
        }
        self.with_header(2, |first| {
            let at = first.sighting().map(|_| first.at)?;
            Some(format!("nothing is known of the time before {at}, the date of the store's first dump"))
        })
    }

    /// What keeps the store from knowing a moment as a whole.
    pub fn blind_spots(&self, moment: &Moment) -> Result<Vec<String>> {
        Ok(self.before_first_dump(moment)?.into_iter().chain(moment.catalog.gap_caveat()).collect())
    }

    fn with_header<T>(&self, seq: Seq, read: impl FnOnce(&Header) -> T) -> Result<T> {
        let mut headers = self.headers.borrow_mut();
        Ok(read(match headers.get(&seq) {
            Some(header) => header,
            None => headers.entry(seq).or_insert(self.history.header(seq)?),
        }))
    }

    pub fn check(&self, question: &Question<'_>) -> Result<Answer<bool>> {
        let moment = self.moment(question.when)?;
        if question.when != When::Now {
            self.require_self_or_auditor(&moment, question.principal, "ask about the past of others")?;
        } else {
            self.now.catalog.rights(self.asker, self.now.at, None)?.require_may_see(question.principal)?;
        }
        let mut answer = self.check_at(&moment, question)?;
        answer.notes.extend(self.between_dumps(&moment, question, answer.value)?);
        Ok(answer)
    }

    /// Between two dumps the earlier one answers. If the later one differs, the change may have been made by then.
    pub(super) fn between_dumps(
        &self,
        moment: &Moment,
        question: &Question<'_>,
        is_allowed: bool,
    ) -> Result<Option<String>> {
        let Some((next, span)) = self.later_dump(moment, question.when)? else { return Ok(None) };
        let later = self.check_at(&self.moment(next)?, question).ok().map(|answer| answer.value);
        Ok((later == Some(!is_allowed)).then(|| {
            let change = if is_allowed { "lost" } else { "gained" };
            format!("this is the earlier of two dumps' answer; the later shows that the access was {change} some time {span}")
        }))
    }

    /// The dump that comes next, and the span in which its changes were made, if that began before the moment.
    pub(super) fn later_dump(&self, moment: &Moment, when: When) -> Result<Option<(When, String)>> {
        let next = moment.catalog.position().head.seq + 1;
        if !matches!(when, When::Time(_)) || next > self.now.catalog.position().head.seq {
            return Ok(None);
        }
        self.with_header(next, |header| {
            header.sighting()?.since.filter(|&since| since < moment.at)?;
            Some((When::Commit(next), header.window()?))
        })
    }

    fn check_at(&self, moment: &Moment, question: &Question<'_>) -> Result<Answer<bool>> {
        Ok(match self.resolve(moment, question)? {
            Ok((principal, located)) => {
                let (catalog, target) = (&located.moment.catalog, located.target()?);
                let value = catalog.check(principal, question.privilege, target, moment.at)?;
                let notes = self.before_first_dump(moment)?.into_iter().chain(caveats(Some(principal), &located)?);
                Answer { value, notes: notes.collect() }
            }
            Err(absence) => {
                Answer { value: false, notes: [absence].into_iter().chain(moment.catalog.gap_caveat()).collect() }
            }
        })
    }

    pub(super) fn resolve(&self, moment: &Moment, question: &Question<'_>) -> Result<Found<(PrincipalId, Located)>> {
        let principal = self.principal(moment, question.principal)?;
        let located = self.object(moment, question.object, question.privilege)?;
        Ok(principal.and_then(|principal| Ok((principal, located?))))
    }

    /// Authors are called what `catalog` calls them.
    pub fn origin(&self, catalog: &Catalog, stamp: Stamp) -> Result<Origin> {
        let without_commit = |cause: &str| Ok(Origin { cause: cause.into(), ..Origin::default() });
        let is_committed = stamp.seq <= catalog.position().head.seq;
        if stamp.seq == 1 || (!is_committed && stamp.by.is_none()) {
            return without_commit("built in");
        }
        if !is_committed {
            return without_commit("not yet committed");
        }
        self.with_header(stamp.seq, |header| Origin::of(catalog, header, stamp.by, stamp.cause))
    }
}

/// Where a dump or a log left something out that the answer depends on.
pub(super) fn caveats(principal: Option<PrincipalId>, located: &Located) -> Result<Vec<String>> {
    let (mut notes, Moment { catalog, at }) = (Vec::from_iter(located.caveat()?), &located.moment);
    notes.extend(catalog.doubt_caveat(principal, located.object, *at).into_iter().chain(catalog.gap_caveat()));
    let principal = principal.map(|id| located.moment.catalog.principal(id)).transpose()?;
    notes.extend(principal.filter(|principal| principal.attributes.has(PLACEHOLDER)).map(|principal| {
        format!(
            "a dump named role \"{}\" without defining it, so its attributes and memberships are unknown",
            principal.name
        )
    }));
    Ok(notes)
}

impl Located {
    pub fn caveat(&self) -> Result<Option<String>> {
        let (catalog, object) = (&self.moment.catalog, self.target()?.object);
        let is_unknown = |object: &&Object| object.properties.has(ACL_UNKNOWN);
        let rests_on_owner = || {
            let role = catalog.database_owner_role();
            role.is_some_and(|role| object.owner == Some(role) || object.acl.iter().any(|(key, _)| key.grantee == role))
        };
        let what = || catalog.describe(self.object);
        Ok(match catalog.database_of(self.object).filter(is_unknown) {
            Some(database) if database.id == object.id => {
                Some(format!("no dump has shown the owner and grants of {}, so those of a new one are assumed", what()))
            }
            _ if is_unknown(&object) => Some(format!(
                "a dump named {} without creating it, so its first ACL is unknown and only later grants count",
                what()
            )),
            Some(database) if rests_on_owner() => Some(format!(
                "the owner of {} has privileges on {}, and no dump has shown who that is",
                catalog.describe(database.id),
                what()
            )),
            _ => (object.properties.text(DUMPED_WITH)).map(|options| {
                format!("{} is known only from a dump made with {options}, so this may be wrong", what())
            }),
        })
    }
}
