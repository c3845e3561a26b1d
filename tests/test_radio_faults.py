"""The receiver under what radios do to a signal. NumPy makes the faults."""

import runpy

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_hrisotfs as ho
from captures import FOREIGN, Radio, foreign, noise, sent, tone
from gr_hrisotfs import blocks
from gr_hrisotfs.study.impairments import array_source, through
from support import pdu, received_pdus, run, sampled

ECHOES = {0: 1, 1.5: 0.45j, 3.5: -0.25 + 0.15j}
RATE = 20e6


def reading(heard, fec="conv", ratio=2, offset=0, max_carrier_hz=None, **settings):
    tuning = {
        "radio_rate": ratio * RATE,
        "offset_hz": offset * RATE,
        "max_carrier_hz": max_carrier_hz,
    }
    receiver = blocks.OtfsReceiver(ho.radio_waveform(**settings), fec, **tuning)
    through(heard, receiver, kind=np.uint8)
    return receiver.reading()


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("snr_db", sampled([6, 40], 1))
def test_the_carrier_reading_is_true_or_there_is_none(snr_db, mirrored):
    for seed, carrier in enumerate([*np.linspace(-0.1, 0.1, 9), *np.arange(0.12, 1.9, 0.043)]):
        echoes = ECHOES if seed % 2 else {0: 1}
        got = reading(
            Radio(2, carrier, snr_db, 0, echoes, mirrored=mirrored, seed=seed)(sent(3)[1])
        )
        if min(abs(carrier), 2 - carrier) > 0.11:
            assert got.locks == 0, carrier
        else:
            assert (got.packets_ok, got.mirrored) == (3, mirrored), carrier
            assert got.carrier_offset_hz / RATE == pytest.approx(carrier, abs=4e-4)


def test_the_edge_of_a_signal_one_symbol_rate_away_gives_no_lock(rng):
    """The data beside the first field decides at which carrier the edge resembles a field."""
    for _ in range(24):
        sender = blocks.OtfsTransmitter(ho.radio_waveform(), "conv", whole_frames=False)
        samples = through(rng.integers(0, 256, 1000, np.uint8), sender)
        for carrier in 0.98, 1.023:
            assert reading(Radio(2, carrier, 40)(samples)).locks == 0


def test_the_range_of_the_carrier_is_a_setting():
    assert (
        reading(Radio(2.4, 0.28)(sent()[1]), ratio=2.4, max_carrier_hz=0.3 * RATE).packets_ok == 8
    )
    assert reading(Radio(2, 0.05)(sent()[1]), max_carrier_hz=0.02 * RATE).locks == 0


@pytest.mark.parametrize(
    "settings",
    [{}, {"pattern": "minimal", "pilot_gap_db": 15}, {"modulation": "bpsk"}, {"max_delay": 40}],
    ids=str,
)
def test_each_burst_has_its_own_mirror_though_echoes_null_the_fields_centre(settings):
    samples = sent(2, **settings)[1]
    radios = [
        Radio(2, 0.03, 14, 0, {0: 1, 2: -0.9}, mirrored=k % 3 > 0, lead=20_000, seed=k)
        for k in range(6)
    ]
    assert (
        reading(np.concatenate([radio(samples) for radio in radios]), **settings).packets_ok == 12
    )


@pytest.mark.parametrize("offset", [0.03, -0.09, 0.5, -1.0])
def test_off_centre_the_mirror_may_be_the_receivers_or_the_transmitters(offset):
    samples = sent()[1]
    swapped = reading(Radio(4, offset + 0.02, mirrored=True)(samples), ratio=4, offset=offset)
    inverted = reading(Radio(4, offset + 0.02)(samples.conj()), ratio=4, offset=offset)
    assert [(got.packets_ok, got.mirrored) for got in (swapped, inverted)] == [(8, True)] * 2
    assert swapped.carrier_offset_hz / RATE == pytest.approx(0.02, abs=2e-4)


def test_a_link_on_the_far_side_is_not_ours_though_it_is_stronger_and_first():
    other, ours = (
        Radio(5, -1, 30)(sent(30)[1]),
        Radio(5, 1, 30, lead=30_000, level=0.05)(sent(8)[1]),
    )
    assert reading(other, ratio=5, offset=1).locks == 0
    other[: len(ours)] += ours
    assert reading(other, ratio=5, offset=1).packets_ok == 8


