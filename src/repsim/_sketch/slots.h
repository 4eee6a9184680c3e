/* The first probe of a sketch's hash table, for table.pxd. */
#ifndef RS_SLOTS_H
#define RS_SLOTS_H
#include "_simd/simd.h"

/* There are 2^log_size slots. That of a bin holds the complement of its anchor's bits, so that a
 * slot of zeros, which would stand for a NaN, is empty. */
typedef struct {
    uint64_t *anchors;
    int log_size;
    int dropped_bits;
} rs_slots;

/* 2^32 over the golden ratio, whose multiples are spread the most evenly. */
#define RS_GOLDEN_32 0x9E3779B9u

/* Return the slot at which the search for a value's bin starts.
 *
 * Neighbouring bins get neighbouring slots, so a dense range of them has no collisions and fills
 * whole cache lines. Only the bits above the table's size are hashed. The sign moves a bin by
 * half the table. */
static inline uint64_t rs_first_slot(const rs_slots *slots, uint64_t bits)
{
    const uint64_t key = (bits & INT64_MAX) >> slots->dropped_bits;
    const uint64_t page = key >> slots->log_size;
    const uint64_t product = (uint64_t)(uint32_t)(page ^ (page >> 32)) * RS_GOLDEN_32;
    const uint64_t side = (bits >> 63) << (slots->log_size - 1);
    return (key + (product >> (32 - slots->log_size)) + side) & ((1ull << slots->log_size) - 1);
}

/* Write each of n values' first slot, and its offset from that slot's anchor, in spacings of the
 * floats and away from zero. Both arrays need room for n rounded up to RS_MAX_VECTOR_LANES. List
 * the positions of the values whose bins are not in those slots, and return their number. Widen
 * `range`, which is the least value and the greatest. Return -1 if a value is not finite. */
RS_DECLARE_LOOP(int64_t, rs_find_slots,
                (const rs_slots *slots, const double *x, int64_t n, uint32_t *index,
                 double *offsets, uint32_t *misses, double *range));

#endif
