#!/bin/sh
# Installs those of the named Debian packages that are missing.
# Fails, and says what to install, where it cannot.
set -eu

if ! command -v dpkg-query >/dev/null; then
	echo "This system has no apt; assuming that it has its own builds of: $*" >&2
	exit 0
fi

missing=
for package in "$@"; do
	dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" -eq 0 ]; then
	as_root=
elif command -v sudo >/dev/null && { sudo -n true 2>/dev/null || { [ -t 0 ] && sudo -v; }; }; then
	as_root=sudo
else
	echo "Cannot install packages as this user. As root, run: apt-get install$missing" >&2
	exit 1
fi

echo "Installing$missing (Debian enables the services among them)"
apt_get() {
	$as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600 "$@" >/dev/null
}
apt_get update
# shellcheck disable=SC2086 # one word for each package
apt_get install -y --no-install-recommends $missing
