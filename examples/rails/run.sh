#!/usr/bin/env bash
# From `bootstrap` to an insert, an update and a soft delete on tables in the Rails style, with no SQL written by hand.
# Usage: run.sh [URL of an empty database]. The default is a SQLite file in a temporary folder.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export PUTBACK_DB=${1:-$work/blog.db}

putback() { command "${PUTBACK:-putback}" "$@"; }
step() { printf '\n== %s\n' "$1"; }
holds() { putback query --format csv "ASK { $1 }" | grep -q true; }

echo "migrations: \"$here/schema\"" >"$work/application.yaml"
putback migrate --config "$work/application.yaml"

step "bootstrap maps the tables, and declares the columns that the application keeps up"
putback bootstrap --out "$work/graph"
export PUTBACK_CONFIG=$work/graph/putback.yaml
cat "$work/graph/tables.yaml"

step "A new article gets its timestamps"
putback update 'INSERT DATA { articles:2 a :Articles ; :author authors:1 ; :title "Second post" }'
holds 'articles:2 :createdAt ?created ; :updatedAt ?created ; :lockVersion 0'

step "An update moves updated_at and lock_version"
putback update 'DELETE DATA { articles:1 :title "Frist post" } ; INSERT DATA { articles:1 :title "First post" }'
holds 'articles:1 :lockVersion 1 ; :updatedAt ?updated FILTER(YEAR(?updated) > 2024)'

step "With the soft delete switched on, a deleted article keeps its row"
cp "$work/graph/tables.yaml" "$work/offered.yaml"
sed -E 's/# (where|on-delete):/\1:/' "$work/offered.yaml" >"$work/graph/tables.yaml"
putback update 'DELETE WHERE { articles:1 ?p ?o }'
holds 'FILTER NOT EXISTS { articles:1 ?p ?o }'
cp "$work/offered.yaml" "$work/graph/tables.yaml"
holds 'articles:1 :title "First post" ; :deletedAt ?deleted'
