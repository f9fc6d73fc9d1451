"""Evaluating instances by policies by seeds, on local cores or a Dask cluster. `mla-gym bench` runs this."""

from mla_gym.sweeps.exports import save_sweep
from mla_gym.sweeps.results import Failure, Sweep, load_sweep
from mla_gym.sweeps.runner import sweep

__all__ = ["Failure", "Sweep", "load_sweep", "save_sweep", "sweep"]
