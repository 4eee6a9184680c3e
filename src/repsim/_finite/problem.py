"""A statistic of samples of one size from one law, checked once for every method."""

import math
from dataclasses import dataclass

import numpy as np

from repsim._checks import warn
from repsim._laws.form import LawForm
from repsim._points.discrete import Discrete
from repsim._resampling.population import as_population_of
from repsim._resampling.statistic import Compiled, Custom, as_statistic, draw_rows
from repsim._samplers.inverse import InverseSampler
from repsim._types import Array, Statistic

_PROBE = (0x5EED, 0)  # the key of the draws that test a caller's function


@dataclass(frozen=True)
class Problem:
    """Holds no law, so it can be sent to another process whatever the law is."""

    source: Discrete | InverseSampler
    statistic: Compiled | Custom
    size: int

    def quantiles(self, u: Array) -> Array:
        return self.source._quantiles(u)

    def probe(self, count: int) -> Array:
        return draw_rows(self.source._sampler, _PROBE, 0, self.size, count)

    def check_symmetric(self, method: str) -> None:
        if isinstance(self.statistic, Custom):
            rows = self.probe(6)
            ordered, shuffled = (
                self.statistic(np.sort(rows)),
                self.statistic(rows.copy()),
            )
            rounding = 1e-9 * np.nan_to_num(abs(shuffled)).max() + 1e-6 * np.ptp(
                np.nan_to_num(shuffled)
            )
            if (abs(ordered - shuffled) > rounding).any():
                raise ValueError(
                    f"the statistic depends on the order of the sample, and method={method!r} "
                    "draws sorted samples; use method='calibrated' or 'mc'"
                )


def _moments_needed(name: str, n: int) -> float:
    """Return the order of the moment that the statistic's variance needs."""
    if name in ("shamos", "hodges_lehmann"):
        clean = np.arange(n + 1)
        pairs = clean * (clean + (1 if name == "hodges_lehmann" else -1)) // 2
        return 2 / (n - clean[pairs <= pairs[-1] // 2].max())
    # A robust statistic is large only if this many values are.
    outliers = (n - 1) // 4 + 1 if name == "iqr" else (n + 1) // 2
    return {"mean": 2, "std": 2, "var": 4, "skewness": 0, "kurtosis": 0}.get(
        name, 2 / outliers
    )


def _check_tails(problem: Problem, power: float) -> None:
    if isinstance(problem.statistic, Compiled):
        for name in problem.statistic.names:
            if power <= (needed := _moments_needed(name, problem.size)) + 1e-3:
                raise ValueError(
                    f"the {name} of {problem.size} values has no finite variance under "
                    f"this law, whose moments of order {needed:.3g} are not finite, so "
                    "no estimate of its mean would have an error; choose a robust statistic"
                )
    elif power < 4.001:
        # Hill's estimate of the power of the statistic's own tail.
        values = problem.statistic(
            problem.probe(max(256, min(4096, 2**22 // problem.size)))
        )
        top = np.sort(abs(values - np.median(values, axis=0)), axis=0)[-48:]
        with np.errstate(all="ignore"):
            if (np.log(top[1:] / top[0]).mean(axis=0) > 1 / 2.3).any():
                warn(
                    "the statistic seems to have no finite variance under this law, so "
                    "the standard error cannot be trusted"
                )


def pose(form: LawForm, statistic: Statistic, size: int) -> Problem:
    source, _, spread = as_population_of(form)
    problem = Problem(source, as_statistic(statistic, size, spread), size)
    if (power := form.tail_power) < math.inf:
        _check_tails(problem, power)
    return problem
