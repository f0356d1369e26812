#!/usr/bin/env python3
"""Imports a real PostgreSQL's log, and compares the store's answers with those that the server gave at each moment.

    tests/import/server_logs.py --programs /usr/lib/postgresql/15/bin --tools DIR --seeds 1-20

First a company's day (`company_day.sql`) is logged under each of several habits. Then so are the random scripts that
`pgdiff --trace` prints; DIR holds pgdiff. Each log is imported whole, and again in pieces that are cut at random.
"""

from __future__ import annotations

import argparse
import random
import re
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import psycopg
from psycopg.conninfo import make_conninfo
from psycopg.pq import TransactionStatus

sys.dont_write_bytecode = True
from harness import HERE, Answer, Mismatch, Server, Store, server  # noqa: E402
from random_scripts import generate, load_pgdiff  # noqa: E402

SECRET = "s3cret"


@dataclass
class Habit:
    settings: dict[str, str]
    ending: str = "log"
    options: tuple[str, ...] = ()


ALL = {"log_statement": "all"}
HABITS = {
    "debian": Habit({**ALL, "log_line_prefix": "%m [%p] %q%u@%d ", "log_timezone": "Europe/Berlin"}),
    "csv": Habit({**ALL, "log_destination": "csvlog", "log_timezone": "Asia/Kolkata", "log_duration": "on"}, "csv", ("--log-timezone", "Asia/Kolkata")),
    "verbose": Habit({**ALL, "log_line_prefix": "%m [%p-%l] %c %v %e %-12u %d %r ", "log_error_verbosity": "verbose", "log_timezone": "Asia/Kathmandu"}),
    "durations": Habit({"log_min_duration_statement": "0", "log_line_prefix": "%m [%p]: [%l-1] db=%d,user=%u ", "log_timezone": "America/New_York"}),
    "json": Habit({**ALL, "log_destination": "jsonlog", "log_min_duration_statement": "0", "log_lock_waits": "on"}, "json"),
    "stock": Habit({**ALL, "log_line_prefix": "%m [%p] ", "log_connections": "on", "log_disconnections": "on"}),
    "rds": Habit({**ALL, "log_line_prefix": "%t:%r:%u@%d:[%p]:"}),
    "azure": Habit({**ALL, "log_line_prefix": "%t-%c-", "log_connections": "on"}),
    "pgaudit": Habit({"pgaudit.log": "all", "pgaudit.log_parameter": "on", "log_line_prefix": "%m [%p] %q%u@%d "}),
    "pgaudit_too": Habit({**ALL, "pgaudit.log": "ddl, role", "log_destination": "csvlog"}, "csv"),
}  # fmt: skip


@dataclass
class Recording:
    """A dump, the log that follows it, and the server's answers at moments in between."""

    cluster: Server
    habit: Habit
    work: Path
    moments: list[tuple[str, list[Answer]]] = field(default_factory=list)

    def begin(self) -> None:
        settings = {"logging_collector": "on", "log_directory": self.work.name, "log_filename": "server.log", **self.habit.settings}
        settings |= {"shared_preload_libraries": "pgaudit"} if "pgaudit.log" in settings else {}
        self.cluster.client("pg_dumpall", "--schema-only", "--clean", "-f", self.work / "before.sql")
        self.look()
        self.restart(settings)

    def restart(self, settings: dict[str, str]) -> None:
        (self.cluster.home / "data" / "postgresql.auto.conf").write_text("".join(f"{name} = '{value}'\n" for name, value in settings.items()))
        self.cluster.control("-m", "fast", "restart")

    def look(self) -> None:
        time.sleep(0.003)
        self.moments.append((self.cluster.run("SELECT clock_timestamp()::text")[0][0], self.cluster.answers()))
        # With %t, what follows in the same second is dated before this moment.
        if "%t" in self.habit.settings.get("log_line_prefix", ""):
            time.sleep(1.01 - time.time() % 1)

    def end(self) -> bytes:
        self.look()
        self.restart({})
        return (self.cluster.home / "data" / self.work.name / f"server.{self.habit.ending}").read_bytes()


def pieces(log: bytes, chance: random.Random) -> Iterator[bytes]:
    """Rotated, overlapping or growing. None ends between a statement and its error, where an import may rightly stop."""
    starts = [found.start() for found in re.finditer(rb'^(20\d\d-|\{").*(statement: |execute )', log, re.M)]
    failures = re.compile(rb"ERROR|FATAL")
    safe = [at for before, at in zip(starts, starts[1:]) if not failures.search(log, before, at + 3000)]
    cuts = [0, *sorted(chance.sample(safe, min(5, len(safe)))), len(log)]
    for index, end in enumerate(cuts[1:]):
        yield log[chance.choice([cuts[index], cuts[index], cuts[max(index - 1, 0)], 0]) : end]


