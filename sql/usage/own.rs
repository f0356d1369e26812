//! Data statements under [`Data::Own`]: each needs its own privilege, and whatever the bodies need that it sets off.
//!
//! A body is kept as the names that it uses, which are looked up at each call.

use std::collections::HashSet;

use sqlparser::ast::Statement;

use super::names::{Extent, Shape, Source};
use super::needs::{Access, Needs};
use super::{Builtin, Walk, unsupported};
use crate::actors::Operation;
use crate::events::profile::Data;
use crate::events::property::{AUDIT_DML, BODY, COMMAND, SECURITY_DEFINER};
use crate::events::{Cause, Code, Error, Name, ObjectEvent, ObjectId, PrincipalId, Result};
use crate::projections::{Catalog, Object, Rights, quote};
use crate::sql::ast::deeper;
use crate::sql::cursor::parse_text;
use crate::sql::scope::{PG_CATALOG, Scope, spell_path};

const SELECT: &str = "SELECT";
const EXECUTE: &str = "EXECUTE";
const WRITES: [&str; 3] = ["INSERT", "UPDATE", "DELETE"];
/// Routines that call each other as different users can be gone through in very many orders.
const MOST_CALLS: usize = 100_000;

/// A privilege that a body needs, and the name of the table or function that it needs it on.
pub type Mention = (&'static str, Name);

/// A privilege that an allowed statement used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Use {
    /// Within a SECURITY DEFINER body, its owner.
    pub by: PrincipalId,
    pub privilege: &'static str,
    pub object: ObjectId,
    name: Name,
}

impl Use {
    pub fn writes(&self) -> bool {
        WRITES.contains(&self.privilege)
    }

    /// Its event. An object that a transaction made gets another id if someone else makes one first.
    pub fn record(&self, catalog: &Catalog) -> Result<Operation> {
        if !catalog.object(self.object).is_ok_and(|object| object.name == self.name) {
            return Err(Error::new(Code::CONFLICT, format!("{} has changed meanwhile", quote(&self.name))));
        }
        let privileges = vec![self.privilege.into()];
        let used = ObjectEvent::Used { by: self.by, operation: "data statement".into(), privileges };
        Ok(Operation::record_object(self.object, Cause::Asked, [used]))
    }
}

pub(super) fn applies(scope: &Scope<'_>) -> bool {
    scope.catalog.profile().rules.data == Data::Own
}

/// A write needs no SELECT on the table that it writes.
fn privileges(access: &Access) -> impl Iterator<Item = &'static str> + use<> {
    let needed = [access.insert.is_some(), access.update.is_some(), access.deletes, !access.changes_rows()];
    WRITES.into_iter().chain([SELECT]).zip(needed).filter_map(|(privilege, is_needed)| is_needed.then_some(privilege))
}

/// What a walk over a body has met. An access's relation is a place among the tables.
#[derive(Default)]
pub(super) struct Named {
    tables: Vec<Name>,
    functions: Vec<Name>,
}

fn bare(path: &[Name]) -> Result<Name> {
    match path {
        [name] => Ok(name.clone()),
        _ => Err(unsupported(&format!("the qualified name {} in a body", spell_path(path)))),
    }
}

impl Walk<'_, '_> {
    /// Within a body, a relation that need not exist yet.
    pub(super) fn mentioned_source(&mut self, path: &[Name]) -> Result<Option<Source>> {
        let Some(named) = &mut self.named else { return Ok(None) };
        let (name, access) = (bare(path)?, self.needs.accesses.len());
        self.needs.accesses.push(Access::to(ObjectId(named.tables.len().try_into().unwrap_or(u32::MAX))));
        named.tables.push(name.clone());
        Ok(Some(Source {
            name: Some(name),
            shape: Shape::of([], Extent::Likely),
            access: Some(access),
            ..Source::default()
        }))
    }

