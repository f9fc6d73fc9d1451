"""The environment's page says what the code says."""

import inspect
from pathlib import Path

import pytest

from mla_gym import PRESETS, load_instance
from mla_gym.envs import MLAEnv

PAGE = (Path(__file__).parents[2] / "docs" / "environment.md").read_text(encoding="utf-8")


def test_the_page_holds_the_specification():
    _, specification = inspect.getdoc(MLAEnv).split("\n\n", 1)
    assert specification.split("\n\nExamples:")[0] in PAGE


@pytest.mark.parametrize("preset", PRESETS)
def test_the_page_lists_the_preset(preset):
    instance = load_instance(preset)
    assert f"| `{preset}` | {instance.n} | {instance.horizon:g} |" in PAGE
