"""WAV files, SDRangel's, the File Meta Sink's, and SigMF's collections and extensions."""

import json
import os
import struct
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import blocks as stock
from gnuradio import gr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from captures import (
    WAV_KINDS,
    Radio,
    chunk,
    noise,
    sdriq_bytes,
    sent,
    stored,
    tone,
    wav_bytes,
    write_collection,
    write_meta_sink,
    write_sigmf,
)
from gr_hrisotfs.files.collection import parse_collection
from gr_hrisotfs.files.guess import likely_formats
from gr_hrisotfs.files.recording import open_recording
from support import COMMAND, sampled

SAMPLES = 0.2 * noise(np.random.default_rng(0), 1001)
STYLES = "plain", "chunks", "extensible", "rf64", "killed", "stale", "cut", "unpadded", "kiwi"
in_one_folder = settings(
    suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, datatype=None, channels=1, piece=300):
    with open_recording(name, datatype, channels) as recording:
        out, pieces = np.empty((piece, channels), np.complex64), []
        while (count := recording.samples.read(out)) is not None:
            pieces.append(out[:count].copy())
        return np.vstack([out[:0], *pieces]).squeeze(), recording.metadata.sample_rate


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("bits", WAV_KINDS)
def test_a_wav_file_gives_its_samples_and_no_others(bits, style):
    Path("a.bin").write_bytes(wav_bytes(SAMPLES, 2_400_000, bits, style))
    samples, rate = read("a.bin")
    assert (len(samples), rate) == (len(SAMPLES), 2.4e6)
    assert abs(samples - SAMPLES).max() < {"8": 0.012, "16": 3e-5}.get(bits, 3e-7)


@pytest.mark.parametrize(
    ("flags", "kind", "header"),
    [("", "i2", 44), ("--format cu8", "u1", 44), ("--format cf32", "f4", 58)],
)
def test_scipy_and_rx_read_the_wav_that_tx_writes(cli, flags, kind, header):
    Path("sent").write_bytes(payload := sent()[0])
    assert cli(f"tx sent air.WAV --radio-rate 2.4e6 --symbol-rate 1e6 {flags}")[0] == 0
    rate, parts = wavfile.read("air.WAV")
    assert (rate, parts.dtype, parts.nbytes + header) == (
        2.4e6,
        kind,
        Path("air.WAV").stat().st_size,
    )
    assert cli("rx air.WAV got --symbol-rate 1e6")[0] == 0
    assert Path("got").read_bytes() == payload


def libsndfile_samples(name):
    graph, sinks = gr.top_block(), [stock.vector_sink_f(), stock.vector_sink_f()]
    source = stock.wavfile_source(name)
    for port, sink in enumerate(sinks):
        graph.connect((source, port), sink)
    graph.run()
    return np.array(sinks[0].data()) + 1j * np.array(sinks[1].data())


@pytest.mark.parametrize("kind", ["ci16", "cf32"])
def test_tx_writes_rf64_once_the_lengths_do_not_fit(cli, monkeypatch, kind):
    Path("sent").write_bytes(sent()[0])
    cli(f"tx sent small.wav --format {kind}")
    monkeypatch.setattr("gr_hrisotfs.files.wav_writer.MOST_RIFF_BYTES", 100_000)
    monkeypatch.setattr("gr_hrisotfs.files.wav_writer.MOVED_BYTES", 999)
    Path("large.wav").write_bytes(bytes(200_000))  # an older file must lend it nothing
    assert cli(f"tx sent large.wav --format {kind}")[0] == 0
    small, large = Path("small.wav").read_bytes(), Path("large.wav").read_bytes()
    samples = libsndfile_samples("small.wav")
    assert (large[:4], large[12:16]) == (b"RF64", b"ds64")
    data_bytes = wavfile.read("small.wav")[1].nbytes
    assert struct.unpack_from("<QQQ", large, 20) == (len(large) - 8, data_bytes, len(samples))
    assert (chunk(b"fact", struct.pack("<I", len(samples))) in small[:58]) == (kind == "cf32")
    assert np.array_equal(libsndfile_samples("large.wav"), samples)
    assert np.array_equal(read("large.wav")[0], read("small.wav")[0])


