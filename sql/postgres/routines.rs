//! Functions, procedures and aggregates. Their bodies are neither run nor kept, and may hold secrets.

use std::collections::BTreeMap;

use super::columns::uses_type;
use super::roles::{StoredSetting, journalled};
use crate::actors::{Alteration, NewObject, Operation};
use crate::events::profile::Data;
use crate::events::property::{
    ARGUMENTS, OPTIONAL_INPUTS, RETURNS, RUNS_DDL, SECURITY_DEFINER, SETTING, UNTRUSTED, VARIADIC,
};
use crate::events::{Code, Error, Link, LinkKind, Name, Result, Value};
use crate::projections::{Object, quote};
use crate::sql::cursor::Cursor;
use crate::sql::lexer::Kind;
use crate::sql::parameters::show;
use crate::sql::planning::Planning;
use crate::sql::signature::{Argument, Mode, arguments};
use crate::sql::statement::Change;
use crate::sql::types::TypeSyntax;
use crate::sql::usage::body_links;

enum Returns {
    One(TypeSyntax),
    Set(TypeSyntax),
    Table(Vec<Argument>),
}

#[derive(Default)]
pub struct Options {
    language: Option<Name>,
    is_definer: Option<bool>,
    settings: Vec<StoredSetting>,
    runs_ddl: bool,
    /// As statements of SQL, if its language is that.
    body: Option<String>,
}

impl Options {
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let flags = [
            "window",
            "immutable",
            "stable",
            "volatile",
            "leakproof",
            "not leakproof",
            "strict",
            "called on null input",
            "returns null on null input",
            "external",
            "restrict",
        ];
        let valued = [
            "language",
            "security",
            "parallel",
            "cost",
            "rows",
            "support",
            "transform",
            "as",
            "return",
            "begin atomic",
        ];
        let mut options = Self::default();
        while !cursor.is_done() {
            if cursor.is_any("set reset") {
                options.settings.push(StoredSetting::parse(cursor)?);
            } else if cursor.eat_any(&flags).is_none() {
                match cursor.eat_any(&valued).ok_or_else(|| cursor.unexpected())? {
                    "language" if cursor.next_is(Kind::Text) => options.language = Some(cursor.text()?.into()),
                    "language" => options.language = Some(cursor.name()?),
                    "security" => {
                        options.is_definer = Some(
                            cursor.eat_any(&["definer", "invoker"]).ok_or_else(|| cursor.unexpected())? == "definer",
                        )
                    }
                    "support" => drop(cursor.path()?),
                    "transform" => {
                        drop(cursor.list(|cursor| cursor.expect("for type").and_then(|()| TypeSyntax::parse(cursor)))?)
                    }
                    "as" => {
                        let mut texts = cursor.list(Cursor::text)?;
                        options.runs_ddl = texts.iter().any(|body| super::may_change_access(body));
                        options.body = texts.pop();
                    }
                    form @ ("return" | "begin atomic") => {
                        options.language.get_or_insert("sql".into());
                        let body = cursor.until(|next| form != "return" && next.is("end") && next.tokens().len() == 1);
                        options.body =
                            Some(format!("{}{}", if form == "return" { "SELECT " } else { "" }, body.source()));
                        cursor.rest();
                    }
                    _ => cursor.skip()?,
                }
            }
        }
        Ok(options)
    }

    /// What the body uses, where a call needs the caller's rights on that.
    fn body_links(&self, cx: &Planning<'_>) -> Result<Vec<Link>> {
        match (&self.language, &self.body) {
            // Either would change what the body's names mean, or whose rights count.
            _ if self.is_definer == Some(true) || !self.settings.is_empty() => {
                Err(super::unsupported("SECURITY DEFINER or SET on a function"))
            }
            (Some(language), Some(body)) if language.eq_ignore_ascii_case("sql") => body_links(cx, body),
            (Some(language), Some(_)) => Err(super::unsupported(&format!("a function in language {language}"))
                .with_hint("what a call needs can be told only from a body in SQL")),
            _ => Err(Error::new(Code::new(b"42P13"), "a function needs a language and a body")),
        }
    }

    /// What they change about a routine, which is new unless `old` is given.
    pub fn alterations(&self, cx: &Planning<'_>, old: Option<&Object>) -> Result<Vec<Alteration>> {
        let mut values = BTreeMap::new();
        for setting in &self.settings {
            let (name, value) = match setting {
                StoredSetting::Set(name, value) => (name, value.clone()),
                StoredSetting::FromCurrent(name) => (name, Some(show(cx, name)?.into())),
                StoredSetting::ResetAll => {
                    values = old.into_iter().flat_map(settings_of).map(|name| (name.to_string(), None)).collect();
                    continue;
                }
            };
            values.insert(format!("{SETTING}{name}"), value.map(|value| journalled(name, value)));
        }
        let settings = values.iter().map(|(name, value)| Alteration::text(name, value.as_deref()));
        Ok(settings.chain(self.is_definer.map(|on| Alteration::flag(SECURITY_DEFINER, on))).collect())
    }
}

