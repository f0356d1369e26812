//! Putting a profile together from rows.

use super::{
    DropPrincipal, ExcessGrant, Grantors, Kind, Need, Ownership, PrivilegeRow, Profile, Rules, StockObject, StockRole,
    Transfer, names,
};
use crate::events::property::{BUILTIN, CREATEROLE, INHERIT, LOGIN, SUPERUSER};
use crate::events::{Code, Error, Name, Result, Value};

const ROOT: &str = "root";
const SYSTEM: &str = "system";
/// The kind of the one object around all of a host's, which is what its sessions connect to.
const STORE: &str = "store";
const MAIN: &str = "main";
/// Words that SQL would read as something else in the place of a kind or a privilege.
const RESERVED: [&str; 13] =
    ["all", "audit", "column", "for", "from", "grant", "group", "on", "role", STORE, SYSTEM, "to", "user"];

/// Builds a host's own [`Profile`]. See [`Profile::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ProfileBuilder {
    name: Name,
    privileges: Vec<PrivilegeRow>,
    kinds: Vec<Kind>,
}

impl Profile {
    /// Starts a profile with a host's own kinds of object and privileges.
    ///
    /// Whoever creates an object owns it, and holds and may grant all its privileges. Anyone who may grant a privilege
    /// may also revoke it, from anyone. The superuser is `root`. All objects lie in `store main`, which passes down
    /// every privilege: a grant on it is a grant on everything.
    ///
    /// ```
    /// use grantlog::{Kind, Privilege, Profile};
    ///
    /// let all = ["view", "edit", "share"];
    /// let profile = Profile::builder("documents")
    ///     .privilege(Privilege::new("view"))
    ///     .privilege(Privilege::new("edit").implies("view"))
    ///     .privilege(Privilege::new("share").implies("view").delegates())
    ///     .kind(Kind::new("workspace", None, &all).passes_down())
    ///     .kind(Kind::new("folder", Some("workspace"), &all).also_inside("folder").passes_down().created_with("edit"))
    ///     .kind(Kind::new("document", Some("folder"), &all).created_with("edit"))
    ///     .build()?;
    /// assert_eq!(profile.name(), "documents");
    /// # Ok::<(), grantlog::Error>(())
    /// ```
    pub fn builder(name: &str) -> ProfileBuilder {
        ProfileBuilder { name: name.into(), privileges: vec![], kinds: vec![] }
    }

    /// A store is opened only with a profile of the name that it was created with.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl PrivilegeRow {
    /// Holding this privilege gives `other` too.
    #[must_use]
    pub fn implies(mut self, other: &str) -> Self {
        self.implies.push(other.into());
        self
    }

    /// Whoever holds this privilege on an object may grant and revoke, there, whatever they hold without an end.
    /// It cannot be granted with an end itself.
    #[must_use]
    pub fn delegates(self) -> Self {
        Self { delegates: true, ..self }
    }
}

impl Kind {
    /// It may also lie inside objects of that kind. Its own name makes it nest, as folders do.
    #[must_use]
    pub fn also_inside(mut self, kind: &str) -> Self {
        self.also_inside.push(kind.into());
        self
    }

    /// What is held on such an object is held on everything inside it, at any depth.
    #[must_use]
    pub fn passes_down(self) -> Self {
        Self { passes_down: true, ..self }
    }

    /// Creating one takes this privilege on its parent. Without this, only a superuser creates one.
    #[must_use]
    pub fn created_with(self, privilege: &str) -> Self {
        Self { create: Need::OnParent(privilege.into()), ..self }
    }

    /// Any principal may create one, anywhere.
    #[must_use]
    pub fn created_by_anyone(self) -> Self {
        Self { create: Need::Nothing, ..self }
    }

    /// This privilege on one allows dropping it, with its contents. Its owner and its parent's always may.
    #[must_use]
    pub fn dropped_with(self, privilege: &str) -> Self {
        Self { dropped_with: Some(privilege.into()), ..self }
    }

    /// Creating one gives nothing: it answers to the owner of what it lies in.
    #[must_use]
    pub fn without_owner(self) -> Self {
        Self { has_owner: false, ..self }
    }
}

impl ProfileBuilder {
    /// Adds a privilege. There may be 127.
    pub fn privilege(mut self, privilege: PrivilegeRow) -> Self {
        self.privileges.push(privilege);
        self
    }

    /// Adds a kind of object.
    pub fn kind(mut self, kind: Kind) -> Self {
        self.kinds.push(kind);
        self
    }

