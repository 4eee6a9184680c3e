/* What the kernels see of the vector loops: their data, and one table per CPU level. */
#ifndef RS_SIMD_H
#define RS_SIMD_H
#include <stdint.h>

enum {
    RS_LANES = 8,    /* generators in a stream, whatever the vector width */
    RS_TILE = 16,    /* columns of a tile; draws are made in multiples of this */
    RS_CHUNK = 2048, /* most values in one call of a buffered loop */
    RS_LARGE = 1 << 16, /* points whose tables outgrow the L2 cache */
    RS_MOMENTS = 8,  /* kept for each box of the fast Gauss transform */
    RS_FEW = 32      /* tables are padded to this length, to be loaded whole */
};

typedef struct {
    uint64_t state[4][RS_LANES]; /* xoshiro256++ */
    uint64_t tie_key, position;  /* give the low half of a draw, when it matters */
} rs_stream;

/* Draw k stands for the 64-bit uniforms from first[k] up to first[k + 1]. */
typedef struct {
    int64_t n;
    const uint64_t *first; /* NULL for equal weights */
    const uint32_t *guide; /* see draw_table.pxd */
    int shift;             /* bits of a 32-bit word below its slot number */
    uint32_t high[2 * RS_FEW]; /* upper halves of first[1...], then all ones */
} rs_table;

/* Ascending edges, and an even grid that brackets a search among them. */
typedef struct {
    const double *edges; /* followed by +inf */
    /* Two values a slot: its first edge, and the number of edges before that, with all
     * its bits inverted if the slot holds several. */
    const double *guide;
    double origin, scale, last_slot;
    /* With a knee, slots are even in about sign(y) log(1 + |y| / knee), y = x - centre. */
    double centre, knee;
} rs_locator;

typedef struct {
    const char *name;
    void (*words)(rs_stream *, uint64_t *out, int64_t count);
    void (*draw)(rs_stream *, const rs_table *, uint32_t *out, int64_t count,
                 const double *ahead);
    void (*take)(const double *values, int64_t n, const uint32_t *index, double *out,
                 int64_t count);
    int (*locate)(const rs_locator *, const double *x, uint32_t *out, int64_t count);
    void (*power_sums)(const double *tile, int64_t rows, const double *centre,
                       double unit, int order, double *sums);
    double (*gauss_sum)(const double *x, const double *w, int64_t n, double at,
                        double inverse_width, double lift);
    double (*tail_sum)(const double *x, const double *w, int64_t n, double at,
                       double inverse_width);
    double (*gauss_sum_nd)(const double *x, const double *w, int64_t n, int64_t d,
                           const double *at, double lift);
    void (*place)(const double *x, int64_t count, double width, double *keys, double *t);
    void (*add_moments)(const double *t, const double *w, const uint32_t *slot,
                        int64_t count, double *moments);
    void (*translate)(const double *moments, const double *keys, int64_t count, double key,
                      const double *table, double *sums);
    void (*normals)(rs_stream *, double *out, int64_t count);
    void (*uniforms)(rs_stream *, double *out, int64_t count);
    void (*quantiles)(const double *rows, const uint32_t *index, const double *u, double *out,
                      int64_t count);
    int64_t (*split)(double *x, int64_t n, double pivot, double *above, int64_t *n_above);
    int64_t (*keep_between)(const double *x, int64_t n, double low, double high, double *out,
                            int64_t *n_below);
    void (*widen_range)(const double *x, int64_t n, double *range);
    void (*sort_few)(double *x, int64_t n);
    void (*sort_columns)(double *tile, int64_t rows);
    void (*nearest)(const double *x, int64_t n, int64_t d, const double *centres, int64_t k,
                    double *index, double *squared);
    double (*distance_sum)(const double *x, const double *w, int64_t n, int64_t d,
                           const double *at, double *pulls);
    double (*pull_sum)(const double *x, const double *pulls, int64_t n, double at);
    void (*add_distances)(const double *x, int64_t n, int64_t d, const double *at, double factor,
                          double *sums);
} rs_loops;

extern const rs_loops *rs_simd;

/* The levels that this CPU runs, slowest first; NULL past the last. */
const rs_loops *rs_level(int rank);

/* The first cache line of a buffer that has 64 bytes to spare. */
static inline void *rs_aligned(void *buffer) { return (char *)buffer + (-(uintptr_t)buffer & 63); }

/* The output function of SplitMix64. */
static inline uint64_t rs_mix(uint64_t z)
{
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return z ^ (z >> 31);
}

#define RS_GOLDEN 0x9e3779b97f4a7c15u

/* The draw for the uniform u, searching upward from a draw that is not too high. */
static inline int64_t rs_search(const rs_table *table, int64_t low, uint64_t u)
{
    if (!table->first) {
        uint64_t n = (uint64_t)table->n;
        return (int64_t)(((u >> 32) * n + (((u & 0xffffffffu) * n) >> 32)) >> 32);
    }
    int64_t step = 1;
    for (; low + step < table->n && table->first[low + step] <= u; step *= 2)
        low += step;
    for (step /= 2; step; step /= 2)
        if (low + step < table->n && table->first[low + step] <= u)
            low += step;
    return low;
}

__attribute__((noinline, unused)) static int64_t rs_search_seldom(const rs_table *table, int64_t low, uint64_t u)
{
    return rs_search(table, low, u);
}

static inline int64_t rs_draw_one(const rs_table *table, uint64_t u)
{
    if (__builtin_expect(!table->first, 0))
        return rs_search(table, 0, u);
    uint32_t high = (uint32_t)(u >> 32), within = (1u << table->shift) - 1;
    uint32_t sum = table->guide[high >> table->shift] + (high & within);
    if (__builtin_expect((sum & (within | 0x80000000u)) < within, 1))
        return sum >> table->shift;
    return rs_search_seldom(table, (sum & 0x7fffffffu) >> table->shift, u);
}

/* The bits of a positive float rise with its logarithm. */
static inline double rs_stretch(const rs_locator *locator, double x)
{
    union {
        double value;
        uint64_t bits;
    } far = {__builtin_fabs(x - locator->centre) + locator->knee}, knee = {locator->knee};
    return __builtin_copysign((double)((far.bits - knee.bits) >> 12), x - locator->centre);
}

static inline uint32_t rs_cell_in_slot(const rs_locator *locator, uint32_t slot, double x)
{
    int32_t low = (int32_t)locator->guide[2 * (int64_t)slot + 1];
    if (low < 0) {
        int32_t next = (int32_t)locator->guide[2 * (int64_t)slot + 3];
        low = ~low;
        for (int32_t left = (next < 0 ? ~next : next) - low; left > 1; left -= left / 2)
            low += (left / 2) & -(locator->edges[low + left / 2 - 1] < x);
    }
    return (uint32_t)low + (locator->edges[low] < x);
}

#endif
