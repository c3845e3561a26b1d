"""Uncoded bit errors behind the synchroniser, and on the same channel with known timing."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..blocks import HrisLink, JceddReceiver, OtfsModulator, PulseShaper, Synchronizer
from ..blocks.radio import search_range_hz
from ..channel.scenario import Scenario
from ..modem.pulse import SAMPLES_PER_SYMBOL, shaping_taps
from ..modem.receiver import Receiver
from ..modem.waveform import Waveform, radio_waveform
from .impairments import ECHOES, FADING, Impairments, through

CHANNELS = {
    "one path": Impairments(),
    "echoes": Impairments(taps=ECHOES),
    "fading": Impairments(fading_doppler=3.1e-4),
    "surface": Impairments(),
}
FIRST_TAP = 4
"""Where the receiver with known timing has the first path."""


def errors_both_ways(
    channel: str, snr_db: float, frames: int, seed: int = 0
) -> tuple[int, int, int]:
    """The errors behind the synchroniser, the errors with known timing, and the number of bits.

    The synchroniser meets an unknown delay, DC, a carrier offset of 2.5% and a clock offset of
    50 ppm. The receiver with known timing meets none, and samples where the first path peaks.
    """
    waveform = radio_waveform()
    shape = frames * waveform.blocks_per_frame, waveform.bits_per_block
    bits = np.random.default_rng(seed).integers(0, 2, shape, np.uint8)
    stages = [OtfsModulator(waveform)]
    if channel == "surface":
        stages.append(HrisLink(waveform, Scenario(seed=seed, snr_db=snr_db), "paper"))
    sent = through(bits.ravel(), *stages, PulseShaper(waveform))
    plain = replace(CHANNELS[channel], snr_db=100 if channel == "surface" else snr_db, seed=seed)

    heard = replace(plain, carrier=0.025, clock_ppm=50, delay=12345, dc=1 + 1j)(sent)
    receiver = JceddReceiver(waveform, max_doppler_hz=search_range_hz(waveform, None))
    found = through(heard, Synchronizer(waveform), receiver, kind=np.uint8).reshape(-1, shape[1])
    known = decode_with_known_timing(waveform, plain, sent, frames)
    return errors_in_order(found, bits), int(np.count_nonzero(known != bits)), bits.size


def decode_with_known_timing(
    waveform: Waveform, channel: Impairments, sent: NDArray[Any], frames: int
) -> NDArray[np.uint8]:
    impulse = np.zeros(256)
    impulse[64] = 1
    response = abs(replace(channel, snr_db=100, fading_doppler=None)(impulse))
    first_path = int(response.argmax()) - 64 + (int(FADING[0][0]) if channel.fading_doppler else 0)
    taps = shaping_taps()
    start = first_path + len(taps) - 1 - SAMPLES_PER_SYMBOL * FIRST_TAP
    symbols = np.convolve(channel(sent), taps)[start::SAMPLES_PER_SYMBOL]
    receiver = Receiver(waveform)
    rows = symbols[: frames * waveform.frame_length].reshape(frames, -1)
    return np.vstack([receiver.decode(waveform.split_frame(row)).bits for row in rows])


def errors_in_order(found: NDArray[np.uint8], sent: NDArray[np.uint8]) -> int:
    """A block that was not found counts half its bits."""
    errors, due, half = 0, 0, sent.shape[1] // 2
    for block in found:
        counts = np.count_nonzero(sent[due:][:64] != block, axis=1)
        if counts.size and counts.min() < 0.9 * half:
            errors += half * int(counts.argmin()) + int(counts.min())
            due += int(counts.argmin()) + 1
    return errors + half * (len(sent) - due)
