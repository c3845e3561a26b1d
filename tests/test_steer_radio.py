"""`steer` on recordings at a radio's rate, made from the sum over the elements."""

import json
from pathlib import Path

import numpy as np
import pytest

import gr_hrisotfs as ho
from physics import Plate, loss_db, on_air
from stream_oracle import band_noise
from support import sampled

PLATE, BS, USER, WALL = Plate(28e9), (20, -10, 50), (2, -1, 5), (-6, 1, 7)
WAVEFORM = "--set sync=true --set delay_bins=64 --set blocks_per_frame=6 --symbol-rate 1e6"


def save(heard, rate, snr_db, rng):
    """The SNR is that of a sample."""
    noise = rng.standard_normal((*heard.shape, 2)) @ [1, 1j]
    rms = np.sqrt(np.mean(abs(PLATE.t(USER)) ** 2) / 10 ** (snr_db / 10) / 2)
    (heard + rms * noise).astype(np.complex64).tofile("a.sigmf-data")
    info = {"core:datatype": "cf32_le", "core:num_channels": 8, "core:sample_rate": rate}
    Path("a.sigmf-meta").write_text(json.dumps({"global": info}))


def record(activation, per_symbol, carrier, clock, silent, rng):
    """Three frames, directly and 3 symbols later by a wall. The chains switch with the first."""
    waveform = ho.radio_waveform(delay_bins=64, blocks_per_frame=6)
    scenario, lead, count = ho.Scenario(activation=activation), rng.integers(20, 3000), 26_000
    symbols, elements = np.zeros(count, complex), np.full((count, 8), -1)
    for frame in range(3):
        start = lead + frame * waveform.frame_length
        sent = waveform.modulate_frame(rng.integers(0, 2, (6, waveform.bits_per_block)))
        symbols[start : start + len(sent)] = sent
        schedule = ho.hris.Schedule(waveform, scenario, 7 + frame)
        for times, slot in zip(start + schedule.time, schedule.x * 64 + schedule.y, strict=True):
            elements[times[0] : times[-1] + 1 if silent else None] = slot
    heard = 0
    for source, size, delay in (USER, 1, 0), (WALL, 0.5, 3):
        sent = on_air(np.roll(symbols, delay), per_symbol * (1 + clock), carrier)
        now = np.rint(np.arange(len(sent)) * count / len(sent)).astype(int) % count
        heard = heard + size * sent[:, None] * np.append(PLATE.t(source), 0)[elements[now]]
    return heard


CASES = [
    ("paper", 2.5, 0.05, 0, 0, False, 10),
    ("scattered", 3.21, -0.1, 0.6, 100e-6, True, 10),
    ("paper", 1.4, 0.1, 0, -100e-6, True, 10),
    ("scattered", 2, 0.29, 0, 0, False, 0),
    ("paper", 2, -0.083, 0, 0, False, 0),
    ("paper", 12.5, -0.27, -4, 0, False, 10),
    ("scattered", 1, 0.04, 0.02, 0, False, 10),
]


@pytest.mark.parametrize("case", sampled(map(list, CASES), 0, 1))
def test_steer_takes_any_rate_and_carrier(case, cli, rng):
    activation, per_symbol, carrier, offset, clock, silent, snr_db = case
    heard = record(activation, per_symbol, carrier + offset, clock, silent, rng)
    save(heard, per_symbol * 1e6, snr_db - 10 * np.log10(per_symbol), rng)
    flags = f"--activation {activation} --offset-hz {offset * 1e6} {WAVEFORM}"
    assert cli(f"steer a.sigmf-meta phases.npy {flags}")[::2] == (0, "")
    losses = loss_db(PLATE.cascade(USER, BS), np.load("phases.npy"))
    assert losses.shape == (18,)
    assert losses.mean() < 0.5


def documented_sweep(number):
    """The elements (slots, chains), as docs/waveform.md gives them."""
    keys = []
    for element in range(4096):
        z = 65536 * (number % 32) + element
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        keys.append(z ^ z >> 31)
    order = sorted(range(4096), key=keys.__getitem__)
    reference = min(order[:16], key=lambda element: np.linalg.norm(PLATE.places[element]))
    order.remove(reference)
    return np.insert(np.reshape(order[: 19 * 7], (19, 7)), 0, reference, axis=1)


def test_steer_follows_any_signal_blindly_with_a_row_for_each_sweep(cli, rng):
    rate, period, slot, sweeps = 2e6, 8000, 26, 8
    sent, heard = band_noise(sweeps * period, rng), np.zeros((sweeps * period, 8), complex)
    user = np.add(USER, np.outer(np.arange(2 * sweeps + 1) * period / rate / 2, (8, 0, 0)))
    for k in range(1, sweeps):
        times = k * period + np.arange(19 * slot)
        elements = np.repeat(documented_sweep(k), slot, axis=0)
        heard[times] = sent[times, None] * PLATE.t(user[2 * k])[elements]
    save(heard, rate, 5, rng)
    status, out, _ = cli("steer a.sigmf-meta phases.npy --steering blind")
    assert (status, out.split("\n")[0]) == (0, "phases for 8 sweeps are in phases.npy")
    phases = np.load("phases.npy")
    assert not phases[0].any()
    assert all(
        loss_db(PLATE.cascade(user[2 * k + 1], BS), phases[k]) < 0.3 for k in range(2, sweeps)
    )


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("a.sigmf-meta p.npy --symbol-rate 1e6", 1, "found no preamble"),
        ("a.sigmf-meta p.npy --steering blind", 1, "found no signal in any sweep"),
        ("a.cf32 p.npy --steering blind", 2, "needs the recording's rate"),
        ("a.sigmf-meta p.npy", 2, "or 1.4 or more, and --symbol-rate is 20000000"),
        ("a.cf32 p.npy --radio-rate 2e6 --offset-hz 2e6", 2, "offset_hz is 2000000"),
        ("a.cf32 p.npy --radio-rate nan", 2, "--radio-rate is nan"),
    ],
)
def test_noise_and_wrong_rates_give_no_phases(flags, status, cause, cli, rng):
    save(np.zeros((30_000, 8)), 2e6, 0, rng)
    Path("a.cf32").symlink_to("a.sigmf-data")
    ended, _, error = cli(f"steer {flags}")
    assert (ended, cause in error, Path("p.npy").exists()) == (status, True, False)
