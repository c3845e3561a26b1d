"""The LDPC code of 5G, fitted to the blocks of a waveform."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import (
    InputError,
    as_bits,
    as_rows,
    as_within,
    coerce_fields,
    require_instance,
    values_of,
)
from ..settings import Settings, setting
from .waveform import Waveform

FECS = ("none", "conv", "ldpc")
CODE_RATES: tuple[str, ...] = _core.CODE_RATES
DEFAULT_RATE = "1/2"


def rate_name(rate: Any) -> str:
    """One of CODE_RATES, from itself or from a number such as 0.5, "0.75" or 2 / 3."""
    above, slash, below = str(rate).partition("/")
    with suppress(ValueError, ArithmeticError):
        if name := _core.rate_name(float(above) / float(below if slash else 1)):
            return name
    raise InputError(f"code_rate is {rate!r}; it must be one of {', '.join(CODE_RATES)}")


def as_float32(llr: NDArray[Any]) -> NDArray[np.float32]:
    """An LLR that is too small for the core's numbers keeps its sign."""
    if llr.dtype == np.float32:
        return llr
    try:
        with np.errstate(under="raise", over="ignore"):
            return llr.astype(np.float32)
    except FloatingPointError:
        limits = np.finfo(np.float32)
        return (np.sign(llr) * np.clip(abs(llr), limits.tiny, limits.max)).astype(np.float32)


@dataclass(frozen=True)
class Ldpc:
    """The code of 3GPP TS 38.212, with its CRC. Each block holds one codeword or several.

    >>> code = ho.Ldpc(ho.Waveform(), rate="1/2")
    >>> info = np.ones((1, code.info_bits), int)
    >>> bits, ok = code.decode(8.0 * code.encode(info) - 4)
    >>> np.array_equal(bits, info), ok.tolist()
    (True, [True])
    """

    waveform: Waveform
    rate: str = DEFAULT_RATE
    """One of "1/3", "1/2", "2/3", "3/4" and "5/6", or such a number as 0.75."""
    interleave_blocks: bool = False
    """Interleave the codewords across a frame's blocks, against slow fading."""
    header: bool = False
    """Begin each block with its modulation and rate, as packets do."""

    def __post_init__(self) -> None:
        require_instance("waveform", self.waveform, Waveform)
        object.__setattr__(self, "rate", rate_name(self.rate))
        coerce_fields(self)
        _ = self.core

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), values_of(self)

    @cached_property
    def core(self) -> Any:
        """The same code, for the C++ classes."""
        return _core.Ldpc(
            self.waveform.core,
            rate=self.rate,
            interleave_blocks=self.interleave_blocks,
            header=self.header,
        )

    @property
    def info_bits(self) -> int:
        """The information bits in a block, without the CRCs. They are whole bytes."""
        return self.core.info_bits()

    @property
    def codewords(self) -> int:
        """How many codewords a block holds."""
        return self.core.codewords()

    def encode(self, info: ArrayLike) -> NDArray[np.uint8]:
        """(blocks, info_bits) of 0 and 1 to (blocks, bits_per_block), for Waveform.modulate."""
        return self.core.encode(as_bits("info", info, self.info_bits))

    def decode(
        self, llr: ArrayLike, iterations: int = 20
    ) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """The decoder alone, on (blocks, bits_per_block) of log P(1) / P(0).

        Returns the (blocks, info_bits) of information, and for each block whether its checks hold.
        A block whose signs are all right comes back at any scale. To correct errors, the decoder
        needs the LLRs' true size.
        """
        rows = as_rows("llr", llr, self.waveform.bits_per_block, kinds="iuf")
        iterations = as_within("iterations", iterations, int, 1, 1000)
        return self.core.decode(as_float32(rows), iterations)


def spectral_efficiency(waveform: Waveform, bits_per_block: int) -> float:
    """In bit/s/Hz, if no block is lost. The band is the symbol rate, and the whole frame counts."""
    return bits_per_block * waveform.blocks_per_frame / waveform.frame_length


def coded_core(waveform: Waveform, code: Ldpc | None) -> Any:
    """The code's core if there is a code, else the waveform's."""
    require_instance("waveform", waveform, Waveform)
    if code is None:
        return waveform.core
    require_instance("code", code, Ldpc)
    if code.waveform != waveform:
        raise InputError("the code was made for another waveform")
    return code.core


@dataclass(frozen=True)
class FecSettings(Settings):
    fec: str = setting("none", "The code; conv is only for packets.", choices=FECS, flag=True)
    code_rate: str = setting(DEFAULT_RATE, f"Of ldpc: {', '.join(CODE_RATES)}.", flag=True)
    interleave_blocks: bool = setting(
        False, "Spread ldpc over a frame's blocks, against slow fading.", flag=True
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "code_rate", rate_name(self.code_rate))
        super().__post_init__()

    def for_test_bits(self, waveform: Waveform) -> Ldpc | None:
        if self.fec == "conv":
            raise InputError("fec conv is for packets, as tx and rx send them; take none or ldpc")
        if self.fec == "none":
            return None
        return Ldpc(waveform, self.code_rate, self.interleave_blocks)
