//! Views, whose queries are made up to use just what the real ones do, and policies.

use std::collections::BTreeSet;

use super::Writer;
use crate::events::property::{COMMAND, RESTRICTIVE, SECURITY_INVOKER, USING, WITH_CHECK};
use crate::events::{Column, LinkKind, PrincipalId, Result, TypeName};
use crate::projections::{Object, quote};
use crate::sql::export::Output;
use crate::sql::lexer::{Kind, NAME_LIMIT, tokenize};
use crate::sql::postgres::policies::expression_links;
use crate::sql::scope::Scope;
use crate::sql::state::{SEARCH_PATH, SessionState};

const CLAUSES: [(&str, &str); 2] = [(USING, "USING"), (WITH_CHECK, "WITH CHECK")];

impl Writer<'_> {
    /// What follows CREATE. An updatable view selects from its base, and all else that it uses is in its WHERE clause.
    pub(super) fn view(&self, out: &mut Output, view: &Object) -> String {
        let base = self.linked(view, LinkKind::Shows).first().copied();
        let shown = |column: &Column| {
            let link = view.links_of(LinkKind::Shows).find(|link| link.column == Some(column.id))?;
            base?.column(link.target_column?)
        };
        let mut tests = vec![];
        for used in [LinkKind::Reads, LinkKind::Calls].into_iter().flat_map(|kind| self.linked(view, kind)) {
            let read = view.links_of(LinkKind::Reads).filter(|link| link.target == used.id).collect::<Vec<_>>();
            let columns = read.iter().filter_map(|link| used.column(link.target_column?));
            if self.kind(used) == "schema" {
                out.comment(&format!("The real view also uses something restricted in {}.", self.name(used)));
            } else if read.is_empty() {
                tests.extend(self.call(used).map(|call| format!("(SELECT {call}) IS NULL")));
            } else if base.is_some_and(|base| base.id == used.id) {
                let hidden = columns.filter(|&column| view.columns.iter().all(|own| shown(own) != Some(column)));
                tests.extend(hidden.map(|column| format!("b.{} IS NULL", quote(&column.name))));
            } else {
                let list = columns.map(|column| format!(" t.{}", quote(&column.name))).collect::<Vec<_>>().join(",");
                tests.push(format!("EXISTS (SELECT{list} FROM {} t)", self.name(used)));
            }
        }
        let outputs = view.columns.iter().map(|column| {
            let value = match shown(column) {
                Some(source) => format!("b.{}", quote(&source.name)),
                None => format!("NULL::{}", self.column_type(column)),
            };
            format!(" {value} AS {}", quote(&column.name))
        });
        let clauses = [
            Some(format!("{} {}", self.kind(view).to_uppercase(), self.name(view))),
            view.properties.has(SECURITY_INVOKER).then(|| "WITH (security_invoker = true)".into()),
            Some(format!("AS SELECT{}", outputs.collect::<Vec<_>>().join(","))),
            base.map(|base| format!("FROM {} b", self.name(base))),
            (!tests.is_empty()).then(|| format!("WHERE {}", tests.join(" AND "))),
            (self.kind(view) != "view").then(|| "WITH NO DATA".into()),
        ];
        clauses.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    pub(super) fn policy(&self, out: &mut Output, policy: &Object) -> Result<()> {
        let (name, table) = (quote(&policy.name), self.catalog.object(policy.parent)?);
        let subjects: Vec<_> = policy.subjects.iter().map(|&subject| self.role(subject)).collect();
        let mut sql = format!(
            "CREATE POLICY {name} ON {}{} FOR {} TO {}",
            self.name(table),
            if policy.properties.has(RESTRICTIVE) { " AS RESTRICTIVE" } else { "" },
            policy.properties.text(COMMAND).map_or("ALL", |command| command),
            subjects.join(", ")
        );
        let path = self.search_path_of(policy, table)?;
        if path.is_none() {
            let table = self.name(table);
            out.warn(format!("policy {name} on {table} uses something by a former name, so it lets no row through"));
        }
        for (property, words) in CLAUSES {
            if let Some(text) = policy.properties.text(property) {
                sql += &format!(" {words} ({})", if path.is_some() { text } else { "false" });
            }
        }
        match path.filter(|path| path != "public") {
            Some(path) => {
                out.statement(format!("SET search_path = {path}"));
                out.statement(sql);
                out.statement("SET search_path = public");
            }
            None => out.statement(sql),
        }
        Ok(())
    }

    /// A policy's expressions are kept as they were written. This is a search path under which they still mean that.
    fn search_path_of(&self, policy: &Object, table: &Object) -> Result<Option<String>> {
        let used = policy.links.iter().filter_map(|link| self.catalog.object(link.target).ok());
        let schemas = used.filter_map(|object| self.catalog.object(object.parent).ok());
        let schemas = schemas.filter(|schema| self.kind(schema) == "schema").map(|schema| self.name(schema));
        let wider = schemas.collect::<BTreeSet<_>>().into_iter().chain(["public".into()]).collect::<Vec<_>>();
        let database = self.catalog.database_of(table.id).map_or(table.parent, |database| database.id);
        for path in ["public".into(), wider.join(", ")] {
            let mut state = SessionState::new(PrincipalId::ROOT, database);
            state.settings.insert(SEARCH_PATH.into(), path.as_str().into());
            let scope = Scope::new(self.catalog, self.source.at, &state)?;
            let links: BTreeSet<_> =
                expressions(policy).flat_map(|text| expression_links(&scope, table, text)).collect();
            if policy.links.iter().all(|link| links.contains(link)) {
                return Ok(Some(path));
            }
        }
        Ok(None)
    }

    /// An enum's labels are not kept. It gets the strings of the policies that may compare it with one.
    pub(super) fn labels(&self, of: &Object) -> Result<BTreeSet<String>> {
        let is_of_type =
            |column: &Column| column.data_type.as_ref().is_some_and(|it| it.name == TypeName::Registered(of.id));
        let mut labels = BTreeSet::new();
        for policy in &self.policies {
            let mut read = policy
                .links
                .iter()
                .filter_map(|link| self.catalog.object(link.target).ok()?.column(link.target_column?));
            let reads_one = read.any(is_of_type);
            for text in expressions(policy) {
                let tokens = tokenize(text)?;
                let names_it =
                    tokens.iter().any(|token| token.is_name() && token.name().is_ok_and(|name| name == of.name));
                for token in tokens.iter().filter(|token| token.kind == Kind::Text && (reads_one || names_it)) {
                    let value = token.value()?;
                    let items = value.strip_prefix('{').and_then(|items| items.strip_suffix('}'));
                    labels.extend(
                        items
                            .into_iter()
                            .flat_map(|items| items.split(','))
                            .map(|item| item.trim_matches([' ', '"']).into()),
                    );
                    labels.insert(value);
                }
            }
        }
        labels.retain(|label| label.len() <= NAME_LIMIT);
        Ok(labels)
    }
}

fn expressions(policy: &Object) -> impl Iterator<Item = &str> {
    CLAUSES.iter().filter_map(|(property, _)| policy.properties.text(property).map(|text| &**text))
}
