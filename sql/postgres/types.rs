//! CREATE TYPE and CREATE DOMAIN.

use super::columns::{ColumnDefinition, typed_column, uses_type};
use super::names::options;
use crate::actors::decide::require_free;
use crate::actors::plan::register;
use crate::actors::{Alteration, NewObject, Operation};
use crate::events::property::{ARGUMENTS, BASE_TYPE, FORM, RETURNS, VARIADIC};
use crate::events::{Code, ColumnId, Error, Link, LinkKind, Name, ObjectId, Result, TypeName, TypeRef};
use crate::sql::cursor::{Cursor, Path};
use crate::sql::lexer::{NAME_LIMIT, clip};
use crate::sql::planning::Planning;
use crate::sql::statement::Change;
use crate::sql::types::TypeSyntax;

const FIRST_WITH_MULTIRANGES: u32 = 14;

enum Form {
    Shell,
    Base,
    Enum,
    Composite(Vec<ColumnDefinition>),
    Range { subtype: TypeSyntax, multirange: Option<Path> },
}

pub fn create_type(cursor: &mut Cursor<'_>) -> Result<Change> {
    let path = cursor.path()?;
    let form = match cursor.eat_any(&["as enum", "as range", "as"]) {
        Some("as enum") => cursor.group().map(|_| Form::Enum)?,
        Some("as range") => {
            let options = options(cursor)?;
            let option = |wanted: &str| options.iter().find(|(name, _)| &**name == wanted).map(|(_, value)| *value);
            let subtype = option("subtype").ok_or_else(|| Error::new(Code::SYNTAX, "a range type needs a subtype"))?;
            let multirange = option("multirange_type_name").map(|name| name.whole(Cursor::path)).transpose()?;
            Form::Range { subtype: subtype.whole(TypeSyntax::parse)?, multirange }
        }
        Some(_) => {
            let attributes =
                cursor.group()?.parts()?.into_iter().map(|mut part| ColumnDefinition::parse(&mut part, true));
            Form::Composite(attributes.collect::<Result<_>>()?)
        }
        None if cursor.is_done() => Form::Shell,
        None => cursor.group().map(|_| Form::Base)?,
    };
    Ok(Change::new("CREATE TYPE", move |cx| {
        let mut new = new_type(cx, "type", &path)?;
        let shell = cx
            .catalog
            .child(new.parent, "type", &new.name)
            .filter(|old| old.properties.text(FORM).is_some_and(|form| &**form == "shell"));
        let (id, mut companions) = (shell.map_or(cx.catalog.next_object(), |shell| shell.id), vec![]);
        let name = match &form {
            Form::Shell => cx.require_superuser("create a base type").map(|()| "shell")?,
            Form::Base => cx.require_superuser("create a base type").map(|()| "base")?,
            Form::Enum => "enum",
            Form::Composite(attributes) => {
                for (id, attribute) in (1..).map(ColumnId).zip(attributes) {
                    let data_type = attribute.data_type.as_ref().map(|syntax| cx.data_type(syntax)).transpose()?;
                    new.details.extend(typed_column(id, attribute.name.clone(), data_type));
                }
                "composite"
            }
            Form::Range { subtype, multirange } => {
                let (subtype, multirange) = (cx.data_type(subtype)?, multirange.clone());
                new.details.extend(uses_type(&subtype, None).map(Alteration::Link));
                companions.push(cx.then(move |cx| range_companions(cx, id, &subtype, multirange.as_deref())));
                "range"
            }
        };
        new.details.push(Alteration::text(FORM, Some(name)));
        let defined = if shell.is_some() && name != "shell" {
            Operation::alter(id, new.details)
        } else {
            new.create(&cx.situation)
        };
        Ok([defined].into_iter().chain(companions).collect())
    }))
}

