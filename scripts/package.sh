#!/usr/bin/env bash
# Builds a .deb for this Debian release, into dist/. It first installs what the build needs.
set -euo pipefail
cd "$(dirname "$0")/.."
command -v apt-get >/dev/null || { echo "A .deb can be built only on Debian." >&2; exit 2; }

# Debian's tools write into the source's folder and beside it, so they get a copy.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/source"
tar -c --exclude=__pycache__ CMakeLists.txt MANIFEST.yml README.md cmake debian docs examples grc \
    include lib python | tar -x -C "$work/source"
version=$(sed -n 's/^project(gr-hrisotfs VERSION \([0-9.]*\).*/\1/p' CMakeLists.txt)
cat >"$work/source/debian/changelog" <<ENTRY
gr-hrisotfs ($version) unstable; urgency=medium

  * Version $version.

 -- $(sed -n 's/^Maintainer: //p' debian/control)  $(date -R)
ENTRY

if ! (cd "$work/source" && dpkg-checkbuilddeps) 2>/dev/null; then
    as_root=()
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive sh -ec '
        apt-get install -y -qq --no-install-recommends dpkg-dev
        apt-get build-dep -y -qq --no-install-recommends "$0"' "$work/source" >&2
fi
# Debian's own PATH keeps a venv's or another Python out of the build.
(cd "$work/source" && PATH=/usr/sbin:/usr/bin:/sbin:/bin dpkg-buildpackage --build=binary --no-sign) >&2
mkdir -p dist
rm -f dist/gr-hrisotfs_*.deb
for package in "$work"/*.deb; do
    cp "$package" dist/
    echo "dist/${package##*/}"
done
