#!/usr/bin/env bash
# Installs the last commit by both snippets of docs/installing.md and as a wheel, and runs the link
# from outside the checkout.
# All goes into a scratch folder. With --system, `make install` uses its usual prefix, /usr/local,
# and is undone afterwards; that needs root. It builds three times, which takes some minutes.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh
repository=$PWD
python=$(.venv/bin/python -c "import sys; print(sys._base_executable)")
scratch=$(mktemp -d)
prefix=$scratch/prefix
[[ ${1:-} != --system ]] || prefix=/usr/local
if [[ -e $prefix/bin/hrisotfs ]]; then
    echo "gr-hrisotfs is installed in $prefix, and this would remove it." >&2
    exit 2
fi
manifest=$scratch/source/build/system/install_manifest.txt
clean_up() {
    [[ ! -f $manifest ]] || xargs -d '\n' rm -f <"$manifest"
    rm -rf "$scratch" "$prefix"/lib/python3*/*-packages/gr_hrisotfs
}
trap clean_up EXIT
git clone --quiet "$repository" "$scratch/source"
mkdir "$scratch/home"
cd "$scratch/home"
# An active venv's Python would be the one that CMake finds, and would import the venv's build.
unset GRC_BLOCKS_PATH PYTHONPATH LD_LIBRARY_PATH VIRTUAL_ENV
PATH=$(dirname "$python"):$PATH
CMAKE_BUILD_PARALLEL_LEVEL=$(nproc)
export CMAKE_BUILD_PARALLEL_LEVEL

# Takes the hrisotfs command.
try_out() {
    rm -rf ./* .cache
    "$1" doctor
    "$1" simulate --frames 2 --profile tdl-a --snr-db 30
    HOME=$PWD "$1" grc play_recording --compile >/dev/null
}

# Runs that page's first or second snippet in the checkout, with the home and the prefix in scratch.
follow_the_manual() {
    local snippet
    snippet=$(awk -v wanted="$1" '/^```/ { on = /install$/ && ++seen == wanted; next } on' \
        ../source/docs/installing.md)
    (
        # shellcheck disable=SC2317
        cmake() { command cmake -DCMAKE_INSTALL_PREFIX="$prefix" "$@"; }
        # shellcheck disable=SC2317
        sudo() { "$@"; }
        export -f cmake sudo
        cd ../source
        prefix=$prefix HOME=$scratch bash -ec "${snippet:?}" >/dev/null
    )
}

echo "== cmake, make, make install"
follow_the_manual 1
try_out "$prefix/bin/hrisotfs"
if [[ $prefix == /usr/local ]]; then
    HOME=$PWD grcc "$prefix/share/gr-hrisotfs/examples/paper_link.grc" >/dev/null
    "$python" paper_link.py
fi
cmake -S "$prefix/share/gr-hrisotfs/examples/cpp" -B ../cpp -DCMAKE_PREFIX_PATH="$prefix" >/dev/null
make -C ../cpp >/dev/null
../cpp/round_trip | grep "^0 errors in 40 blocks"
xargs -d '\n' rm -f <"$manifest"

for way in wheel otfs; do
    if [[ $way == wheel ]]; then
        echo "== pip install of a wheel"
        "$python" -m venv --system-site-packages ../wheel
        pip=(../wheel/bin/pip --quiet --disable-pip-version-check)
        "${pip[@]}" wheel --no-deps --wheel-dir ../dist ../source
        "${pip[@]}" install ../dist/*.whl
    else
        echo "== pip install of a git URL"
        follow_the_manual 2
    fi
    try_out "../$way/bin/hrisotfs"
    "../$way/bin/python" play_recording.py | grep "the file is whole"
done
echo "All three installs work."
