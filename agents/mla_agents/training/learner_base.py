"""What the learners share: their whole state as plain arrays."""

from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import nn

from mla_agents.agents import Weights
from mla_gym import InputError


class TorchLearner(ABC):
    """A network and its Adam optimiser, after `step` environment steps."""

    network: nn.Module
    optimiser: torch.optim.Optimizer
    step: int

    @abstractmethod
    def learn(self) -> None:
        """One rollout and its updates."""

    def weights(self) -> dict[str, np.ndarray]:
        """A copy of the network's weights."""
        return {name: values.numpy().copy() for name, values in self.network.state_dict().items()}

    def state(self) -> dict[str, np.ndarray]:
        """The weights and the optimiser's moments."""
        moments = self.optimiser.state_dict()["state"]
        return self.weights() | {
            f"adam.{index}.{name}": values.numpy()
            for index in moments
            for name, values in moments[index].items()
        }

    def restore(self, state: Weights) -> None:
        """Take over what `state` returned."""
        optimiser = self.optimiser.state_dict()
        try:
            self.network.load_state_dict(
                {name: torch.tensor(state[name]) for name in self.network.state_dict()}
            )
        except (KeyError, RuntimeError) as error:
            raise InputError(f"the checkpoint does not fit its network ({error}); train anew") from None
        for key, values in state.items():
            if key.startswith("adam."):
                _, index, name = key.split(".")
                optimiser["state"].setdefault(int(index), {})[name] = torch.tensor(values)
        self.optimiser.load_state_dict(optimiser)
