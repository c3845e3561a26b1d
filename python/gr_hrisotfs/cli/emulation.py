"""What emulate says of its run: the status, the result, and whether anything was lost."""

import json
import math
import sys
import time
from typing import Any

from ..files.samples import HARMLESS_CLIPPING
from ..relay.recordings import RecordingOutlet
from ..relay.ways import Relay, Way
from ..version import VERSION
from .radio import RUINOUS_STEPS
from .terminal import say

WAY_NAMES = "", "on the way back, "


def delay_s(way: Way) -> float | None:
    """From one radio's driver to the other's; None until it is known, and for other ends."""
    if way.inlet.began is None or way.outlet.began is None:
        return None
    return way.outlet.began - way.inlet.began


def figures_of(way: Way) -> dict[str, Any]:
    reading, level = way.emulator.reading(), way.level
    return {
        "samples": way.samples,
        "broken_samples": reading.broken_samples,
        "beam_loss_db": reading.beam_loss_db,
        "link_snr_db": reading.link_snr_db,
        "amplitude": reading.amplitude,
        "gain_db": 20 * math.log10(way.emulator.gain * level.gain),
        "out_rms": level.rms,
        "out_peak": level.peak,
        "clipped": level.clipped,
        "delay_s": delay_s(way),
    }


def lines_of(figures: dict[str, Any]) -> str:
    if figures["beam_loss_db"] is None or figures["amplitude"] is None:
        return "{samples:,} samples, with no signal".format(**figures)
    return (
        "{samples:,} samples, SNR {link_snr_db:.1f} dB, beam loss {beam_loss_db:.2f} dB\n"
        "levels: full power is {amplitude:.3g} RMS; gain {gain_db:.1f} dB after the channel; "
        "out {out_rms:.3g} RMS, peak {out_peak:.3g}"
    ).format(**figures)


class Report:
    """`wanted` is the number of samples that --seconds asks for."""

    def __init__(self, relay: Relay, steering: str, wanted: float):
        self._relay, self._ways = relay, relay.ways
        self._steering, self._wanted = steering, wanted
        self._made = time.monotonic()
        self._untold_delays = list(zip(WAY_NAMES, self._ways, strict=False))

    def status(self) -> str:
        """Empty until a sample has passed. It also says each delay between radios, once."""
        self._say_delays()
        if not (way := self._ways[0]).samples:
            self._made = time.monotonic()  # the wait for a peer is no part of the run
            return ""
        with self._relay.surface:
            reading = way.emulator.reading()
        passed = f"{way.samples / way.emulator.sample_rate:.2f} s of samples"
        if reading.beam_loss_db is None:
            return f"{passed}, no signal"
        return (
            f"{passed}, SNR {reading.link_snr_db:.1f} dB, beam loss {reading.beam_loss_db:.2f} dB"
        )

    def _say_delays(self) -> None:
        for name, way in self._untold_delays:
            if (delay := delay_s(way)) is not None:
                say(f"{name}the delay from radio to radio is {delay:.3f} s, plus their own buffers")
        self._untold_delays = [entry for entry in self._untold_delays if delay_s(entry[1]) is None]

    def show(self, as_json: bool) -> None:
        seconds, outlets = time.monotonic() - self._made, [way.outlet for way in self._ways]
        self._say_delays()
        is_taken = any(isinstance(end, RecordingOutlet) and end.is_standard for end in outlets)
        file, figures = sys.stderr if is_taken else sys.stdout, list(map(figures_of, self._ways))
        if not as_json:
            for name, own in zip(WAY_NAMES, figures, strict=False):
                print(name + lines_of(own), file=file)
            return
        emulator = self._ways[0].emulator
        run = {
            "back": figures[1] if len(figures) > 1 else None,
            "steering": self._steering,
            "radio_rate": emulator.sample_rate,
            "latency_samples": emulator.latency,
            "seconds": seconds,
            "msps": self._ways[0].samples / seconds / 1e6,
            "hrisotfs_version": VERSION,
        }
        print(json.dumps(figures[0] | run), file=file)

    def judge(self) -> None:
        """Warns, and raises RuntimeError if samples were spoilt or are missing."""
        faults, emulator = [], self._ways[0].emulator
        drive = emulator.scenario.drive
        if drive and self._ways[0].samples > round(drive.duration_s * emulator.sample_rate):
            say(f"the drive lasts {drive.duration_s:g} s, so the user jumped back to its start")
        for name, way in zip(WAY_NAMES, self._ways, strict=False):
            level, bits = way.level, way.outlet.bits
            if farewell := way.inlet.farewell:
                farewell += f" after {way.samples:,} samples"
                if not way.samples or way.samples < self._wanted < math.inf:
                    faults.append(farewell)
                else:
                    say(farewell)
            if level.lowered:
                say(f"{name}a louder signal came, and the gain was lowered; --amplitude fixes it")
            if bits and 0 < level.peak * 2 ** (bits - 1) < 4 * RUINOUS_STEPS:
                say(f"{name}the output is too faint for {bits} bits; raise --out-amplitude")
            if broken := way.emulator.reading().broken_samples:
                faults.append(
                    f"{name}{broken:,} samples were NaN or too large, and were taken as 0"
                )
            if level.clipped >= HARMLESS_CLIPPING:
                faults.append(f"{name}{level.clipped:.2%} of OUT clipped; lower --out-amplitude")
        if not faults and not any(way.samples for way in self._ways):
            faults.append("no sample came")
        if faults:
            raise RuntimeError("; ".join(faults))
