"""Choose the `Inverter` for whatever law a caller passes, or for a stored state."""

import sys
from functools import lru_cache
from typing import Any

import numpy as np

from repsim._base.points.discrete import Discrete, as_weighted_sample
from repsim._base.validation import as_array
from repsim._laws.adapter import as_law
from repsim._laws.atoms import Atoms
from repsim._laws.parameters import (
    FrozenFamily,
    Located,
    as_parameter,
    find_family,
    split_location,
)
from repsim._laws.scipy_laws import as_scalar
from repsim._laws.univariate import UnivariateLaw
from repsim._sampling.counts import CountLaws
from repsim._sampling.inverter import Inverter, parameter_shape
from repsim._sampling.quantile_table import PROMISED_U_ERROR
from repsim._sampling.tabled_law import TabledLaw
from repsim._sampling.wide_integers import WideIntegers

# A listing goes on to this many values a side, unless they underflow. So the tails of a narrow
# law are all there for draws between bounds.
_LISTED_REACH = 2**14
# The most integers in a table, which then takes up to 30 MB.
_MAX_LISTED = 2**18
# A single Poisson or binomial law is listed up to this standard deviation: a table draws five
# times as fast, and serves `to_source`. From about 400 on, SciPy's Poisson CDF errs in its tails.
_MAX_LISTED_DEVIATION = 256
# The standard laws that are kept for arrays of loc and scale. With its bounds, each takes 2 MB.
_KEPT_STANDARD_LAWS = 8


def _find_counts(frozen: FrozenFamily) -> CountLaws | None:
    """Return a Poisson or binomial law that has arrays or is wide, and None for any other."""
    if frozen.is_of("bernoulli"):
        frozen = frozen._replace(
            family=sys.modules["scipy.stats"].binom, shapes=[1, *frozen.shapes]
        )
    is_poisson = frozen.is_of("poisson")
    if not (is_poisson or frozen.is_of("binom")):
        return None
    shapes = [
        as_array(shape, "a parameter of the law", copy=True) for shape in frozen.shapes
    ]
    counts = CountLaws.poisson(*shapes) if is_poisson else CountLaws.binomial(*shapes)
    counts = counts._replace(shift=as_parameter(frozen.loc, "the law's loc"))
    if parameter_shape(counts):
        return counts
    one = counts.one_law()
    p = one.parameter
    variance = p if one.trials is None else one.trials * p * (1 - p)
    return counts if variance > _MAX_LISTED_DEVIATION**2 else None


def _listed(law: UnivariateLaw) -> TabledLaw | None:
    """Return the table of a discrete law, or None if it has too many values."""
    atoms = law.atoms
    integers = law.integer_law
    if integers is None:
        levels = np.cumsum(atoms.masses)
    elif atoms.is_complete and len(atoms.values) <= _MAX_LISTED:
        farther = integers.list_atoms(_LISTED_REACH)
        atoms = farther if farther.is_complete else atoms
        levels = integers.levels_of(atoms)
    else:
        return None
    low, high = law.from_standard(np.array(law.support)).tolist()
    shifted = Atoms(law.from_standard(atoms.values), atoms.masses)
    return TabledLaw.of_atoms(shifted, levels, (low, high))


def _of_single_law(source: Any) -> TabledLaw | WideIntegers:
    if isinstance(source, Discrete):
        return TabledLaw.of_points(as_weighted_sample(source, "law", ndim=(1,)))
    law = as_law(source)
    if law.kind != "discrete":
        return TabledLaw.of_density(law)
    return _listed(law) or WideIntegers(source, law)


@lru_cache(maxsize=_KEPT_STANDARD_LAWS)
def _standard_law(family_name: str, *shapes: float) -> TabledLaw:
    """Return a continuous law of SciPy's, which a Gibbs sampler moves anew in every sweep."""
    family = getattr(sys.modules["scipy.stats"], family_name)
    return TabledLaw.of_density(as_law(family(*shapes)))


def _is_known_by_name(frozen: FrozenFamily) -> bool:
    """Whether a family has a density, and its name tells all. A stable law has settings too."""
    is_scipys = hasattr(frozen.family, "pdf") and frozen.is_of(frozen.family.name)
    return is_scipys and not frozen.is_of("levy_stable")


def _of_located_law(located: Located, frozen: FrozenFamily | None) -> Inverter:
    standard, loc, scale = located
    if frozen is not None and _is_known_by_name(frozen):
        law = _standard_law(frozen.family.name, *map(as_scalar, frozen.shapes))
        # One that misses the promise is set up again, so that each sampler gives its warning.
        if law.u_error > PROMISED_U_ERROR:
            _standard_law.cache_clear()
        return law.located(loc, scale)
    inverter = _of_single_law(standard())
    if isinstance(inverter, TabledLaw):
        return inverter.located(loc, scale)
    inverter.loc = loc  # SciPy gives a law on the integers no scale
    return inverter


def _refuse_array_shapes(frozen: FrozenFamily) -> None:
    if all(np.size(shape) == 1 for shape in frozen.shapes) or frozen.is_of(
        "poisson_binom"
    ):
        return
    advice = "use ConditionalSampler(laws, at=shapes), with a law for each of a grid of shapes"
    if hasattr(frozen.family, "pmf"):
        advice = (
            "list the distinct laws in a ConditionalSampler, and give it each draw's number; or "
            "for a negative binomial, pass gamma draws as the means of poisson_ppf"
        )
    elif frozen.family.name.startswith("trunc"):
        advice = (
            "for bounds pass the whole law, and low and high to ppf; else " + advice
        )
    raise ValueError(f"the law has array parameters other than loc and scale; {advice}")


def as_inverter(source: Any) -> Inverter:
    """Check a caller's law, and return its quantile function."""
    frozen = find_family(source)
    if frozen is not None:
        counts = _find_counts(frozen)
        if counts is not None:
            return counts
        _refuse_array_shapes(frozen)
    located = split_location(source, frozen)
    if located is not None:
        return _of_located_law(located, frozen)
    return _of_single_law(source)


def restore(state: dict[str, Any]) -> Inverter:
    """Return the inverter that gave a state, in any release."""
    if "counts" in state:
        trials, parameter, shift = state["counts"]
        counts = (
            CountLaws.poisson(parameter)
            if trials is None
            else CountLaws.binomial(trials, parameter)
        )
        return counts._replace(shift=as_array(shift, "loc"))
    if "law" in state:
        return WideIntegers(
            state["law"], as_law(state["law"]), as_array(state["loc"], "loc")
        )
    return TabledLaw.restore(state)
