"""The flags that name a radio and its rates, for tx, rx and emulate."""

import argparse
import ctypes
import math
from typing import Any

from ..checks import InputError, require_range
from ..modem.pulse import AMPLITUDE
from ..modem.rates import band_hz, checked_radio_rate
from .settings import flags_from
from .terminal import say

PREFIX = "soapy:"
SYMBOL_RATE = 1e6
"""With a radio and no rate given. Nearly every radio makes twice that."""
FOREIGN_BAND = 0.8
"""The share of the band over which the stream's emulator is true."""
RADIO_ONLY = "frequency", "gain", "antenna", "bandwidth", "seconds"
CLIPPING_AMPLITUDE = 0.3
"""From here on, more than one sample in 200,000 is beyond a DAC's full scale."""
DAC_BITS = {"hackrf": 8}
"""By the driver. gr-soapy does not tell them; other radios are taken to have 12."""
RUINOUS_STEPS, COARSE_STEPS = 2, 8
"""The RMS of I or Q, in a DAC's steps. Truncation then leaves an SNR of 11 or 23 dB."""


def add_radio_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    rate: dict[str, Any] = {"type": float, "metavar": "HZ"}
    add("--radio-rate", **rate, help="default: twice the symbol rate, or a radio's next above")
    add("--symbol-rate", **rate, help="default: half the radio's rate; 1e6 with soapy:, else 20e6")
    add("--offset-hz", type=float, metavar="F", help="the signal's centre above the radio's")
    add = parser.add_argument_group(f"with {PREFIX}ARGS").add_argument
    add("--frequency", **rate, help="of the signal's centre; required")
    add("--gain", type=float, metavar="DB", help="default: as the driver has it")
    add("--antenna", metavar="NAME", help="likewise")
    add("--bandwidth", **rate, help="of the analogue filter; likewise, if the signal fits")
    add(
        "--seconds",
        type=float,
        metavar="T",
        help="a time limit; all but tx take it with any input",
    )


def check_rates(arguments: argparse.Namespace) -> None:
    for flag in "radio_rate", "symbol_rate", "seconds":
        if (value := vars(arguments).get(flag)) is not None:
            require_range(f"--{flag.replace('_', '-')}", value, 1e-3, 2e11)
    require_range("--offset-hz", arguments.offset_hz or 0, -1e11, 1e11)


def device_in(name: str, arguments: argparse.Namespace, timed: bool = False) -> str | None:
    """SoapySDR's arguments if `name` is a radio, after checking the flags that go with one. A
    `timed` command takes --seconds with a recording too."""
    check_rates(arguments)
    if not name.startswith(PREFIX):
        for flag in RADIO_ONLY:
            if vars(arguments)[flag] is not None and not (timed and flag == "seconds"):
                raise InputError(f"--{flag} needs a radio, such as {PREFIX}driver=hackrf")
        return None
    if arguments.frequency is None:
        raise InputError("a radio needs --frequency")
    if arguments.format:
        raise InputError("--format is for files; a radio's driver converts the samples")
    return name.removeprefix(PREFIX)


def time_limit(arguments: argparse.Namespace) -> float:
    return arguments.seconds or math.inf


def symbol_rate_in(arguments: argparse.Namespace) -> Any:
    """As a flag gives it, or None. The waveform's sample_rate is its other name."""
    setting = flags_from(arguments).get("sample_rate")
    if None not in (setting, arguments.symbol_rate) and setting != arguments.symbol_rate:
        raise InputError(
            f"--symbol-rate is {arguments.symbol_rate:.10g}, and sample_rate {setting}"
        )
    return arguments.symbol_rate if setting is None else setting


def dac_bits(sink: Any) -> int:
    return DAC_BITS.get(sink.alias().partition(":")[0], 12)


def judge_level(sink: Any, amplitude: float, gain: float = 1.0) -> None:
    """Warns of a level that a radio's DAC harms, and refuses a level that it ruins. `gain` is an
    emulated link's gain."""
    bits = dac_bits(sink)
    steps = amplitude * gain / math.sqrt(2) * 2 ** (bits - 1)
    advice = f"--amplitude {AMPLITUDE / max(gain, 1e-9):.2g} suits it"
    coarse = f"the signal's RMS is {steps:.2g} steps of the DAC's {bits} bits; {advice}"
    if steps < RUINOUS_STEPS:
        raise InputError(coarse)
    if steps < COARSE_STEPS:
        say(coarse)
    elif amplitude * gain > CLIPPING_AMPLITUDE:
        say(f"the peaks clip in the DAC, and some drivers wrap them; {advice}")


def open_radio(
    device: str, sends: bool, arguments: argparse.Namespace, symbol_rate: float | None
) -> tuple[Any, float]:
    """The stock block, tuned, and the rate at which the radio really runs. A signal that is not
    ours has no `symbol_rate`, and is taken to fill FOREIGN_BAND of the radio's rate."""
    from ..blocks.soapy import MODULE_NAMES, Radio, Tuning, driver_of, least_from, missing_driver

    driver, offset_hz = driver_of(device), arguments.offset_hz or 0
    tuning = Tuning(
        arguments.frequency - offset_hz,
        arguments.gain,
        arguments.antenna or "",
        arguments.bandwidth,
    )
    if not load_only(driver, MODULE_NAMES.get(driver, driver)):
        raise missing_driver(driver)
    radio = Radio(device, sends)
    # It would warn of each wait for room in the driver's queue; the commands watch for a stall.
    radio.block.set_log_level("error")
    rate = arguments.radio_rate or least_from(
        checked_radio_rate(None, symbol_rate or SYMBOL_RATE, offset_hz), radio.rates
    )
    signal_hz = band_hz(symbol_rate, offset_hz) if symbol_rate else FOREIGN_BAND * rate
    return radio.block, radio.tune(rate, tuning, signal_hz)


class Keywords(ctypes.Structure):
    """SoapySDRKwargs."""

    _fields_ = (
        ("size", ctypes.c_size_t),
        ("keys", ctypes.POINTER(ctypes.c_char_p)),
        ("values", ctypes.POINTER(ctypes.c_char_p)),
    )


def load_only(driver: str, file_hint: str) -> bool:
    """Loads the driver's module, so that SoapySDR does not load all. Returns whether there is one.

    Only loading a module tells its drivers, so modules named like `file_hint` go first.
    """
    import gnuradio.soapy.soapy_python as bindings

    library = ctypes.CDLL(bindings.__file__)  # and so the very libSoapySDR that it links to
    library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    library.SoapySDR_loadModule.restype = ctypes.c_char_p
    library.SoapySDR_getLoaderResult.restype = Keywords
    count = ctypes.c_size_t()
    paths = library.SoapySDR_listModules(ctypes.byref(count))[: count.value]
    hint = file_hint.lower().encode()
    for path in sorted(paths, key=lambda path: hint not in path.rpartition(b"/")[2].lower()):
        fault = library.SoapySDR_loadModule(path)
        drivers = library.SoapySDR_getLoaderResult(path)
        if driver.encode() in drivers.keys[: drivers.size]:
            return True
        if b"dlopen" in fault and hint in path.rpartition(b"/")[2].lower():
            raise InputError(f"the module of driver {driver} does not load: {fault.decode()}")
    return False
