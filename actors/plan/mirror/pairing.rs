//! Which entity of the source is which of the target. What the target lacks gets the id that it will be created with.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::Coverage;
use crate::events::property::BUILTIN;
use crate::events::{Cause, Code, ColumnId, Error, ObjectId, PrincipalId, Result, TypeName, TypeRef};
use crate::projections::{Catalog, Object, Stamp};

pub struct Pairing<'a> {
    pub source: &'a Catalog,
    pub target: &'a Catalog,
    pub coverage: &'a Coverage,
    pub cause: Cause,
    /// One that is missing here keeps its id.
    pub principals: HashMap<PrincipalId, PrincipalId>,
    objects: HashMap<ObjectId, ObjectId>,
    columns: HashMap<(ObjectId, ColumnId), ColumnId>,
    /// The objects that are to be made the same, the new ones in the order of their ids.
    pub mirrored: Vec<(&'a Object, ObjectId)>,
    /// The target's objects that the source shows to be gone.
    pub gone: BTreeSet<ObjectId>,
    next_object: ObjectId,
}

impl<'a> Pairing<'a> {
    pub fn new(source: &'a Catalog, target: &'a Catalog, coverage: &'a Coverage, cause: Cause) -> Self {
        let (principals, columns, mirrored, gone) = Default::default();
        let objects = HashMap::from([(ObjectId::SYSTEM, ObjectId::SYSTEM)]);
        Self {
            source,
            target,
            coverage,
            cause,
            principals,
            objects,
            columns,
            mirrored,
            gone,
            next_object: target.next_object(),
        }
    }

    /// The cause of an event that repeats this fact of the source.
    pub fn cause_of(&self, stamp: Stamp) -> Cause {
        if self.coverage.has_lines && stamp.cause != Cause::Template && stamp.seq > 1 {
            Cause::DumpLine(stamp.seq)
        } else {
            self.cause
        }
    }

    pub fn principal(&self, source: PrincipalId) -> PrincipalId {
        self.principals.get(&source).copied().unwrap_or(source)
    }

    pub fn object(&self, source: ObjectId) -> Result<ObjectId> {
        let unpaired = || Error::new(Code::INTERNAL, format!("{} has no counterpart", self.source.describe(source)));
        self.objects.get(&source).copied().ok_or_else(unpaired)
    }

    pub fn column(&self, object: ObjectId, column: Option<ColumnId>) -> Option<ColumnId> {
        column.map(|column| self.columns.get(&(object, column)).copied().unwrap_or(column))
    }

    pub fn data_type(&self, source: &TypeRef) -> TypeRef {
        let name = match &source.name {
            TypeName::Registered(id) => match self.objects.get(id) {
                Some(&paired) => TypeName::Registered(paired),
                None => TypeName::Opaque(self.source.spell_type(&TypeRef { array: false, ..source.clone() }).into()),
            },
            opaque @ TypeName::Opaque(_) => opaque.clone(),
        };
        TypeRef { name, array: source.array }
    }

    pub fn signature(&self, source: &Object) -> Option<Vec<TypeRef>> {
        source.signature.as_ref().map(|inputs| inputs.iter().map(|input| self.data_type(input)).collect())
    }

    pub fn pair_copy(&mut self, template: ObjectId, database: ObjectId) {
        self.objects.extend(self.source.children(ObjectId::SYSTEM).map(|shared| (shared.id, shared.id)));
        self.objects.insert(template, database);
        self.pair_contents(template, database);
    }

    pub fn pair_cluster(&mut self) {
        let (source, target, coverage) = (self.source, self.target, self.coverage);
        let mut shared: Vec<_> = source.children(ObjectId::SYSTEM).collect();
        shared.sort_by_key(|object| object.id);
        let mut kept = HashSet::new();
        for object in shared {
            let kind = source.kind(object);
            let has_contents = coverage.contents.contains(&object.id);
            // A database that the source only has because every cluster starts with it says nothing.
            if kind.is_database && !has_contents && !coverage.shared.contains(&object.id) {
                continue;
            }
            let is_covered = coverage.shared.contains(&object.id)
                || (coverage.kinds.contains(&*kind.name) && (coverage.has_unlisted || !object.properties.has(BUILTIN)));
            let id = self.pair(object, ObjectId::SYSTEM, is_covered);
            kept.insert(id);
            if has_contents {
                self.pair_contents(object.id, id);
            }
        }
        let lacking = target.children(ObjectId::SYSTEM).filter(|object| !kept.contains(&object.id));
        for object in lacking.filter(|object| !coverage.spared.contains(&object.id)) {
            let kind = target.kind(object);
            if (kind.is_database && coverage.all_databases) || coverage.kinds.contains(&*kind.name) {
                self.gone.extend(target.descendants(object.id).iter().map(|inner| inner.id).chain([object.id]));
            }
        }
    }

    /// The objects of the target that go, or get their links from the source.
    pub fn replaced(&self) -> HashSet<ObjectId> {
        self.mirrored.iter().map(|pair| pair.1).chain(self.gone.iter().copied()).collect()
    }

    fn pair_contents(&mut self, source: ObjectId, target: ObjectId) {
        let mut inside = self.source.descendants(source);
        // A routine is known by its types, so those are paired first.
        inside.sort_by_key(|object| object.signature.is_some());
        let mut kept = HashSet::new();
        for object in inside {
            if let Some(&parent) = self.objects.get(&object.parent) {
                kept.insert(self.pair(object, parent, true));
            }
        }
        let Coverage { omitted_kinds, spared, .. } = self.coverage;
        let old = self.target.descendants(target).into_iter();
        let old = old.filter(|old| !omitted_kinds.contains(&*self.target.kind(old).name)).map(|object| object.id);
        self.gone.extend(old.filter(|id| !kept.contains(id) && !spared.contains(id)));
    }

    fn counterpart(&self, object: &Object, parent: ObjectId) -> Option<&'a Object> {
        let kind = self.source.kind(object);
        let found = self.target.child_with(parent, &kind.namespace, &object.name, self.signature(object).as_deref());
        // What a source only takes to exist may be of any kind.
        found.filter(|found| self.target.kind(found).name == kind.name || self.coverage.spared.contains(&found.id))
    }

    /// One that the target lacks is mirrored even if it is not covered, since others rest on it.
    fn pair(&mut self, object: &'a Object, parent: ObjectId, is_covered: bool) -> ObjectId {
        let old = self.counterpart(object, parent);
        let id = old.map_or(self.next_object, |old| old.id);
        self.next_object.0 += u32::from(old.is_none());
        self.objects.insert(object.id, id);
        let mut next_column = old.map_or(ColumnId(1), |old| old.next_column);
        for column in &object.columns {
            let paired = old.and_then(|old| old.column_named(&column.name)).map(|old| old.id);
            self.columns.insert((object.id, column.id), paired.unwrap_or(next_column));
            next_column.0 += u32::from(paired.is_none());
        }
        if (is_covered && !self.coverage.spared.contains(&id)) || old.is_none() {
            self.mirrored.push((object, id));
        }
        id
    }
}
