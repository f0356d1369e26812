//! `lint`: what an auditor should look at. The stock checks read the profile's tables, and name no profile.

mod accounts;
mod rules;
mod stock;

pub use rules::Rule;
pub use stock::{CHECKS, Check};

use super::wording::text_or_null;
use super::{Inquiry, Label, Tabular};
use crate::actors::Archive;
use crate::events::{Name, ObjectId, PrincipalId, Result};
use crate::snapshots::Moment;
use crate::sql::rows::{Datum, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    High,
    Medium,
    Low,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::High => "high",
            Self::Medium => "medium",
            Self::Low => "low",
        }
    }
}

/// What one check or rule found.
#[derive(Clone, Debug)]
pub struct Findings {
    /// A stock check's name, or a rule's file and line.
    pub check: String,
    pub severity: Severity,
    pub title: String,
    /// What to do about them.
    pub advice: String,
    pub found: Vec<Finding>,
}

#[derive(Clone, Debug, Default)]
pub struct Finding {
    pub principal: Option<(PrincipalId, Name)>,
    pub object: Option<(ObjectId, Label)>,
    pub detail: String,
    /// Statements that would mend it, for a superuser to run in the object's database. There may be none.
    pub fix: String,
}

impl Tabular for (&Findings, &Finding) {
    const COLUMNS: &'static [(&'static str, Type)] = &[
        ("check", Type::TEXT),
        ("severity", Type::TEXT),
        ("principal", Type::NAME),
        ("kind", Type::TEXT),
        ("database", Type::NAME),
        ("object", Type::TEXT),
        ("finding", Type::TEXT),
        ("advice", Type::TEXT),
        ("fix", Type::TEXT),
    ];

    fn cells(&self) -> Vec<Datum> {
        let (group, Finding { principal, object, detail, fix }) = self;
        let principal = principal.as_ref().map(|(_, name)| name).into();
        let mut cells = vec![group.check.as_str().into(), group.severity.name().into(), principal];
        cells.extend(object.as_ref().map_or([const { Datum::Null }; 3], |(_, label)| label.cells()));
        cells.extend([detail, &group.advice, fix].map(|text| text_or_null(text)));
        cells
    }
}

impl Inquiry<'_> {
    /// One entry for each check and rule, whether or not it found anything. The rules come first.
    pub fn lint(&self, moment: &Moment, checks: &[&Check], rules: &[Rule], archive: &Archive) -> Result<Vec<Findings>> {
        self.require_whole_store("look for findings")?;
        let of_rules = rules.iter().map(|rule| rule.run(self, moment, archive));
        of_rules.chain(checks.iter().map(|check| check.run(moment))).collect()
    }
}
