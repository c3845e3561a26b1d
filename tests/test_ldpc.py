"""The code by itself, and inside the receiver on arrays."""

import hashlib
import json
import pickle
import re
from dataclasses import asdict

import numpy as np
import pytest
from gr_hrisotfs.study.frames import ArrayLink
from hypothesis import given
from hypothesis import strategies as st

import gr_hrisotfs as ho
from gr_hrisotfs import _core
from gr_hrisotfs.modem.coding import CODE_RATES
from gr_hrisotfs.modem.waveform import MODULATIONS
from gr_hrisotfs.study import StopRule, Sweep, load_results
from support import PAPER, SMALL, paper_flags, paper_link, sampled

CODED = {"fec": "ldpc", "code_rate": "1/2", "interleave_blocks": False, "feedback": True}
CRC_24A, CRC_24B = 0x1864CFB, 0x1800063


def info_for(code, rng, blocks=2):
    return rng.integers(0, 2, (blocks, code.info_bits), np.uint8)


def white_noise(bits, snr_db, rng):
    """The LLRs of QPSK at this Es/N0."""
    snr = 10 ** (snr_db / 10)
    return 2 * (snr * (2.0 * bits - 1) + snr**0.5 * rng.standard_normal(bits.shape))


def frames_of(count, **settings):
    link = ArrayLink(paper_link(**CODED | {"blocks_per_frame": 4} | settings))
    return link.receiver, [link.transmit(number) for number in range(count)]


def lost_in(frames, outs):
    """No wrong block may be ok."""
    for frame, out in zip(frames, outs, strict=True):
        assert np.array_equal(out.info_bits[out.ok], frame.bits[out.ok])
    return sum(np.sum(~out.ok) for out in outs)


def test_the_encoder_equals_an_outside_one(root):
    if not (path := root.parent / "shared" / "ldpc" / "codewords.npz").exists():
        pytest.skip("the outside codewords are absent")
    words = np.load(path)
    names = [name[5:] for name in words if name.startswith("info")]
    assert {name[:3] for name in names} == {"bg1", "bg2"}
    for name in names:
        base, lifting = int(name[2]), int(name[5:])
        word = _core.whole_codeword(base, lifting, words[f"info_{name}"].ravel())
        assert np.array_equal(word[2 * lifting :], words[f"code_{name}"].ravel())


@pytest.mark.parametrize(
    ("base", "name", "digest"),
    [
        (1, "kFirst", "ae823e916725957903a346018084dee3f49226935baa56913b4580e543a33e94"),
        (2, "kSecond", "ebf5ad9c14cd9517868e18e62e35d169aec3a212769480aa80943c569c940cfd"),
    ],
    ids=["first", "second"],
)
def test_the_base_graphs_are_the_standards(root, rng, base, name, digest):
    """A digest is of Sionna 2.2.0's table: row, column and eight shifts for each entry."""
    source = (root / "lib/core/coding/base_graphs.cc").read_text()
    numbers = re.findall(r"\d+", source.partition(f"{name}[] =")[2].partition(";")[0])
    table = np.array(numbers, int).reshape(-1, 10)
    assert hashlib.sha256(table.astype("<u2").tobytes()).hexdigest() == digest
    # The built encoder meets that table's checks, at the largest lifting size of each set.
    for index, z in enumerate([256, 384, 320, 224, 288, 352, 208, 240]):
        info = rng.integers(0, 2, (22 if base == 1 else 10) * z, np.uint8)
        word, checks = _core.whole_codeword(base, z, info).reshape(-1, z), np.zeros((46, z), int)
        for row, column, *shifts in table:
            checks[row] ^= np.roll(word[column], -shifts[index])
        assert np.array_equal(word.ravel()[: info.size], info)
        assert not checks.any()


def with_crc(bits, polynomial):
    rest = 0
    for bit in [*bits.tolist(), *[0] * 24]:
        rest = rest << 1 | bit
        rest ^= polynomial if rest >> 24 else 0
    return np.r_[bits, [rest >> shift & 1 for shift in range(23, -1, -1)]]


