/* The loop of short_rows.h. A row's running sums form a chain of additions, so RS_TILE rows are
 * summed side by side, each in a lane of its own. */
#include "short_rows.h"
#include "_simd/vec_f32.h"
#include "_simd/vec_math.h"
#include <float.h>

enum { N_VECTORS = RS_TILE / VEC_LANES };

/* Every column is fetched this far ahead, and all of those must fit in the L2 cache. */
enum { COLUMN_PREFETCH_BYTES = 512 };

/* One weight, or one running sum, of each row in a tile. */
typedef struct {
    vec_f64 v[N_VECTORS];
} column;

INLINE double weight_at(const char *address, const bool is_float32)
{
    return is_float32 ? *(const float *)address : *(const double *)address;
}

/* tile[k][i] = weight k of row i. is_float32 and is_by_column must be constants. The second says
 * that the rows are adjacent, as in Fortran's order. Otherwise they may lie anywhere. */
INLINE void load_tile(const rs_rows *rows, const char *first, const bool is_float32,
                      const bool is_by_column, column *tile)
{
    const int64_t itemsize = is_float32 ? sizeof(float) : sizeof(double);
    const int64_t row_stride = rows->row_stride;
    const int64_t stride = rows->stride;
    const int64_t n = rows->n;
    /* The CPU does not foresee these loads. In C's order, later tiles are fetched front to back. */
    uintptr_t ahead = (uintptr_t)first + RS_TILE * row_stride + PREFETCH_DISTANCE * sizeof(double);
    for (int j = 0; j < N_VECTORS; j++) {
        const char *address = first + j * VEC_LANES * row_stride;
        for (int64_t k = 0; k < n; k++) {
            vec_f64 weights;
            if (is_by_column) {
                prefetch_address((const void *)((uintptr_t)address + COLUMN_PREFETCH_BYTES));
                weights = is_float32 ? vec_load_widened((const float *)address)
                                     : vec_load((const double *)address);
            } else {
                prefetch_address((const void *)ahead);
                ahead += VEC_LANES * itemsize;
                UNROLL(VEC_LANES)
                for (int lane = 0; lane < VEC_LANES; lane++) {
                    weights[lane] = weight_at(address + lane * row_stride, is_float32);
                }
            }
            tile[k].v[j] = weights;
            address += stride;
        }
    }
}

/* The same for rows of two or more doubles in C's order, two columns at a time. */
INLINE void load_tile_by_pairs(const rs_rows *rows, const char *first, column *tile)
{
    const int64_t n = rows->n;
    uint32_t starts[VEC_LANES];
    UNROLL(VEC_LANES)
    for (int lane = 0; lane < VEC_LANES; lane++) {
        starts[lane] = lane * n;
    }
    int64_t ahead = RS_TILE * n + PREFETCH_DISTANCE;
    for (int j = 0; j < N_VECTORS; j++) {
        const double *weights = (const double *)first + j * VEC_LANES * n;
        for (int64_t k = 0; k < n; k += 2) {
            for (int i = 0; i < 2 * VEC_LANES; i += DOUBLES_PER_CACHE_LINE) {
                prefetch(weights, ahead + k * VEC_LANES + i);
            }
            int64_t left = k + 1 < n ? k : k - 1; /* an odd last column loads its neighbour again */
            vec_load_pairs(weights + left, starts, &tile[left].v[j], &tile[left + 1].v[j]);
        }
    }
}

INLINE void load_any_tile(const rs_rows *rows, const char *first, column *tile)
{
    if (rows->is_float32 && rows->row_stride == sizeof(float)) {
        load_tile(rows, first, true, true, tile);
    } else if (rows->is_float32) {
        load_tile(rows, first, true, false, tile);
    } else if (rows->row_stride == sizeof(double)) {
        load_tile(rows, first, false, true, tile);
    } else if (rows->n > 1 && rows->stride == sizeof(double) &&
               rows->row_stride == rows->n * rows->stride) {
        load_tile_by_pairs(rows, first, tile);
    } else {
        load_tile(rows, first, false, false, tile);
    }
}

