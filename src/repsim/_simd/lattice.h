/* The lattice on which Gaussian kernels are summed in two or three dimensions.
 *
 * An affine map takes the data's coordinates to others in which the kernel is round. A lattice has a
 * node at each point of whole coordinates in a box. _kde/sums/lattice.py describes the method,
 * gridding.h has its loops, and _kernels/kde_lattice.pxd orders their work.
 */
#ifndef RS_LATTICE_H
#define RS_LATTICE_H
#include <stdint.h>

enum {
    RS_MAX_AXES = 3,

    /* A window covers this many nodes along each axis. The loops exist for these two widths. */
    RS_NARROW_WINDOW = 8,
    RS_WIDE_WINDOW = 12,
    /* The coefficients of each node's polynomial. More would not lower either window's error. */
    RS_NARROW_WINDOW_TERMS = 8,
    RS_WIDE_WINDOW_TERMS = 10,

    /* Two of the widest vectors, which hold either window. The length of a lattice along each
     * axis is a multiple of this, and so is a row of a window's coefficients. */
    RS_LATTICE_STEP = 16,

    /* The columns that one call of convolve_columns takes. They fill a cache line. */
    RS_CONVOLVED_COLUMNS = 8
};

/* The map u = matrix (x - origin). The matrix is lower triangular. */
typedef struct {
    int64_t d;
    double origin[RS_MAX_AXES];
    double matrix[RS_MAX_AXES][RS_MAX_AXES];
} rs_affine_map;

/* Along an axis, a point at u lies in the cell round(u), and its window covers `width` nodes,
 * from the index round(u) - first_cell on. */
typedef struct {
    int64_t d;
    double *nodes; /* in C order */
    int64_t shape[RS_MAX_AXES];
    double first_cell[RS_MAX_AXES];
    int64_t width;
    /* The distance in `nodes` from one index of the last axis to the next. It is 1, except where
     * each index has a padded window's room to itself, so that no vector straddles cache lines. */
    int64_t column_step;
    /* Column j is the window at its node j, as a polynomial in u - round(u). The highest
     * coefficient comes first. Rows have RS_LATTICE_STEP values, and zeros past the width. */
    const double *window;
} rs_lattice;

#endif
