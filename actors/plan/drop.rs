//! Dropping objects and columns, with what depends on them.

use std::collections::{BTreeSet, HashSet};

use crate::actors::{Behaviour, Operation, Situation};
use crate::events::property::BUILTIN;
use crate::events::{
    Cause, Code, ColumnId, Error, Link, LinkKind, Notice, ObjectEvent, ObjectId, PrincipalEvent, Result,
};
use crate::projections::{Catalog, Target};

/// Something that can be dropped on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    Object(ObjectId),
    Column(ObjectId, ColumnId),
    /// A column's default or a foreign key, which goes while its table stays.
    Link(ObjectId, Link),
}

impl Part {
    fn describe(self, catalog: &Catalog) -> String {
        match self {
            Self::Object(id) => catalog.describe(id),
            Self::Column(id, column) => catalog.object(id).map_or_else(
                |_| catalog.describe(id),
                |object| catalog.describe_target(Target { object, column: Some(column) }),
            ),
            Self::Link(id, link) if link.kind == LinkKind::ForeignKey => {
                format!("a foreign key of {}", catalog.describe(id))
            }
            Self::Link(id, _) => format!("a default or trigger of {}", catalog.describe(id)),
        }
    }

    /// What depends on it, each with whether it goes along unasked.
    fn dependents(self, catalog: &Catalog) -> Result<Vec<(Self, bool)>> {
        let (id, column) = match self {
            Self::Object(id) => (id, None),
            Self::Column(id, column) => (id, Some(column)),
            Self::Link(..) => return Ok(vec![]),
        };
        let drops_contents = catalog.kind(catalog.object(id)?).drops_contents;
        let contents =
            catalog.children(id).filter(|_| column.is_none()).map(|child| (Self::Object(child.id), drops_contents));
        let links = catalog.dependents(id).filter(|(_, link)| column.is_none() || link.target_column == column);
        let linked = links.map(|(holder, link)| match (link.kind, link.column) {
            (LinkKind::PartitionOf | LinkKind::OwnedBy | LinkKind::PartOf, _) => (Self::Object(holder.id), true),
            (LinkKind::Default | LinkKind::ForeignKey | LinkKind::CopyOf, _) => (Self::Link(holder.id, *link), false),
            (LinkKind::Inserts | LinkKind::Updates | LinkKind::Deletes, _) => (Self::Object(holder.id), false),
            (LinkKind::Uses, Some(column)) => (Self::Column(holder.id, column), false),
            (LinkKind::Uses | LinkKind::Reads | LinkKind::Shows | LinkKind::Calls | LinkKind::Inherits, _) => {
                (Self::Object(holder.id), false)
            }
        });
        Ok(contents.chain(linked).collect())
    }
}

#[derive(Default)]
struct Doomed {
    /// In the order found.
    parts: Vec<Part>,
    set: HashSet<Part>,
}

impl Doomed {
    /// Whether it goes, by itself or with what it is a piece of.
    fn covers(&self, part: Part) -> bool {
        self.set.contains(&part)
            || match part {
                Part::Object(_) => false,
                Part::Column(id, _) => self.covers(Part::Object(id)),
                Part::Link(id, link) => {
                    self.covers(link.column.map_or(Part::Object(id), |column| Part::Column(id, column)))
                }
            }
    }

    /// Adds parts and all that goes with them unasked. Returns what depends on those and would need CASCADE.
    fn add(&mut self, catalog: &Catalog, parts: impl Iterator<Item = Part>) -> Result<Vec<(Part, Part)>> {
        let mut next = self.parts.len();
        self.parts.extend(parts.filter(|&part| self.set.insert(part)));
        let mut blockers = vec![];
        while let Some(&part) = self.parts.get(next) {
            for (dependent, goes_along) in part.dependents(catalog)? {
                if !goes_along {
                    blockers.push((dependent, part));
                } else if self.set.insert(dependent) {
                    self.parts.push(dependent);
                }
            }
            next += 1;
        }
        blockers.retain(|(dependent, _)| !self.covers(*dependent));
        Ok(blockers)
    }
}

