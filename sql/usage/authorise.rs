//! Tests what a statement needs, following views down to their tables.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};

use super::needs::{ADVANCE, Access, Columns, Needs, UNLISTED, every_column};
use super::own::{self, Use};
use crate::events::profile::Data;
use crate::events::property::{
    BYPASSRLS, COMMAND, FORCE_ROW_SECURITY, READS_ESTIMATED, RESTRICTIVE, ROW_SECURITY, SECURITY_INVOKER,
};
use crate::events::{Code, ColumnId, Error, LinkKind, ObjectId, Result};
use crate::projections::{Object, Rights, Target};
use crate::sql::ast::deeper;
use crate::sql::scope::Scope;

pub fn authorise(scope: &Scope<'_>, needs: &Needs) -> Result<()> {
    authorise_audited(scope, needs).map(drop)
}

/// Gives the uses that their database wants journalled.
pub fn authorise_audited(scope: &Scope<'_>, needs: &Needs) -> Result<Vec<Use>> {
    if !own::applies(scope) {
        return test(scope, needs).map(|()| vec![]);
    }
    let (system_relations, closed_functions) = (needs.system_relations.clone(), needs.closed_functions.clone());
    test(scope, &Needs { system_relations, closed_functions, ..Needs::default() })?;
    own::authorise(scope, needs)
}

fn test(scope: &Scope<'_>, needs: &Needs) -> Result<()> {
    if scope.state.is_trusted {
        return Ok(());
    }
    let (catalog, rights) = (scope.catalog, &scope.rights);
    let mut judge = Judge::new(scope);
    // PostgreSQL rewrites a statement, and so finds a view that cannot be written, before it tests any privilege.
    if judge.is_whole {
        let (writes, reads): (Vec<_>, Vec<_>) = needs.accesses.iter().partition(|access| access.changes_rows());
        writes.into_iter().chain(reads).try_for_each(|access| judge.whole(access))?;
    } else {
        needs.accesses.iter().try_for_each(|access| judge.writes_beneath(access).map(drop))?;
        needs.accesses.iter().try_for_each(|access| judge.access(rights, access))?;
    }
    for (system, object) in &needs.system_relations {
        if !scope.may_read(*system, object.map(|id| catalog.object(id)).transpose()?) {
            return Err(closed(rights, "SELECT", &format!("{}.{}", system.schema, system.name)));
        }
    }
    let namesakes = needs.namesakes.iter().filter(|_| needs.touches_user_objects);
    needs.routines.iter().chain(namesakes).try_for_each(|id| judge.call(*id))?;
    if let Some(function) = needs.closed_functions.first().filter(|_| !rights.is_superuser) {
        return Err(closed(rights, "EXECUTE", &format!("function {function}")));
    }
    needs.sequences.iter().try_for_each(|(id, privileges)| require_any(rights, privileges, judge.reach(*id)?))
}

/// The refusal for something of the system's that is no object.
fn closed(rights: &Rights<'_>, privilege: &str, what: &str) -> Error {
    let message = format!("permission denied for {what}: {} lacks {privilege}", rights.principal.name);
    Error::new(Code::DENIED, message).lacking(privilege, what)
}

pub fn require_any(rights: &Rights<'_>, privileges: &[&str], object: &Object) -> Result<()> {
    match privileges.first() {
        Some(first) if !privileges.iter().any(|privilege| rights.holds(privilege, object)) => {
            Err(rights.denial(first, object))
        }
        _ => Ok(()),
    }
}

fn require_columns(rights: &Rights<'_>, privilege: &str, object: &Object, columns: &Columns) -> Result<()> {
    let on = |column: ColumnId| Target { object, column: (column != UNLISTED).then_some(column) };
    if rights.holds(privilege, object) {
        return Ok(());
    }
    if !object.columns.iter().any(|column| rights.holds(privilege, on(column.id))) {
        return Err(rights.denial(privilege, object));
    }
    columns.iter().try_for_each(|column| rights.require(privilege, on(*column)))
}

