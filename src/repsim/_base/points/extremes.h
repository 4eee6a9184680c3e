/* The least and the greatest of some values. */
#ifndef RS_EXTREMES_H
#define RS_EXTREMES_H
#include "_simd/simd.h"

/* Lower range[0] to the least of x, and raise range[1] to the greatest, where those lie
 * outside the range. If x holds NaN, the range is left undefined. Unless copy is NULL,
 * also copy x to it. */
RS_DECLARE_LOOP(void, rs_widen_range, (const double *x, int64_t n, double *range, double *copy));

#endif
