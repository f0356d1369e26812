//! Stand-ins for routines. They have the real ones' signatures, and calling one is an error.

use super::Writer;
use crate::events::property::{ARGUMENTS, RETURNS, SECURITY_DEFINER, VARIADIC};
use crate::events::{LinkKind, Result};
use crate::projections::{Object, quote};
use crate::sql::cursor::parse_text;
use crate::sql::export::{Output, literal};
use crate::sql::lexer::{NAME_LIMIT, clip};
use crate::sql::scope::spell_path;
use crate::sql::signature::{Mode, arguments};

pub(super) const BODY: &str = "LANGUAGE plpgsql AS 'BEGIN RAISE ''this is a stand-in''; END'";
/// For signatures that only C can have. This built-in function looks at no argument, and changes nothing.
const HARMLESS: &str = "RETURNS integer LANGUAGE internal AS 'pg_backend_pid'";

fn is_for_c(data_type: &str) -> bool {
    ["cstring", "internal", "\"any\"", "unknown", "pg_ddl_command"].contains(&data_type)
        || data_type.ends_with("_handler")
}

impl Writer<'_> {
    fn inputs(&self, routine: &Object) -> Vec<String> {
        routine.signature.iter().flatten().map(|input| self.catalog.spell_type(input)).collect()
    }

    fn bare_name(&self, routine: &Object) -> String {
        self.catalog.spell_name(routine.parent, &routine.name, None)
    }

    /// As CREATE and ALTER name it. An aggregate without arguments has a star.
    pub(super) fn declared_name(&self, object: &Object) -> String {
        let is_starred = self.kind(object) == "aggregate" && self.inputs(object).is_empty();
        if is_starred { format!("{}(*)", self.bare_name(object)) } else { self.name(object) }
    }

    pub fn routine(&self, routine: &Object, body: &str) -> String {
        let text = |property| routine.properties.text(property).map_or("", |text| text);
        let (inputs, is_function) = (self.inputs(routine), self.kind(routine) == "function");
        // Results are kept as text, which goes stale when a type is renamed.
        let declared = format!("{} {}", text(ARGUMENTS), text(RETURNS));
        let mut types = self.linked(routine, LinkKind::Uses).into_iter().filter(|used| self.kind(used) != "language");
        let is_current = types.all(|used| declared.contains(self.name(used).trim_start_matches("public.")));
        let takes_c = is_function && inputs.iter().map(String::as_str).chain([text(RETURNS)]).any(is_for_c);
        let has_results = is_current && !takes_c;

        let declared = parse_text(&format!("({})", text(ARGUMENTS)), arguments).unwrap_or_default();
        let (mut inputs, mut list) = (inputs.into_iter(), vec![]);
        for argument in declared {
            let (mode, data_type) = match argument.mode {
                Mode::Out if !has_results => continue,
                Mode::Out => {
                    let brackets = if argument.data_type.array { "[]" } else { "" };
                    ("OUT ", Some(spell_path(&argument.data_type.path) + brackets))
                }
                Mode::InOut if has_results => ("INOUT ", inputs.next()),
                Mode::Variadic => ("VARIADIC ", inputs.next()),
                Mode::In | Mode::InOut => ("", inputs.next()),
            };
            let name = argument.name.map(|name| format!("{} ", quote(&name))).unwrap_or_default();
            let default = if argument.default.is_some() { " DEFAULT NULL" } else { "" };
            list.extend(data_type.map(|data_type| format!("{mode}{name}{data_type}{default}")));
        }
        list.extend(inputs);
        let rest = match text(RETURNS) {
            _ if !is_function => body.into(),
            _ if takes_c => HARMLESS.into(),
            returns if has_results && !returns.is_empty() => format!("RETURNS {returns} {body}"),
            _ => format!("RETURNS void {body}"),
        };
        let definer = if routine.properties.has(SECURITY_DEFINER) { " SECURITY DEFINER" } else { "" };
        let keyword = self.kind(routine).to_uppercase();
        format!("CREATE {keyword} {}({}) {rest}{definer}", self.bare_name(routine), list.join(", "))
    }

    /// It counts rows. The server has the step function for that only up to one argument.
    pub(super) fn aggregate(&self, out: &mut Output, aggregate: &Object) -> Result<String> {
        let inputs = self.inputs(aggregate);
        let step = match inputs.len() {
            0 => "pg_catalog.int8inc".into(),
            1 => "pg_catalog.int8inc_any".into(),
            _ => {
                let suffix = format!("_step_{}", aggregate.id.0);
                let name = format!("{}{suffix}", clip(&aggregate.name, NAME_LIMIT - suffix.len()));
                let step = self.catalog.spell_name(aggregate.parent, &name, None);
                let signature = format!("{step}(bigint, {})", inputs.join(", "));
                out.statement(format!("CREATE FUNCTION {signature} RETURNS bigint {BODY}"));
                out.statement(format!("REVOKE EXECUTE ON FUNCTION {signature} FROM PUBLIC"));
                step
            }
        };
        Ok(format!(
            "CREATE AGGREGATE {} (SFUNC = {step}, STYPE = bigint, INITCOND = '0')",
            self.declared_name(aggregate)
        ))
    }

    /// An expression that draws on a sequence or calls a function. `None` where none can be made up.
    pub fn call(&self, used: &Object) -> Option<String> {
        match self.kind(used) {
            "sequence" => return Some(format!("nextval({})", literal(&self.name(used)))),
            "function" | "aggregate" => {}
            _ => return None,
        }
        let value = |data_type: &String| match data_type.as_str() {
            "anyelement" | "anynonarray" | "anycompatible" | "anycompatiblenonarray" => Some("NULL::integer".into()),
            "anyarray" | "anycompatiblearray" => Some("NULL::integer[]".into()),
            "anyrange" | "anycompatiblerange" => Some("NULL::int4range".into()),
            "anyenum" | "anymultirange" | "anycompatiblemultirange" => None,
            data_type => (!is_for_c(data_type)).then(|| format!("NULL::{data_type}")),
        };
        let mut values: Vec<String> = self.inputs(used).iter().map(value).collect::<Option<_>>()?;
        match values.last_mut() {
            Some(last) if self.kind(used) == "function" && used.properties.has(VARIADIC) => {
                last.insert_str(0, "VARIADIC ")
            }
            None if self.kind(used) == "aggregate" => values.push("*".into()),
            _ => {}
        }
        Some(format!("{}({})", self.bare_name(used), values.join(", ")))
    }
}
