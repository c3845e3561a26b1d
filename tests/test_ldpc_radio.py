"""Packets with LDPC: a signal that describes itself, at low SNRs and in slow fading."""

import io
import json
import struct
import zlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks as stock
from gnuradio import gr
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard

import gr_hrisotfs as ho
from captures import Radio, noise
from gr_hrisotfs import _blocks, _core, blocks
from gr_hrisotfs.blocks.files import Source
from gr_hrisotfs.files.payload import Assembler
from gr_hrisotfs.modem.waveform import MODULATIONS
from gr_hrisotfs.study.impairments import Impairments, array_source, through
from support import pdu, python, run, running, wait_until

GRID = {"delay_bins": 256, "doppler_bins": 16, "max_delay": 12, "pattern": "proposed"}
WAVEFORM = ho.radio_waveform(**GRID, pilot_gap_db=6, blocks_per_frame=20)
SHORT = ho.radio_waveform(delay_bins=128, doppler_bins=8, blocks_per_frame=4)
MASK = np.array([1 - 2 * (0x243F6A8885A308D3 >> cell & 1) for cell in range(64)])
EXHAUSTIVE = pytest.mark.exhaustive


def payload_of(size):
    return np.random.default_rng(size).integers(1, 256, size, np.uint8)


def send(payload, modulation="qpsk", waveform=WAVEFORM, **code):
    own = ho.radio_waveform(
        **{k: getattr(waveform, k) for k in (*GRID, "blocks_per_frame")}, modulation=modulation
    )
    settings = {"amplitude": 1, "whole_frames": False, "total_bytes": len(payload)}
    return through(payload, blocks.OtfsTransmitter(own, "ldpc", **settings, **code))


def receive(samples, waveform=WAVEFORM, **settings):
    receiver = blocks.OtfsReceiver(waveform, "ldpc", **settings)
    return through(samples, receiver, kind=np.uint8).tobytes(), receiver.reading()


def data_cells(waveform, samples):
    return ho.time_to_dd(samples, waveform.doppler_bins).T[waveform.data_mask.T]


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_the_header_is_the_documented_one(modulation):
    waveform, number = ho.radio_waveform(modulation=modulation), MODULATIONS.index(modulation)
    code = ho.Ldpc(waveform, "3/4", interleave_blocks=True, header=True)
    sent = waveform.modulate(code.encode(np.zeros((7, code.info_bits))))[5]
    point = [1, (1 + 1j) / 2**0.5, (3 + 3j) / 10**0.5, (5 + 5j) / 42**0.5][number]
    words = hadamard(64)[[32 + 8 * number + 3, 5, 6]] * MASK
    assert np.allclose(data_cells(waveform, sent)[:192], point * words.ravel(), atol=1e-5)


def test_the_packet_is_the_documented_one():
    codec, packet = (
        _blocks.PacketCodec(WAVEFORM.core, "ldpc", True),
        _blocks.Packet(7, 9, 2**39, False, True, b"abc"),
    )
    packet.offset = 2**39 - 3
    body = struct.pack(">III", 0x22 << 24 | 3, 7, 9) + (2**39).to_bytes(5, "big")
    body += packet.offset.to_bytes(5, "big") + b"abc".ljust(451, b"\0")
    assert np.packbits(codec.encode(packet)).tobytes() == body + struct.pack(">I", zlib.crc32(body))


def test_the_header_is_read_where_most_data_fails(rng):
    waveform = ho.radio_waveform(**GRID, modulation="bpsk")
    code = ho.Ldpc(waveform, "1/3", header=True)
    sent = waveform.modulate(code.encode(rng.integers(0, 2, (100, code.info_bits))))
    heard = sent + 10 ** (5 / 20) * noise(rng, sent.size).reshape(sent.shape)
    receiver = _core.AdaptiveReceiver(
        ho.Ldpc(WAVEFORM, header=True).core, ho.Receiver(WAVEFORM).settings.core
    )
    reports = [report for _, report in receiver.follow(WAVEFORM.core, heard, 0)[0]]
    assert sum((r.code.modulation, r.code.rate) == ("bpsk", "1/3") for r in reports) >= 95
    assert sum(report.ok for report in reports) < 50


