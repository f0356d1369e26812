"""psycopg against the server that the PG* variables name, over TLS with the login bound to the certificate."""

from datetime import UTC, datetime
from typing import Any

import psycopg

ROLE = "SELECT rolname, rolcanlogin, rolconnlimit, rolvaliduntil, ARRAY[rolname::text] FROM pg_roles WHERE rolname = %s AND rolconnlimit < %s"


def connect(**options: Any) -> psycopg.Connection:
    return psycopg.connect(sslmode="verify-full", channel_binding="require", **options)


def sqlstate(connection: psycopg.Connection, statement: str, *parameters: object) -> str | None:
    try:
        connection.execute(statement, parameters or None)
    except psycopg.Error as error:
        return error.sqlstate
    return None


with connect() as root:
    assert root.pgconn.ssl_in_use
    root.execute("CREATE USER ann PASSWORD 'pässword' CONNECTION LIMIT 5 VALID UNTIL '2999-01-01'")
    root.execute("CREATE TABLE orders (id integer, amount numeric)")
    root.execute("GRANT SELECT ON orders TO ann")
    root.commit()
    # The sixth run is prepared under a name, and a rollback then discards that.
    for binary in [False, True] * 7:
        row = root.execute(ROLE, ["ann", 6], binary=binary).fetchone()
        assert row == ("ann", True, 5, datetime(2999, 1, 1, tzinfo=UTC), ["ann"]), row
    root.execute("REVOKE SELECT ON orders FROM ann")
    root.rollback()
    assert root.execute(ROLE, ["nobody", 6]).fetchall() == []

with connect(user="ann", password="pässword", autocommit=True) as ann:
    assert ann.execute("SELECT has_table_privilege(%s, %s)", ["orders", "SELECT"]).fetchone() == (True,)
    assert ann.execute("SELECT amount FROM orders WHERE id = %s", [7]).fetchall() == []
    assert sqlstate(ann, "DELETE FROM orders WHERE id = %s", 7) == "42501"
    assert sqlstate(ann, "SELECT rolpassword FROM pg_authid") == "42501"
    warnings: list[str | None] = []
    ann.add_notice_handler(lambda notice: warnings.append(notice.sqlstate))
    ann.execute("GRANT SELECT ON orders TO PUBLIC")
    assert warnings == ["01007"], warnings

print("psycopg: ok")
