//! Expressions, with SQL's three truth values.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::{Machine, Row};
use crate::events::{Code, Error, Result};
use crate::sql::ast::deeper;
use crate::sql::rows::Datum;
use crate::sql::select::budget::{allow_value, weigh};
use crate::sql::select::cast::cast;
use crate::sql::select::functions::{Body, Call};
use crate::sql::select::plan::{Callee, Comparison, Expr, Memo, Op, Yield};

/// The long arrays that IN has searched, by address. Holding each keeps its address from being reused.
pub type Sets = HashMap<usize, (Arc<[Datum]>, Option<HashSet<Datum>>)>;

const SHORT_ARRAY: usize = 16;

/// A row equals another if all fields do, and sorts by the first that differs. A NULL on the way leaves it unknown.
fn compare(comparison: Comparison, left: &Datum, right: &Datum) -> Datum {
    match (left, right) {
        (Datum::Null, _) | (_, Datum::Null) => Datum::Null,
        (Datum::Record(left), Datum::Record(right)) => {
            let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
            let mut is_unknown = false;
            for (left, right) in left.iter().zip(right.iter()) {
                is_unknown |= left.is_null() || right.is_null();
                if !left.is_null() && !right.is_null() && left != right && (is_equality || !is_unknown) {
                    return comparison.holds(left.cmp(right)).into();
                }
            }
            if is_unknown { Datum::Null } else { comparison.holds(std::cmp::Ordering::Equal).into() }
        }
        _ => Datum::Bool(comparison.holds(left.cmp(right))),
    }
}

fn has_null(value: &Datum) -> bool {
    value.is_null() || matches!(value, Datum::Record(fields) if fields.iter().any(Datum::is_null))
}

/// OR if `decisive` is true, AND if it is false.
fn connect(decisive: bool, truths: impl Iterator<Item = Result<Datum>>) -> Result<Datum> {
    let mut answer = Datum::Bool(!decisive);
    for truth in truths {
        match truth? {
            Datum::Bool(truth) if truth == decisive => return Ok(decisive.into()),
            Datum::Null => answer = Datum::Null,
            _ => {}
        }
    }
    Ok(answer)
}

impl<'a> Machine<'a> {
    pub(super) fn values(&mut self, list: &[Expr]) -> Result<Row> {
        let mut row = Vec::with_capacity(list.len());
        for value in list {
            row.push(self.eval(value)?);
        }
        Ok(row)
    }

    pub(super) fn eval(&mut self, value: &Expr) -> Result<Datum> {
        match value {
            Expr::Slot(slot) => Ok(self.slots[*slot].clone()),
            Expr::Literal(value) => Ok(value.clone()),
            Expr::Parameter(at) => Ok(self.parameters[*at].clone()),
            Expr::Constant(at) => Ok(self.constants[*at].clone()),
            Expr::Apply(op, operands) => deeper(|| self.apply(op, operands)),
            Expr::Subquery(what, memo) => self.subquery(*what, memo),
        }
    }

    pub(super) fn call<'c>(&self, callee: &'c Callee, arguments: &'c [Datum]) -> Call<'c>
    where
        'a: 'c,
    {
        Call { env: self.env, callee, arguments }
    }

    fn invoke(&self, callee: &Callee, arguments: &[Datum]) -> Result<Datum> {
        let value = match callee.function.body {
            Body::Scalar(body) if !callee.function.skips(arguments) => body(&self.call(callee, arguments))?,
            _ => return Ok(Datum::Null),
        };
        self.sized(value)
    }

    /// Large values count as work, and may not grow without end.
    pub(super) fn sized(&self, value: Datum) -> Result<Datum> {
        let bytes = weigh(std::slice::from_ref(&value));
        allow_value(bytes)?;
        self.env.budget.spend(bytes / 256).map(|()| value)
    }

