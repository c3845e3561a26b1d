"""The world between the user and the base station, as one flat front over its four parts."""

import math
from dataclasses import dataclass, make_dataclass
from typing import TYPE_CHECKING

from ..checks import InputError
from ..modem.waveform import Waveform
from ..settings import Settings, documented, setting
from .hardware import Hardware
from .propagation import Propagation

SNR_MODES = ("frame", "fixed", "budget")
BUDGET_KEYS = "tx_power_dbm", "noise_figure_db", "sensing_noise_figure_db"
THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)
STRONGEST_GAIN = 10 ** (-10 / 20)
"""Antennas of 0 dBi get that a quarter of a wavelength apart. Stronger rays have been scaled."""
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
        "is what one BS antenna gets from a unit path under a perfect beam. With budget, both "
        "SNRs follow from the power, the antennas, the lengths and the noise figures.",
        choices=SNR_MODES,
        flag=True,
    )
    sensing_snr_db: float = setting(
        10.0, "At the surface, for each element, of paths whose powers sum to 1.", (-100, 200)
    )
    bs_antennas: int = setting(
        8, "More BS antennas lower the noise, unless snr_mode is frame.", (1, 4096)
    )
    tx_power_dbm: float = setting(23.0, "The user's mean power, in a budget.", (-100, 100))
    noise_figure_db: float = setting(7.0, "Of each BS antenna's receiver, in a budget.", (0, 100))
    sensing_noise_figure_db: float | None = setting(
        None, "Of the surface's RF chains; noise_figure_db if not given.", (0, 100)
    )

    @property
    def has_budget(self) -> bool:
        """Whether snr_mode is budget. The samples are then S21 times those that were sent."""
        return self.snr_mode == "budget"

    @property
    def fixed_noise_var(self) -> float | None:
        """The combiner a_B / N_b passes the line of sight, and averages N_b antennas' noise."""
        return 10 ** (-self.snr_db / 10) / self.bs_antennas if self.snr_mode == "fixed" else None

    def noise_var(self, sample_rate: float) -> float | None:
        """Of a sample at the BS. None if it follows from the frame's own power."""
        if self.has_budget:
            return self._noise_over_power(sample_rate, self.noise_figure_db) / self.bs_antennas
        return self.fixed_noise_var

    def sensing_noise_rms(self, sample_rate: float) -> float:
        """Of a sample of one RF chain."""
        if not self.has_budget:
            return 10 ** (-self.sensing_snr_db / 20)
        own = self.sensing_noise_figure_db
        return (
            self._noise_over_power(sample_rate, self.noise_figure_db if own is None else own) ** 0.5
        )

    def _noise_over_power(self, sample_rate: float, figure_db: float) -> float:
        return sample_rate * 10 ** ((THERMAL_DBM_PER_HZ + figure_db - self.tx_power_dbm) / 10)


@documented
@dataclass(frozen=True)
class Scenario(Propagation, Noise, Hardware, InReleasedOrder):
    """The user, the surface, the base station (BS) and the noise.

    The defaults are the paper's, except that `bs_fading` is off. It cannot be changed once made;
    see LiveScenario. Impossible settings raise InputError. Of the radios' faults, both ends have an
    oscillator, the user has the amplifier, and the BS the mixer and the converter.

    >>> scenario = ho.Scenario(snr_db=12, speed_kmh=480)
    >>> scenario.elements, round(scenario.max_doppler_hz)
    (4096, 12453)
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.has_budget:
            self.require_levels("snr_mode budget")
        elif self.detours and self.detours.direct:
            self.require_levels("a direct path")

    def require_levels(self, what: str) -> None:
        """Refuse rays whose real gains are not known."""
        self.require_physical(what)
        if not self.void_settings:
            raise InputError(
                f"{what} needs real lengths, and drawn rays have none: give user_position_m, a "
                "scene or a paths_file"
            )
        own_hz = self.drive and self.drive.carrier_hz
        if own_hz and not math.isclose(own_hz, self.carrier_hz, rel_tol=0.01):
            raise InputError(
                f"{what} needs the drive's own carrier_hz of {own_hz:g}, not {self.carrier_hz:g}"
            )
        if not 0 < (self.source.rms_gain or 0) * self.source.rms_size <= STRONGEST_GAIN:
            raise InputError(
                f"{what} needs each ray's real gain between antennas of 0 dBi, such as -90 dB, but "
                "these rays' gains are relative, or are powers in dBm with no traced_power_dbm"
            )

    @property
    def void_reasons(self) -> dict[str, str]:
        """The settings that have no effect, each with the reason."""
        reasons = dict.fromkeys(self.void_settings, "where the paths are given")
        if self.has_budget:
            return reasons | dict.fromkeys(["snr_db", "sensing_snr_db"], "with snr_mode budget")
        antennas = () if self.is_physical else ("user_gain_dbi", "bs_gain_dbi")
        reasons |= dict.fromkeys(BUDGET_KEYS, "unless snr_mode is budget")
        return reasons | dict.fromkeys(antennas, "with the paper's geometry")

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
        if self.detours:
            self.detours.require_room(waveform.sample_rate, waveform.max_delay)
        self.source.check(waveform)
