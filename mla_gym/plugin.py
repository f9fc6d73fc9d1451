"""What a package of policies, agents or commands builds on, besides the names in `mla_gym` itself.

`mla_baselines` and `mla_agents` are such packages, and import nothing else that is private. A plug-in command
can also take the shared click options in `mla_gym.cli.options` and `mla_gym.cli.replay`.

| Task | Names |
|---|---|
| Say what a policy supports | `Scope`, `Shape`, `same_problem` |
| Read an environment | `config_of`, `EnvConfig`, `layers` |
| Compute a rule | `solve_online`, `batch_quantities` |
| Play episodes | `Episodes`, `policy_costs`, `Effort`, `ratio_of_means` |
| Offer another environment API | `Simulator`, `SimulatorMixin`, `Start`, `simulator_of`, `EpisodeOverError` |
| Store files | `write_atomically`, `read_json`, `write_json`, `read_arrays`, `write_arrays` |
| Compile with numba | `kernel`, `inner` |

The other names are small helpers that the shipped plug-ins share. They are public too.
"""

from mla_gym.arrivals import ArrivalsLike, Sampled
from mla_gym.bounds import solve_online
from mla_gym.envs.base import SimulatorMixin
from mla_gym.envs.recurrent_ppo import refuse_recurrent_ppo
from mla_gym.envs.unwrap import config_of, layers, simulator_of
from mla_gym.errors import EpisodeOverError, choices, import_extra
from mla_gym.evaluation.episodes import Episodes, policy_costs
from mla_gym.evaluation.registry import plugins
from mla_gym.evaluation.statistics import ratio_of_means
from mla_gym.files.archives import read_arrays, write_arrays
from mla_gym.files.atomic import PathLike, write_atomically
from mla_gym.files.documents import check_document, naming, parse_json, read_json, write_json
from mla_gym.files.instances import InstanceLike, instance_document, load_tree
from mla_gym.instance import check_horizon, same_problem
from mla_gym.oracle.solver import Effort
from mla_gym.pictures import canvas
from mla_gym.scope import Scope, Shape
from mla_gym.simulation import observations
from mla_gym.simulation.config import EnvConfig
from mla_gym.simulation.simulator import INFO_KEYS, Simulator, Start
from mla_gym.structure.quantities import batch_quantities
from mla_gym.support.arrays import Bools, Floats, Ints, Marks, Records, frozen, number, whole_number
from mla_gym.support.compiled import inner, kernel
from mla_gym.support.progress import progress_bar
from mla_gym.support.text import command_line
from mla_gym.wrappers.cost_ratio import episode_figures

__all__ = [
    "INFO_KEYS",
    "ArrivalsLike",
    "Bools",
    "Effort",
    "EnvConfig",
    "EpisodeOverError",
    "Episodes",
    "Floats",
    "InstanceLike",
    "Ints",
    "Marks",
    "PathLike",
    "Records",
    "Sampled",
    "Scope",
    "Shape",
    "Simulator",
    "SimulatorMixin",
    "Start",
    "batch_quantities",
    "canvas",
    "check_document",
    "check_horizon",
    "choices",
    "command_line",
    "config_of",
    "episode_figures",
    "frozen",
    "import_extra",
    "inner",
    "instance_document",
    "kernel",
    "layers",
    "load_tree",
    "naming",
    "number",
    "observations",
    "parse_json",
    "plugins",
    "policy_costs",
    "progress_bar",
    "ratio_of_means",
    "read_arrays",
    "read_json",
    "refuse_recurrent_ppo",
    "same_problem",
    "simulator_of",
    "solve_online",
    "whole_number",
    "write_arrays",
    "write_atomically",
    "write_json",
]
