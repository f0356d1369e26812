"""A throwaway PostgreSQL, its own answers, and a grantlog store to compare them with."""

from __future__ import annotations

import csv
import io
import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psycopg
from psycopg.conninfo import make_conninfo

HERE = Path(__file__).resolve().parent


class Mismatch(Exception):
    """grantlog did not do what the server, or the manual, says."""


class Answer(NamedTuple):
    database: str
    kind: str
    object: str
    privilege: str
    principal: str
    allowed: str


# Every role but the predefined ones, on every object that is neither the system's nor an extension's.
ANSWERS = """
WITH own AS (
    SELECT oid, nspname FROM pg_namespace WHERE nspname !~ '^(pg_|information_schema$)'
), relations AS (
    SELECT c.oid, relkind, format('%I.%I', nspname, relname) AS name FROM pg_class c JOIN own n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f', 'S') AND c.oid NOT IN (SELECT objid FROM pg_depend WHERE deptype = 'e')
), objects (kind, name, id, attnum, privileges) AS (
    SELECT 'table', name, oid, 0::int2, 'SELECT INSERT UPDATE DELETE TRUNCATE REFERENCES TRIGGER {maintain}' FROM relations WHERE relkind <> 'S'
    UNION ALL SELECT 'sequence', name, oid, 0, 'SELECT UPDATE USAGE' FROM relations WHERE relkind = 'S'
    UNION ALL SELECT 'column', format('%s(%I)', name, attname), oid, attnum, 'SELECT INSERT UPDATE REFERENCES'
        FROM relations JOIN pg_attribute ON attrelid = oid WHERE relkind <> 'S' AND attnum > 0 AND NOT attisdropped
    UNION ALL SELECT 'function', p.oid::regprocedure::text, p.oid, 0, 'EXECUTE' FROM pg_proc p JOIN own n ON n.oid = pronamespace
        WHERE p.oid NOT IN (SELECT objid FROM pg_depend WHERE deptype = 'e')
    UNION ALL SELECT 'type', t.oid::regtype::text, t.oid, 0, 'USAGE' FROM pg_type t JOIN own n ON n.oid = typnamespace
        WHERE typisdefined AND t.oid NOT IN (SELECT objid FROM pg_depend WHERE deptype IN ('e', 'i') AND classid = 'pg_type'::regclass)
    UNION ALL SELECT 'schema', quote_ident(nspname), oid, 0, 'USAGE CREATE' FROM own
    UNION ALL SELECT 'language', quote_ident(lanname), oid, 0, 'USAGE' FROM pg_language WHERE lanpltrusted
    UNION ALL SELECT 'foreign data wrapper', quote_ident(fdwname), oid, 0, 'USAGE' FROM pg_foreign_data_wrapper
    UNION ALL SELECT 'foreign server', quote_ident(srvname), oid, 0, 'USAGE' FROM pg_foreign_server
    UNION ALL SELECT 'large object', oid::text, oid, 0, '{on_large_objects}' FROM pg_largeobject_metadata
    UNION ALL SELECT 'database', quote_ident(datname), oid, 0, 'CREATE CONNECT TEMPORARY' FROM pg_database WHERE datname = current_database()
    UNION ALL SELECT 'tablespace', quote_ident(spcname), oid, 0, 'CREATE' FROM pg_tablespace WHERE current_database() = 'postgres'
    {parameters}
)
SELECT current_database()::text, kind, name, replace(privilege, '_', ' '), r.oid::text, left(CASE kind
    WHEN 'table' THEN has_table_privilege(r.oid, id, privilege)
    WHEN 'sequence' THEN has_sequence_privilege(r.oid, id, privilege)
    WHEN 'column' THEN has_column_privilege(r.oid, id, attnum::int2, privilege)
    WHEN 'function' THEN has_function_privilege(r.oid, id, privilege)
    WHEN 'type' THEN has_type_privilege(r.oid, id, privilege)
    WHEN 'schema' THEN has_schema_privilege(r.oid, id, privilege)
    WHEN 'language' THEN has_language_privilege(r.oid, id, privilege)
    WHEN 'foreign data wrapper' THEN has_foreign_data_wrapper_privilege(r.oid, id, privilege)
    WHEN 'foreign server' THEN has_server_privilege(r.oid, id, privilege)
    WHEN 'database' THEN has_database_privilege(r.oid, id, privilege)
    WHEN 'tablespace' THEN has_tablespace_privilege(r.oid, id, privilege)
    {more}
END::text, 1)
FROM objects, regexp_split_to_table(privileges, ' ') privilege, pg_roles r WHERE privilege <> '' AND rolname !~ '^pg_'
"""


