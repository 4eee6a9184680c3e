# The CDF and the survival function of the density in panels.pxd, and their inverses.
#
# A tail is the tabulated mass beyond a panel's edge, plus an integral within the panel.
# Each tail is summed from its own side, since 1 - CDF would lose the digits of a small
# upper tail. A quantile is found by Newton's method, safeguarded by bisection.
#
# Throughout, `upper` chooses the mass above x, and otherwise the mass below x is meant.
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.stdint cimport int64_t

from repsim._laws.panels cimport Panels, find_panel, mass_in_panel, pdf_in_panel

cdef enum:
    # Only a guard against an endless loop. Bisection alone would narrow the bracket to
    # 2^-200 of its panel in so many steps.
    MAX_QUANTILE_ITERATIONS = 200


cdef inline double tail_in_panel(
    const Panels* panels, int64_t i, double x, bint upper
) noexcept nogil:
    """Return the mass of panel i that lies on the chosen side of x."""
    cdef double edge, left, right
    if upper:
        edge = panels.edges[i + 1]
        left = x - edge
        right = 0
    else:
        edge = panels.edges[i]
        left = 0
        right = x - edge
    return mass_in_panel(panels, i, edge, left, right)


cdef inline double panels_tail(const Panels* panels, double x, bint upper) noexcept nogil:
    """Return the CDF at x, or the survival function."""
    if x <= panels.edges[0]:
        return 1 if upper else 0
    if x >= panels.edges[panels.n]:
        return 0 if upper else 1
    cdef int64_t i = find_panel(panels, x)
    cdef double within = tail_in_panel(panels, i, x, upper)
    # Rounding must not take the tail past its tabulated value at the panel's other edge.
    if upper:
        return min(panels.mass_above[i + 1] + within, panels.mass_above[i])
    return min(panels.mass_below[i] + within, panels.mass_below[i + 1])


cdef inline int64_t find_quantile_panel(
    const Panels* panels, double q, bint upper
) noexcept nogil:
    """Return the lowest panel in which the tail takes the value q, by binary search."""
    cdef int64_t first = 0
    cdef int64_t last = panels.n - 1
    cdef int64_t middle
    cdef bint is_higher
    while first < last:
        middle = (first + last) >> 1
        if upper:
            is_higher = panels.mass_above[middle + 1] > q
        else:
            is_higher = panels.mass_below[middle + 1] < q
        if is_higher:
            first = middle + 1
        else:
            last = middle
    return first


cdef inline double invert_tail_in_panel(
    const Panels* panels, int64_t i, double target, double panel_mass, bint upper
) noexcept nogil:
    """Return the x in panel i at which tail_in_panel is the target, or the nearest edge."""
    cdef double low = panels.edges[i]
    cdef double high = panels.edges[i + 1]
    if target <= 0:
        return high if upper else low
    if not target < panel_mass:
        return low if upper else high

    # Start where the root would be if the density were constant.
    cdef double distance = (high - low) * (target / panel_mass)
    cdef double x = high - distance if upper else low + distance
    cdef double excess, step
    cdef int _iteration
    for _iteration in range(MAX_QUANTILE_ITERATIONS):
        # With this sign the excess rises with x, and its derivative is the density.
        excess = tail_in_panel(panels, i, x, upper) - target
        if upper:
            excess = -excess
        if fabs(excess) <= 2 * DBL_EPSILON * target:  # the rest is rounding
            break
        if excess > 0:
            high = x
        else:
            low = x
        step = excess / pdf_in_panel(panels, i, x)
        if fabs(step) <= DBL_EPSILON * fabs(x):  # floats resolve x no further
            return min(max(x - step, low), high)
        if low < x - step < high:
            x -= step
        else:
            x = low + (high - low) / 2
    return x


cdef inline double panels_quantile(const Panels* panels, double q, bint upper) noexcept nogil:
    """Return the x at which panels_tail is q."""
    # The smaller tail is known more accurately, and 1 - q is exact for q above 1/2.
    if q > 0.5:
        q = 1 - q
        upper = not upper
        if q == 0:
            return panels.edges[panels.n] if upper else panels.edges[0]
    cdef int64_t i = find_quantile_panel(panels, q, upper)
    cdef double target, panel_mass
    if upper:
        target = q - panels.mass_above[i + 1]
        panel_mass = panels.mass_above[i] - panels.mass_above[i + 1]
    else:
        target = q - panels.mass_below[i]
        panel_mass = panels.mass_below[i + 1] - panels.mass_below[i]
    return invert_tail_in_panel(panels, i, target, panel_mass, upper)
