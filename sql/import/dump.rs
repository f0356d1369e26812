//! A dump that has been read whole: what it shows, what it speaks for, and how a store follows it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::extent::{self, Extent};
use super::reader::Reader;
use super::scratch::{Scratch, counterpart};
use super::silence::fill_in;
use super::summary::{left_alone, taken};
use super::survey::{Item, ROWS, Survey, starts_with};
use super::{Summary, sightings};
use crate::actors::plan::{Coverage, mirror, succession};
use crate::actors::{Caller, Draft, Operation, Secret, Situation, Step, Store, Submission};
use crate::events::property::{ACL_UNKNOWN, PASSWORD, PLACEHOLDER, SUPERUSER, TEMPLATE};
use crate::events::{
    Cause, Change, Code, Error, Name, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId, Result, Sighting, Source,
    StoreEvent, Timestamp, Value,
};
use crate::projections::{Catalog, Object, Stamp};

const VERSIONS: RangeInclusive<u32> = 13..=18;
/// The first whose memberships have options of their own, and a grantor that means something.
const MEMBERSHIP_OPTIONS: u32 = 16;
/// What the root user is called where a source has no superuser, and has the usual name for another role.
const NAMELESS_ROOT: &str = "(first superuser)";

/// The circumstances in which a dump is read.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    /// The store as it is now.
    pub present: &'a Catalog,
    /// For a dump that names none.
    pub database: Option<&'a str>,
    pub at: Timestamp,
    pub extent: Extent,
    /// It is told how many statements are done, of how many.
    pub progress: &'a dyn Fn(u64, u64),
}

pub struct Dump {
    pub(super) catalog: Catalog,
    pub(super) coverage: Coverage,
    pub(super) survey: Survey,
    pub(super) taken: Vec<(String, u64)>,
    /// Those whose contents it shows.
    databases: Vec<Name>,
    /// Whether it leaves some of the store's objects in those databases as they are.
    is_selective: bool,
    /// The server's, where the dump says or shows it.
    version: Option<u32>,
    secrets: Vec<Secret>,
}

fn refusal(survey: &Survey, why: &str) -> Error {
    Error::new(Code::BAD_VALUE, format!("{} {why}", survey.name))
}

pub(super) fn require_understood(survey: &Survey) -> Result<()> {
    let (oldest, newest) = VERSIONS.into_inner();
    survey.banner.major_version.filter(|version| !VERSIONS.contains(version)).map_or(Ok(()), |version| {
        Err(refusal(survey, &format!("is of PostgreSQL {version}; versions {oldest} to {newest} are understood")))
    })
}

impl Dump {
    pub fn new(mut survey: Survey, reading: Reading<'_>) -> Result<Self> {
        let Reading { present, at, extent, .. } = reading;
        require_understood(&survey)?;
        // A dump of roles alone does not say its version, but may show that the store's is out of date.
        let has_outgrown = present.vocabulary().has_plain_memberships && survey.has_membership_options();
        let stated = survey.banner.major_version.or(has_outgrown.then_some(MEMBERSHIP_OPTIONS));
        let version = stated.or(present.server().map(|server| server.0));
        let root = first_superuser(&survey, reading, version)?;

        let run = |spared: &BTreeSet<ObjectId>| {
            let mut reader = start(&survey, reading, Scratch::new(present, version, &root, at)?)?;
            reader.scratch.stand_in(present, spared)?;
            reader.read(&survey.items, &|done| (reading.progress)(done, survey.items.len() as u64)).map(|()| reader)
        };
        let mut reader = run(&BTreeSet::new())?;
        require_meaningful(&survey, reading, &reader)?;
        let is_guessed = survey.banner.major_version.is_some() && guesses_database(&survey, reading, &reader);
        let mut coverage = extent::coverage(&survey, &reader, present, extent);
        let taken = taken(reader.scratch.catalog(), &coverage);
        let is_selective = extent::spares_contents(present, &coverage);
        if is_selective {
            // The stand-ins change the ids of what comes after them.
            let first = std::mem::replace(&mut reader, run(&coverage.spared)?).scratch.draft.catalog;
            let moved =
                |&id: &ObjectId| Some(counterpart(&first, first.object(id).ok()?, reader.scratch.catalog())?.id);
            for ids in [&mut coverage.contents, &mut coverage.shared, &mut coverage.partial] {
                *ids = ids.iter().filter_map(moved).collect();
            }
        }
        let Reader { mut scratch, passed_over, stated: said, .. } = reader;
        let names = coverage.contents.iter().filter_map(|&id| scratch.catalog().object(id).ok());
        let databases = names.map(|database| database.name.clone()).collect();
        let usual = &present.profile().database;
        survey.notes.extend(
            is_guessed
                .then(|| format!("the dump names no database, so it is taken for {usual}; --database names another")),
        );
        survey.notes.extend(left_alone(scratch.catalog(), &coverage, present));
        fill_in(&survey, reading, &mut scratch, &mut coverage, &said)?;
        (survey.passed_over, survey.items) = (passed_over, vec![]);
        let Draft { catalog, secrets, .. } = scratch.draft;
        let dump = Self { catalog, coverage, survey, taken, databases, is_selective, version: stated, secrets };
        dump.require_grants(reading).map(|()| dump)
    }

