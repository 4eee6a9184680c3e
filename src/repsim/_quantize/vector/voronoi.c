/* The loops of voronoi.h. A search copies RS_FEW rows to a pack, which is laid out as in
 * _base/points/point_cloud.h, so that each lane follows one row.
 */
#include "voronoi.h"
#include "_base/points/point_cloud.h"
#include "_simd/vec.h"
#include "_simd/vec_f32.h"

/* The vectors of rows that meet a group of centres at a time. */
enum { SCREEN_VECTORS = 2, SCREEN_LANES = SCREEN_VECTORS * VEC_LANES_32 };
_Static_assert(RS_FEW % SCREEN_LANES == 0, "a pack is a whole number of steps");

/* Score every centre for the SCREEN_LANES rows that start at `pack`. This is a product of
 * matrices, of which only the two least entries in each row are kept. */
INLINE void screen_lanes(const rs_screen *screen, const float *pack, uint32_t *label,
                         float *least_score, float *second_score)
{
    const int64_t d = screen->d;
    const float *values = screen->groups;
    vec_f32 least[SCREEN_VECTORS];
    vec_f32 second[SCREEN_VECTORS];
    vec_u32 best[SCREEN_VECTORS];
    vec_u32 this_centre = {0};
    for (int j = 0; j < SCREEN_VECTORS; j++) {
        least[j] = vec_splat_f32(INFINITY);
        second[j] = least[j];
        best[j] = this_centre;
    }
    for (int64_t group = 0; group < screen->n_groups; group++) {
        vec_f32 scores[RS_CENTRE_GROUP][SCREEN_VECTORS];
        UNROLL(RS_CENTRE_GROUP)
        for (int c = 0; c < RS_CENTRE_GROUP; c++) {
            scores[c][0] = vec_splat_f32(values[c]);
            scores[c][1] = scores[c][0];
        }
        values += RS_CENTRE_GROUP;
        for (int64_t axis = 0; axis < d; axis++) {
            const vec_f32 lower_rows = vec_load_f32(pack + axis * RS_FEW);
            const vec_f32 upper_rows = vec_load_f32(pack + axis * RS_FEW + VEC_LANES_32);
            UNROLL(RS_CENTRE_GROUP)
            for (int c = 0; c < RS_CENTRE_GROUP; c++) {
                const vec_f32 coordinate = vec_splat_f32(values[c]);
                scores[c][0] = vec_muladd_f32(coordinate, lower_rows, scores[c][0]);
                scores[c][1] = vec_muladd_f32(coordinate, upper_rows, scores[c][1]);
            }
            values += RS_CENTRE_GROUP;
        }
        UNROLL(RS_CENTRE_GROUP)
        for (int c = 0; c < RS_CENTRE_GROUP; c++) {
            UNROLL(SCREEN_VECTORS)
            for (int j = 0; j < SCREEN_VECTORS; j++) {
                best[j] = vec_select_less_f32(scores[c][j], least[j], this_centre, best[j]);
                second[j] = vec_min_f32(second[j], vec_max_f32(scores[c][j], least[j]));
                least[j] = vec_min_f32(scores[c][j], least[j]);
            }
            this_centre += 1;
        }
    }
    for (int j = 0; j < SCREEN_VECTORS; j++) {
        vec_store_u32(label + j * VEC_LANES_32, best[j]);
        vec_store_f32(least_score + j * VEC_LANES_32, least[j]);
        vec_store_f32(second_score + j * VEC_LANES_32, second[j]);
    }
}

/* for (i = 0; i < count; i++) {
 *     x = (rows[i] - origin) * scale;
 *     out->squared_norm[i] = |x|^2;
 *     out->label[i] = the centre of least score;
 *     out->least[i] = that score;
 *     out->second[i] = the least score of any other;
 * } */
