//! Who holds what, in the parts that `why` puts together, and in its words.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;

use serde::{Serialize, Serializer};

use crate::events::profile::StockObject;
use crate::events::property::{
    BUILTIN, BYPASSRLS, COMMAND, FORCE_ROW_SECURITY, LOGIN, RESTRICTIVE, ROW_SECURITY, SECURITY_DEFINER, TEMPLATE,
};
use crate::events::{ColumnId, Error, Name, ObjectId, PrincipalId, Result, Seq, Timestamp};
use crate::projections::{
    Catalog, Ground, Membership, Object, Obstacle, Principal, Privilege, Privileges, Stamp, Target, quote,
};
use crate::snapshots::Moment;
use crate::sql::audit::detours::Detours;
use crate::sql::audit::filter::Extent;
use crate::sql::audit::{Filter, Inquiry, Located, wording};

/// A place in one of the lists of [`Access`].
type Index = usize;

#[derive(Default, Serialize)]
pub struct Access {
    privileges: Vec<Name>,
    kinds: Vec<KindRow>,
    /// PUBLIC is the first.
    principals: Vec<PrincipalRow>,
    /// Those in force.
    memberships: Vec<MembershipRow>,
    targets: Vec<TargetRow>,
    grounds: Shared<GroundRow>,
    origins: Shared<OriginRow>,
}

/// A list without repeats. Many objects have the same grants, made in the same commit.
struct Shared<T>(HashMap<T, Index>);

impl<T> Default for Shared<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T: Eq + Hash> Shared<T> {
    fn add(&mut self, item: T) -> Index {
        let next = self.0.len();
        *self.0.entry(item).or_insert(next)
    }
}

impl<T: Serialize> Serialize for Shared<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let mut items: Vec<_> = self.0.iter().collect();
        items.sort_by_key(|(_, index)| **index);
        serializer.collect_seq(items.into_iter().map(|(item, _)| item))
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Serialize)]
struct KindRow {
    name: Name,
    /// What `check` calls it.
    family: Name,
    privileges: Vec<Index>,
    writes: Vec<Index>,
    is_database: bool,
    #[serde(skip_serializing_if = "is_default")]
    crosses_walls: bool,
}

#[derive(Serialize)]
struct PrincipalRow {
    name: Name,
    /// Out of scope, and here only since paths lead through it.
    #[serde(skip_serializing_if = "is_default")]
    unlisted: bool,
    #[serde(skip_serializing_if = "is_default")]
    login: bool,
    #[serde(skip_serializing_if = "is_default")]
    bypassrls: bool,
    /// As text, since not every number survives JavaScript.
    #[serde(skip_serializing_if = "is_default")]
    tenant: Option<String>,
    /// The ground.
    #[serde(skip_serializing_if = "is_default")]
    superuser: Option<Index>,
    /// A superuser by membership, whose grounds are on each target.
    #[serde(skip_serializing_if = "is_default")]
    admin: bool,
    /// Those that apply whatever the object.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    obstacles: Vec<String>,
}

/// Member, role, the letters of its options, words, origin, and the one database in which it counts, if so.
#[derive(Serialize)]
struct MembershipRow(Index, Index, String, String, Index, Option<Name>);

/// Holder, privilege, words, origin, and whether it is the holder's alone, so that no member inherits it.
#[derive(PartialEq, Eq, Hash, Serialize)]
struct GroundRow(Index, Option<Index>, String, Index, #[serde(skip_serializing_if = "is_default")] bool);

#[derive(PartialEq, Eq, Hash, Serialize)]
struct OriginRow {
    by: String,
    when: Option<String>,
    seq: Option<Seq>,
    cause: String,
}

#[derive(Default, Serialize)]
struct TargetRow {
    name: String,
    kind: Index,
    database: Option<Name>,
    grounds: Vec<Index>,
    /// With the origin.
    owner: Option<(Index, Index)>,
    #[serde(skip_serializing_if = "is_default")]
    unlisted: bool,
    /// For a column, its table and its own name.
    #[serde(skip_serializing_if = "is_default")]
    column: Option<(Index, String)>,
    /// Words, and the target and privilege that would open it, if any does.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    barriers: Vec<(String, Option<(Index, Index)>)>,
    /// The principals to whom no ground on it gives anything.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    barred: Vec<Index>,
    /// Views and parents: a privilege on one of these targets reaches this one, in the way that the words say.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    doors: Vec<(Index, Index, String)>,
    #[serde(skip_serializing_if = "is_default")]
    definer: bool,
    #[serde(skip_serializing_if = "is_default")]
    tenant: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    row_security: Option<RowSecurity>,
    #[serde(skip_serializing_if = "is_default")]
    note: Option<String>,
}

#[derive(Serialize)]
struct RowSecurity {
    forced: bool,
    /// Name, command, whether it is restrictive, and subjects.
    policies: Vec<(String, Name, bool, Vec<Index>)>,
}

struct Builder<'a> {
    inquiry: &'a Inquiry<'a>,
    moment: &'a Moment,
    catalog: &'a Catalog,
    at: Timestamp,
    privileges: BTreeMap<Privilege, Index>,
    principals: HashMap<PrincipalId, Index>,
    targets: HashMap<(ObjectId, Option<ColumnId>), Index>,
    access: Access,
}

