//! The statements that take an access away. Each is rehearsed through the deciders before it is offered, because the
//! obvious REVOKE often does nothing: it removes only what its own grantor gave.

use crate::actors::{
    Action, Behaviour, Caller, Draft, MemberChange, ObjectCommand, Operation, PrincipalCommand, PrivilegeChange, Step,
    plan,
};
use crate::events::profile::Grantors;
use crate::events::property::{SUPERUSER, opposite};
use crate::events::{Code, ColumnId, GrantKey, ObjectId, PrincipalId, Result, Timestamp, Value};
use crate::projections::{Catalog, Follow, Ground, Membership, Object, Path, Privilege, Privileges, Target, quote};
use crate::sql::sited::permissions_on;

pub enum Removal {
    /// For a superuser to run, after those offered before.
    Run(String),
    /// Those offered before have removed it.
    Gone,
    Impossible,
}

/// SQL, with who runs it and what it asks of the engine.
struct Statement {
    sql: String,
    by: PrincipalId,
    operation: Operation,
}

pub struct Remover {
    /// As it is after the statements offered so far.
    pub catalog: Catalog,
    at: Timestamp,
    object: ObjectId,
    /// The one privilege that is to go, if that is so.
    only: Option<Privilege>,
}

impl Remover {
    pub fn new(catalog: &Catalog, at: Timestamp, object: ObjectId) -> Self {
        Self { catalog: catalog.clone(), at, object, only: None }
    }

    pub fn only(self, privilege: Privilege) -> Self {
        Self { only: Some(privilege), ..self }
    }

    /// Cuts the path as near to the principal as it can, where that affects the fewest others.
    pub fn remove(&mut self, path: &Path) -> Result<Removal> {
        if !self.is_intact(&self.catalog, path) {
            return Ok(Removal::Gone);
        }
        for cut in path.steps.iter().map(Some).chain([None]) {
            for behaviour in [Behaviour::Restrict, Behaviour::Cascade] {
                let statements = match cut {
                    Some(step) => self.leave(step, behaviour),
                    None => self.withdraw(path.ground, behaviour)?,
                };
                match self.rehearse(&statements) {
                    Ok(after) if !self.is_intact(&after, path) => {
                        let script = self.script(&statements);
                        self.catalog = after;
                        return Ok(Removal::Run(script));
                    }
                    Err(refusal) if refusal.code == Code::DEPENDENTS => {}
                    Ok(_) | Err(_) => break,
                }
            }
        }
        Ok(Removal::Impossible)
    }

    /// The statement that ends a membership, whatever its options, if one does.
    pub fn end_membership(&self, step: &Membership) -> Option<String> {
        let tries = [Behaviour::Restrict, Behaviour::Cascade].map(|behaviour| self.leave(step, behaviour));
        tries.iter().find(|statements| self.rehearse(statements).is_ok()).map(|statements| self.script(statements))
    }

    /// The statements that give privileges as the owner.
    pub fn granting(&self, privileges: Privileges, object: &Object, grantee: PrincipalId) -> String {
        let action = Action::Grant { grantable: false, until: None };
        let each =
            privileges.iter().map(|privilege| self.script(&[self.change(action, privilege, object, None, grantee)]));
        each.collect::<Vec<_>>().join(" ")
    }

    fn is_intact(&self, catalog: &Catalog, path: &Path) -> bool {
        let stands = |step: &Membership| {
            let held = catalog.membership(step.role, step.member, step.grantor);
            Some(step.role) == catalog.database_owner_role() || held.is_some_and(|held| Follow::Inherit.allows(held))
        };
        path.steps.iter().all(stands)
            && match path.ground {
                Ground::Superuser { role, .. } => {
                    catalog.principal(role).is_ok_and(|role| role.attributes.has(SUPERUSER))
                }
                Ground::Owner { on, role, .. } => catalog.object(on).is_ok_and(|on| catalog.owner_of(on) == Some(role)),
                Ground::Grant { on, key, hold } => {
                    catalog.object(on).ok().and_then(|on| on.acl.get(&key)?.hold(hold.privilege)).is_some()
                }
                Ground::Attribute { role, privilege, .. } => {
                    catalog.principal(role).is_ok_and(|role| role.attributes.has(self.attribute(privilege)))
                }
                Ground::Blanket { .. } => true,
            }
    }

