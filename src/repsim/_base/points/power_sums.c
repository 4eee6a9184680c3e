/* The loop of power_sums.h, with a variant for each order. */
#include "power_sums.h"
#include "_simd/vec.h"

enum { MAX_POWER = 4 };

/* for (j = 0; j < RS_TILE; j++)
 *     for (k = 1; k <= order; k++)
 *         sums[k - 1][j] = the sum over rows i of ((tile[i][j] - centre[j]) * unit)^k;
 *
 * is_scaled and order must be constants, so that the inner loop has no branch. If is_scaled
 * is false, unit is taken to be 1. */
INLINE void sum_powers_up_to(const double *tile, int64_t n_rows, const double *centre,
                             const bool is_scaled, double unit, const int order, double *sums)
{
    /* Two vectors of columns at a time hide the latency of the additions, and are all that a
     * row has with AVX-512. */
    enum { N_VECTORS = 2 };
    for (int column = 0; column < RS_TILE; column += N_VECTORS * VEC_LANES) {
        /* totals[j][k - 1] sums the power k. */
        vec_f64 totals[N_VECTORS][MAX_POWER] = {{{0}}};
        const vec_f64 centres[N_VECTORS] = {
            vec_load(centre + column),
            vec_load(centre + column + VEC_LANES),
        };
        for (int64_t row = 0; row < n_rows; row++) {
            for (int j = 0; j < N_VECTORS; j++) {
                vec_f64 values = vec_load(tile + row * RS_TILE + column + j * VEC_LANES);
                vec_f64 deviation = values - centres[j];
                if (is_scaled) {
                    deviation *= unit;
                }
                vec_f64 square = deviation * deviation;
                totals[j][0] += deviation;
                if (order >= 2) {
                    totals[j][1] += square;
                }
                if (order == MAX_POWER) {
                    totals[j][2] += square * deviation;
                    totals[j][3] += square * square;
                }
            }
        }
        for (int k = 0; k < order; k++) {
            for (int j = 0; j < N_VECTORS; j++) {
                vec_store(sums + k * RS_TILE + column + j * VEC_LANES, totals[j][k]);
            }
        }
    }
}

/* Each call below compiles to a loop of its own. One loop, which sums all the powers, serves
 * every order when the deviations are scaled. */
void RS_LOOP(rs_power_sums)(const double *tile, int64_t n_rows, const double *centre, double unit,
                            int order, double *sums)
{
    if (unit != 1) {
        sum_powers_up_to(tile, n_rows, centre, true, unit, MAX_POWER, sums);
    } else if (order == 1) {
        sum_powers_up_to(tile, n_rows, centre, false, 1, 1, sums);
    } else if (order == 2) {
        sum_powers_up_to(tile, n_rows, centre, false, 1, 2, sums);
    } else {
        sum_powers_up_to(tile, n_rows, centre, false, 1, MAX_POWER, sums);
    }
}
