/* Uniform draws, and a piecewise polynomial quantile function; see inverse_table.pxd. */
#include "vec.h"

/* Rounds count, at most RS_CHUNK, up to a multiple of RS_LANES. */
static void uniforms(rs_stream *stream, double *out, int64_t count)
{
    _Alignas(64) uint64_t buffer[RS_CHUNK];
    words(stream, buffer, count);
    for (int64_t i = 0; i < count; i += W)
        store(out + i, open_uniform(*(vu *)(buffer + i)));
}

/* Without FMA, so that every level gives the same bits. */
INLINE vd quantile_vector(const double *rows, const uint32_t *index, vd u)
{
    vd c[8];
    load_rows(rows, index, c);
    /* On this grid each step in t outweighs the polynomial's rounding, so it never falls. */
    vd t = (lesser((u - c[0]) * c[1], splat(1 - 0x1p-42)) + 0x1p10) - 0x1p10;
    vd square = t * t;
    return c[2] + t * ((c[3] + c[4] * t) + square * ((c[5] + c[6] * t) + square * c[7]));
}

/* index must hold valid rows up to a multiple of W. */
static void quantiles(const double *rows, const uint32_t *index, const double *u, double *out,
                      int64_t count)
{
    int64_t i = 0;
    for (; i + W <= count; i += W) {
        prefetch(out, i + 256);
        store(out + i, quantile_vector(rows, index + i, load(u + i)));
    }
    if (i < count) {
        vd last = quantile_vector(rows, index + i, load_part(u + i, count - i, 0));
        memcpy(out + i, &last, sizeof(double) * (size_t)(count - i));
    }
}
