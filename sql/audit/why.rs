//! `why`: every path to an access, with who made each step and how to remove it; or what is missing.

use super::detours::Detours;
use super::inquiry::caveats;
use super::removal::{Removal, Remover};
use super::wording::{self, described, some_of, text_or_null};
use super::{Inquiry, Located, Origin, Question, Tabular};
use crate::events::{Cause, PrincipalId, Result};
use crate::projections::{Catalog, Ground, Path, Privilege, Stamp, Target};
use crate::sql::rows::{Datum, Type};

const MOST_ROLES_NAMED: usize = 8;

#[derive(Clone, Debug)]
pub struct Why {
    pub is_allowed: bool,
    /// The first gives the answer.
    pub lines: Vec<Line>,
}

#[derive(Clone, Debug)]
pub struct Line {
    /// Counted from 1. For a denied check, the paths are those that fall short.
    pub path: Option<usize>,
    /// `allowed` or `denied`; on a path `member`, `grant`, `owner`, `superuser`, `option`, `built in`, and then `remove`,
    /// `removed`, `permanent` or `missing`; after the paths `missing`, `obstacle`, `row security`, `way round`, `note`.
    pub step: &'static str,
    /// For `remove`, SQL.
    pub detail: String,
    pub origin: Origin,
}

impl Tabular for Line {
    const COLUMNS: &[(&str, Type)] = &[
        ("path", Type::INT8),
        ("step", Type::TEXT),
        ("detail", Type::TEXT),
        ("by", Type::TEXT),
        ("when", Type::TEXT),
        ("seq", Type::INT8),
        ("cause", Type::TEXT),
        ("evidence", Type::TEXT),
    ];

    fn cells(&self) -> Vec<Datum> {
        let Origin { by, commit, cause, .. } = &self.origin;
        let (when, seq) = (self.origin.when().into(), commit.map(|(seq, _)| seq).into());
        vec![
            self.path.into(),
            self.step.into(),
            (&*self.detail).into(),
            text_or_null(by),
            when,
            seq,
            text_or_null(cause),
            self.origin.evidence().into(),
        ]
    }
}

impl Line {
    fn new(path: Option<usize>, step: &'static str, detail: impl Into<String>) -> Self {
        Self { path, step, detail: detail.into(), origin: Origin::default() }
    }
}

impl Inquiry<'_> {
    pub fn why(&self, question: &Question<'_>) -> Result<Why> {
        let moment = self.moment(question.when)?;
        self.require_self_or_auditor(&moment, question.principal, "explain the access of others")?;
        let mut why = match self.resolve(&moment, question)? {
            Ok((principal, located)) => self.explain(principal, question.privilege, &located)?,
            Err(absence) => {
                let gap = moment.catalog.gap_caveat().map(|note| Line::new(None, "note", note));
                Why { is_allowed: false, lines: [Line::new(None, "denied", absence)].into_iter().chain(gap).collect() }
            }
        };
        let note = self.between_dumps(&moment, question, why.is_allowed)?;
        why.lines.extend(note.map(|note| Line::new(None, "note", note)));
        Ok(why)
    }

    /// As [`Inquiry::why`], for names that are already looked up. It does not test the asker's authority.
    pub fn explain(&self, principal: PrincipalId, privilege: Privilege, located: &Located) -> Result<Why> {
        let (catalog, at, target) = (&*located.moment.catalog, located.moment.at, located.target()?);
        let explanation = catalog.explain(principal, privilege, target, at)?;
        let is_allowed = !explanation.paths.is_empty();
        let mut writer = Writer { inquiry: self, located, catalog, principal, privilege, target, lines: vec![] };
        let (answer, verb) = if is_allowed { ("allowed", "holds") } else { ("denied", "lacks") };
        let (who, name) = (catalog.principal_name(principal), catalog.vocabulary().name(privilege));
        let then = if at == self.now.at { String::new() } else { format!(" at {at}") };
        writer.say(None, answer, format!("{who} {verb} {name} on {}{then}", described(catalog, target)));

        let has_statements = writer.paths(&explanation.paths, explanation.is_cut_short)?;
        if !is_allowed {
            writer.near_misses(&explanation.near_misses)?;
            writer.uninherited_options()?;
        }
        for obstacle in &explanation.obstacles {
            writer.say(None, "obstacle", wording::obstacle(catalog, obstacle));
        }
        let rights = catalog.rights_near(principal, at, target.object)?;
        if let Some(effect) = wording::row_security(&rights, privilege, target.object).filter(|_| is_allowed) {
            writer.say(None, "row security", effect);
        }
        writer.detours()?;
        if has_statements {
            let inside =
                catalog.database_of(target.object.parent).map(|database| format!(", in database {}", database.name));
            writer.say(
                None,
                "note",
                format!("to remove it, run the statements in order as a superuser{}", inside.unwrap_or_default()),
            );
        }
        let notes = self.before_first_dump(&located.moment)?.into_iter().chain(caveats(Some(principal), located)?);
        notes.for_each(|note| writer.say(None, "note", note));
        Ok(Why { is_allowed, lines: writer.lines })
    }
}