fn settings_of(routine: &Object) -> impl Iterator<Item = &Name> {
    routine.properties.iter().map(|(name, _)| name).filter(|name| name.starts_with(SETTING))
}

struct Routine {
    kind: &'static str,
    arguments: Vec<Argument>,
    returns: Option<Returns>,
    options: Options,
}

pub fn create(cursor: &mut Cursor<'_>, kind: &'static str, or_replace: bool) -> Result<Change> {
    let path = cursor.path()?;
    let mut routine = Routine { kind, arguments: arguments(cursor)?, returns: None, options: Options::default() };
    if kind == "aggregate" {
        let definition = super::names::options(cursor)?;
        let is_final = definition.iter().any(|(name, _)| &**name == "finalfunc");
        let state = definition.into_iter().find(|(name, _)| &**name == "stype" && !is_final);
        routine.returns = state.map(|(_, value)| value.whole(TypeSyntax::parse).map(Returns::One)).transpose()?;
    } else {
        if !cursor.is("returns null") && cursor.eat("returns") {
            routine.returns = Some(match cursor.eat_any(&["table", "setof"]) {
                Some("table") => Returns::Table(arguments(cursor)?),
                Some(_) => Returns::Set(TypeSyntax::parse(cursor)?),
                None => Returns::One(TypeSyntax::parse(cursor)?),
            });
        }
        routine.options = Options::parse(cursor)?;
    }
    Ok(Change::new(&format!("CREATE {kind}"), move |cx| {
        let mut new = NewObject::new(kind, cx.home(&path)?.id, cx.qualify(&path)?.1.clone());
        cx.prepare(&new, false)?;
        new.details = routine.details(cx)?;
        new.signature = Some(cx.inputs(&routine.arguments)?);
        match cx.catalog.child_with(new.parent, "function", &new.name, new.signature.as_deref()) {
            Some(old) if or_replace => replace(cx, old, new),
            _ => Ok(vec![new.create(&cx.situation)]),
        }
    }))
}

/// It keeps its owner and its grants.
fn replace(cx: &Planning<'_>, old: &Object, new: NewObject) -> Result<Vec<Operation>> {
    cx.rights.require_owns(old)?;
    cx.catalog.require_kind(old, &[&new.kind])?;
    let (mut stale, mut unset) = (old.links.clone(), Vec::from_iter(settings_of(old)));
    for detail in &new.details {
        match detail {
            Alteration::Link(link) => stale.retain(|old| old != link),
            Alteration::Property(name, value)
                if **name == *RETURNS && old.properties.get(name).is_some_and(|old| Some(old) != value.as_ref()) =>
            {
                return Err(Error::new(
                    Code::new(b"42P13"),
                    format!("the return type of {} cannot change", cx.catalog.describe(old.id)),
                ));
            }
            Alteration::Property(name, _) => unset.retain(|old| *old != name),
            _ => {}
        }
    }
    let gone = stale.into_iter().map(Alteration::Unlink).chain(unset.iter().map(|name| Alteration::text(name, None)));
    Ok(vec![Operation::alter(old.id, new.details.into_iter().chain(gone))])
}

