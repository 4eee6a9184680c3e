"""The arrays from which the C interface makes a handle for a public object.

_core.pyx calls these. It turns a TypeError into REPSIM_WRONG_TYPE, and a
NotImplementedError into REPSIM_UNSUPPORTED.
"""

from typing import TypeVar

import numpy as np

from repsim._base.points.discrete import Discrete
from repsim._base.types import Array
from repsim._kde.kde import KDE, univariate_model
from repsim._quantize.quantizer import Quantizer, has_weights
from repsim._sampling.conditional import ConditionalSampler, table_of
from repsim._sampling.counts import CountLaws, OneCountLaw
from repsim._sampling.inverse import InverseSampler, inverter_of
from repsim._sampling.inverter import Inverter, parameter_shape
from repsim._sampling.row_table import Cells
from repsim._sampling.segments import SegmentArrays
from repsim._sampling.sum_tree import SumTree
from repsim._sampling.table_stack import LawStack, StackArrays
from repsim._sampling.tabled_law import TabledLaw
from repsim._sketch import sketch
from repsim._sketch._table import BinTable

T = TypeVar("T")


def _instance_of(cls: type[T], thing: object) -> T:
    if not isinstance(thing, cls):
        raise TypeError(f"a {cls.__name__} is needed")
    return thing


def _compact(array: Array) -> Array:
    """Return the array, or a copy if compiled code cannot read it as it is."""
    return np.require(array, requirements=["C_CONTIGUOUS", "ALIGNED"])


def sampler_arrays(thing: object) -> tuple[Array | None, Array]:
    """Return a point set's points, or None if they have columns, and its weights."""
    discrete = _instance_of(Discrete, thing)
    if not has_weights(discrete):
        raise NotImplementedError(
            "a codebook from from_points has no weights to draw by"
        )
    points = _compact(discrete.points) if discrete.points.ndim == 1 else None
    return points, _compact(discrete.weights)


def encoder_points(thing: object) -> Array:
    """Return a codebook's points."""
    points = _instance_of(Quantizer, thing).points
    if points.ndim > 1:
        raise NotImplementedError("an encoder has one dimension")
    return _compact(points)


def kde_arrays(thing: object) -> tuple[Array, Array, float]:
    """Return a KDE's data, their weights and its bandwidth."""
    kde = _instance_of(KDE, thing)
    if np.ndim(kde.bandwidth):
        raise NotImplementedError("a KDE in C has one dimension")
    model = univariate_model(kde, "the C interface")
    if not model.domain.is_free:
        raise NotImplementedError("a KDE in C has no bounds and no period")
    if model.scales is not None:
        raise NotImplementedError("a KDE in C has one bandwidth, and no scales")
    return _compact(model.data.points), _compact(model.data.masses), model.bandwidth


def _single_law(thing: object) -> Inverter:
    law = inverter_of(_instance_of(InverseSampler, thing))
    if parameter_shape(law):
        raise NotImplementedError("a handle holds one law")
    return law


def _tabled_law(thing: object) -> TabledLaw:
    law = _single_law(thing)
    if not isinstance(law, TabledLaw):
        raise NotImplementedError("this law's quantiles need Python")
    return law


def count_law(thing: object) -> OneCountLaw | None:
    """Return a sampler's Poisson or binomial law, if that is too wide for a table."""
    law = _single_law(thing)
    return law.one_law() if isinstance(law, CountLaws) else None


def inverse_arrays(thing: object) -> tuple[Array, tuple[float, float]]:
    """Return the rows of a sampler's table, and its support."""
    table = _tabled_law(thing).table
    return _compact(table.rows), table.support


def located_segments(thing: object) -> tuple[SegmentArrays, float, float]:
    """Return the segments of a sampler's standard law, its location and its scale."""
    law = _tabled_law(thing)
    if not law.truncation.is_possible:
        raise NotImplementedError("this sampler was stored with its table alone")
    return law.truncation.arrays(), float(law.loc), float(law.scale)


def conditional_cells(thing: object) -> Cells:
    """Return the arrays of a sampler of a matrix."""
    table = table_of(_instance_of(ConditionalSampler, thing))
    if isinstance(table, LawStack):
        raise NotImplementedError("a sampler of laws has another handle")
    return table.cells()


def stack_arrays(thing: object) -> StackArrays:
    """Return the arrays of a sampler of laws."""
    table = table_of(_instance_of(ConditionalSampler, thing))
    if not isinstance(table, LawStack):
        raise NotImplementedError("a sampler of a matrix has another handle")
    table.require_tables(NotImplementedError)
    return table.arrays


def tree_weights(thing: object) -> Array:
    """Return a tree's present weights."""
    return SumTree.__getitem__(_instance_of(SumTree, thing), slice(None))


def sketch_table(thing: object) -> BinTable:
    """Return a sketch's table."""
    return sketch.table_of(_instance_of(sketch.Sketch, thing))


def bit_generator_of(thing: object) -> np.random.BitGenerator:
    """Return a bit generator, or the one inside a generator."""
    if isinstance(thing, np.random.Generator):
        return thing.bit_generator
    return _instance_of(np.random.BitGenerator, thing)
