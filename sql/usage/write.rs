//! INSERT, UPDATE, DELETE and MERGE.

use sqlparser::ast::{
    Assignment, AssignmentTarget, ConflictTarget, Delete, Expr, FromTable, Insert, Merge, MergeAction, MergeClause,
    MergeClauseKind, MergeInsertExpr, MergeInsertKind, MergeUpdateExpr, MergeUpdateKind, ObjectName, OnConflict,
    OnConflictAction, OnInsert, OutputClause, SelectItem, SetExpr, TableFactor, TableObject, Update,
    UpdateTableFromKind, Values,
};

use super::expression::{is_default, unnested};
use super::names::{Extent, Shape, Source, no_column};
use super::needs::{Access, Columns, UNLISTED};
use super::query::width_of;
use super::{Walk, call, foreign_syntax};
use crate::events::{Code, ColumnId, Error, Name, Result};
use crate::sql::ast::{self, ident};
use crate::sql::scope::Relation;
use crate::sql::system::SystemRelation;

pub fn read_only(system: SystemRelation) -> Error {
    Error::new(
        Code::DENIED,
        format!("permission denied for {}.{}: system relations are read-only", system.schema, system.name),
    )
}

/// What is inserted.
#[derive(Clone, Copy)]
enum Rows<'v> {
    Defaults,
    Values(&'v Values),
    /// A query's, of this width if that is known.
    Selected(Option<usize>),
}

impl Walk<'_, '_> {
    /// The relation to write to. It is not yet in sight.
    fn target(&mut self, name: &ObjectName, alias: Option<Name>) -> Result<Source> {
        let path = ast::path(name)?;
        let source = match self.mentioned_source(&path)? {
            Some(source) => source,
            None => match self.scope.relation_in_statement(&path)? {
                Relation::System(system, _) => return Err(read_only(system)),
                relation => self.relation_source(relation, &path),
            },
        };
        self.needs.writes |= source.access.is_some();
        Ok(if alias.is_some() { Source { name: alias, schema: None, ..source } } else { source })
    }

    fn target_in_sight(&mut self, table: &TableFactor) -> Result<Source> {
        let TableFactor::Table { name, alias, args: None, sample: None, with_hints, .. } = table else {
            return Err(foreign_syntax("the name of the table"));
        };
        if !with_hints.is_empty() || alias.as_ref().is_some_and(|alias| !alias.columns.is_empty()) {
            return Err(foreign_syntax("the name of the table"));
        }
        let target = self.target(name, alias.as_ref().map(|alias| ident(&alias.name)))?;
        self.sources().push(target.clone());
        Ok(target)
    }

    fn require(&mut self, target: &Source, change: impl FnOnce(&mut Access)) {
        target.access.map(|access| &mut self.needs.accesses[access]).map(change);
    }

    pub fn insert(&mut self, insert: &Insert) -> Result<Option<Shape>> {
        let Insert {
            insert_token: _,
            optimizer_hints: _,
            or: None,
            ignore: false,
            into: true,
            table: TableObject::TableName(name),
            table_alias,
            columns,
            by_name: false,
            overwrite: false,
            source,
            assignments,
            partitioned: None,
            after_columns,
            overriding: _,
            has_table_keyword: false,
            on: on @ (None | Some(OnInsert::OnConflict(_))),
            returning,
            output: None,
            replace_into: false,
            priority: None,
            insert_alias: None,
            settings: None,
            format_clause: None,
            multi_table_insert_type: None,
            multi_table_into_clauses: _,
            multi_table_when_clauses: _,
            multi_table_else_clause: None,
        } = insert
        else {
            return Err(foreign_syntax("INSERT"));
        };
        if !assignments.is_empty() || !after_columns.is_empty() {
            return Err(foreign_syntax("INSERT"));
        }
        let target = self.target(name, table_alias.as_ref().map(|alias| ident(&alias.alias)))?;
        let listed = written_columns(&target, columns, Code::DUPLICATE_COLUMN)?;
        let rows = match source {
            None => Rows::Defaults,
            Some(query) => match (self.query(query)?, &*query.body) {
                (_, SetExpr::Values(values)) => Rows::Values(values),
                (shape, _) => Rows::Selected((shape.extent == Extent::Exact).then_some(shape.fields.len())),
            },
        };
        self.insert_rows(&target, listed, rows)?;
        self.require(&target, |access| access.adds_a_row = !matches!(rows, Rows::Selected(_)));
        self.sources().push(target.clone());
        if let Some(OnInsert::OnConflict(conflict)) = on {
            self.on_conflict(&target, conflict)?;
        }
        self.returning(&target, returning.as_deref())
    }

