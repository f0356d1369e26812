//! Queries, clause by clause, in the order in which PostgreSQL finds their errors.

use sqlparser::ast::{
    AccessExpr, Cte, Distinct, Expr, LockClause, OrderByKind, Query, Select, SelectItem,
    SelectItemQualifiedWildcardKind, SetExpr, Statement, Value, With,
};

use super::expression::{column_name, column_path, unnested};
use super::names::{Extent, Field, Level, Shape, Source};
use super::{Walk, call, foreign_syntax, unsupported};
use crate::events::{Code, Error, Name, Result};
use crate::sql::ast::{self, Clauses, EVERY_FIELD, deeper, ident, is_mark};

/// PostgreSQL's limit.
const MOST_COLUMNS: usize = 1664;

impl Walk<'_, '_> {
    /// The shape of the result, if there is one.
    pub fn statement(&mut self, statement: &Statement) -> Result<Option<Shape>> {
        match statement {
            Statement::Query(query) => self.query_within(query, &[], true),
            Statement::Insert(insert) => self.at_new_level(|walk| walk.insert(insert)),
            Statement::Update(update) => self.at_new_level(|walk| walk.update(update)),
            Statement::Delete(delete) => self.at_new_level(|walk| walk.delete(delete)),
            Statement::Merge(merge) => self.at_new_level(|walk| walk.merge_into(merge)),
            Statement::Call(procedure) => self.procedure(procedure).map(|()| None),
            _ => Err(unsupported("this statement")),
        }
    }

