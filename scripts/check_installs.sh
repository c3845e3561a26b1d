#!/usr/bin/env bash
# Installs the last commit in each of three ways, and runs the link from outside the checkout.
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
clean_up() {
    [[ ! -f $scratch/build/install_manifest.txt ]] || xargs -d '\n' rm -f <"$scratch/build/install_manifest.txt"
    rm -rf "$scratch" "$prefix"/lib/python3*/*-packages/gr_hrisotfs
}
trap clean_up EXIT
git clone --quiet "$repository" "$scratch/source"
mkdir "$scratch/home"
cd "$scratch/home"
unset GRC_BLOCKS_PATH PYTHONPATH LD_LIBRARY_PATH
CMAKE_BUILD_PARALLEL_LEVEL=$(nproc)
export CMAKE_BUILD_PARALLEL_LEVEL

# Takes the hrisotfs command.
try_out() {
    rm -rf ./* .cache
    "$1" doctor
    "$1" simulate --frames 2 --profile tdl-a --snr-db 30
    HOME=$PWD "$1" grc play_recording --compile >/dev/null
}

echo "== cmake, make, make install"
cmake -S ../source -B ../build -DCMAKE_INSTALL_PREFIX="$prefix" >/dev/null
make -C ../build -j"$(nproc)" install >/dev/null
try_out "$prefix/bin/hrisotfs"
if [[ $prefix == /usr/local ]]; then
    HOME=$PWD grcc "$prefix/share/gr-hrisotfs/examples/paper_link.grc" >/dev/null
    "$python" paper_link.py
fi
cmake -S "$prefix/share/gr-hrisotfs/examples/cpp" -B ../cpp -DCMAKE_PREFIX_PATH="$prefix" >/dev/null
make -C ../cpp >/dev/null
../cpp/round_trip | grep "^0 errors in 40 blocks"
xargs -d '\n' rm -f <../build/install_manifest.txt

for way in wheel git; do
    echo "== pip install: $way"
    "$python" -m venv --system-site-packages "../$way"
    pip=("../$way/bin/pip" --quiet --disable-pip-version-check)
    if [[ $way == wheel ]]; then
        "${pip[@]}" wheel --no-deps --wheel-dir ../dist ../source
        "${pip[@]}" install ../dist/*.whl
    else
        "${pip[@]}" install "git+file://$repository"
    fi
    try_out "../$way/bin/hrisotfs"
    "../$way/bin/python" play_recording.py | grep "the file is whole"
done
echo "All three installs work."
