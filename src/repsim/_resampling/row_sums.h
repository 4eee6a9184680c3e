/* Sums of the rows of a table, which are chosen by their numbers or weighted by counts.
 *
 * No sum crosses lanes, and the rows are grouped in the same way whatever the width of a
 * vector, so every CPU level gives the same bits.
 */
#ifndef RS_ROW_SUMS_H
#define RS_ROW_SUMS_H
#include "_simd/simd.h"

/* sums[k] += the sum over i < count of table[index[i] * width + k], for k < width. The
 * table must be followed by RS_MAX_VECTOR_LANES values. */
RS_DECLARE_LOOP(void, rs_add_rows,
                (const double *table, int64_t width, const uint32_t *index, int64_t count,
                 double *sums));

/* sums[k][j] += the sum over i of counts[i][j] * table[i][k], where table is n_rows x width
 * and n_samples, the length of a row of counts and of sums, is a multiple of RS_TILE. */
RS_DECLARE_LOOP(void, rs_add_counted_rows,
                (const double *table, int64_t n_rows, int64_t width, const double *counts,
                 int64_t n_samples, double *sums));

#endif
