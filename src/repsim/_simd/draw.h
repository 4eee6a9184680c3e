/* Discrete draws by inverse CDF.
 *
 * A draw is a function of a 64-bit uniform, but the upper half nearly always settles
 * it. So each word of the stream serves two draws, and a lower half is made, from the
 * draw's position, only where it is needed. Every route below gives the same draw.
 */
#include "vec.h"

typedef uint32_t __attribute__((may_alias)) half_word;

/* The draws of a chunk that need all 64 bits. They are settled after the vector loop,
 * so that their cache misses overlap. */
typedef struct {
    int count;
    uint16_t at[RS_CHUNK];
} open_draws;

INLINE void leave_open(open_draws *open, int64_t start, uint64_t lanes)
{
    for (; __builtin_expect(lanes != 0, 0); lanes &= lanes - 1)
        open->at[open->count++] = (uint16_t)(start + __builtin_ctzll(lanes));
}

INLINE void draw_equal(const rs_table *table, const half_word *high, uint32_t *out,
                       int64_t count, const double *ahead, open_draws *open)
{
    const vu n = (vu){0} + (uint64_t)table->n;
    const vw may_carry = (vw){0} - (uint32_t)table->n;
    for (int64_t i = 0; i < count; i += 2 * W) {
        vu u = *(const vu *)(high + i);
        vu even = multiply_low_halves(u, n), odd = multiply_low_halves(u >> 32, n);
        *(vu *)(out + i) = (even >> 32) | (odd & 0xffffffff00000000u);
        EACH(line, (W + 3) / 4) prefetch(ahead, i + 8 * line);
        leave_open(open, i, bits_at_least((vw)((even & 0xffffffffu) | (odd << 32)), may_carry));
    }
}

#ifdef IN_REGISTERS
INLINE void draw_few(const rs_table *table, const half_word *high, uint32_t *out,
                     int64_t count, const double *ahead, open_draws *open)
{
    enum { PARTS = IN_REGISTERS / (2 * W), LEVELS = IN_REGISTERS == 32 ? 5 : 3 };
    /* One table per level of the binary search spares an addition at each. */
    vw edges[LEVELS][PARTS];
    EACH(level, LEVELS) EACH(part, PARTS)
        edges[level][part] = *(const vw *)(table->high + (1 << level) - 1 + 2 * W * part);
    const vw middle = (vw){0} + table->high[IN_REGISTERS / 2 - 1];
    for (int64_t i = 0; i < count; i += 2 * W * WAYS) {
        vw u[WAYS], index[WAYS];
        uint64_t ties = 0;
        WAY(WAYS) u[j] = *(const vw *)(high + i + 2 * W * j);
        WAY(WAYS) index[j] = add_if_above((vw){0}, u[j], middle, IN_REGISTERS / 2);
#pragma GCC unroll 4
        for (int level = LEVELS - 2; level >= 0; level--)
            WAY(WAYS) index[j] = add_if_above(index[j], u[j], pick_words(edges[level], index[j]), 1u << level);
        WAY(WAYS) {
            *(vw *)(out + i + 2 * W * j) = index[j];
            ties |= (uint64_t)bits_at_least(u[j], pick_words(edges[0], index[j])) << 2 * W * j;
        }
        EACH(line, W) prefetch(ahead, i + 8 * line);
        leave_open(open, i, ties);
    }
}
#endif

INLINE void draw_guided(const rs_table *table, const half_word *high, uint32_t *out,
                        int64_t count, const double *ahead, open_draws *open)
{
    const int shift = table->shift;
    const uint32_t *guide = table->guide;
    const vw within = (vw){0} + ((1u << shift) - 1), crowded = (vw){0} + 0x80000000u;
    for (int64_t i = 0; i < count; i += 2 * W)
        *(vw *)(out + i) = *(const vw *)(high + i) >> shift;
    if (table->n >= RS_LARGE) /* more misses can be under way than loads can */
        for (int64_t i = 0; i < count; i++)
            __builtin_prefetch(guide + out[i], 0, 2);
    /* The look-ups have a loop to themselves, where no branch waits for them. */
    for (int64_t i = 0; i < count; i += RS_TILE) {
        EACH(k, RS_TILE) out[i + k] = guide[out[i + k]];
        EACH(line, 2) prefetch(ahead, i + 8 * line);
    }
    for (int64_t i = 0; i < count; i += 2 * W) {
        vw sum = *(const vw *)(out + i) + (*(const vw *)(high + i) & within);
        *(vw *)(out + i) = (sum & ~crowded) >> shift;
        leave_open(open, i, bits_at_least(sum & (within | crowded), within));
    }
}

/* Rounds count, at most RS_CHUNK, up to a multiple of RS_TILE; out must hold RS_CHUNK.
 * ahead is where the caller will write next. Fetching it now hides the wait for memory. */
static void draw(rs_stream *stream, const rs_table *table, uint32_t *out, int64_t count,
                 const double *ahead)
{
    _Alignas(64) uint64_t buffer[RS_CHUNK / 2];
    const half_word *high = (const half_word *)buffer;
    open_draws open;
    open.count = 0;
    count = (count + RS_TILE - 1) / RS_TILE * RS_TILE;
    words(stream, buffer, count / 2);
    for (int64_t i = count; i % (2 * W * WAYS); i += RS_TILE) /* read, but not used */
        memset(buffer + i / 2, 0, 4 * RS_TILE);

    if (!table->first)
        draw_equal(table, high, out, count, ahead, &open);
#ifdef IN_REGISTERS
    else if (table->n <= IN_REGISTERS)
        draw_few(table, high, out, count, ahead, &open);
#endif
    else
        draw_guided(table, high, out, count, ahead, &open);

    if (table->first)
        EACH(k, open.count) __builtin_prefetch(table->first + out[open.at[k]] + 1);
    EACH(k, open.count) {
        int i = open.at[k];
        uint64_t low = rs_mix(stream->tie_key + RS_GOLDEN * (stream->position + i)) >> 32;
        out[i] = (uint32_t)rs_search(table, out[i], (uint64_t)high[i] << 32 | low);
    }
    stream->position += count;
}

typedef double pair VECTOR(16);

/* out = values[index], bit for bit; values holds at least RS_FEW entries. */
static void take(const double *values, int64_t n, const uint32_t *index, double *out,
                 int64_t count)
{
    int64_t i = 0;
#if W == 8
    if (n <= RS_FEW) {
        vd table[RS_FEW / W];
        EACH(k, RS_FEW / W) table[k] = load(values + W * k);
        for (; i + W <= count; i += W)
            store(out + i, pick(table, widen(*(const vi *)(index + i))));
    }
#endif
    if (n >= RS_LARGE)
        for (int64_t k = 0; k < count; k++)
            prefetch(values, index[k]);
    for (; i + 8 <= count; i += 8)
        EACH(k, 4) *(pair *)(out + i + 2 * k) =
            (pair){values[index[i + 2 * k]], values[index[i + 2 * k + 1]]};
    for (; i < count; i++)
        memcpy(out + i, values + index[i], sizeof(double));
}
