#!/usr/bin/env bash
# Prints the URL of a PostgreSQL server for tests, and keeps it up until standard input closes.
#
# It is the one that PUTBACK_TEST_POSTGRES names, else a Docker container, else a throw-away local cluster.
# PUTBACK_TEST_POSTGRES_BIN names the folder of the programs for that cluster.
# With --local it is always a cluster, and two more lines give its data folder and the folder of its programs.
set -euo pipefail

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo -n "$@"; fi; }

# initdb refuses to run as root.
as_owner() { if [ "$(id -u)" = 0 ]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi; }

# Prints no more lines than the reader expects: it closes the pipe after those, and SIGPIPE would stop the server.
announce() {
  printf '%s\n' "$@"
  cat >/dev/null
}

find_programs() {
  local initdb
  for initdb in "${PUTBACK_TEST_POSTGRES_BIN:-/nowhere}/initdb" "$(command -v initdb || true)" /usr/lib/postgresql/*/bin/initdb /usr/pgsql-*/bin/initdb \
    /opt/homebrew/opt/postgresql*/bin/initdb /usr/local/opt/postgresql*/bin/initdb; do
    if [ -x "$initdb" ]; then
      dirname "$initdb"
      return
    fi
  done
  return 1
}

install_server() {
  if command -v apt-get; then
    as_root apt-get update -q && as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qy postgresql
  elif command -v dnf; then
    as_root dnf install -y postgresql-server postgresql-contrib
  else
    brew install postgresql@17
  fi
}

in_docker() {
  container=$(docker run --detach --rm --publish 127.0.0.1::5432 --env POSTGRES_HOST_AUTH_METHOD=trust \
    postgres:17 -c fsync=off -c max_connections=200) || return 1
  trap 'docker rm --force "$container" >/dev/null' EXIT
  for _ in $(seq 120); do
    if docker exec "$container" pg_isready --quiet --host 127.0.0.1; then
      announce "postgres://postgres@$(docker port "$container" 5432 | head -n 1)"
      return
    fi
    sleep 0.5
  done
  docker rm --force "$container" >/dev/null
  return 1
}

in_cluster() {
  if ! programs=$(find_programs); then
    install_server >&2 </dev/null || true
    if ! programs=$(find_programs); then
      echo "No PostgreSQL: install its server, start Docker, or set PUTBACK_TEST_POSTGRES to a URL." >&2
      exit 1
    fi
  fi
  folder=$(mktemp -d /tmp/putback-postgres.XXXXXX)
  trap 'as_owner "$programs/pg_ctl" stop -D "$folder/data" -m immediate >/dev/null 2>&1 || true; rm -rf "$folder"' EXIT
  if [ "$(id -u)" = 0 ]; then chown postgres "$folder"; fi
  as_owner "$programs/initdb" -D "$folder/data" -U postgres -A trust -E UTF8 --no-locale --no-sync >/dev/null
  # One bad plan must not take the machine. Not every system allows the cap.
  ulimit -v $((4 * 1024 * 1024)) 2>/dev/null || true
  for _ in 1 2 3 4 5; do
    port=$((20000 + RANDOM % 10000))
    printf '%s\n' "port = $port" "listen_addresses = '127.0.0.1'" "unix_socket_directories = '$folder'" \
      "fsync = off" "max_connections = 200" "shared_buffers = 256MB" >>"$folder/data/postgresql.conf"
    if as_owner "$programs/pg_ctl" start -D "$folder/data" -l "$folder/log" -w >/dev/null </dev/null; then
      announce "postgres://postgres@127.0.0.1:$port" ${tells_folders:+"$folder/data" "$programs"}
      return
    fi
  done
  cat "$folder/log" >&2
  exit 1
}

tells_folders=
if [ "${1:-}" = --local ]; then
  tells_folders=yes
  in_cluster
elif [ -n "${PUTBACK_TEST_POSTGRES:-}" ]; then
  announce "$PUTBACK_TEST_POSTGRES"
elif [ -n "${PUTBACK_TEST_POSTGRES_BIN:-}" ] || ! { docker info >/dev/null 2>&1 && in_docker; }; then
  in_cluster
fi
