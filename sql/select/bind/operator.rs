//! Operators, with IN, ANY, ALL, BETWEEN and LIKE.

use sqlparser::ast::{BinaryOperator, Expr as Ast, FunctionArguments, Query};

use super::call::plain_arguments;
use super::coerce::{array_of, common};
use super::expr::{array, fields};
use super::{Binder, Typed, record, refuse_if};
use crate::events::{Code, Error, Result};
use crate::sql::rows::Type;
use crate::sql::select::cast::is_implicit;
use crate::sql::select::plan::{Comparison, Expr, Op, Projection, Shape, Yield};
use crate::sql::select::unsupported;

type Quantifier = fn(Box<Op>) -> Op;

fn comparison(symbol: &str) -> Option<Comparison> {
    Some(match symbol {
        "=" => Comparison::Equal,
        "<>" | "!=" => Comparison::NotEqual,
        "<" => Comparison::Less,
        "<=" => Comparison::AtMost,
        ">" => Comparison::Greater,
        ">=" => Comparison::AtLeast,
        _ => return None,
    })
}

fn symbol_of(op: &BinaryOperator) -> Result<String> {
    match op {
        BinaryOperator::PGCustomBinaryOperator(parts) => match &parts[..] {
            [symbol] => Ok(symbol.clone()),
            [schema, symbol] if schema == "pg_catalog" => Ok(symbol.clone()),
            _ => Err(unsupported("an operator outside pg_catalog")),
        },
        _ => Ok(op.to_string()),
    }
}

/// The type as which two are compared.
fn comparable(symbol: &str, left: Type, right: Type) -> Result<Type> {
    let is_text = |of: Type| of.is_string() || of == Type::CHAR;
    let is_oid = |of: Type| of == Type::OID || of.is_reg();
    let found = match (left, right) {
        (Type::UNKNOWN, Type::UNKNOWN) => Some(Type::TEXT),
        (Type::UNKNOWN, known) | (known, Type::UNKNOWN) => Some(known),
        _ if left == right => Some(left),
        _ if is_text(left) && is_text(right) => Some(Type::TEXT),
        _ if is_text(left) || is_text(right) => None,
        _ if is_oid(left) && is_oid(right) || [left, right].contains(&Type::OID) => {
            Some(Type::OID).filter(|&oid| is_implicit(left, oid) && is_implicit(right, oid))
        }
        _ => [left, right].into_iter().find(|&to| is_implicit(left, to) && is_implicit(right, to)),
    };
    found.filter(|&of| of != Type::JSON).ok_or_else(|| {
        let operator = format!("{} {symbol} {}", left.spelling(), right.spelling());
        Error::new(Code::NO_FUNCTION, format!("operator does not exist: {operator}")).with_hint("cast one side")
    })
}

/// `sqlparser` reads the ALL of `LIKE ALL (...)` as a function.
fn all_of(pattern: &Ast) -> Option<&Ast> {
    let Ast::Function(call) = pattern else { return None };
    let FunctionArguments::List(list) = &call.args else { return None };
    let arguments = plain_arguments(&list.args).ok().filter(|_| call.name.to_string() == "all")?;
    if let [only] = arguments[..] { Some(only) } else { None }
}

