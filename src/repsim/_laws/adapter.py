"""Recognise every kind of law that a caller may pass, and return its internal type.

A new kind of law is added here. A class of this library takes part by defining the
method `_univariate_law`, as `Law` and `KDE` do.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from repsim._base.types import Array
from repsim._base.validation import as_array
from repsim._laws.families import callers_methods, has_scipy_base
from repsim._laws.multivariate import MultivariateLaw, principal_axes
from repsim._laws.scipy_laws import from_scipy_family, normal_law
from repsim._laws.scipy_variables import from_scipy_random_variable
from repsim._laws.univariate import UnivariateLaw


def find_law(source: Any) -> UnivariateLaw | None:
    """Return a one-dimensional law as a `UnivariateLaw`, or None if source is not one."""
    if hasattr(source, "_univariate_law"):
        return source._univariate_law()

    # Importing scipy.stats is slow, and a caller who holds one of its laws has done so.
    stats = sys.modules.get("scipy.stats")
    if stats is None:
        return None
    if source is stats.norm:
        return normal_law()
    family_types = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(source, family_types):  # unfrozen, as in stats.expon
        return from_scipy_family(stats, source, (), {})
    if isinstance(getattr(source, "dist", None), family_types):  # frozen
        return from_scipy_family(stats, source.dist, source.args, source.kwds)
    # SciPy's newer laws have no public base class, but only they have this method.
    if hasattr(source, "iccdf") and not isinstance(source, type):
        return from_scipy_random_variable(stats, source)
    return None


def as_law(law: Any, name: str = "law") -> UnivariateLaw:
    """Return what `find_law` does, but raise for anything else, blaming the argument `name`."""
    found = find_law(law)
    if found is None:
        raise TypeError(
            f"{name} must be a one-dimensional scipy.stats distribution, a KDE or a "
            f"Law, not {type(law).__name__}"
        )
    return found


def _independent_marginals(marginals: Sequence[Any]) -> MultivariateLaw:
    """Return the law whose coordinates are independent and have these laws."""
    # A law that is listed several times becomes one object, and so is fitted once.
    by_id = {id(law): as_law(law, "each marginal") for law in marginals}
    factors = tuple(by_id[id(law)] for law in marginals)
    return MultivariateLaw(factors, centre=np.zeros(len(marginals)))


def _normal_or_t(
    loc: Array, shape: Array, degrees_of_freedom: float
) -> MultivariateLaw:
    """Return the multivariate t law, which is normal for infinite degrees of freedom."""
    centre = as_array(loc, "the law's centre", copy=True)
    normals = (normal_law(),) * len(centre)
    axes = principal_axes(shape)
    if degrees_of_freedom == math.inf:
        return MultivariateLaw(normals, centre, axes)
    chi_square = as_law(sys.modules["scipy.stats"].chi2(degrees_of_freedom))
    return MultivariateLaw((chi_square, *normals), centre, axes, degrees_of_freedom)


def find_multivariate_law(source: Any) -> MultivariateLaw | None:
    """Return a law in several dimensions as a `MultivariateLaw`, or None if it is not one."""
    # Data come as lists too. The first entry tells which this is.
    if isinstance(source, list | tuple) and source and find_law(source[0]) is not None:
        return _independent_marginals(source)
    # A subclass with a density of its own is some other law.
    if not has_scipy_base(source, "multi_rv_frozen") or callers_methods(source):
        return None
    if has_scipy_base(source, "multivariate_normal_frozen"):
        return _normal_or_t(source.mean, source.cov, math.inf)
    if has_scipy_base(source, "multivariate_t_frozen"):
        return _normal_or_t(source.loc, source.shape, float(source.df))
    return None
