"""A codebook as text, with every digit needed to read it back."""

import json
from collections.abc import Callable, Iterator

from repsim._points.quantizer import Quantizer

_RULE = "A value on a boundary belongs to the cell below it."


def _rows(q: Quantizer) -> Iterator[list[str]]:
    yield ["code", "point", "weight", "lower", "upper"]
    edges = [float("-inf"), *q.boundaries.tolist(), float("inf")]
    for row in zip(
        range(len(q)),
        q.points.tolist(),
        q.weights.tolist(),
        edges,
        edges[1:],
        strict=False,
    ):
        yield list(map(repr, row))


def _arrays(q: Quantizer) -> dict[str, list[float]]:
    arrays = {"points": q.points, "weights": q.weights, "boundaries": q.boundaries}
    # C has no empty arrays.
    return {name: array.tolist() for name, array in arrays.items() if array.size}


def _table(q: Quantizer, title: str) -> Iterator[str]:
    yield f"{title}; mse = {q.mse!r}"
    for code, *cells in _rows(q):
        yield f"{code:>5}" + "".join(f"{cell:>25}" for cell in cells)


def _csv(q: Quantizer, title: str) -> Iterator[str]:
    return map(",".join, _rows(q))


def _json(q: Quantizer, title: str) -> Iterator[str]:
    yield json.dumps(q.to_dict(), indent=1)


def _c(q: Quantizer, title: str) -> Iterator[str]:
    yield f"/* {title}. {_RULE} */"
    yield f"enum {{ codebook_size = {len(q)} }};"
    yield f"static const double codebook_mse = {q.mse!r};"
    for name, values in _arrays(q).items():
        yield f"static const double codebook_{name}[{len(values)}] = {{"
        yield from (f"    {value!r}," for value in values)
        yield "};"


def _fortran(q: Quantizer, title: str) -> Iterator[str]:
    arrays = _arrays(q)
    yield f"! {title}.\n! {_RULE}\nmodule codebook"
    yield "  use, intrinsic :: iso_fortran_env, only: real64\n  implicit none"
    yield f"  integer, parameter :: codebook_size = {len(q)}"
    yield f"  real(real64), parameter :: codebook_mse = {q.mse!r}_real64"
    for name, values in arrays.items():
        yield f"  real(real64), protected :: codebook_{name}({len(values)})"
    # One statement a value, as the standard limits continuation lines.
    for name, values in arrays.items():
        for i, value in enumerate(values, start=1):
            yield f"  data codebook_{name}({i}) / {value!r}_real64 /"
    yield "end module codebook"


FORMATS: dict[str, Callable[[Quantizer, str], Iterator[str]]] = {
    "table": _table,
    "csv": _csv,
    "json": _json,
    "c": _c,
    "fortran": _fortran,
}
