"""Instances from presets, files and dicts, and back."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from mla_gym.errors import InputError, choices
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import (
    check_document,
    check_longest_list,
    naming,
    peek,
    plain_name,
    read_json,
    write_json,
)
from mla_gym.files.trees import read_tree
from mla_gym.instance import FIELDS, Instance, field_values, is_per_vertex
from mla_gym.support import limits

FORMAT = max(about["format"] for about in FIELDS.values())
PRESETS = (
    "default",
    "edge",
    "jrp",
    "path",
    "light",
    "heavy",
    "mixed",
    "tree64",
    "tree256",
    "trucks",
    "fleet",
    "road",
)
InstanceLike = Instance | PathLike | Mapping[str, Any]

_PRESET_FOLDER = Path(__file__).parent.parent / "presets"
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")


def load_instance(source: InstanceLike) -> Instance:
    """An instance from any of the forms in which one can be given.

    An instance file is JSON. `parent` has the index of each vertex's parent, or -1 under the root, which is
    not a vertex. `weight` and `rate` have a number for each vertex. The keys `names`, `horizon`, `capacity`,
    `roots`, `name` and `description` are optional, and the name defaults to the file's. Other keys are
    ignored, but one that looks like a misspelt `horizon`, `capacity` or `roots` is an error. So is a `format`
    from a later release. Names are kept exactly, spaces included.

    A table has a row for each vertex, in the vertices' order, and these columns:

    - `vertex` (or `node`, or `name`): a distinct name.
    - `parent`: another row's vertex, or the root. `1.0`, as pandas and R write it, means the vertex `1`.
    - `weight`: of the edge to the parent.
    - `rate`: at a vertex with children, an empty cell means 0, with a warning.
    - `capacity`, optional: a whole number from 1, or empty for no limit.
    - `root` (or `is_root`), optional: yes, true, x or 1 for a further root, and no, false, 0 or empty for
      another vertex. The column is ignored if all rows are alike, and with a warning if it has other values.

    The main root is the one parent that has no row, or the one row without a parent. Such a row has no
    weight, its rate is ignored with a warning, and its parent may be a placeholder such as NA, NULL or -1.
    To state a table's decimal mark, encoding or sheet, use `import_instance`.

    Args:
        source: A name in `PRESETS`; the path of an instance file, or a dict in that file's form; a table, as
            a path, a data frame or a mapping of columns; or an `Instance`, which is returned as it is.

    Examples:
        >>> import mla_gym
        >>> table = {"vertex": ["hub", "shop"], "parent": ["depot", "hub"], "weight": [6, 2], "rate": [0, 1]}
        >>> mla_gym.load_instance(table).parent.tolist()
        [-1, 0]
    """
    return load_tree(source, rates=True)


def load_tree(source: InstanceLike, rates: bool | None = False) -> Instance:
    """`load_instance`, where `rates` says how to treat a table's rate column, as for `read_tree`.

    Examples:
        >>> from mla_gym.plugin import load_tree
        >>> load_tree("edge").n
        1
    """
    if isinstance(source, Instance):
        return source
    if hasattr(source, "columns") or (isinstance(source, Mapping) and _names_parents(source)):
        return read_tree(source, rates=rates)
    if isinstance(source, Mapping):
        return _from_document(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"the instance is {source!r}; give a preset's name, a path, a table, a dict or an Instance"
        )
    path = _PRESET_FOLDER / f"{source}.json" if source in PRESETS else Path(source)
    if not (path.suffix or len(path.parts) > 1 or os.path.isfile(path)):  # noqa: PTH113 (never raises)
        raise InputError(f"unknown preset {str(source)!r}; {choices(source, PRESETS)}, or give a file")
    if plain_name(path).suffix.lower() in (".graphml", ".gml", ".gexf"):
        raise InputError(
            f"{path} is a graph; make it a tree with: mla-gym import {path} --root NAME --out FILE"
        )
    if is_table(path):
        return read_tree(path, rates=rates)
    with naming(path):
        check_longest_list(path, limits.MAX_VERTICES, "vertices", "use a smaller tree")
        instance = _from_document(read_json(path))
    return instance if instance.name else dataclasses.replace(instance, name=plain_name(path).stem)


def _names_parents(columns: Mapping[str, Any]) -> bool:
    """Whether a mapping is a table that names each parent, rather than an instance file's dict of indices."""
    parents = columns.get("parent")
    return (
        "vertex" in columns
        and isinstance(parents, Iterable)
        and any(isinstance(each, str) for each in parents)
    )


def is_table(path: PathLike) -> bool:
    """Whether `path` is to be read as a table: by its ending, or else by its content."""
    suffix = plain_name(path).suffix.lower()
    if path in PRESETS or suffix == ".json":
        return False
    return suffix in _TABLE_SUFFIXES or peek(path)[:1] not in (b"", b"{")


def save_instance(instance: Instance, path: PathLike, *, overwrite: bool = False) -> None:
    """Write an instance as a JSON file that `load_instance` reads. An existing file needs `overwrite`.

    Examples:
        >>> import mla_gym
        >>> mla_gym.save_instance(mla_gym.load_instance("jrp"), "mine.json")
        >>> mla_gym.load_instance("mine.json") == mla_gym.load_instance("jrp")
        True
    """
    if plain_name(path).suffix.lower() in _TABLE_SUFFIXES:
        raise InputError(
            f"{path} would be read back as a table, and instance files are JSON; end it in .json"
        )
    write_json(path, instance_document(instance), overwrite=overwrite)


def instance_document(instance: Instance) -> dict[str, Any]:
    """The instance in the file's form, in the earliest format that can hold it.

    Examples:
        >>> from mla_gym import load_instance
        >>> from mla_gym.plugin import instance_document
        >>> [instance_document(load_instance(name))["format"] for name in ("default", "trucks")]
        [1, 2]
    """
    values = field_values(instance)
    document: dict[str, Any] = {"format": max(FIELDS[key]["format"] for key in values)}
    for key in sorted(values, key=lambda key: (FIELDS[key]["role"], is_per_vertex(key, values[key]))):
        value = values[key]
        document[key] = (
            np.asarray(value, dtype=object).tolist() if isinstance(value, np.ndarray | tuple) else value
        )
    return document


def _from_document(document: Any) -> Instance:
    if isinstance(document, Mapping) and "nodes" in document and "parent" not in document:
        raise InputError("this is a graph, not an instance; make it a tree with mla-gym import")
    check_document(document, "an instance", FORMAT, ("parent", "weight", "rate"))
    _refuse_misspelt_keys(document)
    values = {key: document[key] for key in FIELDS if key in document}
    if "roots" in values and document.get("format", FORMAT) < FIELDS["roots"]["format"]:
        warnings.warn(
            "the key 'roots' is read as a note; to give the tree those roots, set the format to 3",
            stacklevel=2,
        )
        del values["roots"]
    return Instance(**values)


def _refuse_misspelt_keys(document: Mapping[str, Any]) -> None:
    """Unknown keys are the user's own notes, unless they look like a typo that would change the problem."""
    optional = ["horizon", "capacity"]
    if document.get("format") == FIELDS["roots"]["format"]:
        optional.append("roots")
    for key in document:
        for meant in optional:
            if key not in FIELDS and meant not in document and get_close_matches(str(key).lower(), [meant]):
                raise InputError(f"unknown key {key!r}; did you mean {meant!r}?")
