//! The types of a data statement's parameters. Nothing reads their values, but a typed driver sends only what is asked for.

use sqlparser::ast::{BinaryOperator, Expr, LimitClause, Value};

use super::Walk;
use super::expression::unnested;
use super::names::Source;
use crate::events::{ColumnId, TypeRef};
use crate::sql::types::builtin_type;

fn number(value: &Expr) -> Option<usize> {
    let Expr::Value(value) = unnested(value) else { return None };
    let Value::Placeholder(name) = &value.value else { return None };
    name.strip_prefix('$')?.parse().ok()
}

impl Walk<'_, '_> {
    /// If the value is a parameter. Its first use decides.
    fn expect(&mut self, value: &Expr, data_type: impl FnOnce(&mut Self) -> Option<TypeRef>) {
        if let Some((number, data_type)) = number(value).and_then(|number| Some((number, data_type(self)?))) {
            self.parameter_types.entry(number).or_insert(data_type);
        }
    }

    /// For the parameters that are the expression's own operands.
    pub fn infer_operands(&mut self, value: &Expr) {
        use BinaryOperator::{Divide, Eq, Gt, GtEq, Lt, LtEq, Minus, Modulo, Multiply, NotEq, Plus};
        let (subject, others): (&Expr, Vec<&Expr>) = match value {
            Expr::Cast { expr, .. } => return self.expect(expr, |walk| walk.type_of(value)),
            Expr::AnyOp { left, right, .. } | Expr::AllOp { left, right, .. } => {
                return self.expect(right, |walk| Some(TypeRef { array: true, ..walk.type_of(left)? }));
            }
            Expr::BinaryOp {
                left,
                op: Eq | NotEq | Lt | LtEq | Gt | GtEq | Plus | Minus | Multiply | Divide | Modulo,
                right,
            }
            | Expr::IsDistinctFrom(left, right)
            | Expr::IsNotDistinctFrom(left, right) => (left, vec![right]),
            Expr::Between { expr, low, high, .. } => (expr, vec![low, high]),
            Expr::In { expr, target: sqlparser::ast::InTarget::List(list), .. } => (expr, list.iter().collect()),
            _ => return,
        };
        for other in others {
            self.expect(other, |walk| walk.type_of(subject));
            self.expect(subject, |walk| walk.type_of(other));
        }
    }

    /// For values that are written to these columns.
    pub fn infer_written<'v>(
        &mut self,
        target: &Source,
        columns: &[ColumnId],
        values: impl IntoIterator<Item = &'v Expr>,
    ) {
        for (column, value) in columns.iter().zip(values) {
            let mut fields = target.shape.fields.iter().filter(|field| field.origin.is_some_and(|it| it.1 == *column));
            self.expect(value, |_| fields.next()?.data_type.clone());
        }
    }

    pub fn infer_counts(&mut self, clause: Option<&LimitClause>) {
        let Some(LimitClause::LimitOffset { limit, offset, .. }) = clause else { return };
        for count in limit.iter().chain(offset.iter().map(|offset| &offset.value)) {
            self.expect(count, |_| Some(builtin_type("int8")?.reference(false)));
        }
    }
}
