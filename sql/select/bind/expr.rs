//! Expressions.

use sqlparser::ast::{
    self, AccessExpr, Array, CaseWhen, CastKind, CeilFloorKind, DataType, DateTimeField, Expr as Ast, InTarget,
    Interval, Query, Subscript, TrimWhereField, TypedString, UnaryOperator, Value,
};

use super::coerce::array_of;
use super::{Binder, Bound, Column, MISMATCH, Typed, record, refuse_if};
use crate::events::{Code, Error, Name, Result};
use crate::sql::ast::{deeper, ident, path};
use crate::sql::rows::{Datum, Type};
use crate::sql::select::plan::{Expr, Op, Plan, Projection, Shape, Yield};
use crate::sql::select::{no_parameter, unsupported};

const MOST_PARAMETERS: usize = 65_535;

/// Functions that are called without parentheses.
const KEYWORD_CALLS: &str = "current_user current_role user session_user current_catalog current_schema current_date \
    current_timestamp localtimestamp";

fn number(digits: &str) -> Result<Typed> {
    Ok(match digits.parse::<i64>() {
        Ok(whole) => Typed::literal(whole, if i32::try_from(whole).is_ok() { Type::INT4 } else { Type::INT8 }),
        Err(_) => Typed::literal(Datum::from_text(Type::NUMERIC, digits)?, Type::NUMERIC),
    })
}

/// Folded, so that a long list of literals is not rebuilt for each row.
pub fn array(items: Vec<Expr>) -> Expr {
    let literal = |item: &Expr| if let Expr::Literal(value) = item { Some(value.clone()) } else { None };
    match items.iter().map(literal).collect() {
        Some(values) => Expr::Literal(Datum::Array(values)),
        None => Expr::Apply(Op::Array, items),
    }
}

