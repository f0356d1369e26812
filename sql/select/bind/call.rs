//! Calls: choosing among overloads, and giving aggregates and set-returning functions their slots.

use sqlparser::ast::{
    DuplicateTreatment, Expr as Ast, Function as AstCall, FunctionArg, FunctionArgExpr, FunctionArgumentClause,
    FunctionArgumentList, FunctionArguments, ObjectName,
};

use super::coerce::{array_of, common};
use super::{Binder, Clause, GROUPING, MISMATCH, Typed, refuse_if};
use crate::events::{Code, Error, Name, Result};
use crate::sql::ast::path;
use crate::sql::rows::Type;
use crate::sql::scope::{PG_CATALOG, spell_path};
use crate::sql::select::cast::{is_implicit, widening};
use crate::sql::select::functions::{ANY, ANY_ARRAY, ANY_ELEMENT, Body, Function, overloads};
use crate::sql::select::plan::{Aggregate, Callee, Expr, Op, SetCall, Shape, Yield};
use crate::sql::select::unsupported;

pub fn plain_arguments(arguments: &[FunctionArg]) -> Result<Vec<&Ast>> {
    let plain = |argument| match argument {
        &FunctionArg::Unnamed(FunctionArgExpr::Expr(ref value)) => Ok(value),
        _ => Err(unsupported("an argument that is named, VARIADIC or *")),
    };
    arguments.iter().map(plain).collect()
}

pub fn function_name(name: &ObjectName) -> Result<Name> {
    match &path(name)?[..] {
        [name] => Ok(name.clone()),
        [schema, name] if &**schema == PG_CATALOG => Ok(name.clone()),
        other => Err(Error::new(Code::NO_FUNCTION, format!("function {} does not exist", spell_path(other)))),
    }
}

/// How badly a value suits a parameter, if it does at all. `beside` is the type of an operator's other operand.
fn cost(given: Type, wanted: Type, beside: Option<Type>) -> Option<usize> {
    Some(match (given, wanted) {
        _ if given == wanted => 0,
        (Type::UNKNOWN, _) if beside == Some(wanted) => 0,
        (Type::UNKNOWN, Type::TEXT | Type::NAME) => 1,
        (Type::UNKNOWN, Type::FLOAT8 | Type::TIMESTAMPTZ) => 2,
        (Type::UNKNOWN, _) => 3,
        (_, ANY | ANY_ELEMENT) => 10,
        (_, ANY_ARRAY) => given.element().map(|_| 10)?,
        _ if !is_implicit(given, wanted) => return None,
        (_, Type::TEXT | Type::FLOAT8 | Type::TIMESTAMPTZ | Type::OID) => 11,
        _ => 12 + widening(given, wanted).unwrap_or(0),
    })
}

