"""What online policies can achieve: the exact optimum on small branches, and a lower bound on any tree."""

from mla_gym.bounds.bound import online_bound
from mla_gym.bounds.optimum import OnlineSolution, solve_online

__all__ = ["OnlineSolution", "online_bound", "solve_online"]
