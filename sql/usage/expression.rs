//! Expressions. The parser's own visitor finds their parts, so that a form we did not think of cannot hide a column.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::ptr;

use sqlparser::ast::{
    AccessExpr, DataType, Expr, Function, FunctionArg, FunctionArgExpr, Ident, ObjectName, Query, SelectItem, SetExpr,
    TrimWhereField, Value, Visit, Visitor,
};

use super::{Walk, call, foreign_syntax};
use crate::events::{Error, Name, Result, TypeName, TypeRef};
use crate::sql::ast::{self, deeper, ident};
use crate::sql::cursor::{Path, parse_text};
use crate::sql::types::{TypeSyntax, builtin_type};

/// Keywords that the parser takes for names.
const VALUE_KEYWORDS: [&str; 5] = ["current_role", "current_schema", "default", "system_user", "user"];

pub fn unnested(mut value: &Expr) -> &Expr {
    while let Expr::Nested(inner) = value {
        value = inner;
    }
    value
}

pub fn is_default(value: &Expr) -> bool {
    matches!(unnested(value), Expr::Identifier(word) if word.quote_style.is_none() && word.value == "default")
}

/// The name, if the expression is nothing else.
pub fn column_path(value: &Expr) -> Option<Path> {
    match value {
        Expr::Identifier(word) if word.quote_style.is_none() && VALUE_KEYWORDS.contains(&&*word.value) => None,
        Expr::Identifier(name) => Some(vec![ident(name)]),
        Expr::CompoundIdentifier(names) => Some(names.iter().map(ident).collect()),
        _ => None,
    }
}

fn field_name(access: &AccessExpr) -> Option<&Ident> {
    if let AccessExpr::Dot(Expr::Identifier(name)) = access { Some(name) } else { None }
}

struct Parts<'w, 's, 'a> {
    walk: &'w mut Walk<'s, 'a>,
    /// How many subqueries the visitor is within. They have been walked whole.
    within: usize,
    /// Identifiers that name a field or an argument rather than a column.
    labels: HashSet<*const Expr>,
}

fn flow(result: Result<()>) -> ControlFlow<Error> {
    result.err().map_or(ControlFlow::Continue(()), ControlFlow::Break)
}

impl Visitor for Parts<'_, '_, '_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<Error> {
        self.within += 1;
        flow(if self.within == 1 { deeper(|| self.walk.query(query)).map(drop) } else { Ok(()) })
    }

    fn post_visit_query(&mut self, _: &Query) -> ControlFlow<Error> {
        self.within -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_relation(&mut self, _: &ObjectName) -> ControlFlow<Error> {
        flow(if self.within == 0 { Err(foreign_syntax("an expression")) } else { Ok(()) })
    }

    fn pre_visit_expr(&mut self, value: &Expr) -> ControlFlow<Error> {
        flow(if self.within == 0 && !self.labels.contains(&ptr::from_ref(value)) { self.enter(value) } else { Ok(()) })
    }

    /// A call is resolved after its arguments.
    fn post_visit_expr(&mut self, value: &Expr) -> ControlFlow<Error> {
        flow(match value {
            Expr::Function(function) if self.within == 0 => self.call(function),
            _ => Ok(()),
        })
    }
}

impl Parts<'_, '_, '_> {
    fn enter(&mut self, value: &Expr) -> Result<()> {
        self.walk.infer_operands(value);
        match value {
            Expr::Identifier(_) | Expr::CompoundIdentifier(_) => {
                column_path(value).map_or(Ok(()), |path| self.walk.column(&path))
            }
            Expr::CompoundFieldAccess { root, access_chain } => self.field_access(root, access_chain),
            Expr::QualifiedWildcard(name, _) => self.whole_row(name),
            Expr::Function(function) => call::arguments_of(function).iter().try_for_each(|it| self.argument(it)),
            Expr::Cast { data_type, .. } => self.walk.named_type(data_type).map(drop),
            Expr::TypedString(typed) => self.walk.named_type(&typed.data_type).map(drop),
            Expr::In { target: sqlparser::ast::InTarget::Table { .. }, .. }
            | Expr::JsonAccess { .. }
            | Expr::Lambda(_)
            | Expr::MatchAgainst { .. }
            | Expr::Wildcard(_) => Err(foreign_syntax("an expression")),
            _ => Ok(()),
        }
    }

    fn whole_row(&mut self, name: &ObjectName) -> Result<()> {
        let source = self.walk.source(&ast::path(name)?)?.clone();
        self.walk.read_row(&source);
        Ok(())
    }

    fn argument(&mut self, argument: &FunctionArg) -> Result<()> {
        if let FunctionArg::ExprNamed { name: name @ Expr::Identifier(_), operator, .. } = argument
            && matches!(&*operator.to_string(), "=>" | ":=")
        {
            self.labels.insert(name);
        }
        match call::content_of(argument) {
            FunctionArgExpr::QualifiedWildcard(name) => self.whole_row(name),
            _ => Ok(()),
        }
    }

    /// `t.tags[1]` or `(address).street`.
    fn field_access(&mut self, root: &Expr, chain: &[AccessExpr]) -> Result<()> {
        let mut fields = chain;
        if let Some(mut path) = column_path(root) {
            let leading: Vec<_> = chain.iter().map_while(field_name).map(ident).collect();
            fields = &chain[leading.len()..];
            path.extend(leading);
            self.labels.insert(root);
            self.walk.column(&path)?;
        }
        // `(x).f` is also a way to write `f(x)`.
        fields.iter().filter_map(field_name).try_for_each(|name| self.walk.may_call(ident(name)))?;
        for access in chain {
            match access {
                AccessExpr::Dot(name @ Expr::Identifier(_)) => drop(self.labels.insert(name)),
                AccessExpr::Dot(_) => return Err(foreign_syntax("a qualified name")),
                AccessExpr::Subscript(_) => {}
            }
        }
        Ok(())
    }

    fn call(&mut self, function: &Function) -> Result<()> {
        self.walk.level().changes_rows |= function.over.is_some();
        self.walk.call(&ast::path(&function.name)?, call::arguments_of(function)).map(drop)
    }
}

