/* Standard normal draws by the Box-Muller transform, alike at every CPU level. */
#include "polynomials.h"
#include "vec.h"

INLINE vd plain_horner(const double *c, int n, vd x)
{
    vd sum = splat(c[0]);
#pragma GCC unroll 12
    for (int k = 1; k < n; k++)
        sum = sum * x + c[k];
    return sum;
}

/* For positive normal numbers. */
INLINE vd logarithm(vd x)
{
    const vu root_half = (vu)splat(M_SQRT1_2);
    vu bits = (vu)x + ((vu)splat(1) - root_half);
    vd exponent = (vd)(bits >> 52 | (vu)splat(0x1p52)) - (0x1p52 + 1023);
    vd m = (vd)((bits & 0xfffffffffffffu) + root_half);
    vd s = (m - 1) / (m + 1);
    return exponent * M_LN2 + s * plain_horner(LOG, COUNT(LOG), s * s);
}

/* Rounds count, at most RS_CHUNK, up to a multiple of RS_TILE. */
static void normals(rs_stream *stream, double *out, int64_t count)
{
    _Alignas(64) uint64_t buffer[RS_CHUNK];
    words(stream, buffer, (count + RS_TILE - 1) / RS_TILE * RS_TILE);
    for (int64_t start = 0; start < count; start += RS_TILE)
        for (int64_t i = start; i < start + RS_TILE / 2; i += W) {
            vu turn = *(vu *)(buffer + i + RS_TILE / 2);
            vd radius = root(-2 * logarithm(open_uniform(*(vu *)(buffer + i))));
            /* An angle within a quarter turn; two spare bits pick the quarter. */
            vd angle = (open_uniform(turn) - 0.5) * M_PI_2, square = angle * angle;
            vu a = (vu)(radius * plain_horner(COSINE, COUNT(COSINE), square)) ^ turn << 63;
            vu b = (vu)(radius * angle * plain_horner(SINE, COUNT(SINE), square));
            vu swap = (a ^ b) & -(turn >> 1 & 1);
            store(out + i, (vd)(a ^ swap));
            store(out + i + RS_TILE / 2, (vd)(b ^ swap));
        }
}
