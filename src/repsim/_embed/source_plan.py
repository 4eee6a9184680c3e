"""What the source text of an object holds, in no particular language.

`source_c.py` and `source_fortran.py` each declare a plan's arrays, and have a template for
each of its functions. The arrays count from 0 in both.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base.points.discrete import Discrete, as_weighted_sample
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array
from repsim._quantize.quantizer import Quantizer, has_weights, scales_of
from repsim._sampling import _conditional, _inverse, _keyed, _truncation
from repsim._sampling.exact_pieces import QUINTIC_WIDTH, Pieces
from repsim._sampling.quantile_table import QuantileTable
from repsim._sampling.row_table import RowTable
from repsim._sampling.segments import SegmentArrays
from repsim._sampling.table_stack import StackArrays

Function: TypeAlias = Literal[
    "cell",
    "on_quintic",
    "on_ramp",
    "on_either",
    "ppf_of_pieces",
    "count_below",
    "ppf_of_law",
    "ppf_of_number",
    "ppf_between_laws",
    "ppf_between_bounds",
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
# The coefficients of a ramp.
_RAMP_WIDTH = 3


class Table(NamedTuple):
    """An array to declare: float64, or integers that fit in 32 bits. It is never empty."""

    name: str
    values: NDArray[Any]
    comment: str
    is_public: bool = False


@dataclass
class Plan:
    """A description, and the integer constants, the arrays and the functions that follow it.

    `numbers` are the floats that the functions' templates name, and `words` the integers and
    the parts of names that they take as they are.
    """

    summary: str
    sizes: dict[str, int]
    tables: list[Table] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)
    numbers: dict[str, float] = field(default_factory=dict)
    words: dict[str, int | str] = field(default_factory=dict)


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


def _add_pieces(plan: Plan, coefficients: Array) -> None:
    """Add the functions that these pieces need. _sampling/inverse_table.h explains them."""
    is_ramp = coefficients[:, 1] < 0
    needed: list[Function] = ["on_quintic"]
    if is_ramp.any():
        needed = (
            ["on_ramp"] if is_ramp.all() else ["on_quintic", "on_ramp", "on_either"]
        )
    plan.functions += needed
    plan.words["on_piece"] = needed[-1]
    plan.words["width"] = _RAMP_WIDTH if is_ramp.all() else QUINTIC_WIDTH
    plan.numbers["last_place"] = 1 - _inverse.PIECE_STEP
    plan.numbers["rounder"] = _inverse.PIECE_STEP / np.finfo(float).eps
    plan.numbers["least_place"] = _inverse.LEAST_RAMP_PLACE


def plan_inverse(table: QuantileTable) -> Plan:
    """Return the plan for an `InverseSampler`."""
    plan = Plan(
        summary=(
            "the quantile function of a law. Its u-error is about "
            f"{table.u_error:.2g}, beyond the rounding of x"
        ),
        sizes={"size": len(table.rows)},
    )
    layout = "For each piece: u0, 1 / (u1 - u0), x0, and its coefficients."
    plan.tables.append(Table("pieces", table.rows, layout))
    _add_cells(plan, table.piece_starts[1:])
    _add_pieces(plan, table.rows[:, -QUINTIC_WIDTH:])
    plan.functions.append("ppf_of_pieces")
    plan.numbers["low"], plan.numbers["high"] = table.support
    return plan


def add_truncation(
    plan: Plan, segments: SegmentArrays, loc: float, scale: float
) -> None:
    """Add to that plan the quantiles between bounds. _sampling/truncation.h explains them."""
    plan.sizes["n_segments"] = len(segments.rows)
    plan.tables += [
        Table(
            "starts",
            segments.rows[:, 0],
            "Where each segment of the standard law starts.",
        ),
        Table("stops", segments.rows[:, 1], "Where it stops."),
        Table(
            "terms",
            segments.rows[:, 2:].ravel(),
            "The coefficients g1 to g6 of its mass.",
        ),
        Table("masses", segments.masses, "Its whole mass."),
        Table(
            "doubts", segments.doubts, "The least mass between bounds that touch it."
        ),
        Table(
            "sums",
            segments.levels,
            "Minus the mass from each on, and then the mass before it.",
        ),
    ]
    plan.functions += ["count_below", "ppf_between_bounds"]
    plan.numbers["loc"] = loc
    plan.numbers["scale"] = scale
    plan.numbers["standard_low"], plan.numbers["standard_high"] = segments.support
    plan.numbers["safe_mass"] = segments.safe_mass
    plan.numbers["least_share"] = _truncation.LEAST_SHARE_OF_LEVEL
    plan.numbers["first_place"] = _inverse.PIECE_STEP
    plan.words["newton_steps"] = _truncation.NEWTON_STEPS


def _guide_of(levels: Array) -> NDArray[Any]:
    """Return the first piece in each of a law's slots, and in two more for the level 1 and past it.

    There is a slot for each piece. A level finds its slot as u does, so the two round alike.
    """
    n_pieces = len(levels)
    slots = (levels * n_pieces).astype(np.int64)
    return np.searchsorted(slots, np.arange(n_pieces + 2)).clip(max=n_pieces - 1)


def plan_laws(stack: StackArrays) -> Plan:
    """Return the plan for a `ConditionalSampler` of laws."""
    n_laws = len(stack.supports)
    plan = Plan(
        summary=f"the quantile functions of {n_laws} laws", sizes={"n_laws": n_laws}
    )
    coefficients = Pieces(stack.levels, stack.coefficients).padded(QUINTIC_WIDTH)
    _add_pieces(plan, coefficients)
    coefficients = coefficients[:, : int(plan.words["width"])]
    guides = [
        _guide_of(stack.levels[start:stop]) for start, stop in pairwise(stack.starts)
    ]
    is_finite = np.isfinite(stack.supports.ravel())
    plan.tables += [
        Table("starts", stack.starts, "The first piece of each law."),
        Table("levels", stack.levels, "The level at which each piece ends."),
        Table(
            "pieces", coefficients.ravel(), "For each piece: x0, and its coefficients."
        ),
        Table(
            "guide",
            np.concatenate(guides),
            "The first piece in each slot of a law's levels.",
        ),
        Table(
            "ends",
            np.where(is_finite, stack.supports.ravel(), 0),
            "Those of each support.",
        ),
        Table(
            "is_finite", is_finite.astype(int), "Whether each of those ends is finite."
        ),
    ]
    plan.numbers["infinity"] = np.inf
    plan.functions += ["count_below", "ppf_of_law"]
    if stack.at is None:
        plan.functions.append("ppf_of_number")
    else:
        plan.tables.append(
            Table("at", stack.at, "The value of each law.", is_public=True)
        )
        plan.functions.append("ppf_between_laws")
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
        # Repeats of the last point have no cell. The last cell has no upper boundary, but C has no
        # empty arrays.
        edges = codebook.boundaries[codebook.boundaries < np.inf]
        boundaries = np.append(edges, np.finfo(float).max)
        plan.words["n_cells"] = len(boundaries)
        comment = "The upper end of each point's cell. The last is not used."
        plan.tables.append(Table("boundaries", boundaries, comment))
        plan.functions.append("encode")
        return
    scales = scales_of(codebook)
    if scales is None:
        scales = np.ones(codebook.points.shape[1])
    # In this unit, the squared distances among the points cannot overflow or underflow.
    magnitude = np.clip(abs(codebook.points / scales).max() or 1.0, *_UNIT_RANGE)
    factors = 1 / (scales * power_of_two_unit(magnitude))
    comment = "What each coordinate is multiplied by, to measure a distance."
    plan.tables.append(Table("factors", factors, comment))
    plan.functions.append("encode_row")


def plan_points(points: Discrete) -> Plan:
    """Return the plan for a `Discrete` or a `Quantizer`."""
    plan = Plan(summary=f"{len(points)} weighted points", sizes={"size": len(points)})
    if points.points.ndim > 1:
        plan.sizes["dimension"] = points.points.shape[1]
    plan.tables.append(Table("points", points.points, "The points.", is_public=True))
    if has_weights(points):
        comment = "Their weights, which sum to 1."
        plan.tables.append(Table("weights", points.weights, comment, is_public=True))
        _add_draws(plan, as_weighted_sample(points, "obj"))
    if isinstance(points, Quantizer):
        plan.summary = f"a codebook of {len(points)} points"
        if has_weights(points):
            plan.summary += f", with a mean squared error of {points.mse:.6g}"
        _add_encoding(plan, points)
    return plan


def plan_rows(table: RowTable) -> Plan:
    """Return the plan for a `ConditionalSampler` of weights."""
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
        words={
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
        words=dict(integers),
    )


def lines_of(literals: list[str], per_line: int) -> list[str]:
    """Return the literals joined by commas, so many to a line."""
    starts = range(0, len(literals), per_line)
    return [", ".join(literals[start : start + per_line]) for start in starts]
