"""What radios and recorders do to a signal, in NumPy and stock blocks; none of it by our code."""

import hashlib
import json
import struct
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
    if style == "unpadded":
        head += chunk(b"note", b"odd")[:-1]
    if style == "rf64":
        sizes = struct.pack("<QQQI", len(data) + 300, len(data), len(samples), 0)
        head, magic = chunk(b"ds64", sizes) + head, b"RF64"
    return chunk(magic, b"WAVE" + head + chunk(b"data", data, length) + tail, length)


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
