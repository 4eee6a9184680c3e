/* Centres as the float32 search of nearest.h reads them.
 *
 * A row or a centre v stands as (v - origin) * scale, which keeps float32's few digits for the
 * differences between points. The nearest centre c to x is the one of least score,
 *
 *     |c|^2 / 2 - x . c  =  (|x - c|^2 - |x|^2) / 2.
 *
 * _kernels/voronoi.pxd fills this type, and bounds the rounding error of a score.
 */
#ifndef RS_SCREEN_H
#define RS_SCREEN_H
#include "sizes.h"
#include <stdint.h>

/* The centres that are scored together. With two vectors of rows, their sums fill 8 registers. */
enum { RS_CENTRE_GROUP = 4 };

typedef struct {
    int64_t d;
    const double *origin;
    double scale;
    int64_t n_groups;
    /* Each group has d + 1 rows of RS_CENTRE_GROUP values: first |c|^2 / 2, which is infinite
     * for padding, and then each coordinate of -c. */
    const float *groups;
} rs_screen;

/* What the screen finds for each row of a pack. */
typedef struct {
    uint32_t label[RS_FEW]; /* the centre of least score */
    float least[RS_FEW];
    float second[RS_FEW];
    float squared_norm[RS_FEW]; /* |x|^2 */
} rs_scores;

/* In a row of sums over a cell, these follow the d that belong to the coordinates. */
enum { RS_CELL_MASS, RS_CELL_ERROR, RS_CELL_UTILITY, RS_CELL_TOTALS /* their number */ };

#endif
