"""The instruction set that the C++ kernels run on. The best set is chosen at run time."""

from . import _core


def simd_targets() -> list[str]:
    """The instruction sets that this CPU runs, best first.

    On x86-64 they are among "avx512", "avx2", "sse4" and "scalar"; on arm64 there is "neon".

    >>> ho.simd_target() in ho.simd_targets()
    True
    """
    return _core.simd_targets()


def simd_target() -> str:
    """The instruction set that the C++ kernels use now.

    >>> ho.simd_target() == ho.simd_targets()[0]
    True
    """
    return _core.simd_target()


def set_simd_target(name: str) -> None:
    """Forces one of simd_targets() for the whole process, as `--simd` does on the command line.

    >>> ho.set_simd_target(ho.simd_targets()[0])
    """
    _core.set_simd_target(name)
