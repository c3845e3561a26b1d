"""The JCEDD receiver on arrays: joint channel estimation and data detection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from .checks import InputError, as_rows, coerce_fields, require_choice, require_instance, values_of
from .coding import Ldpc, core_of_code
from .detectors.calling import BASELINES, Function, for_core, imported
from .waveform import Waveform

DETECTORS = ("mp", "ep")
ESTIMATORS = ("joint", "separate", "ls")

PATH_DTYPE: np.dtype[Any] = _core.PATH_DTYPE
"""delay (samples), doppler_hz, gain: r[n] = gain exp(j 2 pi doppler (n - delay) / fs) s[n - delay],
with n = 0 at the block's first sample after its CP."""


def make_paths(delay: ArrayLike, doppler_hz: ArrayLike, gain: ArrayLike) -> np.recarray[Any, Any]:
    """A record array of PATH_DTYPE."""
    columns = np.broadcast_arrays(*np.atleast_1d(delay, doppler_hz, gain))
    if columns[0].ndim != 1 or np.any(columns[0] % 1 != 0) or np.any(abs(columns[0]) >= 2**31):
        raise InputError(f"delay is {delay!r}; it must be a list of whole numbers of samples")
    return np.rec.fromarrays(columns, dtype=PATH_DTYPE)


@dataclass(frozen=True)
class ReceiverSettings:
    """The arguments of Receiver."""

    detector: str | Function = "ep"
    max_doppler_hz: float = 6300.0
    threads: int = 1
    max_iterations: int | None = None
    raw_llr: bool = False
    estimator: str = "joint"
    feedback: bool = True

    def __post_init__(self) -> None:
        coerce_fields(self)
        if not callable(self.detector) and ":" not in str(self.detector):
            object.__setattr__(self, "detector", str(self.detector).lower())
            require_choice("detector", self.detector, [*DETECTORS, *BASELINES, "module:function"])
        _ = self.function
        require_choice("estimator", self.estimator, ESTIMATORS)

    @property
    def function(self) -> Function | None:
        """The detector, unless it is one of DETECTORS."""
        if callable(detector := self.detector):
            return detector
        return imported(detector) if ":" in str(detector) else BASELINES.get(detector)

    @property
    def core(self) -> Any:
        """With a function, "ep" estimates the channel."""
        return _core.ReceiverSettings(
            "ep" if self.function else self.detector, *values_of(self)[1:]
        )

    def core_for(self, waveform: Waveform) -> Any:
        """With the function too."""
        core = self.core
        if function := self.function:
            core.set_own_detector(waveform.block_length, for_core(function, waveform))
        return core


class Decoded:
    """What `Receiver.decode` returns. Every attribute has one entry for each block."""

    def __init__(
        self,
        bits: NDArray[np.uint8],
        llr: NDArray[np.float32],
        reports: list[Any],
        symbols: NDArray[np.complex64] | None = None,
    ):
        self.bits = bits
        """(blocks, bits_per_block) of 0 and 1. With a code, they are those before its decoder."""
        self.llr = llr
        """The same shape: log P(1) / P(0)."""
        self.symbols = np.empty((len(bits), 0), np.complex64) if symbols is None else symbols
        """(blocks, data cells): as equalised, before any decision. Empty unless asked for."""
        self._reports = reports

    @cached_property
    def ok(self) -> NDArray[np.bool_]:
        """False for a block that could not be decoded. With a code: whether its checks hold."""
        return np.array([report.ok for report in self._reports])

    @cached_property
    def info_bits(self) -> NDArray[np.uint8]:
        """(blocks, the code's info_bits), as decoded. Without a code they are `bits`."""
        rows = np.array([report.code.bits for report in self._reports])
        return rows if rows.size else self.bits

    @cached_property
    def info_llr(self) -> NDArray[np.float32]:
        """The decoder's LLRs of those. Without a code they are `llr`."""
        rows = np.array([report.code.llr for report in self._reports])
        return rows if rows.size else self.llr

    @cached_property
    def paths(self) -> list[np.recarray[Any, Any]]:
        """Record arrays of PATH_DTYPE, in order of delay, on the scale of the input."""
        return [report.paths.view(np.recarray) for report in self._reports]

    @cached_property
    def noise_var(self) -> NDArray[np.float64]:
        """For each sample, on the scale of the input."""
        return np.array([report.noise_var for report in self._reports])

    @cached_property
    def snr_db(self) -> NDArray[np.float64]:
        return np.array([report.snr_db for report in self._reports])

    @cached_property
    def linewidth_hz(self) -> NDArray[np.float64]:
        """Of the phase noise that "ep" followed, both ends together; 0 if it saw none."""
        return np.array([report.linewidth_hz for report in self._reports])

    @cached_property
    def iterations(self) -> NDArray[np.int_]:
        """Over all attempts at the block."""
        return np.array([report.iterations for report in self._reports])


