/* The passes of a loop that draws in bulk, by the inversion that draw_table.h describes.
 *
 * A draw is a function of a 64-bit uniform, but the upper 32 bits nearly always decide it.
 * So each word of the stream gives the upper halves of two uniforms, and the work has two
 * passes:
 *
 * 1. A vector loop finds each draw from its upper half, in a way that suits the table. Where
 *    that half may not decide, it writes a lower bound and lists the draw as undecided.
 * 2. A scalar loop makes a lower half for each undecided draw, and searches with all 64 bits.
 *
 * A lower half is a hash of the draw's position, and takes nothing from the generators. So
 * the draws do not depend on which were listed, nor on the way or the CPU level.
 */
#ifndef RS_DRAW_PASSES_H
#define RS_DRAW_PASSES_H
#include "draw_table.h"
#include "search_tree.h"
#include "_simd/vec.h"
#include "_simd/vec_permute.h"
#include "_simd/xoshiro.h"
#include <string.h>

/* Half of a 64-bit word. may_alias lets an array of words be read as their halves. */
typedef uint32_t __attribute__((may_alias)) half_word;

/* The draws in one batch of vectors. */
#define BATCH_DRAWS (BATCH * VEC_LANES_32)

/* The places in a chunk of the draws that need all 64 bits. They are searched after the
 * vector loop, so that their cache misses overlap. */
typedef struct {
    int count;
    uint16_t index[RS_CHUNK];
} undecided_draws;

/* List the draw start + k for each bit k that is set in `lanes`. */
INLINE void list_undecided(undecided_draws *undecided, int64_t start, uint64_t lanes)
{
    while (__builtin_expect(lanes != 0, 0)) {
        undecided->index[undecided->count] = (uint16_t)(start + __builtin_ctzll(lanes));
        undecided->count++;
        lanes &= lanes - 1; /* clears the lowest bit that is set */
    }
}

/* Prefetch the cache lines in which the caller will store the values of n_draws draws, so
 * that the wait for memory passes while the draws are made. */
INLINE void prefetch_output(const double *next_output, int64_t start, const int n_draws)
{
    const int n_lines = (n_draws + DOUBLES_PER_CACHE_LINE - 1) / DOUBLES_PER_CACHE_LINE;
    for (int line = 0; line < n_lines; line++) {
        prefetch(next_output, start + DOUBLES_PER_CACHE_LINE * line);
    }
}

/* The first pass for equal weights, by multiplying and shifting:
 *
 *     for (i = 0; i < count; i++)
 *         out[i] = (upper_halves[i] * n) >> 32;
 *
 * The lower half of the uniform would add less than n to the product. So a draw is undecided
 * only if the 32 bits that are shifted out are within n of a carry. */
INLINE void draw_equal_weights(const rs_draw_table *table, const half_word *upper_halves,
                               uint32_t *out, int64_t count, const double *next_output,
                               undecided_draws *undecided)
{
    const uint64_t low_32_bits = UINT32_MAX;
    const vec_u64 n = vec_splat_u64((uint64_t)table->n);
    const vec_u32 near_carry = -vec_splat_u32((uint32_t)table->n); /* 2^32 - n */
    for (int64_t i = 0; i < count; i += VEC_LANES_32) {
        /* A product needs a 64-bit lane, so even and odd draws are multiplied apart, and
         * the halves of their products are interleaved again. */
        vec_u64 pairs = (vec_u64)vec_load_u32(upper_halves + i);
        vec_u64 even = vec_multiply_low_halves(pairs, n);
        vec_u64 odd = vec_multiply_low_halves(pairs >> 32, n);
        vec_store_u32(out + i, (vec_u32)((even >> 32) | (odd & ~low_32_bits)));
        prefetch_output(next_output, i, VEC_LANES_32);
        vec_u32 shifted_out = (vec_u32)((even & low_32_bits) | (odd << 32));
        list_undecided(undecided, i, vec_mask_at_least_u32(shifted_out, near_carry));
    }
}

