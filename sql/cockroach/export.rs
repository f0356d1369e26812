//! Writes a moment as a script for one session of `root` on an empty cluster.

use std::collections::{BTreeMap, BTreeSet};

use super::grants::FAMILIES;
use super::show::flag_words;
use crate::actors::decide::{stock_grants, usual_defaults};
use crate::events::property::{BUILTIN, VALID_UNTIL};
use crate::events::{DefaultGrant, LinkKind, Name, ObjectId, PrincipalId, Result, Timestamp};
use crate::projections::{Catalog, Object, quote};
use crate::sql::export::{Output, Source, literal};
use crate::sql::postgres::export::Writer as StandIns;

/// For each grantee, its privileges, each with its option and its end.
type Table = BTreeMap<PrincipalId, BTreeSet<(Name, bool, Option<Timestamp>)>>;

struct Writer<'a> {
    source: &'a Source<'a>,
    catalog: &'a Catalog,
    stand_ins: StandIns<'a>,
}

pub fn write(source: &Source<'_>, out: &mut Output) -> Result<()> {
    let catalog = source.catalog;
    let (writer, system) =
        (Writer { source, catalog, stand_ins: StandIns::new(source) }, catalog.object(ObjectId::SYSTEM)?);
    out.section("Users and roles", |out| writer.roles(out))?;
    out.section("System privileges", |out| writer.acl(out, system))?;
    for database in catalog.databases() {
        out.section(&format!("Database {}", database.name), |out| writer.database(out, database))?;
    }
    out.section("Databases that are gone", |out| {
        source
            .stock_gone(system, None)
            .iter()
            .for_each(|gone| out.statement(format!("DROP DATABASE {}", quote(&gone.name))));
        Ok(())
    })
}

fn table_of(grants: &[DefaultGrant]) -> Table {
    let mut table = Table::new();
    for grant in grants {
        table.entry(grant.grantee).or_default().insert((grant.privilege.clone(), grant.grantable, None));
    }
    table
}

impl<'a> Writer<'a> {
    fn role(&self, id: PrincipalId) -> String {
        if id == PrincipalId::PUBLIC { "public".into() } else { self.stand_ins.role(id).into() }
    }

