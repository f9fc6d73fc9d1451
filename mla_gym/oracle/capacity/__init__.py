"""The oracle's method for edges with a capacity. docs/capacities.md explains it."""

from mla_gym.oracle.capacity.method import SUPPORTS, bracket

__all__ = ["SUPPORTS", "bracket"]
