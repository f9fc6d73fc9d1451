"""Draws the small pictures of docs/concepts.md and the README. Run it from the project's root."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from mla_gym import Instance, Trace, solve
from mla_gym.pictures import save_figure
from mla_gym.pictures.canvas import BLUE, FAINT, GREEN, GREY, INK, ORANGE
from mla_gym.structure import saturation

DEPOT = Instance([-1, 0, 0, 1, 1], [4, 2, 3, 1, 1], [0, 0, 0.1, 1.0, 0.6])
PLACES = np.array([[1, 0], [2, 0.55], [2.4, -0.75], [3, 1], [3, 0.1], [0, 0]])  # the root is last
EDGE = Instance([-1], [4], [1], horizon=10)
ARRIVALS = np.array([0.5, 1.2, 1.6, 5.0, 5.4, 6.0, 6.3, 9.2])


def panels(count, height=1.9, width=3.4):
    figure = Figure((width * count, height), 110, layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


def tree(axes, instance, title, colors=(GREY,) * 5, pending=(0,) * 5, notes=()):
    for vertex, (place, above) in enumerate(zip(PLACES[:-1], PLACES[instance.parent], strict=True)):
        width = 1.5 if colors[vertex] == GREY else 3.5
        axes.plot(*np.transpose([above, place]), color=colors[vertex], linewidth=width)
        axes.text(*((above + place) / 2 + (0, 0.13)), f"{instance.weight[vertex]:g}", ha="center", color=INK)
        axes.plot(*place, "o", color="white", markeredgecolor=INK, markersize=9, zorder=3)
        queue = place[0] + 0.2 + 0.15 * np.arange(pending[vertex])
        axes.plot(queue, np.full_like(queue, place[1]), "o", color=ORANGE)
    for vertex, note in notes:
        axes.text(*(PLACES[vertex] + (0.15, -0.07)), note, fontsize=8.5, color=INK)
    axes.plot(0, 0, "s", color=INK, markersize=9)
    axes.text(0, -0.35, "root", ha="center", color=INK)
    axes.set(xlim=(-0.3, 4), ylim=(-1, 1.25))
    axes.set_title(title, fontsize=9.5)
    axes.axis("off")


def waiting(axes, title, services, color):
    """The number of pending requests on EDGE over time, under services at the given times."""
    served = np.array(services)[np.searchsorted(services, ARRIVALS)]
    times = np.unique([0, *ARRIVALS, *services, EDGE.horizon])
    pending = [np.sum((time >= ARRIVALS) & (time < served)) for time in times]
    axes.plot(ARRIVALS, np.zeros_like(ARRIVALS), "o", color=INK, markersize=4, clip_on=False, label="Arrival")
    axes.fill_between(times, pending, step="post", color=ORANGE, alpha=0.5, linewidth=0, label="Delay")
    axes.vlines(services, 0, 4.3, color=color, label="Service")
    axes.legend(loc="upper center", ncols=3, frameon=False, fontsize=8.5, borderpad=0, handlelength=1.2)
    axes.set(xlim=(0, 10.2), ylim=(0, 5.6), yticks=range(5), xlabel="Time", ylabel="Pending")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(title.format(service=4 * len(services), delay=np.sum(served - ARRIVALS)), fontsize=9.5)


def service():
    figure, (left, right) = panels(2)
    tree(left, DEPOT, "Each waiting request costs 1 per unit of time", pending=(0, 0, 1, 3, 2))
    colors = BLUE, BLUE, GREY, BLUE, BLUE
    tree(right, DEPOT, "One service takes five for 4 + 2 + 1 + 1 = 8", colors, (0, 0, 1, 0, 0))
    return figure


def rates():
    figure, (axes,) = panels(1)
    notes = [(vertex, f"rate {rate:g}") for vertex, rate in enumerate(DEPOT.rate) if rate]
    tree(axes, DEPOT, "Weights on the edges, rates at the vertices", notes=notes)
    return figure


def delay():
    figure, (axes,) = panels(1, height=2.2, width=4.4)
    waiting(axes, "The shaded area is the delay cost: {delay:.1f}", [3, 8, 10], BLUE)
    return figure


def optima():
    figure, (left, right) = panels(2, height=2.2)
    best = [each.time for each in solve(EDGE, Trace(ARRIVALS, [0] * len(ARRIVALS))).schedule]
    waiting(left, "OPT: service {service} + delay {delay:.1f}", best, GREEN)
    # With weight 4 and rate 1, the count N that minimises 4 / N + (N - 1) / 2 is 3.
    waiting(right, "Online optimum: service {service} + delay {delay:.1f}", [*ARRIVALS[2::3], 10], BLUE)
    return figure


def loads():
    figure, both = panels(2)
    for axes, name, factor in zip(both, ("Light", "Heavy"), (0.05, 5), strict=True):
        instance = replace(DEPOT, rate=DEPOT.rate * factor)
        assert instance.is_light if name == "Light" else instance.is_heavy
        notes = [(vertex, f"rate {rate:g}") for vertex, rate in enumerate(instance.rate) if rate]
        tree(axes, instance, f"{name}: heaviness {instance.heaviness:.3g}", notes=notes)
    return figure


def clusters():
    figure, (axes,) = panels(1)
    top, period = saturation(DEPOT)
    notes = [(vertex, f"period {period[vertex]:.1f}") for vertex in (2, 3)]
    tree(axes, DEPOT, "Two clusters", [BLUE if each == 0 else GREEN for each in top], notes=notes)
    return figure


def reviews():
    figure, (axes,) = panels(1, 1.3, 5.2)
    multiples = np.sqrt(8) * np.arange(1, 4)
    axes.axhline(0, color=FAINT)
    axes.plot(ARRIVALS, np.zeros_like(ARRIVALS), "o", color=INK, markersize=4, label="Arrival")
    axes.plot(multiples, np.zeros(3), "|", color=BLUE, markersize=16, markeredgewidth=2, label="Review")
    axes.set(xlim=(0, 10.2), ylim=(-0.4, 1), yticks=[], xlabel="Time")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.legend(loc="upper center", ncols=2, frameon=False)
    return figure


if __name__ == "__main__":
    for draw in (service, rates, delay, optima, loads, clusters, reviews):
        save_figure(draw(), f"docs/images/concepts/{draw.__name__}.png", overwrite=True)
