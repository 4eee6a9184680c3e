"""What a tolerance means to every fast sum: its limits, and how far a kernel then reaches."""

import math

from repsim._base.validation import as_number

LEAST_TOL = 1e-12
DEFAULT_LOG_TOL = 1e-9
# Below this share of a kernel's peak a sum may have lost terms to underflow, as in direct.pxd.
LEAST_ACCURATE_SUM = 1e-280
# A kernel is followed down to this share of the tolerance. In d dimensions, the sources beyond R
# bandwidths add at most (e R^2 / d)^(d/2) exp(-R^2 / 2) of the peak, as a wider kernel gives no
# higher peak. That is then at most a quarter of the tolerance.
_OMITTED_SHARE = 1 / 2000


def as_tolerance(tol: object) -> float:
    """Check a caller's tolerance."""
    share = as_number(tol, "tol")
    if share < LEAST_TOL:
        raise ValueError(
            f"tol must be at least {LEAST_TOL:g}, not {share:g}; for more accuracy leave "
            "it out, and call pdf or logpdf with method='direct'"
        )
    if share >= 1:
        raise ValueError(
            f"tol is a share of the density, so it must be under 1, not {share:g}"
        )
    return share


def sum_tolerance_for_log(tol: float) -> float:
    """Return the tolerance of the sum behind a logarithm, which is a thousandth of its own.

    So values under a thousandth of the peak nearby are summed again, term by term.
    """
    return LEAST_TOL * (tol / DEFAULT_LOG_TOL)


def kernel_reach(tol: float) -> float:
    """Return the distance, in bandwidths, beyond which sources may be left out."""
    return math.sqrt(-2 * math.log(_OMITTED_SHARE * tol))
