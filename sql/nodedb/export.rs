//! `export`: databases, tenants, principals, stand-in objects, grants and OIDC providers, for the root user to run.

use super::show::quota_of;
use crate::events::property::{
    ARGUMENTS, AUDIENCE, AUDIT_DML, BUILTIN, CLONE, COMMAND, FIRST_TENANT, IDLE_TIMEOUT, ISSUER, JWKS_URI, LOGIN,
    MIRROR, RESTRICTIVE, RETURNS, SECURITY_DEFINER, TENANT, TIMING, USING,
};
use crate::events::{Name, ObjectId, PrincipalId, Result};
use crate::projections::{Catalog, ClaimRule, Object, PROVIDER_KIND, quote};
use crate::sql::export::{Output, Source, literal};
use crate::sql::usage::body_of;

pub fn write(source: &Source<'_>, out: &mut Output) -> Result<()> {
    let catalog = source.catalog;
    let first = catalog.main_database()?;
    let writer = Writer { source, catalog, first };
    out.section("The first tenant's users and roles", |out| writer.principals(out, |tenant| tenant == FIRST_TENANT))?;
    out.section("Tenants, with their users and roles", |out| writer.tenants(out))?;
    out.section("Databases", |out| writer.databases(out))?;
    for database in catalog.databases() {
        for schema in catalog.children_of_kind(database.id, "schema") {
            let tenant = catalog.tenant(catalog.tenant_of(schema.id).unwrap_or(FIRST_TENANT))?;
            let enter = |out: &mut Output| {
                out.statement(format!("USE DATABASE {}", quote(&database.name)));
                out.statement(format!("SET TENANT = {}", literal(&tenant.name)));
                Ok(())
            };
            let heading = format!("Tenant {} in database {}", tenant.name, database.name);
            out.section(&heading, |out| out.preceded_by(enter, |out| writer.contents(out, schema)))?;
        }
    }
    out.section("Roles, and grants outside the tenants", |out| writer.access(out))?;
    out.section("OIDC providers", |out| {
        catalog.children_of_kind(ObjectId::SYSTEM, PROVIDER_KIND).for_each(|it| out.statement(provider(it)));
        Ok(())
    })
}

struct Writer<'a> {
    source: &'a Source<'a>,
    catalog: &'a Catalog,
    first: &'a Object,
}

fn text<'a>(object: &'a Object, property: &str, usual: &'a str) -> &'a str {
    object.properties.text(property).map_or(usual, |text| text)
}

fn quota(object: &Object) -> Option<String> {
    let spelled = |(key, value): (&str, String)| {
        format!("{} = {}", quote(key), if value.parse::<u64>().is_ok() { value } else { literal(&value) })
    };
    Some(quota_of(object).into_iter().map(spelled).collect::<Vec<_>>().join(", ")).filter(|all| !all.is_empty())
}

