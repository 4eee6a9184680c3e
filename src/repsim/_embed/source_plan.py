"""What the source text of an object holds, in no particular language.

`source_c.py` and `source_fortran.py` each declare a plan's arrays, and have a template for
each of its functions. The arrays count from 0 in both.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base.points.discrete import Discrete
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array
from repsim._quantize.quantizer import Quantizer
from repsim._sampling import _conditional, _inverse, _keyed
from repsim._sampling.quantile_table import QuantileTable
from repsim._sampling.row_table import RowTable

Function: TypeAlias = Literal[
    "cell",
    "ppf_of_pieces",
    "index",
    "ppf_of_points",
    "encode",
    "encode_row",
    "ppf_of_rows",
    "uniform",
]

# The guide has about this many slots for each cell, so that few slots need a search. The limit
# keeps the text of a long table from doubling.
_SLOTS_PER_CELL = 4
_MAX_SLOT_BITS = 16
# Whatever the points, the unit of distance and its reciprocal are ordinary numbers.
_UNIT_RANGE = (2.0**-1000, 2.0**1000)


class Table(NamedTuple):
    """An array to declare: float64, or integers that fit in 32 bits. It is never empty."""

    name: str
    values: NDArray[Any]
    comment: str
    is_public: bool = False


@dataclass
class Plan:
    """A description, and the integer constants, the arrays and the functions that follow it.

    `numbers` are the floats that the functions' templates name, and `integers` the integers.
    """

    summary: str
    sizes: dict[str, int]
    tables: list[Table] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)
    numbers: dict[str, float] = field(default_factory=dict)
    integers: dict[str, int] = field(default_factory=dict)


def _add_cells(plan: Plan, edges: Array) -> None:
    """Add the function that counts the edges below a level u, by a guide and bisection."""
    n_cells = len(edges) + 1
    bits = min((_SLOTS_PER_CELL * n_cells - 1).bit_length(), _MAX_SLOT_BITS)
    # With a power of two, the slot of u is found without rounding. The level 1 has a slot
    # of its own, and a search reads the next slot's entry too.
    n_slots = 2**bits
    slot_starts = np.arange(n_slots + 2) / n_slots
    guide = np.searchsorted(edges, slot_starts)
    plan.tables.append(
        Table("levels", np.append(edges, 1.0), "The level at which each cell ends.")
    )
    plan.tables.append(
        Table("guide", guide, f"The cell at each multiple of 1 / {n_slots}.")
    )
    plan.functions.append("cell")
    plan.numbers["slots"] = float(n_slots)


def plan_inverse(table: QuantileTable) -> Plan:
    """Return the plan for an `InverseSampler`."""
    plan = Plan(
        summary=(
            "the quantile function of a continuous law. Its u-error is about "
            f"{table.u_error:.2g}, beyond the rounding of x"
        ),
        sizes={"size": len(table.rows)},
    )
    layout = "For each piece: u0, 1 / (u1 - u0), x0, and c1 to c5."
    plan.tables.append(Table("pieces", table.rows, layout))
    _add_cells(plan, table.piece_starts[1:])
    plan.functions.append("ppf_of_pieces")
    plan.numbers["low"], plan.numbers["high"] = table.support
    # _sampling/inverse_table.h explains these two.
    plan.numbers["last_place"] = 1 - _inverse.PIECE_STEP
    plan.numbers["rounder"] = _inverse.PIECE_STEP / np.finfo(float).eps
    return plan


def _add_draws(plan: Plan, sample: WeightedSample) -> None:
    """Add the function from a level to a point's position, and to its value if it has one."""
    positions = np.flatnonzero(sample.masses)
    if sample.point_shape:
        # Rows have no order but the given one.
        ecdf = WeightedSample(positions.astype(float), sample.positive.weights).ecdf
    else:
        positions = positions[np.argsort(sample.positive.points)]
        ecdf = sample.ecdf
    comment = "The position of the point that each cell stands for."
    plan.tables.append(Table("positions", positions, comment))
    _add_cells(plan, ecdf.quantile_edges())
    plan.functions.append("index")
    if not sample.point_shape:
        plan.functions.append("ppf_of_points")


def _add_encoding(plan: Plan, codebook: Quantizer) -> None:
    if codebook.points.ndim == 1:
        # The last cell has no upper boundary, but C has no empty arrays.
        boundaries = np.append(codebook.boundaries, np.finfo(float).max)
        comment = "The upper end of each point's cell. The last is not used."
        plan.tables.append(Table("boundaries", boundaries, comment))
        plan.functions.append("encode")
        return
    # In this unit, the squared distances among the points cannot overflow or underflow.
    magnitude = np.clip(abs(codebook.points).max() or 1.0, *_UNIT_RANGE)
    plan.numbers["scale"] = 1 / power_of_two_unit(magnitude)
    plan.functions.append("encode_row")


def plan_points(points: Discrete, sample: WeightedSample) -> Plan:
    """Return the plan for a `Discrete` or a `Quantizer`, and the sample inside it."""
    plan = Plan(summary=f"{len(points)} weighted points", sizes={"size": len(points)})
    if sample.point_shape:
        plan.sizes["dimension"] = sample.point_shape[0]
    plan.tables.append(Table("points", points.points, "The points.", is_public=True))
    plan.tables.append(
        Table(
            "weights", points.weights, "Their weights, which sum to 1.", is_public=True
        )
    )
    _add_draws(plan, sample)
    if isinstance(points, Quantizer):
        plan.summary = (
            f"a codebook of {len(points)} points, with a mean squared error of "
            f"{points.mse:.6g}"
        )
        _add_encoding(plan, points)
    return plan


def plan_rows(table: RowTable) -> Plan:
    """Return the plan for a `ConditionalSampler`."""
    n_rows, n_columns = table.shape
    cells = table.cells()
    return Plan(
        summary=f"the inverse CDFs of {n_rows} rows of {n_columns} weights",
        sizes={"n_rows": n_rows, "n_columns": n_columns},
        tables=[
            Table(
                "starts",
                cells.starts,
                "The first cell of each row. A cell is a positive weight.",
            ),
            Table("columns", cells.columns, "The column of each cell."),
            Table("levels", cells.levels, "The level at which each cell ends."),
            Table(
                "guide",
                table.rows.guide(),
                "The first cell in each slot of each row's levels.",
            ),
        ],
        functions=["ppf_of_rows"],
        integers={
            "slots_per_cell": _conditional.GUIDE_SLOTS_PER_CELL,
            "spare_slots": _conditional.GUIDE_SPARE_SLOTS,
        },
    )


def plan_keyed() -> Plan:
    """Return the plan for `keyed_uniforms`."""
    integers = {"rounds": _keyed.PHILOX_ROUNDS}
    for k in range(2):
        integers[f"multiplier_{k}"] = _keyed.PHILOX_MULTIPLIERS[k]
        integers[f"increment_{k}"] = _keyed.PHILOX_INCREMENTS[k]
    return Plan(
        summary="uniforms that depend only on an id, a step and a seed, by Philox4x32-10",
        sizes={},
        functions=["uniform"],
        integers=integers,
    )


def lines_of(literals: list[str], per_line: int) -> list[str]:
    """Return the literals joined by commas, so many to a line."""
    starts = range(0, len(literals), per_line)
    return [", ".join(literals[start : start + per_line]) for start in starts]
