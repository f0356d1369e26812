//! The grants, memberships and default privileges that lead from an empty server to the moment.

use std::collections::BTreeMap;

use super::Source;
use super::order::{Edge, rounds};
use crate::actors::decide::stock_grants;
use crate::events::{ColumnId, DefaultGrant, DefaultsScope, ObjectId, PrincipalId, Result, Timestamp};
use crate::projections::{Membership, Object, Privileges};

/// One GRANT or REVOKE.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GrantRow {
    pub grantor: PrincipalId,
    pub grantee: PrincipalId,
    pub privileges: Privileges,
    pub grantable: bool,
    pub until: Option<Timestamp>,
}

/// What to do to an object's ACL, or to one column's, in the order of the fields.
#[derive(Debug, Default)]
pub struct Level {
    pub column: Option<ColumnId>,
    /// What it starts with and no longer has.
    pub revoked: Vec<GrantRow>,
    /// Each comes after the grant that gives its grantor the option.
    pub granted: Vec<GrantRow>,
    /// Those whose grantor has since lost its own option. There are none where grants are pooled.
    pub orphaned: Vec<GrantRow>,
}

/// Who holds what on an object before any statement names it.
type Start = BTreeMap<PrincipalId, Privileges>;

impl<'a> Source<'a> {
    /// What a new object has, once it is its owner's, if no default privileges apply.
    pub fn new_grants(&self, object: &Object) -> Result<Start> {
        let owner = object.owner.unwrap_or(PrincipalId::ROOT);
        Ok(self.tabulate(&stock_grants(self.catalog, self.catalog.kind(object), owner))?.0)
    }

    /// What the stock object `twin` has, once it belongs to the owner of `object`.
    pub fn stock_grants(&self, object: &Object, twin: &Object) -> Start {
        let mut start = Start::new();
        for (key, item) in twin.acl.on(None) {
            let grantee = match key.grantee {
                PrincipalId::PUBLIC => Some(PrincipalId::PUBLIC),
                grantee if Some(grantee) == twin.owner => object.owner,
                grantee => self.catalog.principal_named(self.stock.principal_name(grantee)).map(|found| found.id),
            };
            grantee.into_iter().for_each(|grantee| *start.entry(grantee).or_default() |= item.recorded());
        }
        start
    }

    /// The object's own level comes first, since a revoke there also reaches the columns.
    pub fn levels(&self, object: &Object, start: &Start) -> Vec<Level> {
        let columns = object.columns.iter().map(|column| column.id);
        let columns = columns.filter(|&column| object.acl.on(Some(column)).next().is_some());
        let on_columns = columns.map(|column| self.level(object, Some(column), &Start::new()));
        [self.level(object, None, start)].into_iter().chain(on_columns).collect()
    }

    fn level(&self, object: &Object, column: Option<ColumnId>, start: &Start) -> Level {
        let owner = object.owner.unwrap_or(PrincipalId::ROOT);
        let mut by_privilege = BTreeMap::<_, Vec<_>>::new();
        for (key, item) in object.acl.listed(column) {
            for hold in item.holds.iter().filter(|hold| hold.in_force(self.at)) {
                by_privilege.entry(hold.privilege).or_default().push((key, hold));
            }
        }
        let (mut left_over, mut rows) = (start.clone(), BTreeMap::<_, Privileges>::new());
        for (privilege, holds) in by_privilege {
            let edges = holds.iter().map(|(key, hold)| Edge {
                grantor: key.grantor,
                grantee: key.grantee,
                has_option: hold.grantable,
            });
            for (round, (key, hold)) in rounds(owner, &edges.collect::<Vec<_>>()).into_iter().zip(holds) {
                let at_start =
                    left_over.get_mut(&key.grantee).filter(|had| round == Some(0) && had.contains(privilege));
                if let Some(had) = at_start {
                    *had = *had - privilege.into();
                    if !hold.grantable && hold.until.is_none() {
                        continue;
                    }
                }
                // An option on the object is enough to grant on a column, though not to pass the option on.
                let rests_on_object = column.is_some()
                    && !hold.grantable
                    && object.acl.to(None, key.grantor).any(|(_, item)| item.grantable().contains(privilege));
                let round = round.or(rests_on_object.then_some(1));
                *rows.entry((round, key.grantor, key.grantee, hold.grantable, hold.until)).or_default() |=
                    privilege.into();
            }
        }
        let mut level = Level { column, revoked: plain_rows(owner, left_over, false), ..Level::default() };
        for ((round, grantor, grantee, grantable, until), privileges) in rows {
            let list = if round.is_some() { &mut level.granted } else { &mut level.orphaned };
            list.push(GrantRow { grantor, grantee, privileges, grantable, until });
        }
        level
    }

