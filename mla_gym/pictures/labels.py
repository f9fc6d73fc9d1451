"""Short texts for a terminal or a figure. Users' names stay plain text."""

from collections.abc import Callable

from mla_gym.instance import Instance


def printable(text: str, limit: int | None = None, shows: Callable[[str], bool] = str.isprintable) -> str:
    """`text` on one line, cut to `limit` characters. A character that `shows` rejects becomes an escape."""
    head = text if limit is None else text[: limit + 1]
    spelled = "".join(each if shows(each) else each.encode("unicode_escape").decode() for each in head)
    return spelled if limit is None or len(spelled) <= limit else spelled[: limit - 3] + "..."


def counted(amount: int, one: str, many: str | None = None) -> str:
    """An amount with its noun, as in "1 part" and "1,200 parts"."""
    return f"{amount:,} {one if amount == 1 else many or one + 's'}"


def title(instance: Instance) -> str:
    """The instance's name or, if it has none, its number of vertices."""
    return instance.name or counted(instance.n, "vertex", "vertices")


def load_class(instance: Instance) -> str:
    """Whether the instance is light (Definition 9), heavy (Definition 13), both or neither."""
    holding = [word for word, holds in (("light", instance.is_light), ("heavy", instance.is_heavy)) if holds]
    return " and ".join(holding) or "neither light nor heavy"
