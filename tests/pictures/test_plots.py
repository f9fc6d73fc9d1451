"""The figures: what they draw, and how they are saved."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from matplotlib.text import Text

from mla_baselines import Greedy
from mla_gym import InputError, Instance, Trace, evaluate, random_instance, solve
from mla_gym.evaluation.episodes import policy_costs
from mla_gym.evaluation.registry import find_policy
from mla_gym.pictures import plot_ratios, plot_structure, plot_timeline, save_figure
from mla_gym.pictures.layout import lay_out
from mla_gym.pictures.recording import record_policy, record_schedule
from mla_gym.pictures.tree import numeral
from support import REFERENCE_CASES, episodes_of, reference_case

pytestmark = pytest.mark.filterwarnings("error")

ODD = "_$\\nonsense$ 1%"
FORK = Instance([-1, 0, 0], [1, 2, 4], [1, 1, 1], [ODD, "left", "\x1b[0m"], 10, name=ODD)


def texts(figure):
    """Everything written on a figure, once it is drawn."""
    figure.canvas.draw()
    return [text.get_text() for text in figure.findobj(Text) if text.get_text() and text.get_visible()]


def row(instance, policy, ratio, interval=None, **more):
    return {"instance": instance, "policy": policy, "ratio": ratio, "ratio_ci": interval, **more}


def marks(axes, marker):
    return sorted(
        tuple(point) for line in axes.lines if line.get_marker() == marker for point in line.get_xydata()
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_two_vertices_share_a_place_and_parents_stand_over_their_children(seed):
    tree = random_instance(80, seed=seed, branches=1 + seed)
    layout = lay_out(tree, 50)
    assert np.append(layout.vertices, -1)[layout.above].tolist() == tree.parent[layout.vertices].tolist()
    for depth in set(layout.depth.tolist()):
        assert np.all(np.diff(layout.column[:-1][layout.depth == depth]) >= 1)
    for parent in set(layout.above.tolist()):
        below = layout.column[:-1][layout.above == parent]
        assert below.min() <= layout.column[parent] <= below.max()


def test_ratios_of_a_report_in_each_of_its_forms():
    report = evaluate(["instant", "gen"], "edge", 3, horizon=20)
    expected = sorted((result.ratio, place) for place, result in enumerate(report.values()))
    for form in (
        report,
        [report],
        iter(report.values()),
        json.loads(json.dumps(list(map(dict, report.values())))),
    ):
        (axes,) = plot_ratios(form).axes
        assert marks(axes, "o") == expected
        assert [label.get_text() for label in axes.get_yticklabels()] == ["instant", "gen"]
    bars = axes.containers[1].lines[2][0].get_segments()[0]
    assert bars[:, 0] == pytest.approx(report["gen"].ratio_ci)


def test_ratios_of_several_instances_and_seeds_with_gaps():
    rows = [row(ODD, ODD, 1.2), row(ODD, ODD, 1.3, (0.9, 1.7)), row("b", "gen", 40.0, (39, 41))]
    figure = plot_ratios(
        [*rows, row("c", "gen", 2, arrivals="poisson"), row("c", "gen", 3, arrivals="bursty")]
    )
    assert [axes.get_title("left") for axes in figure.axes] == [ODD, "b", "c, poisson", "c, bursty"]
    assert [[x for x, _ in marks(axes, "o")] for axes in figure.axes] == [[1.2, 1.3], [40], [2], [3]]
    assert {"1.200 to 1.300", ODD} <= set(texts(figure))


def test_many_instances_share_a_panel():
    (axes,) = plot_ratios(row(str(number), "gen", 1 + number / 500) for number in range(500)).axes
    assert (axes.get_title("left"), len(marks(axes, "o"))) == ("500 instances", 500)


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ([], "no results"),
        (3, "results is 3"),
        (["gen"], r"results\[0\]"),
        ([row("a", "b", np.nan)], "is nan"),
    ],
)
def test_ratios_refuse_what_is_no_result(results, message):
    with pytest.raises(InputError, match=message):
        plot_ratios(results)


@pytest.mark.parametrize("policy", ["instant", "plan", "gen", "greedy"])
def test_a_record_costs_what_the_reference_says(policy):
    case = REFERENCE_CASES[0]
    instance, trace, _ = reference_case(case, renumber=True)
    record = record_policy(find_policy(policy), episodes_of(instance, 1, 0, trace=trace))
    assert record.cost == pytest.approx(case["cost"][policy], rel=1e-8)


def test_a_record_follows_any_factory_and_the_oracle():
    class Erratic:
        def __init__(self, env):
            self.rng = np.random.default_rng(0)

        def predict(self, observations, **ignored):
            return self.rng.integers(2, size=(len(observations), 7)).astype(np.float32), None

    episode = episodes_of("default", 1, 5, horizon=15)
    for factory in (Erratic, lambda env: Greedy(env)):
        assert record_policy(factory, episode).cost == pytest.approx(policy_costs(factory, episode)[0])
    solution = solve("default", episode.trace(0))
    record = record_schedule(episode.config.instance, episode.trace(0), solution.schedule)
    assert record.cost == pytest.approx(solution.cost)


def test_the_timeline_draws_each_request_and_each_edge_bought():
    figure = plot_timeline({ODD: "instant"}, FORK, trace=Trace([1, 1.5], [1, 2]))
    policy, optimum = figure.axes
    assert marks(policy, "o") == marks(optimum, "o") == [(1, 1), (1.5, 2)]
    assert marks(policy, "s") == [(1, 0), (1, 1), (1.5, 0), (1.5, 2)]
    assert marks(optimum, "s") == [(1.5, 0), (1.5, 1), (1.5, 2)]
    headings = {"cost 8 (service 8, delay 0), 1.07 times OPT", "cost 7.5 (service 7, delay 0.5)"}
    assert headings | {ODD, "\\x1b[0m"} <= set(texts(figure))


def test_the_timelines_window():
    policy, _ = plot_timeline("instant", FORK, trace=Trace([1, 5, 9], [0, 0, 0]), window=(4, 6)).axes
    assert marks(policy, "o") == marks(policy, "s") == [(5, 0)]
    for window in (3, (1, 2, 3), (5, 5), (0, 11), ("a", 1)):
        with pytest.raises(InputError, match="window"):
            plot_timeline("instant", FORK, window=window)


def test_a_timeline_without_requests():
    assert "cost 0 (service 0, delay 0), 1.00 times OPT" in texts(
        plot_timeline("gen", FORK, trace=Trace([], []))
    )


def test_the_timeline_of_a_deep_tree_has_rows_only_where_requests_are():
    path = Instance(np.arange(3000) - 1, np.ones(3000), np.ones(3000), horizon=1)
    policy, _ = plot_timeline("instant", path, trace=Trace([0.2, 0.6], [2999, 7])).axes
    assert [label.get_text() for label in policy.get_yticklabels()] == ["7", "2999"]
    assert marks(policy, "s") == [(0.2, 0), (0.2, 1), (0.6, 0)]


def test_the_structure_names_parts_and_periods():
    written = set(texts(plot_structure("default")))
    assert {
        "GEN: balanced partition, 4 parts",
        "PLAN: saturation, 4 clusters",
        "root part",
        "type II",
    } <= written
    case = REFERENCE_CASES[0]
    assert {f"{period:.3g}" for period in case["plan_period"] + case["gen_period"] if period} <= written


@pytest.mark.parametrize(
    ("instance", "expected"),
    [
        (FORK, ODD),
        (Instance([-1], [1], [0]), "never"),
        (Instance([-1, -1], [1e-100, 1e100], [1e100, 1e-100]), "1.41e+100"),
        (random_instance(20_000, "path", seed=0), "the 2,000 vertices nearest the root, of 20,000"),
    ],
)
def test_the_structure_of_awkward_instances(instance, expected):
    assert expected in texts(plot_structure(instance))


def test_saving(tmp_path):
    figure, folder = plot_ratios([row("a", "gen", 1.3)]), tmp_path / "new"
    for name in ("a.PNG", "a.pdf", "a.svg"):
        save_figure(figure, folder / name)
    assert imread(folder / "a.PNG", "png").shape[1] == int(figure.get_figwidth() * 150)
    assert (folder / "a.pdf").read_bytes().startswith(b"%PDF")
    assert ElementTree.parse(folder / "a.svg").getroot().tag.endswith("svg")
    with pytest.raises(InputError, match=r"a\.pdf exists"):
        save_figure(figure, folder / "a.pdf")
    with pytest.raises(InputError, match=r"'\.doc'.*\.png"):
        save_figure(figure, folder / "a.doc")
    with pytest.raises(InputError, match="the figure is a str"):
        save_figure("a.png", figure)


def test_a_figure_that_fails_to_draw_leaves_the_old_file(tmp_path):
    figure, path = plot_ratios([row("a", "gen", 1.3)]), tmp_path / "a.png"
    path.write_text("old")
    figure.suptitle("$\\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        save_figure(figure, path, overwrite=True)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.png", "old")]


TRUCK = Instance([-1, 0, 0], [1, 2, 4], [1, 1, 1], horizon=10, capacity=[2, None, 1])


def test_the_timeline_counts_the_services_that_share_an_instant():
    # Two services take both requests of vertex 2 and two of vertex 1, and a third the rest.
    figure = plot_timeline("instant", TRUCK, trace=Trace([1, 1, 1, 1, 1, 5], [1, 1, 1, 2, 2, 1]))
    policy = figure.axes[0]
    assert {text.xy: int(text.get_text()[1:]) for text in policy.texts} == {(1, 0): 3, (1, 1): 3, (1, 2): 2}
    assert [label.get_text() for label in policy.get_yticklabels()] == ["0 [2]", "1", "2 [1]"]
    assert policy.get_title("right").startswith("cost 20 (service 20, delay 0)")
    assert any("two services" in text for text in texts(figure))


@pytest.mark.parametrize("policy", ["gen", "greedy", "quantity"])
def test_a_record_with_capacities_costs_what_the_environment_charges(policy):
    episode = episodes_of("trucks", 1, 2, horizon=61, arrivals="bursty")
    record, tree = record_policy(find_policy(policy), episode), episode.config.instance
    assert record.cost == pytest.approx(policy_costs(find_policy(policy), episode)[0])
    weights = [tree.weight[bought].sum() for _, bought in record.services]
    assert sum(weights) == pytest.approx(record.service_cost)
    assert len(record.services) > len({time for time, _ in record.services})


@pytest.mark.parametrize("preset", ["trucks", "default", "road"])
def test_the_weights_touch_no_edge_and_no_other_text(preset):
    figure = plot_structure(preset)
    figure.canvas.draw()
    for axes in figure.axes:
        boxes = [text.get_window_extent() for text in axes.texts if text.get_text()]
        (edges,) = (each for each in axes.collections if each.get_zorder() == 4)
        paths = [path.transformed(axes.transData) for path in edges.get_paths()]
        assert len(boxes) == 1 + 2 * len(paths)  # the heading, the names and the weights
        for weight in boxes[-len(paths) :]:
            assert weight.count_overlaps(boxes) == 1
            assert not any(path.intersects_bbox(weight, filled=False) for path in paths)


def test_a_further_root_is_in_no_part_and_has_no_period():
    written = set(texts(plot_structure(Instance([-1, 0], [4, 9], [1, 0], roots=[1]))))
    assert "GEN: balanced partition, 1 part" in written
    assert not {"root part", "on arrival", "never"} & written


def test_the_structure_shows_capacities():
    figure = plot_structure(TRUCK)
    assert {"capacity", "3 vertices: heaviness 9, heavy; periods ignore capacities"} <= set(texts(figure))
    for axes in figure.axes:
        assert [numeral(2), numeral(1)] in [list(each.get_paths()) for each in axes.collections]