void RS_LOOP(rs_screen_rows)(const rs_screen *screen, const double *rows, int64_t count,
                             float *pack, rs_scores *out)
{
    const int64_t d = screen->d;
    const double scale = screen->scale;
    for (int64_t axis = 0; axis < d; axis++) {
        const double origin = screen->origin[axis];
        for (int64_t i = 0; i < RS_FEW; i += VEC_LANES) {
            vec_f64 column = {0};
            UNROLL(VEC_LANES)
            for (int lane = 0; lane < VEC_LANES; lane++) {
                /* Spare lanes repeat the first row. */
                column[lane] = rows[(i + lane < count ? i + lane : 0) * d + axis];
            }
            vec_store_rounded(pack + axis * RS_FEW + i, (column - origin) * scale);
        }
    }
    for (int64_t i = 0; i < RS_FEW; i += VEC_LANES_32) {
        vec_f32 squares = {0};
        for (int64_t axis = 0; axis < d; axis++) {
            vec_f32 x = vec_load_f32(pack + axis * RS_FEW + i);
            squares += x * x;
        }
        vec_store_f32(out->squared_norm + i, squares);
    }
    for (int64_t i = 0; i < count; i += SCREEN_LANES) {
        screen_lanes(screen, pack + i, out->label + i, out->least + i, out->second + i);
    }
}

/* The exact search, for a float64 pack:
 *
 *     for (i = 0; i < RS_FEW; i++) {
 *         index[i] = the first c with the least |centres[c] - x_i|^2;
 *         least[i] = that least value;
 *         second[i] = the least value of any other centre;
 *     }
 */
void RS_LOOP(rs_nearest_centres)(const double *pack, int64_t d, const double *centres,
                                 int64_t n_centres, double *index, double *least, double *second)
{
    for (int i = 0; i < RS_FEW; i += BATCH_LANES) {
        /* Indices are kept as doubles, so that they share the lanes of the distances. */
        vec_f64 least_square[BATCH];
        vec_f64 second_square[BATCH];
        vec_f64 best_index[BATCH];
        vec_f64 squares[BATCH];
        vec_f64 this_index = {0};
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            least_square[j] = vec_splat(INFINITY);
            second_square[j] = least_square[j];
            best_index[j] = this_index;
        }
        for (int64_t c = 0; c < n_centres; c++) {
            batch_squared_distances(pack + i, d, centres + c * d, squares);
            UNROLL(BATCH)
            for (int j = 0; j < BATCH; j++) {
                best_index[j] =
                    vec_select_less(squares[j], least_square[j], this_index, best_index[j]);
                second_square[j] = vec_min(vec_max(squares[j], least_square[j]), second_square[j]);
                least_square[j] = vec_min(squares[j], least_square[j]);
            }
            this_index += 1;
        }
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            vec_store(index + i + j * VEC_LANES, best_index[j]);
            vec_store(least + i + j * VEC_LANES, least_square[j]);
            vec_store(second + i + j * VEC_LANES, second_square[j]);
        }
    }
}

/* The same as add_to_cells, with a d that may be a constant. Lanes run over the coordinates. */
INLINE void add_to_cells_in(const int64_t d, const double *rows, const double *weights,
                            const uint32_t *label, int64_t count, const double *centres,
                            double *sums, double *squared_distance)
{
    for (int64_t i = 0; i < count; i++) {
        const double *x = rows + i * d;
        const double *centre = centres + label[i] * d;
        const double weight = weights[i];
        double *cell = sums + label[i] * (d + RS_CELL_TOTALS);
        vec_f64 squares = {0};
        int64_t axis = 0;
        for (; axis + VEC_LANES <= d; axis += VEC_LANES) {
            vec_f64 offset = vec_load(x + axis) - vec_load(centre + axis);
            vec_store(cell + axis, vec_load(cell + axis) + weight * offset);
            squares += offset * offset;
        }
        double square = axis ? vec_sum(squares) : 0;
        for (; axis < d; axis++) {
            double offset = x[axis] - centre[axis];
            cell[axis] += weight * offset;
            square += offset * offset;
        }
        cell[d + RS_CELL_MASS] += weight;
        cell[d + RS_CELL_ERROR] += weight * square;
        squared_distance[i] = square;
    }
}

/* for (i = 0; i < count; i++) {
 *     offset = rows[i] - centres[label[i]];
 *     squared_distance[i] = |offset|^2;
 *     sums[label[i]] += weights[i] * (offset, 1, |offset|^2);
 * } */
void RS_LOOP(rs_add_to_cells)(const double *rows, const double *weights, const uint32_t *label,
                              int64_t count, int64_t d, const double *centres, double *sums,
                              double *squared_distance)
{
    if (d == 2) {
        add_to_cells_in(2, rows, weights, label, count, centres, sums, squared_distance);
    } else if (d == 3) {
        add_to_cells_in(3, rows, weights, label, count, centres, sums, squared_distance);
    } else {
        add_to_cells_in(d, rows, weights, label, count, centres, sums, squared_distance);
    }
}
