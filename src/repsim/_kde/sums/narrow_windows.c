/* The loops of narrow_windows.h. In them, d and width must be constants. */
#include "narrow_windows.h"
#include "affine_lanes.h"
#include "_simd/vec.h"
#include "_simd/vec_permute.h"
#include <string.h>

/* Rows are located a run at a time, and their windows are used afterwards. A short run lets the
 * CPU overlap the wait for the next rows with the updates of the nodes. */
enum { ROW_RUN = 32 };

/* Where the windows of a run of rows lie. */
typedef struct {
    double offsets[RS_MAX_AXES][ROW_RUN]; /* from the centre of the cell */
    double excess[ROW_RUN];               /* positive if the row is outside the lattice */
    uint32_t corner[ROW_RUN];             /* the position of the window's first node */
} __attribute__((aligned(RS_CACHE_LINE))) located_rows;

/* Locate ROW_RUN rows. Those outside the lattice are moved to its edge, and with `notes_excess`,
 * which must be a constant, they are marked. */
INLINE void locate_rows(const int d, const bool notes_excess, const rs_lattice *lattice,
                        const rs_affine_map *map, const double *x, located_rows *rows)
{
    uint32_t start[VEC_LANES];
    UNROLL(VEC_LANES)
    for (int lane = 0; lane < VEC_LANES; lane++) {
        start[lane] = d * lane;
    }
    for (int i = 0; i < ROW_RUN; i += VEC_LANES) {
        vec_f64 u[RS_MAX_AXES];
        vec_f64 position = {0};
        vec_f64 excess = {0};
        UNROLL(RS_MAX_AXES)
        for (int axis = 0; axis < d; axis++) {
            prefetch(x, d * i + axis * VEC_LANES + PREFETCH_DISTANCE);
        }
        map_lanes(d, map, x + d * i, start, u);
        UNROLL(RS_MAX_AXES)
        for (int axis = 0; axis < d; axis++) {
            const double length = (double)lattice->shape[axis];
            const vec_f64 cell = vec_round(u[axis]);
            const vec_f64 index = cell - lattice->first_cell[axis];
            /* NaN, which comes of an infinite coordinate, goes to the first cell. */
            vec_f64 inside = vec_max(index, vec_splat(0));
            inside = vec_min(inside, vec_splat(length - RS_MAX_NARROW_WIDTH));
            excess += vec_abs(index - inside);
            vec_store(rows->offsets[axis] + i, u[axis] - cell);
            position = axis == 0 ? inside : vec_muladd(position, vec_splat(length), inside);
        }
        if (notes_excess) {
            vec_store(rows->excess + i, excess);
        }
        halfvec_store(rows->corner + i, vec_truncate(position));
    }
}

/* Return a whole run of rows from row `done` on. A short last one is padded in `spare`. */
INLINE const double *whole_run(const int d, const double *x, int64_t done, int64_t n,
                               double *spare)
{
    if (n - done >= ROW_RUN) {
        return x + d * done;
    }
    memset(spare, 0, ROW_RUN * d * sizeof(double));
    memcpy(spare, x + d * done, (n - done) * d * sizeof(double));
    return spare;
}

/* Return the window at one of its nodes, for a vector of points. */
INLINE vec_f64 window_at_node(const int width, const double *window, int node, vec_f64 offsets)
{
    vec_f64 value = vec_splat(window[node]);
    UNROLL(RS_MAX_NARROW_WIDTH)
    for (int k = 1; k < width; k++) {
        value = vec_muladd(value, offsets, vec_splat(window[k * RS_LATTICE_STEP + node]));
    }
    return value;
}

/* A window along the last axis, with a lane for each node. Only one member is used. */
typedef struct {
    vec_pair pair;
    vec_quad quad;
} window_row;

