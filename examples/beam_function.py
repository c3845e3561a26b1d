"""Beamformers of your own, as functions: with coarse phases, and focused on a near user."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import gr_hrisotfs as ho
from gr_hrisotfs.flowgraphs import LinkFlowgraph


def two_strongest(paths: NDArray[Any], scenario: ho.Scenario) -> NDArray[Any]:
    """Equal beams on the two strongest of a block's estimated paths."""
    strongest = paths[np.argsort(-abs(paths["gain"]))[:2]]
    bs_u, bs_v = scenario.bs_direction
    beams = ho.hris.steering(scenario, bs_u - strongest["u"], bs_v - strongest["v"])
    return np.angle(beams.sum(axis=0))


def focused(paths: NDArray[Any], scenario: ho.Scenario, curvature_per_m: Any) -> NDArray[Any]:
    """A beam on the strongest path, with a lens for the distances of its source and of the BS."""
    best = abs(paths["gain"]).argmax()
    u, v, (bs_u, bs_v) = paths["u"][best], paths["v"][best], scenario.bs_direction
    beam = np.angle(ho.hris.steering(scenario, bs_u - u, bs_v - v))
    return beam + ho.hris.lens(scenario, u, v, curvature_per_m[best])


for beamformer in "best", "paper", two_strongest:
    for phase_bits in 0, 2:
        experiment = ho.Experiment.from_settings(beamformer=beamformer, phase_bits=phase_bits)
        gain_db = LinkFlowgraph(experiment, frames=20).measure().beam_gain_db
        name = getattr(beamformer, "__name__", beamformer)
        print(f"{name:14} phase_bits={phase_bits}: beam gain {gain_db:.1f} dB")

room = {"user_position_m": (-1, -0.3, 2), "bs_position_m": (3, 0.5, 4)}
for function in two_strongest, focused:
    experiment = ho.Experiment.from_settings(beamformer=function, **room)
    loss_db = LinkFlowgraph(experiment, frames=2).measure().beam_loss_db
    print(f"{function.__name__:14} in a room: beam loss {loss_db:.1f} dB")