impl Access {
    pub(super) fn of(inquiry: &Inquiry<'_>, moment: &Moment, filter: &Filter, extent: &Extent) -> Result<Self> {
        let (catalog, vocabulary) = (&*moment.catalog, moment.catalog.vocabulary());
        let mut principals: Vec<_> = catalog.principals().collect();
        principals.sort_by_cached_key(|principal| (!principal.attributes.has(LOGIN), principal.name.to_lowercase()));
        principals.insert(0, catalog.principal(PrincipalId::PUBLIC)?);
        let targets = targets(catalog);
        let privileges: Privileges = vocabulary.kinds().iter().map(|kind| kind.valid).collect();
        let mut builder = Builder {
            inquiry,
            moment,
            catalog,
            at: moment.at,
            privileges: privileges.iter().zip(0..).collect(),
            principals: principals.iter().map(|principal| principal.id).zip(0..).collect(),
            targets: targets.iter().map(|target| (target.object.id, target.column)).zip(0..).collect(),
            access: Self { privileges: vocabulary.names(privileges), ..Self::default() },
        };
        builder.kinds();
        principals.into_iter().try_for_each(|principal| builder.principal(principal, filter))?;
        builder.memberships()?;
        targets.into_iter().try_for_each(|target| builder.target(target, extent))?;
        Ok(builder.access)
    }

    pub(super) fn superusers(&self) -> usize {
        self.principals.iter().filter(|row| !row.unlisted && (row.admin || row.superuser.is_some())).count()
    }

    pub(super) fn objects(&self) -> usize {
        self.targets.iter().filter(|row| !row.unlisted && row.column.is_none()).count()
    }

    pub(super) fn lists_inside(&self, database: &Name) -> bool {
        self.targets.iter().any(|row| !row.unlisted && row.database.as_ref() == Some(database))
    }
}

/// Each object that has privileges, followed by those of its columns that have grants of their own.
fn targets(catalog: &Catalog) -> Vec<Target<'_>> {
    let mut objects: Vec<_> = catalog.objects().filter(|object| !catalog.kind(object).valid.is_empty()).collect();
    objects.sort_by_cached_key(|object| {
        let mut path: Vec<_> = catalog.ancestry(object.id).map(|above| (above.name.to_lowercase(), above.id)).collect();
        path.reverse();
        (catalog.database_of(object.id).is_none(), path)
    });
    let with_columns = objects.into_iter().flat_map(|object| {
        let columns = object.granted_columns();
        [None].into_iter().chain(columns.map(|column| Some(column.id))).map(move |column| Target { object, column })
    });
    with_columns.collect()
}

