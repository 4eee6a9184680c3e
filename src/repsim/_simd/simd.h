/* The interface of the vector loops: the only header that the Cython kernels need for them.
 *
 * Each loop is written once, with the portable vectors of vec.h. loops.c is compiled once
 * for each CPU level (baseline, AVX2 with FMA, AVX-512), and each build fills one table of
 * function pointers. A kernel calls through rs_simd, the table that was chosen at import.
 *
 * What holds for every loop:
 *
 * - Arguments are trusted, and nothing is checked or allocated.
 * - No array needs more than the alignment of its element. Buffers from rs_aligned are only
 *   faster, as no vector in them straddles two cache lines.
 * - A loop reads and writes just the values that its arguments count, unless its contract
 *   asks for padding or rounds a count up.
 * - Random draws and quantiles are the same to the bit at every level. Floating-point sums
 *   may differ in their last bits, as the lanes group the terms differently and the
 *   baseline of x86-64 has no fused multiply-add.
 *
 * _kernels/simd.pxd repeats these declarations for Cython; change the two together.
 */
#ifndef RS_SIMD_H
#define RS_SIMD_H
#include "draw_table.h"
#include "lattice.h"
#include "locator.h"
#include "piece.h"
#include "screen.h"
#include "segment.h"
#include "sizes.h"
#include "stream.h"
#include <stdbool.h>
#include <stdint.h>

/* Monomial 0 is the constant, and each later one is an earlier one times a variable. */
typedef struct {
    int64_t count;
    const int64_t *parents;
    const int64_t *variables;
} rs_monomials;

