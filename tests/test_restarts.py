"""The blocks over lock() and unlock(), in a second run, and beside a reference branch."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import analog, digital, gr
from gnuradio import blocks as stock
from gnuradio.pdu import tagged_stream_to_pdu

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.blocks.files import Sink
from gr_hrisotfs.blocks.python_block import PythonBlock
from gr_hrisotfs.blocks.resampling import resamplers, shifters
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.flowgraphs.running import run_to_end
from gr_hrisotfs.study.impairments import through
from support import pdu, python, run, running, sampled, wait_until

WAVEFORM = ho.radio_waveform(delay_bins=64, doppler_bins=16, blocks_per_frame=4)
CAPACITY = blocks.payload_capacity(WAVEFORM, "conv")
SCENARIO = ho.Scenario(snr_db=40, paths=1, elements_x=8, elements_y=8)


def connected(*chain):
    graph = gr.top_block()
    graph.connect(*chain)
    return graph


def run_with_locks(graph, count, marks, then=lambda: None):
    """Locks and unlocks as `count` passes each mark, and then lets the graph end."""
    graph.start()
    for mark in marks:
        wait_until(lambda mark=mark: count() >= mark, lambda: time.sleep(0.001))
        graph.lock()
        graph.unlock()
    then()
    graph.wait()


def numbered(packets):
    """Each packet's worth of it holds the packet's number and nothing else."""
    return (
        np.repeat(np.arange(packets, dtype=np.uint32), -(-CAPACITY // 4))
        .view(np.uint8)
        .reshape(packets, -1)[:, :CAPACITY]
    )


def check_accounts(rows, received, lost):
    got = np.array(received, np.uint8).reshape(-1, CAPACITY)
    numbers = got[:, :4].copy().view(np.uint32).ravel().astype(int)
    assert np.all(np.diff(numbers) > 0)
    assert np.array_equal(got, rows[numbers])
    assert len(got) + lost == len(rows)


@pytest.mark.parametrize("apart", [False, True])
def test_every_block_keeps_its_state_and_what_is_dropped_counts_as_lost(tmp_path, apart):
    """The link drops frames only where its stages are separate blocks."""
    rows, link = numbered(3000), blocks.HrisLink(WAVEFORM, SCENARIO, surface=True)
    assert not apart or isinstance(link.sensing, blocks.HrisSensing)
    synchronizer, receiver = (
        blocks.Synchronizer(WAVEFORM),
        blocks.JceddReceiver(WAVEFORM, threads=2),
    )
    modulator, decoder = blocks.OtfsModulator(WAVEFORM), blocks.PacketDecoder(WAVEFORM, "conv")
    sink, grids = stock.vector_sink_b(), stock.vector_sink_c(WAVEFORM.block_length)
    graph = connected(
        stock.vector_source_b(rows.ravel().tolist()),
        blocks.PacketEncoder(WAVEFORM, "conv", total_bytes=rows.size),
        modulator,
        link,
        blocks.PulseShaper(WAVEFORM),
        blocks.RadioFeed(WAVEFORM),
        stock.throttle(8, 4e6),
        synchronizer,
        receiver,
        stock.null_sink(1),
    )
    graph.connect((receiver, 1), decoder, sink)
    graph.connect(synchronizer, blocks.OtfsDemodulator(WAVEFORM), grids)
    graph.connect((link, 1), stock.null_sink(1))
    graph.connect((link, 2), stock.null_sink(96 * 4))
    graph.connect((link, 3), blocks.PhaseSink(SCENARIO, tmp_path / "phases.npy"))
    run_with_locks(graph, lambda: decoder.totals().ok, [100, 300, 301, 700])
    totals = decoder.totals()
    check_accounts(rows, sink.data(), totals.lost)
    assert totals.bytes == len(sink.data())
    assert 0 < totals.lost < 1500 if apart else totals.lost == 0
    assert synchronizer.totals().blocks == totals.ok + totals.failed
    frames = [pmt.to_uint64(tag.value) for tag in grids.tags()]
    assert frames == sorted(set(frames))
    assert 1500 < len(np.load(tmp_path / "phases.npy")) <= 3000


def slow_sink(got, per_second, kind=np.uint8):
    def write(items):
        got.extend(items.tolist())
        time.sleep(len(items) / per_second)

    sink = Sink(write, kind)
    sink.set_max_noutput_items(int(per_second / 100))
    return sink


@pytest.mark.parametrize("packets", [150, 1500])
def test_nothing_is_lost_on_the_way_to_a_slow_reader(packets):
    """With 150 packets, every other block has ended by the time of the lock."""
    rows, receiver, got = numbered(packets), blocks.OtfsReceiver(WAVEFORM, "conv", threads=3), []
    source, sender = (
        stock.vector_source_b(rows.ravel().tolist()),
        blocks.OtfsTransmitter(WAVEFORM, "conv"),
    )
    graph = connected(source, sender, receiver, slow_sink(got, rows.size / 0.6))
    run_with_locks(graph, lambda: len(got), [rows.size // 5, rows.size // 2])
    assert got == rows.ravel().tolist()
    assert (receiver.reading().packets_ok, receiver.reading().packets_lost) == (packets, 0)


@pytest.mark.parametrize("pdus", [False, True])
def test_the_transmitters_samples_are_as_without_the_lock(pdus):
    rows, outcomes = numbered(200), []
    for marks in [], [50_000, 200_000]:
        sender, got = blocks.OtfsTransmitter(WAVEFORM, "conv", pdus=pdus), []
        graph = connected(sender, slow_sink(got, 2e6, np.complex64))
        source = stock.vector_source_b(rows.ravel().tolist())
        if pdus:
            cutter = stock.stream_to_tagged_stream(1, 1, rows.size, "length")
            maker = tagged_stream_to_pdu(gr.types.byte_t, "length")
            graph.connect(source, cutter, maker)
            graph.msg_connect(maker, "pdus", sender, "pdus")
        else:
            graph.connect(source, sender)
        run_with_locks(graph, got.__len__, marks)
        outcomes.append(got)
    assert len(outcomes[0]) > 400_000
    assert np.allclose(*outcomes, atol=1e-6)


def test_the_meter_outlasts_a_lock_after_the_emulator_has_ended():
    waveform = ho.Waveform()
    link, meter = blocks.HrisLink(waveform, SCENARIO, truth=True), blocks.LinkMeter(waveform)
    throttle = stock.throttle(1, 3 * waveform.bits_per_frame)
    source = blocks.BitSource(bits=3 * waveform.bits_per_frame)
    graph = connected(
        source,
        blocks.OtfsModulator(waveform),
        link,
        blocks.JceddReceiver(waveform),
        throttle,
        meter,
    )
    graph.connect((link, 1), (meter, 1))
    run_with_locks(graph, link.emulator.ended, [True])
    assert (meter.reading().blocks, meter.totals().blocks_with_truth) == (60, 60)


@pytest.mark.parametrize("total_known", [False, True])
@pytest.mark.parametrize("packets", [600, 3000])
def test_bytes_that_stock_blocks_drop_upstream_count_as_lost(packets, total_known):
    """With 600 packets, all the rest is in the source's buffer."""
    rows, receiver, sink = (
        numbered(packets),
        blocks.OtfsReceiver(WAVEFORM, "conv"),
        stock.vector_sink_b(),
    )
    throttle = stock.throttle(1, 50 * CAPACITY)  # slow until the lock, which must come in time
    throttle.set_max_noutput_items(1000)
    sender = blocks.OtfsTransmitter(WAVEFORM, "conv", total_bytes=rows.size * total_known)
    graph = connected(
        stock.vector_source_b(rows.ravel().tolist()), throttle, sender, receiver, sink
    )
    run_with_locks(
        graph, lambda: receiver.reading().packets_ok, [20], lambda: throttle.set_sample_rate(1e7)
    )
    assert receiver.reading().packets_lost > 0
    check_accounts(rows, sink.data(), receiver.reading().packets_lost)


