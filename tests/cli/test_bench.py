"""`mla-gym bench`, and how the command reports errors."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from mla_gym import Trace, __version__, evaluate, save_trace
from mla_gym.cli import bench, main
from mla_gym.sweeps import local

SMALL = ["bench", "--episodes", "4", "--horizon", "4"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(local, "_THREAD_SECONDS", 1e9)


def test_json_holds_evaluates_results(capfd):
    assert main([*SMALL, "--policy", "greedy", "--instance", "jrp", "--seed", "7", "--json"]) == 0
    document = json.loads(capfd.readouterr().out)
    [row] = document["results"]
    result = evaluate(["greedy"], "jrp", 4, 7, horizon=4)["greedy"]
    assert {key: row[key] for key in result} == json.loads(json.dumps(dict(result)))
    assert (row["costs"], row["opt_costs"]) == (result.costs.tolist(), result.opt_costs.tolist())
    contract = "instance policy episodes mean_cost ratio ratio_ci vs_gen vs_gen_ci opt_exact"
    assert list(row)[:9] == contract.split()
    assert document["version"] == __version__


def test_the_table_has_the_baselines_and_opens_again(capfd):
    assert main([*SMALL, "--seed", "1", "--seed", "2", "--export", "a.json"]) == 0
    table = capfd.readouterr().out
    rows = [line.split()[1:3] for line in table.splitlines()[1:]]
    assert rows == [
        [name, seed] for seed in "12" for name in ("instant", "plan", "gen", "greedy", "threshold")
    ]
    assert main(["bench", "--open", "a.json", "--export", "a.csv", "--plot", "a.png"]) == 0
    assert capfd.readouterr().out == table
    assert len(Path("a.csv").read_text().splitlines()) == 11
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_runs_are_pooled_and_compared_whether_run_or_opened(capfd):
    Path("runs").mkdir()
    for name in ("seed1", "seed2"):
        shutil.copytree(Path(__file__).parents[1] / "data/format-1/tree", f"runs/{name}")
    shown = ["--pool", "mine=runs/seed*", "--against", "plan", "--json"]
    assert main([*SMALL, "--no-opt", "--policy", "./runs/seed1/", *shown]) == 0
    mine, plan = json.loads(capfd.readouterr().out)["results"]
    ratio, interval = evaluate(["runs/seed1", "plan"], episodes=4, horizon=4).compare("runs/seed1", "plan")
    assert (mine["policy"], mine["runs"], mine["ratio"], plan["policy"]) == ("mine", 2, None, "plan")
    assert [mine["vs_against"], *mine["vs_against_ci"]] == pytest.approx([ratio, *interval])

    for number, policy in enumerate(["runs/seed1", "runs/seed2", "plan"]):
        assert main([*SMALL, "--no-opt", "--policy", policy, "--export", f"{number}.json"]) == 0
    capfd.readouterr()
    assert main(["bench", *(f"--open={number}.json" for number in range(3)), *shown]) == 0
    assert json.loads(capfd.readouterr().out)["results"] == [mine, plan]


def test_sampling_is_recorded(capfd):
    assert main([*SMALL, "--policy", "plan", "--sample"]) == 0
    assert "plan (sampled)" in capfd.readouterr().out


def test_an_output_that_fails_costs_no_other(capfd, monkeypatch):
    run, echo = bench.sweep, bench.click.echo
    monkeypatch.setattr(bench, "sweep", lambda *given, **more: Path("a.csv").touch() or run(*given, **more))
    monkeypatch.setattr(
        bench.click, "echo", lambda text, **more: echo((Path("a.json").exists(), text), **more)
    )
    assert main([*SMALL, "--policy", "plan", "--export", "a.csv", "--export", "a.json"]) == 1
    out, errors = capfd.readouterr()
    assert out.startswith("(True, 'instance") and "a.csv exists" in errors


def test_every_window_of_a_log_is_an_episode(capfd):
    Path("log.csv").write_text("\n".join(["time,vertex", *(f"{hour},0" for hour in range(501))]))
    flags = "--instance edge --trace log.csv --windows --horizon 1 --policy instant --no-opt"
    assert main(["bench", *flags.split()]) == 0
    _, row, caveat = capfd.readouterr().out.splitlines()
    assert row.split()[1:3] == ["instant", "250"] and "not independent" in caveat


def test_a_trace_is_replayed_once(capfd):
    save_trace(Trace([1, 2], [0, 0]), "trace.json")
    flags = "--instance edge --trace trace.json --policy instant --seed 1 --seed 2 --json"
    assert main(["bench", *flags.split()]) == 0
    out, errors = capfd.readouterr()
    [row] = json.loads(out)["results"]
    assert (row["episodes"], row["mean_cost"], row["ratio"]) == (1, 16, pytest.approx(16 / 9))
    assert (row["ratio_ci"], row["arrivals"]) == (None, "replay")
    assert errors.startswith("warning: --seed has no effect")


def test_a_noisy_policy_that_fails_spoils_neither_the_json_nor_the_rest(capfd):
    Path("noisy_rule.py").write_text(
        "import os\nprint('noise'); os.write(1, b'noise')\ndef build(env):\n    print('noise', 1 / 0)\n"
    )
    assert main([*SMALL, "--policy", "noisy_rule:build", "--policy", "plan", "--json"]) == 1
    out, errors = capfd.readouterr()
    document = json.loads(out)
    assert [row["policy"] for row in document["results"]] == ["plan"]
    assert [row["policy"] for row in document["failures"]] == ["noisy_rule:build"]
    assert "error: noisy_rule:build failed on default (seed 0): ZeroDivisionError" in errors


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--policy gen --policy gne", "unknown policy 'gne'"),
        ("--instance edge --instance defalt", "did you mean 'default'"),
        ("--instance absent.json", "absent.json"),
        ("--episodes 0", "episodes is 0"),
        ("--episodes many", "'many'"),
        ("--seed -1", "seed is -1"),
        ("--horizon nan", "horizon is nan"),
        ("--gap 2", "gap is 2"),
        ("--workers 0", "workers is 0"),
        ("--arrivals weekly", "unknown arrivals"),
        ("--export a.xls", ".csv, .md, .tex, .json"),
        ("--export taken.csv", "--overwrite"),
        ("--export taken.csv/a.csv", "taken.csv"),
        ("--plot a.doc", "a.doc"),
        ("--open taken.csv", "not valid JSON"),
        ("--open a.json --policy gen", "--policy does not go with --open"),
        ("--scheduler tcp://127.0.0.1:1 --workers 2", "--workers does not go with --scheduler"),
        ("--trace a.csv --instance edge --instance jrp", "give one --instance"),
        ("--fit-share 0.5", "--trace"),
        ("--against gne", "unknown policy 'gne'"),
        ("--pool gen,plan", "write NAME=RUNS"),
        ("--pool mine=plan", "at least two"),
        ("--pool mine=runs/*,plan", "runs/*"),
        ("--pool gen=plan,greedy", "already a policy"),
        ("--pool mine=plan,greedy --against plan", "give the name of its pool"),
        ("--windows", "--trace"),
        ("--polcy gen", "--polcy"),
    ],
)
def test_bad_input_takes_one_line_and_no_work(flags, message, capfd, monkeypatch):
    monkeypatch.delattr("mla_gym.sweeps.runner.Runner.complete")
    Path("taken.csv").write_text("mine")
    assert main(["bench", *flags.split()]) in (1, 2)
    out, errors = capfd.readouterr()
    [line] = errors.splitlines()
    assert line.startswith("error: ") and message in line
    assert (out, Path("taken.csv").read_text()) == ("", "mine")


def test_a_missing_extra_is_named(capfd, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*SMALL, "--scheduler", "tcp://127.0.0.1:1"]) == 1
    assert 'pip install ".[dask]"' in capfd.readouterr().err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "not enough memory"),
        (OSError("the disk\nis full"), 1, "the disk is full"),
    ],
)
def test_other_endings_take_one_line(error, status, message, capfd, monkeypatch):
    def fail(*lists, **settings):
        raise error

    monkeypatch.setattr(bench, "sweep", fail)
    assert main(SMALL) == status
    [line] = capfd.readouterr().err.strip().splitlines()
    assert message in line


def test_version_and_unknown_subcommand(capfd):
    assert main(["--version"]) == 0
    assert __version__ in capfd.readouterr().out
    assert main(["bensh"]) == 2
    assert "bensh" in capfd.readouterr().err
