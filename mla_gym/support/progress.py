"""Progress bars."""

import sys
from typing import Any


def progress_bar(total: int, unit: str, shown: bool) -> Any:
    """A bar on standard error that appears after two seconds. In a log file it is redrawn rarely."""
    from tqdm import tqdm

    pause = 0.2 if sys.stderr and sys.stderr.isatty() else 5
    return tqdm(
        total=total, unit=unit, disable=not shown, delay=2, leave=False, mininterval=pause, miniters=0
    )
