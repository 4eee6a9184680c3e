/* The inner loops of the fast Gaussian sum in two or three dimensions: spreading points on a
 * lattice, convolving it, and reading it off at other points. lattice.h has the types.
 *
 * The coordinates of a chunk of points are stored by axis: coordinates[axis * RS_CHUNK + i].
 * A window is a product of one factor for each axis. Its lanes run over the nodes of the last
 * axis, and not over the points, whose windows may overlap.
 */
#ifndef RS_GRIDDING_H
#define RS_GRIDDING_H
#include "vec.h"
#include "vec_permute.h"

/* Coordinates are clipped to this, so that their differences are finite too. */
#define FAR_COORDINATE 1e300

#define MAX_WINDOW_VECTORS (RS_LATTICE_STEP / VEC_LANES)
#define WINDOW_VECTORS(width) (((width) + VEC_LANES - 1) / VEC_LANES)

/* for (i = 0; i < count; i++)
 *     coordinates[:, i] = matrix * (x[start[i] : start[i] + d] - origin);
 *
 * d must be a constant. */
INLINE void map_rows_in(const int d, const rs_affine_map *map, const double *x,
                        const uint32_t *start, int64_t count, double *coordinates)
{
    /* With a local copy, the compiler knows that the stores cannot change the map. */
    const rs_affine_map local = *map;
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_f64 offsets[RS_MAX_AXES];
        /* Rows mostly follow one another. */
        UNROLL(RS_MAX_AXES)
        for (int line = 0; line < d * VEC_LANES; line += DOUBLES_PER_CACHE_LINE) {
            prefetch(x, (int64_t)start[i] + PREFETCH_DISTANCE + line);
        }
        vec_load_pairs(x, start + i, &offsets[0], &offsets[1]);
        if (d == 3) {
            vec_load_pairs(x + 1, start + i, &offsets[1], &offsets[2]);
        }
        UNROLL(RS_MAX_AXES)
        for (int axis = 0; axis < d; axis++) {
            offsets[axis] -= local.origin[axis];
            vec_f64 u = {0};
            UNROLL(RS_MAX_AXES)
            for (int column = 0; column <= axis; column++) {
                u += local.matrix[axis][column] * offsets[column];
            }
            /* NaN, which comes of an infinite offset, is clipped too. */
            u = vec_max(u, vec_splat(-FAR_COORDINATE));
            vec_store(coordinates + axis * RS_CHUNK + i, vec_min(u, vec_splat(FAR_COORDINATE)));
        }
    }
}

static void map_rows(const rs_affine_map *map, const double *x, const uint32_t *start,
                     int64_t count, double *coordinates)
{
    if (map->d == 2) {
        map_rows_in(2, map, x, start, count, coordinates);
    } else {
        map_rows_in(3, map, x, start, count, coordinates);
    }
}

/* for (i = 0; i < count; i++) {
 *     index = round(coordinates[:, i]) - first_cell;
 *     bricks[i] = the window fits ? the number, in C order, of index / RS_LATTICE_STEP : outside;
 * } */
static void find_bricks(const rs_lattice *lattice, const double *coordinates, int64_t count,
                        uint32_t outside, uint32_t *bricks)
{
    const rs_lattice local = *lattice;
    const int64_t padded_width = ROUND_UP(local.width, RS_MAX_VECTOR_LANES);
    /* Measured from the middle of brick 0, an index in bricks is nearest to its own brick. */
    const double middle = (RS_LATTICE_STEP - 1) / 2.0;
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_f64 brick = {0};
        vec_f64 least_margin = {0};
        for (int axis = 0; axis < local.d; axis++) {
            vec_f64 cell = vec_round(vec_load(coordinates + axis * RS_CHUNK + i));
            vec_f64 index = cell - local.first_cell[axis];
            vec_f64 to_last_index = (double)(local.shape[axis] - padded_width) - index;
            least_margin = vec_min(least_margin, vec_min(index, to_last_index));
            brick *= (double)local.shape[axis] * (1.0 / RS_LATTICE_STEP);
            brick += vec_round((index - middle) * (1.0 / RS_LATTICE_STEP));
        }
        brick = vec_select_less(least_margin, vec_splat(0), vec_splat(outside), brick);
        halfvec_store(bricks + i, vec_truncate(brick));
    }
}

/* Write the position in `nodes` at which each point's window starts, and replace each
 * coordinate u by u - round(u). */
