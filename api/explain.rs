//! Why a check comes out as it does.

use std::fmt;

use super::{AsObject, AsPrincipal, AsPrivilege, View};
use crate::events::{PrincipalId, Result};
use crate::projections::{Catalog, Stamp};

/// Every way in which a principal holds a privilege. It prints as a numbered list.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// Each is the memberships that lead to a role, then what gives that role the privilege. Empty exactly when the
    /// check is denied. Of many paths to one grant, the shortest and 31 others are listed.
    pub paths: Vec<Vec<Step>>,
}

/// One fact on the way to an access.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// A sentence for people, such as `staff has edit on folder acme.plans, which gives view`. Its wording may change.
    pub description: String,
    /// Who made it so. `None` for what a store starts with, what a dump showed, and an extra role.
    pub by: Option<String>,
    /// The commit that made it so, which [`Store::as_of_commit`](crate::Store::as_of_commit) can date.
    /// `None` for an extra role.
    pub commit: Option<u64>,
}

impl Step {
    fn new(catalog: &Catalog, description: String, stamp: Stamp) -> Self {
        Self { description, by: stamp.by.map(|id| catalog.principal_name(id).into()), commit: Some(stamp.seq) }
    }
}

impl Explanation {
    /// What [`View::check`] says.
    pub fn is_allowed(&self) -> bool {
        !self.paths.is_empty()
    }
}

impl View {
    /// The reasons behind [`View::check`].
    pub fn explain(
        &self,
        principal: impl AsPrincipal,
        privilege: impl AsPrivilege,
        object: impl AsObject,
    ) -> Result<Explanation> {
        let (catalog, lookup, mut paths) = (&*self.moment.catalog, self.lookup(), vec![]);
        let subjects = principal.subjects(&lookup)?;
        let Some((privilege, target)) = self.question(privilege, object)? else { return Ok(Explanation { paths }) };
        for (at, subject) in subjects.at(catalog, target.object.id).enumerate() {
            let brought = (Some(subject) != subjects.own).then(|| {
                let (who, role) = (principal.spelled(&lookup), catalog.principal_name(subject));
                Step { description: format!("{who} brings the role {role} to this check"), by: None, commit: None }
            });
            for path in catalog.explain(subject, privilege, target, self.moment.at)?.paths {
                if at > 0 && path.ground.holder() == PrincipalId::PUBLIC {
                    continue;
                }
                let steps =
                    path.steps.iter().map(|step| Step::new(catalog, catalog.describe_membership(step), step.stamp));
                let (_, ground) = catalog.describe_ground(path.ground, privilege, target);
                let last = Step::new(catalog, ground, path.ground.stamp());
                paths.push(brought.clone().into_iter().chain(steps).chain([last]).collect());
            }
        }
        Ok(Explanation { paths })
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_allowed() { "allowed" } else { "denied" })?;
        for (path, number) in self.paths.iter().zip(1..) {
            for (at, step) in path.iter().enumerate() {
                let lead = if at == 0 { format!("{number}.") } else { String::new() };
                write!(f, "\n{lead:3}{step}")?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.by, self.commit) {
            (Some(by), Some(commit)) => write!(f, "{} (by {by}, @{commit})", self.description),
            (None, Some(commit)) => write!(f, "{} (@{commit})", self.description),
            (_, None) => f.write_str(&self.description),
        }
    }
}
