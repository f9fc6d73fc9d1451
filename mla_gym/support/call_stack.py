"""The only code that asks who has called it, or who holds an object. Nothing else can do these jobs.

- `holders`: an SB3 policy does not refer to its algorithm, which alone knows its normaliser and wrappers.
- `direct_caller`: SB3 gives a policy neither its algorithm nor its environment. Without them `TreePolicy`
  would train on another tree than its own, and its archive would lose its settings.
- `called_by_user`: a stored result would outlive a change to a folder that the user's policy has listed.
- `minari_records_infos`: programs that put `CostRatio` under Minari without `every_step=True` would crash.
- `nearest_caller`: the public function `refuse_recurrent_ppo` has no argument from which to learn its caller.
"""

import gc
import inspect
import itertools
import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any

from mla_gym.support.origins import is_installed


def holders(thing: object, name: str) -> Iterator[dict[str, Any]]:
    """The attributes of each object that has `thing` as its attribute `name`. It takes up to 0.1 s."""
    for holder in gc.get_referrers(thing):
        attributes = holder if type(holder) is dict else getattr(holder, "__dict__", {})
        if attributes.get(name) is thing:
            yield attributes


def direct_caller(callee: object) -> tuple[Any, str]:
    """The object, or None, and the function that called the running method of `callee`."""
    frame = next((each for each in _frames() if _owner(each) is not callee), None)
    return (_owner(frame), frame.f_code.co_name) if frame else (None, "")


def nearest_caller(package: str, class_name: str) -> Any:
    """The nearest object of a package's class that has a method on the call stack, or None."""
    wanted = getattr(sys.modules.get(package), class_name, None)
    if wanted is None:
        return None
    return next((owner for owner in map(_owner, _frames()) if isinstance(owner, wanted)), None)


def minari_records_infos() -> bool:
    """Whether the call comes through a Minari `DataCollector` that stores each step's `info`."""
    return bool(getattr(nearest_caller("minari", "DataCollector"), "_record_infos", False))


def called_by_user() -> bool:
    """Whether the nearest caller outside Python's library is the user's code, and not an import.

    The caller of this function is an audit hook, and does not count.
    """
    for frame in itertools.islice(_frames(), 1, None):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if "importlib" in package:
            return False
        if package not in sys.stdlib_module_names:
            return not is_installed(frame.f_code.co_filename)
    return False


def _frames() -> Iterator[FrameType]:
    """The frames of the call stack, innermost first, without those of this file."""
    frame = inspect.currentframe()
    while frame:
        if frame.f_globals is not globals():
            yield frame
        frame = frame.f_back


def _owner(frame: FrameType) -> Any:
    return frame.f_locals.get("self") if frame.f_code.co_varnames[:1] == ("self",) else None