    /// Notes a call of a user's function, and says whether it is one. A function is known by its name alone, but one
    /// that is called like a built-in function hides that only where their numbers of arguments agree.
    pub(super) fn calls_own(&mut self, path: &[Name], count: usize) -> Result<bool> {
        if !applies(self.scope) || matches!(path, [schema, _] if **schema == *PG_CATALOG) {
            return Ok(false);
        }
        let is_builtin = path.last().is_some_and(|name| Builtin::function(name).is_some());
        if let Some(named) = &mut self.named {
            named.functions.push(bare(path)?);
            return Ok(!is_builtin);
        }
        let fits = |routine: &&Object| !is_builtin || routine.signature.as_ref().map(Vec::len) == Some(count);
        let Some(routine) = self.scope.routines(path)?.into_iter().find(fits) else { return Ok(false) };
        self.needs.touches_user_objects = true;
        self.needs.routines.insert(routine.id);
        Ok(true)
    }
}

/// What one statement of a body needs.
pub fn mentions(scope: &Scope<'_>, statement: &Statement) -> Result<Vec<Mention>> {
    let mut walk = Walk { named: Some(Named::default()), ..Walk::new(scope) };
    // A name that is no column may be an argument, a variable, or a field of a trigger's row.
    for name in [None, Some("new"), Some("old")] {
        walk.sources().push(Source { name: name.map(Name::from), shape: Shape::unknown(), ..Source::default() });
    }
    walk.statement(statement)?;
    if let Some(function) = walk.needs.closed_functions.first() {
        return Err(unsupported(&format!("{function} in a body")));
    }
    let Named { tables, functions } = walk.named.unwrap_or_default();
    let of_tables = walk
        .needs
        .accesses
        .iter()
        .zip(tables)
        .flat_map(|(access, table)| privileges(access).map(move |privilege| (privilege, table.clone())));
    Ok(of_tables.chain(functions.into_iter().map(|function| (EXECUTE, function))).collect())
}

/// The value of [`BODY`]: `INSERT orders, EXECUTE total`, each once and in order.
pub fn spell_body(mentions: &[Mention]) -> String {
    let mut seen = HashSet::new();
    let each = mentions.iter().filter(|mention| seen.insert(*mention));
    each.map(|(privilege, name)| format!("{privilege} {}", quote(name))).collect::<Vec<_>>().join(", ")
}

pub fn body_of(routine: &Object) -> Result<Vec<Mention>> {
    let Some(text) = routine.properties.text(BODY) else { return Ok(vec![]) };
    parse_text(text, |cursor| {
        cursor.list(|cursor| {
            let privilege = cursor.eat_any(&[SELECT, EXECUTE]).or_else(|| cursor.eat_any(&WRITES));
            Ok((privilege.ok_or_else(|| cursor.unexpected())?, cursor.label()?))
        })
    })
}

struct Judge<'a> {
    catalog: &'a Catalog,
    /// The routines that are being checked, the innermost last, each with whom it runs as.
    open: Vec<(ObjectId, PrincipalId)>,
    passed: HashSet<(ObjectId, PrincipalId)>,
    /// How often a routine was skipped that was being checked as someone else. A pass then holds only for that chain.
    skips: usize,
    calls: usize,
    uses: Vec<Use>,
}

impl<'a> Judge<'a> {
    fn new(catalog: &'a Catalog) -> Self {
        Self { catalog, open: vec![], passed: HashSet::new(), skips: 0, calls: 0, uses: vec![] }
    }

    /// One statement, or one body.
    fn run(&mut self, rights: &Rights<'a>, wanted: &[(&'static str, &'a Object)]) -> Result<()> {
        for &(privilege, object) in wanted {
            rights.require(privilege, object)?;
            let used = Use { by: rights.principal.id, privilege, object: object.id, name: object.name.clone() };
            if !self.uses.contains(&used) {
                self.uses.push(used);
            }
        }
        for &(privilege, object) in wanted {
            let fires = |trigger: &&Object| trigger.properties.text(COMMAND).is_some_and(|it| **it == *privilege);
            let triggers = self.catalog.children_of_kind(object.id, "trigger").filter(fires);
            for routine in (privilege == EXECUTE).then_some(object).into_iter().chain(triggers) {
                deeper(|| self.enter(rights, routine))?;
            }
        }
        Ok(())
    }