def answers_query(version: int) -> str:
    parameters = "UNION ALL SELECT 'parameter', parname, oid, 0, 'SET ALTER_SYSTEM' FROM pg_parameter_acl WHERE current_database() = 'postgres'"
    of_parameter = "WHEN 'parameter' THEN has_parameter_privilege(r.oid, name, replace(privilege, '_', ' ')) "
    of_large_object = "WHEN 'large object' THEN has_largeobject_privilege(r.oid, id, privilege)"
    return ANSWERS.format(
        maintain="MAINTAIN" * (version >= 17),
        on_large_objects="SELECT UPDATE" * (version >= 18),
        parameters=parameters * (version >= 15),
        more=of_parameter * (version >= 15) + of_large_object * (version >= 18),
    )


@dataclass
class Server:
    programs: Path
    home: Path
    port: int
    root: str

    def dsn(self, database: str = "postgres") -> str:
        return make_conninfo(host="127.0.0.1", port=self.port, user=self.root, dbname=database)

    def url(self, login: str, options: str = "") -> str:
        return f"postgres://{login}@127.0.0.1:{self.port}/postgres{options}"

    def run(self, *statements: str, database: str = "postgres") -> list[tuple[str, ...]]:
        """Gives the rows of the last statement."""
        with psycopg.connect(self.dsn(database), autocommit=True, client_encoding="UTF8") as connection:
            last = [connection.execute(sql.encode()) for sql in statements][-1]
            return last.fetchall() if last.description else []

    @property
    def version(self) -> int:
        return int((self.home / "data" / "PG_VERSION").read_text())

    def client(self, program: str, *arguments: str | Path, programs: Path | None = None) -> None:
        login = ["-h", "127.0.0.1", "-p", str(self.port), "-U", self.root]
        done = subprocess.run([(programs or self.programs) / program, *login, *arguments], capture_output=True)
        if done.returncode:
            raise RuntimeError(f"{program}: {done.stderr.decode(errors='replace')}")

    def own(self, program: str | Path, *arguments: str | Path) -> None:
        """Runs a program as the server's user, who must not be root."""
        switch = ["runuser", "-u", "nobody", "--"] if os.geteuid() == 0 else []
        subprocess.run([*switch, program, *arguments], cwd=self.home, check=True, capture_output=True)

    def control(self, *arguments: str) -> None:
        self.own(self.programs / "pg_ctl", "-D", "data", "-w", "-l", "log", *arguments)

    def answers(self) -> list[Answer]:
        databases = self.run("SELECT datname FROM pg_database WHERE datallowconn ORDER BY 1")
        rows = (self.run("SET search_path = ''", answers_query(self.version), database=name) for (name,) in databases)
        # A database in another encoding garbles the names of roles.
        roles = dict(self.run("SELECT oid::text, rolname::text FROM pg_roles"))
        return sorted(Answer(*row[:4], roles[row[4]], row[5]) for some in rows for row in some)


@contextmanager
def server(programs: Path, root: str = "postgres") -> Iterator[Server]:
    """Listens on a free loopback port, and trusts every login."""
    with tempfile.TemporaryDirectory() as home, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        it = Server(programs, Path(home), probe.getsockname()[1], root)
        probe.close()
        if os.geteuid() == 0:
            shutil.chown(home, "nobody")
        it.own(programs / "initdb", "-D", "data", "-U", root, "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
        it.control("-o", f"-h 127.0.0.1 -p {it.port} -k {home} -c fsync=off -c jit=off", "start")
        try:
            yield it
        finally:
            it.control("-m", "immediate", "stop")


def as_csv(answers: list[Answer]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([Answer._fields, *answers])
    return text.getvalue()


@dataclass
class Store:
    grantlog: Path
    path: Path

    def run(self, *arguments: str | Path, status: int = 0, feed: str = "", env: Mapping[str, str] | None = None) -> str:
        """Gives all that the command printed."""
        ours = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
        command = [self.grantlog, "--store", self.path, *arguments]
        done = subprocess.run(command, input=feed, capture_output=True, text=True, env={**ours, **(env or {})})
        if done.returncode != status:
            raise Mismatch(f"{' '.join(map(str, arguments))}: exit {done.returncode}, not {status}\n{done.stdout[:3000]}{done.stderr[:3000]}")
        return done.stdout + done.stderr

    def agrees(self, answers: list[Answer], what: str, at: str = "now") -> int:
        """Gives the number of answers compared."""
        command = [self.grantlog, "--store", self.path, "check", "--batch", "-", "--at", at]
        done = subprocess.run(command, input=as_csv(answers), capture_output=True, text=True)
        rows = list(csv.DictReader(io.StringIO(done.stdout)))
        wrong = [" ".join(row.values()) for row in rows if row["answer"] != row["allowed"]]
        if wrong or not answers or len(rows) != len(answers):
            raise Mismatch("\n".join([f"{what}: {len(wrong)} of {len(answers)} answers differ", *wrong[:12], done.stderr[:1500]]))
        return len(rows)
