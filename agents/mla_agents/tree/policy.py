"""The tree network as an SB3 policy."""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from mla_agents.layers import layers
from mla_agents.tree import messages
from mla_agents.tree.algorithms import refuse_second_order, require_same_tree
from mla_agents.tree.features import FEATURES
from mla_agents.tree.messages import Batch
from mla_agents.tree.readers import OneTree, read_random_trees
from mla_gym import PRESETS, InputError
from mla_gym.plugin import EnvConfig, Floats, InstanceLike, instance_document, number, observations
from mla_gym.support.call_stack import direct_caller

HIDDEN = 64
_USUAL_LAYERS = {"pi": [HIDDEN, HIDDEN], "vf": [HIDDEN, HIDDEN]}  # SB3's default, which it saves


class TreePolicy(ActorCriticPolicy):
    """An SB3 actor and critic whose weights are shared between the vertices, so that they fit any tree.

    It reads raw observations, so with `VecNormalize` pass `norm_obs=False`. Those of MLA-v0 do not show the
    tree, so pass it in `policy_kwargs`; training in an environment of another tree or horizon is refused. In
    MLARandomTree-v0 it needs no arguments. Untrained, it serves every request on arrival. A saved model holds
    the tree itself and `sharpness`, so it loads without the instance's file.

    It trains with PPO and A2C. TRPO and `torch.jit.trace` are refused, since part of it runs outside torch.

    Args:
        instance: The environment's instance: a preset's name, a path, a dict or an `Instance`.
        horizon: The environment's horizon, if it is not the instance's default.
        sharpness: Multiplies the logits. Raising it makes sampled actions more like deterministic ones.
            It is also an attribute, which you can change during training.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> from mla_agents import MLAVecEnv, TreePolicy
        >>> model = PPO(TreePolicy, MLAVecEnv(4, "jrp"), n_steps=16, policy_kwargs={"instance": "jrp"})
        >>> model.learn(64).policy.for_tree("mixed").action_space
        MultiBinary(15)
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        instance: InstanceLike | None = None,
        horizon: float | None = None,
        sharpness: float = 1.0,
        **options: Any,
    ) -> None:
        config = None if instance is None else EnvConfig.of(instance, horizon)
        if not _fits(config, observation_space, action_space):
            raise InputError(
                f"TreePolicy does not fit observations {observation_space.shape} and {action_space}; "
                "use raw MLA-v0 with policy_kwargs={'instance': its instance}, or MLARandomTree-v0 without"
            )
        if options.get("net_arch", _USUAL_LAYERS) != _USUAL_LAYERS:
            raise InputError("TreePolicy's layers are fixed; leave out net_arch")
        super().__init__(observation_space, action_space, lr_schedule, **options)
        self._config = config
        self.read: Callable[[Floats], Batch] = (
            OneTree(config.instance, config.horizon) if config else read_random_trees
        )
        if config and isinstance(instance, str | os.PathLike) and instance not in PRESETS:
            instance = instance_document(config.instance)  # the file may move or change
        given = {"instance": instance, "horizon": horizon}
        self._arguments: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
        self._known: dict[int, Tensor] = {}
        self._known_weights = torch.empty(0)
        self.sharpness = sharpness
        caller, _ = direct_caller(self)
        if isinstance(caller, OnPolicyAlgorithm):
            refuse_second_order(caller)
            self._keep_arguments_in(caller)

    @property
    def sharpness(self) -> float:
        """The factor on the logits."""
        return self._arguments.get("sharpness", 1.0)

    @sharpness.setter
    def sharpness(self, value: float) -> None:
        if value != self.sharpness:
            self._arguments["sharpness"] = number(value, "sharpness", 0, math.inf)

    def for_tree(self, instance: InstanceLike, horizon: float | None = None) -> "TreePolicy":
        """A new policy, with a copy of these weights, that plays `instance` in MLA-v0.

        This policy may have been trained on any tree, or in MLARandomTree-v0. `horizon` is the environment's,
        if it is not the instance's default.
        """
        config = EnvConfig.of(instance, horizon)
        n = config.instance.n
        arguments: dict[str, Any] = self._get_constructor_parameters() | {
            "observation_space": observations.space(n),
            "action_space": spaces.MultiBinary(n),
            "instance": config.instance,
            "horizon": config.horizon,
        }
        with torch.random.fork_rng(devices=[]):  # initialising layers must not disturb a seeded training run
            policy = type(self)(**arguments)
        policy.load_state_dict(self.state_dict())
        return policy.to(self.device)

    def set_training_mode(self, mode: bool) -> None:
        """SB3 calls this before each rollout, which is when a wrong environment is refused."""
        caller, method = direct_caller(self)
        if self._config and method == "collect_rollouts" and getattr(caller, "env", None) is not None:
            require_same_tree(self._config, caller.env)
        super().set_training_mode(mode)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values, and the actions' log-probabilities."""
        distribution, values = self._evaluate(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, None]:
        """Values and log-probabilities. SB3 estimates the entropy from the latter."""
        distribution, values = self._evaluate(obs)
        return values, distribution.log_prob(actions), None

    def get_distribution(self, obs: Any) -> Any:
        """The distribution over subtrees."""
        return self._evaluate(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        """The critic's values."""
        return self._evaluate(obs)[1]

    def _keep_arguments_in(self, algorithm: OnPolicyAlgorithm) -> None:
        """Share one dict with the algorithm, which saves it and rebuilds the policy from it alone."""
        self._arguments = algorithm.policy_kwargs | self._arguments
        algorithm.policy_kwargs = self._arguments

    def _build(self, lr_schedule: Schedule) -> None:
        self.actor, self.critic = (
            layers(FEATURES, HIDDEN, outputs) for outputs in (messages.ACTOR_OUTPUTS, messages.CRITIC_OUTPUTS)
        )
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._arguments

    def _evaluate(self, obs: Tensor) -> tuple["_Subtrees", Tensor]:
        if torch.jit.is_tracing():
            raise InputError(
                "TreePolicy cannot be traced: it runs partly outside torch, so the trace would ignore its "
                "input; save it with model.save(), or use `mla-gym train`, whose agents need no torch"
            )
        batch = self.read(np.asarray(obs.cpu(), dtype=np.float64))
        observations.check_counts(batch.counts, "TreePolicy")
        outputs = (
            self._coefficients(batch, slice(None)) if torch.is_grad_enabled() else self._remembered(batch)
        )
        logits, values = _Messages.apply(outputs, batch)
        return _Subtrees(batch, logits * self.sharpness, self.device), values[:, None].to(self.device)

    def _coefficients(self, batch: Batch, vertices: slice | np.ndarray) -> Tensor:
        features = torch.as_tensor(
            np.ascontiguousarray(batch.vertices["features"][vertices]), device=self.device
        )
        return torch.cat([self.actor(features), self.critic(features)], dim=-1).cpu()

    def _remembered(self, batch: Batch) -> Tensor:
        """The coefficients. A tree's are reused from the last call, if the weights have not changed."""
        weights, digests = nn.utils.parameters_to_vector(self.parameters()).cpu(), batch.digests.tolist()
        known = self._known if torch.equal(weights, self._known_weights) else {}
        new, sizes = np.array([each not in known for each in digests]), np.diff(batch.starts)
        if new.any():
            found = self._coefficients(batch, np.repeat(new, sizes)).split(sizes[new].tolist())
            known = known | dict(zip(batch.digests[new].tolist(), found, strict=True))
        self._known, self._known_weights = {each: known[each] for each in digests}, weights
        return torch.cat([known[each] for each in digests])


def _fits(config: EnvConfig | None, observed: spaces.Space[Any], actions: spaces.Space[Any]) -> bool:
    """Whether the spaces are those of MLA-v0 with `config` or, without one, of MLARandomTree-v0."""
    if not isinstance(actions, spaces.MultiBinary):
        return False
    n = math.prod(actions.shape)
    if config is None:
        return observed.shape == observations.padded_space(n).shape
    return config.instance.n == n and observed.shape == observations.space(n).shape


class _Messages(torch.autograd.Function):
    """The compiled message passing, as a step that torch can differentiate."""

    @staticmethod
    def forward(ctx: Any, outputs: Tensor, batch: Batch) -> tuple[Tensor, ...]:
        ctx.saved = batch, outputs.detach().numpy()
        return tuple(torch.from_numpy(each).to(outputs.dtype) for each in messages.forward(*ctx.saved))

    @staticmethod
    def backward(ctx: Any, *slopes: Tensor) -> tuple[Tensor, None]:
        given = (each.double().contiguous().numpy() for each in slopes)
        return torch.from_numpy(messages.backward(*ctx.saved, *given)).to(slopes[0].dtype), None


class _Subtrees:
    """A coin for each vertex. Only those with a request at or below them and all ancestors marked count."""

    def __init__(self, batch: Batch, logits: Tensor, device: torch.device) -> None:
        self._batch, self._logits, self._device = batch, logits, device

    def log_prob(self, actions: Tensor) -> Tensor:
        marks = actions.cpu().numpy().astype(np.int8)
        pending = self._logits.detach().numpy() > -np.inf
        matters = pending & messages.reachable(self._batch, marks).view(np.bool_)
        coins = torch.from_numpy(np.flatnonzero(matters))
        signs = torch.from_numpy(2 * marks[matters] - 1)
        each = nn.functional.logsigmoid(signs * self._logits.reshape(-1)[coins])
        return each.new_zeros(len(marks)).index_add(0, coins // marks.shape[1], each).to(self._device)

    def get_actions(self, deterministic: bool = False) -> Tensor:
        draws = 0.5 if deterministic else torch.rand(self._logits.shape)
        marks = (torch.sigmoid(self._logits) > draws).numpy().view(np.int8)
        return torch.from_numpy(marks & messages.reachable(self._batch, marks)).float().to(self._device)
