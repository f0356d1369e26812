//! QuestDB's `all_permissions()`, which its dialect reads as a relation.

use super::{Relation, View};
use crate::events::Result;
use crate::sql::rows::{Datum, Type};

pub static RELATIONS: &[&[Relation]] = &[ALL];

relations! { "pg_catalog":
    all_permissions(view) for (name, description) in DESCRIPTIONS.lines().filter_map(|line| line.split_once(": ")) => {
        permission: TEXT = name,
        level: TEXT = level(view, name)?,
        description: TEXT = description,
    }
}

fn level(view: &View<'_>, name: &str) -> Result<&'static str> {
    let (vocabulary, table) = (view.catalog.vocabulary(), view.catalog.vocabulary().kind_named("table")?);
    Ok(match vocabulary.privilege(name) {
        Some(privilege) if !table.valid.contains(privilege) => "Database",
        Some(privilege) if !table.on_columns.contains(privilege) => "Database | Table",
        _ => "Database | Table | Column",
    })
}

const DESCRIPTIONS: &str = "\
ADD COLUMN: Add a column to a table
ADD EXTERNAL ALIAS: Map a group of an identity provider to a group here
ADD INDEX: Index a symbol column
ADD PASSWORD: Set the password of another user or service account
ADD USER: Put a user into a group
ALL: Shorthand for every permission that fits the level, as of the statement
ALTER COLUMN CACHE: Turn the cache of a symbol column on or off
ALTER COLUMN TYPE: Give a column another type
ATTACH PARTITION: Bring a detached partition back into a table
BACKUP DATABASE: Back up the whole database
BACKUP TABLE: Back up a table
CANCEL ANY COPY: Stop an import, whoever started it
CREATE GROUP: Make a group
CREATE JWK: Make a key pair for another user or service account
CREATE MATERIALIZED VIEW: Make a materialized view
CREATE REST TOKEN: Make a REST token for another user or service account
CREATE SERVICE ACCOUNT: Make a service account
CREATE TABLE: Make a table
CREATE USER: Make a user
DATABASE ADMIN: Do anything, and assume any service account
DEDUP DISABLE: Stop merging the duplicate rows of a table
DEDUP ENABLE: Start merging the duplicate rows of a table, and choose the keys
DETACH PARTITION: Set a partition of a table aside
DISABLE USER: Switch a user or service account off
DROP COLUMN: Remove a column
DROP GROUP: Remove a group
DROP INDEX: Remove the index of a symbol column
DROP JWK: Remove the key of another user or service account
DROP MATERIALIZED VIEW: Remove a materialized view
DROP PARTITION: Remove or squash the partitions of a table
DROP REST TOKEN: Remove the REST tokens of another user or service account
DROP SERVICE ACCOUNT: Remove a service account
DROP TABLE: Remove a table
DROP USER: Remove a user
ENABLE USER: Switch a user or service account on
HTTP: Log in over HTTP
ILP: Log in with the line protocol over TCP
INSERT: Add rows to a table
LIST USERS: See which users, groups and service accounts there are
PGWIRE: Log in with PostgreSQL's wire protocol
REFRESH MATERIALIZED VIEW: Bring a materialized view up to date
REINDEX: Rebuild the index of a column
REMOVE EXTERNAL ALIAS: Undo the mapping of an identity provider's group
REMOVE PASSWORD: Leave another user or service account without a password
REMOVE USER: Take a user out of a group
RENAME COLUMN: Give a column another name
RENAME TABLE: Give a table another name
RESUME WAL: Restart the suspended write-ahead log of a table
SELECT: Read a column
SET TABLE PARAM: Change a parameter of a table
SET TABLE TYPE: Choose whether a table has a write-ahead log
SETTINGS: Change the name, colour and description of the instance
SNAPSHOT: Prepare and complete a snapshot
SQL ENGINE ADMIN: List and cancel running queries
SYSTEM ADMIN: Call the functions that act on the server itself
TRUNCATE TABLE: Empty a table
UPDATE: Change the values in a column
USER DETAILS: See the groups, accounts, permissions and kinds of secret of another
VACUUM TABLE: Free the storage that a table no longer uses";