impl Binder<'_> {
    pub(super) fn binary(&mut self, left: &Ast, op: &BinaryOperator, right: &Ast) -> Result<Typed> {
        let (connective, word) = match op {
            BinaryOperator::And => (Op::And, "AND"),
            BinaryOperator::Or => (Op::Or, "OR"),
            _ => {
                let (left, right) = (self.expr(left)?, self.expr(right)?);
                return self.operate(&symbol_of(op)?, left, right);
            }
        };
        let mut operands = vec![];
        for side in [left, right] {
            match self.expr_as(side, Type::BOOL, word)? {
                Expr::Apply(inner, more) if inner == connective => operands.extend(more),
                operand => operands.push(operand),
            }
        }
        Ok(Typed::test(connective, operands))
    }

    pub(super) fn operate(&mut self, symbol: &str, left: Typed, right: Typed) -> Result<Typed> {
        let is_array = |value: &Typed| value.shape.of.element().is_some();
        let is_text =
            |value: &Typed| value.shape.of.is_string() || matches!(value.shape.of, Type::UNKNOWN | Type::CHAR);
        match comparison(symbol) {
            Some(comparison) => Ok(Typed::test(Op::Compare(comparison), self.alike(symbol, left, right)?)),
            None if symbol == "||" && (is_array(&left) || is_array(&right)) => {
                let is_element = |value: &Typed| !is_array(value) && value.shape.of != Type::UNKNOWN;
                let function = match (is_element(&left), is_element(&right)) {
                    (true, _) => "array_prepend",
                    (_, true) => "array_append",
                    _ => "array_cat",
                };
                self.scalar(function, vec![left, right])
            }
            None if [&left, &right].iter().all(|side| matches!(side.shape.of, Type::JSONB | Type::UNKNOWN))
                && symbol == "||"
                && [left.shape.of, right.shape.of].contains(&Type::JSONB) =>
            {
                self.scalar(symbol, vec![left, right])
            }
            None if symbol == "||" && (is_text(&left) || is_text(&right)) => {
                let operands = vec![self.convert(left, Type::TEXT)?, self.convert(right, Type::TEXT)?];
                self.scalar(symbol, operands)
            }
            None => self.scalar(symbol, vec![left, right]),
        }
    }

    /// Both as the type at which they are compared. Rows are matched field by field.
    pub(super) fn alike(&mut self, symbol: &str, left: Typed, right: Typed) -> Result<[Expr; 2]> {
        if left.shape.fields.is_none() || right.shape.fields.is_none() || left.shape.of != Type::RECORD {
            let of = comparable(symbol, left.shape.of, right.shape.of)?;
            return Ok([self.convert(left, of)?.expr, self.convert(right, of)?.expr]);
        }
        let (left, right) = (fields(&left)?, fields(&right)?);
        if left.len() != right.len() {
            return Err(Error::new(Code::SYNTAX, "unequal number of entries in row expressions"));
        }
        let pairs = left.into_iter().zip(right).map(|(left, right)| {
            self.grow(left.value.expr.size() + right.value.expr.size())?;
            self.alike(symbol, left.value, right.value).map(<(Expr, Expr)>::from)
        });
        let (left, right) = pairs.collect::<Result<(Vec<_>, Vec<_>)>>()?;
        Ok([Expr::Apply(Op::Row, left), Expr::Apply(Op::Row, right)])
    }

    pub(super) fn is_distinct(&mut self, left: &Ast, right: &Ast) -> Result<Typed> {
        let (left, right) = (self.expr(left)?, self.expr(right)?);
        Ok(Typed::test(Op::IsDistinct, self.alike("=", left, right)?))
    }

    /// A test of one value against each of several.
    fn each(&mut self, value: &Typed, tests: Vec<(&str, Typed)>) -> Result<Vec<Expr>> {
        let test = |(symbol, other)| {
            let value = self.copy(value)?;
            Ok(self.operate(symbol, value, other)?.expr)
        };
        tests.into_iter().map(test).collect()
    }

    pub(super) fn between(&mut self, value: &Ast, low: &Ast, high: &Ast) -> Result<Typed> {
        let (value, tests) = (self.expr(value)?, vec![(">=", self.expr(low)?), ("<=", self.expr(high)?)]);
        Ok(Typed::test(Op::And, self.each(&value, tests)?))
    }

    pub(super) fn in_list(&mut self, value: &Ast, list: &[Ast]) -> Result<Typed> {
        let (value, list) = (self.expr(value)?, self.exprs(list)?);
        let of = list.iter().try_fold(value.shape.of, |of, item| match item.shape.of {
            Type::UNKNOWN => Ok(of),
            other => comparable("=", of, other),
        });
        let Some(of) = of.ok().filter(|&of| of != Type::RECORD && value.shape.of != Type::UNKNOWN) else {
            return Ok(Typed::test(Op::Or, self.each(&value, list.into_iter().map(|item| ("=", item)).collect())?));
        };
        let items = list.into_iter().map(|item| Ok(self.convert(item, of)?.expr)).collect::<Result<_>>()?;
        Ok(Typed::test(Op::Any(Op::Compare(Comparison::Equal).into()), [self.convert(value, of)?.expr, array(items)]))
    }

    pub(super) fn quantified(
        &mut self,
        left: &Ast,
        op: &BinaryOperator,
        right: &Ast,
        over: Quantifier,
    ) -> Result<Typed> {
        self.against(left, &symbol_of(op)?, right, over)
    }

    /// The operator for two types, and the types that it takes.
    fn test_for(&self, symbol: &str, left: &Shape, right: Type) -> Result<(Op, Type, Type)> {
        if let Some(comparison) = comparison(symbol) {
            let of = comparable(symbol, left.of, right)?;
            return Ok((Op::Compare(comparison), of, of));
        }
        let (callee, returns) = super::call::choose(symbol, &[left.clone(), right.into()])?;
        match callee.arguments[..] {
            [Shape { of: left, .. }, Shape { of: right, .. }] if returns.of == Type::BOOL => {
                Ok((Op::Call(callee), left, right))
            }
            _ => Err(Error::new(Code::WRONG_KIND, "ANY and ALL need an operator that yields a boolean")),
        }
    }

    fn against(&mut self, left: &Ast, symbol: &str, right: &Ast, over: Quantifier) -> Result<Typed> {
        if let Ast::Subquery(query) = right {
            return self.against_query(left, symbol, query, over);
        }
        let (left, right) = (self.expr(left)?, self.expr(right)?);
        let element = right.shape.of.element().or(Some(Type::UNKNOWN).filter(|&unknown| right.shape.of == unknown));
        let element =
            element.ok_or_else(|| Error::new(Code::WRONG_KIND, "ANY and ALL need an array on their right"))?;
        if element == Type::RECORD {
            common([&left.shape, &Shape { of: element, ..right.shape.clone() }], "ANY")?;
        }
        let (test, left_type, right_type) = self.test_for(symbol, &left.shape, element)?;
        let operands = [self.convert(left, left_type)?.expr, self.convert(right, array_of(right_type)?)?.expr];
        Ok(Typed::test(over(test.into()), operands))
    }

    pub(super) fn against_query(&mut self, left: &Ast, symbol: &str, query: &Query, over: Quantifier) -> Result<Typed> {
        let (left, mut bound) = (self.expr(left)?, self.settled_query(query)?);
        bound.columns.iter().filter(|column| !column.is_recorded).try_for_each(|it| self.note_unrecorded(&it.name))?;
        let (test, [left, right]) = match comparison(symbol) {
            Some(comparison) if matches!(left.expr, Expr::Apply(Op::Row, _)) => {
                (Op::Compare(comparison), self.alike(symbol, left, record(bound.columns))?)
            }
            _ => {
                let right = bound.columns.pop().filter(|_| bound.columns.is_empty());
                let right =
                    right.ok_or_else(|| Error::new(Code::SYNTAX, "subquery must return only one column"))?.value;
                let (test, left_type, right_type) = self.test_for(symbol, &left.shape, right.shape.of)?;
                match test {
                    Op::Compare(_) => (test, self.alike(symbol, left, right)?),
                    _ => (test, [self.convert(left, left_type)?.expr, self.convert(right, right_type)?.expr]),
                }
            }
        };
        let all = self.subquery(Yield::Array, Projection { plan: bound.plan, values: vec![right] });
        Ok(Typed::test(over(test.into()), [left, all]))
    }

    pub(super) fn like(
        &mut self,
        symbol: &str,
        any: bool,
        value: &Ast,
        pattern: &Ast,
        escape: Option<&Ast>,
    ) -> Result<Typed> {
        let all = all_of(pattern);
        if any || all.is_some() {
            refuse_if(escape.is_some(), "ESCAPE with ANY or ALL")?;
            return self.against(value, symbol, all.unwrap_or(pattern), if any { Op::Any } else { Op::All });
        }
        let (value, mut pattern) = (self.expr(value)?, self.expr(pattern)?);
        if let Some(escape) = escape {
            let escape = self.expr(escape)?;
            pattern = self.scalar("like_escape", vec![pattern, escape])?;
        }
        self.operate(symbol, value, pattern)
    }
}
