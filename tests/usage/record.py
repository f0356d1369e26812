"""Prints what each of statements.sql needs, as a real server shows by refusing it without that grant.

Usage: record.py DSN, for a new cluster. The output is needs.txt, to which the Rust tests hold grantlog.
"""

import re
import sys
from pathlib import Path

import psycopg

HERE = Path(__file__).parent


def outcome(connection: psycopg.Connection, statement: str) -> str:
    warnings: list[str] = []

    def note(notice: psycopg.errors.Diagnostic) -> None:
        if notice.severity == "WARNING":
            warnings.append(f" {notice.sqlstate}")

    connection.add_notice_handler(note)
    connection.execute("BEGIN; SET LOCAL ROLE ann")
    try:
        connection.execute(statement)
        return "ok" + "".join(warnings)
    except psycopg.Error as error:
        return str(error.sqlstate)
    finally:
        connection.execute("ROLLBACK")
        connection.remove_notice_handler(note)


def main() -> None:
    setup = (HERE / "setup.sql").read_text()
    statements = (HERE / "statements.sql").read_text().splitlines()
    with psycopg.connect(sys.argv[1], autocommit=True, prepare_threshold=None) as connection:
        connection.execute(setup)
        report = {statement: [outcome(connection, statement)] for statement in statements}
        for privilege, role in re.findall(r"^GRANT (.*) TO (\w+);$", setup, re.MULTILINE):
            connection.execute(f"REVOKE {privilege} FROM {role}")
            for statement, lines in report.items():
                if (without := outcome(connection, statement)) != lines[0]:
                    lines.append(f"{without} without {privilege} TO {role}")
            connection.execute(f"GRANT {privilege} TO {role}")
    for statement, lines in report.items():
        print(statement, *lines, sep="\n    ")


main()