    /// Fails if a row names a kind or privilege that was not added, or if a name is used twice or is not a plain word.
    pub fn build(self) -> Result<Profile> {
        let Self { name, privileges, kinds } = self;
        let words = privileges.iter().map(|row| &row.name).chain(kinds.iter().map(|kind| &kind.name));
        words.into_iter().try_for_each(|word| require_plain(word))?;
        let namespaces: Vec<_> = kinds.iter().map(|kind| kind.namespace.clone()).collect();
        let own = kinds.into_iter().map(|kind| Kind {
            parent: kind.parent.clone().or(Some(STORE.into())),
            // One name for one thing in a parent, so that a path needs no kinds along the way.
            also_named_in: namespaces.iter().filter(|other| **other != kind.namespace).cloned().collect(),
            transfer: Transfer::Gift,
            reassign: Some(Transfer::Gift),
            parent_owner_drops: true,
            ..kind
        });
        let store = Kind {
            privileges: privileges.iter().map(|row| row.name.clone()).collect(),
            is_database: true,
            ..Kind::new(STORE, Some(SYSTEM), &[]).passes_down()
        };
        let on = |name: &str| (Name::from(name), Value::On);
        let profile = Profile {
            name,
            semantics: 1,
            dialect: "host".into(),
            root_user: ROOT.into(),
            system_owner: None,
            database: MAIN.into(),
            longest_name: 255,
            grows: true,
            editions: vec![],
            rules: Rules {
                grantors: Grantors::Pooled,
                ownership: Ownership::Absolute,
                excess_grant: ExcessGrant::Refuse,
                drop_principal: DropPrincipal::GrantsVanish,
                ..Profile::postgres().rules
            },
            privileges: [PrivilegeRow { in_all: false, ..PrivilegeRow::new("AUDIT") }]
                .into_iter()
                .chain(privileges)
                .collect(),
            kinds: [Kind::new(SYSTEM, None, &["AUDIT"]), store].into_iter().chain(own).collect(),
            guarded_attributes: names(&[SUPERUSER]),
            reserved_names: names(&["public", "PUBLIC", "none"]),
            roles: vec![StockRole {
                name: ROOT.into(),
                attributes: [SUPERUSER, CREATEROLE, INHERIT, LOGIN].map(on).into(),
                member_of: vec![],
                blankets: vec![],
            }],
            objects: vec![StockObject {
                kind: STORE.into(),
                path: names(&[MAIN]),
                owner: ROOT.into(),
                public: None,
                properties: vec![on(BUILTIN)],
            }],
        };
        profile.validate().map(|()| profile)
    }
}

fn misdefined(message: String) -> Error {
    Error::new(Code::BAD_DEFINITION, message)
}

fn require_plain(word: &str) -> Result<()> {
    let is_plain = word.starts_with(|first: char| first.is_ascii_lowercase())
        && word.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_');
    if !is_plain {
        return Err(misdefined(format!("{word:?} cannot name a kind or a privilege"))
            .with_hint("use lower-case letters, digits and _, starting with a letter"));
    }
    if RESERVED.contains(&word) {
        return Err(misdefined(format!("\"{word}\" is reserved, and cannot name a kind or a privilege")));
    }
    Ok(())
}

impl Profile {
    /// Tests that the tables fit together.
    pub(crate) fn validate(&self) -> Result<()> {
        if self.privileges.len() > 128 || self.kinds.len() > usize::from(u16::MAX) {
            return Err(Error::new(Code::LIMIT, "a profile holds at most 128 privileges and 65,535 kinds"));
        }
        let privileges: Vec<_> = self.privileges.iter().map(|row| &row.name).collect();
        let kinds: Vec<_> = self.kinds.iter().map(|kind| &kind.name).collect();
        for (what, all) in [("privilege", &privileges), ("kind", &kinds)] {
            if let Some((_, name)) = all.iter().enumerate().find(|(at, name)| all[..*at].contains(name)) {
                return Err(misdefined(format!("the {what} \"{name}\" is defined twice")));
            }
        }
        let require = |known: &[&Name], what: &str, name: &Name, user: &Name| {
            let missing = || misdefined(format!("\"{user}\" names the {what} \"{name}\", which the profile lacks"));
            known.contains(&name).then_some(()).ok_or_else(missing)
        };
        for row in &self.privileges {
            row.implies.iter().try_for_each(|implied| require(&privileges, "privilege", implied, &row.name))?;
        }
        for kind in &self.kinds {
            let mut named = kind.privileges.iter().chain(&kind.column_privileges).chain(&kind.public);
            named.try_for_each(|name| require(&privileges, "privilege", name, &kind.name))?;
            kind.parents().try_for_each(|parent| require(&kinds, "kind", parent, &kind.name))?;
            let parents = self.kinds.iter().filter(|other| kind.parents().any(|parent| *parent == other.name));
            let to_create = if let Need::OnParent(privilege) = &kind.create { Some(privilege) } else { None };
            let needs = parents.filter_map(|parent| Some((parent, to_create?, "created")));
            for (holder, privilege, verb) in needs.chain(kind.dropped_with.iter().map(|name| (kind, name, "dropped"))) {
                if !holder.privileges.contains(privilege) {
                    let (kind, holder) = (&kind.name, &holder.name);
                    return Err(misdefined(format!("a {kind} is {verb} with \"{privilege}\", which a {holder} lacks")));
                }
            }
            let parent_of = |kind: &&Kind| self.kinds.iter().find(|other| Some(&other.name) == kind.parent.as_ref());
            if std::iter::successors(Some(kind), parent_of).nth(self.kinds.len()).is_some() {
                return Err(misdefined(format!(
                    "a {} could never be created: its parents go round in a circle",
                    kind.name
                ))
                .with_hint("give it a parent nearer the top, and let it nest with also_inside"));
            }
        }
        Ok(())
    }
}
