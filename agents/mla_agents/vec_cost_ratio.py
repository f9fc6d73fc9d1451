"""`CostRatio` for Stable-Baselines3's vector environments."""

from dataclasses import astuple

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvObs, VecEnvStepReturn, VecEnvWrapper

from mla_gym import InputError
from mla_gym.plugin import Effort, episode_figures, simulator_of


class VecCostRatio(VecEnvWrapper):
    """Adds the keys of `mla_gym.wrappers.CostRatio` to the `info` of each slot that finishes.

    It solves every episode, which suits evaluation. For training, `CostRatioCallback` solves a sample.

    Args:
        venv: An `MLAVecEnv`, under any wrappers.
        gap: Passed to `solve`.
        time_limit: Passed to `solve`.

    Examples:
        >>> import numpy as np
        >>> from mla_agents import MLAVecEnv, VecCostRatio
        >>> venv = VecCostRatio(MLAVecEnv(1, "edge", horizon=10))
        >>> _, dones = venv.reset(), [False]
        >>> while not dones[0]:
        ...     _, _, dones, infos = venv.step(np.ones((1, 1)))
        >>> infos[0]["cost_ratio"] >= 1
        True
    """

    def __init__(self, venv: VecEnv, gap: float = 0.0, time_limit: float | None = None) -> None:
        if not isinstance(venv, VecEnv):
            raise InputError(
                f"VecCostRatio cannot wrap a {type(venv).__name__}; give an MLAVecEnv, "
                "or use CostRatio or VectorCostRatio from mla_gym.wrappers"
            )
        cure = "use MLAVecEnv, or wrap each slot with make_vec_env(..., wrapper_class=CostRatio)"
        self._simulator = simulator_of(venv, "VecCostRatio", cure)
        super().__init__(venv)
        self.gap, self.time_limit = astuple(Effort(gap, time_limit))

    def reset(self) -> VecEnvObs:
        """Begin an episode in every slot."""
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        """Step, and solve the episodes that end."""
        observations, rewards, dones, infos = self.venv.step_wait()
        for slot in dones.nonzero()[0].tolist():
            infos[slot].update(episode_figures(self._simulator, slot, self.gap, self.time_limit))
        return observations, rewards, dones, infos