def literal_block(info, total, order, rate, block_crc=CRC_24A, word_crc=CRC_24B):
    """TS 38.212, 5.2.2 and 5.4.2, with the departures of docs/coding.md."""
    block = with_crc(info, block_crc)
    base = 2 if len(block) <= 308 or (len(block) <= 3840 and rate <= 0.67) else 1
    count = 1 if len(block) <= 8448 else -(-len(block) // (8448 - 24))
    columns = (
        22 if base == 1 else 6 + 2 * (len(block) > 192) + (len(block) > 560) + (len(block) > 640)
    )
    sizes = sorted(a << j for a in (2, 3, 5, 7, 9, 11, 13, 15) for j in range(8))
    out = []
    for r, piece in enumerate(np.split(block, count)):
        bits = with_crc(piece, word_crc) if count > 1 else piece
        z = next(size for size in sizes if columns * size >= len(bits))
        full = (22 if base == 1 else 10) * z
        word = _core.whole_codeword(base, z, np.pad(bits, (0, full - len(bits))))
        ring = np.r_[word[2 * z : len(bits)], word[full:]]
        symbols = total // order // count + (r > count - total // order % count - 1)
        rows = np.resize(ring, (order, symbols))
        out.append(np.r_[rows[0::2], rows[1::2]].T.ravel())  # I's bits, then Q's
    return np.concatenate(out)


@pytest.mark.parametrize("rate", CODE_RATES)
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_a_block_is_laid_out_as_the_standard_says(modulation, rate, rng):
    for rows, slots in (256, 16), (25, 7), (41, 15), (509, 16):
        waveform = ho.Waveform(rows, slots, modulation=modulation)
        code, share = ho.Ldpc(waveform, rate), int(rate[0]) / int(rate[2])
        info, total = info_for(code, rng, 1), waveform.bits_per_block
        assert 0 <= share * total - code.info_bits - 24 < 33 * code.codewords
        literal = literal_block(info[0], total, waveform.bits_per_symbol, share)
        assert np.array_equal(code.encode(info)[0], literal)


def block_by_py3gpp(nr, info, waveform, base):
    """With the block's CRC24A, which the standard takes only beyond 3824 bits."""
    words = nr.nrCodeBlockSegmentLDPC(nr.nrCRCEncode(info, "24A")[:, 0], base)
    coded = nr.nrLDPCEncode(words, base, algo="thangaraj")
    bits = nr.nrRateMatchLDPC(coded, waveform.bits_per_block, 0, waveform.modulation.upper(), 1)
    symbols = bits.reshape(-1, waveform.bits_per_symbol)
    return np.c_[symbols[:, 0::2], symbols[:, 1::2]].ravel()  # I's bits, then Q's


@pytest.mark.parametrize("rate", sampled(CODE_RATES, 1))
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_a_block_equals_py3gpps(modulation, rate, rng):
    """Each lifting size here is over 64. Up to 64, py3gpp 0.6.0 takes the shifts of another size
    for base graph 2."""
    nr = pytest.importorskip("py3gpp")
    for rows, slots in (256, 16), (127, 15), (509, 16):
        waveform = ho.Waveform(rows, slots, modulation=modulation)
        info = info_for(code := ho.Ldpc(waveform, rate), rng, 1)
        base = nr.nrDLSCHInfo(code.info_bits, int(rate[0]) / int(rate[2]))["BGN"]
        assert np.array_equal(code.encode(info)[0], block_by_py3gpp(nr, info[0], waveform, base))


@pytest.mark.parametrize(
    ("grid", "rate", "info_bits"), [((281, 7), "1/3", 3824), ((15, 7), "5/6", 288)]
)
def test_at_two_sizes_the_base_graph_is_not_the_standards(rng, grid, rate, info_bits):
    nr = pytest.importorskip("py3gpp")
    waveform = ho.Waveform(*grid, modulation="64qam")
    info = info_for(code := ho.Ldpc(waveform, rate), rng, 1)
    assert code.info_bits == info_bits
    assert nr.nrDLSCHInfo(info_bits, int(rate[0]) / int(rate[2]))["BGN"] == 2
    assert np.array_equal(code.encode(info)[0], block_by_py3gpp(nr, info[0], waveform, base=1))


def test_just_above_a_whole_codeword_there_is_one_more_than_the_standards():
    code = ho.Ldpc(ho.Waveform(112, 16, modulation="64qam"), "5/6")
    assert (code.info_bits, code.codewords) == (8408, 2)
    assert pytest.importorskip("py3gpp").nrDLSCHInfo(8408, 5 / 6)["C"] == 1


@pytest.mark.parametrize(
    ("modulation", "codewords", "wrong"),
    [
        ("qpsk", 1, {"block_crc": CRC_24B}),
        ("64qam", 2, {"block_crc": CRC_24B}),
        ("64qam", 2, {"word_crc": CRC_24A}),
    ],
    ids=["the block's", "the block's over two codewords", "the codewords'"],
)
def test_a_word_that_meets_every_check_fails_on_a_wrong_crc(rng, modulation, codewords, wrong):
    waveform = ho.Waveform(256, 16, modulation=modulation)
    code = ho.Ldpc(waveform, "1/2")
    assert code.codewords == codewords
    block = info_for(code, rng, 1)[0], waveform.bits_per_block, waveform.bits_per_symbol, 1 / 2
    bits = np.array([literal_block(*block), literal_block(*block, **wrong)])
    assert code.decode(2.0 * bits - 1)[1].tolist() == [True, False]
    found, ok = code.decode(8.0 * bits - 4)
    assert np.array_equal(found, [block[0]] * 2)
    assert ok.tolist() == [True, False]
    for feedback in True, False:
        receiver = ho.Receiver(waveform, code=code, feedback=feedback)
        assert receiver.decode(waveform.modulate(bits)).ok.tolist() == [True, False]


@given(
    st.integers(30, 400),
    st.integers(8, 24),
    st.sampled_from(MODULATIONS),
    st.sampled_from(CODE_RATES),
    st.booleans(),
    st.integers(1, 40),
)
def test_any_grid_comes_back(rows, slots, modulation, rate, interleaved, per_frame):
    waveform = ho.Waveform(rows, slots, modulation=modulation, blocks_per_frame=per_frame)
    code = ho.Ldpc(waveform, rate, interleaved, header=rows > 60)
    info = info_for(code, np.random.default_rng(rows), per_frame + 2)
    for size in 4, 1e-3:
        found, ok = code.decode(size * (2.0 * code.encode(info) - 1))
        assert ok.all()
        assert np.array_equal(found, info)


@pytest.mark.parametrize("rate", CODE_RATES)
@pytest.mark.parametrize(
    ("rows", "slots", "modulation"), [(256, 16, "qpsk"), (256, 16, "64qam"), (25, 7, "qpsk")]
)
def test_right_signs_come_back_at_any_scale(rng, rate, rows, slots, modulation):
    code = ho.Ldpc(ho.Waveform(rows, slots, modulation=modulation), rate)
    signs = 2 * code.encode(info := info_for(code, rng)).astype(np.int8) - 1
    uneven = 10 ** rng.uniform(-6, 2, signs.shape)
    for size in 1, 1e-300, np.float32(1e-40), 0.1, 1e300, np.inf, uneven:
        for iterations in 1, 20:
            found, ok = code.decode(size * signs, iterations)
            assert ok.all()
            assert np.array_equal(found, info)
    signs[0, 5] *= -1
    signs[1, -1] = 0
    assert not code.decode(1e-3 * signs)[1].any()


@pytest.mark.parametrize("interleaved", [False, True])
def test_a_detector_that_doubts_its_right_decisions_loses_no_block(rng, interleaved):
    waveform = ho.Waveform(64, 8)
    code = ho.Ldpc(waveform, "3/4", interleaved)
    sent = waveform.modulate(code.encode(info := info_for(code, rng)))
    out = ho.Receiver(waveform, lambda block: (block.grid, 100), code=code).decode(sent)
    assert out.ok.all()
    assert np.array_equal(out.info_bits, info)
    assert np.array_equal(out.info_llr > 0, info)


def test_the_decoder_is_as_good_as_belief_propagation(rng):
    """Twenty flooding iterations of it lose 1.9% at 1.25 dB, on 4000 bits in 8000. Shannon's limit
    for QPSK is 0.19 dB."""
    code = ho.Ldpc(ho.Waveform(256, 16, max_delay=6, modulation="qpsk", pattern="proposed"), "1/2")
    bits = code.encode(info := info_for(code, rng, 600))
    found, ok = code.decode(white_noise(bits, 1.25, rng), 20)
    assert np.sum(~ok) <= 6
    assert np.array_equal(found[ok], info[ok])
    assert not code.decode(white_noise(bits[:50], 0.1, rng), 20)[1].any()


@pytest.mark.parametrize("value", [0, -0.0, np.nan, np.inf, 1e-3])
def test_llrs_that_say_nothing_do_not_pass(value):
    """The word of zeros has a CRC of zeros."""
    code = ho.Ldpc(ho.Waveform())
    assert not code.decode(np.full(8000, value))[1].any()


def test_every_target_and_number_of_threads_gives_the_same(rng):
    codes = [ho.Ldpc(ho.Waveform(rows, 7), "2/3") for rows in (20, 45, 333)]
    llrs = [white_noise(code.encode(info_for(code, rng, 20)), 3, rng) for code in codes]
    receiver, (frame,) = frames_of(1, snr_db=2.3)
    seen = []
    for threads, target in enumerate(reversed(ho.simd_targets()), 1):
        ho.set_simd_target(target)
        seen.append([code.decode(llr)[0].tobytes() for code, llr in zip(codes, llrs, strict=True)])
        one, many = (
            ho.Receiver(receiver.waveform, threads=n, code=receiver.code).decode(frame.blocks)
            for n in (1, 1 + threads)
        )
        assert np.array_equal(one.info_llr, many.info_llr)
        assert np.array_equal(one.info_bits, frame.bits)
    assert all(bits == seen[0] for bits in seen)


@pytest.mark.parametrize(("rate", "snr_db"), [("1/2", 2.3), ("5/6", 6.6)])
def test_the_loop_loses_one_block_in_a_hundred_at_most(rate, snr_db):
    receiver, frames = frames_of(100, code_rate=rate, snr_db=snr_db)
    assert lost_in(frames, [receiver.decode(frame.blocks) for frame in frames]) <= 4
    once = ho.Receiver(receiver.waveform, code=receiver.code, feedback=False)
    assert lost_in(frames[:40], [once.decode(frame.blocks) for frame in frames[:40]]) > 4


def test_a_good_block_takes_one_equalisation_and_becomes_pilots():
    receiver, frames = frames_of(10, snr_db=18)
    for frame in frames:
        out = receiver.decode(frame.blocks)
        assert out.ok.all()
        assert out.iterations.tolist() == [1] * 4
        assert np.allclose(out.noise_var, frame.truth.noise_var, rtol=0.1)
        pairs = zip(out.paths, frame.truth.paths, strict=True)
        assert max(_core.channel_nmse(*pair, 20e6, 4096) for pair in pairs) < 3e-4


def test_a_hopeless_block_has_a_bounded_cost(rng):
    receiver, frames = frames_of(10, snr_db=-2)
    noise = rng.normal(size=(4, 4096)) + 1j * rng.normal(size=(4, 4096))
    outs = [receiver.decode(y) for y in (*(frame.blocks for frame in frames), noise, 0 * noise)]
    assert not any(out.ok.any() for out in outs)
    assert np.mean([out.iterations for out in outs]) < 20
    assert not outs[-1].info_bits.any()


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("way", [{}, {"feedback": False}, {"detector": "mp"}, {"estimator": "ls"}])
def test_every_receiver_takes_a_code(way, interleaved):
    """64QAM has two codewords in a block here."""
    settings = SMALL if "detector" in way else {"modulation": "64qam"}
    receiver, frames = frames_of(2, snr_db=24, interleave_blocks=interleaved, **settings, **way)
    known = [
        receiver.decode_perfect_csi(f.blocks, f.truth.paths, f.truth.noise_var) for f in frames
    ]
    assert (
        lost_in(frames, known) == lost_in(frames, [receiver.decode(f.blocks) for f in frames]) == 0
    )
    assert np.array_equal(known[0].info_llr > 0, frames[0].bits)


def test_interleaving_bears_the_loss_of_whole_blocks():
    receiver, (frame,) = frames_of(1, snr_db=8, interleave_blocks=True, blocks_per_frame=40)
    frame.blocks[[3, 4, 5, 6, 19, 20, 39]] = 0
    assert lost_in([frame], [receiver.decode(frame.blocks)]) == 0


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {"modulation": "64qam", "code_rate": "5/6", "snr_db": 30, "profile": "tdl-a"},
        {"modulation": "16qam", "snr_db": 20, "pattern": "minimal", "profile": "tdl-a"},
        {"modulation": "64qam", "snr_db": 25, "linewidth_hz": 3000},
    ],
    ids=["rich", "four pilots", "phase noise"],
)
def test_a_poor_start_from_the_pilots_does_not_end_the_loop(settings, interleaved):
    receiver, frames = frames_of(15, **settings, interleave_blocks=interleaved)
    once = ho.Receiver(
        **asdict(receiver.settings) | {"feedback": False},
        waveform=receiver.waveform,
        code=receiver.code,
    )
    looped, plain = (
        lost_in(frames, [rx.decode(f.blocks) for f in frames]) for rx in (receiver, once)
    )
    assert looped <= plain + 2 < 10