impl Builder<'_> {
    fn place_of(&self, principal: PrincipalId) -> Result<Index> {
        self.catalog.principal(principal).map(|_| self.principals[&principal])
    }

    fn origin(&mut self, stamp: Stamp) -> Result<Index> {
        let origin = self.inquiry.origin(self.catalog, stamp)?;
        let (when, seq) = (origin.when(), origin.commit.map(|(seq, _)| seq));
        // A dump's cause names its file already.
        let dump = origin.source.as_ref().filter(|source| source.sighting.is_some());
        let evidence = dump.map(|source| format!("sha256 {}", source.sha256)).or_else(|| origin.evidence());
        let cause = Some(origin.cause.clone()).filter(|cause| !cause.is_empty()).into_iter().chain(evidence);
        Ok(self.access.origins.add(OriginRow { by: origin.by, when, seq, cause: cause.collect::<Vec<_>>().join(", ") }))
    }

    /// Two for each of the profile's: the kind itself, and a column of it.
    fn kinds(&mut self) {
        let vocabulary = self.catalog.vocabulary();
        for kind in vocabulary.kinds() {
            for (name, family, valid) in
                [(&*kind.name, &*kind.family, kind.valid), ("column", "column", kind.on_columns)]
            {
                let [privileges, writes] = [valid, valid & vocabulary.writes(kind)]
                    .map(|all| all.iter().filter_map(|privilege| self.privileges.get(&privilege).copied()).collect());
                self.access.kinds.push(KindRow {
                    name: name.into(),
                    family: family.into(),
                    privileges,
                    writes,
                    is_database: kind.is_database,
                    crosses_walls: kind.crosses_walls,
                });
            }
        }
    }

    fn ground(&mut self, ground: Ground, privilege: Option<Privilege>, words: String) -> Result<Index> {
        let privilege = privilege.map(|privilege| self.privileges[&privilege]);
        let (holder, origin) = (self.place_of(ground.holder())?, self.origin(ground.stamp())?);
        let is_own = matches!(ground, Ground::Attribute { .. });
        Ok(self.access.grounds.add(GroundRow(holder, privilege, words, origin, is_own)))
    }

    fn principal(&mut self, principal: &Principal, filter: &Filter) -> Result<()> {
        let (catalog, has) = (self.catalog, |attribute| principal.attributes.has(attribute));
        let (rights, system) = (catalog.rights(principal.id, self.at, None)?, catalog.object(ObjectId::SYSTEM)?);
        let superuser = rights.superuser_ground();
        let superuser = superuser.map(|ground| self.ground(ground, None, catalog.describe_superuser(ground.holder())));
        let is_unused = || {
            has(BUILTIN)
                && !has(LOGIN)
                && catalog
                    .members_of(principal.id)
                    .all(|held| catalog.principal(held.member).is_ok_and(|it| it.attributes.has(BUILTIN)))
        };
        let row = PrincipalRow {
            name: principal.name.clone(),
            unlisted: !filter.admits(catalog, self.at, principal) || is_unused(),
            login: catalog.can_log_in(principal, self.at),
            bypassrls: has(BYPASSRLS),
            admin: rights.is_superuser && superuser.is_none(),
            tenant: catalog.tenant_of_principal(principal.id).map(|tenant| tenant.to_string()),
            superuser: superuser.transpose()?,
            obstacles: rights.obstacles(system.into()).iter().map(|found| wording::obstacle(catalog, found)).collect(),
        };
        self.access.principals.push(row);
        Ok(())
    }

    fn memberships(&mut self) -> Result<()> {
        let (catalog, at) = (self.catalog, self.at);
        let stored = catalog.memberships().filter(|held| held.in_force(at)).map(|held| (*held, None));
        let implicit =
            catalog.databases().filter_map(|it| Some((catalog.implicit_step(Some(it.id))?, Some(it.name.clone()))));
        for (held, database) in stored.chain(implicit) {
            let Membership { member, role, options, stamp, .. } = held;
            let letters = [(options.inherit, 'i'), (options.set, 's'), (options.admin, 'a')];
            let letters = letters.into_iter().filter_map(|(is_on, letter)| is_on.then_some(letter)).collect();
            let (words, origin) = (catalog.describe_membership(&held), self.origin(stamp)?);
            let row = MembershipRow(self.place_of(member)?, self.place_of(role)?, letters, words, origin, database);
            self.access.memberships.push(row);
        }
        Ok(())
    }

    fn target(&mut self, target: Target<'_>, extent: &Extent) -> Result<()> {
        let (catalog, object, kind) = (self.catalog, target.object, self.catalog.kind(target.object));
        let place_of = |targets: &HashMap<_, Index>, id| targets.get(&(id, None)).copied();
        let column = target.column.and_then(|id| object.column(id)).map(|column| quote(&column.name).into_owned());
        let kinds_before = catalog.vocabulary().kinds().partition_point(|other| other.id < kind.id);
        let mut row = TargetRow {
            name: catalog.spell_target(target),
            kind: 2 * kinds_before + usize::from(column.is_some()),
            database: catalog.database_of(object.id).map(|database| database.name.clone()),
            owner: object
                .owner
                .map(|owner| Ok::<_, Error>((self.place_of(owner)?, self.origin(object.owned)?)))
                .transpose()?,
            unlisted: !extent.covers(catalog, object.id) || self.is_furniture(object),
            column: place_of(&self.targets, object.id).zip(column),
            definer: object.properties.has(SECURITY_DEFINER),
            tenant: catalog.tenant_of(object.id).map(|tenant| tenant.to_string()),
            row_security: (object.properties.has(ROW_SECURITY)
                || (catalog.has_tenants() && catalog.policies_of(object).next().is_some()))
            .then(|| self.row_security(object))
            .transpose()?,
            note: Located { moment: self.moment.clone(), object: object.id, column: None }
                .caveat()?
                .or_else(|| catalog.doubt_caveat(None, object.id, self.moment.at)),
            ..TargetRow::default()
        };
        for principal in catalog.principals().take_while(|_| catalog.is_account(object)) {
            let is_barred = catalog.rights_near(principal.id, self.at, object)?.is_barred_from(object);
            row.barred.extend(is_barred.then_some(self.place_of(principal.id)?));
        }
        for barrier in catalog.barriers(target) {
            let key = match &barrier {
                Obstacle::Gate(above, gate) => place_of(&self.targets, *above)
                    .zip(self.privileges.get(&catalog.vocabulary().require_privilege(gate)?).copied()),
                _ => None,
            };
            row.barriers.push((wording::obstacle(catalog, &barrier), key));
        }
        for privilege in kind.valid_for(target.column.is_some()).iter() {
            let mut grounds = catalog.grounds_in_force(privilege, target, self.at);
            for principal in catalog.principals().filter(|_| object.id == ObjectId::SYSTEM) {
                let own = catalog.rights(principal.id, self.at, None)?.own_grounds(privilege, target);
                grounds.extend(own.filter(|ground| matches!(ground, Ground::Attribute { .. })));
            }
            for ground in grounds {
                let (_, words) = catalog.describe_ground(ground, privilege, target);
                row.grounds.push(self.ground(ground, Some(privilege), words)?);
            }
            for (door, how) in Detours::relations(catalog, privilege, target, self.at)? {
                row.doors.extend(place_of(&self.targets, door).map(|door| (self.privileges[&privilege], door, how)));
            }
        }
        self.access.targets.push(row);
        Ok(())
    }

    /// What every server or database comes with is not listed, unless it gives someone more than the usual.
    fn is_furniture(&self, object: &Object) -> bool {
        let (catalog, writes) = (self.catalog, self.catalog.vocabulary().writes(self.catalog.kind(object)));
        let is_stock =
            |stock: &StockObject| stock.path.last() == Some(&object.name) && stock.kind == catalog.kind(object).name;
        let comes_with_it = object.id == ObjectId::SYSTEM
            || catalog.database_of(object.id).is_some_and(|database| database.properties.has(TEMPLATE))
            || object.properties.has(BUILTIN)
            || catalog.kind(object).gate.is_none();
        // Attributes may give privileges on the system that are in no ACL.
        let has_others = object.id == ObjectId::SYSTEM && !catalog.vocabulary().by_attribute.is_empty();
        comes_with_it
            && !has_others
            && (object.id == ObjectId::SYSTEM || catalog.profile().objects.iter().any(is_stock))
            && object.acl.iter().all(|(key, item)| {
                Some(key.grantee) == object.owner
                    || (key.grantee == PrincipalId::PUBLIC && (item.held(self.at) & writes).is_empty())
            })
    }

    fn row_security(&self, table: &Object) -> Result<RowSecurity> {
        let policy = |policy: &Object| {
            let command = policy.properties.text(COMMAND).cloned().unwrap_or("ALL".into());
            let subjects = policy.subjects.iter().map(|&subject| self.place_of(subject)).collect::<Result<_>>()?;
            Ok((quote(&policy.name).into_owned(), command, policy.properties.has(RESTRICTIVE), subjects))
        };
        let policies = self.catalog.policies_of(table).map(policy).collect::<Result<_>>()?;
        Ok(RowSecurity { forced: table.properties.has(FORCE_ROW_SECURITY), policies })
    }
}
