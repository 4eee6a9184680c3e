/* RS_GENERATORS independent xoshiro256++ generators, for the loops that draw from a stream.
 *
 * The generator is version 1.0 of David Blackman and Sebastiano Vigna (2019), and its shifts
 * and rotations are those of their xoshiro256plusplus.c. Each lane of a vector runs one.
 */
#ifndef RS_XOSHIRO_H
#define RS_XOSHIRO_H
#include "stream.h"
#include "vec.h"

INLINE vec_u64 rotate_left(vec_u64 x, int bits)
{
    return (x << bits) | (x >> (64 - bits));
}

/* Return the output for the state s: the scrambler that the ++ in the name stands for. */
INLINE vec_u64 xoshiro_output(const vec_u64 s[RS_STATE_WORDS])
{
    return rotate_left(s[0] + s[3], 23) + s[0];
}

/* Advance the state s by one step of the linear engine. */
INLINE void xoshiro_advance(vec_u64 s[RS_STATE_WORDS])
{
    vec_u64 t = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= t;
    s[3] = rotate_left(s[3], 45);
}

/* for (i = 0; i < count; i++)
 *     out[i] = the next output of generator i % RS_GENERATORS;
 */
static inline void random_words(rs_stream *stream, uint64_t *out, int64_t count)
{
    /* A level whose vectors hold only some of the generators makes a pass for each group,
     * so that the state stays in registers. */
    for (int lane = 0; lane < RS_GENERATORS; lane += VEC_LANES) {
        vec_u64 state[RS_STATE_WORDS];
        for (int k = 0; k < RS_STATE_WORDS; k++) {
            state[k] = vec_load_u64(&stream->state[k][lane]);
        }
        for (int64_t i = 0; i < count; i += RS_GENERATORS) {
            vec_store_u64(out + i + lane, xoshiro_output(state));
            xoshiro_advance(state);
        }
        for (int k = 0; k < RS_STATE_WORDS; k++) {
            vec_store_u64(&stream->state[k][lane], state[k]);
        }
    }
}

/* Return (k + 1/2) / 2^52, where k is the top 52 bits of a word. It is never 0 or 1, so its
 * logarithm and its quantiles are finite. The lowest 12 bits of the word are not used. */
INLINE vec_f64 open_uniform(vec_u64 word)
{
    /* As the fraction of a double with the exponent of 1, k gives 1 + k / 2^52. The
     * subtraction is exact. */
    vec_u64 k = word >> (64 - FRACTION_BITS);
    vec_f64 from_one_to_two = (vec_f64)(k | (vec_u64)vec_splat(1));
    return from_one_to_two - (1 - 0.5 / TWO_TO_52);
}

#endif
