/* A small portable SIMD layer: vectors of the native width, and operations on their lanes.
 *
 *     level      VEC_LANES   instructions
 *     avx512     8           AVX-512 F, DQ, VL and BW
 *     avx2       4           AVX2 and FMA
 *     baseline   2           SSE2 on x86-64, NEON and its FMA on 64-bit ARM, and what the
 *                            compiler chooses elsewhere
 *
 * The compiler's flags select the level. The types are the vector extensions of GCC and
 * Clang, so much needs no function:
 *
 * - Arithmetic, bitwise and shift operators work lane by lane, and a scalar operand stands
 *   for a vector with that value in every lane.
 * - v[i] is lane i.
 * - A comparison gives all ones in the lanes where it holds, and zero in the others.
 * - A cast between vector types keeps the bits. It does not convert the values.
 *
 * a * b + c always rounds twice, as the build forbids implicit fused multiply-adds. Every
 * function here gives the same bits at every level, except for vec_muladd, vec_rsqrt, vec_sum
 * and the sign of a zero from vec_round. vec_permute.h has the operations that move values
 * between lanes, vec_math.h the elementary functions, and vec_f32.h single precision.
 */
#ifndef RS_VEC_H
#define RS_VEC_H
#include "simd.h"
#include <math.h>
#ifdef __SSE2__
#include <immintrin.h>
#elif defined(__aarch64__)
#define VEC_NEON
#include <arm_neon.h>
#endif

/* ---- Types ---- */

/* VEC_LANES counts the 64-bit lanes of a vector, and the next two its narrower ones. */
#if defined(__AVX512F__)
#define VEC_AVX512
#define VEC_LANES 8
#elif defined(__AVX2__)
#define VEC_AVX2
#define VEC_LANES 4
#else
#define VEC_LANES 2
#endif
#define VEC_LANES_32 (2 * VEC_LANES)
#define VEC_LANES_16 (4 * VEC_LANES)

/* These attributes let a vector be loaded from any address, in an array of any type. */
#define VECTOR_OF(lanes, element) \
    __attribute__((vector_size((lanes) * sizeof(element)), aligned(1), may_alias))

typedef double vec_f64 VECTOR_OF(VEC_LANES, double);
typedef int64_t vec_i64 VECTOR_OF(VEC_LANES, int64_t);
typedef uint64_t vec_u64 VECTOR_OF(VEC_LANES, uint64_t);
typedef uint32_t vec_u32 VECTOR_OF(VEC_LANES_32, uint32_t);
typedef uint16_t vec_u16 VECTOR_OF(VEC_LANES_16, uint16_t);
typedef float vec_f32 VECTOR_OF(VEC_LANES_32, float);
/* Half as wide as the others: one value for each lane of a vec_f64. */
typedef float halfvec_f32 VECTOR_OF(VEC_LANES, float);
typedef int32_t halfvec_i32 VECTOR_OF(VEC_LANES, int32_t);
/* Two and four doubles at every level. A function must take or give a vec_quad by its address, as
 * the baseline has no register for one. */
typedef double vec_pair VECTOR_OF(2, double);
typedef double vec_quad VECTOR_OF(4, double);

/* A set of lanes, in which bit i stands for lane i. */
typedef unsigned lane_mask;
#define FIRST_LANES(n) ((1u << (n)) - 1)
#define ALL_LANES FIRST_LANES(VEC_LANES)

/* The least multiple of `step` that is not below `count`. */
#define ROUND_UP(count, step) (((count) + (step) - 1) / (step) * (step))

/* ---- Hints to the compiler and the CPU ---- */

/* Helpers must be inlined for their vectors to stay in registers, and for their constant
 * arguments to remove branches and fix the lengths of loops. */
#define INLINE static inline __attribute__((always_inline))

/* Unroll the next loop by this factor, and wholly if it has no more iterations than that. */
#define PRAGMA(text) _Pragma(#text)
#define UNROLL(factor) PRAGMA(GCC unroll factor)

