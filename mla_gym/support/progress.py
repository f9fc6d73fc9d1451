"""Progress bars."""

import sys
import time
from typing import Any


def wants_progress(progress: bool | None) -> bool:
    """The argument `progress`. None means yes if a person is watching: on a terminal or in a notebook."""
    if progress is not None:
        return bool(progress)
    return bool(sys.stderr and sys.stderr.isatty()) or type(sys.stderr).__module__.startswith("ipykernel")


def progress_bar(total: int, unit: str, shown: bool | None) -> Any:
    """A tqdm progress bar on standard error that appears after two seconds, and is erased at the end.

    If standard error is a file, the bar is redrawn only every five seconds.

    Args:
        total: How many units of work there are.
        unit: What one is called, such as "episode".
        shown: False gives a bar that prints nothing, and None one that shows only on a terminal or in a
            notebook.

    Examples:
        >>> from mla_gym.plugin import progress_bar
        >>> with progress_bar(3, "episode", shown=False) as bar:
        ...     bar.update(3)
    """
    from tqdm import tqdm

    shown = wants_progress(shown)
    pause = 0.2 if wants_progress(None) else 5
    return tqdm(
        total=total, unit=unit, disable=not shown, delay=2, leave=False, mininterval=pause, miniters=0
    )


class Stopwatch:
    """Shows a person who is watching that work of unknown length goes on. Short work costs it nothing."""

    def __init__(self, activity: str) -> None:
        self._activity, self._began = activity, time.monotonic()
        self._shown = 0  # seconds

    def __enter__(self) -> "Stopwatch":
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown:
            print(f"\r{'':{len(self._activity) + 16}}\r", end="", file=sys.stderr, flush=True)

    def tick(self) -> None:
        """Call this often."""
        seconds = int(time.monotonic() - self._began)
        if seconds > max(self._shown, 2) and wants_progress(None):
            self._shown = seconds
            print(f"\r{self._activity}: {seconds} s", end="", file=sys.stderr, flush=True)
