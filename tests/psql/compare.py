"""Runs psql against grantlog and against the scratch PostgreSQL in $PGDSN, and compares what it prints.

Usage: compare.py listings|dump GRANTLOG SHARED_DIRECTORY
"""

import csv
import difflib
import io
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg

HERE = Path(__file__).parent
ROOT_PASSWORD = "only for this test"
MARK = "@@@"
# From an object as before.access.csv spells it to the arguments of has_*_privilege.
TARGETS = {
    "column": "split_part(o, '(', 1), (parse_ident(rtrim(split_part(o, '(', 2), ')')))[1]",
    "schema": "(parse_ident(o))[1]",
    "database": "(parse_ident(o))[1]",
}


def psql(dsn: str, script: str, *options: str) -> str:
    """Both streams. Without a terminal of its own, psql reads passwords from the script too."""
    command = ["psql", "-X", "-q", "-v", "VERBOSITY=sqlstate", *options, dsn]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    environment = {**os.environ, "PGTZ": "UTC", "PGCLIENTENCODING": "UTF8"}
    return subprocess.run(command, input=script, text=True, start_new_session=True, env=environment, **pipes).stdout


@contextmanager
def served(binary: str) -> Iterator[tuple[str, str]]:
    """A new store and its server, which asks for passwords. Yields the root's DSN and the store."""
    with tempfile.TemporaryDirectory() as directory:
        store, environment = f"{directory}/store", {**os.environ, "GRANTLOG_ROOT_PASSWORD": ROOT_PASSWORD}
        command = [binary, "serve", "--store", store, "--pg", "127.0.0.1:0"]
        with open(f"{directory}/log", "w") as log, open(log.name) as told:
            server = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
            try:
                text = ""
                while not (address := re.search(r"127\.0\.0\.1:(\d+)\D", text)):
                    try:
                        sys.exit(f"the server ended with status {server.wait(0.05)}: {text}{told.read()}")
                    except subprocess.TimeoutExpired:
                        text += told.read()
                yield f"host=127.0.0.1 port={address[1]} user=postgres dbname=postgres password='{ROOT_PASSWORD}'", store
            finally:
                server.terminate()
                server.wait()


def differ(what: str, expected: str, actual: str) -> bool:
    lines = list(difflib.unified_diff(expected.splitlines(), actual.splitlines(), "PostgreSQL", "grantlog", lineterm="", n=1))
    if lines:
        print(f"DIFFERENT: {what}", *lines[:30], sep="\n")
    return bool(lines)


def compare_each(postgres: str, grantlog: str, path: Path) -> int:
    """Each backslash command is an item, and so is each paragraph of SQL. None may fail on PostgreSQL."""
    text = re.sub(r"(?m)^--.*\n", "", path.read_text())
    items = [item.strip() for item in re.split(r"\n\n|\n(?=\\)", text) if item.strip()]
    script = "".join(f"\\warn {MARK}\n{item}\n" for item in items)
    expected, actual = (psql(dsn, script).split(MARK)[1:] for dsn in (postgres, grantlog))
    faults = sum(differ(*parts) for parts in zip(items, expected, actual, strict=True))
    broken = [item for item, printed in zip(items, expected) if re.search(r"(?m)^ERROR: ", printed)]
    print(*(f"FAILS ON POSTGRESQL: {item}\n" for item in broken), f"{path.name}: {len(items) - faults} of {len(items)} alike", sep="")
    return faults + len(broken)


def load(dsns: tuple[str, str], script: str) -> None:
    for dsn in dsns:
        if "ERROR" in (printed := psql(dsn, script)):
            sys.exit(f"loading failed: {printed}")


def change_password(grantlog: str) -> int:
    psql(grantlog, "new secret\nnew secret\n", "-c", r"\password intern")
    as_intern = f"{grantlog} user=intern password="
    right, wrong = (psql(as_intern + password, "SELECT current_user", "-At") for password in ("'new secret'", "other"))
    return differ(r"\password", "intern\n", right) + differ("a wrong password", "True", str("authentication failed" in wrong))


def restore_dump(postgres: str, binary: str, real: Path) -> int:
    with served(binary) as (grantlog, store):
        errors = [
            "\n".join(re.findall(r".*(?:ERROR|error|WARNING):.*", psql(dsn, "", "-f", str(real / "before.sql"))))
            for dsn in (postgres, grantlog)
        ]
        faults = differ("errors of before.sql", *errors) + differ("how many", "1", str(len(errors[0].splitlines())))
        command = [binary, "check", "--store", store, "--batch", str(real / "before.access.csv")]
        rows = list(csv.DictReader(io.StringIO(subprocess.run(command, text=True, stdout=subprocess.PIPE, check=True).stdout)))
        wrong = [row for row in rows if row["answer"] != row["allowed"]]
        for database, kind in sorted({(row["database"], row["kind"]) for row in rows}):
            asked = [row for row in rows if (row["database"], row["kind"]) == (database, kind)]
            target = TARGETS.get(kind, "o")
            query = f"""SELECT has_{kind}_privilege(r::name, {target}, p)
                FROM unnest(%s::text[], %s::text[], %s::text[]) WITH ORDINALITY AS asked (r, o, p, n) ORDER BY n"""
            with psycopg.connect(grantlog, dbname=database) as connection:
                answers = connection.execute(query, [[row[key] for row in asked] for key in ("principal", "object", "privilege")])
                wrong += [row for row, (answer,) in zip(asked, answers, strict=True) if answer != (row["allowed"] == "t")]
        print(*(f"WRONG: {row}\n" for row in wrong[:20]), f"before.access.csv: {len(wrong)} wrong of {len(rows)}", sep="")
        return faults + len(wrong) + (not rows)


def compare_listings(postgres: str, binary: str, shared: Path) -> int:
    with served(binary) as (grantlog, _):
        load((postgres, grantlog), (HERE / "varied.sql").read_text())
        faults = sum(compare_each(postgres, grantlog, HERE / name) for name in ("listings.psql", "details.psql", "reports.sql"))
        printed = psql(grantlog, "", "-v", "VERBOSITY=default", "-f", str(HERE / "partial.psql"))
        faults += differ("errors of partial.psql", "", "\n".join(re.findall(r".*(?:ERROR|error):.*", printed)))
        load((postgres, grantlog), subprocess.check_output([shared / "tools/workload", "S"], text=True))
        faults += compare_each(postgres, grantlog, HERE / "listings.psql") + change_password(grantlog)
    return faults


def main(part: str, binary: str, shared: Path) -> int:
    postgres = os.environ["PGDSN"]
    return restore_dump(postgres, binary, shared / "real") if part == "dump" else compare_listings(postgres, binary, shared)


if __name__ == "__main__":
    sys.exit(1 if main(sys.argv[1], sys.argv[2], Path(sys.argv[3])) else 0)
