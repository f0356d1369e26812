//! Which types convert to which, and the type that several values have in common.

use sqlparser::ast::DataType;

use super::{Binder, MISMATCH, Typed};
use crate::events::{Code, Error, Result};
use crate::sql::cursor::parse_text;
use crate::sql::rows::{Datum, Type};
use crate::sql::scope::{PG_CATALOG, spell_path};
use crate::sql::select::cast::{is_allowed, is_implicit, is_read_late, is_relabelling};
use crate::sql::select::plan::{Expr, Op, Shape};
use crate::sql::select::unsupported;
use crate::sql::types::{TypeSyntax, builtin_type};

const CANNOT_CAST: Code = Code::new(b"42846");

/// The type of a CASE, a UNION or the like, by PostgreSQL's rule: the first, unless a later one is wider.
pub fn common<'s>(shapes: impl IntoIterator<Item = &'s Shape>, construct: &str) -> Result<Shape> {
    let mut known = shapes.into_iter().filter(|shape| shape.of != Type::UNKNOWN);
    let mut best = known.next().cloned().unwrap_or(Type::TEXT.into());
    for next in known {
        if best.of == Type::RECORD && field_types(&best) != field_types(next) && next.of == Type::RECORD {
            return Err(unsupported(format_args!("{construct} over records of different types")));
        } else if !is_implicit(next.of, best.of) && is_implicit(best.of, next.of) {
            best = next.clone();
        } else if !is_implicit(next.of, best.of) {
            let types = format!("{} and {}", best.of.spelling(), next.of.spelling());
            return Err(Error::new(MISMATCH, format!("{construct} types {types} cannot be matched")));
        }
    }
    Ok(best)
}

fn field_types(shape: &Shape) -> Vec<Type> {
    shape.fields.iter().flat_map(|fields| fields.iter().map(|field| field.data_type)).collect()
}

pub fn array_of(element: Type) -> Result<Type> {
    element.array().ok_or_else(|| unsupported(format_args!("an array of {}", element.spelling())))
}

impl Binder<'_> {
    /// Converts without asking whether that may be done unasked.
    pub(super) fn convert(&mut self, value: Typed, to: Type) -> Result<Typed> {
        let from = value.shape.of;
        if from == to {
            return Ok(value);
        }
        let expr = match value.expr {
            Expr::Literal(Datum::Null) if from == Type::UNKNOWN => Expr::NULL,
            Expr::Parameter(at) if from == Type::UNKNOWN => {
                if self.parameters[at] == Type::UNKNOWN {
                    self.parameters[at] = to;
                }
                return self.convert(Typed::new(Expr::Parameter(at), self.parameters[at]), to);
            }
            _ if !is_allowed(from, to) => {
                return Err(Error::new(
                    CANNOT_CAST,
                    format!("cannot cast type {} to {}", from.spelling(), to.spelling()),
                ));
            }
            literal @ Expr::Literal(_) if is_read_late(to) && from == Type::UNKNOWN => {
                let constant = Expr::Apply(Op::Cast(Type::TEXT, to), vec![literal]);
                Expr::Constant(self.constants.iter().position(|known| *known == constant).unwrap_or_else(|| {
                    self.constants.push(constant);
                    self.constants.len() - 1
                }))
            }
            Expr::Literal(Datum::Text(text)) if from == Type::UNKNOWN => Expr::Literal(Datum::from_text(to, &text)?),
            Expr::Literal(Datum::Int(number)) if to == Type::OID => Expr::Literal(to.integer(number.into())?),
            expr if is_relabelling(from, to) => expr,
            expr => Expr::Apply(Op::Cast(from, to), vec![expr]),
        };
        Ok(Typed::new(expr, to))
    }

    /// `role` says in a refusal what the value is for.
    pub(super) fn coerce(&mut self, value: Typed, to: Type, role: &str) -> Result<Expr> {
        if !is_implicit(value.shape.of, to) {
            let types = format!("type {}, not type {}", to.spelling(), value.shape.of.spelling());
            return Err(Error::new(MISMATCH, format!("argument of {role} must be {types}")));
        }
        Ok(self.convert(value, to)?.expr)
    }

    /// A literal that nothing has given a type is text.
    pub(super) fn settle(&mut self, value: Typed) -> Result<Typed> {
        match value.expr {
            Expr::Parameter(at) if self.parameters[at] != Type::UNKNOWN && value.shape.of == Type::UNKNOWN => {
                Ok(Typed::new(value.expr, self.parameters[at]))
            }
            _ if value.shape.of == Type::UNKNOWN => self.convert(value, Type::TEXT),
            _ => Ok(value),
        }
    }

    pub(super) fn unify(&mut self, values: Vec<Typed>, construct: &str) -> Result<(Vec<Expr>, Shape)> {
        let shape = common(values.iter().map(|value| &value.shape), construct)?;
        let values = values.into_iter().map(|value| Ok(self.convert(value, shape.of)?.expr));
        Ok((values.collect::<Result<_>>()?, shape))
    }

    /// CAST, with the length or scale that the type may have.
    pub(super) fn cast(&mut self, value: Typed, written: &DataType) -> Result<Typed> {
        let (to, written) = (self.data_type(written)?, written.to_string().to_ascii_lowercase());
        let inside = written.split_once('(').and_then(|(_, rest)| rest.split_once(')')).map(|(inside, _)| inside);
        let sizes: Vec<i64> =
            inside.iter().flat_map(|list| list.split(',')).flat_map(|size| size.trim().parse()).collect();
        let value = self.convert(value, to)?;
        let (function, size) = match (to, &sizes[..]) {
            (Type::BPCHAR, [] | [1]) if written.starts_with("char") => ("left", 1),
            (_, []) | (Type::FLOAT4 | Type::FLOAT8, _) => return Ok(value),
            (Type::VARCHAR, [length]) => ("left", *length),
            (Type::NUMERIC, [_]) => ("round", 0),
            (Type::NUMERIC, [_, scale]) => ("round", *scale),
            _ => return Err(unsupported(format_args!("a cast to {written}"))),
        };
        Ok(Typed::new(self.scalar(function, vec![value, Typed::literal(size, Type::INT4)])?.expr, to))
    }

    pub(super) fn data_type(&self, written: &DataType) -> Result<Type> {
        let syntax = type_syntax(written)?;
        let of = match self.scope.qualify(&syntax.path)? {
            (None | Some(PG_CATALOG), name) => match name.strip_prefix('_') {
                Some(element) => builtin_type(element).map(|builtin| Type(builtin.array_oid)),
                None => builtin_type(name).map(|builtin| Type(builtin.oid)),
            },
            (Some("information_schema"), name) => match &**name {
                "sql_identifier" => Some(Type::NAME),
                "character_data" | "yes_or_no" => Some(Type::VARCHAR),
                "cardinal_number" => Some(Type::INT4),
                _ => None,
            },
            _ => None,
        };
        let Some(of) = of.filter(|&of| is_allowed(Type::TEXT, of)) else {
            self.scope.data_type(&syntax)?;
            return Err(unsupported(format_args!(
                "a value of type {}",
                spell_path(&syntax.path).replace("pg_catalog.", "")
            )));
        };
        if syntax.array { array_of(of) } else { Ok(of) }
    }
}

pub fn type_syntax(written: &DataType) -> Result<TypeSyntax> {
    parse_text(&written.to_string(), TypeSyntax::parse)
}
