/* The loops of fast_gauss.h. In the inline functions, n_terms must be a constant. */
#include "fast_gauss.h"
#include "_simd/vec.h"
#include "_simd/vec_permute.h"

/* Call an inline function with n_terms as a constant before its arguments. */
#define WITH_TERMS(function, ...)                \
    (n_terms == 4   ? function(4, __VA_ARGS__)   \
     : n_terms == 8 ? function(8, __VA_ARGS__)   \
                    : function(16, __VA_ARGS__))

#define MOST_TERM_VECTORS (RS_MOST_TERMS / VEC_LANES)

/* Sources are handled in runs of this many. The first step of a run waits for memory and the
 * second for arithmetic, and the CPU overlaps the two if they are short. */
enum { MOMENT_RUN = 64 };

/* Return each value's offset from the centre of its box, and write the box's key. */
INLINE vec_f64 offsets_in_boxes(vec_f64 values, double width, vec_f64 *key)
{
    const double inverse_width = 1 / width;
    *key = vec_round(values * inverse_width);
    /* Subtracting the centre before scaling keeps the digits of an offset far from 0. */
    return (values - *key * width) * inverse_width;
}

/* for (i = 0; i < count; i++) {
 *     keys[i] = round(x[i] / width);
 *     offsets[i] = (x[i] - keys[i] * width) / width;
 * } */
void RS_LOOP(rs_assign_boxes)(const double *x, int64_t count, double width, double *keys,
                              double *offsets)
{
    for (int64_t i = 0; i < count; i += VEC_LANES) {
        vec_f64 key;
        prefetch(x, i + RS_CHUNK); /* for the caller's next chunk */
        vec_store(offsets + i, offsets_in_boxes(vec_load_up_to(x + i, count - i), width, &key));
        vec_store(keys + i, key);
    }
}

/* The offsets t of a run of sources, and their repeated squares: of[j] is t^(2^j). */
enum { N_SQUARES = 4 };
typedef struct {
    double of[N_SQUARES][MOMENT_RUN];
} __attribute__((aligned(RS_CACHE_LINE))) offset_squares;

INLINE void store_squares(const int n_terms, offset_squares *squares, int64_t i, vec_f64 t)
{
    UNROLL(N_SQUARES)
    for (int j = 0; 1 << j < n_terms; j++) {
        vec_store(squares->of[j] + i, t);
        t *= t;
    }
}

/* Add the moments of source i to those of its box.
 *
 * The lanes run over k and not over i, since neighbouring sources may share a box. */
INLINE void add_source(const int n_terms, const offset_squares *squares, int64_t i, double weight,
                       double *moments)
{
    /* Binary exponentiation: t^k is the product of those of t, t^2 and t^4 that the bits of k
     * select. These are the lanes whose number k has each bit. */
    enum { HAS_BIT_0 = 0xaa, HAS_BIT_1 = 0xcc, HAS_BIT_2 = 0xf0 };
    vec_f64 terms = vec_scale_lanes(vec_splat(weight), HAS_BIT_0, squares->of[0][i]);
    if (VEC_LANES > 2) {
        terms = vec_scale_lanes(terms, HAS_BIT_1, squares->of[1][i]);
    }
    if (n_terms < VEC_LANES) { /* the four terms are the lower half of a vector */
        *(vec_quad *)moments += (vec_quad){terms[0], terms[1], terms[2], terms[3]};
        return;
    }
    if (VEC_LANES > 4) {
        terms = vec_scale_lanes(terms, HAS_BIT_2, squares->of[2][i]);
    }
    UNROLL(MOST_TERM_VECTORS)
    for (int k = 0; k < n_terms; k += VEC_LANES) {
        if (k) { /* t^VEC_LANES leads from one vector to the next */
            terms *= squares->of[__builtin_ctz(VEC_LANES)][i];
        }
        vec_store(moments + k, vec_load(moments + k) + terms);
    }
}

