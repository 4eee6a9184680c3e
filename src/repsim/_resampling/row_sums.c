/* The loops of row_sums.h. */
#include "row_sums.h"
#include "_simd/vec.h"
#include "_simd/xoshiro.h"
#include <string.h>

/* A strip is the columns that one pass over the rows adds up. With BATCH running totals for
 * each, two vectors take half of the registers of AVX2. */
enum { STRIP_VECTORS = 2 };

enum {
    /* 2 KiB of draws, which leave the L1 cache to the table. */
    POOL_LENGTH = 1024,
    DRAWS_PER_WORD = 4,
    /* The sums take so many draws at a time. Any fewer that end a pool are left unused. */
    WHOLE_RUN = 4 * BATCH,
    PART_BITS = __builtin_ctz(RS_MAX_PART_LENGTH),
    /* A pool holds the place of a row's first value, and not its number, up to this width. */
    NARROW_WIDTH = 2 * RS_ROW_ALIGNMENT,
};

/* Draws among the rows of one part, made in bulk. Each is a row's number times `step`. */
typedef struct {
    uint16_t draws[POOL_LENGTH];
    int64_t n_used;
    uint16_t n_rows;
    uint16_t step;
    rs_stream *stream;
} draw_pool;

INLINE void open_pool(draw_pool *pool, rs_stream *stream, int64_t n_rows, int64_t step)
{
    pool->n_used = POOL_LENGTH;
    pool->n_rows = (uint16_t)n_rows;
    pool->step = (uint16_t)step;
    pool->stream = stream;
}

/* Return one random word. Such single words come from the stream's tie key, by SplitMix64. */
INLINE uint64_t spare_word(rs_stream *stream)
{
    return rs_splitmix_hash(stream->tie_key + RS_SPLITMIX_INCREMENT * stream->position++);
}

/* for (i = 0; i < POOL_LENGTH; i++)
 *     draws[i] = (16 random bits * n_rows >> 16) * step;
 *
 * That is uniform unless the bits that are shifted out are below 2^16 mod n_rows (D. Lemire, "Fast
 * random integer generation in an interval", 2019), which for a power of two they never are. A
 * pair of neighbours with such a draw is drawn again, from a whole word. */
static void fill_pool(draw_pool *pool)
{
    enum { GROUP_LENGTH = 2 * 64, N_GROUPS = POOL_LENGTH / GROUP_LENGTH };
    const uint16_t n_rows = pool->n_rows;
    const uint16_t step = pool->step;
    const uint16_t least_fair = (uint16_t)((1 << 16) % n_rows);
    uint64_t biased_pairs[N_GROUPS]; /* a bit for each pair of a group */
    random_words(pool->stream, (uint64_t *)pool->draws, POOL_LENGTH / DRAWS_PER_WORD);
    pool->n_used = 0;

    for (int g = 0; g < N_GROUPS; g++) {
        vec_u16 *group = (vec_u16 *)(pool->draws + g * GROUP_LENGTH);
        uint64_t fair_pairs = 0;
        UNROLL(GROUP_LENGTH / VEC_LANES_16)
        for (int v = 0; v < GROUP_LENGTH / VEC_LANES_16; v++) {
            vec_u16 bits = group[v];
            lane_mask pairs = vec_mask_pairs_at_least_u16(bits * n_rows, (vec_u16){0} + least_fair);
            fair_pairs |= (uint64_t)pairs << (v * VEC_LANES_32);
            group[v] = vec_multiply_high_u16(bits, (vec_u16){0} + n_rows) * step;
        }
        biased_pairs[g] = ~fair_pairs;
    }
    for (int g = 0; g < N_GROUPS; g++) {
        for (uint64_t pairs = biased_pairs[g]; pairs != 0; pairs &= pairs - 1) {
            uint16_t *pair = pool->draws + g * GROUP_LENGTH + 2 * __builtin_ctzll(pairs);
            /* Each product leaves the draw in its top bits, and random ones below for the next. */
            uint64_t first = (spare_word(pool->stream) >> PART_BITS) * n_rows;
            uint64_t second = (first << PART_BITS >> PART_BITS) * n_rows;
            pair[0] = (uint16_t)((first >> (64 - PART_BITS)) * step);
            pair[1] = (uint16_t)((second >> (64 - PART_BITS)) * step);
        }
    }
}

