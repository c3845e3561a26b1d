"""How often inspect takes a foreign signal for ours, or misreads its format."""

import argparse
import io
import json
import sys
from collections import Counter
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np

from gr_hrisotfs import radio_waveform
from gr_hrisotfs.blocks.files import array_source
from gr_hrisotfs.cli import main
from gr_hrisotfs.files.guess import likely_formats
from gr_hrisotfs.files.metadata import AirFormat
from gr_hrisotfs.inspection.hearing import Hearing, Settings

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from captures import (  # type: ignore[import-not-found]
    REPEATED,
    Radio,
    decoy,
    noise,
    repeated,
    sent,
    stored,
)

INTEGERS = "ci16", "ci8", "cu8"


def verdicts(count: int) -> None:
    """Repeated telegrams through inspect, as capture.bin. The integer formats take turns, and 3
    times as many captures give each telegram in each format."""
    tally: Counter[str] = Counter()
    for number in range(count):
        seed, datatype = number % 200, INTEGERS[number % len(INTEGERS)]
        kind, out = REPEATED[seed % len(REPEATED)], io.StringIO()
        with TemporaryDirectory() as folder, chdir(folder), redirect_stdout(out):
            stored(repeated(kind, seed), datatype).tofile("capture.bin")
            with patch("gr_hrisotfs.inspection.picture.draw"):
                main(["inspect", "capture.bin", "--radio-rate", "2e6", "--json"])
        result = json.loads(out.getvalue())
        tally["claimed"] += result["found"]
        tally["called constant"] += "constant" in result["verdict"][0]
        tally["in a wrong format"] += f"the samples look like {datatype}" not in result["verdict"]
    print(f"of {count}:", *(f"{number} {what};" for what, number in tally.items()))


def formats(count: int) -> None:
    """The likeliest format of each telegram, in each format."""
    for datatype in *INTEGERS, "cf32", "cf64":
        wrong = [
            seed
            for seed in range(count)
            if likely_formats(
                stored(repeated(REPEATED[seed % len(REPEATED)], seed, 30_000), datatype).tobytes()
            )[0]
            != datatype
        ]
        print(f"{datatype}: {len(wrong)} of {count} wrong", *wrong, flush=True)


def weigh(name: str, captures: Any) -> None:
    hearings = []
    for samples in captures:
        hearings.append(hearing := Hearing(Settings(AirFormat(radio_waveform()))))
        hearing.hear_capture(array_source(samples), lambda: None)
    nats = [one.means.field_evidence for one in hearings if one.has_structure] or [np.nan]
    print(
        f"{name:22} of {len(hearings)}, {sum(one.has_structure for one in hearings)} have fields "
        f"that recur, with {min(nats):.1f} to {max(nats):.1f} nats; "
        f"{sum(one.has_channel for one in hearings)} have a channel; "
        f"{sum(one.is_ours for one in hearings)} are claimed",
        flush=True,
    )


def evidence(count: int) -> None:
    """The fields' evidence under the given settings: of telegrams, of decoys with the field's very
    period, and of our signal over five Rayleigh echoes."""
    weigh("telegrams", (repeated(REPEATED[n % len(REPEATED)], 1000 + n) for n in range(count)))
    weigh("decoys", map(decoy, range(count)))
    rng = np.random.default_rng(0)
    for snr_db, rows in (-3, 256), (0, 256), (3, 160):
        radios = (
            Radio(2, 0.03, snr_db, 20, dict(zip(rng.uniform(0, 6, 5), noise(rng, 5), strict=True)))
            for _ in range(count // 10)
        )
        samples = sent(12, "none", delay_bins=rows)[1]
        weigh(f"ours, {rows}x16, {snr_db} dB", (radio(samples) for radio in radios))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (verdicts, formats, evidence)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--count", type=int, default=200)
    arguments = parser.parse_args()
    tables[arguments.table](arguments.count)
