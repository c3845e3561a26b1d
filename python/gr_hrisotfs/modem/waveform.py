"""What transmitter and receiver agree on: the grid, its pilots and the frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import InputError, as_bits, read_only, require_range, values_of
from ..settings import Settings, documented, setting
from .pulse import PULSE_REACH

MODULATIONS = ("bpsk", "qpsk", "16qam", "64qam")
PATTERNS = ("proposed", "guarded", "minimal", "minimal-guarded")
PAPER_MAX_DELAY = 6
RADIO_MAX_DELAY = PAPER_MAX_DELAY + 2 * PULSE_REACH


@documented
@dataclass(frozen=True)
class Waveform(Settings):
    """What both ends agree on: the grid, its pilots and the frame. The defaults are the paper's.

    It cannot be changed once made. Impossible settings raise InputError.

    >>> wf = ho.Waveform(modulation="16qam")
    >>> wf.bits_per_block, round(wf.doppler_bin_hz)
    (16000, 4883)
    >>> wf.modulate(np.zeros((2, wf.bits_per_block), int)).shape
    (2, 4096)
    """

    # The core checks the ranges, for its users in C++ too.
    delay_bins: int = setting(256, "M: the samples in a slot.")
    doppler_bins: int = setting(16, "N: the slots in a block.")
    sample_rate: float = setting(20e6, "In hertz. Each sample carries one symbol.")
    max_delay: int = setting(PAPER_MAX_DELAY, "The longest delay that is sought, in samples.")
    modulation: str = setting("qpsk", "The data's constellation.", choices=MODULATIONS, flag=True)
    pattern: str = setting(
        "proposed",
        "The pilots. With none the grid is full of data, and needs perfect CSI.",
        choices=(*PATTERNS, "none"),
        flag=True,
    )
    pilot_gap_db: float = setting(6.0, "A pilot's power over a data symbol's.", flag=True)
    cp_length: int | None = setting(None, "The cyclic prefix (CP) in samples; else max_delay.")
    doppler_guard: int = setting(2, "The empty rows on each side of minimal-guarded's pilots.")
    blocks_per_frame: int = setting(20, "How many OTFS blocks follow each preamble.")
    preamble_slots: int = setting(16, "How often the preamble repeats the training sequence.")
    training_length: int | None = setting(None, "In samples; else 16, or max_delay + 1 if larger.")
    scramble: bool = setting(True, "Whiten the bits. Without it only random bits can be decoded.")
    sync: bool = setting(False, "Put a synchronisation field before each block, as radios need.")

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.core

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), values_of(self)

    @cached_property
    def core(self) -> Any:
        """The same waveform, for the C++ classes."""
        settings = _core.WaveformSettings()
        for name, value in self.by_name().items():
            setattr(settings, name, value)
        return _core.Waveform(settings)

    @property
    def block_length(self) -> int:
        """M*N samples, without the CP."""
        return self.delay_bins * self.doppler_bins

    @property
    def doppler_bin_hz(self) -> float:
        """The Doppler from one row of the grid to the next."""
        return self.sample_rate / self.block_length

    @property
    def doppler_limit_hz(self) -> float:
        """Half a bin short of the grid's edge, where a Doppler looks like its alias."""
        return self.doppler_bin_hz * (self.doppler_bins - 1) / 2

    @property
    def bits_per_symbol(self) -> int:
        """1 for BPSK, up to 6 for 64QAM."""
        return self.core.bits_per_symbol()

    @property
    def bits_per_block(self) -> int:
        """The bits in a block's data cells."""
        return self.core.bits_per_block()

    @property
    def bits_per_frame(self) -> int:
        """The bits in the data cells of all blocks of a frame."""
        return self.bits_per_block * self.blocks_per_frame

    @property
    def frame_length(self) -> int:
        """Samples, with the preamble, the calibration pilots and every CP."""
        return self.core.frame_length()

    @property
    def pilots(self) -> NDArray[np.complex64]:
        """(N, M): the pilots, and zero elsewhere."""
        return self.core.pilots()

    @property
    def data_mask(self) -> NDArray[np.bool_]:
        """(N, M): where data goes. It fills one delay column after the other."""
        return self.core.data_mask()

    @cached_property
    def mean_power(self) -> np.float32:
        """Of a block's cells: a data cell has 1, a guard cell 0, and a pilot its own."""
        return np.mean(abs(self.pilots) ** 2 + self.data_mask)

    @property
    def constellation(self) -> NDArray[np.complex64]:
        """(2^bits_per_symbol,): the symbol for each label, whose highest bit is sent first."""
        levels = np.array(self.core.levels(), np.complex64)
        places = np.arange(len(levels))
        axis = levels[np.argsort(places ^ places >> 1)]
        return axis if self.bits_per_symbol == 1 else (axis[:, None] + 1j * axis).ravel()

    @property
    def scrambler(self) -> NDArray[np.uint8]:
        """(bits_per_block,): XORed onto each block's bits before they are mapped."""
        return self.core.scrambler()

    @cached_property
    def training(self) -> NDArray[np.complex64]:
        """(training_length,): the Zadoff-Chu sequence of the preamble and calibration pilots."""
        return read_only(np.array(self.core.training(), np.complex64))

    @property
    def sync_sequence(self) -> NDArray[np.complex64]:
        """The synchronisation field is four copies of it. It is empty without `sync`."""
        return np.array(self.core.sync_sequence(), np.complex64)

    def modulate(self, bits: ArrayLike) -> NDArray[np.complex64]:
        """(blocks, bits_per_block) of 0 and 1 to (blocks, M*N) samples, with no CP."""
        return self.core.modulate(as_bits("bits", bits, self.bits_per_block))

    def modulate_frame(self, bits: ArrayLike) -> NDArray[np.complex64]:
        """Up to blocks_per_frame blocks of bits to the samples of a frame, as they are sent."""
        rows = as_bits("bits", bits, self.bits_per_block)
        require_range("the number of blocks", len(rows), 1, self.blocks_per_frame, "one frame")
        return self.core.modulate_frame(rows)

    def split_frame(self, samples: ArrayLike) -> NDArray[np.complex64]:
        """The whole blocks in the samples of one frame, without their CPs: (blocks, M*N)."""
        frame = self.checked_frame(samples)
        require_range("the number of samples", frame.size, self.core.segment_start(1), np.inf)
        windows = np.lib.stride_tricks.sliding_window_view(frame, self.block_length)
        return windows[self.core.block_start(0) :: self.core.block_period()].copy()

    def checked_frame(self, samples: ArrayLike) -> NDArray[np.complex64]:
        """`samples` as a frame, or the beginning of one that holds at least its preamble."""
        frame = np.asarray(samples, np.complex64)
        least = self.core.reflect_start(0)
        if frame.ndim != 1 or not least <= frame.size <= self.frame_length:
            raise InputError(
                f"samples has shape {frame.shape}; it must be 1-D, with {least} to "
                f"{self.frame_length} samples"
            )
        return frame


def radio_waveform(**settings: Any) -> Waveform:
    """A Waveform for radios: it has `sync`, and room for paths that lie between the samples.

    It takes Waveform's settings by name.

    >>> wf = ho.radio_waveform(sample_rate=1e6)  # symbols a second
    >>> wf.sync, wf.max_delay
    (True, 12)
    """
    return Waveform(**{"sync": True, "max_delay": RADIO_MAX_DELAY, **settings})