@pytest.mark.parametrize("style", ["kiwi", "chunks", "stale"])
def test_a_pipe_gives_no_chunk_as_samples(style):
    reader, writer = os.pipe()
    os.write(writer, wav_bytes(SAMPLES, 12000, "16", style))
    os.close(writer)
    samples = read(f"/dev/fd/{reader}")[0]
    os.close(reader)
    assert samples == pytest.approx(SAMPLES, abs=3e-5)


def test_many_data_chunks_may_be_torn_anywhere_and_warn_if_they_break_off(caplog):
    whole = wav_bytes(SAMPLES[:300], 12000, "16", "kiwi")
    for kept in range(30):  # of the last 400 bytes of samples, and the 26 before them
        Path("a.wav").write_bytes(whole[: -426 + kept])
        assert read("a.wav")[0] == pytest.approx(SAMPLES[:200], abs=3e-5), kept
    assert not caplog.messages
    Path("a.wav").write_bytes(whole + stored(SAMPLES[300:], "ci16").tobytes())
    assert read("a.wav")[0] == pytest.approx(SAMPLES, abs=3e-5)
    assert "chunks break off" in caplog.text


def test_signed_bytes_in_a_wav_file_are_read_as_such(caplog):
    samples = np.r_[np.zeros(100_000, np.complex64), SAMPLES]
    header = wav_bytes(samples, 2e6, "8")[:44]
    Path("a.wav").write_bytes(header + stored(samples, "ci8").tobytes())
    assert abs(read("a.wav", "ci8")[0] - samples).max() < 0.006
    assert not caplog.messages
    assert abs(read("a.wav")[0] - samples).max() < 0.006
    assert "signed" in caplog.text
    assert abs(read("a.wav", "cu8")[0][0]) > 1


def test_loud_unsigned_bytes_are_not_taken_for_signed_bytes(rng, caplog):
    waves = [level * tone(9000, 0.0123) for level in (0.95, 0.99, 1.1)]
    for samples in *waves, noise(rng, 9000), 9 * noise(rng, 9000):
        Path("a.wav").write_bytes(wav_bytes(samples, 2e6, "8"))
        assert np.vdot(samples, read("a.wav")[0]).real > 0
    assert not caplog.messages


@pytest.mark.parametrize("bits", [16, 24])
def test_an_sdrangel_recording_gives_its_samples_and_rate_under_any_name(bits):
    Path("a.bin").write_bytes(sdriq_bytes(SAMPLES, 2_400_000, bits))
    samples, rate = read("a.bin")
    assert rate == 2.4e6
    assert samples == pytest.approx(SAMPLES, abs=2 ** (1 - bits))


@pytest.mark.parametrize("kind", ["cf32", "ci16", "ci8", "cu8", "cf64"])
def test_the_samples_statistics_tell_their_format(rng, kind):
    hiss = noise(rng, 20_000)
    pulses = 0.5 * tone(20_000, 0.0317) * (np.arange(20_000) % 300 < 20)
    of_8_bits = np.round(0.1 * 128 * hiss) / 128
    for samples in 0.01 * hiss, 0.2 * hiss + 0.1, 0.8 * tone(20_000, 0.0713), pulses, of_8_bits:
        data = bytes(4096) + stored(samples.astype(np.complex64), kind).tobytes()
        assert likely_formats(data)[0] == kind
    # Clipped samples, or a few values that recur, leave a doubt; the true format stays in it.
    for samples in 2 * hiss, np.resize(pulses[:300], 20_000), 0.8 * tone(20_000, 0.07):
        assert kind in likely_formats(stored(samples, kind).tobytes())


