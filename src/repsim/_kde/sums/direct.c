/* Direct sums of Gaussian kernels, term by term: the density and the CDF of a KDE,
 *
 *     sum_i w_i exp(-z_i^2 / 2)   and   sum_i w_i Phi(z_i),   z_i = (at - x_i) / h,
 *
 * without their normalising factors. Exponents are taken to base 2, in which the exponential
 * is cheapest. Terms are added up in runs of RS_CHUNK, and the runs' sums are added in turn,
 * so that the rounding error grows far more slowly with n than in one running sum.
 */
#include "direct.h"
#include "_base/points/point_cloud.h"
#include "_simd/vec.h"
#include "_simd/vec_math.h"

typedef enum {
    KERNEL_DENSITY, /* 2^(log2_scale - z^2) */
    KERNEL_CDF      /* Phi(z) */
} kernel_kind;

/* Replace z by the kernel's value at z, in n_vectors vectors. */
INLINE void batch_kernel(const int n_vectors, const kernel_kind kind, vec_f64 *z,
                         double log2_scale)
{
    if (kind == KERNEL_CDF) {
        batch_normal_cdf(n_vectors, z);
        return;
    }
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        z[j] = vec_muladd(-z[j], z[j], vec_splat(log2_scale));
    }
    batch_exp2(n_vectors, z);
}

/* for (i = 0; i < n; i++)
 *     total += weights[i] * kernel((at - x[i]) * z_scale * sharpness[i]);
 *
 * A density is also multiplied by sharpness[i]. kind must be a constant. weights and sharpness may
 * be NULL for ones. */
INLINE double kernel_sum(const kernel_kind kind, const double *x, const double *weights,
                         const double *sharpness, int64_t n, double at, double z_scale,
                         double log2_scale)
{
    static const double ones[RS_MAX_VECTOR_LANES] = {1, 1, 1, 1, 1, 1, 1, 1};
    vec_f64 total = {0};
    /* Each vector holds z at first, and then the kernel's value there. */
    vec_f64 terms[BATCH];
    int64_t i = 0;
    while (i + BATCH_LANES <= n) {
        /* Vectors go to two sums in turn, so that an addition need not wait for the last. */
        vec_f64 run_sums[2] = {{0}};
        int64_t run_stop = n - i > RS_CHUNK ? i + RS_CHUNK : n;
        for (; i + BATCH_LANES <= run_stop; i += BATCH_LANES) {
            UNROLL(BATCH)
            for (int j = 0; j < BATCH; j++) {
                terms[j] = (at - vec_load(x + i + j * VEC_LANES)) * z_scale;
                if (sharpness) {
                    terms[j] *= vec_load(sharpness + i + j * VEC_LANES);
                }
            }
            batch_kernel(BATCH, kind, terms, log2_scale);
            if (sharpness && kind == KERNEL_DENSITY) {
                UNROLL(BATCH)
                for (int j = 0; j < BATCH; j++) {
                    terms[j] *= vec_load(sharpness + i + j * VEC_LANES);
                }
            }
            if (weights) {
                UNROLL(BATCH)
                for (int j = 0; j < BATCH; j++) {
                    vec_f64 weight = vec_load(weights + i + j * VEC_LANES);
                    run_sums[j % 2] = vec_muladd(terms[j], weight, run_sums[j % 2]);
                }
            } else {
                UNROLL(BATCH)
                for (int j = 0; j < BATCH; j++) {
                    run_sums[j % 2] += terms[j];
                }
            }
        }
        total += run_sums[0] + run_sums[1];
    }
    /* The rest go one vector at a time. Spare lanes get a weight of 0 and repeat a real
     * point, as the kernel of any other could overflow, and 0 times infinity is NaN. */
    for (; i < n; i += VEC_LANES) {
        int64_t count = n - i < VEC_LANES ? n - i : VEC_LANES;
        terms[0] = (at - vec_load_partial(x + i, count, x[i])) * z_scale;
        if (sharpness) {
            terms[0] *= vec_load_partial(sharpness + i, count, sharpness[i]);
        }
        batch_kernel(1, kind, terms, log2_scale);
        if (sharpness && kind == KERNEL_DENSITY) {
            terms[0] *= vec_load_partial(sharpness + i, count, sharpness[i]);
        }
        const double *last_weights = weights ? weights + i : ones;
        total = vec_muladd(terms[0], vec_load_partial(last_weights, count, 0), total);
    }
    return vec_sum(total);
}