pub fn row_security_applies(rights: &Rights<'_>, table: &Object) -> bool {
    let is_exempt =
        rights.has_attribute(BYPASSRLS) || (rights.owns(table) && !table.properties.has(FORCE_ROW_SECURITY));
    table.properties.has(ROW_SECURITY) && !is_exempt
}

pub fn endless(scope: &Scope<'_>, view: &Object) -> Error {
    Error::new(Code::new(b"42P17"), format!("{} is defined in terms of itself", scope.catalog.describe(view.id)))
}

/// Whose rights a view's tables are used with.
pub fn rights_within<'a>(scope: &Scope<'a>, view: &Object) -> Result<Rights<'a>> {
    match view.owner.filter(|_| !view.properties.has(SECURITY_INVOKER)) {
        Some(owner) => scope.catalog.rights(owner, scope.rights.at, scope.rights.database),
        None => Ok(scope.rights.clone()),
    }
}

/// The one relation that a view can be written through to.
fn base_of(view: &Object) -> Option<ObjectId> {
    view.links_of(LinkKind::Shows).next().map(|link| link.target)
}

pub struct Judge<'s, 'a> {
    /// Its user is the one who calls functions and advances sequences, at any depth.
    scope: &'s Scope<'a>,
    /// The views that are being read, and those whose reading, with or without locks, has passed.
    open: HashSet<ObjectId>,
    passed: HashSet<(ObjectId, bool)>,
    /// See [`Data::Whole`].
    is_whole: bool,
    /// The routines whose bodies have been tested, or are being.
    called: RefCell<HashSet<ObjectId>>,
}

impl<'s, 'a> Judge<'s, 'a> {
    pub fn new(scope: &'s Scope<'a>) -> Self {
        let is_whole = scope.catalog.profile().rules.data == Data::Whole;
        Self { scope, open: HashSet::new(), passed: HashSet::new(), is_whole, called: RefCell::default() }
    }

