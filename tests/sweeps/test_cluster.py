"""Sweeps on a real Dask cluster, on loopback."""

import dataclasses
import socket
from pathlib import Path

import pytest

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


def test_a_worker_with_another_mla_gym_gives_no_result(address, monkeypatch):
    monkeypatch.setattr(cluster, "package_digest", lambda: "a later release")
    [failure] = sweep(["gen"], scheduler=address, **SMALL).failures
    assert "install the same everywhere" in failure.message


def test_a_worker_with_another_policy_gives_no_result(address, unruly):
    path = Path(f"{unruly}.py")
    assert "KeyError" in sweep([f"{unruly}:raises"], scheduler=address, **SMALL).failures[0].message
    path.write_text(path.read_text().replace("600", "0"))  # this process keeps the code that it imported
    with distributed.Client(address, set_as_default=False) as client:
        client.run(exec, "from mla_gym.sweeps.fingerprints import code_digest; code_digest.cache_clear()", {})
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
