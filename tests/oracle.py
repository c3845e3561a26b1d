"""Slow, literal NumPy versions of the equations. They share no code with the product."""

import itertools

import numpy as np


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def block_channel(x, delays, dopplers, gains):
    """Dopplers are in bins. The sample index wraps; the phase does not."""
    n = np.arange(x.shape[-1])
    return sum(
        g * np.exp(2j * np.pi * k * (n - d) / n.size) * np.roll(x, d, axis=-1)
        for d, k, g in zip(delays, dopplers, gains, strict=True)
    )


def constellation(bits_per_symbol):
    """Point i carries the bits of i, high bit first."""
    axis_bits = (bits_per_symbol + 1) // 2
    index = np.arange(2**axis_bits)
    levels = np.empty(index.size)
    levels[index ^ (index >> 1)] = 2 * index - index[-1]
    points = levels + 0j if bits_per_symbol == 1 else np.add.outer(levels, 1j * levels).ravel()
    return points / np.sqrt(np.mean(abs(points) ** 2))


def paper_gamma(rows, columns, delay, doppler):
    """The paper's gamma as a matrix from cell (k', l') to cell (k, l), with phi corrected."""
    whole = int(np.floor(doppler + 0.5))
    beta = doppler - whole
    half = rows // 2
    gamma = np.zeros((rows, columns, rows, columns), complex)
    for k, m, q in itertools.product(range(-half, half), range(columns), range(rows)):
        xi = np.exp(2j * np.pi * (m - delay) / columns * doppler / rows)
        theta = np.exp(-2j * np.pi * (half - q - beta) * np.arange(rows) / rows).sum()
        source = (k - whole + q) % rows - half
        phi = np.exp(-2j * np.pi * source / rows) if m < delay else 1
        gamma[k, m, source, (m - delay) % columns] = xi * theta * phi / rows
    return gamma.reshape(rows * columns, -1)


def symbol_posterior(points, weighted_mean, precision):
    logs = 2 * (weighted_mean[..., None] * points.conj()).real
    logs -= precision[..., None] * abs(points) ** 2
    odds = np.exp(logs - logs.max(axis=-1, keepdims=True))
    odds /= odds.sum(axis=-1, keepdims=True)
    mean = odds @ points
    return mean, odds @ abs(points) ** 2 - abs(mean) ** 2


def llrs(waveform, weighted_mean, precision):
    """From messages on the flattened (N, M) grid, in the order of the bits."""
    cells = data_cells(waveform)
    width = waveform.bits_per_symbol
    points = constellation(width)
    logs = 2 * (weighted_mean[cells, None] * points.conj()).real
    logs -= precision[cells, None] * abs(points) ** 2
    ones = np.arange(points.size) >> np.arange(width)[::-1, None] & 1 == 1
    total = np.logaddexp.reduce
    return np.ravel([total(logs[:, o], 1) - total(logs[:, ~o], 1) for o in ones], order="F")


def data_cells(waveform):
    columns, rows = np.nonzero(waveform.data_mask.T)
    return rows * waveform.delay_bins + columns


def gain_posterior(weighted_mean, precision, activity, variance):
    """The paper's K, Gamma and Theta under the Bernoulli-Gaussian prior."""
    mean, spread = weighted_mean / precision, 1 / precision

    def log_density(var):
        return -(abs(mean) ** 2) / var - np.log(var)

    active = np.log(activity) + log_density(variance + spread)
    idle = np.log(1 - activity) + log_density(spread)
    share = np.exp(active - np.logaddexp(active, idle))
    return share, variance * mean / (variance + spread), variance * spread / (variance + spread)


