"""Seeks the settings under which an excerpt decodes: first the given settings, then each symbol
rate and centre that the spectrum shows, with every modulation and code, and then with I and Q a
sample apart."""

import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..blocks.files import Reader, array_reader
from ..checks import InputError
from ..files.guess import likely_formats
from ..files.metadata import AirFormat
from ..files.samples import SampleReader, part_type, to_stored
from ..modem.rates import DEFAULT_CARRIER
from ..modem.waveform import MODULATIONS
from ..symptoms import IQ_SKEWS
from .hearing import Frame, Hearing, Settings, first_frames
from .spectrum import Candidate, CaptureSpectrum, wrapped
from .survey import Excerpt, scan

CODES = ("none", True), ("conv", True), ("conv", False)
"""Each FEC but ldpc, and whether it is interleaved."""
MOST_CANDIDATES = 8
TRIAL_CARRIER = 0.25
"""Of the symbol rate: the spectrum gives the centre no better."""
TRIAL_FRAMES, TRIAL_SYMBOLS = 12, 1 << 14
LEAST_SKEW_GAIN_DB = 1
"""At two samples a symbol, a skew's image is 12 dB down. That costs so much at an SNR of 6 dB."""
CLOCK_REACH = 105e-6
"""A round symbol rate is preferred if it leaves the receiver no more clock offset than this."""


@dataclass(frozen=True)
class Finding:
    hearing: Hearing
    """Under the best settings."""
    spectrum: CaptureSpectrum
    candidates: list[Candidate]
    datatype: str | None = None
    """If the samples are raw, the format in which they were read."""


def is_clean(hearing: Hearing) -> bool:
    """Whether other settings could do no better."""
    whole = hearing.packets > 0 and hearing.packets >= 0.95 * hearing.blocks
    return (
        whole
        and hearing.shortfall_db < 2
        and abs(hearing.means.clock_offset_ppm) < CLOCK_REACH * 1e6
    )


def beats(new: Hearing, old: Hearing) -> bool:
    """Under a wrong rate or format a signal can still give packets, with distortion."""
    if not new.is_ours or (bool(new.packets), new.is_ours) != (bool(old.packets), old.is_ours):
        return new.is_ours and new.packets >= bool(old.packets)
    merits = [np.nan_to_num(10 * h.means.valid + h.means.snr_db, nan=-99) for h in (new, old)]
    beyond = abs(old.means.clock_offset_ppm) > CLOCK_REACH * 1e6
    return bool(merits[0] > merits[1] + (-1 if beyond else 1))


def round_rate(symbol_rate: float, radio_rate: float) -> float:
    """What the transmitter was most likely told."""
    choices = [float(f"{symbol_rate:.{digits}g}") for digits in (2, 3)]
    choices.insert(1, radio_rate / float(f"{radio_rate / symbol_rate:.2g}"))
    near = (rate for rate in choices if abs(rate / symbol_rate - 1) < CLOCK_REACH)
    return next(near, float(f"{symbol_rate:.6g}"))


def retuned(air: AirFormat, symbol_rate: float, offset_hz: float) -> AirFormat:
    return replace(
        air,
        waveform=replace(air.waveform, sample_rate=symbol_rate),
        samples_per_symbol=air.radio_rate / symbol_rate,
        offset=offset_hz / symbol_rate,
    )


def formats_like(air: AirFormat) -> Iterator[AirFormat]:
    """The given format comes first, and then ldpc, which tells its modulation itself."""
    others = (
        replace(
            air, waveform=replace(air.waveform, modulation=name), fec=fec, interleave=interleave
        )
        for name in dict.fromkeys([air.waveform.modulation, *MODULATIONS])
        for fec, interleave in CODES
    )
    yield from dict.fromkeys(
        [air, replace(air, fec="ldpc", interleave=air.interleave or air.fec != "ldpc"), *others]
    )