class Receiver:
    """Decodes the blocks of one frame, told neither the paths nor the noise level.

    `detector` is "ep" (expectation propagation) or "mp" (the paper's message passing); a
    baseline, "lmmse" or "mrc"; or a function of a detectors.Block, also as "module:function". Paths
    are sought within +-`max_doppler_hz`. The result is the same for any number of `threads`.
    `raw_llr` leaves the LLRs of "ep" overconfident about errors that come in groups.
    `estimator` is "joint", or a baseline that takes the channel from the pilots alone: "separate"
    (the paper's SCEDD) or "ls" (least squares).
    With a `code`, "ep" has its decoder in the loop. Without `feedback`, and always with "mp", the
    decoder runs once, after the detector.
    """

    def __init__(
        self,
        waveform: Waveform,
        detector: str | Function = ReceiverSettings.detector,
        max_doppler_hz: float = ReceiverSettings.max_doppler_hz,
        threads: int = 1,
        max_iterations: int | None = None,
        raw_llr: bool = False,
        estimator: str = ReceiverSettings.estimator,
        code: Ldpc | None = None,
        feedback: bool = True,
    ):
        settings = detector, max_doppler_hz, threads, max_iterations, raw_llr, estimator, feedback
        self._build(waveform, ReceiverSettings(*settings), code)

    def _build(self, waveform: Waveform, settings: ReceiverSettings, code: Ldpc | None) -> None:
        require_instance("waveform", waveform, Waveform)
        require_instance("settings", settings, ReceiverSettings)
        signal = waveform.core if code is None else core_of_code(code, waveform)
        self._core = _core.Receiver(signal, settings.core_for(waveform))
        self._waveform, self._settings, self._code = waveform, settings, code

    @property
    def code(self) -> Ldpc | None:
        """It follows a new `waveform`."""
        return self._code

    @property
    def waveform(self) -> Waveform:
        """Setting it, or `settings`, makes the receiver anew."""
        return self._waveform

    @waveform.setter
    def waveform(self, waveform: Waveform) -> None:
        self._build(waveform, self._settings, self._code and replace(self._code, waveform=waveform))

    @property
    def settings(self) -> ReceiverSettings:
        return self._settings

    @settings.setter
    def settings(self, settings: ReceiverSettings) -> None:
        self._build(self._waveform, settings, self._code)

    def decode(self, samples: ArrayLike, symbols: bool = False) -> Decoded:
        """`samples` is (blocks, M*N), without CPs, at any scale. `symbols` keeps those too."""
        rows = as_rows("samples", samples, self.waveform.block_length)
        return Decoded(*self._core.decode(rows, None, bool(symbols)))

    def decode_perfect_csi(
        self, samples: ArrayLike, paths: Sequence[NDArray[Any]], noise_var: ArrayLike
    ) -> Decoded:
        """The baseline that is told each block's `paths` (see make_paths) and the noise level."""
        rows = as_rows("samples", samples, self.waveform.block_length)
        if len(paths) != len(rows) or np.size(noise_var) not in (1, len(rows)):
            raise InputError(
                f"there are {len(paths)} sets of paths and {np.size(noise_var)} noise levels for "
                f"{len(rows)} blocks; each block needs its own paths"
            )
        if any(getattr(getattr(p, "dtype", None), "names", ()) != PATH_DTYPE.names for p in paths):
            raise InputError(
                "paths must be record arrays of delay, doppler_hz, gain: see make_paths"
            )
        levels = np.broadcast_to(noise_var, len(rows))
        known = [_core.KnownChannel(*pair) for pair in zip(paths, levels, strict=True)]
        return Decoded(*self._core.decode(rows, known))
