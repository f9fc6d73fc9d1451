"""Comparing policies with the optimum and with GEN, on the same requests."""

from mla_gym.evaluation.evaluator import evaluate
from mla_gym.evaluation.report import Report
from mla_gym.evaluation.result import Result

__all__ = ["Report", "Result", "evaluate"]
