/* The loops of sorting and selection. */
#include "vec.h"

/* Move what is below the pivot to the front of x, and what is above it to `above`;
 * return the first count and write the second. `above` needs W values to spare. */
static int64_t split(double *x, int64_t n, double pivot, double *above, int64_t *n_above)
{
    const vd middle = splat(pivot);
    int64_t low = 0, high = 0, i = 0;
    for (; i + W <= n; i += W) {
        vd v = load(x + i);
        low += store_chosen(x + low, v, bits_less(v, middle));
        high += store_chosen(above + high, v, bits_less(middle, v));
    }
    if (i < n) {
        vd v = load_part(x + i, n - i, pivot);
        double last[W]; /* what follows x may be in use */
        int count = store_chosen(last, v, bits_less(v, middle));
        store_part(x + low, count, load(last));
        low += count;
        high += store_chosen(above + high, v, bits_less(middle, v));
    }
    *n_above = high;
    return low;
}

/* Copy what lies from low to high; return how much, and write how much lies below.
 * `out` needs W values to spare. */
static int64_t keep_between(const double *x, int64_t n, double low, double high, double *out,
                            int64_t *n_below)
{
    int64_t kept = 0;
    vl below = {0};
    for (int64_t i = 0; i < n; i += W) {
        vd v = i + W <= n ? load(x + i) : load_part(x + i, n - i, INFINITY);
        below = (vl)if_less(v, splat(low), (vd)(below + 1), (vd)below);
        unsigned outside = bits_less(v, splat(low)) | bits_less(splat(high), v);
        kept += store_chosen(out + kept, v, ~outside & ((1u << W) - 1));
    }
    *n_below = 0;
    EACH(k, W) *n_below += below[k];
    return kept;
}

/* Sort at most RS_FEW values by counting ranks, which needs no branch. */
static void sort_few(double *x, int64_t n)
{
    double copy[RS_FEW];
    uint32_t taken = 0;
    int vectors = (int)(n + W - 1) / W;
    EACH(k, vectors)
        store(copy + W * k, W * k + W <= n ? load(x + W * k) : load_part(x + W * k, n - W * k, INFINITY));
    for (int64_t i = 0; i < n; i++) {
        uint32_t below = 0;
        EACH(k, vectors) below |= bits_less(load(copy + W * k), splat(copy[i])) << W * k;
        /* Equal values take the next free place. */
        int rank = __builtin_popcount(below);
        rank += __builtin_ctz(~(taken >> rank));
        taken |= 1u << rank;
        x[rank] = copy[i];
    }
}

/* Sort each column of a tile by Batcher's merge exchange. */
static void sort_columns(double *tile, int64_t rows)
{
    int64_t top = 1;
    while (2 * top < rows)
        top *= 2;
    for (int64_t p = top; p; p /= 2)
        for (int64_t q = top, r = 0, d = p;; d = q - p, q /= 2, r = p) {
            for (int64_t i = 0; i + d < rows; i++)
                if ((i & p) == r)
                    EACH(part, RS_TILE / W) {
                        double *a = tile + i * RS_TILE + part * W, *b = a + d * RS_TILE;
                        vd first = load(a), second = load(b);
                        store(a, lesser(first, second));
                        store(b, greater(second, first));
                    }
            if (q == p)
                break;
        }
}

/* Widen range, a least and a greatest value, to hold x. */
static void widen_range(const double *x, int64_t n, double *range)
{
    vd low[2] = {splat(range[0]), splat(range[0])}, high[2] = {splat(range[1]), splat(range[1])};
    int64_t i = 0;
    for (; i + 2 * W <= n; i += 2 * W)
        WAY(2) low[j] = lesser(low[j], load(x + i + j * W)), high[j] = greater(high[j], load(x + i + j * W));
    for (; i < n; i++)
        low[0] = lesser(low[0], splat(x[i])), high[0] = greater(high[0], splat(x[i]));
    low[0] = lesser(low[0], low[1]), high[0] = greater(high[0], high[1]);
    EACH(k, W) {
        range[0] = low[0][k] < range[0] ? low[0][k] : range[0];
        range[1] = high[0][k] > range[1] ? high[0][k] : range[1];
    }
}
