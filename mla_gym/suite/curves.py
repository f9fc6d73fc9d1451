"""`Curves`, which holds what `run_learning` found, and shows it beside the reference curves."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mla_gym.errors import InputError, choices
from mla_gym.evaluation.report import marked_name, with_interval
from mla_gym.evaluation.result import Result
from mla_gym.evaluation.statistics import geometric_mean_of_ratios
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import check_document, naming, read_json, write_json
from mla_gym.pictures.curves import Line, Panel, plot_curves
from mla_gym.suite.runs import run_suite
from mla_gym.suite.tracks import FOLDER, load_track
from mla_gym.support.arrays import Floats
from mla_gym.support.text import align
from mla_gym.sweeps.documents import read_as
from mla_gym.sweeps.results import Failure, failure_lines
from mla_gym.sweeps.scores import Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
_KEYS = ("curves", "failures", "track", "version")
BUDGETS = (10_000, 30_000, 100_000, 300_000, 1_000_000)
"""The numbers of environment steps after which an agent is scored."""


@dataclass(frozen=True)
class Curve:
    """One algorithm's runs on one case."""

    algorithm: str
    case: str
    steps: tuple[int, ...]  # the budgets
    seeds: tuple[int, ...]  # of the runs
    clairvoyant: bool
    deterministic: bool
    costs: tuple[tuple[tuple[float, ...], ...], ...]  # (budgets, runs, episodes)


@dataclass(frozen=True, repr=False)
class Curves:
    """What `run_learning` returns. It prints as a table of scores, under those of the reference algorithms.

    Attributes:
        curves: For each algorithm and case, the cost of every episode, by budget and run.
        failures: Each run that failed, with its training seed. One of them leaves its case without a curve.
        track: The track and its version.
        version: The release of mla-gym that made the runs.

    Examples:
        >>> from mla_gym.pictures import save_figure
        >>> from mla_gym.suite import Curves
        >>> reference = Curves.reference()
        >>> reference.ratios("PPO, tuned", "mixed").shape  # budgets and runs
        (5, 3)
        >>> save_figure(reference.plot(), "learning.png")
    """

    curves: tuple[Curve, ...]
    failures: tuple[Failure, ...]
    track: str
    version: str

    def __repr__(self) -> str:
        return "\n".join([self.table(), *failure_lines(self.failures)])

    @classmethod
    def reference(cls, track: str = "learning") -> "Curves":
        """The curves that ship with the package."""
        return cls.load(FOLDER / f"{load_track(track).label}.curves.json")

    @classmethod
    def load(cls, path: PathLike, *more: PathLike) -> "Curves":
        """Read what `save` wrote. Several files are joined, if no algorithm and case is in two."""
        parts = [_load(each) for each in (path, *more)]
        curves = tuple(curve for part in parts for curve in part.curves)
        keys = [(curve.algorithm, curve.case) for curve in curves]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            algorithm, case = repeated[0]
            raise InputError(f"there are two curves of {algorithm!r} on {case}; give each its own name")
        if len({part.track for part in parts}) > 1:
            raise InputError("the files are for different versions of the track; open them one at a time")
        failures = tuple(
            each for part in parts for each in part.failures if (each.policy, each.instance) not in keys
        )
        return cls(curves, failures, parts[0].track, ", ".join(dict.fromkeys(part.version for part in parts)))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a JSON file. It replaces an existing one only if `overwrite` is set."""
        write_json(path, {"format": FORMAT, **dataclasses.asdict(self)}, overwrite=overwrite)

    def ratios(self, algorithm: str, case: str) -> Floats:
        """An algorithm's ratios to OPT on one case, in the shape (budgets, runs)."""
        for curve in self.curves:
            if (curve.algorithm, curve.case) == (algorithm, case):
                return self._ratios(curve)
        known = [f"{each.algorithm} on {each.case}" for each in self.curves]
        cure = choices(f"{algorithm} on {case}", known)
        raise InputError(f"there is no curve of {algorithm!r} on {case!r}; {cure}")

    def scores(self, algorithm: str) -> dict[int, Score]:
        """An algorithm's score at each budget of steps. Empty unless it has the same runs on every case."""
        own, track = self._curves_of(algorithm), load_track(self.track)
        if len(own) < len(track.cases) or len({(curve.seeds, curve.deterministic) for curve in own}) > 1:
            return {}
        marks = any(curve.clairvoyant for curve in own), own[0].deterministic, len(own[0].seeds)
        scores = {}
        for place, steps in enumerate(BUDGETS[: min(len(curve.steps) for curve in own)]):
            costs = [(np.array(each.costs[place]), self._optima(each.case)) for each in own]
            score, interval = geometric_mean_of_ratios(costs)
            scores[steps] = Score(algorithm, track.name, track.version, score, interval, *marks)
        return scores

    def table(self, reference: bool = True) -> str:
        """Each algorithm's score and its 95% interval, with a column for each budget.

        An algorithm that has no score gets a row for each of its cases, with the mean ratio to OPT.
        `reference=False` leaves out the reference algorithms.
        """
        rows: list[tuple[str, dict[int, str]]] = []
        for part in self._shown(reference):
            for algorithm in dict.fromkeys(curve.algorithm for curve in part.curves):
                rows += part._rows(algorithm)
        budgets = sorted({steps for _, cells in rows for steps in cells})
        header = f"score on {self.track} after", *(f"{steps:,} steps" for steps in budgets)
        gen = np.exp(np.mean([np.log(result.ratio or 1.0) for result in _gen_results(self.track).values()]))
        body = [(name, *(cells.get(steps, "") for steps in budgets)) for name, cells in rows]
        return f"{align([header, *body])}\nLower is better. GEN scores {gen:.3f}."

    def plot(self, reference: bool = True) -> "Figure":
        """A figure with a panel for each case. It shows each algorithm's mean ratio to OPT at each budget.

        A band reaches from the best run to the worst. `reference=False` leaves out the reference algorithms.
        """
        shown, panels = self._shown(reference), []
        floors = read_json(FOLDER / f"{self.track}.floors.json")  # they are slow to compute
        for case, gen in _gen_results(self.track).items():
            lines = []
            for part in shown:
                stands_out = part is self and len(shown) > 1
                lines += [
                    Line(part._label(curve.algorithm), curve.steps, self._ratios(curve), stands_out)
                    for curve in part.curves
                    if curve.case == case
                ]
            panels.append(Panel(case, lines, gen.ratio or 1.0, floors[case]))
        return plot_curves(panels)

    def _shown(self, reference: bool) -> list["Curves"]:
        shipped = self.reference(self.track) if reference else self
        return [self] if shipped == self else [shipped, self]

    def _curves_of(self, algorithm: str) -> list[Curve]:
        return [curve for curve in self.curves if curve.algorithm == algorithm]

    def _optima(self, case: str) -> Floats:
        return np.asarray(_gen_results(self.track)[case].opt_costs)

    def _ratios(self, curve: Curve) -> Floats:
        return np.sum(curve.costs, axis=2) / np.sum(self._optima(curve.case))

    def _label(self, algorithm: str) -> str:
        own = self._curves_of(algorithm)
        clairvoyant = any(each.clairvoyant for each in own)
        return marked_name(algorithm, clairvoyant, all(each.deterministic for each in own), runs=1)

    def _rows(self, algorithm: str) -> list[tuple[str, dict[int, str]]]:
        """An algorithm's rows of the table: each one's name, and its cells by budget."""
        label = self._label(algorithm)
        if scores := self.scores(algorithm):
            cells = {steps: with_interval(each.score, each.score_ci) for steps, each in scores.items()}
            return [(label, cells)]
        rows = []
        for curve in self._curves_of(algorithm):
            means = zip(curve.steps, self._ratios(curve).mean(axis=1), strict=True)
            rows.append((f"{label}, only {curve.case}", {steps: f"{mean:.3f}" for steps, mean in means}))
        return rows