impl Writer<'_> {
    fn name(&self, id: PrincipalId) -> String {
        quote(self.catalog.principal_name(id)).into()
    }

    fn principals(&self, out: &mut Output, is_wanted: impl Fn(i64) -> bool) -> Result<()> {
        for principal in self.catalog.principals().filter(|principal| principal.id != PrincipalId::ROOT) {
            let Some(tenant) = principal.attributes.number(TENANT).filter(|&tenant| is_wanted(tenant)) else {
                continue;
            };
            let sort = if principal.attributes.has(LOGIN) { "USER" } else { "ROLE" };
            let clause = if tenant == FIRST_TENANT { String::new() } else { format!(" TENANT {tenant}") };
            out.statement(format!("CREATE {sort} {}{clause}", self.name(principal.id)));
        }
        Ok(())
    }

    /// They all start in the first database, and move once their homes exist.
    fn tenants(&self, out: &mut Output) -> Result<()> {
        for tenant in self.catalog.tenants() {
            let (name, number) = (quote(&tenant.name), tenant.properties.number(TENANT).unwrap_or(FIRST_TENANT));
            if !tenant.properties.has(BUILTIN) {
                out.statement(format!("CREATE TENANT {name} ID {number}"));
                self.principals(out, |tenant| tenant == number)?;
            }
            quota(tenant).iter().for_each(|quota| out.statement(format!("ALTER TENANT {name} SET QUOTA {quota}")));
        }
        Ok(())
    }

    /// Each gets its old number, since claim mappings hold those. So one that was dropped is made and dropped again.
    fn databases(&self, out: &mut Output) -> Result<()> {
        let (catalog, first, mut stand_ins) = (self.catalog, quote(&self.first.name), vec![]);
        if self.first.name != catalog.profile().database {
            out.statement(format!("ALTER DATABASE {} RENAME TO {first}", quote(&catalog.profile().database)));
        }
        for (number, database) in catalog.numbered_databases().into_iter().skip(1) {
            let name = quote(&database.name);
            // A mirror outlasts its source, which must then be among those dropped.
            let origin = catalog.origin_of(database).map(|origin| origin.name.clone()).or(stand_ins.first().cloned());
            match (catalog.status_of(database), origin) {
                _ if catalog.object(database.id).is_err() => {
                    let mut names = (0..).map(|more| format!("dropped_{number}{}", "_".repeat(more)));
                    let free = names.find(|name| catalog.require_database(name).is_err()).unwrap_or_default();
                    out.statement(format!("CREATE DATABASE {free}"));
                    stand_ins.push(Name::from(free));
                }
                (CLONE, Some(origin)) => out.statement(format!("CLONE DATABASE {name} FROM {}", quote(&origin))),
                (MIRROR, Some(origin)) => self.mirror(out, database, &origin)?,
                _ => out.statement(format!("CREATE DATABASE {name}")),
            }
        }
        stand_ins.iter().for_each(|name| out.statement(format!("DROP DATABASE {name}")));
        for database in catalog.databases() {
            let settings = [
                quota(database).map(|quota| format!("QUOTA ({quota})")),
                database.properties.number(IDLE_TIMEOUT).map(|seconds| format!("IDLE_TIMEOUT {seconds}")),
                database.properties.text(AUDIT_DML).map(|mode| format!("AUDIT_DML = {}", literal(mode))),
            ];
            let name = quote(&database.name);
            settings.iter().flatten().for_each(|setting| out.statement(format!("ALTER DATABASE {name} SET {setting}")));
            for schema in catalog.children_of_kind(database.id, "schema") {
                if database.id != self.first.id && !schema.properties.has(BUILTIN) {
                    out.statement(format!("MOVE TENANT {} FROM {first} TO {name}", quote(&schema.name)));
                }
            }
        }
        Ok(())
    }

    /// Nothing can be made in a mirror, so its source holds its collections for as long as copying them takes. A
    /// source that is a mirror has them already.
    fn mirror(&self, out: &mut Output, mirror: &Object, origin: &str) -> Result<()> {
        let catalog = self.catalog;
        let schema = catalog.schema_of(FIRST_TENANT, mirror.id);
        let contents = schema.map(|schema| catalog.descendants(schema.id)).unwrap_or_default();
        let has_them = catalog.origin_of(mirror).is_some_and(|origin| origin.properties.has(MIRROR));
        let lent = if has_them { &[][..] } else { &contents[..] };
        if !lent.is_empty() {
            out.statement(format!("USE DATABASE {}", quote(origin)));
        }
        lent.iter().try_for_each(|object| self.definition(object).map(|sql| out.statement(sql)))?;
        let owner = contents.iter().find_map(|object| object.owner).unwrap_or(PrincipalId::ROOT);
        self.run_as(
            out,
            owner,
            FIRST_TENANT,
            format!("MIRROR DATABASE {} FROM {}", quote(&mirror.name), quote(origin)),
        );
        for table in lent.iter().filter(|object| object.owner.is_some()) {
            out.statement(format!("DROP COLLECTION {}", quote(&table.name)));
        }
        if !lent.is_empty() {
            out.statement(format!("USE DATABASE {}", quote(&self.first.name)));
        }
        Ok(())
    }

    /// For what must be made by its owner. Nobody has been given a role yet, so nothing is lost by the revoke.
    fn run_as(&self, out: &mut Output, owner: PrincipalId, tenant: i64, sql: String) {
        if owner == PrincipalId::ROOT {
            return out.statement(sql);
        }
        let (owner, enter) = (self.name(owner), format!("SET TENANT = {tenant}"));
        out.statement(format!("BEGIN; GRANT superuser TO {owner}; SET SESSION AUTHORIZATION {owner}; {enter}"));
        out.statement(sql);
        out.statement(format!("RESET SESSION AUTHORIZATION; REVOKE superuser FROM {owner}; COMMIT; {enter}"));
    }

    fn contents(&self, out: &mut Output, schema: &Object) -> Result<()> {
        let (catalog, tenant) = (self.catalog, self.catalog.tenant_of(schema.id).unwrap_or(FIRST_TENANT));
        let is_mirrored = catalog.refuse_mirror(schema.id).is_err();
        for object in catalog.descendants(schema.id) {
            let keyword = if object.signature.is_some() { "FUNCTION" } else { "COLLECTION" };
            let named = format!("{keyword} {}", quote(&object.name));
            match object.owner.unwrap_or(PrincipalId::ROOT) {
                _ if is_mirrored => {}
                owner
                    if owner != PrincipalId::ROOT
                        && object.parent == schema.id
                        && catalog.tenant_of_principal(owner) == Some(tenant) =>
                {
                    out.statement(self.definition(object)?);
                    out.statement(format!("ALTER {named} OWNER TO {}", self.name(owner)));
                }
                owner => self.run_as(out, owner, tenant, self.definition(object)?),
            }
            self.grants(out, object, &named);
        }
        Ok(())
    }

    fn definition(&self, object: &Object) -> Result<String> {
        let (name, table) = (quote(&object.name), quote(&self.catalog.object(object.parent)?.name));
        let security = if object.properties.has(SECURITY_DEFINER) { " SECURITY DEFINER" } else { "" };
        Ok(match &*self.catalog.kind(object).name {
            "function" => {
                let (arguments, returns) = (text(object, ARGUMENTS, ""), text(object, RETURNS, "INT"));
                format!("CREATE FUNCTION {name}({arguments}) RETURNS {returns}{security} AS {}", stand_in(object)?)
            }
            "trigger" => {
                let (timing, command) = (text(object, TIMING, "AFTER"), text(object, COMMAND, "INSERT"));
                format!(
                    "CREATE TRIGGER {name} {timing} {command} ON {table} FOR EACH ROW{security} {}",
                    stand_in(object)?
                )
            }
            "policy" => {
                let (command, predicate) = (text(object, COMMAND, "ALL"), text(object, USING, "false"));
                let mode = if object.properties.has(RESTRICTIVE) { " RESTRICTIVE" } else { "" };
                format!("CREATE RLS POLICY {name} ON {table} FOR {command} USING ({predicate}){mode}")
            }
            _ => format!("CREATE COLLECTION {name}"),
        })
    }

    fn grants(&self, out: &mut Output, object: &Object, named: &str) {
        for (key, item) in object.acl.listed(None) {
            let holds: Vec<_> = item.holds.iter().filter(|hold| hold.in_force(self.source.at)).collect();
            // Roles on a database are granted one at a time.
            for same in holds.chunk_by(|one, next| one.until == next.until && self.catalog.is_content(object)) {
                let list = self.catalog.vocabulary().list(same.iter().map(|hold| hold.privilege).collect());
                let (grantee, until) = (self.name(key.grantee), same.first().and_then(|hold| hold.until));
                match object.id {
                    ObjectId::SYSTEM => out.extension(&format!("GRANT SYSTEM {list} TO {grantee}"), until),
                    _ => out.grant(&format!("GRANT {list} ON {named} TO {grantee}"), until),
                }
            }
        }
    }

    fn access(&self, out: &mut Output) -> Result<()> {
        let catalog = self.catalog;
        for held in catalog.memberships().filter(|held| held.in_force(self.source.at)) {
            let is_stock = self.source.stock.membership(held.role, held.member, held.grantor).is_some();
            if !is_stock {
                out.grant(
                    &format!("GRANT ROLE {} TO {}", self.name(held.role), self.name(held.member)),
                    held.options.until,
                );
            }
        }
        for object in catalog.object(ObjectId::SYSTEM).into_iter().chain(catalog.children(ObjectId::SYSTEM)) {
            self.grants(out, object, &format!("{} {}", catalog.kind(object).name.to_uppercase(), quote(&object.name)));
        }
        for user in catalog.principals() {
            catalog.default_database(user.id).iter().for_each(|database| {
                out.statement(format!(
                    "ALTER USER {} SET DEFAULT DATABASE {}",
                    self.name(user.id),
                    quote(&database.name)
                ));
            });
        }
        Ok(())
    }
}

