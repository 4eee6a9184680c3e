/* The loop of bin_sums.h. */
#include "bin_sums.h"
#include "_simd/vec.h"

/* for (i = 0; i < n; i++) {
 *     bin = bins + index[i];
 *     bin->tally += tallies[i];
 *     bin->mass += weights[i];
 *     bin->first += weights[i] * offsets[i];
 *     bin->second += weights[i] * offsets[i] * offsets[i];
 * }
 */
void RS_LOOP(rs_add_to_bins)(const uint32_t *index, const double *offsets, const double *weights,
                             const double *tallies, int64_t n, rs_bin *bins)
{
    /* One bin's four sums take one addition with AVX2. */
    const vec_quad tally = {1, 0, 0, 0};
    const vec_quad mass = {0, 1, 0, 0};
    const vec_quad first = {0, 0, 1, 0};
    const vec_quad second = {0, 0, 0, 1};
    vec_quad *sums = (vec_quad *)bins;
    if (weights) {
        for (int64_t i = 0; i < n; i++) {
            vec_quad powers = (second * offsets[i] + first) * offsets[i] + mass;
            sums[index[i]] += powers * weights[i] + tally * (tallies ? tallies[i] : 1);
        }
    } else {
        for (int64_t i = 0; i < n; i++) {
            sums[index[i]] += (second * offsets[i] + first) * offsets[i] + (tally + mass);
        }
    }
}
