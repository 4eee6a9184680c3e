/* The operations of the SIMD layer on float32 lanes. Each is as its namesake in vec.h. */
#ifndef RS_VEC_F32_H
#define RS_VEC_F32_H
#include "vec.h"

INLINE vec_f32 vec_splat_f32(float x) { return x - (vec_f32){0}; }
INLINE vec_f32 vec_load_f32(const float *from) { return *(const vec_f32 *)from; }
INLINE void vec_store_f32(float *to, vec_f32 v) { *(vec_f32 *)to = v; }

/* Load one float for each lane of a vec_f64. GCC 12 would convert them a half at a time. */
INLINE vec_f64 vec_load_widened(const float *from)
{
#if defined(VEC_AVX512)
    return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif defined(VEC_AVX2)
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
    return __builtin_convertvector(*(const halfvec_f32 *)from, vec_f64);
#endif
}

/* Store doubles as floats. Those that are too large become infinite. */
INLINE void vec_store_rounded(float *to, vec_f64 v)
{
    *(halfvec_f32 *)to = __builtin_convertvector(v, halfvec_f32);
}

INLINE vec_u32 vec_select_less_f32(vec_f32 a, vec_f32 b, vec_u32 if_less, vec_u32 otherwise)
{
#if defined(VEC_AVX512)
    __mmask16 is_less = _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
    return (vec_u32)_mm512_mask_blend_epi32(is_less, (__m512i)otherwise, (__m512i)if_less);
#elif defined(VEC_AVX2)
    return (vec_u32)_mm256_blendv_ps((__m256)otherwise, (__m256)if_less, (__m256)(a < b));
#else
    vec_u32 is_less = (vec_u32)(a < b);
    return (is_less & if_less) | (~is_less & otherwise);
#endif
}

INLINE vec_f32 vec_min_f32(vec_f32 a, vec_f32 b)
{
#if defined(VEC_AVX512)
    return _mm512_min_ps(a, b);
#elif defined(VEC_AVX2)
    return _mm256_min_ps(a, b);
#elif defined(__SSE2__)
    return _mm_min_ps(a, b);
#else
    return (vec_f32)vec_select_less_f32(a, b, (vec_u32)a, (vec_u32)b);
#endif
}

INLINE vec_f32 vec_max_f32(vec_f32 a, vec_f32 b)
{
#if defined(VEC_AVX512)
    return _mm512_max_ps(a, b);
#elif defined(VEC_AVX2)
    return _mm256_max_ps(a, b);
#elif defined(__SSE2__)
    return _mm_max_ps(a, b);
#else
    return (vec_f32)vec_select_less_f32(b, a, (vec_u32)a, (vec_u32)b);
#endif
}

INLINE vec_f32 vec_muladd_f32(vec_f32 a, vec_f32 b, vec_f32 c)
{
#if defined(VEC_AVX512)
    return _mm512_fmadd_ps(a, b, c);
#elif defined(VEC_AVX2)
    return _mm256_fmadd_ps(a, b, c);
#elif defined(VEC_NEON)
    return vfmaq_f32(c, a, b);
#else
    return a * b + c;
#endif
}

#endif
