import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml


def python(*arguments, cwd, **variables):
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=cwd,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def grcc(root, tmp_path):
    def compile_example(name):
        example = root / "examples" / f"{name}.grc"
        variables = {"HOME": str(tmp_path), "GRC_BLOCKS_PATH": str(root / "grc")}
        python(shutil.which("grcc"), "-o", tmp_path, example, cwd=tmp_path, **variables)
        return tmp_path / f"{name}.py"

    return compile_example


@pytest.mark.parametrize("name", ["paper_link", "each_stage"])
def test_grc_example_compiles_and_runs(grcc, tmp_path, name):
    out = python(grcc(name), cwd=tmp_path)
    assert "bits=3200000" in out
    assert int(re.search(r"bit_errors=(\d+)", out)[1]) < 640


def test_headless_example(root, tmp_path):
    out = python(root / "examples" / "headless_link.py", cwd=tmp_path)
    errors = list(map(int, re.findall(r"(\d+) errors in 3200000 bits", out)))
    assert errors[0] > errors[1] > errors[2]


def test_every_parameter_and_port_has_help(root):
    for path in (root / "grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text())
        for item in block["parameters"] + block.get("inputs", []) + block.get("outputs", []):
            assert f"\n{item.get('label', item.get('id'))}: " in block["documentation"], path.name


def test_the_manuals_python_runs(root, tmp_path):
    pages = [root / "README.md", *(root / "docs").glob("*.md")]
    snippets = [re.findall(r"```python\n(.*?)```", page.read_text(), re.S) for page in pages]
    assert any(snippets)
    for page in filter(None, snippets):
        python("-c", "\n".join(page), cwd=tmp_path)