    /// A dump without a grant may be of a server without one, or made with `--no-privileges`. If that matters, only
    /// its maker can say.
    fn require_grants(&self, reading: Reading<'_>) -> Result<()> {
        if !self.coverage.omits_grants || reading.extent == Extent::Partial {
            return Ok(());
        }
        let situation = Situation { catalog: reading.present, at: reading.at, caller: Caller::TRUSTED };
        let outcome = |omits_grants| {
            let mut coverage = Coverage { omits_grants, ..self.coverage.clone() };
            coverage.kinds.retain(|kind| !omits_grants || kind != "parameter");
            let operations = mirror(&situation, &self.catalog, &coverage)?;
            let mut draft = Draft::new(reading.present.clone(), reading.at, None);
            let operation = Operation::later(move |_| Ok(operations.clone()));
            draft.rehearse(&Step { caller: Caller::TRUSTED, operation }).map(|_| draft.events)
        };
        if outcome(true)? == outcome(false)? {
            return Ok(());
        }
        Err(refusal(&self.survey, "has no GRANT or REVOKE, while the store has grants on what it shows").with_hint(
            "if it was made with --no-privileges, add --partial to keep them; if they are all revoked, add --complete",
        ))
    }

    /// Commits what differs from the store, if anything does. Its author is unknown.
    pub fn record(mut self, store: &Store, at: Option<Timestamp>) -> Result<Summary> {
        let (before, history) = (store.now()?.catalog, &store.archive().history);
        let (head, sha256) = (before.position().head.seq, self.survey.sha256);
        if let Some(seq) = at.map(|at| sightings::imported_as(history, head, sha256, at)).transpose()?.flatten() {
            return Ok(Summary::of_repeat(&self, seq));
        }
        self.reuse_secrets(store, &before)?;
        let Coverage { roles, all_databases, .. } = self.coverage;
        let mut sighting = Sighting { since: None, roles, all_databases, databases: self.databases.clone() };
        let unseen = sightings::date(history, head, &mut sighting)?;
        // What it leaves out may have changed at any time, so a later dump's window cannot start here.
        if self.is_selective {
            sighting.databases.clear();
        }
        let (shows_roles, shown) = (sighting.roles, sighting.databases.clone());
        let settle = Operation::later(move |situation| {
            Ok(Vec::from_iter(situation.catalog.settlement(shows_roles, shown.clone()).map(Operation::Store)))
        });
        let source = Source { file: self.survey.name.as_str().into(), sha256, sighting: Some(sighting), entry: None };

        let dump = Arc::new(self);
        let plan = dump.clone();
        let operation =
            Operation::later(move |situation| Ok([plan.operations(situation, &unseen), vec![settle.clone()]].concat()));
        let submission = Submission::of(Step { caller: Caller::TRUSTED, operation }, None);
        let receipt = store.record_blocking(Submission { at, source: Some(source), ..submission });
        let receipt = receipt.map_err(|error| error.at(&dump.survey.name))?;
        Ok(Summary::new(&dump, &before, &store.now()?.catalog, &receipt))
    }

    /// A hash that the store already has keeps its key, so it is no change.
    fn reuse_secrets(&mut self, store: &Store, present: &Catalog) -> Result<()> {
        let by_key: BTreeMap<_, _> = self.secrets.iter().map(|secret| (&secret.key, &*secret.bytes)).collect();
        let mut unchanged = vec![];
        for principal in self.catalog.principals() {
            let new = principal.secrets.text(PASSWORD).and_then(|key| by_key.get(key));
            let old = present.principal_named(&principal.name).and_then(|old| old.secrets.text(PASSWORD));
            if let Some((new, key)) = new.zip(old)
                && store.archive().secret(key)?.as_deref() == Some(new)
            {
                let kept = PrincipalEvent::SecretSet { kind: PASSWORD.into(), key: Some(key.clone()) };
                unchanged.push(Change::Principal(principal.id, kept));
            }
        }
        unchanged
            .iter()
            .try_for_each(|change| self.catalog.evolve(change, Stamp { seq: 0, by: None, cause: Cause::Dump }))
    }