/* Each sum has a version for kernels of one width, from which the tests of sharpness drop out. */
double RS_LOOP(rs_gauss_sum)(const double *x, const double *weights, const double *sharpness,
                             int64_t n, double at, double inverse_width, double log_scale)
{
    /* Taking the exponent's factor into z saves a multiplication for each term. */
    double log2_scale = log_scale * LOG2_E;
    double z_scale = inverse_width * sqrt(HALF_LOG2_E);
    if (sharpness) {
        return kernel_sum(KERNEL_DENSITY, x, weights, sharpness, n, at, z_scale, log2_scale);
    }
    return kernel_sum(KERNEL_DENSITY, x, weights, NULL, n, at, z_scale, log2_scale);
}

double RS_LOOP(rs_normal_cdf_sum)(const double *x, const double *weights, const double *sharpness,
                                  int64_t n, double at, double inverse_width)
{
    if (sharpness) {
        return kernel_sum(KERNEL_CDF, x, weights, sharpness, n, at, inverse_width, 0);
    }
    return kernel_sum(KERNEL_CDF, x, weights, NULL, n, at, inverse_width, 0);
}

/* Write |whitening (at - x_i)|^2 for the BATCH_LANES points that start at x. */
INLINE void batch_whitened_squares(const double *x, int64_t d, const double *whitening,
                                   const double *at, vec_f64 *squares)
{
    UNROLL(BATCH)
    for (int j = 0; j < BATCH; j++) {
        squares[j] = vec_splat(0);
    }
    for (int64_t axis = 0; axis < d; axis++) {
        vec_f64 z[BATCH] = {{0}};
        for (int64_t column = 0; column <= axis; column++) {
            vec_f64 factor = vec_splat(whitening[axis * d + column]);
            UNROLL(BATCH)
            for (int j = 0; j < BATCH; j++) {
                vec_f64 difference = at[column] - vec_load(x + column * RS_FEW + j * VEC_LANES);
                z[j] = vec_muladd(factor, difference, z[j]);
            }
        }
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            squares[j] = vec_muladd(z[j], z[j], squares[j]);
        }
    }
}

/* for (i = 0; i < n; i++)
 *     total += weights[i] * exp(log_scale - |sharpness[i] whitening (at - x_i)|^2 / 2);
 *
 * The points x_i are laid out as in point_cloud.h. A distance that is NaN adds nothing. */
INLINE double cloud_sum(const double *x, const double *weights, const double *sharpness, int64_t n,
                        int64_t d, const double *whitening, const double *at, double log_scale)
{
    vec_f64 total = {0};
    vec_f64 run_sum = {0};
    for (int64_t i = 0; i < n; i += BATCH_LANES) {
        vec_f64 squares[BATCH];
        vec_f64 terms[BATCH];
        if (whitening) {
            batch_whitened_squares(point_in_packs(x, d, i), d, whitening, at, squares);
        } else {
            batch_squared_distances(point_in_packs(x, d, i), d, at, squares);
        }
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            if (sharpness) {
                vec_f64 factor = vec_load(sharpness + i + j * VEC_LANES);
                squares[j] *= factor * factor;
            }
            terms[j] =
                vec_muladd(squares[j], vec_splat(-HALF_LOG2_E), vec_splat(log_scale * LOG2_E));
        }
        batch_exp2(BATCH, terms);
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            run_sum = vec_muladd(terms[j], vec_load(weights + i + j * VEC_LANES), run_sum);
        }
        if (i % RS_CHUNK == 0) {
            total += run_sum;
            run_sum = vec_splat(0);
        }
    }
    return vec_sum(total + run_sum);
}

/* The common cases get versions of their own, in which the loops over the axes are unrolled. */
double RS_LOOP(rs_gauss_sum_nd)(const double *x, const double *weights, const double *sharpness,
                                int64_t n, int64_t d, const double *whitening, const double *at,
                                double log_scale)
{
    if (sharpness) {
        return cloud_sum(x, weights, sharpness, n, d, whitening, at, log_scale);
    }
    if (!whitening) {
        return cloud_sum(x, weights, NULL, n, d, NULL, at, log_scale);
    }
    if (d == 2) {
        return cloud_sum(x, weights, NULL, n, 2, whitening, at, log_scale);
    }
    if (d == 3) {
        return cloud_sum(x, weights, NULL, n, 3, whitening, at, log_scale);
    }
    return cloud_sum(x, weights, NULL, n, d, whitening, at, log_scale);
}
