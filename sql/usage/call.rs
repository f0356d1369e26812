//! Calls: which routines one may mean, and what comes back.
//!
//! Types are known only where they are plain to see. When they do not settle an overload, every candidate counts.

use sqlparser::ast::{Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Value};

use super::builtins::Builtin;
use super::expression::unnested;
use super::names::{Extent, Shape};
use super::needs::ADVANCE;
use super::{Walk, unsupported};
use crate::events::property::{ARGUMENTS, OPTIONAL_INPUTS, RETURNS, VARIADIC};
use crate::events::{Code, Error, Name, Result, TypeName, TypeRef};
use crate::projections::Object;
use crate::sql::ast;
use crate::sql::cursor::parse_text;
use crate::sql::dialect::habits_of;
use crate::sql::lexer::{NAME_LIMIT, clip};
use crate::sql::scope::{PG_CATALOG, Relation, spell_path};
use crate::sql::signature::{self, Argument, Mode};
use crate::sql::types::{TypeSyntax, builtin_type};

/// Whether a built-in function reaches objects, or changes the session, in ways that only running it would show.
fn is_opaque(name: &str) -> bool {
    let reaches_large_objects = name.starts_with("lo_") || matches!(name, "loread" | "lowrite");
    reaches_large_objects || name.contains("_to_xml") || matches!(name, "set_config" | "ts_stat" | "ts_rewrite")
}

pub fn arguments_of(function: &Function) -> &[FunctionArg] {
    if let FunctionArguments::List(list) = &function.args { &list.args } else { &[] }
}

pub fn content_of(argument: &FunctionArg) -> &FunctionArgExpr {
    let (FunctionArg::Named { arg, .. } | FunctionArg::ExprNamed { arg, .. } | FunctionArg::Unnamed(arg)) = argument;
    arg
}

/// `None` for a named argument and for `*`.
pub fn value_of(argument: &FunctionArg) -> Option<&Expr> {
    if let FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) = argument { Some(value) } else { None }
}

/// A string constant, under any casts.
fn constant(argument: &FunctionArg) -> Option<&str> {
    let mut value = unnested(value_of(argument)?);
    while let Expr::Cast { expr, .. } = value {
        value = unnested(expr);
    }
    let Expr::Value(value) = value else { return None };
    if let Value::SingleQuotedString(text) = &value.value { Some(text) } else { None }
}

fn declared_arguments(routine: &Object) -> Vec<Argument> {
    let declared = routine.properties.text(ARGUMENTS);
    declared.and_then(|text| parse_text(&format!("({text})"), signature::arguments).ok()).unwrap_or_default()
}

fn takes(routine: &Object, count: usize) -> bool {
    let inputs = routine.signature.as_ref().map_or(0, Vec::len);
    let optional = routine.properties.number(OPTIONAL_INPUTS).and_then(|n| usize::try_from(n).ok()).unwrap_or(0);
    count >= inputs.saturating_sub(optional) && (count <= inputs || routine.properties.has(VARIADIC))
}

fn no_routine(kind: &str, path: &[Name], count: usize) -> Error {
    let plural = if count == 1 { "" } else { "s" };
    Error::new(Code::NO_FUNCTION, format!("{kind} {} with {count} argument{plural} does not exist", spell_path(path)))
}

