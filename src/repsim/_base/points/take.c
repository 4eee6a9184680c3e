/* The loop of take.h. */
#include "take.h"
#include "_simd/vec.h"
#include "_simd/vec_permute.h"
#include <string.h>

typedef double pair_f64 VECTOR_OF(2, double);

/* for (i = 0; i < count; i++)
 *     out[i] = values[index[i]];
 */
void RS_LOOP(rs_take)(const double *values, int64_t n_values, const uint32_t *index, double *out,
                      int64_t count)
{
    /* Each of the loops below goes on from where the one before it stopped. */
    int64_t i = 0;
#if defined(VEC_AVX512)
    /* A small table fits in four registers, and is looked up without any load. */
    if (n_values <= RS_FEW) {
        vec_f64 table[RS_FEW / VEC_LANES];
        for (int k = 0; k < RS_FEW / VEC_LANES; k++) {
            table[k] = vec_load(values + VEC_LANES * k);
        }
        for (; i + VEC_LANES <= count; i += VEC_LANES) {
            vec_store(out + i, vec_lookup_32_f64(table, halfvec_load(index + i)));
        }
    }
#endif
    if (n_values >= RS_LARGE_TABLE) {
        for (; i + LOOKUP_DISTANCE < count; i++) {
            prefetch(values, index[i + LOOKUP_DISTANCE]);
            memcpy(out + i, values + index[i], sizeof(double));
        }
    }
    /* Storing values in pairs halves the number of stores. */
    for (; i + DOUBLES_PER_CACHE_LINE <= count; i += DOUBLES_PER_CACHE_LINE) {
        for (int k = 0; k < DOUBLES_PER_CACHE_LINE; k += 2) {
            pair_f64 pair = {values[index[i + k]], values[index[i + k + 1]]};
            *(pair_f64 *)(out + i + k) = pair;
        }
    }
    /* The items may really be integers, which memcpy is allowed to read. */
    for (; i < count; i++) {
        memcpy(out + i, values + index[i], sizeof(double));
    }
}
