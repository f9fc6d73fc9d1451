"""A log of requests at named places, and the instances and traces that it gives."""

import dataclasses
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.documents import plain_name
from mla_gym.files.instances import InstanceLike, load_tree
from mla_gym.files.tables.columns import listing, suggestion
from mla_gym.fitting.places import Place, find_vertices, hierarchy, warn_of_false_places
from mla_gym.fitting.poisson import MIN_ROWS, departures
from mla_gym.instance import Instance
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, Ints, number
from mla_gym.trace import Trace


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """Requests at named places, recorded from the time `start` to the time `end`. `load_log` reads one.

    Rows are in order of time. Row i stands for `counts[i]` requests at `places[codes[i]]` at `times[i]`.
    All times are in the unit that was given to `load_log`.

    Examples:
        >>> import mla_gym
        >>> log = mla_gym.load_log({"time": [0, 1, 3, 8], "place": ["North", "South", "North", "North"]})
        >>> earlier, later = log.split(0.5)
        >>> instance = earlier.tree(weights=[5])
        >>> instance.names, instance.rate.tolist()
        (('North', 'South'), [0.5, 0.25])
        >>> later.trace(instance).times.tolist()
        [4.0]
    """

    times: Floats  # (rows,)
    codes: Ints  # (rows,)
    counts: Ints  # (rows,)
    places: tuple[Place, ...]
    start: float
    end: float
    day: float = 0.0  # the length of a day if the log has whole days only; `end` then closes the last
    origin: datetime | None = None  # the date at time 0
    _: KW_ONLY
    source: str = "the log"
    reading: str = ""  # which columns were taken for what
    unit: str = ""  # of time, as the user gave it

    @property
    def duration(self) -> float:
        """The time for which the record was kept."""
        return self.end - self.start

    @property
    def requests(self) -> int:
        """The number of requests."""
        return int(self.counts.sum())

    def fit(self, tree: InstanceLike) -> Instance:
        """`tree` with maximum-likelihood rates: each vertex's requests divided by the log's duration."""
        instance = load_tree(tree)
        if self.duration <= 0:
            raise InputError(f"{self.source}: every row has the same time; give --start and --end for rates")
        requests = np.bincount(self._vertices(instance), self.counts, instance.n)
        return dataclasses.replace(instance, rate=requests / self.duration, horizon=None)

    def tree(self, weights: Sequence[float], trunk: float | None = None) -> Instance:
        """Build a tree with one level for each of the log's place columns, and fit its rates.

        Places with the same name under different parents stay apart, as in "Oregon / Portland".

        Args:
            weights: The weight of the edges at each level, from the top down.
            trunk: The weight of one more edge above the top level, which every service then shares.
        """
        places = [self.places[code] for code in np.flatnonzero(np.bincount(self.codes)).tolist()]
        warn_of_false_places(places)
        paths = [place.path for place in places]
        return self.fit(hierarchy(paths, weights, trunk, plain_name(self.source).stem))

    def trace(self, tree: InstanceLike, *, shift: bool = True) -> Trace:
        """The requests at the vertices of `tree`. With `shift`, the log's start is time 0."""
        cure = "split the log, or count rows with --quantity none"
        limits.check_limit(self.requests, limits.MAX_TRACE_REQUESTS, f"requests in {self.source}", cure)
        times = self.times - self.start if shift else self.times
        vertices = self._vertices(load_tree(tree))
        return Trace(np.repeat(times, self.counts), np.repeat(vertices, self.counts))

    def split(self, share: float = 0.5) -> tuple["Log", "Log"]:
        """The first `share` of the duration, and the rest. A log of whole days is cut at midnight."""
        length = number(share, "the share", 0, 1) * self.duration
        cut = self.start + (round(length / self.day) * self.day if self.day else length)
        # Rounding, or a change of the clocks, may put a day's rows just before its computed midnight.
        row = int(np.searchsorted(self.times, cut - self.day / 2))
        cut = min(cut, float(self.times[row])) if row < len(self.times) else cut
        return self._rows(slice(row), end=cut), self._rows(slice(row, None), start=cut)

    def within(self, tree: InstanceLike) -> "Log":
        """The log without the rows whose places are not in `tree`. A warning names them."""
        instance = load_tree(tree)
        known = find_vertices(self.places, instance)[self.codes] >= 0
        if not known.any():
            self._vertices(instance)  # raises the error that names the first place
        if not known.all():
            names = listing((self.places[code].name for code in np.unique(self.codes[~known])), most=10)
            message = f"{self.source}: left out {np.sum(~known):,} rows at places not in the tree: {names}"
            warnings.warn(message, stacklevel=2)
        return self._rows(known)

    def departures(self) -> list[str]:
        """The ways in which the arrivals are far from Poisson at a constant rate, as phrases.

        PLAN's and GEN's guarantees assume such arrivals, and by default so do simulated episodes. The tests
        take all places together, and need 30 rows. They look for:

        - Drift: the rates in the two halves differ by a factor above 1.25.
        - Bursts or waves: the counts in windows of some length have over 1.5 times a Poisson count's
          variance. Quantities above 1 are bursts, but times that are merely rounded are not.
        - Regularity: those counts have under two thirds of that variance.
        - Silence: one stretch without a row takes over half of the duration, as when a year is mistyped.

        The first three must also lie 3.7 standard deviations beyond chance.
        """
        return departures(self.times - self.start, self.counts, self.duration, self.day)

    def __repr__(self) -> str:
        return f"<Log {self.source}: {self.requests:,} requests over {self.duration:g} units of time>"

    def _rows(self, rows: slice | np.ndarray, start: float | None = None, end: float | None = None) -> "Log":
        return dataclasses.replace(
            self,
            times=self.times[rows],
            codes=self.codes[rows],
            counts=self.counts[rows],
            start=self.start if start is None else start,
            end=self.end if end is None else end,
        )

    def _vertices(self, instance: Instance) -> Ints:
        vertices = find_vertices(self.places, instance)[self.codes]
        if (vertices < 0).any():
            place = self.places[self.codes[np.argmin(vertices)]]
            labels = [instance.label(vertex) for vertex in range(instance.n)]
            raise InputError(
                f"{self.source}: {place.where}: the place {place.name!r} is not a vertex of the tree, which "
                f"has {listing(labels, most=5)}; {suggestion(place.name, labels)}mend the name, or leave out "
                f"such rows ({np.sum(vertices < 0):,}) with --skip-unknown"
            )
        return vertices


def poisson_verdict(log: Log) -> str:
    """A sentence on whether the paper's model fits the log."""
    if len(log.times) < MIN_ROWS:
        return f"With fewer than {MIN_ROWS} rows the rates are rough, and the Poisson model is untested."
    if found := log.departures():
        return f"The log is far from Poisson: {'; '.join(found)}. Trust a replay over simulated episodes."
    return "The arrivals are consistent with a Poisson process of constant rate."
