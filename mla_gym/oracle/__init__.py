"""The offline optimum."""

from mla_gym.oracle.solution import Solution
from mla_gym.oracle.solver import solve

__all__ = ["Solution", "solve"]
