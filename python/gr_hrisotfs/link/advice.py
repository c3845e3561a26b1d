"""Warnings of settings that run, but give a worse link than their user can have meant."""

from ..channel.budget import squint_db
from ..channel.scenario import Scenario
from ..channel.site import site_of
from ..checks import LOG
from ..experiment import Experiment
from ..hris.controller import SurfaceSettings
from ..hris.elements import is_ideal
from ..modem.waveform import Waveform

POOR_BEAM_DB = 4.0
"""A frame's loss. With a row and a column, half of CDL-A's to CDL-C's frames lose 6 dB or more."""
COARSE_ELEMENTS_DB = 6.0
"""What elements of few states may lose with any activation; one bit alone costs 3.9 dB."""
LEAST_POOR_SHARE = 0.08
"""Of the frames. A blockage on a drive costs a frame or two, whichever elements listen."""
LEAST_SENSING_SNR = 0.3
"""Below that ratio, noise is the likelier cause of a poor beam."""
MOST_SQUINT_DB = 0.5
MOST_PREAMBLE_TURNS = 0.7
"""Of a ray's phase during the preamble. The search for directions assumes none."""


def warn_of_short_search(experiment: Experiment, perfect_csi: bool = False) -> bool:
    """Returns whether it warned."""
    scenario, reach_hz = experiment.scenario, experiment.receiver.max_doppler_hz
    if is_short := not perfect_csi and scenario.max_doppler_hz > reach_hz * (1 + 1e-6):
        LOG.warning(
            "the scenario has Dopplers up to %.0f Hz (%s), but the receiver searches only up to "
            "%.0f Hz; raise its max_doppler_hz",
            *(scenario.max_doppler_hz, scenario.source, reach_hz),
        )
    return is_short


def warn_of_squint(waveform: Waveform, scenario: Scenario) -> bool:
    """Returns whether it warned."""
    loss_db = squint_db(waveform, scenario) if scenario.is_physical else 0
    if squints := loss_db > MOST_SQUINT_DB:
        LOG.warning(
            "over a band of %g MHz the beam squints, and loses up to %.1f dB at the band's edges; "
            "the emulator gives the whole band the carrier's gain",
            *(waveform.sample_rate / 1e6, loss_db),
        )
    return squints


def warn_of_the_surface(waveform: Waveform, scenario: Scenario) -> bool:
    """Of a band that is too wide for the beam, or too narrow for the sensing."""
    preamble_s = waveform.preamble_slots * waveform.training.size / waveform.sample_rate
    turns = scenario.source.max_doppler_hz * preamble_s
    if turns > MOST_PREAMBLE_TURNS:
        LOG.warning(
            "the fastest ray turns %.1f times while the surface hears the preamble, so the beam "
            "may miss it; raise the sample rate or rf_chains",
            turns,
        )
    return warn_of_squint(waveform, scenario) or turns > MOST_PREAMBLE_TURNS


def opening_advice(experiment: Experiment, perfect_csi: bool) -> "ActivationAdvice":
    """For a run on arrays: it warns of what shows beforehand, and returns what watches the rest."""
    warn_of_short_search(experiment, perfect_csi)
    warn_of_the_surface(experiment.waveform, experiment.scenario)
    return ActivationAdvice(experiment.waveform, experiment.scenario, experiment.surface)


class ActivationAdvice:
    """Says once that scattered elements would do better, when the beam's loss shows it."""

    def __init__(self, waveform: Waveform, scenario: Scenario, settings: SurfaceSettings):
        heard = site_of(scenario).mean_heard if scenario.has_budget else 1
        self.is_pending = (
            scenario.activation == "paper"
            and scenario.source.has_many_directions
            and settings.beamformer in ("best", "paper")
            and heard >= LEAST_SENSING_SNR * scenario.sensing_noise_rms(waveform.sample_rate) ** 2
        )
        coarse = settings.phase_bits or not is_ideal(scenario)
        absorbed_db = -min((gain_db for gain_db, _ in scenario.states), default=0)
        self._poor_db = POOR_BEAM_DB + COARSE_ELEMENTS_DB * bool(coarse) + absorbed_db
        self._frames, self._poor_frames = 0, 0

    def __call__(self, beam_loss_db: float, frames: int = 1) -> bool:
        """Takes the mean loss of so many frames. Returns whether it has just warned."""
        self._frames += frames
        self._poor_frames += frames * (beam_loss_db > self._poor_db)
        shows = self._poor_frames > 2 + LEAST_POOR_SHARE * self._frames
        if warns := self.is_pending and shows:
            self.is_pending = False
            LOG.warning(
                "the beam often loses over %.0f dB, as one row and one column cannot tell these "
                "rays apart; activation scattered would win most of that back",
                self._poor_db,
            )
        return warns
