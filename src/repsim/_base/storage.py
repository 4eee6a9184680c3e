"""The versioned state in which objects are pickled and exported.

A stored object holds only what defines it, with a format version. A class lists its
`_own_attributes`, and any others are a caller's and are stored too. tests/test_storage.py opens a
file from each version. Result classes are pickled by their fields' names, with no version, so
never rename a field.

Public names present as `repsim.X`, so a pickle names no private module, and modules can move. The
price is that `inspect.getsource` cannot find a public class; it does find its methods. The first
release's pickles did name private modules, and cloudpickle names the helpers of a class method.
`_old_paths.py` keeps both working, and a test fails when such a helper moves.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

from repsim._base.cached import cached
from repsim._base.validation import as_choice

# Raise this when a state changes its keys or their meaning, and keep reading the old one.
# A caller's "attributes" may come with any version, as they change nothing else in a state.
# Version 2 gives a KDE periods, and bounds for each column. Version 3 gives it scales, gives a
# Law breakpoints or a table of its density, and has all samplers that are not a table of quintics,
# and the Sketch. It also has codebooks that lack weights, or that are standardised. A point set's
# "indices" and "columns" may come with any version, since an older release can do without them.
FORMAT_VERSION = 3
# A state that needs nothing newer is written in this version, which every release reads.
FIRST_VERSION = 1


def check_version(state: dict[str, Any]) -> None:
    """Refuse a state that this release cannot read."""
    if not isinstance(state, dict):
        raise TypeError("stored must be a dict from to_dict; read JSON with json.load")
    version = state.get("version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"the stored object has format version {version!r}, and this repsim reads "
            f"versions up to {FORMAT_VERSION}; if it comes from a later release, upgrade"
        )


def _is_table(kind: type, name: str) -> bool:
    """Whether an attribute is one that the library builds at first use."""
    return isinstance(getattr(kind, name, None), cached)


class Stored:
    """Pickles what defines an object and what a caller has added, but no derived table."""

    # The attributes that `_restore` sets. Any that are neither these nor `cached` are a caller's.
    _own_attributes: ClassVar[tuple[str, ...]] = ()

    def _state(self) -> dict[str, Any]:
        """Return what defines the object. It must hold no instance of a private class.

        A state that `FIRST_VERSION` cannot hold gives its own "version".
        """
        raise NotImplementedError

    def _restore(self, state: dict[str, Any]) -> None:
        """Set up an empty instance from what `_state` returned, in any release."""
        raise NotImplementedError

    def _callers_attributes(self) -> dict[str, Any]:
        """Return the attributes that a subclass, or whoever holds the object, has set."""
        # This is None, the instance's dict, or a pair of that and the values in its slots.
        held: Any = object.__getstate__(self)
        in_dict, in_slots = held if isinstance(held, tuple) else (held, {})
        return {
            name: value
            for name, value in ((in_dict or {}) | in_slots).items()
            if name not in self._own_attributes and not _is_table(type(self), name)
        }

    def __getstate__(self) -> dict[str, Any]:
        state = {"version": FIRST_VERSION, **self._state()}
        attributes = self._callers_attributes()
        return state | {"attributes": attributes} if attributes else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state)
        self._restore(state)
        for name, value in state.get("attributes", {}).items():
            object.__setattr__(self, name, value)  # a subclass may be frozen


_AnyStored = TypeVar("_AnyStored", bound=Stored)


def from_exported(
    stored: dict[str, Any], classes: Mapping[str, type[_AnyStored]], lacks: str
) -> _AnyStored:
    """Return the object that a `to_dict` described, whose "type" names one of some classes.

    `lacks` begins the error for a missing key: "the stored sketch lacks".
    """
    check_version(stored)
    stored_class = classes[as_choice(stored.get("type"), "the stored type", classes)]
    restored = stored_class.__new__(stored_class)
    try:
        restored._restore(stored)
    except KeyError as missing:
        raise ValueError(f"{lacks} {missing}") from None
    return restored
