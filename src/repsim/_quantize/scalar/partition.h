/* The inner loops of exact k-means in one dimension, which partition.pxd describes. */
#ifndef RS_PARTITION_H
#define RS_PARTITION_H
#include "_simd/simd.h"

/* Consecutive values that reach from the frontier to a cut, or to an end. */
typedef struct {
    double cost;           /* its error; for a segment that starts at a cut, plus least_cost[cut] */
    double mean;           /* measured from an origin that all the segments of a round share */
    double inverse_weight; /* infinite if it is empty */
} rs_segment;

/* The ends that are solved side by side. They fill the widest vector. */
enum { RS_ENDS = RS_MAX_VECTOR_LANES };

/* The segments that reach to some evenly spaced ends, and then what the loop finds for them. */
typedef struct {
    const rs_segment *first;
    int64_t stride;
    int64_t count; /* from 1 to RS_ENDS */
    double least_cost[RS_ENDS];
    double best_cut[RS_ENDS];
} rs_ends;

/* For each of the ends, find which of the segments left[lowest_cut] to left[highest_cut]
 * costs least when joined to the end's own, and the last among equals. The cost leaves out
 * that of the end's segment. The results are the same to the bit at every level. */
RS_DECLARE_LOOP(void, rs_best_cuts,
                (const rs_segment *left, int64_t lowest_cut, int64_t highest_cut, rs_ends *ends));

/* Fill least_cost and best_cut for the RS_ENDS ends after the frontier, by trying every cut
 * from best_cut[frontier] on. x must have that many values from x[frontier] on. This too is
 * the same at every level. */
RS_DECLARE_LOOP(void, rs_solve_next_ends,
                (const double *x, const double *weights, int64_t frontier, double penalty,
                 double *least_cost, int32_t *best_cut));

#endif
