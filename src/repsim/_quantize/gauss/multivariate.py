"""Points with the moments of a law in several dimensions.

The product of one Gauss rule for each independent factor has them all, but its size is
exponential in d. So the factors are multiplied in one at a time, and each product is
recombined before the next.
"""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array
from repsim._laws.formulas import Formulas
from repsim._laws.multivariate import MultivariateLaw
from repsim._laws.univariate import UnivariateLaw
from repsim._quantize.gauss.budget import rows_within_budget
from repsim._quantize.gauss.gauss import NoRuleError, Rule
from repsim._quantize.gauss.recombination import (
    MAX_MONOMIALS,
    count_monomials,
    highest_degree,
    recombine_sample,
)
from repsim._quantize.gauss.univariate import rule_of_degree, with_largest_size

# With so many degrees of freedom, a t law's moments are the normal law's to rounding.
_NORMAL_DEGREES_OF_FREEDOM = 1e16


def _radius_law(degrees_of_freedom: float) -> UnivariateLaw:
    """Return the law of R = sqrt(v / W), for W chi-square, which turns a normal law into a t.

    Its density goes as r^-(v + 1) exp(-v / 2r²). For a large v that is a narrow peak at 1,
    so it is written for z = (r - 1) sqrt(v), and with the terms that cancel taken out.
    """
    scale = degrees_of_freedom**-0.5

    def logpdf(z: Array) -> Array:
        log_r = np.log1p(scale * z)
        return -degrees_of_freedom * (log_r + np.expm1(-2 * log_r) / 2) - log_r

    law = Formulas({"logpdf": logpdf}, support=(-1 / scale, math.inf)).to_law()
    law.loc = 1.0
    law.scale = scale
    return law


def _factors(law: MultivariateLaw) -> list[UnivariateLaw]:
    """Return the law of each independent coordinate, and then that of any radius."""
    factors = list(law.factors[-law.d :])
    if law.degrees_of_freedom and law.degrees_of_freedom < _NORMAL_DEGREES_OF_FREEDOM:
        factors.append(_radius_law(law.degrees_of_freedom))
    return factors


def _factor_rules(
    factors: list[UnivariateLaw], are_marginals: bool, degree: int
) -> list[Rule]:
    """Return a rule for each factor, or raise NoRuleError."""
    by_id: dict[int, Rule] = {}
    for k, factor in enumerate(factors):
        try:
            if id(factor) not in by_id:
                by_id[id(factor)] = rule_of_degree(factor, degree)
        except NoRuleError as error:
            if are_marginals:
                raise NoRuleError(f"for source[{k}] {error}") from None
            raise
    return [by_id[id(factor)] for factor in factors]


def _product(sample: WeightedSample, rule: Rule) -> WeightedSample:
    """Return each point of a sample with each point of a rule as a last column."""
    points = np.column_stack(
        [
            np.repeat(sample.points, len(rule.points), axis=0),
            np.tile(rule.points, len(sample)),
        ]
    )
    weights = np.outer(sample.masses, rule.weights).ravel()
    return WeightedSample(points, weights)


def recombine_law(law: MultivariateLaw, degree: int) -> WeightedSample:
    """Return at most C(d + degree, degree) points with the law's moments up to a degree."""
    count_monomials(law.d, degree)
    factors = _factors(law)
    rules = with_largest_size(
        partial(_factor_rules, factors, law.axes is None), degree, "degree"
    )

    sample = WeightedSample(rules[0].points[:, None], rules[0].weights)
    for rule in rules[1 : law.d]:
        sample = recombine_sample(_product(sample, rule), degree)
    if len(rules) > law.d:
        with_radius = _product(sample, rules[-1])
        scaled = with_radius.points[:, :-1] * with_radius.points[:, -1:]
        sample = recombine_sample(WeightedSample(scaled, with_radius.weights), degree)

    if law.axes is None:
        return sample
    # A linear map keeps the degree of a polynomial. If it is singular, points can coincide.
    points = law.centre + sample.points @ law.axes.T
    return recombine_sample(WeightedSample(points, sample.weights), degree)


def _highest_finite_degree(law: MultivariateLaw, wanted: int) -> int:
    """Return the highest degree, from one that is wanted down to 1, for which there are rules."""
    factors = _factors(law)
    for degree in range(wanted, 1, -1):
        with suppress(NoRuleError):
            _factor_rules(factors, law.axes is None, degree)
            return degree
    return 1


def law_within_budget(law: MultivariateLaw, n: int) -> WeightedSample:
    """Return at most n points, chosen among those that keep one degree more than fits."""
    if law.d == 1:  # a Gauss rule keeps twice as much
        return recombine_law(law, 2 * n - 1)
    wanted = min(highest_degree(law.d, n) + 1, highest_degree(law.d, MAX_MONOMIALS))
    sample = recombine_law(law, _highest_finite_degree(law, wanted))
    points = sample.positive.points
    kept = rows_within_budget(points, sample.positive.masses, n)
    return WeightedSample(points[kept.rows], kept.weights)
