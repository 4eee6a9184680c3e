/* The inner loops of k-means in several dimensions: nearest centres, and sums over their cells.
 * Rows and centres are in C order, with d coordinates each.
 *
 * The first search, or screen, is in float32. A row or a centre v stands there as
 * (v - origin) * scale, which keeps float32's few digits for the differences between points.
 * The nearest centre c to x is the one of least score,
 *
 *     |c|^2 / 2 - x . c  =  (|x - c|^2 - |x|^2) / 2.
 *
 * voronoi.pxd fills an rs_screen, and bounds the rounding error of a score.
 */
#ifndef RS_VORONOI_H
#define RS_VORONOI_H
#include "_simd/simd.h"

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

/* Score from 1 to RS_FEW rows against every centre, in float32. `pack` is scratch space for
 * d x RS_FEW values. A row whose squared norm is not finite may get any label. */
RS_DECLARE_LOOP(void, rs_screen_rows,
                (const rs_screen *screen, const double *rows, int64_t count, float *pack,
                 rs_scores *out));

/* For each point of one d x RS_FEW pack, write the index of the nearest centre (the first,
 * among equals), the squared distance to it, and that to the next nearest. */
RS_DECLARE_LOOP(void, rs_nearest_centres,
                (const double *pack, int64_t d, const double *centres, int64_t n_centres,
                 double *index, double *least, double *second));

/* Add each row to the sums of its centre, which are laid out as above, and write its
 * squared distance from that centre. The utility is left alone. */
RS_DECLARE_LOOP(void, rs_add_to_cells,
                (const double *rows, const double *weights, const uint32_t *label, int64_t count,
                 int64_t d, const double *centres, double *sums, double *squared_distance));

#endif
