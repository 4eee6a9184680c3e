"""The internal form of a one-dimensional law."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from repsim._cached import cached
from repsim._checks import warn
from repsim._laws.atoms import Atoms, list_atoms
from repsim._laws.panels import Panels
from repsim._types import Array, Function

_NORMAL_MOMENTS = (0.0, 1.0, 0.0, 3.0)


@dataclass
class LawForm:
    """The law of loc + scale * Z.

    The functions, the support and the panels are those of Z, which keeps a far
    location or an extreme scale from costing digits.
    """

    pdf: Function
    logpdf: Function
    cdf: Function
    sf: Function
    ppf: Function
    isf: Function
    support: tuple[float, float]
    tabulate: Callable[["LawForm"], Panels]
    loc: float = 0.0
    scale: float = 1.0
    kind: Literal["normal", "continuous", "discrete"] = "continuous"
    table: tuple[Array, Array] | None = None  # of a discrete law off the integers
    known_power: float = math.inf  # of a tail that the panels would misjudge
    log_mass: float = 0.0  # of the density as the caller gave it
    given_logpdf: Function | None = None  # that density, if it may differ from logpdf

    @classmethod
    def of_panels(cls, panels: Panels) -> "LawForm":
        functions = (
            panels.pdf,
            panels.logpdf,
            panels.cdf,
            panels.sf,
            panels.ppf,
            panels.isf,
        )
        low, high = panels.edges[[0, -1]].tolist()
        return cls(*functions, (low, high), lambda _: panels)

    def to_x(self, z: Array) -> Array:
        return self.loc + self.scale * z

    def quantiles(self, q: Array) -> Array:
        """Return quantiles of X."""
        return self.to_x(self.ppf(q))

    def to_z(self, x: Array) -> Array:
        return (x - self.loc) / self.scale

    def log_density(self, x: Array, as_given: bool = False) -> Array:
        """Return the log density of X, normalised or as the caller gave it."""
        if as_given and self.given_logpdf:
            return self.given_logpdf(x)
        if self.loc == 0 and self.scale == 1:
            return self.logpdf(x)
        return self.logpdf(self.to_z(x)) - math.log(self.scale)

    @cached
    def panels(self) -> Panels:
        if self.kind == "discrete":
            raise TypeError("this needs a law with a density, not a discrete one")
        panels = self.tabulate(self)
        if panels.error > 1e-8:
            warn(
                f"the law's density could be integrated only to {panels.error:.1g}, "
                "and results are no better; it is noisy or disagrees with its CDF"
            )
        return panels

    @cached
    def atoms(self) -> Atoms:
        return list_atoms(self)

    @property
    def tail_power(self) -> float:
        """The order from which moments are not finite; a lower bound if discrete."""
        if self.kind == "discrete":
            return 2.002 if self.atoms.lumped else math.inf
        if self.kind == "normal":
            return math.inf
        return min(self.panels.tail_power, self.known_power)

    def moment(self, order: int) -> float:
        """Return the mean of X for order 1, and else its central moment."""
        if self.kind == "normal":
            moment = _NORMAL_MOMENTS[order - 1]
        elif self.kind == "discrete":
            z, masses, lumped = self.atoms
            centre = masses @ z if order > 1 else 0
            moment = float(masses @ (z - centre) ** order)
            if lumped and order > 1:
                moment = moment + lumped if order == 2 else math.nan
        else:
            moment = self.panels.moment(order)
        return moment * self.scale**order + (self.loc if order == 1 else 0)
