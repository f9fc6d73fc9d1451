"""Training the tracker network by an actor-critic policy gradient.

The requests do not depend on the agent, and neither do the tracker's features and wake-ups. So several copies
of the agent play the same requests, and each is judged against the copies' mean (an input-dependent baseline;
Mao et al., ICLR 2019). That cancels what a change of rates does to all of them, so no discount and no shaped
reward is needed, and the network runs once for all the copies.
"""

import numpy as np
import torch

from mla_agents.agents import Weights, has_first_inputs
from mla_agents.layers import layers
from mla_agents.tracking.decisions import ACTOR_OUTPUTS, CRITIC_OUTPUTS, weighted_sum
from mla_agents.tracking.features import FEATURES
from mla_agents.tracking.playback import Playback
from mla_agents.training.learner_base import TorchLearner
from mla_agents.training.scenarios import Scenario, random_scenario
from mla_agents.training.settings import NETWORK, TRAINING, Settings
from mla_gym import sample_trace
from mla_gym.plugin import Floats, kernel

_EPISODES, _EPISODES_PER_UPDATE, _ROLLOUT, _COPIES = 192, 16, 64, 24
_HIDDEN = 32
_LEARNING_RATE = 6e-3
_SHARPNESS = (1.5, 6.0)  # at the first step and at the last
_CREDIT = (2.0, 0.2)  # an action is credited with the errors of so many steps, plus so many periods


class _Episode(Playback):
    """An episode under way, with the running figures that put its gradients on a common scale."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(*scenario, copies=_COPIES)
        self.last_values: Floats | float = 0.0
        self.steps = self.cost = self.squared_errors = 0.0


class TrackerLearner(TorchLearner):
    """A run that has taken `step` steps, from the `state` given or from the start."""

    network: torch.nn.ModuleDict

    def __init__(self, settings: Settings, step: int, state: Weights) -> None:
        self._settings, self._config, self.step = settings, settings.config, step
        self._rng = np.random.default_rng(settings.seed_for(TRAINING, step))
        torch.manual_seed(settings.seed_for(NETWORK) % 2**32)
        self.network = torch.nn.ModuleDict(
            {
                "actor": layers(FEATURES, _HIDDEN, ACTOR_OUTPUTS),
                "critic": layers(FEATURES, _HIDDEN, CRITIC_OUTPUTS),
            }
        )
        self.optimiser = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99))
        self._episodes: list[_Episode | None] = [None] * _EPISODES
        self._usual_norm = {"actor": np.inf, "critic": np.inf}
        if state:
            self.restore(self._widened(state) if has_first_inputs(state) else state)

    def _widened(self, state: Weights) -> Weights:
        """A checkpoint of format 2, with zeros for the inputs and outputs that it lacks."""
        widened = dict(state)
        for index, (name, parameter) in enumerate(self.network.named_parameters()):
            for key in state.keys() & {name, f"adam.{index}.exp_avg", f"adam.{index}.exp_avg_sq"}:
                missing = np.maximum(np.subtract(parameter.shape, state[key].shape), 0)
                widened[key] = np.pad(state[key], [(0, each) for each in missing])
        return widened

    def learn(self) -> None:
        """A short rollout in some of the episodes, and one update."""
        progress = min(self.step / self._settings.steps, 1.0)
        sharpness = _SHARPNESS[0] * (_SHARPNESS[1] / _SHARPNESS[0]) ** progress
        self.optimiser.zero_grad()
        for index in self._rng.choice(_EPISODES, _EPISODES_PER_UPDATE, replace=False):
            episode = self._episodes[index]
            if episode is None or episode.over:
                episode = self._episodes[index] = _Episode(self._scenario())
            self._add_gradient(episode, sharpness)
        self._clip_gradients()
        self.optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1.01 - progress)
        self.optimiser.step()

    def _clip_gradients(self) -> None:
        """Clip each gradient to twice its usual norm, so that a rare huge cost cannot undo the training."""
        for name, usual in self._usual_norm.items():
            norm = float(torch.nn.utils.clip_grad_norm_(self.network[name].parameters(), 2 * usual))
            if usual < np.inf:
                self._usual_norm[name] = 0.98 * usual + 0.02 * min(norm, 2 * usual)
            elif norm != 0:
                self._usual_norm[name] = norm

    def _scenario(self) -> Scenario:
        config = self._config
        if config is None:
            return random_scenario(self._rng, self._settings.max_vertices)[0]
        seed = self._settings.seed_for(TRAINING, int(self._rng.integers(2**63)))
        trace = sample_trace(
            config.instance, seed, seed % 2**32, horizon=config.horizon, arrivals=config.arrivals
        )
        return Scenario(config.instance, config.horizon, trace)

    def _add_gradient(self, episode: _Episode, sharpness: float) -> None:
        features = torch.from_numpy(episode.look_ahead(_ROLLOUT))
        actor, critic = self.network["actor"](features), self.network["critic"](features)
        noise = self._rng.random((len(features), _COPIES, features.shape[1]))
        played = episode.play(actor.detach().numpy(), critic.detach().numpy(), sharpness, noise)

        errors = played.costs + np.diff(played.values, axis=0, prepend=episode.last_values)
        errors -= errors.mean(axis=1, keepdims=True)
        steps_per_period = episode.terms["batches"][:, : errors.shape[2]]  # the branches' tops come first
        credited_steps = _CREDIT[0] + _CREDIT[1] * steps_per_period
        _accumulate(errors, credited_steps / (1 + credited_steps))
        episode.last_values = played.values[-1:]
        episode.steps += len(errors)
        episode.cost += played.costs.sum() / _COPIES
        episode.squared_errors += np.square(errors).sum() / _COPIES
        self.step += len(errors)
        mean_cost = episode.cost / episode.steps
        if mean_cost == 0:
            return
        variance = episode.squared_errors / episode.steps + mean_cost**2
        following = np.concatenate([errors[1:], np.zeros_like(errors[:1])])
        slopes = (
            weighted_sum(episode.edges, errors / mean_cost, played.scores),
            weighted_sum(episode.edges, -following / variance, played.signals),
        )
        torch.autograd.backward([actor, critic], [torch.from_numpy(each) for each in slopes])


@kernel
def _accumulate(errors: Floats, decay: Floats) -> None:
    """Turn TD errors (R, K, b) into advantages, as in GAE, with a lambda (R, b) for each step and branch."""
    rows, copies, branches = errors.shape
    for row in range(rows - 2, -1, -1):
        for copy in range(copies):
            for branch in range(branches):
                errors[row, copy, branch] += decay[row, branch] * errors[row + 1, copy, branch]
