"""Combining the results in several files into one sweep."""

import math
from collections.abc import Mapping
from typing import Any

from mla_gym.errors import InputError
from mla_gym.evaluation.result import Result, episodes_key
from mla_gym.sweeps.results import Sweep


def combine(sweeps: Mapping[str, Sweep]) -> Sweep:
    """One sweep from several, which are given by their files' names. `load_sweep` states the rules."""
    _refuse_contradictions(sweeps)
    parts = list(sweeps.values())
    results: dict[Any, Result] = {}
    for result in (result for part in parts for result in part.results):
        key = episodes_key(result), result.policy, result.deterministic
        results[key] = max(results.get(key, result), result, key=_completeness)
    done = {(each.instance, each.policy, each.seed) for each in results.values()}
    failures = dict.fromkeys(failure for part in parts for failure in part.failures)
    paired = all(result.costs is not None for result in results.values())
    against = {part.against for part in parts if paired}
    return Sweep(
        results=tuple(results.values()),
        failures=tuple(each for each in failures if (each.instance, each.policy, each.seed) not in done),
        instances={name: digest for part in parts for name, digest in part.instances.items()},
        gap=max(part.gap for part in parts),
        time_limit=min((part.time_limit for part in parts if part.time_limit is not None), default=None),
        version=", ".join(dict.fromkeys(part.version for part in parts)),
        trace=next((part.trace for part in parts if part.trace), None),
        against=against.pop() if len(against) == 1 else None,
        tracks=tuple(dict.fromkeys(track for part in parts for track in part.tracks)),
    )


def _completeness(result: Result) -> tuple[bool, float, bool]:
    """Of two results for the same policy and episodes, the one with the larger key is kept."""
    gap = math.inf if result.opt_gap is None else result.opt_gap
    return result.clairvoyant, -gap, result.costs is not None


def _refuse_contradictions(sweeps: Mapping[str, Sweep]) -> None:
    stated: dict[tuple[str, Any], tuple[str, str | float]] = {}

    def state(file: str, subject: str, value: str | float, key: Any = None) -> None:
        """Note what a file says about a subject, and raise if another file has said something else."""
        other, earlier = stated.setdefault((subject, key), (file, value))
        if isinstance(value, str) or isinstance(earlier, str):
            agree, values = value == earlier, ""
        else:
            agree, values = math.isclose(value, earlier, rel_tol=1e-6), f" ({earlier:.8g} and {value:.8g})"
        if not agree:
            raise InputError(
                f"{other} and {file} disagree about {subject}{values}; open them one at a time, "
                "or give different policies and instances different names"
            )

    for file, sweep in sweeps.items():
        for name, digest in sweep.instances.items():
            state(file, f"which instance is called {name!r}", digest)
        if sweep.trace:
            state(file, "the trace that was replayed", sweep.trace)
        for result in sweep.results:
            key, where = episodes_key(result), f"on {result.instance} with seed {result.seed}"
            state(file, f"the cost of {result.policy} {where}", result.mean_cost, (key, result.deterministic))
            if result.mean_cost and result.vs_gen:
                state(file, f"GEN's cost {where}", result.mean_cost / result.vs_gen, key)
            if result.opt_exact and result.mean_opt is not None:
                state(file, f"the optimum {where}", result.mean_opt, key)
