"""What the module reads and writes. The formats are described in docs/formats.md."""
