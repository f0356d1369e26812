//! `diff`: effective access gained and lost between two moments. It goes by identity, so a rename is no change.

use std::collections::HashMap;

use super::pairs::{MEMBER, pairs};
use super::{Answer, Filter, Inquiry, Label, Located, Tabular, When};
use crate::events::{Name, PrincipalId, Result};
use crate::projections::{Detail, Difference, Side, Target, differences, note_doubt};
use crate::snapshots::Moment;
use crate::sql::rows::{Datum, Type};

/// Things are called what they are called on the second side, or else what they were last called.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AccessChange {
    pub is_gained: bool,
    pub principal: Name,
    /// In brief, a principal that came or went has one change without this, which stands for all that PUBLIC holds.
    pub access: Option<(Name, Label)>,
}

impl AccessChange {
    pub fn change(&self) -> &'static str {
        if self.is_gained { "gained" } else { "lost" }
    }

    pub fn label(&self) -> Option<&Label> {
        self.access.as_ref().map(|(_, label)| label)
    }
}

impl Tabular for AccessChange {
    const COLUMNS: &[(&str, Type)] = &[
        ("change", Type::TEXT),
        ("principal", Type::NAME),
        ("privilege", Type::TEXT),
        ("kind", Type::TEXT),
        ("database", Type::NAME),
        ("object", Type::TEXT),
    ];

    fn cells(&self) -> Vec<Datum> {
        let privilege = self.access.as_ref().map(|(privilege, _)| privilege).into();
        let [kind, database, object] = self.label().map_or([const { Datum::Null }; 3], Label::cells);
        vec![self.change().into(), (&self.principal).into(), privilege, kind, database, object]
    }
}

impl Inquiry<'_> {
    pub fn diff(&self, [from, to]: [When; 2], filter: &Filter, detail: Detail) -> Result<Answer<Vec<AccessChange>>> {
        self.require_auditor("compare moments")?;
        let (from, to) = (self.moment(from)?, self.moment(to)?);
        let mut answer = self.compare([&from, &to], &self.now, filter, detail)?;
        let [one, other] = [&from, &to].map(|side| side.catalog.position().head.seq);
        for record in self.history.journal().read(one.min(other) + 1..=one.max(other)) {
            if let Some(span) = record?.header()?.window() {
                answer.notes.push(format!(
                    "a dump's changes count from its date, though they were made earlier: the first one's some time {span}"
                ));
                break;
            }
        }
        Ok(answer)
    }

    /// What a script would change, given the state that rehearsing it left. Anyone may ask, as with CHECK.
    pub fn diff_to_plan(&self, planned: &Moment, filter: &Filter, detail: Detail) -> Result<Answer<Vec<AccessChange>>> {
        // At one time, so that what expires while the script is rehearsed is not put down to it.
        let before = Moment { at: planned.at, ..self.now.clone() };
        let planned = &self.screened(planned.clone())?;
        self.compare([&before, planned], planned, filter, detail)
    }

    /// In order of principal and object. `latest` knows every name that the filter may use.
    fn compare(
        &self,
        moments: [&Moment; 2],
        latest: &Moment,
        filter: &Filter,
        detail: Detail,
    ) -> Result<Answer<Vec<AccessChange>>> {
        let extent = self.extent(&latest.catalog, filter)?;
        let (sides, [from, to]) = (moments.map(|moment| Side { catalog: &moment.catalog, at: moment.at }), moments);
        let named = |id| {
            let versions =
                || [to, from].into_iter().filter_map(move |side| Some((side, side.catalog.principal(id).ok()?)));
            versions()
                .next()
                .filter(|_| versions().any(|(side, version)| filter.admits(&side.catalog, side.at, version)))
                .map(|(_, found)| found.name.clone())
        };
        let gap = to.catalog.gap_caveat().or_else(|| from.catalog.gap_caveat());
        let mut answer = Answer { value: vec![], notes: Vec::from_iter(gap) };
        let mut labels = HashMap::new();
        for Difference { principal: id, object, column, gained, lost } in differences(sides, detail) {
            let Some(principal) = named(id) else { continue };
            let label = labels.entry((object, column)).or_insert_with(|| {
                let is_covered = moments.iter().any(|side| extent.covers(&side.catalog, object));
                [to, from].into_iter().filter(|_| is_covered).find_map(|side| {
                    let found = side
                        .catalog
                        .object(object)
                        .ok()
                        .filter(|found| column.is_none_or(|id| found.column(id).is_some()))?;
                    answer.notes.extend(Located { moment: side.clone(), object, column }.caveat().ok().flatten());
                    let doubt = side.catalog.doubt_caveat(Some(id), object, side.at);
                    note_doubt(&mut answer.notes, doubt);
                    Some(Label::of(&side.catalog, Target { object: found, column }))
                })
            });
            let Some(label) = label else { continue };
            for (is_gained, privileges) in [(false, lost), (true, gained)] {
                answer.value.extend(latest.catalog.vocabulary().names(privileges).into_iter().map(|privilege| {
                    AccessChange { is_gained, principal: principal.clone(), access: Some((privilege, label.clone())) }
                }));
            }
        }
        for (is_gained, this, other) in
            [(false, from, to), (true, to, from)].into_iter().filter(|_| detail == Detail::Brief)
        {
            let public = this.catalog.what(PrincipalId::PUBLIC, this.at)?;
            if public.iter().any(|held| extent.covers(&this.catalog, held.target.object.id)) {
                let alone =
                    this.catalog.principals().filter(|principal| other.catalog.principal(principal.id).is_err());
                let alone = alone.filter_map(|principal| named(principal.id));
                answer.value.extend(alone.map(|principal| AccessChange { is_gained, principal, access: None }));
            }
        }
        let [before, after] = moments.map(|side| pairs(&side.catalog, filter));
        for (is_gained, changed) in [(false, before.difference(&after)), (true, after.difference(&before))] {
            let change = |(principal, role)| AccessChange { is_gained, principal, access: Some((MEMBER.into(), role)) };
            answer.value.extend(changed.cloned().map(change));
        }
        answer.value.sort_by(|one, other| {
            (&one.principal, one.label(), one.is_gained).cmp(&(&other.principal, other.label(), other.is_gained))
        });
        Ok(answer)
    }
}
