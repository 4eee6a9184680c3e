/* Vectors of the native width. All that differs between CPU levels is in this file.
 * There are no gather instructions: on the many CPUs patched against Downfall, plain
 * loads are several times faster. */
#ifndef RS_VEC_H
#define RS_VEC_H
#include "simd.h"
#include <math.h>
#include <string.h>

#if defined(__AVX512F__)
#define W 8
#elif defined(__AVX2__)
#define W 4
#else
#define W 2
#endif
#ifdef __SSE2__
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define VECTOR(bytes) __attribute__((vector_size(bytes), aligned(1), may_alias))
#define EACH(i, n) for (int i = 0; i < (n); i++)

typedef double vd VECTOR(8 * W);
typedef int64_t vl VECTOR(8 * W);
typedef uint64_t vu VECTOR(8 * W);
typedef uint32_t vw VECTOR(8 * W); /* 2 W words */
typedef int32_t vi VECTOR(4 * W);  /* W indices */

INLINE vd load(const double *p) { return *(const vd *)p; }
INLINE void store(double *p, vd v) { *(vd *)p = v; }
INLINE vd splat(double x) { return x - (vd){0}; }
INLINE vd magnitude(vd x) { return (vd)((vl)x & INT64_MAX); }

/* May point past the end of the array, as the hardware allows and C does not. */
INLINE void prefetch(const double *array, int64_t i)
{
    __builtin_prefetch((const void *)((uintptr_t)array + 8 * (uintptr_t)i), 0, 2);
}

INLINE double total(vd v)
{
    double half[W / 2];
    EACH(i, W / 2) half[i] = v[i] + v[i + W / 2];
    for (int n = W / 4; n; n /= 2)
        EACH(i, n) half[i] += half[i + n];
    return half[0];
}

