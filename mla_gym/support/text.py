"""Plain text for terminals."""

from collections.abc import Iterable


def align(rows: Iterable[tuple[str, ...]]) -> str:
    """Rows of text as columns, two spaces apart."""
    table = [tuple(map(one_line, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def one_line(text: str) -> str:
    """`text` with a space for each line break or other character that does not print."""
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)