    /// An object that a statement names, behind the gates that looking it up may not have tested.
    fn reach(&self, id: ObjectId) -> Result<&'a Object> {
        let object = self.scope.catalog.object(id)?;
        if self.is_whole {
            self.scope.rights.require_gates(object.parent)?;
        }
        Ok(object)
    }

    /// An access under [`Data::Whole`].
    fn whole(&self, access: &Access) -> Result<()> {
        let relation = self.reach(access.relation)?;
        let select = access.select.clone().or_else(|| (access.update.is_some() || access.deletes).then(Columns::new));
        self.on_relation(&self.scope.rights, relation, &Access { select, ..access.clone() })?;
        if access.changes_rows() && self.kind(relation) == "view" {
            return Err(Error::new(
                Code::WRONG_KIND,
                format!("cannot change {}", self.scope.catalog.describe(relation.id)),
            ));
        }
        Ok(())
    }

    /// A call of a routine, with what its body does where that is known.
    fn call(&self, id: ObjectId) -> Result<()> {
        let routine = self.reach(id)?;
        self.scope.rights.require("EXECUTE", routine)?;
        if !self.is_whole || !self.called.borrow_mut().insert(id) {
            return Ok(());
        }
        let any = || Some(Columns::new());
        // What it writes comes before what it reads.
        for link in routine.links.iter().rev() {
            let to = Access::to(link.target);
            match link.kind {
                LinkKind::Reads if self.kind(self.scope.catalog.object(link.target)?) == "schema" => {
                    self.run(link.target)?
                }
                LinkKind::Reads => self.whole(&Access { select: any(), ..to })?,
                LinkKind::Inserts => self.whole(&Access { insert: any(), supplied: any(), ..to })?,
                LinkKind::Updates => self.whole(&Access { update: any(), ..to })?,
                LinkKind::Deletes => self.whole(&Access { deletes: true, ..to })?,
                LinkKind::Calls => self.reach(link.target).and_then(|_| self.run(link.target))?,
                _ => {}
            }
        }
        Ok(())
    }

    fn kind(&self, object: &Object) -> &'a str {
        &self.scope.catalog.kind(object).name
    }

    fn access(&mut self, rights: &Rights<'a>, access: &Access) -> Result<()> {
        let relation = self.scope.catalog.object(access.relation)?;
        self.on_relation(rights, relation, access)?;
        if !access.changes_rows() {
            return if self.kind(relation) == "view" { self.read_view(relation, access.locks) } else { Ok(()) };
        }
        let mut view = relation;
        for beneath in self.writes_beneath(access)? {
            let (base, rights) = (self.scope.catalog.object(beneath.relation)?, rights_within(self.scope, view)?);
            self.on_relation(&rights, base, &beneath)?;
            self.sources(&rights, view, Some(base.id), false)?;
            view = base;
        }
        Ok(())
    }

    /// What an access needs of the relation itself.
    fn on_relation(&self, rights: &Rights<'a>, relation: &Object, access: &Access) -> Result<()> {
        let locked = access.locks.then(Columns::new);
        let wanted =
            [("INSERT", &access.insert), ("UPDATE", &access.update), ("UPDATE", &locked), ("SELECT", &access.select)];
        if access.deletes {
            rights.require("DELETE", relation)?;
        }
        for (privilege, columns) in wanted {
            columns.iter().try_for_each(|columns| require_columns(rights, privilege, relation, columns))?;
        }
        if (access.changes_rows() || access.locks) && matches!(self.kind(relation), "sequence" | "materialized view") {
            let verb = if access.changes_rows() { "change" } else { "lock rows in" };
            return Err(Error::new(
                Code::WRONG_KIND,
                format!("cannot {verb} {}", self.scope.catalog.describe(relation.id)),
            ));
        }
        let is_defaulted =
            |column| access.reset.contains(&column) || access.supplied.as_ref().is_some_and(|it| !it.contains(&column));
        for default in relation.links_of(LinkKind::Default).filter(|link| link.column.is_some_and(is_defaulted)) {
            self.run(default.target)?;
        }
        self.row_security(rights, relation, access)
    }

    /// What policies refuse whatever their predicates say.
    fn row_security(&self, rights: &Rights<'a>, table: &Object, access: &Access) -> Result<()> {
        if !row_security_applies(rights, table) {
            return Ok(());
        }
        let admits = |policy: &Object| {
            let is_for_insert =
                policy.properties.text(COMMAND).is_none_or(|command| matches!(&**command, "ALL" | "INSERT"));
            is_for_insert
                && !policy.properties.has(RESTRICTIVE)
                && policy.subjects.iter().any(|role| rights.includes(*role))
        };
        let is_off = |value: &str| ["off", "false", "no", "0"].iter().any(|word| value.eq_ignore_ascii_case(word));
        let table_name = self.scope.catalog.describe(table.id);
        let message = if self.scope.state.setting("row_security").is_some_and(is_off) {
            format!("query would be affected by row-level security policy for {table_name}")
        } else if access.adds_a_row && !self.scope.catalog.children(table.id).any(admits) {
            format!("no row-level security policy lets {} insert into {table_name}", rights.principal.name)
        } else {
            return Ok(());
        };
        Err(Error::new(Code::DENIED, message))
    }

    /// A call from a view or a default: of a routine, of `nextval`, or of a closed built-in function.
    fn run(&self, id: ObjectId) -> Result<()> {
        let (rights, object) = (&self.scope.rights, self.scope.catalog.object(id)?);
        match self.kind(object) {
            "sequence" => require_any(rights, ADVANCE, object),
            "schema" if rights.is_superuser => Ok(()),
            "schema" => Err(closed(rights, "EXECUTE", "a system function")),
            _ => deeper(|| self.call(id)),
        }
    }

    fn read_view(&mut self, view: &Object, locks: bool) -> Result<()> {
        if self.passed.contains(&(view.id, locks)) {
            return Ok(());
        }
        if !self.open.insert(view.id) {
            return Err(endless(self.scope, view));
        }
        let rights = rights_within(self.scope, view)?;
        deeper(|| self.sources(&rights, view, None, locks))?;
        self.open.remove(&view.id);
        self.passed.insert((view.id, locks));
        Ok(())
    }

    /// What a view's query reads, other than `except`, and what it calls.
    pub fn sources(&mut self, rights: &Rights<'a>, view: &Object, except: Option<ObjectId>, locks: bool) -> Result<()> {
        for (id, columns) in self.reads(view)?.into_iter().filter(|(id, _)| Some(*id) != except) {
            match self.kind(self.scope.catalog.object(id)?) {
                "schema" if rights.holds_on_every("SELECT", "system table") => {}
                "schema" => return Err(closed(rights, "SELECT", "a system table")),
                _ => {
                    let locks = locks && base_of(view).is_none_or(|base| base == id);
                    self.access(rights, &Access { locks, ..Access::reading(id, columns) })?;
                }
            }
        }
        view.links_of(LinkKind::Calls).try_for_each(|link| self.run(link.target))
    }

    fn reads(&self, view: &Object) -> Result<BTreeMap<ObjectId, Columns>> {
        let mut reads = BTreeMap::<_, Columns>::new();
        for link in view.links_of(LinkKind::Reads) {
            let (columns, target) = (reads.entry(link.target).or_default(), self.scope.catalog.object(link.target)?);
            columns.extend(link.target_column);
            if view.properties.has(READS_ESTIMATED) {
                columns.extend(every_column(target));
            }
        }
        Ok(reads)
    }

    /// What a write to a view is to each relation under it, from the top down.
    fn writes_beneath(&self, access: &Access) -> Result<Vec<Access>> {
        let (mut chain, mut seen) = (Vec::<Access>::new(), HashSet::new());
        loop {
            let above = chain.last().unwrap_or(access);
            let view = self.scope.catalog.object(above.relation)?;
            if !above.changes_rows() || self.kind(view) != "view" {
                return Ok(chain);
            }
            if !seen.insert(view.id) {
                return Err(endless(self.scope, view));
            }
            chain.push(self.through(view, above)?);
        }
    }

    fn through(&self, view: &Object, access: &Access) -> Result<Access> {
        let catalog = self.scope.catalog;
        let base = base_of(view).ok_or_else(|| {
            Error::new(Code::WRONG_STATE, format!("cannot write through {}", catalog.describe(view.id)))
                .with_hint("only a view that selects rows of one table as they stand is updatable")
        })?;
        let shown =
            |column: &ColumnId| view.links_of(LinkKind::Shows).find(|link| link.column == Some(*column))?.target_column;
        let written = |columns: &Option<Columns>| {
            let beneath = |column: &ColumnId| {
                shown(column).ok_or_else(|| {
                    let column = catalog.describe_target(Target { object: view, column: Some(*column) });
                    Error::new(Code::NOT_SUPPORTED, format!("cannot write to {column}, which is computed"))
                })
            };
            columns.as_ref().map(|columns| columns.iter().map(beneath).collect::<Result<Columns>>()).transpose()
        };
        // A statement that reads the view at all reads all that the view does.
        let read = self.reads(view)?.remove(&base).unwrap_or_default();
        Ok(Access {
            relation: base,
            select: access.select.as_ref().map(|_| read),
            insert: written(&access.insert)?,
            update: written(&access.update)?,
            supplied: access.supplied.as_ref().map(|columns| columns.iter().filter_map(shown).collect()),
            reset: Columns::new(),
            ..*access
        })
    }
}