/* In a long chain of dependent operations, each waits for the one before, and the CPU does
 * not look far enough ahead to start on the next vector meanwhile. So such chains work on a
 * batch of vectors, and take each step for the whole batch in an unrolled loop of its own.
 * Merging those loops would keep the results and lose the overlap. A larger batch needs more
 * registers, of which SSE2 and AVX2 have 16. */
#define BATCH 4
#define BATCH_LANES (BATCH * VEC_LANES)

#define DOUBLES_PER_CACHE_LINE (RS_CACHE_LINE / (int)sizeof(double))

/* A loop over a long array fetches this many values ahead, which covers the latency of memory. */
#define PREFETCH_DISTANCE 512

/* A loop of look-ups in a large table fetches this many entries ahead. The CPU can have more
 * prefetches under way than loads that miss the cache. Spread among the loads, they take 60%
 * of the time that they do in one burst, and any distance from 32 to 96 does as well. */
#define LOOKUP_DISTANCE 64

/* Start to fetch an address for reading, into the L2 cache on x86-64. It never faults. */
INLINE void prefetch_address(const void *address)
{
    enum { FOR_READING = 0, MODERATE_LOCALITY = 2 };
    __builtin_prefetch(address, FOR_READING, MODERATE_LOCALITY);
}

/* Start to fetch array[i], which may lie past the end of the array. C forbids such a
 * pointer, so the address is computed as an integer. */
INLINE void prefetch(const double *array, int64_t i)
{
    prefetch_address((const void *)((uintptr_t)array + sizeof(double) * (uintptr_t)i));
}

/* ---- Loads and stores, none of which needs alignment ---- */

/* Return x in every lane. Subtracting zero, unlike adding it, keeps the sign of -0. */
INLINE vec_f64 vec_splat(double x) { return x - (vec_f64){0}; }
INLINE vec_u64 vec_splat_u64(uint64_t x) { return (vec_u64){0} + x; }
INLINE vec_u32 vec_splat_u32(uint32_t x) { return (vec_u32){0} + x; }

INLINE vec_f64 vec_load(const double *from) { return *(const vec_f64 *)from; }
INLINE vec_u64 vec_load_u64(const uint64_t *from) { return *(const vec_u64 *)from; }
INLINE vec_u32 vec_load_u32(const uint32_t *from) { return *(const vec_u32 *)from; }
INLINE halfvec_i32 halfvec_load(const uint32_t *from) { return *(const halfvec_i32 *)from; }

INLINE void vec_store(double *to, vec_f64 v) { *(vec_f64 *)to = v; }
INLINE void vec_store_u64(uint64_t *to, vec_u64 v) { *(vec_u64 *)to = v; }
INLINE void vec_store_u32(uint32_t *to, vec_u32 v) { *(vec_u32 *)to = v; }
INLINE void halfvec_store(uint32_t *to, halfvec_i32 v) { *(halfvec_i32 *)to = v; }

/* Load n values, at most VEC_LANES, and put `fill` in the other lanes. Reads no more. */
INLINE vec_f64 vec_load_partial(const double *from, int64_t n, double fill)
{
#if defined(VEC_AVX512)
    return _mm512_mask_loadu_pd(vec_splat(fill), (__mmask8)FIRST_LANES(n), from);
#else
    vec_f64 v;
    for (int i = 0; i < VEC_LANES; i++) {
        v[i] = i < n ? from[i] : fill;
    }
    return v;
#endif
}

/* Load a whole vector if n values suffice, and otherwise those n followed by zeros. */
INLINE vec_f64 vec_load_up_to(const double *from, int64_t n)
{
    return n >= VEC_LANES ? vec_load(from) : vec_load_partial(from, n, 0);
}

/* Store the first n lanes, at most VEC_LANES. Writes no more. */
INLINE void vec_store_partial(double *to, int n, vec_f64 v)
{
#if defined(VEC_AVX512)
    _mm512_mask_storeu_pd(to, (__mmask8)FIRST_LANES(n), v);
#else
    for (int i = 0; i < n; i++) {
        to[i] = v[i];
    }
#endif
}

