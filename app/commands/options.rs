//! Options that several questions take.

use clap::Args;

use crate::events::Result;
use crate::sql::audit::{Filter, Inquiry, When};

#[derive(Debug, Args)]
pub struct At {
    /// The moment to ask about: RFC 3339, a date, '3 days ago' or @SEQ [default: now]
    #[arg(long, value_name = "TIME")]
    pub at: Option<String>,
}

impl At {
    pub fn when(&self, inquiry: &Inquiry<'_>) -> Result<When> {
        self.at.as_deref().map_or(Ok(When::Now), |text| inquiry.when(text))
    }
}

#[derive(Debug, Args)]
pub struct Narrowing {
    /// Only principals that can log in
    #[arg(long)]
    logins: bool,
    /// Leave out superusers
    #[arg(long)]
    no_superusers: bool,
    /// Only this schema and what is in it; may be repeated
    #[arg(long = "schema", value_name = "NAME")]
    schemas: Vec<String>,
}

impl Narrowing {
    /// A schema may be written as it is listed, or in the quotes that answers give it.
    pub fn filter(&self) -> Filter {
        let unquoted = |name: &String| match name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(inner) => inner.replace("\"\"", "\"").into(),
            None => name.as_str().into(),
        };
        let schemas = self.schemas.iter().map(unquoted).collect();
        Filter { only_logins: self.logins, no_superusers: self.no_superusers, schemas }
    }
}
