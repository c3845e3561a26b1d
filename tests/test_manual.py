"""The manual's `python` and `sh` blocks run. Its `bash` blocks need root, a screen or hours."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import python

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S))


@pytest.mark.parametrize("page", [p for p in PAGES if code(p, "python")], ids=lambda p: p.stem)
def test_the_snippets_run(page, tmp_path):
    assert "Traceback" not in python("-c", code(page, "python"), cwd=tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if code(p, "sh")], ids=lambda p: p.stem)
def test_the_commands_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = ["bash", "-eo", "pipefail", "-c", code(page, "sh")]
    done = subprocess.run(
        shell, cwd=tmp_path, env=os.environ | {"PATH": path, "HOME": str(tmp_path)}
    )
    assert done.returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()