/* Store a whole vector if there is room for n values, and otherwise its first n lanes. */
INLINE void vec_store_up_to(double *to, int64_t n, vec_f64 v)
{
    if (n >= VEC_LANES) {
        vec_store(to, v);
    } else {
        vec_store_partial(to, (int)n, v);
    }
}

/* ---- Comparisons, which are false where an operand is NaN ---- */

/* Return the lanes in which a < b. */
INLINE lane_mask vec_mask_less(vec_f64 a, vec_f64 b)
{
#if defined(VEC_AVX512)
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
#elif defined(VEC_AVX2)
    return (lane_mask)_mm256_movemask_pd((__m256d)(a < b));
#elif defined(__SSE2__)
    return (lane_mask)_mm_movemask_pd((__m128d)(a < b));
#elif defined(VEC_NEON)
    const vec_u64 bits = {1, 2};
    return (lane_mask)vaddvq_u64((uint64x2_t)((vec_u64)(a < b) & bits));
#else
    return (a[0] < b[0]) | ((a[1] < b[1]) << 1);
#endif
}

/* Return the 32-bit lanes in which a >= b. */
INLINE lane_mask vec_mask_at_least_u32(vec_u32 a, vec_u32 b)
{
#if defined(VEC_AVX512)
    return _mm512_cmpge_epu32_mask((__m512i)a, (__m512i)b);
#elif defined(VEC_AVX2)
    return (lane_mask)_mm256_movemask_ps((__m256)(a >= b));
#elif defined(__SSE2__)
    return (lane_mask)_mm_movemask_ps((__m128)(a >= b));
#elif defined(VEC_NEON)
    const vec_u32 bits = {1, 2, 4, 8};
    return vaddvq_u32((uint32x4_t)((vec_u32)(a >= b) & bits));
#else
    lane_mask mask = 0;
    for (int i = 0; i < VEC_LANES_32; i++) {
        mask |= (lane_mask)(a[i] >= b[i]) << i;
    }
    return mask;
#endif
}

/* Return the 32-bit lanes in both of whose halves a >= b. */
INLINE lane_mask vec_mask_pairs_at_least_u16(vec_u16 a, vec_u16 b)
{
#if defined(VEC_AVX512)
    __m512i shortfall = _mm512_subs_epu16((__m512i)b, (__m512i)a);
    return _mm512_testn_epi32_mask(shortfall, shortfall);
#elif defined(VEC_AVX2)
    vec_u32 shortfall = (vec_u32)_mm256_subs_epu16((__m256i)b, (__m256i)a);
    return (lane_mask)_mm256_movemask_ps((__m256)(shortfall == 0));
#else
    return vec_mask_at_least_u32((vec_u32)(a >= b), vec_splat_u32(UINT32_MAX));
#endif
}

/* a < b ? if_less : otherwise */
INLINE vec_f64 vec_select_less(vec_f64 a, vec_f64 b, vec_f64 if_less, vec_f64 otherwise)
{
#if defined(VEC_AVX512)
    return _mm512_mask_blend_pd((__mmask8)vec_mask_less(a, b), otherwise, if_less);
#else
    vec_i64 is_less = (vec_i64)(a < b);
    return (vec_f64)((is_less & (vec_i64)if_less) | (~is_less & (vec_i64)otherwise));
#endif
}

/* Multiply the chosen lanes of v by a factor. `chosen` must be a constant. */
INLINE vec_f64 vec_scale_lanes(vec_f64 v, const lane_mask chosen, double factor)
{
#if defined(VEC_AVX512)
    return _mm512_mask_mul_pd(v, (__mmask8)chosen, v, vec_splat(factor));
#else
    vec_f64 factors = vec_splat(factor);
    UNROLL(VEC_LANES)
    for (int i = 0; i < VEC_LANES; i++) {
        if (!(chosen & (1u << i))) {
            factors[i] = 1;
        }
    }
    return v * factors;
#endif
}

