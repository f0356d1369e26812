//! What a statement requires, as a value. It is tested in one place: [`super::authorise`].

use std::collections::BTreeSet;

use crate::events::{ColumnId, Name, ObjectId};
use crate::projections::Object;
use crate::sql::system::SystemRelation;

/// An empty set asks for the privilege on any one column.
pub type Columns = BTreeSet<ColumnId>;

/// A system column, or one of which nothing is known. Only a privilege on the whole relation covers it.
pub const UNLISTED: ColumnId = ColumnId(0);

pub fn every_column(relation: &Object) -> Columns {
    let listed = relation.columns.iter().map(|column| column.id);
    listed.chain(relation.columns.is_empty().then_some(UNLISTED)).collect()
}

/// One mention of a stored relation.
#[derive(Clone, Debug)]
pub struct Access {
    pub relation: ObjectId,
    pub select: Option<Columns>,
    pub insert: Option<Columns>,
    pub update: Option<Columns>,
    pub deletes: bool,
    pub locks: bool,
    /// The inserted columns that get a value in every row. `None` if nothing is inserted.
    pub supplied: Option<Columns>,
    /// The columns that are `SET` to `DEFAULT`.
    pub reset: Columns,
    /// A row is inserted whatever the tables hold.
    pub adds_a_row: bool,
}

impl Access {
    pub fn to(relation: ObjectId) -> Self {
        let (select, insert, update, supplied, reset) = Default::default();
        Self { relation, select, insert, update, deletes: false, locks: false, supplied, reset, adds_a_row: false }
    }

    pub fn reading(relation: ObjectId, columns: Columns) -> Self {
        Self { select: Some(columns), ..Self::to(relation) }
    }

    pub fn changes_rows(&self) -> bool {
        self.insert.is_some() || self.update.is_some() || self.deletes
    }
}

/// `nextval` needs one of these.
pub const ADVANCE: &[&str] = &["USAGE", "UPDATE"];

#[derive(Clone, Debug, Default)]
pub struct Needs {
    pub accesses: Vec<Access>,
    pub system_relations: Vec<(SystemRelation, Option<ObjectId>)>,
    pub routines: BTreeSet<ObjectId>,
    /// Users' routines that a built-in function of the same name probably hides.
    pub namesakes: BTreeSet<ObjectId>,
    /// Built-in functions that PUBLIC may not call, and on which nobody has granted.
    pub closed_functions: BTreeSet<Name>,
    /// Each with the privileges of which one will do.
    pub sequences: Vec<(ObjectId, &'static [&'static str])>,
    /// Named in casts. They need no privilege, but a view depends on them.
    pub types: BTreeSet<ObjectId>,
    pub touches_user_objects: bool,
    pub touches_temporary: bool,
    pub writes: bool,
}