def test_pdus_keep_their_tags_and_arrive_off_centre():
    waveform = ho.radio_waveform()
    sender, sink = (
        blocks.OtfsTransmitter(waveform, pdus=True, offset_hz=RATE),
        stock.vector_sink_c(),
    )
    graph = gr.top_block()
    graph.connect(sender, sink)
    for payload in b"one", b"two":
        sender.encoder._post(pmt.intern("pdus"), pdu(payload))
    sender.encoder._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    graph.run()
    assert [str(tag.key) for tag in sink.tags()].count("tx_sob") == 2
    source = array_source(np.array(sink.data(), np.complex64) + 5)
    assert received_pdus(source, waveform=waveform, offset_hz=RATE) == [b"one", b"two"]


@pytest.mark.parametrize(
    ("ratio", "offset", "carrier"), sampled([(2, 0, 0), (2, 0, 0.07), (2.5, 0.3, 0.01)], 2)
)
def test_an_image_24_db_down_costs_64qam_under_half_a_decibel(simd, ratio, offset, carrier):
    samples = sent(20, "none", modulation="64qam")[1]
    plain, imaged = (
        reading(
            Radio(ratio, offset + carrier, 28, 20, ECHOES, image=image)(samples),
            "none",
            ratio,
            offset,
            modulation="64qam",
        )
        for image in (0, 0.063 * np.exp(1j))
    )
    assert plain.image_db is None
    assert imaged.image_db == pytest.approx(-24, abs=1)
    assert imaged.snr_db > plain.snr_db - 0.3


@pytest.mark.parametrize("amplitude", sampled([0.3, 1, 10], 1))
def test_a_steady_tone_costs_no_packet(simd, amplitude):
    for seed, frequency in enumerate([2e-6, 1e-4, 1 / 31, -0.25, 0.61]):
        radio = Radio(
            2, 0.02, 15, 30, ECHOES, tones={frequency: amplitude}, lead=seed * 999, seed=seed
        )
        assert reading(radio(sent()[1])).packets_ok == 8, frequency


@pytest.mark.parametrize("level", [1e-20, 0.1, 1e20])
def test_several_tones_and_an_image_are_removed_at_any_scale(level):
    tones = {0.3: 2, -0.11: 0.8, 0.52: 0.4}
    got = reading(Radio(2, 0, 20, tones=tones, image=0.05, dc=1, level=level)(sent(30)[1]))
    assert (got.packets_ok, got.tones >= 3) == (30, True)
    assert got.snr_db > 18.5


def test_a_tone_that_begins_with_the_signal_is_notched_in_time():
    """Its edge costs the block that it touches, and seldom up to three more."""
    samples = np.pad(sent(25, "none", modulation="16qam")[1], (0, 10_000))
    packets = []
    for lead in range(9000, 13_000, 500):
        heard = Radio(2, 0.05, 26, lead=lead)(samples + 0.7 * tone(len(samples), 0.02))
        packets.append(reading(heard, "none", modulation="16qam").packets_ok)
    assert sorted(packets)[2] >= 24
    assert min(packets) >= 21


@pytest.mark.parametrize(
    "grid", [{}, {"delay_bins": 32, "doppler_bins": 8}, {"pilot_gap_db": 20}], ids=str
)
def test_a_clean_signal_shows_no_tone_image_or_clipping(grid):
    got = reading(Radio(snr_db=60)(sent(150, "none", **grid)[1]), "none", **grid)
    assert (got.tones, got.image_db, got.clipped, got.mirrored) == (0, None, 0, False)


def test_a_tone_that_begins_anywhere_with_a_burst_costs_no_coded_packet():
    samples = sent(2)[1]
    for lead in range(4000, 8096, 64):
        heard = Radio(2, 0.01, 15, lead=lead, seed=lead)(samples + tone(len(samples), 0.2))
        assert reading(heard).packets_ok == 2, lead


