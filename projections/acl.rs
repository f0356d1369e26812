//! One object's grants, its columns' included.

use imbl::OrdMap;
use serde::{Deserialize, Serialize};

use super::{Privilege, Privileges, Stamp};
use crate::events::{ColumnId, GrantKey, PrincipalId, Timestamp};

/// One privilege under one key.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hold {
    pub privilege: Privilege,
    pub grantable: bool,
    pub until: Option<Timestamp>,
    pub stamp: Stamp,
}

impl Hold {
    pub fn in_force(&self, at: Timestamp) -> bool {
        self.until.is_none_or(|until| at < until)
    }
}

/// What one grantor gave one grantee: PostgreSQL's `aclitem`. Never empty.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AclItem {
    /// PostgreSQL lists items in the order in which they were made.
    order: u64,
    pub holds: Vec<Hold>,
}

impl AclItem {
    pub fn held(&self, at: Timestamp) -> Privileges {
        self.holds.iter().filter(|hold| hold.in_force(at)).map(|hold| hold.privilege).collect()
    }

    /// Expired ones too.
    pub fn recorded(&self) -> Privileges {
        self.holds.iter().map(|hold| hold.privilege).collect()
    }

    /// A grant that can expire carries no option, so this takes no time.
    pub fn grantable(&self) -> Privileges {
        self.holds.iter().filter(|hold| hold.grantable).map(|hold| hold.privilege).collect()
    }

    pub fn hold(&self, privilege: Privilege) -> Option<&Hold> {
        self.holds.iter().find(|hold| hold.privilege == privilege)
    }

    fn put(&mut self, hold: Hold) {
        match self.holds.binary_search_by_key(&hold.privilege, |held| held.privilege) {
            Ok(at) => self.holds[at] = hold,
            Err(at) => self.holds.insert(at, hold),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Acl {
    items: OrdMap<GrantKey, AclItem>,
    made: u64,
}

impl Acl {
    pub fn get(&self, key: &GrantKey) -> Option<&AclItem> {
        self.items.get(key)
    }

    /// In order of key.
    pub fn iter(&self) -> impl Iterator<Item = (&GrantKey, &AclItem)> {
        self.items.iter()
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// The items of one column, or of the object itself, in order of key.
    pub fn on(&self, column: Option<ColumnId>) -> impl Iterator<Item = (&GrantKey, &AclItem)> {
        self.between(column, PrincipalId::PUBLIC, PrincipalId::MAX)
    }

    /// As [`Acl::on`], in the order in which they were made.
    pub fn listed(&self, column: Option<ColumnId>) -> Vec<(&GrantKey, &AclItem)> {
        let mut items: Vec<_> = self.on(column).collect();
        items.sort_by_key(|(_, item)| item.order);
        items
    }

    pub fn to(&self, column: Option<ColumnId>, grantee: PrincipalId) -> impl Iterator<Item = (&GrantKey, &AclItem)> {
        self.between(column, grantee, grantee)
    }

    fn between(
        &self,
        column: Option<ColumnId>,
        first: PrincipalId,
        last: PrincipalId,
    ) -> impl Iterator<Item = (&GrantKey, &AclItem)> {
        let key = |grantee, grantor| GrantKey { column, grantee, grantor };
        self.items.range(key(first, PrincipalId::PUBLIC)..=key(last, PrincipalId::MAX))
    }

    pub fn grant(&mut self, key: GrantKey, holds: impl Iterator<Item = Hold>) {
        let mut holds = holds.peekable();
        if holds.peek().is_some() {
            self.made += 1;
            let item = self.items.entry(key).or_insert_with(|| AclItem { order: self.made, holds: vec![] });
            holds.for_each(|hold| item.put(hold));
        }
    }

    pub fn revoke(&mut self, key: &GrantKey, privileges: Privileges) {
        let Some(item) = self.items.get_mut(key) else { return };
        item.holds.retain(|hold| !privileges.contains(hold.privilege));
        if item.holds.is_empty() {
            self.items.remove(key);
        }
    }

    pub fn revoke_option(&mut self, key: &GrantKey, privileges: Privileges) {
        for hold in self.items.get_mut(key).into_iter().flat_map(|item| &mut item.holds) {
            hold.grantable &= !privileges.contains(hold.privilege);
        }
    }

    pub(super) fn drop_column(&mut self, column: ColumnId) {
        let keys: Vec<_> = self.on(Some(column)).map(|(key, _)| *key).collect();
        for key in keys {
            self.items.remove(&key);
        }
    }

    /// Puts `to` wherever `from` stands. Items that meet are merged, in the earlier one's place.
    pub(super) fn hand_over(&mut self, from: PrincipalId, to: PrincipalId, stamp: Stamp) {
        let swap = |principal| if principal == from { to } else { principal };
        let moving: Vec<_> =
            self.items.keys().filter(|key| key.grantee == from || key.grantor == from).copied().collect();
        for old in moving {
            let Some(item) = self.items.remove(&old) else { continue };
            let new = GrantKey { column: old.column, grantee: swap(old.grantee), grantor: swap(old.grantor) };
            let merged = self.items.entry(new).or_insert_with(|| AclItem { order: item.order, holds: vec![] });
            merged.order = merged.order.min(item.order);
            for mut hold in item.holds {
                if old.grantee == from {
                    hold.stamp = stamp;
                }
                if let Some(other) = merged.hold(hold.privilege) {
                    hold.grantable |= other.grantable;
                    hold.until = hold.until.zip(other.until).map(|(one, other)| one.max(other));
                }
                merged.put(hold);
            }
        }
    }
}
