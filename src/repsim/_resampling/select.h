/* The inner loops of sorting and selection. No value that they are given may be NaN. */
#ifndef RS_SELECT_H
#define RS_SELECT_H
#include "_simd/simd.h"

/* Move the values below the pivot to the front of x, and return their number. Copy those
 * above it to `above`, and write their number to n_above. Values equal to the pivot are
 * dropped, and the rest of x is left undefined. `above` must hold
 * n + RS_MAX_VECTOR_LANES values. */
RS_DECLARE_LOOP(int64_t, rs_partition_around,
                (double *x, int64_t n, double pivot, double *above, int64_t *n_above));

/* Copy the values with low <= x[i] <= high to out, and return their number. Write the
 * number below low to n_below. high must not be +inf. out must hold
 * n + RS_MAX_VECTOR_LANES values. */
RS_DECLARE_LOOP(int64_t, rs_keep_between,
                (const double *x, int64_t n, double low, double high, double *out,
                 int64_t *n_below));

/* Sort x in place. n is at most RS_FEW. */
RS_DECLARE_LOOP(void, rs_sort_few, (double *x, int64_t n));

/* Sort each column of an n_rows x RS_TILE tile in place. */
RS_DECLARE_LOOP(void, rs_sort_columns, (double *tile, int64_t n_rows));

#endif
