"""hrisotfs emulate between ZeroMQ peers, on loopback ports of the test's own."""

import json
import re
import shutil
import signal
import socket
import subprocess
from concurrent import futures
from pathlib import Path

import numpy as np
import pytest
import zmq

import gr_hrisotfs as ho
from lock_step import PATIENCE_MS, Receiver, Transmitter, free_addresses, opened, run_station
from support import COMMAND, sampled

RATE, SUBFRAME = 7.68e6, 7680
CAR = ho.example_path("passing_car.toml")


@pytest.fixture
def started(cli):
    """Runs emulate on a thread, and gives the future of its status, output and errors."""
    with futures.ThreadPoolExecutor() as pool:
        yield lambda line: pool.submit(cli, f"emulate {line} --radio-rate {RATE} --json")


def qpsk(rng, *shape):
    """At srsRAN's level, whose transmitter has a gain of 60 dB."""
    return (1000 * 1j ** rng.integers(4, size=shape)).astype(np.complex64)


@pytest.mark.parametrize("advance", [SUBFRAME, 4 * SUBFRAME - 100])
def test_a_user_and_a_base_station_run_in_lock_step(started, rng, advance):
    """With an advance of one subframe, any sample that was held back would stall both."""
    up_in, up_out, down_in, down_out = free_addresses(4)
    sent = qpsk(rng, 2, 40, SUBFRAME)
    run = started(
        f"zmq:{up_in} zmq:{up_out} --back zmq:{down_in} zmq:{down_out} --scenario {CAR} --snr-db 30"
    )
    with futures.ThreadPoolExecutor() as pool:
        user = pool.submit(run_station, up_in, down_out, sent[0], advance)
        base = pool.submit(run_station, down_in, up_out, sent[1], advance)
    # The car is 32 m away, and 15.5 m at its nearest. An element catches less at a slant.
    far_over_near = (15.5 / 32) ** 1.5
    for station, signal_of_other in zip((base, user), sent, strict=True):
        heard, sender, _ = station.result()
        sender.socket.close()
        due = np.roll(signal_of_other, advance + ho.StreamEmulator.latency).reshape(-1, 64)
        gains = np.mean(heard.reshape(-1, 64) * due.conj(), axis=1)[-2000:] / 1000**2
        np.testing.assert_allclose(abs(gains), far_over_near, rtol=0.1)
    status, out, error = run.result(60)
    for station in user, base:
        station.result()[2].close()
    result = json.loads(out)
    assert (status, "went away" in error) == (0, True), error
    assert result["samples"] == result["back"]["samples"] == 40 * SUBFRAME + advance


def test_each_reply_is_handed_on_at_once_and_whole(started, rng):
    source, sink = free_addresses(2)
    run, sender = started(f"zmq:{source} zmq:{sink} --steering ideal"), Transmitter(source)
    with sender.socket, opened(zmq.REQ, sink) as receiver:
        for count in 1, 0, 7, 23_040, 3_072_000:
            sender.send(qpsk(rng, count))
            if count:
                receiver.send(b"\xff")
                assert len(receiver.recv()) == 8 * count
    status, _, error = run.result(60)
    assert status == 0
    assert error.endswith(f"the transmitter at {source} went away after 3,095,048 samples\n")


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ([13], "13 bytes, which is no whole number"),
        ([8 * 3_072_001], "3,072,001 samples; the limit is 3,072,000"),
        ([8, 8], "in 2 parts"),
    ],
)
def test_a_bad_reply_ends_the_run_with_its_cause_and_what_came_is_kept(started, rng, reply, cause):
    (source,) = free_addresses(1)
    run, sender = started(f"zmq:{source} out.cf32 --steering ideal"), Transmitter(source)
    with sender.socket as peer:
        sender.send(qpsk(rng, 1000))
        peer.recv()
        peer.send_multipart(list(map(bytes, reply)))
        status, _, error = run.result(60)
    assert (status, cause in error.splitlines()[-1]) == (1, True), error
    assert Path("out.cf32").stat().st_size == 8000


def test_a_transmitter_that_leaves_before_the_wanted_seconds_gives_exit_1(started, rng):
    (source,) = free_addresses(1)
    run, sender = started(f"zmq:{source} out.cf32 --seconds 1"), Transmitter(source)
    with sender.socket:
        sender.send(qpsk(rng, 1000))
    status, _, error = run.result(60)
    assert (status, "went away after 1,000 samples" in error) == (1, True), error


@pytest.mark.parametrize("leaves", [False, True])
def test_a_receiver_gets_a_whole_file_or_its_leaving_gives_exit_1(started, rng, leaves):
    qpsk(rng, 100_000).tofile("in.cf32")
    (sink,) = free_addresses(1)
    run, count = started(f"in.cf32 zmq:{sink}"), 0
    with opened(zmq.REQ, sink) as receiver:
        while count < (1 if leaves else 800_000):
            receiver.send(b"\xff")
            count += len(receiver.recv())
    status, _, error = run.result(60)
    assert (status, f"the receiver at {sink} went away" in error) == (leaves, leaves), error


