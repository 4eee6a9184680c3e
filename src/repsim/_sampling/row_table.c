/* The loop of row_table.h. */
#include "row_table.h"
#include "_simd/vec.h"
#include <string.h>

enum { WORD_BITS = 64 };

/* Turn WORD_BITS sums of an entry and an offset into cells. Return those that need a search. */
INLINE uint64_t cells_of_sums(uint32_t *sums, int shift)
{
    const vec_u32 low_bits = vec_splat_u32((1u << shift) - 1);
    uint64_t is_in_doubt = 0;
    UNROLL(WORD_BITS)
    for (int i = 0; i < WORD_BITS; i += VEC_LANES_32) {
        vec_u32 sum = vec_load_u32(sums + i);
        lane_mask lanes = vec_mask_at_least_u32(sum, vec_splat_u32(RS_SEVERAL_CELLS)) |
                          vec_mask_at_least_u32(sum & low_bits, low_bits);
        is_in_doubt |= (uint64_t)lanes << i;
        vec_store_u32(sums + i, sum >> shift);
    }
    return is_in_doubt;
}

/* for (i = 0; i < count; i++)
 *     out[i] = table->columns[rs_search_row(table, rows[i], u[i])];
 *
 * Each step has a loop of its own, in which no branch waits for a load from the table. */
bool RS_LOOP(rs_invert_rows)(const rs_row_table *shared, const int64_t *rows, const double *u,
                             int64_t *out, int64_t count)
{
    /* With a local copy, the compiler knows that no store changes the table. */
    const rs_row_table table = *shared;
    const uint32_t low_bits = (1u << table.shift) - 1;
    _Alignas(RS_CACHE_LINE) uint32_t cells[RS_CHUNK];
    UNROLL(BATCH)
    for (int64_t i = 0; i < count; i++) {
        const uint64_t row = (uint64_t)rows[i];
        if (row >= (uint64_t)table.n_rows) {
            return false;
        }
        const int64_t place = rs_place_in_guide(&table, (int64_t)row, u[i]);
        cells[i] = table.guide[place >> table.shift] + ((uint32_t)place & low_bits);
    }
    memset(cells + count, 0, (size_t)(ROUND_UP(count, WORD_BITS) - count) * sizeof(uint32_t));

    uint16_t doubtful[RS_CHUNK];
    int64_t n_doubtful = 0;
    for (int64_t start = 0; start < count; start += WORD_BITS) {
        for (uint64_t bits = cells_of_sums(cells + start, table.shift); bits; bits &= bits - 1) {
            doubtful[n_doubtful++] = (uint16_t)(start + __builtin_ctzll(bits));
        }
    }
    for (int64_t k = 0; k < n_doubtful && doubtful[k] < count; k++) {
        const int64_t i = doubtful[k];
        /* Another thread may have changed the row since it was checked. */
        const uint64_t row = (uint64_t)rows[i] < (uint64_t)table.n_rows ? (uint64_t)rows[i] : 0;
        cells[i] = (uint32_t)rs_search_row(&table, (int64_t)row, u[i]);
    }

    UNROLL(BATCH)
    for (int64_t i = 0; i < count; i++) {
        out[i] = table.columns[cells[i]];
    }
    return true;
}