impl Binder<'_> {
    pub(super) fn expr(&mut self, ast: &Ast) -> Result<Typed> {
        deeper(|| self.expression(ast))
    }

    pub(super) fn exprs<'e>(&mut self, list: impl IntoIterator<Item = &'e Ast>) -> Result<Vec<Typed>> {
        list.into_iter().map(|ast| self.expr(ast)).collect()
    }

    pub(super) fn expr_as(&mut self, ast: &Ast, to: Type, role: &str) -> Result<Expr> {
        let value = self.expr(ast)?;
        self.coerce(value, to, role)
    }

    pub(super) fn settled(&mut self, ast: &Ast) -> Result<Typed> {
        let value = self.expr(ast)?;
        self.settle(value)
    }

    fn call_on<'e>(&mut self, name: &str, arguments: impl IntoIterator<Item = &'e Ast>) -> Result<Typed> {
        let arguments = self.exprs(arguments)?;
        self.scalar(name, arguments)
    }

    fn expression(&mut self, ast: &Ast) -> Result<Typed> {
        match ast {
            Ast::Identifier(name)
                if name.quote_style.is_none() && KEYWORD_CALLS.split(' ').any(|call| call == name.value) =>
            {
                self.scalar(&name.value, vec![])
            }
            Ast::Identifier(name) => self.reference(&[ident(name)]),
            Ast::CompoundIdentifier(parts) => self.reference(&parts.iter().map(ident).collect::<Vec<_>>()),
            Ast::CompoundFieldAccess { root, access_chain } => self.access(root, access_chain),
            Ast::Nested(inner) => self.expr(inner),
            Ast::Value(value) => self.value(&value.value),
            Ast::TypedString(TypedString { data_type, value, uses_odbc_syntax: false }) => {
                let value = self.value(&value.value)?;
                self.cast(value, data_type)
            }
            Ast::Cast { kind: CastKind::Cast | CastKind::DoubleColon, expr, data_type, format: None } => {
                self.explicit_cast(expr, data_type)
            }
            Ast::Interval(interval) => self.interval(interval),
            Ast::Collate { expr, collation } => {
                let is_bytewise =
                    path(collation)?.last().is_some_and(|name| matches!(&**name, "default" | "C" | "POSIX"));
                refuse_if(!is_bytewise, "a collation other than \"C\"")?;
                self.expr(expr)
            }
            Ast::IsNull(value) => Ok(Typed::test(Op::IsNull, [self.settled(value)?.expr])),
            Ast::IsNotNull(value) => Ok(Typed::test(Op::IsNotNull, [self.settled(value)?.expr])),
            Ast::IsTrue(value) => Ok(self.is_not(value, true.into())?.negated_if(true)),
            Ast::IsNotTrue(value) => self.is_not(value, true.into()),
            Ast::IsFalse(value) => Ok(self.is_not(value, false.into())?.negated_if(true)),
            Ast::IsNotFalse(value) => self.is_not(value, false.into()),
            Ast::IsUnknown(value) => Ok(self.is_not(value, Datum::Null)?.negated_if(true)),
            Ast::IsNotUnknown(value) => self.is_not(value, Datum::Null),
            Ast::IsDistinctFrom(left, right) => self.is_distinct(left, right),
            Ast::IsNotDistinctFrom(left, right) => Ok(self.is_distinct(left, right)?.negated_if(true)),
            Ast::In { expr, target: InTarget::List(list), negated, global: false } => {
                Ok(self.in_list(expr, list)?.negated_if(*negated))
            }
            Ast::In { expr, target: InTarget::Subquery(query), negated, global: false } => {
                Ok(self.against_query(expr, "=", query, Op::Any)?.negated_if(*negated))
            }
            Ast::Between { expr, negated, low, high } => Ok(self.between(expr, low, high)?.negated_if(*negated)),
            Ast::BinaryOp { left, op, right } => self.binary(left, op, right),
            Ast::AnyOp { left, compare_op, right, is_some: _ } => self.quantified(left, compare_op, right, Op::Any),
            Ast::AllOp { left, compare_op, right } => self.quantified(left, compare_op, right, Op::All),
            Ast::Like { negated, any, expr, pattern, escape_char } => {
                self.like(if *negated { "!~~" } else { "~~" }, *any, expr, pattern, escape_char.as_deref())
            }
            Ast::ILike { negated, any, expr, pattern, escape_char } => {
                self.like(if *negated { "!~~*" } else { "~~*" }, *any, expr, pattern, escape_char.as_deref())
            }
            Ast::SimilarTo { negated, expr, pattern, escape_char } => {
                let value = self.expr(expr)?;
                let regex =
                    self.call_on("similar_to_escape", [pattern].into_iter().chain(escape_char).map(|part| &**part))?;
                self.operate(if *negated { "!~" } else { "~" }, value, regex)
            }
            Ast::UnaryOp { op: UnaryOperator::Not, expr } => {
                Ok(Typed::test(Op::Not, [self.expr_as(expr, Type::BOOL, "NOT")?]))
            }
            Ast::UnaryOp { op: op @ (UnaryOperator::Minus | UnaryOperator::Plus), expr } => self.signed(op, expr),
            Ast::Function(function) => self.function(function),
            Ast::Case { case_token: _, end_token: _, operand, conditions, else_result } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            Ast::Exists { subquery, negated } => {
                let rows = Projection { plan: self.query(subquery)?.plan, values: vec![] };
                Ok(Typed::new(self.subquery(Yield::Exists, rows), Type::BOOL).negated_if(*negated))
            }
            Ast::Subquery(query) => self.one_column(query, Yield::Scalar),
            Ast::Tuple(fields) => self.row(fields.iter()),
            Ast::Array(Array { elem, named: true }) if elem.is_empty() => {
                Err(Error::new(Code::new(b"42P18"), "cannot determine type of empty array").with_hint("cast it"))
            }
            Ast::Array(Array { elem, named: true }) => {
                let items = self.exprs(elem)?;
                let (items, shape) = self.unify(items, "ARRAY")?;
                Ok(Typed::new(array(items), Shape { of: array_of(shape.of)?, ..shape }))
            }
            _ => self.special_call(ast),
        }
    }

    /// In PostgreSQL a sign binds more tightly than `^`, and in `sqlparser` less.
    fn signed(&mut self, sign: &UnaryOperator, value: &Ast) -> Result<Typed> {
        match value {
            Ast::Value(ast::ValueWithSpan { value: Value::Number(digits, _), .. }) => {
                number(&format!("{sign}{digits}"))
            }
            Ast::BinaryOp { left, op: ast::BinaryOperator::PGExp, right } => {
                let (base, power) = (deeper(|| self.signed(sign, left))?, self.expr(right)?);
                self.operate("^", base, power)
            }
            _ => self.call_on(&sign.to_string(), [value]),
        }
    }

    /// Functions with a syntax of their own.
    fn special_call(&mut self, ast: &Ast) -> Result<Typed> {
        match ast {
            Ast::AtTimeZone { timestamp, time_zone } => self.call_on("timezone", [&**time_zone, timestamp]),
            Ast::Extract { field, syntax: _, expr } => {
                let field = Typed::literal(field.to_string().trim_matches('\''), Type::TEXT);
                let value = self.expr(expr)?;
                self.scalar("extract", vec![field, value])
            }
            Ast::Ceil { expr, field: CeilFloorKind::DateTimeField(DateTimeField::NoDateTime) } => {
                self.call_on("ceil", [&**expr])
            }
            Ast::Floor { expr, field: CeilFloorKind::DateTimeField(DateTimeField::NoDateTime) } => {
                self.call_on("floor", [&**expr])
            }
            Ast::Position { expr, r#in } => self.call_on("strpos", [&**r#in, expr]),
            Ast::Substring { expr, substring_from, substring_for, special: _, shorthand } => {
                let mut arguments =
                    self.exprs([expr].into_iter().chain(substring_from).chain(substring_for).map(|part| &**part))?;
                if substring_from.is_none() && substring_for.is_some() {
                    arguments.insert(1, Typed::literal(1, Type::INT4));
                }
                self.scalar(if *shorthand { "substr" } else { "substring" }, arguments)
            }
            Ast::Trim { trim_where, trim_what, expr, trim_characters } => {
                let characters = trim_what.as_deref().into_iter().chain(trim_characters.iter().flatten());
                self.call_on(trim_function(trim_where.as_ref()), [&**expr].into_iter().chain(characters))
            }
            _ => Err(unsupported("this kind of expression")),
        }
    }

    fn value(&mut self, value: &Value) -> Result<Typed> {
        match value {
            Value::Number(digits, _) => number(digits),
            Value::SingleQuotedString(text) => Ok(Typed::literal(&**text, Type::UNKNOWN)),
            Value::Boolean(truth) => Ok(Typed::literal(*truth, Type::BOOL)),
            Value::Null => Ok(Typed::new(Expr::NULL, Type::UNKNOWN)),
            Value::Placeholder(name) => {
                let digits = name.trim_start_matches('$');
                let count = digits.parse().ok().filter(|count| (1..=MOST_PARAMETERS).contains(count));
                let count = count.ok_or_else(|| no_parameter(digits))?;
                self.parameters.resize(count.max(self.parameters.len()), Type::UNKNOWN);
                Ok(Typed::new(Expr::Parameter(count - 1), self.parameters[count - 1]))
            }
            _ => Err(unsupported("a bit string")),
        }
    }

    /// A cast of `ARRAY[...]` gives its type to each element.
    fn explicit_cast(&mut self, value: &Ast, written: &DataType) -> Result<Typed> {
        if let Ast::Array(Array { elem, named: true }) = value
            && let to = self.data_type(written)?
            && let Some(element) = to.element()
        {
            let items = self.exprs(elem)?.into_iter().map(|item| Ok(self.convert(item, element)?.expr));
            return Ok(Typed::new(array(items.collect::<Result<_>>()?), to));
        }
        let value = self.expr(value)?;
        self.cast(value, written)
    }

    fn interval(&mut self, interval: &Interval) -> Result<Typed> {
        let Interval {
            value,
            leading_field,
            leading_precision: None,
            last_field: None,
            fractional_seconds_precision: None,
        } = interval
        else {
            return Err(unsupported("an interval with a precision or a range of fields"));
        };
        let value = match (self.expr(value)?, leading_field) {
            (value, None) => value,
            (Typed { expr: Expr::Literal(Datum::Text(count)), shape }, Some(unit)) if count.parse::<i32>().is_ok() => {
                Typed::literal(format!("{count} {unit}"), shape.of)
            }
            _ => return Err(unsupported("an interval with a field after anything but a whole number")),
        };
        self.convert(value, Type::INTERVAL)
    }

    fn is_not(&mut self, value: &Ast, truth: Datum) -> Result<Typed> {
        Ok(Typed::test(Op::IsDistinct, [self.expr_as(value, Type::BOOL, "IS")?, Expr::Literal(truth)]))
    }

    fn case(&mut self, operand: Option<&Ast>, arms: &[CaseWhen], otherwise: Option<&Ast>) -> Result<Typed> {
        let operand = operand.map(|operand| self.settled(operand)).transpose()?;
        let (mut conditions, mut results) = (vec![], vec![]);
        for CaseWhen { condition, result } in arms {
            let mut condition = self.expr(condition)?;
            if let Some(operand) = &operand {
                let operand = self.copy(operand)?;
                condition = self.operate("=", operand, condition)?;
            }
            conditions.push(self.coerce(condition, Type::BOOL, "CASE/WHEN")?);
            results.push(self.expr(result)?);
        }
        // PostgreSQL gives ELSE the first say in the type.
        results.insert(0, otherwise.map_or(Ok(Typed::new(Expr::NULL, Type::UNKNOWN)), |result| self.expr(result))?);
        let (mut results, shape) = self.unify(results, "CASE")?;
        let otherwise = results.remove(0);
        let operands = conditions.into_iter().zip(results).flat_map(<[Expr; 2]>::from).chain([otherwise]);
        Ok(Typed::new(Expr::Apply(Op::Case, operands.collect()), shape))
    }

    /// Its literals keep their freedom for as long as it is only compared with another row.
    pub(super) fn row<'e>(&mut self, fields: impl Iterator<Item = &'e Ast>) -> Result<Typed> {
        let fields = self.exprs(fields)?.into_iter().zip(1..);
        Ok(record(fields.map(|(value, number)| Column::new(format!("f{number}").into(), value)).collect()))
    }

    pub(super) fn subquery(&mut self, what: Yield, mut rows: Projection) -> Expr {
        let enough = match what {
            Yield::Exists => Some(1),
            Yield::Scalar => Some(2),
            Yield::Array => None,
        };
        if let Some(count) = enough {
            rows.plan = Plan::Limit { input: rows.plan.into(), count: Expr::Literal(count.into()), offset: Expr::NULL };
        }
        Expr::Subquery(what, self.memo(rows, 0))
    }

    pub(super) fn one_column(&mut self, query: &Query, what: Yield) -> Result<Typed> {
        let bound: Bound = self.settled_query(query)?;
        let [column] = &bound.columns[..] else {
            return Err(Error::new(Code::SYNTAX, "subquery must return only one column"));
        };
        if !column.is_recorded {
            self.note_unrecorded(&column.name)?;
        }
        let mut shape = column.value.shape.clone();
        if what == Yield::Array {
            shape.of = array_of(shape.of)?;
        }
        Ok(Typed::new(self.subquery(what, bound.projection()), shape))
    }

    /// `t.column[1]`, `(record).field`.
    pub(super) fn access(&mut self, root: &Ast, mut chain: &[AccessExpr]) -> Result<Typed> {
        let mut value = if let Ast::Identifier(first) = root {
            let mut parts = vec![ident(first)];
            while let [AccessExpr::Dot(Ast::Identifier(next)), rest @ ..] = chain {
                parts.push(ident(next));
                chain = rest;
            }
            self.reference(&parts)?
        } else {
            self.expr(root)?
        };
        refuse_if(chain.len() > 8, "so long a chain of subscripts")?;
        for step in chain {
            value = match step {
                AccessExpr::Dot(Ast::Identifier(name)) => field(value, &ident(name))?,
                AccessExpr::Subscript(_) if value.shape.of.element().is_none() => {
                    return Err(Error::new(MISMATCH, format!("cannot subscript type {}", value.shape.of.spelling())));
                }
                AccessExpr::Subscript(Subscript::Index { index }) => {
                    let index = self.expr(index)?;
                    self.scalar("[]", vec![value, index])?
                }
                AccessExpr::Subscript(Subscript::Slice { lower_bound, upper_bound, stride: None }) => {
                    let mut bound = |written: &Option<Ast>, open: i32| {
                        written.as_ref().map_or(Ok(Typed::literal(open, Type::INT4)), |bound| self.expr(bound))
                    };
                    let arguments = vec![value, bound(lower_bound, i32::MIN)?, bound(upper_bound, i32::MAX)?];
                    self.scalar("[:]", arguments)?
                }
                _ => return Err(unsupported("this kind of subscript")),
            };
        }
        Ok(value)
    }
}

