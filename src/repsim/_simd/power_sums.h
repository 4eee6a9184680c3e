/* Sums of the powers of (x - centre) * unit down each column of a tile. */
#include "vec.h"

INLINE void power_sums_to(const double *tile, int64_t rows, const double *centre,
                          const int scaled, double unit, const int order, double *sums)
{
    /* Two vectors at a time hide the latency of the additions. */
    for (int column = 0; column < RS_TILE; column += 2 * W) {
        vd sum[2][4] = {{{0}}};
        const vd middle[2] = {load(centre + column), load(centre + column + W)};
        for (int64_t row = 0; row < rows; row++)
            EACH(j, 2) {
                vd d = load(tile + row * RS_TILE + column + j * W) - middle[j];
                if (scaled)
                    d *= unit;
                vd square = d * d;
                sum[j][0] += d;
                if (order >= 2)
                    sum[j][1] += square;
                if (order == 4) {
                    sum[j][2] += square * d;
                    sum[j][3] += square * square;
                }
            }
        EACH(k, order) EACH(j, 2) store(sums + k * RS_TILE + column + j * W, sum[j][k]);
    }
}

/* order is 1, 2 or 4; sums is 4 x RS_TILE. */
static void power_sums(const double *tile, int64_t rows, const double *centre, double unit,
                       int order, double *sums)
{
    if (unit != 1)
        power_sums_to(tile, rows, centre, 1, unit, 4, sums);
    else if (order == 1)
        power_sums_to(tile, rows, centre, 0, 1, 1, sums);
    else if (order == 2)
        power_sums_to(tile, rows, centre, 0, 1, 2, sums);
    else
        power_sums_to(tile, rows, centre, 0, 1, 4, sums);
}
