"""Runs clang-tidy on the C++ of build/venv.

Most of its time goes on the system's headers, so it takes each folder's files as one file.
"""

import json
import os
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

BUILD = Path(__file__).resolve().parents[1] / "build"
TIDY = BUILD / "tidy"


def joined(number: int, entries: list[dict[str, str]]) -> dict[str, str]:
    """One entry of compile_commands.json for these files."""
    path, first = TIDY / f"{number}.cc", entries[0]
    path.write_text(
        "".join(f'#undef HWY_TARGET_INCLUDE\n#include "{e["file"]}"\n' for e in entries)
    )
    # Clang does not know one of GCC's flags. The kernels are the same source for every SIMD target,
    # so one target is enough.
    command = first["command"].replace(" -fcx-limited-range", "").replace(first["file"], str(path))
    return first | {"file": str(path), "command": f"{command} -DHWY_COMPILE_ONLY_STATIC"}


def passes(entry: dict[str, str]) -> bool:
    line: list[str | Path] = ["clang-tidy", "--quiet", "-p", TIDY, entry["file"]]
    done = subprocess.run(line, capture_output=True, text=True)
    print(done.stdout + done.stderr * bool(done.returncode), end="")
    return not done.returncode


if __name__ == "__main__":
    groups = defaultdict(list)
    for entry in json.loads((BUILD / "venv" / "compile_commands.json").read_text()):
        groups[Path(entry["file"]).parent, entry["command"].partition(" -o ")[0]].append(entry)
    TIDY.mkdir(exist_ok=True)
    commands = [joined(*group) for group in enumerate(groups.values())]
    (TIDY / "compile_commands.json").write_text(json.dumps(commands))
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # the slow bindings, which come last, go first
        sys.exit(0 if all(list(pool.map(passes, reversed(commands)))) else 1)
