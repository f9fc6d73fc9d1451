"""The CPU time of one call."""

import time
from collections.abc import Callable
from typing import Any


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result, and the seconds that it took."""
    began = time.process_time()
    return function(*arguments), time.process_time() - began
