//! Who holds a privilege and what a principal holds, a page at a time.

use std::collections::BTreeMap;

use super::{AsObject, AsPrincipal, AsPrivilege, ObjectPath, View};
use crate::events::{Code, Error, ObjectId, Result};
use crate::projections::{Object, Privileges, Target};

/// Which page of a listing to get.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Paging {
    limit: usize,
    after: Option<String>,
}

impl Paging {
    /// The first page, of at most `limit` items and at least one.
    pub fn first(limit: usize) -> Self {
        Self { limit: limit.max(1), after: None }
    }

    /// Everything on one page.
    pub fn all() -> Self {
        Self::first(usize::MAX)
    }

    /// The page after the one that gave this [`Page::next`]. It may be asked of a later view: nothing that both views
    /// hold is then skipped or repeated, unless it was renamed.
    #[must_use]
    pub fn after(self, next: impl Into<String>) -> Self {
        Self { after: Some(next.into()), ..self }
    }

    /// Each item comes with the cursor that leads past it.
    fn cut<T>(&self, rest: impl Iterator<Item = Result<(String, T)>>) -> Result<Page<T>> {
        let mut found = rest.take(self.limit.saturating_add(1)).collect::<Result<Vec<_>>>()?;
        let has_more = found.len() > self.limit;
        found.truncate(self.limit);
        let next = found.last().filter(|_| has_more).map(|(cursor, _)| cursor.clone());
        Ok(Page { items: found.into_iter().map(|(_, item)| item).collect(), next })
    }
}

/// A part of a listing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Page<T> {
    /// In the listing's order.
    pub items: Vec<T>,
    /// For [`Paging::after`]. `None` on the last page.
    pub next: Option<String>,
}

/// What a principal holds on one object.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// By the names that it has in the view.
    pub object: ObjectPath,
    /// On the whole object, implied ones included, in the profile's order.
    pub privileges: Vec<String>,
    /// Each column on which more is held, with what that is.
    pub columns: Vec<(String, Vec<String>)>,
}

impl View {
    /// The names of all principals for whom [`View::check`] is true, roles and superusers included, in order.
    pub fn who(&self, privilege: impl AsPrivilege, object: impl AsObject, paging: Paging) -> Result<Page<String>> {
        let holders = match self.question(privilege, object)? {
            Some((privilege, target)) => self.moment.catalog.who(privilege, target, self.moment.at)?,
            None => vec![],
        };
        let names = holders.iter().map(|held| &*held.rights.principal.name);
        let rest = names.filter(|name| paging.after.as_deref().is_none_or(|after| *name > after));
        paging.cut(rest.map(|name| Ok((name.into(), name.into()))))
    }

    /// Every object on which the principal holds something, or only those of one kind, in order of creation.
    pub fn what(&self, principal: impl AsPrincipal, kind: Option<&str>, paging: Paging) -> Result<Page<Access>> {
        let (catalog, at, lookup) = (&*self.moment.catalog, self.moment.at, self.lookup());
        let kind = kind.map(|kind| ObjectPath::new(kind, [""; 0]).kind_in(lookup.latest)).transpose()?;
        let after = paging.after.as_deref().map(|text| text.parse().map(ObjectId)).transpose();
        let after = after.map_err(|_| Error::new(Code::BAD_VALUE, "that cursor is not from this listing"))?;
        let subjects = principal.subjects(&lookup)?;
        let mut candidates = BTreeMap::new();
        for subject in subjects.all(catalog) {
            let is_wanted = |object: &&Object| {
                Some(object.id) > after
                    && kind.is_none_or(|kind| object.kind == kind.id || catalog.kind(object).family == kind.name)
            };
            candidates.extend(
                catalog.within_reach(subject, at)?.into_iter().filter(is_wanted).map(|object| (object.id, object)),
            );
        }
        let spelled = |held| catalog.vocabulary().names(held).iter().map(ToString::to_string).collect::<Vec<_>>();
        let access = |object: &Object| {
            let rights = subjects
                .at(catalog, object.id)
                .map(|id| catalog.rights_near(id, at, object))
                .collect::<Result<Vec<_>>>()?;
            let held = |column| rights.iter().map(|each| each.held(Target { object, column })).collect::<Privileges>();
            let whole = held(None);
            let columns =
                object.columns.iter().map(|column| (column.name.to_string(), spelled(held(Some(column.id)) - whole)));
            let columns: Vec<_> = columns.filter(|(_, more)| !more.is_empty()).collect();
            Ok((!whole.is_empty() || !columns.is_empty()).then(|| {
                let access =
                    Access { object: ObjectPath::of(catalog, object.into()), privileges: spelled(whole), columns };
                (object.id.0.to_string(), access)
            }))
        };
        paging.cut(candidates.into_values().filter_map(|object| access(object).transpose()))
    }
}
