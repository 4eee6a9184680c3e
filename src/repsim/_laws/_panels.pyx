"""A fitted density, which compiled code evaluates, integrates and inverts."""

from libc.stdint cimport int64_t

from repsim._base._buffers cimport doubles, empty
from repsim._laws.panel_quantiles cimport panels_quantile, panels_tail
from repsim._laws.panels cimport (
    END_NODE_INSET,
    FIT_TOLERANCE,
    MASS_ERROR_LIMIT,
    TERMS,
    Cell,
    Panels,
    panels_cell,
    panels_pdf,
)

# panels.pxd explains these.
PANEL_TERMS = TERMS
PANEL_TOLERANCE = FIT_TOLERANCE
PANEL_NODE_INSET = END_NODE_INSET
MAX_MASS_ERROR = MASS_ERROR_LIMIT


cdef class PanelDensity:
    """A density that is a Chebyshev series on each panel, as panels.pxd defines.

    For n panels, `series` has the shape (n, PANEL_TERMS). `mass_below` and `mass_above`
    are the CDF and the survival function at the n + 1 `edges`. The arrays are not copied.
    """

    def __init__(self, edges, series, mass_below, mass_above):
        self.arrays = (edges, series, mass_below, mass_above)
        self.panels = Panels(
            n=len(series),
            edges=doubles(edges),
            series=doubles(series),
            mass_below=doubles(mass_below),
            mass_above=doubles(mass_above),
        )

    def pdf(self, const double[::1] x, double[::1] out):
        """Fill out with the density at x."""
        cdef int64_t i
        with nogil:
            for i in range(x.shape[0]):
                out[i] = panels_pdf(&self.panels, x[i])

    def tail(self, bint upper, const double[::1] x, double[::1] out):
        """Fill out with the CDF at x, or with the survival function if `upper`."""
        cdef int64_t i
        with nogil:
            for i in range(x.shape[0]):
                out[i] = panels_tail(&self.panels, x[i], upper)

    def quantile(self, bint upper, const double[::1] q, double[::1] out):
        """Fill out with the x at which the CDF is q, or the survival function if `upper`."""
        cdef int64_t i
        with nogil:
            for i in range(q.shape[0]):
                out[i] = panels_quantile(&self.panels, q[i], upper)

    def cells(self, const double[::1] edges, const double[::1] points):
        """Return a table with the columns mass, first moment and second moment.

        Row i is for the cell from edges[i] to edges[i + 1]. Its moments are integrals
        about points[i], and are not divided by its mass.
        """
        cdef double[:, ::1] out = empty((len(points), sizeof(Cell) // sizeof(double)))
        cdef Cell* row
        cdef double left, right
        cdef int64_t i
        with nogil:
            for i in range(points.shape[0]):
                left = edges[i] - points[i]
                right = edges[i + 1] - points[i]
                row = <Cell*>&out[i, 0]
                row[0] = panels_cell(&self.panels, points[i], left, right)
        return out.base