/* Return the pool's next *count draws, after lowering that number if fewer are left. */
INLINE const uint16_t *take_draws(draw_pool *pool, int64_t *count)
{
    if (pool->n_used > POOL_LENGTH - WHOLE_RUN) {
        fill_pool(pool);
    }
    const uint16_t *draws = pool->draws + pool->n_used;
    int64_t n_left = POOL_LENGTH - pool->n_used;
    if (*count > n_left) {
        *count = n_left - n_left % WHOLE_RUN;
    }
    pool->n_used += *count;
    return draws;
}

/* Return draws[j], for a constant j. Loads are what limits the sums, and this takes two at once. */
INLINE uint32_t draw_at(const uint16_t *draws, const int j)
{
    uint32_t pair;
    memcpy(&pair, draws + j - j % 2, sizeof(pair));
    return j % 2 ? pair >> 16 : pair & UINT16_MAX;
}

/* Define a function that does this for the n_columns values in `n_items` of a type:
 *
 *     for (i = 0; i < count; i++)
 *         for (k = 0; k < n_columns; k++)
 *             sums[k] += rows[(draws[i] & mask) * stride + k];
 *
 * A vector wider than the row would often straddle two cache lines. The `n_totals` running totals
 * hide the latency of an addition. */
#define DEFINE_ADD_COLUMNS(name, type, n_items, n_totals)                                       \
    INLINE void name(const double *rows, int64_t stride, const uint16_t *draws, uint16_t mask,  \
                     int64_t count, double *sums)                                               \
    {                                                                                           \
        type totals[n_totals][n_items] = {{(type){0}}};                                         \
        int64_t i = 0;                                                                          \
        for (; i + 2 * n_totals <= count; i += 2 * n_totals) {                                  \
            UNROLL(2 * n_totals)                                                                \
            for (int j = 0; j < 2 * n_totals; j++) {                                            \
                uint32_t draw = draw_at(draws + i, j) & mask;                                   \
                const type *row = (const type *)(rows + draw * stride);                         \
                for (int v = 0; v < n_items; v++) {                                             \
                    totals[j % (n_totals)][v] += row[v];                                        \
                }                                                                               \
            }                                                                                   \
        }                                                                                       \
        for (; i < count; i++) {                                                                \
            const type *row = (const type *)(rows + (draws[i] & mask) * stride);                \
            for (int v = 0; v < n_items; v++) {                                                 \
                totals[0][v] += row[v];                                                         \
            }                                                                                   \
        }                                                                                       \
        for (int v = 0; v < n_items; v++) {                                                     \
            UNROLL(n_totals)                                                                    \
            for (int j = 1; j < n_totals; j++) {                                                \
                totals[0][v] += totals[j][v];                                                   \
            }                                                                                   \
            ((type *)sums)[v] += totals[0][v];                                                  \
        }                                                                                       \
    }

DEFINE_ADD_COLUMNS(add_one_column, double, 1, 2 * BATCH)
DEFINE_ADD_COLUMNS(add_two_columns, vec_pair, 1, 2 * BATCH)
DEFINE_ADD_COLUMNS(add_four_columns, vec_quad, 1, BATCH)
DEFINE_ADD_COLUMNS(add_eight_columns, vec_quad, 2, BATCH)

/* Add n_draws random rows of a part to sums. `width` is the part's, as a constant if it is narrow.
 * A mask other than UINT16_MAX lets a piece of the pool's part use the low bits of its draws. */
INLINE void add_draws(draw_pool *pool, rs_part part, const int64_t width, const uint16_t mask,
                      int64_t n_draws, double *sums)
{
    const double *rows = part.table + part.first_row * width;
    const int64_t stride = width <= NARROW_WIDTH ? 1 : width;
    if (part.n_rows == 1) {
        for (int64_t k = 0; k < width; k++) {
            sums[k] += (double)n_draws * rows[k];
        }
        return;
    }
    while (n_draws > 0) {
        int64_t count = n_draws;
        const uint16_t *draws = take_draws(pool, &count);
        n_draws -= count;
        if (width == 1) {
            add_one_column(rows, stride, draws, mask, count, sums);
        } else if (width == 2) {
            add_two_columns(rows, stride, draws, mask, count, sums);
        } else {
            int64_t k = 0;
            for (; k + NARROW_WIDTH <= width; k += NARROW_WIDTH) {
                add_eight_columns(rows + k, stride, draws, mask, count, sums + k);
            }
            if (k < width) {
                add_four_columns(rows + k, stride, draws, mask, count, sums + k);
            }
        }
    }
}

