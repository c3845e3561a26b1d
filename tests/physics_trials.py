"""The product against the literal sum of physics.py, for the tests and the benchmarks."""

import contextlib
import csv
import io
import tempfile
from pathlib import Path

import numpy as np

import gr_hrisotfs as ho
from gr_hrisotfs.cli import main
from gr_hrisotfs.link.passage import Passage
from physics import Plate, chains, loss_db, place

SHORT = {"delay_bins": 64, "blocks_per_frame": 4}
BOARD = Plate(5.375e9, (16, 16), (0.025, 0.02))
HORN_DBI, BOARD_STATES = 16.8, ((-0.7, 0), (-22, 180))


def any_place(distance_m, rng):
    return place(distance_m, rng.uniform(-60, 60), rng.uniform(-35, 35))


def emulated_gains(scenario, phases):
    """What the emulator's samples are multiplied by, for each row of phases."""
    waveform = ho.Waveform(delay_bins=64, blocks_per_frame=len(phases), preamble_slots=64)
    received = ho.emulate(waveform, scenario, np.ones(waveform.frame_length), phases)
    return waveform.split_frame(received.samples).mean(axis=1)


def gain_errors(plate, user, bs, user_dbi, bs_dbi, rng):
    """Of the samples and of path_gain, over the oracle: for random, steered, one-bit and zero
    phases, where those give more than -30 dB of the peak."""
    ends = {"user_position_m": user, "bs_position_m": bs}
    ends |= {"user_gain_dbi": user_dbi, "bs_gain_dbi": bs_dbi}
    scenario = ho.Scenario(**plate.settings(), **ends, snr_mode="budget", tx_power_dbm=100)
    cascade = plate.cascade(user, bs, user_dbi, bs_dbi)
    steered = -np.angle(cascade)
    scatter = rng.uniform(-np.pi, np.pi, (2, cascade.size))
    one_bit = np.pi * (np.cos(steered) < 0)
    phases = np.array([scatter[0], steered + 0.9 * scatter[1], steered, one_bit, 0 * steered])
    true = np.sum(cascade * np.exp(1j * phases), axis=1)
    ours = emulated_gains(scenario, phases), [ho.path_gain(scenario, row) for row in phases]
    return (ours / true)[:, abs(true) > 10 ** (-30 / 20) * abs(cascade).sum()].ravel()


def chamber_rows(path):
    with Path(path).open() as file:
        rows = list(csv.DictReader(file))
    return [{k: v if k == "surface" else float(v) for k, v in row.items()} for row in rows]


def chamber_db(row, seed=0):
    """Our S21: of a plate, or of the board as it senses and steers by itself."""
    settings = BOARD.settings() | {"user_gain_dbi": HORN_DBI, "bs_gain_dbi": HORN_DBI}
    settings["user_position_m"] = place(row["user_m"], row["user_deg"])
    settings["bs_position_m"] = place(row["bs_m"], row["bs_deg"])
    if row["surface"].endswith("plate"):
        return 20 * np.log10(abs(ho.path_gain(ho.Scenario(**settings), np.zeros(256))))
    settings |= {"snr_mode": "budget", "tx_power_dbm": -30, "states": BOARD_STATES, "seed": seed}
    return ho.Link(ho.Experiment.from_settings(**settings, **SHORT)).run(1).path_gain_db


def steer_losses_db(plate, user, bs, activation, silent, rng, user_dbi=0.0, snr_db=10, frames=2):
    """For each block that `hrisotfs steer` makes of the oracle's recording, which begins at any
    sample and anywhere in the scattered schedule."""
    settings = plate.settings() | SHORT | {"bs_position_m": bs, "activation": activation}
    experiment = ho.Experiment.from_settings(**settings | {"speed_kmh": 0})
    waveform, wave, pieces = experiment.waveform, plate.t(user, user_dbi), []
    for frame in rng.integers(32) + np.arange(frames + 1):
        schedule = ho.hris.Schedule(waveform, experiment.scenario, int(frame))
        sent = waveform.modulate_frame(rng.integers(0, 2, (4, waveform.bits_per_block)))
        pieces.append(chains(schedule, plate.count[1], sent, wave, snr_db, rng, silent))
    first = rng.integers(schedule.time[schedule.preamble_slots, 0], waveform.frame_length - 50)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        np.concatenate(pieces)[first:].astype(np.complex64).tofile(Path(folder, "chains.cf32"))
        flags = [f"--set={k}={np.asarray(v).tolist()!r}" for k, v in settings.items()]
        status = main(["steer", f"{folder}/chains.cf32", f"{folder}/phases.npy", *flags])
        phases = np.load(Path(folder, "phases.npy"))
    assert (status, len(phases)) == (0, 4 * frames)
    return loss_db(plate.cascade(user, bs), phases)


def drive_losses_db(experiment, user_at, frames=None):
    """(frames, blocks): in the oracle and as we report it, on the line of sight from `user_at`
    each block's middle."""
    waveform, scenario = experiment.waveform, experiment.scenario
    plate = Plate(scenario.carrier_hz, scenario.shape)
    passage, to_bs = (
        Passage(waveform, scenario, experiment.surface),
        plate.t(scenario.bs_position_m),
    )
    sent = waveform.modulate_frame(np.zeros((waveform.blocks_per_frame, waveform.bits_per_block)))
    middles = waveform.split_frame(np.arange(waveform.frame_length)).real.mean(axis=1)
    true, reported = [], []
    for frame in range(frames or scenario.frames_in_draw(waveform)):
        _, phases = passage.steer(sent, frame)
        seconds = (frame * waveform.frame_length + middles) / waveform.sample_rate
        true.append(loss_db(np.array([plate.t(user_at(s)) * to_bs for s in seconds]), phases))
        reported.append(ho.emulate(waveform, scenario, sent, phases, frame).beam_loss_db)
    return np.array(true), np.array(reported)


def passing_scene(seconds, speed_m_per_s=40.0):
    """A user who passes the surface at 5 m; and their place at any time."""
    start, velocity = np.array([-speed_m_per_s * seconds / 2, -3, 4]), (speed_m_per_s, 0, 0)
    return ho.Scene(tuple(start), velocity, seconds), lambda s: start + np.multiply(s, velocity)


def street_place():
    table = np.genfromtxt(ho.example_path("street.csv"), delimiter=",", names=True, skip_header=1)
    return lambda s: [np.interp(s, table["time_s"], table[f"user_{a}_m"]) for a in "xyz"]
