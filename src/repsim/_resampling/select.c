/* The inner loops of sorting and selection: partitions, a rank sort and a sorting network.
 *
 * The CPU cannot predict how random values compare, so these loops turn comparisons into
 * masks and do not branch on them. select.pxd builds quicksort and quickselect from them.
 */
#include "select.h"
#include "_simd/vec.h"
#include "_simd/vec_permute.h"

/* The three-way partition of quicksort, with the values equal to the pivot left out:
 *
 *     for (i = 0; i < n; i++)
 *         if (x[i] < pivot)
 *             x[count_below++] = x[i];
 *         else if (x[i] > pivot)
 *             above[count_above++] = x[i];
 */
int64_t RS_LOOP(rs_partition_around)(double *x, int64_t n, double pivot, double *above,
                                     int64_t *n_above)
{
    const vec_f64 pivots = vec_splat(pivot);
    int64_t count_below = 0;
    int64_t count_above = 0;
    int64_t i = 0;
    /* As count_below <= i, a store to x overwrites only values that were already loaded. */
    for (; i + VEC_LANES <= n; i += VEC_LANES) {
        vec_f64 v = vec_load(x + i);
        count_below += vec_compress_store(x + count_below, v, vec_mask_less(v, pivots));
        count_above += vec_compress_store(above + count_above, v, vec_mask_less(pivots, v));
    }
    if (i < n) {
        /* Lanes that are filled with the pivot go to neither side. What follows x may be in
         * use, so the last values below the pivot pass through a buffer. */
        vec_f64 v = vec_load_partial(x + i, n - i, pivot);
        double last_below[VEC_LANES];
        int n_last = vec_compress_store(last_below, v, vec_mask_less(v, pivots));
        vec_store_partial(x + count_below, n_last, vec_load(last_below));
        count_below += n_last;
        count_above += vec_compress_store(above + count_above, v, vec_mask_less(pivots, v));
    }
    *n_above = count_above;
    return count_below;
}

/* for (i = 0; i < n; i++)
 *     if (x[i] < low)
 *         *n_below += 1;
 *     else if (x[i] <= high)
 *         out[n_kept++] = x[i];
 */
int64_t RS_LOOP(rs_keep_between)(const double *x, int64_t n, double low, double high, double *out,
                                 int64_t *n_below)
{
    int64_t n_kept = 0;
    vec_i64 counts_below = {0};
    for (int64_t i = 0; i < n; i += VEC_LANES) {
        vec_f64 v;
        if (i + VEC_LANES <= n) {
            v = vec_load(x + i);
        } else {
            /* Infinity is above the range, so the spare lanes are not kept or counted. */
            v = vec_load_partial(x + i, n - i, INFINITY);
        }
        /* A selection only moves bits, so it serves for integers too. */
        counts_below = (vec_i64)vec_select_less(v, vec_splat(low), (vec_f64)(counts_below + 1),
                                                (vec_f64)counts_below);
        lane_mask outside = vec_mask_less(v, vec_splat(low)) | vec_mask_less(vec_splat(high), v);
        n_kept += vec_compress_store(out + n_kept, v, ~outside & ALL_LANES);
    }
    *n_below = 0;
    for (int k = 0; k < VEC_LANES; k++) {
        *n_below += counts_below[k];
    }
    return n_kept;
}

/* A rank sort (or enumeration sort), whose n^2 comparisons are cheap as whole vectors:
 *
 *     for (i = 0; i < n; i++) {
 *         rank = the number of values below copy[i];
 *         x[the first free place from rank on] = copy[i];
 *     }
 */
void RS_LOOP(rs_sort_few)(double *x, int64_t n)
{
    _Static_assert(RS_FEW <= 32, "a 32-bit mask has a bit for each value");
    double copy[RS_FEW];
    uint32_t filled_places = 0;
    int n_vectors = (int)(n + VEC_LANES - 1) / VEC_LANES;
    for (int k = 0; k < n_vectors; k++) {
        vec_f64 v;
        if (VEC_LANES * k + VEC_LANES <= n) {
            v = vec_load(x + VEC_LANES * k);
        } else {
            /* Infinity is below no value, so the spare lanes add to no rank. */
            v = vec_load_partial(x + VEC_LANES * k, n - VEC_LANES * k, INFINITY);
        }
        vec_store(copy + VEC_LANES * k, v);
    }
    for (int64_t i = 0; i < n; i++) {
        uint32_t values_below = 0;
        for (int k = 0; k < n_vectors; k++) {
            lane_mask is_below = vec_mask_less(vec_load(copy + VEC_LANES * k), vec_splat(copy[i]));
            values_below |= is_below << (VEC_LANES * k);
        }
        /* Equal values have the same rank, so skip the places that earlier ones filled. */
        int rank = __builtin_popcount(values_below);
        int place = rank + __builtin_ctz(~(filled_places >> rank));
        filled_places |= 1u << place;
        x[place] = copy[i];
    }
}

/* In each column of a tile, put the lesser of two rows' values in the first of the rows. */
INLINE void compare_exchange_rows(double *first_row, double *second_row)
{
    for (int column = 0; column < RS_TILE; column += VEC_LANES) {
        vec_f64 first = vec_load(first_row + column);
        vec_f64 second = vec_load(second_row + column);
        /* The operands are in opposite orders so that, of 0 and -0, one of each is kept. */
        vec_store(first_row + column, vec_min(first, second));
        vec_store(second_row + column, vec_max(second, first));
    }
}

/* Sort each column by Batcher's merge exchange, a sorting network for any number of rows.
 * Its comparisons do not depend on the data, so all the columns take them together. See
 * D. E. Knuth, The Art of Computer Programming, section 5.2.2, Algorithm M, whose letters
 * p, q, r and d these are. */
void RS_LOOP(rs_sort_columns)(double *tile, int64_t n_rows)
{
    /* The greatest power of two below n_rows, or else 1. */
    int64_t top_power = 1;
    while (2 * top_power < n_rows) {
        top_power *= 2;
    }
    /* After the round for p, values that are p rows apart are in order. */
    for (int64_t p = top_power; p != 0; p /= 2) {
        int64_t q = top_power;
        int64_t r = 0;
        int64_t d = p;
        while (true) {
            for (int64_t i = 0; i + d < n_rows; i++) {
                if ((i & p) == r) {
                    double *row = tile + i * RS_TILE;
                    compare_exchange_rows(row, row + d * RS_TILE);
                }
            }
            if (q == p) {
                break;
            }
            d = q - p;
            q /= 2;
            r = p;
        }
    }
}
