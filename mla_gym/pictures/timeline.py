"""The timeline: each policy's services above the offline optimum's, on one trace."""

from __future__ import annotations

import math
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.evaluation.evaluator import named_factories, plan_episodes
from mla_gym.files.instances import InstanceLike
from mla_gym.instance import Instance
from mla_gym.oracle import solve
from mla_gym.pictures import canvas
from mla_gym.pictures.canvas import BLUE, FAINT, GREEN, GREY, INK, ORANGE, PLAIN
from mla_gym.pictures.labels import title
from mla_gym.pictures.layout import lay_out
from mla_gym.pictures.recording import Record, record_policy, record_schedule
from mla_gym.policy import PolicyFactory
from mla_gym.simulation.config import EnvConfig
from mla_gym.support.arrays import Bools, Ints, number
from mla_gym.trace import Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_NAMED_ROWS = 70
_MAX_ROWS = 300


def plot_timeline(
    policies: Mapping[str, PolicyFactory | str] | Iterable[str] | str,
    instance: InstanceLike = "default",
    seed: int = 0,
    *,
    trace: Trace | None = None,
    horizon: float | None = None,
    window: tuple[float, float] | None = None,
    gap: float = 0.0,
) -> Figure:
    """Draw when each request arrives, how long it waits and which edges each service buys.

    Each policy has a panel, and the last panel is the offline optimum's (OPT). A panel has a row for each
    vertex, followed by its descendants' rows. Above 300 vertices, only those with a request in the window get
    a row. With capacities, an edge that several services buy at the same time shows their number.

    Args:
        policies: One policy's name, a list of names, or a dict of names and factories, as for `evaluate`.
        instance: A preset's name, a path, a dict or an `Instance`.
        seed: The trace is that of the first episode after `reset(seed=seed)`.
        trace: Requests to play in place of the seed's.
        horizon: The length of the episode; by default the instance's.
        window: The times shown, as (start, end). By default it starts at 0 and ends before the marks
            crowd. The costs in the headings are those of the whole episode.
        gap: The relative gap at which `solve` may stop. Give one, such as 0.01, for a large tree.

    Returns:
        A matplotlib figure.

    Examples:
        >>> from mla_gym.pictures import plot_timeline
        >>> figure = plot_timeline(["gen", "greedy"], "jrp", seed=0, horizon=20)
        >>> [axes.get_title("left") for axes in figure.axes]
        ['gen', 'greedy', 'OPT']
    """
    episode = plan_episodes(EnvConfig.of(instance, horizon), 1, seed, trace)
    factories = named_factories(policies, episode.config.instance)
    tree, length, requests = episode.config.instance, episode.config.horizon, episode.trace(0)
    start, end = _window(window, requests, tree.n, length)
    solution = solve(tree, requests, gap)
    panels = []
    for name, factory in factories.items():
        record = record_policy(factory, episode)
        ratio = record.cost / solution.lower_bound if len(requests) else 1.0
        remark = f", {'' if solution.exact else 'at most '}{ratio:.2f} times OPT"
        panels.append((canvas.drawable(str(name), 32), remark, record, BLUE))
    proof = "" if solution.exact else f", within {100 * solution.gap:.2g}% of the optimum"
    panels.append(("OPT", proof, record_schedule(tree, requests, solution.schedule), GREEN))

    visible = [(requests.times <= end) & (record.served >= start) for _, _, record, _ in panels]
    rows = _rows(tree, requests.vertices[np.any(visible, axis=0)])
    height = float(np.clip(0.17 * len(rows), 0.6, max(2.4, min(0.075 * len(rows), 5.0))))
    figure = canvas.new_figure(8.0, 0.7 + len(panels) * (height + 0.35))
    grid = figure.subplots(len(panels), sharex=True)
    places, spacing = _places(rows, tree.n), 72 * height / len(rows)
    for axes, (name, remark, record, color), shown in zip(grid, panels, visible, strict=True):
        canvas.style_axes(axes, y="vertex [capacity]" if tree.capacity else "vertex")
        axes.set_title(name, loc="left", fontsize=10, fontweight="bold", color=color, **PLAIN)
        axes.set_title(_costs(record) + remark, loc="right", fontsize=8.5, color=INK, **PLAIN)
        axes.set(xlim=(start, end + (end - start) / 200), ylim=(len(rows) - 0.4, -0.6))
        _draw_rows(axes, tree, rows, spacing)
        size = float(np.clip(0.42 * spacing, 1.6, 4.5))
        _draw_services(axes, record, tree, places, color, size)
        _draw_requests(axes, record, requests, shown, places, size)
    note = f"{canvas.drawable(title(tree), 40)}; costs are for the whole episode, 0 to {length:g}"
    grid[-1].set_xlabel(f"time ({note})", **PLAIN)
    keys = [
        canvas.key("a request arrives", INK, "o", markersize=3),
        canvas.key("the request waits", ORANGE, linewidth=3, alpha=0.6),
        canvas.key("a service buys the edge above the vertex", GREY, "s", markersize=4),
    ]
    if any(axes.texts for axes in grid):
        keys.append(canvas.key(f"{_times(2)}: two services at that time", "none"))
    canvas.add_legend(figure, keys, loc="outside lower center", ncols=len(keys), columnspacing=1.0)
    return figure


