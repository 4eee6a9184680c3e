/* Sums of the first four powers of deviations, down each column of a tile.
 *
 * A lane follows one column, so no sum crosses lanes, and every CPU level gives the same bits.
 */
#ifndef RS_POWER_SUMS_H
#define RS_POWER_SUMS_H
#include "_simd/simd.h"

/* sums[k - 1][j] = the sum over rows i of ((tile[i][j] - centre[j]) * unit)^k, for k from
 * 1 to order, which is 1, 2 or 4. tile is n_rows x RS_TILE. sums must be 4 x RS_TILE, and
 * its rows past the order may be overwritten. */
RS_DECLARE_LOOP(void, rs_power_sums,
                (const double *tile, int64_t n_rows, const double *centre, double unit, int order,
                 double *sums));

#endif
