"""Any settings against any others: a sweep's definition, its TOML file and its results."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from ..channel.drive import Drive
from ..checks import InputError, about, as_type, require_choice, require_known_key, require_range
from ..experiment import TABLE_OF, TABLES, parse_settings
from ..files.text import read_toml, unquoted
from ..link.advice import ActivationAdvice, warn_of_short_search, warn_of_the_surface
from . import plots
from .journal import Batches, Journal, key_of, plain, read_journal, told_apart
from .results import Row, all_settings, row_of, write_csv
from .runner import Point, StopRule, measure_points
from .tally import resolve
from .workers import workers_at

FORMAT_VERSION = 1
JOURNAL = "results.jsonl"
MAX_POINTS = 10_000
MOST_CURVES = 20
LONGEST_LABEL = 100
METRICS = tuple(plots.METRIC_LABELS)
KEYS = (*TABLE_OF, "perfect_csi")
STOP_KEYS = [entry.name for entry in fields(StopRule)]


def inclusive_range(name: str, start: Any, stop: Any, step: Any) -> list[float]:
    start, stop, step = (as_type(f"the range of {name}", x, float) for x in (start, stop, step))
    steps = (stop - start) / step if step else math.nan
    require_range(f"the number of steps of {name}", steps, 0, MAX_POINTS)
    return plain([float(f"{start + i * step:.12g}") for i in range(int(steps + 1e-9) + 1)])


def absolute(name: Any) -> Any:
    return str(Path(name).resolve()) if isinstance(name, str | Path) else name


def physical_trace(point: Point) -> Drive | None:
    """It has the real gains and lengths, which a file's fixed rays have lost."""
    scenario = resolve(point)[0].scenario
    return scenario.source.trace if scenario.rays and scenario.is_physical else None


