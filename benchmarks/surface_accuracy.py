"""NOMP beside the Cramér-Rao bound, its misses and false paths, and what calibration gains."""

import numpy as np

from gr_hrisotfs import Experiment
from gr_hrisotfs.study.surface import (
    beam_gains_db,
    cramer_rao_bound,
    path_errors,
    single_path_errors,
)

DRAWS = 1000
FRAMES = 200
SNRS_DB = 0, 5, 10, 15, 20

print(f"One path of unit gain, {2 * DRAWS} draws: RMS error over the bound")
for snr_db in SNRS_DB:
    experiment = Experiment.from_settings(sensing_snr_db=snr_db, seed=snr_db)
    run, bound = single_path_errors(experiment, 2 * DRAWS), cramer_rao_bound(experiment)
    excess = 10 * np.log10(np.mean(run.errors**2, axis=0) / bound**2)
    print(
        f"{snr_db:3} dB  Doppler {excess[0]:+.2f}  u {excess[1]:+.2f}  v {excess[2]:+.2f} dB  "
        f"(bound {bound[0]:.0f} Hz, {bound[1]:.1e}, {bound[2]:.1e}; "
        f"{len(run.missed_snr_db)} missed)"
    )

print(f"Three Rayleigh paths, {DRAWS} draws")
for snr_db in SNRS_DB:
    run = path_errors(Experiment.from_settings(sensing_snr_db=snr_db), DRAWS)
    strongest = f" (strongest at {max(run.missed_snr_db):.1f} dB)" if run.missed_snr_db else ""
    print(f"{snr_db:3} dB  {len(run.missed_snr_db)} missed{strongest}, {run.false_paths} false")

print(f"Beam gain with calibration less that without, {FRAMES} frames")
for correlation in 1, 0.99, 0.9, 0.5:
    on, off = (
        beam_gains_db(
            Experiment.from_settings(gain_correlation=correlation, calibrate=c, beamformer="paper"),
            FRAMES,
        )
        for c in (True, False)
    )
    error = np.std(on - off) / np.sqrt(FRAMES)
    print(
        f"correlation {correlation:4}: {on.mean():.2f} - {off.mean():.2f} = "
        f"{np.mean(on - off):+.2f} +- {error:.2f} dB"
    )
