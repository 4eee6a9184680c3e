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
 * So the sources of a box enter only through their moments M_k. Both sums stop after
 * RS_MOMENTS terms. The loops here leave the signs and factorials to their callers;
 * fast_gauss.pxd has the whole algorithm and its error bound.
 */
#ifndef RS_FAST_GAUSS_H
#define RS_FAST_GAUSS_H
#include "_simd/simd.h"

/* The moments, of orders 0 to 7, that the fast Gauss transform keeps for each box.
 * fast_gauss.pxd bounds the error of stopping there, and its evaluate_series
 * is written out for eight. */
enum { RS_MOMENTS = 8 };

/* keys[i] = the integer nearest to x[i] / width, which names the box of x[i], and
 * offsets[i] = x[i] / width - keys[i]. Both outputs must hold count rounded up to a
 * multiple of RS_MAX_VECTOR_LANES. */
RS_DECLARE_LOOP(void, rs_assign_boxes,
                (const double *x, int64_t count, double width, double *keys, double *offsets));

/* moments[box[i]][k] += weights[i] offsets[i]^k, for i < count and k < RS_MOMENTS.
 * weights may be NULL for ones. offsets is padded as rs_assign_boxes leaves it. */
RS_DECLARE_LOOP(void, rs_add_moments,
                (const double *offsets, const double *weights, const uint32_t *box, int64_t count,
                 double *moments));

/* Both of those in one pass, with box[i] = keys[i] - first_key. That is written too, so box
 * must hold count rounded up to a multiple of RS_MAX_VECTOR_LANES. */
RS_DECLARE_LOOP(void, rs_bin_moments,
                (const double *x, const double *weights, int64_t count, double width,
                 double first_key, uint32_t *box, double *moments));

/* sums[l] = the sum over boxes b and orders k of
 * moments[b][k] derivatives[target_key - keys[b]][k + l], for k and l below RS_MOMENTS.
 * derivatives has rows of 2 RS_MOMENTS values and points at row 0; the rows of negative
 * differences lie before it. Every difference must have a row. */
RS_DECLARE_LOOP(void, rs_moments_to_taylor,
                (const double *moments, const double *keys, int64_t n_boxes, double target_key,
                 const double *derivatives, double *sums));

#endif
