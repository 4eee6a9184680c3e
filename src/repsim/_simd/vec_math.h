/* Elementary functions of vectors, by range reduction and the polynomials of polynomials.h.
 *
 * The functions named batch_ work on an array of n_vectors vectors, at most BATCH, and
 * n_vectors must be a constant. They use fused multiply-adds where a level has them. Those
 * named vec_ never do, so they give the same bits at every level and can serve random draws.
 */
#ifndef RS_VEC_MATH_H
#define RS_VEC_MATH_H
#include "polynomials.h"
#include "vec.h"
#include "vec_permute.h"

#define LENGTH_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* At least the length of every polynomial, so that Horner's rule is unrolled wholly. */
#define MAX_TERMS 24

/* exp(-z^2 / 2) = 2^(-HALF_LOG2_E z^2) */
#define HALF_LOG2_E 0.72134752044448170368
#define LOG2_E (2 * HALF_LOG2_E)

/* Return a polynomial at x by Horner's rule. The highest coefficient comes first. */
INLINE vec_f64 vec_polynomial(const double *coefficients, int n_terms, vec_f64 x)
{
    vec_f64 value = vec_splat(coefficients[0]);
    UNROLL(MAX_TERMS)
    for (int k = 1; k < n_terms; k++) {
        value = value * x + coefficients[k];
    }
    return value;
}

/* value[j] = a polynomial at x[j], by Horner's rule. The highest coefficient comes first. */
INLINE void batch_polynomial(const int n_vectors, const double *coefficients, int n_terms,
                             const vec_f64 *x, vec_f64 *value)
{
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        value[j] = vec_splat(coefficients[0]);
    }
    UNROLL(MAX_TERMS)
    for (int k = 1; k < n_terms; k++) {
        UNROLL(BATCH)
        for (int j = 0; j < n_vectors; j++) {
            value[j] = vec_muladd(value[j], x[j], vec_splat(coefficients[k]));
        }
    }
}

/* Return the natural logarithm of x, which must be positive, finite and not subnormal.
 *
 * With x = 2^e m and m from sqrt(1/2) up to sqrt(2),
 *
 *     log x = e log 2 + log((1 + s) / (1 - s)),   s = (m - 1) / (m + 1).
 */
INLINE vec_f64 vec_log(vec_f64 x)
{
    const uint64_t fraction_mask = ((uint64_t)1 << FRACTION_BITS) - 1;
    const vec_u64 sqrt_half_bits = (vec_u64)vec_splat(M_SQRT1_2);
    /* This offset takes sqrt(1/2) to 1, so the exponent field steps where m wraps around. */
    vec_u64 bits = (vec_u64)x + ((vec_u64)vec_splat(1) - sqrt_half_bits);
    vec_f64 e = vec_two_to_52_plus(bits >> FRACTION_BITS) - (TWO_TO_52 + EXPONENT_BIAS);
    vec_f64 m = (vec_f64)((bits & fraction_mask) + sqrt_half_bits);
    vec_f64 s = (m - 1) / (m + 1);
    return e * M_LN2 + s * vec_polynomial(LOG_POLY, LENGTH_OF(LOG_POLY), s * s);
}

/* batch_exp2 gives 0 from here down, because arithmetic on subnormals is slow. Those start
 * below 2^-1022, and the polynomial's factor can be as small as 2^(-1/2). */
#define EXP2_UNDERFLOW (-1021)

/* Return 2^y as batch_exp2 does without AVX-512, but with the same bits at every level. */
INLINE vec_f64 vec_exp2(vec_f64 y)
{
    const double rounder = 1.5 * TWO_TO_52;
    vec_f64 shifted_k = y + rounder;
    vec_f64 r = y - (shifted_k - rounder);
    vec_f64 unscaled = vec_polynomial(EXP2_POLY, LENGTH_OF(EXP2_POLY), r) * r + 1;
    vec_f64 power = (vec_f64)((vec_u64)unscaled + ((vec_u64)shifted_k << FRACTION_BITS));
    return vec_select_less(vec_splat(EXP2_UNDERFLOW), y, power, vec_splat(0));
}

/* Replace y by 2^y, with a relative error of up to 2e-15. y must be below 1024.
 *
 * With y = k + r, where k is y rounded to a grid, 2^y = 2^k (1 + r p(r)) for a polynomial p.
 * The grid is the integers, or with AVX-512 the sixteenths: the 16 fractional powers of two
 * then fit in two registers, and the smaller r needs a far shorter polynomial. */
