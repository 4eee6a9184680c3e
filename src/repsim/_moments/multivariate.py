"""Points with the moments of a law in several dimensions.

The product of one Gauss rule for each independent factor has them all, but its size is
exponential in d. So the factors are multiplied in one at a time, and each product is
recombined before the next.
"""

import sys
from functools import partial

import numpy as np

from repsim._laws.adapter import as_law
from repsim._laws.multivariate import MultivariateLaw
from repsim._laws.univariate import UnivariateLaw
from repsim._moments.gauss import Rule
from repsim._moments.recombination import count_monomials, recombine_sample
from repsim._moments.univariate import rule_of_degree, with_largest_size
from repsim._points.weighted_sample import WeightedSample


def _radius_law(degrees_of_freedom: float) -> UnivariateLaw:
    """Return the law of sqrt(v / W), for W chi-square, which turns a normal law into a t."""
    half = degrees_of_freedom / 2
    stats = sys.modules["scipy.stats"]  # the caller's law came from it
    return as_law(stats.gengamma(half, -2, scale=np.sqrt(half)))


def _factor_rules(factors: list[UnivariateLaw], degree: int) -> list[Rule]:
    """Return a rule for each factor, or raise NoRuleError."""
    distinct = {id(factor): factor for factor in factors}
    by_id = {key: rule_of_degree(factor, degree) for key, factor in distinct.items()}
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
    factors = list(law.factors[-law.d :])
    if law.degrees_of_freedom is not None:
        factors.append(_radius_law(law.degrees_of_freedom))
    rules = with_largest_size(partial(_factor_rules, factors), degree, "degree")

    sample = WeightedSample(rules[0].points[:, None], rules[0].weights)
    for rule in rules[1 : law.d]:
        sample = recombine_sample(_product(sample, rule), degree)
    if law.degrees_of_freedom is not None:
        with_radius = _product(sample, rules[-1])
        scaled = with_radius.points[:, :-1] * with_radius.points[:, -1:]
        sample = recombine_sample(WeightedSample(scaled, with_radius.weights), degree)

    if law.axes is None:
        return sample
    # A linear map keeps the degree of a polynomial. If it is singular, points can coincide.
    points = law.centre + sample.points @ law.axes.T
    return recombine_sample(WeightedSample(points, sample.weights), degree)
