/* The inner loop of k-means++, which seeding.pxd describes.
 *
 * The points x are a cloud's, as _base/points/point_cloud.h lays them out. Every array with a
 * value for each point is padded as they are. `at` is one point.
 */
#ifndef RS_SEEDING_H
#define RS_SEEDING_H
#include "_simd/simd.h"

/* Write out[i] = min(|at - x_i|^2, caps[i]), and return the sum of weights[i] out[i]. */
RS_DECLARE_LOOP(double, rs_capped_squares,
                (const double *x, const double *weights, int64_t n, int64_t d, const double *at,
                 const double *caps, double *out));

#endif