@pytest.mark.parametrize("total_known", [False, True])
def test_a_head_passes_its_full_count_over_a_lock(total_known):
    size, got = 1500 * CAPACITY, []
    receiver = blocks.OtfsReceiver(WAVEFORM, "conv")
    graph = connected(
        analog.random_uniform_source_b(0, 256, 1),
        stock.head(1, size),
        blocks.OtfsTransmitter(WAVEFORM, "conv", total_bytes=size * total_known),
        receiver,
        slow_sink(got, size / 0.6),
    )
    run_with_locks(graph, lambda: receiver.reading().packets_ok, [1])
    assert (len(got), receiver.reading().packets_lost) == (size, 0)


def test_bursts_fill_whole_buffers_after_a_lock():
    sender, got = blocks.OtfsTransmitter(WAVEFORM, pdus=True, buffer_samples=131072), []
    with running(connected(sender, slow_sink(got, 1e6, np.complex64))) as graph:
        sender.encoder._post(pmt.intern("pdus"), pdu(b"one"))
        wait_until(lambda: len(got) > 12_000)
        graph.lock()
        graph.unlock()
        wait_until(lambda: len(got) == 131072)
        sender.encoder._post(pmt.intern("pdus"), pdu(b"two"))
        wait_until(lambda: len(got) >= 2 * 131072)
    assert len(got) == 2 * 131072


