/* The loops of lattice_grid.h. */
#include "lattice_grid.h"
#include "window.h"
#include "_simd/vec.h"

/* Enough independent sums to hide the latency of a multiply-add. */
enum { MOST_ROW_VECTORS = 8, LEAST_ROW_VECTORS = RS_LATTICE_STEP / RS_MAX_VECTOR_LANES };

/* combine_rows for n_vectors of the columns, which must be a constant. */
INLINE void combine_columns(const int n_vectors, const double *rows, int64_t stride,
                            const double *factors, int64_t n_rows, double *out)
{
    vec_f64 sums[MOST_ROW_VECTORS] = {{0}};
    for (int64_t k = 0; k < n_rows; k++) {
        const vec_f64 factor = vec_splat(factors[k]);
        UNROLL(MOST_ROW_VECTORS)
        for (int j = 0; j < n_vectors; j++) {
            sums[j] = vec_muladd(factor, vec_load(rows + k * stride + j * VEC_LANES), sums[j]);
        }
    }
    UNROLL(MOST_ROW_VECTORS)
    for (int j = 0; j < n_vectors; j++) {
        vec_store(out + j * VEC_LANES, sums[j]);
    }
}

/* for (i = 0; i < n; i++)
 *     out[i] = the sum over k of factors[k] * rows[k * stride + i];
 */
void RS_LOOP(rs_combine_rows)(const double *rows, int64_t stride, const double *factors,
                              int64_t n_rows, double *out, int64_t n)
{
    int64_t i = 0;
    for (; i + MOST_ROW_VECTORS * VEC_LANES <= n; i += MOST_ROW_VECTORS * VEC_LANES) {
        combine_columns(MOST_ROW_VECTORS, rows + i, stride, factors, n_rows, out + i);
    }
    for (; i < n; i += LEAST_ROW_VECTORS * VEC_LANES) {
        combine_columns(LEAST_ROW_VECTORS, rows + i, stride, factors, n_rows, out + i);
    }
}

/* interpolate_line for a width that is a constant. */
INLINE void interpolate_line_of(const int width, const rs_lattice *line, double *coordinates,
                                int64_t count, double *out)
{
    uint32_t corner[RS_CHUNK];
    window_factor factors[WINDOW_RUN];
    split_coordinates(1, line, coordinates, count, corner);
    for (int64_t done = 0; done < count; done += WINDOW_RUN) {
        const int64_t run = count - done < WINDOW_RUN ? count - done : WINDOW_RUN;
        evaluate_windows(width, line->window, coordinates + done, run, factors);
        for (int64_t i = 0; i < run; i++) {
            const double *nodes = line->nodes + corner[done + i];
            vec_f64 total = {0};
            UNROLL(MAX_WINDOW_VECTORS)
            for (int part = 0; part < WINDOW_VECTORS(width); part++) {
                vec_f64 values = vec_load(nodes + part * VEC_LANES);
                total = vec_muladd(factors[i].vectors[part], values, total);
            }
            out[done + i] = vec_sum(total);
        }
    }
}

/* for (i = 0; i < count; i++)
 *     out[i] = the sum of the nodes times the window at coordinates[i];
 */
void RS_LOOP(rs_interpolate_line)(const rs_lattice *line, double *coordinates, int64_t count,
                                  double *out)
{
    if (line->width == RS_NARROW_WINDOW) {
        interpolate_line_of(RS_NARROW_WINDOW, line, coordinates, count, out);
    } else {
        interpolate_line_of(RS_WIDE_WINDOW, line, coordinates, count, out);
    }
}
