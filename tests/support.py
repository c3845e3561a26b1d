"""What several test files do alike."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

from gr_hrisotfs import Experiment, blocks

COMMAND = [sys.executable, "-m", "gr_hrisotfs"]
PAPER = {
    "delay_bins": 256,
    "doppler_bins": 16,
    "sample_rate": 20e6,
    "modulation": "qpsk",
    "pattern": "proposed",
    "pilot_gap_db": 6,
    "snr_mode": "frame",
    "sensing_snr_db": 10,
    "carrier_hz": 28e9,
    "speed_kmh": 240,
    "profile": "paper",
    "delay_spread_ns": 30,
    "paths": 3,
    "gain_correlation": 1,
    "elements_x": 64,
    "elements_y": 64,
    "rf_chains": 8,
    "activation": "paper",
    "beamformer": "paper",
    "linewidth_hz": 0,
    "phase_mask": "none",
    "adc_bits": 0,
    "calibrate": True,
    "phase_bits": 0,
    "detector": "ep",
    "estimator": "joint",
}
"""What every test of accuracy starts from, so that no new default can make it easier."""
SMALL = {
    "delay_bins": 32,
    "doppler_bins": 8,
    "blocks_per_frame": 3,
    "elements_x": 16,
    "elements_y": 16,
}


def paper_link(**changes):
    return Experiment.from_settings(**PAPER | changes)


def paper_flags(**changes):
    values = (f"{key}={str(value).lower()}" for key, value in (PAPER | changes).items())
    return " ".join(f"--set {value}" for value in values)


def sampled(cases, *quick):
    """For parametrize: only the cases at these places belong to the quick run."""
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else [case]),
            marks=[] if place in quick else pytest.mark.exhaustive,
        )
        for place, case in enumerate(cases)
    ]


def run(*chain, max_items=10**7):
    graph = gr.top_block()
    graph.connect(*chain)
    graph.run(max_items)
    return chain[-1]


def python(*arguments, cwd, status=0, **variables):
    """Returns all that it printed."""
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == status, done.stdout
    return done.stdout


def allows_tun():
    """In network and mount namespaces of our own."""
    probe = ["unshare", "--net", "--mount", "ip", "tuntap", "add", "probe", "mode", "tun"]
    return shutil.which("ip") and subprocess.run(probe, capture_output=True).returncode == 0


def wait_until(condition, step=lambda: time.sleep(0.01)):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        step()


def process_status(name, pid="self"):
    """A number from /proc, or 0 for a process that has ended."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(name + ":"))


def peak_megabytes(*arguments, pause=None):
    """Of a hrisotfs command. With `pause`, its output is left unread for so many seconds."""
    command = [*COMMAND, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE if pause else subprocess.DEVNULL)
    peak, began = 0, time.monotonic()
    if pause:
        os.set_blocking(process.stdout.fileno(), False)
    while process.poll() is None:
        peak = max(peak, process_status("VmHWM", process.pid))
        if pause and time.monotonic() - began > pause:
            process.stdout.read()
        time.sleep(0.002)
    assert process.returncode == 0
    return peak / 1024


@contextmanager
def running(graph):
    graph.start()
    try:
        yield graph
    finally:
        graph.stop()
        graph.wait()


def pdu(payload, **about):
    meta = pmt.make_dict()
    for key, value in about.items():
        meta = pmt.dict_add(meta, pmt.intern(key), value)
    return pmt.cons(meta, pmt.init_u8vector(len(payload), list(payload)))


def received_pdus(source, **settings):
    receiver, store = blocks.OtfsReceiver(pdus=True, **settings), stock.message_debug()
    graph = gr.top_block()
    graph.connect(source, receiver)
    graph.msg_connect(receiver, "pdus", store, "store")
    graph.run()
    messages = map(store.get_message, range(store.num_messages()))
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]
