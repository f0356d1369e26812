//! The orders in which objects can be created, and in which grants can be passed on.

use std::collections::{BTreeMap, HashSet};

use crate::events::{LinkKind, ObjectId, PrincipalId, TypeName};
use crate::projections::{Catalog, Object};

/// Each after those of them that it needs, and otherwise as given.
pub fn by_dependency<'a>(catalog: &Catalog, objects: Vec<&'a Object>) -> Vec<&'a Object> {
    let mut waiting: BTreeMap<_, _> = objects.iter().map(|&object| (object.id, object)).collect();
    let mut ordered = vec![];
    // A chain of views may be longer than the call stack is deep.
    for first in objects {
        let mut stack = Vec::from_iter(waiting.remove(&first.id));
        while let Some(&object) = stack.last() {
            match needs(catalog, object).find_map(|id| waiting.remove(&id)) {
                Some(needed) => stack.push(needed),
                None => ordered.extend(stack.pop()),
            }
        }
    }
    ordered
}

/// Defaults, foreign keys, OWNED BY and a view's calls can be added afterwards, and would make loops.
fn needs(catalog: &Catalog, object: &Object) -> impl Iterator<Item = ObjectId> {
    let mut later = vec![LinkKind::Default, LinkKind::ForeignKey, LinkKind::OwnedBy];
    later.extend((*catalog.kind(object).name == *"view").then_some(LinkKind::Calls));
    let links = object.links.iter().filter(move |link| !later.contains(&link.kind)).map(|link| link.target);
    let types = object.columns.iter().filter_map(|column| column.data_type.as_ref());
    let types = types.chain(object.signature.iter().flatten()).filter_map(|data_type| match data_type.name {
        TypeName::Registered(id) => Some(id),
        TypeName::Opaque(_) => None,
    });
    [object.parent].into_iter().chain(links).chain(types)
}

/// One grant of one privilege or role.
#[derive(Clone, Copy)]
pub struct Edge {
    pub grantor: PrincipalId,
    pub grantee: PrincipalId,
    pub has_option: bool,
}

/// For each grant, the round in which it can be made: 0 for those by `source`, who needs no option, and `None` where
/// the grantor never gets the option from these grants.
pub fn rounds(source: PrincipalId, edges: &[Edge]) -> Vec<Option<usize>> {
    let mut rounds: Vec<_> = edges.iter().map(|edge| (edge.grantor == source).then_some(0)).collect();
    for round in 1.. {
        let mut passed = BTreeMap::<_, Vec<_>>::new();
        for (edge, _) in edges.iter().zip(&rounds).filter(|(edge, made)| edge.has_option && made.is_some()) {
            passed.entry(edge.grantor).or_default().push(edge.grantee);
        }
        let holders = |without: Option<PrincipalId>| {
            let (mut found, mut next) = (HashSet::new(), vec![source]);
            while let Some(holder) = next.pop() {
                let grantees = passed.get(&holder).into_iter().flatten().copied();
                next.extend(grantees.filter(|&grantee| Some(grantee) != without && found.insert(grantee)));
            }
            found
        };
        let (all, mut has_progressed) = (holders(None), false);
        for (edge, made) in edges.iter().zip(&mut rounds).filter(|(_, made)| made.is_none()) {
            // An option cannot be granted back to the only place that it came from.
            let is_circular = || {
                edge.has_option && all.contains(&edge.grantee) && !holders(Some(edge.grantee)).contains(&edge.grantor)
            };
            if all.contains(&edge.grantor) && !is_circular() {
                (*made, has_progressed) = (Some(round), true);
            }
        }
        if !has_progressed {
            break;
        }
    }
    rounds
}
