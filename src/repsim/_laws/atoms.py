"""The values and probabilities of a discrete law, as a finite list."""

import math
from typing import NamedTuple

import numpy as np

from repsim._base.types import Array
from repsim._laws.panels import Panels

# The moments of U(-1/2, 1/2), which is added to a law on the integers to give it a density.
UNIFORM_VARIANCE = 1 / 12
UNIFORM_FOURTH_MOMENT = 1 / 80

# A tail that is too long to list is cut in two ways. Cuts at so many quantiles keep every
# group light, and cuts of each panel into so many parts keep every group narrow: in a
# power tail, to 3% of its distance or less. More groups would slow the solvers.
_QUANTILE_CUTS = 2**14
_PARTS_PER_PANEL = 32


class Atoms(NamedTuple):
    """A discrete law as a list, in which far values may be grouped.

    Attributes
    ----------
    values : array
        Ascending values. Outside `ungrouped_range`, each is the mean of a run of integers.
    masses : array
        Their probabilities, all positive.
    within_group_variance : float
        The variance within the groups, which the list lacks of the law's variance.
    ungrouped_range : (float, float)
        The interval in which no values are grouped. A finite end is a half-integer.
    """

    values: Array
    masses: Array
    within_group_variance: float = 0.0
    ungrouped_range: tuple[float, float] = (-math.inf, math.inf)

    @property
    def is_complete(self) -> bool:
        """Whether every value that matters is listed by itself."""
        return self.ungrouped_range == (-math.inf, math.inf)

    def moment(self, order: int) -> float:
        """Return the list's mean for order 1, and otherwise its central moment."""
        centre = self.masses @ self.values if order > 1 else 0
        return float(self.masses @ (self.values - centre) ** order)


def positive_atoms(values: Array, masses: Array) -> Atoms:
    """Return the atoms at those of the values that have mass."""
    has_mass = masses > 0
    return Atoms(values[has_mass], masses[has_mass])


def group_tail(panels: Panels, low: float, high: float, more_cuts: Array) -> Atoms:
    """Return one atom for each of many runs of the integers from low to high.

    `panels` hold the law of X + U(-1/2, 1/2). `low` and `high` are half-integers or
    infinite. The runs also end at the half-integer nearest to each of `more_cuts`.
    """
    quantiles = panels.ppf(np.linspace(0, 1, _QUANTILE_CUTS + 1))
    parts = np.linspace(panels.edges[:-1], panels.edges[1:], _PARTS_PER_PANEL + 1)
    cuts = np.concatenate([quantiles, parts.ravel(), more_cuts]).clip(low, high)
    # With edges at half-integers, no integer's probability is shared between groups.
    edges = np.unique(np.round(cuts - 0.5) + 0.5)
    middles = edges[:-1] / 2 + edges[1:] / 2

    # Each group's mass, and the integrals of x - middle and of its square over the group.
    masses, first, second = panels.compiled.cells(edges, middles).T
    has_mass = masses > 0
    masses = masses[has_mass]
    first = first[has_mass]
    mean_offsets = first / masses
    # Each group's mass times its variance. Of that variance, 1/12 is the uniform's.
    scatters = second[has_mass] - mean_offsets * first - masses / 12
    return Atoms(
        values=middles[has_mass] + mean_offsets,
        masses=masses,
        within_group_variance=float(scatters.sum()),
    )
