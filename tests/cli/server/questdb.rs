//! Logins and secrets in the `questdb` profile.

use super::{Server, code, is_stored, rows, serve};
use crate::sandbox::Sandbox;

/// Q10, Q14, Q16, D13
#[tokio::test]
async fn a_login_needs_pgwire_and_an_enabled_user() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox, "--profile questdb");
    let admin = server.connect("admin", "quest").await.unwrap();
    admin.batch_execute("CREATE SERVICE ACCOUNT feed WITH PASSWORD Lantern7; GRANT HTTP TO feed").await.unwrap();
    assert_eq!(code(server.connect("feed", "Lantern7").await), "42501");
    admin.batch_execute("GRANT PGWIRE TO feed").await.unwrap();
    assert_eq!(code(server.connect("feed", "lantern7").await), "28P01");
    let feed = server.connect("Feed", "Lantern7").await.unwrap();
    // D14: it is judged by who logged in.
    assert_eq!(code(feed.batch_execute("SET SESSION AUTHORIZATION admin").await), "42501");
    // A driver prepares a statement before it runs it, and must be shown the token that is kept.
    let made = feed.query_one("ALTER SERVICE ACCOUNT feed CREATE TOKEN TYPE REST WITH TTL '1h'", &[]).await.unwrap();
    let drop = format!("ALTER SERVICE ACCOUNT feed DROP TOKEN TYPE REST '{}'", made.get::<_, &str>("token"));
    feed.batch_execute(&drop).await.unwrap();
    assert_eq!(rows(&feed, "SHOW SERVICE ACCOUNT").await, ["Password t", "JWK Token f", "REST Token f"]);
    admin.batch_execute("ALTER SERVICE ACCOUNT feed DISABLE").await.unwrap();
    assert_eq!(code(server.connect("feed", "Lantern7").await), "28000");
    assert!(server.stop().contains("admin has the default password"));
}

/// Q18
#[tokio::test]
async fn the_configuration_names_the_admin_sets_its_password_and_turns_it_off() {
    let sandbox = Sandbox::new();
    sandbox.write("named.toml", "acl.admin.user = 'Chief'\nacl.admin.password = 'from the file'");
    let server = Server::start(&sandbox, "--profile questdb --config named.toml");
    for (user, password) in [("admin", "quest"), ("chief", "quest"), ("admin", "from the file")] {
        assert_eq!(code(server.connect(user, password).await), "28P01");
    }
    let chief = server.connect("chief", "from the file").await.unwrap();
    assert_eq!(rows(&chief, "SHOW USERS").await, ["chief"]);
    assert_eq!(code(chief.batch_execute("GRANT HTTP TO chief").await), "0LP01");
    sandbox.sql("CREATE USER mira");
    assert!(!server.stop().contains("from the file") && !is_stored(&sandbox.path("grantlog.store"), "from the file"));

    sandbox.write("off.toml", "acl.admin.user.enabled = false");
    let server = Server::start(&sandbox, "--config off.toml");
    assert_eq!(code(server.connect("admin", "quest").await), "28000");
    server.stop();
    sandbox.write("taken.toml", "acl.admin.user = 'mira'");
    assert!(sandbox.run("serve --pg 127.0.0.1:0 --config taken.toml").stderr.contains("cannot be called \"mira\""));
}

/// D15
#[tokio::test]
async fn no_secret_reaches_the_store_the_logs_or_the_denials() {
    let sandbox = Sandbox::new();
    let server = Server::of(serve(&sandbox, "--profile questdb").env("RUST_LOG", "grantlog=trace"));
    let admin = server.connect("admin", "quest").await.unwrap();
    let set_up =
        "CREATE USER mira WITH PASSWORD BareWord1; CREATE USER otto WITH PASSWORD 'quoted two'; GRANT PGWIRE TO mira";
    admin.batch_execute(set_up).await.unwrap();
    let shown = async |sql, at| rows(&admin, sql).await[0].split(' ').nth(at).unwrap().to_owned();
    let token = shown("ALTER USER otto CREATE TOKEN TYPE REST WITH TTL '1d' REFRESH", 1).await;
    let private_key = shown("ALTER USER otto CREATE TOKEN TYPE JWK", 3).await;
    assert_eq!(code(server.connect("mira", "WrongGuess3").await), "28P01");
    let mira = server.connect("mira", "BareWord1").await.unwrap();
    let mut said = String::new();
    for (sql, expected) in [
        ("ALTER USER otto WITH PASSWORD BareWord4".to_owned(), "42501"),
        ("CREATE USER pia WITH /* BareWord4 */ PASSWORD \"quoted five\"".into(), "42501"),
        (format!("ALTER USER otto DROP TOKEN TYPE REST '{token}'"), "42501"),
        (format!("ALTER USER mira DROP TOKEN TYPE REST {token}"), "42601"),
        ("ALTER USER mira WITH PASSWORD first BareWord4".into(), "42601"),
        ("ALTER USER mira WITH BareWord4".into(), "42601"),
    ] {
        let error = mira.batch_execute(&sql).await.unwrap_err();
        said += &format!("{error:?}");
        assert_eq!(code::<()>(Err(error)), expected, "{sql}");
    }
    let denials = rows(&admin, "SELECT * FROM grantlog.denials").await;
    assert_eq!(denials.len(), 3);
    said += &(denials.concat() + &server.stop() + &sandbox.ok("log") + &sandbox.ok("export"));
    assert!(said.contains("password set") && said.contains("jwk set") && !said.contains("SCRAM"));
    let store = sandbox.path("grantlog.store");
    assert!(is_stored(&store, "ALTER USER otto WITH PASSWORD '***'"));
    for secret in ["BareWord1", "quoted two", "WrongGuess3", "BareWord4", "quoted five", &token[3..], &private_key] {
        assert!(!said.to_lowercase().contains(&secret.to_lowercase()), "{secret} in {said}");
        assert!(!is_stored(&store, secret) && !is_stored(&store, &secret.to_lowercase()), "{secret} is stored");
    }

    // Q7: what they are tested against goes with the principal.
    let shelved = || std::fs::read_dir(store.join("secrets")).unwrap().count();
    assert_eq!(shelved(), 4);
    sandbox.sql("DROP USER otto; ALTER USER mira WITH NO PASSWORD");
    assert_eq!(shelved(), 0);
    assert!(!is_stored(&store, "SCRAM-SHA-256"));
}