    fn rehearse(&self, statements: &[Statement]) -> Result<Catalog> {
        let database = self.catalog.database_of(self.object).map(|database| database.id);
        let mut draft = Draft::new(self.catalog.clone(), self.at, Some(PrincipalId::ROOT));
        for Statement { by, operation, .. } in statements {
            let caller = Caller { session_user: PrincipalId::ROOT, user: *by, database, is_trusted: false };
            draft.rehearse(&Step { caller, operation: operation.clone() })?;
        }
        Ok(draft.catalog)
    }

    /// What is lent for one statement must not stay if a later one fails.
    fn script(&self, statements: &[Statement]) -> String {
        let each = statements.iter().map(|Statement { sql, by, .. }| match *by {
            PrincipalId::ROOT => format!("{sql};"),
            by => format!("SET ROLE {}; {sql}; RESET ROLE;", self.role(by)),
        });
        let all = each.collect::<Vec<_>>().join(" ");
        if statements.len() > 1 { format!("BEGIN; {all} COMMIT;") } else { all }
    }

    fn role(&self, id: PrincipalId) -> String {
        self.catalog.spell_principal(id).into()
    }

    fn leave(&self, step: &Membership, behaviour: Behaviour) -> Vec<Statement> {
        let [role, member, grantor] = [step.role, step.member, step.grantor].map(|id| self.role(id));
        if self.catalog.has_accounts() {
            let [user, group] = [step.member, step.role].map(|id| self.catalog.principal_name(id).to_owned());
            let action = Action::Revoke { only_option: false, behaviour };
            let operation = Operation::later(move |situation| plan::change_group(situation, &user, &group, action));
            return vec![Statement {
                sql: format!("REMOVE USER {member} FROM {role}"),
                by: PrincipalId::ROOT,
                operation,
            }];
        }
        let is_chained = self.catalog.profile().rules.grantors == Grantors::Chained;
        let granted_by = if is_chained { format!(" GRANTED BY {grantor}") } else { String::new() };
        let change =
            MemberChange { members: vec![step.member], grantor: Some(step.grantor), ..MemberChange::default() };
        vec![Statement {
            sql: format!("REVOKE {role} FROM {member}{granted_by}{}", cascade(behaviour)),
            by: PrincipalId::ROOT,
            operation: Operation::Principal(step.role, PrincipalCommand::RemoveMembers(change, behaviour)),
        }]
    }

    fn withdraw(&self, ground: Ground, behaviour: Behaviour) -> Result<Vec<Statement>> {
        let mut object = self.catalog.object(ground.source().unwrap_or(self.object))?;
        if matches!(ground, Ground::Owner { .. }) {
            object = self.catalog.ancestry(object.id).find(|above| above.owner.is_some()).unwrap_or(object);
        }
        Ok(match ground {
            Ground::Superuser { role, .. } => vec![self.set_attribute(role, SUPERUSER, false)],
            Ground::Owner { .. } => vec![Statement {
                sql: format!(
                    "ALTER {} {} OWNER TO {}",
                    self.catalog.kind(object).name.to_uppercase(),
                    self.catalog.spell(object),
                    self.role(PrincipalId::ROOT)
                ),
                by: PrincipalId::ROOT,
                operation: Operation::Object(
                    object.id,
                    ObjectCommand::ChangeOwner { to: PrincipalId::ROOT, needs: None },
                ),
            }],
            Ground::Attribute { role, privilege, .. } => {
                vec![self.set_attribute(role, self.attribute(privilege), false)]
            }
            // The rest of ALL can stay.
            Ground::Grant { key, hold, .. } if Some(hold.privilege) == self.catalog.vocabulary().stored_all => {
                self.revoke(object, key, self.only.unwrap_or(hold.privilege), behaviour)?
            }
            Ground::Grant { key, hold, .. } => self.revoke(object, key, hold.privilege, behaviour)?,
            Ground::Blanket { .. } => vec![],
        })
    }

