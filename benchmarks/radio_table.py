"""The receiver on bare samples: its BER beside known timing, and packet loss."""

import argparse

import numpy as np

import gr_hrisotfs as ho
from gr_hrisotfs.blocks import OtfsReceiver, OtfsTransmitter, payload_capacity
from gr_hrisotfs.study.impairments import Impairments, through
from gr_hrisotfs.study.radio_ber import errors_both_ways
from gr_hrisotfs.study.results import snr_at

BER_SNRS_DB = {
    "one path": (10, 11, 12, 13),
    "echoes": (11, 12, 13, 14),
    "surface": (11, 12, 13, 14),
    "fading": (13, 14, 15, 16),
}
LOSS_SNRS_DB = {"qpsk": (6, 8, 10, 12, 14, 18), "16qam": (14, 16, 18, 20, 22, 24)}
SEEDS = range(4)


def ber() -> None:
    print("| Channel | Es/N0 (dB) | Found timing | Known timing | Bits |\n|---|---|---|---|---|")
    for channel, snrs in BER_SNRS_DB.items():
        curves: tuple[list[dict[str, float]], ...] = [], []
        for snr_db in snrs:
            *errors, bits = np.sum(
                [errors_both_ways(channel, snr_db, 40, s) for s in SEEDS], axis=0
            )
            for curve, count in zip(curves, errors, strict=True):
                curve.append({"snr_db": snr_db, "ber": count / bits, "ber_high": 3 / bits})
            cells = " | ".join(f"{count / bits:.1e} ({count})" for count in errors)
            print(f"| {channel} | {snr_db} | {cells} | {bits:,} |", flush=True)
        cells = " | ".join(f"**{snr_at(curve, 1e-4) or np.nan:.2f} dB**" for curve in curves)
        print(f"| {channel} | at 1e-4 | {cells} | |")


def loss() -> None:
    for modulation, snrs in LOSS_SNRS_DB.items():
        waveform = ho.radio_waveform(modulation=modulation)
        payload = np.random.default_rng(0).integers(0, 256, 150_000, np.uint8)
        sent = through(payload, OtfsTransmitter(waveform, "conv", whole_frames=False))
        packets = len(SEEDS) * -(-len(payload) // payload_capacity(waveform, "conv"))
        for speed_kmh in 240, 15:
            doppler = ho.Scenario(speed_kmh=speed_kmh).max_doppler_hz / waveform.sample_rate
            cells = []
            for snr_db in snrs:
                lost = packets
                for seed in SEEDS:
                    channel = Impairments(snr_db, 0.025, -50, (1,), doppler, 999, 1, seed=seed)
                    receiver = OtfsReceiver(waveform, "conv", threads=2)
                    through(channel(sent), receiver, kind=np.uint8)
                    lost -= receiver.reading().packets_ok
                cells.append(f"{snr_db} dB: {lost}")
            print(
                f"| {modulation}, {speed_kmh} km/h | {packets} | {' | '.join(cells)} |", flush=True
            )


if __name__ == "__main__":
    tables = {"ber": ber, "loss": loss}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    tables[parser.parse_args().table]()