/* a > b ? sum + step : sum */
INLINE vec_u32 vec_add_if_greater_u32(vec_u32 sum, vec_u32 a, vec_u32 b, uint32_t step)
{
#if defined(VEC_AVX512)
    __mmask16 is_greater = _mm512_cmpgt_epu32_mask((__m512i)a, (__m512i)b);
    __m512i steps = _mm512_set1_epi32((int)step);
    return (vec_u32)_mm512_mask_add_epi32((__m512i)sum, is_greater, (__m512i)sum, steps);
#else
    return sum + ((vec_u32)(a > b) & step);
#endif
}

/* a < b ? a : b. Callers rely on getting b when the two are equal or either is NaN. */
INLINE vec_f64 vec_min(vec_f64 a, vec_f64 b)
{
#if defined(VEC_AVX512)
    return _mm512_min_pd(a, b);
#elif defined(VEC_AVX2)
    return _mm256_min_pd(a, b);
#elif defined(__SSE2__)
    return _mm_min_pd(a, b);
#else
    return vec_select_less(a, b, a, b);
#endif
}

/* a > b ? a : b. This too gives b when the two are equal or either is NaN. */
INLINE vec_f64 vec_max(vec_f64 a, vec_f64 b)
{
#if defined(VEC_AVX512)
    return _mm512_max_pd(a, b);
#elif defined(VEC_AVX2)
    return _mm256_max_pd(a, b);
#elif defined(__SSE2__)
    return _mm_max_pd(a, b);
#else
    return vec_select_less(b, a, a, b);
#endif
}

/* ---- Arithmetic ---- */

/* The bits of a double, from the top, are a sign, a biased exponent and a fraction. */
#define SIGN_BIT INT64_MIN
#define EXPONENT_BIAS 1023
#define FRACTION_BITS 52

/* Doubles from 2^52 to 2^53 are spaced by 1, so their fraction bits count whole numbers. */
#define TWO_TO_52 0x1p52

INLINE vec_f64 vec_abs(vec_f64 x) { return (vec_f64)((vec_i64)x & ~SIGN_BIT); }

/* Return a value that has no sign bit with the sign of another. */
INLINE vec_f64 vec_with_sign_of(vec_f64 magnitude, vec_f64 sign)
{
    return (vec_f64)((vec_i64)magnitude | ((vec_i64)sign & SIGN_BIT));
}

/* Return the double 2^52 + k for an integer k below 2^52. Subtracting 2^52 from it converts
 * k to a double, for which SSE2 and AVX2 have no vector instruction. */
INLINE vec_f64 vec_two_to_52_plus(vec_u64 k)
{
    return (vec_f64)(k | (vec_u64)vec_splat(TWO_TO_52));
}

/* Convert to 32-bit integers, rounding toward zero. The values must fit. */
INLINE halfvec_i32 vec_truncate(vec_f64 x) { return __builtin_convertvector(x, halfvec_i32); }

/* Round to the nearest integer, with ties to even. */
INLINE vec_f64 vec_round(vec_f64 x)
{
#if defined(VEC_AVX512)
    return _mm512_roundscale_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#elif defined(VEC_AVX2)
    return _mm256_round_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#elif defined(VEC_NEON)
    return vrndnq_f64(x);
#else
    /* Adding 2^52 rounds the fraction away, and larger values have none. Unlike the
     * instructions above, this gives +0 for a negative value that rounds to zero. */
    vec_f64 rounder = vec_with_sign_of(vec_splat(TWO_TO_52), x);
    vec_f64 rounded = (x + rounder) - rounder;
    return vec_select_less(vec_abs(x), vec_splat(TWO_TO_52), rounded, x);
#endif
}

/* a * b + c, rounded once with AVX2, AVX-512 and NEON, and otherwise twice. Code that must
 * give the same bits at every level writes a * b + c instead. */
INLINE vec_f64 vec_muladd(vec_f64 a, vec_f64 b, vec_f64 c)
{
#if defined(VEC_AVX512)
    return _mm512_fmadd_pd(a, b, c);
#elif defined(VEC_AVX2)
    return _mm256_fmadd_pd(a, b, c);
#elif defined(VEC_NEON)
    return vfmaq_f64(c, a, b);
#else
    return a * b + c;
#endif
}