class MessagePassing:
    """The factor graph of the paper's Section IV-A, with a message on every edge."""

    def __init__(self, waveform, grid, dopplers, gains, gain_variance, noise_var):
        self.waveform, self.y, self.noise_var = waveform, grid.ravel(), noise_var
        self.gamma = np.array([paper_gamma(*grid.shape, d, k) for d, k in enumerate(dopplers)])
        self.x_mean = np.tile(waveform.pilots.ravel().astype(complex), (grid.size, 1))
        self.x_var = np.tile(waveform.data_mask.ravel().astype(float), (grid.size, 1))
        self.h_mean = np.repeat(np.array(gains, complex)[:, None], grid.size, axis=1)
        self.h_var = np.full(self.h_mean.shape, float(gain_variance))

    def sums(self):
        return (self.gamma * self.x_mean).sum(2), (abs(self.gamma) ** 2 * self.x_var).sum(2)

    def update_gains(self, activity, variance):
        """Returns each tap's (K, Gamma, Theta)."""
        z, eta = self.sums()
        reach = self.waveform.pilots.any(axis=0).sum() + self.waveform.max_delay
        in_zone = np.arange(self.y.size) % self.waveform.delay_bins < reach
        posteriors = []
        for p in range(len(z)):
            others = np.arange(len(z)) != p
            mean = (self.h_mean * z)[others].sum(0)
            var = (self.h_var * (eta + abs(z) ** 2) + abs(self.h_mean) ** 2 * eta)[others].sum(0)
            var += self.noise_var + (abs(self.h_mean[p]) ** 2 + self.h_var[p]) * eta[p]
            weighted = in_zone * z[p].conj() * (self.y - mean) / var
            precision = in_zone * abs(z[p]) ** 2 / var
            posteriors.append(gain_posterior(weighted.sum(), precision.sum(), activity, variance))
            k, mean, var = gain_posterior(
                weighted.sum() - weighted, precision.sum() - precision, activity, variance
            )
            self.h_mean[p], self.h_var[p] = k * mean, k * var + (k - k**2) * abs(mean) ** 2
        return np.array(posteriors)

    def update_symbols(self, damping, backwards):
        """Symbol by symbol. Returns the product of the messages to each, in natural form."""
        z, eta = self.sums()
        gain_doubt = (self.h_var * (eta + abs(z) ** 2)).sum(0)
        a = (self.h_mean[:, :, None] * self.gamma).sum(0)
        points = constellation(self.waveform.bits_per_symbol)
        weighted_mean, precision = np.zeros(self.y.size, complex), np.zeros(self.y.size)
        direction = -1 if backwards else 1
        columns = self.waveform.delay_bins
        for cell in sorted(data_cells(self.waveform), key=lambda c: direction * (c % columns)):
            others = np.arange(self.y.size) != cell
            rest = self.y - (a * self.x_mean)[:, others].sum(1)
            var = self.noise_var + gain_doubt + (abs(a) ** 2 * self.x_var)[:, others].sum(1)
            b, w = a[:, cell].conj() * rest / var, abs(a[:, cell]) ** 2 / var
            weighted_mean[cell], precision[cell] = b.sum(), w.sum()
            mean, spread = symbol_posterior(points, b.sum() - b, w.sum() - w)
            spread += (1 - damping) * abs(mean - self.x_mean[:, cell]) ** 2
            self.x_mean[:, cell] += damping * (mean - self.x_mean[:, cell])
            self.x_var[:, cell] += damping * (spread - self.x_var[:, cell])
        return weighted_mean, precision


def equalise(h, y, mean, variance, noise_var):
    """The LMMSE step with dense matrices, from a prior on the (N, M) grid with a variance for each
    delay column. Returns the message to each cell, in natural form."""
    variances = np.tile(variance, len(mean))
    samples = np.fft.ifft(mean, axis=0, norm="ortho").ravel()
    filters = h.conj().T @ np.linalg.inv(h * variances @ h.conj().T + noise_var * np.eye(y.size))
    gain = np.diag(filters @ h).real.reshape(mean.shape).mean(axis=0)
    correction = np.fft.fft((filters @ (y - h @ samples)).reshape(mean.shape), axis=0, norm="ortho")
    precision = 1 / (1 / gain - variance)
    return precision * (mean + correction / gain), np.broadcast_to(precision, mean.shape)


def ep_llrs(waveform, y, delays, dopplers, gains, noise_var, iterations=1):
    """Whole iterations of ep on a known channel, as docs/algorithms.md describes them."""
    h = block_channel(np.eye(y.size), delays, dopplers, gains).T
    points, data = constellation(waveform.bits_per_symbol), waveform.data_mask
    mean, variance = waveform.pilots.astype(complex), data.mean(axis=0)
    # The receiver scales a block to the power at which it was sent, and starts unsure of the noise.
    scale = np.mean(abs(y) ** 2) / np.mean(abs(waveform.pilots) ** 2 + data)
    noise = noise_var + 0.02 * scale * (iterations > 1)
    for iteration in range(iterations):
        weighted, precision = equalise(h, y, mean, variance, noise)
        posterior, spread = symbol_posterior(points, weighted, precision)
        posterior = np.where(data, posterior, waveform.pilots)
        shares = (spread * data * precision).mean(axis=0)
        overall = shares.sum() * len(data) / data.sum()
        capped = np.minimum(shares, np.clip(overall, 0.7, 0.9))
        damping = 0.8 if iteration else 1
        fresh_mean = (posterior - capped * weighted / precision) / (1 - capped)
        fresh_variance = 2 * shares / (precision[0] * (1 - capped))
        mean = damping * fresh_mean + (1 - damping) * mean
        variance = np.minimum(damping * fresh_variance + (1 - damping) * variance, 1)
        noise = noise_var + (0.5 if overall > 0.3 else 0) * (noise - noise_var)
    return llrs(waveform, weighted.ravel(), precision.ravel())
