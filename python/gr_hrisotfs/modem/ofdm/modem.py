"""The OFDM symbols that fill the samples of one OTFS block and its CP, and their pilots."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...checks import InputError, as_bits, require_range
from ..coding import rate_name
from ..waveform import Waveform

DESIGN_MARGIN_DB = 12
"""The spacing is chosen for an SNR this far above Shannon's limit for the link's rate, since
interference must stay small in a fade too. On TDL-A at 240 and 750 km/h, a quarter more or fewer
symbols then carry at most 5% more."""
PILOT_GAP_DB = 3
"""With it, the estimate costs 0.4 dB against perfect CSI in benchmarks/ofdm.py."""


def leakage(cycles: Any) -> Any:
    """The share of a path's power that leaves its carrier, if it turns so far in a symbol."""
    return 1 - np.sinc(cycles) ** 2


def pilot_mask(
    waveform: Waveform, symbols: int, carriers: int, doppler_bins: float
) -> NDArray[Any]:
    """Pilots sample the delays twice over, and the Dopplers too. Every other row is staggered."""
    in_time = min(math.ceil(4 * doppler_bins) + 3, symbols)
    in_frequency = min(2 * (waveform.max_delay + 1), carriers // 2)
    mask = np.zeros((symbols, carriers), bool)
    for turn, symbol in enumerate(np.linspace(0, symbols - 1, in_time).round().astype(int)):
        places = (np.arange(in_frequency) + turn % 2 / 2) * carriers / in_frequency
        mask[symbol, places.astype(int)] = 1
    return mask


def best_symbols(waveform: Waveform, cp: int, doppler_bins: float, bits: float) -> int:
    """More symbols have more prefixes, and less interference between their carriers. This takes the
    number with the most capacity under Jakes' spectrum, for a link of so many `bits` a cell."""
    span, noise = waveform.block_length + cp, 10 ** (-DESIGN_MARGIN_DB / 10) / (2**bits - 1)

    def capacity(symbols: int) -> float:
        carriers = span // symbols - cp
        cells = np.sum(~pilot_mask(waveform, symbols, carriers, doppler_bins))
        lost = leakage(doppler_bins * carriers / waveform.block_length / math.sqrt(2))
        return float(cells * np.log2(1 + (1 - lost) / (noise + lost)))

    fewest, most = math.ceil(2 * doppler_bins) + 2, span // (2 * (waveform.max_delay + 1) + cp)
    if most < fewest:
        raise InputError("the block is too short for OFDM at this Doppler and max_delay")
    return max(range(fewest, min(most, 1024) + 1), key=capacity)


class Ofdm:
    """CP-OFDM symbols that fill the samples of each OTFS block.

    They have the bandwidth, frame, modulation, prefix and mean power of `waveform`. The spacing and
    the pilots are chosen for `max_doppler_hz`, and for the LDPC `code_rate` if there is one.

    >>> ofdm = ho.ofdm.Ofdm(ho.Waveform(), max_doppler_hz=6300)
    >>> ofdm.modulate(np.zeros((2, ofdm.payload.bits_per_block), int)).shape
    (2, 4102)
    """

    def __init__(self, waveform: Waveform, max_doppler_hz: float, code_rate: str | None = None):
        require_range("max_doppler_hz", max_doppler_hz, 0, waveform.doppler_limit_hz)
        self.waveform, self.max_doppler_hz = waveform, max_doppler_hz
        self.cp = waveform.max_delay if waveform.cp_length is None else waveform.cp_length
        self.span = waveform.block_length + self.cp
        """The samples in a block, with all prefixes. Any that no symbol fills are zero."""
        bins = max_doppler_hz / waveform.doppler_bin_hz
        rate = 1.0 if code_rate is None else float(Fraction(rate_name(code_rate)))
        self.symbols = best_symbols(waveform, self.cp, bins, rate * waveform.bits_per_symbol)
        """The OFDM symbols in a block."""
        self.carriers = self.span // self.symbols - self.cp
        """The size of the FFT. Every carrier is used."""
        self.is_pilot = pilot_mask(waveform, self.symbols, self.carriers, bins)
        """(symbols, carriers): where the pilots lie."""
        free = np.flatnonzero(~self.is_pilot)
        lanes = max(math.ceil(len(free) / 8192), 2)
        self.payload = Waveform(
            len(free) // lanes,
            lanes,
            max_delay=0,
            modulation=waveform.modulation,
            pattern="none",
            blocks_per_frame=waveform.blocks_per_frame,
        )
        """A waveform with as many data cells as a block has here. Make a code for it."""
        random = np.random.default_rng(0)
        self.data_cells = random.permutation(free)[: self.payload.block_length]
        """The data's places in the flattened (symbols, carriers). They are shuffled, so that each
        codeword sees all times and all frequencies."""
        phases = random.random(self.is_pilot.shape)
        self.pilots = self.is_pilot * 10 ** (PILOT_GAP_DB / 20) * np.exp(2j * np.pi * phases)
        own = (len(self.data_cells) + np.sum(abs(self.pilots) ** 2)) * (1 + self.cp / self.carriers)
        self.amplitude = math.sqrt(waveform.mean_power * self.span / own)
        starts = (self.carriers + self.cp) * np.arange(self.symbols) + self.cp
        self.samples = starts[:, None] + np.arange(self.carriers)
        """(symbols, carriers): where in the span each symbol lies, without its prefix."""

    def modulate(self, bits: ArrayLike) -> NDArray[np.complex64]:
        """(blocks, payload.bits_per_block) of 0 and 1 to (blocks, span) samples."""
        rows = as_bits("bits", bits, self.payload.bits_per_block) ^ self.payload.scrambler
        order = self.payload.bits_per_symbol
        labels = rows.reshape(len(rows), -1, order) @ 2 ** np.arange(order)[::-1]
        grid = np.tile(self.pilots.ravel(), (len(rows), 1))
        grid[:, self.data_cells] = self.payload.constellation[labels]
        bodies = np.fft.ifft(grid.reshape(-1, self.symbols, self.carriers), norm="ortho")
        prefixed = bodies[..., np.arange(-self.cp, self.carriers) % self.carriers]
        sent = self.amplitude * prefixed.reshape(len(rows), -1)
        return np.pad(sent, [(0, 0), (0, self.span - sent.shape[1])]).astype(np.complex64)

    def modulate_frame(self, bits: ArrayLike) -> NDArray[np.complex64]:
        """The waveform's frame, with these blocks in the place of its own."""
        blocks = self.modulate(bits)
        require_range("the number of blocks", len(blocks), 1, len(self._places), "one frame")
        frame = self._frame[: self.waveform.core.segment_start(len(blocks))].copy()
        frame[self._places[: len(blocks)]] = blocks
        return frame

    def split_frame(self, samples: ArrayLike) -> NDArray[np.complex64]:
        """The whole blocks in the samples of one frame: (blocks, span)."""
        blocks = len(self.waveform.split_frame(samples))
        return np.asarray(samples, np.complex64)[self._places[:blocks]]

    @cached_property
    def _frame(self) -> NDArray[np.complex64]:
        """An OTFS frame, for its preamble and its calibration pilots."""
        shape = self.waveform.blocks_per_frame, self.waveform.bits_per_block
        return self.waveform.modulate_frame(np.zeros(shape, bool))

    @cached_property
    def _places(self) -> NDArray[Any]:
        """(blocks_per_frame, span): where each block's samples lie in a frame."""
        core, blocks = self.waveform.core, np.arange(self.waveform.blocks_per_frame)
        starts = core.block_start(0) - self.cp + core.block_period() * blocks
        return starts[:, None] + np.arange(self.span)
