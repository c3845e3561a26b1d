"""What a finding means to the user, in a few sentences."""

import numpy as np

from ..blocks.radio import search_range_hz
from ..files.metadata import AirFormat
from ..symptoms import ABSENT, MIRRORED, clipping_note
from .hearing import Hearing, Settings
from .search import Finding

RUINOUS_CLIPPING = 0.05
"""A share of the real and imaginary parts. It leaves a Gaussian signal's distortion 19 dB down."""
LEAST_SNR_DB = 5
"""For QPSK with conv."""
LEAST_LDPC_SNR_DB = -3
"""For BPSK at rate 1/3."""
STRAY_ECHO = 0.05
"""Of the strongest path's power. Such an echo beyond the window holds the detector to 13 dB."""
MISFIT_DB = 4
"""A detector whose SNR is this far under the fields' SNR gets other blocks than it expects."""
RADIO_FILTER = 0.6
"""The least share of its rate that a radio passes."""
AMPLE_SNR_DB = {"bpsk": 11, "qpsk": 14, "16qam": 21, "64qam": 27}
"""From here on, most blocks have no error even without a code."""
NO_SIGNAL = "check the frequency, the gains and the antenna"


def differences(told: Settings, found: Finding, datatype: str | None = None) -> list[str]:
    """How the signal differs from what was given."""
    given, air = told.air, found.hearing.settings.air
    pairs = {
        "the format": (found.datatype, datatype),
        "the symbol rate": (
            f"{air.waveform.sample_rate:.10g}",
            f"{given.waveform.sample_rate:.10g}",
        ),
        "the carrier's offset": (f"{air.offset_hz:+,.0f} Hz", f"{given.offset_hz:+,.0f} Hz"),
        "the skew of Q behind I": (found.hearing.settings.iq_skew, told.iq_skew),
        "the modulation": (air.waveform.modulation, given.waveform.modulation),
        "the FEC": (code_name(air), code_name(given)),
    }
    if not found.hearing.packets:  # the modulation and the FEC are then guesses
        del pairs["the modulation"], pairs["the FEC"]
    elif air.fec == "ldpc":
        del pairs["the modulation"]
    return [
        f"{name} is {now}, not {before}" for name, (now, before) in pairs.items() if now != before
    ]


def code_name(air: AirFormat) -> str:
    return air.fec + (" without interleaving" if air.fec == "conv" and not air.interleave else "")


def what_else_is_there(finding: Finding) -> str:
    spectrum, air = finding.spectrum, finding.hearing.settings.air
    rate = air.radio_rate
    if spectrum.silent:
        return "the samples are constant, not finite or too few; check the format and the driver"
    for other in finding.candidates:
        if not other.likeness or abs(other.symbol_rate * air.samples_per_symbol - 1) > 1e-3:
            continue
        return (
            f"a signal at {other.centre * rate:+,.0f} Hz has the given symbol rate, but not the "
            "field; if it is ours, max_delay differs or it is too weak"
        )
    if (line := spectrum.strongest_line()) is not None:
        return f"the strongest thing is a tone at {line * rate:+,.0f} Hz; check the frequency"
    if band := spectrum.main_band():
        if band.width > RADIO_FILTER and abs(band.centre) < 0.03:
            return f"there is only noise, or something as wide as the radio's filter; {NO_SIGNAL}"
        return (
            f"the strongest thing is a band {band.width * rate:,.0f} Hz wide at "
            f"{band.centre * rate:+,.0f} Hz; check the frequency"
        )
    return f"there is only noise; {NO_SIGNAL}"


def stray_paths(hearing: Hearing) -> str:
    """Empty unless a strong path lies outside the receiver's window, in delay or in Doppler."""
    if not hearing.example or not np.isfinite(hearing.example.rank[1]):
        return ""
    waveform = hearing.settings.air.waveform
    delays, dopplers_hz, power = hearing.delay_doppler()
    rows, columns = np.nonzero(power > max(STRAY_ECHO, 30 / waveform.block_length))
    if not len(rows):
        return ""
    first, last, fastest_hz = (
        delays[rows.min()],
        delays[rows.max()],
        abs(dopplers_hz[columns]).max(),
    )
    if first < 0 or last > waveform.max_delay:
        return (
            f"the echoes spread over {last - first} symbols, beyond the window of max_delay "
            f"{waveform.max_delay}; raise that at both ends"
        )
    # A path is a bin wide on each side in the map.
    if (
        fastest_hz
        > search_range_hz(waveform, hearing.settings.max_doppler_hz) + waveform.doppler_bin_hz
    ):
        doubt = "" if hearing.packets else ". Or the grid's shape differs, or the phase is noisy"
        return f"a path is {fastest_hz:,.0f} Hz off in Doppler; give --max-doppler-hz{doubt}"
    return ""


