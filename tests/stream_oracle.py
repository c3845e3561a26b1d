"""A stream's literal channel: each sample has its own rays, sinc delays and sum over elements."""

import numpy as np

from physics import LIGHT, Plate


def band_noise(count, rng, share=0.8):
    """Of unit power, and periodic."""
    spectrum = rng.standard_normal(count) + 1j * rng.standard_normal(count)
    signal = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(count)) < share / 2))
    return (signal / np.sqrt(np.mean(abs(signal) ** 2))).astype(np.complex64)


def delayed(signal, samples, delay):
    """The periodic signal at samples - delay."""
    waves = np.exp(2j * np.pi * np.outer(samples - delay, np.fft.fftfreq(len(signal))))
    return waves @ np.fft.fft(signal) / len(signal)


def through_scene(scene, bs, phases, signal, samples, rate, latency, carrier_hz=28e9):
    """S21 times the signal at those samples. Delays count from the line of sight's."""
    plate, out = Plate(carrier_hz), 0
    onward = plate.t(bs) * np.exp(1j * phases)
    user = scene.start_m + np.outer(samples / rate, scene.velocity_m_per_s)
    sight = np.linalg.norm(user, axis=1)
    for point in None, *map(np.array, scene.scatterers_m):
        source, size = user, 1
        if point is not None:
            length = np.linalg.norm(user - point, axis=1) + np.linalg.norm(point)
            source = np.outer(length, point / np.linalg.norm(point))
            size = 10 ** (-scene.scatterer_loss_db / 20)
        gain = size * np.array([np.sum(plate.t(place) * onward) for place in source])
        late = (np.linalg.norm(source, axis=1) - sight) / LIGHT * rate
        out = out + gain * delayed(signal, samples, late + latency)
    return out


def error_db(ours, true):
    return 10 * np.log10(np.sum(abs(ours - true) ** 2) / np.sum(abs(true) ** 2))