/// The overload that suits the arguments best, and what it returns.
pub fn choose(name: &str, given: &[Shape]) -> Result<(Callee, Shape)> {
    let is_operator = !name.starts_with(char::is_alphabetic);
    let beside = given.iter().map(|shape| shape.of).find(|&of| is_operator && of != Type::UNKNOWN);
    let total = |function: &Function| -> Option<usize> {
        function.parameters_for(given.len())?.zip(given).map(|(wanted, given)| cost(given.of, wanted, beside)).sum()
    };
    let scored = overloads(name).iter().filter_map(|function| Some((total(function)?, function)));
    let Some((_, function)) = scored.min_by_key(|(cost, _)| *cost) else {
        let types: Vec<_> = given.iter().map(|shape| shape.of.spelling()).collect();
        let message = match &types[..] {
            [left, right] if is_operator => format!("operator does not exist: {left} {name} {right}"),
            _ => format!("function {name}({}) does not exist", types.join(", ")),
        };
        let hint = if overloads(name).is_empty() {
            "grantlog has only some of PostgreSQL's functions and operators"
        } else {
            "cast the arguments"
        };
        return Err(Error::new(Code::NO_FUNCTION, message).with_hint(hint));
    };
    let wanted: Vec<_> = function.parameters_for(given.len()).into_iter().flatten().collect();
    let elements = wanted.iter().zip(given).filter_map(|(&wanted, given)| match wanted {
        ANY_ELEMENT => Some(given.clone()),
        ANY_ARRAY => Some(Shape { of: given.of.element()?, ..given.clone() }),
        _ => None,
    });
    let elements: Vec<_> = elements.collect();
    if wanted.contains(&ANY_ARRAY) && elements.iter().all(|element| element.of == Type::UNKNOWN) {
        return Err(
            Error::new(MISMATCH, format!("the type of the array given to {name} is unknown")).with_hint("cast it")
        );
    }
    let element = common(&elements, name).map_err(|error| Error { code: Code::NO_FUNCTION, ..error })?;
    let settle = |of| match of {
        ANY_ELEMENT => Ok(element.clone()),
        ANY_ARRAY => Ok(Shape { of: array_of(element.of)?, ..element.clone() }),
        _ => Ok(Shape::from(of)),
    };
    let arguments = wanted.into_iter().zip(given).map(|(wanted, given)| match (wanted, given.of) {
        (ANY, Type::UNKNOWN) if name != "pg_typeof" => Ok(Type::TEXT.into()),
        (ANY, _) | (ANY_ARRAY, Type::OIDVECTOR) => Ok(given.clone()),
        _ => settle(wanted),
    });
    let returns = match &function.returns[..] {
        [only] => settle(only.data_type)?,
        several => Shape { of: Type::RECORD, fields: Some(several.into()) },
    };
    Ok((Callee { function, arguments: arguments.collect::<Result<_>>()?, returns: returns.of }, returns))
}

