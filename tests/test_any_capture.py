"""Captures of any rate, centre, carrier, mirror, format, level and grid."""

import json
from pathlib import Path

import numpy as np
import pytest

from captures import Radio, record, sent
from support import sampled

RATES = 2.048e6, 2.4e6, 2.5e6, 8e6, 10e6, 2e6, 1.4e6, 1.92e6, 3.2e6, 6e6
SYMBOL_RATES = 1e6, 1e6, 1e6, 250e3, 500e3, 1.2e6, 777_777
GRIDS = (256, 16), (256, 16), (128, 16), (64, 32), (128, 32), (512, 8), (100, 20)
FORMS = [f"{box} {kind}" for box in ("sigmf", "raw") for kind in ("cf32", "ci16", "ci8", "cu8")]
FORMS += ["wav 8", "wav 16 killed", "wav 24 extensible", "wav 32 rf64", "wav f32 chunks", "meta"]


def draw(seed):
    """Writes a capture at 12 dB. Returns its name, the flags for its grid, all that rx is told, the
    payload, the carrier offset in hertz, and the mirror."""
    rng = np.random.default_rng(seed)
    rate, symbol_rate = 0, 1
    while not 1.4 <= rate / symbol_rate <= 20:
        rate, symbol_rate = rng.choice(RATES), rng.choice(SYMBOL_RATES)
    ratio, (rows, slots) = rate / symbol_rate, GRIDS[rng.integers(len(GRIDS))]
    offset = rng.uniform(-1, 1) * max(ratio / 2 - 0.775, 0) * (rng.random() < 0.7)
    carrier, mirrored, form = rng.uniform(-0.1, 0.1), rng.random() < 0.5, str(rng.choice(FORMS))
    decades = 1 if "8" in form else 6 if "f32" in form or form == "meta" else 2.5
    level = 0.25 * 10 ** -rng.uniform(0, decades)
    payload, samples = sent(6, delay_bins=rows, doppler_bins=slots)
    radio = Radio(ratio, offset + carrier, 12, rng.uniform(-50, 50), mirrored=mirrored, level=level)
    radio.seed, radio.lead = seed, int(rng.integers(3000))
    name, flags = record(form, radio(samples), rate)
    grid = f"--set delay_bins={rows} --set doppler_bins={slots}"
    told = f"{flags} --symbol-rate {symbol_rate} --offset-hz {offset * symbol_rate} --fec conv"
    return name, grid, told, payload, carrier * symbol_rate, mirrored


def check_captures(cli, seeds):
    """Each must arrive whole. Returns those for which inspect's command fails."""
    missed = []
    for seed in seeds:
        name, grid, told, payload, carrier_hz, mirrored = draw(seed)
        status, out, error = cli(f"rx {name} got {grid} {told} --json")
        assert status == 0, (seed, error)
        result = json.loads(out)
        assert (Path("got").read_bytes(), result["mirrored"]) == (payload, mirrored), seed
        assert result["carrier_offset_hz"] == pytest.approx(carrier_hz, abs=600), seed
        Path("payload.bin").write_bytes(b"")
        if command := json.loads(cli(f"inspect {name} {grid} --json")[1])["command"]:
            cli(command.removeprefix("hrisotfs "))
        if Path("payload.bin").read_bytes() != payload:
            missed.append(seed)
    return missed


@pytest.mark.parametrize(("count", "most_missed"), sampled([(12, 1), (200, 10)], 0))
def test_each_arrives_whole_and_inspect_finds_its_command(cli, no_pictures, count, most_missed):
    missed = check_captures(cli, range(count))
    print(f"inspect gave a command that works for {count - len(missed)} of {count}")
    assert len(missed) <= most_missed, missed
