//! What one run of a query shares among its functions and relations.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use regex_lite::Regex;

use super::budget::Budget;
use super::{Context, Effect};
use crate::actors::Archive;
use crate::events::Name;
use crate::projections::{Catalog, Object};
use crate::sql::scope::Scope;

pub struct Env<'a> {
    pub scope: &'a Scope<'a>,
    pub catalog: &'a Catalog,
    pub archive: &'a Archive,
    pub budget: Budget<'a>,
    /// The query has a time clause, so it meets the oids of what has since been dropped.
    pub reads_the_past: bool,
    pub effects: RefCell<Vec<Effect>>,
    /// By pattern, and whether letter case is ignored.
    pub regexes: RefCell<HashMap<(Name, bool), Rc<Regex>>>,
    /// The schemas of the search path.
    pub searched: Vec<&'a Object>,
}

impl<'a> Env<'a> {
    pub fn new(context: &'a Context<'a>, reads_the_past: bool) -> Self {
        let Context { scope, archive, cancel } = context;
        let budget = Budget::new(cancel, scope.state.setting("statement_timeout"));
        let ((effects, regexes), searched) = (Default::default(), scope.searched_schemas());
        Self { scope, catalog: scope.catalog, archive, budget, reads_the_past, effects, regexes, searched }
    }
}