impl Binder<'_> {
    pub(super) fn resolve(&mut self, name: &str, given: Vec<Typed>) -> Result<(Callee, Vec<Expr>, Shape)> {
        let (callee, returns) = choose(name, &given.iter().map(|value| value.shape.clone()).collect::<Vec<_>>())?;
        let arguments =
            given.into_iter().zip(&callee.arguments).map(|(value, to)| Ok(self.convert(value, to.of)?.expr));
        let arguments = arguments.collect::<Result<_>>()?;
        Ok((callee, arguments, returns))
    }

    /// A call that is no aggregate.
    pub(super) fn scalar(&mut self, name: &str, given: Vec<Typed>) -> Result<Typed> {
        let (callee, arguments, returns) = self.resolve(name, given)?;
        if matches!(callee.function.body, Body::Unrecorded) {
            self.note_unrecorded(&format!("what {name} answers"))?;
        }
        if !matches!(callee.function.body, Body::Set(_)) {
            return Ok(Typed::new(Expr::Apply(Op::Call(callee), arguments), returns));
        }
        refuse_if(!matches!(self.level.clause, Clause::Output | Clause::GroupBy), "a set-returning function here")?;
        // Calls in a select list advance together, so two that are alike are one.
        let known = self.level.sets.iter().find(|known| known.callee == callee && known.arguments == arguments);
        let slot = known.and_then(|known| known.slots.first().copied()).unwrap_or_else(|| {
            let slot = self.slot();
            self.level.sets.push(SetCall { callee, arguments, slots: vec![slot] });
            slot
        });
        Ok(Typed::new(Expr::Slot(slot), returns))
    }

    pub(super) fn function(&mut self, call: &AstCall) -> Result<Typed> {
        let AstCall { name, uses_odbc_syntax, parameters, args, within_group, filter, null_treatment, over } = call;
        refuse_if(!within_group.is_empty(), "WITHIN GROUP")?;
        refuse_if(
            *uses_odbc_syntax || *parameters != FunctionArguments::None || null_treatment.is_some(),
            "this form of call",
        )?;
        let name = function_name(name)?;
        let FunctionArgumentList { duplicate_treatment, args, clauses } = match args {
            FunctionArguments::List(list) => list,
            FunctionArguments::None => return self.scalar(&name, vec![]),
            FunctionArguments::Subquery(query) if &*name == "array" => return self.one_column(query, Yield::Array),
            FunctionArguments::Subquery(_) => {
                return Err(Error::new(Code::SYNTAX, "a subquery needs its own parentheses"));
            }
        };
        let order = match &clauses[..] {
            [] => &[][..],
            [FunctionArgumentClause::OrderBy(order)] => order,
            _ => return Err(unsupported("this form of call")),
        };
        let is_distinct = *duplicate_treatment == Some(DuplicateTreatment::Distinct);
        let body = overloads(&name).first().map(|function| &function.body);
        if !matches!(body, Some(Body::Aggregate(_) | Body::Window(_))) {
            if body.is_some() && (is_distinct || !order.is_empty() || filter.is_some() || over.is_some()) {
                return Err(Error::new(Code::WRONG_KIND, format!("{name} is not an aggregate function")));
            }
            return self.plain_call(&name, &plain_arguments(args)?);
        }
        let arguments = match &args[..] {
            [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] => vec![],
            _ => plain_arguments(args)?,
        };
        let inside = if over.is_some() { Clause::WindowArgument } else { Clause::Plain };
        let (call, returns) = self.within(inside, |binder| {
            let given = binder.exprs(arguments)?;
            let (callee, arguments, returns) = binder.resolve(&name, given)?;
            let filter = filter.as_ref().map(|filter| binder.expr_as(filter, Type::BOOL, "FILTER")).transpose()?;
            Ok((Aggregate { callee, arguments, is_distinct, filter, order: binder.sort_keys(order)? }, returns))
        })?;
        let slot = match over {
            Some(over) => self.window(call, over)?,
            None if matches!(body, Some(Body::Window(_))) => {
                return Err(Error::new(Code::WRONG_KIND, format!("window function {name} requires an OVER clause")));
            }
            None => self.aggregate(call)?,
        };
        Ok(Typed::new(Expr::Slot(slot), returns))
    }

    fn aggregate(&mut self, call: Aggregate) -> Result<usize> {
        let reads: Vec<_> = call.arguments.iter().chain(&call.filter).flat_map(Expr::free).collect();
        let is_outer = !reads.is_empty() && reads.iter().all(|&slot| slot < self.level.first_slot);
        refuse_if(is_outer, "an aggregate over the columns of an outer query alone")?;
        if !matches!(self.level.clause, Clause::Output | Clause::Having | Clause::WindowArgument) {
            return Err(Error::new(GROUPING, "aggregate functions are not allowed here"));
        }
        if call.is_distinct && !call.order.iter().all(|key| call.arguments.contains(&key.value)) {
            let message = "in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list";
            return Err(Error::new(super::BAD_REFERENCE, message));
        }
        Ok(self.level.aggregates.iter().find(|(_, known)| *known == call).map(|(slot, _)| *slot).unwrap_or_else(|| {
            let slot = self.slot();
            self.level.aggregates.push((slot, call));
            slot
        }))
    }

    /// A function, or one of the constructs that look like one.
    pub(super) fn plain_call(&mut self, name: &str, arguments: &[&Ast]) -> Result<Typed> {
        if name == "row" {
            return self.row(arguments.iter().copied());
        }
        let mut given = self.exprs(arguments.iter().copied())?;
        match (name, &given[..]) {
            ("coalesce", [_, ..]) => {
                let (operands, shape) = self.unify(given, "COALESCE")?;
                Ok(Typed::new(Expr::Apply(Op::Coalesce, operands), shape))
            }
            ("nullif", [value, other]) => {
                let value = if value.shape.of == Type::UNKNOWN {
                    self.convert(value.clone(), common([&other.shape], name)?.of)?
                } else {
                    self.copy(value)?
                };
                let is_equal = self.operate("=", value.clone(), other.clone())?.expr;
                Ok(Typed::new(Expr::Apply(Op::Case, vec![is_equal, Expr::NULL, value.expr]), value.shape))
            }
            ("text", [_]) => self.convert(given.remove(0), Type::TEXT),
            ("date", [_]) => self.convert(given.remove(0), Type::DATE),
            _ => self.scalar(name, given),
        }
    }
}
