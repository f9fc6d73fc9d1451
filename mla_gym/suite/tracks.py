"""The benchmark suite's tracks, and the optima that ship with them.

`data/NAME-vN.json` fixes a track, and never changes once it is released. `data/NAME-vN.optima.json` holds
the oracle's bounds for its episodes, each case with a fingerprint of the requests that they belong to.
`make optima` solves them again. A case that is `{"from": TRACK}` is that track's case of the same name,
with its optima.

The trees of `unseen` come from `random_instance`, rounded to three digits. Two are light, five were drawn
heavy, and the rest mixed. Where needed, a tree's rates were halved until an episode lasted at least eight
times a request's typical wait.
"""

import dataclasses
import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mla_gym.errors import InputError, choices
from mla_gym.evaluation.episodes import Episodes
from mla_gym.files.documents import check_document, naming, read_json
from mla_gym.files.instances import load_instance
from mla_gym.instance import as_bytes
from mla_gym.oracle.solver import Effort
from mla_gym.simulation.config import EnvConfig
from mla_gym.support.arrays import Floats
from mla_gym.sweeps.fingerprints import digest, instance_digest

FORMAT = 1
TRACKS = {"classic": 1, "unseen": 1, "drift": 1, "capacity": 1, "roots": 1, "learning": 1}
"""Each track's name, and its latest version."""

FOLDER = Path(__file__).with_name("data")
_SAME_TIMES = 1e-11  # relative; another processor's sine or exponential may differ in the last bit


@dataclasses.dataclass(frozen=True, repr=False)
class Case:
    """One case of a track. `name` and `arguments` are public."""

    episodes: Episodes
    effort: Effort = dataclasses.field(default_factory=Effort)  # with which its optima are solved
    home: str = ""  # the label of the track whose files define it

    def __repr__(self) -> str:
        config = self.episodes.config
        size = f"{config.instance.n} vertices, horizon {config.horizon:g}"
        return f"<case {self.name}: {size}, {config.arrivals}>"

    @property
    def name(self) -> str:
        """The case's name, which its instance has too."""
        return self.episodes.name

    @property
    def arguments(self) -> dict[str, Any]:
        """The `instance`, `horizon` and `arrivals` with which `gym.make` builds its environment."""
        return {key: value for key, value in self.episodes.config.arguments().items() if key != "reviews"}


class Track(NamedTuple):
    """One version of a track."""

    name: str
    version: int
    cases: tuple[Case, ...]

    @property
    def label(self) -> str:
        """The name with its version, as in "classic-v1"."""
        return f"{self.name}-v{self.version}"


def cases(track: str) -> dict[str, Case]:
    """A track's cases by name, in the track's order.

    `gym.make(env_id, **case.arguments)` builds a case's environment, and so do `gym.make_vec` and
    `MLAVecEnv`. The track's own episodes have seeds above seven billion, so training does not meet them.

    Args:
        track: A track's name, such as "classic", or one of its versions, such as "classic-v1".

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.suite import cases
        >>> gym.make("MLAShaped-v0", **cases("drift")["jrp-daily"].arguments).unwrapped.horizon
        1900.0
    """
    return {case.name: case for case in load_track(str(track)).cases}


@functools.cache
def load_track(label: str) -> Track:
    """The latest version of a track, or the version that a label such as "classic-v1" names."""
    known = {f"{name}-v{each}": (name, each) for name, last in TRACKS.items() for each in range(1, last + 1)}
    known |= {name: (name, last) for name, last in TRACKS.items()}
    if label not in known:
        raise InputError(f"unknown track {label!r}; {choices(label, TRACKS)}, or upgrade mla-gym")
    name, version = known[label]
    home = f"{name}-v{version}"
    document = _read(FOLDER / f"{home}.json", "a track")
    entries = {key: entry for key, entry in document.items() if key != "format"}
    return Track(name, version, tuple(_case(key, entry, home) for key, entry in entries.items()))


def optima_path(label: str) -> Path:
    """The file with the oracle's bounds for the cases that a track defines."""
    return FOLDER / f"{label}.optima.json"


def fingerprint(episodes: Episodes) -> dict[str, Any]:
    """A digest of the tree and the requests' vertices, and for each episode a sum of their times."""
    traces = [episodes.trace(number) for number in episodes.numbers]
    tree = instance_digest(episodes.config.instance).encode()
    vertices = b"".join(as_bytes(each.vertices) for each in traces)
    return {"digest": digest(tree + vertices), "times": [float(each.times.sum()) for each in traces]}


def shipped_bounds(track: Track) -> list[Floats | None]:
    """For each case, OPT's lower and upper bounds (2, episodes), or None if they are for other requests."""
    paths = {case.home: optima_path(case.home) for case in track.cases}
    stored = {home: _read(path, "a track's optima") if path.exists() else {} for home, path in paths.items()}
    return [_matching(stored[case.home].get(case.name), case.episodes) for case in track.cases]


def _matching(stored: dict[str, Any] | None, episodes: Episodes) -> Floats | None:
    found = fingerprint(episodes)
    if stored is None or stored["digest"] != found["digest"]:
        return None
    same = np.allclose(stored["times"], found["times"], rtol=_SAME_TIMES, atol=0)
    return np.array([stored["lower"], stored["upper"]]) if same else None


def _read(path: Path, kind: str) -> dict[str, Any]:
    with naming(path):
        document = read_json(path)
        check_document(document, kind, FORMAT, ())
    return document


def _case(name: str, entry: dict[str, Any], home: str) -> Case:
    if "from" in entry:
        return cases(entry["from"])[name]
    instance = dataclasses.replace(load_instance(entry["instance"]), name=name)
    config = EnvConfig.of(instance, entry["horizon"], entry["arrivals"])
    return Case(Episodes(config, entry["seed"], range(entry["episodes"])), Effort(entry["gap"]), home)