INLINE void split_coordinates(const int d, const rs_lattice *lattice, double *coordinates,
                              int64_t count, uint32_t *corner)
{
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_f64 position = {0};
        for (int axis = 0; axis < d; axis++) {
            double *u = coordinates + axis * RS_CHUNK + i;
            vec_f64 cell = vec_round(vec_load(u));
            vec_store(u, vec_load(u) - cell);
            position *= (double)lattice->shape[axis];
            position += cell - lattice->first_cell[axis];
        }
        halfvec_store(corner + i, vec_truncate(position * (double)lattice->column_step));
    }
}

/* One factor of a window, as vectors or node by node. */
typedef union {
    vec_f64 vectors[MAX_WINDOW_VECTORS];
    double at_node[RS_LATTICE_STEP];
} __attribute__((aligned(RS_CACHE_LINE))) window_factor;

/* Horner's rule is a long chain, so the windows of a run of points are found together, and
 * are used afterwards. A run's windows take 12 KiB of the L1 cache. */
enum { WINDOW_RUN = 32 };

/* Write the factors along one axis, for `count` points at these offsets from their cells.
 * count is rounded up to a multiple of BATCH. */
INLINE void evaluate_windows(const int width, const double *window, const double *offsets,
                             int64_t count, window_factor *factors)
{
    const int n_terms = width == RS_NARROW_WINDOW ? RS_NARROW_WINDOW_TERMS : RS_WIDE_WINDOW_TERMS;
    for (int part = 0; part < WINDOW_VECTORS(width); part++) {
        const double *coefficients = window + part * VEC_LANES;
        for (int64_t i = 0; i < count; i += BATCH) {
            vec_f64 values[BATCH];
            UNROLL(BATCH)
            for (int j = 0; j < BATCH; j++) {
                values[j] = vec_load(coefficients);
            }
            UNROLL(RS_WIDE_WINDOW_TERMS)
            for (int k = 1; k < n_terms; k++) {
                vec_f64 coefficient = vec_load(coefficients + k * RS_LATTICE_STEP);
                UNROLL(BATCH)
                for (int j = 0; j < BATCH; j++) {
                    values[j] = vec_muladd(values[j], vec_splat(offsets[i + j]), coefficient);
                }
            }
            UNROLL(BATCH)
            for (int j = 0; j < BATCH; j++) {
                factors[i + j].vectors[part] = values[j];
            }
        }
    }
}

/* plane[row][column] += scale * down[row] * across[column], over a window. */
INLINE void add_to_plane(const int width, double *plane, int64_t row_length, double scale,
                         const window_factor *down, const window_factor *across)
{
    vec_f64 scaled[MAX_WINDOW_VECTORS];
    UNROLL(MAX_WINDOW_VECTORS)
    for (int part = 0; part < WINDOW_VECTORS(width); part++) {
        scaled[part] = scale * across->vectors[part];
    }
    UNROLL(RS_WIDE_WINDOW)
    for (int row = 0; row < width; row++) {
        vec_f64 height = vec_splat(down->at_node[row]);
        UNROLL(MAX_WINDOW_VECTORS)
        for (int part = 0; part < WINDOW_VECTORS(width); part++) {
            double *nodes = plane + row * row_length + part * VEC_LANES;
            vec_store(nodes, vec_muladd(height, scaled[part], vec_load(nodes)));
        }
    }
}

/* Return lanes that add up to the sum of plane[row][column] * down[row] * across[column]. */
INLINE vec_f64 read_plane(const int width, const double *plane, int64_t row_length,
                          const window_factor *down, const window_factor *across)
{
    vec_f64 total = {0};
    UNROLL(MAX_WINDOW_VECTORS)
    for (int part = 0; part < WINDOW_VECTORS(width); part++) {
        /* Rows go to two sums in turn, so that an addition need not wait for the last. */
        vec_f64 sums[2] = {{0}};
        UNROLL(RS_WIDE_WINDOW)
        for (int row = 0; row < width; row++) {
            vec_f64 nodes = vec_load(plane + row * row_length + part * VEC_LANES);
            sums[row % 2] = vec_muladd(vec_splat(down->at_node[row]), nodes, sums[row % 2]);
        }
        total = vec_muladd(sums[0] + sums[1], across->vectors[part], total);
    }
    return total;
}

typedef enum {
    SPREAD,     /* nodes += values[i] * the window of point i */
    INTERPOLATE /* values[i] = the sum of nodes * the window of point i */
} window_use;