@pytest.mark.exhaustive
def test_a_receiver_that_leaves_is_missed_while_the_transmitter_pauses(started, rng):
    source, sink = free_addresses(2)
    run, sender = started(f"zmq:{source} zmq:{sink}"), Transmitter(source)
    with sender.socket:
        sender.send(qpsk(rng, 1000))
        (receiver := Receiver(sink)).receive(1000)
        receiver.close()
        status, _, error = run.result(60)
    assert (status, f"the receiver at {sink} went away" in error) == (1, True), error


def test_a_transmitter_that_is_started_anew_has_gone_away(started, rng):
    """Meanwhile emulate waits for its receiver, and its open request is lost with the first."""
    source, sink = free_addresses(2)
    run = started(f"zmq:{source} zmq:{sink} --steering ideal")
    with zmq.Context() as context, context.socket(zmq.REP) as first:  # which frees the port
        first.rcvtimeo = PATIENCE_MS
        first.bind(source)
        first.recv()
        first.send(qpsk(rng, 1000).tobytes())
        first.recv()
    with opened(zmq.REP, source) as second:
        with second.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
            monitor.poll(1000)
            second.disable_monitor()
        (receiver := Receiver(sink)).receive(1000)
        futures.wait([run], 10)
        has_ended = run.done()
        receiver.close()
    status, _, error = run.result(60)
    assert (has_ended, status, "went away after 1,000 samples" in error) == (True, 0, True), error


@pytest.mark.parametrize("ending", sampled(["seconds", "ctrl-c"], 1))
def test_peers_are_waited_for_at_the_given_address_alone(rng, ending):
    source, sink = free_addresses(2)
    line = [*COMMAND, "emulate", f"zmq:{source}", f"zmq:{sink}", "--radio-rate=1e6", "--seconds=1"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr.readline() == f"hrisotfs: waiting for a transmitter at {source}\n"
            port = int(sink.rpartition(":")[2])
            socket.create_server(("127.0.0.2", port)).close()  # that address is still free
            socket.create_connection(("127.0.0.1", port)).close()  # a probe is no peer
            sender = Transmitter(source)
            with sender.socket:
                sender.send(qpsk(rng, 1_200_000))
                assert f"waiting for a receiver at {sink}" in process.stderr.readline()
                if ending == "ctrl-c":
                    process.send_signal(signal.SIGINT)
                else:
                    (receiver := Receiver(sink)).receive(1_000_000)
                    receiver.close()
                assert process.wait(60) == (130 if ending == "ctrl-c" else 0)
        finally:
            process.kill()


def test_a_port_that_is_taken_is_named(refusal):
    source, sink = free_addresses(2)
    with opened(zmq.REP, sink):
        error = refusal(f"emulate zmq:{source} zmq:{sink} --radio-rate 1e6")
    assert f"cannot bind {sink}: Address already in use" in error


@pytest.mark.exhaustive
@pytest.mark.skipif(
    not (shutil.which("pdsch_enodeb") and shutil.which("pdsch_ue")),
    reason="srsRAN's pdsch_enodeb and pdsch_ue are not on the PATH",
)
@pytest.mark.parametrize("steering", ["blind", "fixed"])
def test_srsrans_downlink_passes_at_50_kmh_and_not_over_a_mirror(started, steering):
    source, sink = free_addresses(2)
    run = started(f"zmq:{source} zmq:{sink} --scenario {CAR} --steering {steering} --seconds 4")
    sends = f"pdsch_enodeb -I zmq -a tx_port={source},base_srate={RATE} -p 25 -m 10 -Q"
    hears = f"pdsch_ue -I zmq -a rx_port={sink},base_srate={RATE} -f 2.4e9 -r 1234 -Q -g 0"
    with Path("ue.log").open("w") as log:
        peers = [
            subprocess.Popen(["stdbuf", "-oL", *line.split()], stdin=subprocess.PIPE, stdout=out)
            for line, out in ((sends, subprocess.DEVNULL), (hears, log))
        ]
    try:
        status, out, error = run.result(300)
    finally:
        for peer in peers:
            peer.kill()
            peer.communicate()
    said = Path("ue.log").read_text()
    lost, missed = (
        [float(share) for share in re.findall(rf"{name}:\s*([\d.]+)%", said)]
        for name in ("PDSCH-BLER", "PDCCH-Miss")
    )
    result = json.loads(out)
    # The first subframe of pdsch_enodeb is NaN, as it divides by the size of an empty grant.
    assert (status, result["samples"], result["broken_samples"]) == (1, 4 * RATE, SUBFRAME), error
    if steering == "fixed":
        assert "Cell not found" in said and not lost
    else:
        assert len(lost) > 100
        assert lost[-1] < 1
        assert missed[-1] < 21  # two subframes in ten carry no block
        assert result["beam_loss_db"] < 1