BRANCH = """
import time
from gnuradio import blocks as stock, digital, gr
import gr_hrisotfs as ho
from gr_hrisotfs import blocks

waveform, graph = ho.Waveform(), gr.top_block()
source, errors = stock.head(1, 10**12), stock.xor_bb()
graph.connect(digital.glfsr_source_b(20), source)
link = blocks.OtfsModulator(waveform), blocks.JceddReceiver(waveform)
graph.connect(source, *link, errors, stock.throttle(1, 1e5), stock.null_sink(1))
graph.connect(source, (errors, 1))
graph.start()
while not errors.nitems_written(0):
    time.sleep(0.01)
time.sleep(0.5)  # until the buffers are full
graph.lock()
graph.unlock()
graph.stop()
graph.wait()
"""


def test_what_a_lock_drops_in_a_branch_or_before_a_head_gets_a_warning(tmp_path):
    out = python("-c", BRANCH, cwd=tmp_path)
    assert "out of step" in out
    assert "before a Head" in out


@pytest.mark.parametrize("closed", [False, True])
def test_each_run_writes_the_file_anew(tmp_path, closed):
    (sent := tmp_path / "sent").write_bytes(b"1" * 5000)
    sender = blocks.FileTransmitter(WAVEFORM, sent, flush_samples=0)
    graph = connected(sender, receiver := blocks.FileReceiver(WAVEFORM, tmp_path / "got"))
    graph.run()
    assert not closed or receiver.close()
    sent.write_bytes(b"2" * 5000)
    graph.run()
    assert receiver.close()
    assert ((tmp_path / "got").read_bytes(), sender.source.items) == (b"2" * 5000, 5000)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("perfect_csi", [False, True])
def test_the_meter_counts_dropped_frames_as_lost_and_not_as_errors(perfect_csi, apart):
    experiment = ho.Experiment.from_settings(snr_db=40, paths=1, elements_x=8, elements_y=8)
    graph = LinkFlowgraph(experiment, 100, perfect_csi)
    assert not apart or isinstance(graph.link.sensing, blocks.HrisSensing)
    graph.link.set_snr_db(30)
    run_with_locks(graph, lambda: graph.meter.reading().blocks, [100, 300, 500])
    reading = graph.meter.reading()
    assert (reading.blocks_lost > 0) == apart
    assert (reading.blocks + reading.blocks_lost, reading.bit_errors) == (2000, 0)
    assert reading.estimated_snr_db == pytest.approx(30, abs=0.5)


