#!/bin/sh
# Builds a release into dist/. `make package` calls it, on Linux.
#
#   VERSION    the version; by default the latest tag, or one made from the commit
#   SERVERS    the server programs to build, as OS/ARCH
#   DESKTOPS   the desktop apps to build; Linux only for this machine's architecture
#   WAILS      the Wails command
#   DEBFULLNAME, DEBEMAIL   the maintainer of the .debs; by default the account that builds them
set -eu
cd "$(dirname "$0")/.."
umask 022

host=linux/$(go env GOHOSTARCH)
: "${SERVERS=linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64}"
: "${DESKTOPS=$host windows/amd64}"
: "${WAILS:=wails}"
: "${SOURCE_DATE_EPOCH:=$(git log -1 --format=%ct 2>/dev/null || date +%s)}"
export SOURCE_DATE_EPOCH
account=$(id -un 2>/dev/null) || true # a container's user may have only a number
maintainer="${DEBFULLNAME:-$account} <${DEBEMAIL:-$account@localhost}>"

if [ -z "${VERSION:-}" ]; then
	VERSION=$(git describe --tags --match 'v[0-9]*' 2>/dev/null) ||
		VERSION=0.0.0+$(date -u -d "@$SOURCE_DATE_EPOCH" +%Y%m%d%H%M).$(git rev-parse --short HEAD 2>/dev/null || echo 0)
fi
VERSION=${VERSION#v}
if ! echo "$VERSION" | grep -Eqx '[0-9][0-9A-Za-z.+-]*'; then
	echo "VERSION must look like 1.2.3 or 1.2.3-rc1, and is '$VERSION'" >&2
	exit 2
fi
# Debian sorts 1.0~rc1 before 1.0, and a commit after a tag (1.0-4-gabc) must sort after it.
deb_version=$(echo "$VERSION" | sed -E 's/-([0-9]+)-g/+\1.g/; s/-/~/g')
ldflags="-s -w -X github.com/midge-mqtt/midge/internal/cli.version=$VERSION"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
dist=$work/dist
mkdir "$dist"

# licences prints the licence of every Go module and npm package that the programs hold.
licences() {
	{
		for os in linux darwin windows; do
			GOOS=$os go list -e -deps -tags desktop,production -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' .
		done
		echo "Go $(go env GOROOT)"
		(cd frontend && npm ls --omit=dev --all --parseable) | sed -n 's|.*/node_modules/\(.*\)|\1 &|p'
	} | sort -u | while read -r name dir; do
		find "$dir" -maxdepth 1 -type f \( -iname 'licen[sc]e*' -o -iname 'copying*' -o -iname 'notice*' \) | sort | while read -r file; do
			printf '\n======== %s\n\n' "$name"
			cat "$file"
		done
	done
}

# gather_shared collects what every package has besides its program.
gather_shared() {
	shared=$work/shared
	mkdir -p "$shared/completions" "$shared/examples"
	cp LICENSE README.md "$shared"
	cp -R docs "$shared"
	cp -R build/haproxy build/keepalived build/prometheus build/systemd "$shared/examples"
	licences >"$shared/THIRD-PARTY-LICENSES"
	CGO_ENABLED=0 go build -trimpath -o "$work/midge" .
	"$work/midge" completion bash >"$shared/completions/midge"
	"$work/midge" completion zsh >"$shared/completions/_midge"
	"$work/midge" completion fish >"$shared/completions/midge.fish"
	"$work/midge" completion powershell >"$shared/completions/midge.ps1"
}

# archive packs the folder $1 of the work folder.
archive() {
	cp -R "$shared/." "$work/$1"
	find "$work/$1" -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
	case $1 in
	*_windows_*) (cd "$work" && zip -qrX "$dist/$1.zip" "$1") ;;
	*) tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner -czf "$dist/$1.tar.gz" "$1" ;;
	esac
}