def _costs(record: Record) -> str:
    spelling = ",.0f" if 100 <= record.cost < 1e9 else ".3g"
    service, delay = record.service_cost, record.delay_cost
    return f"cost {record.cost:{spelling}} (service {service:{spelling}}, delay {delay:{spelling}})"


def _times(services: int) -> str:
    return f"\N{MULTIPLICATION SIGN}{services}"


def _window(window: Any, trace: Trace, n: int, horizon: float) -> tuple[float, float]:
    if window is None:
        legible = min(30 + 5 * n, 400)
        is_crowded = len(trace) > legible and trace.times[legible] > 0
        return 0.0, float(trace.times[legible]) if is_crowded else horizon
    try:
        first, last = window
    except (TypeError, ValueError):
        raise InputError(f"the window is {reprlib.repr(window)}; give two times, (start, end)") from None
    start, end = number(first, "the window's start", 0, horizon), number(last, "the window's end", 0, horizon)
    if start >= end:
        raise InputError(f"the window is {window!r}; give an end that is later than the start")
    return start, end


def _rows(instance: Instance, busy: Ints) -> Ints:
    """The vertices that get a row, depth first: all of them, or in a large tree those with a request."""
    vertices = lay_out(instance, instance.n).vertices
    if instance.n <= _MAX_ROWS:
        return vertices
    return vertices[np.isin(vertices, busy)] if len(busy) else vertices[:1]


def _places(rows: Ints, n: int) -> Ints:
    """(n + 1,): the row of each vertex, or -1. The main root comes last, and has no row."""
    places = np.full(n + 1, -1)
    places[rows] = np.arange(len(rows))
    return places


def _row_name(instance: Instance, vertex: int) -> str:
    name = canvas.drawable(instance.label(vertex), 20)
    if instance.roots and vertex in instance.roots:
        return f"{name} [root]"
    if instance.capacity and instance.capacity[vertex]:
        return f"{name} [{instance.capacity[vertex]}]"
    return name


def _draw_rows(axes: Axes, instance: Instance, rows: Ints, spacing: float) -> None:
    step = math.ceil(len(rows) / _MAX_NAMED_ROWS)
    names = [_row_name(instance, vertex) for vertex in rows[::step].tolist()]
    axes.set_yticks(range(0, len(rows), step), names, **PLAIN)
    axes.tick_params(axis="y", length=0, labelsize=min(8.0, 0.95 * spacing * step))
    axes.grid(True, axis="y", color=FAINT, linewidth=0.4, linestyle="-")


def _draw_services(axes: Axes, record: Record, tree: Instance, places: Ints, color: str, size: float) -> None:
    """A square for each edge bought, and a line from a service's highest vertex to its lowest."""
    start, end = axes.get_xlim()
    purchases: Counter[tuple[float, int]] = Counter()
    lines = set()
    for time, bought in record.services:
        if start <= time <= end:
            rows = places[bought]
            purchases.update((time, row) for row in rows[rows >= 0].tolist())
            lines.add((time, places[tree.parent[bought]].min(), rows.max()))
    if purchases:
        times, tops, bottoms = np.array(sorted(lines)).T
        axes.vlines(times, tops, bottoms, color=color, linewidth=size / 6, alpha=0.6)
        squares = np.array(list(purchases))
        axes.plot(*squares.T, "s", color=color, markersize=size * 1.1, markeredgewidth=0, zorder=3)
    beside: dict[str, Any] = {"xytext": (0.7 * size, 0.2 * size), "textcoords": "offset points", "zorder": 5}
    for place, services in purchases.items():
        if services > 1:
            axes.annotate(_times(services), place, fontsize=6.5, color=color, **beside, **PLAIN)


def _draw_requests(axes: Axes, record: Record, trace: Trace, shown: Bools, places: Ints, size: float) -> None:
    y, arrived = places[trace.vertices[shown]], trace.times[shown]
    axes.hlines(y, arrived, record.served[shown], color=ORANGE, linewidth=size, alpha=0.45, zorder=2)
    axes.plot(arrived, y, "o", color=INK, markersize=size * 0.65, markeredgewidth=0, zorder=4)
