"""Progress bars."""

import sys
from typing import Any


def progress_bar(total: int, unit: str, shown: bool) -> Any:
    """A tqdm progress bar on standard error that appears after two seconds, and is erased at the end.

    If standard error is a file, the bar is redrawn only every five seconds.

    Args:
        total: How many units of work there are.
        unit: What one is called, such as "episode".
        shown: False gives a bar that prints nothing.

    Examples:
        >>> from mla_gym.plugin import progress_bar
        >>> with progress_bar(3, "episode", shown=False) as bar:
        ...     bar.update(3)
    """
    from tqdm import tqdm

    pause = 0.2 if sys.stderr and sys.stderr.isatty() else 5
    return tqdm(
        total=total, unit=unit, disable=not shown, delay=2, leave=False, mininterval=pause, miniters=0
    )
