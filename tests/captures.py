"""What radios and recorders do to a signal, in NumPy and stock blocks; none of it by our code."""

import hashlib
import json
import struct
import zlib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import digital, gr
from scipy import fft, signal

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.study.impairments import array_source, through

KINDS = {"cf32": "<f4", "ci16": "<i2", "ci8": "i1", "cu8": "u1", "ci32": "<i4", "cf64": "<f8"}
WAV_KINDS = {"8": "cu8", "16": "ci16", "24": "ci32", "32": "ci32", "f32": "cf32", "f64": "cf64"}


def noise(rng, count):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def tone(count, cycles_a_sample):
    return np.exp(2j * np.pi * cycles_a_sample * np.arange(count)).astype(np.complex64)


@cache
def sent(packets=8, fec="conv", interleave=True, **settings):
    """A payload, and its samples at two a symbol and unit power."""
    waveform = ho.radio_waveform(**settings)
    size = packets * blocks.payload_capacity(waveform, fec) - 1
    payload = np.random.default_rng(packets).integers(1, 256, size, np.uint8)
    sender = blocks.OtfsTransmitter(waveform, fec, interleave, False, 1, False, 7, size)
    return payload.tobytes(), through(payload, sender)


@dataclass
class Radio:
    """Frequencies are shares of the symbol rate."""

    samples_per_symbol: float = 2
    centre: float = 0
    snr_db: float = 20
    ppm: float = 0
    echoes: dict = field(default_factory=lambda: {0: 1})
    """Gains by their delay in symbols."""
    linewidth: float = 0
    image: complex = 0
    tones: dict = field(default_factory=dict)
    """Amplitudes by their frequency."""
    dc: complex = 0
    mirrored: bool = False
    level: float = 0.2
    lead: int = 700
    """Symbols of noise before the signal."""
    seed: int = 0

    def __call__(self, samples):
        rng, ratio = np.random.default_rng(self.seed), self.samples_per_symbol
        x = np.pad(samples, (2 * self.lead, 600))
        x = np.pad(x, (0, fft.next_fast_len(len(x)) - len(x)))
        cycles = fft.fftfreq(len(x), 0.5)
        response = sum(g * np.exp(-2j * np.pi * cycles * d) for d, g in self.echoes.items())
        response /= np.sqrt(np.mean(abs(response[abs(cycles) < 0.5]) ** 2))
        count = round(len(x) * ratio / 2 * (1 + self.ppm * 1e-6))
        y = signal.resample(fft.fft(x) * response.astype(np.complex64), count, domain="freq")
        y = y * tone(count, self.centre / ratio)
        if self.linewidth:
            steps = rng.normal(size=count) * np.sqrt(2 * np.pi * self.linewidth / ratio)
            y = y * np.exp(1j * np.cumsum(steps))
        y = y + noise(rng, count) * np.sqrt(ratio * 10 ** (-self.snr_db / 10))
        for frequency, amplitude in self.tones.items():
            y = y + amplitude * tone(count, frequency / ratio)
        y = y + self.image * y.conj() + self.dc
        y = y * (self.level / np.sqrt(1 + ratio * 10 ** (-self.snr_db / 10)))
        return (y.imag + 1j * y.real if self.mirrored else y).astype(np.complex64)


def stored(samples, kind):
    parts, dtype = samples.view(np.float32), np.dtype(KINDS[kind])
    if dtype.kind == "f":
        return parts.astype(dtype)
    half, limits = 2.0 ** (8 * dtype.itemsize - 1), np.iinfo(dtype)
    values = np.rint(parts.astype(float) * half + (half if dtype.kind == "u" else 0))
    return np.clip(values, limits.min, limits.max).astype(dtype)


def chunk(name, content, length=None):
    told = len(content) if length is None else length
    return name + struct.pack("<I", told) + content + b"\0" * (len(content) % 2)