    pub fn at_new_level<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.levels.push(Level::default());
        let result = work(self);
        self.levels.pop();
        result
    }

    /// A query that only reads.
    pub fn query(&mut self, query: &Query) -> Result<Shape> {
        Ok(self.query_within(query, &[], false)?.unwrap_or_default())
    }

    /// The last clauses of the queries `around`, of which this is the whole body, count as its own.
    fn query_within(&mut self, query: &Query, around: &[&Query], may_write: bool) -> Result<Option<Shape>> {
        let Query {
            with,
            body,
            order_by: _,
            limit_clause,
            fetch,
            locks: _,
            for_clause: None,
            settings: None,
            format_clause: None,
            pipe_operators,
        } = query
        else {
            return Err(foreign_syntax("the query"));
        };
        if !pipe_operators.is_empty() {
            return Err(foreign_syntax("the query"));
        }
        let in_sight = self.named_queries.len();
        if let Some(with) = with {
            self.with(with, may_write)?;
        }
        let shape = deeper(|| self.body(body, &[around, &[query]].concat(), may_write))?;
        self.expressions(limit_clause)?;
        self.infer_counts(limit_clause.as_ref());
        self.expressions(fetch)?;
        self.named_queries.truncate(in_sight);
        let is_plain = with.is_none() && limit_clause.is_none() && fetch.is_none();
        Ok(shape.map(|shape| Shape { is_plain: shape.is_plain && is_plain, ..shape }))
    }

    fn with(&mut self, with: &With, may_write: bool) -> Result<()> {
        let start = self.named_queries.len();
        if with.recursive {
            self.named_queries.extend(with.cte_tables.iter().map(|cte| (ident(&cte.alias.name), Shape::unknown())));
        }
        for (at, Cte { alias, query, .. }) in with.cte_tables.iter().enumerate() {
            let name = ident(&alias.name);
            if self.named_queries[start..start + at].iter().any(|(earlier, _)| *earlier == name) {
                return Err(Error::new(
                    Code::new(b"42712"),
                    format!("WITH query name \"{name}\" specified more than once"),
                ));
            }
            let named = |shape: Shape| Shape { lockable: vec![], is_plain: false, ..shape }.renamed(Some(alias));
            // Its first branch gives it the columns that the others see.
            if let (true, None, SetExpr::SetOperation { left, right, .. }) = (with.recursive, &query.with, &*query.body)
            {
                let shape = self.body(left, &[], false)?.unwrap_or_default();
                self.named_queries[start + at].1 = named(shape.clone())?;
                self.combine(shape, right, &[query])?;
                self.expressions(&query.limit_clause)?;
                self.expressions(&query.fetch)?;
                continue;
            }
            let shape = named(self.query_within(query, &[], may_write)?.unwrap_or_default())?;
            match self.named_queries.get_mut(start + at) {
                Some(announced) => announced.1 = shape,
                None => self.named_queries.push((name, shape)),
            }
        }
        Ok(())
    }

    fn body(&mut self, body: &SetExpr, around: &[&Query], may_write: bool) -> Result<Option<Shape>> {
        match body {
            SetExpr::Select(select) => self.at_new_level(|walk| walk.select(select, around)).map(Some),
            SetExpr::Query(query) => self.query_within(query, around, false),
            SetExpr::SetOperation { left, right, .. } => {
                let shape = deeper(|| self.body(left, &[], false))?.unwrap_or_default();
                self.combine(shape, right, around).map(Some)
            }
            SetExpr::Values(values) => {
                self.expressions(values)?;
                let width = width_of(values.rows.iter().map(|row| row.content.len()))?;
                let names = (1..=width).map(|number| format!("column{number}").into());
                self.sort_result(Shape::of(names, Extent::Exact), around).map(Some)
            }
            SetExpr::Insert(inner) | SetExpr::Update(inner) | SetExpr::Delete(inner) | SetExpr::Merge(inner) => {
                self.needs.touches_user_objects = true;
                if !may_write {
                    return Err(unsupported("a data-modifying statement below the top level"));
                }
                if around.iter().any(|query| query.order_by.is_some() || !query.locks.is_empty()) {
                    return Err(foreign_syntax("the statement"));
                }
                self.statement(inner)
            }
            SetExpr::Table(_) => Err(foreign_syntax("TABLE")),
        }
    }

    fn combine(&mut self, left: Shape, right: &SetExpr, around: &[&Query]) -> Result<Shape> {
        let right = deeper(|| self.body(right, &[], false))?.unwrap_or_default();
        if left.extent.max(right.extent) == Extent::Exact && left.fields.len() != right.fields.len() {
            return Err(Error::new(Code::SYNTAX, "each side of a set operation must have the same number of columns"));
        }
        self.sort_result(Shape::of(left.names(), left.extent), around)
    }

    /// The last clauses of VALUES or a set operation, which see only its result.
    fn sort_result(&mut self, shape: Shape, around: &[&Query]) -> Result<Shape> {
        if around.iter().any(|query| !query.locks.is_empty()) {
            return Err(unsupported("locking the rows of VALUES or a set operation"));
        }
        self.at_new_level(|walk| {
            walk.sources().push(Source { shape: shape.clone(), ..Source::default() });
            walk.order_by(&shape, around)
        })?;
        Ok(shape)
    }

    fn select(&mut self, select: &Select, around: &[&Query]) -> Result<Shape> {
        let Some(Clauses { distinct, projection, into, from, selection, group_by: groups, having, named_window }) =
            Clauses::of(select)
        else {
            return Err(foreign_syntax("SELECT"));
        };
        if into.is_some() {
            self.needs.touches_user_objects = true;
            return Err(unsupported("SELECT INTO").with_hint("use CREATE TABLE ... AS"));
        }
        self.from(from)?;
        let mut shape = self.select_list(projection)?;
        self.expressions(selection)?;
        self.expressions(having)?;
        self.order_by(&shape, around)?;
        groups.iter().try_for_each(|group| self.group(group, &shape))?;
        if let Some(Distinct::On(keys)) = distinct {
            keys.iter().try_for_each(|key| self.sort_key(key, &shape))?;
        }
        self.expressions(named_window)?;

        let is_distinct = matches!(distinct, Some(Distinct::Distinct | Distinct::On(_)));
        let keeps_rows = !(is_distinct || !groups.is_empty() || having.is_some() || self.level().changes_rows);
        let items = self.sources().iter().filter(|source| !source.needs_qualifier);
        shape.lockable = items.flat_map(|source| source.shape.lockable.clone()).collect();
        shape.is_plain = keeps_rows && matches!(&self.sources()[..], [only] if only.shape.is_plain);
        for lock in around.iter().flat_map(|query| &query.locks) {
            if !keeps_rows {
                return Err(unsupported("locking rows that are grouped, aggregated or DISTINCT"));
            }
            self.lock(lock, &shape)?;
        }
        Ok(shape)
    }

    fn lock(&mut self, lock: &LockClause, shape: &Shape) -> Result<()> {
        let accesses = match &lock.of {
            Some(name) => self.source(&ast::path(name)?)?.shape.lockable.clone(),
            None => shape.lockable.clone(),
        };
        for access in accesses {
            (self.needs.accesses[access].locks, self.needs.writes) = (true, true);
        }
        Ok(())
    }

    fn order_by(&mut self, shape: &Shape, around: &[&Query]) -> Result<()> {
        for order in around.iter().filter_map(|query| query.order_by.as_ref()) {
            let OrderByKind::Expressions(keys) = &order.kind else { return Err(foreign_syntax("ORDER BY")) };
            keys.iter().try_for_each(|key| self.sort_key(&key.expr, shape))?;
        }
        Ok(())
    }

    /// A bare name means a column of the result before one of the input.
    fn sort_key(&mut self, key: &Expr, shape: &Shape) -> Result<()> {
        match unnested(key) {
            Expr::Identifier(name) if shape.has(&ident(name)) => Ok(()),
            Expr::Value(value) if let Value::Number(digits, _) = &value.value => match digits.parse::<usize>() {
                Ok(at) if at == 0 || (at > shape.fields.len() && shape.extent == Extent::Exact) => {
                    Err(Error::new(Code::new(b"42P10"), format!("position {at} is not in the select list")))
                }
                _ => Ok(()),
            },
            _ => self.expressions(key),
        }
    }

    /// A bare name means a column of the input before one of the result.
    fn group(&mut self, key: &Expr, shape: &Shape) -> Result<()> {
        match unnested(key) {
            Expr::GroupingSets(sets) | Expr::Cube(sets) | Expr::Rollup(sets) => {
                sets.iter().flatten().try_for_each(|key| deeper(|| self.group(key, shape)))
            }
            Expr::Identifier(name) if !self.meanings(&[ident(name)])?.is_empty() => self.expressions(key),
            _ => self.sort_key(key, shape),
        }
    }

    /// Also that of RETURNING.
    pub fn select_list(&mut self, items: &[SelectItem]) -> Result<Shape> {
        let mut shape = Shape::default();
        for item in items {
            let part = match item {
                SelectItem::UnnamedExpr(value) => self.item(value, column_name(value))?,
                SelectItem::ExprWithAlias { expr, alias } => self.item(expr, ident(alias))?,
                SelectItem::Wildcard(_) => {
                    let sources: Vec<_> =
                        self.sources().iter().filter(|source| !source.needs_qualifier).cloned().collect();
                    if sources.is_empty() {
                        return Err(Error::new(Code::SYNTAX, "SELECT * with no tables specified is not valid"));
                    }
                    self.expand(&sources)
                }
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), _) => {
                    self.expand(&[self.source(&ast::path(name)?)?.clone()])
                }
                SelectItem::QualifiedWildcard(..) | SelectItem::ExprWithAliases { .. } => {
                    return Err(foreign_syntax("the select list"));
                }
            };
            shape.extent = shape.extent.max(part.extent);
            shape.fields.extend(part.fields);
            if shape.fields.len() > MOST_COLUMNS {
                return Err(Error::new(
                    Code::new(b"54011"),
                    format!("a select list can have at most {MOST_COLUMNS} entries"),
                ));
            }
        }
        Ok(shape)
    }

    fn expand(&mut self, sources: &[Source]) -> Shape {
        sources.iter().for_each(|source| self.read_row(source));
        let fields = sources.iter().flat_map(|source| source.shape.fields.clone()).collect();
        let extent = sources.iter().map(|source| source.shape.extent).max().unwrap_or_default();
        Shape { fields, extent, ..Shape::default() }
    }

    fn item(&mut self, value: &Expr, name: Name) -> Result<Shape> {
        self.expressions(value)?;
        if let Expr::CompoundFieldAccess { root, access_chain } = value
            && let [before @ .., AccessExpr::Dot(Expr::Identifier(last))] = &access_chain[..]
            && is_mark(last, EVERY_FIELD)
        {
            return if before.is_empty() { self.fields_of(unnested(root)) } else { Ok(Shape::unknown()) };
        }
        let meant = column_path(unnested(value)).map(|path| self.meanings(&path)).transpose()?;
        let field = match meant.as_deref() {
            Some([field]) => Field { name, ..field.clone() },
            _ => Field::named(name),
        };
        Ok(Shape { fields: vec![field], ..Shape::default() })
    }

    /// What `(row).*` expands to.
    fn fields_of(&mut self, row: &Expr) -> Result<Shape> {
        let shape = match (row, column_path(row)) {
            (Expr::Function(function), _) => {
                Some(self.call(&ast::path(&function.name)?, call::arguments_of(function))?)
            }
            (_, Some(path)) if self.meanings(&path)?.is_empty() => self.source(&path).ok().map(|it| it.shape.clone()),
            _ => self.type_of(row).map(|data_type| self.shape_of_type(&data_type)),
        };
        Ok(shape.filter(|shape| !shape.fields.is_empty()).unwrap_or_else(Shape::unknown))
    }
}

/// The one length of the rows of VALUES.
pub fn width_of(mut lengths: impl Iterator<Item = usize>) -> Result<usize> {
    let width = lengths.next().unwrap_or_default();
    if lengths.all(|length| length == width) {
        Ok(width)
    } else {
        Err(Error::new(Code::SYNTAX, "VALUES lists must all be the same length"))
    }
}