    /// `unseen` are the databases that no earlier dump has shown.
    fn operations(self: &Arc<Self>, situation: &Situation<'_>, unseen: &BTreeSet<Name>) -> Vec<Operation> {
        let old = situation.catalog.server();
        let version = self.version.or(old.map(|server| server.0));
        let server = version.map(|version| (version, Name::from(self.catalog.principal_name(PrincipalId::ROOT))));
        let recorded = server.filter(|server| Some(server) != old).map(|(major_version, first_superuser)| {
            Operation::Store(StoreEvent::ServerRecorded { major_version, first_superuser })
        });
        let mut operations = Vec::from_iter(recorded);
        operations.extend(succession(situation, &self.catalog));
        operations.extend(self.secrets.iter().cloned().map(Operation::Shelve));
        let dump = self.clone();
        operations.push(Operation::later(move |situation| mirror(situation, &dump.catalog, &dump.coverage)));

        // A dump shows who may connect to a database only if it creates it. Until something else tells, answers say so.
        let is_described =
            |name: &Name| self.catalog.require_database(name).is_ok_and(|it| self.coverage.shared.contains(&it.id));
        for name in self.databases.iter().filter(|name| unseen.contains(*name) && !is_described(name)) {
            let name = name.clone();
            operations.push(Operation::later(move |situation| {
                let database = situation.catalog.require_database(&name)?;
                let is_usual = database.acl_is_explicit == database.properties.has(TEMPLATE)
                    && database.owner == Some(PrincipalId::ROOT);
                let is_news = is_usual && !database.properties.has(ACL_UNKNOWN);
                let marked =
                    is_news.then(|| ObjectEvent::PropertySet { name: ACL_UNKNOWN.into(), value: Some(Value::On) });
                Ok(vec![Operation::record_object(database.id, Cause::Dump, marked)])
            }));
        }
        operations
    }
}

/// Begins where psql would, unless the dump is going to create that database.
fn start<'a>(survey: &'a Survey, reading: Reading<'a>, scratch: Scratch) -> Result<Reader<'a>> {
    let names_its_own =
        survey.banner.is_of_cluster || survey.statements().any(|sql| starts_with(sql, "create database"));
    let first = reading.database.filter(|_| !names_its_own).unwrap_or(&reading.present.profile().database);
    let mut reader = Reader::new(scratch, survey, reading.present, first)?;
    // A dump of an empty database says only that it is empty.
    if !survey.banner.is_of_cluster && survey.banner.major_version.is_some() && !survey.connects() {
        reader.enter()?;
    }
    Ok(reader)
}

/// No dump says which role the server was installed with, but most show it.
fn first_superuser(survey: &Survey, reading: Reading<'_>, version: Option<u32>) -> Result<Name> {
    let known = Name::from(reading.present.principal_name(PrincipalId::ROOT));
    let lists_roles = survey.banner.is_of_cluster || reading.extent == Extent::Complete;
    if !lists_roles || !survey.statements().any(|sql| starts_with(sql, "create role")) {
        return Ok(known);
    }
    let mut reader = start(survey, reading, Scratch::new(reading.present, version, &"\u{1}".into(), reading.at)?)?;
    let globals = survey.items.split(|(_, item)| matches!(item, Item::Connect(_))).next();
    reader.read(globals.unwrap_or_default(), &|_| {})?;
    let catalog = reader.scratch.catalog();
    // Any other grantor holds ADMIN.
    let has_admin = |role, member| catalog.memberships_of(member).any(|held| held.role == role && held.options.admin);
    let is_telling = version.is_some_and(|version| version >= MEMBERSHIP_OPTIONS) || survey.has_membership_options();
    let grantors = catalog.memberships().filter(|held| is_telling && !has_admin(held.role, held.grantor));
    let grantors = grantors.filter_map(|held| catalog.principal(held.grantor).ok());
    let named = survey.banner.system_owner.iter().chain([&known]).filter_map(|name| catalog.principal_named(name));
    let mut candidates = grantors.chain(named).chain(catalog.principals());
    let found = candidates.find(|role| role.id != PrincipalId::ROOT && role.attributes.has(SUPERUSER));
    let unlisted = || {
        if catalog.principal_named(&known).is_some_and(|role| !role.attributes.has(PLACEHOLDER)) {
            NAMELESS_ROOT.into()
        } else {
            known.clone()
        }
    };
    Ok(found.map_or_else(unlisted, |role| role.name.clone()))
}

fn require_meaningful(survey: &Survey, reading: Reading<'_>, reader: &Reader<'_>) -> Result<()> {
    let (banner, present) = (&survey.banner, reading.present);
    let has_data = survey.passed_over.contains_key(ROWS) || banner.has_databases;
    if has_data && !survey.creates_anything() {
        return Err(refusal(survey, "holds only data, and says nothing about access")
            .with_hint("dump again without --data-only"));
    }
    if reader.tags.is_empty() && banner.major_version.is_none() {
        return Err(refusal(survey, "holds no statements about roles or objects"));
    }
    let is_other = |other: &Object| other.name != present.profile().database && !other.properties.has(TEMPLATE);
    if guesses_database(survey, reading, reader) && present.databases().any(is_other) {
        return Err(
            refusal(survey, "names no database, and the store has several").with_hint("say which with --database")
        );
    }
    Ok(())
}

/// Whether it fills the usual database only because nothing names one.
fn guesses_database(survey: &Survey, reading: Reading<'_>, reader: &Reader<'_>) -> bool {
    let usual = &reading.present.profile().database;
    let is_connected = |(_, item): &(u64, Item)| matches!(item, Item::Connect(name) if name == usual);
    let uses_first =
        reader.scratch.catalog().require_database(usual).is_ok_and(|first| reader.contents.contains(&first.id));
    uses_first && !survey.items.iter().any(is_connected) && reading.database.is_none()
}
