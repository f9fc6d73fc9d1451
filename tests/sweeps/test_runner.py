"""Sweeps on local cores."""

import dataclasses
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from mla_baselines import INSTANT
from mla_gym import InputError, Instance, evaluate, save_instance
from mla_gym.evaluation import episodes
from mla_gym.sweeps import local, sweep, tasks
from mla_gym.sweeps.grid import Workload, run_workloads
from mla_gym.sweeps.runner import Runner
from support import episodes_of

SMALL = {"episodes": 5, "horizon": 4}


@pytest.fixture(autouse=True)
def in_threads(monkeypatch):
    monkeypatch.setattr(local, "_THREAD_SECONDS", 1e9)


@pytest.mark.parametrize(("workers", "thread_seconds"), [(1, 1e9), (3, 1e9), (2, 0)])
def test_threads_and_processes_give_evaluates_results(workers, thread_seconds, monkeypatch):
    monkeypatch.setattr(local, "_THREAD_SECONDS", thread_seconds)
    monkeypatch.setattr(tasks, "_MAX_SOLVES", 2)
    policies, settings = ["greedy", "plan"], {**SMALL, "arrivals": "bursty:size=2"}
    before = set(psutil.Process().children())
    found = sweep(policies, ["jrp", "default"], [3, 1], workers=workers, **settings)
    reports = [
        evaluate(policies, tree, seed=seed, **settings) for tree in ("jrp", "default") for seed in (3, 1)
    ]
    assert list(found.results) == [result for report in reports for result in report.values()]
    assert set(psutil.Process().children()) <= before


def test_a_small_sweep_starts_no_process_and_does_nothing_twice(monkeypatch):
    monkeypatch.delattr(local, "Worker")
    solves, runs, bracket, costs = [], [], episodes.bracket, tasks.play
    monkeypatch.setattr(episodes, "bracket", lambda *given: solves.append(given[1]) or bracket(*given))
    monkeypatch.setattr(tasks, "play", lambda *given: runs.append(given[0]) or costs(*given))
    found = sweep(["gen", "GEN", "plan", "plan"], ["jrp", "jrp"], [0, 0], **SMALL)
    assert [result.policy for result in found.results] == ["gen", "GEN", "plan"]
    assert (len(solves), len(set(solves)), len(runs)) == (5, 5, 2)


def test_only_a_worker_process_is_marked_as_one(monkeypatch):
    def in_a_worker(env):
        if not os.environ.get("MLA_GYM_WORKER"):
            raise KeyError("MLA_GYM_WORKER")
        return INSTANT(env)

    monkeypatch.delenv("MLA_GYM_WORKER", raising=False)
    assert sweep({"mine": in_a_worker}, opt=False, workers=1, **SMALL).failures == ()
    assert "MLA_GYM_WORKER" not in os.environ


def test_failures_and_deaths_cost_no_other_result(unruly, monkeypatch):
    monkeypatch.setattr(local, "_TRIES", 2)
    names = [f"{unruly}:{name}" for name in ("raises", "exits", "dies", "dies_once")]
    found = sweep([*names, "instant"], workers=2, **SMALL)
    survivor, instant = found.results
    assert dataclasses.replace(survivor, policy="instant") == instant
    assert [failure.policy for failure in found.failures] == names[:3]
    raised, exited, died = (failure.message for failure in found.failures)
    assert raised.startswith(f"KeyError: 'lost' ({unruly}.py, line ")
    assert exited.startswith("SystemExit: 4")
    assert "died 2 times, last with signal 9" in died


def test_the_oracle_is_spared_when_every_policy_has_failed(monkeypatch):
    solves = []
    monkeypatch.setattr(
        tasks.OracleTask, "compute", lambda *given: solves.append(time.sleep(0.01)) or tasks.Outcome()
    )
    monkeypatch.setattr(tasks, "_MAX_SOLVES", 1)
    found = sweep(["online-optimum"], ["mixed"], episodes=1000, horizon=1, workers=1)
    assert "too large" in found.failures[0].message
    assert len(solves) < 1000


def test_a_failing_oracle_is_blamed(monkeypatch):
    monkeypatch.setattr(episodes, "bracket", lambda *given: 1 / 0)
    [failure] = sweep(["plan"], **SMALL).failures
    assert failure.message.startswith("OPT failed: ZeroDivisionError")


def test_bounds_that_are_known_replace_the_oracle(monkeypatch):
    monkeypatch.delattr(episodes, "bracket")
    work = Workload(episodes_of("edge", 2, 0), None, np.array([[3.0, 5.0], [3.0, 5.0]]))
    [result], _ = run_workloads(["plan"], [work], Runner(1, None, None, False))
    assert (result.ratio, result.opt_exact) == (result.mean_cost / 4, True)


def test_instances_with_one_name_are_told_apart(tmp_path):
    trees = [Instance([-1], [weight], [1], name="tree") for weight in (1, 2, 3)]
    save_instance(trees[2], tmp_path / "third.json")
    found = sweep(["gen"], [*trees[:2], tmp_path / "third.json"], **SMALL)
    assert [result.instance for result in found.results] == ["tree", "tree (2)", str(tmp_path / "third.json")]
    assert len(set(found.instances.values())) == 3


@pytest.mark.parametrize(
    "arguments", [{"policies": "gen"}, {"policies": [print]}, {"seeds": 3}, {"instances": []}]
)
def test_bad_lists(arguments):
    with pytest.raises(InputError, match=f"{next(iter(arguments))} is .*give a list"):
        sweep(**{"policies": ["gen"], **arguments})


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_process_and_resumes(unruly, stop):
    policies = ["plan", f"{unruly}:hangs_once"]
    flags = [*(f"--policy={name}" for name in policies), "--episodes=5", "--horizon=4", "--workers=1"]
    # A shell starts a background job, such as a test run, with Ctrl-C ignored.
    start = (
        "import signal, mla_gym.cli as cli; signal.signal(2, signal.default_int_handler); exit(cli.main())"
    )
    command = [sys.executable, "-c", start, "bench", *flags, "--store=work"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as bench:
        while not (Path("hung").exists() and any(Path("work").glob("*.json"))):
            assert bench.poll() is None, bench.stderr.read()
            time.sleep(0.02)
        bench.send_signal(stop)
        errors = bench.communicate(timeout=60)[1]  # returns once the worker, too, has let go of the pipe
    if stop == signal.SIGINT:
        assert (bench.returncode, errors.splitlines()[-1]) == (130, "error: interrupted")
    [kept] = Path("work").glob("*.json")
    written = kept.stat().st_ino
    plan, resumed = sweep(policies, store="work", **SMALL).results
    assert kept.stat().st_ino == written
    assert [plan, dataclasses.replace(resumed, policy="instant")] == list(
        evaluate(["plan", "instant"], **SMALL).values()
    )