    /// Those in force that an empty server lacks, each after the one that gives its grantor ADMIN. With each,
    /// whether there is such a one, or it needs none.
    pub fn memberships(&self) -> Vec<(&'a Membership, bool)> {
        let mut ordered = vec![];
        for role in self.catalog.principals() {
            let members: Vec<_> = self.catalog.members_of(role.id).filter(|held| held.in_force(self.at)).collect();
            let edges = members.iter().map(|held| Edge {
                grantor: held.grantor,
                grantee: held.member,
                has_option: held.options.admin,
            });
            let mut members: Vec<_> =
                rounds(PrincipalId::ROOT, &edges.collect::<Vec<_>>()).into_iter().zip(members).collect();
            members.sort_by_key(|(round, _)| round.unwrap_or(usize::MAX));
            let is_stock = |held: &Membership| {
                self.stock.memberships().any(|stock| self.is_same(stock, held) && stock.options == held.options)
            };
            let members = members.into_iter().filter(|(_, held)| !is_stock(held));
            ordered.extend(members.map(|(round, held)| (held, round.is_some())));
        }
        ordered
    }

    /// The role and member of each membership that an empty server has, and the moment lacks.
    pub fn memberships_gone(&self) -> Vec<[&str; 2]> {
        let is_kept = |stock: &&Membership| {
            let member = self.catalog.principal_named(self.stock.principal_name(stock.member));
            let mut held = member.into_iter().flat_map(|member| self.catalog.memberships_of(member.id));
            held.any(|held| self.is_same(stock, held) && held.in_force(self.at))
        };
        let gone = self.stock.memberships().filter(|stock| !is_kept(stock));
        gone.map(|stock| [stock.role, stock.member].map(|id| self.stock.principal_name(id))).collect()
    }

    fn is_same(&self, stock: &Membership, held: &Membership) -> bool {
        stock.grantor == held.grantor
            && [stock.role, stock.member].map(|id| self.stock.principal_name(id))
                == [held.role, held.member].map(|id| self.catalog.principal_name(id))
    }

    /// Each set of default privileges in a database, with its creator and how it differs from the usual.
    pub fn defaults(&self, database: ObjectId) -> Result<Vec<(PrincipalId, &'a DefaultsScope, Level)>> {
        let mut all = vec![];
        for (creator, scope, grants) in self.catalog.defaults().filter(|(_, scope, _)| scope.database == database) {
            let kind = self.catalog.vocabulary().kind_named(&scope.family)?;
            let usual = if scope.schema.is_some() { vec![] } else { stock_grants(self.catalog, kind, creator) };
            let ((usual, _), (plain, with_option)) = (self.tabulate(&usual)?, self.tabulate(grants)?);
            let without = |these: &Start, those: &Start| -> Start {
                let had = |grantee| those.get(&grantee).copied().unwrap_or_default();
                these.iter().map(|(&grantee, &privileges)| (grantee, privileges - had(grantee))).collect()
            };
            let revoked = plain_rows(creator, without(&without(&usual, &plain), &with_option), false);
            let granted =
                [plain_rows(creator, without(&plain, &usual), false), plain_rows(creator, with_option, true)].concat();
            all.push((creator, scope, Level { revoked, granted, ..Level::default() }));
        }
        Ok(all)
    }

    /// Those without the option, and those with it.
    fn tabulate(&self, grants: &[DefaultGrant]) -> Result<(Start, Start)> {
        let (mut plain, mut with_option) = (Start::new(), Start::new());
        for grant in grants {
            let table = if grant.grantable { &mut with_option } else { &mut plain };
            *table.entry(grant.grantee).or_default() |=
                self.catalog.vocabulary().require_privilege(&grant.privilege)?.into();
        }
        Ok((plain, with_option))
    }
}

fn plain_rows(grantor: PrincipalId, table: Start, grantable: bool) -> Vec<GrantRow> {
    let rows = table.into_iter().filter(|(_, privileges)| !privileges.is_empty());
    rows.map(|(grantee, privileges)| GrantRow { grantor, grantee, privileges, grantable, until: None }).collect()
}