INLINE void evaluate_row(const int width, const double *window, double offset, window_row *row)
{
    row->pair = *(const vec_pair *)window;
    row->quad = *(const vec_quad *)window;
    UNROLL(RS_MAX_NARROW_WIDTH)
    for (int k = 1; k < width; k++) {
        row->pair = row->pair * offset + *(const vec_pair *)(window + k * RS_LATTICE_STEP);
        row->quad = row->quad * offset + *(const vec_quad *)(window + k * RS_LATTICE_STEP);
    }
}

INLINE void add_row(const int width, double *nodes, double height, const window_row *row)
{
    if (width == 2) {
        *(vec_pair *)nodes += height * row->pair;
    } else {
        *(vec_quad *)nodes += height * row->quad;
    }
}

/* The window of each row of a run along the axes before the last, times the row's weight. */
typedef struct {
    double at[RS_MAX_NARROW_WIDTH * RS_MAX_NARROW_WIDTH][ROW_RUN];
} __attribute__((aligned(RS_CACHE_LINE))) row_heights;

INLINE void find_heights(const int d, const int width, const double *window,
                         const located_rows *rows, const double *weights, row_heights *heights)
{
    for (int i = 0; i < ROW_RUN; i += VEC_LANES) {
        UNROLL(RS_MAX_NARROW_WIDTH)
        for (int plane = 0; plane < (d == 3 ? width : 1); plane++) {
            vec_f64 depth = weights ? vec_load(weights + i) : vec_splat(1);
            if (d == 3) {
                depth *= window_at_node(width, window, plane, vec_load(rows->offsets[0] + i));
            }
            UNROLL(RS_MAX_NARROW_WIDTH)
            for (int row = 0; row < width; row++) {
                vec_f64 down = vec_load(rows->offsets[d - 2] + i);
                vec_f64 height = depth * window_at_node(width, window, row, down);
                vec_store(heights->at[plane * width + row] + i, height);
            }
        }
    }
}

/* With local copies, the compiler knows that no store to the nodes changes these. */
typedef struct {
    rs_lattice lattice;
    rs_affine_map map;
    double window[RS_MAX_NARROW_WIDTH * RS_LATTICE_STEP];
} local_copies;

INLINE void copy_settings(const int width, const rs_lattice *lattice, const rs_affine_map *map,
                          local_copies *local)
{
    local->lattice = *lattice;
    local->map = *map;
    memcpy(local->window, lattice->window, width * RS_LATTICE_STEP * sizeof(double));
}

/* for (i = 0; i < n; i++)
 *     nodes[the window of row i] += weights[i] * that window; */
INLINE void spread_rows_of(const int d, const int width, const rs_lattice *lattice,
                           const rs_affine_map *map, const double *x, const double *weights,
                           int64_t n)
{
    const int64_t row_length = lattice->shape[d - 1];
    const int64_t plane_size = row_length * lattice->shape[d - 2];
    double spare_rows[RS_MAX_AXES * ROW_RUN];
    double spare_weights[ROW_RUN];
    local_copies local;
    located_rows rows;
    row_heights heights;
    copy_settings(width, lattice, map, &local);
    for (int64_t done = 0; done < n; done += ROW_RUN) {
        const int64_t run = n - done < ROW_RUN ? n - done : ROW_RUN;
        const double *masses = weights ? whole_run(1, weights, done, n, spare_weights) : NULL;
        const double *run_rows = whole_run(d, x, done, n, spare_rows);
        locate_rows(d, false, &local.lattice, &local.map, run_rows, &rows);
        find_heights(d, width, local.window, &rows, masses, &heights);
        for (int64_t i = 0; i < run; i++) {
            double *corner = local.lattice.nodes + rows.corner[i];
            window_row across;
            evaluate_row(width, local.window, rows.offsets[d - 1][i], &across);
            UNROLL(RS_MAX_NARROW_WIDTH)
            for (int plane = 0; plane < (d == 3 ? width : 1); plane++) {
                UNROLL(RS_MAX_NARROW_WIDTH)
                for (int row = 0; row < width; row++) {
                    double *nodes = corner + plane * plane_size + row * row_length;
                    add_row(width, nodes, heights.at[plane * width + row][i], &across);
                }
            }
        }
    }
}

