import io
import struct
import zlib

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr
from hypothesis import given
from hypothesis import strategies as st

import gr_hrisotfs as ho
from gr_hrisotfs import _blocks, blocks
from gr_hrisotfs.files.payload import Assembler
from gr_hrisotfs.study.impairments import through
from support import pdu, run, wait_until

WAVEFORM = ho.radio_waveform(delay_bins=64, doppler_bins=8, blocks_per_frame=4)
PLAIN, CODED = (_blocks.PacketCodec(WAVEFORM.core, fec, True) for fec in ("none", "conv"))


def literal_bits(flags, length, stream, sequence, total, payload):
    """docs/formats.md, word for word."""
    header = struct.pack(">III", flags << 24 | length, stream, sequence) + total.to_bytes(5, "big")
    body = header + payload.ljust(PLAIN.capacity(), b"\0")
    return np.unpackbits(np.frombuffer(body + struct.pack(">I", zlib.crc32(body)), np.uint8))


def test_the_layout_is_the_documented_one():
    bits = PLAIN.encode(_blocks.Packet(7, 9, 2**39, False, True, b"abc"))
    assert np.array_equal(bits, literal_bits(0x12, 3, 7, 9, 2**39, b"abc"))


def test_the_code_is_the_documented_one(rng):
    packet = _blocks.Packet(1, 2, 3, True, True, rng.bytes(20))
    bits = CODED.encode(packet)
    straight = _blocks.PacketCodec(WAVEFORM.core, "conv", False).encode(packet)
    length = 2 * (8 * (CODED.capacity() + 21) + 6)
    stride = next(n for n in range(length * 382 // 1000, length) if np.gcd(n, length) == 1)
    assert np.array_equal(bits[np.arange(length) * stride % length], straight[:length])
    header = literal_bits(0x13, 20, 1, 2, 3, packet.payload)[: 8 * 37]
    for branch, polynomial in enumerate((79, 109)):
        taps = [polynomial >> delay & 1 for delay in range(7)]
        assert np.array_equal(straight[branch::2][:296], np.convolve(header, taps)[:296] % 2)


def test_the_code_uses_soft_decisions(rng):
    """At an Eb/N0 of 3.5 dB the union bound puts a packet's loss near 1%; with hard decisions it
    is over a third."""
    sent = 2.0 * CODED.encode(_blocks.Packet(1, 0, 0, True, True, rng.bytes(9))) - 1
    heard = sent + 10 ** (-3.5 / 20) * rng.normal(size=(500, sent.size))
    soft, hard = (
        sum(CODED.decode(llr) is None for llr in rows) for rows in (heard, np.sign(heard))
    )
    assert soft < 15 < 100 < hard


@given(st.binary(max_size=CODED.capacity()), st.integers(0, 2**32 - 1), st.floats(1e-20, 1e20))
def test_a_packet_comes_back(payload, number, scale):
    for codec in PLAIN, CODED:
        bits = codec.encode(_blocks.Packet(number, number // 3, number, True, True, payload))
        back = codec.decode(scale * (2.0 * bits - 1))
        assert (back.payload, back.stream, back.sequence) == (payload, number, number // 3)


@given(st.sets(st.integers(0, WAVEFORM.bits_per_block - 1), min_size=1))
def test_flipped_bits_never_pass(flips):
    llr = 2.0 * PLAIN.encode(_blocks.Packet(1, 2, 3, True, True, b"payload")) - 1
    llr[list(flips)] *= -1
    assert PLAIN.decode(llr) is None


@given(st.lists(st.floats(width=32), min_size=1, max_size=50))
def test_any_llrs_are_safe(values):
    for codec in PLAIN, CODED:
        assert codec.decode(np.resize(values, WAVEFORM.bits_per_block)) is None


HEADERS = st.tuples(
    st.integers(0x10, 0x1F) | st.integers(0, 255),
    st.just(PLAIN.capacity()) | st.integers(0, 100) | st.integers(0, 2**24 - 1),
    st.integers(0, 1),
    st.integers(0, 6) | st.integers(0, 2**32 - 1),
    st.just(0) | st.integers(0, 600) | st.integers(0, 2**40 - 1),
)


@given(st.lists(HEADERS, max_size=30))
def test_no_header_decides_an_unbounded_size(headers):
    file = io.BytesIO()
    assembler = Assembler(file, PLAIN.capacity(), seekable=True, max_lost_bytes=10_000)
    for header in headers:
        if packet := PLAIN.decode(2.0 * literal_bits(*header, b"x" * PLAIN.capacity()) - 1):
            assert len(packet.payload) == header[1] <= PLAIN.capacity()
            assembler.add(packet)
    assembler.finish()
    assert len(file.getvalue()) == assembler.size <= 10_000 + len(headers) * PLAIN.capacity()


@given(st.lists(st.integers(0, 9), min_size=1), st.booleans())
def test_packets_in_any_order_land_in_their_places(arrivals, announced):
    payload, file = bytes(range(1, 39)), io.BytesIO()
    assembler = Assembler(file, 4, seekable=True)
    for n in arrivals:
        assembler.add(_blocks.Packet(5, n, 38 * announced, n == 0, n == 9, payload[4 * n :][:4]))
    assembler.finish()
    count = 10 if announced or 9 in arrivals else max(arrivals) + 2
    assert [n for gap in assembler.lost for n in gap] == sorted(set(range(count)) - set(arrivals))
    expected = bytes(byte * (i // 4 in arrivals) for i, byte in enumerate(payload))
    assert file.getvalue() == expected[: 38 if announced else 4 * max(arrivals) + 4]


@pytest.mark.parametrize("packets", [0, 0.01, 1, 4, 4.01, 1000])
def test_a_stream_of_any_length_arrives_whole(rng, packets):
    payload = list(rng.bytes(int(np.ceil(packets * PLAIN.capacity()))))
    ends = blocks.OtfsTransmitter(WAVEFORM), blocks.OtfsReceiver(WAVEFORM)
    sink = run(stock.vector_source_b(payload), *ends, stock.vector_sink_b(), max_items=5000)
    assert sink.data() == payload
    tags = [(tag.offset, pmt.to_python(tag.value)["sequence"]) for tag in sink.tags()]
    assert tags == [(n * PLAIN.capacity(), n) for n in range(int(np.ceil(packets)))]


def test_gaps_are_counted_and_tagged(rng):
    payload = rng.integers(0, 256, 10 * PLAIN.capacity(), np.uint8)
    llr = 2 * through(payload, blocks.PacketEncoder(WAVEFORM), kind=np.uint8).astype("f4") - 1
    llr.reshape(12, -1)[[2, 3, 9]] = 0
    decoder = blocks.PacketDecoder(WAVEFORM)
    sink = run(stock.vector_source_f(llr), decoder, stock.vector_sink_b())
    assert [pmt.to_python(tag.value)["lost_before"] for tag in sink.tags()] == [0, 0, 2, 0, 0, 0, 0]
    assert (decoder.totals().ok, decoder.totals().lost, decoder.totals().failed) == (7, 3, 3)


def test_each_pdu_arrives_without_waiting_for_the_next(rng):
    sender = blocks.OtfsTransmitter(WAVEFORM, "conv", pdus=True)
    receiver, store = blocks.OtfsReceiver(WAVEFORM, "conv", pdus=True), stock.message_debug()
    graph = gr.top_block()
    graph.connect(sender, receiver)
    graph.msg_connect(receiver, "pdus", store, "store")
    graph.start()
    try:
        for count, size in enumerate([1, 0, CODED.capacity(), 5000], 1):
            sender.encoder._post(pmt.intern("pdus"), pdu(payload := rng.bytes(size)))
            wait_until(lambda count=count: store.num_messages() == count)
            assert bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(count - 1)))) == payload
    finally:
        graph.stop()
        graph.wait()


def test_pdus_that_cannot_be_sent_are_counted():
    encoder, graph = blocks.PacketEncoder(WAVEFORM, pdus=True), gr.top_block()
    graph.connect(encoder, stock.throttle(1, 1e5), stock.null_sink(1))
    largest = pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(2**20, 1))
    too_long = pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(2**20 + 1, 1))
    for message in pmt.intern("text"), too_long, *[largest] * 20:
        encoder._post(pmt.intern("pdus"), message)
    graph.start()
    wait_until(lambda: encoder.pdus_dropped() == 2 + 4)
    graph.stop()
    graph.wait()


def test_a_block_too_small_for_a_packet_is_refused():
    with pytest.raises(ValueError, match="no room for a payload"):
        blocks.PacketEncoder(ho.Waveform(16, 8), "conv")


@pytest.mark.parametrize("max_items", [1, 10, 10**7])
@pytest.mark.parametrize(("size", "word"), [(101, "longer"), (100_000, "longer"), (99, "shorter")])
def test_a_stream_of_another_length_than_announced_is_always_an_error(rng, size, word, max_items):
    payload, encoder = list(rng.bytes(size)), blocks.PacketEncoder(WAVEFORM, total_bytes=100)
    sink = run(stock.vector_source_b(payload), encoder, stock.vector_sink_b(), max_items=max_items)
    assert f"{word} than the 100 bytes" in encoder.error()
    packets = map(PLAIN.decode, 2.0 * np.reshape(sink.data(), (-1, WAVEFORM.bits_per_block)) - 1)
    whole = 100 if size > 100 else 99 // PLAIN.capacity() * PLAIN.capacity()
    assert list(b"".join(packet.payload for packet in packets)) == payload[:whole]


@pytest.mark.parametrize("outputs", [0, 1])
def test_the_missing_ends_of_an_announced_stream_count_as_lost(rng, outputs):
    payload = rng.integers(0, 256, 10 * PLAIN.capacity(), np.uint8)
    bits = through(payload, blocks.PacketEncoder(WAVEFORM, total_bytes=payload.size), kind=np.uint8)
    llr, decoder = 2 * bits.astype("f4").reshape(12, -1)[2:7] - 1, blocks.PacketDecoder(WAVEFORM)
    run(stock.vector_source_f(llr.ravel()), decoder, *[stock.null_sink(1)] * outputs)
    assert (decoder.totals().ok, decoder.totals().lost) == (5, 5)
