"""hrisotfs tx and rx."""

import io
import json
import shutil
import signal
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from gr_hrisotfs.files.metadata import AirFormat, metadata_text, parse_metadata
from gr_hrisotfs.files.payload import Assembler, Payload
from gr_hrisotfs.files.recording import open_stream
from gr_hrisotfs.files.samples import SampleReader
from gr_hrisotfs.flowgraphs.transfer import Reception, transmit
from gr_hrisotfs.study.impairments import ECHOES, Impairments
from support import COMMAND, peak_megabytes, python, sampled, wait_until

PAYLOAD = np.random.default_rng(5).integers(1, 256, 150_000, np.uint8)
SNRS_DB = {"qpsk": 18, "16qam": 24}


@pytest.fixture
def send(cli):
    def transmit(flags="--fec conv", payload=PAYLOAD):
        payload.tofile("payload")
        assert cli(f"tx payload air.sigmf-meta {flags}")[0] == 0
        return np.fromfile("air.sigmf-data", np.complex64)

    return transmit


@pytest.fixture
def receive(cli):
    def rx(samples=None, datatype="cf32_le", line="air.sigmf-meta"):
        """Checks that every byte is right, or zero and listed as lost."""
        if samples is not None:
            samples.tofile("air.sigmf-data")
            meta = Path("air.sigmf-meta")
            meta.write_text(meta.read_text().replace("cf32_le", datatype))
        status, out, _ = cli(f"rx {line} received --json")
        result, expected = json.loads(out), np.fromfile("payload", np.uint8)
        for first, last in result["lost"]:
            expected[first * result["packet_bytes"] : (last + 1) * result["packet_bytes"]] = 0
        assert Path("received").read_bytes() == expected.tobytes()
        assert status == (1 if result["packets_lost"] else 0)
        return result

    return rx


def as_integers(samples, kind, zero=0):
    parts = samples.view(np.float32)
    return np.rint(parts / abs(parts).max() * (np.iinfo(kind).max - zero) + zero).astype(kind)


