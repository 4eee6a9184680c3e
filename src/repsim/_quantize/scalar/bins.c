/* The loop of bins.h. */
#include "bins.h"
#include "_simd/vec.h"

/* for (i = 0; i < n; i++) {
 *     shares[i] = x[i] * scale - floor(x[i] * scale);
 *     index[i] = clip(floor(x[i] * scale) - first, 0, count - 1);
 * }
 */
void RS_LOOP(rs_find_bins)(const rs_binning *binning, const double *x, int64_t n, uint32_t *index,
                           double *shares)
{
    const double scale = binning->scale;
    const double first = binning->first;
    const vec_f64 last = vec_splat((double)(binning->count - 1));
    for (int64_t i = 0; i < n; i += VEC_LANES) {
        prefetch(x, i + PREFETCH_DISTANCE);
        vec_f64 place = vec_load_up_to(x + i, n - i) * scale;
        vec_f64 nearest = vec_round(place);
        vec_f64 whole = vec_select_less(place, nearest, nearest - 1, nearest);
        vec_store(shares + i, place - whole);
        halfvec_store(index + i, vec_truncate(vec_min(vec_max(whole - first, vec_splat(0)), last)));
    }
}