    /// Only the grantor can revoke a grant, and it may since have lost what that takes. That is lent to it.
    fn revoke(
        &self,
        object: &Object,
        key: GrantKey,
        privilege: Privilege,
        behaviour: Behaviour,
    ) -> Result<Vec<Statement>> {
        let (catalog, grantor) = (&self.catalog, key.grantor);
        let revoke = |only_option, behaviour| Action::Revoke { only_option, behaviour };
        let grant = |grantable| Action::Grant { grantable, until: None };
        let main = self.change(revoke(false, behaviour), privilege, object, key.column, key.grantee);
        // A superuser revokes as the owner.
        if Some(grantor) == object.owner || catalog.profile().rules.grantors == Grantors::Pooled {
            return Ok(vec![main]);
        }
        let (mut lent, mut returned) = (vec![], vec![]);
        let mut rights = catalog.rights_near(grantor, self.at, object)?;
        if std::mem::take(&mut rights.is_superuser) {
            lent.push(self.set_attribute(grantor, SUPERUSER, false));
            returned.push(self.set_attribute(grantor, SUPERUSER, true));
        }
        for (schema, gate) in
            catalog.gates(object).into_iter().filter(|(schema, gate)| !rights.held(*schema).contains(*gate))
        {
            lent.push(self.change(grant(false), gate, schema, None, grantor));
            returned.push(self.change(revoke(false, Behaviour::Restrict), gate, schema, None, grantor));
        }
        let own = Target { object, column: key.column }.levels().flat_map(|level| object.acl.to(level, grantor));
        if !own.map(|(_, item)| item.grantable()).collect::<Privileges>().contains(privilege) {
            let from_owner = GrantKey { grantee: grantor, grantor: object.owner.unwrap_or(PrincipalId::ROOT), ..key };
            let had_it = object
                .acl
                .get(&from_owner)
                .is_some_and(|item| item.hold(privilege).is_some_and(|hold| hold.until.is_none()));
            lent.push(self.change(grant(true), privilege, object, key.column, grantor));
            returned.push(self.change(revoke(had_it, Behaviour::Cascade), privilege, object, key.column, grantor));
        }
        Ok(lent.into_iter().chain([Statement { by: grantor, ..main }]).chain(returned.into_iter().rev()).collect())
    }

    /// The one that gives a system privilege.
    fn attribute(&self, privilege: Privilege) -> &str {
        self.catalog.vocabulary().by_attribute.iter().find(|twin| twin.0 == privilege).map_or("", |twin| &twin.1)
    }

    fn set_attribute(&self, role: PrincipalId, name: &str, is_on: bool) -> Statement {
        let attributes = vec![(name.into(), Value::flag(is_on))];
        let word = if is_on { name.into() } else { opposite(name) };
        Statement {
            sql: format!("ALTER ROLE {} {}", self.role(role), word.to_uppercase()),
            by: PrincipalId::ROOT,
            operation: Operation::Principal(role, PrincipalCommand::Alter { attributes, secrets: vec![] }),
        }
    }

    fn change(
        &self,
        action: Action,
        privilege: Privilege,
        object: &Object,
        column: Option<ColumnId>,
        grantee: PrincipalId,
    ) -> Statement {
        let (kind, name) = (self.catalog.kind(object), self.catalog.vocabulary().name(privilege));
        let what = if self.catalog.has_accounts() {
            permissions_on(&self.catalog, privilege.into(), Target { object, column })
        } else if object.id == ObjectId::SYSTEM {
            format!("SYSTEM {name}")
        } else {
            let columns = column.and_then(|id| object.column(id)).map(|column| format!(" ({})", quote(&column.name)));
            // ON FUNCTION refuses a procedure.
            let keyword = if *kind.name == *"procedure" { &kind.name } else { &kind.family };
            format!(
                "{name}{} ON {} {}",
                columns.unwrap_or_default(),
                keyword.to_uppercase(),
                self.catalog.spell(object)
            )
        };
        let whom = self.role(grantee);
        let sql = match action {
            Action::Grant { grantable, .. } => {
                format!("GRANT {what} TO {whom}{}", if grantable { " WITH GRANT OPTION" } else { "" })
            }
            Action::Revoke { only_option, behaviour } => {
                format!(
                    "REVOKE {}{what} FROM {whom}{}",
                    if only_option { "GRANT OPTION FOR " } else { "" },
                    cascade(behaviour)
                )
            }
        };
        if self.catalog.has_accounts() {
            let (id, grantee) = (object.id, self.catalog.principal_name(grantee).into());
            let operation = Operation::later(move |situation| {
                let target = Target { object: situation.catalog.object(id)?, column };
                plan::change_on(situation, target, privilege.into(), &grantee, action)
            });
            return Statement { sql, by: PrincipalId::ROOT, operation };
        }
        let change = PrivilegeChange {
            action,
            grantees: vec![grantee],
            privileges: if column.is_some() { Privileges::NONE } else { privilege.into() },
            is_all: false,
            on_columns: column.map(|column| (column, privilege.into())).into_iter().collect(),
        };
        Statement {
            sql,
            by: PrincipalId::ROOT,
            operation: Operation::Object(object.id, ObjectCommand::ChangePrivileges(change)),
        }
    }
}

fn cascade(behaviour: Behaviour) -> &'static str {
    if behaviour == Behaviour::Cascade { " CASCADE" } else { "" }
}
