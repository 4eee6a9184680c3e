/* The two loops of the fast Gauss transform; see kde_fast.pxd. */
#include "vec.h"

/* moments[slot][k] += w t^k. w may be NULL. */
static void add_moments(const double *t, const double *w, const uint32_t *slot, int64_t count,
                        double *moments)
{
    /* Lane k multiplies together the squarings of t that the bits of k call for. */
    static const double has_bit[3][8] = {
        {0, 1, 0, 1, 0, 1, 0, 1}, {0, 0, 1, 1, 0, 0, 1, 1}, {0, 0, 0, 0, 1, 1, 1, 1}};
    const vd bit0 = load(has_bit[0]), bit1 = load(has_bit[1]), bit2 = load(has_bit[2]);
#pragma GCC unroll 2
    for (int64_t i = 0; i < count; i++) {
        vd step = splat(t[i]), powers = muladd(bit0, step, 1 - bit0);
        step *= step;
        if (W > 2)
            powers *= muladd(bit1, step, 1 - bit1), step *= step;
        if (W > 4)
            powers *= muladd(bit2, step, 1 - bit2);
        if (w)
            powers *= w[i];
        double *box = moments + RS_MOMENTS * (int64_t)slot[i];
        EACH(part, RS_MOMENTS / W) {
            store(box + W * part, load(box + W * part) + powers);
            powers *= step;
        }
    }
}

/* Each value's nearest multiple of the width, and its offset from that, in widths. */
static void place(const double *x, int64_t count, double width, double *keys, double *t)
{
    const double inverse = 1 / width;
    for (int64_t i = 0; i < count; i += W) {
        vd v = load_up_to(x + i, count - i);
        vd key = nearest_integer(v * inverse);
        prefetch(x, i + RS_CHUNK);
        store(keys + i, key);
        store(t + i, (v - key * width) * inverse);
    }
}

/* sums[l] = the sum over boxes b and k of moments[b][k] table[key - keys[b]][k + l]. */
static void translate(const double *moments, const double *keys, int64_t count, double key,
                      const double *table, double *sums)
{
    vd sum[WAYS][RS_MOMENTS / W] = {{{0}}};
    for (int64_t b = 0; b < count; b++) {
        const double *row = table + 2 * RS_MOMENTS * (int64_t)(key - keys[b]);
#pragma GCC unroll 8
        EACH(k, RS_MOMENTS) EACH(part, RS_MOMENTS / W)
            sum[k % WAYS][part] = muladd(splat(moments[RS_MOMENTS * b + k]),
                                         load(row + k + W * part), sum[k % WAYS][part]);
    }
    EACH(part, RS_MOMENTS / W)
        store(sums + W * part, (sum[0][part] + sum[1][part]) + (sum[2][part] + sum[3][part]));
}