struct Writer<'a> {
    inquiry: &'a Inquiry<'a>,
    located: &'a Located,
    catalog: &'a Catalog,
    principal: PrincipalId,
    privilege: Privilege,
    target: Target<'a>,
    lines: Vec<Line>,
}

impl<'a> Writer<'a> {
    fn say(&mut self, path: Option<usize>, step: &'static str, detail: impl Into<String>) {
        self.lines.push(Line::new(path, step, detail));
    }

    fn cite(&mut self, path: Option<usize>, step: &'static str, detail: String, stamp: Stamp) -> Result<()> {
        self.lines.push(Line { path, step, detail, origin: self.inquiry.origin(self.catalog, stamp)? });
        Ok(())
    }

    fn name(&self, id: PrincipalId) -> &'a str {
        self.catalog.principal_name(id)
    }

    /// Returns whether it offered any statement.
    fn paths(&mut self, paths: &[Path], is_cut_short: bool) -> Result<bool> {
        let at = self.located.moment.at;
        let mut remover = Remover::new(self.catalog, at, self.located.object).only(self.privilege);
        for (path, number) in paths.iter().zip(1..) {
            self.steps(path, number)?;
            match remover.remove(path)? {
                Removal::Run(sql) => self.say(Some(number), "remove", sql),
                Removal::Gone => self.say(Some(number), "removed", "by a statement above"),
                Removal::Impossible => self.say(Some(number), "permanent", "nothing can remove this"),
            }
        }
        let mut has_more = is_cut_short;
        if has_more {
            self.say(None, "note", "there are more paths than these; the statements cover those too");
        }
        while std::mem::take(&mut has_more) {
            let Ok(object) = remover.catalog.object(self.located.object) else { break };
            let left = remover.catalog.explain(self.principal, self.privilege, Target { object, ..self.target }, at)?;
            for path in &left.paths {
                if let Removal::Run(sql) = remover.remove(path)? {
                    self.say(None, "remove", sql);
                    has_more = true;
                }
            }
        }
        Ok(self.lines.iter().any(|line| line.step == "remove"))
    }

    fn steps(&mut self, path: &Path, number: usize) -> Result<()> {
        for step in &path.steps {
            self.cite(Some(number), "member", self.catalog.describe_membership(step), step.stamp)?;
        }
        let (step, detail) = self.catalog.describe_ground(path.ground, self.privilege, self.target);
        self.cite(Some(number), step, detail, path.ground.stamp())
    }

    fn near_misses(&mut self, paths: &[Path]) -> Result<()> {
        let at = self.located.moment.at;
        for (path, number) in paths.iter().zip(1..) {
            self.steps(path, number)?;
            for step in &path.steps {
                let (member, role) = (self.name(step.member), self.name(step.role));
                if !step.in_force(at) {
                    self.say(Some(number), "missing", format!("the membership of {member} in {role} has expired"));
                } else if !step.options.inherit {
                    self.say(Some(number), "missing", format!("{member} does not INHERIT from {role}"));
                }
            }
            if matches!(path.ground, Ground::Grant { hold, .. } if !hold.in_force(at)) {
                self.say(Some(number), "missing", "the grant has expired");
            }
        }
        let rights = self.catalog.rights_near(self.principal, at, self.target.object)?;
        if rights.is_foreign_to(self.target.object) && !self.catalog.kind(self.target.object).crosses_walls {
            let detail = format!(
                "{} belongs to another tenant, and only a superuser crosses tenants",
                self.name(self.principal)
            );
            self.say(None, "missing", detail);
            return Ok(());
        }
        // A role on a database gives nothing on another tenant's objects there.
        let tenant =
            self.catalog.tenant_of(self.target.object.id).filter(|_| self.catalog.is_content(self.target.object));
        let is_inside = |holder| self.catalog.tenant_of_principal(holder).zip(tenant).is_none_or(|(own, it)| own == it);
        let mut holders: Vec<_> = self
            .catalog
            .grounds_in_force(self.privilege, self.target, at)
            .iter()
            .filter(|ground| is_inside(ground.holder()))
            .map(|ground| self.name(ground.holder()))
            .collect();
        holders.sort_unstable();
        holders.dedup();
        let others = if self.catalog.has_accounts() {
            " or to a group of theirs"
        } else if self.catalog.has_tenants() {
            " or to a role that it inherits"
        } else {
            ", to a role that it inherits, or to PUBLIC"
        };
        let mut detail = format!("a grant to {}{others}", self.name(self.principal));
        // Who else has access is an auditor's business.
        if !holders.is_empty() && self.inquiry.is_auditor()? {
            detail += &format!("; it is granted to {}", some_of(&holders, MOST_ROLES_NAMED));
        }
        self.say(None, "missing", detail);
        self.split()
    }

    /// Tells of the principal's roles that hold the privilege only by a role option.
    fn uninherited_options(&mut self) -> Result<()> {
        let (catalog, at) = (self.catalog, self.located.moment.at);
        let mut roles: Vec<_> = catalog.rights(self.principal, at, None)?.roles().collect();
        roles.sort_by_key(|&role| self.name(role));
        for role in roles.into_iter().filter(|&role| role != PrincipalId::PUBLIC) {
            let own = catalog.rights(role, at, None)?.own_grounds(self.privilege, self.target);
            for ground in own.filter(|ground| matches!(ground, Ground::Attribute { .. })) {
                let (_, words) = catalog.describe_ground(ground, self.privilege, self.target);
                self.cite(None, "note", format!("{words}, which its members do not inherit"), ground.stamp())?;
            }
        }
        Ok(())
    }

    /// Tells of a split that may be why the access is lacking: one that left a piece beside the target.
    fn split(&mut self) -> Result<()> {
        let Some(asked) = self.catalog.site_of(self.target).filter(|_| self.catalog.has_accounts()) else {
            return Ok(());
        };
        let grants = self.catalog.rights(self.principal, self.located.moment.at, None)?.sited_grants().0;
        let beside = grants.iter().filter(|((privilege, site), hold)| {
            let is_near = site.column.is_none() || site.table == asked.table;
            *privilege == self.privilege && is_near && matches!(hold.stamp.cause, Cause::Piece(_))
        });
        let Some(((_, site), hold)) = beside.max_by_key(|((_, site), hold)| (site.column.is_some(), hold.stamp.seq))
        else {
            return Ok(());
        };
        let piece = self.catalog.spell_site(site);
        let detail = format!(
            "a revoke split a wider grant; its pieces, such as {piece}, cover only the rest of what existed then"
        );
        self.cite(None, "note", detail, hold.stamp)
    }

    fn detours(&mut self) -> Result<()> {
        let detours = Detours::new(self.catalog, self.privilege, self.target, self.located.moment.at)?;
        let own = (self.principal != PrincipalId::PUBLIC).then_some(self.principal);
        for principal in own.into_iter().chain([PrincipalId::PUBLIC]) {
            for detour in detours.of(principal)? {
                let detail = format!("{} {}", self.name(principal), detour.how);
                match detour.stamp {
                    Some(stamp) => self.cite(None, "way round", detail, stamp)?,
                    None => self.say(None, "way round", detail),
                }
            }
        }
        Ok(())
    }
}
