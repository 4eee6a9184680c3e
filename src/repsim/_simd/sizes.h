/* The sizes on which the vector loops of all features and their callers agree. They are the
 * same at every CPU level, so a caller pads a buffer in one way for all of them. */
#ifndef RS_SIZES_H
#define RS_SIZES_H

enum {
    /* The doubles in the widest vector of any level, that of AVX-512. A loop that stores
     * whole vectors needs at most this much room past the end of its output. */
    RS_MAX_VECTOR_LANES = 8,

    /* The bytes in a cache line of x86-64, and in the widest vector. */
    RS_CACHE_LINE = 64,

    /* The generators in a random stream, which fill the widest vector. Narrower levels
     * run the same generators a few at a time. Changing this changes what a seed gives. */
    RS_GENERATORS = 8,

    /* One step of all the generators gives this many discrete draws, two from each word,
     * so those are made in multiples of it. It is also the number of columns in a tile: a
     * row-major matrix of doubles with one sample in each column. Changing this changes
     * what a seed gives. */
    RS_TILE = 2 * RS_GENERATORS,

    /* The most values in one call of a loop that has a buffer on the stack. A longer chunk
     * spreads the cost of a call further, but 2048 doubles already take 16 KiB of the L1
     * cache. */
    RS_CHUNK = 2048,

    /* The doubles in four of the widest vectors, which can stay in registers. Tables of
     * values are padded to at least this length, points in several dimensions are padded
     * to a multiple of it, and it is the most that sort_few sorts. */
    RS_FEW = 4 * RS_MAX_VECTOR_LANES,

    /* From this many points on, a table is taken to have outgrown the L2 cache, so it has
     * buckets, and its entries are prefetched. The values alone then fill 512 KiB. Only speed
     * depends on it. */
    RS_LARGE_TABLE = 1 << 16
};

#endif