/* Use the window of each point. The first three arguments must be constants. */
INLINE void apply_windows_of(const window_use use, const int d, const int width,
                             const rs_lattice *lattice, double *coordinates, int64_t count,
                             double *values)
{
    const int64_t row_length = lattice->shape[d - 1] * lattice->column_step;
    const int64_t plane_size = row_length * lattice->shape[d - 2];
    const int n_planes = d == 3 ? width : 1;
    double *const nodes = lattice->nodes;
    uint32_t corner[RS_CHUNK];
    window_factor factors[RS_MAX_AXES][WINDOW_RUN];
    split_coordinates(d, lattice, coordinates, count, corner);
    for (int64_t done = 0; done < count; done += WINDOW_RUN) {
        const int64_t run = count - done < WINDOW_RUN ? count - done : WINDOW_RUN;
        for (int axis = 0; axis < d; axis++) {
            const double *offsets = coordinates + axis * RS_CHUNK + done;
            evaluate_windows(width, lattice->window, offsets, run, factors[axis]);
        }
        for (int64_t i = 0; i < run; i++) {
            const window_factor *down = &factors[d - 2][i];
            const window_factor *across = &factors[d - 1][i];
            double *plane = nodes + corner[done + i];
            vec_f64 total = {0};
            for (int k = 0; k < n_planes; k++) {
                double depth = d == 3 ? factors[0][i].at_node[k] : 1;
                if (use == SPREAD) {
                    add_to_plane(width, plane, row_length, depth * values[done + i], down, across);
                } else {
                    total += depth * read_plane(width, plane, row_length, down, across);
                }
                plane += plane_size;
            }
            if (use == INTERPOLATE) {
                values[done + i] = vec_sum(total);
            }
        }
    }
}

/* Choose the version for the lattice's dimension and window. */
INLINE void apply_windows(const window_use use, const rs_lattice *lattice, double *coordinates,
                          int64_t count, double *values)
{
    const int is_narrow = lattice->width == RS_NARROW_WINDOW;
    if (lattice->d == 2 && is_narrow) {
        apply_windows_of(use, 2, RS_NARROW_WINDOW, lattice, coordinates, count, values);
    } else if (lattice->d == 2) {
        apply_windows_of(use, 2, RS_WIDE_WINDOW, lattice, coordinates, count, values);
    } else if (is_narrow) {
        apply_windows_of(use, 3, RS_NARROW_WINDOW, lattice, coordinates, count, values);
    } else {
        apply_windows_of(use, 3, RS_WIDE_WINDOW, lattice, coordinates, count, values);
    }
}

static void spread(const rs_lattice *lattice, double *coordinates, int64_t count, double *weights)
{
    apply_windows(SPREAD, lattice, coordinates, count, weights);
}

static void interpolate(const rs_lattice *lattice, double *coordinates, int64_t count, double *out)
{
    apply_windows(INTERPOLATE, lattice, coordinates, count, out);
}

/* Convolve a few columns, and transpose them:
 *
 *     for (j = 0; j < RS_CONVOLVED_COLUMNS; j++)
 *         for (i = 0; i < n_out; i++)
 *             out[j][i] = the sum over k of columns[k][j] * taps[i + shift - k];
 *
 * This is a product with a banded matrix. The lanes run over i, and a block of the result
 * stays in registers while k runs over the band. */
static void convolve_columns(const double *columns, int64_t n_in, const double *taps,
                             int64_t reach, int64_t shift, double *out, int64_t n_out)
{
    /* A block of sums takes half of the registers: 32 with AVX-512, and 16 without. */
    enum { N_VECTORS = 2, N_COLUMNS = VEC_LANES == 8 ? 8 : 4, N_ROWS = N_VECTORS * VEC_LANES };
    for (int64_t i = 0; i < n_out; i += N_ROWS) {
        const int64_t start = i + shift > reach ? i + shift - reach : 0;
        const int64_t band_stop = i + shift + reach + N_ROWS;
        const int64_t stop = band_stop < n_in ? band_stop : n_in;
        for (int first = 0; first < RS_CONVOLVED_COLUMNS; first += N_COLUMNS) {
            vec_f64 sums[N_COLUMNS][N_VECTORS] = {{{0}}};
            for (int64_t k = start; k < stop; k++) {
                const double *row_taps = taps + (i + shift - k);
                vec_f64 lower_taps = vec_load(row_taps);
                vec_f64 upper_taps = vec_load(row_taps + VEC_LANES);
                UNROLL(N_COLUMNS)
                for (int j = 0; j < N_COLUMNS; j++) {
                    vec_f64 value = vec_splat(columns[k * RS_CONVOLVED_COLUMNS + first + j]);
                    sums[j][0] = vec_muladd(value, lower_taps, sums[j][0]);
                    sums[j][1] = vec_muladd(value, upper_taps, sums[j][1]);
                }
            }
            UNROLL(N_COLUMNS)
            for (int j = 0; j < N_COLUMNS; j++) {
                vec_store(out + (first + j) * n_out + i, sums[j][0]);
                vec_store(out + (first + j) * n_out + i + VEC_LANES, sums[j][1]);
            }
        }
    }
}

#endif
