/* The cells of many values among ascending edges, by the guide table of locator.h.
 *
 * The result is that of numpy.searchsorted(edges, x). The slots must be computed here with
 * the very roundings of locator.pxd, which puts the edges into them. Otherwise a
 * value next to an edge could fall on its wrong side.
 */
#include "locator.h"
#include "_simd/vec.h"
#include "_simd/vec_permute.h"

/* rs_stretch in each lane, to the bit. */
INLINE vec_f64 stretch(const rs_locator *locator, vec_f64 x)
{
    vec_f64 y = x - locator->centre;
    vec_f64 distance = vec_abs(y) + locator->knee;
    vec_u64 log_ratio = (vec_u64)distance - (vec_u64)vec_splat(locator->knee);
    vec_f64 magnitude = vec_two_to_52_plus(log_ratio >> RS_STRETCH_SHIFT) - TWO_TO_52;
    return vec_with_sign_of(magnitude, y);
}

/* Return where the slot of each value starts in the guide: at RS_SLOT_LENGTH times its number. */
INLINE halfvec_i32 slot_starts(const rs_locator *locator, vec_f64 x)
{
    vec_f64 position = x;
    if (locator->knee != 0) {
        position = stretch(locator, x);
    }
    /* With the operands in this order, NaN too is clipped to a valid slot. */
    vec_f64 slot = vec_max((position - locator->origin) * locator->scale, vec_splat(0));
    slot = vec_min(slot, vec_splat(locator->last_slot));
    /* Clearing the low bit turns floor(2 slot) into 2 floor(slot). */
    return vec_truncate(RS_SLOT_LENGTH * slot) & ~(RS_SLOT_LENGTH - 1);
}

/* for (i = 0; i < count; i++)
 *     out[i] = rs_cell_in_slot(locator, the slot of x[i], x[i]);
 */
int RS_LOOP(rs_locate)(const rs_locator *shared_locator, const double *x, uint32_t *out,
                       int64_t count)
{
    /* The fields of a local copy stay in registers, as no store to out can change them. */
    const rs_locator locator = *shared_locator;
    /* A full chunk is probably followed by another, and shorter runs are in the cache. */
    const int64_t prefetch_distance = count == RS_CHUNK ? RS_CHUNK : 0;

    /* The first loop leaves the start of each value's slot in out. */
    lane_mask never_nan = ALL_LANES;
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_f64 values = vec_load_up_to(x + i, count - i);
        never_nan &= vec_mask_less(vec_splat(-1), vec_abs(values)); /* false only for NaN */
        halfvec_store(out + i, slot_starts(&locator, values));
    }

    /* The second compares each value with the first edge of its slot. */
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_f64 values = vec_load_up_to(x + i, count - i);
        vec_f64 edge;
        vec_f64 edges_before;
        vec_load_pairs(locator.guide, out + i, &edge, &edges_before);
        halfvec_i32 cells =
            vec_truncate(vec_select_less(edge, values, edges_before + 1, edges_before));
        prefetch(x, i + prefetch_distance);
        lane_mask crowded = vec_mask_less(edges_before, vec_splat(0));
        if (__builtin_expect(crowded, 0)) {
            for (int k = 0; k < VEC_LANES; k++) {
                uint32_t cell;
                if ((crowded >> k) & 1) {
                    cell = rs_cell_in_slot(&locator, out[i + k] / RS_SLOT_LENGTH, values[k]);
                } else {
                    cell = (uint32_t)cells[k];
                }
                out[i + k] = cell;
            }
        } else {
            halfvec_store(out + i, cells);
        }
    }
    return never_nan != ALL_LANES;
}
