"""All that a surface knows beforehand: how it is built, how it listens, and where the BS is."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import InputError, Vector, as_type, as_vector, require_instance, require_range
from ..modem.waveform import Waveform
from ..settings import Settings, setting

ACTIVATIONS = ("paper", "scattered")
GEOMETRIES = ("auto", "physical", "paper")
MAX_STATES = 256
LIGHT_M_PER_S = 299_792_458.0
PITCHES = 0.05, 2
"""The least and the most from one element to the next, in wavelengths."""


@dataclass(frozen=True)
class Surface(Settings):
    """The part of a Scenario that hris/ may read. Wherever hris/ takes a scenario, this will do."""

    seed: int = setting(0, "Fixes all that is random.", (0, 2**63 - 1), flag=True)
    elements_x: int = setting(64, "The surface's elements along its x axis.", (1, 256))
    elements_y: int = setting(64, "The surface's elements along its y axis.", (1, 256))
    rf_chains: int = setting(8, "How many elements the surface can listen to at once.", (1, 64))
    bs_position_m: Vector = setting(
        (20.0, -10.0, 50.0), "The surface lies in the x-y plane at the origin, and faces +z."
    )
    activation: str = setting(
        "paper",
        "The RF chains listen to one row and one column, or to elements scattered all over.",
        choices=ACTIVATIONS,
        flag=True,
    )
    element_spacing: float = setting(0.5, "In wavelengths.", PITCHES)
    element_pattern: float = setting(
        0.0, "q: an element's power falls as cos^q of the angle off the normal, both ways.", (0, 20)
    )
    least_amplitude: float = setting(
        1.0, "Below 1, an element's amplitude depends on its phase, and falls to this.", (0, 1)
    )
    states: tuple[tuple[float, float], ...] = setting(
        (), "If given, all that an element can do: (gain in dB, phase in degrees) for each state."
    )
    carrier_hz: float = setting(28e9, "It sets the wavelength and the Dopplers.", (1e3, 1e13))
    geometry: str = setting(
        "auto",
        "physical has a real surface's sign and curved waves, and paper the paper's algebra. auto "
        "becomes physical where places are given: user_position_m, a drive or a paths file.",
        choices=GEOMETRIES,
        flag=True,
    )
    element_size_m: tuple[float, float] | None = setting(
        None, "An element's sides along x and y, in place of element_spacing."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "bs_position_m", as_position(self.bs_position_m))
        object.__setattr__(self, "states", as_states(self.states))
        if self.states and self.least_amplitude < 1:
            raise InputError("there are states as well as a least_amplitude; give one")
        if self.element_size_m is not None:
            object.__setattr__(self, "element_size_m", as_sides(self.element_size_m))
            if self.element_spacing != Surface.element_spacing:
                raise InputError("there is an element_size_m as well as element_spacing; give one")
            for pitch in self.pitch:
                name = "element_size_m in wavelengths"
                require_range(name, pitch, *PITCHES, "check the unit, and carrier_hz")

    @property
    def is_physical(self) -> bool:
        """Whether the geometry is physical."""
        return self.geometry == "physical"

    @property
    def wavelength_m(self) -> float:
        """Of the carrier."""
        return LIGHT_M_PER_S / self.carrier_hz

    @property
    def pitch(self) -> tuple[float, float]:
        """From one element to the next along x and along y, in wavelengths."""
        if self.element_size_m is None:
            return self.element_spacing, self.element_spacing
        x, y = self.element_size_m
        return x / self.wavelength_m, y / self.wavelength_m

    @property
    def elements(self) -> int:
        """The number of the surface's elements."""
        return self.elements_x * self.elements_y

    @property
    def shape(self) -> tuple[int, int]:
        return self.elements_x, self.elements_y

    @property
    def phase_steps(self) -> tuple[float, float]:
        """From one element to the next along x and along y, in units of pi, for a direction cosine
        of 1."""
        x, y = self.pitch
        return 2 * x, 2 * y

    @property
    def phase_step(self) -> float:
        """The first of phase_steps."""
        return self.phase_steps[0]

    @property
    def preamble_slots(self) -> int:
        """How many slots the RF chains need to visit one row and one column of the surface."""
        return -(-self.elements_y // self.rf_chains) + -(-self.elements_x // self.rf_chains)

    @property
    def bs_direction(self) -> tuple[float, float]:
        """The direction cosines (u, v) of the BS, as in Ray."""
        x, y, _ = self.bs_position_m
        distance = math.hypot(*self.bs_position_m)
        return x / distance, y / distance

    def frames_per_user(self, waveform: Waveform) -> int:
        """After so many frames another user takes the link over; 0 if that is not known."""
        return 0

    def check(self, waveform: Waveform) -> None:
        """Refuse a waveform whose preamble is too short."""
        require_instance("waveform", waveform, Waveform)
        reason = "the RF chains must visit one row and one column of the surface"
        require_range("preamble_slots", waveform.preamble_slots, self.preamble_slots, 512, reason)


def as_position(value: object, name: str = "bs_position_m") -> tuple[float, float, float]:
    x, y, z = as_vector(name, value)
    require_range(f"the z of {name}", z, 1e-3, 1e9, "in front of the surface")
    return x, y, z


def as_sides(value: Any) -> tuple[float, float]:
    """One number stands for a square."""
    sides = list(value) if isinstance(value, tuple | list | np.ndarray) else [value, value]
    if len(sides) != 2:
        raise InputError(f"element_size_m is {value!r}; it must be two numbers: x, y")
    x, y = (as_type("a side in element_size_m", side, float) for side in sides)
    return x, y


def as_states(value: Any) -> tuple[tuple[float, float], ...]:
    try:
        pairs = [(gain_db, phase_deg) for gain_db, phase_deg in value]
    except (TypeError, ValueError):
        raise InputError(f"states is {value!r}; it must list pairs [gain_db, phase_deg]") from None
    states = tuple(
        (as_type("a state's gain_db", g, float), as_type("a state's phase_deg", p, float))
        for g, p in pairs
    )
    if states:
        require_range("the number of states", len(states), 2, MAX_STATES)
        for gain_db, phase_deg in states:
            require_range("a state's gain_db", gain_db, -100, 0)
            require_range("a state's phase_deg", phase_deg, -360, 360)
        phases = np.sort([phase_deg % 360 for _, phase_deg in states])
        apart = np.diff(phases, append=phases[0] + 360).min()
        require_range("the angle between two states", apart, 1, 180, "a phase names its state")
    return states