INLINE void add_run_of_moments(const int n_terms, const offset_squares *squares,
                               const double *weights, const uint32_t *box, int64_t count,
                               double *moments)
{
    UNROLL(BATCH)
    for (int64_t i = 0; i < count; i++) {
        double *box_moments = moments + n_terms * (int64_t)box[i];
        add_source(n_terms, squares, i, weights ? weights[i] : 1, box_moments);
    }
}

/* for (i = 0; i < count; i++)
 *     for (k = 0; k < n_terms; k++)
 *         moments[box[i]][k] += weights[i] * offsets[i]^k; */
INLINE void add_moments(const int n_terms, const double *offsets, const double *weights,
                        const uint32_t *box, int64_t count, double *moments)
{
    offset_squares squares;
    for (int64_t done = 0; done < count; done += MOMENT_RUN) {
        const int64_t run = count - done < MOMENT_RUN ? count - done : MOMENT_RUN;
        const double *masses = weights ? weights + done : NULL;
        for (int64_t i = 0; i < run; i += VEC_LANES) {
            store_squares(n_terms, &squares, i, vec_load(offsets + done + i));
        }
        add_run_of_moments(n_terms, &squares, masses, box + done, run, moments);
    }
}

void RS_LOOP(rs_add_moments)(int n_terms, const double *offsets, const double *weights,
                             const uint32_t *box, int64_t count, double *moments)
{
    WITH_TERMS(add_moments, offsets, weights, box, count, moments);
}

/* Both of the above, for consecutive boxes: box[i] = keys[i] - first_key. */
INLINE void bin_moments(const int n_terms, const double *x, const double *weights, int64_t count,
                        double width, double first_key, uint32_t *box, double *moments)
{
    offset_squares squares;
    for (int64_t done = 0; done < count; done += MOMENT_RUN) {
        const int64_t run = count - done < MOMENT_RUN ? count - done : MOMENT_RUN;
        for (int64_t i = 0; i < run; i += VEC_LANES) {
            vec_f64 key;
            vec_f64 values = vec_load_up_to(x + done + i, run - i);
            prefetch(x, done + i + PREFETCH_DISTANCE);
            store_squares(n_terms, &squares, i, offsets_in_boxes(values, width, &key));
            /* The conversion of a spare lane must not overflow. */
            vec_f64 index = vec_min(vec_abs(key - first_key), vec_splat(INT32_MAX));
            halfvec_store(box + done + i, vec_truncate(index));
        }
        if (weights) {
            add_run_of_moments(n_terms, &squares, weights + done, box + done, run, moments);
        } else {
            add_run_of_moments(n_terms, &squares, NULL, box + done, run, moments);
        }
    }
}

void RS_LOOP(rs_bin_moments)(int n_terms, const double *x, const double *weights, int64_t count,
                             double width, double first_key, uint32_t *box, double *moments)
{
    WITH_TERMS(bin_moments, x, weights, count, width, first_key, box, moments);
}

static const double INVERSE_FACTORIALS[RS_MOST_TERMS] = {
    1.0,             1.0,              1.0 / 2,           1.0 / 6,
    1.0 / 24,        1.0 / 120,        1.0 / 720,         1.0 / 5040,
    1.0 / 40320,     1.0 / 362880,     1.0 / 3628800,     1.0 / 39916800,
    1.0 / 479001600, 1.0 / 6227020800, 1.0 / 87178291200, 1.0 / 1307674368000,
};

/* Translate the moments of boxes into the Taylor series of their sum about a target's centre:
 *
 *     for (b = 0; b < n_boxes; b++)
 *         for (k = 0; k < n_terms; k++)
 *             for (l = 0; l < n_terms; l++)
 *                 series[l] += moments[b][k] * derivatives[target_key - keys[b]][k + l] / l!;
 *
 * The series starts at 0, and the lanes run over l. */
