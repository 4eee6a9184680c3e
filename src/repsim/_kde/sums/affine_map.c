/* The loop of affine_map.h. */
#include "affine_map.h"
#include "_simd/vec.h"
#include "_simd/vec_permute.h"

/* Coordinates are clipped to this, so that their differences are finite too. */
#define FAR_COORDINATE 1e300

/* for (i = 0; i < count; i++)
 *     coordinates[:, i] = matrix * (x[start[i] : start[i] + d] - origin);
 *
 * d must be a constant. */
INLINE void map_rows_in(const int d, const rs_affine_map *map, const double *x,
                        const uint32_t *start, int64_t count, double *coordinates)
{
    /* With a local copy, the compiler knows that the stores cannot change the map. */
    const rs_affine_map local = *map;
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_f64 offsets[RS_MAX_AXES];
        /* Rows mostly follow one another. */
        UNROLL(RS_MAX_AXES)
        for (int line = 0; line < d * VEC_LANES; line += DOUBLES_PER_CACHE_LINE) {
            prefetch(x, (int64_t)start[i] + PREFETCH_DISTANCE + line);
        }
        vec_load_pairs(x, start + i, &offsets[0], &offsets[1]);
        if (d == 3) {
            vec_load_pairs(x + 1, start + i, &offsets[1], &offsets[2]);
        }
        UNROLL(RS_MAX_AXES)
        for (int axis = 0; axis < d; axis++) {
            offsets[axis] -= local.origin[axis];
            vec_f64 u = {0};
            UNROLL(RS_MAX_AXES)
            for (int column = 0; column <= axis; column++) {
                u += local.matrix[axis][column] * offsets[column];
            }
            /* NaN, which comes of an infinite offset, is clipped too. */
            u = vec_max(u, vec_splat(-FAR_COORDINATE));
            vec_store(coordinates + axis * RS_CHUNK + i, vec_min(u, vec_splat(FAR_COORDINATE)));
        }
    }
}

void RS_LOOP(rs_map_rows)(const rs_affine_map *map, const double *x, const uint32_t *start,
                          int64_t count, double *coordinates)
{
    if (map->d == 2) {
        map_rows_in(2, map, x, start, count, coordinates);
    } else {
        map_rows_in(3, map, x, start, count, coordinates);
    }
}
