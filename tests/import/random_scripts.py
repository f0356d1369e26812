#!/usr/bin/env python3
"""Runs random scripts on a real PostgreSQL, and compares its answers with those of what each source imports.

    tests/import/random_scripts.py --programs /usr/lib/postgresql/15/bin --tools DIR --seeds 1-50

A script is what `pgdiff --trace` prints for the seed; DIR holds pgdiff. It is run in parts, and every source is imported
after each. At the end, each store must still give the earlier parts' answers at their moments.
"""

from __future__ import annotations

import argparse
import importlib.machinery
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from types import ModuleType

from psycopg.pq import TransactionStatus

sys.dont_write_bytecode = True
from harness import Answer, Mismatch, Server, Store, server  # noqa: E402

PARTS = 3
READER = "onlooker"


def import_dump(cluster: Server, store: Store) -> None:
    # Only with --clean does a dump show who owns database postgres, and who may connect to it.
    dump = store.path.with_suffix(".sql")
    cluster.client("pg_dumpall", "--schema-only", "--clean", "-f", dump)
    store.run("import", dump)
    store.run("import", dump, "--dry-run")


def import_live(cluster: Server, store: Store) -> None:
    # A script may take CONNECT from everyone, and an unprivileged login then cannot see everything.
    ((may_connect,),) = cluster.run(f"SELECT bool_and(has_database_privilege('{READER}', oid, 'CONNECT')) FROM pg_database WHERE datallowconn")
    store.run("import", cluster.url(READER if may_connect else cluster.root))


def import_both(cluster: Server, store: Store) -> None:
    """A dump and a live import of one state must say the same of everything, not only of access."""
    import_dump(cluster, store)
    store.run("import", cluster.url(cluster.root), "--dry-run")


# Each brings its own store up to the server's present state. It is first called before the script begins.
SOURCES: dict[str, Callable[[Server, Store], None]] = {"live": import_live, "dump": import_both}


def load_pgdiff(tools: Path) -> ModuleType:
    sys.path.insert(0, str(tools))
    loader = importlib.machinery.SourceFileLoader("pgdiff", str(tools / "pgdiff"))
    module = sys.modules["pgdiff"] = ModuleType("pgdiff")
    loader.exec_module(module)
    return module


def generate(pgdiff: ModuleType, cluster: Server, seed: int, steps: int) -> list[str]:
    """The generator steers by the server's state, so the script is run once to find it."""
    pgdiff.reset_postgres(cluster.dsn())
    script = []
    with closing(pgdiff.Client(cluster.dsn())) as client:
        for sql in pgdiff.Generator(seed, client, set()).script(steps):
            client.run(sql)
            script.append(sql)
    return script


def compare(pgdiff: ModuleType, cluster: Server, script: list[str], stores: dict[str, Store]) -> int:
    pgdiff.reset_postgres(cluster.dsn())
    cluster.run(f"CREATE ROLE {READER} LOGIN")
    moments: list[tuple[str, list[Answer]]] = []

    def look() -> None:
        for name, store in stores.items():
            SOURCES[name](cluster, store)
        moments.append((cluster.run("SELECT clock_timestamp()::text")[0][0], cluster.answers()))

    look()
    with closing(pgdiff.Client(cluster.dsn())) as client:
        for done, sql in enumerate(script, 1):
            client.run(sql)
            if done * PARTS >= len(script) * len(moments) and client.conn.transaction_status == TransactionStatus.IDLE:
                look()
    return sum(store.agrees(answers, f"{name} at {at}", at) for name, store in stores.items() for at, answers in moments)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--programs", type=Path, required=True, help="the directory of PostgreSQL's programs")
    parser.add_argument("--tools", type=Path, required=True, help="the directory of pgdiff")
    parser.add_argument("--grantlog", type=Path, default=Path("target/debug/grantlog"))
    parser.add_argument("--seeds", default="1-5", help="inclusive (1-5)")
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--sources", default=",".join(SOURCES))
    parser.add_argument("--trace", action="store_true", help="print the script of a seed that fails")
    args = parser.parse_args()
    pgdiff, (first, _, last) = load_pgdiff(args.tools), args.seeds.partition("-")
    seeds, failed, compared = range(int(first), int(last or first) + 1), 0, 0
    with server(args.programs) as cluster:
        for seed in seeds:
            script = generate(pgdiff, cluster, seed, args.steps)
            with tempfile.TemporaryDirectory() as work:
                stores = {name: Store(args.grantlog, Path(work) / name) for name in args.sources.split(",")}
                try:
                    compared += compare(pgdiff, cluster, script, stores)
                except Mismatch as mismatch:
                    failed += 1
                    print(f"seed {seed}: {mismatch}", *(f"{sql};" for sql in script if args.trace), sep="\n", flush=True)
        print(f"PostgreSQL {cluster.version}, {args.sources}: {len(seeds) - failed} of {len(seeds)} seeds agree, in {compared} answers")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
