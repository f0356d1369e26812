"""Asks the PostgreSQL at $PGDSN about its access.

compare.py answers FILE.csv    exits 1 unless the server gives every row's `allowed`
compare.py facts               prints roles, memberships, owners, ACLs, defaults, views' reads and policies
"""

import csv
import os
import sys
from collections import defaultdict

import psycopg

FUNCTIONS = {"foreign server": "server", "large object": "largeobject"}
OF_CLUSTER = [
    """SELECT rolname, rolsuper, rolinherit, rolcreaterole, rolcreatedb, rolcanlogin, rolreplication, rolbypassrls,
              rolconnlimit, rolvaliduntil::text FROM pg_roles""",
    """SELECT roleid::regrole::text, member::regrole::text, grantor::regrole::text, admin_option, inherit_option,
              set_option FROM pg_auth_members""",
    "SELECT datname, datdba::regrole::text, datconnlimit, datallowconn, datistemplate FROM pg_database",
    "SELECT datname, a.setrole::regrole::text, unnest(setconfig) FROM pg_db_role_setting a "
    "LEFT JOIN pg_database d ON d.oid = setdatabase",
]
# Each catalog with its ACL, its owner, and the letter that `acldefault` knows it by.
ACLS = [
    ("pg_database", "datacl", "datdba", "'d'"),
    ("pg_tablespace", "spcacl", "spcowner", "'t'"),
    ("pg_parameter_acl", "paracl", "10", "'p'"),
    ("pg_namespace", "nspacl", "nspowner", "'n'"),
    ("pg_class", "relacl", "relowner", "CASE relkind WHEN 'S' THEN 's' ELSE 'r' END"),
    ("pg_proc", "proacl", "proowner", "'f'"),
    ("pg_type", "typacl", "typowner", "'T'"),
    ("pg_language", "lanacl", "lanowner", "'l'"),
    ("pg_foreign_data_wrapper", "fdwacl", "fdwowner", "'F'"),
    ("pg_foreign_server", "srvacl", "srvowner", "'S'"),
]
OF_DATABASE = [
    f"""SELECT pg_describe_object(tableoid, oid, 0), {owner}::regrole::text,
               unnest(coalesce({acl}, acldefault(({letter})::"char", {owner})))::text
        FROM {catalog} WHERE (pg_identify_object(tableoid, oid, 0)).type NOT IN ('index', 'toast table')"""
    for catalog, acl, owner, letter in ACLS
] + [
    "SELECT oid::text, lomowner::regrole::text, unnest(lomacl)::text FROM pg_largeobject_metadata",
    "SELECT attrelid::regclass::text, attname, unnest(attacl)::text FROM pg_attribute",
    "SELECT pg_describe_object(tableoid, oid, 0), unnest(defaclacl)::text FROM pg_default_acl",
    "SELECT oid::regprocedure::text, 'definer' FROM pg_proc WHERE prosecdef",
    "SELECT inhrelid::regclass::text, inhparent::regclass::text FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid "
    "WHERE relkind NOT IN ('i', 'I')",
    """SELECT oid::regclass::text, relrowsecurity, relforcerowsecurity,
              coalesce(reloptions::text ~ 'security_invoker=(true|on)', false)
       FROM pg_class WHERE relkind IN ('r', 'p', 'v')""",
    "SELECT schemaname, tablename, policyname, permissive, roles::text, cmd, qual, with_check FROM pg_policies",
    """SELECT DISTINCT ev_class::regclass::text, 'uses', pg_describe_object(refclassid, refobjid, refobjsubid)
       FROM pg_rewrite r JOIN pg_depend d ON (classid, objid) = (r.tableoid, r.oid)
       WHERE refobjid <> ev_class AND (refobjsubid > 0 OR refclassid = 'pg_proc'::regclass)""",
]


def connect(database: str) -> psycopg.Connection:
    return psycopg.connect(os.environ["PGDSN"], dbname=database, options="-c search_path=pg_catalog")


def facts() -> None:
    with connect("postgres") as server:
        lines = [repr(row) for query in OF_CLUSTER for row in server.execute(query)]
        databases = [name for (name,) in server.execute("SELECT datname FROM pg_database WHERE datallowconn")]
    for database in databases:
        with connect(database) as server:
            lines += [repr((database, *row)) for query in OF_DATABASE for row in server.execute(query)]
    print("\n".join(sorted(lines)))


def unquoted(name: str) -> str:
    return name[1:-1].replace('""', '"') if name.startswith('"') else name


def answers(path: str) -> None:
    by_database: dict[str, list[dict[str, str]]] = defaultdict(list)
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            by_database[row["database"] or "postgres"].append(row)
    wrong = 0
    for database, rows in by_database.items():
        with connect(database) as server:
            server.execute("SET search_path = public")
            for row in rows:
                kind, target = FUNCTIONS.get(row["kind"], row["kind"]).replace(" ", "_"), [row["object"]]
                if kind == "column":
                    table, column = row["object"].removesuffix(")").rsplit("(", 1)
                    target = [table, unquoted(column)]
                elif kind not in ("table", "sequence", "function", "type"):
                    target = [unquoted(row["object"])]
                values = [row["principal"], *target, row["privilege"]]
                place = "%s::oid, " if kind == "largeobject" else "%s::text, " * len(target)
                query = f"SELECT has_{kind}_privilege(%s::name, {place}%s::text)"
                if server.execute(query, values).fetchall() != [(row["allowed"] == "t",)]:
                    wrong += 1
                    print("differs:", row)
    total = sum(map(len, by_database.values()))
    print(f"{total - wrong} of {total} answers agree")
    sys.exit(1 if wrong or not total else 0)


if __name__ == "__main__":
    facts() if sys.argv[1] == "facts" else answers(sys.argv[2])
