"""The render mode `ansi`: the state as an indented table, in plain text."""

from mla_gym.instance import Instance
from mla_gym.pictures.labels import printable, title
from mla_gym.pictures.layout import Layout, lay_out, omission
from mla_gym.simulation.simulator import Snapshot
from mla_gym.support.text import align

_MAX_ROWS = 300
_MAX_INDENTS = 16


def status(snapshot: Snapshot, horizon: float) -> str:
    """The line at the top of a frame: the time, the cost so far and the number of pending requests."""
    return (
        f"time {snapshot.time:.5g} of {horizon:.5g}, cost {snapshot.cost:.5g}, "
        f"{snapshot.count.sum():,} pending"
    )


class TextFrames:
    """Draws the states of one instance."""

    def __init__(self, instance: Instance, horizon: float) -> None:
        self._title, self._horizon = printable(title(instance), 60), horizon
        self._layout = lay_out(instance, _MAX_ROWS)
        vertices = self._layout.vertices.tolist()
        names = [printable(instance.label(vertex), 30) for vertex in vertices]
        columns = {
            "root": [indent + name for indent, name in zip(_indents(self._layout), names, strict=True)],
            "weight": [f"{instance.weight[vertex]:.4g}" for vertex in vertices],
        }
        if instance.capacity:
            columns["capacity"] = [str(instance.capacity[vertex] or ".") for vertex in vertices]
        if instance.roots:
            columns["is root"] = ["yes" if vertex in instance.roots else "." for vertex in vertices]
        self._header, self._fixed = tuple(columns), list(zip(*columns.values(), strict=True))

    def draw(self, snapshot: Snapshot) -> str:
        """One frame, as lines of text."""
        rows = [(*self._header, "pending", "delay", "")]
        for vertex, fixed in zip(self._layout.vertices.tolist(), self._fixed, strict=True):
            count = snapshot.count[vertex]
            pending, delay = (str(count), f"{snapshot.delay[vertex]:.4g}") if count else (".", ".")
            rows.append((*fixed, pending, delay, "served" if snapshot.served[vertex] else ""))
        lines = f"{self._title}: {status(snapshot, self._horizon)}", align(rows), omission(self._layout)
        return "".join(f"{line}\n" for line in lines if line)


def _indents(layout: Layout) -> list[str]:
    """The tree lines before each vertex's name. Far from the root, the depth in brackets replaces them."""
    above = layout.above.tolist()
    last_child = {parent: place for place, parent in enumerate(above)}
    stems, indents = {-1: ""}, []
    for place, (parent, depth) in enumerate(zip(above, layout.depth.tolist(), strict=True)):
        last = last_child[parent] == place
        deep = depth > _MAX_INDENTS
        stems[place] = stems[parent] + ("" if deep else "  " if last else "| ")
        indents.append(stems[parent] + (f"[{depth}] " if deep else "`-" if last else "|-"))
    return indents
