"""Carries a stream from one end to another through a StreamEmulator, for `hrisotfs emulate`."""
