"""Attributes that are computed, such as the tables that an object builds at first use."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class soft_property(Generic[T]):
    """A property that gives way to an attribute of the same name on the instance.

    It is for a name that a released class lacked, which callers may have set and pickled.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        return self._value_for(instance)

    def _value_for(self, instance: Any) -> T:
        return self.compute(instance)


class cached(soft_property[T]):
    """Like `functools.cached_property`, but safe for threads without any lock.

    Python 3.11's takes a lock, which a fork can inherit while it is held. Here racing
    threads may each compute the value, and all keep the first one stored.
    """

    def _value_for(self, instance: Any) -> T:
        # Once the instance's dict has the name, Python reads it there and never comes here.
        value = self.compute(instance)
        return vars(instance).setdefault(self.compute.__name__, value)
