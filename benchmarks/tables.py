"""Markdown tables, as the docs show them."""

from collections.abc import Iterable, Sequence


def markdown(rows: Iterable[Sequence[object]]) -> str:
    """A table whose first row is the header, with figures aligned to the right."""
    header, *body = rows
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *body))


def show(title: str, rows: Iterable[Sequence[object]]) -> None:
    """Print a table as a section."""
    print(f"\n### {title}\n\n{markdown(rows)}", flush=True)
