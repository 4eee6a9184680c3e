"""A point set as text, with every digit needed to read it back.

Only a `Quantizer` has cells and a squared error. Any other set has its points and weights.
"""

import json
import math
from collections.abc import Callable, Iterator

from repsim._base.literals import c_literal, fortran_literal
from repsim._base.points.discrete import Discrete
from repsim._quantize.quantizer import Quantizer

_BOUNDARY_RULE = "A value on a boundary belongs to the cell below it."
_CODE_WIDTH = 5
_NUMBER_WIDTH = 25  # the longest repr of a float64 has 24 characters


def _rows(codebook: Discrete) -> Iterator[list[str]]:
    """Yield the headings, and then one row for each point."""
    columns = {
        "code": list(range(len(codebook))),
        "point": codebook.points.tolist(),
        "weight": codebook.weights.tolist(),
    }
    if isinstance(codebook, Quantizer):
        boundaries = codebook.boundaries.tolist()
        columns["lower"] = [-math.inf, *boundaries]
        columns["upper"] = [*boundaries, math.inf]
    yield list(columns)
    for row in zip(*columns.values(), strict=True):
        yield [repr(value) for value in row]


def _arrays(codebook: Discrete) -> dict[str, list[float]]:
    """Return the arrays to declare. C has no empty ones, so one point has no boundaries."""
    arrays = {"points": codebook.points, "weights": codebook.weights}
    if isinstance(codebook, Quantizer):
        arrays["boundaries"] = codebook.boundaries
    return {name: array.tolist() for name, array in arrays.items() if array.size}


def _has_infinite_error(codebook: Discrete) -> bool:
    """Whether the mse has overflowed. Nothing else in a point set can be infinite."""
    return isinstance(codebook, Quantizer) and math.isinf(codebook.mse)


def _as_table(codebook: Discrete, title: str) -> Iterator[str]:
    if isinstance(codebook, Quantizer):
        title += f"; mse = {codebook.mse!r}"
    yield title
    for code, *cells in _rows(codebook):
        numbers = "".join(cell.rjust(_NUMBER_WIDTH) for cell in cells)
        yield code.rjust(_CODE_WIDTH) + numbers


def _as_csv(codebook: Discrete, title: str) -> Iterator[str]:
    for row in _rows(codebook):
        yield ",".join(row)


def _as_json(codebook: Discrete, title: str) -> Iterator[str]:
    yield json.dumps(codebook.to_dict(), indent=1)


def _as_c(codebook: Discrete, title: str) -> Iterator[str]:
    rule = f" {_BOUNDARY_RULE}" if isinstance(codebook, Quantizer) else ""
    yield f"/* {title}.{rule} */"
    if _has_infinite_error(codebook):
        yield "#include <math.h>"
    yield f"enum {{ codebook_size = {len(codebook)} }};"
    if isinstance(codebook, Quantizer):
        yield f"static const double codebook_mse = {c_literal(codebook.mse)};"
    for name, values in _arrays(codebook).items():
        yield f"static const double codebook_{name}[{len(values)}] = {{"
        yield from (f"    {value!r}," for value in values)
        yield "};"


def _as_fortran(codebook: Discrete, title: str) -> Iterator[str]:
    arrays = _arrays(codebook)
    yield f"! {title}."
    if isinstance(codebook, Quantizer):
        yield f"! {_BOUNDARY_RULE}"
    yield "module codebook"
    kinds = "int64, real64" if _has_infinite_error(codebook) else "real64"
    yield f"  use, intrinsic :: iso_fortran_env, only: {kinds}"
    yield "  implicit none"
    yield f"  integer, parameter :: codebook_size = {len(codebook)}"
    if isinstance(codebook, Quantizer):
        yield f"  real(real64), parameter :: codebook_mse = {fortran_literal(codebook.mse)}"
    for name, values in arrays.items():
        yield f"  real(real64), protected :: codebook_{name}({len(values)})"
    # One statement a value, as the standard limits continuation lines.
    for name, values in arrays.items():
        for i, value in enumerate(values, start=1):
            yield f"  data codebook_{name}({i}) / {value!r}_real64 /"
    yield "end module codebook"


# Each takes a point set and a title, and yields the lines of its text.
FORMATS: dict[str, Callable[[Discrete, str], Iterator[str]]] = {
    "table": _as_table,
    "csv": _as_csv,
    "json": _as_json,
    "c": _as_c,
    "fortran": _as_fortran,
}