#if W == 8
#define IN_REGISTERS 32
INLINE vd muladd(vd a, vd b, vd c) { return _mm512_fmadd_pd(a, b, c); }
INLINE vd root(vd x) { return _mm512_sqrt_pd(x); }
INLINE vd nearest_integer(vd x) { return _mm512_roundscale_pd(x, 8); }
INLINE vd lesser(vd a, vd b) { return _mm512_min_pd(a, b); }
INLINE vd greater(vd a, vd b) { return _mm512_max_pd(a, b); }
INLINE unsigned bits_less(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE vd if_less(vd a, vd b, vd yes, vd no)
{
    return _mm512_mask_blend_pd((__mmask8)bits_less(a, b), no, yes);
}
INLINE vd load_part(const double *p, int64_t n, double fill)
{
    return _mm512_mask_loadu_pd(splat(fill), (__mmask8)((1u << n) - 1), p);
}
INLINE vw pick_words(const vw *table, vw i)
{
    return (vw)_mm512_permutex2var_epi32((__m512i)table[0], (__m512i)i, (__m512i)table[1]);
}
INLINE vl widen(vi i) { return (vl)_mm512_cvtepu32_epi64((__m256i)i); }
INLINE vd pick(const vd *table, vl i)
{
    __m512i wide = (__m512i)i;
    return _mm512_mask_blend_pd(_mm512_test_epi64_mask(wide, _mm512_set1_epi64(16)),
                                _mm512_permutex2var_pd(table[0], wide, table[1]),
                                _mm512_permutex2var_pd(table[2], wide, table[3]));
}
INLINE unsigned bits_at_least(vw a, vw b)
{
    return _mm512_cmpge_epu32_mask((__m512i)a, (__m512i)b);
}
INLINE vw add_if_above(vw sum, vw a, vw b, uint32_t step)
{
    return (vw)_mm512_mask_add_epi32((__m512i)sum,
                                     _mm512_cmpgt_epu32_mask((__m512i)a, (__m512i)b),
                                     (__m512i)sum, _mm512_set1_epi32((int)step));
}
INLINE vu multiply_low_halves(vu a, vu b) { return (vu)_mm512_mul_epu32((__m512i)a, (__m512i)b); }

#else
INLINE vd if_less(vd a, vd b, vd yes, vd no)
{
    vl mask = (vl)(a < b);
    return (vd)((mask & (vl)yes) | (~mask & (vl)no));
}
INLINE vd load_part(const double *p, int64_t n, double fill)
{
    vd v;
    EACH(i, W) v[i] = i < n ? p[i] : fill;
    return v;
}
INLINE vw add_if_above(vw sum, vw a, vw b, uint32_t step) { return sum + ((vw)(a > b) & step); }

#if W == 4
#define IN_REGISTERS 8
INLINE vd muladd(vd a, vd b, vd c) { return _mm256_fmadd_pd(a, b, c); }
INLINE vd root(vd x) { return _mm256_sqrt_pd(x); }
INLINE vd nearest_integer(vd x) { return _mm256_round_pd(x, 8); }
INLINE vd lesser(vd a, vd b) { return _mm256_min_pd(a, b); }
INLINE vd greater(vd a, vd b) { return _mm256_max_pd(a, b); }
INLINE unsigned bits_less(vd a, vd b) { return (unsigned)_mm256_movemask_pd((__m256d)(a < b)); }
INLINE vw pick_words(const vw *table, vw i)
{
    return (vw)_mm256_permutevar8x32_epi32((__m256i)table[0], (__m256i)i);
}
INLINE unsigned bits_at_least(vw a, vw b) { return (unsigned)_mm256_movemask_ps((__m256)(a >= b)); }
INLINE vu multiply_low_halves(vu a, vu b) { return (vu)_mm256_mul_epu32((__m256i)a, (__m256i)b); }

#else
INLINE vd muladd(vd a, vd b, vd c) { return a * b + c; }
INLINE vd root(vd x) { return (vd){sqrt(x[0]), sqrt(x[1])}; }
INLINE vd nearest_integer(vd x)
{
    vd rounder = (vd)(((vl)x & INT64_MIN) | (vl)splat(0x1p52));
    return if_less(magnitude(x), splat(0x1p52), (x + rounder) - rounder, x);
}
#ifdef __SSE2__
INLINE vd lesser(vd a, vd b) { return _mm_min_pd(a, b); }
INLINE vd greater(vd a, vd b) { return _mm_max_pd(a, b); }
INLINE unsigned bits_less(vd a, vd b) { return (unsigned)_mm_movemask_pd((__m128d)(a < b)); }
INLINE unsigned bits_at_least(vw a, vw b) { return (unsigned)_mm_movemask_ps((__m128)(a >= b)); }
INLINE vu multiply_low_halves(vu a, vu b) { return (vu)_mm_mul_epu32((__m128i)a, (__m128i)b); }
#else
/* As on x86, these two return b when either is NaN. */
INLINE vd lesser(vd a, vd b) { return if_less(a, b, a, b); }
INLINE vd greater(vd a, vd b) { return if_less(b, a, a, b); }
INLINE unsigned bits_less(vd a, vd b) { return (a[0] < b[0]) | (a[1] < b[1]) << 1; }
INLINE unsigned bits_at_least(vw a, vw b)
{
    unsigned bits = 0;
    EACH(i, 4) bits |= (unsigned)(a[i] >= b[i]) << i;
    return bits;
}
INLINE vu multiply_low_halves(vu a, vu b) { return (a & 0xffffffffu) * (b & 0xffffffffu); }
#endif
#endif
#endif

INLINE vd inverse_root(vd x)
{
#if W == 8
    /* Fourteen bits and two Newton steps are far quicker than a root and a division. */
    vd y = _mm512_rsqrt14_pd(x);
    EACH(step, 2) y = muladd(y * 0.5, muladd(-x * y, y, splat(1)), y);
    return y;
#else
    return 1 / root(x);
#endif
}

/* A whole vector if n allows, and else one filled up with zeros. */
INLINE vd load_up_to(const double *p, int64_t n) { return n >= W ? load(p) : load_part(p, n, 0); }

/* Lane i of first and second is the pair that starts at pairs[index[i]]. */
INLINE void load_pairs(const double *pairs, const uint32_t *index, vd *first, vd *second)
{
#if W == 8
    __m512d r[2];
    EACH(k, 2) {
        r[k] = _mm512_castpd128_pd512(_mm_loadu_pd(pairs + index[k]));
        r[k] = _mm512_insertf64x2(r[k], _mm_loadu_pd(pairs + index[k + 2]), 1);
        r[k] = _mm512_insertf64x2(r[k], _mm_loadu_pd(pairs + index[k + 4]), 2);
        r[k] = _mm512_insertf64x2(r[k], _mm_loadu_pd(pairs + index[k + 6]), 3);
    }
    *first = _mm512_unpacklo_pd(r[0], r[1]), *second = _mm512_unpackhi_pd(r[0], r[1]);
#elif W == 4
    __m256d a = _mm256_loadu2_m128d(pairs + index[2], pairs + index[0]);
    __m256d b = _mm256_loadu2_m128d(pairs + index[3], pairs + index[1]);
    *first = _mm256_unpacklo_pd(a, b), *second = _mm256_unpackhi_pd(a, b);
#else
    *first = (vd){pairs[index[0]], pairs[index[1]]};
    *second = (vd){pairs[index[0] + 1], pairs[index[1] + 1]};
#endif
}

INLINE void store_part(double *p, int n, vd v)
{
#if W == 8
    _mm512_mask_storeu_pd(p, (__mmask8)((1u << n) - 1), v);
#else
    EACH(i, n) p[i] = v[i];
#endif
}

/* Store the chosen lanes side by side, and count them. May overwrite all W places. */
INLINE int store_chosen(double *p, vd v, unsigned chosen)
{
#if W == 8
    store(p, _mm512_maskz_compress_pd((__mmask8)chosen, v));
    return __builtin_popcount(chosen);
#elif W == 4
    /* Each nibble names the 32-bit lane that moves to its place. */
    static const uint32_t moves[16] = {
        0,    0x10,   0x32,   0x3210,   0x54,   0x5410,   0x5432,   0x543210,
        0x76, 0x7610, 0x7632, 0x763210, 0x7654, 0x765410, 0x765432, 0x76543210};
    vw words = (vw)v;
    store(p, (vd)pick_words(&words, ((vw){0} + moves[chosen]) >> (vw){0, 4, 8, 12, 16, 20, 24, 28}));
    return __builtin_popcount(chosen);
#else
    p[0] = v[0];
    p[chosen & 1] = v[1];
    return (int)((chosen & 1) + (chosen >> 1));
#endif
}

/* Lane i of column[k] is entry k of row index[i], for rows of eight. */
INLINE void load_rows(const double *rows, const uint32_t *index, vd *column)
{
    const double *row[W];
    EACH(i, W) row[i] = rows + 8 * (int64_t)index[i];
#if W == 8
    const __m512i lower = {0, 1, 8, 9, 4, 5, 12, 13}, upper = {2, 3, 10, 11, 6, 7, 14, 15};
    EACH(half, 2) {
        __m512d r[4];
        EACH(i, 4) r[i] = _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(row[i] + 4 * half)),
                                             _mm256_loadu_pd(row[i + 4] + 4 * half), 1);
        __m512d even[2] = {_mm512_unpacklo_pd(r[0], r[1]), _mm512_unpacklo_pd(r[2], r[3])};
        __m512d odd[2] = {_mm512_unpackhi_pd(r[0], r[1]), _mm512_unpackhi_pd(r[2], r[3])};
        column[4 * half] = _mm512_permutex2var_pd(even[0], lower, even[1]);
        column[4 * half + 1] = _mm512_permutex2var_pd(odd[0], lower, odd[1]);
        column[4 * half + 2] = _mm512_permutex2var_pd(even[0], upper, even[1]);
        column[4 * half + 3] = _mm512_permutex2var_pd(odd[0], upper, odd[1]);
    }
