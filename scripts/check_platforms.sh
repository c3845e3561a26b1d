#!/usr/bin/env bash
# Tries the last commit on other platforms, in a new Debian chroot that is removed afterwards:
#   readme   the README's two commands
#   arm64    the core, built for arm64, and its C++ tests under qemu-user, with and without AES
#   package  the .deb: built there, then installed, run and removed in a second new chroot
# usage: scripts/check_platforms.sh [--suite trixie|bookworm] [readme] [arm64] [package]
# By default it does all on trixie, which is Debian 13. It needs root and about 5 GB.
set -euo pipefail
cd "$(dirname "$0")/.."

suite=trixie
if [[ ${1:-} == --suite ]]; then
    suite=${2:?--suite needs a name}
    shift 2
fi
checks=("$@")
((${#checks[@]})) || checks=(readme arm64 package)
for check in "${checks[@]}"; do
    [[ $check =~ ^(readme|arm64|package)$ ]] || { sed -n 6p "$0" >&2; exit 2; }
done
((EUID == 0)) || { echo "A chroot needs root." >&2; exit 2; }
command -v mmdebstrap >/dev/null || { apt-get update -qq && apt-get install -y -qq mmdebstrap; }

work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
chmod 755 "$work"
root=$work/first
mmdebstrap --quiet --variant=apt --include=python3 "$suite" "$root"
git clone --quiet . "$root/source"

# Its mounts are in a namespace of their own, and so end with the command. The bind mount makes
# the chroot's root a mount point, without which the tests could make no namespaces.
inside() {
    # shellcheck disable=SC2016
    unshare --mount sh -ec '
        mount --bind "$0" "$0" && mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev"
        exec chroot "$0" env -i -C /source HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
            DEBIAN_FRONTEND=noninteractive PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels "$@"' "$root" "$@"
}

readme() {
    # The chroot lacks this machine's settings for pip, such as a proxy, so it is handed the wheels.
    local python requirements
    python=$(inside python3 -c 'import sys; print(*sys.version_info[:2], sep=".")')
    mapfile -t requirements < <(inside python3 -c '
import tomllib
file = tomllib.load(open("pyproject.toml", "rb"))
print(*file["build-system"]["requires"], *file["project"]["optional-dependencies"]["test"], sep="\n")')
    scripts/setup.sh
    .venv/bin/python -m pip download --quiet --python-version "$python" --only-binary=:all: \
        --dest "$root/wheels" "${requirements[@]}"
    inside scripts/demo.sh
    inside scripts/test.sh
}

arm64() {
    inside dpkg --add-architecture arm64
    inside apt-get update -qq
    inside apt-get install -y -qq --no-install-recommends cmake ninja-build qemu-user \
        g++-aarch64-linux-gnu libhwy-dev:arm64 libstdc++6:arm64 >/dev/null
    inside cmake -S tests/core -B build/arm64 -G Ninja -DSANITIZE= -DCMAKE_BUILD_TYPE=Release \
        -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
        -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ >/dev/null
    inside cmake --build build/arm64 -- --quiet
    # Every CPU that qemu knows has AES. So one run hides it, and no kernel may hold its instructions.
    for preload in "" build/arm64/libwithout_aes.so; do
        inside qemu-aarch64 -cpu cortex-a72 -E "LD_PRELOAD=$preload" build/arm64/core_test neon
    done
    inside aarch64-linux-gnu-objdump -d build/arm64/core/libhrisotfs-core.so >"$root/core.s"
    if grep -Ew 'aes(e|d|mc|imc)|pmull2?' "$root/core.s"; then exit 1; fi
}

package() {
    inside scripts/package.sh
    local built=$root/source/dist root=$work/second
    mmdebstrap --quiet --variant=apt "$suite" "$root"
    cp -r "$built" "$root/source"
    inside apt-get update -qq
    inside sh -c 'apt-get install -y -qq --no-install-recommends ./gr-hrisotfs_*.deb' >/dev/null
    inside hrisotfs doctor
    inside hrisotfs simulate --frames 3 --snr-db 20 --json | grep '"bits": 480000, "bit_errors": 0,'
    inside grcc -o . /usr/share/gr-hrisotfs/examples/paper_link.grc
    inside python3 paper_link.py | grep bits=3200000
    inside apt-get remove -y -qq gr-hrisotfs >/dev/null
    if find "$root"/{usr,etc,var/lib/dpkg/info} -ipath '*hrisotfs*' | grep .; then exit 1; fi
}

for check in "${checks[@]}"; do
    echo "== $check on $suite"
    "$check"
done
echo "Passed on $suite: ${checks[*]}"
