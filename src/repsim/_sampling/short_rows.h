/* A draw from each of many short rows of weights, for row_draws.pxd. */
#ifndef RS_SHORT_ROWS_H
#define RS_SHORT_ROWS_H
#include "weight_runs.h"

/* The most weights in a short row. A tile of such rows fills 32 KiB. Within one run, a row that is
 * taken alone is summed in the same order. */
enum { RS_SHORT_ROW = RS_WEIGHT_RUN };

typedef struct {
    const char *data;
    int64_t row_stride; /* in bytes */
    int64_t n;          /* the weights in a row */
    int64_t stride;     /* between those, in bytes */
    bool is_float32;
    bool is_log;
} rs_rows;

/* For each row in turn, and each of its `size` levels u from 0 to 1, write the first position at
 * which the row's running sum is positive and reaches u times its total. `out` may be u itself.
 *
 * n_rows is a multiple of RS_TILE. Return the number of rows that are done. That is fewer if the
 * next tile has a bad row, or one that must be scaled first. The bits are the same at every level. */
RS_DECLARE_LOOP(int64_t, rs_invert_short_rows,
                (const rs_rows *rows, int64_t n_rows, const double *u, int64_t size, int64_t *out));

#endif
