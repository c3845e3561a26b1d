"""What the two ends agree on: the waveform, the code, the receivers and the OFDM baseline."""
