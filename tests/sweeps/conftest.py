"""Policies that misbehave, in a module that worker processes can import."""

import sys
import uuid

import pytest

_POLICIES = """
import os, pathlib, signal, time
from mla_baselines import INSTANT

HERE = pathlib.Path(__file__).parent

def first_time(name):
    new = not (HERE / name).exists()
    (HERE / name).write_text(str(os.getpid()))
    return new

def raises(env):
    raise KeyError("lost")

def exits(env):
    raise SystemExit(4)

def dies(env):
    os.kill(os.getpid(), signal.SIGKILL)

def dies_once(env):
    return dies(env) if first_time("died") else INSTANT(env)

def hangs_once(env):
    time.sleep(600 * first_time("hung"))
    return INSTANT(env)
"""


@pytest.fixture
def unruly(tmp_path, monkeypatch):
    """The module's name. It lies in the current folder."""
    name = f"unruly_{uuid.uuid4().hex}"
    (tmp_path / f"{name}.py").write_text(_POLICIES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return name
