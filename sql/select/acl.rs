//! ACLs as values: `aclitem` and arrays of it.

use std::sync::Arc;

use super::env::Env;
use super::oids;
use crate::events::{ColumnId, Error, PrincipalId, Result, Timestamp};
use crate::projections::{Catalog, KindInfo, Object, Privileges};
use crate::sql::rows::{AclEntry, BAD_TEXT, Datum};

fn push_name(text: &mut String, catalog: &Catalog, id: PrincipalId) {
    let name = if id == PrincipalId::PUBLIC { "" } else { catalog.principal_name(id) };
    if name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        text.push_str(name);
    } else {
        text.extend(["\"", &name.replace('"', "\"\""), "\""]);
    }
}

pub fn item(
    catalog: &Catalog,
    grantee: PrincipalId,
    grantor: PrincipalId,
    held: Privileges,
    grantable: Privileges,
) -> Datum {
    let (vocabulary, mut text, mut privileges) = (catalog.vocabulary(), String::new(), vec![]);
    push_name(&mut text, catalog, grantee);
    text.push('=');
    for privilege in held.iter() {
        let has_option = grantable.contains(privilege);
        privileges.push((vocabulary.name(privilege).clone(), has_option));
        if let Some(letter) = vocabulary.letter(privilege) {
            text.push(letter);
            text.push_str(if has_option { "*" } else { "" });
        }
    }
    text.push('/');
    push_name(&mut text, catalog, grantor);
    let (grantee, grantor) = (oids::of_role(catalog, grantee), oids::of_role(catalog, grantor));
    Datum::Acl(Arc::new(AclEntry { grantee, grantor, privileges, text }))
}

/// The ACL of an object or a column, without what has expired. NULL where PostgreSQL has none.
pub fn of(catalog: &Catalog, at: Timestamp, object: &Object, column: Option<ColumnId>) -> Datum {
    if column.is_none() && !object.acl_is_explicit && catalog.vocabulary().stored_all.is_none() {
        return Datum::Null;
    }
    let singly = |held| catalog.vocabulary().spelled_out(held, catalog.kind(object));
    let items = object.acl.listed(column).into_iter();
    let items = items.map(|(key, listed)| (key, singly(listed.held(at)), singly(listed.grantable())));
    let items = items.filter(|(_, held, _)| !held.is_empty());
    let items: Vec<_> =
        items.map(|(key, held, grantable)| item(catalog, key.grantee, key.grantor, held, grantable)).collect();
    if column.is_some() && items.is_empty() { Datum::Null } else { Datum::array(items) }
}

/// What a NULL ACL means.
pub fn default(catalog: &Catalog, kind: &KindInfo, owner: PrincipalId) -> Datum {
    let given =
        [(PrincipalId::PUBLIC, kind.for_public), (owner, kind.all)].into_iter().filter(|(_, held)| !held.is_empty());
    Datum::array(given.map(|(grantee, held)| item(catalog, grantee, owner, held, Privileges::NONE)))
}

/// The name at the start, and what follows it.
fn take_name(text: &str) -> (String, &str) {
    let mut is_quoted = false;
    let end = text.find(|character: char| {
        is_quoted ^= character == '"';
        !is_quoted && !character.is_alphanumeric() && !"_\"".contains(character)
    });
    let (name, rest) = text.split_at(end.unwrap_or(text.len()));
    (name.strip_prefix('"').and_then(|name| name.strip_suffix('"')).unwrap_or(name).replace("\"\"", "\""), rest)
}

/// Reads `ann=r*w/postgres`.
pub fn parse(env: &Env<'_>, text: &str) -> Result<Datum> {
    let (catalog, bad) =
        (env.catalog, || Error::new(BAD_TEXT, format!("invalid input syntax for type aclitem: \"{text}\"")));
    let role = |name: &str, blank| {
        if name.is_empty() { Ok(blank) } else { catalog.require_principal(name).map(|role| role.id) }
    };
    let (grantee, rest) = take_name(text.trim());
    let rest = rest.strip_prefix('=').ok_or_else(bad)?;
    let (letters, (grantor, rest)) =
        rest.split_once('/').map_or((rest, take_name("")), |(letters, rest)| (letters, take_name(rest)));
    let (mut held, mut grantable, mut last) = (Privileges::NONE, Privileges::NONE, Privileges::NONE);
    for letter in letters.chars() {
        if letter == '*' {
            grantable |= last;
            continue;
        }
        let row = catalog.profile().privileges.iter().find(|row| row.letter == Some(letter)).ok_or_else(bad)?;
        last = catalog.vocabulary().require_privilege(&row.name)?.into();
        held |= last;
    }
    if !rest.is_empty() {
        return Err(bad());
    }
    Ok(item(catalog, role(&grantee, PrincipalId::PUBLIC)?, role(&grantor, PrincipalId::ROOT)?, held, grantable))
}
