"""Faults that are not the user's input: ours, the system's, and misuse from Python."""

import numpy as np
import pytest

import gr_hrisotfs as ho
from gr_hrisotfs import _core, blocks
from gr_hrisotfs.modem.receiver import ReceiverSettings
from support import python


@pytest.mark.parametrize(
    "other", [{"modulation": "16qam"}, {"delay_bins": 512}, {"delay_bins": 64}]
)
def test_a_receiver_follows_a_new_waveform(rng, other):
    receiver, waveform = ho.Receiver(ho.Waveform(**other)), ho.Waveform()
    bits = rng.integers(0, 2, (2, waveform.bits_per_block))
    receiver.waveform = waveform
    assert np.array_equal(receiver.decode(waveform.modulate(bits)).bits, bits)
    receiver.settings = ReceiverSettings("mp", max_iterations=1)
    assert max(receiver.decode(waveform.modulate(bits)).iterations) <= 4
    with pytest.raises(ValueError, match="it must be a Waveform"):
        receiver.waveform = None
    assert receiver.waveform == waveform


def test_the_bindings_take_sizes_from_the_object_that_writes():
    waveform = ho.Waveform(modulation="16qam", blocks_per_frame=2)
    receiver = _core.Receiver(waveform.core, ReceiverSettings().core)
    assert receiver.decode(np.ones(4096), None)[0].shape == (1, waveform.bits_per_block)
    channel = ho.channel.frame_channel(waveform, ho.Scenario(), 0)
    for call in (
        lambda: receiver.decode(np.ones(4095), None),
        lambda: waveform.core.modulate_frame(np.ones(3 * waveform.bits_per_block)),
        lambda: _core.emulate(waveform.core, 8, 8, 0, 0, channel, np.ones(5000), np.ones(64)),
    ):
        with pytest.raises(ValueError, match="items; it must have"):
            call()


NO_ROOM_FOR_STACKS = """
import resource
import gr_hrisotfs as ho

pages = int(open("/proc/self/statm").read().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**25, -1))
try:
    ho.Receiver(ho.Waveform(), threads=64)
except RuntimeError as fault:
    print(fault)
ho.Receiver(ho.Waveform())
"""


def test_a_thread_that_cannot_start_raises(tmp_path):
    assert "of 64 threads could start" in python("-c", NO_ROOM_FOR_STACKS, cwd=tmp_path)


def test_our_own_value_error_is_not_blamed_on_the_input(cli, monkeypatch, root):
    monkeypatch.setattr("gr_hrisotfs.experiment.fitting_max_delay", lambda *_: int("oops"))
    status, _, error = cli(f"simulate --scenario {root}/examples/fast_train.toml")
    assert status == 1
    assert "in from_settings" in error
    assert "internal error" in error.splitlines()[-1]


def test_debug_shows_where_a_refusal_or_a_blocks_fault_came_from(cli, monkeypatch):
    status, _, error = cli("simulate --frames -1 --debug")
    assert status == 2
    assert "in require_range" in error
    monkeypatch.setattr(ho.hris.Beamformer, "__call__", lambda *_: int("oops"))
    status, _, error = cli("simulate --frames 1 --debug")
    assert status == 1
    assert "in steer" in error


def test_every_refusal_is_an_input_error():
    for refused in (
        lambda: ho.Scenario(paths=0),
        lambda: ho.Waveform(delay_bins=1),
        lambda: blocks.PacketEncoder(ho.Waveform(), "turbo"),
    ):
        with pytest.raises(ho.InputError):
            refused()
    assert issubclass(ho.InputError, ValueError)


@pytest.mark.parametrize("text", ["seed = " + "9" * 5000, 'paths_file = "a\\u0000b"'], ids=len)
def test_text_that_trips_pythons_own_checks_is_refused(refusal, tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    assert "s.toml" in refusal("simulate --scenario s.toml")