    fn insert_rows(&mut self, target: &Source, listed: Vec<ColumnId>, rows: Rows<'_>) -> Result<()> {
        let width = match rows {
            Rows::Defaults => Some(0),
            Rows::Values(values) => Some(width_of(values.rows.iter().map(|row| row.content.len()))?),
            Rows::Selected(width) => width,
        };
        let is_listed = !listed.is_empty();
        let mut columns = listed;
        if !is_listed {
            columns.extend(target.shape.fields.iter().filter_map(|field| Some(field.origin?.1)));
        }
        match width {
            _ if !is_listed && target.shape.extent != Extent::Exact => columns = vec![UNLISTED],
            Some(width) if width > columns.len() => {
                return Err(Error::new(Code::SYNTAX, "INSERT has more expressions than target columns"));
            }
            Some(width) if width < columns.len() && is_listed => {
                return Err(Error::new(Code::SYNTAX, "INSERT has more target columns than expressions"));
            }
            Some(width) => columns.truncate(width),
            None => {}
        }
        if let Rows::Values(values) = rows {
            values.rows.iter().for_each(|row| self.infer_written(target, &columns, &row.content));
        }
        let is_supplied = |at: usize| match rows {
            Rows::Values(values) => !values.rows.iter().any(|row| row.content.get(at).is_some_and(is_default)),
            _ => is_listed || width.is_some(),
        };
        let supplied: Columns =
            columns.iter().enumerate().filter(|(at, _)| is_supplied(*at)).map(|(_, id)| *id).collect();
        self.require(target, |access| {
            access.insert.get_or_insert_default().extend(columns);
            access.supplied = Some(access.supplied.as_ref().map_or(supplied.clone(), |earlier| earlier & &supplied));
        });
        Ok(())
    }

    fn on_conflict(&mut self, target: &Source, conflict: &OnConflict) -> Result<()> {
        match &conflict.conflict_target {
            Some(ConflictTarget::Columns { columns, predicate }) => {
                columns.iter().try_for_each(|column| self.column(&[ident(column)]))?;
                self.expressions(predicate)?;
            }
            // Its columns are read, and we do not know which they are.
            Some(ConflictTarget::OnConstraint(_)) => self.read_row(target),
            None if matches!(conflict.action, OnConflictAction::DoNothing) => {}
            None => return Err(Error::new(Code::SYNTAX, "ON CONFLICT DO UPDATE needs columns or a constraint")),
        }
        if let OnConflictAction::DoUpdate(update) = &conflict.action {
            self.sources().push(Source { name: Some("excluded".into()), schema: None, ..target.clone() });
            self.assign(target, &update.assignments)?;
            self.expressions(&update.selection)?;
            self.sources().pop();
        }
        Ok(())
    }

    fn assign(&mut self, target: &Source, assignments: &[Assignment]) -> Result<()> {
        assignments.iter().try_for_each(|assignment| self.expressions(&assignment.value))?;
        let (mut names, mut resets, mut written) = (vec![], vec![], vec![]);
        for Assignment { target, value } in assignments {
            let (columns, values): (&[ObjectName], Vec<&Expr>) = match (target, unnested(value)) {
                (AssignmentTarget::ColumnName(name), value) => (std::slice::from_ref(name), vec![value]),
                (AssignmentTarget::Tuple(names), Expr::Tuple(values)) => (names, values.iter().collect()),
                (AssignmentTarget::Tuple(names), Expr::Function(row)) => {
                    (names, call::arguments_of(row).iter().filter_map(call::value_of).collect())
                }
                (AssignmentTarget::Tuple(names), value) => (names, vec![value]),
            };
            names.extend_from_slice(columns);
            written.extend((0..columns.len()).map(|at| values.get(at).copied().unwrap_or(value)));
            resets.extend((0..columns.len()).map(|at| values.get(at).is_some_and(|value| is_default(value))));
        }
        let columns = written_columns(target, &names, Code::SYNTAX)?;
        self.infer_written(target, &columns, written);
        self.require(target, |access| {
            access
                .reset
                .extend(columns.iter().zip(resets).filter(|(_, is_reset)| *is_reset).map(|(column, _)| *column));
            access.update.get_or_insert_default().extend(columns);
        });
        Ok(())
    }

    fn returning(&mut self, target: &Source, items: Option<&[SelectItem]>) -> Result<Option<Shape>> {
        let Some(items) = items else { return Ok(None) };
        let in_sight = self.sources().len();
        for name in ["old", "new"].map(|name| Some(Name::from(name))) {
            if self.sources().iter().all(|source| source.name != name) {
                self.sources().push(Source { name, schema: None, needs_qualifier: true, ..target.clone() });
            }
        }
        let shape = self.select_list(items)?;
        self.sources().truncate(in_sight);
        Ok(Some(shape))
    }

