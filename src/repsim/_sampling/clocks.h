/* The keys of draws without replacement, for successive_draws.pxd. */
#ifndef RS_CLOCKS_H
#define RS_CLOCKS_H
#include "weight_runs.h"

/* A key is value + remainder. The second keeps the clock's own time where a log weight is so large
 * that the first has lost it, as for logits that are masked by -1e30. */
typedef struct {
    double positions[RS_WEIGHT_RUN + RS_MAX_VECTOR_LANES];
    double values[RS_WEIGHT_RUN];
    double remainders[RS_WEIGHT_RUN];
} rs_clocks;

/* The key of a positive weight w is log(-log(1 - u)) - log w. Write all the keys whose values are
 * at most the threshold, and perhaps a few more, and return their number. count is a multiple of
 * RS_TILE, and at most RS_WEIGHT_RUN. The bits are the same at every level. */
RS_DECLARE_LOOP(int64_t, rs_early_clocks,
                (const double *weights, const double *u, int64_t count, bool is_log,
                 double threshold, rs_clocks *clocks));

#endif
