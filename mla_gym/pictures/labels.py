"""Users' names as plain text, for a terminal or a figure."""

from collections.abc import Callable

from mla_gym.instance import Instance


def printable(text: str, limit: int | None = None, shows: Callable[[str], bool] = str.isprintable) -> str:
    """`text` on one line and within `limit`, with each character that it cannot show spelled as an escape."""
    head = text if limit is None else text[: limit + 1]
    spelled = "".join(each if shows(each) else each.encode("unicode_escape").decode() for each in head)
    return spelled if limit is None or len(spelled) <= limit else spelled[: limit - 3] + "..."


def counted(amount: int, one: str, many: str | None = None) -> str:
    """An amount with its noun, as in "1 part" and "1,200 parts"."""
    return f"{amount:,} {one if amount == 1 else many or one + 's'}"


def title(instance: Instance) -> str:
    """What a picture calls an instance."""
    return instance.name or counted(instance.n, "vertex", "vertices")
