"""What the panel fitter is told about the law that it fits."""

from dataclasses import dataclass

from repsim._base.types import Function

# Ends the fit of a function that no splitting resolves. The series of so many panels
# take 27 MB. Most of the laws in SciPy need about a hundred, and some a few thousand.
DEFAULT_MAX_PANELS = 200_000


@dataclass(frozen=True)
class Target:
    """A law to be fitted: by its density if that is known, and otherwise by its CDF.

    Attributes
    ----------
    pdf : callable or None
        The density. The fitter's absolute tolerances assume that its integral is near
        1. If there is a `cdf` too, the integral must be exactly 1.
    cdf : callable or None
        The distribution function. Beside a density, it only supplies the masses of
        panels that are too near a pole for the density to be integrated.
    support : (float, float)
        The interval outside which there is no mass. Its ends may be infinite.
    centre : float
        Roughly the median. Distances along a tail are measured from it.
    scale : float
        A positive width of the bulk of the law, of the order of its interquartile range.
    max_panels : int
        Splitting stops once this many panels have been tried.
    is_low_precision : bool
        Whether the density is slow and has only about ten correct digits, as when each
        value is itself a quadrature. It is then fitted to looser tolerances.
    """

    pdf: Function | None
    cdf: Function | None
    support: tuple[float, float]
    centre: float
    scale: float
    max_panels: int = DEFAULT_MAX_PANELS
    is_low_precision: bool = False
