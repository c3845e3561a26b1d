#!/usr/bin/env bash
# Installs what is missing, and builds the module into .venv.
# With --packages-only it stops after the system's packages. With --tests it adds what the
# tests, the linters, the manual's site and benchmarks/ need.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(gnuradio gnuradio-dev gir1.2-gtk-3.0 libhwy-dev pybind11-dev cmake make ninja-build g++
          python3-dev python3-venv python3-numpy python3-scipy python3-matplotlib python3-pyqt5
          python3-pyqtgraph python3-tqdm python3-zmq)
extras=""
case "${1:-}" in
    "" | --packages-only) ;;
    --tests)
        packages+=(clang-format clang-tidy libsoapysdr-dev libhackrf-dev soapysdr0.8-module-hackrf
                   librtlsdr-dev soapysdr0.8-module-rtlsdr libbladerf-dev soapysdr0.8-module-bladerf
                   iproute2 iputils-ping python3-jsonschema python3-yaml xvfb xdotool xterm)
        extras="[test]" ;;
    *) echo "usage: scripts/setup.sh [--packages-only | --tests]" >&2; exit 2 ;;
esac

if command -v dpkg-query >/dev/null; then
    missing=()
    for package in "${packages[@]}"; do
        [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    if ((${#missing[@]})); then
        echo "Installing with apt-get: ${missing[*]}" >&2
        as_root=()
        if ((EUID != 0)); then
            command -v sudo >/dev/null ||
                { echo "There is no sudo. Have root run scripts/setup.sh --packages-only." >&2; exit 2; }
            as_root=(sudo)
        fi
        "${as_root[@]}" apt-get update -qq >&2
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
    fi
else
    cat >&2 <<NOTE
This is not Debian, so nothing is installed for you. Get these from your distribution:
  GNU Radio 3.10.2 with its headers, Highway 1.0.3, pybind11 2.8, CMake 3.25, Ninja, GCC 11, and
  Python 3.11 with its headers, venv, NumPy, SciPy, Matplotlib, tqdm, PyZMQ and pyqtgraph; or later ones.
  Debian's names are: ${packages[*]}
NOTE
    for program in cmake ninja c++; do
        command -v $program >/dev/null || { echo "$program is missing." >&2; exit 2; }
    done
fi
[[ ${1:-} != --packages-only ]] || exit 0

if ! .venv/bin/python -c "import gnuradio.gr" 2>/dev/null; then
    # Only the distribution's Python imports GNU Radio, and it need not be the first on PATH.
    found=""
    while read -r python; do
        if "$python" -c "import gnuradio.gr" 2>/dev/null; then found=$python; break; fi
    done < <(type -aP python3 /usr/bin/python3)
    [[ -n $found ]] || { echo "No python3 imports GNU Radio; install GNU Radio 3.10." >&2; exit 2; }
    "$found" -m venv --clear --system-site-packages .venv
fi

# The Python files are used in place, so of them only a change of names calls for a build.
stamp=$({
    find CMakeLists.txt pyproject.toml cmake include lib grc examples -type f ! -name "*.pyc" -print0 |
        sort -z | xargs -0 cat
    find python -name "*.py" | sort
} | sha256sum)
case "$(cat .venv/built 2>/dev/null)" in "$stamp$extras" | "$stamp[test]") exit 0 ;; esac

echo "Building into .venv; the first time takes a few minutes. pip puts scikit-build-core there," \
    "and whatever else of pyproject.toml's ${extras:+test }dependencies the system lacks." >&2
# GNU Radio works only with the NumPy that it was built against.
.venv/bin/python -c "import numpy; print(f'numpy=={numpy.__version__}')" >.venv/constraints.txt
pip=(.venv/bin/python -m pip install --disable-pip-version-check -c .venv/constraints.txt)
"${pip[@]}" --quiet "scikit-build-core>=0.10" >&2
# Of all that pip says, only the compiler's count of files is shown, unless the build fails.
mkdir -p build
CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)} \
    "${pip[@]}" --verbose --no-build-isolation --config-settings=build-dir=build/venv \
    -e ".$extras" 2>&1 | tee build/setup.log |
    sed --unbuffered -n 's|^ *\(\[[0-9]*/[0-9]*\]\) .*/|\1 |p' >&2 ||
    { tail -n 60 build/setup.log >&2; echo "The build failed; see build/setup.log." >&2; exit 1; }
echo "$stamp$extras" >.venv/built