typedef struct {
    /* "baseline", "avx2" or "avx512". */
    const char *name;

    /* ---- Random numbers (xoshiro.h, normals.h, draw.h) ----
     * Each rounds count up, and both writes and consumes the rounded number of values. */

    /* Write random 64-bit words. Word i comes from generator i % RS_GENERATORS. Rounds count up
     * to a multiple of RS_GENERATORS. */
    void (*random_words)(rs_stream *stream, uint64_t *out, int64_t count);

    /* Write uniform draws from the open interval (0, 1). Rounds count, which is at most
     * RS_CHUNK, up to a multiple of RS_GENERATORS. */
    void (*uniforms)(rs_stream *stream, double *out, int64_t count);

    /* Write standard normal draws. Rounds count, which is at most RS_CHUNK, up to a
     * multiple of RS_TILE. */
    void (*normals)(rs_stream *stream, double *out, int64_t count);

    /* Write the indices of draws from the table. Rounds count, which is at most RS_CHUNK,
     * up to a multiple of RS_TILE. out must hold RS_CHUNK values whatever the count.
     * next_output is where the caller will store the count values drawn; it is only
     * prefetched. */
    void (*draw_indices)(rs_stream *stream, const rs_draw_table *table, uint32_t *out,
                         int64_t count, const double *next_output);

    /* ---- Weights that are drawn from once (weights.h) ----
     * The results are the same to the bit at every level. */

    /* Write masses[i] = weights[i] * unit, or exp(weights[i] - unit) if is_log, and return their
     * sum. count is a multiple of RS_TILE. An exponential below 2^-1021 counts as 0. */
    double (*scale_weights)(const double *weights, int64_t count, bool is_log, double unit,
                            double *masses);

    /* Return whether x holds NaN. count is a multiple of RS_TILE. */
    bool (*holds_nan)(const double *x, int64_t count);

    /* out[i] = the first position at which the ascending sums exceed u[i] * total, or else the
     * last. Rounds count up to a multiple of RS_GENERATORS. */
    void (*search_sums)(const double *sums, int64_t length, const double *u, double total,
                        uint32_t *out, int64_t count);

    /* ---- Look-ups in tables (take.h, locate.h, quantiles.h) ---- */

    /* out[i] = values[index[i]] for i < count, where each index is below n_values. Bits are
     * copied as they are, so the values may be any 8-byte items. values must be padded to
     * at least RS_FEW entries. */
    void (*take)(const double *values, int64_t n_values, const uint32_t *index, double *out,
                 int64_t count);

    /* out[i] = the number of edges below x[i]. Returns nonzero if x holds NaN. count is at
     * most RS_CHUNK. Valid cells are written up to the end of the last vector, so out must
     * hold count rounded up to a multiple of RS_MAX_VECTOR_LANES. */
    int (*locate)(const rs_locator *locator, const double *x, uint32_t *out, int64_t count);

    /* out[i] = the quintic in row index[i] at the level u[i]; piece.h lays out the rows.
     * index must name valid rows up to the end of the last vector, as locate leaves it. */
    void (*quantiles)(const double *rows, const uint32_t *index, const double *u, double *out,
                      int64_t count);

    /* out[i] = the quantile at uniform i of the stream, for a count from 1 to RS_INVERSION_RUN.
     * It consumes the words that `uniforms` would. `pieces` has thresholds, and draws the row for
     * the word from which a uniform is made. */
    void (*draw_quantiles)(rs_stream *stream, const rs_draw_table *pieces, const double *rows,
                           double *out, int64_t count);

    /* ---- Moments (power_sums.h, row_sums.h) ---- */

    /* sums[k - 1][j] = the sum over rows i of ((tile[i][j] - centre[j]) * unit)^k, for k from
     * 1 to order, which is 1, 2 or 4. tile is n_rows x RS_TILE. sums must be 4 x RS_TILE, and
     * its rows past the order may be overwritten. */
    void (*power_sums)(const double *tile, int64_t n_rows, const double *centre, double unit,
                       int order, double *sums);

    /* sums[k] += the sum over i < count of table[index[i] * width + k], for k < width. The
     * table must be followed by RS_MAX_VECTOR_LANES values. The same to the bit at every level. */
    void (*add_rows)(const double *table, int64_t width, const uint32_t *index, int64_t count,
                     double *sums);

    /* sums[k][j] += the sum over i of counts[i][j] * table[i][k], where table is n_rows x width
     * and n_samples, the length of a row of counts and of sums, is a multiple of RS_TILE. This
     * too is the same at every level. */
    void (*add_counted_rows)(const double *table, int64_t n_rows, int64_t width,
                             const double *counts, int64_t n_samples, double *sums);

    /* ---- Recombination (monomials.h) ---- */

    /* Add the weighted monomials of at most RS_MONOMIAL_ROWS rows to sums, which holds
     * RS_MAX_VECTOR_LANES partial sums for each. Variable j starts at columns[j * column_length].
     * values is scratch space, RS_MONOMIAL_ROWS for each monomial. The same at every level. */
    void (*add_monomials)(const rs_monomials *monomials, const double *columns,
                          int64_t column_length, const double *weights, int64_t count,
                          double *values, double *sums);

    /* ---- Sorting and selection (sorting.h) ----
     * No value may be NaN, except in widen_range. */

    /* Move the values below the pivot to the front of x, and return their number. Copy those
     * above it to `above`, and write their number to n_above. Values equal to the pivot are
     * dropped, and the rest of x is left undefined. `above` must hold
     * n + RS_MAX_VECTOR_LANES values. */
    int64_t (*partition_around)(double *x, int64_t n, double pivot, double *above,
                                int64_t *n_above);

    /* Copy the values with low <= x[i] <= high to out, and return their number. Write the
     * number below low to n_below. high must not be +inf. out must hold
     * n + RS_MAX_VECTOR_LANES values. */
    int64_t (*keep_between)(const double *x, int64_t n, double low, double high, double *out,
                            int64_t *n_below);

    /* Lower range[0] to the least of x, and raise range[1] to the greatest, where those lie
     * outside the range. If x holds NaN, the range is left undefined. Unless copy is NULL,
     * also copy x to it. */
    void (*widen_range)(const double *x, int64_t n, double *range, double *copy);

    /* Sort x in place. n is at most RS_FEW. */
    void (*sort_few)(double *x, int64_t n);

    /* Sort each column of an n_rows x RS_TILE tile in place. */
    void (*sort_columns)(double *tile, int64_t n_rows);

    /* ---- Exact k-means in one dimension (cuts.h) ---- */

    /* For each of the ends, find which of the segments left[lowest_cut] to left[highest_cut]
     * costs least when joined to the end's own, and the last among equals. The cost leaves out
     * that of the end's segment. The results are the same to the bit at every level. */
    void (*best_cuts)(const rs_segment *left, int64_t lowest_cut, int64_t highest_cut,
                      rs_ends *ends);

    /* Fill least_cost and best_cut for the RS_ENDS ends after the frontier, by trying every cut
     * from best_cut[frontier] on. x must have that many values from x[frontier] on. This too is
     * the same at every level. */
    void (*solve_next_ends)(const double *x, const double *weights, int64_t frontier,
                            double penalty, double *least_cost, int32_t *best_cut);

    /* ---- Direct sums of Gaussian kernels (gauss.h) ----
     * log_scale lets a caller lift a sum that would underflow. Each exponent must stay below
     * 709, where exp overflows, and an exponential below 2^-1021 counts as 0. */

    /* Return the sum of weights[i] exp(log_scale - z^2 / 2), where
     * z = (at - x[i]) * inverse_width. weights may be NULL for ones. */
    double (*gauss_sum)(const double *x, const double *weights, int64_t n, double at,
                        double inverse_width, double log_scale);

    /* Return the sum of weights[i] Phi(z), with z as above and Phi the normal CDF. A negative
     * inverse_width gives the upper tails. weights may be NULL for ones. */
    double (*normal_cdf_sum)(const double *x, const double *weights, int64_t n, double at,
                             double inverse_width);

    /* Return the sum of weights[i] exp(log_scale - |whitening (at - x_i)|^2 / 2) in d
     * dimensions. whitening is d x d and lower triangular, or NULL for the identity. x is laid
     * out as for the distances below, and weights may not be NULL. */
    double (*gauss_sum_nd)(const double *x, const double *weights, int64_t n, int64_t d,
                           const double *whitening, const double *at, double log_scale);

    /* ---- The fast Gauss transform (fast_gauss.h) ---- */

    /* keys[i] = the integer nearest to x[i] / width, which names the box of x[i], and
     * offsets[i] = x[i] / width - keys[i]. Both outputs must hold count rounded up to a
     * multiple of RS_MAX_VECTOR_LANES. */
    void (*assign_boxes)(const double *x, int64_t count, double width, double *keys,
                         double *offsets);

    /* moments[box[i]][k] += weights[i] offsets[i]^k, for i < count and k < RS_MOMENTS.
     * weights may be NULL for ones. offsets is padded as assign_boxes leaves it. */
    void (*add_moments)(const double *offsets, const double *weights, const uint32_t *box,
                        int64_t count, double *moments);

    /* Both of those in one pass, with box[i] = keys[i] - first_key. That is written too, so box
     * must hold count rounded up to a multiple of RS_MAX_VECTOR_LANES. */
    void (*bin_moments)(const double *x, const double *weights, int64_t count, double width,
                        double first_key, uint32_t *box, double *moments);

    /* sums[l] = the sum over boxes b and orders k of
     * moments[b][k] derivatives[target_key - keys[b]][k + l], for k and l below RS_MOMENTS.
     * derivatives has rows of 2 RS_MOMENTS values and points at row 0; the rows of negative
     * differences lie before it. Every difference must have a row. */
    void (*moments_to_taylor)(const double *moments, const double *keys, int64_t n_boxes,
                              double target_key, const double *derivatives, double *sums);

    /* ---- Sums on a lattice (gridding.h) ----
     * coordinates is d x RS_CHUNK, and count is at most RS_CHUNK. Both it and `start` must be
     * valid for count rounded up to a multiple of RS_MAX_VECTOR_LANES. */

    /* Write the mapped coordinates of the rows that begin at x + start[i]. They are clipped to
     * 1e300 in size, and NaN becomes -1e300. */
    void (*map_rows)(const rs_affine_map *map, const double *x, const uint32_t *start, int64_t count,
                     double *coordinates);

    /* Write the number of each point's brick: a cube of RS_LATTICE_STEP cells a side. Write
     * `outside` if spread could not take the point. Rounds count up to a multiple of
     * RS_MAX_VECTOR_LANES. */
    void (*find_bricks)(const rs_lattice *lattice, const double *coordinates, int64_t count,
                        uint32_t outside, uint32_t *bricks);

    /* Add each point's window, times its weight, to the nodes. The window must lie within the
     * lattice even with its width rounded up to a multiple of RS_MAX_VECTOR_LANES. The
     * coordinates are overwritten, and the weights are only read. */
    void (*spread)(const rs_lattice *lattice, double *coordinates, int64_t count, double *weights);

    /* out[i] = the sum of the nodes times the window of point i, on the terms of spread. */
    void (*interpolate)(const rs_lattice *lattice, double *coordinates, int64_t count, double *out);

    /* out[j][i] = the sum over k of columns[k][j] taps[i + shift - k]. columns is
     * n_in x RS_CONVOLVED_COLUMNS, and n_out is a multiple of RS_LATTICE_STEP. taps points at
     * its entry 0, and has RS_LATTICE_STEP zeros beyond each of -reach and reach. */
    void (*convolve_columns)(const double *columns, int64_t n_in, const double *taps,
                             int64_t reach, int64_t shift, double *out, int64_t n_out);

    /* ---- Reading a lattice off on a grid (grid_reading.h) ---- */

    /* out[i] = the sum over k < n_rows of factors[k] rows[k stride + i], for i < n, which is a
     * multiple of RS_LATTICE_STEP. */
    void (*combine_rows)(const double *rows, int64_t stride, const double *factors, int64_t n_rows,
                         double *out, int64_t n);

    /* interpolate, for a lattice of one axis. */
    void (*interpolate_line)(const rs_lattice *line, double *coordinates, int64_t count,
                             double *out);

    /* ---- k-means in several dimensions (nearest.h) ----
     * Rows and centres are in C order, with d coordinates each. */

    /* Score from 1 to RS_FEW rows against every centre, in float32. `pack` is scratch space for
     * d x RS_FEW values. A row whose squared norm is not finite may get any label. */
    void (*screen_rows)(const rs_screen *screen, const double *rows, int64_t count, float *pack,
                        rs_scores *out);

    /* For each point of one d x RS_FEW pack, write the index of the nearest centre (the first,
     * among equals), the squared distance to it, and that to the next nearest. */
    void (*nearest_centres)(const double *pack, int64_t d, const double *centres,
                            int64_t n_centres, double *index, double *least, double *second);

    /* Add each row to the sums of its centre, which are laid out as screen.h says, and write its
     * squared distance from that centre. The utility is left alone. */
    void (*add_to_cells)(const double *rows, const double *weights, const uint32_t *label,
                         int64_t count, int64_t d, const double *centres, double *sums,
                         double *squared_distance);

    /* ---- Euclidean distances (distances.h) ----
     * x is (n / RS_FEW) x d x RS_FEW: packs of points, with a row for each coordinate. The points,
     * and every array with a value for each, are padded to fill their packs. `at` is one point. */

    /* Write out[i] = min(|at - x_i|^2, caps[i]), and return the sum of weights[i] out[i]. */
    double (*capped_squares)(const double *x, const double *weights, int64_t n, int64_t d,
                             const double *at, const double *caps, double *out);

    /* Return the sum of weights[i] |at - x_i|. Unless gradient_weights is NULL, also write
     * weights[i] / |at - x_i| to it, or 0 where the two points coincide. */
    double (*distance_sum)(const double *x, const double *weights, int64_t n, int64_t d,
                           const double *at, double *gradient_weights);

    /* Return the sum of gradient_weights[i] (at - x_i) along one coordinate, which is the
     * derivative of distance_sum. Here x is that coordinate's first row, and `at` its value. */
    double (*distance_gradient)(const double *x, const double *gradient_weights, int64_t n,
                                int64_t d, double at);

    /* sums[i] += factor |at - x_i|. */
    void (*add_distances)(const double *x, int64_t n, int64_t d, const double *at, double factor,
                          double *sums);
} rs_loops;

/* The table in use. It is the baseline until the import of repsim chooses another. */
extern const rs_loops *rs_simd;

/* Return the table of a level that this CPU can run, counting from 0 for the baseline to
 * the fastest. Return NULL for any rank past that. */
const rs_loops *rs_level(int rank);

/* Return the first address in a buffer that starts a cache line. The buffer must have
 * RS_CACHE_LINE bytes to spare. */
static inline void *rs_aligned(void *buffer)
{
    uintptr_t bytes_to_next_line = -(uintptr_t)buffer % RS_CACHE_LINE;
    return (char *)buffer + bytes_to_next_line;
}

#endif
