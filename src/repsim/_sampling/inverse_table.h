/* A quantile function that is tabulated as quintic pieces, for sampling by inversion.
 *
 * On the piece that covers the levels from u0 to u1, the quantile is
 *
 *     x0 + c1 t + c2 t^2 + c3 t^3 + c4 t^4 + c5 t^5,   t = (u - u0) / (u1 - u0).
 *
 * inverse_fit.pxd fits the pieces. inverse_table.c evaluates them in bulk, and
 * _embed/source_c.py and source_fortran.py write the same steps as text. No operation is
 * fused, so that all of those give the same bits.
 */
#ifndef RS_INVERSE_TABLE_H
#define RS_INVERSE_TABLE_H
#include "_base/points/draw_table.h"
#include "_simd/simd.h"
#include "_simd/stream.h"

/* The entries in the row of a piece. PIECE_INVERSE_MASS is 1 / (u1 - u0). */
enum {
    PIECE_U0,
    PIECE_INVERSE_MASS,
    PIECE_X0,
    PIECE_C1,
    PIECE_C2,
    PIECE_C3,
    PIECE_C4,
    PIECE_C5,
    PIECE_LENGTH
};

/* t is rounded to a multiple of this, and kept below 1. A step of this size raises the
 * polynomial by more than its rounding errors, so the quantile never falls as u rises. */
#define T_SPACING 0x1p-42
/* Doubles just above this are spaced by T_SPACING, so adding it does that rounding. */
#define T_ROUNDER (T_SPACING * 0x1p52)

/* Return the quantile at the level u, from the row of its piece. */
static inline double rs_evaluate_piece(const double *piece, double u)
{
    double t = (u - piece[PIECE_U0]) * piece[PIECE_INVERSE_MASS];
    t = t < 1 - T_SPACING ? t : 1 - T_SPACING;
    t = (t + T_ROUNDER) - T_ROUNDER;

    /* Horner's rule in t^2, on pairs of terms, has a shorter chain of operations than in t. */
    double square = t * t;
    double terms_1_to_2 = piece[PIECE_C1] + piece[PIECE_C2] * t;
    double terms_3_to_5 = (piece[PIECE_C3] + piece[PIECE_C4] * t) + square * piece[PIECE_C5];
    return piece[PIECE_X0] + t * (terms_1_to_2 + square * terms_3_to_5);
}

/* The draws by inversion in one pass. Short runs leave the L1 cache to the table's rows. */
enum { RS_INVERSION_RUN = 256 };

/* out[i] = the quintic in row index[i] at the level u[i].
 * index must name valid rows up to the end of the last vector, as rs_locate leaves it. */
RS_DECLARE_LOOP(void, rs_quantiles,
                (const double *rows, const uint32_t *index, const double *u, double *out,
                 int64_t count));

/* out[i] = the quantile at uniform i of the stream, for a count from 1 to RS_INVERSION_RUN.
 * It consumes the words that rs_uniforms would. `pieces` has thresholds, and draws the row for
 * the word from which a uniform is made. */
RS_DECLARE_LOOP(void, rs_draw_quantiles,
                (rs_stream *stream, const rs_draw_table *pieces, const double *rows, double *out,
                 int64_t count));

#endif
