/* The loops of row_sums.h. */
#include "row_sums.h"
#include "_simd/vec.h"

/* A strip is the columns that one pass over the rows adds up. With BATCH running totals for
 * each, two vectors take half of the registers of AVX2. */
enum { STRIP_VECTORS = 2 };

/* for (i = 0; i < count; i++)
 *     sums[0] += table[index[i]];
 *
 * A vector would often straddle two cache lines to get this one value. */
INLINE void add_single_values(const double *table, const uint32_t *index, int64_t count,
                              double *sums)
{
    double totals[BATCH] = {0};
    int64_t i = 0;
    for (; i + BATCH <= count; i += BATCH) {
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            totals[j] += table[index[i + j]];
        }
    }
    for (; i < count; i++) {
        totals[0] += table[index[i]];
    }
    sums[0] += (totals[0] + totals[1]) + (totals[2] + totals[3]);
}

/* for (i = 0; i < count; i++)
 *     for (k = 0; k < n_columns; k++)
 *         sums[k] += table[index[i] * width + k];
 *
 * n_vectors must be a constant, and cover n_columns. The lanes past those add up whatever
 * follows in the table, and are dropped. */
INLINE void add_strip(const double *table, int64_t width, const uint32_t *index, int64_t count,
                      const int n_vectors, int64_t n_columns, double *sums)
{
    vec_f64 totals[STRIP_VECTORS][BATCH] = {{{0}}};
    int64_t i = 0;
    for (; i + BATCH <= count; i += BATCH) {
        UNROLL(BATCH)
        for (int j = 0; j < BATCH; j++) {
            const double *row = table + index[i + j] * width;
            for (int v = 0; v < n_vectors; v++) {
                totals[v][j] += vec_load(row + v * VEC_LANES);
            }
        }
    }
    for (; i < count; i++) {
        for (int v = 0; v < n_vectors; v++) {
            totals[v][0] += vec_load(table + index[i] * width + v * VEC_LANES);
        }
    }
    for (int v = 0; v < n_vectors; v++) {
        double *to = sums + v * VEC_LANES;
        int64_t n_left = n_columns - v * VEC_LANES;
        if (n_left >= VEC_LANES) {
            vec_store(to, vec_load(to) + batch_sum(totals[v]));
        } else {
            vec_f64 sum = vec_load_partial(to, n_left, 0) + batch_sum(totals[v]);
            vec_store_partial(to, (int)n_left, sum);
        }
    }
}

/* for (i = 0; i < count; i++)
 *     for (k = 0; k < width; k++)
 *         sums[k] += table[index[i] * width + k];
 */
void RS_LOOP(rs_add_rows)(const double *table, int64_t width, const uint32_t *index, int64_t count,
                          double *sums)
{
    if (width == 1) {
        add_single_values(table, index, count, sums);
        return;
    }
    for (int64_t k = 0; k < width; k += STRIP_VECTORS * VEC_LANES) {
        if (width - k > VEC_LANES) {
            add_strip(table + k, width, index, count, STRIP_VECTORS, width - k, sums + k);
        } else {
            add_strip(table + k, width, index, count, 1, width - k, sums + k);
        }
    }
}

/* add_counted_rows for n_columns columns, a constant. Each count that is loaded then serves
 * all of them, and each value of the table serves a strip of samples. */
INLINE void add_counted_columns(const double *table, int64_t n_rows, int64_t width,
                                const int n_columns, const double *counts, int64_t n_samples,
                                double *sums)
{
    for (int64_t j = 0; j < n_samples; j += STRIP_VECTORS * VEC_LANES) {
        vec_f64 totals[BATCH][STRIP_VECTORS] = {{{0}}};
        for (int64_t i = 0; i < n_rows; i++) {
            UNROLL(BATCH)
            for (int k = 0; k < n_columns; k++) {
                for (int v = 0; v < STRIP_VECTORS; v++) {
                    vec_f64 count = vec_load(counts + i * n_samples + j + v * VEC_LANES);
                    totals[k][v] += count * table[i * width + k];
                }
            }
        }
        UNROLL(BATCH)
        for (int k = 0; k < n_columns; k++) {
            for (int v = 0; v < STRIP_VECTORS; v++) {
                double *to = sums + k * n_samples + j + v * VEC_LANES;
                vec_store(to, vec_load(to) + totals[k][v]);
            }
        }
    }
}

/* for (k = 0; k < width; k++)
 *     for (j = 0; j < n_samples; j++)
 *         sums[k][j] += the sum over rows i of counts[i][j] * table[i][k];
 */
void RS_LOOP(rs_add_counted_rows)(const double *table, int64_t n_rows, int64_t width,
                                  const double *counts, int64_t n_samples, double *sums)
{
    int64_t k = 0;
    for (; k + BATCH <= width; k += BATCH) {
        add_counted_columns(table + k, n_rows, width, BATCH, counts, n_samples,
                            sums + k * n_samples);
    }
    for (; k < width; k++) {
        add_counted_columns(table + k, n_rows, width, 1, counts, n_samples, sums + k * n_samples);
    }
}