def test_a_frame_with_a_hole_is_cut_at_the_hole():
    waveform = ho.Waveform()
    meter, source = blocks.LinkMeter(waveform), blocks.BitSource(bits=40 * waveform.bits_per_frame)
    between = stock.multiply_const_cc(1), stock.throttle(8, 5e6)
    graph = connected(
        source, blocks.OtfsModulator(waveform), *between, blocks.JceddReceiver(waveform), meter
    )
    run_with_locks(graph, lambda: meter.reading().blocks, [40, 200, 400])
    reading = meter.reading()
    assert reading.blocks_lost > 0
    assert (reading.blocks + reading.blocks_lost, reading.bit_errors) == (800, 0)


def test_a_recording_goes_on_where_it_was(tmp_path):
    np.arange(2_000_000, dtype=np.complex64).tofile(path := tmp_path / "ramp.cf32")
    got = []
    graph = connected(blocks.RecordingSource(path), slow_sink(got, 3e6, np.complex64))
    run_with_locks(graph, got.__len__, [300_000])
    assert np.all(np.diff(np.real(got)) > 0)
    assert got[-1] == 1_999_999


AGAIN = """
from gnuradio import blocks as stock
import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.flowgraphs import LinkFlowgraph

waveform = ho.radio_waveform(sample_rate=1e6)
graph = LinkFlowgraph(ho.Experiment(), 4)
text = ho.example_path("hello.txt")
sender = blocks.FileTransmitter(waveform, text, radio_rate=3e6, flush_samples=0)
receiver = blocks.OtfsReceiver(waveform, radio_rate=3e6)
graph.connect(sender, receiver, stock.null_sink(1))
watched = graph.source, graph.modulator, graph.link.sensing, graph.link.emulator, sender.feed
for _ in range(3):
    graph.run()
    assert (graph.meter.reading().blocks, receiver.reading().packets_ok) == (80, 1)
    assert [block.max_output_buffer(0) for block in watched] == [-1] * len(watched)
"""


def test_a_second_run_has_the_firsts_buffers_and_prints_nothing(tmp_path):
    """GNU Radio heeds a block's least buffer size only while it has no greatest."""
    assert python("-c", AGAIN, cwd=tmp_path) == ""


@pytest.mark.parametrize(("least", "most"), [(1024, 4096), (2**17, -1), (2**17, 2**18)])
def test_a_stock_blocks_buffer_limits_are_as_without_our_blocks(least, most):
    limits = []
    for others in [], [blocks.Synchronizer(WAVEFORM)]:
        source = stock.vector_source_c([0] * 10)
        source.set_min_output_buffer(0, least)
        source.set_max_output_buffer(0, most)
        connected(source, stock.copy(8), *others, stock.null_sink(8)).run()
        limits.append((source.min_output_buffer(0), source.max_output_buffer(0)))
    assert limits[0] == limits[1]


@pytest.mark.parametrize("least", [None, 1024])
def test_a_maximum_that_the_user_gave_our_block_holds_in_every_run(least):
    stages = blocks.OtfsModulator(WAVEFORM), blocks.PulseShaper(WAVEFORM)
    for stage in stages:
        stage.set_max_output_buffer(0, 4096)
        if least:
            stage.set_min_output_buffer(0, least)
    graph = connected(blocks.BitSource(bits=9999), *stages, stock.null_sink(8))
    for _ in range(2):
        graph.run()
        assert [stage.max_output_buffer(0) for stage in stages] == [4096, 4096]


def test_the_stock_blocks_that_we_make_keep_their_large_buffers_for_a_second_run():
    stages = blocks.PulseShaper(WAVEFORM), *resamplers(3, True), *shifters(0.1, 1)
    ours = blocks.BitSource(bits=9999), blocks.OtfsModulator(WAVEFORM)
    connected(*ours, *stages, stock.null_sink(8)).run()
    assert [stage.max_output_buffer(0) for stage in stages] == [-1] * 3


