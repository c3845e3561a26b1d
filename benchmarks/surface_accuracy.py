"""NOMP beside the Cramér-Rao bound, its misses and false paths, and what calibration gains."""

import numpy as np

from gr_hrisotfs import Experiment, Ray
from gr_hrisotfs.study.surface import beam_gains_db, cramer_rao_bound, path_errors

DIRECTIONS = 200
DRAWS_PER_DIRECTION = 10
DRAWS = 1000
FRAMES = 200
SNRS_DB = 0, 5, 10, 15, 20

rng = np.random.default_rng(0)
print(f"One path of unit gain, {DIRECTIONS * DRAWS_PER_DIRECTION} draws: RMS error over the bound")
for snr_db in SNRS_DB:
    runs = []
    for seed in range(DIRECTIONS):
        heading, elevation, azimuth, phase = rng.random(4) * np.pi * [2, 0.5, 2, 2]
        u, v = np.sin(elevation) * np.array([np.sin(azimuth), np.cos(azimuth)])
        ray = Ray(int(rng.integers(7)), 6227 * np.cos(heading), np.exp(1j * phase), u, v)
        experiment = Experiment.from_settings(
            sensing_snr_db=snr_db, rays=[ray], seed=seed + 1000 * snr_db
        )
        runs.append(path_errors(experiment, DRAWS_PER_DIRECTION))
    bound = cramer_rao_bound(experiment)
    excess = 10 * np.log10(np.mean(np.vstack([r.errors for r in runs]) ** 2, axis=0) / bound**2)
    print(
        f"{snr_db:3} dB  Doppler {excess[0]:+.2f}  u {excess[1]:+.2f}  v {excess[2]:+.2f} dB  "
        f"(bound {bound[0]:.0f} Hz, {bound[1]:.1e}, {bound[2]:.1e}; "
        f"{sum(len(r.missed_snr_db) for r in runs)} missed)"
    )

print(f"Three Rayleigh paths, {DRAWS} draws")
for snr_db in SNRS_DB:
    run = path_errors(Experiment.from_settings(sensing_snr_db=snr_db), DRAWS)
    strongest = f" (strongest at {max(run.missed_snr_db):.1f} dB)" if run.missed_snr_db else ""
    print(f"{snr_db:3} dB  {len(run.missed_snr_db)} missed{strongest}, {run.false_paths} false")

print(f"Beam gain with calibration less that without, {FRAMES} frames")
for correlation in 1, 0.99, 0.9, 0.5:
    on, off = (
        beam_gains_db(Experiment.from_settings(gain_correlation=correlation, calibrate=c), FRAMES)
        for c in (True, False)
    )
    error = np.std(on - off) / np.sqrt(FRAMES)
    print(
        f"correlation {correlation:4}: {on.mean():.2f} - {off.mean():.2f} = "
        f"{np.mean(on - off):+.2f} +- {error:.2f} dB"
    )
