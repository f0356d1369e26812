//! The user's own rules: queries that must return no rows.

use std::io::Read;
use std::sync::atomic::AtomicBool;

use sqlparser::ast::Statement;

use super::{Finding, Findings, Severity};
use crate::actors::Archive;
use crate::events::{Code, Error, Name, PrincipalId, Result};
use crate::snapshots::Moment;
use crate::sql::audit::Inquiry;
use crate::sql::cursor::parse_text;
use crate::sql::rows::{Datum, Rows};
use crate::sql::runner::{Command, psql_command};
use crate::sql::scope::Scope;
use crate::sql::script::{Piece, Script};
use crate::sql::state::SessionState;
use crate::sql::{ast, select, usage};

pub struct Rule {
    /// `rules.sql:12`
    place: String,
    /// The comment just above it.
    title: String,
    database: Option<Name>,
    query: String,
}

impl Rule {
    /// A file without a query is an error: it would pass whatever the access is.
    pub fn read_all(name: &str, input: impl Read) -> Result<Vec<Self>> {
        let mut script = Script::new(input).map_err(|error| error.at(name))?;
        let (mut rules, mut database, mut comment, mut comment_ends) = (vec![], None, vec![], 0);
        while let Some((line, piece)) = script.next() {
            let place = format!("{name}:{line}");
            if line > comment_ends + 1 {
                comment.clear();
            }
            match piece.map_err(|error| error.at(&place))? {
                Piece::Comment(text) => {
                    comment.push(text.trim().to_owned());
                    comment_ends = line;
                }
                Piece::Command(command) => match psql_command(&command).map_err(|error| error.at(&place))? {
                    Command::Connect(to) => database = Some(to),
                    Command::Encoding(encoding) => script.set_encoding(&encoding).map_err(|error| error.at(&place))?,
                    Command::Nothing => {}
                },
                Piece::Statement(query) => {
                    let title = std::mem::take(&mut comment).join(" ").trim().into();
                    rules.push(Self { place, title, database: database.clone(), query });
                }
            }
        }
        if rules.is_empty() { Err(Error::new(Code::SYNTAX, "there is no rule in it").at(name)) } else { Ok(rules) }
    }

    pub(super) fn run(&self, inquiry: &Inquiry<'_>, moment: &Moment, archive: &Archive) -> Result<Findings> {
        let Rows { fields, rows } = self.rows(inquiry, moment, archive).map_err(|error| error.at(&self.place))?;
        let finding = |row: &Vec<Datum>| {
            let cells = fields.iter().zip(row).map(|(field, value)| (&*field.name, value.to_text()));
            let named = cells.clone().find(|(name, _)| *name == "principal").and_then(|(_, value)| value);
            let principal = named.and_then(|name| moment.catalog.principal_named(&name));
            let pairs = cells.map(|(name, value)| format!("{name} = {}", value.as_deref().unwrap_or("NULL")));
            Finding {
                principal: principal.map(|principal| (principal.id, principal.name.clone())),
                detail: pairs.collect::<Vec<_>>().join(", "),
                ..Finding::default()
            }
        };
        Ok(Findings {
            check: self.place.clone(),
            severity: Severity::High,
            title: if self.title.is_empty() { "This query must return no rows".into() } else { self.title.clone() },
            advice: "Change the access, which `grantlog why` explains, or else the rule.".into(),
            found: rows.iter().map(finding).collect(),
        })
    }

    fn rows(&self, inquiry: &Inquiry<'_>, moment: &Moment, archive: &Archive) -> Result<Rows> {
        let not_a_rule = |why: &str| {
            Error::new(Code::NOT_SUPPORTED, format!("a rule {why}"))
                .with_hint("write a SELECT over grantlog.access, grantlog.memberships or the system catalogs")
        };
        let is_query = parse_text(&self.query, |cursor| Ok(ast::starts_statement(&cursor.rest())))?;
        let statement = is_query.then(|| ast::parse(&self.query)).transpose()?;
        let Some(statement @ Statement::Query(query)) = &statement else { return Err(not_a_rule("must be a query")) };

        let catalog = &*moment.catalog;
        let database = self.database.as_ref().or(inquiry.place.database.as_ref());
        let database = database.map_or_else(|| catalog.main_database(), |name| catalog.require_database(name))?;
        // Listings show others only some rows, and a rule that saw fewer would pass.
        let state = SessionState::new(PrincipalId::ROOT, database.id);
        let scope = Scope::new(catalog, moment.at, &state)?;
        let needs = usage::analyse(&scope, statement)?;
        if needs.touches_user_objects() {
            return Err(not_a_rule("cannot read a user's table or function, since grantlog has none of their data"));
        }
        if inquiry.asker != PrincipalId::ROOT {
            let now = &*inquiry.now.catalog;
            let database = now.object(state.database).or_else(|_| now.main_database())?;
            let own = SessionState::new(inquiry.asker, database.id);
            let own = Scope::new(now, inquiry.now.at, &own)?;
            usage::analyse(&own, statement)?.authorise(&own)?;
        }
        let context = select::Context { scope, archive, cancel: &AtomicBool::new(false) };
        let output = select::prepare(&context, query, &[])?.run(&context, &[])?;
        if needs.writes() || !output.effects.is_empty() {
            Err(not_a_rule("cannot change anything"))
        } else {
            Ok(output.rows)
        }
    }
}
