"""What `rx` and `inspect` both say of a capture."""

NAMED_CLIPPING = 0.002
"""A share of the parts. Of a Gaussian signal, it leaves distortion 36 dB down."""
MIRRORED = "the spectrum is mirrored, as if I and Q were swapped, and is turned back"
ABSENT = "our signal is not there"
IQ_SKEWS = -1, 0, 1
"""The samples by which Q may lag I."""


def clipping_note(share: float) -> str:
    """Empty if there is next to none."""
    named = f"{share:.1%} of the I and Q values are clipped; lower the receiver's gain"
    return named if share >= NAMED_CLIPPING else ""
