#!/usr/bin/env python3
"""Builds cluster.sql in a real PostgreSQL, imports it in every way, and compares each answer with the server's.

    tests/import/varied_cluster.py --programs /usr/lib/postgresql/15/bin [--only NAME] [--record]

With --record it writes the dump and the answers that `cargo test` uses.
"""

from __future__ import annotations

import argparse
import gzip
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

sys.dont_write_bytecode = True
from harness import HERE, Answer, Mismatch, Server, Store, as_csv, server  # noqa: E402

PASSWORD = "s3cret/for@tests"


@dataclass
class Trial:
    cluster: Server
    grantlog: Path
    work: Path
    # Where pg_dump is, which may be of a later version than the server.
    dumper: Path
    answers: list[Answer]

    def fresh(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.work)) / "it"

    def dump(self, command: str) -> Path:
        path, (program, *options) = self.fresh(), command.split()
        self.cluster.client(program, *options, "-f", path, programs=self.dumper)
        return path

    def store(self, *commands: str) -> Store:
        store = Store(self.grantlog, self.fresh())
        for command in commands:
            store.run("import", self.dump(command), *(["--database", "works"] * command.endswith(" works")), env=self.path)
        return store

    @property
    def path(self) -> dict[str, str]:
        return {"PATH": f"{self.dumper}:{os.environ['PATH']}"}

    def expected(self, *, large_objects: bool = True, database: str | None = None) -> list[Answer]:
        wanted = (it for it in self.answers if large_objects or it.kind != "large object")
        return [it for it in wanted if database in (None, it.database)]


def require(printed: str, words: str) -> None:
    if words not in printed:
        raise Mismatch(f"{words!r} is not in:\n{printed}")


def whole_dumps(trial: Trial) -> int:
    options = ["", "--clean --if-exists --inserts", "--schema-only --clean --quote-all-identifiers",
               "--use-set-session-authorization --column-inserts --no-comments --no-role-passwords --disable-dollar-quoting"]  # fmt: skip
    options += ["--statistics"] * (trial.cluster.version >= 18)
    return sum(trial.store(f"pg_dumpall {it}").agrees(trial.expected(large_objects="--schema-only" not in it), it) for it in options)


def one_database(trial: Trial) -> int:
    options = ["--create", "--create --clean --if-exists", "--format=custom", "--format=directory", "--format=tar",
               "--clean", "--clean --if-exists --compress=6"]  # fmt: skip
    compared = 0
    for it in options:
        shows_database = "--create" in it or "--format" in it
        answers = [row for row in trial.expected(database="works") if shows_database or row.kind != "database"]
        # Schema public is its database's owner's.
        answers = [row for row in answers if shows_database or row.object != "public"]
        compared += trial.store("pg_dumpall --globals-only", f"pg_dump {it} works").agrees(answers, it)
    answers = trial.expected(database="works")
    return compared + trial.store("pg_dump --create works", "pg_dumpall --globals-only").agrees(answers, "roles last")


def lacking_facts(trial: Trial) -> int:
    """None of these may take anything from a store that knows the whole cluster."""
    store = trial.store("pg_dumpall --clean")
    commands = ["pg_dumpall --globals-only", "pg_dumpall --roles-only", "pg_dumpall --tablespaces-only", "pg_dumpall --schema-only",
                "pg_dumpall --no-owner", "pg_dumpall --no-role-passwords", "pg_dump works", "pg_dump --no-owner --create works",
                "pg_dump --schema=app works", "pg_dump --schema=public works", "pg_dump --table=app.people works",
                "pg_dump --table=app.child --table=app.names --table=app.orders_old works"]  # fmt: skip
    commands += ["pg_dump --schema=app --extension=citext works", "pg_dump --extension=hstore works"] * (trial.cluster.version >= 14)
    for command in commands:
        store.run("import", trial.dump(command), "--database", "works", "--dry-run")
    for command in ["pg_dumpall --no-privileges", "pg_dump --no-privileges --no-owner works", "pg_dumpall --globals-only --no-privileges"]:
        dump = trial.dump(command)
        require(store.run("import", dump, "--database", "works", status=2), "add --partial")
        store.run("import", dump, "--database", "works", "--partial", "--dry-run")
    for command in ["pg_dumpall --data-only", "pg_dump --data-only --disable-triggers works"]:
        require(store.run("import", trial.dump(command), "--database", "works", status=2), "holds only data")
    store.run("import", trial.dump("pg_dumpall --no-tablespaces"))
    for command in ["pg_dumpall --exclude-database=works", "pg_dump --exclude-schema=app --section=pre-data works"]:
        store.run("import", trial.dump(command), "--database", "works", "--partial")
    return store.agrees(trial.answers, "after dumps that lack facts")


def live(trial: Trial) -> int:
    cluster, store = trial.cluster, trial.store()
    require(store.run("import", cluster.url("select")), "database works was not read")
    require(store.run("import", cluster.url("watcher")), "Imported")
    require(store.run("import", cluster.url("watcher")), "nothing was recorded")
    store.run("import", trial.dump("pg_dumpall --clean --no-role-passwords"), "--dry-run")
    trial.store("pg_dumpall").run("import", cluster.url("watcher"), "--dry-run")
    cluster.run("CREATE ROLE drifter")
    require(store.run("import", cluster.url("watcher"), "--dry-run", status=1), "drifter")
    cluster.run("DROP ROLE drifter")
    require(store.run("import", cluster.url("select"), "--dry-run"), "database works was not read")
    return store.agrees(trial.answers, "live")


