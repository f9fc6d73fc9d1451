"""The private attributes of Gymnasium's wrappers that this project reads. A test checks each one."""

from typing import Any

CACHED_SPEC = "_cached_spec"
_ARGUMENTS = "_saved_kwargs"
WRAPPER_BOOKKEEPING = ("_metadata", CACHED_SPEC, _ARGUMENTS)
"""Attributes that Gymnasium itself puts on a wrapper."""


def constructor_arguments(wrapper: Any) -> dict[str, Any]:
    """The arguments that a wrapper has recorded with `RecordConstructorArgs`."""
    return getattr(wrapper, _ARGUMENTS, {})
