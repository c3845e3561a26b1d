"""The JCEDD receiver on arrays: joint channel estimation and data detection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import InputError, as_rows, require_choice, require_instance
from ..settings import Settings, setting
from .coding import Ldpc, coded_core
from .detectors.calling import BASELINES, Function, for_core, imported
from .waveform import Waveform

DETECTORS = ("mp", "ep")
ESTIMATORS = ("joint", "separate", "ls")

PATH_DTYPE: np.dtype[Any] = _core.PATH_DTYPE
"""A path at the base station: `delay` (whole samples), `doppler_hz` and a complex `gain`.

It adds `gain * exp(2j * pi * doppler_hz * (n - delay) / sample_rate) * s[n - delay]` to sample n,
where n is 0 at the block's first sample after its CP.

>>> ho.PATH_DTYPE.names
('delay', 'doppler_hz', 'gain')
"""


def make_paths(delay: ArrayLike, doppler_hz: ArrayLike, gain: ArrayLike) -> np.recarray[Any, Any]:
    """A record array of PATH_DTYPE, from three lists of one length. Delays are whole samples.

    >>> paths = ho.make_paths(delay=[0, 3], doppler_hz=[0, 4000], gain=[1, 0.5j])
    >>> paths.delay.tolist()
    [0, 3]
    """
    columns = np.broadcast_arrays(*np.atleast_1d(delay, doppler_hz, gain))
    if columns[0].ndim != 1 or np.any(columns[0] % 1 != 0) or np.any(abs(columns[0]) >= 2**31):
        raise InputError(f"delay is {delay!r}; it must be a list of whole numbers of samples")
    return np.rec.fromarrays(columns, dtype=PATH_DTYPE)


@dataclass(frozen=True)
class ReceiverSettings(Settings):
    """The arguments of Receiver."""

    detector: str | Function = setting(
        "ep", "ep, the paper's mp, the baselines lmmse and mrc, or module:function.", flag=True
    )
    max_doppler_hz: float = setting(6300.0, "Paths are sought up to this Doppler, of either sign.")
    threads: int = setting(1, "The receiver's threads, which share a frame's blocks.", flag=True)
    max_iterations: int | None = setting(None, "The most iterations of an attempt at a block.")
    raw_llr: bool = setting(False, "Leave ep's LLRs overconfident about bursts of errors.")
    estimator: str = setting(
        "joint",
        "The baselines separate and ls use the pilots alone.",
        choices=ESTIMATORS,
        flag=True,
    )
    feedback: bool = setting(True, "With a code, ep has the decoder in its loop.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.detector) and ":" not in str(self.detector):
            object.__setattr__(self, "detector", str(self.detector).lower())
            require_choice("detector", self.detector, [*DETECTORS, *BASELINES, "module:function"])
        _ = self.function

    @property
    def function(self) -> Function | None:
        """The detector, unless it is one of DETECTORS."""
        if callable(detector := self.detector):
            return detector
        return imported(detector) if ":" in str(detector) else BASELINES.get(detector)

    @property
    def core(self) -> Any:
        """With a function, "ep" estimates the channel."""
        detector = "ep" if self.function else self.detector
        return _core.ReceiverSettings(**self.by_name() | {"detector": detector})

    def core_for(self, waveform: Waveform) -> Any:
        """With the function too."""
        core = self.core
        if function := self.function:
            core.set_own_detector(waveform.block_length, for_core(function, waveform))
        return core


class Decoded:
    """What `Receiver.decode` returns. Every attribute has one entry for each block.

    A block in which no channel is found has bits and LLRs of zero, and an SNR of minus infinity.

    >>> wf = ho.Waveform()
    >>> out = ho.Receiver(wf).decode(wf.modulate(np.ones((2, wf.bits_per_block), int)))
    >>> out.llr.shape, out.ok.tolist(), out.paths[0].delay.tolist()
    ((2, 8000), [True, True], [0])
    """

    def __init__(
        self,
        bits: NDArray[np.uint8],
        llr: NDArray[np.float32],
        reports: list[Any],
        symbols: NDArray[np.complex64] | None = None,
    ):
        self.bits = bits
        """(blocks, bits_per_block) of 0 and 1. With a code, the bits before its decoder."""
        self.llr = llr
        """(blocks, bits_per_block): log P(1) / P(0). A positive LLR means 1, as in gr-fec."""
        self.symbols = np.empty((len(bits), 0), np.complex64) if symbols is None else symbols
        """(blocks, data cells): as equalised, before any decision. Empty unless asked for."""
        self._reports = reports

    def __getstate__(self) -> dict[str, Any]:
        """The core's reports cannot be pickled, so every attribute is taken out of them."""
        return {name: getattr(self, name) for name in dir(self) if not name.startswith("_")}

    @cached_property
    def ok(self) -> NDArray[np.bool_]:
        """(blocks,): with a code, whether the block's checks and CRCs hold.

        Without one it is no CRC, and a noisy block is `ok` though it has errors. It is then false
        if no channel was found, if the pilots contradict the channel, or if more than about a tenth
        of the bits are likely wrong.
        """
        return np.array([report.ok for report in self._reports])

    @cached_property
    def info_bits(self) -> NDArray[np.uint8]:
        """(blocks, the code's info_bits), as decoded. Without a code they are `bits`."""
        rows = np.array([report.code.bits for report in self._reports])
        return rows if rows.size else self.bits

    @cached_property
    def info_llr(self) -> NDArray[np.float32]:
        """(blocks, the code's info_bits): the decoder's LLRs. Without a code they are `llr`."""
        rows = np.array([report.code.llr for report in self._reports])
        return rows if rows.size else self.llr

    @cached_property
    def paths(self) -> list[np.recarray[Any, Any]]:
        """Record arrays of PATH_DTYPE, in order of delay, on the scale of the input."""
        return [report.paths.view(np.recarray) for report in self._reports]

    @cached_property
    def noise_var(self) -> NDArray[np.float64]:
        """(blocks,): the estimated noise power of a sample, on the scale of the input. It is never
        put lower than 50 dB under the data."""
        return np.array([report.noise_var for report in self._reports])

    @cached_property
    def snr_db(self) -> NDArray[np.float64]:
        """(blocks,): the estimated received power over `noise_var`."""
        return np.array([report.snr_db for report in self._reports])

    @cached_property
    def linewidth_hz(self) -> NDArray[np.float64]:
        """(blocks,): of the phase noise that "ep" followed, of both ends; 0 if it saw none."""
        return np.array([report.linewidth_hz for report in self._reports])

    @cached_property
    def iterations(self) -> NDArray[np.int_]:
        """(blocks,): the detector's iterations, summed over all attempts at the block."""
        return np.array([report.iterations for report in self._reports])


