//! What one SQL connection cannot show of the xtdb profile: databases, logins and configured users.

use super::{ROOT_PASSWORD, Server, code, connect, is_stored, rows, serve};
use crate::sandbox::Sandbox;

const ROLES: &str = "SELECT rolname, rolsuper, rolcanlogin FROM pg_roles ORDER BY 1";
const USERS: &str = "SELECT usename, usesuper, passwd FROM pg_user ORDER BY 1";
/// Of `root secret` and `ada secret`, at low costs. The programs `argon2` and `htpasswd` made them.
const ARGON2ID: &str = "$argon2id$v=19$m=32,t=1,p=1$Z3JhbnRsb2dzYWx0$jZvFh8UHlN4Od7Zqf11YrJ43iqqC6GLymqgBdyoF+xA";
const BCRYPT: &str = "$2y$04$n6OdrqV5zLLf8XELWq6mbeieO3fHRLgSs5W5NUkeWNGlFEQQRAFMq";

fn with_pair() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("run --profile xtdb -c 'GRANT editor TO mira'");
    sandbox
}

fn configured(sandbox: &Sandbox, users: &str) -> Server {
    sandbox.write("server.toml", format!("[users]\n{users}"));
    Server::start(sandbox, "--config server.toml")
}

/// X6
#[tokio::test]
async fn a_secondary_database_takes_no_change_and_says_so_before_it_asks_for_authority() {
    let sandbox = with_pair();
    sandbox.sql("ATTACH DATABASE archive WITH 'password: hunter2'");
    let server = Server::start(&sandbox, "");
    let secondary = connect(server.config("xtdb", "").dbname("archive")).await.unwrap();
    for user in ["xtdb", "mira"] {
        secondary.batch_execute(&format!("SET SESSION AUTHORIZATION {user}")).await.unwrap();
        for sql in [
            "GRANT a TO b",
            "REVOKE editor FROM mira",
            "REVOKE a FROM b",
            "ATTACH DATABASE c",
            "DETACH DATABASE archive",
        ] {
            assert_eq!(code(secondary.batch_execute(sql).await), "0A000", "{user}: {sql}");
        }
        assert_eq!(rows(&secondary, ROLES).await, ["editor f f", "mira f t", "xtdb t t"]);
    }
    sandbox.sql("DETACH DATABASE archive");
    assert_eq!(code(connect(server.config("xtdb", "").dbname("archive")).await), "3D000");
    assert!(!is_stored(&sandbox.path("grantlog.store"), "hunter2"));
}

#[tokio::test]
async fn a_single_root_user_is_the_only_one_to_connect_and_is_trusted_until_it_has_a_password() {
    let sandbox = with_pair();
    let server = Server::start(&sandbox, "");
    assert_eq!(code(server.connect("mira", "").await), "28000");
    assert_eq!(code(server.connect("xtdb", "").await.unwrap().batch_execute("GRANT viewer TO mira").await), "ok");
    drop(server);

    let server = Server::of(serve(&sandbox, "").env(ROOT_PASSWORD, "root secret"));
    assert_eq!(code(server.connect("xtdb", "wrong").await), "28P01");
    assert_eq!(code(server.connect("mira", "root secret").await), "28P01");
    assert_eq!(rows(&server.connect("xtdb", "root secret").await.unwrap(), USERS).await, ["xtdb t NULL"]);
}

#[tokio::test]
async fn listed_users_log_in_by_their_hashes_and_leave_nothing_in_the_journal() {
    let sandbox = with_pair();
    let head = sandbox.ok("verify");
    let list = format!("source = 'user_list'\nhashes = {{ xtdb = '{ARGON2ID}', ada = '{BCRYPT}', ben = '{BCRYPT}' }}");
    let server = configured(&sandbox, &list);
    for (user, password) in [("xtdb", "ada secret"), ("ada", "root secret"), ("ada", BCRYPT), ("mira", "ada secret")] {
        assert_eq!(code(server.connect(user, password).await), "28P01", "{user}");
    }
    let (root, ada) =
        (server.connect("xtdb", "root secret").await.unwrap(), server.connect("ada", "ada secret").await.unwrap());
    assert_eq!(rows(&ada, "SELECT current_user, session_user, current_setting('is_superuser')").await, ["ada ada off"]);
    assert_eq!(rows(&ada, ROLES).await, ["ada f t", "ben f t", "editor f f", "mira f t", "xtdb t t"]);
    assert_eq!(rows(&ada, USERS).await, ["ada f NULL", "ben f NULL", "xtdb t NULL"]);
    let past = "SELECT rolname FROM pg_roles FOR SYSTEM_TIME AS OF now() ORDER BY 1";
    assert_eq!(rows(&ada, past).await, ["editor", "mira", "xtdb"]);
    for sql in ["GRANT editor TO ada", "SET SESSION AUTHORIZATION xtdb", "SET SESSION AUTHORIZATION ben"] {
        assert_eq!(code(ada.batch_execute(sql).await), "42501");
    }
    let denials = "SELECT DISTINCT principal FROM grantlog.denials";
    assert_eq!(rows(&ada, denials).await, ["ada"]);
    assert_eq!(rows(&root, "SET SESSION AUTHORIZATION ben; SELECT current_user").await, ["ben"]);
    assert!(rows(&root, denials).await.is_empty());
    assert_eq!(sandbox.ok("verify"), head);

    // A configured user stays when its last pair goes.
    root.batch_execute("RESET SESSION AUTHORIZATION; GRANT ada TO mira; GRANT editor TO ada").await.unwrap();
    assert_eq!(rows(&ada, "CHECK editor FOR current_user").await, ["t"]);
    root.batch_execute("REVOKE editor FROM ada; REVOKE editor FROM mira").await.unwrap();
    assert_eq!(rows(&ada, ROLES).await, ["ada f t", "ben f t", "mira f t", "xtdb t t"]);
    assert_eq!(code(server.connect("ada", "ada secret").await), "ok");
    drop((root, ada));
    let log = server.stop();
    for secret in ["root secret", "ada secret", ARGON2ID, BCRYPT] {
        assert!(!log.contains(secret) && !is_stored(&sandbox.path("grantlog.store"), secret));
    }
}

