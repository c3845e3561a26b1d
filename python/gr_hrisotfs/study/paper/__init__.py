"""The results of the paper's Section V and some that it leaves out, as plots and as CSV."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

from ...checks import require_known_key
from ..journal import Journal
from ..results import all_settings
from ..runner import StopRule, measure_points
from ..workers import Workers
from .comparisons import detectors, ofdm
from .curves import CURVE_FIGURES
from .direct import DIRECT_FIGURES
from .goodput import goodput
from .size import surface_size
from .tracking import TRACKING_FIGURES

OWN_RULE_FIGURES = {"goodput": goodput, "detectors": detectors, "ofdm": ofdm}
SURFACE_FIGURES = {"surface_size": surface_size, **TRACKING_FIGURES}
NAMES = (
    "nomp",
    "position",
    *CURVE_FIGURES,
    "overhead",
    "papr",
    *SURFACE_FIGURES,
    *OWN_RULE_FIGURES,
)
QUICK = StopRule(errors=100, max_bits=5e5, min_frames=32)
FULL = StopRule(errors=1000, max_bits=8e6, min_frames=96)


def checked_names(names: Sequence[str]) -> list[str]:
    """All of them, if none is given."""
    for name in names:
        require_known_key(name, NAMES, "figure")
    return list(dict.fromkeys(names or NAMES))


def reproduce(
    names: Sequence[str],
    out: Path,
    workers: Workers,
    quick: bool = False,
    seed: int = 0,
    progress: Callable[[float], object] = lambda figures: None,
) -> list[str]:
    """Writes NAME.png, NAME.pdf and NAME.csv into `out`, and returns the findings as lines.

    Figures share their points, and a stopped run goes on from the journal in that folder.
    """
    rule = QUICK if quick else FULL
    definition = {"stop": asdict(rule), "resolved": all_settings({"seed": seed})}
    out.mkdir(parents=True, exist_ok=True)
    findings = []
    with Journal(out / f"{'quick' if quick else 'full'}.jsonl", definition) as journal:
        for done, name in enumerate(checked_names(names)):
            if draw := (DIRECT_FIGURES | SURFACE_FIGURES).get(name):
                draw(out / name, quick, seed)
            elif name in OWN_RULE_FIGURES:
                findings += OWN_RULE_FIGURES[name](out / name, quick, seed, journal, workers)
            else:
                figure = CURVE_FIGURES[name]
                points = [p for c in figure.curves for p in figure.points(c, quick, seed)]

                def report(count: float, done: int = done, total: int = len(points)) -> None:
                    progress(done + count / total)

                measure_points(points, rule, journal, workers, report)
                findings += figure.write(out / name, quick, seed, rule, journal.batches)
            progress(done + 1)
    return findings
