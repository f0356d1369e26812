//! The steps of a path to an access, in words.

use super::{Catalog, Ground, Membership, Privilege, Target};
use crate::events::profile::Grantors;
use crate::events::{PrincipalId, Timestamp};

fn describe_end(until: Option<Timestamp>) -> String {
    until.map(|until| format!(", until {until}")).unwrap_or_default()
}

impl Catalog {
    pub fn describe_membership(&self, step: &Membership) -> String {
        let (member, role) = (self.principal_name(step.member), self.principal_name(step.role));
        if Some(step.role) == self.database_owner_role() {
            return format!("{member} is {role}, as the database's owner");
        }
        format!("{member} is a member of {role}{}", describe_end(step.options.until))
    }

    pub fn describe_superuser(&self, role: PrincipalId) -> String {
        format!("{} is a superuser", self.principal_name(role))
    }

    /// What sort of ground it is, and how it gives `privilege` on `target`.
    pub fn describe_ground(&self, ground: Ground, privilege: Privilege, target: Target<'_>) -> (&'static str, String) {
        let (holder, kind) = (self.principal_name(ground.holder()), &self.kind(target.object).name);
        let name = |privilege| self.vocabulary().name(privilege);
        let around = ground.source().filter(|&on| on != target.object.id).map(|on| self.describe(on));
        match ground {
            Ground::Superuser { .. } => ("superuser", self.describe_superuser(ground.holder())),
            Ground::Owner { .. } => ("owner", format!("{holder} owns {}", around.as_deref().unwrap_or("it"))),
            Ground::Attribute { .. } => ("option", format!("{holder} has the role option {}", name(privilege))),
            Ground::Blanket { .. } => ("built in", format!("{holder} has {} on every {kind}", name(privilege))),
            Ground::Grant { key, hold, .. }
                if around.is_none() && Some(key.grantee) == target.object.owner && key.grantor == key.grantee =>
            {
                ("owner", format!("{holder} has {} as the owner", name(hold.privilege)))
            }
            Ground::Grant { key, hold, .. } if ground.is_implicit_for(target) => {
                let (on, until) =
                    (self.describe_target(Target { column: key.column, ..target }), describe_end(hold.until));
                let held = name(hold.privilege);
                (
                    "implicit",
                    format!("{holder} has {held} on {on}{until}, and so implicitly on the designated timestamp"),
                )
            }
            Ground::Grant { key, hold, .. } => {
                let on = match around {
                    Some(around) => format!(" on {around}"),
                    None if target.column != key.column => format!(" on the whole {kind}"),
                    None => String::new(),
                };
                let from = match self.profile().rules.grantors {
                    Grantors::Chained => format!(" from {}", self.principal_name(key.grantor)),
                    Grantors::Pooled => String::new(),
                };
                let option = if hold.grantable { ", with grant option" } else { "" };
                let (held, until) = (name(hold.privilege), describe_end(hold.until));
                let implied = if hold.privilege == privilege {
                    String::new()
                } else {
                    format!(", which gives {}", name(privilege))
                };
                ("grant", format!("{holder} has {held}{on}{from}{option}{until}{implied}"))
            }
        }
    }
}
