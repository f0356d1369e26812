//! How a model's earlier servers differ from its tables, which describe the latest.

use serde::{Deserialize, Serialize};

use super::{Profile, StockObject};
use crate::events::Name;

/// What holds for every major version before `before`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Edition {
    pub before: u32,
    pub lacks_privileges: Vec<Name>,
    pub lacks_roles: Vec<Name>,
    /// These take the place of the stock objects with the same kind and path.
    pub objects: Vec<StockObject>,
    /// A role is granted to a member once, whoever by, and the grant outlasts its grantor. It is inherited while the
    /// member has INHERIT. CREATEROLE manages every role but a superuser.
    pub has_plain_memberships: bool,
}

impl Profile {
    /// Those that apply to a server. One of unknown version is taken for the latest.
    pub(crate) fn editions_of(&self, version: Option<u32>) -> impl Iterator<Item = &Edition> {
        self.editions.iter().filter(move |edition| version.is_some_and(|version| version < edition.before))
    }

    /// With the roles and objects that a server of this version starts with, under its first superuser's name.
    pub(crate) fn as_installed(&self, version: Option<u32>, root: &Name) -> Self {
        let mut profile = Self { root_user: root.clone(), ..self.clone() };
        for edition in self.editions_of(version) {
            profile.roles.retain(|role| !edition.lacks_roles.contains(&role.name));
            for object in &mut profile.objects {
                let earlier = edition.objects.iter().find(|old| old.kind == object.kind && old.path == object.path);
                earlier.into_iter().for_each(|earlier| object.clone_from(earlier));
            }
        }
        let names = profile.roles.iter_mut().map(|role| &mut role.name);
        let owners = profile.objects.iter_mut().map(|object| &mut object.owner);
        names.chain(owners).filter(|name| **name == self.root_user).for_each(|name| name.clone_from(root));
        profile
    }
}