def test_a_wav_file_comes_through_a_pipe():
    payload, samples = sent()
    line = [*COMMAND, "rx", "-", "-", "--fec", "conv"]
    done = subprocess.run(
        line, input=wav_bytes(Radio()(samples), 2e6, "16", "cut"), capture_output=True
    )
    assert (done.returncode, done.stdout) == (0, payload)


def test_a_flag_overrules_a_recorders_rate_with_a_warning(cli):
    Path("a.wav").write_bytes(wav_bytes(Radio(2.4)(sent()[1]), 48000))
    status, _, error = cli("rx a.wav got --fec conv --radio-rate 2.4e6 --symbol-rate 1e6")
    assert status == 0
    assert "the header's rate is 48000" in error


@pytest.mark.parametrize("segment", [7, 143, 1001, 10**6])
@pytest.mark.parametrize("how", [{}, {"detached": True}, {"close": False}], ids=str)
def test_a_file_meta_sinks_file_gives_its_samples_and_rate(how, segment):
    sink = write_meta_sink("a.dat", SAMPLES, 2.5e6, segment, **how)
    samples, rate = read("a.dat")
    assert np.array_equal(samples, SAMPLES)
    assert rate == 2.5e6
    sink.close()


@in_one_folder
@given(st.data())
@pytest.mark.parametrize("kind", sampled([*STYLES[:4], "meta", "kiwi"], *range(5)))
def test_a_damaged_header_is_read_or_refused_and_allocates_nothing(kind, data):
    if kind == "meta" and not Path("whole").exists():
        write_meta_sink("whole", SAMPLES, 2e6, 9)
    whole = Path("whole").read_bytes() if kind == "meta" else wav_bytes(SAMPLES, 2e6, "24", kind)
    damaged = bytearray(whole[: data.draw(st.integers(0, 600) | st.none())])
    for _ in range(data.draw(st.integers(1, 3))):
        place = data.draw(st.integers(0, 400))
        value = data.draw(st.binary(min_size=1, max_size=4) | st.just(b"\xff\xff\xff\x7f"))
        damaged[place : place + len(value)] = value
    Path("a.bin").write_bytes(damaged)
    tracemalloc.start()
    try:
        assert read("a.bin")[0].size <= len(damaged) / 2
    except ValueError as fault:
        assert "a.bin: " in str(fault)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 2 << 20


@pytest.mark.parametrize("as_lists", [False, True])
def test_a_collection_reads_as_one_recording_of_its_streams(rng, as_lists, caplog):
    chains = noise(rng, 8000).reshape(8, -1)
    write_collection([*chains[:7], chains[7, :950]], (20e6, 20e6 + 1), as_lists)
    samples, rate = read("all.sigmf-collection", channels=8)
    assert np.array_equal(samples, chains.T[:950])
    assert rate == 20e6
    assert caplog.messages == ["the streams have 950 to 1000 samples; all end with the shortest"]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text("ab/.\0", max_size=4),
    lambda inner: st.lists(inner, max_size=3)
    | st.dictionaries(st.sampled_from(["name", "hash"]), inner),
    max_leaves=8,
)


@given(JSON, JSON)
def test_a_collection_with_any_streams_is_read_or_refused(streams, extensions):
    document = {"collection": {"core:streams": streams, "core:extensions": extensions}}
    try:
        names = [name for name, _ in parse_collection(json.dumps(document))]
    except ValueError as fault:
        assert "stream" in str(fault)
    else:
        assert names
        assert not any("/" in name or "\0" in name for name in names)


def test_rates_that_differ_by_rounding_are_the_same(cli):
    name = write_sigmf("a", Radio()(sent()[1]), 1999999.998)
    assert cli(f"rx {name} got --fec conv --radio-rate 2e6")[0] == 0


