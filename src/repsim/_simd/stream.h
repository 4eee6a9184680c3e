/* The state of a random stream, the hash that seeds it, and the loops that draw from it.
 *
 * xoshiro.h runs the generators, and stream.pxd seeds them.
 */
#ifndef RS_STREAM_H
#define RS_STREAM_H
#include "simd.h"

enum { RS_STATE_WORDS = 4 }; /* xoshiro256++ has 256 bits of state */

typedef struct {
    /* Each column is the state of one generator, so a row loads as a vector. */
    uint64_t state[RS_STATE_WORDS][RS_GENERATORS];
    /* A discrete draw takes 32 bits from the generators. When it needs 32 more, they are
     * a hash of this key and of the draw's position in the stream.
     * See _base/points/draw_passes.h. */
    uint64_t tie_key;
    /* The number of discrete draws made so far, with those that rounded a count up. */
    uint64_t position;
} rs_stream;

/* The increment of SplitMix64: 2^64 divided by the golden ratio, rounded down. It is odd,
 * so its multiples run through all 64-bit words. */
#define RS_SPLITMIX_INCREMENT 0x9e3779b97f4a7c15u

/* Return a hash of z, by the output function of SplitMix64. It is a bijection, and
 * rs_splitmix_hash(seed + k * RS_SPLITMIX_INCREMENT) is output k of that generator,
 * counting from 1. */
static inline uint64_t rs_splitmix_hash(uint64_t z)
{
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return z ^ (z >> 31);
}

/* Each loop rounds count up, and both writes and consumes the rounded number of values. */

/* Write random 64-bit words. Word i comes from generator i % RS_GENERATORS. Rounds count up
 * to a multiple of RS_GENERATORS. */
RS_DECLARE_LOOP(void, rs_random_words, (rs_stream *stream, uint64_t *out, int64_t count));

/* Write uniform draws from the open interval (0, 1). Rounds count, which is at most
 * RS_CHUNK, up to a multiple of RS_GENERATORS. */
RS_DECLARE_LOOP(void, rs_uniforms, (rs_stream *stream, double *out, int64_t count));

/* Write standard exponential draws, for a count as in rs_uniforms. */
RS_DECLARE_LOOP(void, rs_exponentials, (rs_stream *stream, double *out, int64_t count));

/* Write standard normal draws. Rounds count, which is at most RS_CHUNK, up to a
 * multiple of RS_TILE. */
RS_DECLARE_LOOP(void, rs_normals, (rs_stream *stream, double *out, int64_t count));

#endif
