/* Weighted sums of Gaussian kernels and of their tails. */
#include "polynomials.h"
#include "vec.h"

/* y = 2^y for y < 1024, to 2e-15. Flushing to zero below 2^-1021 avoids slow subnormals. */
INLINE void power_of_two(const int ways, vd *y)
{
    vd shifted[WAYS], rest[WAYS], slope[WAYS];
    /* Adding this rounds to an integer, or to a sixteenth. */
    const double rounder = W == 8 ? 0x1.8p48 : 0x1.8p52;
    WAY(ways) shifted[j] = y[j] + rounder;
    WAY(ways) rest[j] = y[j] - (shifted[j] - rounder);
#if W == 8
    /* Sixteen exact values fit two registers, and leave a far shorter polynomial. */
    horner(ways, EXP2_FINE, COUNT(EXP2_FINE), rest, slope);
    WAY(ways) {
        vd step = _mm512_permutex2var_pd(load(EXP2_STEPS), (__m512i)shifted[j], load(EXP2_STEPS + 8));
        y[j] = _mm512_maskz_scalef_pd((__mmask8)bits_less(splat(-1021), y[j]),
                                      muladd(slope[j], rest[j], splat(1)) * step, shifted[j] - rounder);
    }
#else
    horner(ways, EXP2, COUNT(EXP2), rest, slope);
    WAY(ways) {
        vu value = (vu)muladd(slope[j], rest[j], splat(1)) + ((vu)shifted[j] << 52);
        y[j] = if_less(splat(-1021), y[j], (vd)value, splat(0));
    }
#endif
}

#define HALF_LOG2_E 0.72134752044448170368

INLINE void normal_cdf(const int ways, vd *z)
{
    vd far[WAYS], inverse[WAYS], t[WAYS], ratio[WAYS];
    WAY(ways) far[j] = lesser(magnitude(z[j]), splat(40));
    WAY(ways) inverse[j] = 1 / (far[j] + TAIL_PIVOT);
    WAY(ways) t[j] = (far[j] - TAIL_PIVOT) * inverse[j];
    horner(ways, TAIL, COUNT(TAIL), t, ratio);
    WAY(ways) ratio[j] = if_less(far[j], splat(37.5), ratio[j] * inverse[j], splat(0));
    WAY(ways) t[j] = far[j] * far[j] * -HALF_LOG2_E;
    power_of_two(ways, t);
    WAY(ways) z[j] = if_less(z[j], splat(0), ratio[j] * t[j], 1 - ratio[j] * t[j]);
}

INLINE void kernel(const int ways, const int cumulative, vd *z, double lift)
{
    if (cumulative)
        return normal_cdf(ways, z);
    WAY(ways) z[j] = muladd(-z[j], z[j], splat(lift));
    power_of_two(ways, z);
}

/* Sums runs of RS_CHUNK terms apart, so that rounding does not grow with n. */
INLINE double kernel_sum(const int cumulative, const double *x, const double *w, int64_t n,
                         double at, double factor, double lift)
{
    static const double ones[8] = {1, 1, 1, 1, 1, 1, 1, 1};
    vd all = {0}, z[WAYS];
    int64_t i = 0;
    while (i + WAYS * W <= n) {
        vd sum[2] = {{0}};
        for (int64_t stop = n - i > RS_CHUNK ? i + RS_CHUNK : n; i + WAYS * W <= stop; i += WAYS * W) {
            WAY(WAYS) z[j] = (at - load(x + i + j * W)) * factor;
            kernel(WAYS, cumulative, z, lift);
            if (w)
                WAY(WAYS) sum[j % 2] = muladd(z[j], load(w + i + j * W), sum[j % 2]);
            else
                WAY(WAYS) sum[j % 2] += z[j];
        }
        all += sum[0] + sum[1];
    }
    for (; i < n; i += W) {
        int64_t count = n - i < W ? n - i : W;
        z[0] = (at - load_part(x + i, count, x[i])) * factor;
        kernel(1, cumulative, z, lift);
        all = muladd(z[0], load_part(w ? w + i : ones, count, 0), all);
    }
    return total(all);
}

/* The sum of w exp(lift - z^2 / 2), with z = (at - x) * inverse_width. w may be NULL. */
static double gauss_sum(const double *x, const double *w, int64_t n, double at,
                        double inverse_width, double lift)
{
    return kernel_sum(0, x, w, n, at, inverse_width * sqrt(HALF_LOG2_E), lift * (2 * HALF_LOG2_E));
}

/* The sum of w Phi(z). */
static double tail_sum(const double *x, const double *w, int64_t n, double at,
                       double inverse_width)
{
    return kernel_sum(1, x, w, n, at, inverse_width, 0);
}

/* The sum of w exp(lift - |at - x|^2 / 2) in d dimensions. x holds one row of n values
 * for each coordinate; n is a multiple of RS_FEW. */
static double gauss_sum_nd(const double *x, const double *w, int64_t n, int64_t d,
                           const double *at, double lift)
{
    vd all = {0}, sum = {0}, y[WAYS];
    for (int64_t i = 0; i < n; i += WAYS * W) {
        squared_distances(x + i, n, d, at, y);
        WAY(WAYS) y[j] = muladd(y[j], splat(-HALF_LOG2_E), splat(lift * (2 * HALF_LOG2_E)));
        power_of_two(WAYS, y);
        WAY(WAYS) sum = muladd(y[j], load(w + i + j * W), sum);
        if (i % RS_CHUNK == 0)
            all += sum, sum = splat(0);
    }
    return total(all + sum);
}
