//! From a new socket to a session. Only success gives a [`Session`], and without one there is nothing to run a query.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use pgwire::api::auth::sasl::scram::{ScramSecret, ScramServerAuth};
use pgwire::api::auth::sasl::{SCRAM_SHA_256_METHOD, SCRAM_SHA_256_PLUS_METHOD};
use pgwire::messages::startup::{
    Authentication, BackendKeyData, NegotiateProtocolVersion, PasswordMessageFamily, SecretKey,
};
use pgwire::messages::{PgWireBackendMessage as Outgoing, PgWireFrontendMessage as Incoming};

use super::Door;
use super::wire::{Wire, violation};
use crate::actors::Seat;
use crate::actors::credentials::{BAD_SECRET, PasswordTest, REFUSED, Verifier};
use crate::app::serve::clients::Ticket;
use crate::app::serve::users::{Source, UserConfig};
use crate::events::property::NO_CONNECTIONS;
use crate::events::{Code, Error, ObjectId, PrincipalId, Result};
use crate::projections::Endpoint;
use crate::sql::Session;
use crate::sql::dialect::dialect_of;
use crate::sql::lexer::clip;

/// Options of the protocol itself begin with this. We know none.
const PROTOCOL_OPTION: &str = "_pq_.";

/// `None` if the client came only to cancel another's statement.
pub async fn log_in(
    door: &Door,
    wire: &mut Wire,
    ticket: &Ticket,
    peer: SocketAddr,
) -> Result<Option<(Session, Seat)>> {
    let startup = match wire.receive().await? {
        Incoming::Startup(startup) => startup,
        Incoming::CancelRequest(request) => {
            request.secret_key.as_i32().inspect(|key| door.clients.cancel(request.pid, *key));
            return Ok(None);
        }
        _ => return Err(violation("expected a startup message")),
    };
    let mut parameters = startup.parameters;
    let unknown: Vec<_> =
        parameters.extract_if(.., |name, _| name.starts_with(PROTOCOL_OPTION)).map(|(name, _)| name).collect();
    if startup.protocol_number_minor > 0 || !unknown.is_empty() {
        wire.send(Outgoing::NegotiateProtocolVersion(NegotiateProtocolVersion::new(3 << 16, unknown)))?;
    }
    if !wire.is_encrypted() && door.tls.is_some() && (door.requires_tls || !peer.ip().to_canonical().is_loopback()) {
        return Err(
            Error::new(REFUSED, "this server takes only connections that use TLS").with_hint("set sslmode=require")
        );
    }
    let limit = dialect_of(door.store.now()?.catalog.profile())?.name_limit;
    let mut take =
        |key| parameters.remove(key).filter(|value| !value.is_empty()).map(|value| clip(&value, limit).to_owned());
    let user = take("user").ok_or_else(|| Error::new(REFUSED, "the startup message names no user"))?;
    // Or each spelling of a name would get its own made-up salt, and its own count of failures.
    let user = door.store.now()?.catalog.folded(&user).into_owned();
    let database = take("database");
    if take("replication").is_some_and(|value| !["false", "off", "no", "0"].contains(&&*value)) {
        return Err(Error::new(Code::NOT_SUPPORTED, "replication connections are not supported"));
    }

    let principal = match &door.users {
        _ if door.trusts => trusted(door, &user)?,
        Some(users) if users.source != Source::SingleRootUser => ask_password(door, wire, users, &user, peer).await?,
        _ => authenticate(door, wire, &user, peer).await?,
    };
    wire.send(Outgoing::Authentication(Authentication::Ok))?;
    let (database, is_superuser) = authorise(door, principal, database.as_deref())?;
    let seat = door.store.admit(principal, database).await?;
    let mut session = match principal {
        PrincipalId::PUBLIC => Session::start_as_guest(&door.store, &user, database)?,
        _ => Session::start(&door.store, principal, database)?,
    };
    for (name, value) in settings(parameters)? {
        session.set_at_start(&name, &value)?;
    }
    let (process, key) = ticket.admit(session.cancel_flag(), is_superuser)?;
    wire.send(Outgoing::BackendKeyData(BackendKeyData::new(process, SecretKey::I32(key))))?;
    Ok(Some((session, seat)))
}

fn trusted(door: &Door, user: &str) -> Result<PrincipalId> {
    let found = door.store.now()?.catalog.principal_named(user).map(|principal| principal.id);
    match door.store.archive().configured_users.get() {
        None => found.ok_or_else(|| Error::new(REFUSED, format!("role \"{user}\" does not exist"))),
        Some(names) if names.iter().any(|name| **name == *user) => Ok(found.unwrap_or(PrincipalId::PUBLIC)),
        Some(_) => Err(Error::new(REFUSED, format!("the server's configuration has no user \"{user}\""))),
    }
}

/// An argon2id or bcrypt hash can be tested only against the password itself.
async fn ask_password(
    door: &Door,
    wire: &mut Wire,
    users: &UserConfig,
    user: &str,
    peer: SocketAddr,
) -> Result<PrincipalId> {
    if users.source == Source::OpenidConnect {
        return Err(Error::new(REFUSED, "users come from OpenID Connect, whose logins this server does not take"));
    }
    let answer = ask(wire, Authentication::CleartextPassword).await?.into_password();
    let password = answer.map_err(|_| violation("malformed password message"))?.password;
    conclude(door, user, peer, users.verify(user, password.as_bytes())).await?;
    trusted(door, user)
}