#[tokio::test]
async fn there_is_no_superuser_unless_the_list_has_xtdb() {
    let sandbox = with_pair();
    sandbox.sql("GRANT editor TO xtdb");
    let server = configured(&sandbox, &format!("source = 'user_list'\nhashes.ada = '{BCRYPT}'"));
    assert_eq!(code(server.connect("xtdb", "ada secret").await), "28P01");
    let ada = server.connect("ada", "ada secret").await.unwrap();
    assert_eq!(rows(&ada, ROLES).await, ["ada f t", "editor f f", "mira f t", "xtdb f t"]);
    assert!(sandbox.run("run -c 'GRANT a TO b'").stderr.contains("there is no superuser"));
}

#[tokio::test]
async fn under_openid_connect_memberships_cannot_be_changed() {
    let sandbox = with_pair();
    let server = configured(&sandbox, "source = 'openid_connect'");
    assert_eq!(code(server.connect("xtdb", "anything").await), "28000");
    for sql in ["GRANT a TO b", "REVOKE editor FROM mira", "ATTACH DATABASE more"] {
        let refused = sandbox.feed("run", sql);
        assert!(refused.status == 1 && refused.stderr.contains("there is no superuser"), "{}", refused.stderr);
    }
    assert_eq!(sandbox.feed("run --format csv", ROLES).stdout, "rolname,rolsuper,rolcanlogin\neditor,f,f\nmira,f,t\n");
}

#[test]
fn a_wrong_configuration_is_refused_without_being_quoted() {
    let (xtdb, postgres) = (with_pair(), Sandbox::after(""));
    for (sandbox, users, expected) in [
        (&xtdb, "source = 'user_list'\nhashes.ada = 'hunter2'", "server.toml:3: a user needs a whole argon2id hash"),
        (&xtdb, "source = 'user_list'\nhashes = 'hunter2'", "server.toml:3: expected a map"),
        (&xtdb, "source = 'user_list'", "go together"),
        (&xtdb, "password = 'hunter2'", "server.toml:2: unknown field `password`"),
        (&postgres, "source = 'single_root_user'", "the postgres profile takes no [users]"),
    ] {
        sandbox.write("server.toml", format!("[users]\n{users}"));
        let output = serve(sandbox, "--config server.toml").output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(2) && error.contains(expected) && !error.contains("hunter2"), "{error}");
    }
}

#[test]
fn an_export_loads_into_a_new_store_and_a_check_is_explained() {
    let (sandbox, copy) = (with_pair(), Sandbox::new());
    sandbox.sql(r#"ATTACH DATABASE archive; GRANT "user" TO "github|Otto"; GRANT a TO b; REVOKE a FROM b"#);
    assert_eq!(copy.feed("run --profile xtdb", sandbox.ok("export")).status, 0);
    let state = "SELECT * FROM xt.role_membership ORDER BY 1; SELECT datname FROM pg_database ORDER BY 1";
    assert_eq!(
        copy.feed("run --format csv", state).stdout,
        "user,role\ngithub|Otto,user\nmira,editor\ndatname\narchive\nxtdb\n"
    );
    let why = sandbox.feed("run --format csv", "EXPLAIN CHECK editor FOR mira").stdout;
    assert!(why.contains("editor was granted to mira,xtdb,") && why.contains("REVOKE editor FROM mira;"), "{why}");
}

#[test]
fn what_and_diff_list_pairs_so_a_plan_that_changes_one_fails() {
    let sandbox = with_pair();
    assert!(sandbox.ok("what mira --format csv").contains("mira,MEMBER,role,,editor"));
    let plan = sandbox.feed("diff --plan - --format csv", "REVOKE editor FROM mira; GRANT viewer TO otto");
    let changes: Vec<_> = plan.stdout.lines().skip(1).collect();
    assert_eq!(
        (plan.status, &changes[..]),
        (1, &["lost,mira,MEMBER,role,,editor", "gained,otto,MEMBER,role,,viewer"][..])
    );
    assert!(sandbox.run("check mira MEMBER editor").stderr.contains("CHECK role FOR user"));
}
