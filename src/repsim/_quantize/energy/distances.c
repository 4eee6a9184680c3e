/* The loops of distances.h. Below, x_i is point i. */
#include "distances.h"
#include "_base/points/point_cloud.h"

/* Points whose squared distance is at most this count as coinciding. It keeps zero and
 * subnormal numbers, which start at 2.2e-308, from being used as divisors. */
#define NEGLIGIBLE_SQUARED_DISTANCE 1e-300

/* Write |at - x_i| and its reciprocal for the BATCH_LANES points that start at x. Both are
 * 0 for a point that coincides with `at`. */
INLINE void batch_distances_and_reciprocals(const double *x, int64_t d, const double *at,
                                            vec_f64 *distances, vec_f64 *reciprocals)
{
    vec_f64 squares[BATCH];
    batch_squared_distances(x, d, at, squares);
    UNROLL(BATCH)
    for (int j = 0; j < BATCH; j++) {
        reciprocals[j] = vec_select_less(vec_splat(NEGLIGIBLE_SQUARED_DISTANCE), squares[j],
                                         vec_rsqrt(squares[j]), vec_splat(0));
    }
    /* sqrt(s) = s / sqrt(s), so one root gives both results. */
    UNROLL(BATCH)
    for (int j = 0; j < BATCH; j++) {
        distances[j] = squares[j] * reciprocals[j];
    }
}

/* Write only the distances. */
INLINE void batch_distances(const double *x, int64_t d, const double *at, vec_f64 *distances)
{
#if defined(VEC_AVX512)
    /* Here the reciprocal of a root is quicker than the root. Elsewhere it adds a division. */
    vec_f64 reciprocals[BATCH];
    batch_distances_and_reciprocals(x, d, at, distances, reciprocals);
#else
    batch_squared_distances(x, d, at, distances);
    UNROLL(BATCH)
    for (int j = 0; j < BATCH; j++) {
        distances[j] = vec_sqrt(distances[j]);
    }
#endif
}

/* for (i = 0; i < n; i++) {
 *     sum += weights[i] * |at - x_i|;
 *     if (gradient_weights)
 *         gradient_weights[i] = weights[i] / |at - x_i|;
 * } */
double RS_LOOP(rs_distance_sum)(const double *x, const double *weights, int64_t n, int64_t d,
                                const double *at, double *gradient_weights)
{
    vec_f64 sum = {0};
    vec_f64 distances[BATCH];
    vec_f64 reciprocals[BATCH];
    vec_f64 terms[BATCH];
    for (int64_t i = 0; i < n; i += BATCH_LANES) {
        const double *batch = point_in_packs(x, d, i);
        if (gradient_weights) {
            batch_distances_and_reciprocals(batch, d, at, distances, reciprocals);
            UNROLL(BATCH)
            for (int j = 0; j < BATCH; j++) {
                vec_f64 weight = vec_load(weights + i + j * VEC_LANES);
                vec_store(gradient_weights + i + j * VEC_LANES, reciprocals[j] * weight);
            }
        } else {
            batch_distances(batch, d, at, distances);
        }
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            terms[j] = distances[j] * vec_load(weights + i + j * VEC_LANES);
        }
        sum += batch_sum(terms);
    }
    return vec_sum(sum);
}

/* One coordinate of the gradient of distance_sum with respect to `at`. The gradient of
 * |at - x_i| is (at - x_i) / |at - x_i|, and gradient_weights already holds the divisor:
 *
 *     for (i = 0; i < n; i++)
 *         sum += gradient_weights[i] * (at - the coordinate of x_i);
 */
double RS_LOOP(rs_distance_gradient)(const double *x, const double *gradient_weights, int64_t n,
                                     int64_t d, double at)
{
    vec_f64 sums[BATCH] = {{0}};
    for (int64_t i = 0; i < n; i += BATCH_LANES) {
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            vec_f64 weight = vec_load(gradient_weights + i + j * VEC_LANES);
            vec_f64 difference = at - vec_load(point_in_packs(x, d, i) + j * VEC_LANES);
            sums[j] = vec_muladd(difference, weight, sums[j]);
        }
    }
    return vec_sum(batch_sum(sums));
}

/* for (i = 0; i < n; i++)
 *     sums[i] += factor * |at - x_i|;
 */
void RS_LOOP(rs_add_distances)(const double *x, int64_t n, int64_t d, const double *at,
                               double factor, double *sums)
{
    for (int64_t i = 0; i < n; i += BATCH_LANES) {
        vec_f64 distances[BATCH];
        batch_distances(point_in_packs(x, d, i), d, at, distances);
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            double *sum = sums + i + j * VEC_LANES;
            vec_store(sum, vec_muladd(distances[j], vec_splat(factor), vec_load(sum)));
        }
    }
}
