/* Keyed uniforms, by Philox4x32-10 (J. K. Salmon, M. A. Moraes, R. O. Dror and D. E. Shaw,
 * "Parallel random numbers: as easy as 1, 2, 3", SC11, 2011).
 *
 * Philox enciphers a counter of four 32-bit words with a key of two. Here the counter is the
 * lower and the upper half of an id, and then those of a step. The key is those of a seed. The
 * first two words of the result are the lower and the upper half of a 64-bit word w, and the
 * uniform is (floor(w / 2^12) + 1/2) / 2^52.
 *
 * This mapping is released, and must never change. _embed has it for Numba, C and Fortran.
 */
#ifndef RS_PHILOX_H
#define RS_PHILOX_H
#include "_simd/simd.h"

enum { RS_PHILOX_ROUNDS = 10 };
#define RS_PHILOX_MULTIPLIER_0 0xD2511F53u
#define RS_PHILOX_MULTIPLIER_1 0xCD9E8D57u
/* The key's words advance by these in each round: the fractions of the golden ratio and sqrt(3). */
#define RS_PHILOX_INCREMENT_0 0x9E3779B9u
#define RS_PHILOX_INCREMENT_1 0xBB67AE85u

/* Return the word w for one id. */
static inline uint64_t rs_keyed_word(uint64_t id, uint64_t step, uint64_t seed)
{
    uint32_t x[4] = {(uint32_t)id, (uint32_t)(id >> 32), (uint32_t)step, (uint32_t)(step >> 32)};
    uint32_t key[2] = {(uint32_t)seed, (uint32_t)(seed >> 32)};
    for (int round = 0; round < RS_PHILOX_ROUNDS; round++) {
        uint64_t product_0 = (uint64_t)RS_PHILOX_MULTIPLIER_0 * x[0];
        uint64_t product_1 = (uint64_t)RS_PHILOX_MULTIPLIER_1 * x[2];
        x[0] = (uint32_t)(product_1 >> 32) ^ x[1] ^ key[0];
        x[1] = (uint32_t)product_1;
        x[2] = (uint32_t)(product_0 >> 32) ^ x[3] ^ key[1];
        x[3] = (uint32_t)product_0;
        key[0] += RS_PHILOX_INCREMENT_0;
        key[1] += RS_PHILOX_INCREMENT_1;
    }
    return (uint64_t)x[1] << 32 | x[0];
}

/* Write the uniforms of ids[i * id_stride] and steps[i * step_stride]. Each stride is 0 or 1, and
 * count is a multiple of RS_FEW. */
RS_DECLARE_LOOP(void, rs_keyed_uniforms,
                (const uint64_t *ids, int64_t id_stride, const uint64_t *steps, int64_t step_stride,
                 uint64_t seed, double *out, int64_t count));

#endif