@pytest.mark.parametrize("kind", ["fm", "keyed"])
def test_a_modulated_neighbour_is_not_splashed_into_the_band(kind):
    heard = Radio(snr_db=22, level=1)(sent(16, "none", modulation="16qam")[1])
    slow = tone(len(heard), 1 / 2000 if kind == "fm" else 1e-4).imag
    envelope = np.exp(2.5j * slow) if kind == "fm" else 0.5 + 0.5 * np.tanh(8 * slow)
    heard += 3 * envelope * tone(len(heard), 0.425)
    assert reading(heard, "none", modulation="16qam").packets_ok == 16


@pytest.mark.parametrize("grid", [{}, {"delay_bins": 64, "doppler_bins": 8}], ids=str)
def test_the_edges_of_bursts_show_no_tone(rng, grid):
    bursts = (
        np.pad(sent(k % 3 + 1, **grid)[1], (0, rng.integers(5000, 20_000))) for k in range(60)
    )
    source, sink = array_source(np.concatenate([*bursts])), stock.vector_sink_c()
    run(source, blocks.Synchronizer(ho.radio_waveform(**grid)), sink)
    tones = [pmt.to_python(tag.value)["tones"] for tag in sink.tags() if str(tag.key) == "sync"]
    assert tones == [0] * 60


def test_no_start_of_a_signal_and_no_long_preamble_passes_for_a_tone():
    samples = sent(3, "none", modulation="64qam")[1]
    for lead in range(0, 4096, 128):
        noisy, clean = (
            reading(Radio(snr_db=snr_db, lead=lead)(samples), "none", modulation="64qam")
            for snr_db in (30, 40)
        )
        # At 30 dB, noise and the error of a short burst's DC may cost an uncoded packet.
        assert (noisy.tones, clean.tones, clean.packets_ok) == (0, 0, 3), lead
    long = {"preamble_slots": 256, "blocks_per_frame": 2}
    assert reading(sent(60, "none", **long)[1], "none", **long).packets_ok == 60


@pytest.mark.parametrize("payload", [b"twenty bytes of text", bytes(5000)], ids=["text", "zeros"])
def test_data_that_is_not_scrambled_passes_for_no_tone_or_image(payload):
    waveform = ho.radio_waveform(scramble=False)
    samples = through(
        np.frombuffer(payload, np.uint8), blocks.OtfsTransmitter(waveform, amplitude=1)
    )
    got = reading(Radio(snr_db=25)(samples), "none", scramble=False)
    assert (got.tones, got.image_db) == (0, None)


@pytest.mark.parametrize("pattern", ["proposed", "minimal"])
@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("qpsk", 8), ("qpsk", 25), ("16qam", 24), ("64qam", 28)]
)
def test_the_reported_snr_is_true(pattern, modulation, snr_db):
    settings = {"pattern": pattern, "modulation": modulation}
    got = reading(Radio(2, 0.01, snr_db)(sent(20, **settings)[1]), **settings)
    assert got.snr_db == pytest.approx(snr_db, abs=0.7)


def test_with_a_tone_the_cutting_of_the_stream_changes_nothing():
    heard = Radio(2, 0.02, 15, image=0.1, mirrored=True)(sent(30)[1])
    heard[50_000:170_000] += tone(120_000, 0.1)
    whole, cut = (
        run(
            array_source(heard),
            blocks.Synchronizer(ho.radio_waveform()),
            stock.vector_sink_c(),
            max_items=most,
        ).data()
        for most in (10**7, 311)
    )
    assert whole
    assert whole == cut


@pytest.mark.parametrize(
    ("rows", "slots"), sampled([(1024, 64), (2048, 32), (8192, 4), (4096, 64)], 0)
)
def test_large_grids_lose_no_packet_at_9_db(rng, rows, slots):
    grid = {"delay_bins": rows, "doppler_bins": slots, "blocks_per_frame": 2}
    for seed in range(2 if rows * slots > 2**16 else 8):
        radio = Radio(2, rng.uniform(-0.1, 0.1), 9, rng.uniform(-100, 100), ECHOES, seed=seed)
        assert reading(radio(sent(2, **grid)[1]), **grid).packets_ok == 2, seed


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_ep_finds_a_carrier_that_is_off_by_whole_cycles_a_slot(rng, modulation):
    waveform = ho.Waveform(4096, 8, modulation=modulation)
    bits = rng.integers(0, 2, (3, waveform.bits_per_block))
    slips = [tone(waveform.block_length, cycles / 4096) for cycles in (0, 1, -3)]
    heard = waveform.modulate(bits) * slips + 0.05 * noise(rng, waveform.block_length)
    assert np.array_equal(ho.Receiver(waveform, "ep", 1000).decode(heard).bits, bits)


