"""The internal type for a one-dimensional law, whatever the caller passed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from repsim._base.cached import cached
from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array, Function
from repsim._base.validation import warn
from repsim._laws.atoms import UNIFORM_FOURTH_MOMENT, UNIFORM_VARIANCE, Atoms
from repsim._laws.integer_law import IntegerLaw
from repsim._laws.panels import Panels

# A moment warns if the unknown part of a tail may change it by more than this share.
_MOMENT_TOLERANCE = 1e-6
# The moments of the standard normal law, by their order.
NORMAL_MOMENTS = {1: 0.0, 2: 1.0, 3: 0.0, 4: 3.0}


@dataclass
class UnivariateLaw:
    """The law of X = loc + scale * Z.

    The six functions, the support, the panels and the atoms are those of Z, so that a
    far location or an extreme scale costs no digits. The methods `quantiles`,
    `log_density` and `moment` are those of X.

    Some callers pass the fields by position, so a new field goes at the end.

    Attributes
    ----------
    pdf, logpdf : callable
        The normalised density and its logarithm; for a discrete law, the probabilities.
        Like the next four, they take an array and return one of the same shape.
    cdf, sf : callable
        The mass at or below a value, and the mass above it.
    ppf, isf : callable
        The inverses of `cdf` and `sf`.
    support : (float, float)
        An interval outside which there is no mass. Its ends may be infinite.
    tabulate : callable
        Takes this law and fits its panels. Use `panels`, which keeps the result.
    loc, scale : float
        The map from Z to X. The scale is positive.
    kind : {"normal", "continuous", "discrete"}
        "normal" means that Z is standard normal, so that closed forms can be used. A
        discrete law has no `panels`, and has either a `table` or an `integer_law`.
    table : Atoms or None
        The values of a discrete law that was given as a list. They need not be integers.
    integer_law : IntegerLaw or None
        A law on the integers that was given by a formula.
    known_tail_power : float
        An order from which moments are known not to be finite. It is set for a law whose
        density is too inexact for the panels to show that.
    log_mass : float
        The logarithm of the integral of the density, as the caller gave it.
    given_logpdf : callable or None
        The logarithm of that density of X, if it may be unnormalised.
    is_fitted_to_cdf : bool
        Whether the panels come from a CDF, because the law has no density that is reliable.
    may_be_unnormalised : bool
        Whether `ppf` takes it on trust that a caller's density integrates to 1.
    has_one_optimum : bool
        Whether theory shows that the Lloyd-Max equations have only one solution.
    is_symmetric : bool
        Whether the density of Z is known to be even.
    is_linear : bool
        Whether the density is linear on each panel, which is then inverted in closed form.
    has_far_density : bool
        Whether `logpdf` is quick, and a formula that may hold farther out than the panels.
    """

    pdf: Function
    logpdf: Function
    cdf: Function
    sf: Function
    ppf: Function
    isf: Function
    support: tuple[float, float]
    tabulate: Callable[["UnivariateLaw"], Panels]
    loc: float = 0.0
    scale: float = 1.0
    kind: Literal["normal", "continuous", "discrete"] = "continuous"
    table: Atoms | None = None
    integer_law: IntegerLaw | None = None
    known_tail_power: float = math.inf
    log_mass: float = 0.0
    given_logpdf: Function | None = None
    is_fitted_to_cdf: bool = False
    may_be_unnormalised: bool = False
    has_one_optimum: bool = False
    is_symmetric: bool = False
    is_linear: bool = False
    has_far_density: bool = True

    @classmethod
    def from_panels(cls, panels: Panels) -> "UnivariateLaw":
        """Return the law whose functions are all computed from these panels.

        They read them by way of `panels`, which warns once if the fit is inexact.
        """
        law: UnivariateLaw = cls(
            pdf=lambda x: law.panels.pdf(x),
            logpdf=lambda x: law.panels.logpdf(x),
            cdf=lambda x: law.panels.cdf(x),
            sf=lambda x: law.panels.sf(x),
            ppf=lambda q: law.panels.ppf(q),
            isf=lambda q: law.panels.isf(q),
            support=(float(panels.edges[0]), float(panels.edges[-1])),
            tabulate=lambda _: panels,
            has_far_density=False,
        )
        return law

    def from_standard(self, z: Array) -> Array:
        """Map values of Z to values of X."""
        return self.loc + self.scale * z

    def to_standard(self, x: Array) -> Array:
        """Map values of X to values of Z."""
        return (x - self.loc) / self.scale

    def in_units(self, unit: float) -> "UnivariateLaw":
        """Return the law of X / unit."""
        return replace(
            self, loc=self.loc / unit, scale=self.scale / unit, given_logpdf=None
        )

    def quantiles(self, q: Array) -> Array:
        """Return the quantiles of X at the levels q."""
        if self.may_be_unnormalised:
            _ = self.panels  # warns if the total is not 1
        return self.from_standard(self.ppf(q))

    def log_density(self, x: Array, as_given: bool = False) -> Array:
        """Return the log density of X, normalised or as the caller gave it."""
        if as_given and self.given_logpdf is not None:
            return self.given_logpdf(x)
        if self.loc == 0 and self.scale == 1:
            return self.logpdf(x)  # saves three passes over the array
        return self.logpdf(self.to_standard(x)) - math.log(self.scale)

    @cached
    def unchecked_panels(self) -> Panels:
        """The fit to the density of Z, for a caller that judges its error itself."""
        if self.kind == "discrete":
            raise TypeError(
                "this needs a law with a density, not a discrete one; to draw from "
                "that, use InverseSampler"
            )
        return self.tabulate(self)

    @cached
    def panels(self) -> Panels:
        """The fit to the density of Z. The first use warns if it is inexact."""
        self.unchecked_panels.warn_if_inexact(self.is_fitted_to_cdf)
        return self.unchecked_panels

    @property
    def atoms(self) -> Atoms:
        """The values of a discrete Z, and their probabilities."""
        if self.integer_law is not None:
            return self.integer_law.atoms
        assert self.table is not None
        return self.table

    @property
    def _tail_panels(self) -> Panels | None:
        """The panels that describe the tails.

        A normal law and a complete list of atoms need none: all their moments are finite.
        """
        if self.kind == "continuous":
            return self.panels
        if self.integer_law is not None and not self.atoms.is_complete:
            return self.integer_law.panels
        return None

    def has_moment(
        self, order: float, side: Literal["lower", "upper"] | None = None
    ) -> bool:
        """Return whether E|X|^order is finite, or the part of it from one side.

        This is for low orders. The panels end too soon to tell a light tail from a high
        power, so a Gauss rule follows the tails farther.
        """
        if order >= self.known_tail_power:
            return False
        panels = self._tail_panels
        if panels is None:
            return True
        if side is not None:
            return order < getattr(panels.tails, side).moment_limit
        lower, upper = panels.tails
        return order < lower.moment_limit and order < upper.moment_limit

    def check_tails(self, order: int, size: float) -> bool:
        """Return whether the tails are known well enough for a moment, and warn if not.

        `size` is the quantity, in units of Z^order, that its error must be small beside.
        """
        panels = self._tail_panels
        if panels is None:
            return True
        error = panels.moment_error(order) / size
        if error > _MOMENT_TOLERANCE:
            warn(
                "the law's tail is not known far enough out, so its moment of order "
                f"{order} may be off by {min(error, 1):.1g} of itself; truncate it, or "
                "if you gave another function, give its logpdf"
            )
            return False
        return True

    def _standard_moment(self, order: int) -> float:
        """Return the mean or a central moment of Z, which must be finite."""
        if self.kind == "normal":
            return NORMAL_MOMENTS[order]
        panels = self._tail_panels
        if panels is None:
            return self.atoms.moment(order)

        moment = panels.moment(order)
        # An odd moment can be zero, so its error is measured against the spread too.
        self.check_tails(order, max(abs(moment), panels.iqr**order))
        if self.kind != "discrete" or order % 2 == 1:
            return moment
        # These panels hold Z + U, for an independent U that is uniform on (-1/2, 1/2).
        # Sheppard's corrections take U out again, by E(Z + U)^2 = E Z^2 + E U^2 and
        # E(Z + U)^4 = E Z^4 + 6 E Z^2 E U^2 + E U^4 for a centred Z. Here E U^2 is
        # 1/12, so the middle term is half the variance.
        variance = panels.moment(2) - UNIFORM_VARIANCE
        if order == 2:
            return variance
        return moment - variance / 2 - UNIFORM_FOURTH_MOMENT

    def _warn_if_wrongly_infinite(self, order: int) -> None:
        """Warn if a moment that counts as not finite may only be out of reach."""
        panels = self._tail_panels
        if panels is None:
            return
        if any(tail.may_be_wrongly_infinite(order) for tail in panels.tails):
            warn(
                f"the law's moment of order {order} is taken as not finite, but may "
                "only be too far out in the tail to compute"
            )

    def moment(self, order: int) -> float:
        """Return the mean of X for order 1, and its central moment for orders 2 to 4.

        A moment that is not finite is NaN for an odd order, and infinity for an even one.
        """
        if not self.has_moment(order):
            self._warn_if_wrongly_infinite(order)
            return math.nan if order % 2 == 1 else math.inf
        moment = self._standard_moment(order) * self.scale**order
        return moment + self.loc if order == 1 else moment

    def std(self) -> float:
        """Return the standard deviation of X, which must have a variance."""
        return math.sqrt(self._standard_moment(2)) * self.scale

    def standardised_cumulant(self, order: int) -> float:
        """Return the skewness for order 3, and the excess kurtosis for order 4, of a density.

        Both are NaN without a variance, and otherwise not finite as in `moment`.
        """
        if not self.has_moment(2):
            return math.nan
        # In the unit of the interquartile range, fourth powers stay within the range of floats.
        panels = self.panels
        unit = power_of_two_unit(panels.iqr)
        scaled = Panels(panels.edges / unit, panels.series, panels.tails)
        law = UnivariateLaw.from_panels(scaled)
        return law.moment(order) / law.moment(2) ** (order / 2) - NORMAL_MOMENTS[order]
