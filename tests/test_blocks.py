import gc
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.link.link import Link
from support import SMALL, run, sampled


def tagged(samples, starts):
    tags = [
        gr.python_to_tag((offset, pmt.intern("frame_start"), pmt.from_uint64(number), pmt.PMT_F))
        for number, offset in starts.items()
    ]
    return stock.vector_source_c(samples, tags=tags)


def frames_of(experiment, count):
    return [Link(experiment).transmit(number) for number in range(count)]


@pytest.mark.parametrize("max_items", [7, 1000, 10**7])
def test_the_flowgraph_is_the_array_link_at_any_chunk_size(max_items):
    experiment = ho.Experiment.from_settings(**SMALL, snr_db=8, gain_correlation=0.9)
    wf, frames = experiment.waveform, frames_of(experiment, 4)
    graph = LinkFlowgraph(experiment, 4)
    samples, llr, reports = stock.vector_sink_c(), stock.vector_sink_f(), stock.message_debug()
    graph.connect(graph.link, samples)
    graph.connect((graph.receiver, 1), llr)
    graph.msg_connect(graph.receiver, "report", reports, "store")
    reading = graph.measure(max_items=max_items)

    assert np.array_equal(samples.data(), np.ravel([frame.truth.samples for frame in frames]))
    assert [tag.offset for tag in samples.tags()] == [i * wf.frame_length for i in range(4)]
    decoded = [Link(experiment).receiver.decode(frame.blocks) for frame in frames]
    assert np.array_equal(llr.data(), np.ravel([out.llr for out in decoded]))
    assert [tag.offset for tag in llr.tags()] == [i * wf.bits_per_block for i in range(12)]
    report = pmt.to_python(reports.get_message(0))
    assert np.array_equal(report["gain"], decoded[0].paths[0].gain)
    assert report["iterations"] == decoded[0].iterations[0]

    errors = sum(np.sum(out.bits != f.bits) for out, f in zip(decoded, frames, strict=True))
    assert (reading.bits, reading.bit_errors) == (4 * wf.bits_per_frame, errors)
    beam_gain = np.mean([frame.truth.beam_gain for frame in frames])
    assert reading.beam_gain_db == pytest.approx(10 * np.log10(beam_gain))

    def taps(paths):
        n = np.arange(wf.block_length)
        out = np.zeros((7, n.size), complex)
        for delay, doppler_hz, gain in paths:
            out[delay] += gain * np.exp(2j * np.pi * doppler_hz * (n - delay) / 20e6)
        return out

    nmse = [
        np.sum(abs(taps(found) - taps(true)) ** 2) / np.sum(abs(taps(true)) ** 2)
        for out, frame in zip(decoded, frames, strict=True)
        for found, true in zip(out.paths, frame.truth.paths, strict=True)
    ]
    assert reading.gain_nmse_db == pytest.approx(10 * np.log10(np.mean(nmse)))


@pytest.mark.parametrize("perfect_csi", [False, True])
@pytest.mark.parametrize("frames", sampled([1, 2, 100, 1000], 0, 1, 2))
def test_every_frame_arrives(frames, perfect_csi):
    experiment = ho.Experiment.from_settings(**SMALL, snr_db=30)
    reading = LinkFlowgraph(experiment, frames, perfect_csi).measure()
    assert (reading.blocks, reading.blocks_lost) == (3 * frames, 0)
    assert reading.ber < 1e-4


@pytest.mark.parametrize("grid", [(16, 4), (1024, 64)])
@pytest.mark.parametrize("length", [0, 0.5, 4.2])
def test_any_number_of_bits_passes_stock_blocks(rng, grid, length):
    wf = ho.Waveform(*grid, max_delay=2, blocks_per_frame=3)
    bits = rng.integers(0, 2, int(length * wf.bits_per_block)).tolist()
    sink = run(
        stock.vector_source_b(bits),
        blocks.OtfsModulator(wf),
        stock.multiply_const_cc(1e-3j),
        blocks.HrisLink(wf, ho.Scenario(snr_db=40, speed_kmh=10, paths=2)),
        stock.multiply_const_cc(1e5),
        blocks.JceddReceiver(wf, max_doppler_hz=300),
        stock.vector_sink_b(),
    )
    assert sink.data() == bits + [0] * (-len(bits) % wf.bits_per_block)


