"""A real surface, as a literal sum over its elements. It shares no code with the product."""

from dataclasses import dataclass

import numpy as np

LIGHT = 299_792_458.0


@dataclass
class Plate:
    carrier_hz: float
    count: tuple = (64, 64)
    size_m: tuple | None = None

    def __post_init__(self):
        self.wavelength = LIGHT / self.carrier_hz
        self.size_m = self.size_m or (self.wavelength / 2, self.wavelength / 2)
        x, y = (
            (np.arange(n) - (n - 1) / 2) * d for n, d in zip(self.count, self.size_m, strict=True)
        )
        self.places = np.array([(a, b, 0.0) for a in x for b in y])

    def settings(self):
        return {
            "carrier_hz": self.carrier_hz,
            "elements_x": self.count[0],
            "elements_y": self.count[1],
            "element_size_m": self.size_m,
        }

    def t(self, end, gain_dbi=0.0):
        """From an antenna that faces the centre, to each element."""
        end, gain = np.asarray(end, float), 10 ** (gain_dbi / 10)
        line = end - self.places
        r = np.linalg.norm(line, axis=1)
        cos_psi = np.maximum(np.sum(line * end, axis=1) / (r * np.linalg.norm(end)), 0)
        pattern = gain * cos_psi ** max(gain / 2 - 1, 0)
        area = self.size_m[0] * self.size_m[1] * line[:, 2] / r
        return np.sqrt(pattern * area / (4 * np.pi)) * np.exp(-2j * np.pi * r / self.wavelength) / r

    def cascade(self, user, bs, user_dbi=0.0, bs_dbi=0.0):
        """S21 is the sum of this times each element's reflection."""
        return self.t(user, user_dbi) * self.t(bs, bs_dbi)


def place(distance_m, degrees, up_degrees=0.0):
    level, up = np.radians([degrees, up_degrees])
    x, y, z = np.sin(level) * np.cos(up), np.sin(up), np.cos(level) * np.cos(up)
    return tuple(distance_m * np.array([x, y, z]))


def loss_db(cascade, phases):
    """Under the best phases, for each row."""
    reached = abs(np.sum(cascade * np.exp(1j * np.asarray(phases, float)), axis=-1))
    return -20 * np.log10(reached / np.sum(abs(cascade), axis=-1))


def chains(schedule, count_y, sent, wave, snr_db, rng, silent=False):
    """(samples, chains): what the RF chains record of a frame that reaches the elements as `wave`.
    Between its slots a chain stays on its last element, or is `silent`."""
    slot = np.zeros(len(sent), int)
    slot[schedule.time[:, 0]] = np.arange(len(schedule.time))
    heard = sent[:, None] * wave[(schedule.x * count_y + schedule.y)[np.maximum.accumulate(slot)]]
    if silent:
        heard[np.setdiff1d(np.arange(len(sent)), schedule.time)] = 0
    rms = np.sqrt(np.mean(abs(wave) ** 2) / 10 ** (snr_db / 10) / 2)
    return heard + rms * (rng.standard_normal(heard.shape) + 1j * rng.standard_normal(heard.shape))


def on_air(symbols, per_symbol, carrier=0.0):
    """Root-raised-cosine pulses of roll-off 0.35, with symbol k at sample k * per_symbol, and a
    carrier in turns a symbol. The symbols must begin and end with silence."""
    count, k = round(len(symbols) * per_symbol), np.arange(-len(symbols), len(symbols))
    edge = np.clip((abs(k) / len(symbols) - 0.325) / 0.35, 0, 1)
    spectrum = np.zeros(count, complex)
    np.add.at(spectrum, k % count, np.fft.fft(symbols)[k] * np.cos(np.pi / 2 * edge))
    turn = np.exp(2j * np.pi * carrier * np.arange(count) / per_symbol)
    return (np.fft.ifft(spectrum) * per_symbol * turn).astype(np.complex64)