INLINE void moments_to_taylor(const int n_terms, const double *moments, const double *keys,
                              int64_t n_boxes, double target_key, const double *derivatives,
                              double *series)
{
    const int n_vectors = (n_terms + VEC_LANES - 1) / VEC_LANES;
    /* The orders k go to several sums in turn, so that the additions overlap. */
    const int n_turns = n_vectors <= 2 ? BATCH : n_vectors <= 4 ? 2 : 1;
    vec_f64 partial[MOST_TERM_VECTORS][BATCH] = {{{0}}};
    for (int64_t b = 0; b < n_boxes; b++) {
        const double *row = derivatives + 2 * n_terms * (int64_t)(target_key - keys[b]);
        UNROLL(RS_MOST_TERMS)
        for (int k = 0; k < n_terms; k++) {
            const vec_f64 moment = vec_splat(moments[n_terms * b + k]);
            UNROLL(MOST_TERM_VECTORS)
            for (int part = 0; part < n_vectors; part++) {
                const int start = k + VEC_LANES * part;
                const int line = start - start % DOUBLES_PER_CACHE_LINE;
                vec_f64 derivative = vec_load_of_16(row + line, start - line);
                vec_f64 *sum = &partial[part][k % n_turns];
                *sum = vec_muladd(moment, derivative, *sum);
            }
        }
    }
    UNROLL(MOST_TERM_VECTORS)
    for (int part = 0; part < n_vectors; part++) {
        const int first = VEC_LANES * part;
        const vec_f64 terms = batch_sum(partial[part]) * vec_load(INVERSE_FACTORIALS + first);
        vec_store_up_to(series + first, n_terms - first, terms);
    }
}

void RS_LOOP(rs_moments_to_taylor)(int n_terms, const double *moments, const double *keys,
                                   int64_t n_boxes, double target_key, const double *derivatives,
                                   double *series)
{
    WITH_TERMS(moments_to_taylor, moments, keys, n_boxes, target_key, derivatives, series);
}

/* Return the series whose coefficients start at series + start[lane], at the offsets t. */
INLINE vec_f64 series_at(const int n_terms, const double *series, const uint32_t *start, vec_f64 t)
{
    const vec_f64 squared = t * t;
    vec_f64 total = {0};
    UNROLL(RS_MOST_TERMS)
    for (int k = n_terms - 2; k >= 0; k -= 2) {
        vec_f64 even;
        vec_f64 odd;
        vec_load_pairs(series + k, start, &even, &odd);
        total = vec_muladd(total, squared, vec_muladd(odd, t, even));
    }
    return total;
}

/* for (i = 0; i < n; i++) {
 *     place = clip(x[i] / width, first_key, last_key);
 *     key = round(place);
 *     out[i] = scale * max(the sum over l of series[key - first_key][l] (place - key)^l, 0);
 * } */
INLINE void evaluate_series(const int n_terms, const double *series, double first_key,
                            double last_key, double width, double scale, const double *x,
                            int64_t n, double *out)
{
    uint32_t start[MOMENT_RUN];
    double offsets[MOMENT_RUN] __attribute__((aligned(RS_CACHE_LINE)));
    for (int64_t done = 0; done < n; done += MOMENT_RUN) {
        const int64_t run = n - done < MOMENT_RUN ? n - done : MOMENT_RUN;
        for (int64_t i = 0; i < run; i += VEC_LANES) {
            vec_f64 key;
            vec_f64 values = vec_load_up_to(x + done + i, run - i);
            prefetch(x, done + i + PREFETCH_DISTANCE);
            values = vec_max(values, vec_splat(first_key * width));
            values = vec_min(values, vec_splat(last_key * width));
            vec_store(offsets + i, offsets_in_boxes(values, width, &key));
            halfvec_store(start + i, vec_truncate((key - first_key) * (double)n_terms));
        }
        for (int64_t i = 0; i < run; i += VEC_LANES) {
            vec_f64 total = series_at(n_terms, series, start + i, vec_load(offsets + i));
            vec_store_up_to(out + done + i, run - i, scale * vec_max(total, vec_splat(0)));
        }
    }
}

void RS_LOOP(rs_evaluate_series)(int n_terms, const double *series, double first_key,
                                 double last_key, double width, double scale, const double *x,
                                 int64_t n, double *out)
{
    WITH_TERMS(evaluate_series, series, first_key, last_key, width, scale, x, n, out);
}