/// A body that needs what the real one does.
fn stand_in(routine: &Object) -> Result<String> {
    let statements = body_of(routine)?.into_iter().map(|(privilege, name)| {
        let name = quote(&name);
        match privilege {
            "INSERT" => format!("INSERT INTO {name} (id) VALUES (NULL); "),
            "UPDATE" => format!("UPDATE {name} SET id = NULL WHERE false; "),
            "DELETE" => format!("DELETE FROM {name} WHERE false; "),
            "SELECT" => format!("SELECT 1 FROM {name}; "),
            _ => format!("SELECT {name}(); "),
        }
    });
    let statements: String = statements.collect();
    Ok(format!("BEGIN {}END", if statements.is_empty() { "RETURN NULL; " } else { &statements }))
}

fn provider(provider: &Object) -> String {
    let [issuer, keys] = [ISSUER, JWKS_URI].map(|key| literal(text(provider, key, "")));
    let mut sql = format!("CREATE OIDC PROVIDER {} ISSUER {issuer} JWKS_URI {keys}", quote(&provider.name));
    sql.extend(
        provider.properties.number(TENANT).filter(|&tenant| tenant != FIRST_TENANT).map(|it| format!(" TENANT {it}")),
    );
    sql.extend(provider.properties.text(AUDIENCE).map(|audience| format!(" AUDIENCE {}", literal(audience))));
    for (at, rule) in ClaimRule::all_of(provider).into_iter().enumerate() {
        let lead = if at == 0 { " CLAIM MAPPING" } else { "" };
        sql += &format!("{lead}\n  WHEN {} = {}", quote(&rule.claim), literal(&rule.value));
        sql.extend(rule.default_database.map(|id| format!(" SET DEFAULT_DATABASE = {id}")));
        let databases: Vec<_> = rule.databases.iter().map(i64::to_string).collect();
        let roles: Vec<_> = rule.roles.iter().map(|role| literal(role)).collect();
        for (what, list) in [("DATABASES", databases), ("ROLES", roles)] {
            sql.extend((!list.is_empty()).then(|| format!(" ADD {what} [{}]", list.join(", "))));
        }
    }
    sql
}
