//! Random statements in a host's own profile, whose privileges imply, delegate and pass down.

use super::{Dice, MINUTE, World};
use crate::events::profile::{Kind, PrivilegeRow};
use crate::events::{Profile, Timestamp};

pub const WORLD: World = World { profile, set_up: SET_UP, users: &ROLES, statement };

fn profile() -> Profile {
    let all = ["view", "edit", "share"];
    let builder = Profile::builder("documents")
        .privilege(PrivilegeRow::new("view"))
        .privilege(PrivilegeRow::new("edit").implies("view"))
        .privilege(PrivilegeRow::new("share").implies("view").delegates())
        .kind(Kind::new("workspace", None, &["edit", "share"]).passes_down())
        .kind(Kind::new("folder", Some("workspace"), &all).also_inside("folder").passes_down().created_with("edit"))
        .kind(Kind::new("document", Some("folder"), &all).created_with("edit"))
        .kind(Kind::new("note", Some("document"), &["view"]).created_with("view").without_owner());
    builder.build().unwrap()
}

const ROLES: [&str; 5] = ["ann", "bob", "cat", "staff", "zed"];
const FOLDERS: [&str; 6] = ["w.a", "w.b", "w.a.b", "w.b.a", "\"7\".a", "w.a.\"Q 1\""];

const SET_UP: &str = "
    CREATE USER ann; CREATE USER bob; CREATE USER cat; CREATE ROLE staff; GRANT staff TO bob WITH ADMIN OPTION;
    CREATE WORKSPACE w; CREATE WORKSPACE 7; ALTER WORKSPACE w OWNER TO ann;
    CREATE FOLDER w.a; CREATE FOLDER w.b; CREATE FOLDER w.a.\"Q 1\";
    CREATE DOCUMENT w.a.d; CREATE DOCUMENT w.b.d; CREATE NOTE w.a.d.n; GRANT share, edit ON FOLDER w.a TO staff";

fn object(dice: &mut Dice) -> String {
    let folder = dice.pick(&FOLDERS);
    match dice.below(9) {
        0 => format!("WORKSPACE {}", dice.pick(&["w", "7"])),
        1..=4 => format!("FOLDER {folder}"),
        5..=7 => format!("DOCUMENT {folder}.d"),
        _ => format!("NOTE {folder}.d.n"),
    }
}

fn statement(dice: &mut Dice, now: Timestamp) -> String {
    let (role, other, object) = (dice.pick(&ROLES), dice.pick(&ROLES), object(dice));
    let (grantee, privilege) =
        (if dice.below(10) == 0 { "PUBLIC" } else { role }, dice.pick(&["view", "edit", "edit", "share", "ALL"]));
    let until = format!(" VALID UNTIL '{}'", Timestamp(now.0 + dice.below(12) as i64 * MINUTE + MINUTE / 2));
    match dice.below(30) {
        0..=8 => {
            format!("GRANT {privilege} ON {object} TO {grantee}{}", dice.pick(&["", "", " WITH GRANT OPTION", &until]))
        }
        9..=12 => format!("REVOKE {}{privilege} ON {object} FROM {grantee}", dice.seldom(5, "GRANT OPTION FOR ")),
        13 => format!("{} {role}", dice.pick(&["GRANT view ON STORE main TO", "REVOKE ALL ON STORE main FROM"])),
        14..=16 => format!("GRANT {} TO {role}{}", dice.pick(&["staff", other]), dice.pick(&["", &until])),
        17 => format!("REVOKE staff FROM {role}"),
        18 => format!("CREATE FOLDER {}", dice.pick(&FOLDERS)),
        19..=21 => format!("CREATE {object}"),
        // Without its workspace, the rest of a history would be all refusals.
        22 | 26 if object.starts_with("WORKSPACE") => "CREATE FOLDER w.a".into(),
        22 => format!("DROP {object}"),
        23..=25 => {
            format!("ALTER {object} MOVE TO {}", dice.pick(&["WORKSPACE 7", "WORKSPACE w", "FOLDER w.a", "FOLDER w.b"]))
        }
        26 => format!("ALTER {object} RENAME TO {}", dice.pick(&["a", "b", "d"])),
        27 | 28 => format!("ALTER {object} OWNER TO {role}"),
        _ => format!("{} USER {role}", dice.pick(&["CREATE", "DROP"])),
    }
}
