"""The weighted tree and its arrival rates."""

import math
import reprlib
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mla_gym.errors import InputError
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, Ints, Marks, as_floats, as_ints, frozen, number, require

HEAVINESS_TOLERANCE = 1e-9
"""A heaviness this close to 1 counts as 1."""


class Role(IntEnum):
    """What a field of `Instance` affects. Files, digests, copies and comparisons find the fields by role."""

    LABEL = 0  # nothing: it is text for people
    SETTING = 1  # equality, but not the cost of a schedule
    PROBLEM = 2  # the cost of a schedule, or the requests


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Instance:
    """A weighted tree with a rate of requests at each of its n vertices. It cannot be changed.

    The root, where every service starts, is not one of the vertices: it has no edge and no requests. A child
    of the root and all that lies below it is a *branch*. Branches are independent problems. A request costs 1
    for each unit of time that it waits, so weights are in units of time. `dataclasses.replace` makes a
    changed copy.

    Args:
        parent: (n,), the index of each vertex's parent, or -1 under the root. A parent may follow its child.
        weight: (n,), the price of the edge above each vertex; positive.
        rate: (n,), the expected requests per unit of time at each vertex; zero or more.
        names: A distinct text for each vertex, or None.
        horizon: The length of an episode, or None for the time in which 300 requests are expected.
        name: What tables and pictures call the instance.
        description: Free text, kept in the instance's file.
        capacity: For each vertex, the most requests that one service may carry over the edge above it: a
            whole number from 1, or None for no limit. The attribute is None if no edge has a limit.
        roots: Vertices that are roots too, by index or by name. A service may then start at any root. These
            vertices have no requests. The attribute holds their sorted indices, or None if there are none.

    Examples:
        >>> from mla_gym import Instance
        >>> depot = Instance(parent=[-1, 0, 0], weight=[5, 1, 2], rate=[0, 0.8, 0.3])
        >>> depot.n, depot.distance.tolist()
        (3, [5.0, 6.0, 7.0])
    """

    parent: Ints = field(metadata={"role": Role.PROBLEM, "format": 1})  # (n,)
    weight: Floats = field(metadata={"role": Role.PROBLEM, "format": 1})  # (n,)
    rate: Floats = field(metadata={"role": Role.PROBLEM, "format": 1})  # (n,)
    names: tuple[str, ...] | None = field(metadata={"role": Role.SETTING, "format": 1})
    horizon: float | None = field(metadata={"role": Role.SETTING, "format": 1})
    _: KW_ONLY
    name: str | None = field(metadata={"role": Role.LABEL, "format": 1})
    description: str | None = field(metadata={"role": Role.LABEL, "format": 1})
    capacity: tuple[int | None, ...] | None = field(metadata={"role": Role.PROBLEM, "format": 2})
    roots: tuple[int, ...] | None = field(metadata={"role": Role.PROBLEM, "format": 3, "per_vertex": False})

    def __init__(
        self,
        parent: ArrayLike,
        weight: ArrayLike,
        rate: ArrayLike,
        names: Sequence[str] | None = None,
        horizon: float | None = None,
        *,
        name: str | None = None,
        description: str | None = None,
        capacity: Iterable[int | None] | None = None,
        roots: Iterable[int | str] | None = None,
    ) -> None:
        if isinstance(parent, Sequence | np.ndarray) and getattr(parent, "ndim", 1) > 0:
            limits.check_limit(len(parent), limits.MAX_VERTICES, "vertices", "use a smaller tree")
        vars(self).update(
            parent=frozen(as_ints(parent, "parent")),
            weight=frozen(as_floats(weight, "weight")),
            rate=frozen(as_floats(rate, "rate") + 0.0),  # -0.0 becomes 0.0
            names=None if names is None else _as_names(names),
            horizon=None if horizon is None else check_horizon(horizon),
            name=_as_text(name, "name"),
            description=_as_text(description, "description"),
            capacity=None if capacity is None else _as_capacities(capacity),
            roots=None,
        )
        self._check()
        if not any(self.capacity or ()):  # no edge has a limit, so this is an ordinary instance
            vars(self)["capacity"] = None
        if roots is not None:
            vars(self)["roots"] = self._checked_roots(roots)

    @staticmethod
    def from_networkx(
        graph: Any,
        root: Hashable | list[Hashable] | None = None,
        *,
        length: str | None = None,
        rate: str | float | None = None,
        tree: str = "shortest-path",
        scale: float = 1.0,
        capacity: str | int | None = None,
    ) -> "Instance":
        """A tree that spans a networkx graph, whose links are taken to run both ways.

        A node at distance zero from its parent is merged into it. A junction without coordinates is placed
        among its neighbours. Other nodes that cannot be placed or reached are left out. Warnings name them.

        Args:
            graph: Any networkx graph. Its nodes, as text, become the vertices' names.
            root: The node where services start, or a list of such nodes. By default `graph.graph["root"]`.
                With several, each node hangs from its nearest, and the shortest links join those regions.
            length: An attribute of the links; "hops" for 1 each; "coordinates"; or "lonlat" or "latlon" if
                the nodes' x and y are degrees. By default the attribute weight, length, distance, dist or
                cost, else the nodes' coordinates. The attribute value comes before a drawing's coordinates.
            rate: An attribute of the nodes, or one rate for all. By default the attribute rate. Without
                it the mean rate is about 1 over the mean weight, shared by the attribute demand or equally.
            tree: "shortest-path", or "mst" for the minimum spanning tree.
            scale: The weight of a unit of length.
            capacity: An attribute of the links, one whole number for every edge, or "none". A link without
                the attribute has no limit. By default only a graph from `to_networkx` has capacities.

        Examples:
            >>> import networkx as nx
            >>> from mla_gym import Instance
            >>> ring = Instance.from_networkx(nx.cycle_graph("abcde"), "a", length="hops", rate=0.5)
            >>> ring.names, ring.parent.tolist()
            (('b', 'c', 'd', 'e'), [-1, 0, 3, -1])
        """
        from mla_gym.fitting.networks import from_networkx

        return from_networkx(graph, root, length, rate, tree, scale, capacity)

    def to_networkx(self) -> Any:
        """A networkx DiGraph that points away from the root, with `weight` on edges and `rate` on nodes.

        The nodes are the names, or else the indices, and `graph.graph["root"]`: "root", or else -1. An edge
        with a limit also has `capacity`. A further root has `mla_root`. `from_networkx` turns the graph back
        into an equal instance.

        Examples:
            >>> from mla_gym import Instance
            >>> graph = Instance([-1, 0], [5, 1], [0, 0.8], ["hub", "shop"], capacity=[3, None]).to_networkx()
            >>> list(graph.edges(data=True))
            [('root', 'hub', {'weight': 5.0, 'capacity': 3}), ('hub', 'shop', {'weight': 1.0})]
        """
        from mla_gym.fitting.networks import to_networkx

        return to_networkx(self)

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.parent)

    @cached_property
    def order(self) -> Ints:
        """The vertices with each parent before its children, level by level."""
        children: list[list[int]] = [[] for _ in range(self.n + 1)]
        for vertex, parent in enumerate(self.parent.tolist()):
            children[parent].append(vertex)
        order = children[-1]
        for vertex in order:
            order.extend(children[vertex])
        return frozen(np.array(order, dtype=np.int64))

    @cached_property
    def distance(self) -> Floats:
        """The weight of the path from each vertex to its nearest root."""
        return frozen(self._routes[0] if self.roots else self.sum_above(self.weight))

    @cached_property
    def forest(self) -> "Instance":
        """The *nearest-root forest*: the ordinary instance in which each vertex hangs from its nearest root.

        The vertices keep their indices. A further root becomes a leaf that no request reaches. Without
        further roots, this is the instance itself.
        """
        if not self.roots:
            return self
        _, towards, edge = self._routes
        parent = np.where(np.isin(towards, self.roots), -1, towards)
        return replace(self, parent=parent, weight=self.weight[edge], roots=None)

    @cached_property
    def _routes(self) -> tuple[Floats, Ints, Ints]:
        """For each vertex: the distance to its nearest root, and the next vertex and the edge on the way.

        On a tie the way leads up. A root's next vertex is -1, and its edge is its own.
        """
        parent, weight, order = self.parent.tolist(), self.weight.tolist(), self.order.tolist()
        distance, towards, edge = [math.inf] * self.n + [0.0], [-1] * self.n, list(range(self.n))
        for root in self.roots or ():
            distance[root] = 0.0
        for vertex in reversed(order):
            upper, way_down = parent[vertex], distance[vertex] + weight[vertex]
            if way_down < distance[upper]:
                distance[upper], towards[upper], edge[upper] = way_down, vertex, vertex
        for vertex in order:
            upper = parent[vertex]
            way_up = distance[upper] + weight[vertex]
            leads_back = upper >= 0 and towards[upper] == vertex
            if way_up <= distance[vertex] and not leads_back:
                distance[vertex], towards[vertex], edge[vertex] = way_up, upper, vertex
        return np.array(distance[:-1]), np.array(towards), np.array(edge)

    @cached_property
    def branch(self) -> Ints:
        """The top vertex of each vertex's branch."""
        return frozen(self.sum_above(np.where(self.parent < 0, np.arange(self.n), 0)))

    @cached_property
    def loading_order(self) -> Ints:
        """The order in which a service loads the vertices: the farthest first, the lower index on a tie."""
        return frozen(np.argsort(-self.distance, kind="stable"))

    @property
    def heaviness(self) -> float:
        """Definition 9: the sum of rate times distance to the root. INSTANT pays it per unit of time."""
        return float(np.sum(self.rate * self.distance))

    @property
    def is_light(self) -> bool:
        """Definition 9: whether the heaviness is at most 1."""
        return self.heaviness <= 1 + HEAVINESS_TOLERANCE

    @property
    def is_heavy(self) -> bool:
        """Definition 13: whether every vertex with a positive rate has a weight of at least 1 / rate."""
        return bool(np.all((self.rate == 0) | (self.forest.weight * self.rate >= 1 - HEAVINESS_TOLERANCE)))

    def subtree(self, vertices: Iterable[int]) -> Marks:
        """The action (n,) that serves `vertices`: it marks each one's path to its nearest root."""
        listed = as_ints(list(vertices) if isinstance(vertices, Iterable) else vertices, "vertices")
        require((listed >= 0) & (listed < self.n), listed, "vertices", f"give 0 to {self.n - 1}")
        action = np.zeros(self.n, dtype=np.int8)
        for vertex in listed.tolist():
            while vertex >= 0 and not action[vertex]:
                action[vertex] = 1
                vertex = self.forest.parent[vertex]
        return from_forest(self, action)

    def label(self, vertex: int) -> str:
        """The name of a vertex, or its index as text."""
        return self.names[vertex] if self.names else str(vertex)

    def sum_above(self, values: np.ndarray) -> np.ndarray:
        """For each vertex, the sum of `values` over it and its ancestors."""
        sums, parent = [*values.tolist(), 0], self.parent.tolist()
        for vertex in self.order.tolist():
            sums[vertex] += sums[parent[vertex]]
        return np.array(sums[:-1])

    def sum_below(self, values: np.ndarray) -> np.ndarray:
        """For each vertex, the sum of `values` over it and its descendants."""
        sums, parent = [*values.tolist(), 0], self.parent.tolist()
        for vertex in self.order[::-1].tolist():
            sums[parent[vertex]] += sums[vertex]
        return np.array(sums[:-1])

    def __eq__(self, other: object) -> bool:
        """Equal instances have the same numbers, vertex names and horizon, whatever they are called."""
        return isinstance(other, Instance) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name or 'without a name'}: {self.n} vertices, heaviness {self.heaviness:.4g}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Copy and unpickle through the constructor, so that a copy's arrays are read-only too.
        return partial(Instance, **field_values(self)), ()

    def _identity(self) -> tuple[object, ...]:
        return tuple((key, as_bytes(value)) for key, value in field_values(self, Role.SETTING).items())

    def _check(self) -> None:
        n, parent, weight, rate = self.n, self.parent, self.weight, self.rate
        lengths = {key: len(value) for key, value in field_values(self).items() if is_per_vertex(key, value)}
        if len(set(lengths.values())) > 1:
            found = ", ".join(f"{key} has {length}" for key, length in lengths.items())
            raise InputError(f"the lengths differ ({found}); give one entry per vertex in each")
        if n == 0:
            raise InputError("the tree has no vertices; give at least one")
        cure = f"that parent is missing: give a vertex from 0 to {n - 1}, or -1 for the root"
        require((parent >= -1) & (parent < n), parent, "parent", cure)
        require((weight > 0) & np.isfinite(weight), weight, "weight", "give a positive, finite weight")
        require((rate >= 0) & np.isfinite(rate), rate, "rate", "give a finite rate of 0 or more")
        low, high = limits.MIN_MAGNITUDE, limits.MAX_MAGNITUDE
        for key, values in (("weight", weight), ("rate", rate)):
            within = (values == 0) | ((values >= low) & (values <= high))
            require(within, values, key, f"choose units in which it is from {low:g} to {high:g}")
        if len(self.order) < n:
            raise InputError(
                f"the parents form a cycle ({self._cycle()}); give one of these another parent, "
                "or -1 for the root"
            )

    def _checked_roots(self, roots: Any) -> tuple[int, ...] | None:
        if isinstance(roots, str | bytes | dict) or not np.iterable(roots):
            raise InputError(f"roots is {reprlib.repr(roots)}; give a list of vertices, such as [3]")
        given, index = list(roots), {name: vertex for vertex, name in enumerate(self.names or ())}
        for each in given:
            if isinstance(each, str) and each not in index:
                raise InputError(f"the root {each!r} is unknown; give a vertex's index or one of its names")
        found = as_ints([index[each] if isinstance(each, str) else each for each in given], "roots")
        cure = f"that root is unknown: give a vertex from 0 to {self.n - 1}; the main root is not listed"
        require((found >= 0) & (found < self.n), found, "roots", cure)
        for root, times in Counter(found.tolist()).items():
            if times > 1:
                raise InputError(f"the root {self.label(root)} is named twice; list each root once")
            if self.rate[root]:
                raise InputError(
                    f"the root {self.label(root)} has the rate {self.rate[root]:g}, "
                    "but a root takes no requests; give it 0"
                )
        if len(found) and self.capacity:
            raise InputError("several roots do not go with capacities; leave out one of the two")
        return tuple(sorted(found.tolist())) or None

    def _cycle(self) -> str:
        vertex = int(np.setdiff1d(np.arange(self.n), self.order)[0])
        seen: dict[int, int] = {}
        while vertex not in seen:
            seen[vertex] = len(seen)
            vertex = int(self.parent[vertex])
        cycle = [self.label(member) for member in list(seen)[seen[vertex] :]]
        if len(cycle) > 8:
            cycle[7:] = ["..."]
        return " -> ".join([*cycle, cycle[0]])


