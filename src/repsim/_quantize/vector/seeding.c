/* The loop of seeding.h. */
#include "seeding.h"
#include "_base/points/point_cloud.h"

/* for (i = 0; i < n; i++) {
 *     out[i] = min(|at - x_i|^2, caps[i]);
 *     sum += weights[i] * out[i];
 * } */
double RS_LOOP(rs_capped_squares)(const double *x, const double *weights, int64_t n, int64_t d,
                                  const double *at, const double *caps, double *out)
{
    vec_f64 sum = {0};
    vec_f64 squares[BATCH];
    vec_f64 terms[BATCH];
    for (int64_t i = 0; i < n; i += BATCH_LANES) {
        batch_squared_distances(point_in_packs(x, d, i), d, at, squares);
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            vec_f64 capped = vec_min(squares[j], vec_load(caps + i + j * VEC_LANES));
            vec_store(out + i + j * VEC_LANES, capped);
            terms[j] = capped * vec_load(weights + i + j * VEC_LANES);
        }
        sum += batch_sum(terms);
    }
    return vec_sum(sum);
}