@pytest.mark.parametrize(("length", "whole"), [(3, 0), (200, 0), (340, 1), (370, 1), (620, 2)])
def test_cut_off_samples_end_the_flowgraph(length, whole):
    experiment = ho.Experiment.from_settings(**SMALL, snr_db=30)
    wf = experiment.waveform
    link = blocks.HrisLink(wf, experiment.scenario)
    meter = run(
        blocks.BitSource(),
        blocks.OtfsModulator(wf),
        stock.head(gr.sizeof_gr_complex, wf.frame_length + length),
        link,
        blocks.JceddReceiver(wf),
        blocks.LinkMeter(wf),
    )
    assert (meter.reading().blocks, meter.reading().bit_errors, link.error()) == (3 + whole, 0, "")


def test_the_meter_keeps_step_through_lost_cut_and_broken_frames():
    experiment = ho.Experiment.from_settings(**SMALL, snr_db=30)
    wf = experiment.waveform
    frames = [frame.truth.samples for frame in frames_of(experiment, 5)]
    frames[3][100] = np.nan
    pieces = {-1: np.ones(50), 0: frames[0], 2: frames[2][:400], 3: frames[3], 4: frames[4]}
    offsets = np.cumsum([len(piece) for piece in pieces.values()])
    source = tagged(
        np.concatenate(list(pieces.values())),
        dict(zip([0, 2, 3, 4], offsets.tolist(), strict=False)),
    )
    reading = run(source, blocks.JceddReceiver(wf), blocks.LinkMeter(wf)).reading()
    assert (reading.blocks, reading.blocks_lost, reading.blocks_failed) == (10, 5, 1)
    assert reading.bit_errors == frames_of(experiment, 4)[3].bits[0].sum()


def test_demodulator_gives_the_grid(rng):
    wf = ho.Waveform(30, 6, blocks_per_frame=2)
    bits = rng.integers(0, 2, (3, wf.bits_per_block))
    sink = run(
        stock.vector_source_b(bits.ravel().tolist()),
        blocks.OtfsModulator(wf),
        blocks.OtfsDemodulator(wf),
        stock.vector_sink_c(wf.block_length),
    )
    assert np.allclose(sink.data(), ho.time_to_dd(wf.modulate(bits), 6).ravel(), atol=1e-5)


def test_a_fault_in_a_block_ends_the_run_and_reaches_the_caller():
    graph = LinkFlowgraph(ho.Experiment.from_settings(**SMALL), 10**6)
    graph.link.beamformer.convert = lambda *_: 1 / 0
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        graph.measure()
    modulator = blocks.OtfsModulator(ho.Waveform())
    run(stock.vector_source_b([255] * 10, repeat=True), modulator, stock.null_sink(8))
    assert "one bit to a byte" in modulator.error()


def test_a_recording_plays_from_its_start_in_each_run(root):
    source = blocks.RecordingSource(root / "examples" / "hello.sigmf-meta")
    first, second = (run(source, stock.head(8, 10), stock.vector_sink_c()).data() for _ in range(2))
    stored = np.fromfile(root / "examples" / "hello.sigmf-data", np.int8, 20) / 128
    assert first == second == stored.view(complex).tolist()


def test_the_links_surface_outputs_and_the_phase_sink(tmp_path):
    experiment = ho.Experiment.from_settings(**SMALL)
    wf, scenario = experiment.waveform, experiment.scenario
    graph, link = gr.top_block(), blocks.HrisLink(wf, scenario, surface=True)
    paths = stock.vector_sink_f(96)
    graph.connect(blocks.BitSource(bits=wf.bits_per_frame), blocks.OtfsModulator(wf), link)
    sinks = (
        stock.null_sink(8),
        stock.null_sink(1),
        paths,
        blocks.PhaseSink(scenario, tmp_path / "a.npy"),
    )
    for port, sink in enumerate(sinks):
        graph.connect((link, port), sink)
    graph.run()
    rows = np.float32(paths.data()).reshape(3, -1).view(ho.hris.SURFACE_PATH_DTYPE)
    assert np.array_equal(np.load(tmp_path / "a.npy"), ho.hris.Beamformer(scenario)(rows))


def test_python_blocks_live_as_long_as_their_flowgraph():
    experiment = ho.Experiment.from_settings(**SMALL, snr_db=30)
    wf, scenario = experiment.waveform, experiment.scenario
    graph, meter, link = gr.top_block(), blocks.LinkMeter(wf), blocks.HrisLink(wf, scenario)
    source = blocks.BitSource(bits=5 * wf.bits_per_frame)
    graph.connect(source, blocks.OtfsModulator(wf), link, blocks.JceddReceiver(wf), meter)
    sensing = weakref.ref(link.sensing)
    del link
    blocks.HrisSensing(wf, scenario)
    gc.collect()
    for _ in range(2):
        graph.run()
        assert (meter.reading().blocks, meter.reading().bit_errors) == (15, 0)
    del graph
    gc.collect()
    blocks.HrisSensing(wf, scenario)
    gc.collect()
    assert sensing() is None
