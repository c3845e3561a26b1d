"""Traces a street's three links with Sionna RT, and saves them as traced_links.npz.

It needs only `pip install sionna-rt`, in a venv of its own: Sionna wants a newer NumPy than GNU
Radio may have.
"""

from typing import Any

import numpy as np
from sionna import rt

SURFACE_M = [-10.0, 9.5, 6.0]
BS_M = [30.0, -16.0, 10.0]  # in a side street, where it sees the surface but not the user
START_M = np.array([-25.0, -2.0, 1.5])
VELOCITY_M_PER_S = np.array([50.0, 0.0, 0.0])
TIMES_S = 0.02 * np.arange(16)

scene = rt.load_scene(rt.scene.simple_street_canyon)
scene.frequency = 28e9
scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.rx_array = scene.tx_array
sender, receiver = rt.Transmitter("sender", SURFACE_M), rt.Receiver("receiver", BS_M)
scene.add(sender)
scene.add(receiver)
solver = rt.PathSolver()


def trace(prefix: str, starts_m: Any, velocity_m_per_s: Any, end_m: list[float]) -> dict[str, Any]:
    """One link's arrays, each of shape (instants, paths), with the prefix before their names."""
    sender.velocity, receiver.position = list(map(float, velocity_m_per_s)), end_m
    instants = []
    for start_m in starts_m:
        sender.position = list(map(float, start_m))
        paths = solver(scene, max_depth=3, refraction=False)
        names = "tau", "doppler", "theta_t", "phi_t", "theta_r", "phi_r"
        found = {name: np.ravel(getattr(paths, name)) for name in names}
        instants.append(found | {"a": np.ravel(paths.a[0]) + 1j * np.ravel(paths.a[1])})
    # The instants differ in their number of paths. A delay of -1 marks a place with none.
    most = max(len(instant["tau"]) for instant in instants)
    return {
        prefix + name: [
            np.pad(at[name], (0, most - len(at[name])), constant_values=-1) for at in instants
        ]
        for name in instants[0]
    }


positions = START_M + np.outer(TIMES_S, VELOCITY_M_PER_S)
np.savez_compressed(
    "traced_links.npz",
    time=TIMES_S,
    position=positions,
    **trace("", positions, VELOCITY_M_PER_S, SURFACE_M),
    **trace("bs_", [SURFACE_M], [0, 0, 0], BS_M),
    **trace("direct_", positions, VELOCITY_M_PER_S, BS_M),
)