@pytest.mark.parametrize("ratio", [2, 2.4])
def test_the_snr_falls_with_clipping_and_its_share_is_counted(ratio):
    heard = Radio(ratio, 0.01, 40, level=1)(sent(20, modulation="16qam")[1]).view(np.float32)
    snrs = []
    for rail in 9, 1.8, 1.2:
        got = reading(
            np.clip(heard, -rail, rail).view(np.complex64), ratio=ratio, modulation="16qam"
        )
        assert got.clipped == pytest.approx(np.mean(abs(heard) > rail), rel=0.2)
        snrs.append(got.snr_db)
    assert snrs[0] - 3 > snrs[1] > snrs[2] + 3


@pytest.mark.parametrize("kind", FOREIGN)
def test_what_is_not_ours_gives_no_lock(kind):
    assert reading(foreign(kind, 2_000_000)).locks == 0


@pytest.mark.parametrize(
    ("modulation", "linewidth", "most"),
    sampled([("64qam", "100", 2e-4), ("qpsk", "1000", 1e-4)], 0),
)
def test_ep_follows_phase_noise(root, modulation, linewidth, most):
    errors_of = runpy.run_path(root / "benchmarks/phase_noise.py")["errors_of"]
    wrong, bits, failed, *_ = errors_of(modulation, linewidth, range(200))
    assert (wrong < most * bits, failed) == (True, 0)


def test_the_phase_noise_is_measured_and_is_left_out_of_the_noise(rng, simd):
    waveform = ho.Waveform(modulation="16qam")
    bits = rng.integers(0, 2, (8, waveform.bits_per_block))
    clean = waveform.modulate(bits) + 0.05 * noise(rng, 8 * 4096).reshape(8, -1)
    phase = np.cumsum(rng.normal(size=clean.shape), 1) * np.sqrt(2 * np.pi * 400 / RATE)
    still, moving = (ho.Receiver(waveform).decode(y) for y in (clean, clean * np.exp(1j * phase)))
    assert not still.linewidth_hz.any()
    assert np.array_equal(moving.bits, bits)
    assert np.median(moving.linewidth_hz) == pytest.approx(400, rel=0.5)
    # The smoother's bound, for a sample that is left out: sqrt(q r) / 2 + q / 4.
    walk = 2 * np.pi * 400 / RATE
    left = np.sqrt(walk * 0.05**2 / 2) / 2 + walk / 4
    assert 0.97 < moving.noise_var.mean() / (0.05**2 + left) < 1.1


@pytest.mark.parametrize("start", [398_000, 400_000, 410_000])
def test_a_gap_beside_a_tone_costs_only_the_blocks_that_it_touches(start):
    """With the tone and its image notched out of the gap's zeros, a whole frame was lost."""
    faults = {"image": 0.045, "tones": {-0.1: 0.7}, "mirrored": True, "level": 0.25, "lead": 30000}
    radio = Radio(2.4, 0.31, 22, 20, {0: 1, 1.5: 0.4j, 3.5: 0.2}, **faults)
    heard = radio(sent(40, modulation="16qam")[1])
    heard[start : start + 16_000] = 0  # 1.6 blocks
    assert reading(heard, ratio=2.4, offset=0.31, modulation="16qam").packets_ok >= 37


@pytest.mark.parametrize("gain", [0, 8])
def test_a_faint_tone_is_notched_again_after_a_gap_or_a_loud_burst(rng, gain):
    """With an offset, the radio's DC is such a tone. It stands out only before the signal."""
    heard = Radio(2.4, 0.31, 24, dc=0.1, lead=30_000)(sent(60, "none")[1])
    heard[200_000:240_000] = gain * noise(rng, 40_000)
    assert reading(heard, "none", ratio=2.4, offset=0.31).tones == 1