#ifdef VEC_LOOKUP_LENGTH
/* The first pass for at most VEC_LOOKUP_LENGTH points, by binary search in registers:
 *
 *     for (i = 0; i < count; i++) {
 *         out[i] = 0;
 *         for (step = VEC_LOOKUP_LENGTH / 2; step >= 1; step /= 2)
 *             if (upper_halves[i] > table->high[out[i] + step - 1])
 *                 out[i] += step;
 *     }
 *
 * A draw is undecided if its upper half equals that of the next threshold. The loop reads and
 * writes whole batches, so it may pass count. */
INLINE void draw_small_table(const rs_draw_table *table, const half_word *upper_halves,
                             uint32_t *out, int64_t count, const double *next_output,
                             undecided_draws *undecided)
{
    enum { TABLE_VECTORS = VEC_LOOKUP_LENGTH / VEC_LANES_32, FIRST_STEP = VEC_LOOKUP_LENGTH / 2 };
    /* thresholds[bit] starts at high[step - 1], for step = 2^bit. A shifted copy for each
     * step spares an addition in the search. */
    vec_u32 thresholds[VEC_LOOKUP_BITS][TABLE_VECTORS];
    for (int bit = 0; bit < VEC_LOOKUP_BITS; bit++) {
        const uint32_t *shifted = table->high + (1 << bit) - 1;
        for (int part = 0; part < TABLE_VECTORS; part++) {
            thresholds[bit][part] = vec_load_u32(shifted + VEC_LANES_32 * part);
        }
    }
    /* The first step compares every draw with the same threshold, and needs no look-up. */
    const vec_u32 middle = vec_splat_u32(table->high[FIRST_STEP - 1]);

    for (int64_t i = 0; i < count; i += BATCH_DRAWS) {
        vec_u32 u[BATCH];
        vec_u32 index[BATCH];
        uint64_t ties = 0;
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            u[j] = vec_load_u32(upper_halves + i + VEC_LANES_32 * j);
        }
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            index[j] = vec_add_if_greater_u32(vec_splat_u32(0), u[j], middle, FIRST_STEP);
        }
        UNROLL(VEC_LOOKUP_BITS)
        for (int bit = VEC_LOOKUP_BITS - 2; bit >= 0; bit--) {
            UNROLL(BATCH)
            for (int j = 0; j < BATCH; j++) {
                vec_u32 threshold = vec_lookup_u32(thresholds[bit], index[j]);
                index[j] = vec_add_if_greater_u32(index[j], u[j], threshold, 1u << bit);
            }
        }
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            vec_store_u32(out + i + VEC_LANES_32 * j, index[j]);
            /* The search leaves u at most the next threshold, so this tests for equality. */
            vec_u32 next_threshold = vec_lookup_u32(thresholds[0], index[j]);
            ties |= (uint64_t)vec_mask_at_least_u32(u[j], next_threshold) << (VEC_LANES_32 * j);
        }
        prefetch_output(next_output, i, BATCH_DRAWS);
        list_undecided(undecided, i, ties);
    }
}
#endif

#if defined(VEC_AVX2)
/* The first pass for at most RS_FEW points, by the binary search of search_tree.h. */
INLINE void draw_tree_table(const rs_draw_table *table, const half_word *upper_halves,
                            uint32_t *out, int64_t count, const double *next_output,
                            undecided_draws *undecided)
{
    _Static_assert(RS_TILE == 2 * VEC_LANES_32, "a search makes one tile of draws");
    for (int64_t i = 0; i < count; i += RS_TILE) {
        tree_draws draws = search_tree(table->tree, vec_load_u32(upper_halves + i),
                                       vec_load_u32(upper_halves + i + VEC_LANES_32));
        vec_store_u32(out + i, draws.index[0]);
        vec_store_u32(out + i + VEC_LANES_32, draws.index[1]);
        prefetch_output(next_output, i, RS_TILE);
        list_undecided(undecided, i, draws.ties);
    }
}
#endif

/* The first pass for any other table with a guide, as in rs_draw_one:
 *
 *     for (i = 0; i < count; i++) {
 *         sum = guide[upper_halves[i] >> shift] + (upper_halves[i] & offset_mask);
 *         out[i] = (sum & ~RS_CROWDED_BIT) >> shift;
 *     }
 *
 * It runs as three loops, after which out holds the slots, their entries and the draws. */
