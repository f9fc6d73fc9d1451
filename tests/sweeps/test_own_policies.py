"""Users' own policies in a sweep: from a script, with warnings, and with files that change between runs."""

import importlib
import json
import socket
import sys
import threading
from pathlib import Path

import pytest

from mla_baselines import INSTANT
from mla_gym import InputError, Trace, Windows, evaluate
from mla_gym.sweeps import local, sweep
from mla_gym.sweeps.worker import Worker
from support import run_python

SMALL = {"instances": ["edge"], "episodes": 3, "horizon": 9, "opt": False, "workers": 1}
RULE = """
import pathlib, runpy, sys, warnings
from mla_gym import Policy
from parts.eager import EAGER

class Count(Policy):
    def __init__(self, env):
        super().__init__(env)
        sys.path.insert(0, "../elsewhere")
        import lazy_part
        self.level = EAGER + lazy_part.LAZY + runpy.run_path("parts/run.py")["RUN"]
        self.level += int(pathlib.Path("../elsewhere/level.txt").read_text())
        with open("log.txt", "a") as log:
            log.write("built")
        warnings.warn("mind the level", RuntimeWarning)

    def act(self, delay, count, elapsed):
        return count >= self.level
"""
FILES = {
    "project/count_rule.py": RULE,
    "project/parts/eager.py": "EAGER = 1",
    "project/parts/run.py": "RUN = 0",
    "project/parts/unused.py": "",
    "elsewhere/lazy_part.py": "LAZY = 0",
    "elsewhere/level.txt": "0",
}


@pytest.fixture
def sent(monkeypatch):
    """Counts the tasks that go to a worker process."""
    tasks, run = [], Worker.run
    monkeypatch.setattr(local, "_THREAD_SECONDS", 1e9)
    monkeypatch.setattr(Worker, "run", lambda *given: tasks.append(1) or run(*given))
    return tasks


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for module in ("count_rule", "parts", "parts.eager", "lazy_part"):
        sys.modules.pop(module, None)


@pytest.mark.filterwarnings("ignore:.*mind the level")
def test_a_stored_result_expires_with_any_file_that_the_policy_used(project, sent, monkeypatch):
    def run():
        with pytest.warns(RuntimeWarning, match="count_rule:Count: mind the level"):
            return sweep(["count_rule:Count"], store="work", **SMALL).results

    first = run()
    (project / "project/parts/unused.py").write_text("# more")
    Path("log.txt").unlink()
    assert (run(), len(sent)) == (first, 1)

    def is_reused():
        with monkeypatch.context() as patch:
            patch.setattr(Worker, "__init__", lambda _: 1 / 0)
            try:
                return sweep(["count_rule:Count"], store="work", **SMALL).results == first
            except ZeroDivisionError:
                return False

    for name in FILES.keys() - {"project/parts/unused.py"}:
        (project / name).write_text(FILES[name] + " ")
        assert not is_reused(), name
        (project / name).write_text(FILES[name])
        assert is_reused()
    with monkeypatch.context() as patch:  # the same name now leads to another file
        (project / "lazy_part.py").write_text("LAZY = 5")
        patch.syspath_prepend(project)
        assert not is_reused()

    (project / "project/parts/eager.py").write_text("EAGER = 1 + 2")
    [edited] = run()
    assert edited.mean_cost != first[0].mean_cost


def test_a_file_that_changes_during_the_run_is_not_stored(project, sent):
    def build(env):
        if (path := Path("../elsewhere/level.txt")).exists() and path.read_text():
            path.unlink()
        return INSTANT(env)

    with pytest.warns(UserWarning, match="level.txt has changed"):
        assert sweep({"once": build}, store="work", **SMALL).results
    assert len(list(Path("work").iterdir())) == 1  # GEN's


def test_a_scripts_own_policies_run_and_resume(tmp_path):
    script = f"""
        import json, os, numpy as np, mla_gym
        from mla_gym.sweeps import sweep

        LEVEL = int(os.environ["LEVEL"])

        class Count(mla_gym.Policy):
            def act(self, delay, count, elapsed):
                return count >= LEVEL

        class Peeks(Count):
            def __init__(self, env):
                super().__init__(env)
                self.env = env

            def act(self, delay, count, elapsed):
                self.env.unwrapped.traces
                return count >= 1

        policies = {{"class": Count, "named": "__main__:Count", "peeks": lambda env: Peeks(env)}}
        found = sweep(policies, store="work", **{SMALL})
        report = mla_gym.evaluate(policies, "edge", 3, horizon=9, opt=False)
        assert list(found.results) == list(report.values())
        assert [result.clairvoyant for result in found.results] == [False, False, True]
        print(json.dumps(sorted((path.name, path.inode()) for path in os.scandir("work"))))
    """
    first, again, changed = (json.loads(run_python(script, tmp_path, LEVEL=level)) for level in "223")
    assert first == again and len(first) == 3
    assert len(changed) > len(first)


def test_a_modules_variables_travel_as_they_are_now(tmp_path, monkeypatch):
    source = (
        "import mla_gym\nLEVEL = 1\nclass Count(mla_gym.Policy):\n    act = lambda s, d, c, e: c >= LEVEL"
    )
    (tmp_path / "tuned_rule.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("tuned_rule")
    module.LEVEL = 3
    [result] = sweep({"tuned": module.Count}, **SMALL).results
    assert result == evaluate({"tuned": module.Count}, "edge", 3, horizon=9, opt=False)["tuned"]
    del sys.modules["tuned_rule"]


def test_a_factory_that_cannot_be_pickled_runs_here(tmp_path):
    lock = threading.Lock()
    policies = {"mine": lambda env: lock and INSTANT(env)}
    with pytest.warns(UserWarning, match=r"'mine' cannot be sent to a worker.*not stored"):
        [result] = sweep(policies, store=tmp_path, **SMALL).results
    assert result == evaluate(policies, "edge", 3, horizon=9, opt=False)["mine"]
    assert len(list(tmp_path.iterdir())) == 1  # GEN's
    with socket.socket() as silent, pytest.raises(InputError, match="leave out the scheduler"):
        silent.bind(("127.0.0.1", 0))
        sweep(policies, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}", **SMALL)


def test_a_function_for_arrivals_reaches_the_workers_and_is_never_stored(tmp_path, monkeypatch):
    def steady(rng, horizon):
        return Trace([rng.uniform(0, 1), 2], [0, 0])

    monkeypatch.setattr(local, "_THREAD_SECONDS", 0)
    with pytest.warns(UserWarning, match="store is not used.*function:steady"):
        [result] = sweep(["plan"], arrivals=steady, store=tmp_path / "work", **SMALL).results
    assert result == evaluate(["plan"], "edge", 3, horizon=9, opt=False, arrivals=steady)["plan"]
    assert not (tmp_path / "work").exists()


def test_windows_of_different_logs_are_stored_apart(tmp_path):
    def cost(times):
        windows = Windows(Trace(times, [0] * len(times)), 27, consecutive=True)
        return sweep(["instant"], arrivals=windows, store=tmp_path, **SMALL).results[0].mean_cost

    assert cost([1, 10, 20, 21]) == 2 * cost([1, 10])
