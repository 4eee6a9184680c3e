"""Quantiles of a smooth law, by Newton's method safeguarded with bisection.

The equation solved is log(T(x) / q) = 0, for a tail T, which is the CDF or the SF.
Far out, a tail of Gaussian kernels falls so fast that Newton's steps on T itself would
crawl, while its logarithm is nearly a parabola. With f the density, the step is

    x <- x - log(T(x) / q) T(x) / f(x)

for the CDF, and of the opposite sign for the SF.
"""

import numpy as np

from repsim._base.types import Array, Function

# The relative error in the tail's mass at which to stop: that of a direct sum.
_TOLERANCE = 1e-12


def invert_tail(
    tail: Function, pdf: Function, q: Array, low: Array, high: Array, *, rising: bool
) -> Array:
    """Return the x at which tail(x) = q, for all the masses q at once.

    `low` and `high` bracket each solution, and are not changed. `rising` is True if
    the tail is a CDF, and False if it is an SF.
    """
    sign = 1 if rising else -1
    low = low.copy()
    high = high.copy()
    x = low / 2 + high / 2  # halved first, so that the sum cannot overflow
    previous_step = high - low
    active = np.arange(len(q))  # the positions that are still unsolved
    # The mass or the density may underflow. The step is then infinite or NaN, fails the
    # tests below, and gives way to bisection.
    with np.errstate(all="ignore"):
        while active.size:
            current = x[active]
            mass = tail(current)
            residual = sign * np.log(mass / q[active])  # negative left of the solution
            left = np.where(residual < 0, current, low[active])
            right = np.where(residual < 0, high[active], current)
            low[active] = left
            high[active] = right

            step = residual * mass / pdf(current)
            newton = current - step
            is_step_lost = abs(step) <= np.spacing(abs(current))
            is_solved = (abs(residual) < _TOLERANCE) | is_step_lost
            # A step must stay in the bracket, and shrink as fast as bisection's would.
            is_in_bracket = (newton >= left) & (newton <= right)
            is_shrinking = abs(step) < previous_step[active] / 2
            use_newton = is_in_bracket & (is_solved | is_shrinking)

            middle = left / 2 + right / 2
            fallback = np.where(is_solved, current, middle)
            x[active] = np.where(use_newton, newton, fallback)
            previous_step[active] = np.where(use_newton, abs(step), right - left)
            # A bracket of two neighbouring floats cannot be halved again.
            can_bisect = (left < middle) & (middle < right)
            active = active[~is_solved & can_bisect]
    return x
