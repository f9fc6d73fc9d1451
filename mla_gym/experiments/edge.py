"""One edge as its heaviness goes from 0.01 to 100: Lemmas 7 and 8 against measurement.

Lemma 7(2) charges for visits that find no request. Without them, a period p on an edge of weight w costs
`w * (1 - exp(-rate * p)) + rate * p**2 / 2`.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np

from mla_gym.evaluation.registry import find_policy
from mla_gym.experiments import charts
from mla_gym.experiments.runs import Data, RunSettings
from mla_gym.instance import Instance
from mla_gym.pictures import canvas
from mla_gym.simulation.config import ENV_ID
from mla_gym.support.text import align

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICIES = ("instant", "plan", "greedy", "online-optimum")


def run(settings: RunSettings) -> Data:
    """The rate is 1, so the weight is the heaviness. Costs per unit of time depend on the heaviness alone."""
    rows: list[Data] = []
    for heaviness in settings.track(np.logspace(-2, 2, settings.size(17, 5)).tolist(), "edge"):
        edge, period = Instance([-1], [heaviness], [1.0]), math.sqrt(2 * heaviness)
        # A multiple of the period, as in the paper.
        horizon = period * max(settings.size(300, 30), math.ceil(settings.size(2000, 200) / period))
        seed = settings.seed_for("edge", len(rows))
        measured = settings.measure(edge, _POLICIES, horizon, settings.size(256, 32), seed)
        online = find_policy("online-optimum")(gym.make(ENV_ID, instance=edge))
        theory = _lemmas(heaviness) | {"online_optimum": online.cost_rate}
        rows.append({"heaviness": heaviness, "theory": theory, **measured})
    return {"rows": rows}


def _lemmas(heaviness: float) -> Data:
    """The costs per unit of time that Lemmas 7 and 8 give for one edge."""
    periodic = math.sqrt(2 * heaviness)  # also the requests expected in a period
    return {
        "lemma_7_instant": heaviness,
        "lemma_7_periodic": periodic,
        "periodic_without_empty_visits": periodic * (1 - math.exp(-periodic) / 2),
        "lemma_8": (1 - math.exp(-1)) / 2 * heaviness if heaviness <= 1 else 3 / 16 * periodic,
    }


def table(data: Data) -> str:
    """Costs per unit of time, at five heavinesses: each measurement, then what theory says of it."""
    shown = data["rows"][:: len(data["rows"]) // 4]
    lines = {
        "INSTANT, measured": ("instant", "cost_rate"),
        "  Lemma 7(1)": ("theory", "lemma_7_instant"),
        "PLAN, measured": ("plan", "cost_rate"),
        "  Lemma 7(2)": ("theory", "lemma_7_periodic"),
        "  without empty visits": ("theory", "periodic_without_empty_visits"),
        "online optimum, measured": ("online-optimum", "cost_rate"),
        "  computed": ("theory", "online_optimum"),
        "OPT, measured": ("opt", "cost_rate"),
        "  Lemma 8, at least": ("theory", "lemma_8"),
    }
    rows = [("heaviness", *(f"{row['heaviness']:g}" for row in shown))]
    rows += [(label, *(f"{row[who][what]:#.4g}" for row in shown)) for label, (who, what) in lines.items()]
    return "One edge: cost per unit of time\n" + align(rows)


def plot(data: Data) -> Figure:
    """The measured costs beside the lemmas' curves, and the ratios to OPT."""
    rows = data["rows"]
    heaviness = [row["heaviness"] for row in rows]
    figure = canvas.new_figure(8.0, 3.5)
    costs, ratios = figure.subplots(1, 2)
    canvas.style_axes(costs, "Measurements (marks) and theory (lines)", "heaviness", "cost per unit of time")
    canvas.style_axes(ratios, "Ratios", "heaviness", charts.RATIO)

    fine = np.logspace(-2, 2, 401).tolist()
    keys = []
    for lemma, label, policy, dashes in (
        ("lemma_7_instant", "Lemma 7(1)", "instant", "-"),
        ("lemma_7_periodic", "Lemma 7(2)", "plan", "--"),
        ("periodic_without_empty_visits", "without empty visits", "plan", "-"),
        ("lemma_8", "Lemma 8, a bound on OPT", "opt", "--"),
    ):
        curve = [_lemmas(each)[lemma] for each in fine]
        keys += costs.plot(fine, curve, dashes, color=charts.POLICIES[policy].color, linewidth=1, label=label)
    marks = {
        policy: charts.series(costs, heaviness, rows, policy, "cost_rate", linestyle="none")
        for policy in ("instant", "plan", "online-optimum", "opt")
    }
    marks |= {policy: charts.series(ratios, heaviness, rows, policy, "ratio") for policy in _POLICIES}
    decades = [0.01, 0.1, 1, 10, 100]
    charts.log_axes(costs, decades, decades)
    charts.log_axes(ratios, decades, [1, 1.5, 2, 3, 5, 8, 12])
    canvas.add_legend(costs, keys, loc="upper left")
    canvas.add_legend(figure, list(marks.values()), loc="outside lower center", ncols=len(marks))
    return figure