/// The caller has tested the authority to drop `asked`. What depends on them needs none.
pub fn drop_parts(situation: &Situation<'_>, asked: &[Part], behaviour: Behaviour) -> Result<Vec<Operation>> {
    let catalog = situation.catalog;
    let refusal = |part: Part, why: String| {
        Error::new(Code::DEPENDENTS, format!("cannot drop {}: {why}", part.describe(catalog)))
    };
    let mut doomed = Doomed::default();
    let mut blockers = doomed.add(catalog, asked.iter().copied())?;
    for &part in asked {
        let Part::Object(id) = part else { continue };
        let object = catalog.object(id)?;
        if object.properties.has(BUILTIN) {
            return Err(refusal(part, "it is built in".into()));
        }
        if let Some(whole) = object.links_of(LinkKind::PartOf).find(|link| !doomed.covers(Part::Object(link.target))) {
            return Err(refusal(part, format!("it is part of {}", catalog.describe(whole.target))));
        }
    }
    if let Some(&(dependent, part)) = blockers.first().filter(|_| behaviour == Behaviour::Restrict) {
        return Err(refusal(part, format!("{} depends on it", dependent.describe(catalog)))
            .with_hint("add CASCADE to drop that too"));
    }
    let unforced = doomed.parts.len();
    while !blockers.is_empty() {
        blockers = doomed.add(catalog, blockers.into_iter().map(|(dependent, _)| dependent))?;
    }

    let mut operations = Vec::from_iter(doomed.parts.get(unforced).map(|first| {
        let others = match doomed.parts.len() - unforced - 1 {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        Operation::Notify(Notice::remark(format!("the drop cascades to {}{others}", first.describe(catalog))))
    }));
    let asked: HashSet<_> = asked.iter().collect();
    for &part in doomed.parts.iter().rev() {
        let cause = if asked.contains(&part) { Cause::Asked } else { Cause::Dependency };
        match part {
            Part::Object(id) => operations.push(Operation::record_object(id, cause, [ObjectEvent::Dropped])),
            Part::Column(id, column) if !doomed.covers(Part::Object(id)) => {
                let links = catalog.object(id)?.links.iter().filter(|link| link.column == Some(column));
                let events = links.copied().map(ObjectEvent::Unlinked).chain([ObjectEvent::ColumnDropped { column }]);
                operations.push(Operation::record_object(id, cause, events));
            }
            Part::Link(id, link) if !doomed.covers(Part::Object(id)) => {
                operations.push(Operation::record_object(id, cause, [ObjectEvent::Unlinked(link)]));
            }
            Part::Column(..) | Part::Link(..) => {}
        }
    }
    let gone = doomed.parts.iter().filter_map(|part| if let Part::Object(id) = part { Some(*id) } else { None });
    operations.splice(..0, forget_scoped(catalog, &gone.collect(), Cause::Dependency));
    Ok(operations)
}

/// Removes the default privileges and settings that apply within these schemas and databases.
pub(super) fn forget_scoped(catalog: &Catalog, gone: &BTreeSet<ObjectId>, cause: Cause) -> Vec<Operation> {
    let defaults = catalog.defaults().filter(|(_, scope, _)| gone.contains(&scope.schema.unwrap_or(scope.database)));
    let defaults = defaults
        .map(|(creator, scope, _)| (creator, PrincipalEvent::DefaultsSet { scope: scope.clone(), grants: None }));
    let settings = catalog.settings().filter(|setting| setting.1.is_some_and(|database| gone.contains(&database)));
    let settings = settings
        .map(|(id, database, name, _)| (id, PrincipalEvent::SettingSet { database, name: name.clone(), value: None }));
    defaults.chain(settings).map(|(id, event)| Operation::record_principal(id, cause, [event])).collect()
}
