#!/bin/sh
# Who could read the payroll in March, and who let them? Builds ./acme.store anew from a dump and a script, and asks.
# It also writes the access review ./acme.html.
set -eu
here=$(dirname "$0")
export GRANTLOG_STORE=acme.store

# GRANTLOG names an installed binary. Without it, this checkout is built.
[ -n "${GRANTLOG:-}" ] || cargo build --manifest-path "$here/../../Cargo.toml"
grantlog() {
    printf '\n$ grantlog %s\n' "$*"
    if [ -n "${GRANTLOG:-}" ]; then command "$GRANTLOG" "$@"; else cargo run -q --manifest-path "$here/../../Cargo.toml" -- "$@"; fi
}

rm -rf acme.store
grantlog import "$here/cluster.sql" --at 2026-02-01
grantlog run "$here/changes.sql" --database acme
grantlog report -o acme.html --since 2026-03-01 --at 2026-04-03
grantlog who SELECT hr.payroll --between 2026-03-01 2026-04-01 --logins
grantlog why chen SELECT hr.payroll --at 2026-03-15
