/* Draws in bulk from a discrete distribution, by the passes that suit its table. */
#include "draw_table.h"
#include "draw_passes.h"

/* for (i = 0; i < count; i++)
 *     out[i] = rs_draw_one(table, uniform i of the stream);
 */
void RS_LOOP(rs_draw_indices)(rs_stream *stream, const rs_draw_table *table, uint32_t *out,
                              int64_t count, const double *next_output)
{
    _Alignas(RS_CACHE_LINE) uint64_t buffer[RS_CHUNK / 2];
    const half_word *upper_halves = (const half_word *)buffer;
    /* An initialiser would also clear the whole list, on every call. */
    undecided_draws undecided;
    undecided.count = 0;

    count = ROUND_UP(count, RS_TILE);
    random_words(stream, buffer, count / 2);
    /* draw_small_table reads to the end of a batch, which must not be uninitialised. */
    for (int64_t i = count; i % BATCH_DRAWS != 0; i += RS_TILE) {
        memset(buffer + i / 2, 0, RS_TILE * sizeof(half_word));
    }

    if (!table->first) {
        draw_equal_weights(table, upper_halves, out, count, next_output, &undecided);
#ifdef VEC_LOOKUP_LENGTH
    } else if (table->n <= VEC_LOOKUP_LENGTH) {
        draw_small_table(table, upper_halves, out, count, next_output, &undecided);
#endif
#if defined(VEC_AVX2)
    } else if (table->n <= RS_FEW) {
        draw_tree_table(table, upper_halves, out, count, next_output, &undecided);
#endif
    } else if (table->buckets) {
        draw_bucket_table(table, upper_halves, out, count, &undecided);
    } else {
        draw_guide_table(table, upper_halves, out, count, next_output, &undecided);
    }
    search_undecided(stream, table, upper_halves, out, &undecided);
    stream->position += count;
}
