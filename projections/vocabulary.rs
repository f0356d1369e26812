//! A profile made ready for use: privileges as bits, and kinds by number.

use std::ops::{BitAnd, BitOr, BitOrAssign, Deref, Sub};

use serde::{Deserialize, Serialize};

use crate::events::profile::{All, Kind, Ownership, Superusers};
use crate::events::property::SUPERUSER;
use crate::events::{Code, Error, Name, PrincipalId, Profile, Result};

/// A profile with a later number may mean something else by the same tables.
const LATEST_SEMANTICS: u32 = 1;

/// A row of the profile's table of privileges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Privilege(u8);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Privileges(u128);

impl Privileges {
    pub const NONE: Self = Self(0);

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn len(self) -> u32 {
        self.0.count_ones()
    }

    pub fn contains(self, privilege: Privilege) -> bool {
        !(self & privilege.into()).is_empty()
    }

    /// In the order of the profile's table.
    pub fn iter(self) -> impl Iterator<Item = Privilege> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let lowest = (rest != 0).then(|| Privilege(rest.trailing_zeros() as u8))?;
            rest &= rest - 1;
            Some(lowest)
        })
    }
}

impl From<Privilege> for Privileges {
    fn from(privilege: Privilege) -> Self {
        Self(1u128.checked_shl(privilege.0.into()).unwrap_or(0))
    }
}

impl<T: Into<Privileges>> FromIterator<T> for Privileges {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        items.into_iter().fold(Self::NONE, |all, item| all | item.into())
    }
}

impl BitOr for Privileges {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Privileges {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Privileges {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Privileges {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// A row of the profile's table of kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct KindId(u16);

/// A [`Kind`], which it dereferences to, with its privileges as bits.
#[derive(Debug)]
pub struct KindInfo {
    pub id: KindId,
    row: Kind,
    /// The privileges that exist on it.
    pub valid: Privileges,
    pub on_columns: Privileges,
    /// See [`Kind::implied_on_timestamp`].
    pub on_timestamp: Privileges,
    /// What ALL stands for.
    pub all: Privileges,
    pub for_public: Privileges,
    /// The kinds that it can lie inside, at any depth.
    pub enclosing: Vec<KindId>,
}

impl KindInfo {
    pub fn valid_for(&self, column: bool) -> Privileges {
        if column { self.on_columns } else { self.valid }
    }
}

impl Deref for KindInfo {
    type Target = Kind;
    fn deref(&self) -> &Kind {
        &self.row
    }
}

#[derive(Debug)]
pub struct Vocabulary {
    pub profile: Profile,
    /// See [`crate::events::profile::Edition`].
    pub has_plain_memberships: bool,
    kinds: Vec<KindInfo>,
    /// For each privilege that implies others, all that it implies, however indirectly.
    implications: Vec<(Privilege, Privileges)>,
    /// Those that delegate, or imply one that does.
    pub delegating: Privileges,
    /// ALL itself, where it is stored.
    pub stored_all: Option<Privilege>,
    /// Those that bar their holder from logging in.
    pub barring: Privileges,
    /// Those whose grant option makes a superuser.
    pub supreme: Privileges,
    /// Each system privilege that an attribute gives, with that attribute.
    pub by_attribute: Vec<(Privilege, Name)>,
    /// The role whose members are superusers, where there is one.
    pub admin_role: Option<PrincipalId>,
    /// Whether any kind passes its privileges down.
    pub passes_down: bool,
    /// Whether owning an object gives privileges on ownerless ones inside it.
    pub lends_owners: bool,
}

fn enclosing(kinds: &[Kind], of: &Kind) -> Vec<KindId> {
    let (mut found, mut below) = (vec![], vec![of]);
    while let Some(inner) = below.pop() {
        for (id, kind) in (0..).map(KindId).zip(kinds) {
            if inner.parents().any(|family| *family == kind.family) && !found.contains(&id) {
                found.push(id);
                below.push(kind);
            }
        }
    }
    found
}

impl Vocabulary {
    /// `version` is that of the server that the store follows, if it follows one.
    pub fn new(profile: Profile, version: Option<u32>) -> Result<Self> {
        if profile.semantics > LATEST_SEMANTICS {
            let message = format!("the profile has semantics {}, which this build does not know", profile.semantics);
            return Err(Error::new(Code::NOT_SUPPORTED, message).with_hint("use a later grantlog"));
        }
        profile.validate()?;
        let has_plain_memberships = profile.editions_of(version).any(|edition| edition.has_plain_memberships);
        let passes_down = profile.kinds.iter().any(|kind| kind.passes_down);
        let is_ownerless = |kind: &Kind| !kind.has_owner && !kind.privileges.is_empty();
        let lends_owners = profile.rules.ownership == Ownership::Absolute && profile.kinds.iter().any(is_ownerless);
        let (kinds, implications, delegating) = Default::default();
        let rows = || (0..).map(Privilege).zip(&profile.privileges);
        let is_admin = |attributes: &[(Name, _)]| {
            profile.rules.superusers == Superusers::Members && attributes.iter().any(|(name, _)| **name == *SUPERUSER)
        };
        let mut roles = (PrincipalId::ROOT.0..).map(PrincipalId).zip(&profile.roles);
        let mut this = Self {
            stored_all: rows().find(|(_, row)| profile.rules.all == All::Stored && *row.name == *"ALL").map(|it| it.0),
            barring: rows().filter(|(_, row)| row.bars_login).map(|(privilege, _)| privilege).collect(),
            supreme: rows().filter(|(_, row)| row.option_makes_superuser).map(|(privilege, _)| privilege).collect(),
            by_attribute: rows().filter_map(|(privilege, row)| Some((privilege, row.attribute.clone()?))).collect(),
            admin_role: roles.find(|(_, role)| is_admin(&role.attributes)).map(|(id, _)| id),
            profile,
            has_plain_memberships,
            kinds,
            implications,
            delegating,
            passes_down,
            lends_owners,
        };
        let lacking = this.profile.editions_of(version).map(|edition| this.bits(&edition.lacks_privileges));
        let lacking = lacking.collect::<Result<Privileges>>()?;
        let rows = || (0..).map(Privilege).zip(&this.profile.privileges);
        let in_all: Privileges = rows().filter(|(_, row)| row.in_all).map(|(privilege, _)| privilege).collect();
        let kinds = (0..).map(KindId).zip(&this.profile.kinds).map(|(id, row)| {
            let valid = this.bits(&row.privileges)? - lacking;
            let (on_columns, for_public) = (this.bits(&row.column_privileges)?, this.bits(&row.public)?);
            Ok(KindInfo {
                id,
                enclosing: enclosing(&this.profile.kinds, row),
                row: row.clone(),
                valid,
                on_columns,
                on_timestamp: this.bits(&row.implied_on_timestamp)?,
                all: valid & in_all,
                for_public,
            })
        });
        let kinds = kinds.collect::<Result<_>>()?;
        let implying = rows().filter(|(_, row)| !row.implies.is_empty());
        let implications =
            implying.map(|(privilege, row)| Ok((privilege, this.bits(&row.implies)?))).collect::<Result<_>>()?;
        (this.kinds, this.implications) = (kinds, implications);
        for _ in 0..this.implications.len() {
            this.implications = this.implications.iter().map(|&(from, to)| (from, this.with_implied(to))).collect();
        }
        let rows = || (0..).map(Privilege).zip(&this.profile.privileges);
        let delegates: Privileges = rows().filter(|(_, row)| row.delegates).map(|(privilege, _)| privilege).collect();
        let all = rows().map(|(privilege, _)| privilege);
        this.delegating = all.filter(|&one| !(this.with_implied(one.into()) & delegates).is_empty()).collect();
        Ok(this)
    }