# deb packs the tree $root as the package $1 for the architecture $2.
deb() {
	doc=$root/usr/share/doc/$1
	install -D -m 644 LICENSE "$doc/copyright"
	gzip -9n <"$shared/THIRD-PARTY-LICENSES" >"$doc/THIRD-PARTY-LICENSES.gz"
	printf '%s (%s) stable; urgency=medium\n\n  * Release %s.\n\n -- %s  %s\n' "$1" "$deb_version" "$VERSION" \
		"$maintainer" "$(date -u -R -d "@$SOURCE_DATE_EPOCH")" | gzip -9n >"$doc/changelog.gz"
	size=$(du -sk "$root" | cut -f1)
	cp -R "build/debian/$1" "$root/DEBIAN"
	sed -i "s/@VERSION@/$deb_version/; s/@ARCH@/$2/; s/@SIZE@/$size/; s/@LIBC@/${libc:-}/" "$root/DEBIAN/control"
	sed -i "s/@MAINTAINER@/$(printf %s "$maintainer" | sed 's|[/&\\]|\\&|g')/" "$root/DEBIAN/control"
	(cd "$root" && find . -type f ! -path './DEBIAN/*' ! -path './etc/*' -printf '%P\n' | sort | xargs md5sum >DEBIAN/md5sums)
	chmod -R u=rwX,go=rX "$root"
	dpkg-deb --root-owner-group -Zxz -z3 --build "$root" "$dist/$1_${VERSION}_$2.deb" >/dev/null
}

server_deb() {
	root=$work/deb-midge-$2
	install -D "$1" "$root/usr/bin/midge"
	install -D -m 644 build/systemd/midge.service "$root/lib/systemd/system/midge.service"
	install -D -m 644 build/systemd/midge.conf "$root/etc/midge/midge.conf"
	install -D -m 644 "$shared/completions/midge" "$root/usr/share/bash-completion/completions/midge"
	install -D -m 644 "$shared/completions/_midge" "$root/usr/share/zsh/vendor-completions/_midge"
	install -D -m 644 "$shared/completions/midge.fish" "$root/usr/share/fish/vendor_completions.d/midge.fish"
	mkdir -p "$root/etc/midge/conf.d" "$root/usr/share/doc/midge"
	cp -R "$shared/README.md" "$shared/docs" "$shared/examples" "$root/usr/share/doc/midge"
	deb midge "$2"
}

desktop_deb() {
	root=$work/deb-midge-desktop
	install -D "$1" "$root/usr/bin/midge-desktop"
	install -D -m 644 build/midge.desktop "$root/usr/share/applications/midge.desktop"
	install -D -m 644 frontend/public/icon.svg "$root/usr/share/icons/hicolor/scalable/apps/midge.svg"
	libc=$(objdump -T "$1" | sed -n 's/.*GLIBC_\([0-9.]*\).*/\1/p' | sort -V | tail -n 1)
	deb midge-desktop "$2"
}

server() {
	name=midge_${VERSION}_$1_$2
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 go build -trimpath -ldflags "$ldflags" -o "$work/$name/" .
	archive "$name"
	if [ "$1" = linux ]; then
		server_deb "$work/$name/midge" "$2"
	fi
}

desktop() {
	name=midge-desktop_${VERSION}_$1_$2
	program=midge-desktop$(GOOS=$1 go env GOEXE)
	"$WAILS" build -platform "$1/$2" -o "$program" -trimpath -ldflags "$ldflags" -s -skipbindings -m -nosyncgomod >"$work/wails.log" 2>&1 ||
		{ cat "$work/wails.log" >&2 && exit 1; }
	install -D "build/bin/$program" "$work/$name/$program"
	if [ "$1" = linux ]; then
		cp build/midge.desktop "$work/$name"
		cp frontend/public/icon.svg "$work/$name/midge.svg"
		desktop_deb "$work/$name/$program" "$2"
	fi
	archive "$name"
}

gather_shared
for target in $SERVERS; do
	echo "Building midge $VERSION for $target"
	server "${target%/*}" "${target#*/}"
done
for target in $DESKTOPS; do
	echo "Building midge-desktop $VERSION for $target"
	desktop "${target%/*}" "${target#*/}"
done

(cd "$dist" && sha256sum -- * >"$work/SHA256SUMS" && mv "$work/SHA256SUMS" .)
rm -rf dist
mv "$dist" dist
ls -lh dist
