/* The loop of philox.h. */
#include "philox.h"
#include "_simd/xoshiro.h"

/* Each word is the lower half of a 64-bit lane. The upper halves are never cleared, as the
 * multiplications ignore them. */
typedef struct {
    vec_u64 x[4];
} counter;

INLINE vec_u64 load_or_repeat(const uint64_t *values, int64_t stride, int64_t i)
{
    return stride ? vec_load_u64(values + i) : vec_splat_u64(values[0]);
}

INLINE counter philox_round(counter c, vec_u64 key_0, vec_u64 key_1)
{
    vec_u64 product_0 = vec_multiply_low_halves(c.x[0], vec_splat_u64(RS_PHILOX_MULTIPLIER_0));
    vec_u64 product_1 = vec_multiply_low_halves(c.x[2], vec_splat_u64(RS_PHILOX_MULTIPLIER_1));
    return (counter){{
        (product_1 >> 32) ^ c.x[1] ^ key_0,
        product_1,
        (product_0 >> 32) ^ c.x[3] ^ key_1,
        product_0,
    }};
}

/* for (i = 0; i < count; i++)
 *     out[i] = open_uniform(rs_keyed_word(ids[i * id_stride], steps[i * step_stride], seed));
 */
void RS_LOOP(rs_keyed_uniforms)(const uint64_t *ids, int64_t id_stride, const uint64_t *steps,
                                int64_t step_stride, uint64_t seed, double *out, int64_t count)
{
    vec_u64 keys[RS_PHILOX_ROUNDS][2];
    for (uint64_t round = 0; round < RS_PHILOX_ROUNDS; round++) {
        keys[round][0] = vec_splat_u64(seed + round * RS_PHILOX_INCREMENT_0);
        keys[round][1] = vec_splat_u64((seed >> 32) + round * RS_PHILOX_INCREMENT_1);
    }
    for (int64_t i = 0; i < count; i += BATCH_LANES) {
        counter batch[BATCH];
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            vec_u64 id = load_or_repeat(ids, id_stride, i + j * VEC_LANES);
            vec_u64 step = load_or_repeat(steps, step_stride, i + j * VEC_LANES);
            batch[j] = (counter){{id, id >> 32, step, step >> 32}};
        }
        UNROLL(RS_PHILOX_ROUNDS)
        for (int round = 0; round < RS_PHILOX_ROUNDS; round++) {
            UNROLL(BATCH)
            for (int j = 0; j < BATCH; j++) {
                batch[j] = philox_round(batch[j], keys[round][0], keys[round][1]);
            }
        }
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            vec_u64 word = batch[j].x[1] << 32 | (batch[j].x[0] & UINT32_MAX);
            vec_store(out + i + j * VEC_LANES, open_uniform(word));
        }
    }
}
