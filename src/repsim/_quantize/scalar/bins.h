/* Equal bins of values, for binned.py. */
#ifndef RS_BINS_H
#define RS_BINS_H
#include "_simd/simd.h"

/* Bin j holds the x with floor(x * scale) = first + j, for j < count. The scale is a power of two,
 * so no value is rounded on its way to a bin. */
typedef struct {
    double scale;
    double first;
    int64_t count;
} rs_binning;

/* Write the bin of each of n values, and the share of the way through it. Both arrays need room
 * for n rounded up to RS_MAX_VECTOR_LANES. A value that is in no bin, or NaN, gets one of them. */
RS_DECLARE_LOOP(void, rs_find_bins,
                (const rs_binning *binning, const double *x, int64_t n, uint32_t *index,
                 double *shares));

#endif