INLINE vec_f64 vec_sqrt(vec_f64 x)
{
#if defined(VEC_AVX512)
    return _mm512_sqrt_pd(x);
#elif defined(VEC_AVX2)
    return _mm256_sqrt_pd(x);
#elif defined(VEC_NEON)
    return vsqrtq_f64(x);
#else
    return (vec_f64){sqrt(x[0]), sqrt(x[1])};
#endif
}

/* 1 / sqrt(x), for positive finite x. */
INLINE vec_f64 vec_rsqrt(vec_f64 x)
{
#if defined(VEC_AVX512)
    /* The estimate has 14 correct bits, and each step of Newton's method doubles them. Two
     * steps are far quicker than a square root and a division. */
    vec_f64 y = _mm512_rsqrt14_pd(x);
    for (int step = 0; step < 2; step++) {
        vec_f64 residual = vec_muladd(-x * y, y, vec_splat(1));
        y = vec_muladd(y * 0.5, residual, y);
    }
    return y;
#else
    return 1 / vec_sqrt(x);
#endif
}

/* Return the full 64-bit product of the lower 32 bits of a and of b. */
INLINE vec_u64 vec_multiply_low_halves(vec_u64 a, vec_u64 b)
{
#if defined(VEC_AVX512)
    return (vec_u64)_mm512_mul_epu32((__m512i)a, (__m512i)b);
#elif defined(VEC_AVX2)
    return (vec_u64)_mm256_mul_epu32((__m256i)a, (__m256i)b);
#elif defined(__SSE2__)
    return (vec_u64)_mm_mul_epu32((__m128i)a, (__m128i)b);
#elif defined(VEC_NEON)
    return (vec_u64)vmull_u32(vmovn_u64((uint64x2_t)a), vmovn_u64((uint64x2_t)b));
#else
    return (a & UINT32_MAX) * (b & UINT32_MAX);
#endif
}

/* Return the upper 16 bits of each product. */
INLINE vec_u16 vec_multiply_high_u16(vec_u16 a, vec_u16 b)
{
#if defined(VEC_AVX512)
    return (vec_u16)_mm512_mulhi_epu16((__m512i)a, (__m512i)b);
#elif defined(VEC_AVX2)
    return (vec_u16)_mm256_mulhi_epu16((__m256i)a, (__m256i)b);
#elif defined(__SSE2__)
    return (vec_u16)_mm_mulhi_epu16((__m128i)a, (__m128i)b);
#else
    typedef uint32_t products VECTOR_OF(VEC_LANES_16, uint32_t);
    products whole = __builtin_convertvector(a, products) * __builtin_convertvector(b, products);
    return __builtin_convertvector(whole >> 16, vec_u16);
#endif
}

/* Return the sum of the lanes, by adding the upper half to the lower until one is left. */
INLINE double vec_sum(vec_f64 v)
{
    double partial[VEC_LANES / 2];
    for (int i = 0; i < VEC_LANES / 2; i++) {
        partial[i] = v[i] + v[i + VEC_LANES / 2];
    }
    for (int half = VEC_LANES / 4; half != 0; half /= 2) {
        for (int i = 0; i < half; i++) {
            partial[i] += partial[i + half];
        }
    }
    return partial[0];
}

/* Return the least of the lanes, none of which is NaN. */
INLINE double vec_least(vec_f64 v)
{
    double least = v[0];
    for (int i = 1; i < VEC_LANES; i++) {
        least = v[i] < least ? v[i] : least;
    }
    return least;
}

/* Return the lane-by-lane sum of a batch, added in pairs. */
INLINE vec_f64 batch_sum(const vec_f64 v[BATCH])
{
    _Static_assert(BATCH == 4, "the sum is written out for four vectors");
    return (v[0] + v[1]) + (v[2] + v[3]);
}

#endif
