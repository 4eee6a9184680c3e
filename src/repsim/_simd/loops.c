/* One CPU level's table of the vector loops.
 *
 * meson.build compiles this file once for each level, with that level's instruction sets
 * and with RS_LEVEL defined as its name. The loops are static, so the builds do not clash,
 * and each exports only its table: rs_loops_baseline, rs_loops_avx2 or rs_loops_avx512.
 *
 * To add a loop, write it in a header with the vectors of vec.h, list it here, and declare
 * it with its contract in simd.h and _kernels/simd.pxd.
 */
#include "cuts.h"
#include "distances.h"
#include "draw.h"
#include "fast_gauss.h"
#include "gauss.h"
#include "grid_reading.h"
#include "gridding.h"
#include "locate.h"
#include "monomials.h"
#include "nearest.h"
#include "normals.h"
#include "power_sums.h"
#include "quantiles.h"
#include "row_sums.h"
#include "sorting.h"
#include "take.h"
#include "weights.h"
#include "xoshiro.h"

/* ## and # do not expand their arguments, so RS_LEVEL passes through a second macro. */
#define PASTE(a, b) a##b
#define TABLE_OF(level) PASTE(rs_loops_, level)
#define QUOTE(word) #word
#define NAME_OF(level) QUOTE(level)

const rs_loops TABLE_OF(RS_LEVEL) = {
    .name = NAME_OF(RS_LEVEL),
    .random_words = random_words,
    .uniforms = uniforms,
    .normals = normals,
    .draw_indices = draw_indices,
    .scale_weights = scale_weights,
    .holds_nan = holds_nan,
    .search_sums = search_sums,
    .take = take,
    .locate = locate,
    .quantiles = quantiles,
    .draw_quantiles = draw_quantiles,
    .power_sums = power_sums,
    .add_rows = add_rows,
    .add_counted_rows = add_counted_rows,
    .add_monomials = add_monomials,
    .partition_around = partition_around,
    .keep_between = keep_between,
    .widen_range = widen_range,
    .sort_few = sort_few,
    .sort_columns = sort_columns,
    .best_cuts = best_cuts,
    .solve_next_ends = solve_next_ends,
    .gauss_sum = gauss_sum,
    .normal_cdf_sum = normal_cdf_sum,
    .gauss_sum_nd = gauss_sum_nd,
    .assign_boxes = assign_boxes,
    .add_moments = add_moments,
    .bin_moments = bin_moments,
    .moments_to_taylor = moments_to_taylor,
    .map_rows = map_rows,
    .find_bricks = find_bricks,
    .spread = spread,
    .interpolate = interpolate,
    .convolve_columns = convolve_columns,
    .combine_rows = combine_rows,
    .interpolate_line = interpolate_line,
    .screen_rows = screen_rows,
    .nearest_centres = nearest_centres,
    .add_to_cells = add_to_cells,
    .capped_squares = capped_squares,
    .distance_sum = distance_sum,
    .distance_gradient = distance_gradient,
    .add_distances = add_distances,
};