FIELDS = {each.name: each.metadata for each in fields(Instance)}
"""Each field's `role`, and the first file `format` that holds it."""


def field_values(instance: Instance, least: Role = Role.LABEL) -> dict[str, Any]:
    """The fields that are not None and whose role is `least` or a later one, by name."""
    values = ((key, getattr(instance, key)) for key, about in FIELDS.items() if about["role"] >= least)
    return {key: value for key, value in values if value is not None}


def same_problem(one: Instance, other: Instance, *, ignoring: str = "") -> bool:
    """Whether two instances agree in every field that affects costs, apart from the one named.

    Examples:
        >>> from mla_gym import load_instance
        >>> from mla_gym.plugin import same_problem
        >>> same_problem(load_instance("light"), load_instance("heavy"))
        False
    """
    keys = (key for key, about in FIELDS.items() if about["role"] is Role.PROBLEM and key != ignoring)
    return all(as_bytes(getattr(one, key)) == as_bytes(getattr(other, key)) for key in keys)


def is_per_vertex(key: str, value: object) -> bool:
    """Whether a field's value has one entry for each vertex."""
    return FIELDS[key].get("per_vertex", isinstance(value, np.ndarray | tuple))


def from_forest(instance: Instance, marks: np.ndarray) -> np.ndarray:
    """The marks (..., n) in `instance` that buy the same edges as `marks` do in its nearest-root forest."""
    if not instance.roots:
        return marks
    vertices = np.setdiff1d(np.arange(instance.n), instance.roots)
    _, _, edge = instance._routes
    mapped = np.zeros_like(marks)
    mapped[..., edge[vertices]] = marks[..., vertices]
    return mapped


