//! The name that PostgreSQL gives a column that has no alias.

use sqlparser::ast::{AccessExpr, DataType, Expr as Ast, SelectItem, SetExpr};

use super::coerce::type_syntax;
use super::expr::trim_function;
use crate::events::Name;
use crate::sql::ast::{ident, path};

pub fn label(value: &Ast) -> Name {
    own_name(value).or_else(|| fallback(value)).unwrap_or_else(|| "?column?".into())
}

/// A name that survives a cast.
fn own_name(value: &Ast) -> Option<Name> {
    Some(match value {
        Ast::Identifier(name) => ident(name),
        Ast::CompoundIdentifier(parts) => ident(parts.last()?),
        Ast::CompoundFieldAccess { root, access_chain } => {
            let field = |step: &AccessExpr| if let AccessExpr::Dot(field) = step { own_name(field) } else { None };
            access_chain.iter().rev().find_map(field).or_else(|| own_name(root))?
        }
        Ast::Function(call) => path(&call.name).ok()?.pop()?,
        Ast::Nested(inner) | Ast::Cast { expr: inner, .. } | Ast::Collate { expr: inner, .. } => own_name(inner)?,
        Ast::Case { else_result, .. } => own_name(else_result.as_ref()?)?,
        Ast::Subquery(query) => first_column(&query.body)?,
        Ast::Exists { negated: false, .. } => "exists".into(),
        Ast::Array(_) => "array".into(),
        Ast::Tuple(_) => "row".into(),
        Ast::AtTimeZone { .. } => "timezone".into(),
        Ast::Extract { .. } => "extract".into(),
        Ast::Ceil { .. } => "ceil".into(),
        Ast::Floor { .. } => "floor".into(),
        Ast::Position { .. } => "position".into(),
        Ast::Substring { shorthand, .. } => if *shorthand { "substr" } else { "substring" }.into(),
        Ast::Trim { trim_where, .. } => trim_function(trim_where.as_ref()).into(),
        _ => return None,
    })
}

fn fallback(value: &Ast) -> Option<Name> {
    let type_name = |written: &DataType| type_syntax(written).ok()?.path.pop();
    match value {
        Ast::Nested(inner) | Ast::Collate { expr: inner, .. } => fallback(inner),
        Ast::Cast { data_type, .. } => type_name(data_type),
        Ast::TypedString(literal) => type_name(&literal.data_type),
        Ast::Interval(_) => Some("interval".into()),
        Ast::Case { .. } => Some("case".into()),
        _ => None,
    }
}

fn first_column(body: &SetExpr) -> Option<Name> {
    match body {
        SetExpr::Select(select) => match select.projection.first()? {
            SelectItem::UnnamedExpr(value) => Some(label(value)),
            SelectItem::ExprWithAlias { alias, .. } => Some(ident(alias)),
            _ => None,
        },
        SetExpr::Query(query) => first_column(&query.body),
        SetExpr::SetOperation { left, .. } => first_column(left),
        _ => Some("column1".into()),
    }
}