UNATTENDED = """
import gc, sys, threading, time
import numpy as np, pmt
from gnuradio import blocks as stock, gr
import gr_hrisotfs as ho
from gr_hrisotfs import blocks

waveform, calls = ho.radio_waveform(delay_bins=32, blocks_per_frame=2), []
scenario = ho.Scenario(elements_x=8, elements_y=8)
collect = False
gc.disable()

def busy(result=None):
    calls.append(sum(range(20_000)))
    if collect:  # on one of the scheduler's threads
        gc.collect()
    return result

class Own(gr.sync_block):
    def __init__(self):
        super().__init__("own", [np.complex64], [])
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle)
    def handle(self, message):
        busy()
    def work(self, inputs, outputs):
        return busy(len(inputs[0]))

def started():
    graph, source = gr.top_block(), blocks.BitSource()
    modulator, link = blocks.OtfsModulator(waveform), blocks.HrisLink(waveform, scenario)
    receiver = blocks.JceddReceiver(waveform, lambda block: busy(block.grid))
    graph.connect(source, modulator, link, receiver, stock.null_sink(1))
    ends = blocks.OtfsTransmitter(waveform), blocks.OtfsReceiver(waveform, deliver=busy)
    graph.connect(blocks.BitSource(), *ends, stock.null_sink(1))
    graph.own = Own()
    graph.connect(blocks.BitSource(), blocks.OtfsModulator(waveform), graph.own)
    graph.msg_connect(receiver, "report", graph.own, "in")
    graph.start()
    while not receiver.nitems_written(0) or not ends[1].reading().packets_ok:
        time.sleep(0.01)
    return graph

def await_stillness():
    calls.append(0)
    while calls:
        calls.clear()
        time.sleep(0.2)

"""


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("graph = started()", 0),
        ("(graph := started()).stop()", 0),
        ("graph = started(); sys.exit(3)", 3),
        ("threading.Thread(target=started().wait, daemon=True).start()", 0),
        ("started(); calls.clear(); time.sleep(0.1); assert not calls", 0),
        ("graph = started(); graph.cycle = graph; del graph; gc.collect(); await_stillness()", 0),
        ("graph = started(); graph.cycle = graph; del graph; collect = True; await_stillness()", 0),
    ],
    ids=["exit", "stop", "status", "daemon", "deleted", "cycle", "collected within"],
)
def test_a_flowgraph_that_calls_python_needs_no_wait(tmp_path, ending, status):
    assert python("-c", UNATTENDED + ending, cwd=tmp_path, status=status) == ""


LATE_START = """
import faulthandler, time
from gnuradio import gr
import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.blocks.files import Sink
from gr_hrisotfs.blocks.link import Steering

class Late(Sink):
    def start(self):
        time.sleep(0.1)
        return super().start()

faulthandler.dump_traceback_later(60, exit=True)
Steering.reset = lambda self: time.sleep(0.3)
wf, graph = ho.Waveform(blocks_per_frame=1), gr.top_block()
link = blocks.HrisLink(wf, ho.Scenario())
graph.connect(blocks.BitSource(0, 1), blocks.OtfsModulator(wf), link, Late(len, "complex64"))
graph.run()
"""


def test_a_python_block_can_start_while_the_link_calls_python_to_reset(tmp_path):
    assert python("-c", LATE_START, cwd=tmp_path) == ""


SLOW_DETECTOR = """
import threading, time
import gr_hrisotfs as ho
from gr_hrisotfs.flowgraphs import LinkFlowgraph

def slow(block):
    print("called", flush=True)
    called.set()
    time.sleep(0.5)
    return block.grid

called, graph = threading.Event(), LinkFlowgraph(ho.Experiment.from_settings(detector=slow), 9)
graph.start()
called.wait()
"""


def test_the_programs_end_does_not_wait_for_a_slow_detectors_frame(tmp_path):
    lines = python("-c", SLOW_DETECTOR, cwd=tmp_path).splitlines()
    assert set(lines) == {"called"}
    assert len(lines) < 10  # the frame has 20 blocks