def as_bytes(value: object) -> bytes:
    """A field's value in a form that is the same on every machine: arrays are little-endian."""
    if isinstance(value, np.ndarray):
        return value.astype(value.dtype.newbyteorder("<"), copy=False).tobytes()
    return ascii(value).encode()


def check_horizon(horizon: object) -> float:
    """A horizon as a positive float within the limits.

    Examples:
        >>> from mla_gym.plugin import check_horizon
        >>> check_horizon(100)
        100.0
    """
    return number(horizon, "horizon", limits.MIN_MAGNITUDE, limits.MAX_HORIZON)


def _as_text(value: object, key: str) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise InputError(f"{key} is {reprlib.repr(value)}; give text")


def _as_capacities(capacity: Any) -> tuple[int | None, ...]:
    if isinstance(capacity, str | bytes | dict | set) or not np.iterable(capacity):
        raise InputError(f"capacity is {reprlib.repr(capacity)}; give a list with one entry per vertex")
    entries = [None if isinstance(each, float) and each == math.inf else each for each in capacity]
    whole = as_ints([1 if each is None else each for each in entries], "capacity")
    require(whole >= 1, whole, "capacity", "give a whole number from 1, or None for no limit")
    return tuple(None if each is None else limit for each, limit in zip(entries, whole.tolist(), strict=True))


def _as_names(names: Sequence[str]) -> tuple[str, ...]:
    if isinstance(names, str | dict) or not isinstance(names, Iterable):
        raise InputError(f"names is {reprlib.repr(names)}; give a list with one text per vertex")
    texts = tuple(names)
    for place, text in enumerate(texts):
        if not isinstance(text, str):
            raise InputError(f"names[{place}] is {reprlib.repr(text)}; give text, in quotes")
    if len(set(texts)) < len(texts):
        repeated = Counter(texts).most_common(1)[0][0]
        raise InputError(f"the name {repeated!r} is repeated; give each vertex its own")
    return tuple(map(str, texts))
