/* The loops over weights that are drawn from only once, for weight_runs.pxd.
 *
 * All but rs_rough_mass give the same bits at every level, and so a seed gives the same draws.
 */
#ifndef RS_WEIGHT_RUNS_H
#define RS_WEIGHT_RUNS_H
#include "_simd/simd.h"
#include <float.h>

/* The weights in a run. A longer one takes more steps to search, and a shorter one has more of a
 * run's fixed cost. Changing this changes what a seed gives. */
enum { RS_WEIGHT_RUN = 256 };

/* Weights of a lesser total must be scaled, as its product with a uniform could be subnormal. */
#define RS_LEAST_TOTAL (DBL_MIN / DBL_EPSILON / DBL_EPSILON)

/* Write floats as doubles. count is a multiple of RS_TILE. */
RS_DECLARE_LOOP(void, rs_widen_floats, (const float *x, int64_t count, double *out));

/* Write masses[i] = weights[i] * unit, or exp(weights[i] - unit) if is_log, and return their
 * sum. count is a multiple of RS_TILE. An exponential below 2^-1021 counts as 0. */
RS_DECLARE_LOOP(double, rs_scale_weights,
                (const double *weights, int64_t count, bool is_log, double unit, double *masses));

/* Return the sum of exp(weights[i] - unit) over a whole run of doubles or floats. It takes half the
 * time of rs_scale_weights, and differs from that by under 1e-14 of it. Meanwhile, start to fetch
 * the run that lies `ahead` bytes on, which need not exist. */
RS_DECLARE_LOOP(double, rs_rough_mass,
                (const void *weights, bool is_float32, double unit, int64_t ahead));

/* Return whether some doubles or floats hold NaN. If they do not, lower range[0] to their least,
 * and raise range[1] to their greatest, where those lie outside the range. */
RS_DECLARE_LOOP(bool, rs_scan_weights,
                (const void *weights, bool is_float32, int64_t count, double *range));

/* out[i] = the first position at which the ascending sums are positive and reach u[i] * total, or
 * else the last. Such a sum has risen from the one before, so its weight is positive.
 * Rounds count up to a multiple of RS_GENERATORS. */
RS_DECLARE_LOOP(void, rs_search_sums,
                (const double *sums, int64_t length, const double *u, double total, uint32_t *out,
                 int64_t count));

#endif