def combinations(vary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The first key changes fastest, so that each curve's points lie together."""
    picks = itertools.product(*reversed(list(vary.values())))
    return [dict(zip(vary, reversed(pick), strict=True)) for pick in picks]


@dataclass(frozen=True)
class Sweep:
    """Every combination of the values in `vary`, on top of `settings`.

    Both take the keys of Experiment.from_settings, and perfect_csi. The first key of `vary` is the
    plot's x axis, and each combination of the others is a curve.

    >>> stop = study.StopRule(max_bits=1e4, min_frames=8)
    >>> sweep = study.Sweep({"snr_db": [6, 10]}, {"blocks_per_frame": 1}, stop)
    >>> [(row["snr_db"], row["bits"]) for row in sweep.run("curve")]
    [(6, 64000), (10, 64000)]
    """

    vary: Mapping[str, Iterable[Any]]
    settings: Mapping[str, Any] = field(default_factory=dict)
    stop: StopRule = field(default_factory=StopRule)

    def __post_init__(self) -> None:
        if not self.vary:
            raise InputError("nothing is varied; give a setting and its values")
        lists = {}
        for key, values in self.vary.items():
            require_known_key(key, KEYS)
            if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
                raise InputError(f"the values of {key} are {values!r}; they must be a list")
            lists[key] = told_apart(itertools.islice(values, MAX_POINTS + 1))
            require_range(f"the number of values of {key}", len(lists[key]), 1, MAX_POINTS)
        require_range("the number of points", math.prod(map(len, lists.values())), 1, MAX_POINTS)
        fixed = {key: value for key, value in self.settings.items() if key not in lists}
        # So that it is the same file for a worker, and for a run from another folder.
        if "paths_file" in lists:
            lists["paths_file"] = list(map(absolute, lists["paths_file"]))
        elif "paths_file" in fixed:
            fixed["paths_file"] = absolute(fixed["paths_file"])
        object.__setattr__(self, "vary", lists)
        object.__setattr__(self, "settings", fixed)
        # The last values are the likeliest to be out of range, and a refusal should come at once.
        void = set(lists)
        for point in reversed(self.points):
            void &= set(reasons := resolve(point)[0].void_reasons)
        if void:
            raise InputError(f"{min(void)} is varied, but has no effect {reasons[min(void)]}")
        for key, values in lists.items():
            if len(set(map(key_of, values))) < len(values):
                raise InputError(
                    f"the values of {key} hold one twice, or two functions of one name"
                )

    @property
    def points(self) -> list[Point]:
        return [{**self.settings, **values} for values in combinations(self.vary)]

    @classmethod
    def load(cls, path: str | Path) -> "Sweep":
        """From a sweep file."""
        with about(path):
            return cls(*read_sweep_file(path))

    def run(
        self,
        out: str | Path,
        workers: int = 1,
        dask: str | None = None,
        metric: str = "ber",
        progress: Callable[[float], object] = lambda points: None,
    ) -> list[Row]:
        """Measure what the folder `out` does not hold yet, and return a row for each point.

        It runs on so many local `workers`, or on the cluster whose scheduler is at `dask`. The
        folder gets results.jsonl, results.csv, and a plot of `metric`, even after Ctrl-C.
        """
        require_choice("metric", metric, METRICS)
        resolved = [all_settings(point) for point in self.points]
        definition = {
            "vary": list(self.vary.items()),
            "stop": asdict(self.stop),
            "resolved": resolved[0],
            "settings": self.settings,
            "paths": key_of([settings["rays"] or settings["drive"] for settings in resolved]),
            "geometry": " and ".join(sorted({settings["geometry"] for settings in resolved})),
            "traces": key_of(list(map(physical_trace, self.points))),
        }
        any(warn_of_short_search(*resolve(point)) for point in self.points)
        ends = (resolve(point)[0] for point in (self.points[0], self.points[-1]))
        any(warn_of_the_surface(end.waveform, end.scenario) for end in ends)
        with workers_at(dask, workers) as pool:
            (out := Path(out)).mkdir(parents=True, exist_ok=True)
            with Journal(out / JOURNAL, definition) as journal:
                try:
                    measure_points(self.points, self.stop, journal, pool, progress)
                finally:
                    rows = rows_of(self.vary, self.settings, self.stop, journal.batches)
                    self._write(out, rows, resolved, metric)
        if "activation" not in self.vary:
            self._advise(rows)
        return rows

    def _advise(self, rows: list[Row]) -> None:
        for point, row in zip(self.points, rows, strict=True):
            experiment, _ = resolve(point)
            advice = ActivationAdvice(experiment.waveform, experiment.scenario, experiment.surface)
            if advice(row["beam_loss_db"] or 0, row["frames"]):
                return

    def _write(self, out: Path, rows: list[Row], resolved: list[Row], metric: str) -> None:
        if not rows:
            return
        by_values = dict(zip(map(key_of, combinations(self.vary)), resolved, strict=True))
        full = []
        for row in rows:
            settings = by_values[key_of({key: row[key] for key in self.vary})]
            full.append(row | {key: settings[key] for key in settings if key not in row})
        write_csv(out / "results.csv", full)
        x, *others = self.vary
        figure, grid = plots.new_figure(f"{plots.LABELS[metric]} against {x}")
        curves = itertools.groupby(rows, lambda row: ", ".join(f"{k} = {row[k]}" for k in others))
        for i, (label, curve) in enumerate(itertools.islice(curves, MOST_CURVES)):
            shown = plots.drawable(label[:LONGEST_LABEL])
            plots.draw_curve(grid[0, 0], list(curve), x, metric, shown, plots.style(i, i >= 10))
        plots.save(figure, out / metric)


def rows_of(
    vary: Mapping[str, Any], settings: Point, stop: StopRule, batches: Batches
) -> list[Row]:
    pairs = ((v, row_of({**settings, **v}, stop, batches)) for v in combinations(vary))
    return [plain(values) | row for values, row in pairs if row]


def load_results(folder: str | Path) -> list[Row]:
    """The rows that Sweep.run returned, or the rows of a sweep that is stopped or still runs.

    A row is a dictionary of the varied settings, the counts and the figures.

    >>> stop = study.StopRule(max_bits=1e4, min_frames=8)
    >>> rows = study.Sweep({"paths": [1]}, {"blocks_per_frame": 1}, stop).run("saved")
    >>> study.load_results("saved") == rows
    True
    """
    definition, batches, _ = read_journal(Path(folder) / JOURNAL)
    if definition is None:
        return []
    stop = StopRule(**definition["stop"])
    return rows_of(dict(definition["vary"]), definition["settings"], stop, batches)


def read_sweep_file(path: str | Path) -> tuple[dict[str, Any], dict[str, Any], StopRule]:
    """A scenario file with the tables [vary] and [stop], and perfect_csi at its top."""
    document, folder = read_toml(path, FORMAT_VERSION), Path(path).parent
    for name, content in document.items():
        if isinstance(content, dict):
            require_known_key(name, [*TABLES, "vary", "stop"], "table")
    vary, stop = document.pop("vary", {}), unquoted(document.pop("stop", {}))
    if not isinstance(vary, dict) or not isinstance(stop, dict):
        raise InputError("vary and stop must be tables, begun by [vary] and [stop]")
    for key in stop:
        require_known_key(key, STOP_KEYS, "key of [stop]")
    for key, values in vary.items():
        if isinstance(values, dict):
            if set(values) != {"from", "to", "step"}:
                raise InputError(f"the range of {key} must have the keys from, to and step")
            ends = unquoted(values)
            vary[key] = inclusive_range(key, ends["from"], ends["to"], ends["step"])
        elif key in TABLE_OF and isinstance(values, list):
            documents = ({TABLE_OF[key]: {key: value}} for value in values)
            vary[key] = [parse_settings(one, folder)[key] for one in documents]
        else:
            vary[key] = unquoted(values)
    mode = {"perfect_csi": document.pop("perfect_csi")} if "perfect_csi" in document else {}
    return vary, parse_settings(document, folder) | unquoted(mode), StopRule(**stop)
