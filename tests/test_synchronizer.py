import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import filter, gr

import gr_hrisotfs as ho
from gr_hrisotfs import blocks, pulse
from gr_hrisotfs.blocks.files import Source
from gr_hrisotfs.seeds import complex_normal
from gr_hrisotfs.study.impairments import ECHOES, Impairments, array_source, through
from gr_hrisotfs.study.radio_ber import errors_both_ways
from support import run

WAVEFORM = ho.radio_waveform()


def exhaustive(*cases):
    return [pytest.param(case, marks=pytest.mark.exhaustive) for case in cases]


def shaped(waveform, rng, count):
    bits = rng.integers(0, 2, (count, waveform.bits_per_block), np.uint8)
    modulator = blocks.OtfsModulator(waveform)
    return bits, through(bits.ravel(), modulator, blocks.PulseShaper(waveform))


def reports(samples, max_items=10**7):
    sink = stock.vector_sink_c()
    run(array_source(samples), blocks.Synchronizer(WAVEFORM), sink, max_items=max_items)
    found = [pmt.to_python(tag.value) for tag in sink.tags() if str(tag.key) == "sync"]
    return found, np.array(sink.data())


def test_the_pulse_is_gnu_radios():
    stock_taps = np.array(filter.firdes.root_raised_cosine(2, 2, 1, 0.35, 25))
    assert np.allclose(pulse.shaping_taps(), stock_taps, atol=5e-3)


def test_a_fractional_delay_is_the_two_filters_in_a_row():
    fine = np.array(filter.firdes.root_raised_cosine(1, 10, 1, 0.35, 401))
    both = np.convolve(fine, fine) / (fine @ fine)
    assert np.allclose(pulse.delay_taps([4.3], 10)[0], both[400 - 43 :: 10][:10], atol=5e-3)


@pytest.mark.parametrize("max_delay", [12, 15, 25, 33, 40, 50, 63])
def test_the_sync_sequence_has_no_periodic_sidelobes(max_delay):
    sequence = ho.radio_waveform(max_delay=max_delay).sync_sequence
    assert len(sequence) > 2 * (max_delay + 1)
    assert np.allclose(abs(sequence), 1)
    assert np.allclose(abs(np.fft.fft(sequence)) ** 2, len(sequence), rtol=1e-5)


@pytest.mark.parametrize("gap_db", [6, 25])
def test_the_signal_leaves_a_dac_its_headroom(rng, gap_db):
    _, samples = shaped(ho.radio_waveform(pilot_gap_db=gap_db), rng, 100)
    assert 0.5 < abs(samples).max() < 1


@pytest.mark.parametrize(("carrier", "ppm"), [(0.025, 50), (-0.025, -100), (0.0161, 0)])
def test_it_reports_the_offsets(rng, simd, carrier, ppm):
    heard = Impairments(15, carrier, ppm, delay=5000, dc=4)(shaped(WAVEFORM, rng, 45)[1])
    found, _ = reports(heard)
    assert [report["blocks"] for report in found] == [20, 20, 5]
    assert found[0]["position"] == pytest.approx(5000 + 2 * WAVEFORM.core.reflect_start(0), abs=12)
    for report in found:
        assert report["carrier_offset_hz"] == pytest.approx(carrier * 20e6, abs=1500)
        assert report["clock_offset_ppm"] == pytest.approx(ppm, abs=1)
        assert report["snr_db"] == pytest.approx(15, abs=0.8)


def test_the_cutting_of_the_stream_changes_nothing(rng):
    heard = Impairments(12, 0.01, 30, ECHOES, delay=777)(shaped(WAVEFORM, rng, 30)[1])
    heard[90_000:110_000] = np.nan
    (whole, samples), (cut, cut_samples) = reports(heard), reports(heard, max_items=311)
    assert whole == cut
    assert np.array_equal(samples, cut_samples)


@pytest.mark.parametrize("lost", [[7], [19, 20], [18], [20, 21, 22]])
def test_a_block_whose_field_is_gone_is_placed_between_its_neighbours(rng, lost):
    bits, samples = shaped(WAVEFORM, rng, 40)
    for frame, block in (divmod(number, 20) for number in lost):
        start = 2 * (frame * WAVEFORM.frame_length + WAVEFORM.core.reflect_start(block))
        samples[start : start + 250] = 0
    receiver = blocks.JceddReceiver(WAVEFORM)
    heard = Impairments(20, 0.02, 50)(samples)
    assert np.array_equal(
        through(heard, blocks.Synchronizer(WAVEFORM), receiver, kind=np.uint8), bits.ravel()
    )


