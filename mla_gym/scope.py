"""What a policy, a bound or an oracle method supports. Anything else raises an error that names it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from mla_gym.arrivals import Arrivals
from mla_gym.errors import InputError
from mla_gym.instance import Instance, Role, field_values

_BASIC_FIELDS = ("parent", "weight", "rate")


class Shape(NamedTuple):
    """A class of trees: its name in a message, such as "paths", and a test of an instance.

    Examples:
        >>> from mla_gym import load_instance
        >>> from mla_gym.plugin import Shape
        >>> small = Shape("trees of up to 10 vertices", lambda instance: instance.n <= 10)
        >>> small.holds(load_instance("tree64"))
        False
    """

    name: str
    holds: Callable[[Instance], bool]


@dataclass(frozen=True)
class Scope:
    """The instances and arrivals that a policy, a bound or an oracle method supports.

    An optional field of `Instance` is outside a scope unless the scope lists it, as in
    `fields=("capacity",)`. A policy whose scope lacks "roots" plays the nearest-root forest.

    Args:
        fields: The optional fields of `Instance` that the method handles, or None for all of them.
        arrivals: The classes of arrival process that it handles, or None for all of them.
        shape: The trees that it handles, or None for all of them.

    Examples:
        >>> from mla_gym import load_instance
        >>> from mla_gym.plugin import Scope, Shape
        >>> Scope(shape=Shape("single edges", lambda tree: tree.n == 1)).objection(load_instance("jrp"))
        'works only on single edges'
    """

    fields: tuple[str, ...] | None = ()
    arrivals: tuple[type[Arrivals], ...] | None = None
    shape: Shape | None = None

    def objection(self, instance: Instance, arrivals: Arrivals | None = None) -> str | None:
        """Why the method does not apply, or None if it does."""
        for key in field_values(instance, Role.PROBLEM):
            if self.fields is not None and key not in (*_BASIC_FIELDS, *self.fields):
                feature = "several roots" if key == "roots" else f"a {key}"
                return f"does not support an instance with {feature}"
        if self.arrivals and arrivals and type(arrivals) not in self.arrivals:
            kinds = " or ".join(kind.__name__ for kind in self.arrivals)
            return f"supports only {kinds} arrivals, not {arrivals}"
        if self.shape and not self.shape.holds(instance):
            return f"works only on {self.shape.name}"
        return None

    def check(self, method: str, instance: Instance, arrivals: Arrivals | None = None) -> None:
        """Raise an `InputError` that names `method` if it does not apply."""
        if objection := self.objection(instance, arrivals):
            raise InputError(f"{method} {objection}, so it cannot run on {instance.name or 'this instance'}")
