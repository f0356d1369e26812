//! `export`: one moment as a script for an empty server. What differs from a new store, and in what order it can be
//! made, is worked out here. A dialect's [`Exporter`] only spells it.

mod grants;
mod order;

pub use grants::GrantRow;

use super::audit::Answer;
use super::dialect::dialect_of;
use crate::actors::plan::genesis_catalog;
use crate::events::{Code, Error, ObjectId, Result, Timestamp};
use crate::projections::{Catalog, Object, Principal};
use crate::snapshots::Moment;

/// Writes a whole script in one dialect.
pub type Exporter = fn(&Source<'_>, &mut Output) -> Result<()>;

/// What is exported.
pub struct Source<'a> {
    pub catalog: &'a Catalog,
    pub at: Timestamp,
    /// What an empty server has.
    pub stock: Catalog,
}

/// The script, with warnings of what it could not keep.
pub struct Output {
    script: Answer<String>,
    /// Whether the script may use what only grantlog reads, such as VALID UNTIL on a grant.
    is_for_grantlog: bool,
    /// How many grants and memberships were written without their end.
    made_permanent: usize,
}

pub fn export(moment: &Moment, is_for_grantlog: bool) -> Result<Answer<String>> {
    let (catalog, profile) = (&*moment.catalog, moment.catalog.profile());
    let exporter = dialect_of(profile)?
        .export
        .ok_or_else(|| Error::new(Code::NOT_SUPPORTED, format!("the {} profile cannot be exported", profile.name)))?;
    let mut out = Output { script: Answer::default(), is_for_grantlog, made_permanent: 0 };
    out.comment(&format!("Access as of {}, exported by grantlog for an empty {} server.", moment.at, profile.name));
    out.comment(&format!("Journal head: {}", catalog.position().head));
    out.comment("Objects are stand-ins without data or code. No passwords are included.");
    exporter(&Source { catalog, at: moment.at, stock: genesis_catalog(profile)? }, &mut out)?;
    if out.made_permanent > 0 {
        out.script.notes.push(format!(
            "grants and memberships that expire ({}) are written without their end, which only grantlog can keep; \
             --for-grantlog writes it",
            out.made_permanent
        ));
    }
    Ok(out.script)
}

impl Output {
    /// As it stands.
    pub fn line(&mut self, text: &str) {
        self.script.value.extend([text, "\n"]);
    }

    pub fn statement(&mut self, sql: impl AsRef<str>) {
        self.script.value.extend([sql.as_ref(), ";\n"]);
    }

    /// A line break in a name must not end the comment.
    pub fn comment(&mut self, text: &str) {
        self.line(&format!("-- {}", text.replace(char::is_control, " ")));
    }

    /// Writes a heading and what `write` adds, unless that is nothing.
    pub fn section(&mut self, heading: &str, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let head = |out: &mut Self| {
            out.line("");
            out.comment(heading);
            Ok(())
        };
        self.preceded_by(head, write)
    }

    /// Writes both, unless `write` adds nothing.
    pub fn preceded_by(
        &mut self,
        head: impl FnOnce(&mut Self) -> Result<()>,
        write: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let start = self.script.value.len();
        head(self)?;
        let body = self.script.value.len();
        write(self)?;
        if self.script.value.len() == body {
            self.script.value.truncate(start);
        }
        Ok(())
    }

    /// Says, in the script and to whoever exports, that something is not kept.
    pub fn warn(&mut self, text: String) {
        self.comment(&format!("WARNING: {text}"));
        self.script.notes.push(text);
    }

    /// A GRANT, which may have an end.
    pub fn grant(&mut self, sql: &str, until: Option<Timestamp>) {
        match until {
            None => self.statement(sql),
            Some(until) if self.is_for_grantlog => self.statement(format!("{sql} VALID UNTIL '{until}'")),
            Some(until) => {
                self.made_permanent += 1;
                self.line(&format!("{sql}; -- WARNING: in grantlog this ends at {until}"));
            }
        }
    }

    /// Writes a statement that only grantlog reads, or warns that it is left out.
    pub fn extension(&mut self, sql: &str, until: Option<Timestamp>) {
        if self.is_for_grantlog {
            self.grant(sql, until);
        } else {
            self.warn(format!("{sql} is left out, since only grantlog reads it; --for-grantlog writes it"));
        }
    }
}

impl<'a> Source<'a> {
    /// The principal of that name on an empty server.
    pub fn stock_principal(&self, principal: &Principal) -> Option<&Principal> {
        self.stock.principal_named(&principal.name)
    }

    /// The object of that kind and name which is there without being created. A database that has to be created
    /// starts with the contents of `template`.
    pub fn stock_object(&self, object: &Object, template: Option<&str>) -> Option<&Object> {
        if object.id == ObjectId::SYSTEM {
            return self.stock.object(ObjectId::SYSTEM).ok();
        }
        let parent = self.stock_contents(self.catalog.object(object.parent).ok()?, template)?;
        let found = self.stock.child(parent.id, &self.catalog.kind(object).namespace, &object.name);
        found.filter(|found| found.kind == object.kind)
    }

    /// The stock object whose children `object` starts with.
    pub fn stock_contents(&self, object: &Object, template: Option<&str>) -> Option<&Object> {
        let from_template = || self.stock.require_database(template?).ok();
        self.stock_object(object, template).or_else(|| self.catalog.kind(object).is_database.then(from_template)?)
    }

    /// What `parent` starts with and no longer has under that name.
    pub fn stock_gone(&self, parent: &Object, template: Option<&str>) -> Vec<&Object> {
        let stock = self.stock_contents(parent, template).into_iter().flat_map(|twin| self.stock.children(twin.id));
        let is_gone = |child: &&Object| {
            child.id != ObjectId::SYSTEM
                && self.catalog.child(parent.id, &self.stock.kind(child).namespace, &child.name).is_none()
        };
        stock.filter(is_gone).collect()
    }

    /// The objects in a database or, for `None`, those in none, databases included. Each comes after its parent and
    /// after what it is built on, except that a view may come before something that its query uses.
    pub fn objects_in(&self, database: Option<ObjectId>) -> Vec<&'a Object> {
        let catalog = self.catalog;
        let is_inside = |object: &&Object| {
            object.id != ObjectId::SYSTEM && catalog.database_of(object.parent).map(|found| found.id) == database
        };
        order::by_dependency(catalog, catalog.objects().filter(is_inside).collect())
    }
}

/// A string constant.
pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
