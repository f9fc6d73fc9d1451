"""fit, import, solve and bench --trace, run as a user runs them."""

import json
import shlex
from pathlib import Path

import pytest

from mla_gym import Trace, load_instance, price_schedule, sample_trace, save_trace
from mla_gym.cli import main
from mla_gym.cli.replay import load_replay
from support import real_file

TREE = "vertex,parent,weight,rate\nhub,depot,4,0\na,hub,1,0.5\nb,hub,2,0.25\n"
LOG = "time,place\n10,a\n11,a\n13,b\n16,b\n17,a\n20,a\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("tree.csv").write_text(TREE)
    Path("log.csv").write_text(LOG)
    save_trace(Trace([1, 2, 30], [1, 2, 1]), "trace.json")

    def run(line, status=0):
        found = main(shlex.split(line))
        captured = capsys.readouterr()
        assert found == status, captured.err
        return captured

    return run


def follow(run, captured):
    """Run the command that `fit` or `import` suggests."""
    command = captured.out.splitlines()[-1].removeprefix("Next: mla-gym ")
    return json.loads(run(f"{command} --policy instant --policy gen --workers 1 --json").out)["results"]


def test_fit_needs_no_rate_column_and_its_suggestion_runs(run):
    Path("shape.csv").write_text("vertex,parent,weight\nhub,depot,4\na,hub,1\nb,hub,2\n")
    captured = run("fit log.csv --instance shape.csv --out fitted.json")
    assert load_instance("fitted.json").rate.tolist() == [0, 0.4, 0.2]
    assert follow(run, captured)[0]["mean_cost"] == 6 + 5 + 5


def test_without_out_only_the_instance_is_printed(run):
    for line in ("fit log.csv --weight 3 --trunk 5", "import tree.csv"):
        assert load_instance(json.loads(run(line).out)).n == 3


def test_a_replay_is_fitted_on_the_earlier_part_only(run):
    instance, trace = load_replay(load_instance("tree.csv"), None, trace="log.csv")
    assert (instance.rate.tolist(), instance.horizon) == ([0, 0.4, 0.2], 5)
    assert trace == Trace([1, 2, 5], [2, 1, 1])
    with pytest.warns(UserWarning, match="2 of the requests come where the rates expect none"):
        instance, trace = load_replay(load_instance("tree.csv"), 5, trace="log.csv", fit_share=0.2)
    assert (instance.rate.tolist(), instance.horizon, trace) == ([0, 1, 0], 5, Trace([1, 4, 5], [2, 2, 1]))


def test_a_trace_file_is_replayed_whole_unless_asked(run):
    tree = load_instance("tree.csv")
    instance, trace = load_replay(tree, None, trace="trace.json")
    assert (instance.rate.tolist(), instance.horizon, len(trace)) == ([0, 0.5, 0.25], 400, 3)
    instance, trace = load_replay(tree, None, trace="trace.json", fit_share=0.05)
    assert (instance.rate.tolist(), trace) == ([0, 0.05, 0.05], Trace([10], [1]))
    assert load_replay(tree, None) is None


@pytest.mark.parametrize(
    ("flags", "trace"),
    [
        ("--trace trace.json", Trace([1, 2, 30], [1, 2, 1])),
        ("--trace log.csv", Trace([10, 11, 13, 16, 17, 20], [1, 1, 2, 2, 1, 1])),
        ("--seed 3 --horizon 20", None),
    ],
)
def test_the_printed_schedule_costs_what_solve_says(run, flags, trace):
    found = json.loads(run(f"solve --instance tree.csv {flags} --json --out best.json").out)
    schedule = [(service["time"], service["vertices"]) for service in found["schedule"]]
    price = price_schedule(
        load_instance("tree.csv"), trace or sample_trace("tree.csv", 3, horizon=20), schedule
    )
    assert found["exact"]
    assert [found["cost"], found["lower_bound"]] == pytest.approx([price, price])
    assert json.loads(Path("best.json").read_text()) == found


