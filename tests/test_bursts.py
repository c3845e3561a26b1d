"""PDUs as bursts: their tags, their length, and that each arrives by itself."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.study.impairments import ECHOES, Impairments, array_source
from support import pdu, received_pdus, running, sampled, wait_until

WAVEFORM = ho.radio_waveform(sample_rate=1e6)
BLOCK = 2 * WAVEFORM.core.block_period()
DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


def sent(messages, waveform=WAVEFORM, max_items=10**7, **settings):
    """The samples, and where the tags of each key are, with their values."""
    sender, sink = (
        blocks.OtfsTransmitter(waveform, "conv", pdus=True, **settings),
        stock.vector_sink_c(),
    )
    for message in messages:
        sender.encoder._post(pmt.intern("pdus"), message)
    sender.encoder._post(pmt.intern("system"), DONE)
    graph = gr.top_block()
    graph.connect(sender, sink)
    graph.run(max_items)
    tags = {}
    for tag in sink.tags():
        tags.setdefault(str(tag.key), {})[tag.offset] = pmt.to_python(tag.value)
    return np.array(sink.data(), np.complex64), tags


@pytest.mark.parametrize("max_items", [101, 10**7])
@pytest.mark.parametrize("rate", sampled([None, 1.4e6, 2.0003e6, 2.4e6, 20e6], 0, 3))
def test_the_tags_tile_the_stream_and_each_burst_decodes_by_itself(rng, rate, max_items):
    payloads = [rng.bytes(size) for size in (1, 0, 466 * 20, 467, 466 * 21)]
    samples, tags = sent(map(pdu, payloads), max_items=max_items, radio_rate=rate)
    starts, lengths = np.array(list(tags["packet_len"].items())).T
    assert [*starts, len(samples)] == [0, *np.cumsum(lengths)]
    assert (list(tags["tx_sob"]), list(tags["tx_eob"])) == ([*starts], [*starts + lengths - 1])
    for payload, burst in zip(payloads, np.split(samples, starts[1:]), strict=True):
        found = received_pdus(array_source(burst), waveform=WAVEFORM, fec="conv", radio_rate=rate)
        assert found == [payload]


def test_a_short_pdu_costs_about_two_blocks():
    assert BLOCK < len(sent([pdu(b"x")])[0]) < 2.2 * BLOCK
    assert len(sent([pdu(b"x")], whole_frames=True)[0]) > 20 * BLOCK


def test_tx_time_is_passed_on_as_gr_uhd_takes_it():
    whole, fraction = pmt.from_uint64(2**40), pmt.from_double(0.25)
    forms = (
        pmt.make_tuple(whole, fraction),
        pmt.cons(whole, fraction),
        pmt.from_double(2**40 + 0.25),
    )
    wrong = pmt.intern("soon"), pmt.from_double(-1), pmt.from_double(np.nan), pmt.make_tuple(whole)
    _, tags = sent([pdu(b"now"), *(pdu(b"x", tx_time=time) for time in (*wrong, *forms))])
    assert tags["tx_time"] == dict.fromkeys(list(tags["tx_sob"])[1:], (2**40, 0.25))
    assert len(tags["tx_sob"]) == 4


@pytest.mark.parametrize("size", [1, 6524, 6525, 8192])
def test_a_lone_burst_fills_whole_buffers(size):
    samples, tags = sent([pdu(bytes(size))], buffer_samples=131072)
    assert len(samples) in (131072, 262144)
    assert tags["packet_len"] == {0: len(samples)}


def test_waiting_bursts_share_a_buffer(rng):
    payloads = [rng.bytes(84) for _ in range(40)]
    samples, _ = sent(map(pdu, payloads), buffer_samples=131072)
    assert len(samples) % 131072 == 0
    assert len(samples) < 10 * 131072
    assert received_pdus(array_source(samples), waveform=WAVEFORM, fec="conv") == payloads


def test_the_flush_is_made_of_bursts_too():
    samples, tags = sent([pdu(b"x")], flush_samples=100_000)
    assert sum(tags["packet_len"].values()) == len(samples) == len(sent([pdu(b"x")])[0]) + 100_000


GRIDS = [{}, {"delay_bins": 64, "doppler_bins": 8}, {"blocks_per_frame": 1}, {"max_delay": 40}]


@pytest.mark.parametrize("grid", sampled(GRIDS, 0, 1))
@pytest.mark.parametrize("way", ["direct", "resampled", "surface"])
def test_no_pdu_waits_for_the_next(rng, way, grid):
    waveform, store = ho.radio_waveform(sample_rate=1e6, **grid), stock.message_debug()
    rate = 1.4e6 if way == "resampled" else None
    sender = blocks.OtfsTransmitter(waveform, "conv", pdus=True, radio_rate=rate)
    chain, encoder = [sender], sender.encoder
    if way == "surface":
        scenario = ho.Scenario(snr_db=20, carrier_hz=1e9, elements_x=8, elements_y=8)
        encoder, link = (
            blocks.PacketEncoder(waveform, "conv", pdus=True),
            blocks.HrisLink(waveform, scenario),
        )
        chain = [encoder, blocks.OtfsModulator(waveform), link, blocks.PulseShaper(waveform)]
    receiver, graph = (
        blocks.OtfsReceiver(waveform, "conv", pdus=True, radio_rate=rate),
        gr.top_block(),
    )
    graph.connect(*chain, receiver)
    graph.msg_connect(receiver, "pdus", store, "store")
    capacity = blocks.payload_capacity(waveform, "conv")
    with running(graph):
        for count, packets in enumerate([1, 1, 2, 19, 20, 21, 1, 40, *rng.integers(1, 6, 20)], 1):
            encoder._post(pmt.intern("pdus"), pdu(payload := rng.bytes(packets * capacity)))
            wait_until(lambda count=count: store.num_messages() == count, lambda: time.sleep(0.001))
            assert bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(count - 1)))) == payload
    assert receiver.reading().blocks_failed == 0


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 12), ("16qam", 20), ("64qam", 26)])
def test_short_bursts_bear_a_radios_offsets(rng, modulation, snr_db):
    waveform, payloads = (
        ho.radio_waveform(modulation=modulation),
        [rng.bytes(84) for _ in range(40)],
    )
    samples, _ = sent(map(pdu, payloads), waveform)
    for seed, ppm in enumerate([-100, 100]):
        heard = Impairments(snr_db, 0.02, ppm, ECHOES, delay=999, seed=seed)(samples)
        assert received_pdus(array_source(heard), waveform=waveform, fec="conv") == payloads