class Receiver:
    """Estimates the channel and detects the data, told neither the paths nor the noise level.

    :param waveform: The transmitter's.
    :param detector: "ep" (expectation propagation) or "mp" (the paper's message passing); a
        baseline, "lmmse" or "mrc"; or a function of a detectors.Block, also as "module:function".
    :param max_doppler_hz: Paths are sought up to this Doppler, of either sign.
    :param threads: They share a frame's blocks. The result is the same for any number.
    :param max_iterations: For each attempt at a block; 20 for "ep" and 50 for "mp" if not given.
    :param raw_llr: Leaves the LLRs of "ep" overconfident about errors that come in bursts.
    :param estimator: "joint", or a baseline that takes the channel from the pilots alone, which is
        "separate" (the paper's SCEDD) or "ls" (least squares).
    :param code: The Ldpc that the blocks carry.
    :param feedback: Gives "ep" the decoder in its loop. Without it, and with any other detector,
        the decoder runs once, after the detector.

    >>> wf = ho.Waveform()
    >>> bits = np.random.default_rng(0).integers(0, 2, (2, wf.bits_per_block))
    >>> sent = wf.modulate(bits)
    >>> out = ho.Receiver(wf).decode(sent + 0.5j * np.roll(sent, 3, axis=1))
    >>> np.array_equal(out.bits, bits), out.paths[0].delay.tolist()
    (True, [0, 3])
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
        require_instance("settings", settings, ReceiverSettings)
        self._core = _core.Receiver(coded_core(waveform, code), settings.core_for(waveform))
        self._waveform, self._settings, self._code = waveform, settings, code

    def __getstate__(self) -> tuple[Waveform, ReceiverSettings, Ldpc | None]:
        return self._waveform, self._settings, self._code

    def __setstate__(self, state: tuple[Waveform, ReceiverSettings, Ldpc | None]) -> None:
        self._build(*state)

    @property
    def code(self) -> Ldpc | None:
        """The code, or None. Setting `waveform` fits it to the new one."""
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
        """Decodes (blocks, M*N) samples of one frame, without their CPs.

        Their peak may lie anywhere from 1e-36 to 1e36. Blocks that are decoded together share their
        delays and Dopplers, which makes them faster and safer than blocks decoded alone. One call
        does not affect the next, and it releases the GIL. With `symbols`, the result keeps the
        equalised symbols.
        """
        rows = as_rows("samples", samples, self.waveform.block_length)
        return Decoded(*self._core.decode(rows, None, bool(symbols)))

    def decode_perfect_csi(
        self, samples: ArrayLike, paths: Sequence[NDArray[Any]], noise_var: ArrayLike
    ) -> Decoded:
        """As decode, but told the true channel.

        `paths` has one record array for each block, as make_paths builds it. `noise_var` is the
        noise power of a sample: one number, or one for each block.
        """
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
