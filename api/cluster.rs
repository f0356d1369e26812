//! What a host asks of a profile with a gating matrix and OIDC providers.

use super::{Identity, View};
use crate::events::Result;
use crate::projections::ClaimRule;

impl View {
    /// Each cluster operation, with who may run it. It is empty in a profile that gates none.
    ///
    /// An operation is also a privilege on what it acts on, so [`View::check`] answers for one principal.
    ///
    /// ```
    /// use grantlog::{ObjectPath, Profile, Store};
    ///
    /// let view = Store::in_memory(Profile::nodedb())?.view()?;
    /// assert!(view.gating_matrix().contains(&("BACKUP DATABASE", vec!["superuser", "DATABASE_OWNER"])));
    /// assert!(!view.check("cluster_admin", "BACKUP DATABASE", ObjectPath::new("database", ["default"]))?);
    /// # Ok::<(), grantlog::Error>(())
    /// ```
    pub fn gating_matrix(&self) -> Vec<(&str, Vec<&str>)> {
        self.moment.catalog.gating_matrix()
    }

    /// Someone who has logged in through an OIDC provider, with the [roles](Identity::roles) that its rules map their
    /// claims to. Those reach only the provider's tenant. Nothing is stored.
    ///
    /// The host verifies the token. A claim that is an array is given once for each element.
    pub fn identity_for(
        &self,
        provider: &str,
        name: &str,
        claims: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<Identity> {
        let (catalog, provider) = (&self.moment.catalog, self.moment.catalog.provider(provider)?);
        let claims: Vec<_> = claims.into_iter().map(|(claim, value)| (claim.into(), value.into())).collect();
        let roles = ClaimRule::roles_for(provider, &claims);
        Ok(Identity::new(name).with_roles(roles.iter().map(|role| &**role)).in_tenant(catalog.tenant_of(provider.id)))
    }
}
