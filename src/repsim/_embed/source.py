"""A sampler or a codebook as source code that needs no Python: the public `to_source`."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np

from repsim._base.points.discrete import Discrete
from repsim._base.types import Array
from repsim._base.validation import as_choice
from repsim._embed import source_c, source_fortran
from repsim._embed.source_plan import (
    Plan,
    add_truncation,
    plan_inverse,
    plan_keyed,
    plan_laws,
    plan_points,
    plan_rows,
)
from repsim._sampling.conditional import ConditionalSampler, table_of
from repsim._sampling.inverse import InverseSampler, inverter_of
from repsim._sampling.inverter import Inverter, parameter_shape
from repsim._sampling.keyed import keyed_uniforms
from repsim._sampling.row_table import RowTable
from repsim._sampling.table_stack import LawStack
from repsim._sampling.tabled_law import TabledLaw

Language: TypeAlias = Literal["c", "fortran"]

WRITERS = {"c": source_c, "fortran": source_fortran}
# The text then has up to 100 MB, which is about as much as a compiler will bear.
MAX_NUMBERS = 10**6
_FEWER_POINTS = (
    "reduce its source, as with quantile_points or, in several dimensions, "
    "support_points"
)


def _check_size(n_numbers: int, remedy: str = _FEWER_POINTS) -> None:
    if n_numbers > MAX_NUMBERS:
        raise ValueError(
            f"obj has a table of {n_numbers:,} numbers, past the limit of "
            f"{MAX_NUMBERS:,} for source code; {remedy}"
        )


def _check_finite(table: Array) -> None:
    if not np.isfinite(table).all():
        raise ValueError(
            "obj has quantiles past the range of float64, which source code cannot "
            "hold; write the law at a smaller scale, and multiply its draws"
        )


def _plan_of_inverse(law: Inverter, truncated: bool) -> Plan:
    if parameter_shape(law):
        raise ValueError(
            "obj has array parameters; write its standard law and apply loc and scale to that, or "
            "call poisson_ppf and binomial_ppf from the C interface"
        )
    if not isinstance(law, TabledLaw):
        raise ValueError(
            "obj has too many values to list in source code; write a Discrete of its likely "
            "values, or call poisson_ppf and binomial_ppf from the C interface"
        )
    _check_size(law.table.rows.size)
    _check_finite(law.table.rows)
    plan = plan_inverse(law.table)
    if truncated:
        segments = law.truncation.arrays()
        _check_size(
            segments.rows.size, "give the law a narrower support, or its breakpoints"
        )
        add_truncation(plan, segments, float(law.loc), float(law.scale))
    return plan


def _plan_of_conditional(table: RowTable | LawStack) -> Plan:
    if isinstance(table, RowTable):
        _check_size(
            table.n_cells, "set its least weights to zero, or use the C interface"
        )
        return plan_rows(table)
    table.require_tables(ValueError)
    _check_size(
        table.arrays.coefficients.size, "give it fewer laws, or use the C interface"
    )
    _check_finite(table.arrays.coefficients)
    return plan_laws(table.arrays)


def _plan_of(obj: object, truncated: bool) -> Plan:
    if isinstance(obj, InverseSampler):
        return _plan_of_inverse(inverter_of(obj), truncated)
    if truncated:
        raise TypeError("truncated=True needs an InverseSampler as obj")
    if isinstance(obj, Discrete):
        _check_size(obj.points.size)
        return plan_points(obj)
    if isinstance(obj, ConditionalSampler):
        return _plan_of_conditional(table_of(obj))
    if obj is keyed_uniforms:
        return plan_keyed()
    raise TypeError(
        "obj must be an InverseSampler, a ConditionalSampler, a Discrete, a Quantizer or the "
        f"function keyed_uniforms, not {type(obj).__name__}; "
        "for a law or a KDE pass InverseSampler(obj), for data "
        "Discrete(obj), and for Codebooks one of its items"
    )


def to_source(
    obj: InverseSampler | ConditionalSampler[Any] | Discrete | Callable[..., Any],
    language: Language,
    *,
    name: str,
    truncated: bool = False,
) -> str:
    """Return a sampler or a codebook as C or Fortran source that needs no library.

    Parameters
    ----------
    obj : InverseSampler, ConditionalSampler, Discrete, Quantizer or keyed_uniforms
        What to write. The last is the function itself. A table may hold up to 10⁶ numbers,
        or a matrix as many positive weights. A sampler must have no array parameters, and a
        discrete law few enough values to be listed.
    language : {"c", "fortran"}
        A header that is valid C99 and C++, or a free-form Fortran 2008 module.
    name : str
        An identifier, which begins every name that the text defines. It also names the
        Fortran module, and may then have up to 52 characters.
    truncated : bool, default False
        For an `InverseSampler`, whether to add ``NAME_between(u, low, high)``, which is
        ``obj.ppf(u, low=low, high=high)``. The bounds may be infinite. Its tables take a few
        MB of text for most laws.

    Returns
    -------
    str
        The text of one file. It defines

        - ``NAME_ppf(u)``, which is ``obj.ppf(u)``, and so a draw if u is uniform;
        - for a point set, ``NAME_size``, ``NAME_points``, ``NAME_weights``, and
          ``NAME_index(u)``, the position of the point that ``NAME_ppf`` gives;
        - for a `Quantizer`, ``NAME_encode(x)``, which is ``obj.encode(x)``. One from
          `Quantizer.from_points` has only that, its size and its points.

        Points of several dimensions have ``NAME_dimension`` in place of ``NAME_ppf``.

        A `ConditionalSampler` has ``NAME_ppf(u, given)``. For laws, ``given`` is a real number,
        or without ``at`` a law's number, and there are ``NAME_n_laws`` and any ``NAME_at``. For
        a matrix it is a row, the result is a column, and there are ``NAME_n_rows`` and
        ``NAME_n_columns``.

        `keyed_uniforms` has only ``NAME_uniform(id, step, seed)``, whose arguments are
        ``uint64_t`` or ``integer(int64)``.

    See Also
    --------
    get_include : The header for C code that runs beside Python.

    Notes
    -----
    Positions and arrays count from 0, in Fortran too, so ``NAME_points(NAME_encode(x))``
    decodes. The points keep their given order. Reals are ``double`` or ``real64``, and
    positions ``int32_t`` or the default ``integer``. Fortran's functions of numbers are
    elemental.

    For an argument that Python would refuse, a function gives NaN or the position -1. At
    u = 0 and u = 1, a law gives the ends of its support, which may be infinite.

    In d dimensions, a point is ``NAME_points[i]`` or ``NAME_points(:, i)``, and ``NAME_encode``
    takes an array of d values. It gives -1 unless a squared distance is finite, and may differ
    from Python where two distances are equal but for rounding.

    The results are otherwise Python's to the bit, if the compiler does not fuse arithmetic. GCC
    and Clang may on ARM, or with ``-march=native``; ``-ffp-contract=off`` stops that. Avoid
    ``-ffast-math``. Tables of a density and bounds take a square root, so link C with ``-lm``.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> wind = repsim.InverseSampler(stats.weibull_min(2, scale=8))
    >>> header = repsim.to_source(wind, "c", name="wind")
    >>> "double wind_ppf(double u)" in header
    True
    """
    writer = WRITERS[as_choice(language, "language", WRITERS)]
    if not isinstance(name, str):
        raise TypeError(f"name must be a string that is an identifier, not {name!r}")
    writer.check_name(name)
    return "".join(writer.write(_plan_of(obj, truncated), name))
