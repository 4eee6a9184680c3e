/* The loops over weights that are drawn from only once, for weight_runs.pxd.
 *
 * They give the same bits at every level, and so a seed gives the same draws.
 */
#ifndef RS_WEIGHT_RUNS_H
#define RS_WEIGHT_RUNS_H
#include "_simd/simd.h"

/* Write masses[i] = weights[i] * unit, or exp(weights[i] - unit) if is_log, and return their
 * sum. count is a multiple of RS_TILE. An exponential below 2^-1021 counts as 0. */
RS_DECLARE_LOOP(double, rs_scale_weights,
                (const double *weights, int64_t count, bool is_log, double unit, double *masses));

/* Return whether x holds NaN. count is a multiple of RS_TILE. */
RS_DECLARE_LOOP(bool, rs_holds_nan, (const double *x, int64_t count));

/* out[i] = the first position at which the ascending sums exceed u[i] * total, or else the
 * last. Rounds count up to a multiple of RS_GENERATORS. */
RS_DECLARE_LOOP(void, rs_search_sums,
                (const double *sums, int64_t length, const double *u, double total, uint32_t *out,
                 int64_t count));

#endif
