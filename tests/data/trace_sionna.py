"""Made sionna_drives.npz and sionna_diffuse.npz, with Sionna RT 2.2.0. Each array is as Sionna gave
it, stacked by instant and, for the drives, then by drive."""

import numpy as np
from sionna import rt

CARRIERS_HZ = [3.5e9, 28e9, 28e9, 28e9]
STEPS_S = [1e-3, 0.2e-3, 3e-3, 20e-3]
SPEED_M_PER_S = 50.0
OF_PATHS = "a", "tau", "doppler", "theta_r", "phi_r"

scene = rt.load_scene(rt.scene.simple_street_canyon)
scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.rx_array = scene.tx_array
user = rt.Transmitter("user", position=[0, 0, 0], velocity=[SPEED_M_PER_S, 0, 0])
scene.add(user)
scene.add(rt.Receiver("surface", position=[-10.0, 9.5, 6.0]))


def instant(seconds, **how):
    user.position = [-25 + SPEED_M_PER_S * seconds, -2, 1.5]
    paths = rt.PathSolver()(scene, refraction=False, samples_per_src=15_000, **how)
    found = {name: np.array(getattr(paths, name)) for name in OF_PATHS}
    for form, options in {
        "absolute": {"normalize_delays": False},
        "normalized": {},
        "steps": {"num_time_steps": 4, "sampling_frequency": 15e3},
    }.items():
        found[f"{form}_a"], found[f"{form}_tau"] = paths.cir(out_type="numpy", **options)
    return found


def stacked(parts):
    return {name: np.array([part[name] for part in parts]) for name in parts[0]}


drives = []
for scene.frequency, step_s in zip(CARRIERS_HZ, STEPS_S, strict=True):
    drives.append(stacked([instant(k * step_s, max_depth=3) for k in range(6)]))
np.savez_compressed("sionna_drives.npz", carrier_hz=CARRIERS_HZ, step_s=STEPS_S, **stacked(drives))

for material in scene.radio_materials.values():
    material.scattering_coefficient = 0.3
rough = instant(0, max_depth=2, diffuse_reflection=True)
np.savez_compressed("sionna_diffuse.npz", **{name: rough[name] for name in OF_PATHS})
