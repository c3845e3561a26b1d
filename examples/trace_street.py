"""Traces a user's way along a street with Sionna RT, and saves it as traced_street.npz.

It needs only `pip install sionna-rt`, in a venv of its own: Sionna wants a newer NumPy than GNU
Radio may have.
"""

import numpy as np
from sionna import rt

SURFACE_M = [-10.0, 9.5, 6.0]
START_M = np.array([-25.0, -2.0, 1.5])
VELOCITY_M_PER_S = np.array([50.0, 0.0, 0.0])
TIMES_S = 0.02 * np.arange(16)

scene = rt.load_scene(rt.scene.simple_street_canyon)
scene.frequency = 28e9
scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.rx_array = scene.tx_array
user = rt.Transmitter("user", position=START_M.tolist(), velocity=VELOCITY_M_PER_S.tolist())
scene.add(user)
scene.add(rt.Receiver("surface", position=SURFACE_M))

positions = START_M + np.outer(TIMES_S, VELOCITY_M_PER_S)
solver, instants = rt.PathSolver(), []
for position in positions:
    user.position = position.tolist()
    paths = solver(scene, max_depth=3, refraction=False)
    found = {
        name: np.ravel(getattr(paths, name)) for name in ("tau", "doppler", "theta_r", "phi_r")
    }
    instants.append(found | {"a": np.ravel(paths.a[0]) + 1j * np.ravel(paths.a[1])})

# The instants differ in their number of paths. A delay of -1 marks a place with none.
most = max(len(instant["tau"]) for instant in instants)
arrays = {
    name: [np.pad(at[name], (0, most - len(at[name])), constant_values=-1) for at in instants]
    for name in instants[0]
}
np.savez("traced_street.npz", time=TIMES_S, position=positions, **arrays)
