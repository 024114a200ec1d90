#!/usr/bin/env bash
# Runs a command in a network namespace that has only loopback.
# Prism and the gRPC servers of Beam have no option to listen on loopback alone.
set -euo pipefail

if unshare --net --map-root-user ip link set lo up 2>/dev/null; then
  exec unshare --net --map-root-user sh -c 'ip link set lo up && exec "$@"' sh "$@"
fi
echo "No network namespace can be made here, so the engines listen on every interface." >&2
exec "$@"