impl<'a> Walk<'_, 'a> {
    fn is_a(&self, routine: &Object, kind: &str) -> bool {
        *self.scope.catalog.kind(routine).name == *kind
    }

    /// A call of a function, whose arguments have been read. A result without fields is a single value.
    pub fn call(&mut self, path: &[Name], arguments: &[FunctionArg]) -> Result<Shape> {
        let scope = self.scope;
        let (schema, name) = scope.qualify(path)?;
        let builtin = Builtin::function(name)
            .filter(|_| schema.is_none_or(|schema| schema == PG_CATALOG || schema == "information_schema"));
        let count = arguments.iter().filter(|it| !matches!(content_of(it), FunctionArgExpr::Wildcard)).count();
        if self.calls_own(path, count)? {
            return Ok(Shape::unknown());
        }
        let mut candidates = scope.routines(path)?;
        // The ordered arguments of an aggregate are not in its parentheses.
        candidates.retain(|routine| takes(routine, count) || self.is_a(routine, "aggregate"));
        if let Some(builtin) = builtin {
            return self.builtin(name, builtin, arguments, &candidates);
        }
        let mut candidates = self.narrow(candidates, arguments);
        if let Some(procedure) = candidates.first().filter(|_| candidates.iter().all(|it| self.is_a(it, "procedure"))) {
            self.needs.touches_user_objects = true;
            let message = format!("{} is a procedure", scope.catalog.spell(procedure));
            return Err(Error::new(Code::WRONG_KIND, message).with_hint("use CALL"));
        }
        candidates.retain(|routine| !self.is_a(routine, "procedure"));
        if candidates.is_empty() {
            let is_cast = count == 1 && scope.data_type(&TypeSyntax { path: path.to_vec(), array: false }).is_ok();
            let is_dialects = matches!(path, [name] if (habits_of(scope.catalog).has_function)(name));
            let may_exist = scope.state.is_trusted
                || is_dialects
                || scope.schemas_along(path)?.iter().any(|it| scope.holds_extension(it));
            return if is_cast || may_exist { Ok(Shape::unknown()) } else { Err(no_routine("function", path, count)) };
        }
        for routine in &candidates {
            let returns = routine.properties.text(RETURNS).map(|text| text.to_ascii_lowercase()).unwrap_or_default();
            let is_set =
                returns.starts_with("setof ") || returns.starts_with("table(") || returns.starts_with("table (");
            self.level().changes_rows |= is_set || self.is_a(routine, "aggregate");
            self.needs.touches_user_objects |= !self.is_system(routine);
            self.needs.routines.insert(routine.id);
        }
        Ok(if let [routine] = candidates[..] { self.result_of(routine) } else { Shape::unknown() })
    }

    fn is_system(&self, routine: &Object) -> bool {
        self.scope.catalog.object(routine.parent).is_ok_and(|schema| &*schema.name == PG_CATALOG)
    }

    fn builtin(
        &mut self,
        name: &Name,
        builtin: Builtin,
        arguments: &[FunctionArg],
        others: &[&Object],
    ) -> Result<Shape> {
        let (registered, namesakes): (Vec<&Object>, Vec<_>) =
            others.iter().partition(|routine| self.is_system(routine));
        if builtin.is_closed() && registered.is_empty() {
            self.needs.closed_functions.insert(name.clone());
        }
        self.needs.routines.extend(registered.iter().map(|routine| routine.id));
        self.needs.namesakes.extend(namesakes.iter().map(|routine| routine.id));
        self.level().changes_rows |= builtin.changes_rows();
        match &**name {
            "nextval" => self.sequence(name, arguments, ADVANCE)?,
            "setval" => self.sequence(name, arguments, &["UPDATE"])?,
            "currval" => self.sequence(name, arguments, &["USAGE", "SELECT"])?,
            _ if is_opaque(name) => return Err(unsupported(&format!("{name} in a statement on tables"))),
            _ => {}
        }
        Ok(Shape::of(builtin.columns(), Extent::Likely))
    }

    /// Notes the routines that the field of a row could be.
    pub fn may_call(&mut self, name: Name) -> Result<()> {
        let routines = self.scope.routines(&[name])?;
        self.needs.namesakes.extend(routines.iter().filter(|routine| takes(routine, 1)).map(|routine| routine.id));
        Ok(())
    }

    pub fn procedure(&mut self, call: &Function) -> Result<()> {
        self.needs.touches_user_objects = true;
        let (path, arguments) = (ast::path(&call.name)?, arguments_of(call));
        if !matches!(call.args, FunctionArguments::List(_)) {
            return Err(super::foreign_syntax("CALL"));
        }
        self.arguments(arguments)?;
        let outputs = |routine| declared_arguments(routine).iter().filter(|it| it.mode == Mode::Out).count();
        let mut candidates = self.scope.routines(&path)?;
        candidates.retain(|routine| {
            let outputs = if self.is_a(routine, "procedure") { outputs(routine) } else { 0 };
            arguments.len().checked_sub(outputs).is_some_and(|inputs| takes(routine, inputs))
        });
        if candidates.iter().all(|routine| outputs(routine) == 0) {
            candidates = self.narrow(candidates, arguments);
        }
        let first = *candidates.first().ok_or_else(|| no_routine("procedure", &path, arguments.len()))?;
        candidates.retain(|routine| self.is_a(routine, "procedure"));
        if candidates.is_empty() {
            let message = format!("{} is not a procedure", self.scope.catalog.spell(first));
            return Err(Error::new(Code::WRONG_KIND, message).with_hint("use SELECT"));
        }
        self.needs.routines.extend(candidates.iter().map(|routine| routine.id));
        Ok(())
    }

    /// The candidate whose types are exactly the arguments', if there is one. Among others, a string is `text`.
    fn narrow(&mut self, candidates: Vec<&'a Object>, arguments: &[FunctionArg]) -> Vec<&'a Object> {
        let mut type_of = |argument| match unnested(value_of(argument)?) {
            Expr::Value(value) if matches!(value.value, Value::SingleQuotedString(_)) => {
                builtin_type("text").map(|text| text.reference(false))
            }
            value => self.type_of(value),
        };
        let types: Option<Vec<_>> = arguments.iter().map(&mut type_of).collect();
        let exact =
            candidates.iter().find(|it| types.is_some() && it.signature == types && !it.properties.has(VARIADIC));
        // One with defaults or VARIADIC may match as well, and come earlier on the path.
        let is_rival =
            |it: &Object| it.properties.has(VARIADIC) || it.signature.as_ref().map(Vec::len) != Some(arguments.len());
        match exact.map(|exact| exact.id) {
            Some(exact) => candidates.into_iter().filter(|it| it.id == exact || is_rival(it)).collect(),
            None => candidates,
        }
    }

    fn result_of(&self, routine: &Object) -> Shape {
        let outputs = declared_arguments(routine).into_iter().filter(|it| matches!(it.mode, Mode::Out | Mode::InOut));
        let name = |(at, output): (usize, Argument)| output.name.unwrap_or_else(|| format!("column{}", at + 1).into());
        let outputs: Vec<_> = outputs.enumerate().map(name).collect();
        if !outputs.is_empty() {
            return Shape::of(outputs, Extent::Likely);
        }
        let declared = parse_text(routine.properties.text(RETURNS).map_or("", |text| text), |returns| {
            if returns.eat("table") {
                return Ok(Shape::of(signature::arguments(returns)?.into_iter().enumerate().map(name), Extent::Likely));
            }
            returns.eat("setof");
            Ok(self.shape_of_type(&self.scope.data_type(&TypeSyntax::parse(returns)?)?))
        });
        declared.unwrap_or_else(|_| Shape::unknown())
    }

    pub fn shape_of_type(&self, data_type: &TypeRef) -> Shape {
        let columns = match data_type {
            TypeRef { name: TypeName::Registered(id), array: false } => self.scope.catalog.object(*id).ok(),
            _ => None,
        };
        Shape::of(columns.iter().flat_map(|object| &object.columns).map(|column| column.name.clone()), Extent::Likely)
    }

    fn sequence(
        &mut self,
        function: &str,
        arguments: &[FunctionArg],
        privileges: &'static [&'static str],
    ) -> Result<()> {
        self.needs.touches_user_objects = true;
        let argument = arguments.first().ok_or_else(|| no_routine("function", &[function.into()], 0))?;
        let relation = match constant(argument) {
            Some(text) => self.relation_in(text)?,
            None => self
                .serial_sequence(argument)?
                .map(Relation::Stored)
                .ok_or_else(|| unsupported(&format!("{function} of a sequence that no string constant names")))?,
        };
        match relation {
            Relation::Stored(sequence) if self.is_a(sequence, "sequence") => {
                self.needs.writes |= function != "currval";
                self.needs.sequences.push((sequence.id, privileges));
            }
            Relation::Temporary => self.needs.touches_temporary = true,
            _ => return Err(Error::new(Code::WRONG_KIND, format!("the argument of {function} is not a sequence"))),
        }
        Ok(())
    }

    fn relation_in(&self, text: &str) -> Result<Relation<'a>> {
        let path =
            super::estimate::path_in(text).ok_or_else(|| Error::new(Code::new(b"42602"), "invalid name syntax"))?;
        self.scope.relation(&path)
    }

    /// The sequence that `pg_get_serial_sequence('table', 'column')` names.
    fn serial_sequence(&self, argument: &FunctionArg) -> Result<Option<&'a Object>> {
        let Some(Expr::Function(call)) = value_of(argument).map(unnested) else { return Ok(None) };
        let texts: Vec<_> = arguments_of(call).iter().map(constant).collect();
        let path = ast::path(&call.name)?;
        let ((None | Some(PG_CATALOG), name), [Some(table), Some(column)]) = (self.scope.qualify(&path)?, &texts[..])
        else {
            return Ok(None);
        };
        let ("pg_get_serial_sequence", Relation::Stored(table)) = (&**name, self.relation_in(table)?) else {
            return Ok(None);
        };
        let column = table.column_named(clip(column, NAME_LIMIT)).map(|column| column.id);
        let mut dependents = self.scope.catalog.dependents(table.id);
        let owned =
            dependents.find(|(it, link)| column.is_some() && link.target_column == column && it.master() == Some(link));
        Ok(owned.map(|(sequence, _)| sequence))
    }
}
