"""Sizes beyond which input is refused, before anything is allocated for it.

A file's size, lines, cells, nodes and nesting are checked before it is parsed. Requests and reviews are
checked before they are drawn or stored.
"""

from mla_gym.errors import InputError

MAX_VERTICES = 1_000_000
# Weights, rates and horizons stay in this range so that their products never overflow.
MIN_MAGNITUDE = 1e-100
MAX_MAGNITUDE = 1e100
MAX_HORIZON = 1e24
# A capacity in a table or a graph is read as a float, which holds whole numbers exactly up to here.
MAX_CAPACITY = 2**53
# Per episode. The simulator stores no request; a trace stores them all.
MAX_EXPECTED_REQUESTS = 10**10
MAX_REVIEWS = 10**10
MAX_TRACE_REQUESTS = 50_000_000
# Slots times vertices in a vector environment.
MAX_CELLS = 200_000_000
MAX_EPISODES = 10_000_000
# A workbook or a compressed file counts by its unpacked size.
# Graph parsers take about 20 times a file's size in memory.
MAX_FILE_BYTES = 1 << 30
MAX_GRAPH_BYTES = 1 << 28
MAX_ROWS = 20_000_000
# The rectangle that a sheet uses, empty cells included: the reader allocates all of it.
MAX_SHEET_CELLS = 100_000_000
# Brackets within brackets in JSON and GML.
MAX_NESTING = 100


def check_limit(amount: float, limit: float, what: str, cure: str) -> None:
    """Refuse `amount` of `what` if it is above `limit`."""
    if not amount <= limit:
        raise InputError(f"{_spell(amount)} {what} is above the limit of {_spell(limit)}; {cure}")


def _spell(amount: float) -> str:
    return f"{amount:,.0f}" if amount < 1e13 else f"{amount:.3g}"