/* Return the number of heads in so many tosses of a fair coin. */
INLINE int64_t count_heads(rs_stream *stream, int64_t n_tosses)
{
    int64_t n_heads = 0;
    for (; n_tosses >= 64; n_tosses -= 64) {
        n_heads += __builtin_popcountll(spare_word(stream));
    }
    return n_heads + __builtin_popcountll(spare_word(stream) & ((UINT64_C(1) << n_tosses) - 1));
}

/* The ranks that lie among the draws from some rows, and where to write the row of each. */
typedef struct {
    const int64_t *ranks;
    int64_t n_ranks;
    int64_t first_rank; /* of those draws */
    int64_t *rows;
} wanted_ranks;

/* Do as add_draws, and find the rows of some ranks on the way. Each draw falls in either half of
 * the rows with equal chances. A half that has no wanted rank is only summed, and the other is
 * halved again. */
static void add_ranked_draws(draw_pool *pool, rs_part part, int64_t n_draws, wanted_ranks wanted,
                             double *sums)
{
    while (wanted.n_ranks > 0 && part.n_rows > 1) {
        int64_t n_lower = count_heads(pool->stream, n_draws);
        wanted_ranks lower = wanted;
        lower.n_ranks = 0;
        for (int64_t k = 0; k < wanted.n_ranks; k++) {
            lower.n_ranks += wanted.ranks[k] < wanted.first_rank + n_lower;
        }
        part.n_rows /= 2;
        add_ranked_draws(pool, part, n_lower, lower, sums);

        part.first_row += part.n_rows;
        n_draws -= n_lower;
        wanted.ranks += lower.n_ranks;
        wanted.rows += lower.n_ranks;
        wanted.n_ranks -= lower.n_ranks;
        wanted.first_rank += n_lower;
    }
    for (int64_t k = 0; k < wanted.n_ranks; k++) {
        wanted.rows[k] = part.first_row;
    }
    const uint16_t mask = (uint16_t)((part.n_rows - 1) * part.width);
    if (part.width == 1) {
        add_draws(pool, part, 1, mask, n_draws, sums);
    } else if (part.width == 2) {
        add_draws(pool, part, 2, mask, n_draws, sums);
    } else {
        add_draws(pool, part, RS_ROW_ALIGNMENT, mask, n_draws, sums);
    }
}

/* Return the ranks that lie among the next draws of the resample j, and pass those draws. */
INLINE wanted_ranks pass_draws(const rs_rank_search *search, int64_t j, int64_t n_draws)
{
    int64_t first = search->n_found[j];
    int64_t last = first;
    int64_t first_rank = search->n_drawn[j];
    while (last < search->n_ranks && search->ranks[last] < first_rank + n_draws) {
        last++;
    }
    search->n_found[j] = last;
    search->n_drawn[j] += n_draws;
    return (wanted_ranks){
        .ranks = search->ranks + first,
        .n_ranks = last - first,
        .first_rank = first_rank,
        .rows = search->rows + j * search->n_ranks + first,
    };
}

INLINE void add_to_each_sample(draw_pool *pool, rs_part part, const int64_t width,
                               const double *n_draws, int64_t n_samples, double *sums,
                               const rs_rank_search *search)
{
    for (int64_t j = 0; j < n_samples; j++) {
        int64_t count = (int64_t)n_draws[j];
        if (search->n_ranks > 0) {
            wanted_ranks wanted = pass_draws(search, j, count);
            if (wanted.n_ranks > 0) {
                add_ranked_draws(pool, part, count, wanted, sums + j * width);
                continue;
            }
        }
        add_draws(pool, part, width, UINT16_MAX, count, sums + j * width);
    }
}

void RS_LOOP(rs_add_drawn_rows)(rs_stream *stream, const rs_part *part, const double *n_draws,
                                int64_t n_samples, double *sums, const rs_rank_search *search)
{
    draw_pool pool;
    open_pool(&pool, stream, part->n_rows, part->width <= NARROW_WIDTH ? part->width : 1);
    /* Memory gives a part sooner in its order than in that of the draws. */
    for (int64_t i = 0; i < part->n_rows * part->width; i += DOUBLES_PER_CACHE_LINE) {
        prefetch(part->table, part->first_row * part->width + i);
    }
    switch (part->width) {
    case 1:
        add_to_each_sample(&pool, *part, 1, n_draws, n_samples, sums, search);
        break;
    case 2:
        add_to_each_sample(&pool, *part, 2, n_draws, n_samples, sums, search);
        break;
    case RS_ROW_ALIGNMENT:
        add_to_each_sample(&pool, *part, RS_ROW_ALIGNMENT, n_draws, n_samples, sums, search);
        break;
    case NARROW_WIDTH:
        add_to_each_sample(&pool, *part, NARROW_WIDTH, n_draws, n_samples, sums, search);
        break;
    default:
        add_to_each_sample(&pool, *part, part->width, n_draws, n_samples, sums, search);
    }
}

