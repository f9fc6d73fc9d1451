"""`PerCase`: a policy of its own for each case."""

import functools
import os
from collections.abc import Mapping
from typing import Any

from mla_gym.envs.unwrap import config_of
from mla_gym.errors import InputError
from mla_gym.evaluation.registry import as_factory, resolve_policy
from mla_gym.policy import PolicyFactory

CASE = "{case}"
"""In a text that names a policy, this stands for the case's name."""


class PerCase:
    """A policy for each case of a track, scored as one row. An agent that fits one tree enters in this way.

    A case without a policy is a failure, so the row gets no score. Outside the suite, a case's name is that
    of its instance. In a text that names a policy, `{case}` stands for the case's name. In
    `my_module:{case}`, each dash of that name becomes `_`.

    Args:
        policies: Each case's name, mapped to anything that `evaluate` takes as a policy.

    Examples:
        >>> from mla_gym.suite import PerCase, cases, run_suite
        >>> rules = {name: "quantity" if name == "trucks" else "threshold" for name in cases("learning")}
        >>> [score] = run_suite({"mine": PerCase(rules)}, "learning").scores
        >>> round(score.score, 1)
        1.3
    """

    def __init__(self, policies: Mapping[str, Any]) -> None:
        if not (isinstance(policies, Mapping) and policies and all(isinstance(key, str) for key in policies)):
            raise InputError("PerCase needs a dict from the cases' names to policies, as in {'jrp': model}")
        self.policies = {name: as_factory(policy, name) for name, policy in policies.items()}

    def __call__(self, env: Any) -> Any:
        """Act as a factory."""
        policy = for_case(self, str(config_of(env).instance.name))
        return resolve_policy(policy)(env)


def for_case(policy: PolicyFactory | str, case: str) -> PolicyFactory | str:
    """What plays one case: the entry of a `PerCase`, a text with the case's name filled in, or `policy`."""
    if isinstance(policy, PerCase):
        if case not in policy.policies:
            return functools.partial(_missing, case, list(policy.policies))
        return for_case(policy.policies[case], case)
    if not isinstance(policy, str):
        return policy
    filled = policy.replace(CASE, case)
    in_code = ":" in policy and not os.path.exists(filled)  # noqa: PTH110 (never raises)
    return policy.replace(CASE, case.replace("-", "_")) if in_code else filled  # Python's names have no dash


def _missing(case: str, known: list[str], env: Any) -> None:
    raise InputError(f"PerCase has no policy for {case!r}, only for {', '.join(known)}; add one")
