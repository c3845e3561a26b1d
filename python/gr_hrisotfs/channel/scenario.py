"""The world between the user and the base station, as one flat front over its four parts."""

from dataclasses import dataclass, make_dataclass
from typing import TYPE_CHECKING

from ..hris.surface import Surface
from ..modem.waveform import Waveform
from ..settings import Settings, documented, setting
from .hardware import Hardware
from .propagation import Propagation

SNR_MODES = ("frame", "fixed")
RELEASED_ORDER = """seed snr_db snr_mode sensing_snr_db carrier_hz speed_kmh paths gain_correlation
    elements_x elements_y rf_chains bs_antennas bs_position_m rays max_path_delay fractional_delays
    profile delay_spread_ns frames_per_draw drive activation bs_fading element_spacing
    element_pattern least_amplitude states linewidth_hz phase_mask image_db backoff_db
    rapp_smoothness adc_bits adc_headroom_db"""
"""Programs may give these by position. A dataclass's last base sets the order of its fields."""

if TYPE_CHECKING:
    InReleasedOrder = object
else:
    InReleasedOrder = make_dataclass("InReleasedOrder", RELEASED_ORDER.split(), frozen=True)


@dataclass(frozen=True)
class Noise(Settings):
    snr_db: float = setting(14.0, "At the BS, for each sample.", (-100, 200), flag=True)
    snr_mode: str = setting(
        "frame",
        "With frame, the SNR holds for each frame's own channel, whatever the beam. With fixed, it "
        "is what one BS antenna gets from a unit path under a perfect beam.",
        choices=SNR_MODES,
        flag=True,
    )
    sensing_snr_db: float = setting(
        10.0, "At the surface, for each element, of paths whose powers sum to 1.", (-100, 200)
    )
    bs_antennas: int = setting(
        8, "More BS antennas lower the noise, where snr_mode is fixed.", (1, 4096)
    )

    @property
    def fixed_noise_var(self) -> float | None:
        """The combiner a_B / N_b passes the line of sight, and averages N_b antennas' noise."""
        return 10 ** (-self.snr_db / 10) / self.bs_antennas if self.snr_mode == "fixed" else None


@documented
@dataclass(frozen=True)
class Scenario(Surface, Propagation, Noise, Hardware, InReleasedOrder):
    """The user, the surface, the base station (BS) and the noise.

    The defaults are the paper's, except that `bs_fading` is off. It cannot be changed once made;
    see LiveScenario. Impossible settings raise InputError. Of the radios' faults, both ends have an
    oscillator, the user has the amplifier, and the BS the mixer and the converter.

    >>> scenario = ho.Scenario(snr_db=12, speed_kmh=480)
    >>> scenario.elements, round(scenario.max_doppler_hz)
    (4096, 12453)
    """

    @property
    def hardware(self) -> Hardware:
        return Hardware.of(self)

    def at(self, frame: int) -> "Scenario":
        """The settings of that frame. Only a LiveScenario's differ from frame to frame."""
        return self

    def frames_per_user(self, waveform: Waveform) -> int:
        return self.frames_in_draw(waveform) if self.lasts else 0

    def check(self, waveform: Waveform) -> None:
        """Refuse a scenario that the waveform cannot carry."""
        super().check(waveform)
        self.source.check(waveform)