@given(st.lists(st.tuples(*[st.integers(0, 63)] * 3), min_size=1, max_size=6))
def test_no_header_from_the_air_asks_for_more_than_a_frame(headers):
    grids = np.tile(SHORT.pilots.T, (len(headers), 1, 1))
    for grid, words in zip(grids, headers, strict=True):
        cells = np.resize((hadamard(64)[list(words)] * MASK).ravel(), SHORT.data_mask.sum())
        grid[SHORT.data_mask.T] = cells * (1 + 1j) / 2**0.5
    receiver = _core.AdaptiveReceiver(
        ho.Ldpc(SHORT, header=True).core, ho.Receiver(SHORT).settings.core
    )
    reports = (
        receiver.follow(SHORT.core, ho.dd_to_time(grids.transpose(0, 2, 1)), 0)[0]
        + receiver.finish()
    )
    assert 0 < len(reports) <= 4 * len(headers)
    assert not any(r.ok or len(r.code.bits) > 5 * SHORT.block_length for _, r in reports)


@pytest.mark.parametrize(
    ("modulation", "rate", "snr_db", "size"),
    [
        pytest.param("qpsk", "1/2", 3, 150_000, marks=EXHAUSTIVE),
        ("bpsk", "1/3", -1.5, 30_000),
        pytest.param("64qam", "5/6", 21, 150_000, marks=EXHAUSTIVE),
    ],
)
def test_a_file_arrives_with_rx_told_neither_modulation_nor_rate(
    cli, modulation, rate, snr_db, size
):
    payload_of(size).tofile("sent")
    flags = f"--fec ldpc --modulation {modulation} --code-rate {rate} --amplitude 1"
    assert cli(f"tx sent air.cf32 {flags}")[0] == 0
    Radio(centre=0.025, snr_db=snr_db, ppm=50)(np.fromfile("air.cf32", np.complex64)).tofile(
        "heard.cf32"
    )
    status, out, _ = cli("rx heard.cf32 got --fec ldpc --json")
    assert (status, Path("got").read_bytes()) == (0, Path("sent").read_bytes())
    result = json.loads(out)
    assert (result["modulation"], result["code_rate"]) == (modulation, rate)
    assert result["snr_db"] == pytest.approx(snr_db, abs=0.5)


def test_a_weak_signal_is_found_from_its_first_block_however_it_is_cut():
    """At -2 dB the search passes over every second field."""
    sent = send(payload_of(2500), "bpsk", code_rate="1/3")
    captures = [
        Radio(centre=0.04, snr_db=-2, ppm=-30, lead=300 * n, seed=n)(sent) for n in range(25)
    ]
    assert sum(receive(heard)[1].packets_ok for heard in captures) >= 25 * 20 - 1
    for heard in captures[:3]:
        whole, cut = (
            run(
                array_source(heard),
                blocks.Synchronizer(WAVEFORM),
                stock.vector_sink_c(),
                max_items=n,
            ).data()
            for n in (10**7, 997)
        )
        assert whole == cut


def test_interleaving_carries_a_file_through_slow_fading():
    payload, fading = payload_of(60_000), Impairments(7, 0.025, -50, fading_doppler=1.94e-5)
    plain, spread = (receive(fading(send(payload, interleave_blocks=on))) for on in (False, True))
    assert plain[1].packets_lost > 5
    assert spread[0] == payload.tobytes()