def test_feedback_helps_interleaved_blocks_too():
    receiver, frames = frames_of(30, snr_db=2.3, interleave_blocks=True)
    once = ho.Receiver(receiver.waveform, code=receiver.code, feedback=False)
    looped, plain = (
        lost_in(frames, [rx.decode(f.blocks) for f in frames]) for rx in (receiver, once)
    )
    assert looped <= 4 < plain


def test_the_capacity_is_that_of_the_channels_matrix():
    paths, n = ho.make_paths([0, 2, 5], [3e4, -2e4, 1e4], [1, 0.8j, 0.5]), np.arange(512)
    matrix = sum(
        p.gain
        * np.exp(2j * np.pi * p.doppler_hz * (n - p.delay) / 20e6)[:, None]
        * np.roll(np.eye(512), p.delay, axis=0)
        for p in paths
    )
    exact = np.linalg.slogdet(np.eye(512) + matrix @ matrix.conj().T / 0.1)[1] / np.log(2) / 512
    assert _core.channel_capacity(paths, 0.1, 20e6, 512) == pytest.approx(exact, rel=0.01)


def test_the_flowgraph_and_a_sweep_count_alike(cli):
    settings = CODED | {"snr_db": 1.4, "blocks_per_frame": 4, "interleave_blocks": True}
    result = json.loads(cli(f"simulate {paper_flags(**settings)} --frames 16 --json")[1])
    (row,) = Sweep({"seed": [0]}, PAPER | settings, StopRule(1, 1, 16)).run("out", metric="bler")
    assert 0 < row["block_errors"] == result["block_errors"] < row["blocks"] == 64
    efficiency = 4 * 3976 / 16736
    for figures in row, result:
        assert figures["goodput"] == pytest.approx(efficiency * (1 - figures["bler"]))
        assert figures["ebn0_db"] == pytest.approx(1.4 - 10 * np.log10(efficiency), abs=0.05)
    assert row["bler_low"] < row["bler"] < row["bler_high"]


