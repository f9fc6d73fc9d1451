"""Sweeps: evaluating every combination of instance, policy and seed, on local cores or a Dask cluster."""

from mla_gym.sweeps.documents import load_sweep
from mla_gym.sweeps.exports import save_sweep
from mla_gym.sweeps.results import Failure, Sweep
from mla_gym.sweeps.runner import sweep

__all__ = ["Failure", "Sweep", "load_sweep", "save_sweep", "sweep"]
