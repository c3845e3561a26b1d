"""Compares path_gain with the surface of Sionna 0.19.2, the last release that has one.

    python benchmarks/sionna_surface.py PYTHON

PYTHON is that of another venv, after `pip install sionna==0.19.2`. It runs this file for Sionna's
side. Both sides get the phases of Sionna's own focusing_lens, and then phases of zero.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

CARRIER_HZ, SIDE = 28e9, 64
GEOMETRIES = {
    "far, near the normal": ((-10, 0, 100), (10, 0, 100)),
    "slanting": ((-26, 0, 15), (35, 0, 35)),
    "near field": ((-0.7, -0.4, 2), (2.5, 1, 4)),
}
"""The user and the BS, in the surface's coordinates."""


def sionnas_side(out: str) -> None:
    from sionna import rt

    phases, gains = [], []
    for ends in GEOMETRIES.values():
        scene = rt.load_scene()
        scene.frequency = CARRIER_HZ
        scene.tx_array = scene.rx_array = rt.PlanarArray(1, 1, 0.5, 0.5, "iso", "V")
        # Its surface lies in the y-z plane, and faces +x.
        user, bs = ([z, x, y] for x, y, z in ends)
        scene.add(rt.Transmitter("user", user))
        scene.add(rt.Receiver("bs", bs))
        scene.add(surface := rt.RIS("surface", [0, 0, 0], SIDE, SIDE))
        surface.focusing_lens(scene.get("user").position, scene.get("bs").position)
        for values in (lens := surface.phase_profile.values), 0 * lens:
            surface.phase_profile.values = values
            surface.amplitude_profile.values = 0 * values + 1
            paths = scene.compute_paths(los=False, reflection=False, ris=True, num_samples=100)
            paths.normalize_delays = False
            a, tau = np.ravel(paths.a), np.ravel(paths.tau).astype(float)
            gains.append(np.sum(a * np.exp(-2j * np.pi * CARRIER_HZ * tau)))
            phases.append(np.array(values)[0, ::-1].T)  # its rows run from the top down
    np.savez(out, phases=phases, gains=gains)


def db(gain: complex) -> float:
    return 20 * np.log10(abs(gain))


def element_ratio(ends: NDArray[np.float64]) -> float:
    """Sionna's element over ours, at the surface's centre."""
    cosines = ends[:, 2] / np.linalg.norm(ends, axis=1)
    return 3 / np.pi * np.prod((1 + cosines) / 2 / np.sqrt(cosines))


def compare(python: str) -> None:
    import gr_hrisotfs as ho

    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [python, __file__, out := Path(folder, "sionna.npz"), "--sionna"], check=True
        )
        with np.load(out) as theirs:
            results = zip(theirs["phases"], theirs["gains"], strict=True)
    print("| Geometry | Phases | Ours, dB | Sionna's, dB | Difference | Left after the element |")
    for name, (user, bs) in GEOMETRIES.items():
        size: dict[str, Any] = {"elements_x": SIDE, "elements_y": SIDE, "carrier_hz": CARRIER_HZ}
        scenario = ho.Scenario(user_position_m=user, bs_position_m=bs, **size)
        for kind, (phases, gain) in zip(("focused", "zero"), results, strict=False):
            ratio = gain / (ours := ho.path_gain(scenario, phases))
            print(
                f"| {name} | {kind} | {db(ours):.2f} | {db(gain):.2f} | {db(ratio):+.2f} dB, "
                f"{np.angle(ratio, deg=True):+.2f}° | "
                f"{db(ratio / element_ratio(np.array([user, bs]))):+.3f} dB |"
            )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    (sionnas_side if sys.argv[2:] == ["--sionna"] else compare)(sys.argv[1])