pub fn trim_function(side: Option<&TrimWhereField>) -> &'static str {
    match side {
        Some(TrimWhereField::Leading) => "ltrim",
        Some(TrimWhereField::Trailing) => "rtrim",
        Some(TrimWhereField::Both) | None => "btrim",
    }
}

/// The fields of a record, each as an expression of its own.
pub(super) fn fields(value: &Typed) -> Result<Vec<Column>> {
    let Some(fields) = value.shape.fields.as_ref().filter(|_| value.shape.of == Type::RECORD) else {
        return Err(Error::new(Code::WRONG_KIND, format!("type {} has no known fields", value.shape.of.spelling())));
    };
    let pick = |at: usize| match &value.expr {
        Expr::Apply(Op::Row, values) => values.get(at).cloned().unwrap_or(Expr::NULL),
        whole => Expr::Apply(Op::Field(at), vec![whole.clone()]),
    };
    Ok(fields
        .iter()
        .enumerate()
        .map(|(at, field)| Column::new(field.name.clone(), Typed::new(pick(at), field.data_type)))
        .collect())
}

fn field(value: Typed, name: &Name) -> Result<Typed> {
    let found = fields(&value)?.into_iter().find(|field| field.name == *name).map(|field| field.value);
    found.ok_or_else(|| Error::new(Code::NO_COLUMN, format!("the record has no field \"{name}\"")))
}