/// Counts the attempt and holds back its answer. Every failure looks the same to the client.
async fn conclude<T>(door: &Door, user: &str, peer: SocketAddr, outcome: Result<T, &'static str>) -> Result<T> {
    if let Err(reason) = &outcome {
        tracing::warn!("login as {user:?} from {} failed: {reason}", peer.ip());
    }
    let delay = door.store.note_login(user, outcome.is_ok()).await?;
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    outcome.map_err(|_| Error::new(BAD_SECRET, format!("password authentication failed for user \"{user}\"")))
}

async fn ask(wire: &mut Wire, question: Authentication) -> Result<PasswordMessageFamily> {
    wire.send(Outgoing::Authentication(question))?;
    wire.flush().await?;
    match wire.receive().await? {
        Incoming::PasswordMessageFamily(answer) => Ok(answer),
        _ => Err(violation("expected a password message")),
    }
}

async fn authenticate(door: &Door, wire: &mut Wire, user: &str, peer: SocketAddr) -> Result<PrincipalId> {
    let malformed = || violation("malformed SCRAM message");
    let scram =
        door.tls.as_ref().filter(|_| wire.is_encrypted()).map_or_else(ScramServerAuth::new, |tls| tls.scram.clone());
    let bound = scram.supports_channel_binding().then_some(SCRAM_SHA_256_PLUS_METHOD);
    let methods: Vec<String> = bound.into_iter().chain([SCRAM_SHA_256_METHOD]).map(String::from).collect();
    let first = ask(wire, Authentication::SASL(methods.clone()))
        .await?
        .into_sasl_initial_response()
        .map_err(|_| malformed())?;
    let opening = first.data.unwrap_or_default();
    if !methods.contains(&first.auth_method)
        || (first.auth_method == SCRAM_SHA_256_PLUS_METHOD) != opening.starts_with(b"p=")
    {
        return Err(malformed());
    }
    let PasswordTest { verifier: Verifier { salt, iterations, stored_key, server_key }, proves } =
        door.store.archive().password_test(user, peer.ip().to_canonical().is_loopback())?;
    let secret =
        ScramSecret::Verifier { salt, iterations, stored_key: stored_key.into(), server_key: server_key.into() };
    let (reply, exchange) = scram.on_client_first_message_with_secret(&opening, secret).map_err(|_| malformed())?;
    let proof =
        ask(wire, Authentication::SASLContinue(reply.into())).await?.into_sasl_response().map_err(|_| malformed())?;
    let signature = exchange.on_client_final_message(&proof.data).map_err(|_| "the password is wrong");
    let outcome = proves.and_then(|principal| Ok((principal, signature?)));
    let (principal, signature) = conclude(door, user, peer, outcome).await?;
    wire.send(Outgoing::Authentication(Authentication::SASLFinal(signature.into())))?;
    Ok(principal)
}

/// The database that the principal may connect to, and whether it is a superuser.
fn authorise(door: &Door, principal: PrincipalId, database: Option<&str>) -> Result<(ObjectId, bool)> {
    let now = door.store.now()?;
    let (catalog, who) = (&now.catalog, now.catalog.principal(principal)?);
    if !catalog.can_log_in(who, now.at) && door.users.is_none() {
        return Err(Error::new(REFUSED, format!("role \"{}\" is not permitted to log in", who.name)));
    }
    // Where nobody names a database, libpq sends the user's name.
    let is_filled_in =
        |name: &str| catalog.has_tenants() && *who.name == *name && catalog.require_database(name).is_err();
    let database = catalog.database_for(principal, database.filter(|name| !is_filled_in(name)))?;
    if database.properties.has(NO_CONNECTIONS) {
        return Err(Error::new(
            Code::WRONG_STATE,
            format!("database \"{}\" is not accepting connections", database.name),
        ));
    }
    let rights = catalog.rights(principal, now.at, Some(database.id))?;
    rights.require_endpoint(Endpoint::Pgwire)?;
    catalog.kind(database).gate.iter().try_for_each(|gate| rights.require(gate, database))?;
    Ok((database.id, rights.is_superuser))
}

/// Those in `options`, then those sent by name.
fn settings(mut parameters: BTreeMap<String, String>) -> Result<Vec<(String, String)>> {
    let mut words = words(&parameters.remove("options").unwrap_or_default()).into_iter();
    let mut settings = vec![];
    while let Some(word) = words.next() {
        let setting = match word.strip_prefix("-c").or_else(|| word.strip_prefix("--")) {
            Some("") => words.next(),
            other => other.map(str::to_owned),
        };
        let (name, value) = setting.as_deref().and_then(|setting| setting.split_once('=')).ok_or_else(|| {
            Error::new(Code::SYNTAX, "the options of a connection must each be -c name=value or --name=value")
        })?;
        settings.push((name.replace('-', "_"), value.to_owned()));
    }
    Ok(settings.into_iter().chain(parameters).collect())
}

/// Splits at blanks that have no backslash before them.
fn words(options: &str) -> Vec<String> {
    let (mut words, mut word, mut characters) = (vec![], String::new(), options.chars());
    while let Some(character) = characters.next() {
        match character {
            '\\' => word.extend(characters.next()),
            blank if blank.is_ascii_whitespace() => words.push(std::mem::take(&mut word)),
            other => word.push(other),
        }
    }
    words.into_iter().chain([word]).filter(|word| !word.is_empty()).collect()
}
