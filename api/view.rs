//! One moment of a store, and the check.

use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use super::refs::{Issuer, Lookup};
use super::{AsObject, AsPrincipal, AsPrivilege, ObjectHandle, ObjectPath, PrincipalHandle, PrivilegeHandle, Token};
use crate::actors::Store;
use crate::events::{Code, Error, Result};
use crate::projections::{Catalog, MembershipRow, Privilege, RoleRow, Target};
use crate::snapshots::Moment;

/// The permissions at one moment. It never changes, so take a new one for each request: that costs no lock and no I/O.
///
/// ```
/// use grantlog::command::{create, create_user, grant};
/// use grantlog::{ObjectPath, Profile, Store};
///
/// let store = Store::in_memory(Profile::postgres())?;
/// let orders = ObjectPath::new("table", ["public", "orders"]);
/// store.commit_blocking([create_user("bob"), create(&orders), grant("SELECT", &orders).to("bob")])?;
///
/// let view = store.view()?;
/// assert!(view.check("bob", "SELECT", &orders)?);
/// assert!(view.require("bob", "UPDATE", &orders).unwrap_err().is_denied());
/// # Ok::<(), grantlog::Error>(())
/// ```
#[derive(Clone)]
pub struct View {
    pub(super) moment: Moment,
    /// For a past moment, the present, whose kinds and privileges a question may name.
    latest: Option<Arc<Catalog>>,
    issuer: Issuer,
}

impl Store {
    /// The present. It holds every commit that was acknowledged before this call.
    pub fn view(&self) -> Result<View> {
        Ok(View::of(self.now()?, None))
    }

    /// The present, provided that it holds the token's commit. It fails for a token of another store, and for one
    /// whose commit this store's history lacks, as after restoring a backup.
    pub async fn view_at_least(&self, token: &Token) -> Result<View> {
        let view = self.view()?;
        token.require_within(self.archive(), &view.moment.catalog).map(|()| view)
    }

    /// As [`Store::view_at_least`], for code that is not async.
    pub fn view_at_least_blocking(&self, token: &Token) -> Result<View> {
        crate::actors::block_on(self.view_at_least(token))
    }

    /// A past moment, with the names of that time. It reads from disk, so async code should call it where it may block.
    pub fn as_of(&self, time: SystemTime) -> Result<View> {
        let now = self.now()?;
        Ok(View::of(self.archive().history.at_time(&now, time.into())?, Some(now.catalog)))
    }

    /// The moment just after the commit of that [number](Token::seq). It reads from disk.
    pub fn as_of_commit(&self, seq: u64) -> Result<View> {
        let now = self.now()?;
        Ok(View::of(self.archive().history.at_seq(&now, seq)?, Some(now.catalog)))
    }
}

impl View {
    pub(super) fn of(moment: Moment, latest: Option<Arc<Catalog>>) -> Self {
        Self { issuer: Issuer::of(&moment.catalog), moment, latest }
    }

    pub(super) fn lookup(&self) -> Lookup<'_> {
        let catalog = &*self.moment.catalog;
        Lookup { catalog, issuer: self.issuer, latest: self.latest.as_deref().unwrap_or(catalog) }
    }

    /// `None` if the object does not exist, or did not have the privilege yet.
    pub(super) fn question(
        &self,
        privilege: impl AsPrivilege,
        object: impl AsObject,
    ) -> Result<Option<(Privilege, Target<'_>)>> {
        let lookup = self.lookup();
        let privilege = privilege.privilege(&lookup)?.0;
        let Some(target) = object.target(&lookup)?.0 else { return Ok(None) };
        let has_it =
            |catalog: &Catalog| catalog.kind(target.object).valid_for(target.column.is_some()).contains(privilege);
        if has_it(lookup.catalog) {
            return Ok(Some((privilege, target)));
        }
        if has_it(lookup.latest) || !lookup.latest.vocabulary().knows(privilege) {
            return Ok(None);
        }
        let (what, name) = (lookup.catalog.describe_target(target), lookup.latest.vocabulary().name(privilege));
        Err(Error::new(Code::BAD_VALUE, format!("{what} has no privilege {name}")))
    }

    /// Whether the principal holds the privilege on the object.
    ///
    /// A principal or object that does not exist holds and gives nothing. A privilege or kind that the profile lacks,
    /// or a privilege that such an object cannot have, is an error.
    pub fn check(
        &self,
        principal: impl AsPrincipal,
        privilege: impl AsPrivilege,
        object: impl AsObject,
    ) -> Result<bool> {
        let (catalog, subjects) = (&*self.moment.catalog, principal.subjects(&self.lookup())?);
        let Some((privilege, target)) = self.question(privilege, object)? else { return Ok(false) };
        for subject in subjects.at(catalog, target.object.id) {
            if catalog.check(subject, privilege, target, self.moment.at)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// As [`View::check`], with an error that [is a denial](Error::is_denied) in place of `false`. Its message does not
    /// tell whether the object exists.
    pub fn require(
        &self,
        principal: impl AsPrincipal,
        privilege: impl AsPrivilege,
        object: impl AsObject,
    ) -> Result<()> {
        if self.check(&principal, &privilege, &object)? {
            return Ok(());
        }
        let lookup = self.lookup();
        let (privilege, vocabulary) = (privilege.privilege(&lookup)?.0, lookup.latest.vocabulary());
        let name = if vocabulary.knows(privilege) { vocabulary.name(privilege) } else { "the privilege" };
        let (who, what) = (principal.spelled(&lookup), object.spelled(&lookup));
        Err(Error::new(Code::DENIED, format!("permission denied for {what}: {who} lacks {name}")))
    }

    /// Looks a principal up once, for checks on any view of this store.
    pub fn principal(&self, name: &str) -> Option<PrincipalHandle> {
        self.moment.catalog.principal_named(name).map(|principal| PrincipalHandle(self.issuer, principal.id))
    }

    /// Looks a privilege up once, for checks on any view of this store.
    pub fn privilege(&self, name: &str) -> Result<PrivilegeHandle> {
        Ok(PrivilegeHandle(self.issuer, super::refs::privilege_named(self.lookup().latest, name)?))
    }

    /// Looks an object up once, for checks on any view of this store. `None` if it does not exist.
    pub fn object(&self, path: &ObjectPath) -> Result<Option<ObjectHandle>> {
        let found = super::refs::sealed::Object::target(path, &self.lookup())?.0;
        Ok(found.map(|target| ObjectHandle(self.issuer, target.object.id, target.column)))
    }

    /// Every principal with its attributes, in order of creation, as in `pg_roles`.
    pub fn roles(&self) -> impl Iterator<Item = RoleRow> {
        self.moment.catalog.role_rows(self.moment.at)
    }

    /// Every membership in force, as in `pg_auth_members`.
    pub fn memberships(&self) -> impl Iterator<Item = MembershipRow> {
        self.moment.catalog.membership_rows(self.moment.at)
    }

    /// The last commit that it holds.
    pub fn token(&self) -> Token {
        Token::new(&self.moment.catalog, self.moment.catalog.position().head)
    }

    /// The time by which it judges what has expired.
    pub fn time(&self) -> SystemTime {
        self.moment.at.into()
    }
}

impl fmt::Debug for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "View(@{} at {})", self.moment.catalog.position().head.seq, self.moment.at)
    }
}
