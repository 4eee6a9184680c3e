/* The moments of values in bins, for a sketch and for the exact solver of long data. */
#ifndef RS_BIN_SUMS_H
#define RS_BIN_SUMS_H
#include "_simd/simd.h"

/* Sums over a bin's values, of weight w, which lie at the offset r from its origin. */
typedef struct {
    double tally;  /* 1, or the caller's own number for each value */
    double mass;   /* w */
    double first;  /* w r */
    double second; /* w r^2 */
} rs_bin;

/* Add n values to their bins, in order. NULL weights or tallies are ones, and tallies need
 * weights. The same at every level. */
RS_DECLARE_LOOP(void, rs_add_to_bins,
                (const uint32_t *index, const double *offsets, const double *weights,
                 const double *tallies, int64_t n, rs_bin *bins));

#endif
