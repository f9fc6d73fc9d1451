"""The oracle's method for trees with several roots, which puts the textbook model to work in HiGHS."""

from mla_gym.oracle.roots.method import SUPPORTS, bracket

__all__ = ["SUPPORTS", "bracket"]
