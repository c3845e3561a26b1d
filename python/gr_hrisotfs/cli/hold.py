"""Runs a script, and keeps its terminal open until Enter is pressed.

Companion runs a flowgraph that has no GUI in a terminal of its own, which closes as soon as the
script ends, with the result or the traceback in it. So the examples' Run Command is

    {python} -u -m gr_hrisotfs.cli.hold {filename}

Without a terminal the output goes to Companion's console, where it stays, and nothing waits.
"""

import os
import signal
import subprocess
import sys
import termios
from collections.abc import Sequence


def run(arguments: Sequence[str]) -> int:
    command = [sys.executable, "-u", *arguments]
    if not (os.isatty(0) and os.isatty(1)):
        os.execv(sys.executable, command)
    with subprocess.Popen(command) as script:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the script
        status = script.wait()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    termios.tcflush(sys.stdin, termios.TCIFLUSH)  # what was typed during the run
    status = status if status >= 0 else 128 - status  # as a shell reports a signal
    print(f"\nIt ended with status {status}. Press Enter to close this window.")
    sys.stdin.readline()
    return status


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