def test_results_of_the_first_release_have_no_block_errors(root, tmp_path):
    (tmp_path / "results.jsonl").write_bytes((root / "tests/data/sweep_v1.jsonl").read_bytes())
    assert {(row["bler"], row["goodput"]) for row in load_results(tmp_path)} == {(None, None)}


def test_what_cannot_be_is_refused(refusal):
    waveform = ho.Waveform()
    assert pickle.loads(pickle.dumps(ho.Ldpc(waveform, 0.75))) == ho.Ldpc(waveform, " 3 / 4")
    for make, cause in (
        (lambda: ho.Ldpc(waveform, "7/8"), "one of 1/3, 1/2"),
        (lambda: ho.Ldpc(waveform, "1e99999999"), "one of 1/3, 1/2"),
        (lambda: ho.Ldpc(ho.Waveform(12, 4)), "no room"),
        (lambda: ho.Ldpc(waveform).encode(np.zeros(8000)), "3976"),
        (lambda: ho.Receiver(ho.Waveform(128), code=ho.Ldpc(waveform)), "another waveform"),
    ):
        with pytest.raises(ho.InputError, match=cause):
            make()
    assert "is for packets" in refusal("simulate --fec conv")
    assert "is for --fec ldpc" in refusal("simulate --code-rate 3/4")
