"""gr-soapy's source and sink, with only those settings that the user gave or the signal needs.

The stock Companion blocks set every field, and their zeros do harm: an IQ balance of 0 turns off
a Lime's I channel, and a bandwidth of 0 is a Pluto's narrowest filter.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..checks import KEEPS_CASE, LOG, InputError, as_type, coerce_fields, require_choice
from ..modem.rates import require_same_rate
from .files import with_large_buffer

MODULE_NAMES = {"lime": "lms7", "miri": "mirisdr"}
"""Where Debian's package, and the module's file, are not named as the driver is."""
PACKAGED = (
    *("airspy", "audio", "bladerf", "hackrf", "lime", "miri", "osmosdr"),
    *("redpitaya", "remote", "rfspace", "rtlsdr", "uhd", "xtrx"),
)
"""The drivers that Debian 12 has. Pluto's is not among them."""
E4000_GAINS_DB = -1, 4, 9, 14, 19, 24, 29, 34, 42
"""The gains that reach this tuner: its library takes only certain steps, and its driver passes on
only whole decibels."""

Ranges = Sequence[tuple[float, float]]


def driver_of(device: str) -> str:
    """Without one, SoapySDR would let every driver search, some of them on the network."""
    for key, _, value in (entry.partition("=") for entry in device.split(",")):
        if key.strip() == "driver" and value.strip():
            return value.strip()
    raise InputError(f"the radio is {device!r}; it must name its driver, as in driver=hackrf")


def missing_driver(driver: str) -> InputError:
    return InputError(
        f"SoapySDR has no driver {driver}; check the name, or install {package(driver)}"
    )


def package(driver: str) -> str:
    if driver not in PACKAGED:
        return "its SoapySDR module (from source; Debian 12 has no package of it)"
    return f"soapysdr0.8-module-{MODULE_NAMES.get(driver, driver)}"


def spans(ranges: Sequence[Any]) -> Ranges:
    return [(entry.minimum(), entry.maximum()) for entry in ranges]


def require_within(name: str, value: float, ranges: Ranges) -> None:
    """A driver that tells no range is not held to one."""
    told = any(high > 0 or low < 0 for low, high in ranges)
    if not math.isfinite(value) or (told and not any(low <= value <= high for low, high in ranges)):
        listed = (f"{low:.10g}" + f" to {high:.10g}" * (high > low) for low, high in ranges)
        raise InputError(f"{name} is {value:.10g}; this radio takes {', '.join(listed)}")


def least_from(wanted: float, ranges: Ranges) -> float:
    """The least value in the ranges that reaches `wanted`, or else the greatest."""
    enough = [max(low, wanted) for low, high in ranges if high >= wanted]
    return min(enough) if enough else max((high for _, high in ranges), default=wanted)


def hackrf_filter_hz(rate: float, widths: Ranges) -> float:
    """The filter that HackRF's library takes for a rate. Drivers after 0.3.3 report it as 0."""
    return max((high for _, high in widths if high <= 0.75 * rate), default=min(widths)[0])


@dataclass(frozen=True)
class Tuning:
    """What is None, or an empty antenna, stays as the driver has it."""

    frequency: float
    gain: float | None = None
    antenna: str = field(default="", metadata=KEEPS_CASE)
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        coerce_fields(self)


