/* Direct sums of Gaussian kernels, term by term.
 *
 * log_scale lets a caller lift a sum that would underflow. Each exponent must stay below 709,
 * where exp overflows, and an exponential below 2^-1021 counts as 0.
 *
 * Kernels may differ in width: z is then multiplied by sharpness[i], which is the narrowest width
 * over that of kernel i. sharpness is NULL if all are alike.
 */
#ifndef RS_DIRECT_H
#define RS_DIRECT_H
#include "_simd/simd.h"

/* Return the sum of weights[i] sharpness[i] exp(log_scale - z^2 / 2), where
 * z = (at - x[i]) * inverse_width. weights may be NULL for ones. */
RS_DECLARE_LOOP(double, rs_gauss_sum,
                (const double *x, const double *weights, const double *sharpness, int64_t n,
                 double at, double inverse_width, double log_scale));

/* Return the sum of weights[i] Phi(z), with z as above and Phi the normal CDF. A negative
 * inverse_width gives the upper tails. weights may be NULL for ones. */
RS_DECLARE_LOOP(double, rs_normal_cdf_sum,
                (const double *x, const double *weights, const double *sharpness, int64_t n,
                 double at, double inverse_width));

/* Return the sum of weights[i] exp(log_scale - |whitening (at - x_i)|^2 / 2) in d
 * dimensions. whitening is d x d and lower triangular, or NULL for the identity. x is a
 * cloud's, as _base/points/point_cloud.h lays it out, and weights may not be NULL. They
 * include any factor that a kernel's sharpness gives its height. */
RS_DECLARE_LOOP(double, rs_gauss_sum_nd,
                (const double *x, const double *weights, const double *sharpness, int64_t n,
                 int64_t d, const double *whitening, const double *at, double log_scale));

#endif