    fn apply(&mut self, op: &Op, operands: &[Expr]) -> Result<Datum> {
        Ok(match (op, operands) {
            (Op::Call(callee), _) => {
                let arguments = self.values(operands)?;
                self.invoke(callee, &arguments)?
            }
            (Op::Compare(comparison), [left, right]) => compare(*comparison, &self.eval(left)?, &self.eval(right)?),
            (Op::IsDistinct, [left, right]) => (self.eval(left)? != self.eval(right)?).into(),
            (Op::Cast(from, to), [value]) => {
                let value = cast(self.env, self.eval(value)?, *from, *to)?;
                self.sized(value)?
            }
            (Op::Any(test), [value, array]) => self.quantify(true, test, value, array)?,
            (Op::All(test), [value, array]) => self.quantify(false, test, value, array)?,
            (Op::And | Op::Or, _) => connect(*op == Op::Or, operands.iter().map(|operand| self.eval(operand)))?,
            (Op::Not, [value]) => match self.eval(value)? {
                Datum::Bool(truth) => (!truth).into(),
                _ => Datum::Null,
            },
            (Op::IsNull, [value]) => match self.eval(value)? {
                Datum::Record(fields) => fields.iter().all(Datum::is_null).into(),
                value => value.is_null().into(),
            },
            (Op::IsNotNull, [value]) => (!has_null(&self.eval(value)?)).into(),
            (Op::Case, [arms @ .., otherwise]) => {
                for [condition, result] in arms.as_chunks().0 {
                    if self.eval(condition)?.is_true() {
                        return self.eval(result);
                    }
                }
                self.eval(otherwise)?
            }
            (Op::Coalesce, _) => {
                let mut values = operands.iter().map(|operand| self.eval(operand));
                values.find(|value| !matches!(value, Ok(Datum::Null))).unwrap_or(Ok(Datum::Null))?
            }
            (Op::Array | Op::Row, _) => {
                let items = self.values(operands)?.into();
                self.sized(if *op == Op::Row { Datum::Record(items) } else { Datum::Array(items) })?
            }
            (Op::Field(at), [record]) => self.eval(record)?.items().get(*at).cloned().unwrap_or(Datum::Null),
            _ => return Err(Error::new(Code::INTERNAL, "an operator has the wrong number of operands")),
        })
    }

    fn quantify(&mut self, is_any: bool, test: &Op, value: &Expr, array: &Expr) -> Result<Datum> {
        let is_fixed = match array {
            Expr::Subquery(_, memo) => memo.free.is_empty(),
            _ => matches!(array, Expr::Literal(_) | Expr::Parameter(_) | Expr::Constant(_)),
        };
        let (value, array) = (self.eval(value)?, self.eval(array)?);
        let (Datum::Array(items) | Datum::Vector(items)) = &array else { return Ok(Datum::Null) };
        let is_search = *test == Op::Compare(if is_any { Comparison::Equal } else { Comparison::NotEqual });
        if is_fixed && is_search && items.len() > SHORT_ARRAY && !has_null(&value) {
            let index = || (items.clone(), (!items.iter().any(has_null)).then(|| items.iter().cloned().collect()));
            if let (_, Some(set)) = self.sets.entry(items.as_ptr().addr()).or_insert_with(index) {
                return Ok((set.contains(&value) == is_any).into());
            }
        }
        self.env.budget.spend(items.len() / SHORT_ARRAY)?;
        let each = |item: &Datum| match test {
            Op::Compare(comparison) => Ok(compare(*comparison, &value, item)),
            Op::Call(callee) => self.invoke(callee, &[value.clone(), item.clone()]),
            _ => Err(Error::new(Code::INTERNAL, "ANY or ALL has no operator")),
        };
        connect(is_any, items.iter().map(each))
    }

    fn subquery(&mut self, what: Yield, memo: &Memo) -> Result<Datum> {
        if let Some((_, answer)) = self.answers.get(&memo.id).filter(|(given, _)| self.is_unchanged(&memo.free, given))
        {
            return Ok(answer.clone());
        }
        let rows = self.briefly(|machine| machine.collect(&memo.rows))?;
        let answer = match what {
            Yield::Exists => (!rows.is_empty()).into(),
            Yield::Array => self.sized(Datum::array(rows.into_iter().flatten()))?,
            Yield::Scalar if rows.len() > 1 => {
                return Err(Error::new(
                    Code::new(b"21000"),
                    "more than one row returned by a subquery used as an expression",
                ));
            }
            Yield::Scalar => rows.into_iter().flatten().next().into(),
        };
        self.answers.insert(memo.id, (self.load(&memo.free), answer.clone()));
        Ok(answer)
    }
}