INLINE void draw_guide_table(const rs_draw_table *table, const half_word *upper_halves,
                             uint32_t *out, int64_t count, const double *next_output,
                             undecided_draws *undecided)
{
    const int shift = table->shift;
    const uint32_t *guide = table->guide;
    const vec_u32 offset_mask = vec_splat_u32((1u << shift) - 1);
    const vec_u32 crowded_bit = vec_splat_u32(RS_CROWDED_BIT);

    for (int64_t i = 0; i < count; i += VEC_LANES_32) {
        vec_store_u32(out + i, vec_load_u32(upper_halves + i) >> shift);
    }
    /* The look-ups have a loop to themselves, in which no branch waits for their results. */
    for (int64_t i = 0; i < count; i += RS_TILE) {
        for (int k = 0; k < RS_TILE; k++) {
            out[i + k] = guide[out[i + k]];
        }
        prefetch_output(next_output, i, RS_TILE);
    }
    for (int64_t i = 0; i < count; i += VEC_LANES_32) {
        vec_u32 sum = vec_load_u32(out + i) + (vec_load_u32(upper_halves + i) & offset_mask);
        vec_store_u32(out + i, (sum & ~crowded_bit) >> shift);
        lane_mask crowded_or_tied =
            vec_mask_at_least_u32(sum & (offset_mask | crowded_bit), offset_mask);
        list_undecided(undecided, i, crowded_or_tied);
    }
}

/* Return how many of a bucket's offsets are below this one, without a branch. */
INLINE int count_offsets_below(const rs_bucket *bucket, int16_t offset)
{
    /* The bucket is two vectors, whose last two lanes are not offsets. */
    typedef int16_t half_bucket VECTOR_OF(8, int16_t);
    const half_bucket *halves = (const half_bucket *)bucket;
    half_bucket first_are_below = halves[0] < offset;
    half_bucket second_are_below = halves[1] < offset;
#if defined(__SSE2__)
    /* The offsets ascend, so the count is the position of the first that is not below. */
    __m128i are_below = _mm_packs_epi16((__m128i)first_are_below, (__m128i)second_are_below);
    return __builtin_ctz(~_mm_movemask_epi8(are_below) | (1 << RS_BUCKET_LENGTH));
#else
    const half_bucket is_offset = {1, 1, 1, 1, 1, 1, 0, 0};
    half_bucket counts = (first_are_below & 1) + (second_are_below & is_offset);
    int n_below = 0;
    for (int k = 0; k < 8; k++) {
        n_below += counts[k];
    }
    return n_below;
#endif
}

/* The first pass for a large table, by its buckets, as in rs_draw_from_bucket. */
INLINE void draw_bucket_table(const rs_draw_table *table, const half_word *upper_halves,
                              uint32_t *out, int64_t count, undecided_draws *undecided)
{
    const int shift = table->shift;
    const rs_bucket *buckets = table->buckets;
    for (int64_t i = 0; i < count; i++) {
        if (i + LOOKUP_DISTANCE < count) {
            __builtin_prefetch(buckets + (upper_halves[i + LOOKUP_DISTANCE] >> shift));
        }
        const rs_bucket *bucket = buckets + (upper_halves[i] >> shift);
        int16_t offset = rs_bucket_offset(upper_halves[i], shift);
        int n_below = count_offsets_below(bucket, offset);
        out[i] = bucket->least_draw + n_below;
        list_undecided(undecided, i, !rs_bucket_decides(bucket, n_below, offset));
    }
}

/* The second pass: replace the lower bound of each undecided draw by the draw itself. */
INLINE void search_undecided(const rs_stream *stream, const rs_draw_table *table,
                             const half_word *upper_halves, uint32_t *out,
                             const undecided_draws *undecided)
{
    if (table->first) {
        for (int k = 0; k < undecided->count; k++) {
            __builtin_prefetch(table->first + out[undecided->index[k]] + 1);
        }
    }
    for (int k = 0; k < undecided->count; k++) {
        int i = undecided->index[k];
        /* This is SplitMix64, whose output at any position needs none of those before it. */
        uint64_t state = stream->tie_key + RS_SPLITMIX_INCREMENT * (stream->position + i);
        uint64_t lower_half = rs_splitmix_hash(state) >> 32;
        uint64_t u = ((uint64_t)upper_halves[i] << 32) | lower_half;
        out[i] = (uint32_t)rs_search(table, out[i], u);
    }
}

#endif
