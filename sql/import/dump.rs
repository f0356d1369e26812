//! A dump that has been read whole: what it shows, what it speaks for, and how a store follows it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::reader::{Reader, UNNAMED};
use super::{Input, Summary};
use crate::actors::plan::{Coverage, mirror};
use crate::actors::{Caller, Operation, Secret, Situation, Step, Store, Submission};
use crate::events::property::{ACL_UNKNOWN, PASSWORD, TEMPLATE};
use crate::events::{
    Cause, Change, Code, Error, Name, ObjectEvent, PrincipalEvent, PrincipalId, Result, Source, StoreEvent, Timestamp,
    Value,
};
use crate::projections::{Catalog, Stamp, quote};

/// Earlier versions differ in their privileges, predefined roles and defaults.
const OLDEST_VERSION: u32 = 17;
const NEWEST_VERSION: u32 = 18;

pub struct Dump {
    pub(super) catalog: Catalog,
    pub(super) coverage: Coverage,
    pub(super) source: Source,
    pub(super) major_version: Option<u32>,
    pub(super) passed_over: BTreeMap<&'static str, u64>,
    pub(super) has_grants: bool,
    secrets: Vec<Secret>,
}

impl Dump {
    /// Reads a dump to its end, for a store that is now as `present`. `database` is for a dump that names none.
    pub fn read(mut input: Input<'_>, present: &Catalog, database: Option<&str>, at: Timestamp) -> Result<Self> {
        let name = &input.name.clone();
        let refusal = |why: &str| Error::new(Code::BAD_VALUE, format!("{name} {why}"));
        let profile = present.profile();
        let first_name = database.unwrap_or(&profile.database);
        let mut reader = Reader::new(profile, first_name, at)?;
        reader.read(name, &mut input)?;
        let Reader { banner, tags, first, .. } = &reader;
        if let Some(version) =
            banner.major_version.filter(|version| !(OLDEST_VERSION..=NEWEST_VERSION).contains(version))
        {
            return Err(refusal(&format!(
                "is of PostgreSQL {version}; versions {OLDEST_VERSION} to {NEWEST_VERSION} are understood"
            )));
        }
        if tags.is_empty() && banner.has_data {
            return Err(
                refusal("holds only data, and says nothing about access").with_hint("dump again without --data-only")
            );
        }
        if tags.is_empty() && banner.major_version.is_none() {
            return Err(refusal("holds no statements about roles or objects"));
        }

        // A dump of an empty database says only that it is empty.
        let is_of_one = !banner.is_of_cluster && banner.major_version.is_some() && reader.connected.is_empty();
        let uses_first = is_of_one || (reader.contents.contains(first) && !reader.connected.contains(first));
        let is_other =
            |other: &&crate::projections::Object| other.name != profile.database && !other.properties.has(TEMPLATE);
        if uses_first
            && database.is_none()
            && present.databases().any(|other| is_other(&other))
            && reader.draft.catalog.object(*first).is_ok()
        {
            return Err(refusal("names no database, and the store has several").with_hint("say which with --database"));
        }
        let mut contents: BTreeSet<_> =
            reader.contents.union(&reader.connected).copied().chain(uses_first.then_some(*first)).collect();
        let roles = banner.is_of_cluster && tags.contains_key("CREATE ROLE");
        let kinds =
            [("parameter", roles), ("tablespace", banner.has_databases || tags.contains_key("CREATE TABLESPACE"))];
        let coverage = Coverage {
            roles,
            secrets: !reader.draft.secrets.is_empty(),
            kinds: kinds.into_iter().filter(|kind| kind.1 && banner.is_of_cluster).map(|kind| kind.0.into()).collect(),
            omitted_kinds: (!banner.has_data).then(|| "large object".into()).into_iter().collect(),
            shared: reader.shared.clone(),
            all_databases: banner.has_databases,
            contents: BTreeSet::new(),
        };
        let (major_version, has_grants) =
            (banner.major_version, tags.contains_key("GRANT") || tags.contains_key("REVOKE"));
        if reader.draft.catalog.require_database(UNNAMED).is_ok() {
            let (unnamed, named) = (quote(UNNAMED), quote(first_name));
            let fate = if uses_first {
                format!("ALTER DATABASE {unnamed} RENAME TO {named}")
            } else {
                format!("DROP DATABASE {unnamed}")
            };
            reader.silently(&fate).map_err(|error| error.at(name))?;
        }
        let Reader { draft, passed_over, .. } = reader;
        contents.retain(|&id| draft.catalog.object(id).is_ok());
        let source = Source { file: name.as_str().into(), sha256: input.sha256(), sighting: Some(Default::default()) };
        let coverage = Coverage { contents, ..coverage };
        Ok(Self {
            catalog: draft.catalog,
            coverage,
            source,
            major_version,
            passed_over,
            has_grants,
            secrets: draft.secrets,
        })
    }

    /// Commits what differs from the store, if anything does. Its author is unknown.
    pub fn record(mut self, store: &Store, at: Option<Timestamp>) -> Result<Summary> {
        let before = store.now()?.catalog;
        self.reuse_secrets(store, &before)?;
        let dump = Arc::new(self);
        let plan = dump.clone();
        let step =
            Step { caller: Caller::TRUSTED, operation: Operation::later(move |situation| plan.operations(situation)) };
        let receipt =
            store.record_blocking(Submission { at, source: Some(dump.source.clone()), ..Submission::of(step, None) });
        let receipt = receipt.map_err(|error| error.at(&dump.source.file))?;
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
                unchanged.push(Change::Principal(
                    principal.id,
                    PrincipalEvent::SecretSet { kind: PASSWORD.into(), key: Some(key.clone()) },
                ));
            }
        }
        unchanged
            .iter()
            .try_for_each(|change| self.catalog.evolve(change, Stamp { seq: 0, by: None, cause: Cause::Dump }))
    }

    fn operations(&self, situation: &Situation<'_>) -> Result<Vec<Operation>> {
        let server =
            self.major_version.map(|major| (major, Name::from(self.catalog.principal_name(PrincipalId::ROOT))));
        let server = server.filter(|server| {
            situation.catalog.server().is_none_or(|old| old.0 != server.0 || (self.coverage.roles && old != server))
        });
        let mut operations = Vec::from_iter(server.map(|(major_version, first_superuser)| {
            Operation::Store(StoreEvent::ServerRecorded { major_version, first_superuser })
        }));
        operations.extend(self.secrets.iter().cloned().map(Operation::Shelve));
        operations.extend(mirror(situation, &self.catalog, &self.coverage)?);
        // A dump shows who may connect to a database only if it creates it. Until something else tells, answers say so.
        for id in self.coverage.contents.difference(&self.coverage.shared) {
            let name = self.catalog.object(*id)?.name.clone();
            operations.push(Operation::later(move |situation| {
                let database = situation.catalog.require_database(&name)?;
                let is_news = !database.acl_is_explicit
                    && !database.properties.has(ACL_UNKNOWN)
                    && database.owner == Some(PrincipalId::ROOT);
                let marked =
                    is_news.then(|| ObjectEvent::PropertySet { name: ACL_UNKNOWN.into(), value: Some(Value::On) });
                Ok(vec![Operation::record_object(database.id, Cause::Dump, marked)])
            }));
        }
        Ok(operations)
    }
}
