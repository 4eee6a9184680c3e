/* For each value, the number of edges below it. */
#include "vec.h"

#if W == 8
/* A binary search among at most 31 edges, all in registers. */
INLINE vi locate_few(const vd *edges, vd x, int half)
{
    vl index = {0};
    for (int step = half; step; step /= 2)
        index = (vl)if_less(pick(edges, index + (step - 1)), x, (vd)(index + step), (vd)index);
    return __builtin_convertvector(index, vi);
}
#endif

/* Returns nonzero if x holds NaN. Rounds the count written up to a multiple of W. */
static int locate(const rs_locator *shared, const double *x, uint32_t *out, int64_t count)
{
    const rs_locator locator = *shared;
    const int few = W == 8 && locator.n < RS_FEW;
    unsigned ordered = (1u << W) - 1;
#if W == 8
    vd edges[RS_FEW / W];
    EACH(k, RS_FEW / W) edges[k] = load(locator.edges + W * k);
#endif
    for (int64_t i = 0; i < count; i += W) {
        vd v = i + W <= count ? load(x + i) : load_part(x + i, count - i, 0);
        ordered &= bits_less(splat(-1), magnitude(v));
#if W == 8
        if (few) {
            *(vi *)(out + i) = locator.n < 16 ? locate_few(edges, v, 8) : locate_few(edges, v, 16);
            continue;
        }
#endif
        vd slot = greater((v - locator.origin) * locator.scale, splat(0));
        *(vi *)(out + i) = __builtin_convertvector(lesser(slot, splat(locator.last_slot)), vi);
    }
    if (!few) {
#pragma GCC unroll 4
        for (int64_t i = 0; i < count; i++) {
            prefetch(x, i + RS_CHUNK);
            out[i] = rs_cell_in_slot(&locator, out[i], x[i]);
        }
        for (int64_t i = count; i % W; i++)
            out[i] = 0;
    }
    return ordered != (1u << W) - 1;
}
