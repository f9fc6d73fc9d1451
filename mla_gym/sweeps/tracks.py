"""The benchmark suite's tracks, and the optima that ship with them.

`tracks/NAME-vN.json` fixes a track, and never changes once it is released. `tracks/NAME-vN.optima.json` holds
the oracle's bounds for its episodes, each case with a fingerprint of the requests that they belong to.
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
TRACKS = {"classic": 1, "unseen": 1, "drift": 1, "capacity": 1}
"""Each track's name, and its latest version."""

FOLDER = Path(__file__).parents[1] / "tracks"
_SAME_TIMES = 1e-11  # relative; another processor's sine or exponential may differ in the last bit


class Track(NamedTuple):
    """One version of a track: its cases, each with the gap to which its optima are solved."""

    name: str
    version: int
    cases: tuple[tuple[Episodes, Effort], ...]

    @property
    def label(self) -> str:
        """The name with its version, as in "classic-v1"."""
        return f"{self.name}-v{self.version}"

    @property
    def optima_path(self) -> Path:
        """The file with the oracle's bounds."""
        return FOLDER / f"{self.label}.optima.json"


@functools.cache
def load_track(label: str) -> Track:
    """The latest version of a track, or the version that a label such as "classic-v1" names."""
    known = {f"{name}-v{each}": (name, each) for name, last in TRACKS.items() for each in range(1, last + 1)}
    known |= {name: (name, last) for name, last in TRACKS.items()}
    if label not in known:
        raise InputError(f"unknown track {label!r}; {choices(label, TRACKS)}, or upgrade mla-gym")
    name, version = known[label]
    document = _read(FOLDER / f"{name}-v{version}.json", "a track")
    return Track(
        name, version, tuple(_case(each, case) for each, case in document.items() if each != "format")
    )


def fingerprint(episodes: Episodes) -> dict[str, Any]:
    """A digest of the tree and the requests' vertices, and for each episode a sum of their times."""
    traces = [episodes.trace(number) for number in episodes.numbers]
    exact = [
        instance_digest(episodes.config.instance).encode(),
        *(as_bytes(each.vertices) for each in traces),
    ]
    return {"digest": digest(b"".join(exact)), "times": [float(each.times.sum()) for each in traces]}


def shipped_bounds(track: Track) -> list[Floats | None]:
    """For each case, OPT's lower and upper bounds (2, episodes), or None if they are for other requests."""
    document = _read(track.optima_path, "a track's optima") if track.optima_path.exists() else {}
    return [_matching(document.get(episodes.name), episodes) for episodes, _ in track.cases]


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


def _case(name: str, case: dict[str, Any]) -> tuple[Episodes, Effort]:
    instance = dataclasses.replace(load_instance(case["instance"]), name=name)
    config = EnvConfig.of(instance, case["horizon"], case["arrivals"])
    return Episodes(config, case["seed"], range(case["episodes"])), Effort(case["gap"])
