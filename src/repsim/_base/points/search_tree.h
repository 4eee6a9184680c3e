/* Binary search among at most RS_FEW points with AVX2, sixteen draws at a time.
 *
 * AVX2 can look up only eight 32-bit thresholds in a register. But the top 16 bits of a
 * uniform nearly always decide among so few points, and a byte shuffle looks up eight 16-bit
 * values in one cycle. That is enough for one level of the search tree, which draw_table.h
 * lays out; the last level takes two shuffles.
 */
#ifndef RS_SEARCH_TREE_H
#define RS_SEARCH_TREE_H
#include "draw_table.h"
#include "_simd/vec.h"

#if defined(VEC_AVX2)

typedef int16_t vec_i16 VECTOR_OF(2 * VEC_LANES_32, int16_t);

enum {
    /* The 16-bit entries that one shuffle can reach. */
    SHUFFLE_LENGTH = 8,
    /* A shuffle takes the places of both bytes of an entry: 2 k and 2 k + 1 for entry k. */
    BYTES_OF_ENTRY_0 = 0x0100,
    BYTES_PER_ENTRY = 0x0202
};
_Static_assert(RS_TREE_LEVELS == 5, "search_tree is written out for five levels");

/* The draws of two vectors of uniforms, and a bit for each draw that is only a lower bound. */
typedef struct {
    vec_u32 index[2];
    lane_mask ties;
} tree_draws;

/* Return eight entries in each half of a vector, which is how a shuffle reads them. */
INLINE vec_i16 load_entries(const int16_t *entries)
{
    return (vec_i16)_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)entries));
}

INLINE vec_i16 shuffle_entries(const int16_t *entries, vec_i16 bytes)
{
    return (vec_i16)_mm256_shuffle_epi8((__m256i)load_entries(entries), (__m256i)bytes);
}

/* Return the lanes of 32 bits whose 16-bit half is true: first all the lower halves, and
 * then the upper ones. */
INLINE lane_mask mask_of_halves(vec_i16 is_true)
{
    lane_mask lower = (lane_mask)_mm256_movemask_ps((__m256)((vec_u32)is_true << 16));
    lane_mask upper = (lane_mask)_mm256_movemask_ps((__m256)is_true);
    return lower | (upper << VEC_LANES_32);
}

/* For the top 16 bits u of each of the uniforms, shifted to a signed range:
 *
 *     path = index = 0;
 *     for (level = 0; level < RS_TREE_LEVELS; level++) {
 *         threshold = tree[(1 << level) + path];
 *         tie |= u == threshold;
 *         path += (u > threshold) << level;
 *         index = 2 * index + (u > threshold);
 *     }
 */
INLINE tree_draws search_tree(const int16_t *tree, vec_u32 first, vec_u32 second)
{
    enum { UPPER_HALVES = 0xaa };
    /* The index that each path of three turns has reached, with the two last turns to come. */
    static const int16_t index_of_path[SHUFFLE_LENGTH] = {0, 16, 8, 24, 4, 20, 12, 28};

    /* The first vector goes to the lower half of each 32-bit lane, and the second to the upper. */
    vec_i16 u = (vec_i16)_mm256_blend_epi16((__m256i)(first >> 16), (__m256i)second, UPPER_HALVES);
    u ^= INT16_MIN;

    vec_i16 path = (vec_i16){0} + BYTES_OF_ENTRY_0;
    vec_i16 is_tie = {0};
    UNROLL(RS_TREE_LEVELS)
    for (int level = 0; level < 3; level++) {
        vec_i16 threshold = shuffle_entries(tree + (1 << level), path);
        is_tie |= u == threshold;
        path += (u > threshold) & (int16_t)(BYTES_PER_ENTRY << level);
    }
    vec_i16 fourth = shuffle_entries(tree + SHUFFLE_LENGTH, path);
    vec_i16 is_past_fourth = u > fourth;
    vec_i16 fifth_if_before = shuffle_entries(tree + 2 * SHUFFLE_LENGTH, path);
    vec_i16 fifth_if_past = shuffle_entries(tree + 3 * SHUFFLE_LENGTH, path);
    vec_i16 fifth = (vec_i16)_mm256_blendv_epi8((__m256i)fifth_if_before, (__m256i)fifth_if_past,
                                                (__m256i)is_past_fourth);
    is_tie |= (u == fourth) | (u == fifth);

    /* A comparison that holds gives -1. */
    vec_i16 index = shuffle_entries(index_of_path, path) - 2 * is_past_fourth - (u > fifth);
    return (tree_draws){
        .index = {(vec_u32)index & UINT16_MAX, (vec_u32)index >> 16},
        .ties = _mm256_movemask_epi8((__m256i)is_tie) ? mask_of_halves(is_tie) : 0,
    };
}

#endif

#endif
