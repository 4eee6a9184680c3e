/* The inner loops that read a lattice off on a regular grid, one axis at a time.
 * lattice_grid.py describes the method.
 */
#ifndef RS_LATTICE_GRID_H
#define RS_LATTICE_GRID_H
#include "lattice.h"
#include "_simd/simd.h"

/* out[i] = the sum over k < n_rows of factors[k] rows[k stride + i], for i < n, which is a
 * multiple of RS_LATTICE_STEP. */
RS_DECLARE_LOOP(void, rs_combine_rows,
                (const double *rows, int64_t stride, const double *factors, int64_t n_rows,
                 double *out, int64_t n));

/* rs_interpolate, for a lattice of one axis. */
RS_DECLARE_LOOP(void, rs_interpolate_line,
                (const rs_lattice *line, double *coordinates, int64_t count, double *out));

#endif
