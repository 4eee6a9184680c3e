/* The loops of fast_gauss.h. */
#include "fast_gauss.h"
#include "_simd/vec.h"
#include "_simd/vec_permute.h"

/* The vectors that hold the moments of one box. */
#define MOMENT_VECTORS (RS_MOMENTS / VEC_LANES)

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

/* The offsets t of a run of sources, and their repeated squares. */
typedef struct {
    double t[MOMENT_RUN];
    double t2[MOMENT_RUN];
    double t4[MOMENT_RUN];
} __attribute__((aligned(RS_CACHE_LINE))) offset_powers;

INLINE void store_powers(offset_powers *powers, int64_t i, vec_f64 t)
{
    vec_f64 t2 = t * t;
    vec_store(powers->t + i, t);
    vec_store(powers->t2 + i, t2);
    vec_store(powers->t4 + i, t2 * t2);
}

/* The same as add_moments, for one run.
 *
 * The lanes run over k and not over i, since neighbouring sources may share a box. */
INLINE void add_run_of_moments(const offset_powers *powers, const double *weights,
                               const uint32_t *box, int64_t count, double *moments)
{
    /* Binary exponentiation: t^k is the product of those of t, t^2 and t^4 that the bits of k
     * select. These are the lanes whose number k has each bit. */
    enum { HAS_BIT_0 = 0xaa, HAS_BIT_1 = 0xcc, HAS_BIT_2 = 0xf0 };
    UNROLL(BATCH)
    for (int64_t i = 0; i < count; i++) {
        vec_f64 terms = vec_splat(weights ? weights[i] : 1);
        terms = vec_scale_lanes(terms, HAS_BIT_0, powers->t[i]);
        if (VEC_LANES > 2) {
            terms = vec_scale_lanes(terms, HAS_BIT_1, powers->t2[i]);
        }
        if (VEC_LANES > 4) {
            terms = vec_scale_lanes(terms, HAS_BIT_2, powers->t4[i]);
        }
        /* If the moments take several vectors, t^VEC_LANES leads from one to the next. */
        const double step = VEC_LANES == 2 ? powers->t2[i] : powers->t4[i];
        double *box_moments = moments + RS_MOMENTS * (int64_t)box[i];
        UNROLL(MOMENT_VECTORS)
        for (int part = 0; part < MOMENT_VECTORS; part++) {
            double *sums = box_moments + VEC_LANES * part;
            vec_store(sums, vec_load(sums) + terms);
            terms *= step;
        }
    }
}

/* for (i = 0; i < count; i++)
 *     for (k = 0; k < RS_MOMENTS; k++)
 *         moments[box[i]][k] += weights[i] * offsets[i]^k; */
void RS_LOOP(rs_add_moments)(const double *offsets, const double *weights, const uint32_t *box,
                             int64_t count, double *moments)
{
    offset_powers powers;
    for (int64_t done = 0; done < count; done += MOMENT_RUN) {
        const int64_t run = count - done < MOMENT_RUN ? count - done : MOMENT_RUN;
        for (int64_t i = 0; i < run; i += VEC_LANES) {
            store_powers(&powers, i, vec_load(offsets + done + i));
        }
        add_run_of_moments(&powers, weights ? weights + done : NULL, box + done, run, moments);
    }
}

/* Both of the above, for consecutive boxes: box[i] = keys[i] - first_key. */
void RS_LOOP(rs_bin_moments)(const double *x, const double *weights, int64_t count, double width,
                             double first_key, uint32_t *box, double *moments)
{
    offset_powers powers;
    for (int64_t done = 0; done < count; done += MOMENT_RUN) {
        const int64_t run = count - done < MOMENT_RUN ? count - done : MOMENT_RUN;
        for (int64_t i = 0; i < run; i += VEC_LANES) {
            vec_f64 key;
            vec_f64 values = vec_load_up_to(x + done + i, run - i);
            prefetch(x, done + i + PREFETCH_DISTANCE);
            store_powers(&powers, i, offsets_in_boxes(values, width, &key));
            /* The conversion of a spare lane must not overflow. */
            vec_f64 index = vec_min(vec_abs(key - first_key), vec_splat(INT32_MAX));
            halfvec_store(box + done + i, vec_truncate(index));
        }
        if (weights) {
            add_run_of_moments(&powers, weights + done, box + done, run, moments);
        } else {
            add_run_of_moments(&powers, NULL, box + done, run, moments);
        }
    }
}

/* Translate the moments of boxes into the derivatives of their sum at a target's centre, which
 * are the coefficients of its Taylor series but for the factorials:
 *
 *     for (b = 0; b < n_boxes; b++)
 *         for (k = 0; k < RS_MOMENTS; k++)
 *             for (l = 0; l < RS_MOMENTS; l++)
 *                 sums[l] += moments[b][k] * derivatives[target_key - keys[b]][k + l];
 *
 * The sums start at 0, and the lanes run over l. */
void RS_LOOP(rs_moments_to_taylor)(const double *moments, const double *keys, int64_t n_boxes,
                                   double target_key, const double *derivatives, double *sums)
{
    enum { DERIVATIVES_PER_ROW = 2 * RS_MOMENTS };
    /* The orders k go to a batch of sums in turn, so that the additions overlap. */
    vec_f64 partial[MOMENT_VECTORS][BATCH] = {{{0}}};
    for (int64_t b = 0; b < n_boxes; b++) {
        const double *row = derivatives + DERIVATIVES_PER_ROW * (int64_t)(target_key - keys[b]);
        UNROLL(RS_MOMENTS)
        for (int k = 0; k < RS_MOMENTS; k++) {
            for (int part = 0; part < MOMENT_VECTORS; part++) {
                vec_f64 derivative = vec_load_of_16(row, k + VEC_LANES * part);
                vec_f64 moment = vec_splat(moments[RS_MOMENTS * b + k]);
                partial[part][k % BATCH] = vec_muladd(moment, derivative, partial[part][k % BATCH]);
            }
        }
    }
    for (int part = 0; part < MOMENT_VECTORS; part++) {
        vec_store(sums + VEC_LANES * part, batch_sum(partial[part]));
    }
}
