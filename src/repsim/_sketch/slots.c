/* The loop of slots.h. */
#include "slots.h"
#include "_simd/vec.h"

#define FRACTION_MASK ((1ull << FRACTION_BITS) - 1)

/* rs_first_slot, for a vector. */
INLINE vec_u64 first_slots(vec_u64 bits, int log_size, int dropped_bits)
{
    const vec_u64 key = (bits & INT64_MAX) >> dropped_bits;
    const vec_u64 page = key >> log_size;
    const vec_u64 product =
        vec_multiply_low_halves(page ^ (page >> 32), vec_splat_u64(RS_GOLDEN_32));
    const vec_u64 side = (bits >> 63) << (log_size - 1);
    return (key + (product >> (32 - log_size)) + side) & ((UINT64_C(1) << log_size) - 1);
}

/* Adding 0 turns -0 into 0. Lanes past the end repeat the first value. */
INLINE vec_f64 load_values(const double *x, int64_t n)
{
    return (n >= VEC_LANES ? vec_load(x) : vec_load_partial(x, n, x[0])) + 0.0;
}

/* for (i = 0; i < n; i++) {
 *     index[i] = rs_first_slot(slots, bits(x[i]));
 *     anchor = ~slots->anchors[index[i]];
 *     offsets[i] = bits(x[i]) - anchor;
 *     if ((bits(x[i]) ^ anchor) >> slots->dropped_bits)
 *         misses[n_misses++] = i;
 * }
 */
int64_t RS_LOOP(rs_find_slots)(const rs_slots *slots, const double *x, int64_t n, uint32_t *index,
                               double *offsets, uint32_t *misses, double *range)
{
    enum { LEAST, GREATEST };
    const int log_size = slots->log_size;
    const int dropped_bits = slots->dropped_bits;
    vec_f64 low = vec_splat(range[LEAST]);
    vec_f64 high = vec_splat(range[GREATEST]);
    vec_f64 nan_unless_finite = vec_splat(0);
    for (int64_t i = 0; i < n; i += VEC_LANES) {
        const vec_f64 v = load_values(x + i, n - i);
        low = vec_min(low, v);
        high = vec_max(high, v);
        nan_unless_finite += v - v;
        const vec_u64 first = first_slots((vec_u64)v, log_size, dropped_bits);
        halfvec_store(index + i, __builtin_convertvector(first, halfvec_i32));
    }
    if (vec_sum(nan_unless_finite) != 0) {
        return -1;
    }
    range[LEAST] = vec_least(low);
    range[GREATEST] = -vec_least(-high);

    const uint64_t *anchors = slots->anchors;
    int64_t n_misses = 0;
    for (int64_t i = 0; i < n; i += VEC_LANES) {
        /* This is the slower pass, so it has the time to fetch the next chunk. */
        prefetch(x, i + RS_CHUNK);
        const vec_u64 bits = (vec_u64)load_values(x + i, n - i);
        vec_u64 anchor;
        UNROLL(VEC_LANES)
        for (int lane = 0; lane < VEC_LANES; lane++) {
            anchor[lane] = anchors[index[i + lane]];
        }
        anchor = ~anchor;
        vec_store(offsets + i, vec_two_to_52_plus(bits & FRACTION_MASK) -
                                   vec_two_to_52_plus(anchor & FRACTION_MASK));
        const vec_u64 difference = (bits ^ anchor) >> dropped_bits;
        /* Some bit of the difference is set if its halves, joined, make a positive number. */
        const vec_u64 joined = (difference | (difference >> 32)) & UINT32_MAX;
        lane_mask missed = vec_mask_less(vec_splat(TWO_TO_52), vec_two_to_52_plus(joined));
        for (; missed && i + __builtin_ctz(missed) < n; missed &= missed - 1) {
            misses[n_misses++] = (uint32_t)(i + __builtin_ctz(missed));
        }
    }
    return n_misses;
}
