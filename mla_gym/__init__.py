"""Online Multi-Level Aggregation as a Gymnasium environment, with the exact offline optimum.

Importing the package registers `MLA-v0`, `MLAShaped-v0`, `MLATimed-v0` and `MLARandomTree-v0`.

| Task | Names |
|---|---|
| Score a policy | `evaluate`, `OwnLoop`, `TrainedAgent`, `Report`, `Result` |
| Write a policy | `Policy`, `mark_paths`, `best_subtree` |
| Choose an instance | `load_instance`, `random_instance`, `Instance`, `save_instance` |
| Choose the arrivals | `Poisson`, `Drifting`, `Bursty`, `Daily`, `Windows` |
| Work with traces | `sample_trace`, `Trace`, `load_trace`, `save_trace` |
| Find the optimum | `solve`, `Solution`, `Service`, `price_schedule`, `online_bound` |
| Use your own data | `import_instance`, `fit_instance`, `replay_log`, `split_log`, `load_log`, `Log` |
| Handle errors | `InputError`, `MLAError`, `InexactWarning` |
"""

import gymnasium as _gym

from mla_gym import structure, wrappers
from mla_gym.arrivals import Bursty, Daily, Drifting, Poisson
from mla_gym.bounds import online_bound
from mla_gym.errors import InexactWarning, InputError, MLAError
from mla_gym.evaluation import Report, Result, evaluate
from mla_gym.evaluation.log_task import split_log
from mla_gym.evaluation.own_loop import OwnLoop
from mla_gym.evaluation.replay import replay_log
from mla_gym.evaluation.trained import TrainedAgent
from mla_gym.files.instances import PRESETS, load_instance, save_instance
from mla_gym.files.traces import load_trace, save_trace
from mla_gym.fitting.log import Log
from mla_gym.fitting.log_reader import load_log
from mla_gym.fitting.own_data import fit_instance, import_instance
from mla_gym.fitting.windows import Windows
from mla_gym.generators import random_instance
from mla_gym.instance import Instance
from mla_gym.oracle import Solution, solve
from mla_gym.policy import Policy
from mla_gym.schedule import Service, price_schedule
from mla_gym.simulation.draws import sample_trace
from mla_gym.structure.subtrees import best_subtree, mark_paths
from mla_gym.trace import Trace
from mla_gym.version import __version__

__all__ = [
    "PRESETS",
    "Bursty",
    "Daily",
    "Drifting",
    "InexactWarning",
    "InputError",
    "Instance",
    "Log",
    "MLAError",
    "OwnLoop",
    "Poisson",
    "Policy",
    "Report",
    "Result",
    "Service",
    "Solution",
    "Trace",
    "TrainedAgent",
    "Windows",
    "__version__",
    "best_subtree",
    "evaluate",
    "fit_instance",
    "import_instance",
    "load_instance",
    "load_log",
    "load_trace",
    "mark_paths",
    "online_bound",
    "price_schedule",
    "random_instance",
    "replay_log",
    "sample_trace",
    "save_instance",
    "save_trace",
    "solve",
    "split_log",
    "structure",
    "wrappers",
]

_gym.register("MLA-v0", "mla_gym.envs:MLAEnv", vector_entry_point="mla_gym.envs:MLAVectorEnv")
_gym.register(
    "MLAShaped-v0",
    "mla_gym.envs.single:MLAShapedEnv",
    vector_entry_point="mla_gym.envs.vector:MLAShapedVectorEnv",
)
_gym.register("MLATimed-v0", "mla_gym.envs:MLATimedEnv", vector_entry_point="mla_gym.envs:MLATimedVectorEnv")
_gym.register("MLARandomTree-v0", "mla_gym.envs.random_trees:RandomTreeEnv")