fn new_type(cx: &Planning<'_>, kind: &str, path: &[Name]) -> Result<NewObject> {
    let new = NewObject::new(kind, cx.home(path)?.id, cx.qualify(path)?.1.clone());
    cx.prepare(&new, false).map(|_| new)
}

/// A range comes with a multirange, and with functions that construct both, on which a dump may grant.
fn range_companions(
    cx: &Planning<'_>,
    id: ObjectId,
    subtype: &TypeRef,
    multirange: Option<&[Name]>,
) -> Result<Vec<Operation>> {
    let range = cx.catalog.object(id)?;
    let usual = match range.name.contains("range") {
        true => range.name.replacen("range", "multirange", 1),
        false => format!("{}_multirange", clip(&range.name, NAME_LIMIT - "_multirange".len())),
    };
    let mut new = match multirange {
        Some(path) => new_type(cx, "multirange", path)?,
        None => NewObject::new("multirange", range.parent, clip(&usual, NAME_LIMIT).into()),
    };
    new.details.push(Alteration::Link(Link::to(LinkKind::PartOf, id)));
    let registered = |id, array| TypeRef { name: TypeName::Registered(id), array };
    let (text, many) = (cx.data_type(&TypeSyntax::builtin("text"))?, cx.catalog.next_object());
    let constructors = [
        (id, vec![subtype.clone(), subtype.clone()]),
        (id, vec![subtype.clone(), subtype.clone(), text]),
        (many, vec![]),
        (many, vec![registered(id, false)]),
        (many, vec![registered(id, true)]),
    ];
    let has_multirange = cx.catalog.server().is_none_or(|server| server.0 >= FIRST_WITH_MULTIRANGES);
    let constructors = constructors.into_iter().filter(|(of, _)| has_multirange || *of == id).map(|(of, inputs)| {
        cx.then(move |cx| {
            let (made, is_variadic) = (cx.catalog.object(of)?, of == many && inputs.iter().any(|input| input.array));
            let spell = |data_type: &TypeRef| cx.catalog.spell_type(data_type).trim_start_matches("public.").to_owned();
            let listed = inputs.iter().map(spell).collect::<Vec<_>>().join(", ");
            let details = vec![
                Alteration::Link(Link::to(LinkKind::PartOf, of)),
                Alteration::text(ARGUMENTS, Some(&format!("{}{listed}", if is_variadic { "VARIADIC " } else { "" }))),
                Alteration::text(RETURNS, Some(&spell(&registered(of, false)))),
                Alteration::flag(VARIADIC, is_variadic),
            ];
            let new = NewObject {
                signature: Some(inputs.clone()),
                details,
                ..NewObject::new("function", made.parent, made.name.clone())
            };
            require_free(
                cx.catalog,
                cx.catalog.vocabulary().kind_named("function")?,
                new.parent,
                &new.name,
                Some(&inputs),
            )?;
            Ok(vec![register(&cx.situation, new, None)?])
        })
    });
    Ok(has_multirange.then(|| new.create(&cx.situation)).into_iter().chain(constructors).collect())
}

pub fn create_domain(cursor: &mut Cursor<'_>) -> Result<Change> {
    let path = cursor.path()?;
    cursor.eat("as");
    let base = TypeSyntax::parse(cursor)?;
    if !cursor.is_done() && !cursor.is_any("collate default constraint not null check") {
        return Err(cursor.unexpected());
    }
    cursor.rest();
    Ok(Change::new("CREATE DOMAIN", move |cx| {
        let mut new = new_type(cx, "domain", &path)?;
        require_free(cx.catalog, cx.catalog.vocabulary().kind_named("domain")?, new.parent, &new.name, None)?;
        let base = cx.data_type(&base)?;
        let spelled = || Alteration::text(BASE_TYPE, Some(&cx.catalog.spell_type(&base)));
        new.details.push(uses_type(&base, None).map_or_else(spelled, Alteration::Link));
        Ok(vec![new.create(&cx.situation)])
    }))
}
