import subprocess

import pytest


@pytest.mark.parametrize("program", ["core_test", "parts_test"])
def test_the_core_passes_under_asan_and_ubsan(sanitized, program):
    done = subprocess.run([sanitized / program], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "0 failures\n"), done.stdout + done.stderr
