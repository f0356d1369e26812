//! A routine's arguments and result, with types spelled for the session that asks.

use super::env::Env;
use crate::events::TypeRef;
use crate::events::property::{ARGUMENTS, RETURNS};
use crate::projections::{Object, quote};
use crate::sql::cursor::parse_text;
use crate::sql::scope::Scope;
use crate::sql::signature::{self, Argument, Mode};
use crate::sql::state::SessionState;
use crate::sql::types::TypeSyntax;

pub struct Parameter {
    pub declared: Argument,
    pub data_type: Option<TypeRef>,
}

/// Stored names are qualified. Reading them takes no privilege on their schema.
fn stored_type(env: &Env<'_>, syntax: &TypeSyntax) -> Option<TypeRef> {
    let state = SessionState { is_trusted: true, settings: Default::default(), ..env.scope.state.clone() };
    Scope { state: &state, ..env.scope.clone() }.data_type(syntax).ok()
}

fn declared(env: &Env<'_>, list: &str, mut inputs: std::slice::Iter<'_, TypeRef>) -> Option<Vec<Parameter>> {
    let parameter = |declared: Argument| {
        // The signature follows its types through renames.
        let input = if declared.mode == Mode::Out { None } else { inputs.next().cloned() };
        Parameter { data_type: input.or_else(|| stored_type(env, &declared.data_type)), declared }
    };
    Some(parse_text(list, signature::arguments).ok()?.into_iter().map(parameter).collect())
}

/// A routine that was only granted on has nothing but its input types.
pub fn parameters(env: &Env<'_>, routine: &Object) -> Vec<Parameter> {
    let inputs = routine.signature.as_deref().unwrap_or_default();
    let bare = |input: &TypeRef| Parameter {
        declared: Argument { mode: Mode::In, name: None, data_type: TypeSyntax::builtin("unknown"), default: None },
        data_type: Some(input.clone()),
    };
    let written =
        routine.properties.text(ARGUMENTS).and_then(|list| declared(env, &format!("({list})"), inputs.iter()));
    written.unwrap_or_else(|| inputs.iter().map(bare).collect())
}

fn list(env: &Env<'_>, parameters: &[Parameter], plain_mode: &str, with_defaults: bool) -> String {
    let spell = |Parameter { declared, data_type }: &Parameter| {
        let mode = match declared.mode {
            Mode::In => plain_mode,
            Mode::Out => "OUT ",
            Mode::InOut => "INOUT ",
            Mode::Variadic => "VARIADIC ",
        };
        let name = declared.name.as_ref().map(|name| format!("{} ", quote(name))).unwrap_or_default();
        let data_type =
            data_type.as_ref().map_or_else(|| declared.data_type.path.join("."), |known| env.spell_type(known));
        let default = declared.default.as_ref().filter(|_| with_defaults).map(|value| format!(" DEFAULT {value}"));
        format!("{mode}{name}{data_type}{}", default.unwrap_or_default())
    };
    parameters.iter().map(spell).collect::<Vec<_>>().join(", ")
}

pub fn arguments(env: &Env<'_>, routine: &Object, with_defaults: bool) -> String {
    let plain_mode = if &*env.catalog.kind(routine).name == "procedure" { "IN " } else { "" };
    list(env, &parameters(env, routine), plain_mode, with_defaults)
}

pub fn returns_rows(routine: &Object) -> bool {
    routine.properties.text(RETURNS).is_some_and(|text| text.starts_with("SETOF ") || text.starts_with("TABLE("))
}

pub fn table_columns(env: &Env<'_>, routine: &Object) -> Option<Vec<Parameter>> {
    declared(env, routine.properties.text(RETURNS)?.strip_prefix("TABLE")?, [].iter())
}

pub fn return_type(env: &Env<'_>, routine: &Object) -> Option<TypeRef> {
    let text = routine.properties.text(RETURNS).map(|text| text.trim_start_matches("SETOF "));
    let syntax = match table_columns(env, routine).as_deref() {
        Some([only]) => return only.data_type.clone(),
        Some(_) => TypeSyntax::builtin("record"),
        None if &*env.catalog.kind(routine).name == "procedure" => {
            let has_outputs =
                parameters(env, routine).iter().any(|each| matches!(each.declared.mode, Mode::Out | Mode::InOut));
            TypeSyntax::builtin(if has_outputs { "record" } else { "void" })
        }
        None => parse_text(text?, TypeSyntax::parse).ok()?,
    };
    stored_type(env, &syntax)
}

/// `integer`, `SETOF orders`, `TABLE(id integer)`.
pub fn result(env: &Env<'_>, routine: &Object) -> Option<String> {
    let written = routine.properties.text(RETURNS)?;
    Some(match (table_columns(env, routine), return_type(env, routine)) {
        (Some(columns), _) => format!("TABLE({})", list(env, &columns, "", false)),
        (None, Some(known)) => {
            format!("{}{}", if returns_rows(routine) { "SETOF " } else { "" }, env.spell_type(&known))
        }
        (None, None) => written.to_string(),
    })
}
