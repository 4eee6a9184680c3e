/* Distances in several dimensions. Points are d rows of n, a multiple of RS_FEW. */
#include "vec.h"

/* For RS_FEW points, the nearest centre (the first, among equals) and its squared distance. */
static void nearest(const double *x, int64_t n, int64_t d, const double *centres, int64_t k,
                    double *index, double *squared)
{
    for (int i = 0; i < RS_FEW; i += WAYS * W) {
        vd least[WAYS], best[WAYS], now[WAYS], number = {0};
        WAY(WAYS) least[j] = splat(INFINITY), best[j] = number;
        for (int64_t c = 0; c < k; c++, number += 1) {
            squared_distances(x + i, n, d, centres + c * d, now);
            WAY(WAYS) best[j] = if_less(now[j], least[j], number, best[j]);
            WAY(WAYS) least[j] = lesser(now[j], least[j]);
        }
        WAY(WAYS) store(index + i + j * W, best[j]), store(squared + i + j * W, least[j]);
    }
}

/* Turn squared distances into distances and their reciprocals; both are 0 at 0. */
INLINE void roots(vd *length, vd *inverse)
{
    WAY(WAYS) inverse[j] = if_less(splat(1e-300), length[j], inverse_root(length[j]), splat(0));
    WAY(WAYS) length[j] *= inverse[j];
}

/* The sum of w |at - x|. If pulls is not NULL, each w / |at - x| is written to it. */
static double distance_sum(const double *x, const double *w, int64_t n, int64_t d,
                           const double *at, double *pulls)
{
    vd sum = {0}, length[WAYS], inverse[WAYS];
    for (int64_t i = 0; i < n; i += WAYS * W) {
        squared_distances(x + i, n, d, at, length);
        roots(length, inverse);
        WAY(WAYS) length[j] *= load(w + i + j * W);
        sum += (length[0] + length[1]) + (length[2] + length[3]);
        if (pulls)
            WAY(WAYS) store(pulls + i + j * W, inverse[j] * load(w + i + j * W));
    }
    return total(sum);
}

/* The sum of pulls (at - x), for one coordinate. */
static double pull_sum(const double *x, const double *pulls, int64_t n, double at)
{
    vd sum[WAYS] = {{0}};
    for (int64_t i = 0; i < n; i += WAYS * W)
        WAY(WAYS) sum[j] = muladd(at - load(x + i + j * W), load(pulls + i + j * W), sum[j]);
    return total((sum[0] + sum[1]) + (sum[2] + sum[3]));
}

/* sums += factor |at - x|. */
static void add_distances(const double *x, int64_t n, int64_t d, const double *at, double factor,
                          double *sums)
{
    vd length[WAYS], inverse[WAYS];
    for (int64_t i = 0; i < n; i += WAYS * W) {
        squared_distances(x + i, n, d, at, length);
        roots(length, inverse);
        WAY(WAYS) store(sums + i + j * W, muladd(length[j], splat(factor), load(sums + i + j * W)));
    }
}