impl Walk<'_, '_> {
    /// Reads every expression and subquery within a clause.
    pub fn expressions(&mut self, clause: &impl Visit) -> Result<()> {
        clause.visit(&mut Parts { walk: self, within: 0, labels: HashSet::new() }).break_value().map_or(Ok(()), Err)
    }

    /// Reads the arguments of a call that is no expression itself.
    pub fn arguments(&mut self, arguments: &[FunctionArg]) -> Result<()> {
        let mut parts = Parts { walk: self, within: 0, labels: HashSet::new() };
        arguments.iter().try_for_each(|argument| {
            parts.argument(argument)?;
            argument.visit(&mut parts).break_value().map_or(Ok(()), Err)
        })
    }

    fn named_type(&mut self, data_type: &DataType) -> Result<TypeRef> {
        let found = self.scope.data_type(&type_syntax(data_type)?)?;
        if let TypeName::Registered(id) = found.name {
            self.needs.types.insert(id);
        }
        Ok(found)
    }

    /// Its type, where that is plain to see. A string has none yet.
    pub fn type_of(&mut self, value: &Expr) -> Option<TypeRef> {
        let builtin = |name| builtin_type(name).map(|builtin| builtin.reference(false));
        match unnested(value) {
            Expr::Cast { data_type, .. } => self.named_type(data_type).ok(),
            Expr::TypedString(typed) => self.named_type(&typed.data_type).ok(),
            Expr::Value(value) => match &value.value {
                Value::Boolean(_) => builtin("bool"),
                Value::Number(digits, _) if digits.parse::<i32>().is_ok() => builtin("int4"),
                Value::Number(digits, _) if digits.parse::<i64>().is_ok() => builtin("int8"),
                Value::Number(..) => builtin("numeric"),
                _ => None,
            },
            other => match &self.meanings(&column_path(other)?).ok()?[..] {
                [field] => field.data_type.clone(),
                _ => None,
            },
        }
    }
}

fn type_syntax(data_type: &DataType) -> Result<TypeSyntax> {
    parse_text(&data_type.to_string(), TypeSyntax::parse)
}

/// What PostgreSQL calls a column of the result that has no alias.
pub fn column_name(value: &Expr) -> Name {
    firm_name(value).or_else(|| weak_name(value)).unwrap_or_else(|| "?column?".into())
}

fn firm_name(value: &Expr) -> Option<Name> {
    let word = match value {
        Expr::Identifier(name) => return Some(ident(name)),
        Expr::CompoundIdentifier(names) => return names.last().map(ident),
        Expr::CompoundFieldAccess { root, access_chain } => {
            return access_chain.iter().rev().find_map(field_name).map(ident).or_else(|| firm_name(root));
        }
        Expr::Function(function) => return ast::path(&function.name).ok()?.pop(),
        Expr::Nested(inner) | Expr::Collate { expr: inner, .. } | Expr::Cast { expr: inner, .. } => {
            return firm_name(inner);
        }
        Expr::Case { else_result, .. } => return firm_name(else_result.as_ref()?),
        Expr::Subquery(query) => return first_column(&query.body),
        Expr::Exists { negated: false, .. } => "exists",
        Expr::Array(_) => "array",
        Expr::Tuple(_) => "row",
        Expr::AtTimeZone { .. } => "timezone",
        Expr::Extract { .. } => "extract",
        Expr::Ceil { .. } => "ceil",
        Expr::Floor { .. } => "floor",
        Expr::Position { .. } => "position",
        Expr::Overlay { .. } => "overlay",
        Expr::Substring { shorthand: true, .. } => "substr",
        Expr::Substring { .. } => "substring",
        Expr::Trim { trim_where: Some(TrimWhereField::Leading), .. } => "ltrim",
        Expr::Trim { trim_where: Some(TrimWhereField::Trailing), .. } => "rtrim",
        Expr::Trim { .. } => "btrim",
        _ => return None,
    };
    Some(word.into())
}

fn weak_name(value: &Expr) -> Option<Name> {
    match unnested(value) {
        Expr::Cast { data_type, .. } => type_syntax(data_type).ok()?.path.pop(),
        Expr::TypedString(typed) => type_syntax(&typed.data_type).ok()?.path.pop(),
        Expr::Interval(_) => Some("interval".into()),
        Expr::Case { .. } => Some("case".into()),
        _ => None,
    }
}

fn first_column(body: &SetExpr) -> Option<Name> {
    match body {
        SetExpr::Select(select) => match select.projection.first()? {
            SelectItem::UnnamedExpr(value) => Some(deeper(|| column_name(value))),
            SelectItem::ExprWithAlias { alias, .. } => Some(ident(alias)),
            _ => None,
        },
        SetExpr::Query(query) => first_column(&query.body),
        SetExpr::SetOperation { left, .. } => first_column(left),
        SetExpr::Values(_) => Some("column1".into()),
        _ => None,
    }
}
