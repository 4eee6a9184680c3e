# A density of panels as a Density for lloyd.pxd, and a start for its solver.
from libc.math cimport cbrt
from libc.stdint cimport int64_t

from repsim._laws.panels cimport TERMS, Panels, clenshaw, panels_cell, panels_pdf
from repsim._quantize.scalar.lloyd cimport Density

cdef enum:
    # The slices of a panel in the midpoint rule of companded_points. More slices give
    # the solver a smoother start, and take longer.
    SLICES_PER_PANEL = 32
    SLICES_PER_SUM = 8  # which divides that, and is at most GAUSS_NODE_COUNT


cdef inline Density panels_density(const Panels* panels) noexcept nogil:
    return Density(cell=panels_cell, pdf=panels_pdf, law=panels, symmetric=False)


cdef inline void cube_root_integrals(const Panels* panels, int64_t i, double* out) noexcept nogil:
    """Write SLICES_PER_PANEL times the integral of f^(1/3) over each slice of panel i."""
    cdef double root_of_width = cbrt(panels.edges[i + 1] - panels.edges[i])
    cdef double t[SLICES_PER_PANEL]
    cdef int group, k
    for k in range(SLICES_PER_PANEL):
        t[k] = 2 * (k + 0.5) / SLICES_PER_PANEL - 1
    for group in range(SLICES_PER_PANEL // SLICES_PER_SUM):
        k = group * SLICES_PER_SUM
        clenshaw(panels.series + i * TERMS, &t[k], out + k, SLICES_PER_SUM)
    for k in range(SLICES_PER_PANEL):
        # This is (value / width)^(1/3) width, in a form that cannot overflow.
        out[k] = cbrt(out[k]) * root_of_width * root_of_width


cdef inline void companded_points(
    const Panels* panels, double* out, int64_t count
) noexcept nogil:
    """Write the quantiles of f^(1/3), normalised, at the levels (j + 1/2) / count.

    As their number grows, the optimal points are spread like f^(1/3). The companding
    quantizer of that point density is therefore a good start for the solver.
    """
    cdef double slices[SLICES_PER_PANEL]
    cdef double total = 0
    cdef double width
    cdef int64_t i
    cdef int k
    # Summing the slices twice saves storing them.
    for i in range(panels.n):
        cube_root_integrals(panels, i, slices)
        for k in range(SLICES_PER_PANEL):
            total += slices[k]

    cdef double before_slice = 0
    cdef double in_slice, remaining
    cdef int64_t j = 0
    for i in range(panels.n):
        width = panels.edges[i + 1] - panels.edges[i]
        cube_root_integrals(panels, i, slices)
        for k in range(SLICES_PER_PANEL):
            in_slice = slices[k]
            # Place the levels that fall in this slice, by linear interpolation.
            while j < count:
                remaining = (j + 0.5) / count * total - before_slice
                if not remaining < in_slice:
                    break
                out[j] = panels.edges[i] + width * (k + remaining / in_slice) / SLICES_PER_PANEL
                j += 1
            before_slice += in_slice
