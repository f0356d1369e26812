//! FROM: relations, subqueries, functions and joins.

use sqlparser::ast::{
    Expr, FunctionArg, Join, JoinConstraint, JoinOperator, ObjectName, TableAlias, TableFactor, TableWithJoins,
};

use super::names::{Extent, Field, Shape, Source};
use super::needs::{Access, Columns, UNLISTED};
use super::{Walk, builtins::Builtin, call, foreign_syntax, unsupported};
use crate::events::property::ACL_UNKNOWN;
use crate::events::{Code, Error, Name, Result};
use crate::projections::Object;
use crate::sql::ast::{self, Period, ROWS_FROM, deeper, ident, is_mark};
use crate::sql::scope::Relation;

/// PostgreSQL's limit.
const MOST_JOINED_COLUMNS: usize = 32_767;

impl Walk<'_, '_> {
    pub fn from(&mut self, items: &[TableWithJoins]) -> Result<()> {
        items.iter().try_for_each(|item| self.joins(item))
    }

    fn joins(&mut self, item: &TableWithJoins) -> Result<()> {
        let start = self.sources().len();
        self.factor(&item.relation)?;
        item.joins.iter().try_for_each(|join| self.join(start, join))
    }

    /// Adds sources, of which the last stands for the whole item.
    pub fn factor(&mut self, factor: &TableFactor) -> Result<()> {
        let (source, alias) = match factor {
            TableFactor::Table { name, alias, args, with_hints, version, with_ordinality, sample, .. } => {
                if !with_hints.is_empty() || version.is_some() {
                    return Err(foreign_syntax("FROM"));
                }
                match args {
                    Some(args) if ast::periods(args).is_none() => {
                        (self.function_source(name, &args.args, *with_ordinality, alias.as_ref())?, alias)
                    }
                    _ => {
                        let mut source = self.named_source(&ast::path(name)?)?;
                        for (_, period) in args.iter().filter_map(ast::periods).flatten() {
                            match period {
                                Period::AsOf(at) => self.expressions(at)?,
                                Period::FromTo(from, to) | Period::Between(from, to) => {
                                    self.expressions(from).and_then(|()| self.expressions(to))?;
                                }
                                Period::All => {}
                            }
                        }
                        self.expressions(sample)?;
                        source.shape.is_plain &= sample.is_none();
                        (source, alias)
                    }
                }
            }
            TableFactor::Function { lateral: _, name, args, with_ordinality, alias } => {
                (self.function_source(name, args, *with_ordinality, alias.as_ref())?, alias)
            }
            TableFactor::UNNEST {
                alias,
                array_exprs,
                with_offset: false,
                with_offset_alias: None,
                with_ordinality,
            } => {
                self.expressions(array_exprs)?;
                let shapes = array_exprs.iter().map(|_| ("unnest".into(), Shape::of([], Extent::Likely))).collect();
                (function_rows(shapes, *with_ordinality, alias.as_ref()), alias)
            }
            TableFactor::Derived { lateral, subquery, alias, sample: None } => {
                let hidden = if *lateral { vec![] } else { std::mem::take(self.sources()) };
                let shape = Shape { is_plain: false, ..self.query(subquery)? };
                self.sources().extend(hidden);
                (Source { shape, ..Source::default() }, alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                let start = self.sources().len();
                deeper(|| self.joins(table_with_joins))?;
                let Some(whole) = self.sources().pop_if(|_| alias.is_some()) else { return Ok(()) };
                for hidden in self.sources().split_off(start) {
                    self.read_if_unknown(&hidden);
                }
                (whole, alias)
            }
            _ => return Err(unsupported("this kind of FROM item")),
        };
        self.add_source(source, alias.as_ref())
    }

    pub fn add_source(&mut self, mut source: Source, alias: Option<&TableAlias>) -> Result<()> {
        if let Some(alias) = alias {
            (source.name, source.schema) = (Some(ident(&alias.name)), None);
        }
        source.shape = source.shape.renamed(alias)?;
        let clashes = |other: &Source| {
            other.name == source.name
                && (other.schema == source.schema || other.schema.is_none() || source.schema.is_none())
        };
        if let Some(name) = source.name.as_ref().filter(|_| self.sources().iter().any(clashes)) {
            return Err(Error::new(Code::new(b"42712"), format!("table name \"{name}\" specified more than once")));
        }
        self.sources().push(source);
        Ok(())
    }

    fn named_source(&mut self, path: &[Name]) -> Result<Source> {
        if let Some((name, shape)) = self.named_queries.iter().rev().find(|(name, _)| path == [name.clone()]) {
            return Ok(Source { name: Some(name.clone()), shape: shape.clone(), ..Source::default() });
        }
        let source = match self.mentioned_source(path)? {
            Some(source) => source,
            None => self.relation_source(self.scope.relation_in_statement(path)?, path),
        };
        if let Some(access) = source.access {
            self.needs.accesses[access].select = Some(Columns::new());
        }
        Ok(source)
    }

    /// Notes an access to the relation, which as yet needs nothing.
    pub fn relation_source(&mut self, relation: Relation<'_>, path: &[Name]) -> Source {
        let (schema, shape, access) = match relation {
            Relation::Stored(object) => {
                let access = self.needs.accesses.len();
                self.needs.accesses.push(Access::to(object.id));
                self.needs.touches_user_objects = true;
                let schema = self.scope.catalog.object(object.parent).ok().map(|schema| schema.name.clone());
                (schema, self.stored_shape(object, access), Some(access))
            }
            Relation::System(system, object) => {
                self.needs.system_relations.push((system, object.map(|object| object.id)));
                let known = Builtin::relation(system.schema, system.name);
                let shape = known.map_or_else(Shape::unknown, |known| Shape::of(known.columns(), Extent::Likely));
                (Some(system.schema.into()), shape, None)
            }
            Relation::Temporary => {
                (self.needs.touches_user_objects, self.needs.touches_temporary) = (true, true);
                (Some(crate::sql::scope::PG_TEMP.into()), Shape::unknown(), None)
            }
        };
        Source { name: path.last().cloned(), schema, shape, access, needs_qualifier: false }
    }

    fn stored_shape(&self, object: &Object, access: usize) -> Shape {
        let kind = &*self.scope.catalog.kind(object).name;
        let field = |name: Name, column, data_type| Field { name, origin: Some((access, column)), data_type };
        let fields: Vec<_> = match kind {
            "sequence" => ["last_value", "log_cnt", "is_called"].map(|name| field(name.into(), UNLISTED, None)).into(),
            _ => object.columns.iter().map(|it| field(it.name.clone(), it.id, it.data_type.clone())).collect(),
        };
        let extent = match object.properties.has(ACL_UNKNOWN) {
            true => Extent::Unknown,
            false if super::own::applies(self.scope) => Extent::Likely,
            false => Extent::Exact,
        };
        Shape { fields, extent, lockable: vec![access], is_plain: matches!(kind, "table" | "view" | "foreign table") }
    }

    fn function_source(
        &mut self,
        name: &ObjectName,
        arguments: &[FunctionArg],
        with_ordinality: bool,
        alias: Option<&TableAlias>,
    ) -> Result<Source> {
        self.arguments(arguments)?;
        let mut calls = vec![(ast::path(name)?, arguments)];
        if name.0.first().and_then(|part| part.as_ident()).is_some_and(|name| is_mark(name, ROWS_FROM)) {
            let inner = |argument| match call::value_of(argument) {
                Some(Expr::Function(function)) => Ok((ast::path(&function.name)?, call::arguments_of(function))),
                _ => Err(foreign_syntax("ROWS FROM")),
            };
            calls = arguments.iter().map(inner).collect::<Result<_>>()?;
        }
        let changes_rows = self.level().changes_rows;
        let mut shapes = vec![];
        for (path, arguments) in calls {
            shapes.push((path.last().cloned().unwrap_or_default(), self.call(&path, arguments)?));
        }
        self.level().changes_rows = changes_rows;
        Ok(function_rows(shapes, with_ordinality, alias))
    }

    /// A name that reaches a relation of unknown columns through a join cannot be traced, so all of it counts as read.
    fn read_if_unknown(&mut self, source: &Source) {
        if source.shape.extent != Extent::Exact {
            self.read_row(source);
        }
    }

    fn join(&mut self, start: usize, join: &Join) -> Result<()> {
        use JoinOperator::{CrossJoin, FullOuter, Inner, Left, LeftOuter, Right, RightOuter};
        let (JoinOperator::Join(on)
        | Inner(on)
        | Left(on)
        | LeftOuter(on)
        | Right(on)
        | RightOuter(on)
        | FullOuter(on)
        | CrossJoin(on)) = &join.join_operator
        else {
            return Err(foreign_syntax("JOIN"));
        };
        if matches!(on, JoinConstraint::None) != matches!(join.join_operator, CrossJoin(_)) {
            return Err(foreign_syntax("JOIN"));
        }
        let left_at = self.sources().len() - 1;
        self.factor(&join.relation)?;
        if let JoinConstraint::On(condition) = on {
            // Earlier items of FROM are out of its sight, so a name of theirs means an outer query's column.
            let earlier: Vec<_> = self.sources().drain(..start).collect();
            self.expressions(condition)?;
            self.sources().splice(..0, earlier);
        }
        let right_at = self.sources().len() - 1;
        let (right, left) = (self.take_side(right_at), self.take_side(left_at));
        let shared: Vec<Name> = match on {
            JoinConstraint::Using(names) | JoinConstraint::UsingAlias(names, _) => {
                names.iter().map(ast::path).collect::<Result<Vec<_>>>()?.concat()
            }
            JoinConstraint::Natural if left.extent.max(right.extent) == Extent::Unknown => {
                return Err(unsupported("NATURAL JOIN with a relation whose columns are not known"));
            }
            JoinConstraint::Natural => left.names().into_iter().filter(|name| right.has(name)).collect(),
            JoinConstraint::On(_) | JoinConstraint::None => vec![],
        };
        let shape = self.merge(left, right, &shared)?;
        if let JoinConstraint::UsingAlias(_, alias) = on {
            let shape = Shape::of(shared, Extent::Exact);
            self.add_source(
                Source { name: Some(ident(alias)), shape, needs_qualifier: true, ..Source::default() },
                None,
            )?;
        }
        self.add_source(Source { shape, ..Source::default() }, None)
    }

    /// Hands a source's columns over to the join that it is in.
    fn take_side(&mut self, at: usize) -> Shape {
        if self.sources()[at].name.is_none() {
            return self.sources().remove(at).shape;
        }
        self.sources()[at].needs_qualifier = true;
        let side = self.sources()[at].clone();
        self.read_if_unknown(&side);
        side.shape
    }

    fn merge(&mut self, left: Shape, right: Shape, shared: &[Name]) -> Result<Shape> {
        for name in shared {
            for (side, which) in [(&left, "left"), (&right, "right")] {
                match side.field(name)? {
                    Some(field) => self.read(field),
                    None if side.extent != Extent::Exact => {}
                    None => {
                        let message = format!("column \"{name}\" of USING does not exist in the {which} table");
                        return Err(Error::new(Code::NO_COLUMN, message));
                    }
                }
            }
        }
        let others = left.fields.into_iter().chain(right.fields).filter(|field| !shared.contains(&field.name));
        let fields: Vec<_> = shared.iter().cloned().map(Field::named).chain(others).collect();
        if fields.len() > MOST_JOINED_COLUMNS {
            return Err(Error::new(Code::LIMIT, format!("a join can have at most {MOST_JOINED_COLUMNS} columns")));
        }
        let lockable = [left.lockable, right.lockable].concat();
        Ok(Shape { fields, extent: left.extent.max(right.extent), lockable, is_plain: false })
    }
}

/// Puts the results of functions side by side. One that has no fields is a single column, named for it or its alias.
fn function_rows(results: Vec<(Name, Shape)>, with_ordinality: bool, alias: Option<&TableAlias>) -> Source {
    let name = results.first().map(|(name, _)| name.clone());
    let own_name = alias.filter(|_| results.len() == 1).map(|alias| ident(&alias.name));
    let mut shape = Shape::default();
    for (name, result) in results {
        shape.extent = shape.extent.max(result.extent);
        shape.fields.extend(result.fields.is_empty().then(|| Field::named(own_name.clone().unwrap_or(name))));
        shape.fields.extend(result.fields);
    }
    if let Some(alias) = alias.filter(|alias| alias.columns.iter().any(|column| column.data_type.is_some())) {
        shape = Shape::of(alias.columns.iter().map(|column| ident(&column.name)), Extent::Exact);
    }
    shape.fields.extend(with_ordinality.then(|| Field::named("ordinality")));
    Source { name, shape, ..Source::default() }
}