def wav_bytes(samples, rate, bits="16", style="plain"):
    data = stored(samples, WAV_KINDS[bits])
    data = (data.view("u1").reshape(-1, 4)[:, 1:] if bits == "24" else data).tobytes()
    code, width = 3 if bits[0] == "f" else 1, int(bits.lstrip("f"))
    form = struct.pack("<HIIHH", 2, int(rate), int(rate) * width // 4, width // 4, width)
    head, tail, magic = chunk(b"fmt ", struct.pack("<H", code) + form), b"", b"RIFF"
    length = {"killed": 0, "stale": len(data) // 3, "cut": 2**32 - 2, "rf64": 2**32 - 1}.get(style)
    if style == "extensible":
        guid = struct.pack("<I", code) + bytes.fromhex("000010008000 00aa00389b71")
        head = chunk(b"fmt ", b"\xfe\xff" + form + struct.pack("<HHI", 22, width, 3) + guid)
    if style in ("chunks", "rf64"):
        head = chunk(b"JUNK", b"odd") + head + chunk(b"auxi", bytes(164))
        tail = chunk(b"LIST", b"INFO" + chunk(b"ISFT", b"a recorder\0"))
    if style == "kiwi":  # a time stamp before every 100 samples
        step = 100 * width // 4
        for start in range(0, len(data), step):
            head += chunk(b"kiwi", struct.pack("<BBII", 3, 0, 500_000, start))
            head += chunk(b"data", data[start : start + step])
        return chunk(magic, b"WAVE" + head)
    if style == "unpadded":
        head += chunk(b"note", b"odd")[:-1]
    if style == "rf64":
        sizes = struct.pack("<QQQI", len(data) + 300, len(data), len(samples), 0)
        head, magic = chunk(b"ds64", sizes) + head, b"RF64"
    return chunk(magic, b"WAVE" + head + chunk(b"data", data, length) + tail, length)


def sdriq_bytes(samples, rate, bits):
    header = struct.pack("<IQQII", int(rate), 433_920_000, 1_700_000_000_000, bits, 0)
    values = np.rint(samples.view(np.float32) * 2.0 ** (bits - 1))
    data = values.astype("<i2" if bits == 16 else "<i4").tobytes()
    return header + struct.pack("<I", zlib.crc32(header)) + data


def write_sigmf(stem, samples, rate, kind="cf32", **more):
    stored(samples, kind).tofile(f"{stem}.sigmf-data")
    datatype = kind if kind.endswith("8") else f"{kind}_le"
    info = {"core:datatype": datatype, "core:sample_rate": rate, "core:version": "1.2.0", **more}
    Path(f"{stem}.sigmf-meta").write_text(json.dumps({"global": info, "captures": []}))
    return f"{stem}.sigmf-meta"


def write_collection(chains, rates=(20e6,), as_lists=False):
    streams = []
    for number, samples in enumerate(chains):
        name = write_sigmf(f"ch.{number}", samples.copy(), rates[number % len(rates)])
        entry = {
            "name": f"ch.{number}",
            "hash": hashlib.sha512(Path(name).read_bytes()).hexdigest(),
        }
        streams.append(list(entry.values()) if as_lists else entry)
    Path("all.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))


def write_meta_sink(name, samples, rate, segment=30_000, detached=False, close=True):
    extra = pmt.dict_add(pmt.make_dict(), pmt.intern("rx_freq"), pmt.from_double(915e6))
    sink = stock.file_meta_sink(
        8, name, rate, 1, stock.GR_FILE_FLOAT, True, segment, extra, detached
    )
    sink.set_unbuffered(True)
    graph = gr.top_block()
    graph.connect(array_source(samples), sink)
    graph.run()
    if close:
        sink.close()
    return sink


def record(form, samples, rate):
    """Returns the file's name, and the flags that it needs because it has no header."""
    container, _, kind = form.partition(" ")
    if container == "sigmf":
        return write_sigmf("capture", samples, rate, kind), ""
    if container == "wav":
        Path("capture.wav").write_bytes(wav_bytes(samples, rate, *kind.split()))
        return "capture.wav", ""
    if container == "meta":
        write_meta_sink("capture.dat", samples, rate)
        return "capture.dat", ""
    stored(samples, kind).tofile(name := f"capture.{kind}")
    return name, f"--radio-rate {rate}"


FOREIGN = "noise", "dc", "tone", "fm", "fm tone", "ofdm"


def foreign(kind, count, seed=0):
    """A signal that is not ours, 25 dB over its noise. Each seed gives another stretch of it."""
    rng = np.random.default_rng(seed)
    if kind == "fm":  # a pilot tone and a programme, with a deviation of 75 kHz at 2 MS/s
        programme = signal.lfilter([0.02], [1, -0.99], rng.normal(size=count)) * 2.5
        swing = 0.0375 * (programme + 0.1 * tone(count, 19e3 / 2e6).real)
        wave = np.exp(2j * np.pi * np.cumsum(swing))
    elif kind == "fm tone":
        wave = np.exp(75j * tone(count, 1e3 / 2e6).real)
    elif kind == "ofdm":
        data = stock.vector_source_b(rng.integers(0, 256, count // 20).tolist())
        sink = stock.vector_sink_c()
        graph = gr.top_block()
        packets = stock.stream_to_tagged_stream(1, 1, 200, "length")
        sender = digital.ofdm_tx(64, 16, "length", bps_payload=2)
        graph.connect(data, packets, sender, stock.head(8, count), sink)
        graph.run()
        wave = np.resize(np.array(sink.data()), count) / 7
    else:
        wave = {"noise": 0, "dc": 0.7 - 0.7j, "tone": tone(count, 1 / 62)}[kind]
    return (0.2 * (wave + 0.056 * noise(rng, count))).astype(np.complex64)


REPEATED = "fsk", "ook", "pulses", "chirps", "ofdm"


def one_telegram(kind, rng):
    if kind in ("fsk", "ook"):
        preamble = np.tile([0, 1], rng.integers(4, 33))
        bits = np.r_[preamble, rng.integers(0, 2, rng.integers(24, 200))]
        keyed = np.repeat(bits, rng.integers(4, 80))
        swing = rng.uniform(0.005, 0.2) * (2 * keyed - 1)
        return keyed if kind == "ook" else np.exp(2j * np.pi * np.cumsum(swing))
    if kind == "pulses":
        period = np.arange(rng.integers(12, 400))
        return np.tile(period <= rng.integers(len(period) // 3), rng.integers(5, 40))
    if kind == "chirps":
        time = np.arange(length := int(2 ** rng.uniform(4.5, 10))) - length / 2
        chirp = np.exp(1j * np.pi * rng.uniform(-0.8, 0.8) * time**2 / length)
        return np.tile(chirp, rng.integers(6, 20))
    size = int(rng.choice([62, 64, 124, 128, 256]))  # OFDM, whose training symbol repeats
    used = abs(fft.fftfreq(size)) < rng.uniform(0.15, 0.42)
    symbols = fft.ifft(used * 1j ** rng.integers(0, 4, (rng.integers(5, 40), size)))
    return np.r_[np.tile(symbols[0], 5), np.c_[symbols[1:, -size // 4 :], symbols[1:]].ravel()]


def repeated(kind, seed, count=100_000):
    """A foreign telegram, sent again and again, 5 to 50 dB over its noise."""
    rng = np.random.default_rng(seed)
    telegram = one_telegram(kind, rng)
    pause = np.zeros(rng.integers(200, 6000) * (rng.random() < 0.85))
    wave = np.resize(np.r_[pause, telegram / abs(telegram).max()], count)
    wave = wave * tone(count, rng.uniform(-0.06, 0.06) * rng.choice([1, 5]))
    heard = wave + 10 ** -rng.uniform(0.25, 2.5) * noise(rng, count)
    return (10 ** -rng.uniform(0.1, 1.3) * heard).astype(np.complex64)


def decoy(seed, count=100_000):
    """Noise that repeats with the very period of our field: all the time, or only where our fields
    are due."""
    rng = np.random.default_rng(seed)
    period = fft.ifft(noise(rng, 62) * (abs(fft.fftfreq(62)) < rng.uniform(0.1, 0.4)))
    period /= period.std()
    block = np.r_[np.tile(period, 6), noise(rng, 2 * 4276 - 6 * 62)]
    wave = np.resize(period if seed % 2 else block, count)
    return (0.2 * (wave + 0.1 * noise(rng, count))).astype(np.complex64)
