"""How well the surface estimates and steers."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..channel import draw_paths
from ..channel.rays import Ray
from ..channel.sensing import Sensor
from ..experiment import Experiment
from ..hris import PathEstimator, Schedule
from ..link.link import Link
from ..seeds import Purpose, generator


@dataclass(frozen=True)
class PathErrors:
    errors: NDArray[np.float64]
    """(paths found, 3): of doppler_hz, u and v."""
    missed_snr_db: list[float]
    """For each path not found, its own SNR for each element and sample."""
    false_paths: int


def cramer_rao_bound(experiment: Experiment) -> NDArray[np.float64]:
    """The least standard deviations of doppler_hz, u and v, for one path of unit gain.

    The gain's phase is unknown too, so each derivative of the phase counts less its mean.
    """
    schedule = Schedule(experiment.waveform, experiment.scenario)
    slots = slice(schedule.preamble_slots)
    derivatives = np.broadcast_arrays(
        2 * np.pi * schedule.time[slots, :, None] / experiment.waveform.sample_rate,
        np.pi * schedule.x[slots, None, :],
        np.pi * schedule.y[slots, None, :],
    )
    rows = np.reshape(derivatives, (3, -1))
    snr = 10 ** (experiment.scenario.sensing_snr_db / 10)
    information = 2 * snr * rows.shape[1] * np.cov(rows, bias=True)
    return np.sqrt(np.linalg.inv(information).diagonal())


def path_errors(experiment: Experiment, draws: int) -> PathErrors:
    """NOMP against the truth. A path is found if one at its delay lies within half a beam.

    Errors are scaled by the path's true gain, so they are the errors of a path of unit gain.
    """
    waveform, scenario = replace(experiment.waveform, blocks_per_frame=1), experiment.scenario
    sensor, estimator = Sensor(waveform, scenario), PathEstimator(waveform, scenario)
    sent = waveform.modulate_frame(np.zeros(waveform.bits_per_block, np.uint8))
    errors, missed, false_paths = [], [], 0
    for frame in range(draws):
        found = estimator.from_preamble(sensor(sent, frame))
        true = draw_paths(waveform, scenario, frame)
        for i, gain in enumerate(abs(true.gains[0])):
            du, dv = (found["u"] - true.u[i] + 1) % 2 - 1, (found["v"] - true.v[i] + 1) % 2 - 1
            near = (abs(du) < 1 / scenario.elements_x) & (abs(dv) < 1 / scenario.elements_y)
            if (matches := np.flatnonzero(near & (found["delay"] == true.delay[i]))).size:
                j = matches[0]
                errors.append(
                    gain * np.array([found["doppler_hz"][j] - true.doppler_hz[i], du[j], dv[j]])
                )
                found = np.delete(found, j)
            else:
                missed.append(scenario.sensing_snr_db + 20 * np.log10(gain))
        false_paths += len(found)
    return PathErrors(np.array(errors), missed, false_paths)


def beam_gains_db(experiment: Experiment, frames: int) -> NDArray[np.float64]:
    """Each frame's mean gain over random phases."""
    link = Link(experiment)
    return 10.0 * np.log10([link.transmit(frame).truth.beam_gain.mean() for frame in range(frames)])


def beam_losses_db(experiment: Experiment, draws: int = 1) -> NDArray[np.float64]:
    """(draws, frames in a draw or drive): the mean loss of each frame's blocks, under the best beam
    for the true rays."""
    link = Link(experiment)
    frames = range(draws * experiment.scenario.frames_in_draw(experiment.waveform))
    losses = [link.transmit(frame).truth.beam_loss_db.mean() for frame in frames]
    return np.reshape(losses, (draws, -1))


def single_path_errors(experiment: Experiment, draws: int) -> PathErrors:
    """For one path of unit gain, which moves to a new delay and direction every ten draws."""
    scenario, runs = experiment.scenario, []
    for place in range(draws // 10):
        seed = int(generator(scenario.seed, Purpose.PATHS, place).integers(2**62))
        drawn = draw_paths(experiment.waveform, replace(scenario, paths=1, seed=seed), 0)
        gain = np.exp(1j * np.angle(drawn.gains[0, 0]))
        ray = Ray(drawn.delay[0], drawn.doppler_hz[0], gain, drawn.u[0], drawn.v[0])
        fixed = replace(scenario, rays=(ray,), seed=seed)
        runs.append(path_errors(replace(experiment, scenario=fixed), 10))
    return PathErrors(
        np.vstack([run.errors.reshape(-1, 3) for run in runs]),
        [snr_db for run in runs for snr_db in run.missed_snr_db],
        sum(run.false_paths for run in runs),
    )
