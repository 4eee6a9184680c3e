/* The inverse CDFs of the rows of a sparse matrix of weights.
 *
 * Each positive weight is a cell, and a row's cells lie side by side, as in the CSR format. A draw
 * is the first cell of its row whose level reaches u. A guide cuts the levels of each row into equal
 * slots, in proportion to its cells, so a draw takes constant time on average for any weights.
 *
 * The entries are like those of _base/points/draw_table.h. A level has a slot, and within that an
 * offset of `shift` bits. The slot's entry is laid out as
 *
 *     bit 31                set if several cells end in the slot
 *     bits 30 to shift      its first cell
 *     bits shift - 1 to 0   the complement of the offset at which its only such cell ends, or else 0
 *
 * Adding the offset of u carries into the cell just when u is past that end. If bit 31 of the sum is
 * set, or all its low bits are, the levels themselves are searched.
 *
 * row_table.pxd builds the table.
 */
#ifndef RS_ROW_TABLE_H
#define RS_ROW_TABLE_H
#include "_simd/simd.h"

#define RS_SEVERAL_CELLS 0x80000000u

/* Where a row's slots lie in the guide, and how many there are, both times 2^shift. */
typedef struct {
    int64_t start;
    double length;
} rs_row_slots;

typedef struct {
    int64_t n_rows;
    int shift;
    rs_row_slots *slots;
    double *levels;   /* the row's CDF at each cell, which ends at exactly 1 */
    int32_t *starts;  /* the first cell of each row, and then the number of cells */
    int32_t *columns; /* of each cell */
    uint32_t *guide;
} rs_row_table;

/* Return the slot of a level, times 2^shift, plus its offset. It never falls as the level rises. */
static inline int64_t rs_place_in_guide(const rs_row_table *table, int64_t row, double level)
{
    return table->slots[row].start + (int64_t)(level * table->slots[row].length);
}

static inline int64_t rs_first_cell(const rs_row_table *table, int64_t slot)
{
    return (table->guide[slot] & ~RS_SEVERAL_CELLS) >> table->shift;
}

/* Return the cell for a level from 0 to 1, from the levels themselves. */
static inline int64_t rs_search_row(const rs_row_table *table, int64_t row, double u)
{
    const int64_t slot = rs_place_in_guide(table, row, u) >> table->shift;
    int64_t low = rs_first_cell(table, slot);
    /* Two steps, which have no branch to mispredict, end nearly every search. */
    low += table->levels[low] < u;
    low += table->levels[low] < u;
    if (table->levels[low] >= u) {
        return low;
    }
    int64_t high = rs_first_cell(table, slot + 1);
    while (low < high) {
        const int64_t middle = (low + high) / 2;
        if (table->levels[middle] < u) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

/* Write the column for each row and each level from 0 to 1, and return true. If a row is out of
 * range, return false and write nothing. count is at most RS_CHUNK, and `out` may be `rows`. */
RS_DECLARE_LOOP(bool, rs_invert_rows,
                (const rs_row_table *table, const int64_t *rows, const double *u, int64_t *out,
                 int64_t count));

#endif
