"""The instruction set that the C++ kernels run on. The best one is chosen at run time."""

from . import _core


def simd_targets() -> list[str]:
    """Those that this CPU runs, best first. On x86-64 the last is "scalar"."""
    return _core.simd_targets()


def simd_target() -> str:
    return _core.simd_target()


def set_simd_target(name: str) -> None:
    """For the whole process."""
    _core.set_simd_target(name)
