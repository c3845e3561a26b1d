import subprocess


def test_the_core_passes_under_asan_and_ubsan(sanitized):
    done = subprocess.run([sanitized / "core_test"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "0 failures\n"), done.stderr
