/* Sums of the rows of a table, which are drawn at random or weighted by counts.
 *
 * The rows are grouped in the same way whatever the width of a vector, so every CPU level gives
 * the same bits.
 */
#ifndef RS_ROW_SUMS_H
#define RS_ROW_SUMS_H
#include "_simd/simd.h"
#include "_simd/stream.h"

enum {
    /* Rows of more than two values are padded to a multiple of this many. */
    RS_ROW_ALIGNMENT = 4,
    /* A draw takes 16 random bits, of which a longer part would waste too many. This also keeps
     * the place of any value in a narrow part below 2^16. */
    RS_MAX_PART_LENGTH = 1 << 13,
};

/* Consecutive rows of a table, whose width is 1, 2 or a multiple of RS_ROW_ALIGNMENT. */
typedef struct {
    const double *table;
    int64_t width;
    int64_t first_row;
    int64_t n_rows;
} rs_part;

/* The search for the rows that have certain ranks in each resample, when that is ordered as the
 * table is. The parts must come in their order, and both counts begin at 0. The length of each
 * part is a power of two, and its width at most 4. */
typedef struct {
    const int64_t *ranks; /* ascending, and counted from 0 */
    int64_t n_ranks;
    int64_t *n_drawn; /* by each resample, from the parts so far */
    int64_t *n_found; /* the ranks that those draws have passed */
    int64_t *rows;    /* rows[j * n_ranks + k] has the k-th of those ranks in resample j */
} rs_rank_search;

/* For each j < n_samples, add n_draws[j] random rows of a part to the row j of sums, and go on
 * with the search, which may be for no ranks. */
RS_DECLARE_LOOP(void, rs_add_drawn_rows,
                (rs_stream *stream, const rs_part *part, const double *n_draws, int64_t n_samples,
                 double *sums, const rs_rank_search *search));

/* counts[i][j] = how often rs_add_drawn_rows would draw the row i of a part for the sample j. */
RS_DECLARE_LOOP(void, rs_count_drawn_rows,
                (rs_stream *stream, int64_t n_rows, const double *n_draws, int64_t n_samples,
                 double *counts));

/* sums[k][j] += the sum over i of counts[i][j] * table[i][k], where table is n_rows x width
 * and n_samples, the length of a row of counts and of sums, is a multiple of RS_TILE. */
RS_DECLARE_LOOP(void, rs_add_counted_rows,
                (const double *table, int64_t n_rows, int64_t width, const double *counts,
                 int64_t n_samples, double *sums));

/* Return the sum over i < n of counts[i] * terms[i]. n is a multiple of RS_TILE. */
RS_DECLARE_LOOP(double, rs_counted_sum, (const int32_t *counts, const double *terms, int64_t n));

#endif
