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
    /* Each step waits for the one before, so two vectors of generators take turns. The state of
     * more would not stay in registers, and a level with more makes a pass for each two. */
    enum { N_VECTORS = VEC_LANES < RS_GENERATORS ? 2 : 1 };
    for (int lane = 0; lane < RS_GENERATORS; lane += N_VECTORS * VEC_LANES) {
        vec_u64 state[N_VECTORS][RS_STATE_WORDS];
        for (int v = 0; v < N_VECTORS; v++) {
            for (int k = 0; k < RS_STATE_WORDS; k++) {
                state[v][k] = vec_load_u64(&stream->state[k][lane + v * VEC_LANES]);
            }
        }
        for (int64_t i = 0; i < count; i += RS_GENERATORS) {
            UNROLL(N_VECTORS)
            for (int v = 0; v < N_VECTORS; v++) {
                vec_store_u64(out + i + lane + v * VEC_LANES, xoshiro_output(state[v]));
                xoshiro_advance(state[v]);
            }
        }
        for (int v = 0; v < N_VECTORS; v++) {
            for (int k = 0; k < RS_STATE_WORDS; k++) {
                vec_store_u64(&stream->state[k][lane + v * VEC_LANES], state[v][k]);
            }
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
