/* The table behind draws from a discrete distribution, and single draws from it.
 *
 * Draws are by inversion. A uniform is a 64-bit integer u, the CDF is scaled by 2^64, and
 * the draw is the index k with first[k] <= u < first[k + 1]. A guide table, indexed by the
 * leading bits of u, finds k in expected constant time (H. C. Chen and Y. Asau, "On
 * generating random variates from an empirical distribution", AIIE Trans. 6, 1974).
 *
 * An entry of this guide holds more than the usual place to start a search, so that most
 * draws need no search at all. The upper half of u is cut into a slot number and an offset
 * of `shift` bits, and the slot's entry is laid out as
 *
 *     bit 31                set if the slot is crowded: it holds several thresholds first[k]
 *     bits 30 to shift      the least draw in the slot
 *     bits shift - 1 to 0   the complement of the offset of its only threshold, or else 0
 *
 * Adding the offset of u to the entry carries into the draw just when u is past the
 * threshold. If the low bits of the sum are all ones, the two offsets may be equal, and the
 * lower half of u must decide. Only that case and crowded slots are searched.
 *
 * From RS_LARGE_TABLE points on, a draw's time goes on cache misses. Such a table has buckets
 * in place of the guide: fewer and wider slots, which hold their thresholds to 16 bits. They
 * take half the memory, and hardly any draw has to read first[] as well.
 *
 * draw_table.pxd builds the table, and draw_table.c makes draws in bulk.
 */
#ifndef RS_DRAW_TABLE_H
#define RS_DRAW_TABLE_H
#include "_simd/simd.h"
#include "_simd/stream.h"

#define RS_CROWDED_BIT 0x80000000u

/* The steps of a binary search among RS_FEW points. */
enum { RS_TREE_LEVELS = 5 };

/* With the least draw, this many thresholds fill half a cache line. */
enum { RS_BUCKET_LENGTH = 14 };

typedef struct {
    /* The rs_bucket_offset of its first thresholds, ascending, and then INT16_MAX. */
    int16_t offsets[RS_BUCKET_LENGTH];
    uint32_t least_draw;
} rs_bucket;

typedef struct {
    /* The number of points. */
    int64_t n;
    /* The least uniform that gives each draw. If the weights are equal this is NULL, as are
     * the guide and the buckets. Otherwise just one of those two is. */
    const uint64_t *first;
    /* An entry for each of 2^(32 - shift) slots. There are at least 2 n slots, so that a
     * draw never reaches bit 31. */
    const uint32_t *guide;
    /* Or a bucket for each of them. */
    const rs_bucket *buckets;
    int shift;
    /* high[k] is the upper half of first[k + 1], or all ones past the last threshold. The
     * search of a small table loads RS_FEW entries from several starts, hence the length. */
    uint32_t high[2 * RS_FEW];
    /* The top 16 bits of high, less 2^15, in the order of a binary search. The node that a
     * search reaches at a level is 2^level + path, where bit j of the path is set if it went
     * up at level j. Entry 0 is not used. */
    int16_t tree[RS_FEW];
} rs_draw_table;

/* Return floor(n u / 2^64), the draw among n equal weights, for n below 2^32. */
static inline int64_t rs_scale_uniform(uint64_t n, uint64_t u)
{
    /* Multiplying each half of u apart avoids a 128-bit product. */
    uint64_t upper_product = (u >> 32) * n;
    uint64_t lower_product = (u & UINT32_MAX) * n;
    return (int64_t)((upper_product + (lower_product >> 32)) >> 32);
}

/* Return the draw for the uniform u, given a draw `low` that is not above it. */
static inline int64_t rs_search(const rs_draw_table *table, int64_t low, uint64_t u)
{
    if (!table->first) {
        return rs_scale_uniform((uint64_t)table->n, u);
    }
    /* Exponential search, as the draw is usually near: double the step until it
     * overshoots, and then bisect. */
    int64_t step = 1;
    while (low + step < table->n && table->first[low + step] <= u) {
        low += step;
        step *= 2;
    }
    for (step /= 2; step != 0; step /= 2) {
        if (low + step < table->n && table->first[low + step] <= u) {
            low += step;
        }
    }
    return low;
}

/* Return the top 16 of the `shift` bits that place the upper half of a uniform in its slot,
 * less 2^15, since SSE2 compares only signed integers. */
static inline int16_t rs_bucket_offset(uint32_t upper_half, int shift)
{
    return (int16_t)((int32_t)((upper_half << (32 - shift)) >> 16) + INT16_MIN);
}

/* Return whether a uniform draws least_draw + n_below, where n_below counts the bucket's
 * offsets that are below its own. If not, that is only a lower bound. */
static inline bool rs_bucket_decides(const rs_bucket *bucket, int n_below, int16_t offset)
{
    /* A full bucket may have had to leave thresholds out. */
    return n_below < RS_BUCKET_LENGTH && bucket->offsets[n_below] != offset;
}

/* rs_search as a call, which keeps the rare search out of the code of rs_draw_one. */
__attribute__((noinline, unused))
static int64_t rs_search_noinline(const rs_draw_table *table, int64_t low, uint64_t u)
{
    return rs_search(table, low, u);
}

/* rs_draw_one for a table with buckets, which is kept out of its code too. */
__attribute__((noinline, unused))
static int64_t rs_draw_from_bucket(const rs_draw_table *table, uint64_t u)
{
    const uint32_t upper_half = (uint32_t)(u >> 32);
    const rs_bucket *bucket = table->buckets + (upper_half >> table->shift);
    const int16_t offset = rs_bucket_offset(upper_half, table->shift);
    int n_below = 0;
    for (int k = 0; k < RS_BUCKET_LENGTH; k++) {
        n_below += bucket->offsets[k] < offset;
    }
    int64_t draw = bucket->least_draw + n_below;
    return rs_bucket_decides(bucket, n_below, offset) ? draw : rs_search(table, draw, u);
}

/* Return the draw for the uniform u. */
static inline int64_t rs_draw_one(const rs_draw_table *table, uint64_t u)
{
    if (__builtin_expect(!table->guide, 0)) {
        return table->buckets ? rs_draw_from_bucket(table, u) : rs_search(table, 0, u);
    }
    uint32_t upper_half = (uint32_t)(u >> 32);
    uint32_t offset_mask = (1u << table->shift) - 1;
    uint32_t sum = table->guide[upper_half >> table->shift] + (upper_half & offset_mask);
    /* One comparison shows that the slot is not crowded and the low bits not all ones. */
    if (__builtin_expect((sum & (offset_mask | RS_CROWDED_BIT)) < offset_mask, 1)) {
        return sum >> table->shift;
    }
    return rs_search_noinline(table, (sum & ~RS_CROWDED_BIT) >> table->shift, u);
}

/* Write the indices of draws from the table. Rounds count, which is at most RS_CHUNK,
 * up to a multiple of RS_TILE. out must hold RS_CHUNK values whatever the count.
 * next_output is where the caller will store the count values drawn; it is only
 * prefetched. */
RS_DECLARE_LOOP(void, rs_draw_indices,
                (rs_stream *stream, const rs_draw_table *table, uint32_t *out, int64_t count,
                 const double *next_output));

#endif