def compare(recording: Recording, log: bytes, grantlog: Path, seed: int) -> int:
    work, timelines, compared = recording.work, [], 0
    for name, files in {"whole": [log], "pieces": list(pieces(log, random.Random(seed)))}.items():
        store, printed = Store(grantlog, work / name), ""
        store.run("import", work / "before.sql", "--at", recording.moments[0][0])
        for index, text in enumerate([*files, log]):
            (work / f"{name}{index}").write_bytes(text)
            printed += store.run("import", work / f"{name}{index}", *recording.habit.options)
        if "nothing was recorded" not in printed.splitlines()[-1]:
            raise Mismatch(f"the log again was not recognised:\n{printed}")
        if SECRET in printed or any(SECRET.encode() in it.read_bytes() for it in store.path.rglob("*") if it.is_file()):
            raise Mismatch("a password was printed or stored")
        rows = store.run("log", "--since", "@2", "--format", "json").splitlines()
        timelines.append([re.sub(r'"seq":\d+|"recorded_at":"[^"]*"|"file":.*', "", row) for row in rows])
        if name == "whole":
            compared = sum(store.agrees(answers, f"at {at}", at) for at, answers in recording.moments[1:])
    if timelines[0] != timelines[1]:
        raise Mismatch("\n".join(["the pieces give another history", *sorted(set(timelines[0]) ^ set(timelines[1]))[:6]]))
    return compared


def company_day(recording: Recording) -> None:
    """Each paragraph of the file is `-- SESSION USER DATABASE [how]`, and then query strings, a line each."""
    cluster, sessions = recording.cluster, dict[str, psycopg.Connection]()
    waiting: list[threading.Thread] = []

    def send(connection: psycopg.Connection, sql: str, how: list[str]) -> None:
        text, _, value = sql.replace("\\n", "\n").partition(" <- ")
        try:
            connection.execute(text.encode(), [value] if value else None, prepare=True if "prepared" in how else None)
        except psycopg.Error:
            if "/* fails */" not in sql:
                raise

    for header, *lines in map(str.splitlines, (HERE / "company_day.sql").read_text().split("\n\n")[1:]):
        name, user, database, *how = header.removeprefix("-- ").split()
        if "audited" in how and "pgaudit.log" not in recording.habit.settings:
            continue
        # Only a duration shows that a statement waited for another's lock.
        if "timed" in how and not {"log_duration", "log_min_duration_statement"} & recording.habit.settings.keys():
            continue
        if name not in sessions:
            sessions[name] = psycopg.connect(make_conninfo(cluster.dsn(database), user=user, application_name=f"tool: {name}"), autocommit=True)
        for sql in lines:
            if "waits" in how:
                waiting.append(threading.Thread(target=send, args=(sessions[name], sql, how)))
                waiting[-1].start()
                time.sleep(0.2)
            else:
                send(sessions[name], sql, how)
        if "restarts" in how:
            cluster.control("-m", "fast", "restart")
        if "leaves" in how:
            sessions.pop(name).close()
        if name == "setup":
            recording.begin()
        if "look" in how:
            for thread in waiting:
                thread.join()
            recording.look()
    for connection in sessions.values():
        with suppress(psycopg.Error):
            connection.close()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--programs", type=Path, required=True, help="the directory of PostgreSQL's programs")
    parser.add_argument("--tools", type=Path, required=True, help="the directory of pgdiff")
    parser.add_argument("--grantlog", type=Path, default=Path("target/debug/grantlog"))
    parser.add_argument("--habits", nargs="*", default=[], choices=HABITS, help="for the company's day")
    parser.add_argument("--seeds", default="1-0", help="inclusive")
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--keep", type=Path, help="where to copy the files of a run that fails")
    args, failed = parser.parse_args(), False
    pgdiff, (first, _, last) = load_pgdiff(args.tools), args.seeds.partition("-")

    def random_script(seed: int) -> Callable[[Recording], None]:
        def play(recording: Recording) -> None:
            script = generate(pgdiff, cluster, seed, args.steps)
            pgdiff.reset_postgres(cluster.dsn())
            recording.begin()
            with closing(pgdiff.Client(cluster.dsn())) as client:
                for done, sql in enumerate(script, 1):
                    client.run(sql)
                    if done * 3 >= len(script) * len(recording.moments) and client.conn.transaction_status == TransactionStatus.IDLE:
                        recording.look()

        return play

    runs = [("the company's day", habit, 0, company_day) for habit in args.habits]
    usual = [name for name in HABITS if "pgaudit" not in name]
    runs += [(f"seed {seed}", usual[seed % len(usual)], seed, random_script(seed)) for seed in range(int(first), int(last or first) + 1)]
    with server(args.programs) as cluster:
        for title, habit, seed, play in runs:
            with tempfile.TemporaryDirectory() as work:
                pgdiff.reset_postgres(cluster.dsn())
                recording = Recording(cluster, HABITS[habit], Path(work))
                play(recording)
                try:
                    outcome = f"{compare(recording, recording.end(), args.grantlog, seed)} answers agree"
                except Mismatch as mismatch:
                    failed, outcome = True, str(mismatch)
                    if args.keep:
                        shutil.copytree(work, args.keep / f"{cluster.version}-{habit}-{seed}", dirs_exist_ok=True)
                print(f"PostgreSQL {cluster.version}, {title}, logged as {habit}: {outcome}", flush=True)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