INLINE void batch_exp2(const int n_vectors, vec_f64 *y)
{
    /* Doubles near the rounder are spaced as the grid is. Adding it rounds y to k, and leaves
     * the number of grid steps in k as an integer in the low bits of the sum. Its factor of
     * 1.5 keeps that spacing for negative y too. */
#if defined(VEC_AVX512)
    const double rounder = 1.5 * TWO_TO_52 / LENGTH_OF(EXP2_SIXTEENTHS);
#else
    const double rounder = 1.5 * TWO_TO_52;
#endif
    vec_f64 shifted_k[BATCH];
    vec_f64 r[BATCH];
    vec_f64 p[BATCH];
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        shifted_k[j] = y[j] + rounder;
    }
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        r[j] = y[j] - (shifted_k[j] - rounder);
    }
#if defined(VEC_AVX512)
    batch_polynomial(n_vectors, EXP2_SHORT_POLY, LENGTH_OF(EXP2_SHORT_POLY), r, p);
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        /* The table gives 2^(k - floor(k)), and scalef multiplies by 2^floor(k). */
        vec_f64 fractional_power = vec_lookup_16_f64(
            vec_load(EXP2_SIXTEENTHS), vec_load(EXP2_SIXTEENTHS + VEC_LANES),
            (vec_u64)shifted_k[j]);
        vec_f64 k = shifted_k[j] - rounder;
        vec_f64 unscaled = vec_muladd(p[j], r[j], vec_splat(1)) * fractional_power;
        lane_mask in_range = vec_mask_less(vec_splat(EXP2_UNDERFLOW), y[j]);
        y[j] = _mm512_maskz_scalef_pd((__mmask8)in_range, unscaled, k);
    }
#else
    batch_polynomial(n_vectors, EXP2_POLY, LENGTH_OF(EXP2_POLY), r, p);
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        /* Adding k to the exponent field multiplies by 2^k. */
        vec_f64 unscaled = vec_muladd(p[j], r[j], vec_splat(1));
        vec_f64 power = (vec_f64)((vec_u64)unscaled + ((vec_u64)shifted_k[j] << FRACTION_BITS));
        y[j] = vec_select_less(vec_splat(EXP2_UNDERFLOW), y[j], power, vec_splat(0));
    }
#endif
}

/* From this |z| on the normal tail counts as 0. It is 4.6e-308 there, and soon subnormal. */
#define TAIL_UNDERFLOW 37.5
/* |z| is clipped to this, so that even infinity stays where TAIL_POLY was fitted. Any value
 * from TAIL_UNDERFLOW to the end of that fit would do. */
#define TAIL_CLIP 40

/* Replace z by Phi(z), the standard normal CDF. With a = |z| and c = TAIL_PIVOT,
 *
 *     Phi(-a) = exp(-a^2 / 2) p(t) / (a + c),   t = (a - c) / (a + c),
 *
 * for a polynomial p. So the lower tail keeps its relative accuracy. */
INLINE void batch_normal_cdf(const int n_vectors, vec_f64 *z)
{
    vec_f64 a[BATCH];
    vec_f64 reciprocal[BATCH];
    /* This holds t, and later the exponential. With an array for each, GCC 12 spends more
     * instructions on moving registers, which measured 1 to 2% slower with AVX-512. */
    vec_f64 work[BATCH];
    vec_f64 prefactor[BATCH];
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        a[j] = vec_min(vec_abs(z[j]), vec_splat(TAIL_CLIP));
    }
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        reciprocal[j] = 1 / (a[j] + TAIL_PIVOT);
    }
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        work[j] = (a[j] - TAIL_PIVOT) * reciprocal[j];
    }
    batch_polynomial(n_vectors, TAIL_POLY, LENGTH_OF(TAIL_POLY), work, prefactor);
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        prefactor[j] = vec_select_less(a[j], vec_splat(TAIL_UNDERFLOW),
                                       prefactor[j] * reciprocal[j], vec_splat(0));
    }
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        work[j] = a[j] * a[j] * -HALF_LOG2_E;
    }
    batch_exp2(n_vectors, work);
    UNROLL(BATCH)
    for (int j = 0; j < n_vectors; j++) {
        vec_f64 tail = prefactor[j] * work[j];
        z[j] = vec_select_less(z[j], vec_splat(0), tail, 1 - tail);
    }
}

#endif
