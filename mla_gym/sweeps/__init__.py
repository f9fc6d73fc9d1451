"""Sweeps: evaluating every combination of instance, policy and seed, on local cores or a Dask cluster."""

from typing import TYPE_CHECKING, Any

from mla_gym.sweeps.documents import load_sweep
from mla_gym.sweeps.exports import save_sweep
from mla_gym.sweeps.grid import sweep
from mla_gym.sweeps.results import Failure, Sweep
from mla_gym.sweeps.scores import Score

if TYPE_CHECKING:
    from mla_gym.suite import run_suite

__all__ = ["Failure", "Score", "Sweep", "load_sweep", "run_suite", "save_sweep", "sweep"]


def __getattr__(name: str) -> Any:
    """`run_suite` belongs to `mla_gym.suite`, which is built on this package. It keeps its name here too."""
    if name != "run_suite":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mla_gym.suite import run_suite

    return run_suite
