//! `who` and `what`, at one moment.

use std::collections::BTreeSet;

use super::detours::Detours;
use super::inquiry::caveats;
use super::lookup::SCHEMA;
use super::pairs::{MEMBER, pairs};
use super::wording::{self, PUBLIC, text_or_null, via};
use super::{Answer, Filter, Inquiry, Label, Located, ObjectName, Tabular, When};
use crate::events::property::TEMPLATE;
use crate::events::{Cause, Name, PrincipalId, Result};
use crate::projections::{Detail, Ground, Holding, Obstacle, Privilege, Rights, note_doubt};
use crate::snapshots::Moment;
use crate::sql::rows::{Datum, Type};

/// Someone who holds a privilege, or can get round not holding it.
#[derive(Clone, Debug)]
pub struct Holder {
    pub principal: Name,
    /// What `check` says.
    pub holds: bool,
    /// The grounds on which it holds the privilege, or else its ways round.
    pub via: Vec<String>,
    pub obstacles: Vec<String>,
    pub row_security: Option<String>,
}

impl Tabular for Holder {
    const COLUMNS: &[(&str, Type)] = &[
        ("principal", Type::NAME),
        ("holds", Type::BOOL),
        ("via", Type::TEXT),
        ("obstacles", Type::TEXT),
        ("row_security", Type::TEXT),
    ];

    fn cells(&self) -> Vec<Datum> {
        let (via, obstacles) = (self.via.join("; ").into(), text_or_null(&self.obstacles.join("; ")));
        vec![(&self.principal).into(), self.holds.into(), via, obstacles, self.row_security.clone().into()]
    }
}

/// One privilege that a principal holds.
#[derive(Clone, Debug)]
pub struct Held {
    pub principal: Name,
    pub privilege: Name,
    pub label: Label,
    pub via: Vec<String>,
    /// Held only as everyone holds it on any such object, such as EXECUTE on a function.
    pub is_common: bool,
}

impl Tabular for Held {
    const COLUMNS: &[(&str, Type)] = &[
        ("principal", Type::NAME),
        ("privilege", Type::TEXT),
        ("kind", Type::TEXT),
        ("database", Type::NAME),
        ("object", Type::TEXT),
        ("via", Type::TEXT),
    ];

    fn cells(&self) -> Vec<Datum> {
        let [kind, database, object] = self.label.cells();
        vec![(&self.principal).into(), (&self.privilege).into(), kind, database, object, self.via.join("; ").into()]
    }
}

impl Inquiry<'_> {
    /// Those who hold it, in order of name, and then those who can get round that.
    pub fn who(
        &self,
        privilege: Privilege,
        object: &ObjectName,
        when: When,
        filter: &Filter,
        detail: Detail,
    ) -> Result<Answer<Vec<Holder>>> {
        self.require_auditor("list who holds a privilege")?;
        let holders = |moment: &Moment| self.who_at(privilege, object, moment, filter, detail);
        self.listing(when, holders, |row| row.holds.then(|| row.principal.clone()))
    }

    /// Adds what dumps leave open about the moment. `key` is what is compared of a row, if anything is.
    fn listing<T, K: Ord>(
        &self,
        when: When,
        list: impl Fn(&Moment) -> Result<Answer<Vec<T>>>,
        key: impl Fn(&T) -> Option<K>,
    ) -> Result<Answer<Vec<T>>> {
        let moment = self.moment(when)?;
        let mut answer = list(&moment)?;
        let unknown = self.before_first_dump(&moment)?.filter(|note| !answer.notes.contains(note));
        answer.notes.extend(unknown);
        let keys = |rows: &[T]| rows.iter().filter_map(&key).collect::<BTreeSet<_>>();
        if let Some((next, span)) = self.later_dump(&moment, when)?
            && list(&self.moment(next)?).is_ok_and(|later| keys(&later.value) != keys(&answer.value))
        {
            answer.notes.push(format!(
                "this is the earlier of two dumps' answer; the later shows that it changed some time {span}"
            ));
        }
        Ok(answer)
    }

    fn who_at(
        &self,
        privilege: Privilege,
        object: &ObjectName,
        moment: &Moment,
        filter: &Filter,
        detail: Detail,
    ) -> Result<Answer<Vec<Holder>>> {
        let extent = self.extent(&self.now.catalog, filter)?;
        let located = match self.object(moment, object, privilege)? {
            Ok(located) => located,
            Err(absence) => return Ok(Answer { value: vec![], notes: vec![absence] }),
        };
        if !filter.schemas.is_empty() && !extent.covers(&located.moment.catalog, located.object) {
            return Ok(Answer { value: vec![], notes: vec![format!("{object} is outside the schemas asked for")] });
        }
        Ok(Answer { value: located.holders(privilege, filter, detail)?, notes: caveats(None, &located)? })
    }

    /// In order of database and object.
    pub fn what(&self, principal: &str, when: When, filter: &Filter) -> Result<Answer<Vec<Held>>> {
        let held = |moment: &Moment| self.what_at(principal, moment, filter);
        self.listing(when, held, |row| Some((row.label.clone(), row.privilege.clone())))
    }

    fn what_at(&self, principal: &str, moment: &Moment, filter: &Filter) -> Result<Answer<Vec<Held>>> {
        self.require_self_or_auditor(moment, principal, "list what others hold")?;
        let (catalog, extent) = (&*moment.catalog, self.extent(&self.now.catalog, filter)?);
        let principal = match self.principal(moment, principal)? {
            Ok(id) => catalog.principal(id)?,
            Err(absence) => return Ok(Answer { value: vec![], notes: vec![absence] }),
        };
        if !filter.admits(catalog, moment.at, principal) {
            return Ok(Answer { value: vec![], notes: vec![format!("the filters leave out {}", principal.name)] });
        }
        let mut all = catalog.what(principal.id, moment.at)?;
        all.retain(|held| extent.covers(catalog, held.target.object.id));
        let mut answer = Answer { value: vec![], notes: Vec::from_iter(catalog.gap_caveat()) };
        for same in all.chunk_by(|one, next| {
            (one.target.object.id, one.target.column) == (next.target.object.id, next.target.column)
        }) {
            let Some(&Holding { target, .. }) = same.first() else { continue };
            let label = Label::of(catalog, target);
            // Who owns a database has no bearing on what everyone holds on its schemas.
            let is_everyones = same.iter().flat_map(|held| &held.grounds).all(|it| it.holder() == PrincipalId::PUBLIC);
            let is_in_template = catalog.database_of(target.object.id).is_some_and(|it| it.properties.has(TEMPLATE));
            let is_built_in = same.iter().flat_map(|held| &held.grounds).all(is_stock);
            if !(is_everyones && is_built_in && (is_in_template || *catalog.kind(target.object).name == *SCHEMA)) {
                answer
                    .notes
                    .extend(Located { moment: moment.clone(), object: target.object.id, column: None }.caveat()?);
            }
            let doubt = catalog.doubt_caveat(Some(principal.id), target.object.id, moment.at);
            note_doubt(&mut answer.notes, doubt);
            answer.value.extend(same.iter().map(|held| {
                let is_usual = catalog.kind(target.object).for_public.contains(held.privilege);
                let is_common =
                    |ground: &Ground| ground.holder() == PrincipalId::PUBLIC && (is_usual || is_stock(ground));
                Held {
                    principal: principal.name.clone(),
                    privilege: catalog.vocabulary().name(held.privilege).clone(),
                    label: label.clone(),
                    via: via(&held.rights, target, &held.grounds),
                    is_common: principal.id != PrincipalId::PUBLIC && held.grounds.iter().all(is_common),
                }
            }));
        }
        for (principal, label) in pairs(catalog, filter).into_iter().filter(|pair| pair.0 == principal.name) {
            answer.value.push(Held { principal, privilege: MEMBER.into(), label, via: vec![], is_common: false });
        }
        answer.value.sort_by(|one, other| one.label.cmp(&other.label));
        Ok(answer)
    }
}

