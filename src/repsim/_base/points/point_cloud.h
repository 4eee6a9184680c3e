/* What the vector loops over a cloud of points share. point_cloud.py lays the points out.
 *
 * The points x are stored in packs of RS_FEW, each as d rows of RS_FEW values. So a vector holds
 * one coordinate of neighbouring points, and no sum over coordinates crosses lanes. n is a
 * multiple of RS_FEW, so the loops have no remainder. Below, x_i is point i.
 */
#ifndef RS_POINT_CLOUD_H
#define RS_POINT_CLOUD_H
#include "_simd/vec.h"

_Static_assert(RS_FEW % BATCH_LANES == 0, "padded points fill whole batches");

/* Return where point i starts. Its coordinates lie RS_FEW values apart. */
INLINE const double *point_in_packs(const double *x, int64_t d, uint64_t i)
{
    return x + (i - i % RS_FEW) * d + i % RS_FEW;
}

/* Write |at - x_i|^2 for the BATCH_LANES points that start at x. */
INLINE void batch_squared_distances(const double *x, int64_t d, const double *at, vec_f64 *squares)
{
    UNROLL(BATCH)
    for (int j = 0; j < BATCH; j++) {
        squares[j] = vec_splat(0);
    }
    for (int64_t axis = 0; axis < d; axis++) {
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            vec_f64 difference = at[axis] - vec_load(x + axis * RS_FEW + j * VEC_LANES);
            squares[j] = vec_muladd(difference, difference, squares[j]);
        }
    }
}

#endif
