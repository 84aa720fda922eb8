#!/bin/sh
# Builds the program and runs a browser suite against it, in a network namespace that holds only
# loopback: the start page asks the network for clusters by mDNS, and that must not leave the machine.
#   tests/run.sh browser|screenshots|bench [VITEST ARGUMENT...]
set -eu
cd "$(dirname "$0")/.."

isolate="unshare --net"
[ "$(id -u)" -eq 0 ] || isolate="$isolate --map-root-user"
if ! $isolate true 2>/dev/null; then
	echo "Not run: this machine allows no network namespace." >&2
	[ "$1" = browser ] && [ "${CI:-}" != true ]
	exit
fi

export MIDGE_PROGRAM="$PWD/../bin/midge"
go build -o "$MIDGE_PROGRAM" ..

exec $isolate sh -ec '
	PATH=$PATH:/usr/sbin:/sbin
	ip link set lo up multicast on
	ip route add 224.0.0.0/4 dev lo
	exec node_modules/.bin/vitest run --project "$@"' run "$@"