fn is_stock(ground: &Ground) -> bool {
    matches!(ground.stamp().cause, Cause::Stock | Cause::Template)
}

impl Located {
    /// As [`Inquiry::who`], for an object that is already looked up. In brief, PUBLIC stands for all who have
    /// nothing more than everyone has.
    pub fn holders(&self, privilege: Privilege, filter: &Filter, detail: Detail) -> Result<Vec<Holder>> {
        let (catalog, at, target) = (&*self.moment.catalog, self.moment.at, self.target()?);
        // A way round leads past the object's own schema, but not past the login or the database.
        let is_before_all = |rights: &Rights<'_>, found: &Obstacle| !matches!(found, Obstacle::Gate(above, _) if Some(*above) != rights.database);
        let row = |rights: &Rights<'_>, holds: bool, via| Holder {
            principal: rights.principal.name.clone(),
            holds,
            via,
            obstacles: rights
                .obstacles(target)
                .iter()
                .filter(|found| holds || is_before_all(rights, found))
                .map(|found| wording::obstacle(catalog, found))
                .collect(),
            row_security: wording::row_security(rights, privilege, target.object).filter(|_| holds),
        };
        let public = catalog.rights_near(PrincipalId::PUBLIC, at, target.object)?;
        let is_public = public.held(target).contains(privilege);
        let for_all = (is_public && detail == Detail::Brief).then(|| row(&public, true, vec![PUBLIC.into()]));
        let mut rows = Vec::from_iter(for_all.clone());
        for held in
            catalog.who(privilege, target, at)?.iter().filter(|held| filter.admits(catalog, at, held.rights.principal))
        {
            let holder = row(&held.rights, true, via(&held.rights, target, &held.grounds));
            // One who sees other rows than everyone does is worth a line.
            if for_all.as_ref().is_none_or(|all| all.via != holder.via || all.row_security != holder.row_security) {
                rows.push(holder);
            }
        }
        // Nobody seeks a way round to a privilege that takes away.
        if is_public || catalog.vocabulary().barring.contains(privilege) {
            return Ok(rows);
        }

        let detours = Detours::new(catalog, privilege, target, at)?;
        let ways = |id| Ok(detours.of(id)?.into_iter().map(|detour| detour.how).collect::<Vec<_>>());
        let mut common: Vec<_> = ways(PrincipalId::PUBLIC)?;
        if detail == Detail::Brief && !common.is_empty() {
            rows.push(row(&public, false, std::mem::take(&mut common)));
        }
        let mut others: Vec<_> =
            catalog.principals().filter(|principal| filter.admits(catalog, at, principal)).collect();
        others.sort_by_key(|principal| &principal.name);
        for principal in others {
            let rights = catalog.rights_near(principal.id, at, target.object)?;
            if !rights.held(target).contains(privilege) {
                let own: Result<_> = ways(principal.id);
                let all = [own?, common.clone()].concat();
                rows.extend((!all.is_empty()).then(|| row(&rights, false, all)));
            }
        }
        Ok(rows)
    }
}
