"""What a class provides so that `_embed/numba.py` can pass it into compiled code.

Nothing here imports Numba, which is optional and slow to load.
"""

import sys
from typing import Any, NamedTuple


class EntryPoint(NamedTuple):
    """The address of a C function, and that of the table which is its first argument."""

    function: int
    handle: int


class Cells(NamedTuple):
    """The entry point that encodes a value, and the address of the codebook's points."""

    function: int
    handle: int
    points: int


class NativeTables(NamedTuple):
    """All that compiled code reads of an object. Parts that it lacks are zero.

    A change here needs a new `_LAYOUT_VERSION` in `_embed/numba.py`.
    """

    # It draws from a point set, or evaluates a KDE or a quantile function.
    main: EntryPoint = EntryPoint(0, 0)
    indices: EntryPoint = EntryPoint(0, 0)  # draws a point's position
    cells: Cells = Cells(0, 0, 0)


class NumbaTyped:
    """A class that has a Numba type. It gives its `NativeTables` as `_native`."""

    @property
    def _numba_type_(self) -> Any:
        """The type, which Numba asks for here when it does not know the class.

        Numba loads its extensions only at its first compilation, so load them now.
        That lets `numba.typeof` work before anything has been compiled.
        """
        if "numba" not in sys.modules:
            raise AttributeError("_numba_type_")
        from numba.core import entrypoints
        from numba.extending import typeof_impl

        entrypoints.init_all()
        find_type = typeof_impl.dispatch(type(self))
        if find_type is typeof_impl.dispatch(object):
            # An uninstalled tree has no entry point, and the fallback would ask here again.
            raise AttributeError("_numba_type_")
        try:
            return find_type(self, None)
        except (TypeError, ValueError):
            # Numba would drop the error, and Python 3.13 print it. Its next attempt raises it.
            raise AttributeError("_numba_type_") from None
