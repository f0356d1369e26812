//! Row-security policies. They are kept as facts; their expressions are never evaluated.

use super::names::{ObjectName, RoleName};
use crate::actors::{Alteration, NewObject, Operation};
use crate::events::property::{COMMAND, RESTRICTIVE, USING, WITH_CHECK};
use crate::events::{Code, Error, Link, LinkKind, Notice, PrincipalId, Result};
use crate::projections::Object;
use crate::sql::cursor::Cursor;
use crate::sql::planning::Planning;
use crate::sql::scope::Scope;
use crate::sql::statement::Change;
use crate::sql::usage::define_view;

struct Clauses {
    roles: Option<Vec<RoleName>>,
    using: Option<String>,
    check: Option<String>,
}

impl Clauses {
    fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let roles = cursor.eat("to").then(|| cursor.list(RoleName::parse)).transpose()?;
        let mut expression =
            |words| cursor.eat(words).then(|| cursor.group().map(|inside| inside.source().to_owned())).transpose();
        Ok(Self { roles, using: expression("using")?, check: expression("with check")? })
    }

    fn require_suits(&self, command: &str) -> Result<()> {
        match command {
            "SELECT" | "DELETE" if self.check.is_some() => {
                Err(Error::new(Code::SYNTAX, format!("a policy for {command} takes no WITH CHECK")))
            }
            "INSERT" if self.using.is_some() => Err(Error::new(Code::SYNTAX, "a policy for INSERT takes no USING")),
            _ => Ok(()),
        }
    }

    /// PUBLIC swallows the rest of the list.
    fn subjects(&self, cx: &Planning<'_>, operations: &mut Vec<Operation>) -> Result<Option<Alteration>> {
        let Some(roles) = &self.roles else { return Ok(None) };
        let mut subjects = cx.roles(roles.split(|role| *role == RoleName::Public).next().unwrap_or_default())?;
        if subjects.len() < roles.len() {
            subjects = vec![PrincipalId::PUBLIC];
            let warning = Notice::warning(Code::BAD_VALUE, "PUBLIC takes in every role, so the others are ignored");
            operations.extend((roles.len() > 1).then_some(Operation::Notify(warning)));
        }
        Ok(Some(Alteration::Subjects(subjects)))
    }

    /// The expressions, and links to what they use, so that dropping that drops the policy.
    fn details(&self, cx: &Planning<'_>, table: &Object, old: Option<&Object>) -> Vec<Alteration> {
        let mut details = Vec::from_iter(old.iter().flat_map(|old| &old.links).copied().map(Alteration::Unlink));
        for (name, text) in [(USING, &self.using), (WITH_CHECK, &self.check)] {
            let Some(text) = text.as_deref().or_else(|| old?.properties.text(name).map(|text| &**text)) else {
                continue;
            };
            details.push(Alteration::text(name, Some(text)));
            details.extend(expression_links(cx, table, text).map(Alteration::Link));
        }
        details
    }
}

/// What an expression uses. One that is not understood loses only the order of drops.
pub fn expression_links(scope: &Scope<'_>, table: &Object, text: &str) -> impl Iterator<Item = Link> + use<> {
    let query = format!("SELECT ({text}\n) AS allows FROM {}", scope.catalog.spell(table));
    let definition = define_view(scope, &query).ok().filter(|definition| !definition.is_estimated);
    let links = definition.into_iter().flat_map(|definition| definition.links);
    links.filter(|link| matches!(link.kind, LinkKind::Reads | LinkKind::Calls))
}

pub fn create(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (name, table) = (cursor.name()?, cursor.expect("on").and_then(|()| cursor.path())?);
    let is_restrictive = cursor.eat_any(&["as permissive", "as restrictive"]) == Some("as restrictive");
    let command =
        cursor.eat_any(&["for all", "for select", "for insert", "for update", "for delete"]).unwrap_or("for all")[4..]
            .to_uppercase();
    let mut clauses = Clauses::parse(cursor)?;
    clauses.roles.get_or_insert(vec![RoleName::Public]);
    Ok(Change::new("CREATE POLICY", move |cx| {
        let mut operations = vec![];
        let subjects = clauses.require_suits(&command).and_then(|()| clauses.subjects(cx, &mut operations))?;
        let Some(table) = cx.own_relation(&table)? else { return Ok(operations) };
        cx.catalog.require_kind(table, &["table"])?;
        let mut new =
            NewObject { details: clauses.details(cx, table, None), ..NewObject::new("policy", table.id, name.clone()) };
        new.details.extend(
            [Alteration::text(COMMAND, Some(&command)), Alteration::flag(RESTRICTIVE, is_restrictive)]
                .into_iter()
                .chain(subjects),
        );
        operations.push(new.create(&cx.situation));
        Ok(operations)
    }))
}

pub fn alter(cursor: &mut Cursor<'_>, name: ObjectName) -> Result<Change> {
    let clauses = Clauses::parse(cursor)?;
    Ok(Change::new("ALTER POLICY", move |cx| {
        let mut operations = vec![];
        let subjects = clauses.subjects(cx, &mut operations)?;
        if let ObjectName::Policy(_, table) = &name {
            cx.own_relation(table)?;
        }
        let Some(policy) = cx.find(&name)? else { return Ok(operations) };
        clauses.require_suits(policy.properties.text(COMMAND).map_or("ALL", |command| command))?;
        operations.push(Operation::alter(
            policy.id,
            clauses.details(cx, cx.catalog.object(policy.parent)?, Some(policy)).into_iter().chain(subjects),
        ));
        Ok(operations)
    }))
}
