"""Tell laws from data."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeGuard, TypeVar

from repsim._base.missing import NanPolicy, advise_omit, complete_rows, omits
from repsim._base.points.discrete import Discrete, as_weighted_sample
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import (
    ArrayItem,
    ArrayLike,
    ArrayOrNumber,
    LawLike,
    MultivariateLawLike,
)
from repsim._laws.adapter import find_law, find_multivariate_law
from repsim._laws.multivariate import MultivariateLaw
from repsim._laws.univariate import UnivariateLaw
from repsim._sketch.sample import SketchedSample
from repsim._sketch.sketch import Sketch

# What a caller may pass, and the three internal types that it becomes.
DataLike: TypeAlias = Discrete | Sketch | ArrayLike
# A sequence of laws holds independent marginals.
SourceLike: TypeAlias = (
    LawLike
    | MultivariateLawLike
    | Discrete
    | Sketch
    | ArrayOrNumber
    | Sequence[LawLike | ArrayItem]
)
Source: TypeAlias = UnivariateLaw | MultivariateLaw | WeightedSample

_AnySource = TypeVar("_AnySource", bound=Source)


def as_source(
    source: Any,
    weights: ArrayLike | None = None,
    name: str = "source",
    borrow: bool = False,
    nan_policy: NanPolicy = "raise",
) -> Source:
    """Return the internal form of a law, a point set or an array of data.

    With `borrow`, data need not be copied, and no result may hold them.
    """
    omit = omits(nan_policy)
    law = find_law(source) or find_multivariate_law(source)
    if law is not None:
        if weights is not None:
            raise TypeError("weights go with an array of data, not with a law")
        return law
    if isinstance(source, list | tuple) and source and isinstance(source[0], Discrete):
        raise TypeError(
            f"{name} is a list of point sets; to use each as a marginal law, pass "
            "scipy.stats.rv_discrete(values=(np.unique(each.points), "
            "np.diff(each.cdf(np.unique(each.points)), prepend=0)))"
        )
    if hasattr(source, "rvs"):
        raise TypeError(
            f"{name} is a kind of law that is not supported; in several dimensions pass "
            "a frozen multivariate_normal or multivariate_t, a list of marginals, or draws"
        )
    row_numbers = None
    if omit and not isinstance(source, Discrete | Sketch):
        (source, weights), row_numbers = complete_rows(source, name, weights=weights)
    try:
        sample = as_weighted_sample(source, name, weights, borrow=borrow)
    except (TypeError, ValueError) as error:
        if name == "source":  # the functions that call it so have a `nan_policy`
            advise_omit(error)
        raise
    if row_numbers is not None:
        sample.row_numbers = row_numbers
    return sample


def flattened(source: _AnySource) -> _AnySource | WeightedSample:
    """Return points of one column as points of shape (n,), and any other source as it is."""
    if isinstance(source, WeightedSample):
        return source.flattened()
    return source


def point_shape(source: Source) -> tuple[int, ...]:
    """Return the shape of one point: () or (d,)."""
    if isinstance(source, WeightedSample):
        return source.point_shape
    if isinstance(source, MultivariateLaw):
        return (source.d,)
    return ()


def has_rows(source: Source) -> TypeGuard[WeightedSample]:
    """Whether a source is data or a point set, whose points a result can refer to by number."""
    return isinstance(source, WeightedSample) and not isinstance(source, SketchedSample)