@pytest.mark.parametrize("kind", [ho.InputError, ZeroDivisionError])
@pytest.mark.parametrize("caller", ["C++ block", "Python block"])
def test_only_a_refusal_in_a_block_is_raised_as_an_input_error(caller, kind):
    def fail(*_):
        raise kind("no good")

    if caller == "C++ block":
        receiver, sink = blocks.OtfsReceiver(WAVEFORM, deliver=fail), Sink(len, np.uint8)
    else:
        receiver, sink = blocks.OtfsReceiver(WAVEFORM), PythonBlock("own", [(np.uint8, 1)], [])
        sink.step = fail
    graph = connected(stock.vector_source_b([1]), blocks.OtfsTransmitter(WAVEFORM), receiver, sink)
    with pytest.raises(RuntimeError, match="no good") as caught:
        run_to_end(graph, [receiver, sink], lambda: None)
    assert isinstance(caught.value, ho.InputError) == (kind is ho.InputError)


def test_the_decoder_forgets_a_loss_of_the_last_run(rng):
    payload = rng.integers(0, 256, 3 * CAPACITY, np.uint8)
    bits = through(payload, blocks.PacketEncoder(WAVEFORM, "conv"), kind=np.uint8)
    whole = 2 * bits.astype("f4") - 1
    (holed := whole.copy()).reshape(4, -1)[2] = 0
    decoder = blocks.PacketDecoder(WAVEFORM, "conv")
    for llr, lost in (holed, 1), (whole, 0):
        sink = run(stock.vector_source_f(llr), decoder, stock.vector_sink_b())
        assert decoder.totals().lost == lost
        assert {pmt.to_python(tag.value)["lost_before"] for tag in sink.tags()} == {0}


SOURCES = {
    "vector": lambda count: [stock.vector_source_b(np.arange(count) // 3 % 2)],
    "random": lambda count: [analog.random_uniform_source_b(0, 2, 1), stock.head(1, count)],
    "glfsr": lambda count: [digital.glfsr_source_b(20), stock.head(1, count)],
}


@pytest.mark.parametrize("throttled", [False, True])
@pytest.mark.parametrize("grid", [(256, 16), (1024, 32)])
@pytest.mark.parametrize("source", sampled(SOURCES, 0))
def test_a_reference_branch_needs_no_buffer_set_by_hand(source, grid, throttled):
    waveform = ho.Waveform(*grid, modulation="16qam")
    count, scenario = 3 * waveform.bits_per_frame, ho.Scenario(snr_db=40, paths=1, speed_kmh=10)
    chain, errors, sink = SOURCES[source](count), stock.xor_bb(), stock.vector_sink_b()
    link = (
        blocks.OtfsModulator(waveform),
        blocks.HrisLink(waveform, scenario),
        blocks.JceddReceiver(waveform, max_doppler_hz=300),
    )
    graph = connected(*chain, *[stock.throttle(1, 1e9)] * throttled, *link, errors, sink)
    graph.connect(chain[-1], (errors, 1))
    graph.run()
    assert sink.data() == [0] * count


@pytest.mark.parametrize("radio", [False, True])
def test_a_reference_branch_of_bytes(rng, radio):
    waveform = ho.radio_waveform(modulation="64qam", blocks_per_frame=32)
    source, errors = stock.vector_source_b(list(rng.bytes(400_000))), stock.xor_bb()
    if radio:
        link = blocks.OtfsTransmitter(waveform), blocks.OtfsReceiver(waveform)
    else:
        frames = blocks.OtfsModulator(waveform), blocks.JceddReceiver(waveform)
        link = stock.unpack_k_bits_bb(8), *frames, stock.pack_k_bits_bb(8)
    graph = connected(source, *link, errors, sink := stock.vector_sink_b())
    graph.connect(source, (errors, 1))
    graph.run()
    assert sink.data() == [0] * 400_000