void RS_LOOP(rs_count_drawn_rows)(rs_stream *stream, int64_t n_rows, const double *n_draws,
                                  int64_t n_samples, double *counts)
{
    if (n_rows == 1) {
        memcpy(counts, n_draws, (size_t)n_samples * sizeof(double));
        return;
    }
    draw_pool pool;
    open_pool(&pool, stream, n_rows, 1);
    memset(counts, 0, (size_t)(n_rows * n_samples) * sizeof(double));
    for (int64_t j = 0; j < n_samples; j++) {
        for (int64_t n_left = (int64_t)n_draws[j]; n_left > 0;) {
            int64_t count = n_left;
            const uint16_t *draws = take_draws(&pool, &count);
            n_left -= count;
            for (int64_t i = 0; i < count; i++) {
                counts[draws[i] * n_samples + j] += 1;
            }
        }
    }
}

/* add_counted_rows for n_columns columns, a constant. Each count that is loaded then serves
 * all of them, and each value of the table serves a strip of samples. */
INLINE void add_counted_columns(const double *table, int64_t n_rows, int64_t width,
                                const int n_columns, const double *counts, int64_t n_samples,
                                double *sums)
{
    for (int64_t j = 0; j < n_samples; j += STRIP_VECTORS * VEC_LANES) {
        vec_f64 totals[BATCH][STRIP_VECTORS] = {{{0}}};
        for (int64_t i = 0; i < n_rows; i++) {
            UNROLL(BATCH)
            for (int k = 0; k < n_columns; k++) {
                for (int v = 0; v < STRIP_VECTORS; v++) {
                    vec_f64 count = vec_load(counts + i * n_samples + j + v * VEC_LANES);
                    totals[k][v] += count * table[i * width + k];
                }
            }
        }
        UNROLL(BATCH)
        for (int k = 0; k < n_columns; k++) {
            for (int v = 0; v < STRIP_VECTORS; v++) {
                double *to = sums + k * n_samples + j + v * VEC_LANES;
                vec_store(to, vec_load(to) + totals[k][v]);
            }
        }
    }
}

/* for (k = 0; k < width; k++)
 *     for (j = 0; j < n_samples; j++)
 *         sums[k][j] += the sum over rows i of counts[i][j] * table[i][k];
 */
void RS_LOOP(rs_add_counted_rows)(const double *table, int64_t n_rows, int64_t width,
                                  const double *counts, int64_t n_samples, double *sums)
{
    int64_t k = 0;
    for (; k + BATCH <= width; k += BATCH) {
        add_counted_columns(table + k, n_rows, width, BATCH, counts, n_samples,
                            sums + k * n_samples);
    }
    for (; k < width; k++) {
        add_counted_columns(table + k, n_rows, width, 1, counts, n_samples, sums + k * n_samples);
    }
}

/* for (i = 0; i < n; i++)
 *     totals[i % RS_TILE] += counts[i] * terms[i];
 *
 * and then the totals are added in pairs. */
double RS_LOOP(rs_counted_sum)(const int32_t *counts, const double *terms, int64_t n)
{
    enum { N_VECTORS = RS_TILE / VEC_LANES };
    vec_f64 totals[N_VECTORS] = {{0}};
    for (int64_t i = 0; i < n; i += RS_TILE) {
        UNROLL(N_VECTORS)
        for (int v = 0; v < N_VECTORS; v++) {
            halfvec_i32 count = halfvec_load((const uint32_t *)counts + i + v * VEC_LANES);
            totals[v] +=
                __builtin_convertvector(count, vec_f64) * vec_load(terms + i + v * VEC_LANES);
        }
    }
    for (int half = N_VECTORS / 2; half > 0; half /= 2) {
        for (int v = 0; v < half; v++) {
            totals[v] += totals[v + half];
        }
    }
    return vec_sum(totals[0]);
}
