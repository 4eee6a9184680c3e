/* The loop of swaps.h. */
#include "swaps.h"
#include "_simd/vec.h"
#include "_simd/vec_f32.h"

/* The vectors of candidates that meet a group of rows at a time. */
enum { CANDIDATE_VECTORS = 2, CANDIDATE_LANES = CANDIDATE_VECTORS * VEC_LANES_32 };
_Static_assert(RS_FEW % CANDIDATE_LANES == 0, "a pack is a whole number of steps");

/* Do the work for the CANDIDATE_LANES candidates at which the last four arrays start. */
INLINE void screen_lanes(const float *rows, const rs_served_row *served, int64_t count, int64_t d,
                         const float *pack, const float *squares, float *changes, float *losses)
{
    const vec_f32 zero = {0};
    vec_f32 change[CANDIDATE_VECTORS] = {vec_load_f32(changes),
                                         vec_load_f32(changes + VEC_LANES_32)};
    for (int64_t i = 0; i < count; i += RS_ROW_GROUP) {
        /* How much farther each candidate is from each row than the row's medoid. */
        vec_f32 excess[RS_ROW_GROUP][CANDIDATE_VECTORS];
        UNROLL(RS_ROW_GROUP)
        for (int r = 0; r < RS_ROW_GROUP; r++) {
            excess[r][0] = vec_load_f32(squares) + served[i + r].offset;
            excess[r][1] = vec_load_f32(squares + VEC_LANES_32) + served[i + r].offset;
        }
        for (int64_t axis = 0; axis < d; axis++) {
            const vec_f32 lower = vec_load_f32(pack + axis * RS_FEW);
            const vec_f32 upper = vec_load_f32(pack + axis * RS_FEW + VEC_LANES_32);
            UNROLL(RS_ROW_GROUP)
            for (int r = 0; r < RS_ROW_GROUP; r++) {
                const vec_f32 coordinate = vec_splat_f32(rows[(i + r) * d + axis]);
                excess[r][0] = vec_muladd_f32(coordinate, lower, excess[r][0]);
                excess[r][1] = vec_muladd_f32(coordinate, upper, excess[r][1]);
            }
        }
        UNROLL(RS_ROW_GROUP)
        for (int r = 0; r < RS_ROW_GROUP; r++) {
            const vec_f32 weight = vec_splat_f32(served[i + r].weight);
            const vec_f32 lead = vec_splat_f32(served[i + r].lead);
            float *loss = losses + (int64_t)served[i + r].slot * RS_FEW;
            UNROLL(CANDIDATE_VECTORS)
            for (int j = 0; j < CANDIDATE_VECTORS; j++) {
                const vec_f32 detour = vec_min_f32(vec_max_f32(excess[r][j], zero), lead);
                float *sum = loss + j * VEC_LANES_32;
                vec_store_f32(sum, vec_muladd_f32(weight, detour, vec_load_f32(sum)));
                change[j] = vec_muladd_f32(weight, vec_min_f32(excess[r][j], zero), change[j]);
            }
        }
    }
    vec_store_f32(changes, change[0]);
    vec_store_f32(changes + VEC_LANES_32, change[1]);
}

/* for (i = 0; i < count; i++)
 *     for (c = 0; c < RS_FEW; c++) {
 *         excess = served[i].offset + squares[c] + rows[i] . pack[:, c];
 *         changes[c] += served[i].weight * min(excess, 0);
 *         losses[served[i].slot][c] += served[i].weight * min(max(excess, 0), served[i].lead);
 *     }
 */
void RS_LOOP(rs_screen_swaps)(const float *rows, const rs_served_row *served, int64_t count,
                              int64_t d, const float *pack, const float *squares, float *changes,
                              float *losses)
{
    for (int c = 0; c < RS_FEW; c += CANDIDATE_LANES) {
        screen_lanes(rows, served, count, d, pack + c, squares + c, changes + c, losses + c);
    }
}