/* Replace logarithms by weights, of which each row's greatest is 1. NaN becomes a negative weight,
 * and a row whose greatest logarithm is infinite has only those. */
INLINE void exponentiate(column *tile, int64_t n)
{
    column greatest = tile[0];
    for (int64_t k = 1; k < n; k++) {
        UNROLL(N_VECTORS)
        for (int j = 0; j < N_VECTORS; j++) {
            greatest.v[j] = vec_max(greatest.v[j], tile[k].v[j]);
        }
    }
    for (int64_t k = 0; k < n; k++) {
        UNROLL(N_VECTORS)
        for (int j = 0; j < N_VECTORS; j++) {
            vec_f64 excess = tile[k].v[j] - greatest.v[j];
            vec_f64 weight = vec_exp2(excess * LOG2_E);
            tile[k].v[j] = vec_select_less(excess, vec_splat(1), weight, vec_splat(-1));
        }
    }
}

/* Replace weights by their running sums, and return whether all the rows are fit to draw from. */
INLINE bool accumulate(column *tile, int64_t n)
{
    column sum = {{{0}}};
    column least = {{{0}}};
    for (int64_t k = 0; k < n; k++) {
        UNROLL(N_VECTORS)
        for (int j = 0; j < N_VECTORS; j++) {
            least.v[j] = vec_min(least.v[j], tile[k].v[j]);
            sum.v[j] += tile[k].v[j];
            tile[k].v[j] = sum.v[j];
        }
    }
    lane_mask is_fit = ALL_LANES;
    UNROLL(N_VECTORS)
    for (int j = 0; j < N_VECTORS; j++) {
        is_fit &= ~vec_mask_less(least.v[j], vec_splat(0));
        /* A sum with NaN in it fails both of these. */
        is_fit &= vec_mask_less(vec_splat(RS_LEAST_TOTAL), sum.v[j]);
        is_fit &= vec_mask_less(sum.v[j], vec_splat(INFINITY));
    }
    return is_fit == ALL_LANES;
}

/* for (i = 0; i < RS_TILE; i++)
 *     out[i * stride] = the number of row i's sums that are 0, or below u[i * stride] * total;
 */
INLINE void count_sums(const column *tile, int64_t n, const double *u, int64_t stride, int64_t *out)
{
    column place;
    vec_i64 count[N_VECTORS] = {{0}};
    UNROLL(N_VECTORS)
    for (int j = 0; j < N_VECTORS; j++) {
        vec_f64 levels;
        UNROLL(VEC_LANES)
        for (int lane = 0; lane < VEC_LANES; lane++) {
            levels[lane] = u[(j * VEC_LANES + lane) * stride];
        }
        place.v[j] = vec_max(levels * tile[n - 1].v[j], vec_splat(DBL_TRUE_MIN));
    }
    for (int64_t k = 0; k < n - 1; k++) {
        UNROLL(N_VECTORS)
        for (int j = 0; j < N_VECTORS; j++) {
            count[j] -= (vec_i64)(tile[k].v[j] < place.v[j]);
        }
    }
    UNROLL(RS_TILE)
    for (int i = 0; i < RS_TILE; i++) {
        out[i * stride] = count[i / VEC_LANES][i % VEC_LANES];
    }
}

int64_t RS_LOOP(rs_invert_short_rows)(const rs_rows *rows, int64_t n_rows, const double *u,
                                      int64_t size, int64_t *out)
{
    _Alignas(RS_CACHE_LINE) column tile[RS_SHORT_ROW];
    const int64_t n = rows->n;
    for (int64_t i = 0; i < n_rows; i += RS_TILE) {
        load_any_tile(rows, rows->data + i * rows->row_stride, tile);
        if (rows->is_log) {
            exponentiate(tile, n);
        }
        if (!accumulate(tile, n)) {
            return i;
        }
        if (size == 1) { /* with a constant stride, the levels load as vectors */
            count_sums(tile, n, u + i, 1, out + i);
            continue;
        }
        for (int64_t draw = i * size; draw < (i + 1) * size; draw++) {
            count_sums(tile, n, u + draw, size, out + draw);
        }
    }
    return n_rows;
}