    fn enter(&mut self, caller: &Rights<'a>, routine: &'a Object) -> Result<()> {
        let rights = match routine.owner.filter(|_| routine.properties.has(SECURITY_DEFINER)) {
            Some(owner) => self.catalog.rights(owner, caller.at, caller.database)?,
            None => caller.clone(),
        };
        let (call, skips) = ((routine.id, rights.principal.id), self.skips);
        if let Some(open) = self.open.iter().find(|open| open.0 == routine.id) {
            self.skips += usize::from(*open != call);
            return Ok(());
        }
        if self.passed.contains(&call) {
            return Ok(());
        }
        self.calls += 1;
        if self.calls > MOST_CALLS {
            return Err(Error::new(Code::LIMIT, "the statement sets off too many routines to check"));
        }
        let found = body_of(routine)?.into_iter().filter_map(|mention| self.find(routine, mention).transpose());
        let wanted = found.collect::<Result<Vec<_>>>()?;
        self.open.push(call);
        self.run(&rights, &wanted)?;
        self.open.pop();
        self.passed.extend((skips == self.skips).then_some(call));
        Ok(())
    }

    /// In the routine's own schema. `None` for a built-in function.
    fn find(&self, routine: &Object, (privilege, name): Mention) -> Result<Option<(&'static str, &'a Object)>> {
        let catalog = self.catalog;
        let schema = catalog.ancestry(routine.id).find(|above| *catalog.kind(above).name == *"schema");
        let (namespace, code) =
            if privilege == EXECUTE { ("function", Code::NO_FUNCTION) } else { ("relation", Code::NO_TABLE) };
        match schema.and_then(|schema| catalog.overloads(schema.id, namespace, &name).pop()) {
            Some(object) => Ok(Some((privilege, object))),
            None if privilege == EXECUTE && Builtin::function(&name).is_some() => Ok(None),
            None => {
                let (name, routine) = (quote(&name), catalog.describe(routine.id));
                Err(Error::new(code, format!("{namespace} {name} does not exist, and {routine} uses it")))
            }
        }
    }
}

/// Whether a call of the routine passes, and uses the privilege on the object at any depth.
pub fn call_uses(caller: &Rights<'_>, routine: &Object, privilege: &str, object: ObjectId) -> bool {
    let mut judge = Judge::new(caller.catalog);
    judge.enter(caller, routine).is_ok()
        && judge.uses.iter().any(|used| used.privilege == privilege && used.object == object)
}

/// Authorises the use of these privileges, and gives those uses that their database wants journalled.
pub fn authorise_uses<'a>(scope: &Scope<'a>, wanted: &[(&'static str, &'a Object)]) -> Result<Vec<Use>> {
    let catalog = scope.catalog;
    let mut judge = Judge::new(catalog);
    judge.run(&scope.rights, wanted)?;
    judge.uses.iter().filter(|used| used.writes()).try_for_each(|used| catalog.refuse_mirror(used.object))?;
    judge.uses.retain(|used| {
        let mode = catalog.database_of(used.object).and_then(|database| database.properties.text(AUDIT_DML));
        mode.is_some_and(|mode| **mode == *"all" || used.writes())
    });
    Ok(judge.uses)
}

/// As [`authorise_uses`], for a statement's tables and functions.
pub(super) fn authorise(scope: &Scope<'_>, needs: &Needs) -> Result<Vec<Use>> {
    let on_tables = needs.accesses.iter().flat_map(|access| privileges(access).map(|it| (it, access.relation)));
    let wanted = on_tables.chain(needs.routines.iter().map(|&routine| (EXECUTE, routine)));
    let wanted =
        wanted.map(|(privilege, id)| Ok((privilege, scope.catalog.object(id)?))).collect::<Result<Vec<_>>>()?;
    authorise_uses(scope, &wanted)
}