    pub fn update(&mut self, update: &Update) -> Result<Option<Shape>> {
        let Update {
            update_token: _,
            optimizer_hints: _,
            table,
            on_cluster: None,
            assignments,
            from: from @ (None | Some(UpdateTableFromKind::AfterSet(_))),
            selection,
            returning,
            output: None,
            or: None,
            order_by,
            limit: None,
            settings: None,
        } = update
        else {
            return Err(foreign_syntax("UPDATE"));
        };
        if !table.joins.is_empty() || !order_by.is_empty() {
            return Err(foreign_syntax("UPDATE"));
        }
        let target = self.target_in_sight(&table.relation)?;
        if let Some(UpdateTableFromKind::AfterSet(from)) = from {
            self.from(from)?;
        }
        self.expressions(selection)?;
        let shape = self.returning(&target, returning.as_deref())?;
        self.assign(&target, assignments)?;
        Ok(shape)
    }

    pub fn delete(&mut self, delete: &Delete) -> Result<Option<Shape>> {
        let Delete {
            delete_token: _,
            optimizer_hints: _,
            tables,
            from: FromTable::WithFromKeyword(from),
            on_cluster: None,
            using,
            selection,
            returning,
            output: None,
            order_by,
            limit: None,
            settings: None,
        } = delete
        else {
            return Err(foreign_syntax("DELETE"));
        };
        let target = match &from[..] {
            [table] if table.joins.is_empty() && tables.is_empty() && order_by.is_empty() => {
                self.target_in_sight(&table.relation)?
            }
            _ => return Err(foreign_syntax("DELETE")),
        };
        self.require(&target, |access| access.deletes = true);
        self.from(using.as_deref().unwrap_or_default())?;
        self.expressions(selection)?;
        self.returning(&target, returning.as_deref())
    }

    pub fn merge_into(&mut self, merge: &Merge) -> Result<Option<Shape>> {
        let Merge { merge_token: _, optimizer_hints: _, into: true, table, source, on, clauses, output } = merge else {
            return Err(foreign_syntax("MERGE"));
        };
        let returning = match output {
            Some(OutputClause::Returning { select_items, .. }) if !clauses.is_empty() => Some(&select_items[..]),
            None if !clauses.is_empty() => None,
            _ => return Err(foreign_syntax("MERGE")),
        };
        let target = self.target_in_sight(table)?;
        self.sources().clear();
        self.factor(source)?;
        let sources = self.sources().clone();
        self.add_source(target.clone(), None)?;
        self.expressions(on)?;
        let shape = self.returning(&target, returning)?;
        for clause in clauses {
            *self.sources() = match clause.clause_kind {
                MergeClauseKind::Matched => [&sources[..], std::slice::from_ref(&target)].concat(),
                MergeClauseKind::NotMatched | MergeClauseKind::NotMatchedByTarget => sources.clone(),
                MergeClauseKind::NotMatchedBySource => vec![target.clone()],
            };
            self.merge_clause(&target, clause)?;
        }
        Ok(shape)
    }

    fn merge_clause(&mut self, target: &Source, clause: &MergeClause) -> Result<()> {
        self.expressions(&clause.predicate)?;
        match &clause.action {
            MergeAction::Insert(MergeInsertExpr {
                columns,
                kind: MergeInsertKind::Values(values),
                insert_predicate: None,
                ..
            }) => {
                let listed = written_columns(target, columns, Code::DUPLICATE_COLUMN)?;
                self.expressions(values)?;
                self.insert_rows(target, listed, Rows::Values(values))?;
            }
            MergeAction::Update(MergeUpdateExpr {
                kind: MergeUpdateKind::Set(assignments),
                update_predicate: None,
                delete_predicate: None,
                ..
            }) => self.assign(target, assignments)?,
            MergeAction::Delete { .. } => self.require(target, |access| access.deletes = true),
            MergeAction::DoNothing { .. } => self.require(target, |access| _ = access.select.get_or_insert_default()),
            MergeAction::Insert(_) | MergeAction::Update(_) => return Err(foreign_syntax("MERGE")),
        }
        Ok(())
    }
}

/// A name may go on to a field of its column. `twice` is the error for naming a whole column again.
fn written_columns(target: &Source, names: &[ObjectName], twice: Code) -> Result<Vec<ColumnId>> {
    let paths = names.iter().map(ast::path).collect::<Result<Vec<_>>>()?;
    let mut seen = std::collections::HashSet::new();
    let column = |path: &Vec<Name>| {
        let name = &path[0];
        let column = match target.shape.field(name)?.and_then(|field| field.origin) {
            Some((_, column)) => column,
            None if target.shape.extent != Extent::Exact => UNLISTED,
            None => return Err(no_column(&path[..1], target.shape.names().into_iter())),
        };
        if path.len() == 1 && !seen.insert(name.clone()) {
            return Err(Error::new(twice, format!("column \"{name}\" specified more than once")));
        }
        Ok(column)
    };
    paths.iter().map(column).collect()
}
