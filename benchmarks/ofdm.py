"""Where the OFDM baseline and OTFS reach a block error rate of 1e-2, with LDPC 1/2 at 240 km/h."""

import os
from tempfile import TemporaryDirectory

from gr_hrisotfs.study import StopRule, Sweep
from gr_hrisotfs.study.results import snr_at

LINK = {"fec": "ldpc", "beamformer": "paper", "blocks_per_frame": 4, "seed": 15}
SNRS_DB: dict[str, list[float]] = {"ofdm": [2.25, 2.5, 2.75, 3], "otfs": [1.75, 2, 2.25]}

if __name__ == "__main__":
    for scheme, snrs in SNRS_DB.items():
        with TemporaryDirectory() as folder:
            sweep = Sweep(
                {"snr_db": snrs, "perfect_csi": [False, True]},
                LINK | {"scheme": scheme},
                StopRule(1, 1, 504),
            )
            rows = sweep.run(folder, workers=os.cpu_count() or 1)
        for known in False, True:
            curve = [row for row in rows if row["perfect_csi"] == known]
            counts = ", ".join(f"{row['snr_db']} dB: {row['block_errors']}" for row in curve)
            name = f"{scheme}, {'perfect CSI' if known else 'estimated'}"
            print(
                f"{name}: {snr_at(curve, 1e-2, 'bler')}; of {curve[0]['blocks']} blocks, {counts}"
            )