def try_tuning(read: Reader, settings: Settings) -> Hearing:
    """On the first frames, under the first modulation and code that give a packet. If no format
    does, under the modulation that leaves the least noise."""
    frames = first_frames(read, settings, TRIAL_FRAMES)
    if not frames:
        return Hearing(settings)
    best = max(frames, key=lambda frame: (len(frame.blocks), frame.report["snr_db"]))
    count = max(TRIAL_SYMBOLS // settings.air.waveform.block_length, 2)
    few = [Frame(best.report, best.blocks[len(best.blocks) // 4 :][:count])]
    trials = []
    for air in formats_like(settings.air):
        with suppress(InputError):  # a small grid has no room for a coded packet
            trial = Hearing(replace(settings, air=air)).hear_frames(few)
            if trial.has_headers and not trial.packets:  # interleaved blocks need their whole group
                trial = Hearing(trial.settings).hear_frames([best])
            trials.append(trial)
            if trial.packets:
                break
    if not trials:  # the settings themselves are refused, as rx would refuse them
        return Hearing(settings)
    chosen = min(
        trials,
        key=lambda trial: (
            not trial.packets,
            not trial.has_headers,
            trial.settings.air.fec == "ldpc",
            abs(trial.shortfall_db),
        ),
    )
    return Hearing(chosen.settings).hear_frames(frames)


def tunings(told: Settings, candidates: list[Candidate]) -> Iterator[Settings]:
    radio_rate = told.air.radio_rate
    for shift in 0, 0.45, -0.45:
        for candidate in candidates[: 1 if shift else None]:
            symbol_rate = round_rate(candidate.symbol_rate * radio_rate, radio_rate)
            centre = wrapped(candidate.centre + shift * candidate.symbol_rate)
            with suppress(InputError):  # the receiver takes no such rate, or no such Doppler at it
                air = retuned(told.air, symbol_rate, centre * radio_rate)
                yield replace(told, air=air, max_carrier_hz=TRIAL_CARRIER * symbol_rate)


def centred(hearing: Hearing) -> Settings:
    """With the carrier that was found taken into the offset, unless the search covers it anyway."""
    air = hearing.settings.air
    symbol_rate, radio_rate = air.waveform.sample_rate, air.radio_rate
    centre_hz = (
        wrapped((air.offset_hz + hearing.report["carrier_offset_hz"]) / radio_rate) * radio_rate
    )
    if hearing.report["mirrored"] and centre_hz * air.offset_hz > 0:
        centre_hz = -centre_hz  # where it was before I and Q were swapped
    step = 10 ** np.floor(np.log10(symbol_rate / 100))
    near = abs(centre_hz) < 0.9 * DEFAULT_CARRIER * symbol_rate
    offset_hz = (
        0
        if near
        else float(np.clip(round(centre_hz / step) * step, -radio_rate / 2, radio_rate / 2))
    )
    return replace(hearing.settings, air=retuned(air, symbol_rate, offset_hz), max_carrier_hz=None)


def candidates_in(spectrum: CaptureSpectrum, told: AirFormat) -> list[Candidate]:
    """Candidates at the given symbol rate come first. A fade at a band's edge can hide its rate, so
    any band that is about as wide comes last."""
    rate = 1 / told.samples_per_symbol
    found = sorted(spectrum.candidates(), key=lambda one: abs(one.symbol_rate / rate - 1) > 1e-3)
    alike = [
        Candidate(0, rate, band.centre) for band in spectrum.bands if 0.8 < band.width / rate < 1.5
    ]
    return found[:MOST_CANDIDATES] + alike[: MOST_CANDIDATES // 2]


def with_best_skew(hearing: Hearing, excerpt: NDArray[np.complex64]) -> Hearing:
    """I and Q a sample apart turn a part of the signal into its image. Near the radio's centre that
    is distortion, which the fields' SNR does not show. Further out, the part is simply lost."""
    best = hearing
    suspect = hearing.shortfall_db > LEAST_SKEW_GAIN_DB or hearing.settings.air.offset
    for iq_skew in IQ_SKEWS if hearing.is_ours and suspect else ():
        if iq_skew != hearing.settings.iq_skew and not is_clean(best):
            trial = try_tuning(array_reader(excerpt), replace(hearing.settings, iq_skew=iq_skew))
            clearer = trial.means.snr_db > np.nan_to_num(best.means.snr_db) + LEAST_SKEW_GAIN_DB
            best = trial if clearer and beats(trial, best) else best
    return best


def search_one_format(
    excerpt: NDArray[np.complex64],
    told: Settings,
    datatype: str | None,
    whole: Reader | None = None,
) -> Finding:
    spectrum, best = CaptureSpectrum(excerpt), try_tuning(whole or array_reader(excerpt), told)
    if is_clean(best) or spectrum.silent:
        return Finding(best, spectrum, [], datatype)
    candidates = candidates_in(spectrum, told.air)
    for settings in tunings(told, candidates):
        with suppress(InputError):
            hearing = try_tuning(array_reader(excerpt), settings)
            if hearing.is_ours:
                hearing = try_tuning(array_reader(excerpt), centred(hearing))
                best = hearing if beats(hearing, best) else best
            if hearing.packets:
                break
    return Finding(with_best_skew(best, excerpt), spectrum, candidates, datatype)


def read_as(stored: memoryview, datatype: str, air: AirFormat) -> NDArray[np.complex64]:
    excerpt = Excerpt(air)
    scan(SampleReader(io.BytesIO(stored), datatype), excerpt.add)
    return excerpt.take()


def search(
    excerpt: NDArray[np.complex64],
    told: Settings,
    datatype: str | None = None,
    whole: Reader | None = None,
) -> Finding:
    """`datatype` is given for raw samples, whose other likely formats are tried too. If the `whole`
    capture can be read, the given rate and centre are tried on that."""
    best = search_one_format(excerpt, told, datatype, whole)
    if datatype is None or is_clean(best.hearing):
        return best
    stored = to_stored(excerpt, part_type(datatype)).view(np.uint8).data
    likely = likely_formats(stored)
    for other in likely:
        if other != datatype and not is_clean(best.hearing):
            finding = search_one_format(read_as(stored, other, told.air), told, other)
            ruled_out = best.datatype not in likely and not best.hearing.is_ours
            best = finding if ruled_out or beats(finding.hearing, best.hearing) else best
    return best
