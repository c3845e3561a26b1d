"""What is in a capture, and why it does not decode: the analysis behind `hrisotfs inspect`."""
