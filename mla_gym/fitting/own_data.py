"""Instances from users' own data: what the commands `fit` and `import` do."""

import dataclasses
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from mla_gym.errors import InputError
from mla_gym.files.documents import naming, plain_name
from mla_gym.files.instances import InstanceLike, load_tree
from mla_gym.files.tables import is_path, source_name
from mla_gym.files.trees import read_tree
from mla_gym.fitting.log import poisson_verdict
from mla_gym.fitting.log_reader import as_log
from mla_gym.instance import Instance


def fit_instance(
    log: Any,
    tree: InstanceLike | None = None,
    *,
    weights: Sequence[float] | None = None,
    trunk: float | None = None,
    skip_unknown: bool = False,
    **options: Any,
) -> Instance:
    """Estimate the rates of a tree from a log of requests, as `mla-gym fit` does.

    A vertex's rate is the number of its requests divided by the log's duration. The instance's `description`
    says whether the log looks like a Poisson process; `Log.departures` has the tests.

    A place is a vertex's name in any letter case, or its index if the tree has no names. Any other place is
    an error. That includes the root, and a node that `import_instance` has merged into another.

    In a tree that is built from the log, each place at the top level begins a branch, unless there is a
    `trunk`. Places with the same name under different parents stay apart, as in "Oregon / Portland". So do,
    with a warning, places that differ only in letter case, unless you pass `merge_case`.

    Args:
        log: A path, a data frame, a mapping from column names to columns, or a `Log`.
        tree: Anything that `load_instance` takes. The log's places are the names of its vertices. Its
            weights and capacities are kept, and a table needs no rate column.
        weights: In place of `tree`, build one from the log's place columns, with this weight on the edges
            at each level, from the top down. The command's flag is `--level-weight`.
        trunk: With `weights`, the weight of one more edge above the top level, which all services share.
        skip_unknown: Leave out the rows whose place is not in `tree`, with a warning.
        **options: How to read the log, as for `load_log`: `time`, `place`, `unit`, `skip_bad_rows`...
            The command's `--level` is a list in `place`.

    Examples:
        >>> import mla_gym
        >>> orders = {"time": [0, 1, 3, 4], "region": ["N", "N", "S", "N"], "shop": ["a", "b", "c", "a"]}
        >>> instance = mla_gym.fit_instance(orders, place=["region", "shop"], weights=[6, 2])
        >>> instance.names, instance.rate.tolist()
        (('N', 'a', 'b', 'S', 'c'), [0.0, 0.5, 0.25, 0.0, 0.25])
    """
    if tree is not None and weights is None and trunk is None:
        tree = load_tree(tree)
        log = as_log(log, tree, skip_unknown, options)
        fitted = log.fit(tree)
    elif tree is None and weights is not None:
        log = as_log(log, None, False, options)
        fitted = log.tree(weights, trunk)
    else:
        raise InputError("give either a tree, or weights (and perhaps a trunk) to build one from the log")
    unit = f" The unit of time is {log.unit}." if log.unit else ""
    story = (
        f"Rates fitted to {log.requests:,} requests in {Path(log.source).name}.{unit} {poisson_verdict(log)}"
    )
    return dataclasses.replace(fitted, description=" ".join(filter(None, [fitted.description, story])))


def import_instance(
    source: Any,
    root: Hashable | list[Hashable] | None = None,
    *,
    capacity: str | int | None = None,
    label: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
    source_column: str | None = None,
    target_column: str | None = None,
    **options: Any,
) -> Instance:
    """Make an instance from a network or from a table of vertices, as `mla-gym import` does.

    Links run both ways, and of parallel links the shortest counts. Latitude and longitude give great-circle
    kilometres, and `x` and `y`, or `pos`, give straight lines. A node at distance zero from its parent is
    merged into it: their rates add up, and the parent's name stays. A node without coordinates is placed at
    the mean position of its neighbours, if other nodes can be reached only through it. Otherwise it is left
    out, like a link without a length and a node that no root can reach. Warnings and the instance's
    `description` name what is merged, placed or left out.

    A network's capacities are used only on request, since they seldom count requests. In topohub's networks
    from SNDlib, a node's rate is proportional to the demand from it and to it; `rate="demand"` takes the
    demands unscaled.

    Args:
        source: A network: a networkx graph, the path of a GraphML, GEXF, GML or node-link JSON file, or a
            name in the topohub package. Or a table: a path, a data frame or a mapping of columns. With a
            `root`, the table lists links, whose lengths are by default in the column weight, length,
            distance, dist, cost or value. Without one, it is a tree as for `load_instance`, but it needs
            no rate column.
        root: The node of a network where services start, by its name or its id, or a list of several.
        capacity: The links' attribute or the table's column with the capacities, one whole number for every
            edge, or "none". By default a network has none, and a tree's table may have a capacity column.
        label: The nodes' attribute with their names, or "id". By default a file's `label` or `name`.
        decimal: "." or ",", if a table's numbers leave doubt.
        encoding: The encoding of a text file that is not Unicode, such as "cp1250".
        sheet: The sheet to read, if several in a workbook have the columns. The sheets in a list are joined.
        source_column: In a table of links, the column with one end of each. By default source, from, u,
            origin or the like.
        target_column: The column with the other end. By default target, to, v, destination or the like.
        **options: For a network: `length`, `rate`, `tree` and `scale`, as for `Instance.from_networkx`.
            The command's flag for `tree` is `--spanning-tree`.

    Examples:
        >>> import mla_gym
        >>> roads = {"source": ["Depot", "Hub", "Depot"], "target": ["Hub", "Bay", "Bay"], "km": [6, 2, 9]}
        >>> instance = mla_gym.import_instance(roads, "Depot", length="km", rate=0.5, capacity=4)
        >>> instance.names, instance.weight.tolist(), instance.capacity
        (('Hub', 'Bay'), [6.0, 2.0], (4, 4))
    """
    from mla_gym.fitting.graph_reader import is_graph, read_graph, read_links

    name = source_name(source)
    reading: dict[str, Any] = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    if is_graph(source):
        unused = {"decimal": decimal, "sheet": sheet, "source": source_column, "target": target_column}
        _refuse(f"{name} is read as a network", **unused)
        graph = read_graph(source, label, encoding)
    elif root is not None or source_column or target_column:
        _refuse(f"{name} is read as a list of links", label=label)
        ends = source_column, target_column
        graph, options["length"] = read_links(source, ends, options.get("length"), capacity, **reading)
    else:
        instance = read_tree(source, rates=None, capacity=capacity, **reading)
        _refuse(f"{name} is read as a table", label=label, **options)
        return instance
    if not is_path(source):
        return Instance.from_networkx(graph, root, capacity=capacity, **options)
    with naming(name):
        instance = Instance.from_networkx(graph, root, capacity=capacity, **options)
    story = f"From {Path(name).name}. {instance.description}"
    return dataclasses.replace(instance, name=plain_name(name).stem, description=story)


def _refuse(reason: str, **options: object) -> None:
    """Raise for the first of these options that was given, and name its flag."""
    for key, value in options.items():
        if value is not None:
            flag = "--spanning-tree" if key == "tree" else f"--{key}"
            raise InputError(f"{reason}; leave out {flag}")
