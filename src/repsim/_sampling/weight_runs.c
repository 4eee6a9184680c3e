/* The loops of weight_runs.h. */
#include "weight_runs.h"
#include "_simd/vec.h"
#include "_simd/vec_f32.h"
#include "_simd/vec_math.h"
#include <float.h>

void RS_LOOP(rs_widen_floats)(const float *x, int64_t count, double *out)
{
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_store(out + i, vec_load_widened(x + i));
    }
}

/* for (i = 0; i < count; i++)
 *     masses[i] = is_log ? exp(weights[i] - unit) : weights[i] * unit;
 *
 * is_log must be a constant. The masses are summed in RS_TILE columns, as many as the widest
 * level has lanes in two vectors, and the columns in order. */
INLINE double scale_and_sum(const double *weights, int64_t count, const bool is_log, double unit,
                            double *masses)
{
    enum { N_VECTORS = RS_TILE / VEC_LANES };
    vec_f64 sums[N_VECTORS] = {{0}};
    for (int64_t i = 0; i < count; i += RS_TILE) {
        UNROLL(RS_TILE)
        for (int j = 0; j < N_VECTORS; j++) {
            vec_f64 weight = vec_load(weights + i + j * VEC_LANES);
            vec_f64 mass;
            if (is_log) {
                mass = vec_exp2((weight - unit) * LOG2_E);
            } else {
                mass = weight * unit;
            }
            vec_store(masses + i + j * VEC_LANES, mass);
            sums[j] += mass;
        }
    }
    double total = 0;
    for (int j = 0; j < N_VECTORS; j++) {
        for (int lane = 0; lane < VEC_LANES; lane++) {
            total += sums[j][lane];
        }
    }
    return total;
}

double RS_LOOP(rs_scale_weights)(const double *weights, int64_t count, bool is_log, double unit,
                                 double *masses)
{
    if (is_log) {
        return scale_and_sum(weights, count, true, unit, masses);
    }
    return scale_and_sum(weights, count, false, unit, masses);
}

INLINE vec_f64 load_weights(const void *weights, const bool is_float32, int64_t i)
{
    return is_float32 ? vec_load_widened((const float *)weights + i)
                      : vec_load((const double *)weights + i);
}

/* for (i = 0; i < RS_WEIGHT_RUN; i++)
 *     sum += exp(weights[i] - unit);
 *
 * is_float32 must be a constant. */
INLINE double sum_exponentials(const void *weights, const bool is_float32, double unit,
                               int64_t ahead)
{
    const int itemsize = is_float32 ? sizeof(float) : sizeof(double);
    vec_f64 sum = {0};
    for (int i = 0; i < RS_WEIGHT_RUN; i += BATCH_LANES) {
        for (int byte = 0; byte < BATCH_LANES * itemsize; byte += RS_CACHE_LINE) {
            prefetch_address((const void *)((uintptr_t)weights + ahead + i * itemsize + byte));
        }
        vec_f64 y[BATCH];
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            y[j] = (load_weights(weights, is_float32, i + j * VEC_LANES) - unit) * LOG2_E;
        }
        batch_exp2(BATCH, y);
        sum += batch_sum(y);
    }
    return vec_sum(sum);
}

double RS_LOOP(rs_rough_mass)(const void *weights, bool is_float32, double unit, int64_t ahead)
{
    return is_float32 ? sum_exponentials(weights, true, unit, ahead)
                      : sum_exponentials(weights, false, unit, ahead);
}

/* for (i = 0; i < count; i++) {
 *     has_nan |= isnan(weights[i]);
 *     range[LEAST] = min(range[LEAST], weights[i]);
 *     range[GREATEST] = max(range[GREATEST], weights[i]);
 * }
 *
 * is_float32 must be a constant. */
INLINE bool scan(const void *weights, const bool is_float32, int64_t count, double *range)
{
    enum { LEAST, GREATEST };
    const double *doubles = weights;
    const float *floats = weights;
    vec_f64 low = vec_splat(range[LEAST]);
    vec_f64 high = vec_splat(range[GREATEST]);
    vec_i64 is_nan = {0};
    int64_t i = 0;
    for (; i + 2 * VEC_LANES <= count; i += 2 * VEC_LANES) {
        vec_f64 a = load_weights(weights, is_float32, i);
        vec_f64 b = load_weights(weights, is_float32, i + VEC_LANES);
        is_nan |= (vec_i64)(a != a) | (vec_i64)(b != b);
        low = vec_min(low, vec_min(a, b));
        high = vec_max(high, vec_max(a, b));
    }
    bool has_nan = false;
    for (int lane = 0; lane < VEC_LANES; lane++) {
        has_nan |= is_nan[lane] != 0;
    }
    double least = vec_least(low);
    double greatest = -vec_least(-high);
    for (; i < count; i++) {
        double weight = is_float32 ? floats[i] : doubles[i];
        has_nan |= weight != weight;
        least = weight < least ? weight : least;
        greatest = weight > greatest ? weight : greatest;
    }
    range[LEAST] = least;
    range[GREATEST] = greatest;
    return has_nan;
}

bool RS_LOOP(rs_scan_weights)(const void *weights, bool is_float32, int64_t count, double *range)
{
    return is_float32 ? scan(weights, true, count, range) : scan(weights, false, count, range);
}

/* for (i = 0; i < count; i++)
 *     out[i] = the number of sums[0] to sums[length - 2] that are 0, or below u[i] * total;
 *
 * This is a binary search without branches. Each step waits for a load, so several searches
 * advance side by side. It uses no vectors, as the loads would be gathers. */
void RS_LOOP(rs_search_sums)(const double *sums, int64_t length, const double *u, double total,
                             uint32_t *out, int64_t count)
{
    enum { N_SEARCHES = RS_GENERATORS };
    for (int64_t i = 0; i < count; i += N_SEARCHES) {
        double target[N_SEARCHES];
        int64_t low[N_SEARCHES];
        UNROLL(N_SEARCHES)
        for (int j = 0; j < N_SEARCHES; j++) {
            target[j] = u[i + j] * total > 0 ? u[i + j] * total : DBL_TRUE_MIN;
            low[j] = 0;
        }
        /* The result is one of the `remaining` values from low on. */
        for (int64_t remaining = length; remaining > 1; remaining -= remaining / 2) {
            const int64_t half = remaining / 2;
            const double *probes = sums + half - 1;
            UNROLL(N_SEARCHES)
            for (int j = 0; j < N_SEARCHES; j++) {
                low[j] += half & -(int64_t)(probes[low[j]] < target[j]);
            }
        }
        UNROLL(N_SEARCHES)
        for (int j = 0; j < N_SEARCHES; j++) {
            out[i + j] = (uint32_t)low[j];
        }
    }
}
