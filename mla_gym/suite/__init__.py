"""The benchmark suite: fixed cases whose optima ship with the package, and scores that papers can compare."""

from mla_gym.evaluation.per_case import PerCase
from mla_gym.suite.curves import Curves
from mla_gym.suite.learning import run_learning
from mla_gym.suite.runs import run_suite
from mla_gym.suite.tracks import cases
from mla_gym.sweeps.scores import Score

__all__ = ["Curves", "PerCase", "Score", "cases", "run_learning", "run_suite"]
