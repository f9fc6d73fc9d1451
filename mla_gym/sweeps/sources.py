"""Turning the policies that a user gives `sweep` into sources that a worker process can load."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mla_gym.evaluation.own_loop import OwnLoop
from mla_gym.evaluation.reach import is_network, reachable
from mla_gym.evaluation.registry import describe, load_policy, locate_policy, plugins
from mla_gym.evaluation.trained.sb3_models import algorithm_attributes
from mla_gym.policy import PolicyFactory
from mla_gym.sweeps.fingerprints import policy_digest
from mla_gym.sweeps.pickling import pack, pickle_digest
from mla_gym.sweeps.tasks import PolicySource, Unpicklable


def policy_source(policy: PolicyFactory | str, checked: bool) -> PolicySource:
    """The source of a factory, or of a text that names one. It has a digest if `checked`."""
    if not isinstance(policy, str):
        return _pickled(policy, checked)
    place = locate_policy(policy)
    factory = load_policy(place)  # so that a wrong name fails before any work is done
    if isinstance(place, str) and _only_in_this_process(place.partition(":")[0]):
        return _pickled(factory, checked)
    entries = plugins("policies").values()
    ours = {entry.value for entry in entries if entry.dist and entry.dist.name == "mla-gym"}
    foreign = isinstance(place, str) and place not in ours
    # A policy that we do not ship runs in a new process, which imports its files as they are now.
    digest = policy_digest(place, fresh=foreign) if checked else None
    return PolicySource(str(place), isinstance(place, Path), str(Path.cwd()), foreign, digest)


def _only_in_this_process(module: str) -> bool:
    return module == "__main__" or getattr(sys.modules[module], "__file__", None) is None


@dataclass
class _KeepsAlgorithms:
    """A factory that takes along the algorithms of its SB3 policies, which know their training."""

    factory: PolicyFactory
    algorithms: list[dict[str, Any]]

    def __call__(self, env: Any) -> Any:
        return self.factory(env)


def _with_algorithms(factory: PolicyFactory) -> PolicyFactory:
    if isinstance(factory, OwnLoop | type):  # these are run as they are
        return factory
    networks = filter(is_network, reachable([factory], through_code=True))
    algorithms = list(filter(None, map(algorithm_attributes, networks)))
    return _KeepsAlgorithms(factory, algorithms) if algorithms else factory


def _pickled(factory: PolicyFactory, checked: bool) -> PolicySource:
    home = str(Path.cwd())
    try:
        pickled = pack(_with_algorithms(factory))
    except Exception as error:
        return PolicySource(Unpicklable(factory, describe(error)), False, home, True, None)
    return PolicySource(pickled, False, home, True, pickle_digest(pickled) if checked else None)
