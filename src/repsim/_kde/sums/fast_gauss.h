/* The inner loops of the fast Gauss transform in one dimension.
 *
 * The line is cut into boxes of equal width, and lengths are measured in that width. The
 * centre of a box is then an integer, its key. Take sources at offsets t_i from the centre
 * of one box, and a target at an offset s from a centre m boxes further on. Taylor's theorem,
 * applied to a kernel f in both offsets, gives
 *
 *     sum_i w_i f(m + s - t_i) = sum_l (s^l / l!) sum_k M_k f^(k + l)(m),
 *     M_k = sum_i w_i (-t_i)^k / k!.
 *
 * So the sources of a box enter only through their moments M_k. Both sums stop after n_terms,
 * which is 4, 8 or 16. The loops here leave the signs and factorials to their callers;
 * fast_gauss.pxd has the whole algorithm, and expansion.pxd its error bound.
 */
#ifndef RS_FAST_GAUSS_H
#define RS_FAST_GAUSS_H
#include "_simd/simd.h"

enum { RS_LEAST_TERMS = 4, RS_MOST_TERMS = 16 };

/* keys[i] = the integer nearest to x[i] / width, which names the box of x[i], and
 * offsets[i] = x[i] / width - keys[i]. Both outputs must hold count rounded up to a
 * multiple of RS_MAX_VECTOR_LANES. */
RS_DECLARE_LOOP(void, rs_assign_boxes,
                (const double *x, int64_t count, double width, double *keys, double *offsets));

/* moments[box[i]][k] += weights[i] offsets[i]^k, for i < count and k < n_terms.
 * weights may be NULL for ones. offsets is padded as rs_assign_boxes leaves it. */
RS_DECLARE_LOOP(void, rs_add_moments,
                (int n_terms, const double *offsets, const double *weights, const uint32_t *box,
                 int64_t count, double *moments));

/* Both of those in one pass, with box[i] = keys[i] - first_key. That is written too, so box
 * must hold count rounded up to a multiple of RS_MAX_VECTOR_LANES. */
RS_DECLARE_LOOP(void, rs_bin_moments,
                (int n_terms, const double *x, const double *weights, int64_t count, double width,
                 double first_key, uint32_t *box, double *moments));

/* series[l] = the sum over boxes b and orders k of
 * moments[b][k] derivatives[target_key - keys[b]][k + l] / l!, for k and l below n_terms.
 * derivatives has rows of 2 n_terms values and points at row 0; the rows of negative
 * differences lie before it. Every difference must have a row, and the last must be followed by
 * RS_MAX_VECTOR_LANES values. */
RS_DECLARE_LOOP(void, rs_moments_to_taylor,
                (int n_terms, const double *moments, const double *keys, int64_t n_boxes,
                 double target_key, const double *derivatives, double *series));

/* out[i] = scale * max(0, the series of x[i]'s box at its offset). series has a row of n_terms
 * coefficients for each key from first_key to last_key. Values past those take their centres. */
RS_DECLARE_LOOP(void, rs_evaluate_series,
                (int n_terms, const double *series, double first_key, double last_key, double width,
                 double scale, const double *x, int64_t n, double *out));

#endif
