/* The values of a table at given indices, as in numpy.take. */
#ifndef RS_TAKE_H
#define RS_TAKE_H
#include "_simd/simd.h"

/* out[i] = values[index[i]] for i < count, where each index is below n_values. Bits are
 * copied as they are, so the values may be any 8-byte items. values must be padded to
 * at least RS_FEW entries. */
RS_DECLARE_LOOP(void, rs_take,
                (const double *values, int64_t n_values, const uint32_t *index, double *out,
                 int64_t count));

#endif
