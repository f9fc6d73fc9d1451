"""Sweeps: evaluating every combination of instance, policy and seed, on local cores or a Dask cluster."""

from mla_gym.sweeps.documents import load_sweep
from mla_gym.sweeps.exports import save_sweep
from mla_gym.sweeps.results import Failure, Sweep
from mla_gym.sweeps.runner import sweep
from mla_gym.sweeps.scores import Score
from mla_gym.sweeps.suite import run_suite

__all__ = ["Failure", "Score", "Sweep", "load_sweep", "run_suite", "save_sweep", "sweep"]
