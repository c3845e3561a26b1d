"""Print the folder under an install prefix where this Python looks for packages."""

import site
import sys
import sysconfig
from pathlib import Path

prefix = Path(sys.argv[1])
known = [Path(folder) for folder in (*site.getsitepackages(), site.getusersitepackages())]
inside = [folder for folder in known if folder.is_relative_to(prefix / "lib")]
fallback = Path(sysconfig.get_path("platlib", "posix_prefix", {"platbase": str(prefix)}))
print((inside[0] if inside else fallback).relative_to(prefix))
