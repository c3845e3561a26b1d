"""Runs the link and the radio chain for a long time, and prints the process's size each minute."""

import argparse
import time
from pathlib import Path

from gnuradio import blocks

import gr_hrisotfs as ho
from gr_hrisotfs.blocks import BitSource, OtfsReceiver, OtfsTransmitter
from gr_hrisotfs.flowgraphs import LinkFlowgraph

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--minutes", type=int, default=10)
minutes = parser.parse_args().minutes

graph = LinkFlowgraph(ho.Experiment(), frames=10**9)
waveform = ho.radio_waveform()
receiver = OtfsReceiver(waveform, "conv")
graph.connect(BitSource(), OtfsTransmitter(waveform, "conv"), receiver, blocks.null_sink(1))
graph.start()
for minute in range(1, minutes + 1):
    time.sleep(60)
    graph.link.set_snr_db(14 + minute % 2)
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    print(
        f"{minute:3} min  {int(status['VmRSS'].split()[0]) / 1024:.1f} MB  "
        f"{int(status['Threads'])} threads  {graph.meter.reading().blocks:,} blocks  "
        f"{receiver.reading().packets_ok:,} packets, {receiver.reading().packets_lost} lost",
        flush=True,
    )
graph.stop()
graph.wait()