@pytest.mark.parametrize("snr_db", [7, *exhaustive(40)])
def test_it_never_stays_locked_a_period_of_the_field_off(rng, snr_db):
    payload = rng.integers(0, 256, 12 * blocks.payload_capacity(WAVEFORM, "conv"), np.uint8)
    sent = through(payload, blocks.OtfsTransmitter(WAVEFORM, "conv", whole_frames=False))
    heard = Impairments(snr_db, 0.02, 50)(sent)
    first, fifth = (2 * WAVEFORM.core.reflect_start(block) for block in (0, 4))
    cuts = [(0, first + n) for n in range(0, 260, 6)]
    cuts += [(fifth + 2000, fifth + 2000 + n) for n in range(20, 140, 6)]
    cuts += [(fifth - 5000, fifth + n) for n in range(0, 260, 12)]
    for start, stop in cuts:
        receiver = blocks.OtfsReceiver(WAVEFORM, "conv")
        through(np.delete(heard, np.s_[start:stop]), receiver, kind=np.uint8)
        assert receiver.reading().packets_ok >= 10, (start, stop)


def test_data_does_not_pass_for_a_field(rng):
    for seed in range(60):
        found, _ = reports(Impairments(18, taps=ECHOES, seed=seed)(shaped(WAVEFORM, rng, 2)[1]))
        assert [report["blocks"] for report in found] == [2]


def test_another_transmitters_clock_is_found_at_once(rng):
    samples = shaped(WAVEFORM, rng, 60)[1]
    bursts = [Impairments(20, 0, ppm, delay=3000)(samples) for ppm in (100, -100)]
    clocks = [report["clock_offset_ppm"] for report in reports(np.concatenate(bursts))[0]]
    assert clocks == pytest.approx([100] * 3 + [-100] * 3, abs=1)


@pytest.mark.parametrize(
    "grid",
    [
        {"delay_bins": 64, "doppler_bins": 8, "blocks_per_frame": 1},
        *exhaustive({"delay_bins": 1024, "doppler_bins": 32, "blocks_per_frame": 3}),
        {"blocks_per_frame": 50, "max_delay": 30},
        {"pattern": "minimal", "pilot_gap_db": 15},
    ],
)
def test_other_waveforms(rng, grid):
    waveform = ho.radio_waveform(**grid)
    payload = rng.integers(0, 256, 70 * blocks.payload_capacity(waveform, "conv"), np.uint8)
    sent = through(payload, blocks.OtfsTransmitter(waveform, "conv"))
    heard = Impairments(20, -0.025, 50, ECHOES, delay=99)(sent)
    received = through(heard, blocks.OtfsReceiver(waveform, "conv"), kind=np.uint8)
    assert np.array_equal(received, payload)


@pytest.mark.parametrize("channel", ["echoes", *exhaustive("one path", "surface")])
def test_finding_the_timing_costs_under_a_decibel(channel):
    found, _, bits = errors_both_ways(channel, 12, frames=20)
    _, known, _ = errors_both_ways(channel, 11, frames=20)
    assert 0 < found < known < 0.01 * bits


@pytest.mark.parametrize("kind", ["tone in noise", *exhaustive("noise", "dc", "tone")])
def test_no_packet_comes_of_nothing(kind):
    """The benchmark radio_faults.py runs the like for ten times as long."""
    rng = np.random.default_rng(3)

    def read(out):
        time = source.items + np.arange(len(out))
        out[:] = {"noise": 0, "dc": 0.7 - 0.2j}.get(kind, np.exp(2j * np.pi * time / 62))
        if "noise" in kind:
            out += complex_normal(rng, len(out))
        return len(out) if source.items < 10**7 else None

    source, receiver = Source(read, np.complex64), blocks.OtfsReceiver(WAVEFORM, pdus=True)
    graph = gr.top_block()
    graph.connect(source, receiver)
    graph.run()
    reading = receiver.reading()
    assert source.items >= 10**7
    assert reading.packets_ok == 0
    assert reading.blocks_failed < 5


def test_a_waveform_without_sync_is_refused():
    for block in blocks.Synchronizer, blocks.OtfsTransmitter, blocks.OtfsReceiver:
        with pytest.raises(ValueError, match="no synchronisation field"):
            block(ho.Waveform())
        with pytest.raises(ValueError, match="it must be a Waveform"):
            block("waveform")
