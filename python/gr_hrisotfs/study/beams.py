"""The beam's loss under the best one for the true rays, frame by frame."""

import numpy as np
from numpy.typing import NDArray

from ..experiment import Experiment
from ..link.link import Link


def beam_losses_db(experiment: Experiment, draws: int = 1) -> NDArray[np.float64]:
    """(draws, frames in a draw or drive): the mean over each frame's blocks."""
    link = Link(experiment)
    frames = range(draws * experiment.scenario.frames_in_draw(experiment.waveform))
    losses = [link.transmit(frame).truth.beam_loss_db.mean() for frame in frames]
    return np.reshape(losses, (draws, -1))