    /// A new database starts as the profile's own does.
    fn template(&self) -> Option<&'a str> {
        Some(&self.catalog.profile().database)
    }

    fn roles(&self, out: &mut Output) -> Result<()> {
        for role in self.catalog.principals().filter(|role| !role.attributes.has(BUILTIN)) {
            let mut options = flag_words(role);
            options.extend(role.attributes.get(VALID_UNTIL).map(|until| format!("VALID UNTIL '{until}'")));
            let (name, with) = (self.role(role.id), options.join(" "));
            match (role.id, with.is_empty()) {
                (PrincipalId::ROOT, true) => {}
                (PrincipalId::ROOT, false) => {
                    out.statement(format!("ALTER USER {} WITH {with}", self.catalog.profile().root_user))
                }
                (_, true) => out.statement(format!("CREATE USER {name}")),
                (_, false) => out.statement(format!("CREATE USER {name} WITH {with}")),
            }
        }
        for (held, _) in self.source.memberships() {
            let option = if held.options.admin { " WITH ADMIN OPTION" } else { "" };
            out.grant(
                &format!("GRANT {} TO {}{option}", self.role(held.role), self.role(held.member)),
                held.options.until,
            );
        }
        Ok(())
    }

    /// Owners are set before any grant is made, and default privileges only once everything exists.
    fn database(&self, out: &mut Output, database: &Object) -> Result<()> {
        let name = self.stand_ins.name(database);
        if self.source.stock_object(database, None).is_none() {
            out.statement(format!("CREATE DATABASE {name}"));
        }
        out.statement(format!("USE {name}"));
        for gone in self.source.stock_gone(database, self.template()) {
            out.statement(format!("DROP SCHEMA {}", quote(&gone.name)));
        }
        let mut objects = [vec![database], self.source.objects_in(Some(database.id))].concat();
        objects.retain(|object| !object.properties.has(BUILTIN));
        for &object in &objects {
            if object.signature.is_some() {
                out.statement(
                    self.stand_ins.routine(object, &format!("LANGUAGE SQL AS {}", literal(&self.body(object)?))),
                );
            } else if object.id != database.id && self.source.stock_object(object, self.template()).is_none() {
                self.stand_ins.stand_in(out, object)?;
            }
            self.give_away(out, object)?;
        }
        objects.iter().try_for_each(|object| self.stand_ins.complete(out, object))?;
        objects.iter().try_for_each(|object| self.acl(out, object))?;
        self.defaults(out, database.id)
    }

    /// Statements that need what the real body does.
    fn body(&self, routine: &Object) -> Result<String> {
        let mut statements = vec![];
        for link in &routine.links {
            let used = self.catalog.object(link.target)?;
            let (name, first) = (self.stand_ins.name(used), used.columns.first().map(|column| quote(&column.name)));
            statements.extend(match link.kind {
                _ if used.properties.has(BUILTIN) => None,
                LinkKind::Reads => Some(format!("SELECT 1 FROM {name}")),
                LinkKind::Inserts => Some(format!("INSERT INTO {name} DEFAULT VALUES")),
                LinkKind::Updates => first.map(|column| format!("UPDATE {name} SET {column} = {column} WHERE false")),
                LinkKind::Deletes => Some(format!("DELETE FROM {name} WHERE false")),
                LinkKind::Calls => self.stand_ins.call(used).map(|call| format!("SELECT {call}")),
                _ => None,
            });
        }
        statements.push("SELECT NULL".into());
        Ok(statements.join("; "))
    }

    fn on(&self, object: &Object) -> String {
        format!("{} {}", self.catalog.kind(object).family.to_uppercase(), self.stand_ins.name(object))
    }

    /// A new owner must hold CREATE on the parent, which is lent to it.
    fn give_away(&self, out: &mut Output, object: &Object) -> Result<()> {
        let is_part = object.links_of(LinkKind::PartOf).next().is_some();
        let Some(owner) = object.owner.filter(|&owner| owner != PrincipalId::ROOT && !is_part) else { return Ok(()) };
        let (parent, role) = (self.catalog.object(object.parent)?, self.role(owner));
        let holds_it = parent.id == ObjectId::SYSTEM
            || parent.owner == Some(owner)
            || self.catalog.vocabulary().is_listed_everywhere(owner);
        let kind = self.catalog.kind(object).name.to_uppercase();
        let given = format!("ALTER {kind} {} OWNER TO {role}", self.stand_ins.name(object));
        let create = format!("CREATE ON {}", self.on(parent));
        out.statement(match holds_it {
            true => given,
            false => format!("GRANT {create} TO {role}; {given}; REVOKE {create} FROM {role}"),
        });
        Ok(())
    }

    fn acl(&self, out: &mut Output, object: &Object) -> Result<()> {
        let held = |object: &Object, at| {
            let mut table = Table::new();
            for (key, item) in object.acl.on(None) {
                let holds = item.holds.iter().filter(|hold| hold.in_force(at));
                let name = |privilege| self.catalog.vocabulary().name(privilege).clone();
                table
                    .entry(key.grantee)
                    .or_default()
                    .extend(holds.map(|it| (name(it.privilege), it.grantable, it.until)));
            }
            table
        };
        let start = match self.source.stock_object(object, self.template()) {
            Some(twin) => held(twin, Timestamp::START),
            None => table_of(&stock_grants(self.catalog, self.catalog.kind(object), PrincipalId::ROOT)),
        };
        let spell = |list: &str| match object.id {
            ObjectId::SYSTEM => format!("SYSTEM {list}"),
            _ => format!("{list} ON {}", self.on(object)),
        };
        self.changes(out, "", spell, &start, &held(object, self.source.at));
        Ok(())
    }

    fn defaults(&self, out: &mut Output, database: ObjectId) -> Result<()> {
        for (creator, scope, grants) in self.catalog.defaults().filter(|(_, scope, _)| scope.database == database) {
            let whose = if creator == PrincipalId::PUBLIC {
                "ALL ROLES".into()
            } else {
                format!("ROLE {}", self.role(creator))
            };
            let schema = scope.schema.map(|id| self.catalog.object(id)).transpose()?;
            let schema = schema.map(|schema| format!(" IN SCHEMA {}", self.stand_ins.name(schema))).unwrap_or_default();
            let kinds = FAMILIES.iter().find(|family| *family.1 == *scope.family).map_or("", |family| family.0);
            let start = table_of(&usual_defaults(self.catalog, creator, scope)?);
            let spell = |list: &str| format!("{list} ON {}", kinds.to_uppercase());
            self.changes(
                out,
                &format!("ALTER DEFAULT PRIVILEGES FOR {whose}{schema} "),
                spell,
                &start,
                &table_of(grants),
            );
        }
        Ok(())
    }

    /// The statements that lead from one table to another. `spell` says what a list of privileges is on.
    fn changes(&self, out: &mut Output, prefix: &str, spell: impl Fn(&str) -> String, start: &Table, end: &Table) {
        for (&grantee, _) in start.iter().filter(|(grantee, rows)| end.get(grantee) != Some(rows)) {
            out.statement(format!("{prefix}REVOKE {} FROM {}", spell("ALL"), self.role(grantee)));
        }
        for (&grantee, rows) in end.iter().filter(|(grantee, rows)| start.get(grantee) != Some(rows)) {
            // ALL stands alone, and first, or it would absorb the others. Only grantlog has AUDIT.
            let mut groups = BTreeMap::<_, Vec<&str>>::new();
            for (name, grantable, until) in rows {
                groups.entry((**name != *"ALL", **name == *"AUDIT", *grantable, *until)).or_default().push(name);
            }
            for ((_, is_ours, grantable, until), names) in groups {
                let option = if grantable { " WITH GRANT OPTION" } else { "" };
                let sql = format!("{prefix}GRANT {} TO {}{option}", spell(&names.join(", ")), self.role(grantee));
                if is_ours { out.extension(&sql, until) } else { out.grant(&sql, until) }
            }
        }
    }
}
