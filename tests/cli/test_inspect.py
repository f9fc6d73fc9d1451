"""`mla-gym inspect`."""

import json

import pytest

from mla_gym import Instance, load_instance, random_instance, save_instance
from mla_gym.cli import main
from support import REFERENCE_CASES, reference_case


@pytest.fixture
def inspect(tmp_path, capsys):
    """Runs the command on an instance, and returns what it printed."""

    def run(instance, *arguments):
        save_instance(instance, tmp_path / "tree.json", overwrite=True)
        assert main(["inspect", str(tmp_path / "tree.json"), *arguments]) == 0
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("case", REFERENCE_CASES, ids=lambda case: case["name"])
def test_json_agrees_with_the_reference(case, inspect):
    document = json.loads(inspect(reference_case(case)[0], "--json", "--skip-bound"))
    assert document["format"] == 1
    for ours, theirs in (("part", "part_top"), ("gen_period", "gen_period"), ("plan_period", "plan_period")):
        assert [vertex[ours] for vertex in document["vertices"]] == pytest.approx(case[theirs])
    for cluster in document["clusters"]:
        assert cluster["period"] ** 2 == pytest.approx(2 * cluster["weight"] / cluster["rate"])
        assert [case["plan_raw_period"][vertex] for vertex in cluster["vertices"]] == pytest.approx(
            [cluster["period"]] * len(cluster["vertices"])
        )


def test_the_table(inspect):
    tree = Instance([-1, 0, 0], [1, 3, 5], [0, 2, 0], ["hub", "\x1b[2J", "idle"], name="small")
    assert inspect(tree).splitlines() == [
        "small: 3 vertices, 1 branch, depth 2, total rate 2",
        "heaviness 8: heavy",
        "online bound 3.5 per unit of time",
        "",
        "Balanced partition",
        "top      type  rate  heaviness  GEN period  vertices",
        "root     root  0     0          on arrival  hub, idle",
        "\\x1b[2J  I     2     0          2           \\x1b[2J",
        "",
        "Saturation clusters",
        "top  weight  rate  period  PLAN period  vertices",
        "hub  4       2     2       2            hub, \\x1b[2J",
        "",
        "Vertices",
        "name     parent  weight  rate  part     GEN period  cluster  PLAN period",
        "hub      root    1       0     root     on arrival  hub      2",
        "\\x1b[2J  hub     3       2     \\x1b[2J  2           hub      2",
        "idle     hub     5       0     root     on arrival  -        never",
    ]


def test_the_online_bound_is_rounded_down_in_text_and_whole_in_json(inspect):
    path = load_instance("path")
    assert "online bound 4.5771 per" in inspect(path)
    assert json.loads(inspect(path, "--json"))["online_bound"] == pytest.approx(4.57718, abs=5e-6)
    assert "online" not in inspect(path, "--skip-bound")


def test_capacities_are_shown_with_their_bound(inspect):
    tree = Instance([-1, 0], [1, 3], [0, 2], capacity=[12, None])
    text, document = inspect(tree), json.loads(inspect(tree, "--json"))
    assert [line.split()[4] for line in text.splitlines()[-3:]] == ["capacity", "12", "-"]
    assert [vertex["capacity"] for vertex in document["vertices"]] == [12, None]
    assert document["online_bound"] == pytest.approx(2 * 4 / 4 + (4 - 1) / 2)  # serving at 4 requests


def test_an_instance_without_any_rate(inspect):
    idle = Instance([-1], [1], [0])
    assert "Saturation clusters: none" in inspect(idle)
    assert json.loads(inspect(idle, "--json"))["vertices"][0]["plan_period"] is None


def test_long_tables_are_cut_and_json_is_whole(inspect):
    path = random_instance(3000, "path", seed=0)
    assert inspect(path, "--skip-bound").endswith("and 2,700 more; --json has them all\n")
    assert len(json.loads(inspect(path, "--json", "--skip-bound"))["vertices"]) == 3000


def test_the_instance_is_an_argument_or_an_option(capsys):
    printed = []
    for arguments in (["jrp"], ["--instance", "jrp"], []):
        assert main(["inspect", *arguments]) == 0
        printed.append(capsys.readouterr().out.partition(":")[0])
    assert printed == ["jrp", "jrp", "default"]
    assert main(["inspect", "jrp", "--instance", "edge"]) == 1
    assert capsys.readouterr().err == "error: there are two instances, 'jrp' and 'edge'; give one\n"


def test_the_picture_replaces_nothing_unasked(tmp_path, capsys):
    picture = tmp_path / "edge.png"
    picture.write_text("mine")
    assert main(["inspect", "edge", "--plot", str(picture)]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert picture.read_text() == "mine"
    assert main(["inspect", "edge", "--plot", str(picture), "--overwrite"]) == 0
    assert picture.read_bytes().startswith(b"\x89PNG")