#elif W == 4
    for (int k = 0; k < 8; k += 2) {
        __m256d a = _mm256_loadu2_m128d(row[2] + k, row[0] + k);
        __m256d b = _mm256_loadu2_m128d(row[3] + k, row[1] + k);
        column[k] = _mm256_unpacklo_pd(a, b);
        column[k + 1] = _mm256_unpackhi_pd(a, b);
    }
#else
    EACH(k, 8) column[k] = (vd){row[0][k], row[1][k]};
#endif
}

/* Long chains of dependent operations run on several vectors side by side, because the
 * CPU does not look far enough ahead to overlap them itself. */
#define WAYS 4
#define WAY(ways) _Pragma("GCC unroll 4") EACH(j, ways)

/* From a point to WAYS vectors of others, whose coordinates lie stride apart. */
INLINE void squared_distances(const double *x, int64_t stride, int64_t d, const double *at, vd *sum)
{
    WAY(WAYS) sum[j] = splat(0);
    for (int64_t k = 0; k < d; k++)
        WAY(WAYS) {
            vd gap = at[k] - load(x + k * stride + j * W);
            sum[j] = muladd(gap, gap, sum[j]);
        }
}

/* The polynomial with coefficients c, highest first. */
INLINE void horner(const int ways, const double *c, int n, const vd *x, vd *sum)
{
    WAY(ways) sum[j] = splat(c[0]);
#pragma GCC unroll 24
    for (int k = 1; k < n; k++)
        WAY(ways) sum[j] = muladd(sum[j], x[j], splat(c[k]));
}

#endif
