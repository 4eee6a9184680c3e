"""Convert the laws of SciPy's newer interface to `UnivariateLaw`.

There a *random variable* such as `stats.Normal()` holds its parameters. One that was made
from a classic family is converted as that family, and so gets the same care.

The module `scipy.stats` is passed in as `stats`, since repsim must not import it.
"""

import math
from copy import deepcopy
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from repsim._base.types import Function
from repsim._base.validation import warn
from repsim._laws.families import callers_methods, family_behind, has_scipy_base
from repsim._laws.scipy_laws import (
    as_scalar,
    from_changed_functions,
    from_scipy_family,
    invalid_parameters,
    normal_law,
    put_on_integers,
    shape_names_of,
    tabulate_density,
)
from repsim._laws.special_densities import precise_logpdf
from repsim._laws.tabulate import STARTING_LEVELS
from repsim._laws.univariate import UnivariateLaw

# Two formulas for one probability or log density agree to this.
_SAME_LAW = 1e-6
# The methods from which a law can be fitted, and their names in the classic interface.
_FUNCTIONS = {
    "pdf": "pdf",
    "logpdf": "logpdf",
    "pmf": "pmf",
    "logpmf": "logpmf",
    "cdf": "cdf",
    "icdf": "ppf",
}


def _shapes_of(variable: Any, family: Any) -> list[Any]:
    return [getattr(variable, name) for name in shape_names_of(family)]


def _parts_of(variable: Any) -> list[Any]:
    """Return the variables of which a mixture or a transform is made, at any depth."""
    parts = list(getattr(variable, "components", []))
    inner = getattr(variable, "_dist", None)
    if inner is not None and has_scipy_base(variable, "TransformedDistribution"):
        parts.append(inner)
    return [each for part in parts for each in (part, *_parts_of(part))]


def _precise_logpdf_of(stats: ModuleType, variable: Any) -> Function | None:
    family = family_behind(stats, variable)
    if not isinstance(family, stats.rv_continuous):
        return None
    shapes = [as_scalar(shape) for shape in _shapes_of(variable, family)]
    return precise_logpdf(stats, family, shapes)


def _with_precise_parts(stats: ModuleType, variable: Any) -> Any:
    """Return a mixture or a transform, or a copy whose parts have `precise_logpdf`."""
    if not any(_precise_logpdf_of(stats, part) for part in _parts_of(variable)):
        return variable
    copy = deepcopy(variable)
    for part in _parts_of(copy):
        logpdf = _precise_logpdf_of(stats, part)
        if logpdf is not None:
            vars(part).update(
                _logpdf_formula=lambda x, f=logpdf, **_: f(x),
                _pdf_formula=lambda x, f=logpdf, **_: np.exp(f(x)),
            )
        part.reset_cache()  # which holds the formulas that it has used
    return copy


def _changed_functions(variable: Any) -> dict[str, Function]:
    """Return a subclass's own functions. The formulas that it inherits are another law's."""
    own = {
        name.strip("_").removesuffix("_formula") for name in callers_methods(variable)
    }
    return {
        _FUNCTIONS[name]: getattr(variable, name) for name in own & _FUNCTIONS.keys()
    }


def _warn_of_contradiction(stats: ModuleType, part: Any) -> None:
    """Warn if a part is a subclass whose own formulas are at odds with those it inherits."""
    if not callers_methods(part) and not callers_methods(family_behind(stats, part)):
        return
    law = from_scipy_random_variable(stats, part)
    x = law.quantiles(STARTING_LEVELS)
    found = [part.cdf(x), part.logpdf(x), part.cdf(part.icdf(STARTING_LEVELS))]
    expected = [STARTING_LEVELS, law.log_density(x), STARTING_LEVELS]
    if law.kind != "discrete" and not np.allclose(found, expected, atol=_SAME_LAW):
        warn(
            "the law is made from a subclass that changes some of its parent's formulas and "
            "inherits others, and results mix the two; define its pdf, logpdf, CDFs and "
            "quantiles alike, or pass the whole law as repsim.Law(pdf=...)"
        )


def from_scipy_random_variable(stats: ModuleType, variable: Any) -> UnivariateLaw:
    """Convert a law of SciPy's newer interface, such as `Normal` or `Mixture`."""
    low, high = map(as_scalar, variable.support())
    if math.isnan(low):
        raise invalid_parameters(str(variable))
    if isinstance(variable, stats.Normal) and not callers_methods(variable):
        return normal_law(as_scalar(variable.mu), as_scalar(variable.sigma))
    family = family_behind(stats, variable)
    if family is not None:
        return from_scipy_family(stats, family, _shapes_of(variable, family), {})
    for part in _parts_of(variable):
        _warn_of_contradiction(stats, part)
    variable = _with_precise_parts(stats, variable)

    # The quantiles of each component of a mixture keep a light one from being missed.
    components = getattr(variable, "components", [])
    quantiles = [component.icdf(STARTING_LEVELS) for component in components]
    landmarks = np.concatenate([np.empty(0), *quantiles])
    is_discrete = has_scipy_base(variable, "DiscreteDistribution")
    law = UnivariateLaw(
        pdf=variable.pmf if is_discrete else variable.pdf,
        logpdf=variable.logpmf if is_discrete else variable.logpdf,
        cdf=variable.cdf,
        sf=variable.ccdf,
        ppf=variable.icdf,
        isf=variable.iccdf,
        support=(low, high),
        tabulate=partial(tabulate_density, landmarks=landmarks),
    )
    changed = _changed_functions(variable)
    if changed:
        law.kind = "discrete" if is_discrete else "continuous"
        return from_changed_functions(law, changed)
    if is_discrete:
        put_on_integers(law)
    return law
