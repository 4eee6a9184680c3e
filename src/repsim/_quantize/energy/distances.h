/* Sums of Euclidean distances, for the energy distance.
 *
 * The points x are a cloud's, as _base/points/point_cloud.h lays them out. Every array with a
 * value for each point is padded as they are. `at` is one point.
 */
#ifndef RS_DISTANCES_H
#define RS_DISTANCES_H
#include "_simd/simd.h"

/* Return the sum of weights[i] |at - x_i|. Unless gradient_weights is NULL, also write
 * weights[i] / |at - x_i| to it, or 0 where the two points coincide. */
RS_DECLARE_LOOP(double, rs_distance_sum,
                (const double *x, const double *weights, int64_t n, int64_t d, const double *at,
                 double *gradient_weights));

/* Return the sum of gradient_weights[i] (at - x_i) along one coordinate, which is the
 * derivative of distance_sum. Here x is that coordinate's first row, and `at` its value. */
RS_DECLARE_LOOP(double, rs_distance_gradient,
                (const double *x, const double *gradient_weights, int64_t n, int64_t d, double at));

/* sums[i] += factor |at - x_i|. */
RS_DECLARE_LOOP(void, rs_add_distances,
                (const double *x, int64_t n, int64_t d, const double *at, double factor,
                 double *sums));

#endif
