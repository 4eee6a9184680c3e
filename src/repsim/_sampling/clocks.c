/* The loop of clocks.h. Most keys are far above the threshold, and a bound that takes no logarithm
 * shows that. */
#include "clocks.h"
#include "_simd/vec_math.h"
#include <float.h>

/* The bits of a double, read as a number, are linear between its powers of two. So they fall short
 * of its binary logarithm, by at most 0.0861. The rest of this is room for rounding. */
#define ROUGH_LOG_ERROR (0.09 * M_LN2)
#define ROUNDING_MARGIN 1e-9

/* Return a lower bound on log x, within ROUGH_LOG_ERROR. For subnormals it is too high. */
INLINE vec_f64 rough_log(vec_f64 x)
{
    enum { DROPPED_BITS = 64 - FRACTION_BITS };
    const double one = (double)((uint64_t)1 << (FRACTION_BITS - DROPPED_BITS));
    vec_f64 bits = vec_two_to_52_plus((vec_u64)x >> DROPPED_BITS);
    return (bits - (TWO_TO_52 + EXPONENT_BIAS * one)) * (M_LN2 / one);
}

/* Write the positions whose keys may be at most the threshold. As -log(1 - u) > u, a key is above
 * log u - log w. is_log must be a constant. */
INLINE int64_t screen(const double *weights, const double *u, int64_t count, const bool is_log,
                      double threshold, double *positions)
{
    vec_f64 position;
    for (int lane = 0; lane < VEC_LANES; lane++) {
        position[lane] = lane;
    }
    int64_t n_passed = 0;
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_f64 weight = vec_load(weights + i);
        vec_f64 log_weight = is_log ? weight : rough_log(weight);
        double margin = is_log ? ROUNDING_MARGIN : ROUGH_LOG_ERROR;
        vec_f64 least_key = (rough_log(vec_load(u + i)) - margin) - log_weight;
        lane_mask is_positive = vec_mask_less(vec_splat(is_log ? -INFINITY : 0), weight);
        lane_mask passes = is_positive & ~vec_mask_less(vec_splat(threshold), least_key);
        n_passed += vec_compress_store(positions + n_passed, position, passes);
        position += VEC_LANES;
    }
    return n_passed;
}

/* Return the logarithm of a positive number, which may be subnormal. */
INLINE vec_f64 log_of_weight(vec_f64 weight)
{
    const vec_f64 least_normal = vec_splat(DBL_MIN);
    vec_f64 factor = vec_select_less(weight, least_normal, vec_splat(TWO_TO_52), vec_splat(1));
    vec_f64 log_factor =
        vec_select_less(weight, least_normal, vec_splat(FRACTION_BITS * M_LN2), vec_splat(0));
    return vec_log(weight * factor) - log_factor;
}

int64_t RS_LOOP(rs_early_clocks)(const double *weights, const double *u, int64_t count, bool is_log,
                                 double threshold, rs_clocks *clocks)
{
    const int64_t n = is_log ? screen(weights, u, count, true, threshold, clocks->positions)
                             : screen(weights, u, count, false, threshold, clocks->positions);
    /* Each step takes a loop of its own, so that the chains of many vectors overlap. The arrays
     * first hold the uniforms and the weights. */
    double *times = clocks->values;
    double *log_weights = clocks->remainders;
    for (int64_t i = 0; i < ROUND_UP(n, VEC_LANES); i++) {
        int64_t position = (int64_t)clocks->positions[i < n ? i : 0];
        times[i] = u[position];
        log_weights[i] = weights[position];
    }
    for (int64_t i = 0; i < n; i += VEC_LANES) {
        vec_store(times + i, -vec_log(1 - vec_load(times + i)));
    }
    for (int64_t i = 0; i < n && !is_log; i += VEC_LANES) {
        vec_store(log_weights + i, log_of_weight(vec_load(log_weights + i)));
    }
    for (int64_t i = 0; i < n; i += VEC_LANES) {
        vec_f64 log_time = vec_log(vec_load(times + i));
        vec_f64 log_weight = vec_load(log_weights + i);
        vec_f64 value = log_time - log_weight;
        vec_store(clocks->values + i, value);
        /* Dekker's error of the difference, which is exact where the log weight is the larger. */
        vec_store(clocks->remainders + i, log_time - (value + log_weight));
    }
    return n;
}