def distortion(hearing: Hearing) -> str:
    """Empty unless the detector hears far more than the noise, which the fields show."""
    if not MISFIT_DB < hearing.shortfall_db < np.inf:
        return ""
    return (
        f"it is distorted, from an SNR of {hearing.means.field_snr_db:.1f} dB in the fields to "
        f"{hearing.means.snr_db:.1f} dB at the detector; lower the gain at each end, and check the "
        "recorder"
    )


def why_no_packet(hearing: Hearing, clipped: float) -> str:
    """For a signal that is ours."""
    waveform, means = hearing.settings.air.waveform, hearing.means
    period = waveform.core.block_period()
    spacing = hearing.lone_spacing()
    if spacing and min(abs(spacing - due) for due in (period, waveform.frame_length)) > 3:
        return (
            f"its fields are {spacing} symbols apart, and this grid's {period}; the grid differs, "
            f"with about {spacing - period + waveform.block_length} cells"
        )
    if clipped > RUINOUS_CLIPPING:
        return clipping_note(clipped)
    if echo := stray_paths(hearing):
        return echo
    if hearing.has_headers and (best := hearing.advice):
        if means.field_snr_db < LEAST_LDPC_SNR_DB:
            return f"its SNR of {means.field_snr_db:.1f} dB is too low for any rate of ldpc"
        if distorted := distortion(hearing):
            return f"{distorted}. Failing that, send {' '.join(best)} with ldpc"
        return (
            f"it is too fast for its SNR of {means.snr_db:.1f} dB; send {' '.join(best)} with ldpc"
        )
    if means.field_snr_db < LEAST_SNR_DB:
        needed = (
            f"QPSK with conv needs {LEAST_SNR_DB} dB, and BPSK 1/3 with ldpc {LEAST_LDPC_SNR_DB} dB"
        )
        return f"its SNR of {means.field_snr_db:.1f} dB is too low; {needed}"
    if hearing.shortfall_db > MISFIT_DB or means.snr_db > AMPLE_SNR_DB[waveform.modulation]:
        return (
            "its blocks do not fit the waveform; the grid's shape, the pattern or max_delay "
            "differs, or they are badly distorted"
        )
    return (
        f"no modulation or code gives a packet at its SNR of {means.field_snr_db:.1f} dB; send a "
        "lower modulation or ldpc, or if it is one already, check the pattern"
    )


def cause_of(finding: Finding, clipped: float) -> str:
    """For a finding with no packet."""
    if not finding.spectrum.silent and finding.spectrum.is_real:
        start = "our signal is there, but" if finding.hearing.is_ours else f"{ABSENT}:"
        return f"{start} I or Q is dead; check the recorder and the format"
    if finding.hearing.is_ours:
        return f"our signal is there, but {why_no_packet(finding.hearing, clipped)}"
    return f"{ABSENT}: {what_else_is_there(finding)}"


def headline(hearing: Hearing) -> str:
    """For a hearing with packets."""
    air = hearing.settings.air
    choice = ", ".join(name for name, _ in hearing.choices.most_common())
    return (
        f"our signal is there: {choice or air.waveform.modulation} with FEC {code_name(air)}, at "
        f"{air.waveform.sample_rate:.10g} symbols a second and an offset of "
        f"{air.offset_hz:+,.0f} Hz; {hearing.packets:,} of {hearing.blocks:,} blocks hold "
        "a valid packet"
    )


def signal_notes(hearing: Hearing) -> list[str]:
    """What the radios did to a signal that is ours."""
    report, means = hearing.report, hearing.means
    seen = f"{means.snr_db:.1f} dB at the detector, " if hearing.with_channel else ""
    notes = [
        f"SNR {seen}{means.field_snr_db:.1f} dB in the fields; carrier "
        f"{means.carrier_offset_hz:+,.0f} Hz, clock {means.clock_offset_ppm:+.1f} ppm"
    ]
    if hearing.packets and (fault := stray_paths(hearing) or distortion(hearing)):
        notes.append(fault)
    if hearing.packets and (best := hearing.advice):
        notes.append(f"the channel would carry {' '.join(best)}")
    if iq_skew := hearing.settings.iq_skew:
        notes.append(f"I and Q are one sample apart; --iq-skew={iq_skew} brings them into step")
    if report["mirrored"]:
        swapped = "; the offset is as it was before that" * bool(hearing.settings.air.offset)
        notes.append(MIRRORED + swapped)
    if hearing.packets and "image_db" in report:
        notes.append(f"an IQ imbalance, with an image of {report['image_db']:.0f} dB, is removed")
    if report["tones"]:
        notes.append("a steady tone is notched")
    if hearing.packets and means.linewidth_hz > 1e-7 * hearing.settings.air.waveform.sample_rate:
        notes.append(f"phase noise is followed, as of a linewidth of {means.linewidth_hz:.2g} Hz")
    if hearing.packets and hearing.locks > 1:
        notes.append(
            f"the signal was found {hearing.locks:,} times: it came in bursts, or samples were lost"
        )
    return notes