class Radio:
    """Channel 0 of one device. `block` goes into the flowgraph; its alias begins with the driver
    and a colon, since Python cannot ask it for that."""

    def __init__(self, device: str, sends: bool):
        from gnuradio import soapy  # a part that GNU Radio may be built without

        self.driver = driver = driver_of(device := as_type("device", device, str))
        try:
            self.block = (soapy.sink if sends else soapy.source)(
                device, "fc32", 1, "", "", [""], [""]
            )
        except (RuntimeError, ValueError) as fault:
            if "make() no match" in str(fault):
                raise missing_driver(driver) from None
            if "Unsupported number of channels" in str(fault):
                deeds = ("receives", "send") if sends else ("sends", "receive")
                raise InputError("{} only {}; it cannot {}".format(device, *deeds)) from None
            raise InputError(
                f"cannot open {device} to {'send' if sends else 'receive'} ({fault}); check that "
                f"it is plugged in, free and permitted, and that {package(driver)} is installed"
            ) from None
        self.block.set_block_alias(f"{driver}:{self.block.unique_id()}")
        if not sends:
            with_large_buffer(self.block)
        self.rates = spans(self.block.get_sample_rate_range(0))

    def tune(self, rate: float, tuning: Tuning, signal_hz: float = 0) -> float:
        """Returns the rate at which the radio really runs. A filter that is narrower than
        `signal_hz` is widened, unless the user chose it. If it stays too narrow, that is logged."""
        try:
            self._set(rate, tuning, signal_hz)
        except InputError:
            raise
        except (RuntimeError, ValueError) as fault:
            raise InputError(f"the radio refused a setting: {fault}") from None
        return self.block.get_sample_rate(0) or rate

    def _set(self, rate: float, tuning: Tuning, signal_hz: float) -> None:
        block = self.block
        require_within("the radio's rate", rate, self.rates)
        block.set_sample_rate(0, rate)
        require_within("frequency", tuning.frequency, spans(block.get_frequency_range(0)))
        block.set_frequency(0, tuning.frequency)
        if tuning.antenna:
            require_choice("antenna", tuning.antenna, block.list_antennas(0))
            block.set_antenna(0, tuning.antenna)
        self._set_filter(rate, tuning.bandwidth, signal_hz)
        if tuning.gain is not None:
            self._set_gain(tuning.gain)

    def _set_filter(self, rate: float, chosen_hz: float | None, signal_hz: float) -> None:
        block = self.block
        widths = spans(block.get_bandwidth_range(0))
        if chosen_hz is not None:
            hull = [(min(widths)[0], max(high for _, high in widths))] if widths else []
            require_within("bandwidth", chosen_hz, hull)
            block.set_bandwidth(0, width := least_from(chosen_hz, widths))
        else:
            width = block.get_bandwidth(0)
            if not width and self.driver == "hackrf" and widths:
                width = hackrf_filter_hz(rate, widths)
            # Pluto's driver lists no filter as wide as the filter that the radio starts with.
            if 0 < width < signal_hz and (wider := least_from(signal_hz, widths)) > width:
                block.set_bandwidth(0, width := wider)
        if 0 < width < signal_hz:
            LOG.warning("the filter of %.4g Hz cuts the signal of %.4g Hz", width, signal_hz)

    def _set_gain(self, gain: float) -> None:
        block = self.block
        is_e4000 = self.driver == "rtlsdr" and "IF1" in block.list_gains(0)
        # This tuner's driver would spend the gain on its IF stages, and leave its LNA at the least.
        stage = ["TUNER"] if is_e4000 else []
        require_within("gain", gain, spans([block.get_gain_range(0, *stage)]))
        if is_e4000:
            gain = min(E4000_GAINS_DB, key=lambda step: abs(step - gain))
        # The present mode is not read: bladeRF's and RTL-SDR's drivers report a running AGC as off.
        if block.has_gain_mode(0):
            block.set_gain_mode(0, False)
        block.set_gain(0, *stage, gain)


def tuned_block(radio: Radio, radio_rate: float, tuning: Tuning) -> Any:
    radio_rate = as_type("radio_rate", radio_rate, float)
    require_same_rate(radio_rate, radio.tune(radio_rate, tuning))
    return radio.block


def SoapySource(
    device: str,
    radio_rate: float,
    frequency: float,
    gain: float | None = None,
    antenna: str = "",
    bandwidth: float | None = None,
) -> Any:
    """gr-soapy's source, tuned with only the settings that you give.

    :param device: SoapySDR's arguments, which must name the driver.
    :param radio_rate: In samples a second.
    :param frequency: The radio's centre, in hertz.
    :param gain: In dB. Giving one turns AGC off.
    :param antenna: As the driver names it.
    :param bandwidth: Of the analogue filter, in hertz.

    >>> source = blocks.SoapySource("driver=hackrf", radio_rate=2e6, frequency=915e6, gain=30)
    >>> source.get_sample_rate(0)
    2000000.0
    """
    return tuned_block(
        Radio(device, False), radio_rate, Tuning(frequency, gain, antenna, bandwidth)
    )


def SoapySink(
    device: str,
    radio_rate: float,
    frequency: float,
    gain: float | None = None,
    antenna: str = "",
    bandwidth: float | None = None,
) -> Any:
    """gr-soapy's sink, with the arguments of SoapySource.

    It heeds no length tag, since gr-soapy then drops bursts.

    >>> sink = blocks.SoapySink("driver=hackrf", radio_rate=2e6, frequency=915e6, gain=10)
    >>> sink.get_sample_rate(0)
    2000000.0
    """
    return tuned_block(Radio(device, True), radio_rate, Tuning(frequency, gain, antenna, bandwidth))