def test_an_unknown_extension_that_is_optional_is_passed_over():
    extensions = [{"name": "antenna", "version": "1.0.0", "optional": True}]
    assert len(read(write_sigmf("a", SAMPLES, 2e6, **{"core:extensions": extensions}))[0]) == 1001


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rx needs.sigmf-meta got", "needs the SigMF extension 'packed', which is not optional"),
        ("rx bare.sigmf-meta got", "core:metadata_only is set"),
        ("rx mono.wav got", "has 1 channels; it must have 2"),
        ("rx text.wav got", "does not begin as a WAV file does"),
        ("rx torn.sdriq got", "no SDRangel header with a right CRC"),
        ("rx wide.sdriq got", "samples of 20 bits; they must have 16 or 24"),
        ("rx a.wav got --format cf32", "--format is cf32; the metadata says ci16_le"),
        ("rx a.wav got --offset-hz -1.3e6", "offset_hz is -1300000.0; it must be from -1200000"),
        (
            "rx a.wav got --max-carrier-hz 4e5",
            "max_carrier_hz is 400000.0; it must be from 0 to 360000",
        ),
        ("rx all.sigmf-collection got", "it has 2 channels; it must have 1"),
        ("steer all.sigmf-collection p.npy --set rf_chains=2", "has 20480000 samples a second"),
        ("tx text.wav out.wav --format ci8", "its 8 bits are cu8"),
        ("tx text.wav out.wav --radio-rate 2e6 --offset-hz 4e5", "must be from -325000 to 325000"),
    ],
)
def test_refusals_quote_the_users_numbers(refusal, line, cause):
    extensions = [{"name": "packed", "version": "1.0.0", "optional": False}]
    write_sigmf("needs", SAMPLES, 2e6, **{"core:extensions": extensions})
    write_sigmf("bare", SAMPLES, 2e6, **{"core:metadata_only": True})
    Path("bare.sigmf-data").unlink()
    wavfile.write("mono.wav", 48000, SAMPLES.real)
    Path("torn.sdriq").write_bytes(sdriq_bytes(SAMPLES, 2e6, 16)[1:])
    Path("wide.sdriq").write_bytes(sdriq_bytes(SAMPLES, 2e6, 20))
    Path("text.wav").write_text("no samples")
    Path("a.wav").write_bytes(wav_bytes(SAMPLES, 2.4e6))
    write_collection([SAMPLES] * 2, [20.48e6])
    assert cause in refusal(line)
    assert not Path("out.wav").exists()


def test_the_offset_is_in_the_metadata_and_the_signal_is_there(cli, refusal):
    Path("sent").write_bytes(payload := sent()[0])
    assert cli("tx sent air.sigmf-meta --symbol-rate 1e6 --offset-hz -800e3")[0] == 0
    (recording := sigmf.fromfile("air.sigmf-meta")).validate()
    samples = recording.read_samples()
    assert recording.get_global_field("core:sample_rate") == 3e6
    centre_hz = np.angle(np.vdot(samples[:-1], samples[1:])) * 3e6 / (2 * np.pi)
    assert centre_hz == pytest.approx(-800e3, abs=15e3)
    assert cli("rx air.sigmf-meta got")[0] == 0
    assert Path("got").read_bytes() == payload
    assert "the metadata says -800000" in refusal("rx air.sigmf-meta got --offset-hz 0")


def test_a_recording_of_format_version_3_opens(cli, root):
    assert cli(f"rx {root}/tests/data/recording_v3.sigmf-meta text")[0] == 0
    assert Path("text").read_text() == "Version 3 has an offset.\n"


def test_the_extensions_page_defines_every_key_that_tx_writes(root):
    page = (root / "docs/hrisotfs.sigmf-ext.md").read_text()
    info = json.loads((root / "tests/data/recording_v3.sigmf-meta").read_text())["global"]
    for key in [*(key for key in info if key.startswith("hrisotfs:")), *info["hrisotfs:waveform"]]:
        assert f"`{key.removeprefix('hrisotfs:')}`" in page
