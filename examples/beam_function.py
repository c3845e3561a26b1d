"""A beamformer of your own, as a function, beside the built-in ones and with coarse phases."""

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


for beamformer in "best", "paper", two_strongest:
    for phase_bits in 0, 2:
        experiment = ho.Experiment.from_settings(beamformer=beamformer, phase_bits=phase_bits)
        gain_db = LinkFlowgraph(experiment, frames=20).measure().beam_gain_db
        name = getattr(beamformer, "__name__", beamformer)
        print(f"{name:14} phase_bits={phase_bits}: beam gain {gain_db:.1f} dB")