    /// By name or alias, in any letter case.
    pub fn privilege(&self, name: &str) -> Option<Privilege> {
        let is_it = |known: &Name| known.eq_ignore_ascii_case(name);
        let at = self.profile.privileges.iter().position(|row| is_it(&row.name) || row.aliases.iter().any(is_it))?;
        u8::try_from(at).ok().map(Privilege)
    }

    /// False for one that the profile gained later.
    pub fn knows(&self, privilege: Privilege) -> bool {
        usize::from(privilege.0) < self.profile.privileges.len()
    }

    pub fn require_privilege(&self, name: &str) -> Result<Privilege> {
        self.privilege(name).ok_or_else(|| Error::new(Code::SYNTAX, format!("unrecognized privilege type \"{name}\"")))
    }

    pub fn bits(&self, names: &[Name]) -> Result<Privileges> {
        names.iter().map(|name| self.require_privilege(name)).collect()
    }

    pub fn name(&self, privilege: Privilege) -> &Name {
        &self.profile.privileges[usize::from(privilege.0)].name
    }

    pub fn letter(&self, privilege: Privilege) -> Option<char> {
        self.profile.privileges[usize::from(privilege.0)].letter
    }

    pub fn names(&self, privileges: Privileges) -> Vec<Name> {
        privileges.iter().map(|privilege| self.name(privilege).clone()).collect()
    }

    /// `SELECT, UPDATE`.
    pub fn list(&self, privileges: Privileges) -> String {
        self.names(privileges).join(", ")
    }

    pub fn with_implied(&self, held: Privileges) -> Privileges {
        self.implications.iter().filter(|(from, _)| held.contains(*from)).fold(held, |all, &(_, to)| all | to)
    }

    /// A kind's privileges that change or create something: all but those for reading, calling and passing through,
    /// and those that everyone gets anyway.
    pub fn writes(&self, kind: &KindInfo) -> Privileges {
        let passive = ["SELECT", "USAGE", "EXECUTE"].into_iter().chain(kind.gate.as_deref());
        kind.valid - kind.for_public - passive.filter_map(|name| self.privilege(name)).collect()
    }

    /// With a stored ALL replaced by what it covers on the kind.
    pub fn spelled_out(&self, held: Privileges, kind: &KindInfo) -> Privileges {
        self.stored_all.filter(|&all| held.contains(all)).map_or(held, |all| (held - all.into()) | kind.all)
    }

    /// What a statement needs here in place of a privilege that the profile may lack.
    pub fn stand_in<'a>(&'a self, name: &'a str) -> &'a str {
        let mut rows = self.profile.privileges.iter();
        rows.find(|row| row.stands_for.iter().any(|other| **other == *name)).map_or(name, |row| &row.name)
    }

    /// Whether the principal is listed with ALL on every object, and can lose none of it.
    pub fn is_listed_everywhere(&self, principal: PrincipalId) -> bool {
        self.admin_role.is_some_and(|admin| [admin, PrincipalId::ROOT].contains(&principal))
    }

    /// Who owns an object that arrives without an owner.
    pub fn fallback_owner(&self) -> PrincipalId {
        self.admin_role.unwrap_or(PrincipalId::ROOT)
    }

    pub fn kinds(&self) -> &[KindInfo] {
        &self.kinds
    }

    pub fn kind(&self, id: KindId) -> &KindInfo {
        &self.kinds[usize::from(id.0)]
    }

    pub fn kind_named(&self, name: &str) -> Result<&KindInfo> {
        let found = self.kinds.iter().find(|kind| *kind.name == *name);
        found.ok_or_else(|| Error::new(Code::NO_OBJECT, format!("there is no kind of object called \"{name}\"")))
    }
}