impl Routine {
    fn details(&self, cx: &Planning<'_>) -> Result<Vec<Alteration>> {
        let mut links = vec![];
        if cx.catalog.profile().rules.data == Data::Whole {
            links = self.options.body_links(cx)?;
        } else if self.kind != "aggregate" {
            let name = self
                .options
                .language
                .as_ref()
                .ok_or_else(|| Error::new(Code::new(b"42P13"), "no language is given"))?;
            let language = cx.base("language", name)?;
            if language.properties.has(UNTRUSTED) {
                cx.require_superuser(&format!("use language {name}"))?;
            }
            cx.rights.require("USAGE", language)?;
            links.push(Link::to(LinkKind::Uses, language.id));
        }
        // As `\df` prints it under the usual search path.
        let mut spell = |syntax: &TypeSyntax| {
            let data_type = cx.data_type(syntax)?;
            links.extend(uses_type(&data_type, None));
            let spelled = cx.catalog.spell_type(&data_type);
            Ok::<_, Error>(spelled.strip_prefix("public.").map_or_else(|| spelled.clone(), str::to_owned))
        };
        let mut list = |arguments: &[Argument], shows_in: bool| {
            let each = arguments.iter().map(|argument| {
                let mode = match argument.mode {
                    Mode::In if !shows_in => "",
                    Mode::In => "IN ",
                    Mode::Out => "OUT ",
                    Mode::InOut => "INOUT ",
                    Mode::Variadic => "VARIADIC ",
                };
                let name = argument.name.as_ref().map(|name| format!("{} ", quote(name))).unwrap_or_default();
                let default =
                    argument.default.as_ref().map(|default| format!(" DEFAULT {default}")).unwrap_or_default();
                Ok(format!("{mode}{name}{}{default}", spell(&argument.data_type)?))
            });
            each.collect::<Result<Vec<_>>>().map(|each| each.join(", "))
        };
        let listed = list(&self.arguments, self.kind == "procedure")?;
        let outputs: Vec<_> =
            self.arguments.iter().filter(|argument| matches!(argument.mode, Mode::Out | Mode::InOut)).collect();
        let returns = match (&self.returns, &outputs[..]) {
            (Some(Returns::Table(columns)), _) => Some(format!("TABLE({})", list(columns, false)?)),
            (Some(Returns::Set(syntax)), _) => Some(format!("SETOF {}", spell(syntax)?)),
            (Some(Returns::One(syntax)), _) => Some(spell(syntax)?),
            (None, _) if self.kind != "function" => None,
            (None, []) => return Err(Error::new(Code::new(b"42P13"), "a function needs a result type")),
            (None, [only]) => Some(spell(&only.data_type)?),
            (None, _) => Some("record".into()),
        };
        let optional = self.arguments.iter().filter(|argument| argument.default.is_some()).count() as i64;
        let properties = [
            Alteration::text(ARGUMENTS, Some(&listed)),
            Alteration::text(RETURNS, returns.as_deref()),
            Alteration::Property(OPTIONAL_INPUTS.into(), (optional > 0).then_some(Value::Number(optional))),
            Alteration::flag(VARIADIC, self.arguments.iter().any(|argument| argument.mode == Mode::Variadic)),
            Alteration::flag(RUNS_DDL, self.options.runs_ddl),
        ];
        let invoker = self.options.is_definer.is_none().then(|| Alteration::flag(SECURITY_DEFINER, false));
        Ok(properties
            .into_iter()
            .chain(invoker)
            .chain(self.options.alterations(cx, None)?)
            .chain(links.into_iter().map(Alteration::Link))
            .collect())
    }
}