/* Return, for a vector of points, the sum along one row of their windows. */
INLINE vec_f64 read_row(const int width, const double *nodes, const uint32_t *corner,
                        const vec_f64 *across)
{
    vec_f64 total = {0};
    UNROLL(RS_MAX_NARROW_WIDTH)
    for (int node = 0; node < width; node += 2) {
        vec_f64 first;
        vec_f64 second;
        vec_load_pairs(nodes + node, corner, &first, &second);
        total = vec_muladd(first, across[node], total);
        if (node + 1 < width) {
            total = vec_muladd(second, across[node + 1], total);
        }
    }
    return total;
}

/* for (i = 0; i < n; i++)
 *     out[i] = max(the sum of nodes[the window of row i] * that window, 0);
 *
 * Nothing is written to the nodes, so here the lanes run over the points. */
INLINE void interpolate_rows_of(const int d, const int width, const rs_lattice *lattice,
                                const rs_affine_map *map, const double *x, int64_t n, double *out)
{
    const int64_t row_length = lattice->shape[d - 1];
    const int64_t plane_size = row_length * lattice->shape[d - 2];
    double spare_rows[RS_MAX_AXES * ROW_RUN];
    local_copies local;
    located_rows rows;
    row_heights heights;
    copy_settings(width, lattice, map, &local);
    for (int64_t done = 0; done < n; done += ROW_RUN) {
        const int64_t run = n - done < ROW_RUN ? n - done : ROW_RUN;
        const double *run_rows = whole_run(d, x, done, n, spare_rows);
        locate_rows(d, true, &local.lattice, &local.map, run_rows, &rows);
        find_heights(d, width, local.window, &rows, NULL, &heights);
        for (int64_t i = 0; i < run; i += VEC_LANES) {
            const vec_f64 zero = {0};
            vec_f64 across[RS_MAX_NARROW_WIDTH];
            vec_f64 total = zero;
            UNROLL(RS_MAX_NARROW_WIDTH)
            for (int node = 0; node < width; node++) {
                vec_f64 offsets = vec_load(rows.offsets[d - 1] + i);
                across[node] = window_at_node(width, local.window, node, offsets);
            }
            for (int plane = 0; plane < (d == 3 ? width : 1); plane++) {
                UNROLL(RS_MAX_NARROW_WIDTH)
                for (int row = 0; row < width; row++) {
                    const double *nodes = local.lattice.nodes + plane * plane_size;
                    nodes += row * row_length;
                    vec_f64 sum = read_row(width, nodes, rows.corner + i, across);
                    total = vec_muladd(vec_load(heights.at[plane * width + row] + i), sum, total);
                }
            }
            /* An excess is a whole number or NaN. */
            total = vec_select_less(vec_load(rows.excess + i), vec_splat(1), total, zero);
            prefetch(out, done + i + PREFETCH_DISTANCE);
            vec_store_up_to(out + done + i, run - i, vec_max(total, zero));
        }
    }
}

/* Call a function with the lattice's dimension and width as constants before its arguments. */
#define WITH_WIDTH(function, d, ...)                  \
    (lattice->width == 2   ? function(d, 2, __VA_ARGS__) \
     : lattice->width == 3 ? function(d, 3, __VA_ARGS__) \
                           : function(d, 4, __VA_ARGS__))
#define WITH_SHAPE(function, ...) \
    (lattice->d == 2 ? WITH_WIDTH(function, 2, __VA_ARGS__) : WITH_WIDTH(function, 3, __VA_ARGS__))

void RS_LOOP(rs_spread_rows)(const rs_lattice *lattice, const rs_affine_map *map, const double *x,
                             const double *weights, int64_t n)
{
    WITH_SHAPE(spread_rows_of, lattice, map, x, weights, n);
}

void RS_LOOP(rs_interpolate_rows)(const rs_lattice *lattice, const rs_affine_map *map,
                                  const double *x, int64_t n, double *out)
{
    WITH_SHAPE(interpolate_rows_of, lattice, map, x, n, out);
}