@pytest.mark.parametrize("gone", [(0, 1), (7, 13), (18, 22), (37, 40)])
def test_an_interleaved_group_is_put_together_over_a_gap(gone):
    payload = payload_of(40 * blocks.payload_capacity(WAVEFORM, "ldpc", "1/2", True))
    sent = send(payload, interleave_blocks=True)
    start, end = (
        2 * (n // 20 * WAVEFORM.frame_length + WAVEFORM.core.segment_start(n % 20)) for n in gone
    )
    assert receive(Radio(snr_db=12)(np.r_[sent[:start], sent[end:]]))[0] == payload.tobytes()


@pytest.mark.parametrize("silent", [False, True])
@pytest.mark.parametrize(("first", "kept"), [(14, [0, 2]), (5, [1, 2])])
def test_a_gap_of_one_frame_does_not_join_two_groups(first, kept, silent):
    payload = payload_of(60 * blocks.payload_capacity(WAVEFORM, "ldpc", "1/2", True))
    sent, start = (
        send(payload, interleave_blocks=True),
        2 * WAVEFORM.core.segment_start(first) + 300,
    )
    gap = np.zeros(2 * WAVEFORM.frame_length if silent else 777, np.complex64)
    heard = Radio(snr_db=15)(np.r_[sent[:start], gap, sent[start + 2 * WAVEFORM.frame_length :]])
    assert receive(heard)[0] == payload.reshape(3, -1)[kept].tobytes()


@pytest.mark.parametrize("interleaved", [False, pytest.param(True, marks=EXHAUSTIVE)])
def test_the_choice_changes_from_frame_to_frame(interleaved):
    payload, chosen = payload_of(12_000), [("64qam", "5/6"), ("bpsk", 1 / 3), ("16qam", "2/3")]
    sender = blocks.OtfsTransmitter(
        SHORT, "ldpc", amplitude=1, total_bytes=12_000, interleave_blocks=interleaved
    )
    pieces = list(np.array_split(payload, 4))

    def read(out):
        """A piece goes out only when the encoder has taken the last, and the next choice."""
        if sender.encoder.nitems_read(0) < source.items or sender.encoder.nmsgs(
            pmt.intern("settings")
        ):
            return 0
        if len(pieces) == len(chosen) > 0:
            message = pmt.to_pmt(dict(zip(("modulation", "code_rate"), chosen.pop(0), strict=True)))
            sender.encoder._post(pmt.intern("settings"), message)
            return 0
        if not pieces:
            return None
        out[:3000] = pieces.pop(0)
        return 3000

    source = Source(read, np.uint8)
    heard = Radio(snr_db=25)(
        np.array(run(source, sender, stock.vector_sink_c()).data(), np.complex64)
    )
    file, reports, graph = io.BytesIO(), stock.message_debug(), gr.top_block()
    assembler = Assembler(file, 0, True)
    receiver = blocks.OtfsReceiver(SHORT, "ldpc", pdus=True, deliver=assembler.add)
    graph.connect(array_source(heard), receiver)
    graph.msg_connect(receiver, "report", reports, "store")
    graph.run()
    assert (assembler.complete, file.getvalue()) == (True, payload.tobytes())
    seen = [pmt.to_python(reports.get_message(n)) for n in range(reports.num_messages())]
    frames = {(r["sequence"] // 4, r["modulation"], r["code_rate"]) for r in seen}
    assert len(frames) == len({number for number, *_ in frames})
    assert {tuple(choice) for _, *choice in frames} == {
        ("qpsk", "1/2"),
        ("64qam", "5/6"),
        ("bpsk", "1/3"),
        ("16qam", "2/3"),
    }


@pytest.mark.parametrize("interleaved", [False, True])
def test_the_advice_steers_a_transmitter_of_pdus(interleaved):
    graph, got = gr.top_block(), stock.message_debug()
    sender = blocks.OtfsTransmitter(SHORT, "ldpc", pdus=True, interleave_blocks=interleaved)
    receiver = blocks.OtfsReceiver(SHORT, "ldpc", pdus=True)
    graph.connect(sender, receiver)
    graph.msg_connect(receiver, "advice", sender, "settings")
    graph.msg_connect(receiver, "pdus", got, "store")
    with running(graph):
        for count, size in enumerate((5, 900, 0, 3000, 70), 1):
            sender.encoder._post(pmt.intern("pdus"), pdu(payload_of(size).tobytes()))
            wait_until(lambda count=count: got.num_messages() == count)
            assert pmt.u8vector_elements(pmt.cdr(got.get_message(count - 1))) == list(
                payload_of(size)
            )
    assert (receiver.reading().modulation, receiver.reading().code_rate) == ("64qam", "5/6")


@pytest.mark.parametrize("snr_db", [0, 5, 11, 17])
def test_the_advised_choice_arrives_and_is_near_the_capacity(snr_db):
    radio = Radio(snr_db=snr_db, echoes={0: 1, 2.5: 0.5j})
    reading = receive(radio(send(payload_of(3000), "bpsk", code_rate="1/3")))[1]
    modulation, rate = reading.best_modulation, reading.best_code_rate
    bits = max(2 * MODULATIONS.index(modulation), 1) * int(rate[0]) / int(rate[2])
    spectrum = abs(1 + 0.5 * np.exp(2j * np.pi * np.arange(64) / 64)) ** 2 / 1.25
    assert bits > np.log2(1 + spectrum * 10 ** ((snr_db - 4.5) / 10)).mean()
    payload = payload_of(20_000)
    assert receive(radio(send(payload, modulation, code_rate=rate)))[0] == payload.tobytes()


@given(st.lists(st.tuples(st.integers(1, 40), st.sets(st.integers(0, 30))), min_size=1, max_size=4))
def test_repeats_with_other_sizes_fill_each_others_gaps(copies):
    data, file = payload_of(100).tobytes(), io.BytesIO()
    assembler, came = Assembler(file, 0, True), np.zeros(100, bool)
    for size, lost in copies:
        for number, offset in enumerate(range(0, 100, size)):
            if number not in lost:
                ends = {"first": offset == 0, "last": offset + size >= 100, "pdu": False}
                places = {"sequence": number, "offset": offset, "total_bytes": 100, "stream": 1}
                assembler.add(SimpleNamespace(payload=data[offset:][:size], **ends, **places))
                came[offset:][:size] = True
    assembler.finish()
    if came.any():
        assert [n for gap in assembler.gaps for n in gap] == np.flatnonzero(~came).tolist()
        assert file.getvalue() == (payload_of(100) * came).tobytes()
    assert assembler.complete == came.all()


def test_the_stages_serve_by_themselves_and_name_a_missing_code():
    payload = payload_of(700)

    def stages(fec, **receiver):
        sending = blocks.PacketEncoder(SHORT, "ldpc"), blocks.OtfsModulator(SHORT)
        graph, sink = gr.top_block(), stock.vector_sink_b()
        detector, decoder = (
            blocks.JceddReceiver(SHORT, **receiver),
            blocks.PacketDecoder(SHORT, fec),
        )
        graph.connect(array_source(payload), *sending, detector, stock.null_sink(1))
        graph.connect((detector, 1), decoder, sink)
        graph.run()
        return bytes(sink.data()), decoder.error()

    code = ho.Ldpc(SHORT, header=True)
    assert (
        stages("ldpc", code=code)
        == stages("ldpc", code=code, detector="mp")
        == (payload.tobytes(), "")
    )
    assert "whose code has a header" in stages("ldpc")[1]
    assert "fec must be ldpc" in stages("conv", code=code)[1]


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.usefixtures("no_pictures")
def test_inspect_and_rx_find_the_code(cli, interleaved):
    sent = send(payload_of(20_000), "16qam", code_rate="3/4", interleave_blocks=interleaved)
    Radio(snr_db=16)(sent).tofile("good.cf32")
    result = json.loads(cli("inspect good.cf32 --json")[1])
    assert [result[key] for key in ("modulation", "fec", "code_rate")] == ["16qam", "ldpc", "3/4"]
    assert result["packets_ok"] == result["blocks"]
    assert cli(result["command"].removeprefix("hrisotfs "))[0] == 0
    assert "the FEC is ldpc, not none" in cli("rx good.cf32 got")[2]


def test_a_recording_of_version_4_opens(cli, root):
    assert cli(f"rx {root}/tests/data/recording_v4.sigmf-meta got --modulation bpsk")[0] == 0
    assert Path("got").read_bytes() == (root / "examples/hello.txt").read_bytes()[:100]


@EXHAUSTIVE
def test_companion_sends_a_file_with_ldpc(root, tmp_path):
    graph = yaml.safe_load((root / "examples/file_link.grc").read_text())
    for block in graph["blocks"]:
        if block["id"].endswith(("_transmitter", "_receiver", "_encoder", "_decoder")):
            sends = block["id"].endswith(("_transmitter", "_encoder"))
            code = {"code_rate": "2/3", "interleave_blocks": "True"} if sends else {}
            block["parameters"] |= {"fec": "ldpc", **code}
    (tmp_path / "file_link.grc").write_text(yaml.safe_dump(graph))
    python("-m", "gr_hrisotfs", "grc", "./file_link.grc", "--compile", cwd=tmp_path, HOME=tmp_path)
    assert "qpsk 2/3" in python("file_link.py", cwd=tmp_path)
