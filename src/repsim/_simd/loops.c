/* Built once for each CPU level, which RS_LEVEL names. */
#include "words.h"

#include "boxes.h"
#include "distances.h"
#include "draw.h"
#include "gauss.h"
#include "inverse.h"
#include "locate.h"
#include "normals.h"
#include "order.h"
#include "power_sums.h"

#define PASTE(a, b) a##b
#define TABLE(level) PASTE(rs_loops_, level)
#define QUOTE(word) #word
#define NAME(level) QUOTE(level)

const rs_loops TABLE(RS_LEVEL) = {
    .name = NAME(RS_LEVEL),
    .words = words,
    .draw = draw,
    .take = take,
    .locate = locate,
    .power_sums = power_sums,
    .gauss_sum = gauss_sum,
    .tail_sum = tail_sum,
    .gauss_sum_nd = gauss_sum_nd,
    .place = place,
    .add_moments = add_moments,
    .translate = translate,
    .normals = normals,
    .uniforms = uniforms,
    .quantiles = quantiles,
    .split = split,
    .keep_between = keep_between,
    .widen_range = widen_range,
    .sort_few = sort_few,
    .sort_columns = sort_columns,
    .nearest = nearest,
    .distance_sum = distance_sum,
    .pull_sum = pull_sum,
    .add_distances = add_distances,
};
