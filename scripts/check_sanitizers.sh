#!/usr/bin/env bash
# Builds the whole module with sanitizers, in build/, and runs the blocks' tests on it:
#   address  ASan and UBSan
#   thread   TSan, with the core's C++ tests, whose receivers have two threads
# usage: scripts/check_sanitizers.sh [address] [thread]
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh --tests
python=$(.venv/bin/python -c "import sys; print(sys._base_executable)")
tools=$(.venv/bin/python -c "import site; print(site.getsitepackages()[0])")
(($#)) || set -- address thread

# Takes what -fsanitize takes, the sanitizer's library, and pytest's arguments.
test_blocks() {
    local build=$PWD/build/blocks-${1%,*} library=$2
    cmake -B "$build" -G Ninja -DCMAKE_BUILD_TYPE=None -DPython_EXECUTABLE="$python" \
        -DCMAKE_INSTALL_PREFIX="$build/prefix" \
        -DCMAKE_CXX_FLAGS="-O1 -g1 -D_GLIBCXX_ASSERTIONS -fsanitize=$1 -fno-sanitize-recover=all" >/dev/null
    cmake --build "$build" --target install >/dev/null
    shift 2
    # The venv's own Python would import the venv's build. The sanitizer can only follow
    # exceptions if libstdc++ is loaded before Python starts.
    PYTHONPATH=$build/prefix/$("$python" cmake/site_dir.py "$build/prefix"):$tools \
        LD_PRELOAD="$(c++ -print-file-name="$library") $(c++ -print-file-name=libstdc++.so)" \
        "$python" -m pytest -q --capture=sys --timeout=1200 "$@"
}

for check in "$@"; do
    echo "== $check"
    case $check in
        address)
            # Python frees little at its end. A limit on address space leaves ASan no room.
            ASAN_OPTIONS=detect_leaks=0 test_blocks address,undefined libasan.so \
                tests/test_{blocks,bursts,faults,hardware,packets,radio_faults,rates,restarts,steer,synchronizer}.py \
                -k "not cannot_start" ;;
        thread)
            export TSAN_OPTIONS="halt_on_error=1 suppressions=$PWD/tests/tsan.supp"
            cmake -S tests/core -B build/core-thread -G Ninja -DSANITIZE=thread >/dev/null
            cmake --build build/core-thread --target core_test >/dev/null
            build/core-thread/core_test
            test_blocks thread libtsan.so tests/test_restarts.py tests/test_bursts.py \
                -k "every_block or slow_reader or meter or bytes or waits" ;;
        *) sed -n 5p "$0" >&2; exit 2 ;;
    esac
done
echo "Passed: $*"
