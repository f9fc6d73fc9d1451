"""Sweeps on a real Dask cluster, on loopback."""

import dataclasses
import socket
import subprocess
import sys
from pathlib import Path

import cloudpickle
import pytest

from mla_baselines import INSTANT
from mla_gym import InputError, evaluate
from mla_gym.sweeps import cluster, sweep

distributed = pytest.importorskip("distributed")
SMALL = {"episodes": 5, "horizon": 4}


@pytest.fixture(scope="module")
def address():
    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        processes=True,
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 0},
    ) as workers:
        yield workers.scheduler_address


def test_results_are_evaluates(address, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_IN_FLIGHT", 3)
    found = sweep(["greedy", "plan"], ["jrp"], [2, 0], scheduler=address, store=tmp_path, **SMALL)
    reports = [evaluate(["greedy", "plan"], "jrp", seed=seed, **SMALL) for seed in (2, 0)]
    assert list(found.results) == [result for report in reports for result in report.values()]
    assert len(list(tmp_path.iterdir())) == 2 * (3 + 1)


def test_the_scheduler_needs_no_mla_gym_and_a_task_holds_no_path(address, unruly, monkeypatch):
    sent, submit = [], distributed.Client.submit
    monkeypatch.setattr(
        distributed.Client,
        "submit",
        lambda self, *call, key: sent.append(call) or submit(self, *call, key=key),
    )
    folder = str(Path(__file__).parents[1] / "data/format-1/tree")
    found = sweep({"folder": folder, "own": lambda env: INSTANT(env)}, scheduler=address, **SMALL)
    assert found.results[1].mean_cost == evaluate(["instant"], **SMALL)["instant"].mean_cost
    assert not found.failures
    assert not any(b"pathlib" in task for _, task, _ in sent)
    scheduler = "import pickle, sys; sys.modules['mla_gym'] = None; pickle.load(sys.stdin.buffer)"
    subprocess.run([sys.executable, "-c", scheduler], input=cloudpickle.dumps(sent), check=True)


def test_a_worker_with_another_mla_gym_gives_no_result(address, monkeypatch):
    monkeypatch.setattr(cluster, "package_digest", lambda: "a later release")
    [failure] = sweep(["gen"], scheduler=address, **SMALL).failures
    assert "install the same everywhere" in failure.message


@pytest.mark.filterwarnings("ignore:.*has changed since a worker read it")
def test_a_worker_with_another_policy_gives_no_result(address, unruly):
    path = Path(f"{unruly}.py")
    assert "KeyError" in sweep([f"{unruly}:raises"], scheduler=address, **SMALL).failures[0].message
    with distributed.Client(address, set_as_default=False) as client:
        load = f"from mla_gym.sweeps import fingerprints, tasks; tasks.load_policy('{unruly}:raises', home)"
        client.run(exec, f"{load}; fingerprints.policy_digest('{unruly}:raises')", {"home": Path.cwd()})
    path.write_text(path.read_text().replace("600", "0"))  # the workers keep the code that they imported
    assert "other files" in sweep([f"{unruly}:hangs_once"], scheduler=address, **SMALL).failures[0].message


def test_dead_workers_cost_no_other_result(address, unruly):
    found = sweep([f"{unruly}:dies_once", f"{unruly}:dies", "instant"], scheduler=address, **SMALL)
    survivor, instant = found.results
    assert (
        dataclasses.replace(survivor, policy="instant")
        == instant
        == evaluate(["instant"], **SMALL)["instant"]
    )
    [failure] = found.failures
    assert failure.policy == f"{unruly}:dies"
    assert "killed every worker" in failure.message


def test_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep(["gen"], scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}", **SMALL)
