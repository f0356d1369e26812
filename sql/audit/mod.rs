//! The audit questions: check, why, who, what, diff, log, lint and report. They take names as people write them, apply the rules on
//! who may ask, and return plain data for the command line, SQL and reports to present.

mod detours;
mod diff;
mod filter;
mod inquiry;
mod lint;
mod listings;
mod log;
mod lookup;
mod name;
mod pairs;
mod period;
mod removal;
mod review;
mod statement;
mod takeovers;
mod why;
mod wording;

pub use diff::AccessChange;
pub use filter::Filter;
pub use inquiry::{Answer, Found, Inquiry, Origin, Question, When};
pub use lint::{CHECKS, Findings, Rule, Severity};
pub use listings::{Held, Holder};
pub use log::LogQuery;
pub use lookup::{Located, Place};
pub use name::ObjectName;
pub use period::Tenure;
pub use review::Review;
pub use statement::{check_statement, time_clause};
pub use why::Line;
pub use wording::{Label, Tabular};
