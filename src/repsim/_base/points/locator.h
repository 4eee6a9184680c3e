/* The table that finds a value's cell among ascending edges, and single look-ups in it.
 *
 * The cell of x is the number of edges below x. A guide table finds it in expected
 * constant time: the line is cut into slots, and the slot of x is
 *
 *     floor(clip((position(x) - origin) * scale, 0, last_slot)).
 *
 * Most slots hold at most one edge, so one comparison gives the cell. A crowded slot, which
 * holds several, is bisected.
 *
 * locator.pxd builds the table, and locator.c looks values up in bulk.
 */
#ifndef RS_LOCATOR_H
#define RS_LOCATOR_H
#include "_simd/simd.h"

/* The values that the guide holds for each slot. Both are doubles, so that one load fetches
 * them. */
enum {
    /* The first edge in the slot or after it. */
    RS_SLOT_EDGE,
    /* The number of edges in earlier slots. A crowded slot holds the bitwise complement of
     * that number, which is negative. */
    RS_SLOT_EDGES_BEFORE,
    RS_SLOT_LENGTH
};

/* rs_stretch drops this many bits. The 52 that remain are exact as a double. */
enum { RS_STRETCH_SHIFT = 12 };

typedef struct {
    /* Ascending, and followed by +inf. */
    const double *edges;
    /* RS_SLOT_LENGTH values for each slot, and for one more that counts all the edges. */
    const double *guide;
    double origin;
    double scale;
    double last_slot;
    /* If knee is 0, position(x) is x, and the slots are equally wide. Otherwise it is
     * rs_stretch(x), and they widen with the distance from the centre once that passes
     * the knee, which suits heavy tails. */
    double centre;
    double knee;
} rs_locator;

static inline uint64_t rs_bits_of(double x)
{
    union {
        double value;
        uint64_t bits;
    } both = {.value = x};
    return both.bits;
}

/* Return about 2^40 sign(y) log2(1 + |y| / knee), where y = x - centre.
 *
 * The bits of a positive double, read as an integer, are a piecewise linear approximation
 * of 2^52 times its log2, plus a constant. Accuracy does not matter here, only that the
 * result never falls as x rises. */
static inline double rs_stretch(const rs_locator *locator, double x)
{
    double y = x - locator->centre;
    double distance = __builtin_fabs(y) + locator->knee;
    uint64_t log_ratio = rs_bits_of(distance) - rs_bits_of(locator->knee);
    return __builtin_copysign((double)(log_ratio >> RS_STRETCH_SHIFT), y);
}

/* Return the number of edges below x, which must lie in the given slot.
 *
 * The CPU cannot predict how x compares with an edge, so those comparisons enter as masks
 * and counts, not as branches. */
static inline uint32_t rs_cell_in_slot(const rs_locator *locator, uint32_t slot, double x)
{
    enum { BEFORE_THIS = RS_SLOT_EDGES_BEFORE, BEFORE_NEXT = RS_SLOT_LENGTH + BEFORE_THIS };
    int32_t low = (int32_t)locator->guide[RS_SLOT_LENGTH * (int64_t)slot + BEFORE_THIS];
    if (low < 0) {
        /* The slot is crowded. Bisect its edges, from low up to stop, until one is left. */
        int32_t stop = (int32_t)locator->guide[RS_SLOT_LENGTH * (int64_t)slot + BEFORE_NEXT];
        low = ~low;
        if (stop < 0) {
            stop = ~stop;
        }
        int32_t remaining = stop - low;
        while (remaining > 1) {
            int32_t half = remaining / 2;
            int32_t ones_if_past = -(locator->edges[low + half - 1] < x);
            low += half & ones_if_past;
            remaining -= half;
        }
    }
    uint32_t one_if_past = locator->edges[low] < x;
    return (uint32_t)low + one_if_past;
}

/* out[i] = the number of edges below x[i]. Returns nonzero if x holds NaN. count is at
 * most RS_CHUNK. Valid cells are written up to the end of the last vector, so out must
 * hold count rounded up to a multiple of RS_MAX_VECTOR_LANES. */
RS_DECLARE_LOOP(int, rs_locate,
                (const rs_locator *locator, const double *x, uint32_t *out, int64_t count));

#endif