@functools.cache
def _gen_results(track: str) -> dict[str, Result]:
    """GEN's result on each case, which holds the optima too."""
    return {result.instance: result for result in run_suite(["gen"], track, progress=False).results}


def _load(path: PathLike) -> Curves:
    with naming(path):
        document = read_json(path)
        check_document(document, "a file of learning curves", FORMAT, _KEYS)
        found: Curves = read_as(document, Curves, "")
        episodes = {case.name: len(case.episodes.numbers) for case in load_track(found.track).cases}
        for place, curve in enumerate(found.curves):
            if curve.case not in episodes:
                cure = choices(curve.case, list(episodes))
                raise InputError(f"curves[{place}] is for the unknown case {curve.case!r}; {cure}")
            if not _is_whole(curve, episodes[curve.case]):
                raise InputError(
                    f"curves[{place}] does not hold a cost for each budget, run and episode of a case; "
                    "give a file as Curves.save wrote it"
                )
    return found


def _is_whole(curve: Curve, episodes: int) -> bool:
    """Whether a curve has the first budgets, and a positive cost for each of them, each run and episode."""
    if not (curve.seeds and curve.steps) or curve.steps != BUDGETS[: len(curve.steps)]:
        return False
    lengths = [[len(run) for run in at_budget] for at_budget in curve.costs]
    return lengths == [[episodes] * len(curve.seeds)] * len(curve.steps) and bool(np.min(curve.costs) > 0)