def test_solve_prints_names(run):
    out = run("solve --instance tree.csv --trace trace.json").out
    assert "13 (exact)" in out
    assert "2  hub, a, b" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit log.csv", "--instance FILE, or a --level-weight"),
        ("fit log.csv --instance tree.csv --weight 1", "leave out one"),
        ("fit log.csv --weight heavy", "--level-weight is 'heavy'"),
        ("fit log.csv --weight 1 --out trace.json", "--overwrite"),
        ("fit log.csv --weight 1 --place place --level place", "--place and --level"),
        ("fit absent.csv --weight 1", "absent.csv: cannot be read"),
        ("import absent.gml --root a", "absent.gml: cannot be read"),
        ("import tree.csv --root hub", "leave out --root"),
        ("solve --trace trace.json --seed 1", "--seed"),
        ("solve --instance edge --trace trace.json", "trace.json: the trace has a request at vertex 2"),
        ("solve --monthfirst", "--monthfirst describes a log"),
        ("solve --trace trace.json --unit day", "is a trace file"),
        ("bench --fit-share 0.5", "--trace"),
        ("bench --instance tree.csv --trace log.csv --fit-share 2", "--fit-share is 2"),
        ("bench --instance tree.csv --trace log.csv --fit-share 1", "left to replay"),
    ],
)
def test_a_mistake_takes_one_line(run, line, message):
    captured = run(line, status=1)
    assert message in captured.err.splitlines()[-1]
    assert not captured.out


def test_geant_from_import_to_benchmark(run):
    captured = run(f"import '{real_file('Geant2012.graphml')}' --root DE --out geant.json")
    assert "'UA', 'MD', 'BY'" in captured.err
    assert load_instance("geant.json").n == 36
    out = run("bench --instance geant.json --policy instant --policy gen --episodes 5 --workers 1 --json").out
    instant, gen = json.loads(out)["results"]
    assert 1 < gen["ratio"] < instant["ratio"]


def test_birdstrikes_from_fit_to_replay(run):
    columns = "--time 'Flight Date' --level 'Origin State' --level 'Airport Name'"
    captured = run(
        f"fit '{real_file('birdstrikes.csv')}' {columns} --weights 20,5 --unit day --out birds.json"
    )
    assert "far from Poisson" in captured.out
    assert load_instance("birds.json").rate.sum() == pytest.approx(10_000 / 4582)
    assert all(result["opt_exact"] and result["ratio"] > 1 for result in follow(run, captured))


def test_a_tree_without_rates_can_be_imported_replayed_and_solved(run):
    Path("bare.csv").write_text("vertex;parent;weight\nhub;depot;4.000\na;hub;1\nb;hub;2\n")
    assert "gives no rates" in run("import bare.csv --decimal , --out bare.json").err
    assert load_instance("bare.json").weight.tolist() == [4000, 1, 2]
    Path("bare.csv").write_text("vertex,parent,weight\nhub,depot,4\na,hub,1\nb,hub,2\n")
    for command in ("solve", "bench --policy gen"):
        bare, full = (
            run(f"{command} --instance {tree}.csv --trace log.csv").out for tree in ("bare", "tree")
        )
        assert bare.replace("bare", "tree") == full


def test_a_replay_says_when_the_rates_do_not_fit_and_records_its_trace(run):
    replay = "bench --instance tree.csv --trace log.csv --fit-share 0 --policy gen --json"
    fitting, scaled = run(replay), run(f"{replay} --unit 24")
    assert "check --unit" in scaled.err and "check --unit" not in fitting.err
    assert json.loads(fitting.out)["trace"] != json.loads(scaled.out)["trace"]


@pytest.mark.parametrize("row", ["depot,-,0,0", "depot,depot,0,0", "depot,NULL,,"])
def test_a_root_with_a_placeholder_for_a_parent_is_read(run, row):
    Path("tree.csv").write_text(f"{TREE}{row}\n")
    assert json.loads(run("import tree.csv").out)["parent"] == [-1, 0, 0]
