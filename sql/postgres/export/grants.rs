//! Each grant is made by its own grantor, so that a later revoke cascades as it would have.

use super::{Writer, parameter};
use crate::events::property::{ACL_UNKNOWN, UNTRUSTED};
use crate::events::{ColumnId, GrantKey, ObjectId, PrincipalId, Result, Timestamp};
use crate::projections::{Object, Privileges, Target, quote};
use crate::sql::export::{GrantRow, Output};
use crate::sql::system::system_relation;

impl Writer<'_> {
    pub(super) fn acl(&self, out: &mut Output, object: &Object) -> Result<()> {
        if object.properties.has(UNTRUSTED) {
            return Ok(());
        }
        let mut start = match self.stock(object) {
            Some(twin) => self.source.stock_grants(object, twin),
            None => self.source.new_grants(object)?,
        };
        let schema = &self.catalog.object(object.parent)?.name;
        if object.properties.has(ACL_UNKNOWN) {
            // Only the grants that are known count, so whatever else the server gives everyone must go.
            start.insert(PrincipalId::PUBLIC, self.catalog.kind(object).all);
            start.retain(|_, privileges| !privileges.is_empty());
            let known = object.acl.to(None, PrincipalId::PUBLIC).map(|(_, item)| item.held(self.source.at)).collect();
            start.entry(PrincipalId::PUBLIC).and_modify(|privileges| *privileges = *privileges - known);
        } else if self.kind(object) == "system table"
            && let Some(relation) = system_relation(schema, &object.name).filter(|relation| relation.is_open)
        {
            let public = relation.for_public().iter().map(|name| self.catalog.vocabulary().require_privilege(name));
            start.insert(PrincipalId::PUBLIC, public.collect::<Result<_>>()?);
        }
        for level in self.source.levels(object, &start) {
            let target = Target { object, column: level.column };
            level.revoked.iter().for_each(|row| self.revoke(out, target, row.privileges, row.grantee));
            for rows in level.granted.chunk_by(|one, next| one.grantor == next.grantor) {
                self.grant_as(out, target, rows)?;
            }
            for rows in level.orphaned.chunk_by(|one, next| one.grantor == next.grantor) {
                let Some(&GrantRow { grantor, .. }) = rows.first() else { continue };
                out.comment(&format!("{} made these with an option that is lent to it again.", self.role(grantor)));
                let privileges = rows.iter().map(|row| row.privileges).collect();
                self.lend(out, target, privileges, grantor, true);
                self.grant_as(out, target, rows)?;
                // What a superuser passed on does not fall with its option.
                self.as_superuser(out, grantor, |out| self.take_back(out, target, privileges, grantor));
            }
        }
        Ok(())
    }

    /// Rows of one grantor. A superuser grants as the owner.
    fn grant_as(&self, out: &mut Output, target: Target<'_>, rows: &[GrantRow]) -> Result<()> {
        let grantor = rows.first().map(|row| row.grantor).filter(|&grantor| Some(grantor) != target.object.owner);
        let Some(grantor) = grantor else {
            rows.iter().for_each(|row| self.grant(out, target, row));
            return Ok(());
        };
        // What expires may have done so by the time that the script runs.
        let mut rights = self.catalog.rights_near(grantor, Timestamp::END, target.object)?;
        rights.is_superuser = false;
        let mut gates = self.catalog.gates(target.object);
        gates.retain(|(schema, gate)| !rights.held(*schema).contains(*gate));
        gates.iter().for_each(|&(schema, gate)| self.lend(out, schema.into(), gate.into(), grantor, false));
        out.statement(format!("SET SESSION AUTHORIZATION {}", self.role(grantor)));
        rows.iter().for_each(|row| self.grant(out, target, row));
        out.statement("RESET SESSION AUTHORIZATION");
        gates.iter().for_each(|&(schema, gate)| self.take_back(out, schema.into(), gate.into(), grantor));
        Ok(())
    }

    fn lend(&self, out: &mut Output, target: Target<'_>, privileges: Privileges, to: PrincipalId, grantable: bool) {
        self.grant(
            out,
            target,
            &GrantRow { grantor: PrincipalId::ROOT, grantee: to, privileges, grantable, until: None },
        );
    }

    /// Leaves what the owner has really given.
    fn take_back(&self, out: &mut Output, target: Target<'_>, privileges: Privileges, grantee: PrincipalId) {
        self.revoke(out, target, privileges, grantee);
        let grantor = target.object.owner.unwrap_or(PrincipalId::ROOT);
        let given = target.object.acl.get(&GrantKey { column: target.column, grantee, grantor });
        for hold in given.iter().flat_map(|item| &item.holds) {
            if privileges.contains(hold.privilege) && hold.in_force(self.source.at) {
                let (privileges, grantable, until) = (hold.privilege.into(), hold.grantable, hold.until);
                self.grant(out, target, &GrantRow { grantor, grantee, privileges, grantable, until });
            }
        }
    }

    fn grant(&self, out: &mut Output, target: Target<'_>, row: &GrantRow) {
        let sql = format!("GRANT {} TO {}", self.privileges_on(row.privileges, target), self.grantee(row));
        if target.object.id == ObjectId::SYSTEM { out.extension(&sql, row.until) } else { out.grant(&sql, row.until) }
    }

    fn revoke(&self, out: &mut Output, target: Target<'_>, privileges: Privileges, from: PrincipalId) {
        let sql = format!("REVOKE {} FROM {}", self.privileges_on(privileges, target), self.role(from));
        if target.object.id == ObjectId::SYSTEM { out.extension(&sql, None) } else { out.statement(sql) }
    }

    fn grantee(&self, row: &GrantRow) -> String {
        format!("{}{}", self.role(row.grantee), if row.grantable { " WITH GRANT OPTION" } else { "" })
    }

    fn privileges_on(&self, privileges: Privileges, Target { object, column }: Target<'_>) -> String {
        let list = self.list(privileges, object, column);
        match self.kind(object) {
            "system" => format!("SYSTEM {list}"),
            "parameter" => format!("{list} ON PARAMETER {}", parameter(&object.name)),
            "procedure" => format!("{list} ON PROCEDURE {}", self.name(object)),
            _ => format!("{list} ON {} {}", self.catalog.kind(object).family.to_uppercase(), self.name(object)),
        }
    }

    fn list(&self, privileges: Privileges, object: &Object, column: Option<ColumnId>) -> String {
        let column = column.and_then(|id| object.column(id)).map(|column| format!(" ({})", quote(&column.name)));
        let names = self.catalog.vocabulary().names(privileges);
        names.iter().map(|name| format!("{name}{}", column.as_deref().unwrap_or(""))).collect::<Vec<_>>().join(", ")
    }

    pub(super) fn defaults(&self, out: &mut Output, database: ObjectId) -> Result<()> {
        for (creator, scope, level) in self.source.defaults(database)? {
            let schema = scope.schema.map(|id| self.catalog.object(id)).transpose()?;
            let schema = schema.map(|schema| format!(" IN SCHEMA {}", self.name(schema))).unwrap_or_default();
            let start = format!("ALTER DEFAULT PRIVILEGES FOR ROLE {}{schema}", self.role(creator));
            let family = scope.family.to_uppercase();
            for (verb, preposition, rows) in [("REVOKE", "FROM", level.revoked), ("GRANT", "TO", level.granted)] {
                for row in rows {
                    let list = self.catalog.vocabulary().list(row.privileges);
                    out.statement(format!("{start} {verb} {list} ON {family}S {preposition} {}", self.grantee(&row)));
                }
            }
        }
        Ok(())
    }
}
