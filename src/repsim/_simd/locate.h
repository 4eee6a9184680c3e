/* For each value, the number of edges below it. */
#include "vec.h"

/* As rs_stretch. */
INLINE vd stretch(const rs_locator *locator, vd x)
{
    vd y = x - locator->centre;
    vu steps = ((vu)(magnitude(y) + locator->knee) - (vu)splat(locator->knee)) >> 12;
    return (vd)((vl)((vd)(steps | (vu)splat(0x1p52)) - 0x1p52) | ((vl)y & INT64_MIN));
}

/* Returns nonzero if x holds NaN. Rounds count, at most RS_CHUNK, up to a multiple of W. */
static int locate(const rs_locator *shared, const double *x, uint32_t *out, int64_t count)
{
    const rs_locator locator = *shared;
    const int64_t ahead = count == RS_CHUNK ? RS_CHUNK : 0; /* shorter runs are in the cache */
    unsigned ordered = (1u << W) - 1;
    for (int64_t i = 0; i < count; i += W) {
        vd v = load_up_to(x + i, count - i);
        ordered &= bits_less(splat(-1), magnitude(v));
        if (locator.knee)
            v = stretch(&locator, v);
        vd slot = greater((v - locator.origin) * locator.scale, splat(0));
        *(vi *)(out + i) = __builtin_convertvector(2 * lesser(slot, splat(locator.last_slot)), vi) & ~1;
    }
    for (int64_t i = 0; i < count; i += W) {
        vd v = load_up_to(x + i, count - i), edge, before;
        load_pairs(locator.guide, out + i, &edge, &before);
        vi cell = __builtin_convertvector(if_less(edge, v, before + 1, before), vi);
        prefetch(x, i + ahead);
        unsigned crowded = bits_less(before, splat(0));
        if (__builtin_expect(crowded, 0)) {
            EACH(k, W) out[i + k] = crowded >> k & 1 ? rs_cell_in_slot(&locator, out[i + k] / 2, v[k])
                                                     : (uint32_t)cell[k];
        } else
            *(vi *)(out + i) = cell;
    }
    return ordered != (1u << W) - 1;
}
