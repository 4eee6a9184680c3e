/* The inner loop of the search for medoids, which swaps.pxd describes. It screens RS_FEW
 * candidates at once, in float32, with one in each lane.
 */
#ifndef RS_SWAPS_H
#define RS_SWAPS_H
#include "_simd/simd.h"

/* The rows that meet the candidates together. With two vectors of those, they fill 8 registers. */
enum { RS_ROW_GROUP = 4 };

/* What the screen reads of a row x, besides its coordinates. */
typedef struct {
    float offset; /* at most |x|^2 less the squared distance from its medoid */
    float lead;   /* how much farther its second medoid is, in squared distance */
    float weight;
    uint32_t slot; /* of its medoid */
} rs_served_row;

/* Add some rows' parts of the change in the error, if each candidate c became a medoid.
 *
 * The rows are count x d, and count is a multiple of RS_ROW_GROUP. `pack` is d x RS_FEW, and holds
 * -2 c. `squares` holds at most |c|^2. `changes` gets the part that is negative, whichever medoid
 * goes. `losses` has a row of RS_FEW for each slot, which gets the part that is positive if that
 * slot's medoid goes. */
RS_DECLARE_LOOP(void, rs_screen_swaps,
                (const float *rows, const rs_served_row *served, int64_t count, int64_t d,
                 const float *pack, const float *squares, float *changes, float *losses));

#endif