@pytest.mark.parametrize("link", ["", "--scenario fast.toml"])
@pytest.mark.parametrize("modulation", sampled(SNRS_DB, 1))
def test_a_file_arrives_whole_at_every_extreme(send, receive, modulation, link):
    Path("fast.toml").write_text("speed_kmh = 240\nsnr_db = 60\nbeamformer = 'best'")
    sent = send(f"--fec conv --modulation {modulation} {link}")
    for seed, (carrier, ppm) in enumerate([(1, 1), (1, -1), (-1, 1), (-1, -1)]):
        scale = [1e-20, 3e15][seed // 2]
        heard = Impairments(
            SNRS_DB[modulation], 0.025 * carrier, 50 * ppm, ECHOES, None, 7777, 2 - 1j, scale, seed
        )(sent)
        stored = (as_integers(heard, np.int16), "ci16_le") if seed == 3 else (heard,)
        result = receive(*stored)
        assert result["complete"]
        assert result["clock_offset_ppm"] == pytest.approx(50 * ppm, abs=2)


@pytest.mark.parametrize("modulation", sampled(SNRS_DB, 1))
def test_a_file_arrives_whole_through_fading(send, receive, modulation):
    sent = send(f"--fec conv --modulation {modulation}")
    heard = Impairments(SNRS_DB[modulation], -0.025, 50, fading_doppler=3.1e-4, delay=99)(sent)
    assert receive(heard)["complete"]


def overwrite(value):
    def damage(samples, start):
        samples[start : start + 20_000] = value(samples[start : start + 20_000])
        return samples

    return damage


FAULTS = {
    "deleted": lambda samples, start: np.delete(samples, np.s_[start : start + 20_000]),
    "nan": overwrite(lambda x: np.nan),
    "infinite": overwrite(lambda x: np.inf),
    "silent": overwrite(lambda x: 0),
    "clipped": overwrite(lambda x: np.sign((x + 1).real) * 50),
    "jammed": overwrite(lambda x: x + 100 * np.exp(0.3j * np.arange(len(x)))),
    "huge": overwrite(lambda x: x * 1e29),
}


@pytest.mark.parametrize("fault", sampled(FAULTS, 0, 1, 5))
def test_a_fault_costs_only_the_blocks_that_it_touches(send, receive, fault):
    heard = Impairments(18, 0.025, -50, ECHOES, dc=1)(send(""))
    assert 1 <= receive(FAULTS[fault](heard, 700_000))["packets_lost"] <= 4


@pytest.mark.parametrize("kept", [np.s_[200_001:], np.s_[:-9000], np.s_[:500_000]])
def test_lost_ends_are_filled_and_listed(send, receive, kept):
    result = receive(send()[kept])
    assert result["lost"][0][0] == 0 if kept.start else result["lost"][-1][1] == 321


def test_a_recording_cut_within_a_sample_gives_what_it_holds(send, receive):
    assert receive(send().view(np.uint8)[:4_000_003])["packets_ok"] == 58


def test_repeats_fill_each_others_gaps_and_other_files_do_not(send, receive):
    other = send(payload=PAYLOAD[::-1].copy())
    sent = send()
    result = receive(np.concatenate([sent[1_000_000:], other, sent[:1_100_000]]))
    assert result["complete"]
    assert len(result["other_streams"]) == 1


@pytest.mark.parametrize("size", [0, 1, 466, 467])
def test_tiny_files(send, receive, size):
    heard = Impairments(18, 0.025, 50, ECHOES)(send(payload=PAYLOAD[:size]))
    assert receive(heard)["total_bytes"] == size


def test_nothing_found_leaves_the_old_file(cli, send):
    np.zeros_like(send()).tofile("air.sigmf-data")
    Path("received").write_text("precious")
    status, out, error = cli("rx air.sigmf-meta received --json")
    assert (status, json.loads(out)["packets_ok"]) == (1, 0)
    assert "found no signal" in error
    assert Path("received").read_text() == "precious"
    assert not list(Path().glob(".*"))


def test_the_zeros_for_lost_packets_are_bounded(cli, send):
    send()[:300_000].tofile("air.sigmf-data")
    status, _, error = cli("rx air.sigmf-meta received --max-lost-bytes 1000")
    assert status == 1
    assert "--max-lost-bytes" in error
    assert Path("received").stat().st_size < 20_000


@pytest.mark.parametrize("name", ["cf32", "ci16", "ci8", "cu8"])
def test_the_sigmf_package_reads_what_tx_writes(send, receive, name):
    sent = send(payload=PAYLOAD[:3000])
    send(f"--fec conv --format {name}", PAYLOAD[:3000])
    recording = sigmf.fromfile("air.sigmf-meta")
    recording.validate()
    assert np.allclose(recording.read_samples(), sent, atol=0.012)
    assert receive()["complete"]


@pytest.mark.parametrize("compression", [None, "gz", "xz", "zip"])
def test_archives(send, receive, compression):
    send(payload=PAYLOAD[:3000])
    packed = sigmf.fromfile("air.sigmf-meta").archive("packed", compression=compression)
    assert receive(line=str(packed))["complete"]


@pytest.mark.parametrize("mode", ["", "gz"])
def test_a_cut_off_archive_gives_what_it_holds(send, receive, mode):
    send(payload=PAYLOAD[:30_000])
    with tarfile.open(name := Path(f"cut.sigmf.{mode}".rstrip(".")), f"w:{mode}") as archive:
        archive.add("air.sigmf-meta")
        archive.add("air.sigmf-data")
    name.write_bytes(name.read_bytes()[: name.stat().st_size * 2 // 3])
    assert receive(line=str(name))["packets_ok"] >= 40


def test_raw_files_and_foreign_metadata_take_flags(send, receive):
    samples = send("--fec conv --modulation 16qam --set delay_bins=128", PAYLOAD[:3000])
    flags = "--fec conv --modulation 16qam --set delay_bins=128"
    as_integers(samples, np.uint8, 128).tofile("air.bin")
    assert receive(line=f"air.bin --format cu8 {flags}")["complete"]
    Path("air.sigmf-meta").write_text('{"global": {"core:datatype": "ci16_be"}}')
    as_integers(samples, np.int16).astype(">i2").tofile("air.sigmf-data")
    assert receive(line=f"air.sigmf-meta {flags}")["complete"]


def test_a_recording_of_format_version_1_opens(cli, root):
    assert cli(f"rx {root}/examples/hello.sigmf-meta text")[0] == 0
    assert Path("text").read_bytes() == (root / "examples" / "hello.txt").read_bytes()


def test_pipes():
    sent = subprocess.run([*COMMAND, "tx", "-", "-"], input=PAYLOAD.tobytes(), capture_output=True)
    rx = [*COMMAND, "rx", "-", "/dev/stdout", "--format", "cf32"]
    whole = subprocess.run(rx, input=sent.stdout, capture_output=True)
    assert (whole.returncode, whole.stdout) == (0, PAYLOAD.tobytes())
    cut = subprocess.run(rx, input=sent.stdout[:5_000_000], capture_output=True)
    assert cut.returncode == 1
    assert b"the end was not seen" in cut.stderr
    assert PAYLOAD.tobytes().startswith(cut.stdout)


def test_ctrl_c_on_a_silent_pipe_keeps_what_came_and_the_old_file(send, tmp_path):
    samples = send()[:1_000_000]
    Path("received").write_text("precious")
    command = [*COMMAND, "rx", "-", "received", "--format", "cf32", "--fec", "conv"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(samples.tobytes())
        wait_until(lambda: any(path.stat().st_size for path in tmp_path.glob(".*.part")))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert Path("received").read_text() == "precious"
    assert Path("received.partial").read_bytes()[:4000] == PAYLOAD[:4000].tobytes()


@pytest.mark.exhaustive
def test_memory_is_flat_over_a_long_recording_and_behind_a_slow_reader(cli):
    for name, copies in ("short", 3), ("long", 30):
        np.tile(PAYLOAD, copies).tofile(name)
    tx = [peak_megabytes("tx", name, f"{name}.ci8") for name in ("short", "long")]
    rx = [peak_megabytes("rx", f"{name}.ci8", "received") for name in ("short", "long")]
    assert max(tx[1], peak_megabytes("tx", "long", "-", pause=2)) < 1.1 * tx[0]
    assert max(rx[1], peak_megabytes("rx", "long.ci8", "-", pause=2)) < 1.1 * rx[0]


@pytest.mark.parametrize(
    ("line", "metadata", "cause"),
    [
        ("rx air.sigmf-meta old", "", "the metadata is empty"),
        ("rx air.sigmf-meta old", "{", "not valid JSON"),
        ("rx air.sigmf-meta old", "[]", 'no "global"'),
        ("rx air.sigmf-meta old", ("ci8", "rf32_le"), "it must be complex"),
        ("rx air.sigmf-meta old", ('version": 1', 'version": 2'), "reads version 1"),
        ("rx air.sigmf-meta old", ('bins": 256', 'bins": 1e9'), "delay_bins is 1000000000"),
        ("rx air.sigmf-meta old", ("delay_bins", "delay_bin"), "did you mean 'delay_bins'"),
        ("rx air.sigmf-meta old --fec none", None, "the metadata says conv"),
        ("rx air.sigmf-meta old --set snr_db=3", None, "rx is not told the channel"),
        ("rx air.sigmf-meta air.sigmf-data", None, "both an input and the output"),
        ("rx air.sigmf-meta absent/out", None, "cannot be written"),
        ("rx air.sigmf-meta /dev/full", None, "No space left"),
        ("rx absent.sigmf-meta old", None, "No such file"),
        ("rx old new", None, "unknown format"),
        ("rx broken.sigmf old", None, "not a whole SigMF archive"),
        ("tx absent air.sigmf-meta", None, "No such file"),
        ("tx old absent/air.sigmf-meta", None, "cannot be written"),
        ("tx old /dev/full --format cf32", None, "No space left"),
        ("tx old air.ci16 --format cf32", None, "is named as ci16"),
        ("tx old air.mp3", None, "must end in .sigmf-meta"),
        ("tx old air.sigmf-meta --snr-db 3", None, "needs --scenario"),
        ("tx old air.sigmf-meta --set sync=false", None, "needs the synchronisation field"),
        ("tx old air.sigmf-meta --set delay_bins=24 --set doppler_bins=4", None, "no room"),
    ],
)
def test_refusals_name_the_cause_and_destroy_nothing(refusal, root, line, metadata, cause):
    shutil.copy(root / "examples" / "hello.sigmf-data", "air.sigmf-data")
    text = (root / "examples" / "hello.sigmf-meta").read_text()
    text = text.replace(*metadata) if isinstance(metadata, tuple) else text
    Path("air.sigmf-meta").write_text(metadata if isinstance(metadata, str) else text)
    Path("old").write_text("precious")
    Path("broken.sigmf").write_text("precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in refusal(line)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=8), inner),
    max_leaves=5,
)


@given(st.data())
def test_metadata_with_any_value_anywhere_is_read_or_refused(data):
    for _ in range(8):
        document = json.loads(metadata_text(AirFormat(), "cf32_le"))
        info = document["global"] | {"core:num_channels": 1, "core:dataset": "a"}
        document["global"] = info
        tables = [document, info, info["hrisotfs:waveform"], document["captures"][0]]
        table = data.draw(st.sampled_from(tables))
        table[data.draw(st.sampled_from([*table, "core:header_bytes"]))] = data.draw(JSON)
        try:
            metadata = parse_metadata(json.dumps(document))
        except ValueError as fault:
            assert str(fault)
        else:
            assert AirFormat.from_settings(**metadata.settings).waveform.block_length <= 2**18
            assert metadata.channels <= 64


@given(st.integers(0, 800))
def test_metadata_that_is_cut_off_is_refused(length):
    with pytest.raises(ValueError, match="the metadata is"):
        parse_metadata(metadata_text(AirFormat(), "cf32_le")[: min(length, 780)])


def test_a_transfer_from_python(tmp_path):
    air, copy = AirFormat(fec="conv"), io.BytesIO()
    (tmp_path / "sent").write_bytes(PAYLOAD[:3000])
    with (tmp_path / "air").open("w+b") as samples:
        counts = transmit(Payload(*open_stream(tmp_path / "sent")), air, samples.write, int)
        samples.seek(0)
        reception = Reception(SampleReader(samples, "cf32"), air, Assembler(copy, 466, True))
        reception.run(int)
    assert counts == (reception.reading().bytes, reception.source.items)
    assert copy.getvalue() == PAYLOAD[:3000].tobytes()


UNCLOSED = """
from gnuradio import gr
import gr_hrisotfs as ho
from gr_hrisotfs import blocks

waveform, graph = ho.radio_waveform(), gr.top_block()
graph.connect(blocks.FileTransmitter(waveform, "sent"), blocks.FileReceiver(waveform, "got"))
graph.run()
"""


def test_a_file_receiver_that_nobody_closes_leaves_its_file(tmp_path):
    (tmp_path / "sent").write_bytes(PAYLOAD)
    assert python("-c", UNCLOSED, cwd=tmp_path) == ""
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == dict.fromkeys(
        ["sent", "got"], PAYLOAD.tobytes()
    )