def undumped(trial: Trial) -> int:
    """A live import sees more than a dump, and a later dump does not undo that."""
    cluster, store = trial.cluster, trial.store()
    constructor = "app.floatrange(double precision,double precision)"
    grants = [f"EXECUTE ON FUNCTION {constructor}", "USAGE ON SCHEMA information_schema"]
    cluster.run(*(f"REVOKE {it} FROM PUBLIC" for it in grants), "GRANT CREATE ON TABLESPACE pg_default TO lead", database="works")
    cluster.run("GRANT pg_signal_backend TO pg_monitor", "ALTER ROLE ALL SET work_mem = '2MB'", "DROP SCHEMA public", database="empty")
    store.run("import", cluster.url("watcher"))
    store.run("import", trial.dump("pg_dumpall --clean --no-role-passwords"), "--dry-run")
    store.run("check", "watcher", "USAGE", "schema information_schema", "--database", "works", status=1)
    trial.answers = cluster.answers()
    return store.agrees(trial.answers, "live, with what no dump shows")


def tls_and_passwords(trial: Trial) -> int:
    cluster, store = trial.cluster, trial.store()
    for name in ("server", "other"):
        cluster.own("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1",
                    "-keyout", f"data/{name}.key", "-out", f"data/{name}.crt")  # fmt: skip
        shutil.copy(cluster.home / "data" / f"{name}.crt", trial.work)
    cluster.run("SET password_encryption = 'scram-sha-256'", f"ALTER ROLE watcher PASSWORD '{PASSWORD}'", "ALTER SYSTEM SET ssl = on")
    rules = f"host all {cluster.root} 127.0.0.1/32 trust\nhostssl all watcher 127.0.0.1/32 scram-sha-256\n"
    (cluster.home / "data" / "pg_hba.conf").write_text(rules)
    cluster.control("-m", "fast", "restart")
    passwords = trial.work / "pgpass"
    passwords.write_text(f"127.0.0.1:{cluster.port}:*:watcher:{PASSWORD}\n")
    passwords.chmod(0o600)
    login, verified = "watcher:s3cret%2Ffor%40tests", f"?sslmode=verify-full&sslrootcert={trial.work}"
    printed = [
        store.run("import", cluster.url(login, f"{verified}/server.crt&channel_binding=require")),
        store.run("import", cluster.url(login)),
        store.run("import", cluster.url("watcher", "?sslmode=require"), env={"PGPASSWORD": PASSWORD}),
        store.run("import", cluster.url("watcher"), env={"PGPASSFILE": str(passwords)}),
        store.run("import", cluster.url(login, f"{verified}/other.crt"), status=2),
        store.run("import", cluster.url(login, "?sslmode=verify-full"), status=2),
        store.run("import", cluster.url(login, "?sslmode=disable"), status=2),
        store.run("import", cluster.url("watcher:s3cret-but-wrong"), status=2),
        store.run("log", "--format", "json"),
    ]
    written = b"".join(path.read_bytes() for path in store.path.rglob("*") if path.is_file())
    if any("s3cret" in text for text in printed) or b"s3cret" in written:
        raise Mismatch("a password was printed or stored")
    return store.agrees(trial.answers, "live over TLS")


# The last two change the cluster.
TRIALS: list[Callable[[Trial], int]] = [whole_dumps, one_database, lacking_facts, live, undumped, tls_and_passwords]


def record(trial: Trial) -> None:
    contents = {"sql": trial.dump("pg_dumpall --clean").read_bytes(), "csv": as_csv(trial.answers).encode()}
    for ending, data in contents.items():
        (HERE / "recorded" / f"{trial.cluster.version}.{ending}.gz").write_bytes(gzip.compress(data, mtime=0))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--programs", type=Path, required=True, help="the directory of PostgreSQL's programs")
    parser.add_argument("--dumper", type=Path, help="the directory of a later pg_dump")
    parser.add_argument("--root", default="postgres", help="the first superuser's name")
    parser.add_argument("--grantlog", type=Path, default=Path("target/debug/grantlog"))
    parser.add_argument("--only", nargs="+", choices=[it.__name__ for it in TRIALS])
    parser.add_argument("--record", action="store_true")
    args, failed = parser.parse_args(), False
    with server(args.programs, args.root) as cluster, tempfile.TemporaryDirectory() as work:
        cluster.own("mkdir", "fast")
        cluster.client("psql", "-X", "-v", f"tablespace={cluster.home / 'fast'}", "-f", HERE / "cluster.sql", "postgres")
        trial = Trial(cluster, args.grantlog, Path(work), args.dumper or args.programs, cluster.answers())
        if args.record:
            record(trial)
            return 0
        for run in (it for it in TRIALS if not args.only or it.__name__ in args.only):
            try:
                print(f"PostgreSQL {cluster.version}, {run.__name__}: {run(trial)} answers agree", flush=True)
            except Mismatch as mismatch:
                failed = True
                print(f"PostgreSQL {cluster.version}, {run.__name__}: {mismatch}", flush=True)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
