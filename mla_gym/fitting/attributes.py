"""Numbers from the attributes of a network's nodes and links."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import MISSING


def node_amounts(graph: Any, name: str) -> dict[Hashable, float]:
    """An attribute, in any letter case, of the nodes that have it."""
    amounts = {
        node: as_amount(data[key], f"the {key} of {node}")
        for node, data in graph.nodes(data=True)
        if (key := find_key([data], [name])) is not None
    }
    return {node: amount for node, amount in amounts.items() if amount is not None}


def find_key(members: Iterable[Mapping[Any, Any]], names: Iterable[str]) -> Any:
    """The first of `names` that some member has as a key, in the member's own letter case."""
    keys = dict.fromkeys(key for data in members for key in data)
    folded = {str(key).strip().casefold(): key for key in keys}
    found = (name if name in keys else folded.get(name.casefold()) for name in names)
    return next((key for key in found if key is not None), None)


def as_amount(value: Any, what: str) -> float | None:
    """`as_number`, for a value that cannot be negative."""
    amount = as_number(value, what)
    if amount is not None and amount < 0:
        raise InputError(f"{what} is {value!r}; give 0 or more")
    return amount


def as_number(value: Any, what: str) -> float | None:
    """A finite number, from text too; None where there is no value. `what` names it in an error."""
    try:
        number = math.nan if str(value).strip() in MISSING else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.inf
    if math.isinf(number):
        raise InputError(f"{what} is {str(value)[:60]!r}; give a finite number, with a decimal point")
    return None if math.isnan(number) else number
